"""Effectiveness tables for tanks that are known only by their size, or by the rates on their data sheet.

The shape is that of the default internal-melt tank (Jekel, Mitchell and Klein, 1993), as many as hold the store's
capacity. A maker's rate multiplies its conductance UA, where effectiveness = 1 - exp(-UA / flow).
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq

from plant_models.tanks import InternalMeltModel, Reduction
from plant_models.tanks.reduction import HIGHEST_EFFECTIVENESS, Table

CHARGE_INLET_BELOW_FREEZING_K = 3.9  # 25 F, for a charge rate that states no temperature
_SCALES = (0.02, 50.0)  # of the typical conductance
_SOCS = np.linspace(0.01, 0.99, 50)


@dataclass(frozen=True)
class Tanks:
    """A store on its loop. Flows are in kW/K: the loop's, and that at which the maker rated the tanks."""

    capacity_kwh: float
    freezing_c: float
    supply_c: float
    flow_kw_per_k: float
    rated_kw_per_k: float

    def charge_table(self, mean_kw: float | None, inlet_c: float | None) -> Table:
        """The table by which brine at `inlet_c` fills the store at a mean of `mean_kw`, or else the typical one."""
        typical = _typical(self).charge_effectiveness
        if mean_kw is None:
            return typical
        below_k = CHARGE_INLET_BELOW_FREEZING_K if inlet_c is None else self.freezing_c - inlet_c

        def surplus_kw(scale: float) -> float:
            rated = np.array(with_conductance(typical, scale * self.flow_kw_per_k / self.rated_kw_per_k))
            return float(self.rated_kw_per_k * below_k / np.mean(1 / np.interp(_SOCS, *rated.T))) - mean_kw

        if not surplus_kw(_SCALES[0]) < 0 < surplus_kw(_SCALES[1]):
            raise ValueError(
                f"tanks of this size cannot charge at {mean_kw:,.0f} kW from {self.rated_kw_per_k:,.0f} kW/K of brine "
                f"at {self.freezing_c - below_k:.1f} C; check the store's charge rate, charge_inlet_c and flow_l_s"
            )
        return with_conductance(typical, brentq(surplus_kw, *_SCALES))

    def melt_table(self, half_full_kw: float | None, inlet_c: float | None, outlet_c: float | None) -> Table:
        """The table by which half-full tanks give `half_full_kw` between these temperatures: heat = UA * LMTD."""
        typical = _typical(self).melt_effectiveness
        if half_full_kw is None:
            return typical
        drop_k = half_full_kw / self.rated_kw_per_k
        if outlet_c is None:
            outlet_c = self.supply_c if inlet_c is None else inlet_c - drop_k
        inlet_k, outlet_k = (
            (outlet_c + drop_k if inlet_c is None else inlet_c) - self.freezing_c,
            outlet_c - self.freezing_c,
        )
        if not inlet_k > outlet_k > 0:
            raise ValueError(
                "the melt rating needs an inlet above its outlet, and an outlet above freezing; "
                "check the store's melt rate, melt_inlet_c, melt_outlet_c and flow_l_s"
            )
        kw_per_k = half_full_kw * math.log(inlet_k / outlet_k) / (inlet_k - outlet_k)
        return with_conductance(typical, kw_per_k / (-self.flow_kw_per_k * math.log1p(-dict(typical)[0.5])))


def with_conductance(table: Table, scale: float) -> Table:
    """An effectiveness table for tanks with `scale` times the conductance, at the same flow."""
    return tuple((soc, min(1 - (1 - e) ** scale, max(e, HIGHEST_EFFECTIVENESS))) for soc, e in table)


@lru_cache(maxsize=64)
def _typical(tanks: Tanks) -> Reduction:
    return InternalMeltModel().reduce(tanks.capacity_kwh, tanks.flow_kw_per_k, tanks.supply_c - tanks.freezing_c)
