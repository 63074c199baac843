"""The tank that `ice-mpc calibrate tank` fits: a conductance by charge, flow and inlet, and water that can warm.

The equations are written once, for floats and for CasADi symbols; `Maths` supplies the functions for each.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple, Self

from pydantic import Field, PositiveFloat, model_validator

from plant_models.arrays import Quantity
from plant_models.settings import Settings
from plant_models.tanks.bank import Bank, outside
from plant_models.tanks.reduction import Reduction, TankSettings
from plant_models.tanks.water import WARMING_K

REFERENCE_INLET_K = 10.0
REACH = 1.25  # a fitted effect of inlet or flow is carried this far past what was seen
TYPICAL_FLOW_EXPONENT = 0.2  # the film inside the tubes is only a small part of the resistance
RANGE_SLACK = 0.05  # the recorded ranges leave out the data's own tails
_SEEN_EMPTY = 0.1
INLET_KNOTS = (0.0, 1 / 3, 2 / 3, 1.0)
_SIGNS = {"charging": -1, "melting": 1}  # of the inlet less the freezing point


class Maths(NamedTuple):
    """The elementary functions, for floats or for symbols."""

    exp: Callable[[Quantity], Quantity]
    log: Callable[[Quantity], Quantity]
    fmin: Callable[[Quantity, Quantity], Quantity]
    fmax: Callable[[Quantity, Quantity], Quantity]
    interp: Callable[[Quantity, Sequence[float], Sequence[Quantity]], Quantity]


def _interp(x: float, knots: Sequence[float], values: Sequence[float]) -> float:
    right = min(max(bisect_right(knots, x), 1), len(knots) - 1)
    share = min(max((x - knots[right - 1]) / (knots[right] - knots[right - 1]), 0.0), 1.0)
    return values[right - 1] + share * (values[right] - values[right - 1])


FLOAT_MATHS = Maths(math.exp, math.log, min, max, _interp)


class Side(NamedTuple):
    """One direction's terms, for one tank. Conductances and flows are in kW/K."""

    knots: Sequence[float]
    log_conductance: Sequence[Quantity]
    reference_flow: float
    flow_exponent: Quantity
    inlet_exponents: Sequence[Quantity]
    inlet_range_k: tuple[float, float]
    highest_flow: float

    def effectiveness(self, position: Quantity, inlet_k: Quantity, flow: Quantity, maths: Maths) -> Quantity:
        """1 - exp(-UA / C), for a stream of C kW/K passing a store at one temperature (Jekel, Eqs. 8 and 12).

        UA = UA(position) (C / reference_flow)^flow_exponent (inlet_k / 10 K)^inlet_exponent(position), in kW/K. A
        quarter beyond the fitted range, the inlet's effect is held, and that of more flow is at most a typical tank's.
        """
        low_k, high_k = self.inlet_range_k
        held_k = maths.fmin(maths.fmax(inlet_k, max(low_k / REACH, 0.5)), max(high_k * REACH, 0.5))
        seen_flow = maths.fmin(flow, self.highest_flow * REACH)
        log_conductance = (
            maths.interp(position, self.knots, self.log_conductance)
            + self.flow_exponent * maths.log(seen_flow / self.reference_flow)
            + maths.fmin(self.flow_exponent, TYPICAL_FLOW_EXPONENT) * maths.log(flow / seen_flow)
            + maths.interp(position, INLET_KNOTS, self.inlet_exponents) * maths.log(held_k / REFERENCE_INLET_K)
        )
        return 1 - maths.exp(-maths.exp(log_conductance) / flow)


class Law(NamedTuple):
    """The heat transfer of one tank, in both directions."""

    charge: Side
    melt: Side
    warming_k: Quantity
    sensible_share: Quantity

    def drop_k(self, soc: Quantity, inlet_k: Quantity, flow: Quantity, maths: Maths) -> Quantity:
        """Inlet less outlet, for an inlet `inlet_k` above freezing."""
        difference_k = inlet_k - self.warming_k * maths.fmax(-soc, 0.0)
        # Jekel's Eq. 28: melts at different inlets agree once the heat that the water can take counts as capacity.
        sensible = self.sensible_share * maths.fmax(inlet_k, 0.0) / self.warming_k
        melt = self.melt.effectiveness((soc + sensible) / (1 + sensible), inlet_k, flow, maths)
        charge = self.charge.effectiveness(soc, -inlet_k, flow, maths)
        return melt * maths.fmax(difference_k, 0.0) + charge * maths.fmin(difference_k, 0.0)


