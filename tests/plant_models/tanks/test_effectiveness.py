"""A fitted tank, outside the flows and charges that its log covered."""

import math

import pytest

from plant_models.tanks.effectiveness import Conductance, EffectivenessModel


def fitted(**ranges):
    """A log in which the outlet was pinned near freezing, so that the conductance seemed to follow the flow."""
    melt = Conductance(kw_per_k=((0, 10), (1, 10)), flow_kw_per_k=4, flow_exponent=1, **ranges)
    return EffectivenessModel(melt=melt)


def conductance_kw_per_k(model, flow_kw_per_k):
    heat_kw = model.build(model.tank_kwh, 0.8).exchange_kw(10, flow_kw_per_k)
    return -flow_kw_per_k * math.log(1 - heat_kw / (10 * flow_kw_per_k))


def test_beyond_the_fitted_flows_the_conductance_grows_only_as_a_typical_tanks():
    model = fitted(flow_range_kw_per_k=(1, 4))
    assert conductance_kw_per_k(model, 5) == pytest.approx(12.5)
    assert conductance_kw_per_k(model, 20) == pytest.approx(12.5 * 4**0.2)


def test_the_planner_does_not_count_on_a_fast_melt_below_the_lowest_charge_that_was_logged():
    deep, shallow = (dict(fitted(soc_range=(soc, 1)).reduce(510, 4, 6).melt_effectiveness) for soc in (0.05, 0.4))
    assert [shallow[soc] for soc in (0.4, 0.7, 1)] == pytest.approx([deep[soc] for soc in (0.4, 0.7, 1)])
    assert shallow[0.1] == pytest.approx(1 - math.exp(-2.5 / 4), abs=1e-3) and deep[0.1] > 0.9
