"""The real service, over Modbus, on a plant that EnergyPlus simulates: a Sunday, and the Monday and Tuesday after."""

import json
from datetime import date

import pytest

from benchmarks.energyplus.__main__ import main
from benchmarks.energyplus.comparison import compare
from benchmarks.energyplus.controls import Controls, Orders
from benchmarks.energyplus.live import Setting
from benchmarks.energyplus.plants import SCREW, STEP_S, STORE_KWH
from benchmarks.energyplus.runs import Runs, Span
from benchmarks.energyplus.sensors import Sensors
from mpc.examples import config_dir


@pytest.fixture(scope="module")
def done():
    runs = Runs(SCREW, Span(date(2019, 7, 7), days=3, history_days=7), cache=None)
    return compare(runs, config_dir() / "tariff.toml", Setting(), ice_scales=[1.0])


def test_the_service_keeps_the_rooms_as_cool_as_a_clock_does_without_hunting_or_handing_back(done):
    ours, clock = done.summary["mpc"], done.summary["best_clock"]
    assert ours["rooms_unmet_h"] <= clock["rooms_unmet_h"] + 0.1
    assert ours["hand_backs"] == 0 and ours["in_control_percent"] > 98
    assert ours["mode_changes_per_day"] <= 8
    assert ours["cooling_kwh"] == pytest.approx(clock["cooling_kwh"], rel=0.02)
    assert set(ours["alarms"]) <= {"blind_spots"}


def test_the_service_uses_the_ice_and_costs_less_than_chiller_priority(done):
    ours, local_program = done.summary["mpc"], done.summary["clocks_tried"][0]
    assert ours["melt_kwh"] > 0.5 * STORE_KWH
    assert ours["plant_cost"] < local_program["plant_cost"]


def test_a_plant_file_from_ratings_and_a_log_predicts_the_clocks_energy_and_peak(done):
    """Not its cost: three days bear a month's demand charge, so 1% of the site's peak is 5% of that."""
    true, predicted = done.traces["clock"], done.traces["replay-clock"]
    assert predicted["plant_kw"].mean() == pytest.approx(true["plant_kw"].mean(), rel=0.03)
    assert predicted["site_kw"].max() == pytest.approx(done.summary["best_clock"]["site_peak_kw"], rel=0.03)


def test_the_summary_is_json_and_its_saving_is_the_difference_in_cost(done):
    summary = json.loads(json.dumps(done.summary, allow_nan=False))
    ours, clock = summary["mpc"], summary["best_clock"]
    assert summary["saving"] == pytest.approx(clock["plant_cost"] - ours["plant_cost"])
    assert summary["predicted_saving"] == pytest.approx(clock["predicted_plant_cost"] - ours["predicted_plant_cost"])


def test_the_ice_level_follows_the_heat_that_the_log_records(done):
    log = done.traces["mpc"]
    stored_kwh = (log["charge_kw"] - log["melt_kw"]).iloc[1:].sum() * STEP_S / 3600
    assert (log["soc"].iloc[-1] - log["soc"].iloc[0]) * STORE_KWH == pytest.approx(stored_kwh, abs=0.03 * STORE_KWH)


def test_the_bms_does_not_wake_an_idle_plant_and_its_meter_then_reads_nothing(done):
    controls, log = Controls(SCREW), done.traces["mpc"]
    controls.begin_step(Orders("idle", chiller_on=True))
    controls.feed_back(busy := log.loc[log["cooling_kw"].idxmax()])
    assert not controls.actuators().secondary_pump_on and not controls.chiller_enabled
    assert Sensors().read({**busy, "secondary_kg_s": 0.0}, controls)["cooling_kw"] == 0


def test_days_outside_the_month_and_a_missing_tariff_are_refused(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["--month", "2", "--from-day", "27", "--days", "3"])
    assert main(["--tariff", str(tmp_path / "none.toml")]) == 2
    assert "none.toml" in capsys.readouterr().err
