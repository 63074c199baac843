import copy
import pickle
import time
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpc.forecast import Forecaster, ForecastSettings, Weather
from plant_models.errors import InputError
from tests.mpc.forecast.building import ZONE, building, miss, predict, taught, teach, wander, width_kw, without_weather

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SCORES = np.linspace(-5, 5, 41)
MONTH = building(37)
WEDNESDAY = 30 * 24


@pytest.fixture(scope="module")
def trained():
    forecaster = taught(MONTH, WEDNESDAY)
    predict(forecaster, MONTH, WEDNESDAY)
    return forecaster


@pytest.fixture
def forecaster(trained):
    return copy.deepcopy(trained)


def assert_usable(forecast):
    for band in (forecast.cooling, forecast.other):
        assert np.isfinite(band.at(SCORES)).all()
        assert np.isfinite(band.mean_kw).all()
        assert (np.diff(band.at(SCORES), axis=0) >= 0).all()
    assert forecast.cooling.at(SCORES).min() >= 0
    assert np.isfinite(forecast.weather.stacked()).all()
    assert 0 <= forecast.persistence_per_hour < 1
    assert -1 < forecast.correlation < 1


def test_a_week_ahead_follows_schedule_and_weather(forecaster):
    forecast = predict(forecaster, MONTH, WEDNESDAY, steps=168)
    assert_usable(forecast)
    assert miss(forecast.cooling, MONTH, WEDNESDAY) < 0.05
    assert miss(forecast.other, MONTH, WEDNESDAY, load=1) < 2 * 0.032  # the noise alone gives 0.032
    assert forecast.notes == ()
    assert forecast.persistence_per_hour == pytest.approx(np.exp(-1 / 4), abs=0.1)


def test_an_economiser_that_takes_in_humid_air_is_learnt():
    dry_bulb_c = MONTH.weather.dry_bulb_c
    wet_bulb_c = np.minimum(19 + 2 * wander(np.random.default_rng(3), len(dry_bulb_c), 8), dry_bulb_c)
    humid_k = (dry_bulb_c < 24) * np.maximum(wet_bulb_c - 17, 0)
    loads_kw = MONTH.loads_kw + np.array([100 * humid_k, 0 * humid_k])
    logged = replace(MONTH, loads_kw=loads_kw, weather=replace(MONTH.weather, wet_bulb_c=wet_bulb_c))
    assert miss(predict(taught(logged, WEDNESDAY), logged, WEDNESDAY, steps=168).cooling, logged, WEDNESDAY) < 0.08


@pytest.mark.parametrize("sign", [1, -1])
def test_errors_that_move_together_or_against_each_other(sign):
    swing_kw = 50 * wander(np.random.default_rng(2), len(MONTH.time_s), 6)
    logged = without_weather(replace(MONTH, loads_kw=500 + np.array([swing_kw, sign * swing_kw])))
    assert sign * predict(taught(logged, 16 * 24), logged, 16 * 24).correlation > 0.7


def test_the_measured_step_is_certain_and_an_unmeasured_one_is_not(forecaster):
    ahead = slice(WEDNESDAY, WEDNESDAY + 5)
    forecast = forecaster.predict(MONTH.time_s[ahead], MONTH.weather[ahead], (321.0, np.nan))
    assert (forecast.cooling.at(SCORES)[:, 0] == 321).all()
    assert width_kw(forecast.other)[0] > 1


def test_spread_grows_with_lead_and_with_load(forecaster):
    teach(forecaster, MONTH, slice(WEDNESDAY, WEDNESDAY + 10))
    widths_kw = width_kw(predict(forecaster, MONTH, WEDNESDAY + 10, steps=30).cooling)
    assert widths_kw[1] < 0.85 * widths_kw[25]
    assert widths_kw[16] < 0.5 * widths_kw[25]


def test_a_surprise_carries_into_the_next_hours_and_fades(forecaster):
    row = WEDNESDAY + 10
    teach(forecaster, MONTH, slice(WEDNESDAY, row))
    hot = replace(MONTH, loads_kw=MONTH.loads_kw + 200)
    lift_kw = np.subtract(*(predict(forecaster, data, row, 30).cooling.median_kw for data in (hot, MONTH)))
    assert 120 < lift_kw[1] < 200
    assert abs(lift_kw[25]) < 60


