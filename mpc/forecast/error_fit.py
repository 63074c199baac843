"""Learns the error model from forecasts of days that the regression had not seen. With few, it leans on priors."""

from dataclasses import dataclass

import numpy as np

from mpc.forecast.error_model import PREDICTORS, ErrorModel, error_predictors, scale_kw, scale_parts, widening
from mpc.forecast.series_math import around_the_clock
from mpc.forecast.values import SCORES
from plant_models.arrays import Floats, Ints

HINDCAST_SPAN_DAYS = 4
_MEMORY_DAYS = 25.0
_LEADS_H = np.array([0, 0.5, 1, 2, 3, 5, 8, 12, 18, 24, 36, 48])
_FAR_LEAD_H, _FAR_GAIN, _FAR_SPREAD = 168.0, 0.3, 1.2  # assumed: hindcasts end at 48 hours
_PRIOR_PERSISTENCE = 0.8
_GAIN_PRIOR_HOURS, _SPREAD_PRIOR_HOURS, _SHAPE_PRIOR_HOURS = 30.0, 6.0, 48.0
_SPREAD_WIDTH_H = 1.5
_PRIOR_SHAPE = 1.1 * SCORES * (1 + 0.05 * SCORES**2)
_PROBABILITIES = np.array([0.0228, 0.1, 0.2743, 0.5, 0.7257, 0.9, 0.9772, 0.9987])  # of SCORES[2:-1]
_UNTRIED_WIDENING = 1.8  # until one day has been forecast and checked
_TAIL_GROWTH = 1.5  # each further unit of score is this much wider than the last
_OPTIMISM = 1.05  # gains and spreads are fitted to the same hindcasts that give the shape


@dataclass(frozen=True)
class Hindcasts:
    """Forecasts of past days. A row is one day's regression, from the day before to two days after, oldest first."""

    expected_kw: Floats
    profile_kw: Floats
    actual_kw: Floats

    @property
    def slots(self) -> int:
        return int(self.actual_kw.shape[1]) // HINDCAST_SPAN_DAYS

    @property
    def own_day(self) -> slice:
        return slice(self.slots, 2 * self.slots)

    @property
    def error_kw(self) -> Floats:
        return self.actual_kw - self.expected_kw

    def weights(self) -> Floats:
        """Each row's weight. Recent ones count most, and a day that was off as expected says nothing about errors."""
        telling = (np.abs(self.error_kw[:, self.own_day]) > 1e-9).any(axis=1)
        return np.where(telling, np.exp(-np.arange(len(self.actual_kw))[::-1] / _MEMORY_DAYS), 0.0)


def fit_error_model(hindcasts: Hindcasts, level_kw: float) -> ErrorModel:
    slots, error_kw, day_weights = hindcasts.slots, hindcasts.error_kw, hindcasts.weights()
    terms = _fit_scale(hindcasts, level_kw)
    scale = scale_kw(terms, hindcasts.expected_kw, hindcasts.profile_kw)
    leads = np.unique(np.maximum(np.rint(_LEADS_H * slots / 24), 1)).astype(np.int64)
    lead_h = leads * 24 / slots
    origins = np.arange(slots, 2 * slots, 3 if slots == 96 else 1)
    targets = origins[:, None] + leads

    predictors, volatility = error_predictors(error_kw, scale, origins, targets, slots)
    usual_volatility = (day_weights @ np.minimum(volatility, 5).mean(axis=1) + 1) / (day_weights.sum() + 1)
    width = widening(volatility[..., None] / usual_volatility, lead_h)
    predictors, outcome = predictors / width[..., None], (error_kw / scale)[:, targets] / width
    usable = ~np.isnan(outcome) & ~np.isnan(error_kw[:, origins, None])
    hours, outcome = day_weights[:, None, None] * usable * 24 / len(origins), np.nan_to_num(outcome)

    gains = _fit_gains(predictors, outcome, hours, lead_h)
    left = outcome - np.einsum("dolc,lc->dol", predictors, gains)
    spreads = _fit_spreads(left, hours, lead_h, targets % slots, slots)
    shapes = _fit_shapes(left / spreads[np.arange(len(leads)), targets % slots], hours, lead_h)
    return ErrorModel(
        terms,
        np.append(leads, _FAR_LEAD_H * slots / 24),
        np.vstack([gains, _FAR_GAIN * gains[-1]]),
        np.vstack([spreads, _FAR_SPREAD * spreads[-1]]),
        np.vstack([shapes, shapes[-1]]),
        float(usual_volatility),
    )


