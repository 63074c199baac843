"""Our tower against EnergyPlus's, each given only the same rating. Nothing is fitted."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.equipment import rig
from plant_models.condenser import Tower

RATING = {"flow_l_s": 150.0, "fan_kw": 35.0, "wet_bulb_c": 25.6, "approach_k": 3.9, "range_k": 5.6}
MODELS = ("YorkCalc", "CoolToolsCrossFlow", "Merkel")
_VARIABLES = {
    "wet_bulb_c": "Site Outdoor Air Wetbulb Temperature",
    "leaving_c": "Cooling Tower Outlet Temperature",
    "heat_w": "Cooling Tower Heat Transfer Rate",
    "fans_w": "Cooling Tower Fan Electricity Rate",
}
# Every load meets every setpoint once a day. The coldest setpoint is mostly out of reach.
_LOADS = np.tile([0.3, 0.5, 0.75, 1.0, 1.4, 0.85], 4)
_SETPOINTS_C = np.repeat([18.0, 27.0, 23.0, 30.0], 6)


class TowerErrors(NamedTuple):
    """Ours less EnergyPlus's."""

    hours: int
    leaving_rms_k: float
    leaving_worst_k: float
    fan_energy: float  # over EnergyPlus's
    fan_rms: float  # over the rated power


def compare(model: str, weather: Path, period: Sequence[int]) -> TowerErrors:
    tower, flow_m3_s = Tower.model_validate(RATING), RATING["flow_l_s"] / 1000
    part, objects = _tower(model, tower, flow_m3_s)
    # Past its rating, EnergyPlus's Merkel tower drops its fans to their least speed while the water runs hot.
    loads = np.fmin(_LOADS, 0.95) if model == "Merkel" else _LOADS
    demand, load = rig.load_profile("Water", flow_m3_s, -1000 * tower.rated_kw * loads)
    loop = rig.water_loop("Water", flow_m3_s, part, demand, _SETPOINTS_C)
    log = rig.simulate([*objects, *load, *loop], _VARIABLES, weather, period)
    heat_kw, wet_bulb_c = log["heat_w"].to_numpy() / 1000, log["wet_bulb_c"].to_numpy()
    leaving_c = np.fmax(np.resize(_SETPOINTS_C, len(log)), tower.coldest_c(heat_kw, wet_bulb_c))
    off_k = leaving_c - log["leaving_c"].to_numpy()
    off_kw = tower.fans_kw(heat_kw, leaving_c, wet_bulb_c) - log["fans_w"].to_numpy() / 1000
    rms_k, rms_kw = (float(np.sqrt(np.mean(off**2))) for off in (off_k, off_kw))
    fan_energy = float(off_kw.sum() * 1000 / log["fans_w"].sum())
    return TowerErrors(len(log), rms_k, float(np.abs(off_k).max()), fan_energy, rms_kw / tower.fan_kw)


def _tower(model: str, tower: Tower, flow_m3_s: float) -> tuple[rig.Part, list[rig.Object]]:
    """EnergyPlus's two empirical towers, or its Merkel tower with a conductance as the air flow to the 0.8."""
    air_m3_s, fan_w, least = 650 * flow_m3_s, 1000 * tower.fan_kw, tower.min_fan_speed
    if model != "Merkel":
        part = ("CoolingTower:VariableSpeed", "Tower", "Tower in", "Tower out")
        design = tower.wet_bulb_c, tower.approach_k, tower.range_k
        return part, [[*part, model, "", *design, flow_m3_s, air_m3_s, fan_w, "", least]]
    part = ("CoolingTower:VariableSpeed:Merkel", "Tower", "Tower in", "Tower out")
    capacity = ["NominalCapacity", 1.25, 800 * tower.rated_kw, "Autocalculate", 0.1, flow_m3_s, ""]
    fans = [air_m3_s, "", least, fan_w, "", "Cube", "Autocalculate", 0.1, "", "", ""]
    return part, [
        [*part, *capacity, *fans, "Air", "Level", "Level"],
        ["Curve:Cubic", "Cube", 0, 0, 0, 1, 0, 1],
        ["Curve:Exponent", "Air", 0, 1, 0.8, 0, 1],
        ["Curve:Linear", "Level", 1, 0, -100, 100],
    ]
