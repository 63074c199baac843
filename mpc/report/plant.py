"""A plant file's inputs in words, with each default marked, for `ice-mpc check` and the report."""

from collections.abc import Iterator
from typing import NamedTuple

from mpc.report.units import Units
from mpc.site.plant_file import Site
from plant_models.chiller import Chiller
from plant_models.condenser import Condenser, Tower
from plant_models.datasheet.chiller import has_own_curves, iplv, part_load_cops, rating_conditions
from plant_models.datasheet.tank import CHARGE_INLET_BELOW_FREEZING_K
from plant_models.plant import Plant
from plant_models.settings import Settings

DEFAULT_MARK = "[default]"


class Input(NamedTuple):
    """One value of the plant file in words, and whether the file gave it."""

    text: str
    given: bool = True


def plant_facts(site: Site) -> list[tuple[str, str]]:
    """Every input, as (subject, text)."""
    return [
        (subject, "; ".join(text if given else f"{text} {DEFAULT_MARK}" for text, given in inputs))
        for subject, inputs in _subjects(site)
    ]


def default_inputs(site: Site) -> list[tuple[str, str]]:
    """The inputs that the file left to a default, as (subject, text)."""
    left = ((subject, [text for text, given in inputs if not given]) for subject, inputs in _subjects(site))
    return [(subject, "; ".join(texts)) for subject, texts in left if texts]


def alike_chillers(plant: Plant) -> list[tuple[str, Chiller]]:
    """One of each kind of chiller, with the names of all that are like it."""
    names: dict[int, list[str]] = {}
    for chiller, kind in zip(plant.chillers, plant.chiller_kinds, strict=True):
        names.setdefault(kind, []).append(chiller.name)
    return [(", ".join(alike), plant.chillers[kind]) for kind, alike in names.items()]


def _subjects(site: Site) -> Iterator[tuple[str, list[Input]]]:
    plant, planner, units = site.plant, site.planner, Units.of(site)
    for names, chiller in alike_chillers(plant):
        subject = f"Chiller {names}" if names == chiller.name else f"Chillers {names}, each"
        yield subject, [*_ratings(plant, chiller, units), *_duty(chiller, units), *_running(chiller, units)]
    if absorption := plant.absorption:
        heater = f"{absorption.heater.kind} heater" if absorption.heater else "no heater"
        size = _input(units.cooling_both_ways(absorption.capacity_kw), absorption, "capacity_kw")
        yield f"Absorption chiller {absorption.name}", [size, Input(heater)]
    yield "Ice store", list(_store(plant, units))
    yield "Glycol loop", list(_loop(plant, units))
    if exchanger := plant.heat_exchanger:
        approach = _input(f"approach {units.difference(exchanger.approach_k)}", exchanger, "approach_k")
        yield "Heat exchanger", [approach, _input(f"water pump {_kw(exchanger.pump_kw)}", exchanger, "pump_kw")]
    yield "Condensers", list(_condenser(plant.condenser, units))
    if tower := plant.condenser.tower:
        yield "Cooling tower", list(_tower(tower, units))
    horizon = _input(f"looks {planner.horizon_hours:g} hours ahead", planner, "horizon_hours")
    yield "Planner", [horizon, _input(f"caution {planner.caution:g}", planner, "caution")]


def _input(text: str, table: Settings, *keys: str) -> Input:
    """An input that the file gave if it has any of these keys."""
    return Input(text, any(key in table.model_fields_set and getattr(table, key) is not None for key in keys))


def _kw(electric_kw: float) -> str:
    return f"{round(electric_kw, 1):,g} kW"


