"""The whole plant: base chillers beside a glycol loop that holds the ice chillers and the store."""

from functools import cached_property
from typing import Any, ClassVar, Self

from pydantic import Field, model_validator

from plant_models.absorption import Absorption
from plant_models.chiller import Chiller
from plant_models.condenser import Condenser
from plant_models.datasheet.chiller import fitted_to_ratings, with_ice_capacity
from plant_models.loop import GLYCOL_KW_PER_K_PER_L_S, HeatExchanger, Loop
from plant_models.modes import ValveTable
from plant_models.settings import Settings
from plant_models.store import ReducedStore, Store

__all__ = ["GLYCOL_KW_PER_K_PER_L_S", "Condenser", "Loop", "Plant"]

MOST_CHILLERS = 16
DEFAULT_RISE_K = 4.0  # across the ice chillers at their rated capacity
_METER_NOISE = 0.002  # of the chillers' capacity
_NO_LOAD_NOTE = (
    "with no base chiller, ice is made only while there is no load; "
    "if the pipework can do both at once, add a charge_and_cool row to [valves]"
)


class Plant(Settings):
    """The tables of a plant file that describe equipment, and what follows from them together."""

    chillers: tuple[Chiller, ...] = Field(alias="chiller", min_length=1)
    store: Store
    loop: Loop = Loop()
    heat_exchanger: HeatExchanger | None = None
    condenser: Condenser = Condenser()
    valves: ValveTable = ValveTable()
    absorption: Absorption | None = None

    spellings: ClassVar = {"cooling_tower": "tower", "exchanger": "heat_exchanger"}
    indirect_keys: ClassVar = {"tower": "tower"}

    @classmethod
    def _worked_out(cls, table: dict[str, Any]) -> dict[str, Any]:
        """A `[tower]` belongs to the condenser."""
        if "tower" not in table:
            return table
        condenser = table.get("condenser", {})
        if not isinstance(condenser, dict) or "tower" in condenser:
            raise ValueError("give the tower once, as [condenser.tower]")
        return {key: table[key] for key in table if key != "tower"} | {
            "condenser": condenser | {"tower": table["tower"]}
        }

    @model_validator(mode="after")
    def _fit_to_ratings(self) -> Self:
        if len(self.chillers) > MOST_CHILLERS:
            raise ValueError(
                f"there are {len(self.chillers)} chillers, and the most is {MOST_CHILLERS}; "
                "describe two that always run together as one"
            )
        cooled_by, coldest_c = self.condenser.cooled_by, self.loop.coldest_brine_c
        chillers = tuple(fitted_to_ratings(chiller, cooled_by, coldest_c) for chiller in self.chillers)
        rejected_kw = sum(chiller.capacity_kw * (1 + 1 / chiller.cop) + chiller.auxiliary_kw for chiller in chillers)
        limits_c = [chiller.min_condenser_c for chiller in chillers if chiller.min_condenser_c is not None]
        condenser = self.condenser.assuming(minimum_c=max([self.condenser.minimum_c, *limits_c]))
        vars(self).update(chillers=chillers, condenser=condenser.serving(rejected_kw))
        return self

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        names = [chiller.name for chiller in self.chillers] + ([self.absorption.name] if self.absorption else [])
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(f"two chillers have the name '{repeated[0]}'; give each its own")
        return self

    @model_validator(mode="after")
    def _check_ice_making(self) -> Self:
        if not any(chiller.makes_ice for chiller in self.chillers):
            raise ValueError("there is a [store], but no [[chiller]] has makes_ice = true")
        freezing_c = self.store.model.freezing_c if self.store.model else self.store.freezing_c
        if not self.loop.coldest_brine_c < freezing_c < self.loop.supply_c:
            raise ValueError(
                f"the store's freezing_c ({freezing_c:g}) must lie between loop.coldest_brine_c "
                f"({self.loop.coldest_brine_c:g}) and loop.supply_c ({self.loop.supply_c:g})"
            )
        if self.glycol_supply_c <= freezing_c:
            raise ValueError(
                f"across the heat exchanger the glycol would have to be {self.glycol_supply_c:.1f} C, which ice cannot "
                "give; raise loop.supply_c, or lower heat_exchanger.approach_k"
            )
        if self.store.charge_kw or self.store.melt_kw:
            _ = self.ice  # refuses ratings that no tank could meet
        return self

    @model_validator(mode="after")
    def _check_setpoint_range(self) -> Self:
        if (limits_c := self.condenser_setpoint_range_c) and limits_c[0] > limits_c[1]:
            raise ValueError(
                f"condenser.setpoint_range_c ends below {limits_c[0]:g} C, the coldest water that every chiller takes"
            )
        return self

    @cached_property
    def flow_kw_per_k(self) -> float:
        """The loop's design flow times its specific heat: as given, or the tanks' own, or from the chillers' size."""
        if flow_l_s := self.loop.flow_l_s or (None if self.loop.flow_kw_per_k else self.store.flow_l_s):
            return flow_l_s * self.loop.kw_per_k_per_l_s
        return self.loop.flow_kw_per_k or self.ice_chillers_kw / DEFAULT_RISE_K

    @cached_property
    def glycol_supply_c(self) -> float:
        """What the chillers and tanks must leave at for the building to get `loop.supply_c`."""
        return self.loop.supply_c - (self.heat_exchanger.approach_k if self.heat_exchanger else 0.0)

    @cached_property
    def ice(self) -> ReducedStore:
        """The store at the loop's flow."""
        rated_kw_per_k = self.store.flow_l_s and self.store.flow_l_s * self.loop.kw_per_k_per_l_s
        return self.store.reduced(self.flow_kw_per_k, self.glycol_supply_c, rated_kw_per_k)

    @cached_property
    def chiller_kinds(self) -> tuple[int, ...]:
        """For each chiller, the index of the first that differs from it only in name."""
        nameless = [vars(chiller) | {"name": ""} for chiller in self.chillers]
        return tuple(map(nameless.index, nameless))

    @cached_property
    def condenser_setpoint_range_c(self) -> tuple[float, float] | None:
        """The condenser-water setpoints that the site and every chiller allow; None if the BMS keeps its own."""
        if self.condenser.setpoint_range_c is None:
            return None
        ranges = [self.condenser.setpoint_range_c, *(chiller.curves.condenser_range_c for chiller in self.chillers)]
        coldest_c = max(*(low for low, _ in ranges), *(chiller.min_condenser_c or 0.0 for chiller in self.chillers))
        return coldest_c, min(high for _, high in ranges)

    @property
    def ice_chillers_kw(self) -> float:
        return sum(chiller.capacity_kw for chiller in self.chillers if chiller.makes_ice)

    @property
    def rated_kw(self) -> float:
        return sum(chiller.capacity_kw for chiller in self.chillers)

    @property
    def can_charge_and_cool(self) -> bool:
        return self.valves.charge_and_cool is not None

    @property
    def ice_needs_no_load(self) -> bool:
        """Whether nothing can cool the building while ice is made."""
        return not self.can_charge_and_cool and all(chiller.makes_ice for chiller in self.chillers)

    @property
    def ignored_load_kw(self) -> float:
        """A load so small that it is a meter's noise, and does not stop ice making. It is still reported as unmet."""
        return _METER_NOISE * self.rated_kw if self.ice_needs_no_load else 0.0

    @property
    def notes(self) -> tuple[str, ...]:
        """The limits of this plant's model that every plan and report should repeat."""
        return (*self.ice.notes, *[_NO_LOAD_NOTE] * self.ice_needs_no_load)

    @property
    def modulates_ice_making(self) -> bool:
        return all(chiller.ice_making == "modulating" for chiller in self.chillers if chiller.makes_ice)

    def changed(self, **tables: Any) -> "Plant":
        """A checked copy. Unlike `model_copy`, it carries over nothing that was worked out from the old values."""
        return Plant.model_validate({name: getattr(self, name) for name in Plant.model_fields} | tables)

    def at_own_setpoint(self) -> "Plant":
        """The same plant, with the condenser-water setpoint left to the BMS."""
        return self.changed(condenser=self.condenser.assuming(setpoint_range_c=None))

    def corrected(
        self,
        store_scale: float = 1.0,
        cop_scale: float = 1.0,
        melt_scale: float = 1.0,
        capacity_scale: float = 1.0,
        charge_scale: float | None = None,
    ) -> "Plant":
        """The same plant, pipes and tower, with equipment that does better or worse than the file says.

        The scales are of the store's capacity, the chillers' efficiency, the tanks' melt limit, the chillers' capacity
        and the charging rate. Without the last, that rate is what follows from the chillers' capacity.
        """
        chillers = tuple(chiller.scaled(capacity_scale, cop_scale) for chiller in self.chillers)
        if charge_scale is not None and charge_scale != capacity_scale:
            brine_c = (self.loop.coldest_brine_c + self.ice.freezing_c) / 2
            chillers = tuple(with_ice_capacity(each, charge_scale / capacity_scale, brine_c) for each in chillers)
        return self.assuming(
            chillers=chillers,
            store=_scaled(self.store, store_scale, "capacity_kwh"),
            flow_kw_per_k=self.flow_kw_per_k,
            ice=self.ice.scaled(store_scale, melt_scale, charge_scale or 1.0),  # in place of a fresh reduction
        )

    def resized(self, store_scale: float = 1.0, chiller_scale: float = 1.0) -> "Plant":
        """The plant with more or fewer tanks of the same kind, and larger or smaller chillers and tower.

        The effectiveness tables belong to a flow per tank, so the loop's flow and pumps follow the store.
        """
        by_tank = ("capacity_kwh", "pump_kw", "max_melt_kw", "flow_l_s", "charge_kw", "melt_kw")
        tower = self.condenser.tower and _scaled(self.condenser.tower, chiller_scale, "fan_kw", "heat_rejection_kw")
        return self.changed(
            chillers=[_scaled(chiller, chiller_scale, "capacity_kw", "auxiliary_kw") for chiller in self.chillers],
            store=_scaled(self.store, store_scale, *by_tank).assuming(
                count=self.store.count if store_scale == 1 else None
            ),
            loop=_scaled(self.loop, store_scale, "pump_kw").assuming(
                flow_kw_per_k=self.flow_kw_per_k * store_scale, flow_l_s=None
            ),
            heat_exchanger=self.heat_exchanger and _scaled(self.heat_exchanger, store_scale, "pump_kw"),
            condenser=self.condenser.assuming(tower=tower),
        )


def _scaled(table: Settings, scale: float, *keys: str) -> Any:
    return table.assuming(**{key: value * scale for key in keys if (value := getattr(table, key)) is not None})
