"""Each example plant in a replay against its detailed model: predictive control beside both rules."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.validation.page import panels, picture, table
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


@dataclass(frozen=True)
class Outcome:
    replay: Replay
    strategies: dict

    def cost(self, strategy: str) -> float:
        return self.strategies[strategy]["plant_cost"]

    @property
    def unmet_percent(self) -> float:
        return self.strategies["mpc"]["unmet_percent"]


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
            name,
            *(_cell(outcome.strategies[strategy]) for strategy in ("mpc", *RULES)),
            f"{1 - outcome.cost('mpc') / min(map(outcome.cost, RULES)):.1%}",
        ]
        for name, outcome in outcomes.items()
    ]
    headers = ["Plant", "Predictive", "Store priority", "Chiller priority", "Saving on the better rule"]
    left = [
        name for name, each in outcomes.items() if any("range" in text for text in each.strategies["mpc"]["warnings"])
    ]
    return f"""## The example plants

Four plants in config/ are simulated for a July at {STEP_S // 60}-minute steps, on generated office loads and a \
made-up tariff.
The plant is the detailed model, while the planner uses its tables and its own forecast. Each cell is the plant's
cost in dollars, with any fuel, and with the closing ice settled at its cost to make. The rules run at their defaults.
{f"These left a model's range at times: {', '.join(left)}." if left else ""}

{table(headers, rows)}

{picture(_figure(outcomes), images, "plants", "The state of charge under each strategy")}
"""


def _cell(record: dict) -> str:
    unmet = f" ({record['unmet_percent']:.3f}% unmet)" if record["unmet_kwh"] else ""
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
