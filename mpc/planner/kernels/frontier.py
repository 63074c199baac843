"""The efficient frontier of each step: the options that no other beats, laid on a grid of ice inventory.

It does not depend on the caps, so it is found once and serves every pass of the dynamic programme.
"""

from typing import NamedTuple

import numpy as np

from mpc.planner.compiled import IMPOSSIBLE, inner, kernel
from mpc.planner.kernels.tables import Tables, after_charging, least_soc, melt_limit_kw, shortfall_cost, soc_drop
from plant_models.arrays import Floats, Ints

DROP, LEAST_SOC, PLANT_KW, _STAGING = range(4)  # of a shift
NEXT_LEVEL, POWER_KW, PENALTY = range(3)  # of a curve
SHIFTS, CURVES, STAGINGS = range(3)  # of the counts
_LEAST_SAVING = 0.02  # of the power at the least melt: options closer together add time and no accuracy
_MOST_SHIFTS = 64


class Frontier(NamedTuple):
    """The efficient options, by (step, regime, option)."""

    levels: int
    counts: Ints  # (step, regime, 3): how many there are of each of the next three
    shifts: Floats  # those that melt the same from every level
    curves: Floats  # those that differ by level: ice making, melting at the tanks' limit, and running short
    stagings: Ints  # those that have a point on the frontier


@kernel
def build_frontier(tables: Tables, levels: int) -> Frontier:
    steps, regimes, stagings, _ = tables.melt_kw.shape
    frontier = Frontier(
        levels,
        np.zeros((steps, regimes, 3), np.int64),
        np.empty((steps, regimes, _MOST_SHIFTS, 4)),
        np.empty((steps, regimes, tables.rate_kw.shape[2] + 2, 3, levels)),
        np.empty((steps, regimes, stagings), np.int64),
    )
    for t in range(steps):
        for regime in range(regimes):
            counts, curves = frontier.counts[t, regime], frontier.curves[t, regime]
            _list_shifts(tables, t, regime, frontier.shifts[t, regime], frontier.stagings[t, regime], counts)
            count = _list_charging(tables, t, regime, curves)
            count += _list_fastest_melt(frontier.shifts[t, regime, : counts[SHIFTS]], tables.reserve, curves[count])
            counts[CURVES] = count + _list_shortfall(tables, t, regime, curves[count])
    return frontier


@inner
def _list_shifts(tables: Tables, t: int, regime: int, shifts: Floats, stagings: Ints, counts: Ints) -> None:
    """Walks up the front of least power against melt. At a negative price, power is no drawback."""
    melt_kw, plant_kw = tables.melt_kw[t, regime], tables.plant_kw[t, regime]
    last_kw, below_kw, saving_kw = -1.0, IMPOSSIBLE, 0.0
    while counts[SHIFTS] < len(shifts):
        staging, point = _next_point(melt_kw, plant_kw, last_kw, below_kw)
        if staging < 0:
            return
        _add_once(stagings, counts, staging)
        last_kw, power_kw = melt_kw[staging, point], plant_kw[staging, point]
        needed_soc = least_soc(tables, t, last_kw, tables.drive_kw[t, regime, staging, point])
        if needed_soc <= 1:
            shift = shifts[counts[SHIFTS]]
            shift[DROP], shift[LEAST_SOC], shift[PLANT_KW] = soc_drop(tables, t, last_kw), needed_soc, power_kw
            shift[_STAGING] = staging
            counts[SHIFTS] += 1
            saving_kw = max(saving_kw, _LEAST_SAVING * power_kw)
            below_kw = power_kw - saving_kw if tables.cost_per_kw[t] >= 0 else IMPOSSIBLE


