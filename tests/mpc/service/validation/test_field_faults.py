"""What real meters and controllers do, through the whole service."""

import pytest

from bms_gateway.default_map import default_point_map
from bms_gateway.simulator import SiteConditions
from tests.mpc.service.rig import FLAT, REFERENCE, steady, without


def with_extras(*extras, less=()):
    table = default_point_map(REFERENCE.plant, extras=extras).model_dump(exclude_unset=True)
    table["points"] = {name: point for name, point in table["points"].items() if name not in less}
    return type(default_point_map(REFERENCE.plant)).model_validate(table)


@pytest.mark.parametrize(
    ("fault", "minutes"),
    [
        ("stuck-sensor:cooling_kw=0", 1),
        ("stuck-sensor:chillers.base.running=0", 4),
        ("stuck-sensor:chillers.base.fault=1", 1),
        ("stuck-sensor:supply_c=24", 1),
        ("zeros", 1),
    ],
)
def test_a_glitch_switches_no_chiller(rig, fault, minutes):
    plant = rig(loads=steady(2000), tariff=FLAT, history=False, soc=0.0)
    plant.api.put("/v1/peaks", json={"peak_kw": 2000})
    plant.take_control().run(40)
    switches = len(plant.bms.log.switches)
    plant.bms.switch_on(f"{fault}@0.5-{minutes + 0.5}")
    plant.run(20)
    assert len(plant.bms.log.switches) == switches and plant.bms.log.unmet_kwh == 0 and plant.bms.supervised


def test_a_status_that_comes_on_by_itself_starts_no_chiller(rig):
    plant = rig(loads=steady(700), tariff=FLAT, history=False, soc=0.0, control="valves", noise=1.0)
    plant.api.put("/v1/peaks", json={"peak_kw": 2000})
    plant.take_control().run(5)
    plant.bms.switch_on("wild-sensor:chillers.glycol.running")
    plant.run(20)
    assert not plant.bms.log.switches and not plant.hand_backs_s()
    assert plant.quality("chillers.glycol.running") == "doubtful"


@pytest.mark.parametrize("minutes", [3, 12])
def test_a_chiller_that_the_bms_has_unloaded_keeps_its_run_time_and_delays_taking_control(rig, minutes):
    plant = rig(loads=steady(700), tariff=FLAT, history=False, soc=0.0)
    plant.run(20)
    index = next(n for n, state in enumerate(plant.bms.equipment.chillers) if state.on)
    for meter in ("power_kw", "cooling_kw"):
        plant.bms.switch_on(f"stuck-sensor:chillers.{REFERENCE.plant.chillers[index].name}.{meter}=0")
    plant.api.put("/v1/control", json={"mode": "auto"})
    plant.run(minutes)
    state, why = plant.service.loop.snapshot.sample.observation.chillers[index], plant.status()["authority"]["why"]
    assert (state.on and state.for_s > 20 * 60) == ("unloaded chiller" in why) == (minutes < 5)
    plant.bms.switch_off()
    assert plant.run(45, until=lambda: plant.bms.supervised)


def test_a_status_that_is_stuck_off_is_still_outvoted_when_the_load_falls_low(rig):
    load_kw = [700]
    plant = rig(loads=lambda _: SiteConditions(load_kw[0], 300), tariff=FLAT, history=False, soc=0.0)
    plant.take_control().run(35)
    index = next(n for n, state in enumerate(plant.bms.equipment.chillers) if state.on)
    plant.bms.switch_on(f"stuck-sensor:chillers.{REFERENCE.plant.chillers[index].name}.running=0")
    plant.run(3)
    load_kw[0] = 40
    plant.run(3)
    assert plant.service.loop.snapshot.sample.readings.chillers[index].running


def test_a_flow_switch_that_drops_for_one_poll_stops_no_chiller(rig):
    plant = rig(loads=steady(2000), tariff=FLAT, history=False, soc=0.0, control="valves").take_control()
    plant.bms.switch_on("stuck-sensor:flow_proof=0@5.5-6.5")
    plant.run(10)
    assert all(state.on for state in plant.bms.equipment.chillers) and not plant.bms.log.switches


@pytest.mark.parametrize(("start", "extras"), [("05:15", ()), ("14:00", ()), ("05:15", ("cooling_call",))])
def test_frozen_values_are_stale_and_the_plant_is_handed_back(rig, start, extras):
    plant = rig(start=f"2026-07-07T{start}", points=with_extras(*extras)).take_control()
    plant.run(20)
    plant.bms.switch_on("frozen")
    assert plant.run(15, until=plant.hand_backs_s) and "readings_stale" in plant.alarms()
    assert plant.quality("supply_c") == "bad" and plant.api.get("/readyz").status_code == 503
    plant.bms.switch_off()
    assert plant.run(45, until=lambda: plant.bms.supervised)


