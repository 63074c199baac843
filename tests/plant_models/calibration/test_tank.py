from dataclasses import replace

import numpy as np
import pytest

from plant_models.calibration.tank import calibrate_tank, compare
from plant_models.calibration.tank_fit import _Problem, fit_tank
from plant_models.calibration.tank_prior import tank_prior, with_run_departures
from plant_models.calibration.tank_run import predict, starting_soc
from plant_models.errors import InputError
from plant_models.tanks import CurvesModel, EffectivenessModel, ExternalMeltModel, FafcoModel, InternalMeltModel
from tests.plant_models.calibration.runs import CAPACITY_KWH, MECHANISTIC, simulated, spoiled


def training(model=MECHANISTIC):
    shift = model.freezing_c
    return [
        simulated(shift + 12, 10, 0.98, 6, model, name="warm"),
        simulated(shift + 8, 20, 0.95, 6, model, name="fast"),
        simulated(shift - 5, 18, 0.02, 6, model, name="charge"),
    ]


def assert_predicts(fitted, run, rms_k=0.3, energy=0.03):
    found = compare(fitted, run).score
    assert found.rms_k < rms_k
    assert abs(found.energy_error) < energy


@pytest.mark.parametrize("truth", [MECHANISTIC, FafcoModel(), ExternalMeltModel(), CurvesModel()], ids=lambda m: m.kind)
def test_any_kind_of_tank_is_learnt_through_bad_samples(truth):
    result = calibrate_tank([spoiled(run, seed=seed) for seed, run in enumerate(training(truth))])
    assert result.model.tank_kwh == pytest.approx(CAPACITY_KWH, rel=0.04)
    assert result.model.freezing_c == 0
    assert_predicts(result.model, simulated(10, 14, 0.97, 5, truth))
    assert any("spikes were left out" in note for note in result.notes)


def test_the_held_out_error_comes_from_runs_that_the_fit_did_not_see():
    honest, other_tank = training()[0], simulated(12, 10, 0.98, 6, InternalMeltModel(tube_length_m=1500), name="other")
    result = calibrate_tank([honest, other_tank], freezing_c=0.0)
    assert [each.run.name for each in result.held_out] == ["warm", "other"]
    assert min(each.score.rms_k for each in result.held_out) > 1.5
    assert any("poorly" in note for note in result.notes)


def test_one_steady_melt_says_what_it_cannot_identify():
    result = calibrate_tank([simulated(10, 14, 0.97, 2)])
    for words in ("identify charging", "melting outside soc", "depends on flow", "depends on the inlet"):
        assert any(words in note for note in result.notes)
    assert "hidden from the fit" in result.held_out_method
    assert "the tank's charging was assumed, not fitted" in result.model.reduce(5000.0, 140.0, 5.0).notes


def test_a_depressed_freezing_point_is_found():
    result = calibrate_tank(training(InternalMeltModel(freezing_c=-2.5)))
    assert result.model.freezing_c == pytest.approx(-2.5, abs=0.3)
    assert any("freezing point" in note for note in result.notes)


def test_a_slow_trend_log_with_stops_and_a_gap_is_fitted():
    def inlet_c(hour):
        return -5.5 if hour % 24 < 9 else 9 + 2 * np.sin(hour / 17)

    def flow(hour):
        return 16.0 if hour % 24 < 8 or 12 <= hour % 24 < 17 else 0.0

    log = simulated(inlet_c, flow, 0.1, 24 * 5, step_s=900.0)
    result = calibrate_tank([log.rows((log.time_s < 30 * 3600) | (log.time_s > 48 * 3600))])
    assert result.model.tank_kwh == pytest.approx(CAPACITY_KWH, rel=0.04)
    assert max(each.score.rms_k for each in result.held_out) < 0.6


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda run: replace(run, flow_kw_per_k=0 * run.flow_kw_per_k), "too few rows"),
        (lambda run: replace(run, outlet_c=run.inlet_c), "too few rows"),
        (lambda run: run.rows(slice(4)), "too few rows"),
        (lambda run: replace(run, soc=0 * run.soc + 0.5), "never moves"),
        (lambda run: replace(run, inlet_c=run.outlet_c, outlet_c=run.inlet_c), "swapped"),
        (lambda run: replace(run, soc=1 - run.soc), "1 when full"),
        (lambda run: replace(run, inlet_c=run.inlet_c + 273.15), "check its unit"),
    ],
)
def test_data_that_cannot_identify_a_tank_are_refused(change, words):
    with pytest.raises(InputError, match=words):
        calibrate_tank([change(simulated(10, 14, 0.97, 5))])


def test_a_prediction_uses_only_the_inlet_the_flow_and_the_first_charge():
    model, run = fit_tank(training(), 0.0).model, simulated(10, 14, 0.9, 4)
    blind = replace(run, outlet_c=0 * run.outlet_c + 3, soc=np.append(0.9, 0 * run.soc[1:] + 0.2))
    assert np.array_equal(predict(model, model.tank_kwh, blind)[0], predict(model, model.tank_kwh, run)[0])


def test_a_pull_down_shows_warm_water_that_a_level_meter_hides_and_a_melt_does_not():
    pull_down = simulated(lambda hour: max(12 - 6 * hour, -4), 15, 0.02, 8)
    melt_then_charge = simulated(lambda hour: 10 if hour < 2 else -4, 15, 0.05, 8)
    assert starting_soc(pull_down, 0.0) == pytest.approx(-16 / 79.4, abs=0.01)
    assert starting_soc(melt_then_charge, 0.0) == 0.05


