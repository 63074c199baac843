"""Warnings of what a plant file allows, but is unlike real equipment and so probably not meant."""

from collections.abc import Iterator

from mpc.report import ratings
from mpc.report.plant import alike_chillers
from mpc.report.units import Units
from plant_models.chiller import Chiller
from plant_models.datasheet.chiller import iplv, part_load_cops, rating_conditions
from plant_models.plant import Plant

# Each range is wider than what is sold, so that a figure outside it is nearly always a slip of unit or of key.
_FULL_LOAD_COP = {"water": (3.4, 11.0), "air": (1.9, 4.6)}
_TANK_KWH = (70, 10_000)
_RISE_K = (1.2, 14.0)  # across the ice chillers at their rated capacity
_FAN_KW_PER_KW = (0.001, 0.04)  # of the heat rejected
_NIGHT_H = (2.0, 14.0)
_MOST_TOWER_LOAD = 1.5  # of its rating
_FREEZING_MARGIN_K = 2.0
_RATING_MISS = 0.03


def plant_warnings(plant: Plant, units: Units | None = None) -> list[str]:
    """Each doubt about the plant, with the keys to look at."""
    units = units or Units()
    of_chillers = [
        f"chiller '{names}': {doubt}"
        for names, chiller in alike_chillers(plant)
        for doubts in (_curve_doubts, _rating_doubts)
        for doubt in doubts(plant, chiller, units)
    ]
    others = [doubt for doubts in (_store_doubts, _loop_doubts, _tower_doubts) for doubt in doubts(plant, units)]
    return [*of_chillers, *others, *plant.notes]


def _within(value: float, limits: tuple[float, float]) -> bool:
    return limits[0] <= value <= limits[1]


def _curve_doubts(plant: Plant, chiller: Chiller, units: Units) -> Iterator[str]:
    needs = (
        ("leaving_range_c", ratings.usual_leaving_c(plant, chiller), "its leaving temperature"),
        ("condenser_range_c", plant.condenser.minimum_c, "condenser.minimum_c"),
        ("condenser_range_c", ratings.hot_day_c(plant), "a hot day"),
    )
    for key, value_c, what in needs:
        low, high = getattr(chiller.curves, key)
        if not _within(value_c, (low - 0.05, high + 0.05)):
            yield (
                f"curves.{key} is {low:g} to {high:g} C, which leaves out {what} ({round(value_c, 1):g} C); "
                "the value at the edge will be used"
            )
    rated = rating_conditions(chiller, plant.condenser.cooled_by)
    rated_kw, cop = chiller.full_load(*rated)[0], part_load_cops(chiller, plant.condenser.cooled_by)[0]
    if abs(rated_kw / chiller.capacity_kw - 1) > 0.25 or abs(cop / chiller.cop - 1) > 0.25:
        yield (
            f"its curves give {units.cooling(rated_kw)} and a COP of {cop:.1f} at {rated.leaving_c:.1f} C leaving and "
            f"{rated.condenser_c:.1f} C condenser, far from capacity_kw and cop; check that they are in Celsius"
        )


def _rating_doubts(plant: Plant, chiller: Chiller, units: Units) -> Iterator[str]:
    cooled_by = plant.condenser.cooled_by
    cops = part_load_cops(chiller, cooled_by)
    if chiller.rated_leaving_c is None and not _within(cops[0], _FULL_LOAD_COP[cooled_by]):
        yield (
            f"{units.efficiency(cops[0])} is unlike a chiller that is {cooled_by}-cooled; "
            "check condenser.cooled_by, and whether the figure is a cop, an eer or a kw_per_ton"
        )
    asked = chiller.iplv_cop or iplv(chiller.part_load_cop or cops)
    if abs(iplv(cops) / asked - 1) > _RATING_MISS:
        yield f"the nearest curve has an IPLV of {units.efficiency(iplv(cops))}, not {units.efficiency(asked)}"
    if chiller.ice_cop and chiller.ice_cop > 1.2 * chiller.cop:
        yield "it is rated far more efficient making ice than cooling; check the unit of each rating"
    if chiller.auxiliary_kw > 0.6 * (compressor_kw := chiller.capacity_kw / chiller.cop):
        yield f"auxiliary_kw is {chiller.auxiliary_kw / compressor_kw:.0%} of the compressor's power; check it"


