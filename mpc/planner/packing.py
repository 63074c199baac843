"""Packs a problem and its options into the tables that the compiled search reads."""

import numpy as np

from mpc.planner.compiled import IMPOSSIBLE
from mpc.planner.kernels.tables import Tables
from mpc.planner.options import Options
from mpc.planner.problem import Problem
from plant_models.arrays import Floats
from plant_models.store import FULL_SOC

_RATIO_SOCS = np.linspace(0, 1, 201)
_FINED_SHARE = 0.02  # of an hour of the chillers' capacity
_RECOVERY = 0.05  # of the typical price, for each kWh below the reserve and each hour that it stays there


def build_tables(problem: Problem, options: Options) -> Tables:
    plant, cooling, charging = problem.plant, options.cooling, options.charging
    effectiveness = plant.ice.melt_effectiveness(_RATIO_SOCS)
    # With no price at all, the plan still saves energy.
    lowest_price = problem.price_at(problem.other_kw.min(axis=1)) + 1e-6 * problem.typical_price
    limit_at = 1 - np.fmin(problem.plant_step_h / problem.step_h, 1.0) / 2
    holding_value = 0 * limit_at if problem.holding_value_per_kwh is None else problem.holding_value_per_kwh
    arrays = (
        *(problem.step_h, limit_at, lowest_price * problem.step_h, holding_value),
        *(problem.other_kw, problem.transitions),
        *(cooling.melt_kw, cooling.plant_kw, cooling.drive_kw),
        *(charging.fixed_kw, charging.full_kw, charging.rate_kw, charging.power_kw),
    )
    return Tables._make(
        (
            *map(plain, arrays),
            charging.curve,
            _limit_rates(problem),
            plain(np.fmin(problem.event_cap_kw, IMPOSSIBLE)),
            plain(effectiveness / (1 - effectiveness)),
            float(plant.ice.capacity_kwh),
            float(plant.store.max_melt_kw or IMPOSSIBLE),
            float(plant.ice.loss_kw),
            float(plant.ice.pump_heat_kw),
            float(plant.store.reserve),
            FULL_SOC,
            float(problem.unmet_price),
            _RECOVERY * problem.typical_price,
            _replacement_price(problem, options),
            float(_FINED_SHARE * plant.rated_kw * problem.unmet_price),
        )
    )


def plain(values: object) -> Floats:
    """The values as a writable, contiguous array of floats: one type, so that each kernel is compiled once."""
    array = np.ascontiguousarray(values, np.float64)
    return array if array.flags.writeable else array.copy()


def _limit_rates(problem: Problem) -> Floats:
    by_limit = [peak.covers * peak.rate_per_kw for peak in problem.peaks]
    by_limit.append(np.isfinite(problem.event_cap_kw) * problem.step_h * (problem.unmet_price / 2))
    by_limit.append((problem.price_per_kwh - problem.price_at(problem.other_kw.min(axis=1))) * problem.step_h)
    return plain(np.array(by_limit).T)


def _replacement_price(problem: Problem, options: Options) -> float:
    """What closing ice is worth, per kWh: the cost of making it in the cheaper hours."""
    rate_kw, power_kw = (
        table[:, problem.median, :, 10] for table in (options.charging.rate_kw, options.charging.power_kw)
    )
    kwh_per_kwh = np.where(rate_kw > 0, power_kw / np.fmax(rate_kw, 1e-9), np.inf).min(axis=1, initial=np.inf)
    possible = np.isfinite(kwh_per_kwh)
    if not possible.any():
        return problem.typical_price / 3
    price_per_kwh = problem.price_at(problem.other_kw[:, problem.median] + power_kw.max(axis=1))
    costs = np.sort(price_per_kwh[possible] * kwh_per_kwh[possible])
    return max(float(costs[len(costs) // 6]), 0.0)
