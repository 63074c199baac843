"""The mechanistic ice-on-coil tank of Jekel, Mitchell and Klein (1993), whose equation numbers these are."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from plant_models.brine import Brine
from plant_models.tanks.bank import LONGEST_STEP_S, Bank, outside, stream_kw_per_k
from plant_models.tanks.convection import brine_film_m_k_w, shell_m_k_w, water_film_m_k_w
from plant_models.tanks.layers import Layers
from plant_models.tanks.reduction import TankSettings, rising_root
from plant_models.tanks.water import ICE_W_M_K, LATENT_KJ_KG, WATER_KG_M3, WATER_KJ_KG_K, WATER_W_M_K

TUBE_OVER_SPACING = (0.1, 0.8)  # the range of the finite-element results behind Eq. 23
SMALLEST_AREA_RATIO = 1e-4


class InternalMeltModel(TankSettings):
    """One tank. The paper gives no geometry: the defaults hold 6,265 L of water and 560 L of brine."""

    kind: Literal["internal-melt"] = "internal-melt"
    water_l: float = Field(default=6265.0, gt=0)
    frozen_fraction: float = Field(default=0.88, gt=0.05, le=1, description="Of the water, at full charge")
    tube_length_m: float = Field(default=4400.0, gt=0, description="All circuits together")
    circuits: float = Field(default=64.0, ge=1, description="Tubes in parallel")
    tube_inner_diameter_m: float = Field(default=0.0127, gt=0)
    tube_outer_diameter_m: float = Field(default=0.0159, gt=0)
    tube_conductivity_w_m_k: float = Field(default=0.4, gt=0, description="Polyethylene")
    brine: Brine = Brine()

    @model_validator(mode="after")
    def _check_geometry(self) -> Self:
        if self.tube_inner_diameter_m >= self.tube_outer_diameter_m:
            raise ValueError("tube_inner_diameter_m must be less than tube_outer_diameter_m")
        if self.spacing_m <= 1.05 * self.tube_outer_diameter_m:
            raise ValueError("the tubes do not fit in the water; raise water_l or lower tube_length_m")
        return self

    @property
    def tank_kwh(self) -> float:
        return self.frozen_fraction * self.water_l * LATENT_KJ_KG / 3600

    @property
    def spacing_m(self) -> float:
        """The pitch of a square grid that shares the water among the tubes."""
        return math.sqrt(self.water_l / 1000 / self.tube_length_m + math.pi / 4 * self.tube_outer_diameter_m**2)

    def build(self, capacity_kwh: float, soc: float) -> "InternalMeltBank":
        return InternalMeltBank(self, capacity_kwh, soc)


def area_ratio(diameter_over_spacing: float) -> float:
    """The share of a cylinder's surface that its four neighbours leave open (Eq. 24)."""
    if diameter_over_spacing <= 1:
        return 1.0
    return max(1 - 4 / math.pi * math.acos(1 / diameter_over_spacing), SMALLEST_AREA_RATIO)


def overlap_factor(open_ratio: float, tube_over_spacing: float) -> float:
    """The conductance of overlapping ice over that of cylinders that just touch (Eq. 23)."""
    root = math.sqrt(open_ratio)
    factor = -1.441 * open_ratio + 2.455 * root + tube_over_spacing * (3.116 * open_ratio - 3.158 * root)
    return max(factor, SMALLEST_AREA_RATIO)


def _filled_cell(diameter_over_spacing: float) -> float:
    """The share of a square cell inside a circle about its centre."""
    ratio = diameter_over_spacing
    return math.pi / 4 * ratio**2 * area_ratio(ratio) + math.sqrt(max(ratio**2 - 1, 0.0))


