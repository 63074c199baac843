"""One chosen column as a track in the product's units."""

import re
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from mpc.inputs.cells.names import CIRCUIT, QUANTITIES, same_quantity
from mpc.inputs.cells.sheet import Sheet
from mpc.inputs.cells.units import CELSIUS, FAHRENHEIT, Kind, Unit, own_unit, split_header, unit_labels, unit_named
from mpc.inputs.logs import Log
from mpc.inputs.notes import Notes, counted, lasting, moment, shown
from mpc.inputs.options import DataOptions
from mpc.inputs.quantities.choosing import Choice
from mpc.inputs.quantities.status import distrusted
from mpc.inputs.time.tracks import Track
from plant_models.arrays import Bools, Floats, Ints
from plant_models.errors import InputError

_CUMULATIVE = re.compile(r"(?i)cumul\w*|accum\w*|register|totali[sz]\w*")
_LONG_HOLD_S = 2 * 86400
# Above these medians, a temperature with no unit cannot be in Celsius.
_HOTTEST_MEDIAN_C = {"dry_bulb_c": 42, "wet_bulb_c": 32, "dew_point_c": 30, "supply_c": 28, "return_c": 30}


def read_track(choice: Choice, name: str, zone: tzinfo, options: DataOptions, notes: Notes) -> Track:
    log, numbers = choice.log, choice.log.sheet.numbers(choice.place, notes)
    values = _trusted(choice, numbers.values, options, notes)
    given = given_unit(log.sheet, choice.place, name, options)
    stated = _stated_unit(choice, QUANTITIES[name].kind, given, numbers.unit_text, notes)
    unit = stated or _assumed_unit(choice, name, values, notes)
    values, logged = _one_per_interval(choice, unit.convert(values), ~numbers.blank, notes)
    track = Track(choice.label, log.start_s, log.end_s, values, np.zeros(len(values), bool), log.step_s)
    how = f"in {unit.label}".replace("in per", "per")
    if unit.per_interval and _is_register(track, f"{choice.header} {given}", name, notes):
        track, how = _from_register(track, log), f"a running total {how}"
    elif unit.per_interval:
        track, how = replace(track, values=values * (3600 / (log.end_s - log.start_s))), f"{how} per interval"
    elif log.change_of_value and logged.any():
        track = _held(track, logged, zone, notes)
    assumed = "" if stated else f" (the file gives no unit; --unit {name}=UNIT sets another)"
    notes.understood.append(f"{name} is read from {choice.label}, {how}{assumed}.")
    return track


def _stated_unit(choice: Choice, kind: Kind, given: str | None, in_cells: str, notes: Notes) -> Unit | None:
    if not given:
        return choice.log.sheet.stated_unit(choice.place, kind, in_cells)
    unit, headed = unit_from_setting(given, kind), split_header(choice.header, kind)[1]
    if headed and headed != unit:
        notes.repairs.append(f"{choice.label} is headed {headed.label}, but was read in {unit.label}, as set.")
    return unit


def given_unit(sheet: Sheet, place: int, name: str, options: DataOptions) -> str | None:
    """What `--unit` says of the column, by its header or else by its name."""
    by_name = [unit for key, unit in options.units.items() if same_quantity(key, name)[0]]
    by_header = [unit for key, unit in options.units.items() if place in sheet.find(key)]
    return next(iter(by_header + by_name), None)


def unit_from_setting(given: str, kind: Kind) -> Unit:
    if (unit := unit_named(_CUMULATIVE.sub("", given), kind)) is None:
        raise InputError(
            f"--unit or [data.units]: {shown(given)} is not a unit of {kind.replace('_', ' ')}; "
            f"the choices are {unit_labels(kind)}"
        )
    return unit


def _trusted(choice: Choice, values: Floats, options: DataOptions, notes: Notes) -> Floats:
    sheet = choice.log.sheet
    bad = distrusted(sheet, choice.place, options, notes) & ~np.isnan(values)
    if not bad.any():
        return values
    notes.repairs.append(
        f"{choice.label}: {counted(bad.sum(), 'reading')} with a bad status counted as missing ({sheet.lines(bad)})."
    )
    return np.where(bad, np.nan, values)


def _assumed_unit(choice: Choice, name: str, values: Floats, notes: Notes) -> Unit:
    """The unit that the mapped name implies, or that the size of the values leaves in little doubt."""
    kind, known = QUANTITIES[name].kind, values[~np.isnan(values)]
    if choice.implied_unit and choice.implied_unit is not CELSIUS:
        return choice.implied_unit
    if kind == "temperature":
        return _temperature_unit(choice, name, known, notes)
    usual = float(np.median(np.abs(known))) if len(known) else 0.0
    if kind == "percent":
        return Unit("fractions", 100) if len(known) and known.max() <= 1 else own_unit(kind)
    if kind == "pressure":
        return own_unit(kind) if usual > 2000 else Unit("hPa", 100) if usual > 200 else Unit("kPa", 1e3)
    if (kind in ("price", "carbon") and usual < 2) or (kind == "irradiance" and not 0 < known.max(initial=0) < 20):
        return own_unit(kind)
    stem = name.split("_")[0] if name in CIRCUIT else name
    raise InputError(
        f"{choice.log.sheet.source}: {shown(choice.header)} looks like {name} but has no unit; add --unit {stem}=UNIT "
        f"({unit_labels(kind)}), or leave it out with --column {name}=none"
    )


