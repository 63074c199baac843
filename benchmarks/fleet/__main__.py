"""Predictive control on 48 sites, against perfect forecasts and the best tuned rule: python -m benchmarks.fleet

Each site is one billing month, replayed by `study`. Settings are chosen on the tuning half; the other is only scored.
Finished replays are kept in --out, and the rules' are reused until the plant model or the rules change.
"""

import argparse
import json
import resource
import sys
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from scipy import stats

from benchmarks.fleet.inputs import Table, write_site
from benchmarks.fleet.later_peaks import estimate_on
from benchmarks.fleet.sites import HALVES
from benchmarks.reference import markdown, referee
from mpc.replay.options import RULES
from mpc.replay.savings import TOLERATED_UNMET_PERCENT
from mpc.study.jobs import read_cases
from mpc.study.runner import run_study
from mpc.study.settings import load_study

Results = dict[str, dict[str, dict[str, Any]]]  # by site, then by strategy
_LOSS = 0.005
_REFERENCES: dict[str, Table] = {
    "perfect": {"strategies": ["mpc"], "forecast": "perfect"},
    "rules": {"strategies": RULES},
}
_COMPARISONS = ("Over perfect forecasts", "Over the best rule", "Over the best time clock")


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--half", choices=[*HALVES], default="scored")
    parser.add_argument("--only", nargs="+", default=[""], metavar="TEXT", help="sites whose name holds any of these")
    parser.add_argument("--set", nargs="+", default=[], metavar="KEY=VALUE", help="such as planner.caution=1.2")
    parser.add_argument(
        "--keep", nargs="+", choices=[*_REFERENCES], default=[], help="reuse these costs although the code has changed"
    )
    parser.add_argument("--parts", nargs="+", choices=["costs", "peaks", "rules"], default=["costs", "peaks"])
    parser.add_argument("--days", nargs="+", type=int, default=[1], help="of the month, on which peaks are estimated")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", type=Path, default=Path("out/fleet"))
    return parser.parse_args()


def _study_file(out: Path, buildings: list[Table], **replay: Any) -> Path:
    path = out / "study.toml"
    path.write_text(tomli_w.dumps({"name": "Fleet", "replay": replay, "building": buildings}), encoding="utf-8")
    return path


def _replayed(asked: argparse.Namespace, buildings: list[Table], **replay: Any) -> Results:
    if not buildings:
        return {}
    study = run_study(_study_file(asked.out, buildings, **replay), asked.out, workers=asked.workers)
    if study["failed"]:
        sys.exit("\n".join(study["failed"]))
    return {
        case["building"]: {size["strategy"]: size for size in case["sizes"]}
        | ({"no-storage": case["baseline"]} if case["baseline"]["chiller_scale"] == 1 else {})
        for case in study["cases"]
    }


def _reference(kind: str, asked: argparse.Namespace, buildings: list[Table]) -> Results:
    """The costs that predictive control is held against, which are also kept by the site's name."""
    path = asked.out / f"{kind}.json"
    known: Results = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    wanted = [building for building in buildings if not (kind in asked.keep and building["name"] in known)]
    known |= _replayed(asked, wanted, **_REFERENCES[kind])
    path.write_text(json.dumps(known), encoding="utf-8")
    return {building["name"]: known[building["name"]] for building in buildings}


def _cheapest(runs: dict[str, dict[str, Any]], without: str = "") -> tuple[str, float]:
    """The conventional strategy that meets the load for least, and its cost; NaN if none does."""
    costs = {
        name: run["plant_cost"]
        for name, run in runs.items()
        if name != without and run["unmet_percent"] <= TOLERATED_UNMET_PERCENT
    }
    return min(costs.items(), key=lambda pair: pair[1], default=("none meets the load", np.nan))


def _print_costs(own: Results, perfect: Results, rules: Results) -> None:
    rows, excesses = [], []
    for name, runs in rules.items():
        (rule, rule_cost), ours = _cheapest(runs), own[name]["mpc"]
        others = perfect[name]["mpc"]["plant_cost"], rule_cost, _cheapest(runs, without="demand-limit")[1]
        excesses.append(ours["plant_cost"] / np.array(others) - 1)
        figures = {heading: f"{excess:+.1%}" for heading, excess in zip(_COMPARISONS, excesses[-1], strict=True)}
        unmet = f"{ours['unmet_percent']:.3f}%"
        rows.append(
            {"Site": name, "Plant cost": f"{ours['plant_cost']:,.0f}", **figures, "Best rule": rule, "Unmet": unmet}
        )
    columns = {heading: c[np.isfinite(c)] for heading, c in zip(_COMPARISONS, np.transpose(excesses), strict=True)}
    means = {heading: _mean_text(column) for heading, column in columns.items()}
    losses = {heading: f"{(column > _LOSS).sum()} of {len(column)}" for heading, column in columns.items()}
    print(
        markdown(
            [*rows, {"Site": "mean, with its 95% interval", **means}, {"Site": f"sites over {_LOSS:.1%}", **losses}]
        )
    )


def _mean_text(values: Any) -> str:
    """Student's t over sites, taken as independent although some share a building."""
    if len(values) < 2:
        return ""
    low, high = stats.t.interval(0.95, len(values) - 1, values.mean(), stats.sem(values))
    return f"{values.mean():+.2%} ({low:+.1%} to {high:+.1%})"


def _print_rules(results: Results) -> None:
    cells = {
        name: {rule: f"{run['plant_cost']:,.0f} ({run['unmet_percent']:.2f}% unmet)" for rule, run in runs.items()}
        for name, runs in results.items()
    }
    print(markdown([{"Site": name, "no-storage": "fails the load", **row} for name, row in cells.items()]))


def _print_peaks(path: Path, days: list[int]) -> None:
    rows, sides = [], Counter[str]()
    for case, day in ((case, day) for case in read_cases(load_study(path), path) for day in days):
        if found := estimate_on(case, day):
            sides[found.side] += 1
            figures = {
                "80% range, kW": f"{found.low_kw:,.0f} to {found.high_kw:,.0f}",
                "True, kW": f"{found.true_kw:,.0f}",
            }
            rows.append({"Site": case.building, "Day": day, "Charge": found.charge, **figures, "Lies": found.side})
    if rows:
        print(markdown(rows))
        held = f"{sides['within']} of {len(rows)} ({sides['within'] / len(rows):.0%})"
        print(f"\nThe range holds the true peak in {held}; it is above in {sides['above']}, below in {sides['below']}.")


def main() -> None:
    asked = _arguments()
    referee()  # stops here without the reference data
    sites = [site for site in HALVES[asked.half] if any(text in site.name for text in asked.only)]
    if not sites:
        sys.exit(f"no site of the {asked.half} half has {' or '.join(asked.only)} in its name")
    folder = asked.out.resolve() / "inputs"
    folder.mkdir(parents=True, exist_ok=True)
    buildings = [write_site(site, folder, tomllib.loads("\n".join(asked.set))) for site in sites]
    if "rules" in asked.parts:
        _print_rules(_reference("rules", asked, buildings))
    if "costs" in asked.parts:
        references = [_reference(kind, asked, buildings) for kind in ("perfect", "rules")]
        _print_costs(_replayed(asked, buildings, strategies=["mpc"]), *references)
    if "peaks" in asked.parts:
        print(flush=True)
        _print_peaks(_study_file(asked.out, buildings), asked.days)
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    print(f"\n{sum(usage.ru_utime + usage.ru_stime for usage in usages):.0f} s of CPU")


if __name__ == "__main__":
    main()