def _store_doubts(plant: Plant, units: Units) -> Iterator[str]:
    store, night_c = plant.store, ratings.night_c(plant)
    hours, melt_kw = ratings.hours_to_fill(plant, night_c), ratings.melt_limit_kw(plant, 0.5)
    if hours is None or hours > _NIGHT_H[1]:
        yield "the store cannot fill in a night; check store.capacity_kwh, the loop's flow and the chillers"
    elif store.capacity_kwh < plant.ice_chillers_kw / 2:
        yield "the store holds well under an hour of the ice chillers' output; check the unit of store.capacity_kwh"
    elif hours < _NIGHT_H[0]:
        yield f"the store fills in {hours:.1f} hours, where real tanks take 6 to 12; check its size and charge rate"
    elif (loading := ratings.ice_chillers_loading(plant, 0.5, night_c)) < 0.5:
        yield (
            f"half full, the tanks take only {loading:.0%} of the ice chillers' output at the coldest glycol; "
            "check the store's size, and which chillers have makes_ice"
        )
    if melt_kw * 24 < store.capacity_kwh:
        yield "the store cannot empty in a day; check the loop's flow, supply_c and store.max_melt_kw"
    elif melt_kw > store.capacity_kwh and store.model is None:
        yield (
            f"half full, the store melts {units.cooling(melt_kw)}, which would use all of its capacity within an hour; "
            "check its size and melt rate"
        )
    if store.count and not _within(tank_kwh := store.capacity_kwh / store.count, _TANK_KWH):
        yield (
            f"each of the {store.count} tanks holds {units.stored(tank_kwh)}; "
            "capacity_kwh is that of all tanks together, and tank_kwh that of one"
        )


def _loop_doubts(plant: Plant, units: Units) -> Iterator[str]:
    loop = plant.loop
    if not _within(rise_k := plant.ice_chillers_kw / plant.flow_kw_per_k, _RISE_K):
        yield (
            f"at full load the ice chillers would cool the loop's flow by {units.difference(rise_k)}; "
            "check the flow and its unit"
        )
    if loop.pump_kw > 0.1 * plant.ice_chillers_kw:
        yield f"the loop's pump draws {loop.pump_kw / plant.ice_chillers_kw:.0%} of the ice chillers' cooling; check it"
    if loop.brine and loop.brine.freezing_c > loop.coldest_brine_c - _FREEZING_MARGIN_K:
        yield (
            f"the glycol freezes at {units.temperature(loop.brine.freezing_c)}, too near or above "
            "loop.coldest_brine_c; check its percent"
        )
    if not loop.variable_speed and loop.model_fields_set & {"delta_t_k", "min_flow", "pump_exponent"}:
        yield "the loop's return_c, delta_t_k, min_flow and pump_exponent have no effect without variable_speed = true"


def _tower_doubts(plant: Plant, units: Units) -> Iterator[str]:
    if (tower := plant.condenser.tower) is None:
        return
    if (load := tower.peak_load_kw / tower.rated_kw) > _MOST_TOWER_LOAD:
        yield (
            f"at full load the chillers reject {load:.1f} times the tower's rating, past the range of its model; "
            "give the size of all cells together"
        )
    if not _within(tower.fan_kw / tower.rated_kw, _FAN_KW_PER_KW):
        yield (
            f"the tower's fans draw {tower.fan_kw / tower.rated_kw:.2%} of the heat that it rejects, where about 1% is "
            "usual; give both for all cells together"
        )
