"""`ice-mpc plan`"""

import json
from pathlib import Path
from typing import Annotated

import typer

from mpc.cli.data_flags import ColumnFlag, ReadFlag, UnitFlag, data_options


def plan(
    plant: Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")],
    data: Annotated[list[Path], typer.Option(metavar="FILE", help="Past loads, and weather and prices ahead.")],
    at: Annotated[str, typer.Option(metavar="TIME", help="When the plan starts, such as 2025-07-15T14:07.")],
    soc: Annotated[float, typer.Option(metavar="FRACTION", help="The ice in the store, from 0 to 1.")],
    tariff: Annotated[Path | None, typer.Option(metavar="FILE", help="The plant file's if unset.")] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="The plant file's if unset.")] = None,
    forecast: Annotated[
        str, typer.Option(metavar="own|perfect", help="Learn loads from the past, or use the data's later rows.")
    ] = "own",
    billed_peak: Annotated[
        float | None, typer.Option(metavar="KW", help="The peak already billed this period, for every demand charge.")
    ] = None,
    hot_tank: Annotated[float | None, typer.Option(metavar="C", help="The absorption machine's hot tank.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every step as JSON.")] = False,
    column: ColumnFlag = None,
    unit: UnitFlag = None,
    read: ReadFlag = None,
) -> None:
    """Plan the hours ahead from one moment."""
    from mpc.control.offline import plan_from_series
    from mpc.inputs.series import read_series
    from mpc.replay.job import tariff_for
    from mpc.report.plan import plan_lines
    from mpc.report.terminal import print_lines, warn
    from mpc.site.plant_file import load_site

    site = load_site(plant)
    zone = site.zone(timezone)
    series = read_series(data, zone, data_options(column, unit, read, base=site.data), required=["cooling_kw"])
    prices = tariff_for(tariff or site.tariff_path, series)
    made = plan_from_series(site, series, prices, zone, at, soc, forecast, billed_peak, hot_tank)
    for line in (
        *(f"repaired: {r}" for r in series.repairs),
        *(f"warning: {w}" for w in (*made.warnings, *prices.notes)),
    ):
        warn(line)
    if as_json:
        typer.echo(json.dumps(made.to_dict(), indent=1))
    else:
        print_lines(plan_lines(made, prices.currency))


def register(app: typer.Typer) -> None:
    app.command()(plan)