class Conductance(Settings):
    """One tank's conductance in one direction, at `flow_kw_per_k` and an inlet 10 K from freezing."""

    kw_per_k: tuple[tuple[float, PositiveFloat], ...] = Field(min_length=2, description="Pairs of charge and UA")
    flow_kw_per_k: float = Field(default=15.0, gt=0)
    flow_exponent: float = Field(default=TYPICAL_FLOW_EXPONENT, ge=0, le=1)
    inlet_exponents: tuple[float, ...] = Field(default=(0.0,) * 4, min_length=4, max_length=4)  # empty to full
    fitted: bool = Field(default=True, description="False where the data had no run in this direction")
    soc_range: tuple[float, float] = (-1.0, 2.0)
    flow_range_kw_per_k: tuple[float, float] = (0.0, 1e6)
    inlet_range_k: tuple[float, float] = (0.0, 40.0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        knots = [knot for knot, _ in self.kw_per_k]
        if knots != sorted(set(knots)):
            raise ValueError("the states of charge in kw_per_k must rise")
        if max(map(abs, self.inlet_exponents)) > 1:
            raise ValueError("inlet_exponents must lie between -1 and 1")
        return self

    @property
    def side(self) -> Side:
        return Side(
            [knot for knot, _ in self.kw_per_k],
            [math.log(kw_per_k) for _, kw_per_k in self.kw_per_k],
            self.flow_kw_per_k,
            self.flow_exponent,
            self.inlet_exponents,
            self.inlet_range_k,
            self.flow_range_kw_per_k[1] or math.inf,
        )

    def inlet_range_c(self, direction: str, freezing_c: float) -> tuple[float, float]:
        """The coldest and warmest inlets of the data."""
        low_c, high_c = sorted(freezing_c + _SIGNS[direction] * inlet_k for inlet_k in self.inlet_range_k)
        return low_c, high_c

    def ranges_left(
        self, direction: str, soc: float, inlet_k: float, flow_kw_per_k: float, freezing_c: float = 0.0
    ) -> list[str]:
        """A warning for each condition outside the data. `inlet_k` is the inlet's distance from freezing."""
        if not self.fitted:
            return [f"the tank's {direction} was assumed, not fitted"]
        source, inlets_c = f"the {direction} data", self.inlet_range_c(direction, freezing_c)
        inlet_c = freezing_c + _SIGNS[direction] * inlet_k
        return [
            *outside("the state of charge", soc, self.soc_range, "", source, RANGE_SLACK),
            *outside("each tank's flow", flow_kw_per_k, self.flow_range_kw_per_k, " kW/K", source, RANGE_SLACK),
            *outside("the inlet temperature", inlet_c, inlets_c, " C", source, RANGE_SLACK),
        ]


class FittedRange(NamedTuple):
    """The conditions that a fit's data covered in one direction. The flow is through one tank."""

    direction: str  # "charging" or "melting"
    inlet_c: tuple[float, float]
    flow_kw_per_k: tuple[float, float]
    soc: tuple[float, float]

    def describe(self, kj_per_unit_k: float = 1.0, flow_unit: str = "kW/K") -> str:
        """The range as a sentence. For a flow in kg/s, give the brine's specific heat and that unit."""
        low, high = (flow / kj_per_unit_k for flow in self.flow_kw_per_k)
        return (
            f"{self.direction.capitalize()} was fitted at inlets of {self.inlet_c[0]:.1f} to {self.inlet_c[1]:.1f} C, "
            f"flows of {low:.3g} to {high:.3g} {flow_unit} a tank, "
            f"and charges of {self.soc[0]:.0%} to {self.soc[1]:.0%}."
        )


class EffectivenessModel(TankSettings):
    """A tank given by its conductances. The defaults are round figures from the default internal-melt tank."""

    kind: Literal["effectiveness"] = "effectiveness"
    tank_kwh: float = Field(default=510.0, gt=0, description="One tank's cooling from soc 0 to 1")
    warming_k: float = Field(default=WARMING_K, gt=0, description="The water's rise for each unit of soc below 0")
    sensible_share: float = Field(default=1.0, ge=0, le=2)
    charge: Conductance = Conductance(kw_per_k=((0.0, 20.0), (0.85, 18.0), (1.0, 14.0)), fitted=False)
    melt: Conductance = Conductance(kw_per_k=((0.0, 8.0), (0.2, 11.0), (0.7, 16.0), (1.0, 30.0)), fitted=False)

    @property
    def law(self) -> Law:
        return Law(self.charge.side, self.melt.side, self.warming_k, self.sensible_share)

    def fitted_ranges(self) -> list[FittedRange]:
        """What the data covered, for each direction that they had."""
        return [
            FittedRange(
                direction, side.inlet_range_c(direction, self.freezing_c), side.flow_range_kw_per_k, side.soc_range
            )
            for direction, side in (("charging", self.charge), ("melting", self.melt))
            if side.fitted
        ]

    def build(self, capacity_kwh: float, soc: float) -> "EffectivenessBank":
        return EffectivenessBank(self, capacity_kwh, soc)

    def reduce(self, capacity_kwh: float, flow_kw_per_k: float, supply_c: float) -> Reduction:
        """The tables, in which the conductance falls in step with the ice below the lowest charge seen in a melt.

        Tanks differ most as they empty, and a plan that counts on a melt that is not there sets a peak, or falls short.
        """
        tables, lowest_soc = super().reduce(capacity_kwh, flow_kw_per_k, supply_c), self.melt.soc_range[0]
        if lowest_soc <= _SEEN_EMPTY:
            return tables
        passing = 1 - _interp(lowest_soc, *zip(*tables.melt_effectiveness, strict=True))
        melt = tuple((soc, min(found, 1 - passing ** (soc / lowest_soc))) for soc, found in tables.melt_effectiveness)
        return replace(tables, melt_effectiveness=melt)


class EffectivenessBank(Bank):
    """Fitted tanks in parallel. Their only state is the charge."""

    def __init__(self, model: EffectivenessModel, capacity_kwh: float, soc: float) -> None:
        super().__init__(capacity_kwh, model.tank_kwh, soc, model.loss_per_hour, model.freezing_c)
        self.model = model
        self._law = model.law

    def _tank_heat_kw(self, inlet_c: float, flow_kw_per_k: float) -> float:
        inlet_k = inlet_c - self.freezing_c
        drop_k: float = self._law.drop_k(self.soc, inlet_k, flow_kw_per_k, FLOAT_MATHS)
        return flow_kw_per_k * drop_k

    def _ranges_left(self, heat_kw: float, inlet_c: float, flow_kw_per_k: float) -> list[str]:
        direction, side = ("melting", self.model.melt) if heat_kw > 0 else ("charging", self.model.charge)
        inlet_k = _SIGNS[direction] * (inlet_c - self.freezing_c)
        return side.ranges_left(direction, self.soc, inlet_k, flow_kw_per_k, self.freezing_c)
