"""One chosen column as a track in the product's units."""

from dataclasses import replace
from datetime import tzinfo

import numpy as np

from mpc.inputs.cells.names import QUANTITIES
from mpc.inputs.cells.stated_units import CUMULATIVE, general_unit, given_unit, stated_unit, unit_from_setting
from mpc.inputs.cells.units import Unit, split_header
from mpc.inputs.notes import Notes, counted, flag, lasting, moment, shown
from mpc.inputs.options import DataOptions
from mpc.inputs.quantities.assumed_units import assumed_unit
from mpc.inputs.quantities.choice import Choice
from mpc.inputs.quantities.registers import counts_up, from_register
from mpc.inputs.quantities.status import distrusted
from mpc.inputs.repairs.codes import coded
from mpc.inputs.repairs.faults import settle
from mpc.inputs.time.tracks import Track
from plant_models.arrays import Bools, Floats, Ints
from plant_models.errors import InputError

_LONG_HOLD_S = 2 * 86400


def read_track(choice: Choice, name: str, zone: tzinfo, options: DataOptions, notes: Notes) -> Track:
    log = choice.log
    track, logged, in_cells = _as_written(choice, options, notes)
    track = settle(track, coded(track.values, name == "price_per_kwh"), zone, options, notes)
    given = given_unit(log.sheet, choice.place, name, options)
    stated = _stated_unit(choice, name, given, in_cells, notes)
    unit = stated or assumed_unit(choice, name, track, zone, notes)
    how = f"in {unit.label}".replace("in per", "per")
    if unit.per_interval and _is_register(choice, track, given, name, options, notes):
        track, how = from_register(track, log.ending, zone, options, notes), f"a running total {how}"
    elif unit.per_interval:
        track, how = replace(track, values=track.values * (3600 / (log.end_s - log.start_s))), f"{how} per interval"
    elif log.change_of_value and logged.any():
        track = _held(track, logged, log.held_until_s, zone, notes)
    assumed = "" if stated else f" (the file gives no unit; --unit {name}=UNIT sets another)"
    notes.understood.append(f"{name} is read from {choice.label}, {how}{assumed}.")
    return replace(track, values=unit.convert(track.values))


def _as_written(choice: Choice, options: DataOptions, notes: Notes) -> tuple[Track, Bools, str]:
    """The column's own numbers, which of its intervals have a cell, and the unit that follows the numbers."""
    log, numbers = choice.log, choice.log.sheet.numbers(choice.place, notes)
    values, logged = _one_per_interval(choice, _trusted(choice, numbers.values, options, notes), ~numbers.blank, notes)
    start_s, end_s = log.start_s, log.end_s
    if choice.header in log.sheet.stated.ending_columns and not log.ending:
        start_s, end_s = start_s - log.step_s, end_s - log.step_s
    track = Track(choice.label, start_s, end_s, values, np.zeros(len(values), bool), log.step_s)
    return track, logged, numbers.unit_text


def _stated_unit(choice: Choice, name: str, given: str | None, in_cells: str, notes: Notes) -> Unit | None:
    sheet, kind = choice.log.sheet, QUANTITIES[name].kind
    if given:
        unit, headed = unit_from_setting(given, kind), split_header(choice.header, kind)[1]
        if headed and headed != unit and not headed.or_else:
            notes.repairs.append(f"{choice.label} is headed {headed.label}, but was read in {unit.label}, as set.")
        return unit
    if own := stated_unit(sheet, choice.place, kind, in_cells, choice.vouched):
        if own.or_else and choice.log.step_s != 3600:
            notes.repairs.append(
                f"{choice.label} was read in {own.label}, but some write {own.or_else} that way; if so, add "
                f"--unit {name}={own.or_else}."
            )
        return own
    general = None if choice.vouched else general_unit(sheet, choice.place, kind)
    if general and sheet.stated.unit_in_title:
        notes.repairs.append(
            f"{choice.label} was read in {general.label}, as the file's title says; --unit {name}=UNIT sets another."
        )
    return general


def _trusted(choice: Choice, values: Floats, options: DataOptions, notes: Notes) -> Floats:
    sheet = choice.log.sheet
    bad = distrusted(sheet, choice.place, options, notes) & ~np.isnan(values)
    if not bad.any():
        return values
    notes.repairs.append(
        f"{choice.label}: {counted(bad.sum(), 'reading')} with a bad status counted as missing ({sheet.lines(bad)})."
    )
    return np.where(bad, np.nan, values)


def _one_per_interval(choice: Choice, values: Floats, logged: Bools, notes: Notes) -> tuple[Floats, Bools]:
    """Of rows with the same time, the last that has a value wins."""
    log = choice.log
    if not log.is_as_written:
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


def _is_register(
    choice: Choice, track: Track, given: str | None, name: str, options: DataOptions, notes: Notes
) -> bool:
    """Whether energy is a meter's running total, as the setting or header says, or else as the values show."""
    for text in (given or "", choice.header, choice.log.sheet.unit_row[choice.place]):
        if CUMULATIVE.search(text) or "interval" in text.lower():
            return CUMULATIVE.search(text) is not None
    others = (_as_written(other, options, Notes())[0] for other in choice.beside)
    never_falls = not (np.diff(track.values) < 0).any()  # an export or night register may stand still for months
    if not (counts_up(track) or (never_falls and any(map(counts_up, others)))):
        return False
    notes.repairs.append(
        f"{track.label} only rises, so it was taken as a running total; if it is not, add the likes of "
        f"{flag('unit', f'{name}=kWh per interval')}."
    )
    return True


def _held(track: Track, logged: Bools, until_s: int | None, zone: tzinfo, notes: Notes) -> Track:
    """A blank means no change. Anything else that is not a number ends the hold."""
    end_s = np.append(track.start_s[logged][1:], (until_s or track.start_s[-1]) + 1)
    track = replace(track.part(logged), end_s=end_s)
    holds = track.end_s - track.start_s
    if holds.max() > _LONG_HOLD_S:
        notes.repairs.append(
            f"{track.label} logs no change for {lasting(holds.max())} from "
            f"{moment(track.start_s[holds.argmax()], zone)}. Its value was held, but the logger may have been down."
        )
    return track
