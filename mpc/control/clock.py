"""The time clock of the conventional strategies: the plant file's [rules] table, or the tariff's own hours."""

from datetime import datetime
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import numpy as np

from mpc.site.rule_settings import RuleSettings
from plant_models.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from mpc.tariff import Ledger

_CHARGE_H, _MELT_H = 8, 6


def clock_windows(rules: RuleSettings, ledger: "Ledger", timezone: str, time_s: Ints) -> tuple[Bools, Floats]:
    """For evenly spaced steps: whether ice may be made, and the hours left of melting before it next may."""
    zone = ZoneInfo(timezone)
    hour = np.array([(at := datetime.fromtimestamp(s, zone)).hour + at.minute / 60 for s in time_s.tolist()])
    charging = _within(hour, rules.charge_hours) if rules.charge_hours else ledger.cheap_hours(time_s)
    melting = _within(hour, rules.melt_hours) if rules.melt_hours else ledger.dear_hours(time_s)
    if rules.melt_hours and not rules.charge_hours:
        charging = charging & ~melting
    melting = melting & ~charging
    step_h = (time_s[1] - time_s[0]) / 3600 if len(time_s) > 1 else 1.0
    hours_left, ahead_h = np.zeros(len(time_s)), 0.0
    for k in reversed(range(len(time_s))):
        ahead_h = 0.0 if charging[k] else min(ahead_h + step_h * melting[k], 24.0)
        hours_left[k] = ahead_h * melting[k]
    return charging, hours_left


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
    return RuleSettings(charge_hours=(charge, (charge + _CHARGE_H) % 24), melt_hours=(melt % 24, (melt + _MELT_H) % 24))


def _within(hour: Floats, window: tuple[float, float]) -> Bools:
    begin, end = window
    return (hour >= begin) & (hour < end) if begin <= end else (hour >= begin) | (hour < end)
