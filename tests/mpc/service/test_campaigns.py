"""Short forms of the two long benchmarks."""

import random
from dataclasses import replace

import pytest

from benchmarks import live_week
from benchmarks.fault_campaign.draws import SERVICE_FAULTS, draw_trial
from benchmarks.fault_campaign.series import Report, run_series
from bms_gateway.default_map import default_point_map
from bms_gateway.simulator.faults import FAULT_KINDS
from mpc.planner.settings import PlannerSettings
from tests.mpc.service.rig import REFERENCE


def test_the_campaign_draws_every_kind_of_fault_and_every_point():
    points, chance = default_point_map(REFERENCE.plant, extras=["site_kwh"]), random.Random(1)
    faults = [fault for _ in range(2000) for fault in draw_trial(REFERENCE.plant, points, chance).faults]
    assert {fault.kind for fault in faults} == {*FAULT_KINDS, *SERVICE_FAULTS}
    assert {fault.target for fault in faults} >= {name for name, its in points.by_name.items() if not its.role.written}


def test_a_short_campaign_finds_nothing():
    report = Report()
    run_series(replace(REFERENCE, planner=PlannerSettings(horizon_hours=6, refine=False)), None, "tests", 16, report)
    assert report.findings == [] and report.counts["alarmed"] and report.counts["handed_back"]


@pytest.fixture(scope="module")
def live_day():
    return live_week.compare(replace(REFERENCE, planner=PlannerSettings(horizon_hours=2)), "2026-07-07", 1, "valves")


def test_a_live_day_meets_the_load_quietly_and_peaks_where_its_replay_does(live_day):
    assert live_day.live.unmet_share <= live_week.UNMET_TOLERANCE
    assert not (live_day.alarms or live_day.hand_backs or live_day.log.unsafe)
    assert live_day.live.peak_kw == pytest.approx(live_day.replay.peak_kw, rel=0.015)


def test_a_live_day_costs_what_its_replay_does(live_day):
    assert abs(live_day.cost_difference) <= live_week.COST_TOLERANCE
