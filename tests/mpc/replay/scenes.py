"""Short replays on a plant and loads that can be followed by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mpc.inputs.series import Series
from mpc.replay.engine import run_replay
from mpc.replay.options import ReplayOptions
from mpc.site.plant_file import Site
from mpc.site.rule_settings import RuleSettings
from tests.mpc.control.scene import ZONE
from tests.plants import flat_plant

FLAT_SITE = Site(flat_plant())  # 1,000 kW for 250 kW, and 2,000 kWh of ice


def daily_loads(cooling_kw, days=3, start="2025-07-07", step_s=3600):
    """`cooling_kw` maps (from, to) hours to the load of every day. The rest of the site takes 100 kW."""
    index = pd.date_range(start, periods=days * 86400 // step_s, freq=f"{step_s}s", tz=ZONE, name="time")
    within = [(index.hour >= begin) & (index.hour < end) for begin, end in cooling_kw]
    columns = {"other_kw": 100.0, "dry_bulb_c": 28.0, "wet_bulb_c": 22.0}
    table = pd.DataFrame({"cooling_kw": np.select(within, list(cooling_kw.values()), 0.0), **columns}, index)
    return Series(table=table, step_s=step_s, understood=(), repairs=(), filled=table.isna())


def replayed(series, prices, *strategies, site=FLAT_SITE, rules=None, **options):
    chosen = {"strategies": strategies} if strategies else {}
    site = replace(site, rules=RuleSettings(**rules or {}))
    return run_replay(site, series, prices, ZONE, ReplayOptions(**chosen, **options))
