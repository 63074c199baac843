"""`ice-mpc calibrate tank` and `ice-mpc calibrate chiller`."""

from pathlib import Path
from typing import Annotated

import typer

from mpc.cli.data_flags import ColumnFlag, ReadFlag, UnitFlag, data_options

Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="The logs to fit.")]
Out = Annotated[Path, typer.Option(metavar="MODEL.toml", help="The model file. Its plot goes beside it, as MODEL.svg.")]
Test = Annotated[Path | None, typer.Option(metavar="FILE", help="A log to predict, which is not fitted.")]
Predictions = Annotated[Path | None, typer.Option(metavar="FILE", help="Where to write the prediction of --test.")]


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Fit a tank or a chiller to its logs.")
    group.command()(tank)
    group.command()(chiller)
    app.add_typer(group, name="calibrate")


def tank(
    files: Files,
    out: Out,
    test: Test = None,
    predictions: Predictions = None,
    brine: Annotated[str, typer.Option(metavar="GLYCOL:PERCENT", help="Ethylene or propylene.")] = "ethylene:25",
    freezing_c: Annotated[float | None, typer.Option(help="By default 0, unless the data show another.")] = None,
    column: ColumnFlag = None,
    unit: UnitFlag = None,
    read: ReadFlag = None,
) -> None:
    """Fit a tank to logs of time_s, inlet_c, outlet_c, flow_kg_s (or flow_l_s) and soc."""
    from mpc.calibrate.job import Job
    from mpc.calibrate.tank_job import brine_named, run_tank_job

    job = Job(files, out, test, predictions, data_options(column, unit, read), _warn)
    _report(run_tank_job(job, brine_named(brine), freezing_c), out, job.plot)


def chiller(
    files: Files,
    out: Out,
    test: Test = None,
    predictions: Predictions = None,
    name: Annotated[str | None, typer.Option(help="Which chiller, if headers begin with names such as CH-2.")] = None,
    capacity_kw: Annotated[float | None, typer.Option(help="Its rating. By default, the highest load seen.")] = None,
    air_cooled: Annotated[
        bool, typer.Option("--air-cooled", help="It follows dry_bulb_c, and is rated at 35 C.")
    ] = False,
    column: ColumnFlag = None,
    unit: UnitFlag = None,
    read: ReadFlag = None,
) -> None:
    """Fit a chiller to logs of power_kw, cooling_kw (or flow_l_s and return_c), leaving_c and condenser_c."""
    from mpc.calibrate.chiller_job import run_chiller_job
    from mpc.calibrate.job import Job

    job = Job(files, out, test, predictions, data_options(column, unit, read), _warn)
    _report(run_chiller_job(job, name, capacity_kw, air_cooled), out, job.plot)


def _warn(message: str) -> None:
    typer.echo(f"warning: {message}", err=True)


def _report(lines: list[str], model: Path, plot: Path) -> None:
    typer.echo("\n".join([*lines, f"Wrote {model} and {plot}."]))
