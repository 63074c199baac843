"""Keeps to a plan through a quiet step, which a new search would settle in nearly the same way."""

from dataclasses import replace

import numpy as np

from mpc.planner.commands import Action, action_at
from mpc.planner.kernels.offers import PLANT_KW, SOC
from mpc.planner.kernels.path import CHOICE, ROW
from mpc.planner.search import Solution
from plant_models.modes import Mode

_OF_THE_SPREAD = 0.3  # of the distance from the median regime to the highest: about one standard error
_OF_THE_PLANT = 0.005  # of the chillers' capacity
_SOC_TOLERANCE = 0.005
_UNDER_CAP = 0.002  # of the cap: more room than this is worth using


def followed_action(
    solution: Solution, t: int, load_kw: float, other_kw: float, soc: float, mode: Mode | None, refined: bool
) -> Action | None:
    """Step `t` of the plan on the measured loads. None if it switches anything, or the plan has not come true."""
    problem, path, caps_kw = solution.problem, solution.path, solution.caps_kw
    if problem.load_kw.shape[1] == 1:  # a plan for a certain future keeps no ice in hand for its coarser later steps
        return None
    if (path[t, [CHOICE, ROW]] != path[t - 1, [CHOICE, ROW]]).any() or caps_kw[t] != caps_kw[t - 1]:
        return None
    if not abs(soc - path[t - 1, SOC]) <= _SOC_TOLERANCE:
        return None
    measured = {}
    for name, kw in (("load_kw", load_kw), ("other_kw", other_kw)):
        measured[name] = planned_kw = getattr(problem, name).copy()
        median_kw = planned_kw[t, problem.median]
        tolerance_kw = _OF_THE_SPREAD * (planned_kw[t, -1] - median_kw) + _OF_THE_PLANT * problem.plant.rated_kw
        if not abs(kw - median_kw) <= tolerance_kw:
            return None
        planned_kw[t] = kw
    action = action_at(replace(solution, problem=replace(problem, **measured)), t, soc, refined, mode)
    room_kw = caps_kw[t] - other_kw - action.flows.plant_kw
    planned_room_kw = caps_kw[t] - problem.other_kw[t, problem.median] - path[t, PLANT_KW]
    wastes_room = np.isfinite(room_kw) and planned_room_kw < _UNDER_CAP * abs(caps_kw[t]) < room_kw
    return (
        None if action.flows.unmet_kw or room_kw < -1e-3 or wastes_room or action.command.mode is not mode else action
    )
