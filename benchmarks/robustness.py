"""The six cases with wrong weather, late measurements and a smaller store at once: python -m benchmarks.robustness

The referee knows only the full store, so here the plant's own power is billed, on the referee's terms. Store priority
runs on the same small store, sees its load at once, and is given the best of several clocks in hindsight.
"""

import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from statistics import fmean

import numpy as np
import pandas as pd

from benchmarks.reference import FOLDER, PLANT, cases, markdown, referee
from mpc.inputs.series import read_series
from mpc.planner import warm_up
from mpc.replay.engine import run_replay
from mpc.replay.options import ReplayOptions
from mpc.site.plant_file import load_site
from mpc.site.rule_settings import RuleSettings
from mpc.tariff import load_tariff

STORE_SCALE = 0.85
TROUBLE = {"weather_error_k": 2.0, "late_measurements": True, "true_store_scale": STORE_SCALE}
CLOCKS = [
    RuleSettings(),
    *(RuleSettings(charge_hours=(22, 7), melt_hours=(a, b)) for a in (9, 12, 14) for b in (18, 21)),
]


def _scored(case: pd.Series, strategy: str, rules: RuleSettings) -> tuple[float, float, float]:
    judge, site = referee(), replace(load_site(PLANT), rules=rules)
    series = read_series([FOLDER / "loads" / case.loads], case.timezone)
    options = ReplayOptions(start=case.start, end=case.end, strategies=(strategy,), **TROUBLE)
    run = run_replay(site, series, load_tariff(FOLDER / "tariffs" / case.tariff), case.timezone, options).runs[strategy]
    terms, table = judge.load_case(case), run.table
    ice_used_kwh = (options.start_soc - table.soc.iloc[-1]) * STORE_SCALE * site.plant.store.capacity_kwh
    cost = judge.bill(terms, table.site_kw.to_numpy()) - judge.bill(terms, table.other_kw.to_numpy())
    cost += ice_used_kwh * judge.ICE_KWH_PER_KWH * np.quantile(terms.price, 0.1)
    cost += table.unmet_kw.sum() * terms.step_h * judge.UNMET_PRICE_FACTOR * terms.price.mean()
    return cost, table.unmet_kw.sum() / table.load_kw.sum(), sum(run.starts.values()) / (len(table) * terms.step_h / 24)


def _compared(case: pd.Series) -> tuple[float, float, float, float]:
    return *_scored(case, "mpc", RuleSettings()), min(_scored(case, "store-priority", clock)[0] for clock in CLOCKS)


def main() -> None:
    every = [case for _, case in cases().iterrows()]
    warm_up()
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        results = list(pool.map(_compared, every))
    rows = [
        {
            "Case": case.name,
            "Unmet": f"{unmet:.3%}",
            "Starts a day": f"{starts:.1f}",
            "Plant cost": f"{cost:,.0f}",
            "Store priority": f"{rule:,.0f}",
            "Saving": f"{1 - cost / rule:.1%}",
        }
        for case, (cost, unmet, starts, rule) in zip(every, results, strict=True)
    ]
    print(markdown([*rows, {"Case": "mean", "Saving": f"{fmean(1 - r[0] / r[3] for r in results):.1%}"}]))


if __name__ == "__main__":
    main()
