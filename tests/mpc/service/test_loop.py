"""The control loop against the simulated BMS, over a socket."""

import itertools
from dataclasses import replace

import pytest

from bms_gateway.simulator import SiteConditions
from mpc.examples import config_dir
from mpc.site.plant_file import load_site
from tests.mpc.service.rig import FLAT, steady, without


def test_shadow_is_the_default_and_neither_it_nor_off_writes(rig):
    plant = rig()
    plant.run(20)
    status = plant.status()
    assert (status["control"]["mode"], status["authority"]["holder"]) == ("shadow", "bms")
    assert status["advice"]["source"] == "plan" and status["valves"][0]["commanded"] is None
    plant.api.put("/v1/control", json={"mode": "off"})
    plant.run(20)
    assert plant.api.get("/v1/schedule").status_code == 404 and plant.api.get("/readyz").status_code == 200
    plant.restart()
    assert not plant.bms.log.writes


@pytest.mark.parametrize("control", ["mode", "valves"])
def test_auto_runs_the_plant_through_an_evening_and_hands_it_back(rig, control):
    plant = rig(start="2026-07-07T20:00", soc=0.3, control=control, horizon_hours=48).take_control()
    prices = [{"time": f"2026-07-07T{hour}:00", "price_per_kwh": price} for hour, price in ((21, -1), (22, 1), (23, 0))]
    plant.api.put("/v1/forecast", json={"steps": prices}).raise_for_status()
    plant.run(150)
    modes = {interval.mode for interval in plant.bms.log.intervals}
    assert {"charge", "ice"} <= modes and plant.bms.log.unmet_kwh == 0
    assert [who for _, who in plant.bms.log.control] == ["supervisor"] and not plant.alarms(standing=False)
    assert plant.status()["ice"]["soc"] == pytest.approx(plant.bms.soc, abs=0.01)
    plant.api.put("/v1/control", json={"mode": "shadow"})
    plant.run(0)
    assert plant.bms.log.control[-1][1] == "local: released"


def test_on_a_steady_day_only_the_heartbeat_is_written_again_and_again(rig):
    plant = rig(loads=steady(900), tariff=FLAT, history=False, soc=0.0)
    plant.api.put("/v1/peaks", json={"peak_kw": 2000})
    plant.take_control().run(45)
    before = plant.bms.log.writes.copy()
    plant.run(90)
    assert set(plant.bms.log.writes - before) == {"heartbeat"}


def test_the_trim_holds_a_cap_when_the_rest_of_the_site_jumps_mid_window(rig):
    jump_s = [float("inf")]
    plant = rig(loads=lambda s: SiteConditions(1000, 400 + 100 * (s >= jump_s[0])), tariff=FLAT, history=False)
    plant.api.put("/v1/peaks", json={"peak_kw": 640})
    plant.take_control().run(44)
    assert plant.status()["power"]["cap_kw"] == 640
    jump_s[0], plans = plant.clock.now_s() + 240, plant.service.loop.dispatcher.plans
    plant.run(14)
    assert plant.status()["advice"]["source"] == "trim" and plant.service.loop.dispatcher.plans == plans
    plant.run(1)
    window = [interval.site_kw for interval in plant.bms.log.intervals][-3:]
    assert sum(window) / 3 <= 640 * 1.005 and plant.bms.log.unmet_kwh == 0


def test_a_jump_in_load_is_planned_for_before_the_step_ends(rig):
    load_kw = [600]
    plant = rig(loads=lambda _: SiteConditions(load_kw[0], 400), history=False).take_control()
    plant.run(31)
    load_kw[0] = 2000
    plant.run(2)
    first = plant.api.get("/v1/schedule").json()["steps"][0]
    assert first["load_kw"] == 2000 and first["minutes"] < 15 and first["unmet_kw"] == 0


@pytest.mark.parametrize("fault", ["override", "enable-off"])
def test_the_bmss_own_points_win(rig, fault):
    plant = rig().take_control()
    plant.bms.switch_on(fault)
    plant.run(3)
    assert plant.status()["authority"]["holder"] == "bms" and "control_blocked" in plant.alarms()
    plant.bms.switch_off()
    assert plant.run(40, until=lambda: plant.bms.supervised)


@pytest.mark.parametrize("fault", ["missing-sensor:cooling_kw", "wild-sensor:site_kw=50000"])
def test_stale_readings_hand_the_plant_back(rig, fault):
    plant = rig(points=without("flow_l_s")).take_control()
    plant.bms.switch_on(fault)
    plant.run(1)
    assert plant.bms.supervised
    plant.run(2)
    assert plant.bms.log.control[-1][1] == "local: released" and "readings_stale" in plant.alarms()
    assert plant.api.get("/readyz").status_code == 503
    plant.run(20)
    assert plant.status()["power"]["peaks"][0]["peak_kw"] < 1200


def test_control_is_not_asked_for_while_the_bms_cannot_say_that_it_obeys(rig):
    plant = rig().take_control()
    plant.bms.switch_on("missing-sensor:supervised")
    plant.run(20)
    assert [who for _, who in plant.bms.log.control] == ["supervisor", "local: released"]


