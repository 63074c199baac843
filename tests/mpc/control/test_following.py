"""A replay keeps to the last plan through a quiet step, and searches again on any surprise."""

from dataclasses import replace

import numpy as np
import pytest

from mpc.control.controller import Controller
from mpc.control.inputs import Ahead, Event, Observation
from mpc.forecast.values import SCORES
from plant_models.modes import ChillerState
from tests.mpc.control.scene import controller, seconds, tariff
from tests.mpc.replay.test_engine import office, replay
from tests.plants import reference_site


def planned(local="2025-07-15 10:00", events=(), soc=0.8, load_kw=1500.0, spread=0.02):
    """A controller that has just planned, and what it would see at the next step if the plan came true."""
    control = controller(tariff(demand_per_kw=15))
    exact = control.forecaster.predict

    def doubtful(*asked):
        forecast = exact(*asked)
        offsets_kw = spread * SCORES[:, None] * forecast.cooling.median_kw
        return replace(forecast, cooling=replace(forecast.cooling, offsets_kw=offsets_kw))

    control.forecaster.predict = doubtful
    first = Observation(
        seconds(local), soc, load_kw, 300.0, chillers=(ChillerState(load_kw > 0, 7200.0), ChillerState())
    )
    step = control.decide(first, Ahead(events=events)).plan.steps[0]
    return control, replace(first, time_s=first.time_s + 900, soc=step.soc, mode=step.command.mode)


def followed(control, now):
    """How many steps in a row are followed."""
    if (action := control.follow(now)) is None:
        return 0
    soc = control.plant.ice.soc_after(now.soc, -action.flows.melt_kw, 0.25)
    assert sum(action.flows.cooling_kw) + action.flows.melt_kw == pytest.approx(now.cooling_kw)
    return 1 + followed(control, replace(now, time_s=now.time_s + 900, soc=soc))


def test_a_plan_that_comes_true_is_followed_for_an_hour_and_no_longer():
    assert followed(*planned("2025-07-15 19:00", soc=1.0, load_kw=0.0)) == 4
    control, now = planned()
    assert followed(control, replace(now, cooling_kw=1505.0)) > 0


@pytest.mark.parametrize(
    "surprise",
    [{"cooling_kw": 1600.0}, {"cooling_kw": 1400.0}, {"cooling_kw": np.nan}, {"other_kw": 330.0}, {"soc": 0.7}],
    ids=str,
)
def test_a_surprise_calls_for_a_search(surprise):
    control, now = planned()
    assert control.follow(now) and control.follow(replace(now, **surprise)) is None


def test_a_switch_is_decided_afresh_and_so_is_every_step_while_there_is_an_event():
    assert followed(*planned("2025-07-15 17:30")) == 1  # the load ends at 18:00
    outage = Event("out_of_service", seconds("2025-07-16 10:00"), seconds("2025-07-16 11:00"), "base")
    assert followed(*planned(events=[outage])) == 0


def test_a_plan_that_keeps_no_ice_in_hand_for_doubt_is_not_followed():
    assert followed(*planned(spread=0.0)) == 0


def test_following_spares_many_searches_and_sets_no_higher_peak(monkeypatch):
    site, searches, decide = reference_site(), [], Controller.decide
    series = office(site.plant, step_s=900)
    monkeypatch.setattr(Controller, "decide", lambda *given: searches.append(1) or decide(*given))
    quick = replay(site, series).table
    assert len(searches) < 0.7 * len(quick) and quick["unmet_kw"].max() == 0
    monkeypatch.setattr(Controller, "follow", lambda *_: None)
    assert quick["site_kw"].max() <= 1.005 * replay(site, series).table["site_kw"].max()
