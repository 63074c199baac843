"""The forecast model as fitted on one day: both loads' regressions, and the models of their errors."""

from dataclasses import dataclass

import numpy as np

from mpc.forecast.days import Days
from mpc.forecast.error_fit import HINDCAST_SPAN_DAYS, Hindcasts, fit_error_model
from mpc.forecast.error_model import ErrorModel, scale_kw
from mpc.forecast.history import COOLING, LOADS, OTHER
from mpc.forecast.odd_days import DayModel, fit_day_model
from mpc.forecast.series_math import correlation
from mpc.forecast.values import SCORES, Band
from plant_models.arrays import Floats, Ints

HINDCAST_DAYS = 42
_BLOCK_H = 4
_PRIOR_PERSISTENCE, _PRIOR_CORRELATION = 0.85, 0.3


@dataclass(frozen=True)
class PastErrors:
    """Whole days of the regression's errors on days that it had not seen, as (loads, days, slots)."""

    error_kw: Floats
    scale_kw: Floats
    kinds: Ints

    def standardised(self) -> Floats:
        return np.clip(self.error_kw / self.scale_kw, -4, 4)

    def persistence_per_hour(self) -> float:
        cooling = self.standardised()[COOLING]
        hour = cooling.shape[1] // 24
        measured = correlation(cooling[:, hour:].ravel(), cooling[:, :-hour].ravel(), _PRIOR_PERSISTENCE, 24 * hour)
        return min(max(measured, 0.0), 0.99)

    def correlation(self) -> float:
        blocks = self.standardised().reshape(len(LOADS), -1, self.error_kw.shape[2] * _BLOCK_H // 24).mean(axis=2)
        return correlation(blocks[COOLING], blocks[OTHER], _PRIOR_CORRELATION, 12)


@dataclass(frozen=True)
class FittedModel:
    """The regressions for the days ahead, and how they have erred."""

    day_model: DayModel
    errors: list[ErrorModel]
    past_errors: PastErrors
    persistence_per_hour: float
    correlation: float

    def band(self, load: int, days: Days, warmer: Days | None, targets: Ints, measured_kw: float) -> Band:
        """One load's distribution at the `targets` slots. `warmer` is `days` with weather one standard error warmer."""
        regression = self.day_model.regressions[load]
        expected_kw = regression.expected_kw(days).ravel()
        profile_kw, actual_kw = regression.profile_kw[days.kinds].ravel(), days.loads_kw[load].ravel()
        quantiles_kw = self.errors[load].quantiles_kw(expected_kw, profile_kw, actual_kw, targets)
        if warmer is not None:
            quantiles_kw = _widened(quantiles_kw, (regression.expected_kw(warmer).ravel() - expected_kw)[targets])
        quantiles_kw = np.maximum(quantiles_kw, regression.floor_kw)
        if not np.isnan(measured_kw):
            quantiles_kw[:, 0] = measured_kw
        return Band.from_quantiles(quantiles_kw)


def _widened(quantiles_kw: Floats, deviation_kw: Floats) -> Floats:
    """Adds an independent normal error."""
    median_kw = quantiles_kw[len(SCORES) // 2]
    widths_kw = np.hypot(quantiles_kw - median_kw, SCORES[:, None] * deviation_kw)
    widened_kw: Floats = median_kw + np.sign(SCORES)[:, None] * widths_kw
    return widened_kw


class ModelFitter:
    """Refits each recent day from what came before it, and keeps those fits, so that a new day costs one more."""

    def __init__(self) -> None:
        self._models: dict[int, DayModel] = {}

    def forget_after(self, day: int) -> None:
        """Drops the fits that rest on a day whose data have changed."""
        for fitted_on in [fitted_on for fitted_on in self._models if fitted_on > day]:
            del self._models[fitted_on]

    def fit(self, past: Days, today: int, stand_in: Days | None = None) -> FittedModel:
        """Today's model. With too short a past, its regression is fitted to `stand_in`."""
        rows = range(max(1, len(past) - HINDCAST_DAYS), len(past))
        ends = {int(past.numbers[row]): row for row in rows}
        kept = {day: self._models.get(day) or fit_day_model(past[:row]) for day, row in ends.items()}
        earlier = list(kept.values())
        if stand_in is None:
            model = kept[today] = self._models.get(today) or fit_day_model(past)
        else:
            model = fit_day_model(stand_in)
        self._models = kept
        return _with_error_models(past.as_kinds(model.kinds(past.numbers, past.kinds)), rows, earlier, model)


def _with_error_models(past: Days, rows: range, earlier: list[DayModel], model: DayModel) -> FittedModel:
    errors, errors_kw, scales_kw = [], [], []
    for load in LOADS:
        hindcasts = _run_hindcasts(past, rows, earlier, load)
        errors.append(fit_error_model(hindcasts, float(model.regressions[load].profile_kw.mean())))
        errors_kw.append(hindcasts.error_kw[:, hindcasts.own_day])
        scales_kw.append(
            scale_kw(errors[load].scale_terms, hindcasts.expected_kw, hindcasts.profile_kw)[:, hindcasts.own_day]
        )
    seen = PastErrors(np.array(errors_kw), np.array(scales_kw), past.kinds[rows.start :])
    return FittedModel(model, errors, seen, seen.persistence_per_hour(), seen.correlation())


def _run_hindcasts(past: Days, rows: range, models: list[DayModel], load: int) -> Hindcasts:
    slots = past.loads_kw.shape[2]
    series = np.zeros((3, len(rows), HINDCAST_SPAN_DAYS, slots))
    series[-1] = np.nan
    for index, (row, model) in enumerate(zip(rows, models, strict=True)):
        span, regression = past[row - 1 : row - 1 + HINDCAST_SPAN_DAYS], model.regressions[load]
        series[:, index, : len(span)] = (
            regression.expected_kw(span),
            regression.profile_kw[span.kinds],
            span.loads_kw[load],
        )
    return Hindcasts(*series.reshape(3, len(rows), HINDCAST_SPAN_DAYS * slots))
