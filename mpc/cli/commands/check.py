"""`ice-mpc check`"""

from pathlib import Path
from typing import Annotated

import typer

from plant_models.errors import InputError


def check(plant: Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")]) -> None:
    """Check a plant file, its tariff and its point map, and show what follows from them."""
    from mpc.report.check import plant_section, points_section, tariff_section
    from mpc.report.plausibility import plant_warnings
    from mpc.report.terminal import print_lines, warn
    from mpc.report.units import Units
    from mpc.site.plant_file import load_site

    site = load_site(plant)
    faults = []
    for section in (plant_section, tariff_section, points_section):
        try:
            print_lines([*section(site), ""])
        except InputError as error:
            faults.append(str(error))
    warnings = plant_warnings(site.plant, Units.of(site))
    for warning in warnings:
        warn(f"warning: {warning}")
    if faults:
        raise InputError("\n".join(faults))
    print_lines(["No faults found" + ", but see the warnings" * bool(warnings) + "."])


def register(app: typer.Typer) -> None:
    app.command()(check)
