"""Replays made up by hand, whose bills can be worked out on paper."""

import dataclasses

import pandas as pd

from mpc.examples import config_dir
from mpc.inputs.series import Series
from mpc.replay.engine import Replay
from mpc.replay.options import ReplayOptions
from mpc.replay.steps import Run
from mpc.site.plant_file import load_site
from mpc.tariff import tariff_from_dict

ZONE = "America/New_York"
SITE = load_site(config_dir() / "reference.toml")
TARIFF = tariff_from_dict(
    {
        "name": "Flat",
        "currency": "USD",
        "fixed_per_month": 100,
        "energy": [{"rate_per_kwh": 0.1}],
        "demand": [{"rate_per_kw": 10}],
    }
)


def replay_of(
    runs, start="2025-06-01", end="2025-07-01", step_s=3600, site=SITE, tariff=TARIFF, options=None, **columns
):
    """A load of 500 kW beside 200 kW of other power. `runs` gives each strategy's columns, `plant_kw` at least."""
    times = pd.date_range(start, end, freq=f"{step_s}s", tz=ZONE, inclusive="left", name="time")
    inputs = pd.DataFrame({"cooling_kw": 500.0, "other_kw": 200.0, "wet_bulb_c": 20.0} | columns, index=times)
    return Replay(
        site=site,
        series=Series(table=inputs, step_s=step_s, understood=(), repairs=(), filled=inputs.isna()),
        tariff=tariff,
        timezone=ZONE,
        options=ReplayOptions(strategies=tuple(runs), **options or {}),
        step_s=step_s,
        inputs=inputs,
        notes=(),
        runs={name: _run(site, inputs, own) for name, own in runs.items()},
    )


def with_series(replay, **fields):
    return dataclasses.replace(replay, series=dataclasses.replace(replay.series, **fields))


def _run(site, inputs, own):
    names = [chiller.name for chiller in site.plant.chillers]
    usual = {"mode": "chiller", "melt_kw": 0.0, "charge_kw": 0.0, "soc": 0.5, "unmet_kw": 0.0}
    usual["marginal_price_per_kwh"] = 0.1
    usual |= {f"{name}_cooling_kw": inputs.cooling_kw / len(names) for name in names}
    table = pd.DataFrame(usual | {"load_kw": inputs.cooling_kw, "other_kw": inputs.other_kw} | own, index=inputs.index)
    table["site_kw"] = table.plant_kw + table.other_kw
    return Run(table=table, starts=dict.fromkeys(names, 15), fallback_steps=0, warnings=(), seconds=0.0)
