"""Whole days of everything that the regression reads."""

from dataclasses import dataclass, replace

import numpy as np

from mpc.forecast.climate import DRY, SOLAR, WET
from mpc.forecast.series_math import fading_mean
from plant_models.arrays import Bools, Floats, Ints

UNIT_K, _UNIT_W_M2 = 5.0, 400.0
_DRY_BENDS_C = np.array([10.0, 15.0, 20.0, 25.0, 30.0, 36.0])[:, None]
_WET_BENDS_C = np.array([10.0, 14.0, 17.0, 20.0, 23.0])[:, None]
_LAG_BENDS_C = np.array([15.0, 22.0])[:, None]
# Below its limit an air-side economiser takes in outdoor air, humid or not, so the load can rise as the day cools.
_ECONOMISER_LIMITS_C = np.array([21.0, 23.5, 26.0])[:, None]
_ECONOMISER_EDGE_K, _RETURN_WET_BULB_C = 2.0, 17.0
_SHORT_LAG_H, _LONG_LAG_H = 3, 20  # the air and furnishings; the structure
# The prior standard deviation of each driver's coefficient, in the order of `weather_drivers`.
DRIVER_PRIORS: Floats = np.repeat(
    [0.5, 0.4, 0.3, 0.15, 0.5, 0.5], [2, len(_DRY_BENDS_C) + len(_WET_BENDS_C), 4, 4, len(_ECONOMISER_LIMITS_C), 2]
)


@dataclass(frozen=True)
class Days:
    """The loads, calendar and weather drivers of some whole days, oldest first."""

    numbers: Ints
    kinds: Ints
    loads_kw: Floats  # (2, days, slots), with gaps
    drivers: Floats  # (days, slots, weather drivers)

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, days: slice) -> "Days":
        return Days(self.numbers[days], self.kinds[days], self.loads_kw[:, days], self.drivers[days])

    def as_kinds(self, kinds: Ints) -> "Days":
        return replace(self, kinds=kinds)

    def extended(self, today: "Days", short: Bools, defaults_kw: tuple[float, float]) -> "Days":
        """Adds today for the loads whose history is short. A time of day never measured takes the default, if set."""
        loads_kw = np.concatenate([self.loads_kw, np.where(short[:, None, None], today.loads_kw, np.nan)], axis=1)
        for table, default_kw, is_short in zip(loads_kw, defaults_kw, short, strict=True):
            if is_short and default_kw:
                table[-1, np.isnan(table).all(axis=0)] = default_kw
        numbers, kinds = np.append(self.numbers, today.numbers), np.append(self.kinds, today.kinds)
        return Days(numbers, kinds, loads_kw, np.concatenate([self.drivers, today.drivers]))

    def ages(self, load: int) -> Ints:
        """Days before the newest one on which this load was measured, so that an outage forgets nothing."""
        measured = self.numbers[~np.isnan(self.loads_kw[load]).all(axis=1)]
        return np.maximum((measured[-1] if len(measured) else 0) - self.numbers, 0)


def weather_drivers(weather: Floats) -> Floats:
    """From a filled (3, days, slots) table to (days, slots, drivers). Dry and wet bulb come first."""
    per_hour = weather.shape[2] / 24
    now = weather.reshape(3, -1)
    hours, day = fading_mean(now, _SHORT_LAG_H * per_hour), fading_mean(now[:SOLAR], _LONG_LAG_H * per_hour)
    economising = np.clip(0.5 + (_ECONOMISER_LIMITS_C - now[DRY]) / _ECONOMISER_EDGE_K, 0, 1)
    temperatures_c = [
        now[:SOLAR],
        np.maximum(now[DRY] - _DRY_BENDS_C, 0),
        np.maximum(now[WET] - _WET_BENDS_C, 0),
        hours[:SOLAR],
        day,
        np.maximum(hours[DRY] - _LAG_BENDS_C, 0),
        np.maximum(day[DRY] - _LAG_BENDS_C, 0),
        economising * np.maximum(now[WET] - _RETURN_WET_BULB_C, 0),
    ]
    drivers = np.vstack([np.vstack(temperatures_c) / UNIT_K, now[SOLAR] / _UNIT_W_M2, hours[SOLAR] / _UNIT_W_M2])
    return np.ascontiguousarray(drivers.T).reshape(*weather.shape[1:], len(drivers))
