"""What ice in the store is worth as insurance against a day far outside the forecast's range.

Such a day comes about once a month, and can set the month's peak. The regimes cannot stand for it, since they are drawn
from a few weeks of ordinary errors. It shows some hours before its peak, so what counts is the ice in store by then.
"""

import numpy as np

from mpc.planner.problem import Problem, rated_kwh_per_kwh
from plant_models.arrays import Floats

_CHANCE_PER_H = 0.003
_SIZES = np.array([0.05, 0.15, 0.3, 0.6])[:, None]  # equally likely, as shares of the chillers' capacity
_NOTICE_H, _LASTS_H = 6.0, 6.0


def holding_value_per_kwh(problem: Problem) -> Floats:
    """What a kWh of ice earns by being in the store in each step: the demand charges that it is expected to avoid.

    value = chance * step * (price of one more kW at the surprise's peak) * (kW of power per kW of cooling) / duration
    """
    kwh_per_kwh, per_kw = rated_kwh_per_kwh(problem.plant), np.zeros(len(problem.step_h))
    cooling_kw = problem.load_kw[:, problem.median] + _SIZES * problem.plant.rated_kw
    site_kw = problem.other_kw[:, problem.median] + cooling_kw * kwh_per_kwh
    for peak in problem.peaks:
        rise = np.interp(site_kw + 1, peak.levels_kw, peak.cost) - np.interp(site_kw, peak.levels_kw, peak.cost)
        per_kw += peak.covers * rise.sum(axis=0) / len(_SIZES)
    end_h = problem.step_h.cumsum()
    peak_h = end_h - problem.step_h / 2 + _NOTICE_H
    peak_step = np.searchsorted(end_h, np.where(peak_h < end_h[-1], peak_h, peak_h - 24))
    value: Floats = _CHANCE_PER_H * problem.step_h * per_kw[peak_step] * kwh_per_kwh / _LASTS_H
    return value