class InternalMeltBank(Bank):
    """Internal-melt tanks in operation.

    The state is the rings of ice and water, and the heat that the water holds above freezing.
    """

    def __init__(self, model: InternalMeltModel, capacity_kwh: float, soc: float) -> None:
        super().__init__(capacity_kwh, model.tank_kwh, soc, model.loss_per_hour, model.freezing_c)
        self.model = model
        self.water_kg = model.water_l / 1000 * WATER_KG_M3
        self.layers = Layers([soc * model.frozen_fraction] if soc > 0 else [])
        self.warmth_kj = max(-soc, 0.0) * model.tank_kwh * 3600
        self._spacing_m = model.spacing_m
        self._tube_m = model.tube_outer_diameter_m
        self._wall_m_k_w = shell_m_k_w(model.tube_inner_diameter_m, self._tube_m, model.tube_conductivity_w_m_k)
        self._measure_layers()

    @property
    def water_k(self) -> float:
        """How far the water next to the tubes is above freezing."""
        return self.warmth_kj / self._water_kj_per_k

    def _tank_heat_kw(self, inlet_c: float, flow_kw_per_k: float) -> float:
        model = self.model
        difference_k = inlet_c - self.freezing_c - self.water_k
        film_m_k_w = brine_film_m_k_w(
            model.brine.at(inlet_c),
            flow_kw_per_k / model.circuits,
            model.tube_inner_diameter_m,
            model.tube_length_m / model.circuits,
        )
        outer_m_k_w = self._tube_to_water_m_k_w if difference_k > 0 else self._charging_m_k_w(difference_k)
        kw_per_k = stream_kw_per_k(self._kw_per_k(film_m_k_w + self._wall_m_k_w + outer_m_k_w), flow_kw_per_k)
        if difference_k > 0 and not self.layers.edges:
            kw_per_k = min(kw_per_k, self._water_kj_per_k / LONGEST_STEP_S)  # or a step would overshoot the inlet
        return kw_per_k * difference_k

    def _charging_m_k_w(self, difference_k: float) -> float:
        """Sensible (Eq. 17), unconstrained (Eq. 20) or constrained (Eq. 25) charging, outside the tube wall."""
        water_c = self.freezing_c + self.water_k
        if self._ice_m <= self._spacing_m:
            ice_m_k_w = shell_m_k_w(self._tube_m, self._ice_m, ICE_W_M_K)
            return ice_m_k_w + water_film_m_k_w(water_c, difference_k, self._ice_m)
        open_ratio = area_ratio(self._ice_m / self._spacing_m)
        factor = overlap_factor(open_ratio, self._tube_m / self._spacing_m)
        open_surface = open_ratio * self._ice_m / self._spacing_m
        film_m_k_w = water_film_m_k_w(water_c, difference_k, self._spacing_m) / open_surface
        return shell_m_k_w(self._tube_m, self._spacing_m, ICE_W_M_K) / factor + film_m_k_w

    def _take(self, heat_kw: float, gain_kw: float, seconds: float) -> None:
        latent_kj = self.water_kg * LATENT_KJ_KG
        gain_kj = gain_kw * seconds
        outer_kj = min(gain_kj, self.layers.ice * latent_kj)
        self.layers.melt_from_outside(outer_kj / latent_kj)
        self.warmth_kj += heat_kw * seconds + gain_kj - outer_kj
        if self.warmth_kj < 0:
            self.layers.freeze(-self.warmth_kj / latent_kj)  # Eq. 19
            self.warmth_kj = 0.0
        elif self.layers.edges:
            # Eq. 26, stepped implicitly because a thin ring of water settles in seconds.
            kept = 1 / (1 + seconds * self._kw_per_k(self._water_to_ice_m_k_w) / self._water_kj_per_k)
            melting_kj = min((1 - kept) * self.warmth_kj, self.layers.ice * latent_kj)
            self.layers.melt(melting_kj / latent_kj)
            self.warmth_kj -= melting_kj
        self._measure_layers()

    def _measure_layers(self) -> None:
        """Eq. 27's water resistance, split either side of the water's mean temperature.

        Once the rings of water meet, the tube's side stays constant, as in the paper. The paper gives no coefficient
        for the ice's side; here it falls with the surface of the ice that is left.
        """
        self._ice_m = self._diameter_m(self.layers.front(freezing=True))
        melted = max(self.layers.front(freezing=False), 1e-9) if self.layers.edges else 1.0
        water_m = self._diameter_m(melted)
        ring_m = min(water_m, self._spacing_m)
        ring_m_k_w = shell_m_k_w(self._tube_m, ring_m, WATER_W_M_K)
        ice_side = _mean_ring_temperature(ring_m / self._tube_m)
        self._tube_to_water_m_k_w = (1 - ice_side) * ring_m_k_w
        self._water_to_ice_m_k_w = ice_side * ring_m_k_w / (area_ratio(water_m / self._spacing_m) * water_m / ring_m)
        self._water_kj_per_k = melted * self.water_kg * WATER_KJ_KG_K

    def _diameter_m(self, share: float) -> float:
        """The diameter that encloses this share of the water."""
        tube_cell = math.pi / 4 * (self._tube_m / self._spacing_m) ** 2
        cell = tube_cell + share * (1 - tube_cell)
        if cell <= math.pi / 4:
            return self._spacing_m * math.sqrt(cell / (math.pi / 4))
        return self._spacing_m * rising_root(lambda ratio: _filled_cell(ratio) - cell, 1.0, math.sqrt(2))

    def _kw_per_k(self, resistance_m_k_w: float) -> float:
        return self.model.tube_length_m / resistance_m_k_w / 1000

    def _ranges_left(self, heat_kw: float, inlet_c: float, flow_kw_per_k: float) -> list[str]:
        left = []
        if heat_kw < 0 and inlet_c < self.model.brine.freezing_c:
            left.append(f"the brine is below its own freezing point ({self.model.brine.freezing_c:.1f} C)")
        if self._ice_m > self._spacing_m:
            ratio = self._tube_m / self._spacing_m
            left += outside("tube diameter over spacing", ratio, TUBE_OVER_SPACING, "", "the overlap correlation")
        return left


def _mean_ring_temperature(diameter_ratio: float) -> float:
    """The mean temperature of a conducting ring, as a share of the difference from its outer to its inner face."""
    if diameter_ratio < 1.001:
        return 0.5
    return 1 / (2 * math.log(diameter_ratio)) - 1 / (diameter_ratio**2 - 1)
