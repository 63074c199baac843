from dataclasses import replace

import numpy as np
import pytest

from mpc.control.controller import Controller
from mpc.control.horizon import look_ahead, peak_charge, pose_problem
from mpc.control.inputs import Ahead, Event, Measurement, Observation, Track
from mpc.forecast import Forecaster, Weather
from mpc.planner import regimes, warm_start
from mpc.planner.settings import PlannerSettings
from mpc.tariff import Ledger
from plant_models.errors import InputError
from plant_models.modes import ChillerState, Mode
from tests.mpc.control.scene import ZONE, controller, decide, seconds, tariff
from tests.plants import reference_site

FLAT_PRICE = [{"rate_per_kwh": 0.1}]


def with_reserve(reserve):
    plant = reference_site().plant
    return plant.changed(store=plant.store.model_copy(update={"reserve": reserve}))


def test_a_plan_made_at_1407_starts_from_the_measured_ice_with_an_8_minute_step():
    plan = decide(controller(tariff()), "2025-07-15 14:07", 0.63).plan
    first = plan.steps[0]
    assert [step.step_s for step in plan.steps[:3]] == [480, 900, 900]
    assert first.soc == pytest.approx(0.63 - (first.melt_kw + 4.55) * 8 / 60 / 6500)
    assert plan.steps[-1].time_s + 900 >= seconds("2025-07-17 14:07")


def test_the_plans_first_step_is_the_command():
    decision = decide(controller(tariff(demand_per_kw=15)), "2025-07-15 09:00", 0.9)
    assert decision.plan.steps[0].command == decision.command
    assert (decision.fallback, decision.plan.fallback) == (None, None)


def test_ice_below_the_reserve_is_rebuilt_with_a_warning():
    plan = decide(controller(tariff(), plant=with_reserve(0.15)), "2025-07-15 14:00", 0.14).plan
    recovered = next(index for index, step in enumerate(plan.steps) if step.soc >= 0.15)
    assert not any(step.melt_kw for step in plan.steps[:recovered])
    assert min(step.soc for step in plan.steps[recovered:]) > 0.14
    assert any("below the reserve of 15%" in warning for warning in plan.warnings)


def test_a_reading_over_full_is_taken_as_full_with_a_warning():
    plan = decide(controller(tariff()), "2025-07-15 02:00", 1.01).plan
    assert (plan.start_soc, plan.steps[0].command.mode) == (1.0, Mode.IDLE)
    assert any("reads 101%" in warning for warning in plan.warnings)


def test_a_raised_reserve_is_obeyed_by_the_next_plan():
    control = controller(tariff())
    assert min(step.soc for step in decide(control, "2025-07-15 08:00", 1.0).plan.steps) < 0.2
    control.site = replace(control.site, plant=with_reserve(0.5))
    assert min(step.soc for step in decide(control, "2025-07-15 08:15", 1.0).plan.steps) > 0.49


def test_a_horizon_that_ends_before_the_dear_afternoon_keeps_the_ice():
    prices = tariff([{"rate_per_kwh": 0.1}, {"rate_per_kwh": 0.3, "hours": "12:00-18:00"}])
    plan = decide(controller(prices, horizon_hours=3), "2025-07-15 08:00", 0.7).plan
    assert len(plan.steps) == 12
    assert plan.steps[-1].soc > 0.69


def test_a_peak_already_billed_is_not_shaved_even_after_a_restart():
    prices, now = tariff(FLAT_PRICE, demand_per_kw=20), "2025-07-30 08:00"
    ledger = Ledger(prices, ZONE)
    ledger.record(seconds("2025-07-10 15:00"), seconds("2025-07-10 15:15"), 900)
    restarted = controller(prices, day_kw=1100, ledger=Ledger.from_json(prices, ZONE, ledger.to_json()))
    assert sum(step.melt_kw for step in decide(restarted, now, 0.8).plan.steps[:40]) == 0
    assert decide(controller(prices, day_kw=1100), now, 0.8).command.melt_kw > 100


