"""The compiled search behind `schedule_absorption`: a reduced model, and dynamic programming on it.

The state is the hot tank's temperature, whether the machine runs, and how many steps ago it last switched (0 once
that no longer matters).
"""
# mypy: allow-untyped-decorators

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from mpc.planner.compiled import kernel
from plant_models.absorption import equations
from plant_models.absorption.equations import SPIN_DOWN_S, Conditions, Drive, Parameters
from plant_models.arrays import Bools, Floats, Ints

# Without inlining, passing the tuples costs several times the arithmetic.
_compiled = register_jitable(forceinline=True, error_model="numpy")

for _equation in (
    equations.unit_capacity_kw,
    equations.unit_heat_kw,
    equations.fan_off_fraction,
    equations.fan_cycling_factors,
    equations.steady_kw,
    equations.part_load_heat_share,
    equations.mean_rise,
    equations.running_drive,
    equations.risen_share,
    equations.collected_kw,
    equations.thermostat_kw,
    equations.balance,
):
    _compiled(_equation)

WARM_S = 1800.0  # after a start, capacity is within 1% of steady by now
LONG_AGO_S = 1e6
JUST_RAN_OUT = -1  # in place of a count of steps: the tank ran out in the last one
TIE = 1e-9  # running or heating must gain more money than this


class Problem(NamedTuple):
    """The arrays have one value a step, but `edge_s` has one more: the time from now to each start, and to the end."""

    system: Parameters
    edge_s: Floats
    load_kw: Floats
    dry_bulb_c: Floats
    wet_bulb_c: Floats
    plane_w_m2: Floats
    price_per_kwh: Floats
    cooling_value_per_kwh: Floats
    available: Bools
    may_heat: Bools
    pieces: Ints  # midpoint intervals in the step
    locked_s: float
    min_on_s: float
    min_off_s: float
    short_run_cost: float
    coldest_c: float  # the grid's first temperature
    spacing_k: float


class Step(NamedTuple):
    """One step of the problem as plain numbers, which the inner loop passes round for nothing."""

    system: Parameters
    now: Conditions
    span_s: float
    pieces: int
    may_heat: bool
    price_per_kwh: float
    cooling_value_per_kwh: float
    min_on_s: float
    short_run_cost: float
    coldest_c: float
    spacing_k: float


class Move(NamedTuple):
    """One way through a step, as far as it is the same at every tank temperature."""

    run: bool
    lowest_c: float  # it is open from this tank temperature up
    drive: Drive
    age_s: float  # of the run, at the step's start
    since: int  # the state that follows, unless the tank runs out


class Outcome(NamedTuple):
    cooling_kw: float
    electric_kw: float
    heater_kw: float
    hot_tank_c: float
    run_share: float  # below 1 when the tank ran out within the step


@register_jitable
def _step(problem: Problem, at: int) -> Step:
    return Step(
        problem.system,
        Conditions(problem.load_kw[at], problem.dry_bulb_c[at], problem.wet_bulb_c[at], problem.plane_w_m2[at]),
        problem.edge_s[at + 1] - problem.edge_s[at],
        problem.pieces[at],
        problem.may_heat[at],
        problem.price_per_kwh[at],
        problem.cooling_value_per_kwh[at],
        problem.min_on_s,
        problem.short_run_cost,
        problem.coldest_c,
        problem.spacing_k,
    )


@register_jitable
def _age_s(problem: Problem, at: int, since: int) -> float:
    return float(problem.edge_s[at] - problem.edge_s[at - max(since, 0)]) if since else LONG_AGO_S


@register_jitable
def _next_since(problem: Problem, at: int, running: bool, since: int) -> int:
    """The count at the next step, for a switch made `since` steps before this one."""
    matters_s = max(problem.min_on_s, WARM_S) if running else problem.min_off_s
    return since + 1 if _age_s(problem, at + 1, since + 1) < matters_s else 0


@register_jitable
def _move(problem: Problem, at: int, running: bool, since: int, age_s: float, run: bool) -> Move:
    span_s, available = problem.edge_s[at + 1] - problem.edge_s[at], problem.available[at]
    if run == running:
        drive = equations.running_drive(age_s, span_s) if run else Drive(0.0, 0.0, 0.0, 0.0)
        later = _next_since(problem, at, run, max(since, 0)) if since else 0
        return Move(run, -np.inf if available or not run else np.inf, drive, age_s, later)
    minimum_s = problem.min_on_s if running else problem.min_off_s
    free = problem.edge_s[at] >= problem.locked_s and (since == 0 or age_s >= minimum_s)
    later = _next_since(problem, at, run, 0)
    if run:
        lowest_c = problem.system.start_c if free and available else np.inf
        return Move(True, lowest_c, equations.running_drive(0.0, span_s), 0.0, later)
    drive = _spin_down(age_s if available else 0.0, span_s)
    return Move(False, -np.inf if free or not available else np.inf, drive, age_s, later)


@register_jitable
def _spin_down(age_s: float, span_s: float) -> Drive:
    spinning = min(SPIN_DOWN_S / span_s, 1.0)
    return Drive(spinning * equations.risen_share(age_s), 0.0, spinning, 0.0)


@_compiled
def _integrate(step: Step, tank_c: float, drive: Drive, heater: bool, span_s: float) -> Outcome:
    """The simulator's heat balance by the midpoint rule, in as few pieces as the tank's size allows."""
    share = 1 / step.pieces
    cooling_kw = electric_kw = heater_kw = 0.0
    for _ in range(step.pieces):
        half = equations.balance(step.system, tank_c, tank_c, drive, heater, step.now, span_s * share * 0.5)
        flows = equations.balance(step.system, tank_c, half.hot_tank_c, drive, heater, step.now, span_s * share)
        tank_c = flows.hot_tank_c
        cooling_kw += flows.cooling_kw * share
        electric_kw += flows.electric_kw * share
        heater_kw += flows.heater_kw * share
    return Outcome(cooling_kw, electric_kw, heater_kw, tank_c, 1.0)


