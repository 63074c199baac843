"""CasADi's refinement of one step on the nonlinear model, by two small problems.

The dispatch, which is each chiller's load and the melt:

    minimise    power + ice value * melt
    subject to  sum of loads + melt = load,  minimum load <= load <= capacity(leaving temperature),  power <= a limit

The condenser-water setpoint, where the site lets it be chosen:

    minimise    (chillers' power + tower fans' power) / cooling
    subject to  the site's and the chillers' limits,  no colder than the tower can reach
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import casadi
import numpy as np

from plant_models import heat_rejection, hydraulics
from plant_models.modes import Command
from plant_models.plant import Plant
from plant_models.response import Flows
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
_SETPOINT_SETTINGS = {
    "max_iter": 20,
    "tol_du": 1e-2,
    "hessian_approximation": "limited-memory",  # stays positive where slow fans make the power nearly straight
    "qpsol": "daqp",  # with one variable and no constraint, qrqp writes past the end of its work space
    "qpsol_options": {"error_on_fail": False},
}
_FULLEST = 0.9  # of a chiller's capacity, which leaves room for a load above the forecast
_OFF_THE_LIMIT_K = 0.05  # at full speed the fans' power has a corner
_SLACK = 2e-6
_MOST_SOLVERS = 256
_solvers: dict[object, Any] = {}
_lock = threading.Lock()  # CasADi's symbols are not thread safe


@dataclass(frozen=True)
class Dispatch:
    """Each chiller's cooling, in the plant file's order, and the melt."""

    shares_kw: tuple[float, ...]
    melt_kw: float


@dataclass(frozen=True)
class Terms:
    """The conditions and limits under which a dispatch is refined."""

    condenser_c: float
    ice_kwh_per_kwh: float  # the ice's value, in electricity at this step's price
    melt_range_kw: tuple[float, float]
    most_chillers_kw: float  # electric


def refine(plant: Plant, staging: Staging, start: Dispatch, terms: Terms) -> Dispatch | None:
    """The cheapest dispatch near `start`, which the caller must still price; None if the answer breaks a limit."""
    running = [index for index, on in enumerate(staging) if on]
    unit_kw = plant.rated_kw
    guess = [kw / unit_kw for kw in (*(start.shares_kw[index] for index in running), start.melt_kw)]
    lowest = [sum(guess), -np.inf, *(min(plant.chillers[index].turndown, 0.99) for index in running)]
    highest = [sum(guess), terms.most_chillers_kw / unit_kw, *[1.0] * len(running)]
    with _lock:
        answer = _solver(_dispatch_solver, plant, staging)(
            x0=guess,
            p=[terms.condenser_c, terms.ice_kwh_per_kwh, sum(guess) * unit_kw],
            lbx=[0.0] * len(running) + [terms.melt_range_kw[0] / unit_kw],
            ubx=[np.inf] * len(running) + [terms.melt_range_kw[1] / unit_kw],
            lbg=lowest,
            ubg=highest,
        )
        (*loads, melt), reached = answer["x"].nonzeros(), answer["g"].nonzeros()
    if not all(low - _SLACK <= at <= high + _SLACK for low, at, high in zip(lowest, reached, highest, strict=True)):
        return None
    solved = iter(loads)
    shares_kw = tuple(max(next(solved) * unit_kw, 0.0) if on else 0.0 for on in staging)
    return Dispatch(shares_kw, min(max(melt * unit_kw, terms.melt_range_kw[0]), terms.melt_range_kw[1]))


def with_condenser_setpoint(
    plant: Plant, command: Command, respond: Callable[[Command], Flows], planned_c: float, wet_bulb_c: float | None
) -> tuple[Command, Flows]:
    """The command with the condenser-water setpoint at which chillers and tower together draw least, and its flows.

    `respond` runs a command on the plant model, and `planned_c` is the temperature that the search counted on. The
    site's own setpoint is kept unless the solver's does better there.
    """
    wet_bulb_c = float(heat_rejection.known_wet_bulb_c(plant, planned_c, wet_bulb_c))
    own_c = heat_rejection.setpoint_c(plant, float(plant.condenser.own_setpoint_c(wet_bulb_c)), wet_bulb_c)
    usual = respond(command := replace(command, condenser_c=own_c))
    if not any(usual.output_kw) or not np.isfinite(best_c := _best_setpoint_c(plant, usual, planned_c, wet_bulb_c)):
        return command, usual
    flows = respond(chosen := replace(command, condenser_c=heat_rejection.setpoint_c(plant, best_c, wet_bulb_c)))
    # Colder water makes ice faster, which may draw more. The plan's cap has no room for that.
    better = flows.plant_kw < usual.plant_kw and flows.unmet_kw <= usual.unmet_kw
    cheaper = flows.plant_kw * sum(usual.output_kw) < usual.plant_kw * sum(flows.output_kw)
    return (chosen, flows) if better and cheaper else (command, usual)


def _best_setpoint_c(plant: Plant, flows: Flows, planned_c: float, wet_bulb_c: float) -> float:
    """The solver's setpoint for these loads, to 0.1 K."""
    limits_c, tower = plant.condenser_setpoint_range_c, plant.condenser.tower
    assert limits_c is not None and tower is not None
    reachable_c = float(tower.coldest_c(sum(flows.output_kw) + sum(flows.power_kw), wet_bulb_c))
    warmest_c = _warmest_safe_c(plant, flows, min(max(planned_c, limits_c[0]), limits_c[1]), limits_c[1])
    coldest_c = min(max(limits_c[0], reachable_c + _OFF_THE_LIMIT_K), warmest_c)
    with _lock:
        answer = _solver(_setpoint_solver, plant, tuple(kw > 0 for kw in flows.output_kw))(
            x0=min(coldest_c + 1.0, warmest_c),
            p=[wet_bulb_c, *flows.output_kw, *flows.leaving_c],
            lbx=coldest_c,
            ubx=warmest_c,
        )
        return round(float(answer["x"].nonzeros()[0]), 1)


