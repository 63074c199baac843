"""How the regression errs. Its latest errors predict its next ones, which corrects the forecast; what is left after
that correction is the spread, by lead time, time of day, level, and how unsettled the last day was.
"""

from dataclasses import dataclass

import numpy as np

from mpc.forecast.series_math import fading_sum, interpolation_weights
from plant_models.arrays import Floats, Ints

PREDICTORS = 5
_VOLATILITY_SHARE = 0.3


@dataclass(frozen=True)
class ErrorModel:
    scale_terms: Floats
    leads: Floats  # in slots
    gains: Floats  # (leads, PREDICTORS)
    spreads: Floats  # (leads, slots), in scales
    shapes: Floats  # (leads, SCORES), in spreads
    usual_volatility: float

    def quantiles_kw(self, expected_kw: Floats, profile_kw: Floats, actual_kw: Floats, targets: Ints) -> Floats:
        """The quantiles, by (score, target). The series start at a midnight; `actual_kw` is NaN after the present."""
        slots, scale = self.spreads.shape[1], scale_kw(self.scale_terms, expected_kw, profile_kw)
        known = np.flatnonzero(~np.isnan(actual_kw))
        origin = known[-1:] if len(known) else np.zeros(1, dtype=np.int64)
        lead = np.maximum(targets - origin, 0) if len(known) else np.full(len(targets), self.leads[-2])
        predictors, volatility = error_predictors(
            (actual_kw - expected_kw)[None], scale[None], origin, targets[None], slots
        )
        blend = interpolation_weights(lead, self.leads)
        correction = np.einsum("tc,tc->t", blend @ self.gains, predictors[0, 0])
        spread = np.einsum("tl,lt->t", blend, self.spreads[:, targets % slots])
        spread *= widening(volatility[0, 0] / self.usual_volatility, lead * 24 / slots)
        quantiles_kw: Floats = expected_kw[targets] + scale[targets] * (correction + spread * (blend @ self.shapes).T)
        return quantiles_kw


def scale_parts(expected_kw: Floats, profile_kw: Floats) -> Floats:
    parts = np.ones((*expected_kw.shape, 4))
    parts[..., 1], parts[..., 2] = np.abs(expected_kw), profile_kw
    parts[..., 3] = np.sqrt(parts[..., 1] * profile_kw)
    return parts


def scale_kw(terms: Floats, expected_kw: Floats, profile_kw: Floats) -> Floats:
    """The regression's mean absolute error at this level of load."""
    return scale_parts(expected_kw, profile_kw) @ terms


def widening(volatility: Floats, lead_h: Floats) -> Floats:
    """The factor on the spread for the size of recent errors, since large errors come in spells."""
    share = _VOLATILITY_SHARE * (1 + np.exp(-lead_h / 12)) / 2
    factor: Floats = 1 - share + share * volatility
    return factor


def error_predictors(
    error_kw: Floats, scale: Floats, origins: Ints, targets: Ints, slots: int
) -> tuple[Floats, Floats]:
    """What is known at each origin about the error at its targets, in scales, as (rows, origins, targets, PREDICTORS);
    and the size of the recent errors, as (rows, origins).
    """
    per_hour, past_kw = slots // 24, error_kw[:, : origins[-1] + 1]
    known = ~np.isnan(past_kw)
    error = np.where(known, past_kw, 0.0)
    parts = np.array([error, known * scale[:, : error.shape[1]], np.abs(error)])
    hours_error, hours_scale = fading_sum(parts[:2], 2 * per_hour) / per_hour
    day_error, day_scale, day_size = fading_sum(parts, 16 * per_hour)[:, :, origins]
    latest, latest_scale, target_scale = error[:, origins, None], scale[:, origins, None], scale[:, targets]
    same_time = np.maximum(targets - slots * np.maximum(-((origins[:, None] - targets) // slots), 1), 0)
    around = np.minimum(same_time + per_hour, origins[:, None])

    predictors = np.empty((len(error), *targets.shape, PREDICTORS))
    predictors[..., 0] = latest / np.maximum(latest_scale, target_scale)  # carries on in kW
    predictors[..., 1] = latest / np.maximum(latest_scale, 0.3 * target_scale)  # grows with the load
    predictors[..., 2] = hours_error[:, origins, None] / np.maximum(hours_scale[:, origins, None], 0.3 * target_scale)
    predictors[..., 3] = day_error[..., None] / np.maximum(day_scale[..., None], 3 * per_hour * target_scale)
    then_scale = np.maximum(scale[:, same_time] + hours_scale[:, around], target_scale)
    predictors[..., 4] = (error[:, same_time] + hours_error[:, around]) / then_scale
    return predictors, (day_size + latest_scale[..., 0]) / (day_scale + latest_scale[..., 0])
