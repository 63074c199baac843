"""Plans the ice and the absorption machine together, by passing prices and loads between their two searches."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mpc.control.horizon import Horizon, block_means
from mpc.control.inputs import Observation
from mpc.planner.absorption import AbsorptionSchedule, schedule_absorption
from mpc.planner.kernels import offers
from mpc.planner.kernels import path as columns
from mpc.planner.problem import Problem, rated_kwh_per_kwh
from mpc.planner.search import Solution, solve
from mpc.planner.warm_start import WarmStart
from plant_models.arrays import Floats, Ints

_Solver = Callable[[Problem], Solution]


@dataclass(frozen=True)
class JointSolution:
    """The electric plant's plan, and the absorption machine's if there is one."""

    ice: Solution
    absorption: AbsorptionSchedule | None


class JointPlanner:
    """Solves one plan after another, each warm-started from the one before."""

    def __init__(self) -> None:
        self._electric, self._first, self._second = WarmStart(), WarmStart(whole_path=True), WarmStart(whole_path=True)

    def solve(
        self, problem: Problem, horizon: Horizon, starts: Ints, now: Observation, context: object, time_limit_s: float
    ) -> JointSolution:
        """The best plan, which may cover only the first hours. Nothing is kept across a change of `context`."""
        start_s = horizon.time_s[starts]
        if problem.plant.absorption is None or now.hot_tank_c is None:
            return JointSolution(self._electric.solve(problem, start_s, context, time_limit_s), None)
        return _in_two_rounds(
            _Machine(problem, horizon, starts, now),
            lambda rest: self._first.solve(rest, start_s, context, time_limit_s / 2),
            lambda rest: self._second.solve(rest, start_s, context, time_limit_s / 2),
        )


def solve_jointly(
    problem: Problem, horizon: Horizon, starts: Ints, now: Observation, ladder_kw: Floats | None
) -> JointSolution:
    """The best plan for every step, on a given ladder of caps."""
    if problem.plant.absorption is None or now.hot_tank_c is None:
        return JointSolution(solve(problem, ladder_kw), None)
    return _in_two_rounds(_Machine(problem, horizon, starts, now), solve, lambda rest: solve(rest, ladder_kw))


@dataclass(frozen=True)
class _Machine:
    """The absorption machine's side of a problem."""

    problem: Problem
    horizon: Horizon
    starts: Ints
    now: Observation

    def schedule(self, cooling_value: Floats, power_value: Floats) -> AbsorptionSchedule:
        problem, horizon, starts, now = self.problem, self.horizon, self.starts, self.now
        system, weather = problem.plant.absorption, horizon.forecast.weather
        assert system is not None and now.hot_tank_c is not None
        held_s = (system.min_on_minutes if now.absorption.on else system.min_off_minutes) * 60
        return schedule_absorption(
            system,
            hot_tank_c=now.hot_tank_c,
            running=now.absorption.on,
            locked_s=max(held_s - now.absorption.for_s, 0.0),
            time_s=horizon.time_s[starts],
            step_s=problem.step_h * 3600,
            load_kw=problem.load_kw[:, problem.median],
            dry_bulb_c=block_means(horizon, starts, weather.dry_bulb_c),
            wet_bulb_c=block_means(horizon, starts, weather.wet_bulb_c),
            solar_w_m2=block_means(horizon, starts, weather.solar_w_m2),
            price_per_kwh=power_value,
            cooling_value_per_kwh=cooling_value,
            available=horizon.absorption_in_service[starts],
            spare_kw=_spare_kw(problem),
        )

    def rest(self, schedule: AbsorptionSchedule) -> Problem:
        """The problem that a schedule leaves to the electric plant."""
        load_kw = np.fmax(self.problem.load_kw - schedule.cooling_kw[:, None], 0.0)
        if schedule.run[0] and load_kw.shape[1] > 1:  # it may give less than planned, so the ice stands by
            load_kw[0, -1] += schedule.cooling_kw[0] / 2
        return replace(self.problem, load_kw=load_kw, other_kw=self.problem.other_kw + schedule.electric_kw[:, None])


def _in_two_rounds(machine: _Machine, solve_first: _Solver, solve_second: _Solver) -> JointSolution:
    """Schedules the machine on energy prices alone, and again on what cooling is then worth to the electric plant.

    A plant without the machine would be far shorter of ice, and its values would have the heat kept for tomorrow.
    """
    problem = machine.problem
    price_per_kwh = problem.price_at(problem.other_kw[:, problem.median])
    by_chillers = price_per_kwh * rated_kwh_per_kwh(problem.plant)
    ice_value = _melted_ice_value(solve_first(machine.rest(machine.schedule(by_chillers, price_per_kwh))))
    # Ice that keeps a chiller off altogether may cost less than the chiller would.
    cooling_value = np.where(np.isnan(ice_value), by_chillers, ice_value)
    schedule = machine.schedule(cooling_value, np.fmax(price_per_kwh, cooling_value / rated_kwh_per_kwh(problem.plant)))
    return JointSolution(solve_second(machine.rest(schedule)), schedule)


def _melted_ice_value(solution: Solution) -> Floats:
    """What a kWh of ice is worth in each step that melts some, and NaN in others. It carries the demand charges."""
    cooling = solution.path[:, columns.CHOICE] < solution.options.running.shape[1]
    value = np.clip([solution.ice_value_per_kwh(t) for t in range(len(cooling))], 0.0, solution.problem.unmet_price)
    return np.where(cooling & (solution.path[:, offers.FLOW_KW] > 0), value, np.nan)


def _spare_kw(problem: Problem) -> Floats:
    """Room under the peaks that are already paid for, with the chillers carrying the highest forecast load."""
    paid_kw = [np.where(peak.covers, peak.levels_kw[0], np.inf) for peak in problem.peaks]
    chillers_kw = problem.load_kw.max(axis=1) / min(chiller.cop for chiller in problem.plant.chillers)
    return np.asarray(np.min([problem.event_cap_kw, *paid_kw], axis=0) - problem.other_kw.max(axis=1) - chillers_kw)
