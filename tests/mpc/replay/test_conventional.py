"""The rules in a replay: demand limits, tuning, and the yardstick."""

from dataclasses import replace
from itertools import product

import pytest

from mpc.demo.loads import generated_series
from mpc.examples import config_dir
from mpc.replay.conventional import Schedule
from mpc.replay.options import RULES, ReplayOptions
from mpc.replay.season import prepare_season
from mpc.replay.summary import summarise
from mpc.replay.tuning.search import Search
from mpc.replay.tuning.tuner import Tuner
from mpc.site.plant_file import Site, load_site
from mpc.site.rule_settings import RuleSettings
from mpc.tariff import Ledger, load_tariff, tariff_from_dict
from tests.mpc.control.scene import ZONE, tariff
from tests.mpc.replay.scenes import daily_loads, replayed
from tests.plants import flat_plant, reference_site

AFTERNOON = daily_loads({(8, 13): 400, (13, 17): 900})
PEAKS_ONLY = tariff([{"rate_per_kwh": 0.1}], demand_per_kw=20)
EXAMPLE_TARIFF = load_tariff(config_dir() / "tariff.toml")


def figures(series, prices, strategy, **keys):
    return summarise(replayed(series, prices, strategy, **keys))["strategies"][strategy]


def test_a_peak_that_is_already_billed_raises_the_limit_until_the_next_bill():
    series = daily_loads({(13, 17): 800}, days=4, start="2025-07-29")
    series.table.loc["2025-07-30 10:00", "other_kw"] = 290
    rules = {"demand_limit_kw": 250, "charge_hours": (0, 0)}
    site = Site(flat_plant(store={"capacity_kwh": 20_000}))
    table = replayed(series, PEAKS_ONLY, "demand-limit", site=site, rules=rules).runs["demand-limit"].table
    assert table.site_kw.resample("D").max().tolist() == pytest.approx([250, 290, 290, 250], abs=1)
    assert table.site_cap_kw.at_time("14:00").tolist() == pytest.approx([250, 290, 290, 250])


def test_the_on_peak_limit_holds_only_within_the_melting_hours():
    rules = {"on_peak_demand_limit_kw": 200, "melt_hours": (15, 17), "charge_hours": (0, 6)}
    table = replayed(AFTERNOON, PEAKS_ONLY, "demand-limit", rules=rules).runs["demand-limit"].table
    assert table.site_kw.iloc[13:17].tolist() == pytest.approx([325, 325, 200, 200], abs=1)


def test_the_tuned_limit_is_the_lowest_that_the_store_can_hold():
    # 2,000 kWh over four hours leave the chiller 400 kW, so the site's least peak is 100 + 400 / 4.
    site = Site(flat_plant(flat_plant().chillers[0].model_copy(update={"ice_making": "modulating"})))
    run = figures(AFTERNOON, PEAKS_ONLY, "demand-limit", site=site, start_soc=1)
    assert 200 <= run["site_peak_kw"] <= 206
    assert run["rule"]["settings"]["demand_limit_kw"] == pytest.approx(run["site_peak_kw"], abs=1)


def test_tuning_finds_hours_that_meet_a_load_which_the_tariffs_own_do_not():
    evening = daily_loads({(9, 12): 500, (19, 21): 1700})
    prices = tariff([{"rate_per_kwh": 0.05}, {"rate_per_kwh": 0.3, "hours": "09:00-12:00"}])
    one_charge = {"charge_hours": (0, 6)}
    plain, tuned = (figures(evening, prices, "store-priority", rules=one_charge, tune_rules=on) for on in (False, True))
    assert (plain["meets_load"], tuned["meets_load"]) == (False, True)
    assert tuned["plant_cost"] > plain["plant_cost"]
    assert tuned["rule"]["settings"]["charge_hours"] == [0, 6]
    assert "charge_hours" not in tuned["rule"]["tuned"]


def test_no_clock_on_a_grid_beats_the_tuned_one_when_each_is_replayed():
    site = reference_site()
    series = generated_series(site.plant, ZONE, "2025-07-09", "2025-07-12", 3600)
    clocks = [{"charge_hours": (22, 7), "melt_hours": hours} for hours in product((8, 10, 12), (16, 18, 21))]
    tried = (figures(series, EXAMPLE_TARIFF, "store-priority", site=site, rules=clock) for clock in clocks)
    least = min(run["plant_cost"] for run in tried if run["meets_load"])
    assert figures(series, EXAMPLE_TARIFF, "store-priority", site=site)["plant_cost"] <= 1.003 * least


def test_a_setting_that_is_cheap_only_by_luck_is_passed_over():
    costs = {None: [100, 100, 100], 500.0: [70, 150, 70], 600.0: [90, 88, 89]}
    search = Search(lambda settings: iter(costs[settings.demand_limit_kw]), RuleSettings(), ["demand_limit_kw"])
    search.offer({"demand_limit_kw": kw} for kw in costs)
    assert (search.best.demand_limit_kw, search.least) == (600, 90)


@pytest.mark.parametrize("name", ["reference", "school", "campus"])
def test_screening_estimates_what_the_plant_model_then_gives(name):
    site = load_site(config_dir() / f"{name}.toml")
    series = generated_series(site.plant, ZONE, "2025-07-10", "2025-07-13", 3600)
    season = prepare_season(site, series, ZONE, ReplayOptions())
    schedule = Schedule(site, season, Ledger(EXAMPLE_TARIFF, ZONE), ZONE)
    tuner = Tuner(site.plant, season, EXAMPLE_TARIFF, ZONE, schedule, 0.5)
    for run in replayed(series, EXAMPLE_TARIFF, *RULES, site=site).runs.values():
        estimate = tuner.costing.plant_cost(tuner.screened_outcome(replace(run.rule, tuned=())))
        assert estimate == pytest.approx(tuner.cost(run), rel=0.04)


def test_a_poor_clock_in_the_plant_file_is_replayed_but_is_not_the_yardstick():
    prices = tariff_from_dict({"energy": [{"rate_per_kwh": 0.05}, {"rate_per_kwh": 0.3, "hours": "13:00-17:00"}]})
    poor = {"charge_hours": (0, 6), "melt_hours": (8, 12), "demand_limit_kw": 1000}
    summary = summarise(replayed(AFTERNOON, prices, rules=poor, forecast="perfect"))
    runs = summary["strategies"]
    assert runs["store-priority"]["rule"] == {"name": "store-priority", "settings": written(poor), "tuned": []}
    assert summary["headline"]["yardstick"] == "best-rule"
    assert runs["best-rule"]["plant_cost"] < 0.7 * runs["store-priority"]["plant_cost"]


def written(rules):
    return {key: list(value) if isinstance(value, tuple) else value for key, value in rules.items()}
