import dataclasses
import json

import numpy as np
import pytest

from mpc.examples import config_dir
from mpc.replay.summary import summarise
from mpc.site.plant_file import load_site
from mpc.tariff import Tariff
from tests.mpc.replay.by_hand import SITE, TARIFF, replay_of, with_series

HOURS = 720  # of June
PEAKY = np.where(np.arange(HOURS) == 14, 300.0, 100.0)
PAIR = {"mpc": {"plant_kw": 100.0}, "no-storage": {"plant_kw": PEAKY}}


def test_bills_shares_and_savings_match_the_sums_on_paper():
    summary = summarise(replay_of(PAIR))
    ours, theirs = summary["strategies"].values()
    assert summary["without_plant"]["bill"]["total"] == pytest.approx(200 * HOURS * 0.1 + 2000 + 100)
    assert [ours["bill"][key] for key in ("energy", "demand", "fixed")] == pytest.approx([21600, 3000, 100])
    assert (ours["plant_cost"], theirs["plant_cost"]) == (7200 + 1000, 7220 + 3000)
    assert ours["savings"] == {"no-storage": {"amount": 2020, "percent": 19.77, "demand": 2000, "cautions": []}}
    assert (theirs["site_peak_kw"], ours["plant_kwh"], ours["starts_per_day"]) == (500, 72000, 1)
    assert (summary["format"], summary["cautions"], ours["carbon_kg"]) == (1, [], None)
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary


def test_standby_is_estimated_for_the_idle_hours_that_have_lately_had_a_load_and_the_hour_before():
    """June 2025 begins on a Sunday. Only its first Monday has a load, from 10:00 to 12:00."""
    load_kw = np.where(np.isin(np.arange(HOURS), [34, 35]), 500.0, 0.0)
    runs = {"mpc": {"plant_kw": load_kw / 5, "mode": np.where(load_kw > 0, "chiller", "idle")}}
    summary = summarise(replay_of(runs, cooling_kw=load_kw))
    never_seen_h = 3 * 24 - 2 + 2  # each kind's first day, less its load; the hours before Saturday and before July
    hours = never_seen_h + 3 * 20  # and 09:00 to 12:00 on the weekdays of the four weeks after
    assert summary["standby"] == pytest.approx({"hours": hours, "cost": hours * SITE.plant.loop.pump_kw * 0.1})
    assert "call-for-cooling" in summary["cautions"][0]


def test_emptying_the_store_is_not_a_saving():
    runs = {
        name: {"plant_kw": 100.0, "soc": soc} for name, soc in [("mpc", 0.0), ("store-priority", 1), ("no-storage", 0)]
    }
    summary = summarise(replay_of(runs))
    emptied, filled, unused = (run["ice_settlement"] for run in summary["strategies"].values())
    assert 0.2 * 0.1 < summary["ice_price_per_kwh"] < 0.4 * 0.1  # ice is made at a COP of 2.5 to 5
    assert emptied == -filled == pytest.approx(3250 * summary["ice_price_per_kwh"], abs=0.01)
    assert unused == 0
    assert summary["strategies"]["mpc"]["savings"]["store-priority"]["amount"] == pytest.approx(-2 * emptied)


def test_the_settlement_is_on_the_store_that_was_simulated():
    runs = {"mpc": {"plant_kw": 100.0, "soc": 0.0}}
    whole, half = (summarise(replay_of(runs, options={"true_store_scale": k}))["strategies"]["mpc"] for k in (1, 0.5))
    assert half["ice_settlement"] == pytest.approx(whole["ice_settlement"] / 2, abs=0.01)


def test_a_saving_made_by_shedding_load_says_so():
    shed = {"plant_kw": 50.0, "unmet_kw": 250.0}
    summary = summarise(replay_of({"mpc": shed, "store-priority": {"plant_kw": 100.0}, "no-storage": shed}))
    runs = summary["strategies"]
    assert runs["mpc"]["savings"]["store-priority"]["cautions"] == ["Leaves 180,000 kWh of cooling unmet (50.00%)."]
    assert "The yardstick leaves 180,000 kWh" in runs["store-priority"]["savings"]["no-storage"]["cautions"][0]
    assert "Predictive control leaves 180,000 kWh" in summary["cautions"][0]