def test_a_forecast_made_mid_step_is_that_of_its_step(forecaster):
    ahead = slice(WEDNESDAY, WEDNESDAY + 24)
    time_s = MONTH.time_s[ahead].copy()
    time_s[0] += 47 * 60
    late = forecaster.predict(time_s, MONTH.weather[ahead], tuple(MONTH.loads_kw[:, WEDNESDAY]))
    np.testing.assert_array_equal(late.cooling.median_kw, predict(forecaster, MONTH, WEDNESDAY).cooling.median_kw)


def test_rows_later_than_the_present_change_nothing():
    row = 12 * 24 + 10
    alone, with_future = (predict(taught(MONTH, rows), MONTH, row) for rows in (row, row + 100))
    np.testing.assert_array_equal(alone.cooling.at(SCORES), with_future.cooling.at(SCORES))


def test_the_order_of_arrival_and_a_restart_change_nothing():
    row, live = 13 * 24 + 5, Forecaster(ZONE, 3600)
    for step in range(row - 60, row):
        predict(live, MONTH, step)
        teach(live, MONTH, slice(step, step + 1))
    teach(live, MONTH, slice(row - 60))
    expected_kw = predict(taught(MONTH, row), MONTH, row).cooling.at(SCORES)
    np.testing.assert_allclose(predict(live, MONTH, row).cooling.at(SCORES), expected_kw, rtol=1e-6)


def test_a_copy_learns_apart(forecaster):
    before_kw = predict(forecaster, MONTH, WEDNESDAY).cooling.median_kw
    twin = teach(copy.deepcopy(forecaster), replace(MONTH, loads_kw=2 * MONTH.loads_kw), slice(WEDNESDAY))
    np.testing.assert_array_equal(predict(forecaster, MONTH, WEDNESDAY).cooling.median_kw, before_kw)
    assert predict(twin, MONTH, WEDNESDAY).cooling.median_kw.mean() > 1.5 * before_kw.mean()


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the host's zone cannot be changed here")
def test_the_hosts_zone_changes_nothing(monkeypatch):
    forecasts = []
    for zone in ("UTC", "Australia/Sydney"):
        with monkeypatch.context() as patch:
            patch.setenv("TZ", zone)
            time.tzset()
            forecasts.append(predict(taught(MONTH, 170), MONTH, 170).cooling.at(SCORES))
        time.tzset()
    np.testing.assert_array_equal(*forecasts)


@pytest.mark.parametrize("start", ["2026-02-23", "2026-10-19"])
def test_the_schedule_follows_the_clock_change(start):
    logged, saturday = building(17, start, step_s=900), 12 * 96
    forecast = predict(taught(logged, saturday), logged, saturday, steps=3 * 96)
    np.testing.assert_array_equal(forecast.other.median_kw > 325, logged.loads_kw[1, saturday:][: 3 * 96] > 325)


@pytest.mark.parametrize(
    ("step_s", "zone"), [(60, ZONE), (300, "Asia/Kathmandu"), (600, ZONE), (1800, "UTC"), (3600, "Asia/Kolkata")]
)
def test_any_step_in_any_zone(step_s, zone):
    logged, per_day = building(10, step_s=step_s, zone=zone), 86_400 // step_s
    forecast = predict(taught(logged, 9 * per_day, zone=zone), logged, 9 * per_day, per_day)
    assert miss(forecast.cooling, logged, 9 * per_day) < 0.08


def test_hourly_history_serves_a_finer_step():
    fine = building(16, step_s=900)
    forecaster = teach(Forecaster(ZONE, 900), fine, slice(0, 15 * 96, 4))
    assert miss(predict(forecaster, fine, 15 * 96, 96).cooling, fine, 15 * 96) < 0.15


