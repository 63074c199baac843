"""Numbered hours, intervals and settlement periods, as power markets and utilities give them."""

import re
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from mpc.inputs.cells.sheet import Mark, Sheet
from mpc.inputs.cells.units import words_of
from mpc.inputs.notes import lasting, shown
from mpc.inputs.options import DataOptions
from mpc.inputs.time.clock import instants_of
from mpc.inputs.time.columns import HOUR_WORDS, TimeColumns, has_readings, header_mark
from plant_models.arrays import Bools, Floats, Ints
from plant_models.errors import InputError

PERIODS_A_DAY = (24, 48, 96, 144, 288)


@dataclass(frozen=True)
class Periods:
    start_s: Floats  # of each row, from midnight, as if the day had 24 hours; NaN where the row has no number
    length_s: int
    mark: Mark  # numbers from 1 stand for the ends of their periods

    @property
    def how(self) -> str:
        return f"numbered periods of {lasting(self.length_s)}"


def numbers_in(sheet: Sheet, place: int) -> Floats:
    """The number in each cell, such as 2 in `HE 02`, `2*` and `2B`."""
    codes, labels = sheet.labels(place)
    found = (re.fullmatch(r"[A-Za-z ]{0,5}(\d{0,9}[.,]?\d{1,20}(?:[eE]-\d\d?)?) ?[*A-Za-z]?", text) for text in labels)
    numbers: Floats = np.array([float(match[1].replace(",", ".")) if match else np.nan for match in found])[codes]
    return numbers


def numbered_periods(sheet: Sheet, columns: TimeColumns, place: int, options: DataOptions) -> Periods | None:
    """The periods that the column numbers, or None if its numbers are times of day."""
    numbers, name = numbers_in(sheet, place), " ".join(words_of(sheet.headers[place]))
    least, most = np.nanmin(numbers, initial=np.inf), np.nanmax(numbers, initial=0)
    if not 1 <= most <= 300 or (numbers % 1 > 0).any():
        return None
    if not HOUR_WORDS.search(name) or (25 < most <= 50) or (numbers == 61).any():
        length_s = 86400 // _periods_a_day(sheet, place, name, most + (least == 0))
        return Periods((numbers - (least > 0)) * length_s, length_s, "end" if least else "start")
    mark = options.stamps or header_mark(sheet, columns)
    within_s, length_s = _within_hour(sheet, columns)
    from_one = least >= 1 and most <= 25 and (mark == "end" or (mark is None and most >= 24))
    if columns.interval is not None:
        from_one = least >= 1 and header_mark(sheet, columns) != "start"
        return Periods((numbers - from_one) * 3600 + within_s, length_s, "end")
    if columns.minute is not None and length_s < 3600:  # 24:00 is a clock time, but hour 24, minute 15 is not
        from_one &= bool(((numbers == 24) & (within_s > 0)).any())
    return Periods((numbers - 1) * 3600 + within_s, length_s, "end") if from_one else None


def _periods_a_day(sheet: Sheet, place: int, name: str, most: float) -> int:
    """By the highest number, which is an hour's worth more or less on a day that the clocks change."""
    fitting = [count for count in PERIODS_A_DAY if count * 23 // 24 <= most <= count * 25 // 24]
    if re.search(r"settlement|half|\b(hh|sp)\b", name) and most <= 50:
        return 48
    if not fitting:
        raise InputError(
            f"{sheet.source}: {shown(sheet.headers[place])} runs to {most:g}, which is no whole day of 5, 10, 15, 30 "
            "or 60 minutes, so the length of a period is unknown; export whole days"
        )
    return fitting[0]


def _within_hour(sheet: Sheet, columns: TimeColumns) -> tuple[Floats | float, int]:
    """Each row's start within its hour, and the length of a row."""
    if columns.interval is not None:
        numbers = numbers_in(sheet, columns.interval)
        numbers = numbers - (np.nanmin(numbers, initial=1) > 0)
        count = next((count for count in (2, 4, 6) if np.nanmax(numbers, initial=0) < count), 12)
        return numbers * (3600 // count), 3600 // count
    if columns.minute is None:
        return 0.0, 3600
    minutes = numbers_in(sheet, columns.minute)
    step = int(np.diff(np.unique(minutes[minutes >= 0])).min(initial=60)) or 60
    return (minutes - step * (np.nanmax(minutes, initial=0) == 60)) * 60, step * 60


def place_periods(
    sheet: Sheet, columns: TimeColumns, periods: Periods, midnight_s: Ints, known: Bools, clock: tzinfo
) -> tuple[Ints, Bools, Bools]:
    """Each row's time, whether that is still a clock reading, and whether the row has a time.

    On a day that the clocks change, some files number the periods straight on, to 23 or 25 hours. Those count from
    midnight. Other files leave out or repeat an hour's numbers, which are then clock readings as on any day.
    """
    known = known & ~np.isnan(periods.start_s)
    start_s, naive = np.where(known, periods.start_s, 0).astype(np.int64), np.ones(len(known), bool)
    seconds, days = midnight_s + start_s, pd.unique(midnight_s[known])
    firsts, nexts = (instants_of(days + ahead + 1, clock)[0] - 1 for ahead in (0, 86400))
    for day, first_s, next_s in zip(*(each[nexts - firsts != 86400] for each in (days, firsts, nexts)), strict=True):
        rows = np.flatnonzero(known & (midnight_s == day))
        if (extra := _extra_hour(start_s[rows])) is not None:
            start_s[rows] = extra
            seconds[rows] = day + extra
        elif _counts_on(sheet, columns, rows, start_s[rows] + periods.length_s, next_s - first_s):
            seconds[rows], naive[rows] = first_s + start_s[rows], False
            known[rows] = start_s[rows] < next_s - first_s
    return seconds + periods.length_s * (periods.mark == "end"), naive, known & ~(naive & (start_s >= 86400))


def _extra_hour(start_s: Ints) -> Ints | None:
    """The starts, if hour 25 stands for the repeated hour, as it does where it comes between hours 2 and 3."""
    extra = np.flatnonzero(start_s >= 86400)
    if not len(extra) or extra[0] == 0 or extra[-1] + 1 == len(start_s):
        return None
    before, after = start_s[extra[0] - 1] // 3600, start_s[extra[-1] + 1] // 3600
    return np.where(start_s >= 86400, before * 3600 + start_s % 3600, start_s) if after == before + 1 < 5 else None


def _counts_on(sheet: Sheet, columns: TimeColumns, rows: Ints, end_s: Ints, day_s: int) -> bool:
    if day_s > 86400:
        return bool(end_s.max() != 86400 and pd.Index(end_s).value_counts().nunique() == 1)
    if end_s.max() < 86400:
        return bool(len(np.unique(np.diff(np.unique(end_s)))) <= 1 or end_s.max() == day_s)
    filled = has_readings(sheet, columns, rows)  # a table of fixed width pads the short day
    return bool(not filled[end_s > day_s].any() and filled[end_s <= 4 * 3600].all())
