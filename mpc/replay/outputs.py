"""What a replay leaves on disk: a step table for each strategy, summary.json and report.html."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, get_args

import pandas as pd

from mpc.inputs.spreadsheet import write_csv
from mpc.replay.engine import Progress, Replay
from mpc.replay.options import Sensitivity, Strategy
from mpc.replay.sensitivity import saving_sensitivity
from mpc.replay.summary import summarise
from mpc.report.files import prepare_folder, replacing, write_json, write_text
from mpc.report.replay import replay_page

_DECIMALS = 3
_FINER = ("soc", "price_per_kwh", "marginal_price_per_kwh", "fuel_cost")


def output_names(strategies: Iterable[str] = get_args(Strategy)) -> list[str]:
    return [*(f"{name}.csv" for name in strategies), "summary.json", "report.html"]


def full_summary(
    replay: Replay, generated: bool, sensitivity: Sensitivity, progress: Progress = lambda *_: None
) -> dict[str, Any]:
    """What summary.json holds. `generated` labels the loads as made up."""
    summary = summarise(replay, generated)
    return summary | {"sensitivity": saving_sensitivity(replay, summary, sensitivity, progress)}


def write_outputs(replay: Replay, summary: dict[str, Any], out: Path) -> None:
    prepare_folder(out, output_names(replay.runs))
    for name, run in replay.runs.items():
        with replacing(out / f"{name}.csv") as partial:
            write_csv(_rounded(run.table), partial)
    write_json(summary, out / "summary.json")
    tables = {name: run.table for name, run in replay.runs.items()}
    page = replay_page(summary, replay.site, replay.inputs, tables, replay.tariff.carbon_price_per_kg)
    write_text(page, out / "report.html")


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    return table.round({name: 6 if name in _FINER else _DECIMALS for name in table.columns})
