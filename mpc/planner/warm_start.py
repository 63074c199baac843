"""Solves each plan from the one before, since successive plans are nearly the same problem.

The ladder of caps is kept for a few hours. So is the cost to go of the later steps, for as long as what it was worked
out from has moved by much less than the forecast's own spread. Only the steps before those are searched again.
"""

from dataclasses import dataclass, replace

import numpy as np

from mpc.planner.caps import caps_cost, carried_ladder
from mpc.planner.kernels.offers import RUNG
from mpc.planner.problem import Problem
from mpc.planner.search import Solution, solve
from plant_models.arrays import Floats, Ints

_LADDER_LASTS_S, _FRESH_S = 4 * 3600, 3600
_SEARCHED_AFRESH_S = 8 * 3600  # at least: the path must be long enough to repay a start or a change of mode
_LOAD_TOLERANCE = 0.15  # of the distance from the median regime to the highest
_LEAST_TOLERANCE = 0.002  # of the chillers' capacity, and of their power
_PRICE_TOLERANCE, _CONDENSER_TOLERANCE_K = 0.01, 0.5
_LADDER_DRIFT = 2.0  # tolerances, on average over the horizon
_SOC_JUMP = 0.25
_SAME_CAP_KW = 1e-4  # of the chillers' capacity
_LOADS = slice(0, 2)


@dataclass(frozen=True)
class _Kept:
    """What is kept of earlier plans. The arrays and `to_go` have an entry for each step."""

    context: object
    made_s: int  # when the ladder was
    last_s: int
    soc: float
    ladder_kw: Floats
    ladder_cost: Floats
    start_s: Ints
    ladder_inputs: Floats
    inputs: Floats  # those that `to_go` was worked out from
    to_go: list[Floats]


class WarmStart:
    """Solves a series of problems. With `whole_path`, every step is searched, and only the ladder is kept."""

    def __init__(self, whole_path: bool = False) -> None:
        self._whole_path = whole_path
        self._kept: _Kept | None = None

    def solve(self, problem: Problem, start_s: Ints, context: object, time_limit_s: float) -> Solution:
        """The best plan, which may cover only the first steps. Nothing is kept across a change of `context`."""
        context = (context, [peak.key for peak in problem.peaks], problem.load_kw.shape[1])
        inputs, now_s, kept, self._kept = _inputs(problem), int(start_s[0]), self._kept, None
        overlap = (
            _Overlap(kept, problem, start_s, inputs) if kept and _continues(kept, problem, now_s, context) else None
        )
        solution = None
        if kept and overlap and not overlap.has_drifted():
            solution, self._kept = self._solve_from(kept, overlap, problem, time_limit_s)
            if solution.path[0, RUNG] > 0 and now_s >= kept.made_s + _FRESH_S:
                solution = None  # a new peak cannot be taken back, so it is chosen from a fresh ladder
        if solution is None:
            solution = solve(problem, None, time_limit_s, keep_values=not self._whole_path)
            ladder = solution.ladder_kw, caps_cost(problem, solution.ladder_kw)
            to_go = [*solution.values.to_go]
            self._kept = _Kept(context, now_s, now_s, problem.soc, *ladder, start_s, inputs, inputs, to_go)
        rungs = len(solution.ladder_kw)
        if problem.load_kw.shape[1] > 1 and rungs > 2 and solution.path[0, RUNG] == rungs - 1:
            self._kept = None  # the ladder may be too short
        return solution

    def _solve_from(
        self, kept: _Kept, overlap: "_Overlap", problem: Problem, time_limit_s: float
    ) -> tuple[Solution, _Kept]:
        kept = replace(kept, last_s=int(overlap.start_s[0]), soc=problem.soc)
        steps = overlap.first_reusable() if not self._whole_path and _same_ladder(kept, problem) else None
        if steps is None:
            ladder_kw = carried_ladder(problem, kept.ladder_kw)
            solution = solve(problem, ladder_kw, time_limit_s, keep_values=not self._whole_path)
            return solution, replace(
                kept,
                ladder_kw=ladder_kw,
                ladder_cost=caps_cost(problem, ladder_kw),
                start_s=overlap.start_s,
                ladder_inputs=overlap.ladder_inputs(),
                inputs=overlap.inputs,
                to_go=[*solution.values.to_go],
            )
        joint = int(overlap.rows[steps])
        solution = solve(problem.first(steps), kept.ladder_kw, time_limit_s, kept.to_go[joint], keep_values=True)
        return solution, replace(
            kept,
            start_s=np.concatenate([overlap.start_s[:steps], kept.start_s[joint:]]),
            ladder_inputs=np.concatenate([overlap.ladder_inputs()[:steps], kept.ladder_inputs[joint:]]),
            inputs=np.concatenate([overlap.inputs[:steps], kept.inputs[joint:]]),
            to_go=[*solution.values.to_go[:steps], *kept.to_go[joint:]],
        )


