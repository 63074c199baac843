"""The pattern search for the cheapest caps on the demand charges, when the future is known.

It scans each cap, then polishes with moves that also trade one cap for another. It starts twice, from the dearest cap
and from the cheapest: a cap that keeps a chiller off is a valley of its own. Raising a cap never raises the running
cost, so each point tried bounds all those below it, and most are skipped.
"""

from typing import NamedTuple

import numpy as np

from mpc.planner.compiled import IMPOSSIBLE, copy_into, inner, kernel
from mpc.planner.kernels.frontier import Frontier
from mpc.planner.kernels.tables import Tables
from mpc.planner.kernels.values import Workspace, cost_under_caps, workspace
from plant_models.arrays import Floats, Ints

_SCAN_POINTS = 6
_COARSE_STRIDES = 8  # starts are compared once their stride has shrunk so many times
_POLISHES = 6  # at each stride
_MOST_REMEMBERED = 512


class CapBounds(NamedTuple):
    """Where to search, and what the caps cost. Arrays have a row for each demand charge."""

    low_kw: Floats
    high_kw: Floats
    levels_kw: Floats
    cost: Floats  # at each level
    free: Ints  # the charges whose cap can move, dearest first
    resolution_kw: float
    worthwhile: float  # the least saving that counts


class _Search(NamedTuple):
    """A point is a row of caps followed by a cost."""

    tables: Tables
    frontier: Frontier
    regime: int
    soc: float
    bounds: CapBounds
    trial_kw: Floats
    best: Floats  # with its whole cost
    tried: Floats  # with their running costs
    tries: Ints  # one number: how many points were tried
    work: Workspace


@kernel
def search_caps(tables: Tables, frontier: Frontier, regime: int, soc: float, bounds: CapBounds) -> Floats:
    charges = len(bounds.low_kw)
    tried, tries = np.empty((_MOST_REMEMBERED, charges + 1)), np.zeros(1, np.int64)
    work = workspace(frontier.levels, charges)
    search = _Search(
        tables, frontier, regime, soc, bounds, np.empty(charges), np.empty(charges + 1), tried, tries, work
    )
    stride_kw = 0.0
    for charge in bounds.free:
        stride_kw = max(stride_kw, (bounds.high_kw[charge] - bounds.low_kw[charge]) / (_SCAN_POINTS - 1) / 2)
    found = np.full(charges + 1, IMPOSSIBLE)
    for start in range(min(len(bounds.free), 2)):
        _scan(search, start == 1)
        _descend(search, stride_kw, max(stride_kw / _COARSE_STRIDES, bounds.resolution_kw))
        if search.best[charges] < found[charges]:
            copy_into(search.best, found)
    copy_into(found, search.best)
    _descend(search, stride_kw / _COARSE_STRIDES, bounds.resolution_kw)
    return search.best[:charges]


@inner
def _scan(search: _Search, cheapest_first: bool) -> None:
    low_kw, high_kw, free = search.bounds.low_kw, search.bounds.high_kw, search.bounds.free
    search.best[len(low_kw)] = IMPOSSIBLE
    copy_into(high_kw, search.trial_kw)
    _try(search)
    for index in range(len(free)):
        charge = free[len(free) - 1 - index if cheapest_first else index]
        for point in range(_SCAN_POINTS - 2, -1, -1):
            copy_into(search.best, search.trial_kw)
            search.trial_kw[charge] = low_kw[charge] + (high_kw[charge] - low_kw[charge]) * point / (_SCAN_POINTS - 1)
            _try(search)
    copy_into(low_kw, search.trial_kw)
    _try(search)


@inner
def _descend(search: _Search, stride_kw: float, until_kw: float) -> None:
    while stride_kw > until_kw:
        for _ in range(_POLISHES):
            if not (_moved_singly(search, stride_kw) or _moved_in_pairs(search, stride_kw)):
                break
        stride_kw /= 2


@inner
def _moved_singly(search: _Search, stride_kw: float) -> bool:
    moved = False
    for charge in search.bounds.free:
        moved |= _move(search, charge, -stride_kw, charge, 0.0) or _move(search, charge, stride_kw, charge, 0.0)
    return moved


@inner
def _moved_in_pairs(search: _Search, stride_kw: float) -> bool:
    bounds, best = search.bounds, search.best
    for lowered in bounds.free:
        for raised in bounds.free:
            if lowered != raised and best[lowered] > bounds.low_kw[lowered] and best[raised] < bounds.high_kw[raised]:
                for ratio in (2.0, 1.0, 0.5):
                    if _move(search, lowered, -stride_kw, raised, ratio * stride_kw):
                        return True
    for first in bounds.free:
        for second in bounds.free:
            for change_kw in (-stride_kw, stride_kw):
                if first < second and _move(search, first, change_kw, second, change_kw):
                    return True
    return False


@inner
def _move(search: _Search, first: int, first_kw: float, second: int, second_kw: float) -> bool:
    trial_kw, bounds = search.trial_kw, search.bounds
    copy_into(search.best, trial_kw)
    trial_kw[first] += first_kw
    trial_kw[second] += second_kw
    for charge in range(len(trial_kw)):
        trial_kw[charge] = min(max(trial_kw[charge], bounds.low_kw[charge]), bounds.high_kw[charge])
    return _try(search)


@inner
def _try(search: _Search) -> bool:
    """Takes the trial point as the best, if it is."""
    trial_kw, last, caps_cost = search.trial_kw, len(search.trial_kw), _caps_cost(search.bounds, search.trial_kw)
    must_beat, cost = search.best[last] - search.bounds.worthwhile - caps_cost, IMPOSSIBLE
    for point in search.tried[: min(search.tries[0], _MOST_REMEMBERED)]:
        above, same = True, True
        for charge in range(last):
            above, same = above and point[charge] >= trial_kw[charge], same and point[charge] == trial_kw[charge]
        if above and point[last] >= must_beat:
            return False
        cost = point[last] if same else cost
    if cost >= IMPOSSIBLE:
        cost = cost_under_caps(search.tables, search.frontier, search.regime, trial_kw, search.soc, search.work)
        point = search.tried[search.tries[0] % _MOST_REMEMBERED]
        copy_into(trial_kw, point)
        point[last] = cost
        search.tries[0] += 1
    if cost >= must_beat:
        return False
    copy_into(trial_kw, search.best)
    search.best[last] = cost + caps_cost
    return True


@inner
def _caps_cost(bounds: CapBounds, caps_kw: Floats) -> float:
    total = 0.0
    for charge in range(len(caps_kw)):
        levels_kw, cost, above = bounds.levels_kw[charge], bounds.cost[charge], 1
        while above < len(levels_kw) - 1 and levels_kw[above] < caps_kw[charge]:
            above += 1
        share = (caps_kw[charge] - levels_kw[above - 1]) / max(levels_kw[above] - levels_kw[above - 1], 1e-9)
        total += cost[above - 1] + min(max(share, 0.0), 1.0) * (cost[above] - cost[above - 1])
    return total
