"""`ice-mpc replay`"""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from mpc.cli.data_flags import ColumnFlag, ReadFlag, UnitFlag, data_options
from plant_models.errors import InputError

if TYPE_CHECKING:
    from mpc.replay.options import ReplayOptions

_FLAGS = {"strategies": "--strategy", "start_soc": "--soc", "weather_error_k": "--weather-error"}
_STRATEGY_HELP = (
    "mpc, store-priority, chiller-priority, demand-limit, no-storage or best-rule. Repeat it; the first five if unset."
)


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def replay(
    plant: Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")],
    data: Annotated[list[Path], _flag("FILE", "Loads, weather and prices. Repeat it to join files on time.")],
    out: Annotated[Path, _flag("DIR", "The folder for the step tables, summary.json and report.html.")],
    tariff: Annotated[Path | None, _flag("FILE", "URDB JSON or TOML; the plant file's if unset.")] = None,
    timezone: Annotated[str | None, _flag("ZONE", "Such as America/New_York; the plant file's if unset.")] = None,
    start: Annotated[str | None, _flag("DAY", "The first day. Earlier rows are the forecaster's history.")] = None,
    end: Annotated[str | None, _flag("DAY", "The day after the last.")] = None,
    strategy: Annotated[list[str] | None, _flag("NAME", _STRATEGY_HELP)] = None,
    forecast: Annotated[str, _flag("own|perfect", "Learn loads from the past, or know them in advance.")] = "own",
    plant_model: Annotated[str, _flag("reduced|detailed", "How the simulated plant models its tanks.")] = "reduced",
    tune_rules: Annotated[bool, typer.Option(help="Tune the rules' hours on the data, or take the tariff's.")] = True,
    soc: Annotated[float | None, _flag("FRACTION", "The ice in the store at the start; half if unset.")] = None,
    weather_error: Annotated[float | None, _flag("KELVIN", "RMS error added to the weather forecast.")] = None,
    weather_forecast: Annotated[Path | None, _flag("FILE", "The forecasts issued at the time, to plan on.")] = None,
    late_measurements: Annotated[
        bool, typer.Option("--late-measurements", help="Loads are known only once their step has ended.")
    ] = False,
    sensor_noise: Annotated[float | None, _flag("FRACTION", "RMS noise on measured loads and ice.")] = None,
    true_store_scale: Annotated[float | None, _flag("FACTOR", "The real store's size against its file's.")] = None,
    true_cop_scale: Annotated[float | None, _flag("FACTOR", "The real chillers' COP against their file's.")] = None,
    true_capacity_scale: Annotated[float | None, _flag("FACTOR", "The same for their capacity.")] = None,
    sensitivity: Annotated[
        Literal["estimate", "replay", "off"],
        typer.Option(help="How to find the saving on a plant that is 10% off; `replay` runs six more replays."),
    ] = "estimate",
    seed: Annotated[int | None, _flag("N", "For the weather error and the sensor noise.")] = None,
    column: ColumnFlag = None,
    unit: UnitFlag = None,
    read: ReadFlag = None,
) -> None:
    """Replay logged loads under predictive and conventional control, and compare the bills."""
    options = _options(
        start=start,
        end=end,
        strategies=tuple(dict.fromkeys(strategy)) if strategy else None,
        forecast=forecast,
        plant_model=plant_model,
        tune_rules=tune_rules,
        start_soc=soc,
        weather_error_k=weather_error,
        late_measurements=late_measurements,
        sensor_noise=sensor_noise,
        true_store_scale=true_store_scale,
        true_cop_scale=true_cop_scale,
        true_capacity_scale=true_capacity_scale,
        seed=seed,
    )
    from mpc.demo.starter import is_generated
    from mpc.inputs.series import read_series
    from mpc.replay.job import replay_to_folder, tariff_for
    from mpc.replay.weather_forecast import read_weather_forecast
    from mpc.site.plant_file import load_site

    site = load_site(plant)
    zone = site.zone(timezone)
    reading = data_options(column, unit, read, base=site.data)
    series = read_series(data, zone, reading, required=["cooling_kw"])
    issued = (
        read_weather_forecast(partial(read_series, [weather_forecast], zone), reading) if weather_forecast else None
    )
    tariff = tariff or site.tariff_path
    inputs = [plant, *data, *filter(None, [tariff, weather_forecast])]
    generated = any(map(is_generated, data))
    replay_to_folder(
        site, series, tariff_for(tariff, series), zone, options, out, inputs, generated, sensitivity, issued
    )


def _options(**given: Any) -> "ReplayOptions":
    """A fault names the flag that was typed."""
    from pydantic import ValidationError

    from mpc.replay.options import ReplayOptions

    try:
        return ReplayOptions(**{key: value for key, value in given.items() if value is not None})
    except ValidationError as error:
        fault = error.errors()[0]
        key = str(fault["loc"][0])
        flag = _FLAGS.get(key, f"--{key.replace('_', '-')}")
        raise InputError(f"{flag} {fault['input']}: {fault['msg'].removeprefix('Input ')}") from error


def register(app: typer.Typer) -> None:
    app.command()(replay)
