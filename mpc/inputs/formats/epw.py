"""EnergyPlus weather files. Rows are hour-ending, in standard time, and often from a different year each month."""

import csv
import io
from dataclasses import dataclass
from datetime import timedelta, timezone

import numpy as np
import pandas as pd

from mpc.inputs.cells.sheet import Sheet
from mpc.inputs.limits import MAX_ROWS
from mpc.inputs.logs import Log, log_of_intervals
from mpc.inputs.notes import Notes, shown
from mpc.inputs.options import DataOptions
from plant_models.arrays import Ints
from plant_models.errors import InputError

DEFAULT_YEAR = 2025
# Each field's place, its header here, and the value from which it means "missing".
_FIELDS = {
    6: ("dry_bulb_c", 99.9), 7: ("dew_point_c", 99.9), 8: ("humidity_pct", 999), 9: ("pressure_pa", 999_999),
    13: ("solar_w_m2", 9999),
}  # fmt: skip


@dataclass(frozen=True)
class _Weather:
    fields: pd.DataFrame  # by their place in the row; the index is the line
    years: Ints
    month_day: Ints  # as 1231
    seconds: Ints  # from local midnight to the row's start
    step_s: int


def is_epw(text: str) -> bool:
    return text[:200].lstrip().upper().startswith("LOCATION,") and "\nDATA PERIODS" in text[:50_000].upper()


def read_epw(text: str, source: str, span_s: tuple[int, int] | None, options: DataOptions, notes: Notes) -> Log:
    """`span_s` is the time that the other files cover, over which a typical year is laid."""
    place, offset_s = _location(text, source)
    weather = _weather(text, source)
    own_s = _day_starts(weather.years, weather.month_day) + weather.seconds - offset_s
    is_actual = bool((np.diff(own_s) > 0).all() and np.diff(own_s).max(initial=0) <= 2 * 86400)
    if is_actual and options.year is None and (span_s is None or (own_s[0] < span_s[1] and span_s[0] <= own_s[-1])):
        rows, start_s, placed = np.arange(len(own_s)), own_s, "in its own year"
    else:
        year = options.year or DEFAULT_YEAR
        first_s, last_s = np.add(span_s, offset_s) if span_s else _day_starts(np.array([year]), np.array([101, 1231]))
        rows, start_s = _laid_over(weather, int(first_s) // 86400, int(last_s) // 86400, source, notes)
        start_s, placed = start_s - offset_s, "as typical weather, not what the site had, laid over "
        placed += "the other files' days" if span_s else f"{year} (--read year=YEAR sets this)"
    zone = timezone(timedelta(seconds=offset_s))
    notes.understood.append(f"{source}: EPW weather for {shown(place)}, hour-ending in {zone}, {placed}.")
    cells = weather.fields.iloc[rows][list(_FIELDS)]
    cells = cells.where(cells < [missing for _, missing in _FIELDS.values()])
    sheet = Sheet(source, tuple(name for name, _ in _FIELDS.values()), ("",) * len(_FIELDS), cells)
    return log_of_intervals(sheet, start_s, start_s + weather.step_s, sets_span=span_s is None or start_s is own_s)


def _location(text: str, source: str) -> tuple[str, int]:
    fields = next(csv.reader([text[:1000].lstrip().partition("\n")[0]]))
    hours = pd.to_numeric(fields[-2], errors="coerce") if len(fields) >= 10 else np.nan
    hours = pd.to_numeric(fields[8], errors="coerce") if len(fields) > 10 and not fields[-1] else hours
    if not -12 <= hours <= 14:
        raise InputError(f"{source}: line 1: the ninth field of LOCATION must be the hours from UTC, such as -6.0")
    return fields[1], round(hours * 3600)


def _weather(text: str, source: str) -> _Weather:
    above = text[:50_000].upper().partition("\nDATA PERIODS")[0].count("\n") + 2
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{source}: has more than the limit of {MAX_ROWS:,} rows; export a part of it")
    try:
        fields = pd.read_csv(
            io.StringIO(text), skiprows=above, header=None, usecols=range(14), dtype=str, quoting=csv.QUOTE_NONE
        )
    except ValueError:
        raise InputError(f"{source}: line {above + 1}: an EPW row of 14 or more fields is expected here") from None
    fields = fields.apply(pd.to_numeric, errors="coerce").astype(float).set_axis(fields.index + above + 1)
    sound = fields[0].between(1, 2200) & fields[1].between(1, 12) & fields[2].between(1, 31) & fields[3].between(1, 24)
    if not sound.all():
        raise InputError(f"{source}: line {sound.idxmin()}: must begin with a year, month, day and an hour of 1 to 24")
    year, month, day, hour = fields[[0, 1, 2, 3]].to_numpy(np.int64).T
    within_hour = fields.groupby([0, 1, 2, 3]).cumcount().to_numpy()
    per_hour = int(np.median(np.unique(np.cumsum(within_hour == 0), return_counts=True)[1]))
    kept = within_hour < per_hour
    seconds = (hour - 1) * 3600 + within_hour * (3600 // per_hour)
    return _Weather(fields[kept], year[kept], (month * 100 + day)[kept], seconds[kept], max(3600 // per_hour, 1))


def _day_starts(years: Ints, month_day: Ints) -> Ints:
    months = ((np.maximum(years, 1900) - 1970) * 12 + month_day // 100 - 1).astype("datetime64[M]")
    days: Ints = months.astype("datetime64[D]").astype(np.int64) + month_day % 100 - 1
    return days * 86400


def _laid_over(weather: _Weather, first_day: int, last_day: int, source: str, notes: Notes) -> tuple[Ints, Ints]:
    """The file's rows for each of those days since 1970, and their starts in standard time."""
    if (last_day - first_day) * 86400 // weather.step_s > MAX_ROWS:
        raise InputError(f"{source}: laid over the other files' days, it passes the limit of {MAX_ROWS:,} rows")
    rows_of = {day: np.flatnonzero(weather.month_day == day) for day in np.unique(weather.month_day).tolist()}
    days = np.arange(first_day, last_day + 1)
    dates = pd.DatetimeIndex(days.astype("datetime64[D]"))
    wanted = (dates.month * 100 + dates.day).tolist()
    if 229 in wanted and 229 not in rows_of and 228 in rows_of:
        rows_of[229] = rows_of[228]
        notes.repairs.append(f"{source}: has no 29 February, so the 28th is repeated.")
    each_day = [rows_of.get(day, days[:0]) for day in wanted]
    rows = np.concatenate(each_day)
    if not len(rows):
        raise InputError(f"{source}: has no weather for {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}; give a whole year")
    start_s = np.repeat(days, [len(day) for day in each_day]) * 86400 + weather.seconds[rows]
    start_s, kept = np.unique(start_s, return_index=True)
    return rows[kept], start_s
