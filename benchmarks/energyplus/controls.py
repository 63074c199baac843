"""The BMS's sequences and control loops: items 3 to 8 of the commissioning guide's logic, and nothing more.

They serve the supervisor and the BMS's own program alike. Nothing here wakes an idle plant, opens a path to a calling
building, or puts ice behind a chiller in `chiller` mode.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from benchmarks.energyplus.plants import (
    CHILLER_KW,
    COLDEST_BRINE_C,
    FLOW_KW_PER_K,
    RESTART_DELAY_S,
    STEP_S,
    SUPPLY_C,
    ChillerPlant,
)

Row = Mapping[str, float]
CHARGING = ("charge", "charge_and_cool")
SHARING = ("chiller_priority", "store_priority")
LOAD_SHUT = ("idle", "charge")
FULL_SOC = 0.995
_UNREACHED_C = 60.0  # a setpoint that stops the chiller, or shuts the blending valve
_HELD_K = 0.1
_LEAD_K = 0.4
_UNLOADED_KW = 0.15 * CHILLER_KW
_MOST_WARMING_S = 900


@dataclass(frozen=True)
class Orders:
    """The supervisory points."""

    mode: str
    chiller_on: bool = False
    limit_kw: float = math.inf
    melt_kw: float = 0.0
    leaving_c: float = COLDEST_BRINE_C  # used only for ice making


@dataclass(frozen=True)
class Actuators:
    chiller_setpoint_c: float
    blend_setpoint_c: float
    tanks_open: bool
    primary_pump_on: bool
    secondary_pump_on: bool


class Controls:
    """`mode` is the one that the plant has reached. A valve's stroke is shorter than a step, and takes no time."""

    def __init__(self, plant: ChillerPlant) -> None:
        self._follows_brine = plant.curves_reach_ice
        self.orders, self.mode = Orders("idle"), "idle"
        self.chiller_enabled = self.ice_complete = False
        self._warming_s = 0
        self._stopped_s = math.inf
        self._relief_kw = 0.0  # what the chiller gives beyond its figure, because the ice cannot carry the rest
        self._inlet_c = self._glycol_c = SUPPLY_C
        self._ice_setpoint_c = self._setpoint_c = COLDEST_BRINE_C

    def begin_step(self, orders: Orders) -> None:
        """After ice making the valves stay as they are, with the chiller unloaded, until the glycol is above 0 C."""
        self.orders = orders
        to_cooling = self.mode in CHARGING and orders.mode not in (*CHARGING, "idle")
        too_cold = not self._warming_s or (self._glycol_c < 0 and self._warming_s < _MOST_WARMING_S)
        self._warming_s = self._warming_s + STEP_S if to_cooling and too_cold else 0
        self.mode = self.mode if self._warming_s else orders.mode
        self.ice_complete &= orders.mode in CHARGING
        wanted = orders.chiller_on and orders.mode not in ("idle", "ice") and not self.ice_complete
        self.chiller_enabled = wanted and (self.chiller_enabled or self._stopped_s >= RESTART_DELAY_S)
        self._stopped_s = 0.0 if self.chiller_enabled else self._stopped_s + STEP_S
        if self.mode not in SHARING:
            self._relief_kw = 0.0
        if self.mode not in CHARGING:
            self._ice_setpoint_c = COLDEST_BRINE_C

    def actuators(self) -> Actuators:
        self._setpoint_c = self._chiller_setpoint_c() if self.chiller_enabled else _UNREACHED_C
        return Actuators(
            chiller_setpoint_c=self._setpoint_c,
            blend_setpoint_c=_UNREACHED_C if self.mode in LOAD_SHUT else SUPPLY_C,
            tanks_open=self.mode not in ("idle", "chiller"),
            primary_pump_on=self.mode != "idle",
            secondary_pump_on=self.mode not in LOAD_SHUT,
        )

    def feed_back(self, now: Row) -> None:
        """Takes the converged state of one of EnergyPlus's system steps. Inside its iteration, nodes are not that."""
        self._inlet_c, self._glycol_c = now["chiller_in_c"], now["glycol_c"]
        self.ice_complete |= self.orders.mode in CHARGING and now["soc"] >= FULL_SOC
        # EnergyPlus reads a chiller's curves at its setpoint, not at the temperature reached: keep the two close.
        at_full_load = self.mode in CHARGING and now["leaving_c"] > self._setpoint_c + _HELD_K
        self._ice_setpoint_c = now["leaving_c"] - _LEAD_K if at_full_load and self._follows_brine else COLDEST_BRINE_C
        if self.mode in SHARING:
            self._relief_kw = min(max(self._relief_kw + _shortfall_kw(now), 0.0), CHILLER_KW)

    def _chiller_setpoint_c(self) -> float:
        if self.mode == "chiller":
            return SUPPLY_C
        if self._warming_s:
            return max(self._inlet_c - _UNLOADED_KW / FLOW_KW_PER_K, SUPPLY_C)
        if self.mode in CHARGING:
            return max(self.orders.leaving_c, self._ice_setpoint_c)
        if self.mode == "chiller_priority":
            held_c = self._inlet_c - self.orders.limit_kw / FLOW_KW_PER_K
        else:
            held_c = SUPPLY_C + self.orders.melt_kw / FLOW_KW_PER_K
        return max(held_c - self._relief_kw / FLOW_KW_PER_K, SUPPLY_C)


def _shortfall_kw(now: Row) -> float:
    """What the loop lacks to hold its supply; or, negative, part of what the tanks' bypass has to spare."""
    warm_k = now["glycol_c"] - SUPPLY_C
    if warm_k > _HELD_K:
        return warm_k * FLOW_KW_PER_K
    bypassed = 1 - now["tank_kg_s"] / now["primary_kg_s"] if now["primary_kg_s"] else 1.0
    return -0.25 * bypassed * CHILLER_KW
