"""The plant's performance as tables, sampled from the plant model under the rules' own sequencing."""

from typing import NamedTuple

import numpy as np

from plant_models import hydraulics
from plant_models.arrays import Floats
from plant_models.inventory import ReducedInventory
from plant_models.modes import ChillerState
from plant_models.plant import Plant
from plant_models.rules import Sequencer, Situation

_CONDENSERS, _PART_LOADS, _CHARGING_LOADS, _CHARGING_SOCS, _MELTING_SOCS, _LOOP_LOADS = 3, 33, 7, 9, 41, 5
_MELTS = (0.0, 1e-3, 0.5, 1.0)  # of the fastest melt; the first trickle starts the loop's pump
_INSTANT_S = 1.0
_LAST_SOC = 0.98  # below "ice complete"
_CHARGING_MARGIN = 0.97  # at the base chillers' very capacity, a charge may be refused


class PerformanceMap(NamedTuple):
    """Every axis is evenly spaced from zero, but for those that say otherwise."""

    coldest_c: float  # the condenser axis runs from here
    condenser_span_k: float
    fastest_melt_kw: float
    capacity_kw: Floats  # (condenser, _MELTS, 1)
    cooling_power_kw: Floats  # (condenser, _MELTS, square root of the chillers' part load)
    melt_limit_kw: Floats  # (1, state of charge, the chillers' part load)
    charging_load_kw: Floats  # (condenser, 1, 1): the most load beside which ice can be made
    charge_kw: Floats  # (condenser, load as a share of that, state of charge)
    charging_power_kw: Floats  # on the same axes: what making ice adds
    charging_stages: float  # the steps in which ice making can be turned down
    store_kwh: float
    reserve: float
    recharge_below: float
    loss_kw: float


def map_performance(plant: Plant, condenser_c: Floats, highest_load_kw: float, step_h: float) -> PerformanceMap:
    """Samples the plant over these condenser temperatures and loads."""
    coldest_c, span_k = float(condenser_c.min()), max(float(np.ptp(condenser_c)), 0.1)
    condensers_c = np.linspace(coldest_c, coldest_c + span_k, _CONDENSERS).tolist()
    melt_limit_kw = _melt_limits_kw(plant, step_h)
    fastest_kw = max(min(float(melt_limit_kw.max()), highest_load_kw), 1.0)
    cooling = [[_cooling(plant, at_c, share * fastest_kw) for share in _MELTS] for at_c in condensers_c]
    loads_kw = [_charging_load_kw(plant, at_c) for at_c in condensers_c]
    charging = np.array([_charging(plant, at_c, kw) for at_c, kw in zip(condensers_c, loads_kw, strict=True)])
    return PerformanceMap(
        coldest_c=coldest_c,
        condenser_span_k=span_k,
        fastest_melt_kw=fastest_kw,
        capacity_kw=np.array([[[capacity_kw] for capacity_kw, _ in row] for row in cooling]),
        cooling_power_kw=np.array([[powers_kw for _, powers_kw in row] for row in cooling]),
        melt_limit_kw=melt_limit_kw,
        charging_load_kw=np.array(loads_kw).reshape(-1, 1, 1),
        charge_kw=charging[..., 0].copy(),
        charging_power_kw=charging[..., 1].copy(),
        charging_stages=20.0 if plant.modulates_ice_making else float(sum(c.makes_ice for c in plant.chillers)),
        store_kwh=float(plant.ice.capacity_kwh),
        reserve=float(plant.store.reserve),
        recharge_below=float(plant.store.recharge_below),
        loss_kw=float(plant.ice.loss_kw),
    )


def _sequencer(plant: Plant, load_kw: float, soc: float, condenser_c: float) -> Sequencer:
    return Sequencer(plant, Situation(load_kw, soc, condenser_c, (ChillerState(),) * len(plant.chillers), _INSTANT_S))


def _melt_limits_kw(plant: Plant, step_h: float) -> Floats:
    loop_kw = np.linspace(0, sum(c.capacity_kw for c in plant.chillers if c.makes_ice), _LOOP_LOADS).tolist()
    stores = (ReducedInventory(plant, soc) for soc in np.linspace(0, 1, _MELTING_SOCS).tolist())
    return np.array([[[store.melt_limit_kw(kw, step_h) for kw in loop_kw] for store in stores]])


def _cooling(plant: Plant, condenser_c: float, melt_kw: float) -> tuple[float, list[float]]:
    """The load that the chillers can carry beside this melt, and the plant's power as they take it up."""

    def available_kw(beside_kw: float) -> float:
        return float(
            sum(c.available_kw(hydraulics.leaving_c(plant, c, beside_kw), condenser_c) for c in plant.chillers)
        )

    overload_kw = 2 * available_kw(0.0)
    unmet_kw = _sequencer(plant, overload_kw, 0.0, condenser_c).cool(0.0, may_melt=False).flows.unmet_kw
    capacity_kw = max(overload_kw - unmet_kw + available_kw(melt_kw) - available_kw(0.0), 1e-3)
    loads_kw = (melt_kw + capacity_kw * np.linspace(0, 1, _PART_LOADS) ** 2).tolist()
    return capacity_kw, [_sequencer(plant, kw, 1.0, condenser_c).cool(melt_kw).flows.plant_kw for kw in loads_kw]


def _charging_load_kw(plant: Plant, condenser_c: float) -> float:
    cooling_kw = sum(
        chiller.available_kw(plant.ice.freezing_c if chiller.makes_ice else chiller.leaving_c, condenser_c)
        for chiller in plant.chillers
        if plant.can_charge_and_cool or not chiller.makes_ice
    )
    return max(float(cooling_kw), plant.ignored_load_kw, 1e-3)


def _charging(plant: Plant, condenser_c: float, most_load_kw: float) -> Floats:
    """(load, state of charge, 2): the rate of ice making, and the power that it adds."""
    table = np.zeros((_CHARGING_LOADS, _CHARGING_SOCS, 2))
    shares = np.minimum(np.linspace(0, 1, _CHARGING_LOADS), _CHARGING_MARGIN)
    for row, load_kw in zip(table, (shares * most_load_kw).tolist(), strict=True):
        without_kw = _sequencer(plant, load_kw, 1.0, condenser_c).cool(0.0).flows.plant_kw
        for cell, soc in zip(row, np.linspace(0, 1, _CHARGING_SOCS).clip(0, _LAST_SOC).tolist(), strict=True):
            if made := _sequencer(plant, load_kw, soc, condenser_c).make_ice():
                cell[:] = made.flows.charge_kw, made.flows.plant_kw - without_kw
    return table
