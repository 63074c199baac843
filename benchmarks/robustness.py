"""The six cases with wrong weather, late measurements and a smaller store at once: python -m benchmarks.robustness

The referee knows only the full store, so here the plant's own power is billed, on the referee's terms. The rules run on
the same small store, see their load at once, and are tuned in hindsight. A seed draws the weather's errors.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from statistics import fmean
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.reference import FOLDER, PLANT, cases, markdown, referee
from mpc.inputs.series import read_series
from mpc.planner import warm_up
from mpc.replay.engine import run_replay
from mpc.replay.options import ReplayOptions, Strategy
from mpc.site.plant_file import load_site
from mpc.tariff import load_tariff

STORE_SCALE = 0.85
TROUBLE = {"weather_error_k": 2.0, "late_measurements": True, "true_store_scale": STORE_SCALE}
RULES: dict[Strategy, str] = {"store-priority": "Over store priority", "demand-limit": "Over demand limiting"}


class Score(NamedTuple):
    cost: float
    unmet_share: float


def _scored(case: pd.Series, strategy: Strategy, seed: int) -> Score:
    judge, site = referee(), load_site(PLANT)
    series = read_series([FOLDER / "loads" / case.loads], case.timezone)
    options = ReplayOptions(start=case.start, end=case.end, strategies=(strategy,), seed=seed, **TROUBLE)
    run = run_replay(site, series, load_tariff(FOLDER / "tariffs" / case.tariff), case.timezone, options).runs[strategy]
    terms, table = judge.load_case(case), run.table
    ice_used_kwh = (options.start_soc - table.soc.iloc[-1]) * STORE_SCALE * site.plant.store.capacity_kwh
    cost = judge.bill(terms, table.site_kw.to_numpy()) - judge.bill(terms, table.other_kw.to_numpy())
    cost += ice_used_kwh * judge.ICE_KWH_PER_KWH * np.quantile(terms.price, 0.1)
    cost += table.unmet_kw.sum() * terms.step_h * judge.UNMET_PRICE_FACTOR * terms.price.mean()
    return Score(cost, table.unmet_kw.sum() / table.load_kw.sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--only", nargs="+", default=[""], metavar="TEXT", help="cases whose name holds any of these")
    parser.add_argument("--workers", type=int)
    asked = parser.parse_args()
    chosen = [case for name, case in cases().iterrows() if any(text in name for text in asked.only)]
    runs = [*(("mpc", seed) for seed in asked.seeds), *((rule, 0) for rule in RULES)]
    warm_up()
    with ProcessPoolExecutor(asked.workers) as pool:
        scores = {(case.name, *run): pool.submit(_scored, case, *run) for case in chosen for run in runs}
    rows, means = [], {heading: [] for heading in RULES.values()}
    for name in (case.name for case in chosen):
        ours = [scores[name, "mpc", seed].result() for seed in asked.seeds]
        row = {"Case": name, "Plant cost": f"{fmean(score.cost for score in ours):,.0f}"}
        for rule, heading in RULES.items():
            excess = [score.cost / scores[name, rule, 0].result().cost - 1 for score in ours]
            row[heading] = f"{fmean(excess):+.1%} ({min(excess):+.1%} to {max(excess):+.1%})"
            means[heading].append(fmean(excess))
        rows.append(row | {"Most unmet": f"{max(score.unmet_share for score in ours):.3%}"})
    print(markdown([*rows, {"Case": "mean", **{heading: f"{fmean(of):+.1%}" for heading, of in means.items()}}]))


if __name__ == "__main__":
    main()