def _warmest_safe_c(plant: Plant, flows: Flows, planned_c: float, highest_c: float) -> float:
    """The warmest setpoint. Warm water costs capacity, so it passes `planned_c` only while the chillers have room."""
    running = [each for each in zip(plant.chillers, flows.output_kw, flows.leaving_c, strict=True) if each[1] > 0]
    for share in (1.0, 0.5, 0.25):
        tried_c = planned_c + share * (highest_c - planned_c)
        if all(kw <= _FULLEST * chiller.available_kw(at_c, tried_c) for chiller, kw, at_c in running):
            return tried_c
    return planned_c


def _solver(build: Callable[[Plant, Staging], Any], plant: Plant, staging: Staging) -> Any:
    key = (
        build,
        plant.chillers,
        plant.loop,
        plant.condenser.tower,
        plant.flow_kw_per_k,
        plant.glycol_supply_c,
        staging,
    )
    if (solver := _solvers.get(key)) is None:
        if len(_solvers) >= _MOST_SOLVERS:
            _solvers.clear()
        solver = _solvers[key] = build(plant, staging)
    return solver


def _dispatch_solver(plant: Plant, staging: Staging) -> Any:
    """Heat and power are in units of the plant's capacity."""
    chillers = [chiller for chiller, on in zip(plant.chillers, staging, strict=True) if on]
    flows, given = casadi.SX.sym("flows", len(chillers) + 1), casadi.SX.sym("given", 3)
    melt, (condenser_c, ice_value, load_kw), unit_kw = flows[-1], casadi.vertsplit(given), plant.rated_kw
    power, on_loop, loadings = 0, melt, []
    for index, chiller in enumerate(chillers):
        leaving_c = hydraulics.leaving_c(plant, chiller, melt * unit_kw, load_kw)
        full_load_kw, full_power_kw = chiller.full_load(leaving_c, condenser_c)
        loadings.append(flows[index] * unit_kw / chiller.limited_kw(full_load_kw))
        power += chiller.running_power_kw(flows[index] * unit_kw / full_load_kw, full_power_kw) / unit_kw
        on_loop += flows[index] * chiller.makes_ice
    cost = power + hydraulics.loop_pump_kw(plant, on_loop * unit_kw) / unit_kw + ice_value * melt
    limits = casadi.vertcat(casadi.sum1(flows), power, *loadings)
    return casadi.nlpsol("dispatch", "sqpmethod", {"x": flows, "p": given, "f": cost, "g": limits}, _SETTINGS)


def _setpoint_solver(plant: Plant, staging: Staging) -> Any:
    assert plant.condenser.tower is not None
    water_c, given = casadi.SX.sym("water_c"), casadi.SX.sym("given", 1 + 2 * len(staging))
    wet_bulb_c, *each = casadi.vertsplit(given)
    running = zip(plant.chillers, staging, each[: len(staging)], each[len(staging) :], strict=True)
    loaded = [(kw, chiller.power_kw(kw, at_c, water_c)) for chiller, on, kw, at_c in running if on]
    output_kw, chillers_kw = map(sum, zip(*loaded, strict=True))
    fans_kw = plant.condenser.tower.fans_kw(output_kw + chillers_kw, water_c, wet_bulb_c)
    problem = {"x": water_c, "p": given, "f": 1000 * (chillers_kw + fans_kw) / output_kw}
    return casadi.nlpsol("setpoint", "sqpmethod", problem, _SETTINGS | _SETPOINT_SETTINGS)
