"""`ice-mpc forecast`: how well the forecaster would have done on a site's own data."""

import json
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mpc.cli.data_flags import ColumnFlag, ReadFlag, UnitFlag, data_options
from plant_models.errors import InputError

if TYPE_CHECKING:
    from mpc.forecast.backtest import Score
    from mpc.inputs.series import Series

_TITLES = {"cooling_kw": "Cooling", "other_kw": "Other power"}
_HEADING = ["Ahead", "Forecast", "Yesterday again", "Last week again", "Bias", "Inside 80%", "Above 90%", "Above 99%"]


def forecast(
    data: Annotated[list[Path], typer.Option(metavar="FILE", help="Loads and weather. Repeat it to join files.")],
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="Such as America/New_York.")] = None,
    start: Annotated[str | None, typer.Option(metavar="DAY", help="The first day scored; the eighth if unset.")] = None,
    end: Annotated[str | None, typer.Option(metavar="DAY", help="The day after the last.")] = None,
    plant: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the zone, [forecast] and [data] from this plant file.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the tables.")] = False,
    column: ColumnFlag = None,
    unit: UnitFlag = None,
    read: ReadFlag = None,
) -> None:
    """Backtest the load forecast on logged data, beside yesterday again and last week again."""
    from mpc.forecast.backtest import Logged, backtest
    from mpc.inputs.series import read_series
    from mpc.inputs.zones import zone_named
    from mpc.report.progress import progress_bars
    from mpc.report.terminal import warn
    from mpc.site.plant_file import load_site

    site = load_site(plant) if plant else None
    if not (site or timezone):
        raise InputError("no time zone: pass --timezone, such as --timezone America/New_York")
    zone = site.zone(timezone) if site else zone_named(timezone or "").key
    series = read_series(data, zone, data_options(column, unit, read, site.data if site else None), ["cooling_kw"])
    for repair in series.repairs:
        warn(f"warning: {repair}")
    logged = Logged.from_series(series)
    rows = logged.rows(start, end, zone)
    with progress_bars("forecasts") as report:
        scores = backtest(logged, zone, rows, site.forecast if site else None, progress=partial(report, "Backtest"))
    if not scores[0]:
        first, last = series.table.index[[0, -1]]
        raise InputError(
            f"{', '.join(map(str, data))}: nothing to score: the data run from {first:%Y-%m-%d} to {last:%Y-%m-%d}, "
            "and each hour scored needs a reading a day and a week before it; give more data, or move --start and --end"
        )
    _print(series, rows, {name: of_load for name, of_load in zip(_TITLES, scores, strict=True) if of_load}, as_json)


def _print(series: "Series", rows: range, scores: dict[str, list["Score"]], as_json: bool) -> None:
    from mpc.report.terminal import columns, print_lines

    first, last = series.table.index[[rows[0], rows[-1]]]
    has_weather = "dry_bulb_c" in series.table or "wet_bulb_c" in series.table
    if as_json:
        period = {"first": first.isoformat(), "last": last.isoformat(), "weather": "logged" if has_weather else "none"}
        loads = {name: [asdict(score) for score in of_load] for name, of_load in scores.items()}
        typer.echo(json.dumps({"format": 1, **period, **loads}, indent=2))
        return
    lines = [f"A forecast every hour from {first:%Y-%m-%d} to {last:%Y-%m-%d}, each from the data before it."]
    for name, of_load in scores.items():
        lines += ["", f"{_TITLES[name]}: mean absolute error in kW, of a mean load of {of_load[0].mean_kw:,.0f} kW"]
        lines += columns([_HEADING, *map(_row, of_load)])
    with_weather = "The logged weather stood in for a weather forecast, so live errors will be larger."
    print_lines([*lines, "", with_weather if has_weather else "The data hold no weather. Adding it usually helps."])


def _row(score: "Score") -> list[str]:
    errors_kw = score.error_kw, score.yesterday_error_kw, score.last_week_error_kw
    shares = score.inside_80, score.above_90, score.above_99
    bias = f"{score.bias_kw:+z,.1f}"
    return [f"{score.lead_h} h", *(f"{kw:,.1f}" for kw in errors_kw), bias, *(f"{share:.1%}" for share in shares)]


def register(app: typer.Typer) -> None:
    app.command()(forecast)
