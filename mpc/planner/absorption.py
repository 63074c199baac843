"""When to run the absorption chiller and its heater, given what cooling is worth to the rest of the plant."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from mpc.planner.kernels.absorption_search import LONG_AGO_S, WARM_S, Problem, fill_values, follow_values
from plant_models.absorption import Absorption, equations
from plant_models.absorption.equations import Parameters
from plant_models.arrays import Bools, Floats, Ints
from plant_models.errors import InputError

GRID_LEVELS = 64
CLOSING_DISCOUNT = 0.8  # heat that is kept leaks, and lowers the collectors' efficiency


@dataclass(frozen=True)
class AbsorptionSchedule:
    """One value a step. Powers are means, `fuel_cost` is money in the step, and `hot_tank_c` is at its end."""

    run: Bools
    heater: Bools
    cooling_kw: Floats
    electric_kw: Floats
    fuel_cost: Floats
    hot_tank_c: Floats


def schedule_absorption(
    system: Absorption,
    *,
    hot_tank_c: float,
    running: bool,
    locked_s: float,
    time_s: Ints,
    step_s: Floats,
    load_kw: Floats,
    dry_bulb_c: Floats,
    wet_bulb_c: Floats,
    solar_w_m2: Floats,
    price_per_kwh: Floats,
    cooling_value_per_kwh: Floats,
    available: Bools,
    spare_kw: Floats | None = None,
) -> AbsorptionSchedule:
    """Maximises the value of the cooling, less electricity and fuel, plus the value of the closing heat.

    Both prices are marginal, so demand charges belong in each. `locked_s` is how long the machine must still stay as
    it is; a step that is not `available`, the weather's limits and an empty tank stop it even so. `spare_kw` is the
    power that the site can add without raising a billed peak: an electric heater is enabled only where it fits.
    """
    given = _checked(
        system.name,
        len(time_s),
        step_s=step_s,
        load_kw=load_kw,
        dry_bulb_c=dry_bulb_c,
        wet_bulb_c=wet_bulb_c,
        solar_w_m2=solar_w_m2,
        price_per_kwh=price_per_kwh,
        cooling_value_per_kwh=cooling_value_per_kwh,
        available=available,
        may_heat=_may_heat(system.parameters(), np.full(len(time_s), np.inf) if spare_kw is None else spare_kw),
    )
    if not math.isfinite(hot_tank_c):
        raise InputError(f"{system.name}: no value for hot_tank_c; a plan starts from it")
    problem = _problem(system, given, time_s, hot_tank_c, locked_s)
    values = _closing_values(problem)
    fill_values(problem, values)
    age_s = max(problem.min_on_s - locked_s, 0.0) if locked_s > 0 else LONG_AGO_S
    path = follow_values(problem, values, float(hot_tank_c), bool(running), float(age_s))
    run, heater, cooling_kw, electric_kw, heater_kw, closing_c = path
    fuel_cost = heater_kw * given["step_s"] / 3600 * problem.system.heater_fuel_price
    return AbsorptionSchedule(run > 0, heater > 0, cooling_kw, electric_kw, fuel_cost, closing_c)


@cache
def warm_up(system: Absorption) -> None:
    """Compiles this search, or loads it from the cache."""
    ones = np.ones(2)
    weather = {"dry_bulb_c": 30 * ones, "wet_bulb_c": 20 * ones, "solar_w_m2": ones}
    schedule_absorption(
        system, hot_tank_c=80.0, running=False, locked_s=0.0, time_s=np.array([0, 900]), step_s=900 * ones,
        load_kw=ones, price_per_kwh=ones, cooling_value_per_kwh=ones, available=ones > 0, **weather,
    )  # fmt: skip


def _may_heat(system: Parameters, spare_kw: Floats) -> Bools:
    """The steps in which the heater sets no new peak. It is too large for a marginal price to see to that."""
    draw_kw = system.heater_kw * system.heater_electric_ratio
    return (spare_kw >= draw_kw) if draw_kw > 0 else np.full(len(spare_kw), system.heater_kw > 0)


def _checked(name: str, steps: int, **series: Floats | Bools) -> dict[str, Floats]:
    """Fresh arrays of one type, so that the search is compiled once and never reads past an end."""
    arrays = {key: np.array(values, dtype=np.float64) for key, values in series.items()}
    if steps == 0 or any(values.shape != (steps,) for values in arrays.values()) or (arrays["step_s"] <= 0).any():
        raise ValueError("every series needs one value for each of one or more steps of positive length")
    if unknown := [key for key, values in arrays.items() if not np.isfinite(values).all()]:
        raise InputError(f"{name}: no value for {' or '.join(unknown)} in part of the plan; the model needs them all")
    return arrays


def _problem(system: Absorption, given: dict[str, Floats], time_s: Ints, hot_tank_c: float, locked_s: float) -> Problem:
    parameters, step_s = system.parameters(), given["step_s"]
    weather_allows = (given["dry_bulb_c"] >= system.min_dry_bulb_c) & (given["wet_bulb_c"] <= system.max_wet_bulb_c)
    coldest_c, spacing_k = _grid(parameters, hot_tank_c, given["dry_bulb_c"].min(), step_s.sum())
    dearest_per_kwh = max(np.abs(given["cooling_value_per_kwh"]).max(), np.abs(given["price_per_kwh"]).max())
    return Problem(
        system=parameters,
        edge_s=np.concatenate(([0.0], step_s.cumsum())),
        load_kw=given["load_kw"].clip(min=0.0),
        dry_bulb_c=given["dry_bulb_c"],
        wet_bulb_c=given["wet_bulb_c"],
        plane_w_m2=system.collectors.plane_w_m2(time_s + step_s / 2, given["solar_w_m2"]),
        price_per_kwh=given["price_per_kwh"],
        cooling_value_per_kwh=given["cooling_value_per_kwh"],
        available=(given["available"] > 0) & weather_allows,
        may_heat=given["may_heat"] > 0,
        pieces=np.ceil(2 * step_s / equations.tank_response_s(parameters)).astype(np.int64),
        locked_s=float(locked_s),
        min_on_s=60 * system.min_on_minutes,
        min_off_s=60 * system.min_off_minutes,
        # More than any run that the tank cuts short could earn.
        short_run_cost=float(2 * system.capacity_kw * dearest_per_kwh * system.min_on_minutes / 60),
        coldest_c=coldest_c,
        spacing_k=spacing_k,
    )


def _grid(system: Parameters, hot_tank_c: float, coldest_air_c: float, horizon_s: float) -> tuple[float, float]:
    """The first level and spacing of a grid over what the tank can reach, with a level just at the start limit."""
    emptied_c = min(hot_tank_c, system.stop_c)
    lost_share = 1 - math.exp(-system.tank_loss_kw_k * horizon_s / 3600 / system.tank_kwh_k)
    coldest_c = emptied_c - max(emptied_c - coldest_air_c, 0.0) * lost_share
    spacing_k = (system.tank_max_c - coldest_c) / (GRID_LEVELS - 2)
    return float(system.start_c - spacing_k * math.ceil((system.start_c - coldest_c) / spacing_k) + 1e-9), float(
        spacing_k
    )


def _closing_values(problem: Problem) -> Floats:
    """The search's table, with only its last step filled in."""
    edge_s = problem.edge_s
    matters_s = max(problem.min_on_s, problem.min_off_s, WARM_S)
    most_since = int((np.searchsorted(edge_s, edge_s + matters_s) - np.arange(len(edge_s))).max())
    values = np.empty((len(edge_s), 2, most_since + 2, GRID_LEVELS))
    heat_kwh = problem.system.tank_kwh_k * problem.spacing_k * np.arange(GRID_LEVELS)
    values[-1] = heat_kwh * _closing_heat_value_per_kwh(problem)
    return values


