"""Every point that a map may hold: what it means, which way it goes, and the units it may come in."""

from dataclasses import dataclass
from typing import Literal

from plant_models.settings import KW_PER_BTU_H, KW_PER_TON

Kind = Literal["switch", "mode", "counter", "fraction", "power", "energy", "temperature", "flow", "sun"]

# Ours = theirs * factor + shift. The first of each kind is ours.
UNITS: dict[Kind, dict[str, tuple[float, float]]] = {
    "fraction": {"fraction": (1, 0), "%": (0.01, 0)},
    "power": {
        "kW": (1, 0),
        "W": (0.001, 0),
        "MW": (1000, 0),
        "tons": (KW_PER_TON, 0),
        "Btu/h": (KW_PER_BTU_H, 0),
        "kBtu/h": (1000 * KW_PER_BTU_H, 0),
    },
    "energy": {
        "kWh": (1, 0),
        "Wh": (0.001, 0),
        "MWh": (1000, 0),
        "ton-hours": (KW_PER_TON, 0),
        "Btu": (KW_PER_BTU_H, 0),
        "kBtu": (1000 * KW_PER_BTU_H, 0),
        "MMBtu": (1e6 * KW_PER_BTU_H, 0),
    },
    "temperature": {"C": (1, 0), "F": (1 / 1.8, -32 / 1.8), "K": (1, -273.15)},
    "flow": {"L/s": (1, 0), "L/min": (1 / 60, 0), "m3/h": (1 / 3.6, 0), "m3/s": (1000, 0), "gpm": (0.0630902, 0)},
    "sun": {"W/m2": (1, 0)},
}
_MOST_KW, _MOST_KWH = 2e6, 1e13
COUNTERS = {"site_kwh": "site_kw", "plant_kwh": "plant_kw", "cooling_kwh": "cooling_kw"}  # and the power each gives


@dataclass(frozen=True)
class Role:
    """What a point means, whichever address holds it.

    `low` and `high` bound what is believed or written, in our units. A point's own min and max narrow them.
    """

    kind: Kind
    meaning: str
    low: float = 0.0
    high: float = _MOST_KW
    written: bool = False


PLANT_ROLES = {
    "enable": Role("switch", "The BMS allows supervisory control"),
    "override": Role("switch", "An operator has taken the plant"),
    "supervised": Role("switch", "The BMS is obeying the supervisory points"),
    "mode_status": Role("mode", "The mode that the plant has reached"),
    "ice_complete": Role("switch", "The store is full"),
    "flow_proof": Role("switch", "The glycol loop has flow"),
    "soc": Role("fraction", "Ice inventory", -0.1, 1.15),
    "stored_kwh": Role("energy", "Ice inventory as cooling, in place of soc", 0, 1e8),
    "cooling_kw": Role("power", "The building's cooling load", -_MOST_KW),
    "flow_l_s": Role("flow", "Chilled-water flow to the building", 0, 1e5),
    "supply_c": Role("temperature", "Chilled water to the building", -5, 45),
    "return_c": Role("temperature", "Chilled water from the building", -5, 45),
    "glycol_c": Role("temperature", "The glycol that would reach the load if its valves opened", -30, 50),
    "site_kw": Role("power", "Power at the utility's meter", -_MOST_KW),
    "plant_kw": Role("power", "Power of the chillers and their pumps and fans"),
    "melt_kw": Role("power", "Cooling drawn from the store"),
    "charge_kw": Role("power", "Cooling put into the store"),
    "dry_bulb_c": Role("temperature", "Outdoor air", -60, 60),
    "wet_bulb_c": Role("temperature", "Outdoor wet bulb", -60, 40),
    "humidity": Role("fraction", "Outdoor relative humidity, in place of wet_bulb_c", 0.005, 1.05),
    "solar_w_m2": Role("sun", "Global horizontal irradiance", -20, 1600),
    "cooling_call": Role("switch", "The building calls for cooling"),
    "bms_heartbeat": Role("counter", "Changes while the BMS's program runs", -(2**31), 2**32),
    "site_kwh": Role("energy", "The utility meter's running total, in place of site_kw", -_MOST_KWH, _MOST_KWH),
    "plant_kwh": Role("energy", "The plant meter's running total, in place of plant_kw", -_MOST_KWH, _MOST_KWH),
    "cooling_kwh": Role("energy", "The load meter's running total, in place of cooling_kw", -_MOST_KWH, _MOST_KWH),
    "heartbeat": Role("counter", "Changes while the supervisor is healthy", 0, 65535, written=True),
    "request": Role("switch", "The supervisor asks for control", written=True),
    "mode": Role("mode", "The mode asked for", written=True),
    "melt_setpoint_kw": Role("power", "The rate that the ice carries in store priority", written=True),
    "charge_setpoint_kw": Role("power", "The rate of ice making, where it modulates", written=True),
    "condenser_setpoint_c": Role("temperature", "Condenser water from the tower", -20, 45, written=True),
}
CHILLER_ROLES = {
    "running": Role("switch", "The chiller runs"),
    "fault": Role("switch", "The chiller has tripped"),
    "cooling_kw": Role("power", "The chiller's output"),
    "power_kw": Role("power", "The chiller's electric power"),
    "enable": Role("switch", "The chiller may run", written=True),
    "limit_kw": Role("power", "The output to hold while the ice can take the rest", written=True),
    "limit_fraction": Role("fraction", "The same limit, as a share of rated capacity", 0, 1, written=True),
    "share": Role("fraction", "The chiller's share of the chillers' load", 0, 1, written=True),
    "leaving_c": Role("temperature", "Leaving temperature setpoint", -25, 30, written=True),
}
VALVE_ROLES = {
    "position": Role("fraction", "How far the valve is open", -0.05, 1.05),
    "opened": Role("switch", "The end switch at open"),
    "closed": Role("switch", "The end switch at closed"),
    "command": Role("switch", "Open the valve", written=True),
}
ABSORPTION_ROLES = {
    "running": Role("switch", "The absorption chiller runs"),
    "fault": Role("switch", "The absorption chiller is held off by its own protection"),
    "cooling_kw": Role("power", "The absorption chiller's output"),
    "hot_tank_c": Role("temperature", "The hot tank", 0, 150),
    "enable": Role("switch", "The absorption chiller may run", written=True),
    "heater": Role("switch", "The hot tank's heater may run", written=True),
}


def chiller_point(chiller: str, role: str) -> str:
    return f"chillers.{chiller}.{role}"


def valve_point(valve: str, role: str) -> str:
    return f"valves.{valve}.{role}"
