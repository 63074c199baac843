from dataclasses import replace

import numpy as np
import pytest

from plant_models.calibration.chiller import ChillerLog, calibrate_chiller
from plant_models.chiller import Chiller, Curves
from plant_models.errors import InputError

TRUTH = Chiller(
    name="true",
    capacity_kw=800,
    cop=6.2,
    curves=Curves(
        energy_input=(0.352, -0.035, 0, 0.030, 0, 0),
        part_load=(0.3, 0.1, 0.6),
        leaving_range_c=(0, 12),
        condenser_range_c=(15, 35),
    ),
)


def logged(rows=600, bad_share=0.0):
    random = np.random.default_rng(3)
    leaving_c, condenser_c = random.uniform(4, 10, rows), random.uniform(18, 32, rows)
    cooling_kw = random.uniform(0.2, 1, rows) * TRUTH.available_kw(leaving_c, condenser_c)
    power_kw = TRUTH.power_kw(cooling_kw, leaving_c, condenser_c) * random.normal(1, 0.02, rows)
    bad = random.random(rows) < bad_share
    power_kw[bad] *= random.choice([0.0, 2.0, 3.0, np.nan], bad.sum())
    return ChillerLog(cooling_kw, power_kw, leaving_c, condenser_c)


@pytest.mark.parametrize("capacity_kw", [800.0, None])
def test_the_curves_are_recovered_through_bad_samples(capacity_kw):
    fitted = calibrate_chiller(logged(bad_share=0.15), "fitted", capacity_kw).chiller
    assert (fitted.capacity_kw, fitted.cop) == pytest.approx((800, 6.2), rel=0.02)
    for point in ((250, 5, 20), (500, 9, 30), (700, 7, 25)):
        assert fitted.power_kw(*point) == pytest.approx(TRUTH.power_kw(*point), rel=0.02)
    assert fitted.curves.leaving_range_c == pytest.approx((3, 11), abs=0.2)


def test_the_held_out_rows_are_not_fitted():
    log = logged()
    fouled = replace(log, power_kw=log.power_kw * np.where(np.arange(600) >= 450, 1.25, 1.0))
    assert calibrate_chiller(log, "clean").held_out.relative_rms < 0.03
    assert calibrate_chiller(fouled, "fouled").held_out.energy_error == pytest.approx(-0.2, abs=0.01)


def test_what_did_not_vary_keeps_its_typical_effect_and_is_named():
    log = logged()
    result = calibrate_chiller(replace(log, condenser_c=np.nan * log.condenser_c), "fitted", 800.0)
    assert result.chiller.curves.energy_input[3] == pytest.approx(0.022, abs=1e-4)
    assert [note for note in result.notes if "cannot identify" in note and "condenser" in note]
    assert not calibrate_chiller(log, "fitted", 800.0).notes


@pytest.mark.parametrize(
    "change",
    [
        lambda log: log.rows(slice(20)),
        lambda log: replace(log, power_kw=1000 * log.power_kw),
        lambda log: replace(log, cooling_kw=0 * log.cooling_kw),
        lambda log: replace(log, power_kw=np.exp(np.random.default_rng(0).uniform(3, 6.5, 600))),
    ],
)
def test_data_that_cannot_identify_a_chiller_are_refused(change):
    with pytest.raises(InputError, match="cannot identify"):
        calibrate_chiller(change(logged()), "fitted")


@pytest.mark.parametrize(("rows", "ice_rows", "rated_kw"), [(800, 20, 800.0), (800, 20, None), (30_000, 90, 800.0)])
@pytest.mark.parametrize("per_k", [0.018, 0.04])
def test_rare_rows_of_ice_making_set_its_capacity_and_power(rows, ice_rows, rated_kw, per_k):
    curves = Curves(
        capacity=(1.2352 - 6.7 * per_k, per_k, 0, -0.008, 0, 0),
        energy_input=(0.6547, -0.045, 0, 0.022, 0, 0),
        leaving_range_c=(-8, 12),
        condenser_range_c=(15, 35),
    )
    truth, random = Chiller(name="true", capacity_kw=800, cop=5.5, curves=curves), np.random.default_rng(1)
    ice = np.isin(np.arange(rows), 100 + np.arange(ice_rows))
    leaving_c, condenser_c = np.where(ice, -5, 6.7) + random.normal(0, 0.2, rows), random.uniform(20, 30, rows)
    cooling_kw = np.where(ice, 1, random.uniform(0.2, 0.9, rows)) * truth.available_kw(leaving_c, condenser_c)
    power_kw = truth.power_kw(cooling_kw, leaving_c, condenser_c) * random.normal(1, 0.02, rows)
    result = calibrate_chiller(ChillerLog(cooling_kw, power_kw, leaving_c, condenser_c), "fitted", rated_kw)
    assert result.chiller.capacity_kw == pytest.approx(rated_kw or 0.9 * 800, rel=0.01)  # the days' highest load
    assert result.chiller.full_load(-5, 24) == pytest.approx(truth.full_load(-5, 24), rel=0.03)
    assert result.chiller.power_kw(500, 6.7, 25) == pytest.approx(truth.power_kw(500, 6.7, 25), rel=0.02)
    assert not any("effect of the leaving" in note for note in result.notes)


def test_a_few_stray_readings_widen_no_range():
    log = logged()
    leaving_c = np.where(np.arange(600) % 200 == 7, -6.0, log.leaving_c)
    result = calibrate_chiller(replace(log, leaving_c=leaving_c), "fitted", 800.0)
    assert result.chiller.curves.leaving_range_c[0] > 2 and not result.notes
