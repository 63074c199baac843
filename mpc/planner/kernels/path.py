"""The pass forwards, which adds what the values leave out: minimum times, starts and changes of mode.

A choice's regret is how much dearer it is than the best one at that step. A beam search finds the sequence with the
least regret and switching cost, keeping one path for each choice, valve row and band of inventory.
"""

from typing import NamedTuple

import numpy as np

from mpc.planner.compiled import IMPOSSIBLE, copy_into, inlined, inner, kernel
from mpc.planner.kernels.offers import COST, OFFER_COLUMNS, RUNG, SOC, refine_melts, weigh_choices
from mpc.planner.kernels.tables import Tables, on_grid, step_limits
from mpc.planner.kernels.values import Values
from plant_models.arrays import Floats, Ints

CHOICE, ROW, _PARENT = range(OFFER_COLUMNS, OFFER_COLUMNS + 3)  # a node's columns, after an offer's
IDLE, CHILLERS, ICE, CHILLERS_AND_ICE, CHARGING = range(5)  # the valve rows
_BANDS = 12
_BEAM_WIDTH = 16
# A choice that a minimum time forces may need a higher rung than the values' best. The leading paths try them all.
_WATCHFUL_STEPS, _WATCHFUL_PATHS = 8, 3
_FORBIDDEN = 1e12  # finite, so that some path always survives
_TIE = 1e-6


class Switching(NamedTuple):
    """The rules and costs of switching. A choice is a staging, or after those a way of charging."""

    running: Ints  # (step, choice); sets of chillers are bit masks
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
    tables: Tables, switching: Switching, ladder_kw: Floats, values: Values, regime: int, soc: float
) -> Floats:
    """The best path, with a row for each step: an offer's columns, then CHOICE and ROW."""
    steps, choices, count = len(tables.step_h), switching.running.shape[1], len(switching.locked_h)
    nodes = np.zeros((steps + 1, _BEAM_WIDTH, _PARENT + 1))
    nodes[0, 0, SOC], nodes[0, 0, CHOICE], nodes[0, 0, ROW] = soc, -1, switching.was_row
    free_h = np.zeros((2, _BEAM_WIDTH, count))  # when each chiller may next switch, on each path
    for chiller in range(count):
        free_h[0, 0, chiller] = switching.locked_h[chiller]
    offers, children = np.empty((choices, 2, OFFER_COLUMNS)), np.empty((choices * 2 * _BANDS, _PARENT + 1))
    limits, width, now_h = np.empty((ladder_kw.shape[1] + 2, 2)), 1, 0.0
    for t in range(steps):
        for child in range(len(children)):
            children[child, COST] = IMPOSSIBLE
        for index in range(width):
            _gather_offers(tables, switching, ladder_kw, values, t, regime, nodes[t, index], index, limits, offers)
            _branch(tables, switching, t, now_h, nodes[t, index], index, free_h[t % 2, index], offers, children)
        width = _select(children, nodes[t + 1])
        _note_switches(switching, t, now_h, nodes[t], nodes[t + 1, :width], free_h[t % 2], free_h[1 - t % 2])
        now_h += tables.step_h[t]
    path, index = np.empty((steps, _PARENT)), 0
    for t in range(steps, 0, -1):
        copy_into(nodes[t, index], path[t - 1])
        index = int(nodes[t, index, _PARENT])
    return path


@inner
def _gather_offers(
    tables: Tables,
    switching: Switching,
    ladder_kw: Floats,
    values: Values,
    t: int,
    regime: int,
    node: Floats,
    rank: int,
    limits: Floats,
    offers: Floats,
) -> None:
    """The best form of each choice from one node, over the rungs that are worth trying."""
    for choice in range(len(offers)):
        offers[choice, 0, COST] = offers[choice, 1, COST] = IMPOSSIBLE
    first, last = 0, len(ladder_kw) - 1
    if t > 0:
        first = _best_rung(values.holding[t], int(node[RUNG]), node[SOC])
        if not (t < _WATCHFUL_STEPS and rank < _WATCHFUL_PATHS and _may_be_locked(switching, tables.step_h[t])):
            last = first
    for rung in range(first, last + 1):
        in_force = limits[: step_limits(tables, t, regime, ladder_kw[rung], limits)]
        weigh_choices(tables, t, regime, in_force, rung, values.later[t, rung], node[SOC], switching.standby_kw, offers)
    for staging in range(tables.melt_kw.shape[2] if t == 0 else 0):
        if offers[staging, 1, COST] < IMPOSSIBLE:
            rung = int(offers[staging, 1, RUNG])
            in_force = limits[: step_limits(tables, t, regime, ladder_kw[rung], limits)]
            refine_melts(tables, t, regime, staging, in_force, rung, values.later[t, rung], node[SOC], offers[staging])


