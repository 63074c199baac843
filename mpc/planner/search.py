"""The search from end to end: options, caps, values and the path through them."""

import time
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from mpc.planner.caps import build_ladder, caps_cost
from mpc.planner.kernels import path as columns
from mpc.planner.kernels.frontier import build_frontier
from mpc.planner.kernels.offers import RUNG, SOC
from mpc.planner.kernels.path import Switching, find_path
from mpc.planner.kernels.values import Values, closing_values, solve_values
from mpc.planner.options import Options, build_options
from mpc.planner.packing import build_tables, plain
from mpc.planner.problem import PeakCharge, Problem
from plant_models import hydraulics
from plant_models.arrays import Floats
from plant_models.chiller import Chiller
from plant_models.inventory import ReducedInventory
from plant_models.modes import Mode
from plant_models.plant import Plant
from plant_models.staging import locked_s
from plant_models.store import Store

_LEVELS_CERTAIN, _LEVELS_UNCERTAIN = 193, 97
_RESOLUTION_CERTAIN, _RESOLUTION_UNCERTAIN = 0.001, 0.006
_START_MINUTES = 6  # a start wears as much as this long at full power costs, unless the plant file prices it
_MODE_CHANGE_MINUTES = 3  # likewise for a change of mode, with every chiller at full power
_RISK_PRICE_FACTOR = 100  # of the typical price, for load that might go unmet until the next measurement
_ROWS = {
    Mode.IDLE: columns.IDLE,
    Mode.CHILLER: columns.CHILLERS,
    Mode.ICE: columns.ICE,
    Mode.CHILLER_PRIORITY: columns.CHILLERS_AND_ICE,
    Mode.STORE_PRIORITY: columns.CHILLERS_AND_ICE,
    Mode.CHARGE: columns.CHARGING,
    Mode.CHARGE_AND_COOL: columns.CHARGING,
}


class OutOfTime(Exception):
    """The search passed its time limit."""


@dataclass(frozen=True)
class Solution:
    """The best path through a problem, and the values behind it."""

    problem: Problem
    options: Options
    ladder_kw: Floats
    path: Floats  # see path.find_path
    values: Values

    def ice_value_per_kwh(self, t: int) -> float:
        """What one more kWh in the store would save, at the end of a step."""
        values = self.values.later[t, int(self.path[t, RUNG])]
        below = min(int(self.path[t, SOC] * (len(values) - 1)), len(values) - 2)
        return float((values[below] - values[below + 1]) * (len(values) - 1) / self.problem.plant.ice.capacity_kwh)

    @cached_property
    def caps_kw(self) -> Floats:
        """The lowest limit on site power in each step; infinite if there is none."""
        lowest_kw = self.problem.event_cap_kw
        for peak, cap_kw in zip(self.problem.peaks, self.ladder_kw[self.path[:, RUNG].astype(int)].T, strict=True):
            lowest_kw = np.where(peak.covers, np.fmin(lowest_kw, cap_kw), lowest_kw)
        return lowest_kw


def solve(
    problem: Problem,
    ladder_kw: Floats | None = None,
    time_limit_s: float = np.inf,
    closing: Floats | None = None,
    keep_values: bool = False,
) -> Solution:
    """The best plan. A ladder for the same demand charges saves the search for caps.

    `closing` is the cost to go after the last step, on that ladder. By default it is what the ice is worth.
    """
    deadline_s = time.monotonic() + time_limit_s
    problem.check_finite()
    certain = problem.load_kw.shape[1] == 1
    options = build_options(problem)
    tables = build_tables(problem, options)
    frontier = build_frontier(tables, _LEVELS_CERTAIN if certain else _LEVELS_UNCERTAIN)
    _check(deadline_s)
    if ladder_kw is None:
        ladder_kw = build_ladder(problem, tables, frontier, _RESOLUTION_CERTAIN if certain else _RESOLUTION_UNCERTAIN)
    _check(deadline_s)
    if closing is None:
        closing = closing_values(tables, caps_cost(problem, ladder_kw), frontier.levels)
    values = solve_values(tables, frontier, ladder_kw, closing, problem.median, keep_values)
    path = find_path(tables, _switching(problem, options), ladder_kw, values, problem.median, float(problem.soc))
    return Solution(problem, options, ladder_kw, path, values)


