"""Who carries the load now: from the meters where a plant has them, and from its model where it does not."""

import math
import statistics
from dataclasses import dataclass, replace
from math import nan

from bms_gateway.readings import Readings
from mpc.service.dispatch.trim import Conditions
from plant_models.modes import Command, Mode
from plant_models.plant import Plant
from plant_models.response import Flows
from plant_models.staging import Staging, charging_command, cooling_command

_INSTANT_H = 1 / 60
_METER_ERROR = 0.05  # of rated capacity: a balance that is further from possible has a bad meter in it


@dataclass(frozen=True)
class HeatFlows:
    net_charge_kw: float  # NaN when nothing tells
    chiller_cooling_kw: tuple[float, ...]  # to the building
    modelled_plant_kw: float


def reported_mode(plant: Plant, readings: Readings) -> Mode | None:
    """The BMS's word, or else the first mode whose valves match."""
    if readings.mode is not None:
        return readings.mode
    opened = {valve: at > 0.5 for valve, at in readings.valves.items() if at is not None}
    fitting = [mode for mode in plant.valves.modes if opened and opened.items() <= plant.valves.states(mode).items()]
    rows = {tuple(plant.valves.states(mode).values()) for mode in fitting}
    return fitting[0] if len(rows) == 1 else None


def heat_flows(plant: Plant, readings: Readings, now: Conditions, running: Staging, ours: Command | None) -> HeatFlows:
    """`ours` is the command that the plant is known to be following, if any."""
    mode = ours.mode if ours else reported_mode(plant, readings)
    if math.isnan(now.load_kw):
        return HeatFlows(_by_store_meters(readings), (nan,) * len(running), nan)
    model = now.flows(plant, ours or _likely_command(plant, mode, running, now), _INSTANT_H)
    split_is_known = ours is not None or mode not in (None, Mode.CHILLER_PRIORITY, Mode.STORE_PRIORITY)
    metered = [
        kw
        for kw in (
            _by_store_meters(readings),
            _by_chiller_meters(plant, readings, now.load_kw + model.pump_heat_kw, mode),
        )
        if not math.isnan(kw)
    ]
    modelled_kw = model.charge_kw - model.melt_kw
    if len(metered) == 2:  # the middle of three outvotes one bad meter
        net_kw = statistics.median([*metered, modelled_kw])
    else:
        net_kw = metered[0] if metered else modelled_kw if split_is_known else nan
    return HeatFlows(net_kw, _to_building_kw(plant, readings, model, mode), model.plant_kw)


def most_cooling_kw(plant: Plant, mode: Mode, running: Staging, now: Conditions) -> float:
    """The most that the model can give the building in this mode, with these chillers."""
    unbounded = replace(now, load_kw=plant.rated_kw + plant.store.capacity_kwh)
    flows = unbounded.flows(plant, _likely_command(plant, mode, running, unbounded), _INSTANT_H)
    return unbounded.load_kw - flows.unmet_kw


def _by_store_meters(readings: Readings) -> float:
    return nan if readings.melt_kw is None or readings.charge_kw is None else readings.charge_kw - readings.melt_kw


def _by_chiller_meters(plant: Plant, readings: Readings, duty_kw: float, mode: Mode | None) -> float:
    surplus_kw = sum(nan if c.cooling_kw is None else c.cooling_kw for c in readings.chillers) - duty_kw
    if mode is None or math.isnan(surplus_kw):
        return surplus_kw
    possible_kw = max(surplus_kw, 0.0) if mode.charges else min(surplus_kw, 0.0) if mode.melts else 0.0
    return possible_kw if abs(surplus_kw - possible_kw) <= _METER_ERROR * plant.rated_kw else nan


def _to_building_kw(plant: Plant, readings: Readings, model: Flows, mode: Mode | None) -> tuple[float, ...]:
    """A chiller's own meter cannot tell the building from the tanks."""
    charging = mode is not None and mode.charges
    return tuple(
        modelled_kw if seen.cooling_kw is None or (charging and chiller.makes_ice) else seen.cooling_kw
        for chiller, seen, modelled_kw in zip(plant.chillers, readings.chillers, model.cooling_kw, strict=True)
    )


def _likely_command(plant: Plant, mode: Mode | None, running: Staging, now: Conditions) -> Command:
    """What the BMS is probably doing: running its chillers evenly, and as hard as they are needed."""
    rated_kw = [chiller.capacity_kw * on for chiller, on in zip(plant.chillers, running, strict=True)]
    if mode is not None and mode.charges:
        return charging_command(plant, running, rated_kw, plant.rated_kw, now.condenser_c, mode is Mode.CHARGE_AND_COOL)
    melt_kw = max(now.load_kw - sum(rated_kw), 1.0) if mode is None or mode.melts else 0.0
    return cooling_command(plant, running, rated_kw, melt_kw, now.condenser_c, hold_chillers=True)
