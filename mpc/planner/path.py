"""The pass forwards, which adds what the values leave out: minimum times, starts and changes of mode.

A choice's regret is how much dearer it is than the best one at that step. A beam search finds the sequence with the
least regret and start cost, keeping one path for each choice, valve row and band of inventory.
"""

from typing import NamedTuple

import numpy as np

from mpc.planner.compiled import inner, kernel
from mpc.planner.options import IMPOSSIBLE
from mpc.planner.tables import (
    Tables,
    after_charging,
    at_point,
    can_melt,
    crossing,
    melt_limit_kw,
    on_grid,
    room_kw,
    shortfall_cost,
    soc_drop,
    step_cost,
)
from plant_models.arrays import Floats, Ints
from plant_models.store import FULL_SOC

_BANDS = 12
_BEAM_WIDTH = 16
_FIRST_STEP_DIVISIONS = 8
# A choice that a minimum time forces may need a higher rung than the values' best. The leading paths try them all.
_WATCHFUL_STEPS, _WATCHFUL_PATHS = 8, 3
_FORBIDDEN = 1e12  # finite, so that some path always survives
COST, SOC, FLOW_KW, RUNG, PLANT_KW, CHOICE, ROW, _PARENT = range(8)
IDLE, CHILLERS, ICE, CHILLERS_AND_ICE, CHARGING = range(5)  # the valve rows


class Switching(NamedTuple):
    """A choice is a staging, or after those a way of charging. Sets of chillers are bit masks."""

    running: Ints  # (step, choice)
    out_of_service: Ints  # (step,)
    min_on_h: Floats
    min_off_h: Floats
    start_cost: Floats
    first_risk: Floats  # (choice, melting): the expected cost of falling short, where the present load is not measured
    was_running: int
    was_charging: bool
    was_row: int  # negative if unknown
    row_change_cost: float
    standby_kw: float  # the pumps, while the ice is in the loop with nothing to do
    locked_h: Floats
    recharge_below: float


@kernel
def find_path(
    tables: Tables, switching: Switching, ladder_kw: Floats, holding: Floats, later: Floats, regime: int, soc: float
) -> Floats:
    """One row a step: COST, the SOC at its end, FLOW_KW (the melt or the charge rate), RUNG and so on to ROW."""
    steps, choices, count = len(tables.step_h), switching.running.shape[1], len(switching.locked_h)
    nodes = np.zeros((steps + 1, _BEAM_WIDTH, 8))
    nodes[0, 0, SOC], nodes[0, 0, CHOICE], nodes[0, 0, ROW] = soc, -1, switching.was_row
    free_h, next_free_h = np.zeros((_BEAM_WIDTH, count)), np.zeros((_BEAM_WIDTH, count))
    longest_lock_h = 0.0
    for chiller in range(count):
        free_h[0, chiller] = switching.locked_h[chiller]
        longest_lock_h = max(longest_lock_h, switching.min_on_h[chiller], switching.min_off_h[chiller])
    offers, children = np.empty((choices, 2, 5)), np.empty((choices * 2 * _BANDS, 8))
    width, now_h = 1, 0.0
    for t in range(steps):
        children[:, COST] = IMPOSSIBLE
        for index in range(width):
            node = nodes[t, index]
            offers[:, :, COST] = IMPOSSIBLE
            first = last = _best_rung(holding[t], int(node[RUNG]), node[SOC])
            if t == 0:
                first, last = 0, len(ladder_kw) - 1
            elif t < _WATCHFUL_STEPS and index < _WATCHFUL_PATHS and tables.step_h[t] < longest_lock_h - 1e-9:
                last = len(ladder_kw) - 1
            for rung in range(first, last + 1):
                _weigh_choices(tables, t, regime, ladder_kw[rung], rung, later[t, rung], node[SOC], offers)
                _weigh_standby(
                    tables, switching.standby_kw, t, regime, ladder_kw[rung], rung, later[t, rung], node[SOC], offers
                )
            _branch(tables, switching, t, now_h, node, index, free_h[index], offers, children)
        width = _select(children, nodes[t + 1])
        for index in range(width):
            parent = int(nodes[t + 1, index, _PARENT])
            before = _running(switching, t - 1, nodes[t, parent])
            after = _running(switching, t, nodes[t + 1, index])
            for chiller in range(count):
                held_h = switching.min_on_h[chiller] if after >> chiller & 1 else switching.min_off_h[chiller]
                changed = (before ^ after) >> chiller & 1
                next_free_h[index, chiller] = now_h + held_h if changed else free_h[parent, chiller]
        free_h, next_free_h = next_free_h, free_h
        now_h += tables.step_h[t]
    path, index = np.empty((steps, _PARENT)), 0
    for t in range(steps, 0, -1):
        for column in range(_PARENT):
            path[t - 1, column] = nodes[t, index, column]
        index = int(nodes[t, index, _PARENT])
    return path


