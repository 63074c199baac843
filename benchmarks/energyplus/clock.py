"""A time clock with chiller limits: the BMS's own program and, once tuned, the yardstick."""

import math
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo

from benchmarks.energyplus.controls import CHARGING, FULL_SOC, Orders, Row
from benchmarks.energyplus.plants import CHILLER_KW, STORE_KWH, SUPPLY_C, ZONE

_RECHARGE_BELOW = 0.95
_RUN_ON_S = 1800  # after the last call for cooling, and after the ice has needed the chiller's help
_OPENING_H = 6
_FREE_COOLING_BELOW_C = 11.0
_LEAST_LIMIT_KW = 0.2 * CHILLER_KW  # below this the chiller is stopped


@dataclass(frozen=True)
class ClockSettings:
    """Hours are local. The defaults are plain chiller priority, with ice made at night."""

    charge_from_h: float = 22
    charge_until_h: float = 6
    peak_from_h: float = 12
    peak_until_h: float = 18
    peak_limit_kw: float = math.inf  # on weekdays, within the peak hours; 0 is ice alone
    day_limit_kw: float = math.inf  # on weekdays, outside them
    kept_soc: float = 1.0  # the ice above this is spread evenly over the peak hours, as in store priority


class TimeClock:
    """It has what a BMS has and the released point map lacks: the occupancy schedule and the coils' call."""

    def __init__(self, settings: ClockSettings) -> None:
        self._settings = settings
        self._called_s = self._helped_s = -math.inf
        self._mode = "idle"

    def orders(self, time_s: int, last: Row) -> Orders:
        """What to do in the step that begins at `time_s`, given the step before."""
        weekday, hour = _local(time_s)
        opening = weekday < 6 and hour == _OPENING_H and last["dry_bulb_c"] > _FREE_COOLING_BELOW_C
        if last["call"] or opening:
            self._called_s = time_s
        calling = time_s - self._called_s < _RUN_ON_S
        if self._charges(weekday, hour, last["soc"], calling):
            orders = Orders("charge_and_cool", chiller_on=True)
        elif calling:
            orders = self._cooling(time_s, self._limit_kw(weekday, hour, last), last)
        else:
            orders = Orders("idle")
        self._mode = orders.mode
        return orders

    def _charges(self, weekday: int, hour: float, soc: float, calling: bool) -> bool:
        may = _within(hour, self._settings.charge_from_h, self._settings.charge_until_h)
        may |= weekday >= 5 and not calling
        return may and soc < (FULL_SOC if self._mode in CHARGING else _RECHARGE_BELOW)

    def _limit_kw(self, weekday: int, hour: float, last: Row) -> float:
        settings = self._settings
        if weekday >= 5:
            return math.inf
        if not _within(hour, settings.peak_from_h, settings.peak_until_h):
            return settings.day_limit_kw
        even_melt_kw = (last["soc"] - settings.kept_soc) * STORE_KWH / ((settings.peak_until_h - hour) % 24)
        if even_melt_kw <= 0:
            return settings.peak_limit_kw
        return min(settings.peak_limit_kw, last["cooling_kw"] - even_melt_kw)

    def _cooling(self, time_s: int, limit_kw: float, last: Row) -> Orders:
        if self._mode == "ice" and last["glycol_c"] > SUPPLY_C + 0.5:
            self._helped_s = time_s
        needs_help = time_s - self._helped_s < _RUN_ON_S
        if needs_help and last["evaporator_kw"] > 1.1 * _LEAST_LIMIT_KW:
            self._helped_s = time_s
        restart_kw = _LEAST_LIMIT_KW * (1 if self._mode == "ice" else 0.5)  # a dead band, so that it does not hunt
        if limit_kw < restart_kw and not needs_help:
            return Orders("ice")
        return Orders("chiller_priority", chiller_on=True, limit_kw=max(limit_kw, _LEAST_LIMIT_KW))


@cache
def _local(time_s: int) -> tuple[int, float]:
    at = datetime.fromtimestamp(time_s, ZoneInfo(ZONE))
    return at.weekday(), at.hour + at.minute / 60


def _within(hour: float, begin: float, end: float) -> bool:
    return (hour - begin) % 24 < (end - begin) % 24
