"""What each choice offers in one step from one exact inventory: its best melt, priced with the later values."""

from mpc.planner.compiled import IMPOSSIBLE, inlined, inner
from mpc.planner.kernels.tables import (
    ROOM_KW,
    Tables,
    after_charging,
    at_point,
    can_melt,
    crossing,
    melt_limit_kw,
    on_grid,
    shortfall_cost,
    soc_drop,
    step_cost,
)
from plant_models.arrays import Floats

OFFER_COLUMNS = 5
COST, SOC, FLOW_KW, RUNG, PLANT_KW = range(OFFER_COLUMNS)  # SOC at the step's end; the flow is the melt or the charge
_DIVISIONS = 8  # between melt points, in the step that will be applied
_TRICKLE_POINT, _FIRST_USEFUL_POINT = 1, 1.2


@inner
def weigh_choices(
    tables: Tables,
    t: int,
    regime: int,
    limits: Floats,
    rung: int,
    later: Floats,
    soc: float,
    standby_kw: float,
    offers: Floats,
) -> None:
    """Keeps in `offers` the best form of each choice, without the ice in the loop and with it."""
    stagings, drive_kw, limit_kw = tables.melt_kw.shape[2], -1.0, 0.0
    usable_kw = max(soc - tables.reserve, 0.0) * tables.capacity_kwh / tables.step_h[t]
    for staging in range(stagings):
        least_kw, offer = tables.melt_kw[t, regime, staging, 0], offers[staging]
        meets_load = can_melt(tables, t, soc, least_kw, tables.drive_kw[t, regime, staging, 0])
        short = least_kw > usable_kw or not meets_load
        wanted_drive_kw = tables.drive_kw[t, regime, staging, 0] if short else tables.drive_kw[t, regime, 0, -1]
        if wanted_drive_kw != drive_kw:
            drive_kw, limit_kw = wanted_drive_kw, melt_limit_kw(tables, t, soc, wanted_drive_kw)
        if short:
            melt_kw, plant_kw = min(limit_kw, least_kw), tables.plant_kw[t, regime, staging, 0]
            penalty = shortfall_cost(tables, t, soc, least_kw, melt_kw) + tables.shortfall_fine * (not meets_load)
            _keep_cooling(tables, t, limits, rung, later, soc, melt_kw, plant_kw, penalty, offer[int(melt_kw > 0)])
        else:
            _weigh_melts(tables, t, regime, staging, limits, rung, later, soc, min(limit_kw, usable_kw), offer)
            _weigh_standby(tables, t, regime, staging, limits, rung, later, soc, standby_kw, offer)
    for way in range(len(tables.curve) if soc < tables.full_soc else 0):
        if tables.fixed_kw[t, regime, way] < IMPOSSIBLE:
            next_soc, plant_kw, rate_kw = after_charging(tables, t, regime, way, soc)
            cost = step_cost(tables.cost_per_kw[t], limits, plant_kw) + on_grid(later, next_soc)
            _keep(offers[stagings + way, 0], cost, next_soc, rate_kw, rung, plant_kw)


@inner
def refine_melts(
    tables: Tables,
    t: int,
    regime: int,
    staging: int,
    limits: Floats,
    rung: int,
    later: Floats,
    soc: float,
    offer: Floats,
) -> None:
    """Tries the melts between a staging's points."""
    for trial in range((tables.melt_kw.shape[3] - 2) * _DIVISIONS):
        if trial / _DIVISIONS >= _FIRST_USEFUL_POINT:
            _weigh_point(tables, t, regime, staging, trial / _DIVISIONS, limits, rung, later, soc, offer)


@inlined
def _weigh_melts(
    tables: Tables,
    t: int,
    regime: int,
    staging: int,
    limits: Floats,
    rung: int,
    later: Floats,
    soc: float,
    most_kw: float,
    offer: Floats,
) -> None:
    """Tries each point, the most that the tanks can give, and each limit. Only a limit is worth cycling a chiller."""
    melts_kw, plants_kw = tables.melt_kw[t, regime, staging], tables.plant_kw[t, regime, staging]
    last = len(melts_kw) - 2
    for trial in range(last + 1 + len(limits) if melts_kw[last + 1] > melts_kw[0] else 1):
        if trial == _TRICKLE_POINT:
            point = _point_of(melts_kw, most_kw * (1 - 1e-9))
            point = point if _FIRST_USEFUL_POINT <= point <= last else -1.0
        else:
            point = float(trial) if trial <= last else crossing(plants_kw, limits[trial - last - 1, ROOM_KW])
        if point >= 0:
            _weigh_point(tables, t, regime, staging, point, limits, rung, later, soc, offer)


@inlined
def _weigh_point(
    tables: Tables,
    t: int,
    regime: int,
    staging: int,
    point: float,
    limits: Floats,
    rung: int,
    later: Floats,
    soc: float,
    offer: Floats,
) -> None:
    melt_kw = at_point(tables.melt_kw[t, regime, staging], point)
    above_reserve = melt_kw * tables.step_h[t] <= max(soc - tables.reserve, 0.0) * tables.capacity_kwh
    if above_reserve and can_melt(tables, t, soc, melt_kw, at_point(tables.drive_kw[t, regime, staging], point)):
        plant_kw = at_point(tables.plant_kw[t, regime, staging], point)
        _keep_cooling(tables, t, limits, rung, later, soc, melt_kw, plant_kw, 0.0, offer[int(melt_kw > 0)])


@inlined
def _weigh_standby(
    tables: Tables,
    t: int,
    regime: int,
    staging: int,
    limits: Floats,
    rung: int,
    later: Floats,
    soc: float,
    standby_kw: float,
    offer: Floats,
) -> None:
    """Leaving the ice in the loop, at a trickle or at rest, can be cheaper than changing the mode twice."""
    melt_kw = tables.melt_kw[t, regime, staging, _TRICKLE_POINT]
    if tables.melt_kw[t, regime, staging, 0] <= 0 and soc - soc_drop(tables, t, melt_kw) > tables.reserve:
        plant_kw = tables.plant_kw[t, regime, staging, _TRICKLE_POINT] + standby_kw * (melt_kw <= 0)
        _keep_cooling(tables, t, limits, rung, later, soc, melt_kw, plant_kw, 0.0, offer[1])


@inlined
def _keep_cooling(
    tables: Tables,
    t: int,
    limits: Floats,
    rung: int,
    later: Floats,
    soc: float,
    melt_kw: float,
    plant_kw: float,
    penalty: float,
    offer: Floats,
) -> None:
    next_soc = max(soc - soc_drop(tables, t, melt_kw), 0.0)
    cost = step_cost(tables.cost_per_kw[t], limits, plant_kw) + penalty + on_grid(later, next_soc)
    _keep(offer, cost, next_soc, melt_kw, rung, plant_kw)


@inlined
def _keep(offer: Floats, cost: float, soc: float, flow_kw: float, rung: int, plant_kw: float) -> None:
    if cost < offer[COST] - 1e-7:
        offer[COST], offer[SOC], offer[FLOW_KW], offer[RUNG], offer[PLANT_KW] = cost, soc, flow_kw, rung, plant_kw


@inlined
def _point_of(rising: Floats, level: float) -> float:
    for point in range(1, len(rising) - 1):
        if rising[point] <= level < rising[point + 1]:
            return float(point + (level - rising[point]) / (rising[point + 1] - rising[point]))
    return -1.0
