"""The ice store's settings, and the reduced model of it that the planner uses."""

import itertools
from bisect import bisect_right
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from plant_models.arrays import Floats, Quantity
from plant_models.datasheet import tank as datasheet
from plant_models.settings import Settings, positive
from plant_models.tanks import TankModel

Fraction = Annotated[float, Field(ge=0, le=1)]
Table = tuple[tuple[Fraction, Annotated[float, Field(ge=0, lt=1)]], ...]

FULL_SOC = 0.995  # "ice complete"
_FROM_MODEL = ("charge_effectiveness", "melt_effectiveness", "charge_kw", "melt_kw", "freezing_c", "loss_per_hour")
_PER_TANK = {"tank_charge_kw": "charge_kw", "tank_melt_kw": "melt_kw", "tank_flow_l_s": "flow_l_s"}
_IN_HOURS = {"charge_hours": "charge_kw", "melt_hours": "melt_kw"}


class Store(Settings):
    """The `[store]` table. With no rates, tables or model, the tanks are typical internal-melt ones of this size."""

    capacity_kwh: float = Field(gt=0, le=1e8)
    count: int | None = Field(default=None, ge=1, le=100_000)
    reserve: float = Field(default=0.0, ge=0, le=0.9)
    recharge_below: float = Field(default=0.95, gt=0, le=0.99)
    loss_per_hour: float = Field(default=0.0007, ge=0, le=0.05)
    freezing_c: float = Field(default=0.0, ge=-15, le=10)
    pump_kw: float = Field(default=0.0, ge=0)
    max_melt_kw: float | None = Field(default=None, gt=0)
    charge_effectiveness: Table | None = None
    melt_effectiveness: Table | None = None
    model: TankModel | None = None

    # The maker's ratings, for all tanks together.
    flow_l_s: float | None = Field(default=None, gt=0)
    charge_kw: float | None = Field(default=None, gt=0, description="The mean over a whole charge")
    charge_inlet_c: float | None = Field(default=None, ge=-25, le=10)
    melt_kw: float | None = Field(default=None, gt=0, description="When half full")
    melt_inlet_c: float | None = Field(default=None, ge=-15, le=30)
    melt_outlet_c: float | None = Field(default=None, ge=-15, le=30)

    spellings: ClassVar = {
        "tanks": "count",
        "tank_count": "count",
        "tank_capacity_kwh": "tank_kwh",
        "charge_rate_kw": "charge_kw",
        "melt_rate_kw": "melt_kw",
        "discharge_kw": "melt_kw",
        "discharge_hours": "melt_hours",
        "tank_discharge_kw": "tank_melt_kw",
    }
    indirect_keys: ClassVar = {"tank_kwh": "capacity_kwh", **_PER_TANK, **_IN_HOURS}

    @classmethod
    def _worked_out(cls, table: dict[str, Any]) -> dict[str, Any]:
        found = {key: value for key, value in table.items() if key not in cls.indirect_keys}
        for key in table.keys() & {"tank_kwh", *_PER_TANK}:
            found[cls.indirect_keys[key]] = positive(table, key) * positive(table, "count", key)
        for key in table.keys() & _IN_HOURS:
            found[_IN_HOURS[key]] = positive(found, "capacity_kwh", key) / positive(table, key)
        return found

    @model_validator(mode="after")
    def _check_tables(self) -> Self:
        for key in ("charge_effectiveness", "melt_effectiveness"):
            if (table := getattr(self, key)) is None:
                continue
            socs = [soc for soc, _ in table]
            if len(socs) < 2 or (socs[0], socs[-1]) != (0, 1) or any(a >= b for a, b in itertools.pairwise(socs)):
                raise ValueError(f"{key} must be [charge, effectiveness] pairs, with the charge rising from 0 to 1")
        if any(a[1] > b[1] for a, b in itertools.pairwise(self.melt_effectiveness or ())):
            raise ValueError("melt_effectiveness must not fall as the charge rises")
        return self

    @model_validator(mode="after")
    def _check_agreement(self) -> Self:
        given = {key for key in self.model_fields_set if getattr(self, key) is not None}
        if self.model is not None and (repeated := sorted(given.intersection(_FROM_MODEL))):
            raise ValueError(f"model already settles {', '.join(repeated)}; remove one or the other")
        for side in ("charge", "melt"):
            if {f"{side}_kw", f"{side}_effectiveness"} <= given:
                raise ValueError(f"give the maker's {side} rate or {side}_effectiveness, not both")
            if f"{side}_kw" not in given and (stray := sorted(given & {f"{side}_inlet_c", f"{side}_outlet_c"})):
                raise ValueError(f"{stray[0]} belongs to a rating; give {side}_kw or {side}_hours beside it")
        if self.reserve >= self.recharge_below:
            raise ValueError("reserve must be below recharge_below")
        return self

    def reduced(self, flow_kw_per_k: float, supply_c: float, rated_kw_per_k: float | None = None) -> "ReducedStore":
        """The store at the loop's flow. `rated_kw_per_k` is the flow of the maker's ratings, where that differs."""
        if self.model is None:
            tanks = datasheet.Tanks(
                self.capacity_kwh, self.freezing_c, supply_c, flow_kw_per_k, rated_kw_per_k or flow_kw_per_k
            )
            charge = self.charge_effectiveness or tanks.charge_table(self.charge_kw, self.charge_inlet_c)
            melt = self.melt_effectiveness or tanks.melt_table(self.melt_kw, self.melt_inlet_c, self.melt_outlet_c)
            return ReducedStore(self.capacity_kwh, self.freezing_c, self.loss_per_hour, self.pump_kw, 0.0, charge, melt)
        reduction = self.model.reduce(self.capacity_kwh, flow_kw_per_k, supply_c)
        return ReducedStore(
            self.capacity_kwh,
            self.model.freezing_c,
            reduction.loss_per_hour,
            self.pump_kw + reduction.pump_kw,
            reduction.pump_heat_kw,
            reduction.charge_effectiveness,
            reduction.melt_effectiveness,
            reduction.notes,
        )


