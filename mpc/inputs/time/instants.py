"""The instant of each row of a sheet."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo
from functools import partial

import numpy as np
import pandas as pd

from mpc.inputs.cells.sheet import Sheet
from mpc.inputs.cells.stamps import NO_OFFSET, Stamps, take_apart
from mpc.inputs.cells.units import Unit, unit_named
from mpc.inputs.notes import Notes, counted, shown
from mpc.inputs.options import DataOptions
from mpc.inputs.time.clock import abbreviated_zone, clock_named, instants_of, is_abbreviation, offset_in
from mpc.inputs.time.columns import TimeColumns, find_time_columns, hour_numbers, stamp_texts
from mpc.inputs.time.dates import NO_DAY, days_of
from plant_models.arrays import Bools, Floats, Ints
from plant_models.errors import InputError

_FIRST_S, _LAST_S = -2_208_988_800, 7_289_654_400  # the years 1900 to 2200
_SERIAL_1970 = 25_569


@dataclass(frozen=True)
class Instants:
    time_s: Ints  # for each row of the sheet
    known: Bools
    ending: bool  # each marks the end of its row's interval
    places: tuple[int, ...]  # the columns that they came from


@dataclass(frozen=True)
class _Written:
    seconds: Ints  # since 1970: by the clock where `naive`, and otherwise in UTC
    known: Bools
    naive: Bools
    how: str
    has_24: bool = False


def read_instants(sheet: Sheet, zone: tzinfo, options: DataOptions, notes: Notes) -> Instants:
    columns = find_time_columns(sheet, options)
    written = _written(sheet, columns, zone, options)
    _check_known(sheet, columns, written.known, notes)
    ending = _is_ending(written, columns, options)
    time_s, known, naive = written.seconds.copy(), written.known.copy(), written.naive & written.known
    told = [f"time from {columns.label}", written.how]
    if naive.any():
        clock = _clock(sheet, columns, zone, options, _year(written.seconds[naive][0]))
        time_s[naive], skipped = _localised(written.seconds[naive], clock, ending)
        known[_skipped_rows(sheet, columns, np.flatnonzero(naive)[skipped], clock, options, notes)] = False
        told.append(f"times without an offset are in {clock}")
    told.append(f"each marks the {'end' if ending else 'start'} of its interval")
    if not ending and options.stamps is None and (written.has_24 or _starts_one_step_in(written)):
        told.append("if they mark the end, as their range suggests, add --read stamps=end")
    notes.understood.append(f"{sheet.source}: {'; '.join(filter(None, told))}.")
    return Instants(time_s, known, ending, columns.places)


def _written(sheet: Sheet, columns: TimeColumns, zone: tzinfo, options: DataOptions) -> _Written:
    column = sheet.column(columns.places[0])
    if len(columns.places) == 1 and pd.api.types.is_datetime64_any_dtype(column):
        times = pd.DatetimeIndex(column)
        plain = (times if times.tz is None else times.tz_convert(None)).to_numpy("datetime64[ms]")
        seconds = (plain.astype(np.int64) + 500) // 1000
        return _Written(seconds, (seconds > _FIRST_S) & (seconds < _LAST_S), np.full(len(times), times.tz is None), "")
    if columns.numeric and (written := _from_numbers(sheet, columns.places[0], zone, options)):
        return written
    written = _from_texts(sheet, stamp_texts(sheet, columns.places), zone, options)
    hours = hour_numbers(sheet, columns.places)
    return written if hours is None else _counting_hours(written, hours, zone, options)


def _counting_hours(written: _Written, hours: Floats, zone: tzinfo, options: DataOptions) -> _Written:
    """On a day that the clocks change, hours numbered 1 to 23 or 1 to 25 count from midnight and are no clock times."""
    seconds, known, naive = written.seconds.copy(), written.known.copy(), written.naive.copy()
    rows, clock = np.flatnonzero(known), clock_named(options.clock, zone, _year(seconds.max()))
    days = (seconds[rows] - 1) // 86400
    midnight_s, next_s = (instants_of((days + ahead) * 86400 + 1, clock)[0] - 1 for ahead in (0, 1))
    last_hour = pd.Series(hours[rows]).groupby(days).transform("max").to_numpy()
    counts = (last_hour != 24) & (last_hour * 3600 == next_s - midnight_s)
    seconds[rows[counts]], naive[rows[counts]] = (midnight_s + hours[rows] * 3600)[counts], False
    known &= ~(naive & (hours > 24))
    return replace(written, seconds=seconds, known=known, naive=naive)


def _from_texts(sheet: Sheet, texts: list[str], zone: tzinfo, options: DataOptions) -> _Written:
    def where(row: int) -> str:
        return f"{sheet.place(row)}: {shown(texts[row])}"

    stamps = take_apart(texts)
    days, how = days_of(stamps, options, where)
    known, naive = days != NO_DAY, stamps.offset_s == NO_OFFSET
    seconds = np.where(known, days * 86400 + stamps.seconds - np.where(naive, 0, stamps.offset_s), 0)
    for code, word in list(enumerate(stamps.zone_names))[1:]:
        rows = np.flatnonzero((stamps.zone == code) & known)
        if _is_damage(word, len(rows), len(texts)):
            known[rows] = False
            continue
        year = _year(seconds[rows[0]])
        meant = abbreviated_zone(word, clock_named(options.clock, zone, year), year, where(rows[0]))
        seconds[rows], naive[rows] = instants_of(seconds[rows], meant)[0], False
        how = "; ".join(filter(None, (how, f"{word} is {meant}" * (word not in ("Z", "UTC")))))
    return _Written(seconds, known, naive, how, _has_24(stamps, known))


def _is_damage(word: str, count: int, total: int) -> bool:
    return count == 0 or (count * 20 < total and not is_abbreviation(word) and not word.endswith("T"))


def _has_24(stamps: Stamps, known: Bools) -> bool:
    clocks = stamps.seconds[known]
    return bool((clocks == 86400).any() and not (clocks == 0).any())


def _from_numbers(sheet: Sheet, place: int, zone: tzinfo, options: DataOptions) -> _Written | None:
    """Epoch times, spreadsheet serials or elapsed time, by their size. None for the likes of 202607011430."""
    values = sheet.numbers(place).values
    usual = float(np.nanmedian(values)) if np.isfinite(values).any() else 0.0
    unit = _time_unit(sheet, place, options)
    counts_up = np.nanmin(values, initial=np.inf) < 20_000 and usual < 3e8
    if options.origin is None and not counts_up:
        if any(1970 <= usual / 10**digits < 2100 for digits in (4, 8, 10)) or _is_date_and_hour(values, usual):
            return None
        for scale, name in ((1, "seconds"), (1e3, "milliseconds"), (1e6, "microseconds"), (1e9, "nanoseconds")):
            if 3e8 <= usual / scale < 4.2e9:
                seconds = np.where(values > 0, values / scale, np.nan)  # zero is a clock that was never set
                return _counted(seconds, naive=False, how=f"{name} since 1970 in UTC")
        if usual < 80_000 and (unit is None or unit.label == "days"):
            return _counted(_tidied((values - _SERIAL_1970) * 86400), naive=True, how="spreadsheet serial days")
    return _elapsed(sheet, place, values, unit, zone, options)


def _is_date_and_hour(values: Floats, usual: float) -> bool:
    return 1970e6 <= usual < 2100e6 and bool(np.nanmax(values % 100) <= 24 and np.nanmax(values // 1e4 % 100) <= 12)


def _time_unit(sheet: Sheet, place: int, options: DataOptions) -> Unit | None:
    given = options.units.get("time") or options.units.get(sheet.headers[place])
    return unit_named(given, "time") if given else sheet.stated_unit(place, "time")


def _tidied(seconds: Floats) -> Floats:
    """Serials are often saved to four or five decimals, which is some seconds off the minute."""
    minutes = np.round(seconds / 60) * 60
    return minutes if np.nanmax(np.abs(seconds - minutes)) < 5 else seconds


def _elapsed(
    sheet: Sheet, place: int, values: Floats, unit: Unit | None, zone: tzinfo, options: DataOptions
) -> _Written:
    origin = options.origin or (options.year and datetime.fromisoformat(f"{options.year}-01-01"))
    if not origin or unit is None:
        cures = ["--read origin=2026-01-01T00:00 for the time it counts from"] * (not origin)
        cures += ["--unit time=s, min, h or days"] * (unit is None)
        raise InputError(f"{sheet.source}: {shown(sheet.headers[place])} is elapsed time; add {' and '.join(cures)}")
    origin = origin if origin.tzinfo else origin.replace(tzinfo=clock_named(options.clock, zone, origin.year))
    return _counted(origin.timestamp() + unit.convert(values), False, f"{unit.label} since {origin.isoformat()}")


def _counted(seconds: Floats, naive: bool, how: str) -> _Written:
    known = (seconds > _FIRST_S) & (seconds < _LAST_S)
    return _Written(np.where(known, seconds, 0).round().astype(np.int64), known, np.full(len(known), naive), how)


def _check_known(sheet: Sheet, columns: TimeColumns, known: Bools, notes: Notes) -> None:
    """Passes over totals and repeated headers. More than a few other unreadable times mean a misread format."""
    if known.all():
        return
    rows = np.flatnonzero(~known)
    cells = sheet.column(columns.places[0]).iloc[rows].astype(str)
    damaged = rows[cells.str.contains(r"^\W*\d").to_numpy(bool) | cells.isna().to_numpy()]
    row = damaged[0] if len(damaged) else rows[0]
    text = " ".join(map(str, sheet.cells.iloc[row, list(columns.places)].dropna()))
    if not known.any() or len(damaged) > max(2, len(known) // 50) or len(rows) > max(10, len(known) // 2):
        raise InputError(
            f"{sheet.place(row)}: {shown(text)} is not a date and time, and {counted(len(rows), 'row')} cannot be "
            "placed; write times like 2026-07-01 14:30, or check --column time=HEADER and --read date_order=ORDER"
        )
    notes.repairs.append(
        f"{sheet.source}: left out {counted(len(rows), 'row')} with no readable time, such as {shown(text)} "
        f"({sheet.lines(rows)})."
    )


def _is_ending(written: _Written, columns: TimeColumns, options: DataOptions) -> bool:
    if options.stamps:
        return options.stamps == "end"
    return columns.says_ending or (written.has_24 and _starts_one_step_in(written))


def _starts_one_step_in(written: _Written) -> bool:
    """From 00:15 on the first day to 00:00 on the last, as interval-ending files run."""
    seconds = written.seconds[written.known]
    return len(seconds) > 2 and seconds.min() % 86400 == usual_step(seconds) and seconds.max() % 86400 == 0


def usual_step(time_s: Ints) -> int:
    """The commonest time between rows, or 0 if there is none."""
    steps, counts = np.unique(np.abs(np.diff(time_s)), return_counts=True)
    return int(steps[(counts * (steps > 0)).argmax()]) if len(steps) else 0


def _clock(sheet: Sheet, columns: TimeColumns, zone: tzinfo, options: DataOptions, year: int) -> tzinfo:
    if options.clock is None:
        for text in (text for place in columns.places for text in (sheet.headers[place], sheet.unit_row[place])):
            word = text.replace("_", " ").replace("(", " ").strip(" )").rpartition(" ")[2].upper()
            if stated := offset_in(text):
                return stated
            if word == "LST" or "standard time" in text.lower():
                return clock_named("standard", zone, year)
            if is_abbreviation(word):
                return abbreviated_zone(word, zone, year, f"{sheet.source}: {shown(text)}")
    return clock_named(options.clock, zone, year)


def _localised(wall_s: Ints, clock: tzinfo, ending: bool) -> tuple[Ints, Bools]:
    """Some meters stamp an interval's end by the clock as it was at the start, so that 02:00 exists in spring."""
    step = usual_step(wall_s) if ending else 0
    time_s, skipped = instants_of(wall_s, clock)
    if step:
        starts, skipped_starts = instants_of(wall_s - step, clock)
        misfits = partial(_misfits, step)
        if misfits(starts, skipped_starts) < misfits(time_s, skipped):
            return starts + step, skipped_starts
    return time_s, skipped


def _misfits(step: int, time_s: Ints, skipped: Bools) -> int:
    return int((np.abs(np.diff(time_s)) != step).sum() + skipped.sum())


def _skipped_rows(
    sheet: Sheet, columns: TimeColumns, rows: Ints, clock: tzinfo, options: DataOptions, notes: Notes
) -> Ints:
    """Rows in the hour that spring leaves out. Real values there suggest a logger that keeps standard time."""
    if not len(rows):
        return rows
    others = sheet.cells.iloc[rows].drop(columns=sheet.cells.columns[list(columns.places)])
    if options.clock is None and others.map(lambda cell: str(cell).strip("0., ") not in ("", "nan")).any(axis=None):
        raise InputError(
            f"{sheet.place(rows[0])}: this time does not exist in {clock}, where the clocks go forward. If the file "
            "ignores daylight saving, add --read clock=standard or --read clock=UTC; to leave such rows out, "
            "add --read clock=local"
        )
    notes.repairs.append(
        f"{sheet.source}: left out {counted(len(rows), 'row')} in the hour that the clocks skip ({sheet.lines(rows)})."
    )
    return rows


def _year(seconds: int) -> int:
    return datetime.fromtimestamp(max(int(seconds), 0), UTC).year