@inner
def _running(switching: Switching, t: int, node: Floats) -> int:
    return switching.was_running if t < 0 else int(switching.running[t, int(node[CHOICE])])


@inner
def _best_rung(holding: Floats, lowest: int, soc: float) -> int:
    best = lowest
    for rung in range(lowest + 1, len(holding)):
        if on_grid(holding[rung], soc) < on_grid(holding[best], soc) - 1e-6:
            best = rung
    return best


@inner
def _weigh_choices(
    tables: Tables, t: int, regime: int, caps_kw: Floats, rung: int, later: Floats, soc: float, offers: Floats
) -> None:
    """Keeps in `offers` the best form of each choice, without melt and with it."""
    stagings = tables.melt_kw.shape[2]
    limit_kw = melt_limit_kw(tables, t, soc, tables.drive_kw[t, regime, 0, -1])
    for staging in range(stagings):
        _weigh_cooling(tables, t, regime, staging, caps_kw, rung, later, soc, limit_kw, offers[staging])
    for way in range(len(tables.rival)):
        if tables.fixed_kw[t, regime, way] < IMPOSSIBLE and soc < FULL_SOC:
            next_soc, plant_kw, rate_kw = after_charging(tables, t, regime, way, soc)
            cost = step_cost(tables, t, regime, plant_kw, caps_kw) + on_grid(later, next_soc)
            _keep(offers[stagings + way, 0], cost, next_soc, rate_kw, rung, plant_kw)


@inner
def _weigh_standby(
    tables: Tables,
    standby_kw: float,
    t: int,
    regime: int,
    caps_kw: Floats,
    rung: int,
    later: Floats,
    soc: float,
    offers: Floats,
) -> None:
    """Leaving the ice in the loop, at a trickle or at rest, can be cheaper than changing the mode twice."""
    for staging in range(tables.melt_kw.shape[2]):
        melt_kw, plant_kw = tables.melt_kw[t, regime, staging, 1], tables.plant_kw[t, regime, staging, 1]
        next_soc = soc - soc_drop(tables, t, melt_kw)
        if tables.melt_kw[t, regime, staging, 0] <= 0 and next_soc > tables.reserve:
            plant_kw += standby_kw * (melt_kw <= 0)
            cost = step_cost(tables, t, regime, plant_kw, caps_kw) + on_grid(later, next_soc)
            _keep(offers[staging, 1], cost, next_soc, melt_kw, rung, plant_kw)


@inner
def _weigh_cooling(
    tables: Tables,
    t: int,
    regime: int,
    staging: int,
    caps_kw: Floats,
    rung: int,
    later: Floats,
    soc: float,
    limit_kw: float,
    offer: Floats,
) -> None:
    melts_kw, plants_kw = tables.melt_kw[t, regime, staging], tables.plant_kw[t, regime, staging]
    drives_kw, points = tables.drive_kw[t, regime, staging], len(tables.melt_kw[t, regime, staging])
    usable_kw = max(soc - tables.reserve, 0.0) * tables.capacity_kwh / tables.step_h[t]
    if melts_kw[0] > usable_kw or not can_melt(tables, t, soc, melts_kw[0], drives_kw[0]):
        if drives_kw[0] != tables.drive_kw[t, regime, 0, -1]:
            limit_kw = melt_limit_kw(tables, t, soc, drives_kw[0])
        melt_kw = min(limit_kw, melts_kw[0])
        next_soc = max(soc - soc_drop(tables, t, melt_kw), 0.0)
        cost = step_cost(tables, t, regime, plants_kw[0], caps_kw) + shortfall_cost(
            tables, t, soc, melts_kw[0], melt_kw
        )
        cost += tables.shortfall_fine * (not can_melt(tables, t, soc, melts_kw[0], drives_kw[0]))
        _keep(offer[int(melt_kw > 0)], cost + on_grid(later, next_soc), next_soc, melt_kw, rung, plants_kw[0])
        return
    divisions = _FIRST_STEP_DIVISIONS if t == 0 else 1
    even = (points - 1) * divisions + 1 if melts_kw[-1] > melts_kw[0] else 1
    for trial in range(even + (len(caps_kw) + 2) * (even > 1)):
        if trial < even:
            point = trial / divisions
        elif trial == even:
            point = _point_of(melts_kw, min(limit_kw, usable_kw) * (1 - 1e-9))
        else:
            point = crossing(plants_kw, room_kw(tables, t, regime, caps_kw, trial - even - 1))
        melt_kw = at_point(melts_kw, point)
        # A trickle of melt is weighed as standby, and only a cap is worth cycling a chiller.
        fussy = trial <= even and (0 < point < 1.2 or point > points - 2)
        if point < 0 or fussy or melt_kw > usable_kw:
            continue
        if can_melt(tables, t, soc, melt_kw, at_point(drives_kw, point)):
            next_soc = max(soc - soc_drop(tables, t, melt_kw), 0.0)
            plant_kw = at_point(plants_kw, point)
            cost = step_cost(tables, t, regime, plant_kw, caps_kw) + on_grid(later, next_soc)
            _keep(offer[int(melt_kw > 0)], cost, next_soc, melt_kw, rung, plant_kw)


