"""Plans the ice and the absorption machine together, by passing prices and loads between their two searches."""

from dataclasses import dataclass, replace

import numpy as np

from mpc.control.horizon import Horizon, block_means
from mpc.control.inputs import Observation
from mpc.planner.absorption import AbsorptionSchedule, schedule_absorption
from mpc.planner.kernels import offers
from mpc.planner.kernels import path as columns
from mpc.planner.problem import Problem
from mpc.planner.search import Solution, solve
from mpc.planner.warm_start import WarmStart
from plant_models.arrays import Floats, Ints


@dataclass(frozen=True)
class JointSolution:
    ice: Solution
    absorption: AbsorptionSchedule | None


class JointPlanner:
    """Solves one plan after another, each warm-started from the one before."""

    def __init__(self) -> None:
        self._electric, self._alone, self._beside = WarmStart(), WarmStart(whole_path=True), WarmStart(whole_path=True)

    def solve(
        self, problem: Problem, horizon: Horizon, starts: Ints, now: Observation, context: object, time_limit_s: float
    ) -> JointSolution:
        """The solution may cover only the first hours. Nothing is kept across a change of `context`."""
        start_s = horizon.time_s[starts]
        if problem.plant.absorption is None or now.hot_tank_c is None:
            return JointSolution(self._electric.solve(problem, start_s, context, time_limit_s), None)
        rest, schedule = _with_absorption(
            self._alone.solve(problem, start_s, context, time_limit_s / 2), horizon, starts, now
        )
        return JointSolution(self._beside.solve(rest, start_s, context, time_limit_s / 2), schedule)


def solve_jointly(
    problem: Problem, horizon: Horizon, starts: Ints, now: Observation, ladder_kw: Floats | None
) -> JointSolution:
    """The best plan for every step, on a given ladder of caps."""
    if problem.plant.absorption is None or now.hot_tank_c is None:
        return JointSolution(solve(problem, ladder_kw), None)
    rest, schedule = _with_absorption(solve(problem), horizon, starts, now)
    return JointSolution(solve(rest, ladder_kw), schedule)


def _with_absorption(
    alone: Solution, horizon: Horizon, starts: Ints, now: Observation
) -> tuple[Problem, AbsorptionSchedule]:
    """The problem that the machine leaves, and its schedule. The electric plant alone says what cooling is worth."""
    problem, system = alone.problem, alone.problem.plant.absorption
    assert system is not None and now.hot_tank_c is not None
    cooling_value, power_value = _marginal_values(alone)
    weather = horizon.forecast.weather
    held_s = (system.min_on_minutes if now.absorption.on else system.min_off_minutes) * 60
    schedule = schedule_absorption(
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
    load_kw = np.fmax(problem.load_kw - schedule.cooling_kw[:, None], 0.0)
    if schedule.run[0] and load_kw.shape[1] > 1:  # it may give less than planned, so the ice stands by
        load_kw[0, -1] += schedule.cooling_kw[0] / 2
    rest = replace(problem, load_kw=load_kw, other_kw=problem.other_kw + schedule.electric_kw[:, None])
    return rest, schedule


def _marginal_values(solution: Solution) -> tuple[Floats, Floats]:
    """What a kWh of cooling and a kWh of electricity are worth in each step. Scarce ice carries the demand charges."""
    problem, plant = solution.problem, solution.problem.plant
    kwh_per_kwh = sum(chiller.capacity_kw / chiller.cop for chiller in plant.chillers) / plant.rated_kw
    steps = range(len(problem.step_h))
    cooling = solution.path[:, columns.CHOICE] < solution.options.running.shape[1]
    melting = cooling & (solution.path[:, offers.FLOW_KW] > 0)
    ice_value = np.clip([solution.ice_value_per_kwh(t) for t in steps], 0.0, problem.unmet_price)
    by_chillers = problem.price_per_kwh * kwh_per_kwh
    # Ice that keeps a chiller off altogether may cost less than the chiller would.
    cooling_value = np.where(melting, ice_value, by_chillers)
    return cooling_value, np.fmax(problem.price_per_kwh, cooling_value / kwh_per_kwh)


def _spare_kw(problem: Problem) -> Floats:
    """Room under the peaks that are already paid for, with the chillers carrying the highest forecast load."""
    paid_kw = [np.where(peak.covers, peak.levels_kw[0], np.inf) for peak in problem.peaks]
    chillers_kw = problem.load_kw.max(axis=1) / min(chiller.cop for chiller in problem.plant.chillers)
    return np.asarray(np.min([problem.event_cap_kw, *paid_kw], axis=0) - problem.other_kw.max(axis=1) - chillers_kw)
