"""Properties of the glycol solution in the loop, from Melinder's correlations (SecondaryCoolantProps)."""

import math
from functools import cache
from typing import Any, Literal, NamedTuple

from pydantic import Field

from plant_models.settings import Settings

WARMEST_C = 60.0


class BrineProperties(NamedTuple):
    """A glycol solution's properties at one temperature."""

    density_kg_m3: float
    specific_heat_kj_kg_k: float
    conductivity_w_m_k: float
    viscosity_pa_s: float

    @property
    def prandtl(self) -> float:
        return 1000 * self.specific_heat_kj_kg_k * self.viscosity_pa_s / self.conductivity_w_m_k


class Brine(Settings):
    """A glycol solution. The default is the one in Jekel, Mitchell and Klein (1993)."""

    glycol: Literal["ethylene", "propylene"] = "ethylene"
    percent: float = Field(default=25.0, ge=5, le=60, description="By mass")

    @property
    def freezing_c(self) -> float:
        return float(_fluid(self.glycol, self.percent).t_min)

    def at(self, temperature_c: float) -> BrineProperties:
        """Properties, held at their end values below the solution's freezing point and above 60 C."""
        # The correlations are slow, so whole degrees are kept and interpolated.
        below = math.floor(temperature_c)
        share = temperature_c - below
        low, high = (_properties(self.glycol, self.percent, degree) for degree in (below, below + 1))
        return BrineProperties(*(a + share * (b - a) for a, b in zip(low, high, strict=True)))


@cache
def _fluid(glycol: str, percent: float) -> Any:
    from scp.ethylene_glycol import EthyleneGlycol
    from scp.propylene_glycol import PropyleneGlycol

    return (EthyleneGlycol if glycol == "ethylene" else PropyleneGlycol)(percent / 100)


@cache
def _properties(glycol: str, percent: float, whole_degree_c: int) -> BrineProperties:
    fluid = _fluid(glycol, percent)
    held_c = min(max(whole_degree_c, fluid.t_min), WARMEST_C)
    return BrineProperties(
        fluid.density(held_c), fluid.specific_heat(held_c) / 1000, fluid.conductivity(held_c), fluid.viscosity(held_c)
    )
