"""A replay can plan on the weather forecasts that were issued at the time."""

import json

import pandas as pd
import pytest

import ice_mpc
from mpc.demo.starter import write_starter

DAY = {"start": "2025-07-01", "end": "2025-07-02", "strategies": ["mpc"], "sensitivity": "off"}
FLAGS = "replay plant.toml --data loads.csv --out out --start 2025-07-01 --end 2025-07-02 --sensitivity off"


@pytest.fixture
def loads(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_starter(tmp_path)
    table = ice_mpc.inspect("loads.csv", timezone="America/New_York").table
    return table["2025-06-24":"2025-07-04"].resample("h").mean()


def replayed(loads, **options):
    return ice_mpc.replay("plant.toml", loads, **DAY, **options)


def test_a_true_forecast_changes_nothing_and_a_wrong_one_changes_the_plan_but_not_the_load(loads):
    weather = loads.drop(columns=["cooling_kw", "other_kw"])
    plain, true = replayed(loads), replayed(loads, weather_forecast=weather)
    hot = replayed(loads, weather_forecast=weather[["dry_bulb_c", "wet_bulb_c"]] + 5).tables["mpc"]
    pd.testing.assert_frame_equal(true.tables["mpc"], plain.tables["mpc"])
    assert true.summary["options"]["weather_forecast"] and "weather_forecast" not in plain.summary["options"]
    assert hot["load_kw"].equals(plain.tables["mpc"]["load_kw"]) and not hot["soc"].equals(plain.tables["mpc"]["soc"])


def test_the_file_has_its_own_units_and_the_report_says_that_it_was_used(cli, loads, tmp_path):
    (32 + 1.8 * loads["dry_bulb_c"]).round(1).rename("dry_bulb_f").to_csv("issued.csv")
    outcome = cli(
        *FLAGS.split(), "--strategy", "no-storage", "--weather-forecast", "issued.csv", "--unit", "dry_bulb_c=C"
    )
    assert outcome.status == 0, outcome.err
    assert json.loads((tmp_path / "out/summary.json").read_text())["options"]["weather_forecast"]
    assert "the weather forecast that was given." in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize(
    ("column", "days", "said"),
    [("cooling_kw", 0, "head its column dry_bulb_c"), ("dry_bulb_c", 60, "covers none of the days")],
)
def test_a_forecast_with_no_temperature_or_for_other_days_is_refused(cli, loads, column, days, said):
    loads[column].shift(days, freq="D").to_csv("issued.csv")
    outcome = cli(*FLAGS.split(), "--weather-forecast", "issued.csv")
    assert outcome.status == 2 and "the weather forecast" in outcome.err and said in " ".join(outcome.err.split())
