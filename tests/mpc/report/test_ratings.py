import pytest

from mpc.examples import config_dir
from mpc.report.plausibility import plant_warnings
from mpc.report.ratings import hours_to_fill, ice_making, melt_limit_kw
from mpc.site.plant_file import load_site

PLANT = load_site(config_dir() / "reference.toml").plant


def test_the_melt_limit_follows_from_the_effectiveness():
    assert melt_limit_kw(PLANT, 0.5) == pytest.approx(300 * 5 * 0.42 / (1 - 0.42), rel=0.005)


def test_ice_is_made_where_the_chiller_meets_the_tanks():
    # 1200 (1.0342 + 0.03 T - 0.008 * 23) = 0.75 * 300 * -T
    brine_c = -1200 * (1.0342 - 0.184) / (225 + 36)
    assert ice_making(PLANT, 0.0, 23).charge_kw == pytest.approx(-225 * brine_c, rel=0.005)


def test_the_time_to_fill_lies_between_those_at_the_first_and_last_rates():
    first_kw, last_kw = (ice_making(PLANT, soc, 23).charge_kw for soc in (0, 0.99))
    assert 6500 / first_kw < hours_to_fill(PLANT, 23) < 6500 / last_kw


def test_a_store_in_the_wrong_unit_is_questioned():
    assert plant_warnings(PLANT) == []
    huge = PLANT.changed(store={"capacity_kwh": 6.5e6})
    assert hours_to_fill(huge, 23) is None
    assert "cannot fill in a night" in plant_warnings(huge)[0]
    assert "under an hour" in plant_warnings(PLANT.changed(store={"capacity_kwh": 65}))[0]