@register_jitable
def _cut_short(step: Step, move: Move, heater: bool, tank_c: float, whole: Outcome) -> Outcome:
    """The tank runs out within the step: the machine spins down, and rests for the remainder."""
    stop_c = step.system.stop_c
    share = (tank_c - stop_c) / (tank_c - whole.hot_tank_c) if tank_c > stop_c else 0.0
    rest_s = max(step.span_s * (1 - share), 1e-3)
    rest = _integrate(step, min(tank_c, stop_c), _spin_down(move.age_s + share * step.span_s, rest_s), heater, rest_s)
    return Outcome(
        share * whole.cooling_kw + (1 - share) * rest.cooling_kw,
        share * whole.electric_kw + (1 - share) * rest.electric_kw,
        share * whole.heater_kw + (1 - share) * rest.heater_kw,
        rest.hot_tank_c,
        share,
    )


@_compiled
def _worth(step: Step, later: Floats, move: Move, outcome: Outcome) -> float:
    """What the step earns, and the best that can follow it in `later[running, since, level]`."""
    earned = (step.span_s / 3600) * (
        outcome.cooling_kw * step.cooling_value_per_kwh
        - outcome.electric_kw * step.price_per_kwh
        - outcome.heater_kw * step.system.heater_fuel_price
    )
    if outcome.run_share < 1 and move.age_s + outcome.run_share * step.span_s < step.min_on_s:
        earned -= step.short_run_cost
    running, since = _state_after(move, outcome)
    position = (outcome.hot_tank_c - step.coldest_c) / step.spacing_k
    below = min(max(math.floor(position), 0), later.shape[2] - 2)
    lower, upper = later[int(running), since, below], later[int(running), since, below + 1]
    return float(earned + lower + (upper - lower) * (position - below))


@_compiled
def _state_after(move: Move, outcome: Outcome) -> tuple[bool, int]:
    """The minimum off time of a run that is cut short counts from the step's end, which errs on the safe side."""
    return (False, JUST_RAN_OUT) if outcome.run_share < 1 else (move.run, move.since)


@_compiled
def _best_heating(step: Step, later: Floats, move: Move, tank_c: float) -> tuple[float, bool, Outcome]:
    best = (-np.inf, False, Outcome(0.0, 0.0, 0.0, tank_c, 1.0))
    for heater in (False, True):
        if tank_c < move.lowest_c:
            break
        outcome = _integrate(step, tank_c, move.drive, heater, step.span_s)
        lowest_c = min(tank_c, outcome.hot_tank_c)
        if move.run and lowest_c < step.system.stop_c:
            outcome = _cut_short(step, move, heater, tank_c, outcome)
        worth = _worth(step, later, move, outcome)
        if worth > best[0] + TIE:
            best = (worth, heater, outcome)
        if not step.may_heat or lowest_c >= step.system.heater_setpoint_c:
            break
    return best


@register_jitable
def _fill_state(problem: Problem, at: int, running: bool, since: int, values: Floats) -> None:
    step, later, best = _step(problem, at), values[at + 1], values[at, int(running), since]
    best[:] = -np.inf
    for run in (False, True):
        move = _move(problem, at, running, since, _age_s(problem, at, since), run)
        for level in range(len(best)):
            worth, _, _ = _best_heating(step, later, move, step.coldest_c + level * step.spacing_k)
            best[level] = max(best[level], worth)


@register_jitable
def _best_move(
    problem: Problem, at: int, running: bool, since: int, age_s: float, values: Floats, tank_c: float
) -> tuple[Move, bool, Outcome]:
    step, later = _step(problem, at), values[at + 1]
    rest, run = _move(problem, at, running, since, age_s, False), _move(problem, at, running, since, age_s, True)
    rest_worth, rest_heater, rested = _best_heating(step, later, rest, tank_c)
    run_worth, run_heater, ran = _best_heating(step, later, run, tank_c)
    return (run, run_heater, ran) if run_worth > rest_worth + TIE else (rest, rest_heater, rested)


@kernel
def fill_values(problem: Problem, values: Floats) -> None:
    """Works back from the closing values, in `values[step, running, since, level]`."""
    for at in range(len(problem.load_kw) - 1, 0, -1):
        for running in (False, True):
            for since in range(0 if running else JUST_RAN_OUT, at + 1):
                if since > 0 and not _next_since(problem, at - 1, running, since - 1):
                    break
                _fill_state(problem, at, running, since, values)


@kernel
def follow_values(problem: Problem, values: Floats, tank_c: float, running: bool, age_s: float) -> Floats:
    """The best path from the true state, off the grid: rows of run, heater, then the first four of `Outcome`."""
    path = np.empty((len(problem.load_kw), 6))
    since = 0
    for at in range(len(path)):
        move, heater, outcome = _best_move(problem, at, running, since, age_s, values, tank_c)
        tank_c = outcome.hot_tank_c
        path[at] = (1.0 * (move.run and outcome.run_share > 0), 1.0 * heater, *outcome[:4])
        running, since = _state_after(move, outcome)
        age_s = move.age_s + _age_s(problem, at + 1, 1) if running else _age_s(problem, at + 1, since)
    return path.T.copy()
