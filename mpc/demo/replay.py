"""The demo: two generated weeks on the reference plant."""

from pathlib import Path

import pandas as pd

from mpc.demo.loads import generated_series
from mpc.examples import config_dir
from mpc.inputs.series import Series
from mpc.replay.engine import run_replay
from mpc.replay.job import replay_to_folder, tariff_for
from mpc.replay.options import ReplayOptions
from mpc.site.plant_file import Site, load_site
from mpc.tariff import Tariff

_START, _END = "2025-07-14", "2025-07-28"
_GENERATED = "2025-06-16", "2025-08-01"  # with history before, and weather to look ahead to after
_STEP_S = 900


def demo_inputs() -> tuple[Site, Series, Tariff, str, ReplayOptions]:
    site = load_site(config_dir() / "reference.toml")
    series = generated_series(site.plant, site.zone(), *_GENERATED, _STEP_S)
    return site, series, tariff_for(site.tariff_path, series), site.zone(), ReplayOptions(start=_START, end=_END)


def generated_history(site: Site, since: str, until: str) -> pd.DataFrame:
    """Generated loads, with the site's power as store priority would have left it, so that peaks are already billed."""
    series = generated_series(
        site.plant, site.zone(), since, f"{pd.Timestamp(until) + pd.Timedelta(days=1):%F}", _STEP_S
    )
    options = ReplayOptions(end=until, strategies=("store-priority",), tune_rules=False)
    run = run_replay(site, series, tariff_for(site.tariff_path, series), site.zone(), options).runs["store-priority"]
    return series.table.loc[run.table.index].assign(site_kw=run.table["site_kw"])


def replay_demo(out: Path) -> None:
    replay_to_folder(*demo_inputs(), out, generated=True)
