"""What `ice-mpc check` prints. Each section reads its own file, so that one's fault does not hide another's."""

import textwrap

from bms_gateway.tables import device_lines
from mpc.report.plant import derived_lines, plant_facts, valve_lines
from mpc.report.tariff import tariff_lines
from mpc.site.plant_file import Site
from mpc.site.point_file import load_points
from mpc.tariff import load_tariff
from plant_models.errors import InputError

_WIDTH = 110
_CONTROL = {"mode": "asks the BMS for a mode", "valves": "drives the valves itself", "none": "only reads"}


def plant_section(site: Site) -> list[str]:
    facts = [*plant_facts(site), ("Time zone", site.timezone or "not set, so each command needs --timezone")]
    return [
        site.name,
        *(line for subject, text in facts for line in _wrapped(f"{subject}: {text}")),
        "",
        "Derived from these; compare with the maker's data",
        *derived_lines(site.plant),
        "",
        "Valves; confirm against your pipework",
        *valve_lines(site.plant),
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
    ]


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent="  ", subsequent_indent="    ")