@inner
def _point_of(rising: Floats, level: float) -> float:
    for point in range(1, len(rising) - 1):
        if rising[point] <= level < rising[point + 1]:
            return float(point + (level - rising[point]) / (rising[point + 1] - rising[point]))
    return -1.0


@inner
def _keep(offer: Floats, cost: float, soc: float, flow_kw: float, rung: int, plant_kw: float) -> None:
    if cost < offer[COST] - 1e-7:
        offer[COST], offer[SOC], offer[FLOW_KW], offer[RUNG] = cost, soc, flow_kw, rung
        offer[PLANT_KW] = plant_kw


@inner
def _branch(
    tables: Tables,
    switching: Switching,
    t: int,
    now_h: float,
    node: Floats,
    index: int,
    free_h: Floats,
    offers: Floats,
    children: Floats,
) -> None:
    stagings, least = tables.melt_kw.shape[2], IMPOSSIBLE
    before = _running(switching, t - 1, node)
    charging = node[CHOICE] >= stagings if t else switching.was_charging
    choices = len(offers) if charging or node[SOC] < switching.recharge_below else stagings
    for choice in range(len(offers)):
        least = min(least, offers[choice, 0, COST], offers[choice, 1, COST])
    for choice in range(choices):
        after, so_far = switching.running[t, choice], node[COST] - least
        for chiller in range(len(free_h)):
            if (before ^ after) >> chiller & 1:
                too_soon = now_h < free_h[chiller] - 1e-9 and not switching.out_of_service[t] >> chiller & 1
                so_far += _FORBIDDEN * too_soon * (1 + (t == 0)) + switching.start_cost[chiller] * (
                    after >> chiller & 1
                )
        for melting in range(2):
            offer = offers[choice, melting]
            if offer[COST] >= IMPOSSIBLE:
                continue
            row = CHARGING if choice >= stagings else ICE * melting + CHILLERS * (after != 0)
            cost = so_far + offer[COST] + 1e-6 * melting + (switching.first_risk[choice, melting] if t == 0 else 0.0)
            cost += switching.row_change_cost * (node[ROW] >= 0 and row != node[ROW])
            child = children[(2 * choice + melting) * _BANDS + min(int(offer[SOC] * _BANDS), _BANDS - 1)]
            if cost < child[COST]:
                for column in range(len(offer)):
                    child[column] = offer[column]
                child[COST], child[CHOICE], child[ROW], child[_PARENT] = cost, choice, row, index


@inner
def _select(children: Floats, beam: Floats) -> int:
    """Moves the cheapest children into the beam, in order."""
    for width in range(len(beam)):
        best = 0
        for child in range(len(children)):
            if children[child, COST] < children[best, COST]:
                best = child
        if children[best, COST] >= IMPOSSIBLE or (width and children[best, COST] > beam[0, COST] + _FORBIDDEN / 2):
            return width
        for column in range(beam.shape[1]):
            beam[width, column] = children[best, column]
        children[best, COST] = IMPOSSIBLE
    return len(beam)
