"""`ice-mpc bill`: what a tariff charges for a meter's record."""

import json
from pathlib import Path
from typing import Annotated

import typer

from mpc.cli.data_flags import ColumnFlag, ReadFlag, UnitFlag, data_options


def register(app: typer.Typer) -> None:
    app.command()(bill)


def bill(
    tariff: Annotated[Path, typer.Option(metavar="FILE", help="A URDB record in JSON, or a tariff in TOML.")],
    data: Annotated[list[Path], typer.Option(metavar="FILE", help="A series with site_kw. Repeat to join files.")],
    timezone: Annotated[str, typer.Option(metavar="ZONE", help="The site's zone, such as America/New_York.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")] = False,
    column: ColumnFlag = None,
    unit: UnitFlag = None,
    read: ReadFlag = None,
) -> None:
    """Itemise the electricity bill for a meter's record."""
    from dataclasses import replace

    from mpc.inputs.series import read_series
    from mpc.tariff import compute_bill, load_tariff
    from mpc.tariff.bill.statement import statement
    from plant_models.errors import InputError

    terms = load_tariff(tariff)
    series = read_series(data, timezone, data_options(column, unit, read), required=("site_kw",))
    try:
        result = compute_bill(terms, series.table["site_kw"], series.step_s, series.table.get("price_per_kwh"))
    except InputError as error:
        raise InputError(f"{', '.join(map(str, data))}: {error}") from error
    for warning in (*series.repairs, *(terms.notes if as_json else ())):  # the table prints its notes itself
        typer.echo(f"warning: {warning}", err=True)
    result = replace(result, notes=(*result.notes, *(f"Data repaired: {repair}" for repair in series.repairs)))
    typer.echo(json.dumps(result.to_dict(), indent=2) if as_json else statement(result))
