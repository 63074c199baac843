"""What `ice-mpc check` prints. Each section reads its own file, so that one's fault does not hide another's."""

import textwrap

from bms_gateway.fit import blind_spots
from bms_gateway.point_map import PointMap
from bms_gateway.tables import device_lines
from mpc.report import ratings
from mpc.report.plant import DEFAULT_MARK, plant_facts
from mpc.report.tariff import tariff_lines
from mpc.report.terminal import columns
from mpc.report.units import Units
from mpc.site.plant_file import Site
from mpc.site.point_file import load_points
from mpc.tariff import load_tariff
from plant_models.errors import InputError
from plant_models.plant import Plant
from plant_models.settings import KW_PER_TON

_WIDTH = 110
_SOCS = (0.1, 0.25, 0.5, 0.75, 0.95)
_CONTROL = {"mode": "asks the BMS for a mode", "valves": "drives the valves itself", "none": "only reads"}


def plant_section(site: Site) -> list[str]:
    facts = [*plant_facts(site), ("Time zone", site.timezone or "not set, so each command needs --timezone")]
    return [
        site.name,
        *(line for subject, text in facts for line in _wrapped(f"{subject}: {text}")),
        "",
        "Derived from these; compare with the maker's data",
        *_by_state_of_charge(site.plant, Units.of(site)),
        *(line for text in _headline_figures(site.plant, Units.of(site)) for line in _wrapped(text)),
        "",
        "Valves; confirm against your pipework",
        *_valve_lines(site.plant),
    ]


def tariff_section(site: Site) -> list[str]:
    if site.tariff_path is None:
        return ["Tariff: none named, so a replay needs --tariff or a price_per_kwh column"]
    tariff = load_tariff(site.tariff_path)
    return [f"Tariff: {tariff.name}" + (f", in {tariff.currency}" if tariff.currency else ""), *tariff_lines(tariff)]


def points_section(site: Site) -> list[str]:
    try:
        points = load_points(site)
    except InputError as error:
        raise InputError(
            f"{error}\nOnly live control needs a point map; until then, remove the points line."
        ) from error
    return [
        "Point map: " + (site.points_path.name if site.points_path else "none named, so the built-in one"),
        *(f"  {line}" for line in device_lines(points)),
        f"  No device was contacted; ice-mpc {_CONTROL[points.control]}",
        *_blind_spot_lines(site.plant, points),
    ]


def _blind_spot_lines(plant: Plant, points: PointMap) -> list[str]:
    texts = [f"- {'A risk to comfort: ' * spot.risks_comfort}{spot.text}" for spot in blind_spots(plant, points)]
    heading = ["  What this map leaves the service unable to see:"] if texts else []
    return [*heading, *(line for text in texts for line in _wrapped(text))]


def _by_state_of_charge(plant: Plant, units: Units) -> list[str]:
    night_c, ice_chiller = ratings.night_c(plant), [chiller.makes_ice for chiller in plant.chillers].index(True)
    making = [ratings.ice_making(plant, soc, night_c) for soc in _SOCS]
    rows = {
        f"Ice making, {units.cooling_unit}": [f"{units.in_cooling(flows.charge_kw):,.0f}" for flows in making],
        f"  glycol, {units.temperature_unit}": [
            f"{units.in_temperature(f.leaving_c[ice_chiller]):.1f}" for f in making
        ],
        "  plant electricity, kW": [f"{flows.plant_kw:,.0f}" for flows in making],
        "  plant kW/ton": [f"{f.plant_kw * KW_PER_TON / f.charge_kw:.2f}" if f.charge_kw else "-" for f in making],
        f"Melt limit, {units.cooling_unit}": [
            f"{units.in_cooling(ratings.melt_limit_kw(plant, s)):,.0f}" for s in _SOCS
        ],
    }
    return columns([["Ice in store", *(f"{soc:.0%}" for soc in _SOCS)], *([name, *row] for name, row in rows.items())])


def _headline_figures(plant: Plant, units: Units) -> list[str]:
    night_c = ratings.night_c(plant)
    hours, making = ratings.hours_to_fill(plant, night_c), ratings.ice_making(plant, 0.5, night_c)
    fill = f"{hours:.1f}" if hours else f"more than {ratings.LONGEST_FILL_H}"
    running = [chiller for chiller, kw in zip(plant.chillers, making.output_kw, strict=True) if kw > 0]
    compressors_kw = sum(making.power_kw) - sum(chiller.auxiliary_kw for chiller in running)
    efficiency = f" at {units.efficiency(sum(making.output_kw) / compressors_kw)}" if running else ""
    return [
        f"Filling from empty takes {fill} hours, with {units.temperature(night_c)} entering the condensers.",
        f"Making ice with the store half full, the chillers give {units.cooling_both_ways(sum(making.output_kw))}"
        f"{efficiency}, pumps and fans apart.",
        f"Half full, the store melts up to {units.cooling_both_ways(ratings.melt_limit_kw(plant, 0.5))}, "
        f"while the loop supplies {units.temperature(plant.loop.supply_c)}.",
        f"The chillers alone give {units.cooling_both_ways(ratings.hot_day_capacity_kw(plant))} on a hot day, "
        f"with {units.temperature(ratings.hot_day_c(plant))} entering the condensers.",
    ]


def _valve_lines(plant: Plant) -> list[str]:
    valves = plant.valves
    rows = [["Mode", *valves.names, ""]]
    for mode in valves.modes:
        mark = "" if valves.row_of(mode) in valves.model_fields_set else DEFAULT_MARK
        rows.append([mode.value, *("open" if is_open else "-" for is_open in valves.states(mode).values()), mark])
    return columns(rows, left=len(rows[0]))


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent="  ", subsequent_indent="    ")
