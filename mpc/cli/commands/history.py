"""ice-mpc history import|export"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from mpc.cli.commands.serve import DEFAULT_STATE, PlantArgument, StateFlag
from mpc.cli.data_flags import ColumnFlag, ReadFlag, UnitFlag, data_options


def import_(
    plant: PlantArgument,
    data: Annotated[list[Path], typer.Option(metavar="FILE", help="Past loads and weather; may be repeated.")],
    state: StateFlag = DEFAULT_STATE,
    column: ColumnFlag = None,
    unit: UnitFlag = None,
    read: ReadFlag = None,
) -> None:
    """Give the service past data, to start its forecaster. The service must be stopped."""
    from mpc.inputs.series import read_series
    from mpc.service.transfer import import_series
    from mpc.site.plant_file import load_site

    site = load_site(plant)
    series = read_series(data, site.zone(), data_options(column, unit, read, site.data), required=("cooling_kw",))
    for note in (*series.understood, *series.repairs):
        typer.echo(note, err=True)
    measured = series.table.mask(series.filled.reindex(columns=series.table.columns, fill_value=False))
    count = import_series(site, state, measured, series.step_s, ", ".join(path.name for path in data))
    first, last = series.table.index[[0, -1]]
    typer.echo(f"Imported {count} steps of {site.planner.step_minutes} minutes, {first:%Y-%m-%d} to {last:%Y-%m-%d}.")


def export(
    plant: PlantArgument,
    state: StateFlag = DEFAULT_STATE,
    start: Annotated[str | None, typer.Option(metavar="DAY", help="The first day or time.")] = None,
    end: Annotated[str | None, typer.Option(metavar="DAY", help="The day or time to stop before.")] = None,
) -> None:
    """Print the service's readings as CSV that `replay` reads. The service may be running."""
    from mpc.inputs.spreadsheet import write_csv
    from mpc.service.transfer import export_series
    from mpc.site.plant_file import load_site

    table, left_out = export_series(load_site(plant), state, start, end)
    if left_out:
        typer.echo(
            f"note: left out for long gaps: {', '.join(left_out)}; narrow --start and --end to get them", err=True
        )
    write_csv(table, sys.stdout)


def register(app: typer.Typer) -> None:
    history = typer.Typer(no_args_is_help=True, help="Move readings into and out of the service's state.")
    history.command("import")(import_)
    history.command()(export)
    app.add_typer(history, name="history")
