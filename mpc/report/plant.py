"""A plant file in words, for `ice-mpc check` and the report."""

from collections.abc import Iterator

from mpc.report import ratings
from mpc.report.terminal import columns
from mpc.site.plant_file import Site
from plant_models.chiller import Chiller
from plant_models.plant import Plant
from plant_models.settings import KW_PER_TON

_RATING_C = (6.7, 29.4)  # leaving, and entering the condenser
_NIGHT_C = (19.0, 23.0)  # wet and dry bulb of a summer night
_HOT_DAY_C = (25.0, 35.0)
_SOCS = (0.1, 0.25, 0.5, 0.75, 0.95)
_LONG_NIGHT_H = 14


def plant_facts(site: Site) -> list[tuple[str, str]]:
    """What the file says, as (subject, sentence)."""
    plant, planner = site.plant, site.planner
    facts = [(f"Chiller {chiller.name}", _chiller(chiller)) for chiller in plant.chillers]
    if absorption := plant.absorption:
        heater = f"{absorption.heater.kind} heater" if absorption.heater else "no heater"
        facts.append((f"Absorption chiller {absorption.name}", f"{_power(absorption.capacity_kw)}, {heater}"))
    return [
        *facts,
        ("Ice store", _store(plant)),
        ("Glycol loop", _loop(plant)),
        ("Condensers", _condenser(plant)),
        ("Planner", f"looks {planner.horizon_hours:g} hours ahead, with caution {planner.caution:g}"),
    ]


def derived_lines(plant: Plant) -> list[str]:
    """What follows from the file: the figures to hold against the maker's data."""
    night_c, day_c = (float(plant.condenser.entering_c(*weather)) for weather in (_NIGHT_C, _HOT_DAY_C))
    making = [ratings.ice_making(plant, soc, night_c) for soc in _SOCS]
    ice_chiller = [chiller.makes_ice for chiller in plant.chillers].index(True)
    hours = ratings.hours_to_fill(plant, night_c)
    rows = [
        ["Ice in store", *(f"{soc:.0%}" for soc in _SOCS)],
        ["Ice making, kW", *(f"{flows.charge_kw:,.0f}" for flows in making)],
        ["  brine, C", *(f"{flows.leaving_c[ice_chiller]:.1f}" for flows in making)],
        ["  electricity, kW", *(f"{flows.plant_kw:,.0f}" for flows in making)],
        ["Melt limit, kW", *(f"{ratings.melt_limit_kw(plant, soc):,.0f}" for soc in _SOCS)],
    ]
    hot_day_kw = sum(chiller.available_kw(_leaving_c(plant, chiller), day_c) for chiller in plant.chillers)
    fill = f"{hours:.1f}" if hours else f"more than {ratings.LONGEST_FILL_H}"
    return [
        *columns(rows),
        f"  Filling from empty takes {fill} hours, with {night_c:g} C entering the condensers.",
        f"  The chillers alone give {_power(hot_day_kw)} on a hot day, with {day_c:g} C entering the condensers.",
    ]


def valve_lines(plant: Plant) -> list[str]:
    rows = [
        [mode.value, *("open" if is_open else "-" for is_open in plant.valves.states(mode).values())]
        for mode in plant.valves.modes
    ]
    return columns([["Mode", *plant.valves.names], *rows], left=1 + len(plant.valves.names))


def plant_warnings(plant: Plant) -> list[str]:
    """What is allowed, but is probably not meant."""
    night_c = float(plant.condenser.entering_c(*_NIGHT_C))
    warnings = [warning for chiller in plant.chillers for warning in _curve_warnings(plant, chiller)]
    hours = ratings.hours_to_fill(plant, night_c)
    if hours is None or hours > _LONG_NIGHT_H:
        warnings.append("the store cannot fill in a night; check store.capacity_kwh, the loop's flow and the chillers")
    elif plant.store.capacity_kwh < plant.ice_chillers_kw / 2:
        warnings.append(
            "the store holds well under an hour of the ice chillers' output; check the unit of store.capacity_kwh"
        )
    if ratings.melt_limit_kw(plant, 0.5) * 24 < plant.store.capacity_kwh:
        warnings.append("the store cannot empty in a day; check the loop's flow, supply_c and store.max_melt_kw")
    return [*warnings, *plant.notes]


