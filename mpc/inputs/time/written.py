"""Each row's time as the file writes it, and the clock that the file keeps."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

from mpc.inputs.cells.sheet import Mark, Sheet
from mpc.inputs.cells.stamps import NO_OFFSET, Stamps, take_apart
from mpc.inputs.notes import Notes, counted, shown
from mpc.inputs.options import DataOptions
from mpc.inputs.time.clock import abbreviated_zone, clock_named, instants_of, is_abbreviation, year_of
from mpc.inputs.time.columns import TimeColumns, content_of, find_time_columns, has_readings
from mpc.inputs.time.counted import counted_times
from mpc.inputs.time.dates import NO_DAY, days_of
from mpc.inputs.time.periods import numbered_periods, place_periods
from mpc.inputs.time.stamp_texts import day_texts, stamp_texts
from mpc.inputs.time.stated_zones import zone_stated
from plant_models.arrays import Bools, Ints
from plant_models.errors import InputError

_FIRST_S, _LAST_S = -2_208_988_800, 7_289_654_400  # the years 1900 to 2200


@dataclass(frozen=True)
class Written:
    columns: TimeColumns
    seconds: Ints  # since 1970: by the clock where `naive`, and otherwise in UTC
    known: Bools
    naive: Bools
    how: str = ""
    has_24: bool = False  # midnight is written as the end of a day, and never as the start
    mark: Mark | None = None  # where the form of the times leaves no choice, as a range does
    clock: tzinfo = UTC
    clock_text: str = ""  # the words in which the file states its clock, if they were obeyed

    def part(self, rows: Ints) -> "Written":
        return replace(self, seconds=self.seconds[rows], known=self.known[rows], naive=self.naive[rows])


def read_written(sheet: Sheet, zone: tzinfo, options: DataOptions, notes: Notes) -> Written:
    columns = find_time_columns(sheet, options)
    place = columns.clock
    numbered = place is not None and content_of(sheet, place) == "number"
    periods = numbered_periods(sheet, columns, place, options) if place is not None and numbered else None
    if periods:
        written = _from_texts(sheet, columns, day_texts(sheet, columns), zone, options)
    else:
        numeric = _from_numbers(sheet, columns, zone, options)
        written = numeric or _from_texts(sheet, columns, stamp_texts(sheet, columns), zone, options)
    written = _with_clock(sheet, written, zone, options, notes)
    if periods:
        seconds, naive, known = place_periods(sheet, columns, periods, written.seconds, written.known, written.clock)
        padding = np.flatnonzero(written.known & ~known)
        _check_known(sheet, columns, known, padding[~has_readings(sheet, columns, padding)], notes)
        how = "; ".join(filter(None, (written.how, periods.how)))
        return replace(written, seconds=seconds, naive=naive, known=known, how=how, mark=periods.mark)
    _check_known(sheet, columns, written.known, np.zeros(0, np.int64), notes)
    return _in_own_zones(sheet, _with_day_ends(written), zone, options)


def stated_clock(sheet: Sheet, columns: TimeColumns, zone: tzinfo, year: int) -> tuple[tzinfo, str] | None:
    """The clock that the time's header states, or else the rest of the file; and its words."""
    texts = [text for place in columns.stamp for text in (sheet.headers[place], sheet.unit_row[place])]
    for text in (*(text for text in texts if not text.strip("+-. ").isdigit()), sheet.stated.clock):
        if clock := zone_stated(text, zone, year, f"{sheet.source}: {shown(text)}"):
            return clock, text
    return None


def _with_clock(sheet: Sheet, written: Written, zone: tzinfo, options: DataOptions, notes: Notes) -> Written:
    naive = written.naive & written.known
    if not naive.any():
        return written
    year = year_of(written.seconds[naive.argmax()])
    if options.clock is not None:
        return replace(written, clock=clock_named(options.clock, zone, year))
    if stated := stated_clock(sheet, written.columns, zone, year):
        return replace(written, clock=stated[0], clock_text=stated[1])
    if sheet.stated.clock:
        notes.repairs.append(
            f"{sheet.source}: states the zone {shown(sheet.stated.clock)}, which is not known here, so the site's was "
            "used; name another with --read clock=ZONE."
        )
    return replace(written, clock=zone)


def _in_own_zones(sheet: Sheet, written: Written, zone: tzinfo, options: DataOptions) -> Written:
    """Obeys a column that gives each row's zone, unless the header or a setting has named the clock."""
    place = written.columns.zone
    if place is None or options.clock or written.clock_text or not (written.naive & written.known).any():
        return written
    seconds, naive, year = written.seconds.copy(), written.naive.copy(), year_of(written.seconds.max())
    codes, labels = sheet.labels(place)
    for code in pd.unique(codes[naive & written.known]):
        rows = np.flatnonzero((codes == code) & naive & written.known)
        where = f"{sheet.place(rows[0])}: {shown(sheet.headers[place])}"
        if not (clock := zone_stated(labels[code], zone, year, where)) and labels[code]:
            raise InputError(f"{where} is {shown(labels[code])}, which is no zone known here; add --read clock=ZONE")
        if clock and clock.utcoffset(None) is not None:
            seconds[rows], naive[rows] = instants_of(seconds[rows], clock)[0], False
        elif clock:
            written = replace(written, clock=clock)
    how = "; ".join(filter(None, (written.how, f"zones from {shown(sheet.headers[place])}")))
    return replace(written, seconds=seconds, naive=naive, how=how)


