"""The CPU time and memory of whole replays, beside another checkout's: python -m benchmarks.speed [--against FOLDER]

Start-up and the report are included. Both checkouts compile their planner first, and then run in turn.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import tomli_w

from benchmarks.reference import FOLDER, PLANT, cases, markdown
from benchmarks.replays import replay
from mpc.control.offline import plan_from_series
from mpc.inputs.series import read_series
from mpc.inputs.toml_file import read_toml
from mpc.planner import warm_up
from mpc.site.plant_file import load_site
from mpc.tariff import load_tariff

# The case, the first day, how many copies of each chiller there are, and whether they differ.
REPLAYS = {
    "Two chillers, 15 minutes": ("office-pge", "2017-07-01", 1, False),
    "Eight chillers of two kinds, hourly": ("college-sce", "2013-07-01", 4, False),
    "Eight unlike chillers, hourly": ("college-sce", "2013-07-01", 4, True),
}


def split_plant(folder: Path, copies: int = 1, unlike: bool = False) -> Path:
    """The reference plant, with each chiller split into `copies` that are alike, or each of its own size and COP."""
    table = read_toml(PLANT)
    sizes = [1 + 0.2 * unlike * (n - (copies - 1) / 2) for n in range(copies)]
    table["chiller"] = [
        chiller
        | {"name": f"{chiller['name']}{n}", "cop": chiller["cop"] * size**0.2}
        | {key: chiller[key] * size / copies for key in ("capacity_kw", "auxiliary_kw")}
        for chiller in table["chiller"]
        for n, size in enumerate(sizes)
    ]
    path = folder / "plant.toml"
    path.write_text(tomli_w.dumps(table))
    return path


def _row(name: str, days: int, folder: Path, against: Path | None) -> dict[str, object]:
    case_name, start, copies, unlike = REPLAYS[name]
    end = f"{pd.Timestamp(start) + pd.Timedelta(days=days):%Y-%m-%d}"
    case, plant = pd.Series({**cases().loc[case_name], "start": start, "end": end}), split_plant(folder, copies, unlike)
    ours = replay(case, plant=plant)
    row: dict[str, object] = {"Replay": name, "CPU s": f"{ours.cpu_s:.1f}", "MB": f"{ours.peak_mb:.0f}"}
    if against:
        theirs = replay(case, plant=plant, checkout=against)
        row["Other checkout, CPU s"], row["Ratio"] = f"{theirs.cpu_s:.1f}", f"{ours.cpu_s / theirs.cpu_s:.2f}"
        row["Plant cost over its"] = f"{ours.summary['plant_cost'] / theirs.summary['plant_cost'] - 1:+.1%}"
    return row


def _sixteen_chillers(folder: Path) -> str:
    """A first plan is the slowest: it also fits the forecast and estimates the later peaks."""
    case, site = cases().loc["college-sce"], load_site(split_plant(folder, copies=8, unlike=True))
    series = read_series([FOLDER / "loads" / case.loads], case.timezone)
    tariff, began_s = load_tariff(FOLDER / "tariffs" / case.tariff), time.process_time()
    plan = plan_from_series(site, series, tariff, case.timezone, "2013-07-02T09:00", 0.9)
    spent = f"{time.process_time() - began_s:.1f} s of CPU, against a limit of {site.planner.time_limit_s:g} s"
    return f"The first plan for sixteen unlike chillers takes {spent}. Fallback: {plan.fallback or 'none'}."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, metavar="FOLDER", help="a checkout of another commit")
    parser.add_argument("--days", type=int, default=31)
    parser.add_argument("--only", nargs="+", default=[""], metavar="TEXT", help="replays whose name holds any of these")
    asked = parser.parse_args()
    against = asked.against and asked.against.resolve()
    warm_up()
    if against:
        command = [sys.executable, "-c", "from mpc.planner import warm_up; warm_up()"]
        subprocess.run(command, cwd=against, env=os.environ | {"PYTHONPATH": str(against)}, check=True)
    with tempfile.TemporaryDirectory() as folder:
        names = [name for name in REPLAYS if any(text in name for text in asked.only)]
        if names:
            print(markdown([_row(name, asked.days, Path(folder), against) for name in names]), end="\n\n")
        print(_sixteen_chillers(Path(folder)))


if __name__ == "__main__":
    main()
