"""An external-melt tank behind a plate heat exchanger, after Wang and Wei (2015).

Their energy balance (Eqs. 1 to 7) is kept. They let the ice melt as fast as the load asks; here the melt follows from
the water's temperature and the ice's shrinking surface. Charging, which they leave out, is conduction through ice.
"""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from plant_models.tanks.bank import LONGEST_STEP_S, Bank, stream_kw_per_k
from plant_models.tanks.convection import shell_m_k_w
from plant_models.tanks.reduction import TankSettings
from plant_models.tanks.water import ICE_KG_M3, ICE_W_M_K, LATENT_KJ_KG, WATER_KJ_KG_K


class ExternalMeltModel(TankSettings):
    """An external-melt tank behind a plate exchanger.

    Only the ice thickness and the limit on the ice fraction are the paper's; the other defaults are assumptions.
    """

    kind: Literal["external-melt"] = "external-melt"
    tube_outer_diameter_m: float = Field(default=0.0267, gt=0)
    ice_thickness_m: float = Field(default=0.025, gt=0, description="At full charge")
    frozen_fraction: float = Field(default=0.4, gt=0, le=0.5, description="Of the water, at full charge")
    melt_w_m2_k: float = Field(default=300.0, gt=0, description="From the water to the ice")
    coil_w_m2_k: float = Field(default=600.0, gt=0, description="From the brine to the outside of the tube")
    exchanger_ntu: float = Field(default=5.0, gt=0, description="The plate exchanger's UA over the loop's flow")
    water_flow_ratio: float = Field(default=1.0, gt=0, description="Ice water over loop flow, both in kW/K")
    water_pump_kpa: float = Field(default=0.0, ge=0, description="Pressure rise over efficiency; 0 for no pump")

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if max(self.ice_thickness_m, self.tube_outer_diameter_m) > 0.5:
            raise ValueError("ice_thickness_m and tube_outer_diameter_m are in metres, and at most 0.5")
        return self

    @property
    def ice_kg_per_m(self) -> float:
        return ICE_KG_M3 * math.pi * self.ice_thickness_m * (self.tube_outer_diameter_m + self.ice_thickness_m)

    @property
    def exchanger_share(self) -> float:
        """The plate exchanger's heat over the loop's flow times the difference between its two inlets."""
        smaller, larger = sorted((1.0, self.water_flow_ratio))
        return smaller * counterflow_effectiveness(self.exchanger_ntu / smaller, smaller / larger)

    def build(self, capacity_kwh: float, soc: float) -> "ExternalMeltBank":
        return ExternalMeltBank(self, capacity_kwh, soc)

    def pump_kw(self, capacity_kwh: float, flow_kw_per_k: float) -> float:
        return self.water_pump_kpa * self.water_flow_ratio * flow_kw_per_k / WATER_KJ_KG_K / 1000


def counterflow_effectiveness(ntu: float, flow_ratio: float) -> float:
    """A counterflow exchanger's effectiveness. `flow_ratio` is the smaller heat-capacity flow over the larger."""
    if flow_ratio > 1 - 1e-6:
        return ntu / (1 + ntu)
    decay = math.exp(-ntu * (1 - flow_ratio))
    return (1 - decay) / (1 - flow_ratio * decay)


class ExternalMeltBank(Bank):
    """One well-mixed tank. The state is the mass of ice and the water's temperature above freezing."""

    def __init__(self, model: ExternalMeltModel, capacity_kwh: float, soc: float) -> None:
        super().__init__(capacity_kwh, capacity_kwh, soc, model.loss_per_hour, model.freezing_c)
        self.model = model
        full_ice_kg = capacity_kwh * 3600 / LATENT_KJ_KG
        self.coil_m = full_ice_kg / model.ice_kg_per_m
        self.contents_kg = full_ice_kg / model.frozen_fraction
        self.ice_kg = max(soc, 0.0) * full_ice_kg
        self.water_k = max(-soc, 0.0) * capacity_kwh * 3600 / self._water_kj_per_k

    @property
    def ice_diameter_m(self) -> float:
        return math.sqrt(self.model.tube_outer_diameter_m**2 + 4 * self.ice_kg / (ICE_KG_M3 * math.pi * self.coil_m))

    @property
    def _water_kj_per_k(self) -> float:
        return (self.contents_kg - self.ice_kg) * WATER_KJ_KG_K

    @property
    def _melt_kw_per_k(self) -> float:
        return self.model.melt_w_m2_k * math.pi * self.ice_diameter_m * self.coil_m / 1000

    def _tank_heat_kw(self, inlet_c: float, flow_kw_per_k: float) -> float:
        model = self.model
        above_freezing_k = inlet_c - self.freezing_c
        if above_freezing_k < 0:
            tube_m = model.tube_outer_diameter_m
            m_k_w = 1 / (model.coil_w_m2_k * math.pi * tube_m) + shell_m_k_w(tube_m, self.ice_diameter_m, ICE_W_M_K)
            return stream_kw_per_k(self.coil_m / m_k_w / 1000, flow_kw_per_k) * above_freezing_k
        # No more than would bring the water to the inlet's temperature in one step.
        steady_kw_per_k = self._water_kj_per_k / LONGEST_STEP_S + (self._melt_kw_per_k if self.ice_kg else 0.0)
        return min(model.exchanger_share * flow_kw_per_k, steady_kw_per_k) * max(above_freezing_k - self.water_k, 0.0)

    def _take(self, heat_kw: float, gain_kw: float, seconds: float) -> None:
        water_kj_per_k = self._water_kj_per_k
        warmth_kj = water_kj_per_k * self.water_k + (max(heat_kw, 0.0) + gain_kw) * seconds
        self.ice_kg += max(-heat_kw, 0.0) * seconds / LATENT_KJ_KG
        kept = 1 / (1 + seconds * self._melt_kw_per_k / water_kj_per_k)
        melted_kg = min((1 - kept) * warmth_kj / LATENT_KJ_KG, self.ice_kg)
        self.ice_kg -= melted_kg
        self.water_k = (warmth_kj - melted_kg * LATENT_KJ_KG) / self._water_kj_per_k
