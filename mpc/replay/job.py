"""A replay as the commands run it: from checked inputs to a folder of results and a table on the terminal."""

from collections.abc import Iterable
from pathlib import Path

from mpc.inputs.series import Series
from mpc.replay.engine import run_replay, strategies_run
from mpc.replay.options import ReplayOptions, Sensitivity
from mpc.replay.outputs import full_summary, output_names, write_outputs
from mpc.report.files import prepare_folder
from mpc.report.progress import progress_bars
from mpc.report.terminal import print_replay, warn
from mpc.site.plant_file import Site
from mpc.tariff import Tariff, load_tariff
from plant_models.errors import InputError


def tariff_for(path: Path | None, series: Series) -> Tariff:
    """The file's tariff; with no file, the series' own prices."""
    if path is not None:
        return load_tariff(path)
    if "price_per_kwh" in series.table:
        return Tariff.prices_only()
    raise InputError(
        'no tariff: set tariff = "FILE" in the plant file, pass --tariff, or give the data a price_per_kwh column'
    )


def replay_to_folder(
    site: Site,
    series: Series,
    tariff: Tariff,
    timezone: str,
    options: ReplayOptions,
    out: Path,
    inputs: Iterable[Path] = (),
    generated: bool = False,
    sensitivity: Sensitivity = "estimate",
    weather_forecast: Series | None = None,
) -> None:
    """`inputs` are the files that were read, which the results must not replace."""
    written = output_names(strategies_run(site, options))
    prepare_folder(out, written, inputs)
    for repair in series.repairs:
        warn(f"repaired: {repair}")
    with progress_bars("steps") as progress:
        replay = run_replay(site, series, tariff, timezone, options, progress, weather_forecast)
        summary = full_summary(replay, generated, sensitivity, progress)
    write_outputs(replay, summary, out)
    print_replay(summary, out)
    for name in output_names():
        if name not in written and (out / name).exists():
            warn(f"{out / name} was already there, and is not from this replay")
