"""Dynamic programming backwards over the ice inventory.

With caps c on the demand charges, in regime z and at charge s:

    hold_t(c, z, s)  = min over options [ step cost + E( value_t+1(c, z', s') | z ) ]
    value_t(c, z, s) = min over caps c' >= c [ cost(c') - cost(c) + hold_t(c', z, s) ]

So a cap may be raised, and paid for, once the day turns out hot, and ice is worth the rise that it may avoid.
"""

from typing import NamedTuple

import numpy as np

from mpc.planner.compiled import IMPOSSIBLE, allocating, copy_into, inlined, inner, kernel
from mpc.planner.kernels.frontier import (
    CURVES,
    DROP,
    LEAST_SOC,
    NEXT_LEVEL,
    PENALTY,
    PLANT_KW,
    POWER_KW,
    SHIFTS,
    STAGINGS,
    Frontier,
)
from mpc.planner.kernels.tables import (
    RATE,
    ROOM_KW,
    Tables,
    at_point,
    crossing,
    least_soc,
    on_grid,
    soc_drop,
    step_cost,
    step_limits,
)
from plant_models.arrays import Floats

_PAD = 16  # copies of the empty store's value, for standby loss to reach into


class Values(NamedTuple):
    """The cost to go, which includes the cost of the rung."""

    holding: Floats  # (step, rung, level), in the median regime: if that rung is held through the step
    later: Floats  # likewise: as expected one step later
    to_go: Floats  # (step, rung, regime, level), at the start of each step, and last at the end


class Workspace(NamedTuple):
    """Room for the compiled loops to work in."""

    ahead: Floats  # the value of each level one step later, padded at both ends
    best: Floats
    cost: Floats
    limits: Floats


@allocating
def workspace(levels: int, charges: int) -> Workspace:
    return Workspace(np.empty(_PAD + levels + 1), np.empty(levels), np.empty(levels), np.empty((charges + 2, 2)))


def closing_values(tables: Tables, ladder_cost: Floats, levels: int) -> Floats:
    """The values at the end of the horizon, by (rung, regime, level): the rung's cost less the ice's worth."""
    ice = np.linspace(0, tables.closing_price * tables.capacity_kwh, levels)
    return np.repeat((ladder_cost[:, None] - ice)[:, None], tables.other_kw.shape[1], axis=1)


@inlined
def _offer(best: Floats, ahead: Floats, drop: float, needed_soc: float, cost: float) -> None:
    top = len(best) - 1
    whole = int(drop * top)
    part = drop * top - whole
    first = max(int(np.ceil(needed_soc * top - 1e-9)), whole + 1 - _PAD)
    # Unsigned indices cannot wrap round, which lets the compiler vectorise this.
    shift = np.uint64(_PAD + first - whole - 1)
    for step in range(max(len(best) - first, 0)):
        level, below = np.uint64(first + step), shift + np.uint64(step)
        lower, upper = ahead[below], ahead[below + np.uint64(1)]
        best[level] = min(best[level], cost + upper + part * (lower - upper))


@inlined
def _least_melt_at(tables: Tables, frontier: Frontier, t: int, regime: int, plant_kw: float) -> tuple[float, float]:
    """The least melt that holds the plant exactly at this power, and its drive."""
    melt_kw, drive_kw = IMPOSSIBLE, 1.0
    for index in range(frontier.counts[t, regime, STAGINGS]):
        staging = frontier.stagings[t, regime, index]
        point = crossing(tables.plant_kw[t, regime, staging], plant_kw)
        if point >= 0 and at_point(tables.melt_kw[t, regime, staging], point) < melt_kw:
            melt_kw = at_point(tables.melt_kw[t, regime, staging], point)
            drive_kw = at_point(tables.drive_kw[t, regime, staging], point)
    return melt_kw, drive_kw


@inlined
def _offer_curve(best: Floats, ahead: Floats, curve: Floats, cost_per_kw: float, limits: Floats, cost: Floats) -> None:
    power_kw, position, penalty = curve[POWER_KW], curve[NEXT_LEVEL], curve[PENALTY]
    for level in range(len(best)):
        cost[level] = penalty[level] + cost_per_kw * power_kw[level]
    for limit in range(len(limits)):
        room_kw, rate = limits[limit, ROOM_KW], limits[limit, RATE]
        for level in range(len(best)):
            cost[level] += rate * max(power_kw[level] - room_kw, 0.0)
    for level in range(len(best)):
        below = np.int32(position[level])
        lower, upper = ahead[np.uint32(below + _PAD)], ahead[np.uint32(below + _PAD + 1)]
        best[level] = min(best[level], cost[level] + lower + (position[level] - below) * (upper - lower))