def test_a_bms_whose_heartbeat_stops_is_not_believed(rig):
    plant = rig(points=with_extras("bms_heartbeat")).take_control()
    plant.run(10)
    assert not plant.alarms()
    plant.bms.switch_on("stuck-sensor:bms_heartbeat")
    assert plant.run(7, until=plant.hand_backs_s)
    assert "heartbeat has stopped" in plant.status()["readings"]["cooling_kw"]["why"]


def test_a_lone_load_meter_that_sticks_at_its_night_value_is_found_out(rig):
    lacking = ("flow_l_s", "plant_kw", "melt_kw", "chiller.cooling_kw", "chiller.power_kw")
    plant = rig(start="2026-07-07T05:00", points=without(*lacking)).take_control()
    plant.bms.switch_on("stuck-sensor:cooling_kw@15")
    plant.run(420)
    assert len(plant.hand_backs_s()) == 1 and "cooling_kw" in plant.alarms()["doubtful_readings"]
    assert plant.bms.log.unmet_kwh < 50


def test_ice_is_made_though_ice_complete_is_stuck_on(rig):
    plant = rig(start="2026-07-07T22:30", soc=0.2, horizon_hours=24)
    plant.bms.switch_on("stuck-sensor:ice_complete=1")
    plant.take_control().run(150)
    assert plant.bms.soc > 0.3 and plant.status()["ice"]["soc"] == pytest.approx(plant.bms.soc, abs=0.02)
    assert "ice_complete" in plant.alarms()["doubtful_readings"] and plant.quality("ice_complete") == "doubtful"


@pytest.mark.parametrize("fault", ["zeros", "stuck-sensor:soc=0"])
def test_zeros_after_a_long_outage_leave_no_mark_on_the_ice(rig, fault):
    plant = rig(start="2026-07-07T01:00", soc=0.9)
    plant.run(5)
    plant.service.close()
    plant.clock.advance(6 * 3600)
    plant.bms.switch_on(f"{fault}@0-2.5")
    plant.start_service()
    plant.run(8)
    plant.restart()
    ice = plant.status()["ice"]
    assert ice["sensor"] == "good" and ice["soc"] == pytest.approx(plant.bms.soc, abs=0.02)


@pytest.mark.parametrize(
    ("fault", "restarts"),
    [("stuck-sensor:site_kw=32767@0-2", True), ("scaled-sensor:site_kw=1.8@0-7", False)],
)
def test_a_false_peak_is_not_remembered(rig, fault, restarts):
    plant = rig()
    plant.run(32)
    plant.bms.switch_on(fault)
    if restarts:
        plant.restart()
    plant.run(45)
    assert plant.peak_kw() <= 1.01 * plant.true_peak_kw()


def test_a_site_meter_stuck_at_zero_raises_an_alarm_and_teaches_nothing(rig):
    plant = rig().take_control()
    plant.bms.switch_on("stuck-sensor:site_kw=0")
    plant.run(50)
    assert "site_kw" in plant.alarms()["doubtful_readings"]
    assert all((step["other_kw"] or 0) >= 0 for step in plant.api.get("/v1/history").json()["steps"])


@pytest.mark.parametrize("fault", ["closed-connections", "refused-point:solar_w_m2=10"])
def test_a_quirk_of_the_link_fails_no_poll(rig, fault):
    plant = rig().take_control()
    plant.bms.switch_on(fault)
    plant.run(10)
    assert plant.service.loop.failed_polls == 0 and plant.bms.supervised and plant.quality("cooling_kw") == "good"


def test_energy_counters_stand_in_for_power_through_a_roll_over_and_a_reset(rig):
    points = with_extras("site_kwh", "plant_kwh", "cooling_kwh", less=("site_kw", "plant_kw", "cooling_kw"))
    plant = rig(points=points).take_control()
    plant.bms.switch_on("counter-reset:site_kwh@30")
    plant.run(200)  # the simulated counters roll over after 2,000 kWh
    assert plant.bms.log.cooling_kwh > 2000 and not plant.hand_backs_s() and not plant.alarms_ever()
    assert plant.peak_kw() == pytest.approx(plant.true_peak_kw(), rel=0.02)


def test_noisy_meters_and_a_coarse_level_change_little(rig):
    calm, rough = rig(start="2026-07-07T11:00"), rig(start="2026-07-07T11:00")
    for meter in ("cooling_kw", "melt_kw", "chillers.base.cooling_kw", "chillers.glycol.cooling_kw"):
        rough.bms.switch_on(f"noisy-sensor:{meter}=0.07")
    rough.bms.switch_on("coarse-sensor:soc=0.125")
    for plant in (calm, rough):
        plant.take_control().run(240)
    assert rough.bms.log.writes["mode"] <= calm.bms.log.writes["mode"] + 2 and not rough.alarms_ever()
    assert len(rough.bms.log.switches) <= len(calm.bms.log.switches) + 2 and rough.bms.log.unmet_kwh == 0
