"""Whole paths for the weeks ahead: recent spells of weather through the regression, plus whole days of real errors."""

import numpy as np

from mpc.forecast.climate import SOLAR
from mpc.forecast.days import Days
from mpc.forecast.error_model import scale_kw
from mpc.forecast.fitted_model import FittedModel, PastErrors
from mpc.forecast.history import LOADS
from mpc.forecast.site_calendar import WORKING
from plant_models.arrays import Floats, Ints

_SPELL_DAYS = 4
_SPELL_SHIFT_K = 1.0  # so that a spell can be hotter than any seen
_SEASON_SHIFT_K = 1.5  # after a month, and in proportion to the root of the time
_FEWEST_ERROR_DAYS = 3
_LARGEST_ERROR_GROWTH = 1.5


def sample_weather(recent: Floats, days: int, random: np.random.Generator) -> Floats:
    """Weather by (quantity, day, slot), made of runs of consecutive days from `recent`."""
    spell, within = np.divmod(np.arange(days), _SPELL_DAYS)
    starts = random.integers(recent.shape[1], size=spell[-1] + 1)
    weather: Floats = recent[:, (starts[spell] + within) % recent.shape[1]]
    shift_k = _SPELL_SHIFT_K * random.normal(size=len(starts))[spell]
    shift_k += _SEASON_SHIFT_K * random.normal() * np.sqrt(np.arange(days) / 30)
    weather[:SOLAR] += shift_k[:, None]
    return weather


def sample_loads_kw(fitted: FittedModel, days: Days, random: np.random.Generator) -> Floats:
    """Loads by (load, day, slot). Both take their errors from the same past day."""
    past = fitted.past_errors
    drawn = _draw_days(past, days.kinds, random)
    loads_kw = []
    for load in LOADS:
        regression = fitted.day_model.regressions[load]
        expected_kw = regression.expected_kw(days)
        scale = scale_kw(fitted.errors[load].scale_terms, expected_kw, regression.profile_kw[days.kinds])
        error_kw = scale * random.normal(size=(len(days), 1))  # where no real error is to be had
        if drawn is not None:
            real_kw = past.error_kw[load, drawn] * np.minimum(scale / past.scale_kw[load, drawn], _LARGEST_ERROR_GROWTH)
            error_kw = np.where(np.isnan(real_kw), error_kw, real_kw)
        loads_kw.append(np.maximum(expected_kw + error_kw, regression.floor_kw))
    return np.array(loads_kw)


def _draw_days(past: PastErrors, kinds: Ints, random: np.random.Generator) -> Ints | None:
    """For each day, a past day that was likewise working or not."""
    if len(past.kinds) < _FEWEST_ERROR_DAYS:
        return None
    drawn = random.integers(len(past.kinds), size=len(kinds))
    for working in (True, False):
        alike, wanted = np.flatnonzero((past.kinds == WORKING) == working), (kinds == WORKING) == working
        if len(alike):
            drawn[wanted] = random.choice(alike, size=wanted.sum())
    return drawn