def _temperature_unit(choice: Choice, name: str, known: Floats, notes: Notes) -> Unit:
    known = known[np.abs(known) < 150]
    if not len(known) or (np.median(known) <= _HOTTEST_MEDIAN_C[name] and np.percentile(known, 90) <= 52):
        return CELSIUS
    notes.repairs.append(
        f"{choice.label} has no unit and is too hot for °C, so it was taken as °F; --unit {name}=F confirms this."
    )
    return FAHRENHEIT


def _one_per_interval(choice: Choice, values: Floats, logged: Bools, notes: Notes) -> tuple[Floats, Bools]:
    """Of rows with the same time, the last that has a value wins."""
    log = choice.log
    values, logged = values[log.rows], logged[log.rows]
    if len(log.rows) == len(log.start_s):
        return values, logged
    has_value = ~np.isnan(values)
    intervals, known = log.interval_of_row[has_value], values[has_value]
    repeated = np.flatnonzero(np.diff(intervals) == 0)
    _report_repeats(choice, log.rows[has_value][repeated + 1], known[repeated] != known[repeated + 1], notes)
    merged, is_last = np.full(len(log.start_s), np.nan), np.diff(intervals, append=-1) != 0
    merged[intervals[is_last]] = known[is_last]
    return merged, np.bincount(log.interval_of_row[logged], minlength=len(merged)) > 0


def _report_repeats(choice: Choice, rows: Ints, differ: Bools, notes: Notes) -> None:
    log, sheet = choice.log, choice.log.sheet
    if differ.sum() > max(5, len(log.start_s) // 3) and not log.change_of_value:
        raise InputError(
            f"{sheet.place(rows[differ][0])}: {counted(differ.sum(), 'row')} repeat a time with another value under "
            f"{shown(choice.header)}. The file may mix several meters, or have lost its times of day or its AM and "
            "PM; export one meter with whole times, or name the right column with --column time=HEADER"
        )
    if not differ.all():
        notes.repairs.append(
            f"{sheet.source}: left out {counted((~differ).sum(), 'repeated row')} ({sheet.lines(rows[~differ])})."
        )
    if differ.any():
        notes.repairs.append(
            f"{choice.label}: a time is repeated with another value on {sheet.lines(rows[differ])}; the later was kept."
        )


def _is_register(track: Track, described: str, name: str, notes: Notes) -> bool:
    """Energy that rises for more than a day and hardly ever falls is a meter's running total."""
    if "interval" in described.lower() or _CUMULATIVE.search(described):
        return _CUMULATIVE.search(described) is not None
    known = track.values[track.values > 0]
    rises, falls = int((np.diff(known) > 0).sum()), int((np.diff(known) < 0).sum())
    is_long = track.end_s[-1] - track.start_s[0] >= 86400
    dwarfs_its_steps = len(known) > 3 and known[0] > 500 * np.diff(known).max()
    if rises < max(3, len(known) // 5) or falls * 20 >= rises or not (is_long or dwarfs_its_steps):
        return False
    notes.repairs.append(
        f"{track.label} only rises, so it was taken as a running total; if it is not, add the likes of "
        f"--unit '{name}=kWh per interval'."
    )
    return True


def _from_register(track: Track, log: Log) -> Track:
    """The mean power between readings. A fall is a reset, and a zero amid the count is a failed reading."""
    usable = (track.values > 0) | ((track.values == 0) & (np.cumsum(track.values > 0) == 0))
    time_s, totals = (track.end_s if log.ending else track.start_s)[usable], track.values[usable]
    if len(totals) < 2:
        return replace(track, values=np.full(len(usable), np.nan))
    lengths, rises = np.diff(time_s), np.diff(totals)
    spread = lengths > 1.5 * log.step_s if log.step_s else np.zeros(len(lengths), bool)
    values = np.where(rises >= 0, rises * (3600 / lengths), np.nan)
    return Track(track.label, time_s[:-1], time_s[1:], values, spread, log.step_s)


def _held(track: Track, logged: Bools, zone: tzinfo, notes: Notes) -> Track:
    """A blank means no change. Anything else that is not a number ends the hold."""
    end_s = np.append(track.start_s[logged][1:], track.start_s[-1] + 1)
    track = replace(track.part(logged), end_s=end_s)
    holds = track.end_s - track.start_s
    if holds.max() > _LONG_HOLD_S:
        notes.repairs.append(
            f"{track.label} logs no change for {lasting(holds.max())} from "
            f"{moment(track.start_s[holds.argmax()], zone)}. Its value was held, but the logger may have been down."
        )
    return track
