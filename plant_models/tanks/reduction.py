"""Reduces any tank model to the effectiveness tables that the planner uses, by charging and melting it once."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate

from pydantic import Field

from plant_models.errors import InputError
from plant_models.settings import Settings
from plant_models.tanks.bank import Bank

KNOTS = (0.0, 0.02, *(round(0.05 * step, 2) for step in range(1, 21)))
STEPS_BETWEEN_KNOTS = 4
HIGHEST_EFFECTIVENESS = 0.98
# Some tanks' effectiveness depends on the inlet, so it is read where a typical night's charge would hold it.
CHARGE_HOURS = 10.0
CHARGE_DIFFERENCE_K = (1.0, 15.0)
LARGEST_MELT_DIFFERENCE_K = 15.0
SLOWEST_HOURS = 1000.0

Table = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Reduction:
    """A tank model as effectiveness tables.

    Heat is `effectiveness(soc) * flow_kw_per_k * abs(inlet_c - freezing_c)` at the whole loop flow.
    """

    charge_effectiveness: Table
    melt_effectiveness: Table
    loss_per_hour: float
    pump_kw: float = 0.0
    pump_heat_kw: float = 0.0
    notes: tuple[str, ...] = ()


class TankSettings(Settings):
    """The keys and methods that every kind of tank has."""

    freezing_c: float = Field(default=0.0, ge=-30, le=15)
    loss_per_hour: float = Field(default=0.0007, ge=0, le=0.05, description="Of capacity (Stovall 1993, section 5.4)")

    @abstractmethod
    def build(self, capacity_kwh: float, soc: float) -> Bank:
        """As many of these tanks in parallel as hold `capacity_kwh`."""

    def pump_kw(self, capacity_kwh: float, flow_kw_per_k: float) -> float:
        """The power of the store's own pump. All of it ends as heat in the fluid."""
        return 0.0

    def reduce(self, capacity_kwh: float, flow_kw_per_k: float, supply_c: float) -> Reduction:
        """Tables for a charge from empty and a melt from full. Shallower cycles leave thinner layers and do better."""
        if supply_c <= self.freezing_c:
            raise InputError(
                f"the supply temperature ({supply_c:g} C) must be above the store's freezing_c ({self.freezing_c:g} C)"
            )
        empty, full = self.build(capacity_kwh, 0.0), self.build(capacity_kwh, 1.0)
        charge = _walk(empty, KNOTS, lambda: self._charging(empty, flow_kw_per_k))
        melt = _walk(full, KNOTS[::-1], lambda: self._melting(full, flow_kw_per_k, supply_c))
        never_rising = [*accumulate(melt[:-1], min), 0.0]
        pump_kw = self.pump_kw(capacity_kwh, flow_kw_per_k)
        return Reduction(
            charge_effectiveness=tuple(zip(KNOTS, charge, strict=True)),
            melt_effectiveness=tuple(zip(KNOTS, reversed(never_rising), strict=True)),
            loss_per_hour=self.loss_per_hour,
            pump_kw=pump_kw,
            pump_heat_kw=pump_kw,
            notes=tuple(sorted(empty.warnings | full.warnings)),
        )

    def _charging(self, bank: Bank, flow_kw_per_k: float) -> tuple[float, float]:
        wanted_kw = bank.capacity_kwh / CHARGE_HOURS
        difference_k = rising_root(
            lambda k: -bank.exchange_kw(self.freezing_c - k, flow_kw_per_k) - wanted_kw, *CHARGE_DIFFERENCE_K
        )
        heat_kw = -bank.exchange_kw(self.freezing_c - difference_k, flow_kw_per_k)
        return heat_kw, heat_kw / (flow_kw_per_k * difference_k)

    def _melting(self, bank: Bank, flow_kw_per_k: float, supply_c: float) -> tuple[float, float]:
        """The fastest melt that still leaves the tanks at the supply temperature."""
        warmest_c = max(self.freezing_c + LARGEST_MELT_DIFFERENCE_K, supply_c + 5)
        inlet_c = rising_root(
            lambda c: c - bank.exchange_kw(c, flow_kw_per_k) / flow_kw_per_k - supply_c, supply_c, warmest_c
        )
        heat_kw = bank.exchange_kw(inlet_c, flow_kw_per_k)
        return heat_kw, heat_kw / (flow_kw_per_k * (inlet_c - self.freezing_c))


def rising_root(function: Callable[[float], float], low: float, high: float, halvings: int = 16) -> float:
    """Where a rising function crosses zero, or the nearer end if it does not."""
    for _ in range(halvings):
        middle = (low + high) / 2
        low, high = (middle, high) if function(middle) < 0 else (low, middle)
    return (low + high) / 2


def _walk(bank: Bank, knots: tuple[float, ...], operate: Callable[[], tuple[float, float]]) -> list[float]:
    """The effectiveness at each knot. `operate` gives the size of the heat flow, and its effectiveness."""
    bank.loss_per_hour = 0.0
    found = []
    for knot in knots:
        step_kwh = (bank.soc - knot) * bank.capacity_kwh / STEPS_BETWEEN_KNOTS
        for _ in range(STEPS_BETWEEN_KNOTS if step_kwh else 0):
            hours = abs(step_kwh) / max(operate()[0], bank.capacity_kwh / SLOWEST_HOURS)
            bank.advance(step_kwh / hours, 3600 * hours)
        found.append(round(min(max(operate()[1], 0.0), HIGHEST_EFFECTIVENESS), 5))
    return found
