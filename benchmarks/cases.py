"""Replays the six cases and scores them with the referee: python -m benchmarks.cases [--workers N] [REPLAY'S FLAGS]

Exits 1 if the referee finds a fault.
"""

import argparse
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from statistics import fmean

from benchmarks.reference import cases, markdown, referee
from benchmarks.replays import replay
from mpc.planner import warm_up


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    asked, flags = parser.parse_known_args()
    judge, every = referee(), [case for _, case in cases().iterrows()]
    warm_up()
    with ThreadPoolExecutor(asked.workers) as pool:
        runs = list(pool.map(lambda case: replay(case, flags), every))
    rows, verdicts = [], []
    for case, run in zip(every, runs, strict=True):
        verdict = judge.score(judge.load_case(case), run.table, case.store_priority, case.optimum)
        bill = run.summary["bill"]
        verdicts.append(verdict)
        rows.append(
            {
                "Case": case.name,
                "Over the optimum": f"{verdict['over_optimum_percent']:.1f}%",
                "Under store priority": f"{verdict['under_best_rule_percent']:.1f}%",
                "Unmet": f"{verdict['unmet_percent']:.3f}%",
                "Starts a day": f"{verdict['starts_per_day']:.1f}",
                "Short spells": verdict["short_spells"],
                "Faults": "; ".join(verdict["faults"]) or "none",
                "Own bill off by": f"{abs((bill['energy'] + bill['demand']) / verdict['site_bill'] - 1):.3%}",
                "CPU s": f"{run.cpu_s:.0f}",
                "MB": f"{run.peak_mb:.0f}",
            }
        )
    means = {
        "Over the optimum": f"{fmean(verdict['over_optimum_percent'] for verdict in verdicts):.2f}%",
        "Under store priority": f"{fmean(verdict['under_best_rule_percent'] for verdict in verdicts):.1f}%",
    }
    print(markdown([*rows, {"Case": "mean", **means}]))
    return int(any(verdict["faults"] for verdict in verdicts))


if __name__ == "__main__":
    sys.exit(main())