def test_a_lost_link_is_shown_and_the_watchdog_takes_over(rig):
    plant = rig().take_control()
    plant.bms.switch_on("exception-replies")
    plant.run(1)
    assert not plant.alarms()
    plant.run(6)
    status = plant.status()
    assert status["link"] | {"read_at": 0} == {"connected": False, "stale": True, "data_age_s": 420, "read_at": 0}
    assert status["authority"]["holder"] == "bms" and "link_lost" in plant.alarms() and not plant.bms.supervised
    assert plant.api.get("/healthz").status_code == 200
    plant.bms.switch_off()
    assert plant.run(40, until=lambda: plant.bms.supervised) and "link_lost" not in plant.alarms()


@pytest.mark.parametrize("control", ["mode", "valves"])
def test_an_unproved_valve_hands_the_plant_back_until_a_retry(rig, control):
    plant = rig(control=control)
    plant.bms.switch_on("stuck-valve:V5")
    plant.bms.switch_on("stuck-valve:V2")
    plant.take_control()
    assert plant.run(90, until=lambda: not plant.bms.supervised)
    assert "plant_not_following" in plant.alarms() and not plant.run(10, until=lambda: plant.bms.supervised)
    plant.bms.switch_off()
    assert plant.run(60, until=lambda: plant.bms.supervised)


def test_a_failed_plan_gives_way_to_the_last_good_one_and_then_to_a_rule(rig):
    plant = rig(loads=steady(900), tariff=FLAT, history=False, soc=0.0, last_plan_hours=0.5)
    plant.api.put("/v1/peaks", json={"peak_kw": 2000})
    plant.take_control().run(29)
    plant.solver_fault, sources = "raise", []
    plant.run(60, until=lambda: sources.append(plant.status()["advice"]["source"]))
    assert [source for source, _ in itertools.groupby(s for s in sources if s != "trim")][-2:] == ["last_plan", "rule"]
    assert (
        "made to fail" in plant.api.get("/v1/schedule").json()["fallback"]
        and "a rule" in plant.alarms()["plan_fallback"]
    )
    assert len(plant.bms.log.control) == 1 and plant.bms.log.unmet_kwh == 0
    plant.solver_fault = None
    plant.run(16)
    assert plant.status()["advice"]["source"] == "plan" and not plant.alarms()


def test_the_heartbeat_moves_through_a_hung_solve_and_a_restart_of_the_bms(rig):
    plant = rig().take_control()
    plant.solver_fault = "hang"
    assert plant.run(15, until=lambda: plant.service.parts.solver.pending)
    plant.bms.restart()
    beats = plant.bms.log.writes["heartbeat"]
    assert plant.run(12, until=lambda: "plan_fallback" in plant.alarms() and plant.bms.supervised)
    assert "no answer" in plant.alarms()["plan_fallback"] and plant.bms.log.writes["heartbeat"] > beats
    assert "control_dropped" in plant.alarms(standing=False)
    plant.solver_fault = None  # the first thread hangs on
    assert plant.run(20, until=lambda: plant.status()["advice"]["source"] == "plan")


def test_a_fault_in_the_loop_itself_hands_the_plant_back(rig, monkeypatch):
    plant = rig().take_control()
    with monkeypatch.context() as patch:
        patch.setattr(plant.service.loop.dispatcher, "update", lambda *_: 1 / 0)
        plant.run(1)
    assert not plant.bms.supervised and "ZeroDivisionError" in plant.alarms()["loop_failed"]
    assert plant.run(45, until=lambda: plant.bms.supervised)


def test_an_old_plan_is_not_followed_for_ever(rig, monkeypatch):
    plant = rig().take_control()
    monkeypatch.setattr(plant.service.parts.solver, "collect", lambda: None)
    assert plant.run(32, until=lambda: not plant.bms.supervised) and "no_plan" in plant.alarms()


def test_a_loop_that_has_stopped_is_unhealthy(rig):
    plant = rig().take_control()
    plant.clock.advance(400)
    assert plant.api.get("/healthz").status_code == 503 and plant.status()["authority"]["holder"] == "bms"


def test_a_faulted_chiller_is_left_out_even_if_it_must_run(rig):
    plant = rig().take_control()
    plant.api.post("/v1/events", json={"kind": "must_run", "chiller": "base", "end": "2026-07-08"}).raise_for_status()
    plant.bms.switch_on("chiller-trip:base")
    plant.run(2)
    assert not any(step["chillers"][0]["on"] for step in plant.api.get("/v1/schedule").json()["steps"])
    assert "base" in plant.alarms()["chiller_fault"] and plant.status()["chillers"][0]["commanded"] is False


def test_a_trip_stays_in_alarm_while_the_link_is_lost(rig):
    plant = rig().take_control()
    plant.bms.switch_on("chiller-trip:base")
    plant.run(2)
    plant.bms.switch_on("exception-replies")
    plant.run(6)
    assert {"chiller_fault", "link_lost"} <= plant.alarms().keys()


