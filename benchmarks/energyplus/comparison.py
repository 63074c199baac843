"""One whole comparison: describe the plant, tune the clock, predict, and then run the service."""

import math
import tempfile
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.energyplus.costs import Accounts
from benchmarks.energyplus.live import Setting, run_live
from benchmarks.energyplus.plant_file import write_plant_file
from benchmarks.energyplus.plants import STEP_S
from benchmarks.energyplus.prediction import replay_clock, replay_mpc
from benchmarks.energyplus.runs import Runs
from benchmarks.energyplus.tuning import ICE_SCALES, Trial, best_trial, trials
from mpc.tariff import load_tariff


@dataclass(frozen=True)
class Comparison:
    summary: dict[str, Any]
    traces: dict[str, pd.DataFrame]
    site_files: dict[str, str]  # the plant file, its models and what `calibrate` said of them


def compare(
    runs: Runs,
    tariff_path: Path,
    setting: Setting,
    *,
    traced: bool = False,
    ice_scales: Sequence[float] = ICE_SCALES,
    tell: Callable[[str], None] = lambda _: None,
) -> Comparison:
    span, tariff = runs.span, load_tariff(tariff_path)
    with tempfile.TemporaryDirectory() as folder:
        tell("Making the plant file from a log of the summer before")
        plant_file = write_plant_file(Path(folder), runs.plant, runs.earlier_log(), tariff_path)
        site_files = {
            path.name: path.read_text() for path in Path(folder).iterdir() if path.suffix in (".toml", ".txt")
        }
        tell("Tuning the clock")
        baseline = runs.baseline()
        accounts = Accounts(tariff, span, baseline)
        tried = trials(runs, baseline, accounts, ice_scales)
        clock = best_trial(tried)
        tell("Replaying")
        soc = span.opening_soc(clock.log)
        our_replay = replay_mpc(plant_file, span, baseline, soc, setting)
        clocks_replay = replay_clock(plant_file, span, baseline, soc, clock.settings, accounts)
        tell("Running the service")
        log, alarms = run_live(runs, plant_file, tariff, baseline, setting, traced)
    ours = accounts.figures(log) | {
        "predicted_plant_cost": our_replay.plant_cost,
        "in_control_percent": round(100 * float(span.of(log)["supervised"].mean()), 1),
        "alarms": dict(Counter(alarm["code"] for alarm in alarms)),
    }
    saving = clock.figures["plant_cost"] - ours["plant_cost"]
    summary = {
        "plant": runs.plant.name,
        "tariff": tariff.name,
        "start": span.first.isoformat(),
        "days": span.days,
        "poll_s": STEP_S,
        **asdict(setting),
        "mpc": ours,
        "best_clock": clock.figures | {"predicted_plant_cost": clocks_replay.plant_cost, "settings": _settings(clock)},
        "saving": round(saving, 2),
        "saving_percent": round(100 * saving / clock.figures["plant_cost"], 2) if clock.figures["plant_cost"] else None,
        "predicted_saving": round(clocks_replay.plant_cost - our_replay.plant_cost, 2),
        "clocks_tried": [
            _settings(trial) | {key: trial.figures[key] for key in ("plant_cost", "rooms_unmet_h")} for trial in tried
        ],
    }
    traces = {"mpc": span.of(log), "clock": span.of(clock.log)}
    return Comparison(
        summary, traces | {"replay-mpc": our_replay.table, "replay-clock": clocks_replay.table}, site_files
    )


def _settings(trial: Trial) -> dict[str, float | None]:
    """No limit is None."""
    return {name: value if math.isfinite(value) else None for name, value in asdict(trial.settings).items()}