class _Overlap:
    """A new problem's steps beside the kept ones that hold the same times."""

    def __init__(self, kept: _Kept, problem: Problem, start_s: Ints, inputs: Floats) -> None:
        self._kept, self._tolerance = kept, _tolerances(problem, inputs)
        self.start_s, self.inputs = start_s, inputs
        self.rows = np.searchsorted(kept.start_s, start_s, side="right") - 1
        self._count = int(np.searchsorted(start_s, kept.start_s[-1]))  # the last kept step may have been cut short

    def ladder_inputs(self) -> Floats:
        return np.concatenate([self._kept.ladder_inputs[self.rows[: self._count]], self.inputs[self._count :]])

    def has_drifted(self) -> bool:
        """Whether the loads have moved too far for the ladder."""
        moved = np.abs(self.inputs - self.ladder_inputs())[1:, _LOADS].sum(axis=0)
        return bool((moved > _LADDER_DRIFT * self._tolerance[1:, _LOADS].sum(axis=0)).any())

    def first_reusable(self) -> int | None:
        """The first step from which the kept cost to go still holds."""
        rows, steps = self.rows[: self._count], slice(self._count)
        stale = (np.abs(self.inputs[steps] - self._kept.inputs[rows]) > self._tolerance[steps]).any(axis=1)
        stale |= (self._kept.start_s[rows] != self.start_s[steps]) | (
            self.start_s[steps] < self.start_s[0] + _SEARCHED_AFRESH_S
        )
        first = int(np.flatnonzero(stale).max(initial=0)) + 1
        return first if first < self._count else None


def _continues(kept: _Kept, problem: Problem, now_s: int, context: object) -> bool:
    lasts_s = _LADDER_LASTS_S if problem.load_kw.shape[1] > 1 else _FRESH_S  # a lone rung must be exact
    in_time = kept.last_s < now_s < kept.made_s + lasts_s
    return in_time and abs(kept.soc - problem.soc) < _SOC_JUMP and kept.context == context


def _same_ladder(kept: _Kept, problem: Problem) -> bool:
    """Whether the peaks paid for, and the price of raising them, are as they were."""
    near_kw = _SAME_CAP_KW * problem.plant.rated_kw
    if any(abs(peak.levels_kw[0] - kw) > near_kw for peak, kw in zip(problem.peaks, kept.ladder_kw[0], strict=True)):
        return False
    allowed = near_kw * sum(peak.rate_per_kw for peak in problem.peaks) + _PRICE_TOLERANCE * kept.ladder_cost
    return bool((np.abs(caps_cost(problem, kept.ladder_kw) - kept.ladder_cost) <= allowed).all())


def _inputs(problem: Problem) -> Floats:
    """What the values rest on, with a row for each step."""
    export_per_kwh = problem.price_per_kwh if problem.export_per_kwh is None else problem.export_per_kwh
    return np.array(
        [
            problem.load_kw[:, problem.median],
            problem.other_kw[:, problem.median],
            problem.price_per_kwh,
            export_per_kwh,
            problem.condenser_c,
            problem.step_h,
            *(peak.covers for peak in problem.peaks),
        ]
    ).T


def _tolerances(problem: Problem, inputs: Floats) -> Floats:
    plant, tolerance = problem.plant, np.full(inputs.shape, 1e-9)
    power_kw = sum(chiller.capacity_kw / chiller.cop for chiller in plant.chillers)
    for column, (loads_kw, size_kw) in enumerate([(problem.load_kw, plant.rated_kw), (problem.other_kw, power_kw)]):
        tolerance[:, column] = _LOAD_TOLERANCE * (loads_kw[:, -1] - inputs[:, column]) + _LEAST_TOLERANCE * size_kw
    tolerance[:, 2:4], tolerance[:, 4] = _PRICE_TOLERANCE * problem.typical_price, _CONDENSER_TOLERANCE_K
    return tolerance
