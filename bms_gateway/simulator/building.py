"""The simulated building and its chilled water: what they ask of the plant, and what the water's sensors see.

Assumed, and not measured anywhere:
- The circuit holds 10 L for each kW of chillers. It may warm by 3 K before load counts as unmet, and the coils then
  fade evenly to nothing over a further 12 K.
- Heat that the coils miss stays in the building, and comes back as extra load over about an hour. A fifth leaks away.
- The flow follows the building's load for a rise of 6 K. Still water at the sensors drifts to the plant room's 22 C.
"""

import math

SETPOINT_C = 6.7
_WATER_KWH_PER_K_PER_KW = 10 * 4.19 / 3600
_TOLERATED_RISE_K, _FADING_K, _DESIGN_RISE_K = 3.0, 12.0, 6.0
_PULL_DOWN_H, _REBOUND_H, _LEAK_H = 1 / 6, 1.0, 4.0
_PLANT_ROOM_C, _STANDING_H = 22.0, 6.0
_NEGLIGIBLE_KWH = 0.01


class Building:
    """The heat that the plant has not yet removed. With `stagnant`, nothing flows while the load is shut off."""

    def __init__(self, rated_kw: float, stagnant: bool) -> None:
        self._kwh_per_k, self._stagnant = _WATER_KWH_PER_K_PER_KW * rated_kw, stagnant
        self._water_kwh = self._rooms_kwh = 0.0
        self.delivered_kw = self.unmet_kw = self.flow_kw_per_k = 0.0
        self.supply_c = self.return_c = SETPOINT_C

    @property
    def is_recovering(self) -> bool:
        return self._water_kwh > 0

    def asked_kw(self, load_kw: float) -> float:
        """What the plant would deliver if it could: the coils' heat, and a pull-down of the water."""
        return self._coils_kw(load_kw) + self._water_kwh / _PULL_DOWN_H

    def advance(self, load_kw: float, delivered_kw: float, is_served: bool, step_s: float) -> None:
        step_h, coils_kw, wanted_kw = step_s / 3600, self._coils_kw(load_kw), self._wanted_kw(load_kw)
        room_kwh = max(_TOLERATED_RISE_K * self._kwh_per_k - self._water_kwh, 0.0)
        self.delivered_kw, self.unmet_kw = delivered_kw, max(load_kw - delivered_kw - room_kwh / step_h, 0.0)
        self._water_kwh = _above_zero(self._water_kwh + (coils_kw - delivered_kw) * step_h)
        self._rooms_kwh = _above_zero(self._rooms_kwh + (load_kw - coils_kw - self._rooms_kwh / _LEAK_H) * step_h)
        self.flow_kw_per_k = max(wanted_kw, delivered_kw) / _DESIGN_RISE_K if is_served or not self._stagnant else 0.0
        if self.flow_kw_per_k > 0:
            self.supply_c = SETPOINT_C + self._water_kwh / self._kwh_per_k
            self.return_c = self.supply_c + delivered_kw / self.flow_kw_per_k
        else:
            drift = -math.expm1(-step_h / _STANDING_H)
            self.supply_c += (_PLANT_ROOM_C - self.supply_c) * drift
            self.return_c += (_PLANT_ROOM_C - self.return_c) * drift

    def _wanted_kw(self, load_kw: float) -> float:
        return load_kw + self._rooms_kwh / _REBOUND_H

    def _coils_kw(self, load_kw: float) -> float:
        excess_k = max(self._water_kwh / self._kwh_per_k - _TOLERATED_RISE_K, 0.0)
        return self._wanted_kw(load_kw) * max(1 - excess_k / _FADING_K, 0.0)


def _above_zero(kwh: float) -> float:
    return kwh if kwh > _NEGLIGIBLE_KWH else 0.0