def _from_numbers(sheet: Sheet, columns: TimeColumns, zone: tzinfo, options: DataOptions) -> Written | None:
    column = sheet.column(columns.day[0])
    if len(columns.stamp) > 1:
        return None
    if pd.api.types.is_datetime64_any_dtype(column):
        times = pd.DatetimeIndex(column)
        seconds = (
            (times if times.tz is None else times.tz_convert(None)).to_numpy().astype("datetime64[ms]").view(np.int64)
        )
        seconds += 500
        seconds //= 1000
        known = (seconds > _FIRST_S) & (seconds < _LAST_S)
        return Written(columns, seconds, known, np.full(len(times), times.tz is None))
    if content_of(sheet, columns.day[0]) != "number" or not (
        found := counted_times(sheet, columns.day[0], zone, options)
    ):
        return None
    known = (found.seconds > _FIRST_S) & (found.seconds < _LAST_S)
    seconds = np.where(known, found.seconds, 0).round().astype(np.int64)
    return Written(columns, seconds, known, np.full(len(known), found.naive), found.how)


def _from_texts(sheet: Sheet, columns: TimeColumns, texts: list[str], zone: tzinfo, options: DataOptions) -> Written:
    def where(row: int) -> str:
        return f"{sheet.place(row)}: {shown(texts[row])}"

    stamps = take_apart(texts)
    days, how = days_of(stamps, _in_headed_order(sheet.headers[columns.day[0]], options), where)
    known, naive = days != NO_DAY, stamps.offset_s == NO_OFFSET
    seconds = np.where(known, days * 86400 + stamps.seconds - np.where(naive, 0, stamps.offset_s), 0)
    for code, word in list(enumerate(stamps.zone_names))[1:]:
        rows = np.flatnonzero((stamps.zone == code) & known)
        if _is_damage(word, len(rows), len(texts)):
            known[rows] = False
            continue
        year = year_of(seconds[rows[0]])
        meant = abbreviated_zone(word, clock_named(options.clock, zone, year), year, where(rows[0]))
        seconds[rows], naive[rows] = instants_of(seconds[rows], meant)[0], False
        how = "; ".join(filter(None, (how, f"{word} is {meant}" * (word not in ("Z", "UTC")))))
    mark: Mark | None = "start" if stamps.is_range.sum() * 2 > known.sum() else None
    return Written(columns, seconds, known, naive, how, _has_24(stamps, known), mark)


def _in_headed_order(header: str, options: DataOptions) -> DataOptions:
    """A header such as `Date (MM/DD/YYYY)` states the order."""
    found = re.search(r"(?i)\b(?:(mm?\W(?:dd?))|(dd?|tt|jj)\Wmm?)\W(yy|jj|aa)", header)
    if options.date_order or not found:
        return options
    return options.model_copy(update={"date_order": "month_first" if found[1] else "day_first"})


def _is_damage(word: str, count: int, total: int) -> bool:
    return count == 0 or (count * 20 < total and not is_abbreviation(word) and not word.endswith("T"))


def _has_24(stamps: Stamps, known: Bools) -> bool:
    clocks = stamps.seconds[known]
    return bool((clocks == 86400).any() and not (clocks == 0).any())


def _with_day_ends(written: Written) -> Written:
    """Files that stamp the end of each interval also write 24:00 as 23:59, or as 00:00 under the day that has ended."""
    rows = np.flatnonzero((written.known & written.naive)[:20_000])
    days, clocks = np.divmod(written.seconds[rows], 86400)
    late = (clocks == 86340) | (clocks == 86399)
    closes = (clocks[1:] == 0) & (days[1:] == days[:-1]) & (clocks[:-1] >= 22 * 3600)
    if late.any() and not (clocks == 0).any() and not (clocks[~late] % 300).any() and not late.all():
        wrong = written.seconds % 86400 >= 86340
    elif closes.any() and clocks[~pd.Index(days).duplicated()].all() and (np.diff(days) >= 0).mean() > 0.99:
        wrong = written.seconds % 86400 == 0
    else:
        return written
    return replace(
        written, seconds=np.where(wrong, (written.seconds // 86400 + 1) * 86400, written.seconds), has_24=True
    )


def _check_known(sheet: Sheet, columns: TimeColumns, known: Bools, padding: Ints, notes: Notes) -> None:
    """Passes over totals and repeated headers. More than a few other unreadable times mean a misread format."""
    rows = np.setdiff1d(np.flatnonzero(~known), padding) if known.any() else np.arange(len(known))
    if not len(rows):
        return
    cells = sheet.column(columns.stamp[0]).iloc[rows].astype(str)
    damaged = rows[cells.str.contains(r"^\W*\d").to_numpy(bool) | cells.isna().to_numpy()]
    row = damaged[0] if len(damaged) else rows[0]
    text = " ".join(map(str, sheet.cells.iloc[row, list(columns.stamp)].dropna()))
    if not known.any() or len(damaged) > max(2, len(known) // 50) or len(rows) > max(10, len(known) // 2):
        raise InputError(
            f"{sheet.place(row)}: {shown(text)} is not a date and time, and {counted(len(rows), 'row')} cannot be "
            "placed; write times like 2026-07-01 14:30, or check --column time=HEADER and --read date_order=ORDER"
        )
    notes.repairs.append(
        f"{sheet.source}: left out {counted(len(rows), 'row')} with no readable time, such as {shown(text)} "
        f"({sheet.lines(rows)})."
    )