def _ratings(plant: Plant, chiller: Chiller, units: Units) -> Iterator[Input]:
    cooled_by, own = plant.condenser.cooled_by, has_own_curves(chiller)
    yield Input(units.cooling_both_ways(chiller.capacity_kw))
    yield _input(units.efficiency(chiller.cop), chiller, "cop")
    leaving_c, condenser_c = rating_conditions(chiller, cooled_by)
    if not own or chiller.rated_leaving_c is not None or chiller.rated_condenser_c is not None:
        yield _input(f"rated at {units.temperature(leaving_c)} leaving", chiller, "rated_leaving_c")
        medium = "air" if cooled_by == "air" else "condenser water"
        yield _input(f"rated at {units.temperature(condenser_c)} {medium}", chiller, "rated_condenser_c")
    yield Input(f"{'its own' if own else 'typical'} curves of temperature", own)
    stated = bool(chiller.iplv_cop or chiller.part_load_cop) or "part_load" in chiller.curves.model_fields_set
    yield Input(f"IPLV {units.efficiency(iplv(part_load_cops(chiller, cooled_by)))}", stated)


def _duty(chiller: Chiller, units: Units) -> Iterator[Input]:
    if not chiller.makes_ice:
        yield _input(f"leaves at {units.temperature(chiller.leaving_c)}", chiller, "leaving_c")
        return
    yield _input(f"makes ice, {chiller.ice_making}", chiller, "ice_making")
    if chiller.ice_leaving_c is None:
        yield Input("ice-making capacity and efficiency from its curves", has_own_curves(chiller))
        return
    at_c = chiller.ice_leaving_c, chiller.ice_condenser_c
    cooling_kw, own = chiller.full_load(*at_c)[0], has_own_curves(chiller)
    cop = cooling_kw / (chiller.power_kw(cooling_kw, *at_c) - chiller.auxiliary_kw)
    size = f"ice rating {units.cooling(cooling_kw)} at {units.temperature(chiller.ice_leaving_c)} glycol"
    yield Input(size, own or chiller.ice_capacity_ratio is not None)
    yield Input(f"ice rating {units.efficiency(cop)}", own or chiller.ice_cop is not None)
    yield _input(f"ice rating at {units.temperature(at_c[1])} condenser", chiller, "ice_condenser_c")


def _running(chiller: Chiller, units: Units) -> Iterator[Input]:
    if chiller.max_output_ratio:
        yield Input(f"at most {units.cooling(chiller.max_output_ratio * chiller.capacity_kw)}")
    if chiller.max_part_load != 1:
        yield Input(f"loads to {chiller.max_part_load:.0%}")
    if chiller.min_unloading > chiller.min_part_load:
        yield Input(f"hot-gas bypass below {chiller.min_unloading:.0%}")
    if chiller.min_condenser_c is not None:
        yield Input(f"condenser water no colder than {units.temperature(chiller.min_condenser_c)}")
    yield _input(f"cycles below {chiller.min_part_load:.0%}", chiller, "min_part_load")
    yield _input(f"pumps and fans {_kw(chiller.auxiliary_kw)}", chiller, "auxiliary_kw")
    yield _input(f"runs at least {chiller.min_on_minutes:g} minutes", chiller, "min_on_minutes")
    yield _input(f"rests at least {chiller.min_off_minutes:g} minutes", chiller, "min_off_minutes")


def _store(plant: Plant, units: Units) -> Iterator[Input]:
    store, ice = plant.store, plant.ice
    tanks = (
        f" in {store.count} tank{'s' * (store.count > 1)} of {units.stored(store.capacity_kwh / store.count)}"
        if store.count
        else ""
    )
    yield Input(units.stored_both_ways(store.capacity_kwh) + tanks)
    yield from [Input(f"a tank model ({store.model.kind})")] if store.model else _tank_rates(plant, units)
    yield _input(f"freezes at {units.temperature(ice.freezing_c)}", store.model or store, "freezing_c")
    yield _input(f"loses {ice.loss_per_hour * 24:.1%} a day", store.model or store, "loss_per_hour")
    yield _input(f"reserve {store.reserve:.0%}", store, "reserve")
    if store.max_melt_kw:
        yield Input(f"melts at most {units.cooling(store.max_melt_kw)}")
    if ice.pump_kw:
        yield Input(f"pump {_kw(ice.pump_kw)}")


