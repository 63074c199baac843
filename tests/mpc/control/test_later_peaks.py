import numpy as np
import pytest

from mpc.control.controller import Controller
from mpc.control.inputs import Ahead, Observation
from mpc.forecast import PerfectForecaster
from tests.mpc.control.scene import ZONE, tariff
from tests.mpc.forecast.building import building, taught
from tests.plants import reference_site

LOGGED, JULY_3 = building(62), 32 * 24


def later_peaks_kw(forecaster, billed_kw=None):
    control, now_s = (
        Controller(reference_site(), tariff(demand_per_kw=20), ZONE, 3600, forecaster),
        LOGGED.time_s[JULY_3],
    )
    if billed_kw:
        control.ledger.set_billed_peak(int(now_s), billed_kw)
    assert control.decide(Observation(int(now_s), 0.9), Ahead()).fallback is None
    (samples_kw,) = control.later_peaks_kw.values()
    return samples_kw


def test_the_range_of_later_peaks_holds_the_one_that_a_known_future_gives():
    (true_kw,) = later_peaks_kw(PerfectForecaster(LOGGED.time_s, *LOGGED.loads_kw, LOGGED.weather))
    low_kw, high_kw = np.quantile(later_peaks_kw(taught(LOGGED, JULY_3)), [0.1, 0.9])
    assert 0.75 * true_kw < low_kw < true_kw < high_kw < 1.25 * true_kw


@pytest.mark.parametrize("billed_kw", [1200, 3000])
def test_a_peak_billed_far_above_any_scenario_is_not_expected_to_be_passed(billed_kw):
    assert later_peaks_kw(taught(LOGGED, JULY_3), billed_kw).max() < billed_kw
