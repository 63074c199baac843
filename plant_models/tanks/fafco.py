"""The FAFCO Model 200 as a tank that can be simulated, built on the correlations in `stovall`."""

import math
from contextlib import suppress
from functools import cache
from itertools import product
from typing import Literal

import numpy as np
from pydantic import Field

from plant_models.settings import KW_PER_TON
from plant_models.tanks import stovall
from plant_models.tanks.bank import Bank, clamp, outside, stream_kw_per_k
from plant_models.tanks.reduction import HIGHEST_EFFECTIVENESS, TankSettings
from plant_models.tanks.water import WARMING_K

# The rig's 33% ethylene glycol at 32 F (Eqs. 2 and 3): L/s per gpm, times kg/L, times kJ/(kg K).
KW_PER_K_PER_GPM = 0.0630902 * 1.0566 * 0.9086 * 4.1868
BLEND_PERCENT = (65.0, 75.0)
SOURCE = "the FAFCO tests"


class FafcoModel(TankSettings):
    """A FAFCO Model 200 tank.

    With 7% calcium magnesium acetate (Appendix B), `freezing_c` is -1.9 and `conductance_ratio` is 0.59.
    """

    kind: Literal["fafco"] = "fafco"
    tank_kwh: float = Field(default=stovall.TANK_TON_HOURS * KW_PER_TON, gt=0, description="What one tank stores")
    loss_per_hour: float = Field(default=stovall.STANDBY_TONS / stovall.TANK_TON_HOURS, ge=0, le=0.05)
    conductance_ratio: float = Field(default=1.0, gt=0, le=3, description="In charging, over that of plain ice")
    rig_pump: bool = Field(default=True, description="Count the test rig's brine pump for each tank")

    def build(self, capacity_kwh: float, soc: float) -> "FafcoBank":
        return FafcoBank(self, capacity_kwh, soc)

    def pump_kw(self, capacity_kwh: float, flow_kw_per_k: float) -> float:
        tanks = capacity_kwh / self.tank_kwh
        return tanks * stovall.pump_kw(flow_kw_per_k / tanks / KW_PER_K_PER_GPM) if self.rig_pump else 0.0


def level_to_kwh(rise_m: float) -> float:
    """One tank's ice from the rise of its water. Ice hangs above the water, so trust it only at full charge."""
    return rise_m / 0.0254 * stovall.TON_HOURS_PER_INCH * KW_PER_TON


def charging_line(percent: float, gpm: float) -> tuple[float, float]:
    """Eqs. 16 and 17, held at the edges of their ranges and blended across the gap between them."""
    percent, gpm = clamp(percent, stovall.CHARGE_PERCENT), clamp(gpm, stovall.CHARGE_GPM)
    share = clamp((percent - BLEND_PERCENT[0]) / (BLEND_PERCENT[1] - BLEND_PERCENT[0]), (0.0, 1.0))
    early, late = (stovall.charging_line(percent, gpm, past_knee) for past_knee in (False, True))
    return early[0] + share * (late[0] - early[0]), early[1] + share * (late[1] - early[1])


def melt_kw_per_k(soc: float, gpm: float) -> float:
    """One tank's conductance while melting.

    Eqs. 19 and 20 say where a steady discharge ends, not how the tank answers a changing load. So a conductance
    that is exponential in the charge and a power of the flow is fitted to the end points that they give.
    """
    terms = _melt_terms(soc, clamp(gpm, stovall.MELT_GPM))
    return math.exp(sum(weight * term for weight, term in zip(_melt_weights(), terms, strict=True)))


def _melt_terms(soc: float, gpm: float) -> tuple[float, float, float]:
    return 1.0, soc, math.log(gpm)


@cache
def _melt_weights() -> tuple[float, ...]:
    terms, logarithms = [], []
    for tons, outlet_f in product((19.0, 25.0, 30.0, 35.0), (40.0, 44.0, 48.0)):
        f_gpm = 1.8 * tons * KW_PER_TON / KW_PER_K_PER_GPM  # the temperature drop times the flow
        # Table 4's tests either held the inlet or held the flow.
        held = [(f_gpm / (inlet_f - outlet_f), False) for inlet_f in (50.0, 55.0, 60.0)]
        for gpm, constant_flow in [*held, (110.0, True), (159.0, True)]:
            if gpm > stovall.MELT_GPM[1]:
                continue
            with suppress(ValueError):
                soc = 1 - stovall.usable_ton_hours(tons, outlet_f, constant_flow) / stovall.TANK_TON_HOURS
                terms.append(_melt_terms(soc, gpm))
                logarithms.append(math.log(gpm * KW_PER_K_PER_GPM * math.log1p(f_gpm / gpm / (outlet_f - 32))))
    return tuple(np.linalg.lstsq(np.array(terms), np.array(logarithms))[0].tolist())


class FafcoBank(Bank):
    """FAFCO tanks in operation."""

    def __init__(self, model: FafcoModel, capacity_kwh: float, soc: float) -> None:
        super().__init__(capacity_kwh, model.tank_kwh, soc, model.loss_per_hour, model.freezing_c)
        self.model = model

    def _tank_heat_kw(self, inlet_c: float, flow_kw_per_k: float) -> float:
        gpm = flow_kw_per_k / KW_PER_K_PER_GPM
        above_freezing_k = inlet_c - self.freezing_c
        if above_freezing_k >= 0:
            water_k = max(-self.soc, 0.0) * WARMING_K
            return stream_kw_per_k(melt_kw_per_k(self.soc, gpm), flow_kw_per_k) * max(above_freezing_k - water_k, 0.0)
        no_load_f, fall_f_per_ton = charging_line(100 * self.soc, gpm)
        below_f, slowest = -1.8 * above_freezing_k, stovall.CHARGE_TONS[0]
        tons = (no_load_f - 32 + below_f) / fall_f_per_ton
        if tons < slowest:
            # Below the slowest test, the rate falls in a line to nothing at the freezing point.
            tons = slowest * below_f / (32 - no_load_f + slowest * fall_f_per_ton)
        tons *= self.model.conductance_ratio
        # A straight line can promise more than the brine can carry.
        return max(-tons * KW_PER_TON, HIGHEST_EFFECTIVENESS * flow_kw_per_k * above_freezing_k)

    def _ranges_left(self, heat_kw: float, inlet_c: float, flow_kw_per_k: float) -> list[str]:
        gpm, tons = flow_kw_per_k / KW_PER_K_PER_GPM, abs(heat_kw) / KW_PER_TON
        if heat_kw > 0:
            return [
                *outside("each tank's melting flow", gpm, stovall.MELT_GPM, " gpm", SOURCE),
                *outside("each tank's melt rate", tons, stovall.MELT_TONS, " tons", SOURCE),
            ]
        return [
            *outside("each tank's charging flow", gpm, stovall.CHARGE_GPM, " gpm", SOURCE),
            *outside("each tank's charging rate", tons, stovall.CHARGE_TONS, " tons", SOURCE),
            *outside("the state of charge in charging", 100 * self.soc, stovall.CHARGE_PERCENT, "%", SOURCE),
        ]