@dataclass(frozen=True)
class ReducedStore:
    """The store as tables: heat (kW) = effectiveness(charge) * flow (kW/K) * |inlet - freezing point| (Jekel, 1993)."""

    capacity_kwh: float
    freezing_c: float
    loss_per_hour: float
    pump_kw: float
    pump_heat_kw: float
    charge_table: Table
    melt_table: Table
    notes: tuple[str, ...] = ()

    @property
    def loss_kw(self) -> float:
        return self.loss_per_hour * self.capacity_kwh

    def charge_effectiveness(self, soc: Quantity) -> Quantity:
        return _read(self.charge_table, soc) if isinstance(soc, float) else np.interp(soc, *self._charge_columns)

    def melt_effectiveness(self, soc: Quantity) -> Quantity:
        return _read(self.melt_table, soc) if isinstance(soc, float) else np.interp(soc, *self.melt_columns)

    def scaled(self, capacity_scale: float, melt_scale: float, charge_scale: float = 1.0) -> "ReducedStore":
        """A store that holds, melts or charges more or less.

        The melt limit goes as effectiveness / (1 - effectiveness), so that ratio is what `melt_scale` multiplies.
        `charge_scale` multiplies the charging effectiveness.
        """
        melt = tuple((soc, melt_scale * e / (1 - e + melt_scale * e)) for soc, e in self.melt_table)
        charge = tuple((soc, min(charge_scale * e, max(e, 0.98))) for soc, e in self.charge_table)
        return replace(self, capacity_kwh=self.capacity_kwh * capacity_scale, melt_table=melt, charge_table=charge)

    def soc_after(self, soc: float, net_charge_kw: float, step_h: float) -> float:
        """The state of charge at the end of a step."""
        pump_heat_kw = self.pump_heat_kw if net_charge_kw else 0.0
        change_kwh = (net_charge_kw - pump_heat_kw - self.loss_kw) * step_h
        return min(max(soc + change_kwh / self.capacity_kwh, 0.0), 1.0)

    @cached_property
    def melt_columns(self) -> Floats:
        return np.array(self.melt_table, dtype=float).T.copy()

    @cached_property
    def _charge_columns(self) -> Floats:
        return np.array(self.charge_table, dtype=float).T.copy()


def _read(table: Table, soc: float) -> float:
    """A table's value at one state of charge, several times quicker than numpy gives it."""
    above = bisect_right(table, (soc, 1.0))
    if not 0 < above < len(table):
        return table[-1 if above else 0][1]
    (soc_below, below), (soc_above, value) = table[above - 1], table[above]
    return below + (value - below) * (soc - soc_below) / (soc_above - soc_below)
