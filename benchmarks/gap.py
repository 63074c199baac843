"""Where the gap to the optimum lies: python -m benchmarks.gap

The six cases are replayed with the loads inside the plan's horizon known, but those of the rest of the billing period
still forecast. That falls between `benchmarks.cases` and the same with `--forecast perfect`.
"""

import os
from concurrent.futures import ProcessPoolExecutor
from statistics import fmean
from unittest.mock import patch

import pandas as pd

from benchmarks.reference import FOLDER, PLANT, cases, markdown, referee
from mpc.forecast import Forecaster, PerfectForecaster
from mpc.inputs.series import read_series
from mpc.planner import warm_up
from mpc.replay.engine import run_replay
from mpc.replay.options import ReplayOptions
from mpc.site.plant_file import load_site
from mpc.tariff import load_tariff


def _over_optimum_percent(case: pd.Series) -> float:
    series = read_series([FOLDER / "loads" / case.loads], case.timezone)

    def near_sighted(*truth: object) -> Forecaster:
        forecaster = Forecaster(case.timezone, series.step_s)
        forecaster.predict = PerfectForecaster(*truth).predict
        return forecaster

    options = ReplayOptions(start=case.start, end=case.end, strategies=("mpc",), forecast="perfect")
    with patch("mpc.replay.strategies.PerfectForecaster", near_sighted):
        tariff = load_tariff(FOLDER / "tariffs" / case.tariff)
        table = run_replay(load_site(PLANT), series, tariff, case.timezone, options).runs["mpc"].table
    judge = referee()
    return judge.score(judge.load_case(case), table, case.store_priority, case.optimum)["over_optimum_percent"]


def main() -> None:
    every = [case for _, case in cases().iterrows()]
    warm_up()
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        over = dict(zip((case.name for case in every), pool.map(_over_optimum_percent, every), strict=True))
    over["mean"] = fmean(over.values())
    print(markdown([{"Case": name, "Over the optimum": f"{percent:.2f}%"} for name, percent in over.items()]))


if __name__ == "__main__":
    main()