@pytest.mark.parametrize(("cap_kw", "is_held"), [(400, False), (5000, True)])
def test_a_cap_that_even_the_plan_passes_raises_an_alarm(rig, cap_kw, is_held):
    plant = rig().take_control()
    event = {"kind": "demand_cap", "cap_kw": cap_kw, "end": "2026-07-07T17:00"}
    plant.api.post("/v1/events", json=event).raise_for_status()
    for _ in range(5):
        plant.run(2)
        assert ("cap_not_held" not in plant.alarms()) == is_held


@pytest.mark.parametrize(("down_s", "remembered"), [(10, True), (600, False)])
def test_run_timers_last_a_short_restart_and_begin_again_after_a_long_one(rig, down_s, remembered):
    plant = rig(loads=steady(1500), history=False)
    plant.run(20)
    plant.restart(down_s)
    timers_s = [state.for_s for state in plant.service.loop.snapshot.sample.observation.chillers]
    assert timers_s == [1210 if remembered else 0] * 2


def test_no_chiller_is_switched_until_its_unknown_timer_has_run(rig):
    plant = rig().take_control()
    began_s = plant.clock.now_s()
    plant.run(60)
    assert plant.bms.log.switches and plant.bms.log.switches[0][0] - began_s >= 29 * 60


def test_the_billed_peak_and_the_mode_last_a_restart_and_no_ice_is_spent_below_the_peak(rig):
    plant = rig(loads=steady(900, 450), tariff=FLAT, history=False)
    plant.api.put("/v1/peaks", json={"peak_kw": 900}).raise_for_status()
    plant.take_control().restart()
    assert plant.bms.log.control[1][1] == "local: released" and "stopped" in plant.alarms(standing=False)
    plant.run(5)
    assert plant.bms.supervised and plant.status()["power"]["peaks"][0]["billed_kw"] == 900
    assert not any("under" in step["reason"] for step in plant.api.get("/v1/schedule").json()["steps"])


@pytest.mark.parametrize("jump_s", [-7200, 400 * 86400])
def test_a_clock_jump_is_an_alarm_and_erases_nothing(rig, jump_s):
    plant = rig().take_control()
    plant.run(30)
    rows = plant.service.parts.database.rows("SELECT * FROM readings")
    plant.clock.jump(jump_s)
    plant.run(2)
    assert "clock_jump" in plant.alarms() and plant.bms.supervised
    assert abs(plant.service.loop.snapshot.advice.step.time_s - plant.clock.now_s()) < 180
    plant.restart()
    assert len(plant.service.parts.database.rows("SELECT * FROM readings")) >= len(rows)


def test_a_small_correction_of_the_clock_repeats_no_step(rig):
    plant = rig(history=False)
    plant.run(15)
    plant.clock.jump(-2)
    plant.run(16)
    assert [row["time_s"] % 3600 for row in plant.service.parts.database.rows("SELECT * FROM readings")] == [0, 900]
    assert not plant.alarms()


@pytest.mark.parametrize("fault", ["stuck-sensor:soc", "missing-sensor:soc", "drifting-sensor:soc=0.1"])
def test_control_survives_a_bad_ice_sensor_with_no_heat_meters(rig, fault):
    plant = rig(points=without("melt_kw", "charge_kw", "plant_kw", "chiller.cooling_kw")).take_control()
    plant.bms.switch_on(fault)
    plant.run(210)
    assert plant.bms.soc < 0.65 and plant.status()["ice"]["soc"] == pytest.approx(plant.bms.soc, abs=0.04)
    assert "ice_sensor" in plant.alarms() and plant.bms.supervised


@pytest.mark.parametrize("fault", ["stuck-sensor:melt_kw=0", "stuck-sensor:ice_complete=1"])
def test_one_bad_point_does_not_discredit_the_ice_sensor(rig, fault):
    plant = rig(soc=0.7).take_control()
    plant.bms.switch_on(fault)
    plant.run(180)
    assert plant.status()["ice"]["sensor"] == "good"
    assert plant.status()["ice"]["soc"] == pytest.approx(plant.bms.soc, abs=0.01)


def test_with_no_ice_sensor_control_waits_for_ice_complete(rig):
    plant = rig(start="2026-07-07T23:00", soc=0.9, points=without("soc"))
    plant.api.put("/v1/control", json={"mode": "auto"})
    plant.run(5)
    assert "ice inventory" in plant.status()["authority"]["why"]
    assert plant.run(180, until=lambda: plant.bms.supervised) and plant.bms.soc > 0.99


def test_a_one_chiller_plant_in_a_half_hour_zone(rig):
    site = replace(load_site(config_dir() / "small.toml"), timezone="Asia/Kolkata")
    plant = rig(site=site, start="2026-07-07T21:00", soc=0.3).take_control()
    plant.run(240)
    assert plant.bms.log.unmet_kwh == 0 and plant.bms.supervised and not plant.alarms(standing=False)
    assert plant.api.get("/v1/history").json()["steps"][-1]["time"] == "2026-07-08T00:45:00+05:30"