@inner
def _next_point(melt_kw: Floats, plant_kw: Floats, above_melt_kw: float, below_power_kw: float) -> tuple[int, int]:
    """The staging and point with the least melt, among those with more melt and less power than given."""
    best, best_point, best_kw, best_power_kw = -1, 0, IMPOSSIBLE, IMPOSSIBLE
    for staging in range(melt_kw.shape[0]):
        for point in range(melt_kw.shape[1] - 1):  # the last is for holding a cap
            kw, power_kw = melt_kw[staging, point], plant_kw[staging, point]
            if kw > best_kw:
                break
            if kw > above_melt_kw and power_kw < below_power_kw and (kw < best_kw or power_kw < best_power_kw):
                best, best_point, best_kw, best_power_kw = staging, point, kw, power_kw
    return best, best_point


@inner
def _add_once(stagings: Ints, counts: Ints, staging: int) -> None:
    for index in range(counts[STAGINGS]):
        if stagings[index] == staging:
            return
    stagings[counts[STAGINGS]] = staging
    counts[STAGINGS] += 1


@inner
def _list_charging(tables: Tables, t: int, regime: int, out: Floats) -> int:
    """Each charge curve, with the base chillers that carry the load for the least power."""
    count, top = 0, out.shape[2] - 1
    fixed_kw = tables.fixed_kw[t, regime]
    for curve in range(tables.rate_kw.shape[2]):
        way, least_kw = -1, IMPOSSIBLE
        for other in range(len(tables.curve)):
            if tables.curve[other] == curve and fixed_kw[other] < least_kw:
                way, least_kw = other, fixed_kw[other]
        if way < 0:
            continue
        for level in range(top + 1):
            soc, plant_kw, _ = after_charging(tables, t, regime, way, level / top)
            out[count, NEXT_LEVEL, level], out[count, POWER_KW, level] = max(soc, 0.0) * top, plant_kw
            out[count, PENALTY, level] = 0.0
        count += 1
    return count


@inner
def _list_fastest_melt(shifts: Floats, reserve: float, out: Floats) -> int:
    """All that the tanks can give from each level, which lies between two shifts and so uses the last of the ice."""
    if len(shifts) < 2:
        return 0
    below, top = 0, out.shape[1] - 1
    for level in range(top + 1):
        soc = level / top
        while below + 2 < len(shifts) and shifts[below + 1, LEAST_SOC] <= soc:
            below += 1
        low, high = shifts[below], shifts[below + 1]
        share = min(max((soc - low[LEAST_SOC]) / max(high[LEAST_SOC] - low[LEAST_SOC], 1e-9), 0.0), 1.0)
        if low[_STAGING] != high[_STAGING] or low[LEAST_SOC] < reserve:
            share = np.floor(share)
        out[NEXT_LEVEL, level] = max(soc - low[DROP] - share * (high[DROP] - low[DROP]), 0.0) * top
        out[POWER_KW, level] = low[PLANT_KW] + share * (high[PLANT_KW] - low[PLANT_KW])
        out[PENALTY, level] = IMPOSSIBLE * (soc < low[LEAST_SOC])
    return 1


@inner
def _list_shortfall(tables: Tables, t: int, regime: int, out: Floats) -> int:
    """Where the chillers alone cannot meet the load: they all run, and the ice gives what it can."""
    staging, top = 0, out.shape[1] - 1
    for other in range(tables.melt_kw.shape[2]):
        if tables.melt_kw[t, regime, other, 0] < tables.melt_kw[t, regime, staging, 0]:
            staging = other
    needed_kw, melt_kw = tables.melt_kw[t, regime, staging, 0], 0.0
    if needed_kw <= 0:
        return 0
    for level in range(top + 1):
        soc = level / top
        if melt_kw < needed_kw:
            melt_kw = min(melt_limit_kw(tables, t, soc, tables.drive_kw[t, regime, staging, 0]), needed_kw)
        out[NEXT_LEVEL, level] = max(soc - soc_drop(tables, t, melt_kw), 0.0) * top
        out[POWER_KW, level] = tables.plant_kw[t, regime, staging, 0]
        out[PENALTY, level] = shortfall_cost(tables, t, soc, needed_kw, melt_kw)
    return 1
