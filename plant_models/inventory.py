"""The store as the simulated plant sees it over one step: by its effectiveness tables, or by a detailed tank model."""

from collections.abc import Callable
from math import inf
from typing import Protocol

from scipy.optimize import brentq

from plant_models import hydraulics
from plant_models.plant import Plant

_LARGEST_RISE_K = 20.0
_LEAST_BRANCH_FLOW = 0.02  # of the loop's: tank models do not hold for a trickle


class Inventory(Protocol):
    """The ice in the store, and the rates that it allows."""

    longest_step_h: float

    @property
    def soc(self) -> float: ...

    @property
    def warnings(self) -> set[str]: ...

    def melt_limit_kw(self, loop_chillers_kw: float, step_h: float, wanted_kw: float = inf) -> float:
        """The most, up to `wanted_kw`, that the tanks give for a whole step with the loop at its supply temperature."""

    def intake_kw(self, brine_c: float, charge_kw: float, step_h: float) -> float:
        """What the tanks take at this brine temperature, in a step that charges at about `charge_kw`."""

    def advance(self, net_charge_kw: float, step_h: float) -> None: ...


class ReducedInventory:
    """The store by its effectiveness tables, which are read at the middle of the step."""

    longest_step_h = 1.0

    def __init__(self, plant: Plant, soc: float) -> None:
        self._plant = plant
        self.soc = soc

    @property
    def warnings(self) -> set[str]:
        return set(self._plant.notes)

    def melt_limit_kw(self, loop_chillers_kw: float, step_h: float, wanted_kw: float = inf) -> float:
        ice = self._plant.ice

        def margin_kw(melt_kw: float) -> float:
            effectiveness = ice.melt_effectiveness(self.soc - melt_kw * step_h / 2 / ice.capacity_kwh)
            drive_kw = hydraulics.melt_drive_kw(self._plant, loop_chillers_kw, melt_kw)
            return float(effectiveness * (drive_kw + melt_kw) - melt_kw)

        emptying_kw = max(self.soc * ice.capacity_kwh / step_h - ice.pump_heat_kw, 0.0)
        return last_safe(margin_kw, min(wanted_kw, emptying_kw, self._plant.store.max_melt_kw or inf))

    def intake_kw(self, brine_c: float, charge_kw: float, step_h: float) -> float:
        ice = self._plant.ice
        middle_soc = (self.soc + min(self.soc + charge_kw * step_h / ice.capacity_kwh, 1.0)) / 2
        return float(ice.charge_effectiveness(middle_soc) * self._plant.flow_kw_per_k * (ice.freezing_c - brine_c))

    def advance(self, net_charge_kw: float, step_h: float) -> None:
        self.soc = self._plant.ice.soc_after(self.soc, net_charge_kw, step_h)


class DetailedInventory:
    """The plant file's tank model, at its state at the start of each short step."""

    longest_step_h = 5 / 60

    def __init__(self, plant: Plant, soc: float) -> None:
        assert plant.store.model is not None
        self._plant = plant
        self._tank = plant.store.model.build(plant.store.capacity_kwh, soc)

    @property
    def soc(self) -> float:
        return min(max(self._tank.soc, 0.0), 1.0)

    @property
    def warnings(self) -> set[str]:
        return self._tank.warnings

    def melt_limit_kw(self, loop_chillers_kw: float, step_h: float, wanted_kw: float = inf) -> float:
        plant, flow = self._plant, self._plant.flow_kw_per_k
        outlet_c = hydraulics.tank_outlet_c(plant, loop_chillers_kw)

        def in_series_kw(melt_kw: float) -> float:
            return self._tank.heat_kw(outlet_c + melt_kw / flow, flow) - melt_kw

        def in_parallel_kw(melt_kw: float) -> float:
            loop_kw = melt_kw + loop_chillers_kw
            share = max(melt_kw / loop_kw, _LEAST_BRANCH_FLOW)
            return self._tank.heat_kw(outlet_c + loop_kw / flow, share * flow) - share * loop_kw

        margin_kw = in_parallel_kw if plant.loop.arrangement == "parallel" and loop_chillers_kw > 0 else in_series_kw
        return last_safe(margin_kw, min(wanted_kw, plant.store.max_melt_kw or flow * _LARGEST_RISE_K))

    def intake_kw(self, brine_c: float, charge_kw: float, step_h: float) -> float:
        return max(-self._tank.heat_kw(brine_c, self._plant.flow_kw_per_k), 0.0)

    def advance(self, net_charge_kw: float, step_h: float) -> None:
        pump_heat_kw = self._plant.ice.pump_heat_kw if net_charge_kw else 0.0
        self._tank.advance(pump_heat_kw - net_charge_kw, step_h * 3600)


def last_safe(margin: Callable[[float], float], highest: float) -> float:
    """The largest value from 0 to `highest` whose falling `margin` is not negative."""
    if margin(highest) >= 0:
        return highest
    return float(brentq(margin, 0.0, highest, xtol=1e-6)) if margin(0.0) > 0 else 0.0
