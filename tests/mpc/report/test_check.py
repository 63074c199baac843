import re
from pathlib import Path

import pytest

from mpc.examples import config_dir
from mpc.report.plant import default_inputs
from mpc.site.plant_file import load_site

PLANT = """
[[chiller]]
name = "ACC"
capacity_tons = 150
eer = 10
makes_ice = true
[store]
count = 4
tank_ton_hours = 170
[loop]
supply_f = 43
[condenser]
cooled_by = "air"
[valves]
charge_and_cool = ["V1", "V4"]
"""
WATER = ('cooled_by = "air"', "")


@pytest.fixture
def check(cli, tmp_path):
    def run(*swaps):
        text = PLANT
        for old, new in swaps:
            text = text.replace(old, new)
        (tmp_path / "plant.toml").write_text(text)
        outcome = cli("check", tmp_path / "plant.toml")
        outcome.out = " ".join(outcome.out.split())
        return outcome

    return run


def figure(text, before):
    return float(re.search(f"{before} ([0-9.,]+)", text)[1].replace(",", ""))


def test_what_follows_is_said_in_the_files_units(check):
    said = check().out
    assert "150 tons (528 kW); 1.20 kW/ton (COP 2.93)" in said
    assert "680 ton-hours (2,391 kWh) in 4 tanks of 170 ton-hours" in said
    tons = figure(said, "the chillers give")
    assert 0.6 * 150 < tons < 0.8 * 150
    assert figure(said, "Filling from empty takes") == pytest.approx(680 / tons, rel=0.05)
    assert 1.1 < figure(said, r"kW\) at") < 1.4
    assert 680 / 8 < figure(said, "the store melts up to") < 680 / 3
    assert "Ice making, kW" in check(("capacity_tons = 150", "capacity_kw = 520"), ("ton_hours = 170", "kwh = 600")).out


def test_a_default_is_marked_and_the_same_value_written_out_is_not(check, tmp_path):
    assert "cycles below 15% [default]" in check().out
    left = dict(default_inputs(load_site(tmp_path / "plant.toml")))
    assert ("cycles below 15%" in left["Chiller ACC"], "supplies" in left["Glycol loop"]) == (True, False)
    assert "cycles below 15%;" in check(("eer = 10", "eer = 10\nmin_part_load = 0.15")).out
    assert "(COP 3.00) [default]" in check(("eer = 10", "")).out


def test_one_tank_has_the_rates_of_one_tank(check):
    outcome = check(("count = 4", "count = 1"))
    assert figure(outcome.out, "Filling from empty takes") > 3
    assert figure(outcome.out, "the store melts up to") < 45
    assert "the tanks take only" in outcome.err


@pytest.mark.parametrize(
    ("swaps", "words"),
    [
        ([("eer = 10", "cop = 1.2")], "whether the figure is a cop"),
        ([("eer = 10", "cop = 10")], "unlike a chiller that is air-cooled"),
        ([WATER], "check condenser.cooled_by"),
        ([("eer = 10", "eer = 10\nauxiliary_kw = 150")], "of the compressor's power"),
        ([("eer = 10", "eer = 10\nice_cop = 4.5\nice_leaving_c = -5")], "more efficient making ice"),
        ([("tank_ton_hours = 170", "capacity_ton_hours = 170"), ("count = 4", "count = 12")], "all tanks together"),
        ([("count = 4", "count = 40")], "cannot fill in a night"),
        ([("count = 4", "count = 4\nmelt_tons = 900\nmelt_inlet_f = 50\nmelt_outlet_f = 44")], "within an hour"),
        ([("supply_f = 43", "flow_l_s = 360")], "check the flow and its unit"),
        ([("supply_f = 43", "pump_kw = 110")], "the loop's pump draws"),
        ([("supply_f = 43", "brine = {percent = 15}")], "the glycol freezes at"),
        ([("supply_f = 43", "min_flow = 0.4")], "without variable_speed"),
        ([WATER, ("[condenser]", "[tower]\nfan_kw = 5\nnominal_tons = 40")], "times the tower's rating"),
        ([WATER, ("[condenser]", "[tower]\nfan_kw = 90")], "the tower's fans draw"),
    ],
)
def test_the_implausible_is_questioned(check, swaps, words):
    outcome = check(*swaps)
    assert (outcome.status, words in outcome.err) == (0, True), outcome.err


def test_plausible_plants_draw_no_warning(check, cli):
    outcomes = [check(), *(cli("check", config_dir() / name) for name in ("school.toml", "campus.toml"))]
    assert [(outcome.status, outcome.err) for outcome in outcomes] == [(0, "")] * 3


def test_what_the_point_map_cannot_see_is_named(cli):
    released = Path(__file__).parents[2] / "released/format-1"
    said = " ".join(cli("check", released / "reference.toml").out.split())
    assert "unable to see" in said
    assert "map bms_heartbeat" in said
