"""The weather forecast is corrected by its past errors against the site's sensors."""

import numpy as np
import pytest

from mpc.control.inputs import Ahead, Measurement, Observation, Track
from mpc.control.weather import WeatherCorrection
from tests.mpc.control.scene import controller, seconds, tariff

START_S, DAYS = seconds("2025-07-01 00:00"), 21


def weather(step_s=3600, seed=0):
    """The times, a temperature with a daily wave and spells of some days, and noise that lasts for half a day."""
    time_s, random = START_S + np.arange(0, (DAYS + 3) * 86400, step_s), np.random.default_rng(seed)
    days = (time_s - START_S) / 86400
    true_c = 25 - 5 * np.cos(2 * np.pi * days) + 2 * np.sin(2 * np.pi * days / 9)
    return time_s, true_c, np.interp(days, np.arange(60) / 2, random.standard_normal(60))


def corrected_c(time_s, measured_c, forecast_c):
    """What each step was expected to be a day before, over the last week."""
    step_s = int(time_s[1] - time_s[0])
    correction, per_day, expected_c = WeatherCorrection(step_s), 86400 // step_s, []
    ahead = Ahead({"dry_bulb_c": Track(time_s, time_s + step_s, forecast_c)})
    for row in range(DAYS * per_day):
        correction.note(ahead, time_s[row:])
        expected_c += [*correction.applied_to(ahead).at("dry_bulb_c", time_s[[row + per_day]])]
        correction.learn(Measurement(int(time_s[row]), 0.0, dry_bulb_c=measured_c[row]))
    return np.array(expected_c[-7 * per_day :]), slice((DAYS - 6) * per_day, (DAYS + 1) * per_day)


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize("step_s", [900, 3600])
def test_a_sensor_on_a_hot_roof_is_learnt(step_s):
    time_s, true_c, noise = weather(step_s)
    measured_c = true_c + 2 - 1.5 * np.cos(2 * np.pi * (time_s - START_S) / 86400)
    expected_c, week = corrected_c(time_s, measured_c, true_c + 0.5 * noise)
    assert rms(true_c[week] - measured_c[week]) > 2.2 and rms(expected_c - measured_c[week]) < 0.7


def test_a_noisy_forecast_is_drawn_towards_recent_days():
    time_s, true_c, noise = weather()
    expected_c, week = corrected_c(time_s, true_c, true_c + 3 * noise)
    assert rms(expected_c - true_c[week]) < 0.8 * rms(3 * noise[week])


@pytest.mark.parametrize("sensor", ["exact", "absent"])
def test_a_forecast_that_has_shown_no_error_is_left_as_it_is(sensor):
    time_s, true_c, _ = weather()
    expected_c, week = corrected_c(time_s, true_c if sensor == "exact" else np.nan * true_c, true_c)
    assert expected_c.tolist() == true_c[week].tolist()


def test_a_sensor_that_reads_wildly_for_a_day_is_soon_outweighed():
    time_s, true_c, _ = weather()
    expected_c, week = corrected_c(time_s, np.where((time_s - START_S) // 86400 == 12, 65.0, true_c), true_c)
    assert np.abs(expected_c - true_c[week]).max() < 1.0


def test_the_controller_plans_tomorrow_on_the_corrected_forecast(monkeypatch):
    control, asked_c = controller(tariff(), step_minutes=60), []
    ahead = Ahead({"dry_bulb_c": Track(np.array([START_S]), np.array([START_S + 9 * 86400]), np.array([25.0]))})
    predict = control.forecaster.predict
    monkeypatch.setattr(
        control.forecaster, "predict", lambda t, given, now: asked_c.append(given.dry_bulb_c) or predict(t, given, now)
    )
    for time_s in range(START_S, START_S + 5 * 86400, 3600):
        control.decide_by_rule(Observation(time_s, 0.5, dry_bulb_c=28.0), ahead, "for speed")
        control.learn(Measurement(time_s, 0.0, dry_bulb_c=28.0))
    assert asked_c[0][-1] == pytest.approx(25, abs=0.1) and 27 < asked_c[-1][-1] < 28
