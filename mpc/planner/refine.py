"""CasADi's polish of one step: each chiller's load and the melt, and with it the setpoints, on the nonlinear model.

minimise    price * power + ice value * melt
subject to  sum of loads + melt = load,  minimum load <= load <= capacity(leaving temperature),  power <= a limit
"""

import threading
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from plant_models import hydraulics
from plant_models.plant import Plant
from plant_models.staging import Staging

_QUIET = {"print_header": False, "print_iteration": False, "print_status": False, "print_time": False}
_QP = {"print_header": False, "print_iter": False, "print_info": False, "error_on_fail": False}
_SETTINGS = {
    **_QUIET,
    "qpsol": "qrqp",
    "qpsol_options": _QP,
    "max_iter": 6,
    "tol_pr": 1e-7,
    "tol_du": 1e-5,
    "error_on_fail": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
}
_SLACK = 2e-6
_MOST_SOLVERS = 256
_solvers: dict[object, Any] = {}
_lock = threading.Lock()  # CasADi's symbols are not thread safe


@dataclass(frozen=True)
class Dispatch:
    shares_kw: tuple[float, ...]
    melt_kw: float


@dataclass(frozen=True)
class Terms:
    condenser_c: float
    ice_kwh_per_kwh: float  # the ice's value, in electricity at this step's price
    melt_range_kw: tuple[float, float]
    most_chillers_kw: float  # electric


def refine(plant: Plant, staging: Staging, start: Dispatch, terms: Terms) -> Dispatch | None:
    """The solver's answer, which the caller must still price; None if it breaks a limit."""
    running = [index for index, on in enumerate(staging) if on]
    unit_kw = plant.rated_kw
    guess = np.array([*(start.shares_kw[index] for index in running), start.melt_kw]) / unit_kw
    lowest = np.array([guess.sum(), -np.inf, *(min(plant.chillers[index].min_part_load, 0.99) for index in running)])
    highest = np.array([guess.sum(), terms.most_chillers_kw / unit_kw, *[1.0] * len(running)])
    with _lock:
        answer = _solver(plant, staging)(
            x0=guess,
            p=[terms.condenser_c, terms.ice_kwh_per_kwh],
            lbx=[0.0] * len(running) + [terms.melt_range_kw[0] / unit_kw],
            ubx=[np.inf] * len(running) + [terms.melt_range_kw[1] / unit_kw],
            lbg=lowest,
            ubg=highest,
        )
        solved_kw, reached = np.array(answer["x"].nonzeros()) * unit_kw, np.array(answer["g"].nonzeros())
    if not ((reached >= lowest - _SLACK) & (reached <= highest + _SLACK)).all():
        return None
    shares_kw = np.zeros(len(staging))
    shares_kw[running] = np.fmax(solved_kw[:-1], 0.0)
    return Dispatch(tuple(shares_kw.tolist()), float(np.clip(solved_kw[-1], *terms.melt_range_kw)))


def _solver(plant: Plant, staging: Staging) -> Any:
    key = (plant.chillers, plant.loop, plant.flow_kw_per_k, staging)
    if (solver := _solvers.get(key)) is None:
        if len(_solvers) >= _MOST_SOLVERS:
            _solvers.clear()
        solver = _solvers[key] = _build(plant, staging)
    return solver


def _build(plant: Plant, staging: Staging) -> Any:
    chillers = [chiller for chiller, on in zip(plant.chillers, staging, strict=True) if on]
    flows, given = casadi.SX.sym("flows", len(chillers) + 1), casadi.SX.sym("given", 2)
    melt, condenser_c, ice_value, unit_kw = flows[-1], given[0], given[1], plant.rated_kw
    power, part_loads = 0, []
    for index, chiller in enumerate(chillers):
        available_kw, full_kw = chiller.full_load(hydraulics.leaving_c(plant, chiller, melt * unit_kw), condenser_c)
        part_loads.append(flows[index] * unit_kw / available_kw)
        power += chiller.running_power_kw(part_loads[-1], full_kw) / unit_kw
    limits = casadi.vertcat(casadi.sum1(flows), power, *part_loads)
    return casadi.nlpsol(
        "step", "sqpmethod", {"x": flows, "p": given, "f": power + ice_value * melt, "g": limits}, _SETTINGS
    )