def _fit_scale(hindcasts: Hindcasts, level_kw: float) -> Floats:
    """The mean absolute error as a sum of terms, kept positive by Poisson regression's multiplicative update."""
    size_kw = np.abs(hindcasts.error_kw[:, hindcasts.own_day])
    known = ~np.isnan(size_kw)
    days = (hindcasts.weights()[:, None] * known)[known] / hindcasts.slots
    parts = scale_parts(hindcasts.expected_kw[:, hindcasts.own_day], hindcasts.profile_kw[:, hindcasts.own_day])[known]
    level_kw += 1e-9
    prior, pull = np.array([0.1 * level_kw, 0.1, 0.03, 0.03]), 0.1 * np.array([1, level_kw, level_kw, level_kw])
    terms: Floats = prior
    for _ in range(25):
        terms = (terms * (days * size_kw[known] / (parts @ terms) @ parts) + pull * prior) / (days @ parts + pull)
    terms[0] += 0.005 * level_kw
    return terms if days.any() else _UNTRIED_WIDENING * terms


def _fit_gains(predictors: Floats, outcome: Floats, hours: Floats, lead_h: Floats) -> Floats:
    """For each lead, a ridge regression of the error on the predictors, reweighted towards the median."""
    lasting = _PRIOR_PERSISTENCE**lead_h
    prior = np.zeros((len(lead_h), PREDICTORS, 1))
    prior[:, 0, 0], prior[:, 3, 0] = lasting, 0.4 * (1 - lasting) * np.exp(-lead_h / 48)
    ridge = _GAIN_PRIOR_HOURS * (1 - lasting)[:, None, None]
    x = predictors.reshape(-1, len(lead_h), PREDICTORS).transpose(1, 0, 2)
    y, weight = (values.reshape(-1, len(lead_h)).T[..., None] for values in (outcome, hours))
    weight = weight / (1 + (x**2).mean(axis=2, keepdims=True) / 9)  # no one wild predictor may decide the gains
    gains: Floats = prior
    for _ in range(2):
        weighted = (x * weight / np.hypot(1, 2 * (y - x @ gains))).transpose(0, 2, 1)
        gains = np.linalg.solve(weighted @ x + ridge * np.eye(PREDICTORS), weighted @ y + ridge * prior).astype(
            np.float64
        )
    return gains[..., 0]


def _fit_spreads(left: Floats, hours: Floats, lead_h: Floats, target_slots: Ints, slots: int) -> Floats:
    """The mean size of what the correction leaves, for each lead, smoothed round the clock."""
    sizes, counts = (hours * np.minimum(np.abs(left), 6)).sum(axis=0), hours.sum(axis=0)
    prior = np.sqrt(1 - _PRIOR_PERSISTENCE ** (2 * lead_h))
    all_day = (sizes.sum(axis=0) + 24 * prior) / (counts.sum(axis=0) + 24)
    near = around_the_clock(slots, slots, _SPREAD_WIDTH_H)[target_slots]
    sizes, counts = np.einsum("xol,ols->xls", np.array([sizes, counts]), near)
    spreads: Floats = (sizes + _SPREAD_PRIOR_HOURS * all_day[:, None]) / (counts + _SPREAD_PRIOR_HOURS)
    return spreads


def _fit_shapes(z: Floats, hours: Floats, lead_h: Floats) -> Floats:
    shapes = np.empty((len(lead_h), len(SCORES)))
    for group in (lead_h <= 2, (lead_h > 2) & (lead_h <= 8), lead_h > 8):
        shapes[group] = _shape(z[..., group].ravel(), hours[..., group].ravel() / group.sum())
    return shapes


def _shape(z: Floats, hours: Floats) -> Floats:
    """Weighted quantiles at SCORES. A few weeks hold too few extremes, so the far tails are extended by rule."""
    z, hours, total = z[hours > 0], hours[hours > 0], hours.sum()
    if not len(z):
        return _PRIOR_SHAPE
    order = np.argsort(z)
    seen = np.interp(_PROBABILITIES, (np.cumsum(hours[order]) - hours[order] / 2) / total, z[order])
    slopes = np.diff(seen) / np.diff(SCORES[2:-1])
    down = _TAIL_GROWTH * slopes[0]
    up = np.sqrt(max(slopes[-1], slopes[-2], 1) * max(_TAIL_GROWTH * slopes[-2], 1))
    beyond = np.array([1, 1 + _TAIL_GROWTH])
    shape = np.concatenate([seen[0] - down * beyond[::-1], seen[:-1], seen[-2] + up * beyond])
    median = shape[len(SCORES) // 2]
    shape = median + _OPTIMISM * (shape - median)
    blended: Floats = (total * shape + _SHAPE_PRIOR_HOURS * _PRIOR_SHAPE) / (total + _SHAPE_PRIOR_HOURS)
    return blended
