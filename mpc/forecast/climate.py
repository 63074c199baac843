"""What the weather has been like lately: it fills the gaps in readings and in weather forecasts."""

from dataclasses import dataclass

import numpy as np

from mpc.forecast.series_math import daily_profile
from mpc.forecast.settings import ForecastSettings
from plant_models.arrays import Floats

DRY, WET, SOLAR = range(3)
_PROFILE_MEMORY_DAYS = 5.0
_ANOMALY_MEMORY_H = 24.0
_WET_PER_DRY = 0.6  # the wet bulb's usual move for one kelvin of dry bulb
_USUAL_SWING_K = 3.0


@dataclass(frozen=True)
class Climate:
    profile: Floats  # (3, slots); NaN for a quantity that was never seen
    swing_k: float  # how far the temperature usually is from the profile
    default_c: tuple[float, float]

    def standard_error_k(self, hours_since_known: Floats) -> Floats:
        """The standard error of a filled temperature."""
        standard_error_k: Floats = self.swing_k * np.sqrt(-np.expm1(-2 * hours_since_known / _ANOMALY_MEMORY_H))
        return standard_error_k

    def fill(self, weather: Floats) -> Floats:
        """A (3, days, slots) table without NaN. A gap follows the profile, from the nearest known values."""
        dry, wet, solar = weather
        sunshine = np.maximum(np.where(np.isnan(solar), np.fmax(self.profile[SOLAR], 0), solar), 0)
        if not np.isnan(weather[:SOLAR]).any():
            return np.array([dry, wet, sunshine])
        has_dry, has_wet = ~np.isnan(self.profile[:SOLAR, 0]) | ~np.isnan(weather[:SOLAR]).all(axis=(1, 2))
        if has_dry:
            dry = _bridge(dry, self.profile[DRY])
        elif has_wet:
            dry = _bridge(wet, self.profile[WET]) + self.default_c[DRY] - self.default_c[WET]
        else:
            dry = np.full_like(dry, self.default_c[DRY])
        if np.isnan(wet).any():
            usual_dry_c, usual_wet_c = self.default_c if np.isnan(self.profile[:SOLAR]).any() else self.profile[:SOLAR]
            expected_c = usual_wet_c + _WET_PER_DRY * (dry - usual_dry_c)
            wet = np.where(np.isnan(wet), np.minimum(_bridge(wet, expected_c), dry), wet)
        return np.array([dry, wet, sunshine])


def learn_climate(weather: Floats, settings: ForecastSettings) -> Climate:
    """From a (3, days, slots) table, oldest day first."""
    weights = np.exp(-np.arange(weather.shape[1])[::-1] / _PROFILE_MEMORY_DAYS)
    profile = np.array([daily_profile(table, weights) for table in weather])
    changes_k = (weather[:SOLAR, 2:] - weather[:SOLAR, :-2])[:, -28:]
    changes_k = changes_k[~np.isnan(changes_k)]
    prior = 4 * weather.shape[2]
    swing_k = np.sqrt((0.7 * (changes_k**2).sum() + prior * _USUAL_SWING_K**2) / (len(changes_k) + prior))
    return Climate(profile, float(swing_k), (settings.default_dry_bulb_c, settings.default_wet_bulb_c))


def _bridge(table: Floats, expected: Floats) -> Floats:
    """Fills gaps with what is expected, plus the departure from it at the gap's ends, which fades."""
    missing = np.isnan(table)
    if not missing.any():
        return table
    if np.isnan(expected).any():
        expected = daily_profile(table, np.ones(len(table)))
    known, steps = np.flatnonzero(~missing), np.arange(table.size)
    if not len(known):
        return np.broadcast_to(expected, table.shape)
    departure = np.interp(steps, known, (table - expected).ravel()[known])
    nearest = known[np.rint(np.interp(steps, known, np.arange(len(known)))).astype(np.int64)]
    departure *= np.exp(-np.abs(steps - nearest) * 24 / table.shape[1] / _ANOMALY_MEMORY_H)
    return np.where(missing, expected + departure.reshape(table.shape), table)
