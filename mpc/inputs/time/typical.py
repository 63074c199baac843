"""Weather files of a typical year, whose months come from different years, laid over the days that are wanted."""

from dataclasses import dataclass
from datetime import timedelta, timezone

import numpy as np
import pandas as pd

from mpc.inputs.cells.sheet import Sheet
from mpc.inputs.limits import check_table_size
from mpc.inputs.logs import Log, log_of_intervals
from mpc.inputs.notes import Notes
from mpc.inputs.options import DataOptions
from mpc.inputs.time.instants import usual_step
from mpc.inputs.time.written import Written
from plant_models.arrays import Ints
from plant_models.errors import InputError

DEFAULT_YEAR = 2025


@dataclass(frozen=True)
class WeatherYear:
    sheet: Sheet
    years: Ints  # of each row
    month_day: Ints  # as 1231
    seconds: Ints  # from midnight to the row's start
    step_s: int
    offset_s: int  # of its clock, east of UTC
    told: str  # what the file is
    time_places: tuple[int, ...] = ()


def weather_year(sheet: Sheet, written: Written, options: DataOptions) -> WeatherYear | None:
    """The sheet by day of the year, unless its clock changes with the season or it has no steps."""
    offset, step_s = written.clock.utcoffset(None), usual_step(written.seconds[written.known])
    if offset is None or not 0 < step_s <= 86400:
        return None
    start_s = written.seconds[written.known] - step_s * ((options.stamps or sheet.stated.stamps) == "end")
    days = pd.DatetimeIndex(start_s.astype("datetime64[s]"))
    years, month_day = days.year.to_numpy(np.int64), (days.month * 100 + days.day).to_numpy(np.int64)
    offset_s, told = int(offset.total_seconds()), f"{sheet.stated.publisher} weather"
    part = sheet.part(written.known)
    return WeatherYear(part, years, month_day, start_s % 86400, step_s, offset_s, told, written.columns.places)


def place_weather(weather: WeatherYear, span_s: tuple[int, int] | None, options: DataOptions, notes: Notes) -> Log:
    """`span_s` is the time that the other files cover. Weather that was measured in that time keeps its own dates."""
    offset_s = weather.offset_s
    own_s = _day_starts(weather.years, weather.month_day) + weather.seconds - offset_s
    is_actual = bool((np.diff(own_s) > 0).all() and np.diff(own_s).max(initial=0) <= 2 * 86400)
    if is_actual and options.year is None and (span_s is None or (own_s[0] < span_s[1] and span_s[0] <= own_s[-1])):
        rows, start_s, placed = np.arange(len(own_s)), own_s, "in its own year"
    else:
        year = options.year or DEFAULT_YEAR
        first_s, last_s = np.add(span_s, offset_s) if span_s else _day_starts(np.array([year]), np.array([101, 1231]))
        rows, start_s = _laid_over(weather, int(first_s) // 86400, int(last_s) // 86400, notes)
        start_s, placed = start_s - offset_s, "as typical weather, not what the site had, laid over "
        placed += "the other files' days" if span_s else f"{year} (--read year=YEAR sets this)"
    zone = timezone(timedelta(seconds=offset_s))
    notes.understood.append(f"{weather.sheet.source}: {weather.told} in {zone}, {placed}.")
    sets_span = span_s is None or start_s is own_s
    return log_of_intervals(weather.sheet.part(rows), start_s, start_s + weather.step_s, sets_span, weather.time_places)


def _day_starts(years: Ints, month_day: Ints) -> Ints:
    months = ((np.maximum(years, 1900) - 1970) * 12 + month_day // 100 - 1).astype("datetime64[M]")
    days: Ints = months.astype("datetime64[D]").astype(np.int64) + month_day % 100 - 1
    return days * 86400


def _laid_over(weather: WeatherYear, first_day: int, last_day: int, notes: Notes) -> tuple[Ints, Ints]:
    """The file's rows for each of those days since 1970, and their starts by its own clock."""
    source = weather.sheet.source
    count = (last_day - first_day) * 86400 // weather.step_s
    check_table_size(count, len(weather.sheet.headers), f"{source}, laid over the other files' days")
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