@inlined
def _hold(
    tables: Tables, frontier: Frontier, t: int, regime: int, caps_kw: Floats, work: Workspace, best: Floats
) -> None:
    """Fills `best` from the values one step later, which are in the workspace."""
    ahead, limits = work.ahead, work.limits[: step_limits(tables, t, regime, caps_kw, work.limits)]
    for level in range(_PAD):
        ahead[level] = ahead[_PAD]
    ahead[len(ahead) - 1] = ahead[len(ahead) - 2]
    for level in range(len(best)):
        best[level] = IMPOSSIBLE
    cost_per_kw, shifts, count = tables.cost_per_kw[t], frontier.shifts[t, regime], frontier.counts[t, regime, SHIFTS]
    for option in range(count + len(limits)):
        if option < count:
            drop, needed_soc, plant_kw = shifts[option, DROP], shifts[option, LEAST_SOC], shifts[option, PLANT_KW]
        else:  # exactly at a limit
            plant_kw = limits[option - count, ROOM_KW]
            if not (count and 0 < plant_kw < shifts[0, PLANT_KW]):
                continue
            melt_kw, drive_kw = _least_melt_at(tables, frontier, t, regime, plant_kw)
            drop, needed_soc = soc_drop(tables, t, melt_kw), least_soc(tables, t, melt_kw, drive_kw)
        if needed_soc <= 1:
            _offer(best, ahead, drop, needed_soc, step_cost(cost_per_kw, limits, plant_kw))
    for option in range(frontier.counts[t, regime, CURVES]):
        _offer_curve(best, ahead, frontier.curves[t, regime, option], cost_per_kw, limits, work.cost)
    if tables.holding_value[t] > 0:  # small surprises are likelier, so the first ice is worth the most
        per_level, whole = 1 / (len(best) - 1), tables.holding_value[t] * tables.capacity_kwh
        for level in range(len(best)):
            best[level] -= whole * level * per_level * (1.5 - 0.5 * level * per_level)
    per_soc = tables.recovery_price * tables.capacity_kwh * tables.step_h[t]
    for level in range(int(np.ceil(tables.reserve * (len(best) - 1)))):
        best[level] += per_soc * (tables.reserve - level / (len(best) - 1))


@inner
def cost_under_caps(
    tables: Tables, frontier: Frontier, regime: int, caps_kw: Floats, soc: float, work: Workspace
) -> float:
    """The least cost if one regime lasts throughout and the caps are fixed."""
    best = work.best
    for level in range(len(best)):
        best[level] = -tables.closing_price * tables.capacity_kwh * level / (len(best) - 1)
    for t in range(len(tables.step_h) - 1, -1, -1):
        copy_into(best, work.ahead[_PAD : _PAD + len(best)])
        _hold(tables, frontier, t, regime, caps_kw, work, best)
    return on_grid(best, soc)


@kernel
def solve_values(
    tables: Tables, frontier: Frontier, ladder_kw: Floats, closing: Floats, median: int, keep: bool
) -> Values:
    """The values of every step, from `closing` at the end. Unless `keep`, `to_go` is only room to work in."""
    steps, (rungs, regimes, levels) = len(tables.step_h), closing.shape
    to_go = np.empty((steps + 1 if keep else 2, rungs, regimes, levels))
    values = Values(np.empty((steps, rungs, levels)), np.empty((steps, rungs, levels)), to_go)
    work = workspace(levels, ladder_kw.shape[1])
    for rung in range(rungs):
        for regime in range(regimes):
            copy_into(closing[rung, regime], to_go[steps % len(to_go), rung, regime])
    for t in range(steps - 1, -1, -1):
        _solve_step(tables, frontier, ladder_kw, t, median, values, work)
    return values


@inner
def _solve_step(
    tables: Tables, frontier: Frontier, ladder_kw: Floats, t: int, median: int, values: Values, work: Workspace
) -> None:
    now, after = values.to_go[t % len(values.to_go)], values.to_go[(t + 1) % len(values.to_go)]
    expected = work.ahead[_PAD : _PAD + frontier.levels]
    for regime in range(now.shape[1]):
        if t == 0 and regime != median:  # the path starts in the median regime
            continue
        for rung in range(len(ladder_kw) - 1, -1, -1):
            best = now[rung, regime]
            _expect(after[rung], tables.transitions[t, regime], expected)
            _hold(tables, frontier, t, regime, ladder_kw[rung], work, best)
            if regime == median:
                copy_into(best, values.holding[t, rung])
                copy_into(expected, values.later[t, rung])
            if rung + 1 < len(ladder_kw):
                _keep_lower(best, now[rung + 1, regime])


@inlined
def _expect(values: Floats, chances: Floats, out: Floats) -> None:
    for level in range(len(out)):
        out[level] = chances[0] * values[0, level]
    for regime in range(1, len(chances)):
        row, chance = values[regime], chances[regime]
        for level in range(len(out)):
            out[level] += chance * row[level]


@inlined
def _keep_lower(best: Floats, other: Floats) -> None:
    for level in range(len(best)):
        best[level] = min(best[level], other[level])
