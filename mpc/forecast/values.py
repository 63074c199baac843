"""What a forecaster takes and gives."""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from mpc.forecast.series_math import interpolation_weights
from plant_models.arrays import Floats, Ints

# Standard-normal scores at which quantiles are held; 1.2816 bounds the central 80%.
SCORES: Floats = np.array([-4.0, -3.0, -2.0, -1.2816, -0.6, 0.0, 0.6, 1.2816, 2.0, 3.0, 4.0])

_FINE_SCORES = np.linspace(-5, 5, 201)
_MEAN_WEIGHTS = np.average(interpolation_weights(_FINE_SCORES, SCORES), axis=0, weights=np.exp(-(_FINE_SCORES**2) / 2))


@dataclass(frozen=True)
class Weather:
    """The weather at each of some times. NaN means unknown."""

    dry_bulb_c: Floats
    wet_bulb_c: Floats
    solar_w_m2: Floats

    @classmethod
    def unknown(cls, steps: int) -> Self:
        return cls(*np.full((3, steps), np.nan))

    def __getitem__(self, steps: slice | Ints) -> "Weather":
        return Weather(self.dry_bulb_c[steps], self.wet_bulb_c[steps], self.solar_w_m2[steps])

    def stacked(self) -> Floats:
        return np.array([self.dry_bulb_c, self.wet_bulb_c, self.solar_w_m2], dtype=np.float64)


@dataclass(frozen=True)
class Band:
    """The distribution of a load at each step."""

    median_kw: Floats
    mean_kw: Floats
    offsets_kw: Floats  # (SCORES, steps): each quantile less the median

    @classmethod
    def certain(cls, values: Floats) -> Self:
        values = np.asarray(values, dtype=np.float64)
        return cls(values, values, np.zeros((len(SCORES), len(values))))

    @classmethod
    def from_quantiles(cls, quantiles_kw: Floats) -> Self:
        median_kw = quantiles_kw[len(SCORES) // 2]
        offsets_kw = quantiles_kw - median_kw
        return cls(median_kw, median_kw + _MEAN_WEIGHTS @ offsets_kw, offsets_kw)

    def at(self, z: Floats) -> Floats:
        """The quantile at each standard-normal score, as (len(z), steps). Scores count up to ±4."""
        position = np.interp(z, SCORES, np.arange(len(SCORES)))
        below = np.minimum(position.astype(np.int64), len(SCORES) - 2)
        low, high = self.offsets_kw[below], self.offsets_kw[below + 1]
        quantiles_kw: Floats = self.median_kw + np.minimum(low + (position - below)[:, None] * (high - low), high)
        return quantiles_kw


@dataclass(frozen=True)
class Forecast:
    cooling: Band
    other: Band
    weather: Weather  # never NaN
    notes: tuple[str, ...] = ()
    persistence_per_hour: float = 0.0  # correlation of the standardised cooling errors an hour apart
    correlation: float = 0.0  # between cooling and other errors, each averaged over a few hours
    highest_cooling_kw: float = 0.0  # in the history


@dataclass(frozen=True)
class Scenario:
    """One plausible path."""

    cooling_kw: Floats
    other_kw: Floats
    wet_bulb_c: Floats


class LoadForecaster(Protocol):
    def observe(self, time_s: Ints, cooling_kw: Floats, other_kw: Floats, weather: Weather) -> None: ...

    def predict(self, time_s: Ints, weather: Weather, now: tuple[float, float] | None = None) -> Forecast: ...

    def scenarios(self, time_s: Ints, weather: Weather, count: int) -> list[Scenario]: ...
