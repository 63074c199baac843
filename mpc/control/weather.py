"""The weather to plan on: the forecast, moved towards what the site's own sensors will read.

The load model is fitted on those sensors, and a forecast for the nearest airport can be several kelvin from them.
"""

from dataclasses import dataclass, replace

import numpy as np

from mpc.control.inputs import Ahead, Measurement, Observation, Signal
from plant_models.arrays import Bools, Floats, Ints

_HOUR_S = 3600
_TEMPERATURES = ("dry_bulb_c", "wet_bulb_c")
_LATEST_ERROR_LASTS_S = 8 * _HOUR_S
_MOST_ERROR_K = 6.0  # beyond this the sensor is as likely to be wrong
_JUDGED_LEAD_S = 18 * _HOUR_S  # from the evening's plan to the next afternoon
_MEMORY_H, _USUAL_MEMORY_DAYS = 28 * 24, 4
_ERROR_K, _ERROR_LASTS_H = 1.5, 12  # of a typical forecast, so a day holds two independent errors
# How large each term is likely to be: an offset, a daily wave (sun on the sensor), and a pull towards recent days.
_LIKELY_TERMS = np.array([1.0, 0.6, 0.6, 0.2])
_PRIOR = np.diag(_ERROR_LASTS_H * (_ERROR_K / _LIKELY_TERMS) ** 2)


class WeatherCorrection:
    """Regresses the errors of each temperature's forecast, on the hour of the day and on the recent weather."""

    def __init__(self, step_s: int) -> None:
        self._step_s = step_s
        self._errors = {name: _ForecastErrors() for name in _TEMPERATURES}

    def note(self, ahead: Ahead, steps_s: Ints) -> None:
        """Keeps the forecast for one of these steps, to judge it when that step has been measured."""
        judged_s = steps_s[self._opens_an_hour(steps_s) & (steps_s >= steps_s[0] + _JUDGED_LEAD_S)][:1]
        for name, errors in self._errors.items():
            errors.note(judged_s, ahead.at(name, judged_s))

    def learn(self, step: Measurement) -> None:
        if self._opens_an_hour(step.time_s):
            for name, errors in self._errors.items():
                errors.learn(step.time_s, getattr(step, name))

    def applied_to(self, ahead: Ahead) -> Ahead:
        corrected = {
            name: _Corrected(ahead.signals[name], errors.usual_c, errors.terms)
            for name, errors in self._errors.items()
            if name in ahead.signals and errors.terms.any()
        }
        return replace(ahead, signals={**ahead.signals, **corrected})

    def _opens_an_hour(self, time_s: Ints | int) -> Bools:
        return np.asarray(time_s % _HOUR_S < self._step_s)


class _ForecastErrors:
    def __init__(self) -> None:
        self.usual_c = np.full(24, np.nan)  # by the hour of the day, in UTC
        self.terms = np.zeros(len(_PRIOR))
        self._awaited: dict[int, tuple[float, Floats]] = {}
        self._gram, self._moments = np.zeros_like(_PRIOR), np.zeros(len(_PRIOR))

    def note(self, time_s: Ints, forecast_c: Floats) -> None:
        if (at_s := int(time_s[0])) in self._awaited:
            return
        self._awaited = {s: noted for s, noted in self._awaited.items() if abs(s - at_s) <= 2 * _JUDGED_LEAD_S}
        self._awaited[at_s] = float(forecast_c[0]), _predictors(time_s, forecast_c, self.usual_c)[0]

    def learn(self, time_s: int, measured_c: float) -> None:
        if not np.isfinite(measured_c):
            return
        hour = time_s // _HOUR_S % 24
        before_c = measured_c if np.isnan(self.usual_c[hour]) else self.usual_c[hour]
        self.usual_c[hour] = before_c + (measured_c - before_c) / _USUAL_MEMORY_DAYS
        forecast_c, predictors = self._awaited.pop(time_s, (np.nan, self.terms))
        if np.isfinite(forecast_c):
            kept, error_k = 1 - 1 / _MEMORY_H, min(max(measured_c - forecast_c, -_MOST_ERROR_K), _MOST_ERROR_K)
            self._gram = kept * self._gram + np.outer(predictors, predictors)
            self._moments = kept * self._moments + predictors * error_k
            self.terms = np.linalg.solve(self._gram + _PRIOR, self._moments)


@dataclass(frozen=True)
class _Corrected:
    forecast: Signal
    usual_c: Floats
    terms: Floats

    def at(self, time_s: Ints) -> Floats:
        forecast_c = self.forecast.at(time_s)
        error_k = _predictors(time_s, forecast_c, self.usual_c) @ self.terms
        return np.asarray(forecast_c + np.clip(error_k, -_MOST_ERROR_K, _MOST_ERROR_K))


def _predictors(time_s: Ints, forecast_c: Floats, usual_c: Floats) -> Floats:
    angle, to_usual_k = time_s * (2 * np.pi / (24 * _HOUR_S)), usual_c[time_s // _HOUR_S % 24] - forecast_c
    return np.array(
        [np.ones(len(time_s)), np.sin(angle), np.cos(angle), np.where(np.isnan(to_usual_k), 0, to_usual_k)]
    ).T


def from_the_present(name: str, ahead: Ahead, time_s: Ints, now: Observation, last: Measurement | None) -> Floats:
    """One quantity of the weather ahead. The latest error of its forecast is carried on, and fades over hours."""
    values, present = ahead.at(name, time_s), getattr(now, name)
    seen = now if np.isfinite(present) else last
    if seen is not None and name in _TEMPERATURES:
        error_k = np.nan_to_num(getattr(seen, name) - ahead.at(name, np.array([seen.time_s]))[0])
        fading = np.exp(-np.abs(time_s - seen.time_s) / _LATEST_ERROR_LASTS_S)
        values = values + np.clip(error_k, -_MOST_ERROR_K, _MOST_ERROR_K) * fading
    if np.isfinite(present):
        values[0] = present
    return values