def test_at_the_turn_of_the_month_the_peaks_are_separate_and_the_nights_charge_goes_ahead():
    control = controller(tariff(FLAT_PRICE, demand_per_kw=20), day_kw=2200)
    control.ledger.record(seconds("2025-07-10 15:00"), seconds("2025-07-10 15:15"), 1200)
    steps = decide(control, "2025-07-31 12:00", 0.2).plan.steps
    july, august = ([s for s in steps if (s.time_s >= seconds("2025-08-01")) == late] for late in (False, True))
    assert {step.site_cap_kw for step in july} == {1200}
    assert max(step.site_cap_kw for step in august) < min(step.site_kw for step in july if step.load_kw)
    assert sum(step.charge_kw for step in august[:32]) / 4 > 2000  # before 08:00, though it sets August's first peak


def test_a_peak_costs_only_what_it_adds_to_the_one_expected_later():
    now_s = seconds("2025-07-02 12:00")
    (charge,) = Ledger(tariff(demand_per_kw=10), ZONE).quote(np.array([now_s])).demand
    peak = peak_charge(charge, np.array([0]), 2000, later_kw=np.array([800.0, 1000.0]))
    low, middle, high = np.diff(np.interp([0, 800, 1000, 1200], peak.levels_kw, peak.cost)) / [800, 200, 200]
    assert (low, middle, high) == pytest.approx((0, 5, 10), abs=1)
    assert 0 < low < middle < high


def test_a_store_wavering_near_full_restarts_no_chiller():
    control = controller(tariff())
    for minute, soc in zip(range(0, 360, 30), [0.994, 1.0, 0.996, 0.994] * 3, strict=True):
        assert decide(control, f"2025-07-15 {minute // 60}:{minute % 60:02}", soc).command.mode is Mode.IDLE


def test_unmet_load_is_named_in_the_plan():
    plan = decide(controller(tariff(), day_kw=3000), "2025-07-15 09:00", 0.0).plan
    assert plan.steps[0].unmet_kw > 500
    assert "cannot be met" in plan.steps[0].reason
    assert any("cannot be met" in warning for warning in plan.warnings)


def test_out_of_time_gives_a_labelled_fallback_that_meets_the_load():
    decision = decide(controller(tariff(), time_limit_s=1e-9), "2025-07-15 09:00", 0.5)
    assert "time limit" in decision.fallback == decision.plan.fallback
    assert decision.plan.steps[0].command == decision.command
    assert decision.plan.steps[0].reason.startswith("Fallback rule")
    assert (sum(step.unmet_kw for step in decision.plan.steps), len(decision.plan.steps)) == (0, 192)


def test_a_failed_search_gives_a_labelled_fallback(monkeypatch):
    monkeypatch.setattr(warm_start, "solve", lambda *_, **__: 1 / 0)
    decision = decide(controller(tariff()), "2025-07-15 09:00", 0.5)
    assert (decision.fallback, decision.command.mode) == ("the search failed: division by zero", Mode.CHILLER)


def test_a_demand_response_event_is_held_and_explained():
    event = Event("demand_cap", seconds("2025-07-15 14:00"), seconds("2025-07-15 16:00"), cap_kw=520)
    plan = decide(controller(tariff(FLAT_PRICE)), "2025-07-15 13:00", 0.5, [event]).plan
    during = [step for step in plan.steps if event.start_s <= step.time_s < event.end_s]
    assert max(step.site_kw for step in during) <= 520.01 < plan.steps[0].site_kw
    assert during[0].reason == f"Melting {during[0].melt_kw:,.0f} kW to hold the site under 520 kW until 16:00"


def test_a_chiller_both_must_run_and_out_of_service_is_refused_by_name():
    hours = seconds("2025-07-15 14:00"), seconds("2025-07-15 16:00")
    events = [Event("must_run", *hours, "base"), Event("out_of_service", *hours, "base")]
    with pytest.raises(InputError, match="'base' is both must_run and out_of_service"):
        decide(controller(tariff()), "2025-07-15 13:00", 0.5, events)