@cache
def warm_up() -> None:
    """Compiles the search, or loads it from the cache, so that the first real plan is not late."""
    table = ((0.0, 0.5), (1.0, 0.5))
    store = Store(capacity_kwh=4, charge_effectiveness=table, melt_effectiveness=table)
    plant, ones = Plant(chillers=(Chiller(name="a", capacity_kw=1, makes_ice=True),), store=store), np.ones(2)
    peak = PeakCharge("a", ones > 0, np.array([0.0, 9.0]), np.array([0.0, 9.0]), 1.0)
    solve(Problem.certain(plant, ones, ones, ones, 20 * ones, ones, 0.5, (peak,)))


def _check(deadline_s: float) -> None:
    if time.monotonic() > deadline_s:
        raise OutOfTime


def _switching(problem: Problem, options: Options) -> Switching:
    chillers = problem.plant.chillers
    bits = 1 << np.arange(len(chillers), dtype=np.int64)
    running = options.running @ bits
    return Switching(
        running=np.ascontiguousarray(np.hstack([running, running[:, options.charging.staging]])),
        out_of_service=~problem.in_service @ bits,
        min_on_h=plain([chiller.min_on_minutes / 60 for chiller in chillers]),
        min_off_h=plain([chiller.min_off_minutes / 60 for chiller in chillers]),
        start_cost=plain([start_cost(chiller, problem.typical_price) for chiller in chillers]),
        first_risk=_first_risk(problem, options),
        was_running=int(bits @ [state.on for state in problem.chillers]),
        was_charging=bool(problem.charging),
        was_row=_ROWS[problem.mode] if problem.mode else -1,
        row_change_cost=mode_change_cost(problem),
        standby_kw=float(hydraulics.pumps_kw(problem.plant, True, True)),
        locked_h=plain([locked_s(*pair) / 3600 for pair in zip(chillers, problem.chillers, strict=True)]),
        recharge_below=float(problem.plant.store.recharge_below),
    )


def start_cost(chiller: Chiller, typical_price: float) -> float:
    if chiller.start_cost is not None:
        return chiller.start_cost
    return chiller.capacity_kw / chiller.cop * _START_MINUTES / 60 * typical_price


def mode_change_cost(problem: Problem) -> float:
    if problem.mode_change_cost is not None:
        return float(problem.mode_change_cost)
    full_power_kw = sum(chiller.capacity_kw / chiller.cop for chiller in problem.plant.chillers)
    return full_power_kw * _MODE_CHANGE_MINUTES / 60 * problem.typical_price


def _first_risk(problem: Problem, options: Options) -> Floats:
    """The expected cost of falling short in an unmeasured first step, by choice, without the ice and with it."""
    needed_kw, spare_kw = options.cooling.melt_kw[0, :, :, 0], options.charging.spare_kw[0]
    if not problem.unmeasured:
        return np.zeros((needed_kw.shape[1] + spare_kw.shape[1], 2))
    limit_kw = ReducedInventory(problem.plant, problem.soc).melt_limit_kw(0.0, float(problem.step_h[0]))
    chances = problem.transitions[0, problem.median]
    short_kw = [chances @ np.fmax(np.hstack([needed_kw - ice_kw, -spare_kw]), 0.0) for ice_kw in (0.0, limit_kw)]
    risk = plain(np.transpose(short_kw) * problem.step_h[0] * _RISK_PRICE_FACTOR * problem.typical_price)
    # Chillers on their own would follow an unforeseen load past a cap.
    over_kw = options.cooling.plant_kw[0, :, :, 0] - options.cooling.plant_kw[0, problem.median, :, 0]
    rate_per_kw = sum(peak.rate_per_kw for peak in problem.peaks if peak.covers[0])
    risk[: needed_kw.shape[1], 0] += chances @ np.fmax(over_kw, 0.0) * rate_per_kw
    return risk