def test_the_headline_is_against_the_cheapest_strategy_that_meets_the_load():
    plant_kw = {"mpc": 90.0, "store-priority": 110.0, "demand-limit": 100.0}
    runs = {name: {"plant_kw": kw} for name, kw in plant_kw.items()}
    starved = {"no-storage": {"plant_kw": 50.0, "unmet_kw": 1.0}}
    headline = summarise(replay_of(runs | starved))["headline"]
    assert (headline["yardstick"], headline["amount"]) == ("demand-limit", 10 * HOURS * 0.1 + 10 * 10)
    alone = summarise(replay_of({"mpc": runs["mpc"]} | starved))
    assert alone["headline"] is None
    assert "No conventional strategy that was replayed meets the load" in alone["cautions"][-1]


def test_cautions_are_in_the_plant_files_units():
    runs = {"mpc": {"plant_kw": 50.0, "unmet_kw": 3.517}}
    summary = summarise(replay_of(runs, site=dataclasses.replace(SITE, units="US")))
    assert "leaves 720 ton-hours of cooling unmet" in summary["cautions"][0]


def test_heat_left_in_the_hot_tank_is_settled_down_to_where_the_machine_stops():
    site = load_site(config_dir() / "absorption.toml")
    system = site.plant.absorption
    system = system.model_copy(update={"hot_tank": system.hot_tank.model_copy(update={"initial_c": 84.0})})
    site = dataclasses.replace(site, plant=site.plant.changed(absorption=system))
    closing_c = {"mpc": 94.0, "store-priority": 74.0, "no-storage": 40.0}
    summary = summarise(replay_of({k: {"plant_kw": 100.0, "hot_tank_c": c} for k, c in closing_c.items()}, site=site))
    hoarded, spent, cold = summary["strategies"].values()
    assert 0.5 * 0.1 / 5.8 < summary["heat_price_per_kwh"] < 0.8 * 0.1 / 5.8  # a single-effect machine's COP
    ten_kelvin = 10 * 120_000 * 4.19 / 3600 * summary["heat_price_per_kwh"]
    assert -hoarded["heat_settlement"] == spent["heat_settlement"] == pytest.approx(ten_kelvin, rel=0.04)
    assert cold["heat_settlement"] == spent["heat_settlement"]
    assert summary["headline"]["amount"] == pytest.approx(2 * spent["heat_settlement"])


def test_a_part_month_is_flagged_only_where_it_carries_a_demand_charge():
    runs = {name: {"plant_kw": 100.0} for name in PAIR}
    summary = summarise(replay_of(runs, end="2025-07-03"))
    assert summary["part_months_with_demand"] == ["2025-07"]
    assert "part month" in summary["strategies"]["mpc"]["savings"]["no-storage"]["cautions"][0]
    assert summarise(replay_of(runs, end="2025-07-03", tariff=dataclasses.replace(TARIFF, demand=())))["cautions"] == []


def test_perfect_forecasts_and_filled_loads_are_flagged():
    replay = replay_of(PAIR, options={"forecast": "perfect"})
    filled = replay.series.filled.assign(cooling_kw=np.arange(HOURS) < 144)
    summary = summarise(with_series(replay, filled=filled))
    assert summary["strategies"]["mpc"]["savings"]["no-storage"]["cautions"] == ["Knew the loads in advance."]
    assert "20% of the cooling loads were filled" in summary["cautions"][-1]


def test_the_price_column_is_billed_once_and_fuel_is_added():
    run = {"plant_kw": 100.0, "marginal_price_per_kwh": 0.3, "fuel_cost": 2.0}
    ours = summarise(replay_of({"mpc": run}, price_per_kwh=0.2))["strategies"]["mpc"]
    assert ours["bill"]["energy"] == pytest.approx(300 * HOURS * 0.3)
    assert ours["plant_cost"] == 100 * HOURS * 0.3 + 1000 + 2 * HOURS


def test_carbon_is_counted_and_priced_beside_the_bill():
    tariff = dataclasses.replace(TARIFF, carbon_price_per_kg=0.05)
    ours = summarise(replay_of(PAIR, tariff=tariff, carbon_kg_per_kwh=0.4))["strategies"]["mpc"]
    assert (ours["carbon_kg"], ours["carbon_cost"], ours["plant_cost"]) == (28800, 1440, 8200)


def test_no_load_and_negative_prices_give_no_percentage():
    runs = {name: {"plant_kw": 10.0, "marginal_price_per_kwh": -0.1} for name in PAIR}
    summary = summarise(replay_of(runs, tariff=Tariff.prices_only(), cooling_kw=0.0, price_per_kwh=-0.1))
    assert summary["strategies"]["mpc"]["savings"]["no-storage"]["percent"] is None
    assert (summary["strategies"]["mpc"]["unmet_percent"], summary["ice_price_per_kwh"]) == (0, 0)