def test_no_history_takes_the_defaults_and_says_so():
    forecaster = Forecaster(ZONE, 3600, ForecastSettings(default_cooling_kw=800, default_other_kw=300))
    forecast = forecaster.predict(MONTH.time_s[:24], Weather.unknown(24))
    assert_usable(forecast)
    np.testing.assert_allclose([forecast.cooling.median_kw, forecast.other.median_kw], [[800] * 24, [300] * 24])
    assert width_kw(forecast.cooling).min() > 200
    assert (forecast.weather.wet_bulb_c == 21).all()
    assert [note.split(":")[0] for note in forecast.notes] == ["no history", "no history", "no weather"]


def test_a_quiet_first_night_does_not_replace_the_default():
    forecaster = taught(without_weather(MONTH), 3, ForecastSettings(default_cooling_kw=800))
    assert predict(forecaster, without_weather(MONTH), 3).cooling.median_kw[11] > 600


def test_one_reading_is_held():
    forecast = Forecaster(ZONE, 3600).predict(MONTH.time_s[:24], Weather.unknown(24), (600.0, 200.0))
    np.testing.assert_allclose(forecast.cooling.median_kw, 600)
    assert width_kw(forecast.cooling)[12] > 200


@pytest.mark.parametrize(("hours", "limit", "note"), [(24, 0.15, "short history"), (7 * 24, 0.08, None)])
def test_a_day_or_a_week_of_history(hours, limit, note):
    forecast = predict(taught(MONTH, hours), MONTH, hours)
    assert miss(forecast.cooling, MONTH, hours) < limit
    assert {text.split(":")[0] for text in forecast.notes} == ({note} if note else set())


def test_history_outlasts_a_winter_without_data():
    spring = building(2, "2027-05-05")
    forecast = predict(taught(MONTH, 14 * 24), spring, 0, measured=False)
    assert miss(forecast.cooling, spring, 0) < 0.1
    assert forecast.notes[0].startswith("stale history")


def test_memory_is_bounded():
    years = building(800)
    one, two = (len(pickle.dumps(taught(years, days * 24))) for days in (400, 800))
    assert two < 1.01 * one


def test_no_weather_at_all():
    blind = without_weather(MONTH)
    assert miss(predict(taught(blind, 16 * 24), blind, 16 * 24).cooling, blind, 16 * 24) < 0.2


def test_missing_weather_is_filled_and_widens_the_band(forecaster):
    known = predict(forecaster, MONTH, WEDNESDAY, 48)
    weather = MONTH.weather.stacked()
    weather[:, WEDNESDAY + 18 :] = np.nan
    partly = predict(forecaster, replace(MONTH, weather=Weather(*weather)), WEDNESDAY, 48)
    assert_usable(partly)
    np.testing.assert_allclose(partly.cooling.at(SCORES)[:, :18], known.cooling.at(SCORES)[:, :18], atol=1e-6)
    assert np.abs(partly.weather.dry_bulb_c - known.weather.dry_bulb_c).mean() < 2.5
    assert width_kw(partly.cooling)[38] > 1.4 * width_kw(known.cooling)[38]


def test_poor_weather_forecasts_widen_later_bands(trained):
    wrong = replace(MONTH, weather=Weather(*MONTH.weather.stacked() + 3))
    widths_kw = []
    for issued in (MONTH, wrong):
        forecaster = copy.deepcopy(trained)
        for row in range(WEDNESDAY, WEDNESDAY + 120, 24):
            predict(forecaster, issued, row)
            teach(forecaster, MONTH, slice(row, row + 24))
        widths_kw.append(width_kw(predict(forecaster, MONTH, WEDNESDAY + 120).cooling)[14])
    assert widths_kw[1] > 1.5 * widths_kw[0]


def test_the_first_heat_wave_is_followed_but_absurd_heat_is_not(forecaster):
    wave, oven = building(37, heat_k=9), building(37, heat_k=28)
    assert miss(predict(forecaster, wave, WEDNESDAY).cooling, wave, WEDNESDAY) < 0.08
    assert predict(forecaster, oven, WEDNESDAY, measured=False).cooling.median_kw.max() < 2 * MONTH.loads_kw.max()


