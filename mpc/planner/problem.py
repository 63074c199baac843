"""One planning problem, in numbers. It knows nothing of calendars, tariffs or forecasters."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from plant_models.arrays import Bools, Floats
from plant_models.modes import ChillerState, Mode
from plant_models.plant import Plant


def rated_kwh_per_kwh(plant: Plant) -> float:
    """The electricity that a kWh of cooling takes, with every chiller and its auxiliaries at their rating."""
    return sum(chiller.capacity_kw / chiller.cop + chiller.auxiliary_kw for chiller in plant.chillers) / plant.rated_kw


@dataclass(frozen=True)
class PeakCharge:
    """What it costs to let the site's power reach a level in the steps covered. The first level is paid for."""

    key: str
    covers: Bools
    levels_kw: Floats
    cost: Floats
    rate_per_kw: float  # for passing a cap in a single step


@dataclass(frozen=True)
class Problem:
    """What to plan for. Loads are by (step, regime): a regime is one level of forecast error, in a Markov chain."""

    plant: Plant
    step_h: Floats
    load_kw: Floats
    other_kw: Floats
    condenser_c: Floats
    price_per_kwh: Floats
    soc: float
    chillers: tuple[ChillerState, ...]
    charging: bool
    peaks: tuple[PeakCharge, ...]
    in_service: Bools  # (steps, chillers)
    must_run: Bools
    event_cap_kw: Floats  # infinite where there is none
    transitions: Floats  # (steps, regimes, regimes): from each step to the next
    median: int = 0  # the regime of the median forecast
    plant_step_h: float = np.inf  # where a step stands for several of the plant's, the melt must last to the final one
    mode: Mode | None = None  # before the first step; None if any mode may be taken for nothing
    mode_change_cost: float | None = 0.0  # None for the default, which scales with the plant and the prices
    export_per_kwh: Floats | None = None  # None where exports are netted, and so earn `price_per_kwh`
    wet_bulb_c: Floats | None = None  # only a cooling tower needs it
    holding_value_per_kwh: Floats | None = None  # what ice earns by being in store; see surprises.py

    @classmethod
    def certain(
        cls,
        plant: Plant,
        step_h: Floats,
        load_kw: Floats,
        other_kw: Floats,
        condenser_c: Floats,
        price_per_kwh: Floats,
        soc: float,
        peaks: tuple[PeakCharge, ...] = (),
    ) -> "Problem":
        """A problem with one known future, and every chiller at rest and in service."""
        steps, count = len(step_h), len(plant.chillers)
        return cls(
            plant,
            step_h,
            load_kw[:, None],
            other_kw[:, None],
            condenser_c,
            price_per_kwh,
            soc,
            chillers=(ChillerState(),) * count,
            charging=False,
            peaks=peaks,
            in_service=np.ones((steps, count), dtype=bool),
            must_run=np.zeros((steps, count), dtype=bool),
            event_cap_kw=np.full(steps, np.inf),
            transitions=np.ones((steps, 1, 1)),
        )

    def first(self, steps: int) -> "Problem":
        """The same problem cut short, with its penalties on the same scale."""
        by_step = {name: values[:steps] for name, values in vars(self).items() if isinstance(values, np.ndarray)}
        peaks = tuple(replace(peak, covers=peak.covers[:steps]) for peak in self.peaks)
        shorter = replace(self, peaks=peaks, **by_step)  # type: ignore[arg-type]
        vars(shorter)["typical_price"] = self.typical_price
        return shorter

    def price_at(self, site_kw: Floats | float) -> Floats:
        """The price of one more kWh in each step, which is the export price while the site exports."""
        if self.export_per_kwh is None:
            return self.price_per_kwh
        return np.where(site_kw < 0, self.export_per_kwh, self.price_per_kwh)

    @cached_property
    def typical_price(self) -> float:
        """The scale for every penalty, so that none depends on the currency."""
        return max(float(np.abs(self.price_per_kwh).mean()), 1e-3 * self._demand_rates) or 1.0

    @cached_property
    def unmet_price(self) -> float:
        """The price of a kWh of cooling that is not met: more than shedding it could ever save."""
        return 200 * self.typical_price + 2 * self._demand_rates

    @property
    def unmeasured(self) -> bool:
        """Whether the first step's load is a forecast."""
        return bool(self.load_kw[0].max() > self.load_kw[0].min())

    @property
    def _demand_rates(self) -> float:
        return sum(peak.rate_per_kw for peak in self.peaks)

    def check_finite(self) -> None:
        for name in ("step_h", "load_kw", "other_kw", "condenser_c", "price_per_kwh", "soc", "transitions"):
            if not np.isfinite(getattr(self, name)).all():
                raise ValueError(f"{name} is not a finite number")
