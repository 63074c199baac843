"""From the three numbers of each date to a day, settling their order from the whole file."""

from collections.abc import Callable

import numpy as np

from mpc.inputs.cells.stamps import OPEN, OPEN_DOTTED, SETTLED, YEARLESS, Stamps
from mpc.inputs.options import DataOptions
from plant_models.arrays import Bools, Ints
from plant_models.errors import InputError

NO_DAY = np.iinfo(np.int32).min
_ORDERS = {"day_first": (2, 1, 0), "month_first": (2, 0, 1), "year_first": (0, 1, 2)}  # places of year, month, day
_ASK = "add --read date_order=day_first or --read date_order=month_first"


def days_of(stamps: Stamps, options: DataOptions, where: Callable[[int], str]) -> tuple[Ints, str]:
    """Days since 1970, NO_DAY where there is no such date; and how the order was settled, if it had to be."""
    days = np.where(stamps.form == SETTLED, _days(*stamps.date), NO_DAY)
    if (yearless := stamps.form == YEARLESS).any():
        if options.year is None:
            raise InputError(f"{where(int(yearless.argmax()))} has no year; add --read year=2025, or the right one")
        days[yearless] = _days(np.full(yearless.sum(), options.year), *stamps.date[1:, yearless])
    is_open = (stamps.form == OPEN) | (stamps.form == OPEN_DOTTED)
    if not is_open.any():
        return days, ""
    readings = {
        order: np.where(is_open, _days(*stamps.date[list(places)]), days)
        for order, places in _ORDERS.items()
        if options.date_order in (None, order)
    }
    order, reason = (options.date_order, "as set") if options.date_order else _settle(readings, stamps, where)
    return readings[order], f"dates are {order.replace('_', ' ')}, {reason}"


def _days(year: Ints, month: Ints, day: Ints) -> Ints:
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    months = (np.clip(year, 1900, 2200) - 1900) * 12 + np.clip(month, 1, 12) - 1
    firsts = np.arange("1900-01", "2201-02", dtype="datetime64[M]").astype("datetime64[D]").astype(np.int64)
    days = firsts[months] + day - 1
    valid = (year >= 1900) & (year <= 2200) & (month >= 1) & (month <= 12) & (day >= 1) & (days < firsts[months + 1])
    return np.where(valid, days, NO_DAY)


def _settle(readings: dict[str, Ints], stamps: Stamps, where: Callable[[int], str]) -> tuple[str, str]:
    valid = {order: days != NO_DAY for order, days in readings.items()}
    _refuse_mixture(valid["day_first"], valid["month_first"], where)
    most = max(rows.sum() for rows in valid.values())
    fitting = [order for order in readings if valid[order].sum() == most]
    usual = [order for order in fitting if order != "year_first"] or fitting
    unbroken = [order for order in fitting if _runs_on(readings[order][valid[order]])]
    if len(fitting) > 1 and len(unbroken) == 1:
        return unbroken[0], "the only order in which the days follow one another"
    if len(usual) == 1:
        return usual[0], "the only order that fits every date"
    if np.array_equal(readings["day_first"], readings["month_first"]):
        return "day_first", "or month first, which gives the same days"
    if not (stamps.form == OPEN).any():
        return "day_first", "as dates with dots are"
    row = int((readings["day_first"] != readings["month_first"]).argmax())
    raise InputError(f"{where(row)} could be day first or month first, and no other date settles it; {_ASK}")


def _refuse_mixture(day_first: Bools, month_first: Bools, where: Callable[[int], str]) -> None:
    only_day, only_month = day_first & ~month_first, month_first & ~day_first
    if only_day.any() and only_month.any():
        raise InputError(
            f"{where(int(only_day.argmax()))} is day first, but {where(int(only_month.argmax()))} is month first; "
            f"export the file again in one order, or {_ASK}"
        )


def _runs_on(days: Ints) -> bool:
    """Several rows a day on days that lie close together. The wrong order puts a month or a year between them."""
    distinct = np.unique(days)
    return 1 < len(distinct) < len(days) and bool(np.diff(distinct).max() <= 7)
