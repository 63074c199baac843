import numpy as np
import pytest

from benchmarks.validation import chillers, external_melt, fafco, internal_melt, measured, plants
from plant_models.calibration.tank import mean_score


def test_measured_runs_are_predicted_from_the_others(shared):
    cases = measured.hold_out(shared)
    assert min(case.outside for case in cases) > 0.9
    # NIST's warmer discharge falls away in a manner that its cooler one does not show.
    assert all(case.reduced.score.rms_k <= (1.25 if "discharging1" in case.reduced.run.name else 1.0) for case in cases)
    for charging, count in ((False, 4), (True, 2)):
        group = [case for case in cases if case.charging == charging]
        reduced = mean_score([case.reduced for case in group])
        assert len(group) == count
        assert reduced.rms_k <= 1.0
        assert reduced.energy_error <= 0.07
        assert mean_score([case.mechanistic for case in group]).rms_k <= 1.0


@pytest.mark.parametrize("day", internal_melt.FULL_DAYS, ids=lambda day: f"{day.gpm} gpm")
def test_the_reduction_follows_the_mechanistic_tank_through_a_day(day):
    assert np.abs(internal_melt.errors(day)).max() <= 0.03
    assert np.ptp(internal_melt.mechanistic_soc(day)[144:]) > 0.5


def test_the_reduction_errs_on_the_safe_side_in_a_shallow_cycle():
    assert internal_melt.errors(internal_melt.SHALLOW_DAY)[1] < 0


def test_effectiveness_falls_with_charge_and_with_flow():
    assert internal_melt.trends_hold()


def test_fafco_agrees_with_the_reports_tables():
    assert np.abs(fafco.discharge_errors()).mean(axis=0).max() <= 0.12
    assert np.abs(fafco.charge_errors_f()).mean() <= 2.0
    assert fafco.standby_tons() == pytest.approx(0.1, abs=0.005)


def test_external_melt_conserves_energy_and_a_faster_melt_leaves_warmer():
    melts = [external_melt.melt(hours) for hours in (4, 6, 12)]
    assert max(melt.imbalance for melt in melts) <= 0.001
    halfway_c = [melt.water_c[len(melt.water_c) // 2] for melt in melts]
    assert halfway_c == sorted(halfway_c, reverse=True)
    assert all(melt.water_c[-1] > middle_c > 0 for melt, middle_c in zip(melts, halfway_c, strict=True))


def test_a_chiller_fit_beats_a_constant_cop_or_says_that_it_does_not(shared):
    with_condenser, *without = chillers.calibrations(shared)
    assert with_condenser.held_out.rms_kw < with_condenser.constant_cop.rms_kw / 2
    assert all(any("constant COP" in note for note in each.notes) for each in without)


@pytest.mark.parametrize("name", plants.EXAMPLES)
def test_predictive_control_meets_the_load_and_beats_both_rules_on_the_detailed_plant(name):
    outcome = plants.replay_example(name, "2025-07-07", "2025-07-09")
    assert outcome.unmet_percent < 0.05
    assert outcome.cost("mpc") < min(map(outcome.cost, plants.RULES))


@pytest.mark.parametrize("module", [fafco, external_melt])
def test_a_section_draws_its_plot(module, tmp_path):
    text = module.section(tmp_path, tmp_path)
    (plot,) = tmp_path.glob("*.png")
    assert f"(images/{plot.name})" in text
