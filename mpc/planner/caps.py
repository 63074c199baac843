"""The caps on the demand charges: the best ones for a known future, and a ladder of them for an uncertain one."""

import itertools

import numpy as np

from mpc.planner.compiled import IMPOSSIBLE
from mpc.planner.kernels.cap_search import CapBounds, search_caps
from mpc.planner.kernels.frontier import Frontier
from mpc.planner.kernels.tables import Tables
from mpc.planner.packing import plain
from mpc.planner.problem import Problem
from plant_models.arrays import Floats

_WORTHWHILE = 0.02  # of the price of one step of the resolution
_RUNGS_BETWEEN = 6


def caps_cost(problem: Problem, caps_kw: Floats) -> Floats:
    """What each row of caps adds to the demand charges."""
    costs = [
        np.interp(column, peak.levels_kw, peak.cost) for peak, column in zip(problem.peaks, caps_kw.T, strict=True)
    ]
    return plain(np.sum(costs, axis=0) + np.zeros(len(caps_kw)))


def paid_kw(problem: Problem) -> Floats:
    return plain([peak.levels_kw[0] for peak in problem.peaks])


def best_caps(
    problem: Problem,
    tables: Tables,
    frontier: Frontier,
    regime: int,
    low_kw: Floats,
    high_kw: Floats | None,
    resolution: float,
) -> Floats:
    """The cheapest caps between two bounds if one regime lasts. `resolution` is a fraction of the plant's power."""
    if not problem.peaks:
        return low_kw
    other_kw = np.array([tables.other_kw[peak.covers, regime].max(initial=-np.inf) for peak in problem.peaks])
    most_plant_kw = _most_plant_kw(tables, regime)
    if high_kw is None:
        high_kw = np.fmax(other_kw + most_plant_kw, low_kw)
    low_kw, rates = np.clip(other_kw, low_kw, high_kw), np.array([peak.rate_per_kw for peak in problem.peaks])
    free = np.array([charge for charge in np.argsort(-rates, kind="stable") if high_kw[charge] > low_kw[charge]])
    if not len(free):
        return plain(low_kw)
    resolution_kw = resolution * max(most_plant_kw, 1.0)
    worthwhile = float(_WORTHWHILE * resolution_kw * rates[free[0]])
    levels_kw, cost = _cost_curves(problem)
    bounds = CapBounds(plain(low_kw), plain(high_kw), levels_kw, cost, free, resolution_kw, worthwhile)
    return search_caps(tables, frontier, regime, float(problem.soc), bounds)


def _cost_curves(problem: Problem) -> Floats:
    """Each charge's levels and their costs, padded to one length."""
    curves = np.empty((2, len(problem.peaks), max(len(peak.cost) for peak in problem.peaks)))
    for charge, peak in enumerate(problem.peaks):
        curves[:, charge] = [[peak.levels_kw[-1]], [peak.cost[-1]]]
        curves[:, charge, : len(peak.cost)] = peak.levels_kw, peak.cost
    return curves


def build_ladder(problem: Problem, tables: Tables, frontier: Frontier, resolution: float) -> Floats:
    """Rising rows of caps: those paid for, then through the best for each regime from the mildest to the hottest."""
    floor_kw = paid_kw(problem)
    anchors = [best_caps(problem, tables, frontier, problem.median, floor_kw, None, resolution)]
    for regime in range(problem.median - 1, -1, -1):
        anchors.insert(0, best_caps(problem, tables, frontier, regime, floor_kw, anchors[0], 2 * resolution))
    for regime in range(problem.median + 1, problem.load_kw.shape[1]):
        anchors.append(best_caps(problem, tables, frontier, regime, anchors[-1], None, 2 * resolution))
    if len(anchors) == 1:
        return _distinct(np.array([floor_kw, anchors[0]]), 0.0)
    between = np.arange(_RUNGS_BETWEEN)[:, None] / _RUNGS_BETWEEN
    rungs = [
        floor_kw[None],
        *(low + between * (high - low) for low, high in itertools.pairwise(anchors)),
        anchors[-1][None],
    ]
    return _distinct(np.concatenate(rungs), resolution * _most_plant_kw(tables, problem.median))


def carried_ladder(problem: Problem, ladder_kw: Floats) -> Floats:
    """An earlier plan's ladder, lifted to what has been paid for since."""
    floor_kw = paid_kw(problem)
    return _distinct(np.fmax(np.vstack([floor_kw, ladder_kw]), floor_kw), 0.0)


def _distinct(ladder_kw: Floats, apart_kw: float) -> Floats:
    kept = [ladder_kw[0]]
    for rung_kw in ladder_kw[1:]:
        if (rung_kw - kept[-1]).max(initial=0.0) > apart_kw:
            kept.append(rung_kw)
    return plain(kept)


def _most_plant_kw(tables: Tables, regime: int) -> float:
    fixed_kw, loop_kw = tables.fixed_kw[:, regime], tables.power_kw[:, regime].max(axis=-1)[:, tables.curve]
    charging_kw = np.where(fixed_kw < IMPOSSIBLE, fixed_kw + loop_kw, 0.0)
    return float(max(tables.plant_kw[:, regime].max(), charging_kw.max(initial=0.0)))
