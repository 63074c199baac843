"""`ice-mpc inspect`: what the reader makes of data files."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mpc.cli.data_flags import ColumnFlag, ReadFlag, UnitFlag, data_options

if TYPE_CHECKING:
    from mpc.inputs.series import Series


def register(app: typer.Typer) -> None:
    app.command()(inspect)


def inspect(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Tables, weather files or meter downloads.")],
    timezone: Annotated[str, typer.Option(metavar="ZONE", help="The site's zone, such as America/New_York.")],
    column: ColumnFlag = None,
    unit: UnitFlag = None,
    read: ReadFlag = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print the series as understood, and the repairs apart.")] = False,
) -> None:
    """Show how data files are understood, and every repair made."""
    from mpc.inputs.series import read_series
    from mpc.inputs.spreadsheet import write_csv

    series = read_series(files, timezone, data_options(column, unit, read))
    if not csv:
        typer.echo("\n".join(_report(series)))
        return
    for repair in series.repairs:
        typer.echo(f"warning: {repair}", err=True)
    write_csv(series.table, sys.stdout)


def _report(series: "Series") -> list[str]:
    from mpc.inputs.notes import counted, lasting

    table = series.table
    span = f"{table.index[0].isoformat()} to {table.index[-1].isoformat()}"
    lines = [f"{counted(len(table), 'step')} of {lasting(series.step_s)}, starting from {span}", ""]
    lines.append(f"{'column':<18}{'least':>12}{'mean':>12}{'most':>12}{'made up':>10}")
    for name, values in table.items():
        decimals = 4 if str(name).endswith("_per_kwh") else 1
        figures = "".join(f"{figure:>12,.{decimals}f}" for figure in (values.min(), values.mean(), values.max()))
        lines.append(f"{name!s:<18}{figures}{series.filled[name].sum():>10,}")
    for title, sentences in (("Understood", series.understood), ("Repairs and doubts", series.repairs or ("None.",))):
        lines += ["", title, *(f"- {sentence}" for sentence in sentences)]
    return lines
