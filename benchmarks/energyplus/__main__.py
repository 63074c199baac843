"""The live service against a tuned time clock, on a plant that EnergyPlus simulates. See docs/energyplus.md.

A month takes ten to twenty minutes of one core. The runs under a clock are cached.
"""

import argparse
import calendar
import json
import sys
import time
from datetime import date
from pathlib import Path
from typing import Any

from benchmarks.energyplus.comparison import Comparison, compare
from benchmarks.energyplus.live import Setting
from benchmarks.energyplus.plants import PLANTS
from benchmarks.energyplus.runs import Runs, Span
from mpc.examples import config_dir
from plant_models.errors import InputError

YEAR = 2019  # it sets the days of the week; the weather is a typical year's
_ROWS = {
    "plant_cost": "Plant cost",
    "predicted_plant_cost": "  as replay predicted it",
    "site_peak_kw": "Site peak, kW",
    "rooms_unmet_h": "Rooms unmet, h",
    "warm_supply_h": "Warm supply, h",
    "hand_backs": "Hand-backs",
    "mode_changes_per_day": "Mode changes a day",
}


def _arguments(words: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks.energyplus", description=__doc__)
    add = parser.add_argument
    add("--month", type=int, choices=range(1, 13), default=7, metavar="N", help="1 to 12; July by default")
    add(
        "--tariff",
        type=Path,
        default=config_dir() / "tariff.toml",
        metavar="FILE",
        help="by default, the example",
    )
    add("--plant", choices=PLANTS, default="screw", help="which chiller; screw by default")
    add("--json", action="store_true", help="print one JSON object")
    add("--from-day", type=int, default=1, metavar="N", help="the day of the month on which to start")
    add("--days", type=int, metavar="N", help="run only so many days; they still bear a month's demand charge")
    add("--history-days", type=int, default=21, metavar="N", help="the length of the logs that the site has beforehand")
    add("--call-point", action="store_true", help="add the optional call for cooling to the point map")
    add("--weather-error", type=float, default=Setting().weather_error_k, metavar="K", help="RMS; 1.5 by default")
    add("--trace", type=Path, metavar="DIR", help="write each run's steps and the plant file there")
    add("--cache", type=Path, default=Path("out/energyplus"), metavar="DIR", help="keeps the runs under a clock")
    asked = parser.parse_args(words)
    days_left = calendar.monthrange(YEAR, asked.month)[1] - asked.from_day + 1
    asked.days = days_left if asked.days is None else asked.days
    if asked.from_day < 1 or not 1 <= asked.days <= days_left:
        parser.error("--from-day and --days must lie within the month")
    if not 3 <= asked.history_days <= 90:
        parser.error("--history-days must be from 3 to 90")
    return asked


def main(words: list[str] | None = None) -> int:
    asked = _arguments(words)
    span = Span(date(YEAR, asked.month, asked.from_day), asked.days, asked.history_days)
    runs = Runs(PLANTS[asked.plant], span, asked.cache)
    try:
        done = compare(
            runs, asked.tariff, Setting(asked.call_point, asked.weather_error), traced=bool(asked.trace), tell=_tell
        )
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    _tell("Done")
    if asked.trace:
        _write_traces(done, asked.trace)
    print(json.dumps(done.summary, indent=2) if asked.json else _text(done.summary))
    return 0


def _tell(stage: str) -> None:
    print(f"{time.process_time():4.0f} s of CPU: {stage}", file=sys.stderr, flush=True)


def _write_traces(done: Comparison, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in done.traces.items():
        table.round(3).to_csv(folder / f"{name}.csv")
    for name, text in (done.site_files | {"summary.json": json.dumps(done.summary, indent=2)}).items():
        (folder / name).write_text(text)


def _text(summary: dict[str, Any]) -> str:
    ours, clock = summary["mpc"], summary["best_clock"]
    return "\n".join(
        [
            f"{summary['days']} days from {summary['start']}, {summary['plant']} chiller, {summary['tariff']}",
            f"{'':26}{'ice-mpc':>12}{'Best clock':>12}",
            *(f"{label:26}{ours[key]:12,.1f}{clock[key]:12,.1f}" for key, label in _ROWS.items()),
            f"Saving: {summary['saving']:,.0f} ({summary['saving_percent']}%); "
            f"replay predicted {summary['predicted_saving']:,.0f}.",
            f"Alarms: {', '.join(f'{code} x{count}' for code, count in ours['alarms'].items()) or 'none'}.",
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