def test_with_no_history_and_no_weather_it_plans_and_says_so():
    decision = decide(
        Controller(reference_site(), tariff(), ZONE), "2025-07-15 09:00", 0.5, cooling_kw=900, other_kw=300
    )
    first = decision.plan.steps[0]
    assert (decision.fallback, sum(first.chiller_cooling_kw) + first.melt_kw) == (None, pytest.approx(900))
    assert any("history" in warning for warning in decision.warnings)


def test_given_loads_replace_the_forecast_and_unknown_prices_repeat_the_day_before():
    now_s = seconds("2025-07-15 00:00")
    hours = now_s + 3600 * np.arange(24)
    signals = {
        "cooling_kw": Track(hours[2:3], hours[3:4], np.array([777.0])),
        "price_per_kwh": Track(hours, hours + 3600, np.arange(24) / 100),
    }
    steps = controller(tariff(FLAT_PRICE)).decide(Observation(now_s, 0.5), Ahead(signals)).plan.steps
    assert [step.load_kw for step in steps[7:13]] == [0, 777, 777, 777, 777, 0]
    assert steps[4 * 29].price_per_kwh == steps[4 * 5].price_per_kwh == pytest.approx(0.15)


def test_a_carbon_price_moves_the_melt_to_the_dirty_hours():
    now_s = seconds("2025-07-15 08:00")
    hours = now_s + 3600 * np.arange(24)
    carbon = Track(hours, hours + 3600, np.where((hours >= now_s + 7200) & (hours < now_s + 14400), 0.9, 0.2))
    control = controller(replace(tariff(FLAT_PRICE), carbon_price_per_kg=0.5), day_kw=1000)
    steps = control.decide(Observation(now_s, 0.7), Ahead({"carbon_kg_per_kwh": carbon})).plan.steps
    assert min(s.melt_kw for s in steps[8:16]) > 700
    assert steps[0].melt_kw == 0


def looked(now, ahead, last=None):
    edges_s, forecaster = now.time_s + 3600 * np.arange(25), Forecaster(ZONE, 3600)
    forecaster.observe(now.time_s - 3600 * np.arange(1, 49), *np.full((2, 48), 900.0), Weather.unknown(48))
    return look_ahead(reference_site().plant, forecaster, Ledger(tariff(), ZONE), now, ahead, edges_s, last)


@pytest.mark.parametrize(("measured_c", "shift_k"), [(27.0, 2.0), (25.0, 0.0), (60.0, 6.0), (np.nan, 0.0)])
def test_the_latest_error_of_the_weather_forecast_is_carried_on_and_fades(measured_c, shift_k):
    now_s = seconds("2025-07-15 10:00")
    ahead = Ahead({"dry_bulb_c": Track(np.array([now_s - 86400]), np.array([now_s + 86400]), np.array([25.0]))})
    last = Measurement(now_s - 3600, 900.0, dry_bulb_c=measured_c)
    dry_bulb_c = looked(Observation(now_s, 0.5), ahead, last).forecast.weather.dry_bulb_c
    assert dry_bulb_c[[0, 7]] == pytest.approx(25 + shift_k * np.exp([-1 / 8, -1]))


def test_only_an_unmeasured_present_step_bears_the_forecasts_whole_spread():
    plant = reference_site().plant
    now = Observation(seconds("2025-07-15 10:00"), 0.5, chillers=(ChillerState(),) * 2)
    horizon = looked(now, Ahead())
    whole, later = (
        pose_problem(plant, horizon, now, np.arange(first, 24), {}, PlannerSettings()).load_kw for first in (0, 1)
    )
    assert whole[0] == pytest.approx(horizon.forecast.cooling.at(regimes.SCORES)[:, 0]) and np.ptp(whole[0]) > 0
    assert np.ptp(later[0]) == 0 < np.ptp(later[1])