def _curve_warnings(plant: Plant, chiller: Chiller) -> Iterator[str]:
    hottest_c = float(plant.condenser.entering_c(*_HOT_DAY_C))
    needs = (
        ("leaving_range_c", _leaving_c(plant, chiller), "its leaving temperature"),
        ("condenser_range_c", plant.condenser.minimum_c, "condenser.minimum_c"),
        ("condenser_range_c", hottest_c, "a hot day"),
    )
    for key, value_c, what in needs:
        low, high = getattr(chiller.curves, key)
        if not low - 0.05 <= value_c <= high + 0.05:
            yield (
                f"chiller '{chiller.name}': curves.{key} is {low:g} to {high:g} C, which leaves out {what} "
                f"({value_c:g} C); the value at the edge will be used"
            )
    rated_kw, full_power_kw = chiller.full_load(*_RATING_C)
    cop = rated_kw / (chiller.running_power_kw(1.0, full_power_kw) - chiller.auxiliary_kw)
    if abs(rated_kw / chiller.capacity_kw - 1) > 0.25 or abs(cop / chiller.cop - 1) > 0.25:
        yield (
            f"chiller '{chiller.name}': its curves give {rated_kw:,.0f} kW and a COP of {cop:.1f} at {_RATING_C[0]} C "
            f"leaving and {_RATING_C[1]} C condenser, far from capacity_kw and cop; check that they are in Celsius"
        )


def _leaving_c(plant: Plant, chiller: Chiller) -> float:
    return plant.loop.supply_c if chiller.makes_ice else chiller.leaving_c


def _power(kw: float) -> str:
    return f"{kw:,.0f} kW ({kw / KW_PER_TON:,.0f} tons)"


def _chiller(chiller: Chiller) -> str:
    duty = f"makes ice ({chiller.ice_making})" if chiller.makes_ice else f"leaves at {chiller.leaving_c:.1f} C"
    curves = "its own" if "curves" in chiller.model_fields_set else "typical"
    return (
        f"{_power(chiller.capacity_kw)}, COP {chiller.cop:.3g}, {duty}, {curves} curves, "
        f"{chiller.auxiliary_kw:,.4g} kW of pumps and fans, at least {chiller.min_on_minutes:g} minutes on "
        f"and {chiller.min_off_minutes:g} off"
    )


def _store(plant: Plant) -> str:
    store = plant.store
    own = store.model_fields_set & {"charge_effectiveness", "melt_effectiveness"}
    source = (
        "a tank model" if store.model else "its own effectiveness tables" if own else "typical effectiveness tables"
    )
    return (
        f"{store.capacity_kwh:,.0f} kWh ({store.capacity_kwh / KW_PER_TON:,.0f} ton-hours), {source}, "
        f"loses {plant.ice.loss_per_hour * 24:.1%} a day, reserve {store.reserve:.0%}"
    )


def _loop(plant: Plant) -> str:
    loop = plant.loop
    assumed = "" if loop.flow_kw_per_k or loop.flow_l_s else " (assumed from the ice chillers' size)"
    return (
        f"{loop.arrangement.replace('-', ' ')}, flow {plant.flow_kw_per_k:,.0f} kW/K{assumed}, supplies "
        f"{loop.supply_c:.1f} C, charges no colder than {loop.coldest_brine_c:.1f} C, pump {loop.pump_kw:,.4g} kW"
    )


def _condenser(plant: Plant) -> str:
    condenser = plant.condenser
    bulb = "wet" if condenser.cooled_by == "water" else "dry"
    return (
        f"{condenser.cooled_by}-cooled, {condenser.approach_k:.1f} K above the {bulb} bulb "
        f"and at least {condenser.minimum_c:.1f} C"
    )
