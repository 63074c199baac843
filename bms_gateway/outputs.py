"""A command as point values, in an order that is safe to cut short at any write."""

from bms_gateway.point import Value
from bms_gateway.roles import chiller_point, valve_point
from plant_models.modes import Command, Mode
from plant_models.plant import Plant


def point_values(plant: Plant, command: Command) -> dict[str, Value]:
    """A command as the value of each written point, in the order in which to send them.

    Stops and warm setpoints come before the mode and the valves; starts and freezing setpoints after.
    """
    before: dict[str, Value] = {
        "melt_setpoint_kw": command.melt_kw if command.mode is Mode.STORE_PRIORITY else 0.0,
        "charge_setpoint_kw": command.charge_kw if command.mode.charges and plant.modulates_ice_making else 0.0,
    }
    if allowed_c := plant.condenser_setpoint_range_c:  # with no choice made, the tower runs as cold as it may
        before["condenser_setpoint_c"] = allowed_c[0] if command.condenser_c is None else command.condenser_c
    after: dict[str, Value] = {}
    total_kw = sum(asked.cooling_kw for asked in command.chillers if asked.on)
    for chiller, asked in zip(plant.chillers, command.chillers, strict=True):
        name = chiller.name
        before[chiller_point(name, "limit_kw")] = asked.limit_kw
        before[chiller_point(name, "limit_fraction")] = min(asked.limit_kw / chiller.capacity_kw, 1.0)
        before[chiller_point(name, "share")] = asked.cooling_kw / total_kw if asked.on and total_kw > 0 else 0.0
        (after if chiller.makes_ice and command.mode.charges else before)[chiller_point(name, "leaving_c")] = (
            asked.leaving_c
        )
        (after if asked.on == chiller.makes_ice else before)[chiller_point(name, "enable")] = bool(asked.on)
    opening_first = sorted(command.valves.items(), key=lambda pair: not pair[1])
    valves = {valve_point(valve, "command"): bool(is_open) for valve, is_open in opening_first}
    absorption = {"absorption.enable": bool(command.absorption_on), "absorption.heater": bool(command.heater_on)}
    return {**before, "mode": command.mode, **valves, **after, **absorption}
