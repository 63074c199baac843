"""Between the simulated plant and its points: what each sensor would read, and what the written points ask for."""

from collections.abc import Mapping
from typing import Any

from bms_gateway.air import relative_humidity
from bms_gateway.paths import CLOSED_UP_TO, OPEN_FROM
from bms_gateway.point import Value
from bms_gateway.point_map import PointMap
from bms_gateway.roles import chiller_point, valve_point
from bms_gateway.simulator.equipment import Conditions, Equipment
from bms_gateway.simulator.faults import Faults
from plant_models.absorption.simulator import TANK_TOO_COLD
from plant_models.chiller import Chiller
from plant_models.modes import ChillerCommand, Command, Mode
from plant_models.plant import Plant
from plant_models.simulation import StepResult
from plant_models.store import FULL_SOC

_CALLING_FROM = 0.005  # of the chillers' capacity
_BEAT_S = 7


def sensor_values(
    equipment: Equipment, result: StepResult, now: Conditions, faults: Faults, point_map: PointMap, time_s: int = 0
) -> dict[str, Value]:
    """What perfect sensors would read. The load meter reads what is delivered, as a real one does."""
    plant, flows, soc = equipment.plant, result.flows, equipment.model.soc
    gauge = faults.get("level-gauge")
    level = soc + (gauge.value_or(0.08) * (1 - soc) if gauge else 0.0)
    building = equipment.building
    return {
        "enable": not faults.get("enable-off"),
        "override": bool(faults.get("override")),
        "mode_status": equipment.mode,
        "ice_complete": equipment.locked_out or soc >= FULL_SOC,
        "flow_proof": equipment.flowing,
        "soc": level,
        "stored_kwh": level * plant.store.capacity_kwh,
        "cooling_kw": building.delivered_kw,
        "cooling_call": now.cooling_kw > _CALLING_FROM * plant.rated_kw,
        "bms_heartbeat": time_s // _BEAT_S % 32768,
        "flow_l_s": building.flow_kw_per_k / point_map.fluid_kj_per_l_k,
        "supply_c": building.supply_c,
        "return_c": building.return_c,
        "glycol_c": equipment.glycol_c,
        "site_kw": result.plant_kw + now.other_kw,
        "plant_kw": result.plant_kw,
        "melt_kw": flows.melt_kw,
        "charge_kw": flows.charge_kw,
        "dry_bulb_c": now.dry_bulb_c,
        "wet_bulb_c": now.wet_bulb_c,
        "humidity": relative_humidity(now.dry_bulb_c, now.wet_bulb_c),
        "solar_w_m2": now.solar_w_m2,
        **_machines(equipment, result, faults),
    }


def _machines(equipment: Equipment, result: StepResult, faults: Faults) -> dict[str, Value]:
    values: dict[str, Value] = {}
    for i, chiller in enumerate(equipment.plant.chillers):
        tripped = bool(faults.get("chiller-trip", chiller.name))
        values[chiller_point(chiller.name, "running")] = (
            equipment.chillers[i].on and chiller.name not in faults.tripped()
        )
        values[chiller_point(chiller.name, "fault")] = tripped
        values[chiller_point(chiller.name, "cooling_kw")] = result.flows.output_kw[i]
        values[chiller_point(chiller.name, "power_kw")] = result.flows.power_kw[i]
    for valve, position in equipment.positions.items():
        values[valve_point(valve, "position")] = position
        values[valve_point(valve, "opened")] = position >= OPEN_FROM
        values[valve_point(valve, "closed")] = position <= CLOSED_UP_TO
    if absorbed := result.absorption:
        values["absorption.running"] = equipment.model.absorption_state.on and not absorbed.tripped
        values["absorption.fault"] = absorbed.tripped not in (None, TANK_TOO_COLD)  # waiting for sun is normal
        values["absorption.cooling_kw"] = absorbed.cooling_kw
        values["absorption.hot_tank_c"] = absorbed.hot_tank_c
    return values


def asked_command(plant: Plant, control: str, written: Mapping[str, Any]) -> Command:
    """What the written points say. An unmapped or meaningless setpoint takes the BMS's own value."""
    held = {name: value for name, value in written.items() if value is not None}
    mode = held["mode"] if held.get("mode") in plant.valves.modes else Mode.IDLE
    valves: dict[str, bool] = {valve: held.get(valve_point(valve, "command"), False) for valve in plant.valves.names}
    return Command(
        mode,
        valves if control == "valves" else plant.valves.states(mode),
        tuple(_asked_of(plant, chiller, mode, held) for chiller in plant.chillers),
        melt_kw=held.get("melt_setpoint_kw", 0.0),
        charge_kw=held.get("charge_setpoint_kw", plant.rated_kw),
        absorption_on=held.get("absorption.enable", False),
        heater_on=held.get("absorption.heater", False),
        condenser_c=held.get("condenser_setpoint_c") if plant.condenser_setpoint_range_c else None,
    )


def _asked_of(plant: Plant, chiller: Chiller, mode: Mode, held: Mapping[str, Any]) -> ChillerCommand:
    def point(role: str, otherwise: Any) -> Any:
        return held.get(chiller_point(chiller.name, role), otherwise)

    loop_c = plant.loop.coldest_brine_c if mode.charges else plant.glycol_supply_c
    return ChillerCommand(
        chiller.name,
        point("enable", False),
        point("share", chiller.capacity_kw / plant.rated_kw) * plant.rated_kw,
        point("limit_kw", point("limit_fraction", 1.0) * chiller.capacity_kw),
        point("leaving_c", loop_c if chiller.makes_ice else chiller.leaving_c),
    )
