import numpy as np
import pytest

from mpc.control.controller import Controller
from mpc.control.inputs import Ahead, Observation
from tests.mpc.control.scene import ZONE, tariff
from tests.mpc.forecast.building import building, taught
from tests.plants import reference_site


def later_peaks_kw(noise, billed_kw=None):
    logged, row = building(33, noise=noise), 32 * 24
    control = Controller(reference_site(), tariff(demand_per_kw=20), ZONE, 3600, taught(logged, row))
    if billed_kw:
        control.ledger.set_billed_peak(int(logged.time_s[row]), billed_kw)
    assert control.decide(Observation(int(logged.time_s[row]), 0.9), Ahead()).fallback is None
    (samples_kw,) = control.later_peaks_kw.values()
    return samples_kw


def test_a_less_predictable_building_has_a_wider_range_of_later_peaks():
    steady, erratic = (np.ptp(np.quantile(later_peaks_kw(noise), [0.1, 0.9])) for noise in (0.01, 0.15))
    assert 0 < steady < erratic / 1.5


@pytest.mark.parametrize("billed_kw", [1200, 3000])
def test_a_peak_billed_far_above_any_scenario_is_not_expected_to_be_passed(billed_kw):
    assert later_peaks_kw(0.04, billed_kw).max() < billed_kw
