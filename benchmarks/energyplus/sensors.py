"""What the plant's sensors read at the end of a step. Meters give their mean over it."""

import math
import random

from benchmarks.energyplus.controls import FULL_SOC, Controls, Row
from benchmarks.energyplus.plants import DENSITY_KG_L, SPECIFIC_HEAT_KJ_KG_K, STEP_S, SUPPLY_C

CHILLER = "chiller"
FLUID_KJ_PER_L_K = DENSITY_KG_L * SPECIFIC_HEAT_KJ_KG_K
_PLANT_ROOM_C = 22.0
_STAGNANT_LAG_S = 24 * 3600  # of a large insulated pipe with its fittings
_LEAST_FLOW_KG_S = 0.5  # a flow meter's cut-off
# RMS noise
_TEMPERATURE_K, _HEAT_SHARE, _POWER_SHARE, _LEVEL = 0.05, 0.01, 0.003, 0.002


class Sensors:
    def __init__(self, seed: int = 0) -> None:
        self._random = random.Random(seed)
        self._pipes_c = dict.fromkeys(("supply_c", "return_c", "glycol_c"), SUPPLY_C)

    def read(self, last: Row, controls: Controls) -> dict[str, float | bool]:
        """By point name. With no flow the load meter reads zero, and the water in the pipes slowly warms."""
        flowing, circulating = last["secondary_kg_s"] > _LEAST_FLOW_KG_S, last["primary_kg_s"] > _LEAST_FLOW_KG_S
        for name, moving in (("supply_c", flowing), ("return_c", flowing), ("glycol_c", circulating)):
            self._pipes_c[name] = last[name] if moving else _stagnant_c(self._pipes_c[name])
        temperatures = self._pipes_c | {name: last[name] for name in ("dry_bulb_c", "wet_bulb_c")}
        flow_error = self._gain(_HEAT_SHARE) * flowing
        return {
            **{name: self._random.gauss(value, _TEMPERATURE_K) for name, value in temperatures.items()},
            **{name: last[name] * self._gain(_HEAT_SHARE) for name in ("melt_kw", "charge_kw")},
            **{name: last[name] * self._gain(_POWER_SHARE) for name in ("site_kw", "plant_kw")},
            "cooling_kw": last["cooling_kw"] * flow_error,
            "flow_l_s": last["secondary_kg_s"] / DENSITY_KG_L * flow_error,
            "soc": min(max(self._random.gauss(last["soc"], _LEVEL), 0.0), 1.0),
            "ice_complete": controls.ice_complete or last["soc"] >= FULL_SOC,
            "flow_proof": controls.mode != "idle",
            "cooling_call": bool(last["call"]),
            f"chillers.{CHILLER}.running": last["chiller_kw"] > 0,
            f"chillers.{CHILLER}.fault": False,
            f"chillers.{CHILLER}.cooling_kw": last["evaporator_kw"] * self._gain(_HEAT_SHARE),
            f"chillers.{CHILLER}.power_kw": last["chiller_kw"] * self._gain(_POWER_SHARE),
        }

    def _gain(self, noise: float) -> float:
        return self._random.gauss(1.0, noise)


def _stagnant_c(water_c: float) -> float:
    return _PLANT_ROOM_C + (water_c - _PLANT_ROOM_C) * math.exp(-STEP_S / _STAGNANT_LAG_S)
