"""The commands' jobs as functions. They print nothing, and raise InputError on bad input."""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any, Literal, get_args

import pandas as pd

from ice_mpc._results import Inspection, PlanResult, ReplayResult
from mpc.control.offline import plan_from_series
from mpc.demo.replay import demo_inputs
from mpc.demo.starter import is_generated, write_starter
from mpc.inputs.options import DataOptions
from mpc.inputs.series import Series, read_series, series_from_frame
from mpc.inputs.toml_file import validate
from mpc.replay.engine import Replay, run_replay, strategies_run
from mpc.replay.job import tariff_for
from mpc.replay.options import STRATEGIES, ReplayOptions, Sensitivity
from mpc.replay.outputs import full_summary, output_names, write_outputs
from mpc.replay.weather_forecast import read_weather_forecast
from mpc.report.files import prepare_folder
from mpc.report.plausibility import plant_warnings
from mpc.site.plant_file import load_site
from mpc.site.point_file import load_points
from mpc.tariff import compute_bill, load_tariff
from plant_models.errors import InputError

File = str | os.PathLike[str]
Data = File | Sequence[File] | pd.DataFrame
Reading = Mapping[str, Any] | None


def plan(
    plant: File,
    data: Data,
    *,
    at: str | date,
    soc: float,
    tariff: File | None = None,
    timezone: str | None = None,
    forecast: Literal["own", "perfect"] = "own",
    billed_peak_kw: float | None = None,
    hot_tank_c: float | None = None,
    read: Reading = None,
) -> PlanResult:
    """Plans the hours ahead from the moment `at`, with `soc` (0 to 1) of ice in the store."""
    site = load_site(Path(plant))
    zone = site.zone(timezone)
    series = _series(data, zone, site.data, read, "cooling_kw")
    prices = tariff_for(Path(tariff) if tariff else site.tariff_path, series)
    made = plan_from_series(site, series, prices, zone, _text(at), soc, forecast, billed_peak_kw, hot_tank_c)
    warnings = (*series.repairs, *made.warnings, *prices.notes)
    return PlanResult(table=made.to_frame(), schedule=made.to_dict(), fallback=made.fallback, warnings=warnings)


def replay(
    plant: File,
    data: Data,
    *,
    tariff: File | None = None,
    timezone: str | None = None,
    start: str | date | None = None,
    end: str | date | None = None,
    strategies: Sequence[str] = STRATEGIES,
    forecast: Literal["own", "perfect"] = "own",
    out: File | None = None,
    read: Reading = None,
    sensitivity: Sensitivity = "estimate",
    weather_forecast: Data | None = None,
    **options: Any,
) -> ReplayResult:
    """Replays the data under each strategy. With `out`, also writes the tables, summary.json and report.html there.

    `options` are start_soc, plant_model, tune_rules, weather_error_k, late_measurements, sensor_noise,
    true_store_scale, true_cop_scale, true_capacity_scale and seed.
    """
    if sensitivity not in get_args(Sensitivity):
        raise InputError(f"replay: sensitivity is {sensitivity!r}; give one of {', '.join(get_args(Sensitivity))}")
    days = {"start": start and _text(start), "end": end and _text(end)}
    chosen = [strategies] if isinstance(strategies, str) else strategies
    asked = validate(ReplayOptions, {**days, "strategies": chosen, "forecast": forecast, **options}, "replay")
    site = load_site(Path(plant))
    zone, tariff_path = site.zone(timezone), Path(tariff) if tariff else site.tariff_path
    series = _series(data, zone, site.data, read, "cooling_kw")
    issued, inputs = None, [Path(plant), *_paths(data), *filter(None, [tariff_path])]
    if weather_forecast is not None:
        issued = read_weather_forecast(partial(_read, weather_forecast, zone), _data_options(site.data, read))
        inputs += _paths(weather_forecast)
    if out is not None:
        prepare_folder(Path(out), output_names(strategies_run(site, asked)), inputs)
    done = run_replay(site, series, tariff_for(tariff_path, series), zone, asked, weather_forecast=issued)
    return _result(done, out, any(map(is_generated, _paths(data))), sensitivity)


def demo(out: File | None = None) -> ReplayResult:
    """Replays two generated weeks on the reference plant."""
    if out is not None:
        prepare_folder(Path(out), output_names())
    return _result(run_replay(*demo_inputs()), out, generated=True, sensitivity="estimate")


def check(plant: File) -> list[str]:
    """Validates a plant file, its tariff and its point map, and returns the warnings."""
    site = load_site(Path(plant))
    notes = load_tariff(site.tariff_path).notes if site.tariff_path else ()
    load_points(site)
    return [*plant_warnings(site.plant), *notes]


def init(folder: File) -> list[Path]:
    """Writes a starter plant file, tariff, point map and generated loads, and returns those that were not there."""
    return [Path(folder) / name for name, _, written in write_starter(Path(folder)) if written]


def inspect(data: Data, *, timezone: str, read: Reading = None) -> Inspection:
    """Reads data as every other job does, and says what was understood and repaired."""
    series = _series(data, timezone, DataOptions(), read)
    return Inspection(table=series.table, understood=series.understood, repairs=series.repairs)


def bill(tariff: File, data: Data, *, timezone: str, read: Reading = None) -> dict[str, Any]:
    """The itemised bill for the data's `site_kw`, as `ice-mpc bill --json` prints it."""
    terms, series = load_tariff(Path(tariff)), _series(data, timezone, DataOptions(), read, "site_kw")
    billed = compute_bill(terms, series.table["site_kw"], series.step_s, series.table.get("price_per_kwh")).to_dict()
    return billed | {"notes": [*billed["notes"], *(f"Data repaired: {repair}" for repair in series.repairs)]}


def _series(data: Data, timezone: str, base: DataOptions, read: Reading, *required: str) -> Series:
    return _read(data, timezone, _data_options(base, read), required)


def _data_options(base: DataOptions, read: Reading) -> DataOptions:
    return validate(DataOptions, base.model_dump(exclude_unset=True) | dict(read or {}), "read")


def _read(data: Data, timezone: str, options: DataOptions, required: Sequence[str]) -> Series:
    if isinstance(data, pd.DataFrame):
        return series_from_frame(data, timezone, options, required)
    return read_series(_paths(data), timezone, options, required)


def _paths(data: Data) -> list[Path]:
    if isinstance(data, pd.DataFrame):
        return []
    return [Path(data)] if isinstance(data, str | os.PathLike) else [Path(path) for path in data]


def _text(moment: str | date) -> str:
    return moment if isinstance(moment, str) else moment.isoformat()


def _result(done: Replay, out: File | None, generated: bool, sensitivity: Sensitivity) -> ReplayResult:
    summary = full_summary(done, generated, sensitivity)
    if out is not None:
        write_outputs(done, summary, Path(out))
    return ReplayResult(summary=summary, tables={name: run.table for name, run in done.runs.items()})
