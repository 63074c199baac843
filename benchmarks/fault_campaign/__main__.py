"""A seeded campaign of faults, single and in pairs, against the live service in `auto`.

    python -m benchmarks.fault_campaign [--faults N] [--seed N] [--points FILE] [--plant FILE] [--trace SERIES.TRIAL]

Time moves in lockstep, a minute a poll. Each trial's unmet load is compared with what the BMS alone would have had
under the same faults, from the same hour and with the same ice. It exits 1 on any finding.
"""

import argparse
import itertools
import sys
from dataclasses import replace
from pathlib import Path

from benchmarks.fault_campaign.judge import MOST_EXTRA_MINUTES
from benchmarks.fault_campaign.series import TRIALS_IN_A_SERIES, Report, run_series
from mpc.examples import config_dir
from mpc.site.plant_file import load_site
from mpc.site.point_file import load_points


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--faults", type=int, default=1000, help="at least so many")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--plant", type=Path, default=config_dir() / "reference.toml")
    parser.add_argument("--points", type=Path, help="a point map, in place of the built-in ones")
    parser.add_argument("--trace", help="print each minute of one trial, named as in a finding")
    asked, report = parser.parse_args(), Report()
    site = load_site(asked.plant)
    site = replace(site, planner=site.planner.model_copy(update={"horizon_hours": 24, "refine": False}))
    points = load_points(site, asked.points) if asked.points else None
    if asked.trace:
        series, _, trial = asked.trace.rpartition(".")
        run_series(site, points, series, int(trial) + 1, report, int(trial))
    for number in () if asked.trace else itertools.count():
        if report.counts["faults"] >= asked.faults:
            break
        known = len(report.findings)
        run_series(site, points, f"{asked.seed}-{number}", TRIALS_IN_A_SERIES, report)
        print(f"{report.counts['faults']} faults", *report.findings[known:], sep="\n  ", file=sys.stderr, flush=True)
    print(_summary(report))
    return 1 if report.findings else 0


def _summary(report: Report) -> str:
    counts, worse = report.counts, [pair for pair in report.extra_to_all_along if pair[0] > MOST_EXTRA_MINUTES]
    lines = [
        f"{counts['faults']} faults in {counts['trials']} trials and {counts['minutes'] / 60:.0f} simulated hours",
        f"{counts['alarmed']} trials raised an alarm, {counts['handed_back']} ended in a hand-back, "
        f"and {counts['unmet']} left some load unmet",
        f"the most unmet time beyond the BMS alone with the same ice was {max(report.extra_minutes)} minutes",
        f"{len(worse)} trials had over {MOST_EXTRA_MINUTES} minutes more than a BMS that had run the plant all along",
        *(f"  {minutes} minutes: {trial}" for minutes, trial in worse),
    ]
    return "\n".join([*lines, *(report.findings or ["no findings"])])


if __name__ == "__main__":
    sys.exit(main())