def test_the_first_load_after_weeks_of_none_is_followed_with_a_spread():
    row = 15 * 24 + 11
    loads_kw = MONTH.loads_kw.copy()
    loads_kw[0, : row - 3] = 0
    logged = replace(MONTH, loads_kw=loads_kw)
    band = predict(taught(logged, row), logged, row).cooling
    assert 0.7 < band.median_kw[1] / loads_kw[0, row] < 1.1
    assert 0.1 < width_kw(band)[1] / loads_kw[0, row] < 2


def test_gaps_and_glitches_do_little_harm():
    loads_kw = MONTH.loads_kw.copy()
    loads_kw[:, 100:160] = loads_kw[0, 5::7] = np.nan
    loads_kw[0, [250, 16 * 24 - 9]], loads_kw[1, 300] = 65_535, np.inf
    forecast = predict(taught(replace(MONTH, loads_kw=loads_kw), 16 * 24), MONTH, 16 * 24)
    assert miss(forecast.cooling, MONTH, 16 * 24) < 0.06
    assert forecast.cooling.at(np.array([3.0])).max() < 2000


def test_other_power_may_be_negative_at_a_site_that_exports():
    solar = replace(MONTH, loads_kw=MONTH.loads_kw * [[1], [-1]] + [[0], [300]])
    assert predict(taught(solar, 9 * 24), solar, 9 * 24).other.median_kw[12] == pytest.approx(-200, abs=50)


HOLIDAY = building(22, "2026-11-09", closed=["2026-11-26"])
THANKSGIVING = 17 * 24


@pytest.mark.parametrize("table", [{"holiday_country": "us"}, {"closed_days": [date(2026, 11, 26)]}])
def test_a_known_holiday_is_forecast_the_day_before(table):
    row = THANKSGIVING - 12
    forecast = predict(taught(HOLIDAY, row, ForecastSettings(**table)), HOLIDAY, row, 60)
    assert miss(forecast.cooling, HOLIDAY, row) < 0.07


@pytest.mark.parametrize("has_other", [True, False])
def test_an_unknown_holiday_is_noticed_by_mid_morning_and_spares_the_next_day(has_other):
    logged = replace(HOLIDAY, loads_kw=HOLIDAY.loads_kw * [[1], [1 if has_other else np.nan]])
    forecaster = taught(logged, THANKSGIVING)
    assert predict(forecaster, logged, THANKSGIVING).cooling.median_kw[12] > 700
    forecast = predict(teach(forecaster, logged, slice(THANKSGIVING, THANKSGIVING + 9)), logged, THANKSGIVING + 9, 33)
    assert miss(forecast.cooling, logged, THANKSGIVING + 9) < 0.08
    assert forecast.notes[-1].startswith("odd day")
    friday = THANKSGIVING + 24
    forecast = predict(teach(forecaster, logged, slice(THANKSGIVING + 9, friday)), logged, friday)
    assert miss(forecast.cooling, logged, friday) < 0.07


