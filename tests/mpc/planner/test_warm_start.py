import numpy as np
import pytest

from mpc.planner.kernels.offers import FLOW_KW
from mpc.planner.problem import Problem
from mpc.planner.scenario_peaks import exact_peaks_kw, rough_peaks_kw
from mpc.planner.search import solve
from mpc.planner.warm_start import WarmStart
from tests.mpc.planner.test_choices import demand
from tests.plants import reference_site

PLANT = reference_site().plant


def two_days(from_s, scale=1.0, soc=0.9):
    """Hourly steps after the first, which ends on the hour."""
    edges_s = np.append(from_s, (from_s // 3600 + np.arange(1, 49)) * 3600)
    hour, ones = edges_s[:-1] // 3600 % 24, np.ones(48)
    load_kw = scale * np.fmax(1900 * np.sin((hour - 6) / 14 * np.pi), 0.0) * (hour < 20)
    price, peaks = np.where((hour >= 12) & (hour < 18), 0.2, 0.08), (demand(15, ones, paid_kw=600.0),)
    posed = Problem.certain(PLANT, np.diff(edges_s) / 3600, load_kw, 400 * ones, 26 * ones, price, soc, peaks)
    return posed, edges_s[:-1]


def after_noon(scale=1.0, context="same"):
    solver = WarmStart()
    solver.solve(*two_days(13 * 3600), "same", np.inf)
    posed, start_s = two_days(13 * 3600 + 900, scale, soc=0.86)
    return solver.solve(posed, start_s, context, np.inf), solve(posed)


def test_an_unchanged_future_is_searched_only_for_its_first_hours_and_gives_the_same_step():
    warm, cold = after_noon()
    assert len(warm.path) < 12
    assert warm.path[0, FLOW_KW] == pytest.approx(cold.path[0, FLOW_KW], abs=0.03 * PLANT.rated_kw)
    assert warm.caps_kw[0] == pytest.approx(cold.caps_kw[0], rel=0.01)


@pytest.mark.parametrize("change", [{"scale": 1.2}, {"context": "another"}])
def test_a_changed_forecast_or_context_is_solved_afresh(change):
    warm, cold = after_noon(**change)
    assert warm.path.tolist() == cold.path.tolist()


def test_rough_peaks_are_near_the_exact_ones():
    problems = [two_days(0, scale)[0] for scale in (0.9, 1.1, 1.3)]
    assert rough_peaks_kw(problems)[:, 0] == pytest.approx([exact_peaks_kw(each)[0] for each in problems], rel=0.02)
