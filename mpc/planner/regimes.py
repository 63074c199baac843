"""Forecast error as a Markov chain of a few regimes, from mild to far hotter than forecast.

The upper tail is finely divided: with demand charges, one chance in a hundred is worth holding ice for.
"""

from functools import cache

import numpy as np
from scipy.special import ndtr

from plant_models.arrays import Floats

_EDGES = np.array([-np.inf, -0.55, 0.55, 1.4, 2.3, np.inf])  # standard-normal scores
CHANCES: Floats = np.diff(ndtr(_EDGES))
SCORES: Floats = -np.diff(np.exp(-(_EDGES**2) / 2)) / np.sqrt(2 * np.pi) / CHANCES  # the mean of each regime
MEDIAN = 1


def transitions(step_h: Floats, persistence_per_hour: float) -> Floats:
    """The chances by (step, from, to). The first step says nothing of the next: its error is in the forecast."""
    stay = np.eye(len(CHANCES))
    chain = stay + np.fmin(step_h, 1.0)[:, None, None] * (_hourly(round(persistence_per_hour, 2)) - stay)
    chain[0] = CHANCES
    return chain


@cache
def _hourly(correlation: float) -> Floats:
    """An hour's chances, from a bivariate normal, so that the regimes keep their chances from hour to hour."""
    correlation = min(max(correlation, 0.0), 0.99)
    score = np.linspace(-5, 5, 2001)
    onward = np.diff(ndtr((_EDGES - correlation * score[:, None]) / np.sqrt(1 - correlation**2)))
    weights = np.exp(-(score**2) / 2) * ((score >= _EDGES[:-1, None]) & (score < _EDGES[1:, None]))
    chain: Floats = weights @ onward / weights.sum(axis=1, keepdims=True)
    return chain