def test_the_fits_derivatives_match_finite_differences():
    problem = _Problem(training(), 0.0)
    errors, values = problem.errors(), with_run_departures(tank_prior(problem.flow_kw_per_k, ()), 3).mean
    nudge = 1e-7 * np.random.default_rng(0).normal(size=len(values))
    found, slopes = errors(values)
    assert (errors(values + nudge)[0] - found) / 1e-7 == pytest.approx(slopes @ nudge / 1e-7, abs=1e-2)


def test_hours_in_which_the_logged_flow_bypassed_the_tank_are_not_fitted():
    run = simulated(10, lambda hour: 0 if 1.5 < hour < 7 else 14, 0.97, 10)
    stopped = run.flow_kw_per_k == 0
    logged = replace(run, outlet_c=np.where(stopped, 10.0, run.outlet_c), flow_kw_per_k=0 * run.flow_kw_per_k + 14)
    assert_predicts(fit_tank([logged], 0.0).model, simulated(10, 14, 0.97, 4))


@pytest.mark.parametrize("truth", [MECHANISTIC, FafcoModel(), ExternalMeltModel(), CurvesModel()], ids=lambda m: m.kind)
def test_runs_outside_the_fitted_inlet_and_flow_are_predicted_and_named(truth):
    model = fit_tank(training(truth), 0.0).model
    for inlet_c, flow, hours in ((17, 6, 6), (16, 30, 2.5), (5, 30, 8)):
        run = simulated(inlet_c, flow, 0.97, hours, truth)
        assert compare(model, run).score.rms_k < 1.0
        warnings = " ".join(predict(model, model.tank_kwh, run)[1])
        assert "range of the melting data (8 to 12 C)" in warnings and "(10 to 20 kW/K)" in warnings


def test_a_chance_difference_between_two_runs_is_averaged_and_not_put_down_to_the_inlet():
    weaker, stronger = (InternalMeltModel(tube_length_m=4400 * factor) for factor in (0.85, 1.15))
    result = calibrate_tank([simulated(12, 14, 0.97, 5, weaker), simulated(8, 14, 0.97, 8, stronger)])
    assert not result.inlet_terms
    assert_predicts(result.model, simulated(18, 14, 0.97, 3), rms_k=0.4)


@pytest.mark.parametrize("exponent", [0.0, -0.5])
def test_an_effect_of_the_inlet_is_fitted_where_left_out_runs_bear_it_out(exponent):
    melt = EffectivenessModel().melt.model_copy(update={"inlet_exponents": (exponent,) * 4})
    truth = EffectivenessModel(melt=melt, tank_kwh=CAPACITY_KWH)
    runs = [simulated(inlet_c, 14, 0.97, 50 / inlet_c, truth) for inlet_c in (6, 9, 13, 17)]
    result = calibrate_tank(runs, freezing_c=0.0)
    assert result.inlet_terms == (("melt",) if exponent else ())
    assert_predicts(result.model, simulated(15, 14, 0.97, 3, truth))


def behind_a_bypass(setpoint_c, inlet_c, hours=8):
    """A log of the whole loop's flow and of the blend, which the valve holds until the tank is spent."""
    run = simulated(inlet_c, 8, 0.97, hours)
    flow = np.clip(run.heat_kw / (run.inlet_c - setpoint_c), run.flow_kw_per_k, None)
    noise_k = np.random.default_rng(0).normal(0, 0.08, len(flow))
    return replace(run, flow_kw_per_k=flow, outlet_c=run.inlet_c - run.heat_kw / flow + noise_k)


@pytest.mark.parametrize("setpoint_c", [3.5, 6.0])
@pytest.mark.parametrize("inlet_c", [11, lambda hour: 10 + 2 * np.sin(hour)], ids=["steady", "varying"])
@pytest.mark.parametrize("with_charge", [False, True])
def test_an_outlet_after_the_bypass_is_refused(setpoint_c, inlet_c, with_charge):
    with pytest.raises(InputError, match="after the bypass"):
        calibrate_tank([behind_a_bypass(setpoint_c, inlet_c), *training()[2:] * with_charge])


def test_a_level_outlet_is_fitted_with_a_warning_once_the_freezing_point_is_given():
    result = calibrate_tank([simulated(12, 4, 0.97, 8, ExternalMeltModel())], freezing_c=0.0)
    assert result.fitted[0].score.rms_k < 0.1
    assert any("after the bypass" in note for note in result.notes)


def test_a_blend_whose_setpoint_wanders_is_doubted():
    result = calibrate_tank([behind_a_bypass(np.linspace(6, 7, 240), lambda hour: 11 + 2 * np.sin(2 * hour))])
    assert any("after the bypass" in note for note in result.notes)
    assert not any("bypass" in note for note in calibrate_tank(training()).notes)


def test_a_store_that_melts_above_zero_is_fitted_only_if_it_was_charged_there_or_its_freezing_point_is_given():
    store = InternalMeltModel(freezing_c=7.0)
    assert calibrate_tank(training(store)[1:]).model.freezing_c == pytest.approx(7.0, abs=0.5)
    swinging = [simulated(lambda hour: 14 + 5 * np.sin(3 * hour), 14, 0.97, 6, store)]
    with pytest.raises(InputError, match=r"ice melting at .* after the bypass .* --freezing-c"):
        calibrate_tank(swinging)
    assert calibrate_tank(swinging, freezing_c=7.0).model.tank_kwh == pytest.approx(CAPACITY_KWH, rel=0.04)


def test_steady_melts_that_only_hint_at_a_high_freezing_point_keep_that_of_ice_and_say_so():
    result = calibrate_tank(training(InternalMeltModel(freezing_c=7.0))[:2])
    assert result.model.freezing_c == 0
    assert any("fits better" in note and "bypass" in note for note in result.notes)
