"""A live meter reads what is delivered, so a plant that is shut off or starved cannot measure its load."""

from dataclasses import replace

import numpy as np
import pytest

from mpc.control.controller import Controller
from mpc.control.inputs import Ahead, Measurement, Observation
from mpc.forecast import Forecaster
from mpc.forecast.history import with_rests_filled
from mpc.forecast.site_calendar import WORKING
from plant_models.modes import Mode
from tests.mpc.control.scene import ZONE, controller, decide, tariff
from tests.mpc.forecast.building import building, predict, teach, width_kw
from tests.plants import reference_site

DAYS = 16  # from a Monday, so the day forecast is a Wednesday


@pytest.fixture(scope="module")
def office():
    """Its true load, which is none outside 08:00 to 18:00 on weekdays, and what a resting plant's meter leaves."""
    true = building(DAYS + 3)
    true.loads_kw[0, true.loads_kw[1] < 300] = 0.0
    loaded = true.loads_kw[0] > 0
    awake = loaded | np.roll(loaded, 1) | np.roll(loaded, -1)
    return true, replace(true, loads_kw=np.array([np.where(awake, true.loads_kw[0], np.nan), true.loads_kw[1]]))


def lone_chiller_plant():
    plant = reference_site().plant
    return plant.changed(chillers=plant.chillers[1:])


def decision_at(office, hour, **state):
    _, metered = office
    forecaster = teach(Forecaster(ZONE, 3600), metered, slice(24 * DAYS + int(hour)))
    site = replace(reference_site(), plant=lone_chiller_plant())
    now = Observation(int(metered.time_s[24 * DAYS] + 3600 * hour), other_kw=150.0, **state)
    return Controller(site, tariff(), ZONE, 900, forecaster).decide(now, Ahead())


def test_gaps_left_by_a_resting_plant_forecast_like_the_true_load(office):
    row = 24 * DAYS
    whole, gappy = (predict(teach(Forecaster(ZONE, 3600), log, slice(row)), log, row, 48).cooling for log in office)
    assert gappy.median_kw == pytest.approx(whole.median_kw, abs=15)
    assert (width_kw(gappy) < width_kw(whole) + 15).all()


def test_an_outage_in_working_hours_is_not_learnt_as_no_load():
    nan = np.nan
    metered_kw = np.array([[0, 900, 0, nan], [nan, nan, nan, nan], [nan, 900, nan, nan]])
    expected_kw = [[0, 900, 0, 0], [0, nan, 0, 0], [0, 900, nan, nan]]
    np.testing.assert_array_equal(with_rests_filled(metered_kw, np.full(3, WORKING)), expected_kw)


def plan_on_the_hour(office, hour, lags):
    """The plan made as an hour begins, from readings of the hour before; and the true loads of the hours ahead."""
    true, row = office[0], 24 * DAYS + hour
    control = Controller(reference_site(), tariff(), ZONE, 3600, teach(Forecaster(ZONE, 3600), true, slice(row - 1)))
    before_kw = true.loads_kw[:, row - 1].tolist()
    control.learn(Measurement(int(true.time_s[row - 1]), *before_kw))
    now = Observation(int(true.time_s[row]), 0.8, *before_kw, lags=lags)
    return control.decide(now, Ahead()).plan.steps, true.loads_kw[:, row:]


def test_a_reading_from_before_the_building_opens_is_not_taken_for_its_first_hour(office):
    (steps, true_kw), (misled, _) = plan_on_the_hour(office, 8, lags=True), plan_on_the_hour(office, 8, lags=False)
    assert [step.other_kw for step in steps[:3]] == pytest.approx(true_kw[1, :3], rel=0.1)
    assert steps[1].load_kw == pytest.approx(true_kw[0, 1], rel=0.25)
    assert misled[0].other_kw < 0.6 * true_kw[1, 0]


def test_a_load_is_served_until_it_is_seen_to_end(office):
    steps, true_kw = plan_on_the_hour(office, 18, lags=True)
    assert true_kw[0, 0] == 0 and steps[0].load_kw == office[0].loads_kw[0, 24 * DAYS + 17]
    assert steps[1].load_kw < 0.1 * steps[0].load_kw


def test_a_resting_plant_stays_at_rest_through_the_night(office):
    assert decision_at(office, 2, soc=1.0, mode=Mode.IDLE).command.mode is Mode.IDLE
    assert decision_at(office, 2, soc=0.1, mode=Mode.IDLE).command.mode is Mode.CHARGE


@pytest.mark.parametrize(("soc", "mode"), [(1.0, Mode.IDLE), (0.3, Mode.CHARGE)])
def test_it_wakes_ahead_of_the_forecast_load(office, soc, mode):
    assert decision_at(office, 7.75, soc=soc, mode=mode).command.mode not in (Mode.IDLE, Mode.CHARGE)


def test_it_makes_no_ice_while_the_building_calls(office):
    first = decision_at(office, 2, soc=0.1, mode=Mode.CHARGE, least_cooling_kw=20.0).plan.steps[0]
    assert not first.command.mode.charges
    assert first.load_kw >= 20
    assert first.unmet_kw == 0


def test_a_starved_load_is_at_least_what_is_delivered_whatever_the_forecast():
    decision = decide(controller(tariff(), day_kw=500), "2025-07-15 09:00", 0.0, least_cooling_kw=1800.0)
    assert sum(chiller.cooling_kw for chiller in decision.command.chillers) == pytest.approx(1800)
