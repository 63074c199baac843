"""Each example plant in a replay against its detailed model: predictive control beside both rules."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.validation.page import panels, picture, table, verdict
from mpc.demo.loads import generated_series
from mpc.examples import config_dir
from mpc.replay.engine import Replay, run_replay
from mpc.replay.options import ReplayOptions
from mpc.replay.summary import summarise
from mpc.site.plant_file import load_site
from mpc.tariff import load_tariff

EXAMPLES = ("internal-melt", "fafco", "external-melt", "absorption")
RULES = ("store-priority", "chiller-priority")
HISTORY_FROM, START, END = "2025-06-01", "2025-07-01", "2025-08-01"
STEP_S = 1800
DAYS_DRAWN = 7
UNMET_PERCENT = 0.05  # the same bar as in the season benchmarks


@dataclass(frozen=True)
class Outcome:
    replay: Replay
    strategies: dict

    def cost(self, strategy: str) -> float:
        return self.strategies[strategy]["plant_cost"]

    @property
    def unmet_percent(self) -> float:
        return self.strategies["mpc"]["unmet_percent"]

    @property
    def met(self) -> bool:
        return self.unmet_percent < UNMET_PERCENT and all(self.cost("mpc") < self.cost(rule) for rule in RULES)


def replay_example(name: str, start: str = START, end: str = END) -> Outcome:
    site = load_site(config_dir() / f"{name}.toml")
    series = generated_series(site.plant, site.zone(), HISTORY_FROM, end, STEP_S)
    options = ReplayOptions(start=start, strategies=("mpc", *RULES), plant_model="detailed")
    replay = run_replay(site, series, load_tariff(site.tariff_path), site.zone(), options)
    return Outcome(replay, summarise(replay, generated=True)["strategies"])


def section(shared: Path, images: Path) -> str:
    outcomes = {name: replay_example(name) for name in EXAMPLES}
    rows = [
        [
            f"config/{name}.toml",
            *(_cell(outcome.strategies[strategy]) for strategy in ("mpc", *RULES)),
            f"{1 - outcome.cost('mpc') / min(map(outcome.cost, RULES)):.1%}",
            verdict(outcome.met),
        ]
        for name, outcome in outcomes.items()
    ]
    headers = ["Plant", "Predictive", "Store priority", "Chiller priority", "Saving on the better rule", "Target"]
    warnings = [
        f"- {name}: {warning}"
        for name, outcome in outcomes.items()
        for warning in outcome.strategies["mpc"]["warnings"]
        if "range" in warning
    ]
    lines = "\n".join(["The predictive runs left these ranges:\n", *warnings] if warnings else [])
    return f"""## The example plants

A simulated July at {STEP_S // 60}-minute steps, on generated office loads and the made-up tariff in config/tariff.toml.
The plant is the detailed model, while the planner uses its reduction and its own forecast. The target is to leave
under {UNMET_PERCENT}% of the load unmet, and to cost less than both rules. Each cell is the plant's cost for the month
in dollars, with any fuel, and with the closing ice settled at its cost to make. Any unmet load is shown beside it.
The absorption example has no tank model, so its ice runs on tables. No real plant was involved.

{table(headers, rows)}

{picture(_figure(outcomes), images, "plants", "The state of charge under each strategy")}

{lines}
"""


def _cell(record: dict) -> str:
    unmet = f" ({record['unmet_kwh']:,.1f} kWh, {record['unmet_percent']:.3f}% unmet)" if record["unmet_kwh"] else ""
    return f"{record['plant_cost']:,.0f}{unmet}"


def _figure(outcomes: dict[str, Outcome]):
    figure, grid = panels(2, 2)
    figure.set_figwidth(10)
    steps = DAYS_DRAWN * 86400 // STEP_S
    for axes, (name, outcome) in zip(grid, outcomes.items(), strict=True):
        for strategy, run in outcome.replay.runs.items():
            axes.plot(np.arange(steps) * STEP_S / 86400, run.table["soc"].iloc[-steps:], label=strategy, linewidth=1)
        axes.set(title=name, xlabel="Day of the last week", ylabel="State of charge")
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