def _tank_rates(plant: Plant, units: Units) -> Iterator[Input]:
    store = plant.store
    if store.charge_kw:
        inlet_c = store.freezing_c - CHARGE_INLET_BELOW_FREEZING_K
        inlet_c = inlet_c if store.charge_inlet_c is None else store.charge_inlet_c
        yield Input(f"rated to charge at {units.cooling(store.charge_kw)}")
        yield _input(f"charge rating at {units.temperature(inlet_c)} in", store, "charge_inlet_c")
    else:
        source = "its own table" if store.charge_effectiveness else "typical internal-melt tanks"
        yield _input(f"charge rate from {source}", store, "charge_effectiveness")
    if store.melt_kw:
        ends = {"in": store.melt_inlet_c, "out": store.melt_outlet_c}
        stated = ", ".join(f"{units.temperature(at_c)} {end}" for end, at_c in ends.items() if at_c is not None)
        yield Input(f"rated to melt {units.cooling(store.melt_kw)} when half full")
        yield Input(f"melt rating at {stated or f'{units.temperature(plant.glycol_supply_c)} out'}", bool(stated))
    else:
        source = "its own table" if store.melt_effectiveness else "typical internal-melt tanks"
        yield _input(f"melt rate from {source}", store, "melt_effectiveness")


def _loop(plant: Plant, units: Units) -> Iterator[Input]:
    loop = plant.loop
    yield _input(loop.arrangement.replace("-", " "), loop, "arrangement")
    flow = f"flow {units.flow(plant.flow_kw_per_k / loop.kw_per_k_per_l_s)} ({plant.flow_kw_per_k:,.0f} kW/K)"
    yield Input(flow, bool(loop.flow_kw_per_k or loop.flow_l_s or plant.store.flow_l_s))
    yield _input(f"supplies {units.temperature(loop.supply_c)}", loop, "supply_c")
    yield _input(f"charges no colder than {units.temperature(loop.coldest_brine_c)}", loop, "coldest_brine_c")
    yield _input(f"pump {_kw(loop.pump_kw)}", loop, "pump_kw")
    yield _input(f"{loop.pump_heat:.0%} of the pump's power heats the glycol", loop, "pump_heat")
    yield _input("variable speed" if loop.variable_speed else "constant speed", loop, "variable_speed")
    if loop.variable_speed:
        yield _input(f"holds a rise of {units.difference(loop.delta_t_k)}", loop, "delta_t_k")
        yield _input(f"at least {loop.min_flow:.0%} flow", loop, "min_flow")
        yield _input(f"power as flow to the {loop.pump_exponent:g}", loop, "pump_exponent")


def _condenser(condenser: Condenser, units: Units) -> Iterator[Input]:
    bulb = "wet" if condenser.cooled_by == "water" else "dry"
    yield _input(f"{condenser.cooled_by}-cooled", condenser, "cooled_by")
    yield _input(f"{units.difference(condenser.approach_k)} above the {bulb} bulb", condenser, "approach_k")
    yield _input(f"at least {units.temperature(condenser.minimum_c)}", condenser, "minimum_c")
    if limits_c := condenser.setpoint_range_c:
        yield Input(f"ice-mpc may set the water from {' to '.join(map(units.temperature, limits_c))}")


def _tower(tower: Tower, units: Units) -> Iterator[Input]:
    yield _input(f"rejects {tower.rated_kw:,.0f} kW", tower, "heat_rejection_kw")
    yield _input(f"at {units.temperature(tower.wet_bulb_c)} wet bulb", tower, "wet_bulb_c")
    yield _input(f"approach {units.difference(tower.approach_k)}", tower, "approach_k")
    yield _input(f"range {units.difference(tower.range_k)}", tower, "range_k")
    yield Input(f"fans {_kw(tower.fan_kw)}")
    yield _input(f"fans slow to {tower.min_fan_speed:.0%}", tower, "min_fan_speed")