@inlined
def _may_be_locked(switching: Switching, step_h: float) -> bool:
    for chiller in range(len(switching.min_on_h)):
        if step_h < max(switching.min_on_h[chiller], switching.min_off_h[chiller]) - 1e-9:
            return True
    return False


@inlined
def _running(switching: Switching, t: int, node: Floats) -> int:
    return switching.was_running if t < 0 else int(switching.running[t, int(node[CHOICE])])


@inlined
def _best_rung(holding: Floats, lowest: int, soc: float) -> int:
    best, least = lowest, IMPOSSIBLE
    for rung in range(lowest, len(holding)):
        value = on_grid(holding[rung], soc)
        if value < least - _TIE:
            best, least = rung, value
    return best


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
    """Adds a child for each offer, where it beats the one in its place."""
    stagings, least = tables.melt_kw.shape[2], IMPOSSIBLE
    before = _running(switching, t - 1, node)
    charging = node[CHOICE] >= stagings if t else switching.was_charging
    for choice in range(len(offers)):
        least = min(least, offers[choice, 0, COST], offers[choice, 1, COST])
    for choice in range(len(offers) if charging or node[SOC] < switching.recharge_below else stagings):
        after = switching.running[t, choice]
        so_far = node[COST] - least + _switching_cost(switching, t, now_h, free_h, before, after)
        for melting in range(2):
            offer = offers[choice, melting]
            if offer[COST] >= IMPOSSIBLE:
                continue
            row = CHARGING if choice >= stagings else ICE * melting + CHILLERS * (after != 0)
            cost = so_far + offer[COST] + _TIE * melting + (switching.first_risk[choice, melting] if t == 0 else 0.0)
            cost += switching.row_change_cost * (node[ROW] >= 0 and row != node[ROW])
            child = children[(2 * choice + melting) * _BANDS + min(int(offer[SOC] * _BANDS), _BANDS - 1)]
            if cost < child[COST]:
                copy_into(offer, child)
                child[COST], child[CHOICE], child[ROW], child[_PARENT] = cost, choice, row, index


@inlined
def _switching_cost(switching: Switching, t: int, now_h: float, free_h: Floats, before: int, after: int) -> float:
    cost = 0.0
    for chiller in range(len(free_h)):
        if (before ^ after) >> chiller & 1:
            too_soon = now_h < free_h[chiller] - 1e-9 and not switching.out_of_service[t] >> chiller & 1
            cost += _FORBIDDEN * too_soon * (1 + (t == 0)) + switching.start_cost[chiller] * (after >> chiller & 1)
    return cost


@inner
def _select(children: Floats, beam: Floats) -> int:
    """Puts the cheapest children into the beam, in order, and returns how many there are."""
    width = 0
    for child in children:
        if child[COST] < (beam[width - 1, COST] if width == len(beam) else IMPOSSIBLE):
            width = min(width + 1, len(beam))
            place = width - 1
            while place and child[COST] < beam[place - 1, COST]:
                copy_into(beam[place - 1], beam[place])
                place -= 1
            copy_into(child, beam[place])
    while width > 1 and beam[width - 1, COST] > beam[0, COST] + _FORBIDDEN / 2:
        width -= 1
    return width


@inner
def _note_switches(
    switching: Switching, t: int, now_h: float, parents: Floats, beam: Floats, free_h: Floats, next_free_h: Floats
) -> None:
    """Starts the minimum time of each chiller that a path has just switched."""
    for index in range(len(beam)):
        parent = int(beam[index, _PARENT])
        before, after = _running(switching, t - 1, parents[parent]), _running(switching, t, beam[index])
        for chiller in range(free_h.shape[1]):
            held_h = switching.min_on_h[chiller] if after >> chiller & 1 else switching.min_off_h[chiller]
            changed = (before ^ after) >> chiller & 1
            next_free_h[index, chiller] = now_h + held_h if changed else free_h[parent, chiller]
