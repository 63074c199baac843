"""The time clock of the conventional strategies: the plant file's [rules] table, or the tariff's own hours."""

from datetime import date, timedelta
from typing import TYPE_CHECKING

import numpy as np

from mpc.forecast.settings import ForecastSettings
from mpc.forecast.site_calendar import DAY_S, HOUR_S, WORKING, SiteCalendar
from mpc.site.rule_settings import RuleSettings, Window
from plant_models.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from mpc.tariff import Ledger

_CHARGE_H, _MELT_H = 8, 6
_LONGEST_MELT_H = 24.0


class TimeClock:
    """The local hour and the kind of day of evenly spaced steps, and the windows that settings give on them.

    Days off are the weekend, closed days and holidays of the plant file's [forecast] table, and the tariff's holidays.
    """

    def __init__(self, ledger: "Ledger", timezone: str, time_s: Ints, calendar: ForecastSettings) -> None:
        site = SiteCalendar(timezone, calendar)
        wall_s = site.wall_clock_s(time_s)
        days, day_of_step = np.unique(wall_s // DAY_S, return_inverse=True)
        dates = [date(1970, 1, 1) + timedelta(day) for day in days.tolist()]
        holidays = {day for year in {day.year for day in dates} for day in ledger.tariff.holidays.in_year(year)}
        is_holiday = np.array([day in holidays and day not in calendar.open_days for day in dates])
        self._day_off = ((site.kinds(days) != WORKING) | is_holiday)[day_of_step]
        self._hour = wall_s % DAY_S / HOUR_S
        self._step_h = float(time_s[1] - time_s[0]) / HOUR_S if len(time_s) > 1 else 1.0
        self._cheap, self._dear = ledger.cheap_hours(time_s), ledger.dear_hours(time_s)

    def windows(self, rules: RuleSettings) -> tuple[Bools, Floats]:
        """For each step: whether ice may be made, and the hours left of melting before it next may."""
        charging, melting = self._one_kind_of_day(rules.charge_hours, rules.melt_hours)
        if rules.weekend_charge_hours or rules.weekend_melt_hours:
            weekend = rules.weekend_charge_hours or rules.charge_hours, rules.weekend_melt_hours or rules.melt_hours
            charging, melting = np.where(self._day_off, self._one_kind_of_day(*weekend), (charging, melting))
        to_come = np.cumsum(melting[::-1])
        before_next_charge: Ints = (to_come - np.maximum.accumulate(to_come * charging[::-1]))[::-1]
        return charging, np.minimum(before_next_charge * self._step_h, _LONGEST_MELT_H) * melting

    def _one_kind_of_day(self, charge_hours: Window | None, melt_hours: Window | None) -> tuple[Bools, Bools]:
        charging = _within(self._hour, charge_hours) if charge_hours else self._cheap
        melting = _within(self._hour, melt_hours) if melt_hours else self._dear
        if melt_hours and not charge_hours:
            charging = charging & ~melting
        return charging, melting & ~charging


def clock_windows(
    rules: RuleSettings, ledger: "Ledger", timezone: str, time_s: Ints, calendar: ForecastSettings
) -> tuple[Bools, Floats]:
    """For evenly spaced steps: whether ice may be made, and the hours left of melting before it next may."""
    return TimeClock(ledger, timezone, time_s, calendar).windows(rules)


def clock_for_prices(rules: RuleSettings, hour: Ints, tariff_per_kwh: Floats, added_per_kwh: Floats) -> RuleSettings:
    """Where a series of prices swings more over the day than the tariff does, the clock follows their mean by hour."""
    counts = np.bincount(hour, minlength=24)
    if rules.charge_hours or rules.melt_hours or not counts.all():
        return rules
    tariff, added = (np.bincount(hour, prices, minlength=24) / counts for prices in (tariff_per_kwh, added_per_kwh))
    if np.ptp(added) <= np.ptp(tariff) + 1e-9:
        return rules
    by_hour = np.tile(tariff + added, 3)
    charge = min(
        np.roll(np.arange(24), 2).tolist(), key=lambda first: round(by_hour[first : first + _CHARGE_H].sum(), 9)
    )
    melt = max(
        range(charge + _CHARGE_H, charge + 25 - _MELT_H), key=lambda first: by_hour[first : first + _MELT_H].sum()
    )
    hours = {"charge_hours": (charge, (charge + _CHARGE_H) % 24), "melt_hours": (melt % 24, (melt + _MELT_H) % 24)}
    return RuleSettings(**rules.written() | hours)


def _within(hour: Floats, window: Window) -> Bools:
    begin, end = window
    return (hour >= begin) & (hour < end) if begin <= end else (hour >= begin) | (hour < end)