def _closing_heat_value_per_kwh(problem: Problem) -> float:
    """What heat earns in the hours that new sunshine will not serve, up to the cost of the heater's."""
    system = problem.system
    capacity_kw, heat_kw = equations.steady_kw(system, system.mixing_valve_c, problem.wet_bulb_c)
    cooling_kw = np.fmin(capacity_kw, problem.load_kw) * problem.available
    if not cooling_kw.any():
        return 0.0
    # A demand charge's spike will not come again just after the horizon.
    value = np.fmin(
        problem.cooling_value_per_kwh, np.sort(problem.cooling_value_per_kwh)[int(0.9 * (len(cooling_kw) - 1))]
    )
    earned = cooling_kw * value - (system.machine_kw + system.generator_pump_kw) * problem.price_per_kwh
    used_kw = heat_kw * equations.part_load_heat_share(cooling_kw, capacity_kw)
    useful_s = _beyond_sunshine_s(problem, earned, used_kw) * (cooling_kw > 0)
    if not useful_s.any():
        return 0.0
    worth = CLOSING_DISCOUNT * (earned.clip(min=0.0) @ useful_s) / (used_kw @ useful_s)
    if problem.may_heat.any():
        cheapest_per_kwh = problem.price_per_kwh[problem.may_heat].min()
        worth = min(worth, system.heater_fuel_price + system.heater_electric_ratio * cheapest_per_kwh)
    return max(float(worth), 0.0)


def _beyond_sunshine_s(problem: Problem, earned: Floats, used_kw: Floats) -> Floats:
    """The time in each step that is left once the horizon's sunshine has gone to the steps that earn most from it."""
    system, step_s = problem.system, np.diff(problem.edge_s)
    collected_kw = equations.collected_kw(system, system.start_c, problem.dry_bulb_c, problem.plane_w_m2)
    best_first = np.argsort(-earned / np.fmax(used_kw, 1e-9), kind="stable")
    unserved_kj = np.empty(len(step_s))
    unserved_kj[best_first] = (used_kw * step_s)[best_first].cumsum() - collected_kw @ step_s
    return np.clip(unserved_kj / np.fmax(used_kw, 1e-9), 0.0, step_s)
