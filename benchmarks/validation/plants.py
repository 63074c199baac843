"""Each example plant in a replay against its detailed model: predictive control beside both rules."""

from dataclasses import dataclass

from mpc.demo.loads import generated_series
from mpc.examples import config_dir
from mpc.replay.engine import run_replay
from mpc.replay.options import ReplayOptions
from mpc.replay.summary import summarise
from mpc.site.plant_file import load_site
from mpc.tariff import load_tariff

EXAMPLES = ("internal-melt", "fafco", "external-melt", "absorption")
RULES = ("store-priority", "chiller-priority")
HISTORY_FROM = "2025-06-01"
STEP_S = 1800


@dataclass(frozen=True)
class Outcome:
    strategies: dict

    def cost(self, strategy: str) -> float:
        return self.strategies[strategy]["plant_cost"]

    @property
    def unmet_percent(self) -> float:
        return self.strategies["mpc"]["unmet_percent"]


def replay_example(name: str, start: str, end: str) -> Outcome:
    site = load_site(config_dir() / f"{name}.toml")
    series = generated_series(site.plant, site.zone(), HISTORY_FROM, end, STEP_S)
    options = ReplayOptions(start=start, strategies=("mpc", *RULES), plant_model="detailed")
    replay = run_replay(site, series, load_tariff(site.tariff_path), site.zone(), options)
    return Outcome(summarise(replay, generated=True)["strategies"])
