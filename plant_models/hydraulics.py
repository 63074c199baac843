"""How the chillers, the tanks and the pumps act on each other through the glycol loop.

These take floats, arrays or CasADi symbols. Heat is in kW, temperatures in C, and a flow is mass flow times specific
heat, in kW/K. The loop's temperatures and its pump's heat are taken at the flow that the building's whole load would
need, and the melt limit at full flow: exact at constant speed, and otherwise on the safe side.
"""

import math
from collections.abc import Callable

from plant_models.arrays import Quantity, clamp, exp, larger, log
from plant_models.chiller import Chiller
from plant_models.plant import Plant

_TRICKLE_KW = 1e-3


def flow_fraction(plant: Plant, load_kw: Quantity = None) -> Quantity:
    """The loop's flow over its full flow. A variable-speed pump holds the design rise; None means making ice."""
    loop = plant.loop
    if load_kw is None or not loop.variable_speed:
        return 1.0
    return clamp(load_kw / (plant.flow_kw_per_k * loop.delta_t_k), loop.min_flow, 1.0)


def loop_pump_kw(plant: Plant, load_kw: Quantity = None) -> Quantity:
    """The running pump's power: that at full speed * flow fraction ^ exponent."""
    return plant.loop.pump_kw * flow_fraction(plant, load_kw) ** plant.loop.pump_exponent


def pump_heat_kw(plant: Plant, load_kw: Quantity = None) -> Quantity:
    """The heat that the running pump adds to the glycol."""
    return plant.loop.pump_heat * loop_pump_kw(plant, load_kw) if plant.loop.pump_heat else 0.0


def duty_kw(plant: Plant, load_kw: Quantity, loop_in_use: Quantity) -> Quantity:
    """What the chillers and the melt must give together: the load, and the pump's heat."""
    return load_kw + pump_heat_kw(plant, load_kw) * loop_in_use * (load_kw > 0) if plant.loop.pump_heat else load_kw


def pumps_kw(plant: Plant, loop_in_use: Quantity, store_in_use: Quantity, loop_kw: Quantity = None) -> Quantity:
    """The pumps' power while the loop gives the building `loop_kw`. None means full flow."""
    water_side_kw = plant.heat_exchanger.pump_kw if plant.heat_exchanger and loop_kw is not None else 0.0
    return (loop_pump_kw(plant, loop_kw) + water_side_kw) * loop_in_use + plant.ice.pump_kw * store_in_use


def charging_pumps_kw(plant: Plant, side_kw: Quantity) -> Quantity:
    """The pumps' power while the loop makes ice, at full flow, and gives the building `side_kw`."""
    water_side_kw = plant.heat_exchanger.pump_kw * (side_kw > 0) if plant.heat_exchanger else 0.0
    return plant.loop.pump_kw + plant.ice.pump_kw + water_side_kw


def loop_leaving_c(plant: Plant, melt_kw: Quantity, load_kw: Quantity = None) -> Quantity:
    """The ice chillers' leaving temperature while cooling. Upstream of the tanks it is supply + melt / flow."""
    if plant.loop.arrangement == "chiller-upstream":
        return plant.glycol_supply_c + melt_kw / (plant.flow_kw_per_k * flow_fraction(plant, load_kw))
    return plant.glycol_supply_c


def leaving_c(plant: Plant, chiller: Chiller, melt_kw: Quantity, load_kw: Quantity = None) -> Quantity:
    """Any chiller's leaving temperature while it cools the building."""
    return loop_leaving_c(plant, melt_kw, load_kw) if chiller.makes_ice else chiller.leaving_c


def tank_outlet_c(plant: Plant, loop_chillers_kw: Quantity) -> Quantity:
    """What the tanks must leave at for the loop to hold its supply temperature."""
    if plant.loop.arrangement == "chiller-downstream":
        return plant.glycol_supply_c + loop_chillers_kw / plant.flow_kw_per_k
    return plant.glycol_supply_c


def melt_drive_kw(plant: Plant, loop_chillers_kw: Quantity, melt_kw: Quantity = None) -> Quantity:
    """The factor in the tanks' limit: melt <= drive * effectiveness / (1 - effectiveness), at the whole flow.

    In series, drive = flow * (outlet - freezing point). That follows from melt = effectiveness * flow *
    (inlet - freezing point), with inlet = outlet + melt / flow.

    In parallel the tanks take the warm return, and the same share of the flow as of the heat. With their conductance
    UA unchanged, melt <= UA * LMTD(return, supply), which is put in the same form for this one `melt_kw`. Without a
    melt the series drive is returned, which is never more.
    """
    series_kw = plant.flow_kw_per_k * (tank_outlet_c(plant, loop_chillers_kw) - plant.ice.freezing_c)
    if plant.loop.arrangement != "parallel" or melt_kw is None:
        return series_kw
    melt_kw = larger(melt_kw, _TRICKLE_KW)
    return melt_kw / (exp(melt_kw / _log_mean_kw(series_kw, melt_kw + loop_chillers_kw)) - 1)


def melt_limit_kw(plant: Plant, effectiveness: Quantity, loop_chillers_kw: Quantity) -> Quantity:
    """The most that tanks in series with the chillers can give."""
    return melt_drive_kw(plant, loop_chillers_kw) * effectiveness / (1 - effectiveness)


def needed_effectiveness(plant: Plant, melt_kw: Quantity, loop_chillers_kw: Quantity) -> Quantity:
    """The least effectiveness with which the tanks give `melt_kw`."""
    return melt_kw / (melt_kw + melt_drive_kw(plant, loop_chillers_kw, melt_kw))


def fastest_melt_kw(plant: Plant) -> float:
    """The melt limit of a full store, with the loop's chillers at their rated capacity."""
    effectiveness, loop_kw = plant.ice.melt_table[-1][1], plant.ice_chillers_kw
    melt_kw = melt_limit_kw(plant, effectiveness, loop_kw)
    for _ in range(20 if plant.loop.arrangement == "parallel" else 0):
        melt_kw = -math.log1p(-effectiveness) * _log_mean_kw(melt_drive_kw(plant, 0.0), melt_kw + loop_kw)
    return float(min(melt_kw, plant.store.max_melt_kw or math.inf))


def _log_mean_kw(series_drive_kw: Quantity, loop_kw: Quantity) -> Quantity:
    """The whole flow times the log-mean of the return's and the supply's distance from freezing."""
    return loop_kw / log(1 + loop_kw / series_drive_kw)


def charging_brine_c(plant: Plant, surplus_kw: Callable[[Quantity], Quantity]) -> Quantity:
    """The brine temperature where `surplus_kw`, the chillers' output less what the tanks take, is zero.

    The surplus rises with temperature and is close to straight, so three secant steps find its root.
    """
    coldest_c, warmest_c = plant.loop.coldest_brine_c, plant.ice.freezing_c
    before_c, before_kw, brine_c = coldest_c, surplus_kw(coldest_c), warmest_c
    for _ in range(3):
        now_kw = surplus_kw(brine_c)
        apart_k = brine_c - before_c
        slope = larger(((now_kw - before_kw) * apart_k + 1e-12) / (apart_k * apart_k + 1e-18), 1e-6)
        before_c, before_kw, brine_c = brine_c, now_kw, clamp(brine_c - now_kw / slope, coldest_c, warmest_c)
    return brine_c
