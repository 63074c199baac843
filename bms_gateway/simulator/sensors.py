"""The simulated instruments: their noise and resolution, the energy counters, and the faults that change a value."""

import random
from collections.abc import Mapping

from bms_gateway.point import Value
from bms_gateway.point_map import PointMap
from bms_gateway.roles import COUNTERS
from bms_gateway.simulator.faults import Faults

# Standard deviations, which are plausible and not measured. By role: as a share of the value, or in its own unit.
_RELATIVE_NOISE = {
    "cooling_kw": 0.03, "melt_kw": 0.03, "charge_kw": 0.03, "flow_l_s": 0.02, "solar_w_m2": 0.03, "humidity": 0.01,
    "site_kw": 0.005, "plant_kw": 0.005, "power_kw": 0.005, "stored_kwh": 0.01,
}  # fmt: skip
_ABSOLUTE_NOISE = {
    "supply_c": 0.1, "return_c": 0.1, "glycol_c": 0.1, "dry_bulb_c": 0.15, "wet_bulb_c": 0.15, "hot_tank_c": 0.2,
    "soc": 0.005, "position": 0.003,
}  # fmt: skip
# The decimals that an instrument resolves, whichever protocol carries its reading.
_DECIMALS = {"soc": 4, "position": 4, "solar_w_m2": 0} | {role: 1 for role in _ABSOLUTE_NOISE if role.endswith("_c")}
_ROLLS_OVER_KWH = 1e6
_FIRST_COUNT_KWH = _ROLLS_OVER_KWH - 2000  # so that any day's run meets a roll-over


class Sensors:
    """Turns true values into readings. The noise depends only on the time, so a run repeats exactly."""

    def __init__(self, point_map: PointMap, noise: float) -> None:
        self._noise = noise
        self._analogue = [name for name, point in point_map.by_name.items() if point.unit and not point.role.written]
        self._counts_kwh = dict.fromkeys(COUNTERS, _FIRST_COUNT_KWH)
        self._were_reset: set[str] = set()
        self._held: dict[str, Value] = {}

    def count(self, site_kw: float, plant_kw: float, cooling_kw: float, step_s: float) -> None:
        for name, kw in (("site_kwh", site_kw), ("plant_kwh", plant_kw), ("cooling_kwh", cooling_kw)):
            self._counts_kwh[name] = (self._counts_kwh[name] + kw * step_s / 3600) % _ROLLS_OVER_KWH

    def read(self, truth: Mapping[str, Value], faults: Faults, time_s: int) -> dict[str, Value]:
        reset = faults.targets("counter-reset") & COUNTERS.keys()
        self._counts_kwh |= dict.fromkeys(reset - self._were_reset, 0.0)
        self._were_reset = reset
        values = {**truth, **self._counts_kwh}
        if not (self._held and faults.get("frozen")):
            chance = random.Random(time_s)
            self._held = {name: self._reading(name, float(values[name]), faults, chance) for name in self._analogue}
        return values | self._held

    def _reading(self, name: str, value: float, faults: Faults, chance: random.Random) -> float:
        role = name.rpartition(".")[2]
        if self._noise:
            value += chance.gauss() * self._noise * (_ABSOLUTE_NOISE.get(role) or value * _RELATIVE_NOISE.get(role, 0))
        if fault := faults.get("scaled-sensor", name):
            value *= fault.value_or(2.0)
        if fault := faults.get("noisy-sensor", name):
            value *= 1 + chance.gauss() * fault.value_or(0.08)
        if fault := faults.get("coarse-sensor", name):
            value = round(value / fault.value_or(0.1)) * fault.value_or(0.1)
        return round(value, _DECIMALS[role]) if role in _DECIMALS else value