def test_a_slightly_quiet_night_is_not_taken_for_a_holiday():
    logged, row = building(18, noise=0.001), 16 * 24
    logged.loads_kw[0] = np.nan
    logged.loads_kw[1] += 5 * (np.arange(18 * 24) // 24 % 7 < 5)
    logged.loads_kw[1, row : row + 4] -= 5
    assert predict(taught(logged, row + 3), logged, row + 3).other.median_kw[9] > 450


def test_a_net_load_that_falls_with_new_pv_is_not_taken_for_a_closed_building():
    logged, row = building(31), WEDNESDAY + 12
    logged.loads_kw[1] = np.where(logged.loads_kw[1] > 300, 500.0, 150.0)
    logged.loads_kw[0] *= 1 + 0.25 * wander(np.random.default_rng(2), 31 * 24, 6)
    logged.loads_kw[1, WEDNESDAY + 8 : WEDNESDAY + 18] -= 350
    forecast = predict(taught(logged, row), logged, row, 6)
    assert forecast.notes == ()
    assert forecast.cooling.median_kw[-1] > 700


def test_a_holiday_that_is_worked_is_noticed():
    row = 16 * 24 + 9
    forecast = predict(taught(MONTH, row, ForecastSettings(closed_days=[date(2026, 6, 17)])), MONTH, row, 9)
    assert miss(forecast.cooling, MONTH, row) < 0.08


@pytest.mark.parametrize(("table", "weekend", "days"), [({"weekend": ["fri", "sat"]}, (4, 5), 10), ({}, (4, 5, 6), 31)])
def test_another_weekend_is_set_and_a_further_closed_weekday_is_learnt(table, weekend, days):
    logged = building(days + 4, weekend=weekend)
    forecast = predict(taught(logged, days * 24, ForecastSettings(**table)), logged, days * 24, 96)
    assert miss(forecast.cooling, logged, days * 24) < 0.1


def test_scenarios_have_realistic_daily_peaks_and_repeat(forecaster):
    time_s = MONTH.time_s[WEDNESDAY + 48] + 3600 * np.arange(62 * 24)
    paths = forecaster.scenarios(time_s, Weather.unknown(len(time_s)), 12)
    peaks_kw = np.array([path.cooling_kw for path in paths]).reshape(12, 62, 24).max(axis=2)
    working = (np.arange(62) + 4) % 7 < 5
    past_kw = MONTH.loads_kw[0, : 28 * 24].reshape(4, 7, 24).max(axis=2)[:, :5]
    assert peaks_kw[:, working].mean() == pytest.approx(past_kw.mean(), rel=0.06)
    assert 0.7 < peaks_kw[:, working].std() / past_kw.std() < 1.8
    assert peaks_kw[:, ~working].max() < 500
    again = forecaster.scenarios(time_s, Weather.unknown(len(time_s)), 2)
    np.testing.assert_array_equal(again[1].other_kw, paths[1].other_kw)


def test_scenarios_share_the_weather_that_is_known_and_differ_after_it(forecaster):
    weather = MONTH.weather[WEDNESDAY:].stacked()
    weather[:, 48:] = np.nan
    first, second = forecaster.scenarios(MONTH.time_s[WEDNESDAY:], Weather(*weather), 2)
    np.testing.assert_allclose([first.wet_bulb_c[:48], second.wet_bulb_c[:48]], [weather[1, :48]] * 2)
    assert np.abs(first.wet_bulb_c[48:] - second.wet_bulb_c[48:]).mean() > 0.3


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10_000),
    step_s=st.sampled_from([420, 900, 3600]),
    hours=st.sampled_from([0, 1, 5, 23, 30, 60, 270]),
    missing=st.lists(st.sampled_from([0, 0, 0.3, 0.97, 1]), min_size=5, max_size=5),
    size_kw=st.sampled_from([0, 1e-3, 500, 1e6]),
    steps=st.sampled_from([1, 2, 60]),
)
def test_any_history_gives_a_usable_forecast(seed, step_s, hours, missing, size_kw, steps):
    random, rows = np.random.default_rng(seed), hours * 3600 // step_s
    time_s = 1_772_000_000 + seed * 97 + step_s * np.arange(rows + steps)
    columns = random.standard_t(2, size=(5, len(time_s))) * np.array([size_kw, size_kw, 15, 12, 300])[:, None]
    columns[random.random(columns.shape) < np.array(missing)[:, None]] = np.nan
    forecaster, weather = Forecaster(ZONE, step_s), Weather(*columns[2:])
    forecaster.observe(time_s[:rows], *columns[:2, :rows], weather[:rows])
    assert_usable(forecaster.predict(time_s[rows:], weather[rows:], tuple(columns[:2, rows])))
    (path,) = forecaster.scenarios(time_s[rows] + 3600 * np.arange(30, 130), Weather.unknown(100), 1)
    assert np.isfinite([path.cooling_kw, path.other_kw, path.wet_bulb_c]).all()
    assert path.cooling_kw.min() >= 0


@pytest.mark.parametrize(("zone", "step_s", "named"), [("Mars/Olympus", 900, "time zone"), (ZONE, 7200, "120 minutes")])
def test_a_bad_zone_or_step_is_refused(zone, step_s, named):
    with pytest.raises(InputError, match=named):
        Forecaster(zone, step_s)
