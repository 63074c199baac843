"""The building stays cool: waking, the ice behind the chillers, the comfort guard, the dwell and the back-off."""

import itertools
from dataclasses import replace

import pytest

from bms_gateway.default_map import default_point_map
from bms_gateway.simulator import SiteConditions
from mpc.service.dispatch.standby import Standby
from mpc.service.sensing.comfort import ComfortWatch
from plant_models.modes import Mode
from plant_models.staging import cooling_command
from tests.mpc.service.rig import FLAT, REFERENCE, steady, without

NO_WITNESS = ("flow_l_s", "plant_kw", "melt_kw", "chiller.cooling_kw", "chiller.power_kw")
WITH_CALL = default_point_map(REFERENCE.plant, extras=["cooling_call"])


def switchable(load_kw):
    return lambda _: SiteConditions(load_kw[0], 300)


@pytest.mark.parametrize("points", [None, without(*NO_WITNESS)], ids=["every meter", "one meter"])
def test_a_load_meter_that_falls_to_zero_leaves_the_building_cooled_and_the_operator_told(rig, points):
    plant = rig(start="2026-07-07T10:30", soc=0.35, points=points).take_control()
    plant.run(35)
    plant.bms.switch_on("stuck-sensor:cooling_kw=0")
    plant.run(180)
    assert plant.bms.log.unmet_kwh < 0.02 * plant.bms.log.cooling_kwh and plant.alarms_ever()


@pytest.mark.parametrize(
    ("points", "stagnant"), [(None, True), (None, False), (WITH_CALL, True)], ids=["blind", "by the water", "by a call"]
)
def test_a_plant_with_no_load_wakes_when_the_building_needs_it(rig, points, stagnant):
    load_kw = [0]
    plant = rig(loads=switchable(load_kw), tariff=FLAT, history=False, soc=1.0, points=points, stagnant=stagnant)
    plant.take_control().run(90)
    assert not any(state.on for state in plant.bms.equipment.chillers)
    load_kw[0] = 700
    plant.run(45)
    assert plant.bms.log.unmet_kwh < 700 * 5 / 60 and plant.bms.equipment.building.supply_c < 7.5
    assert not plant.hand_backs_s()


def test_ice_is_not_made_with_the_load_shut_off_while_the_building_calls(rig):
    site = replace(REFERENCE, plant=REFERENCE.plant.model_copy(update={"chillers": REFERENCE.plant.chillers[1:]}))
    load_kw, points = [0], default_point_map(site.plant, extras=["cooling_call"])
    plant = rig(site=site, start="2026-07-07T23:00", soc=0.1, loads=switchable(load_kw), points=points, stagnant=True)
    cheap = [{"time": "2026-07-07T23:00", "price_per_kwh": -0.5}]
    plant.api.put("/v1/forecast", json={"steps": cheap, "step_minutes": 240}).raise_for_status()
    assert plant.take_control().run(60, until=lambda: plant.bms.equipment.mode == "charge")
    load_kw[0] = 300
    assert plant.run(15, until=lambda: plant.bms.equipment.building.delivered_kw >= 300)
    plant.run(60)
    assert plant.bms.log.unmet_kwh < 25 and plant.bms.equipment.mode != "charge"


def test_a_chiller_starts_before_the_last_of_the_ice_gives_out(rig):
    plant = rig(loads=steady(60), tariff=FLAT, history=False, soc=0.03)
    plant.bms.switch_on("level-gauge=0.015")
    plant.take_control().run(240)
    assert not plant.alarms_ever() and plant.bms.equipment.building.supply_c < 7


@pytest.mark.parametrize(("glycol_c", "is_warm"), [(1.0, False), (11.0, True)])
def test_standing_water_is_not_taken_for_a_warm_building_while_the_glycol_is_cold(rig, glycol_c, is_warm):
    plant = rig(loads=steady(0), tariff=FLAT, history=False, soc=0.05)
    checked = plant.service.loop.snapshot.sample.checked
    still = replace(checked.readings, supply_c=12.0, flow_l_s=0.0, cooling_kw=0.0, melt_kw=0.0, glycol_c=glycol_c)
    watch = ComfortWatch(plant.site, plant.point_map)
    seen = watch.see(replace(checked, readings=still), Mode.CHILLER_PRIORITY, (False, False), 0.05, is_ours=True)
    assert seen.is_warm is is_warm


def test_the_ice_takes_a_jump_in_load_at_once_while_no_plan_can_be_made(rig, monkeypatch):
    load_kw = [900]
    plant = rig(loads=switchable(load_kw), tariff=FLAT, history=False, soc=0.7)
    plant.api.put("/v1/peaks", json={"peak_kw": 2000})
    plant.take_control().run(50)
    monkeypatch.setattr(plant.service.parts.solver, "collect", lambda: None)
    load_kw[0] = 1700
    plant.run(10)
    assert plant.bms.log.unmet_kwh == 0 and plant.bms.equipment.building.supply_c < 7.5 and plant.bms.supervised


def test_the_guard_starts_a_chiller_with_neither_a_planner_nor_a_true_load(rig, monkeypatch):
    load_kw = [800]
    plant = rig(loads=switchable(load_kw), tariff=FLAT, history=False, soc=0.0, points=without(*NO_WITNESS))
    plant.api.put("/v1/peaks", json={"peak_kw": 2000})
    plant.take_control().run(45)
    plant.bms.switch_on("stuck-sensor:cooling_kw")
    monkeypatch.setattr(plant.service.parts.solver, "collect", lambda: None)
    load_kw[0] = 2000
    assert plant.run(12, until=lambda: all(state.on for state in plant.bms.equipment.chillers))
    status = plant.status()
    assert (status["advice"]["source"], status["comfort"]["state"]) == ("guard", "boosting")
    assert "building_warm" in plant.alarms() and not plant.hand_backs_s()


@pytest.mark.parametrize("lacking", [NO_WITNESS, NO_WITNESS[1:]], ids=["no flow meter", "a dead flow meter"])
def test_the_guard_sees_warm_water_while_every_meter_reads_no_load(rig, lacking):
    load_kw = [0]
    plant = rig(loads=switchable(load_kw), tariff=FLAT, history=False, soc=0.3, points=without(*lacking))
    plant.api.put("/v1/peaks", json={"peak_kw": 100})
    plant.take_control().run(40)
    for meter in {"cooling_kw", "flow_l_s"} - {*lacking}:
        plant.bms.switch_on(f"stuck-sensor:{meter}=0")
    load_kw[0] = 2600  # more than the ice and any one chiller can give
    assert plant.run(20, until=lambda: "building_warm" in plant.alarms())
    assert plant.run(12, until=lambda: plant.bms.equipment.building.delivered_kw > 2600)


def test_the_guard_hands_back_when_adding_cooling_fails_and_waits_for_cool_water(rig):
    plant = rig(loads=steady(1900), tariff=FLAT, history=False, soc=0.0).take_control()
    plant.bms.switch_on("chiller-trip:glycol")
    assert plant.run(25, until=plant.hand_backs_s)
    assert "adding cooling has not brought it down" in plant.alarms()["plant_not_following"]
    assert not plant.run(60, until=lambda: plant.bms.supervised)
    plant.bms.switch_off()
    assert plant.run(180, until=lambda: plant.bms.supervised)


def test_a_chiller_is_not_stopped_on_the_word_of_one_meter_with_no_ice_behind_it(rig):
    plant = rig(loads=steady(2000), history=False, soc=0.0, points=without(*NO_WITNESS))
    plant.bms.switch_on("stuck-sensor:cooling_kw=200")
    plant.api.put("/v1/peaks", json={"peak_kw": 2000})
    plant.take_control().run(90)
    assert plant.bms.log.unmet_kwh == 0 and "Keeping a chiller on" in plant.status()["advice"]["reason"]


def test_the_wait_before_each_new_try_doubles(rig):
    plant = rig(loads=steady(900), history=False, retry_s=600)
    plant.bms.switch_on("stuck-sensor:valves.V1.position=0.5")
    plant.api.put("/v1/control", json={"mode": "auto"})
    plant.run(240)
    log = list(plant.bms.log.control)
    waits_s = [then_s - at_s for (at_s, who), (then_s, _) in itertools.pairwise(log) if who != "supervisor"]
    assert waits_s[:3] == pytest.approx([600, 1200, 2400], abs=180)


def test_a_trip_that_no_point_shows_is_inferred_and_the_gaps_in_the_map_are_named(rig):
    plant = rig(start="2026-07-07T10:00", soc=0.4, points=without("supply_c", "chiller.running", "chiller.fault"))
    plant.take_control().run(40)
    assert "supply_c" in plant.alarms()["blind_spots"] and "running" in plant.alarms()["blind_spots"]
    loaded = next(c for c, state in zip(("base", "glycol"), plant.bms.equipment.chillers, strict=True) if state.on)
    plant.bms.switch_on(f"silent-trip:{loaded}")
    plant.run(120)
    assert sum(5 for interval in plant.bms.log.intervals if interval.unmet_kw) <= 20
    assert loaded in plant.alarms(standing=False)["chiller_stopped"]


def test_a_chiller_is_not_swapped_for_one_that_will_not_start(rig):
    plant = rig(loads=steady(1000), tariff=FLAT, history=False, soc=0.0)
    plant.api.put("/v1/peaks", json={"peak_kw": 2000})
    plant.take_control().run(35)
    plant.bms.switch_on("silent-trip:base")
    plant.run(10)
    assert "base" in plant.alarms(standing=False)["chiller_stopped"]
    unmet_kwh = plant.bms.log.unmet_kwh
    plant.run(90)
    assert plant.bms.log.unmet_kwh == unmet_kwh and "base did not start" in plant.alarms(False)["plant_not_following"]


def test_a_chiller_that_rests_with_no_load_is_not_late_until_it_has_had_work(rig):
    load_kw = [700]
    plant = rig(loads=switchable(load_kw), tariff=FLAT, history=False, soc=1.0)
    plant.bms.switch_on("silent-trip:base")  # to the service, this looks the same as resting
    plant.api.post(
        "/v1/events", json={"kind": "must_run", "chiller": "base", "end": "2026-07-07T18:00"}
    ).raise_for_status()
    assert plant.take_control().run(45, until=lambda: "base" in plant.service.loop.snapshot.sample.unheeded_s)
    load_kw[0] = 0
    plant.run(45)
    assert plant.service.loop.snapshot.sample.observation.cooling_kw == 0 and not plant.hand_backs_s()
    load_kw[0] = 1500
    assert not plant.run(5, until=plant.hand_backs_s)
    assert plant.run(20, until=plant.hand_backs_s) and "base did not start" in plant.alarms()["plant_not_following"]


def test_a_status_that_reads_backwards_ends_in_a_hand_back_and_not_in_short_cycles(rig):
    plant = rig(loads=steady(2000), history=False, soc=0.2, points=without(*NO_WITNESS)).take_control()
    plant.run(35)
    plant.bms.switch_on("wild-sensor:chillers.base.running")
    assert plant.run(10, until=plant.hand_backs_s) and "not enabled" in plant.alarms()["plant_not_following"]
    assert len(plant.bms.log.switches) <= 1


def test_a_price_that_flips_each_step_does_not_make_the_valves_hunt(rig):
    plant = rig(start="2026-07-07T10:00", loads=steady(900), tariff=FLAT, history=False)
    steps = [{"time": f"2026-07-07T{10 + n // 4}:{15 * (n % 4):02}", "price_per_kwh": 2.0 * (n % 2)} for n in range(24)]
    plant.api.put("/v1/forecast", json={"steps": steps}).raise_for_status()
    plant.take_control().run(180)
    modes = [mode for mode, _ in itertools.groupby(interval.mode for interval in plant.bms.log.intervals)]
    assert len(modes) <= 1 + 180 / 30 and plant.bms.log.unmet_kwh == 0


def test_a_starved_load_is_a_lower_bound_and_leaves_a_gap_in_the_history(rig):
    plant = rig(loads=steady(1900), history=False, soc=0.0)
    plant.run(30)
    plant.bms.switch_on("chiller-trip:base")
    plant.run(46)
    loads_kw = [step["cooling_kw"] for step in plant.api.get("/v1/history").json()["steps"]]
    assert loads_kw == [pytest.approx(1900, abs=5)] * 2 + [None] * 3 and plant.quality("cooling_kw") == "lower_bound"
    least_kw = plant.service.loop.snapshot.sample.observation.least_cooling_kw
    assert least_kw > 1.3 * plant.bms.equipment.building.delivered_kw


def test_the_pump_rests_though_the_plan_keeps_the_ice_ready_but_not_on_an_outdated_plan_or_under_load(rig):
    load_kw, points = [0], default_point_map(REFERENCE.plant, extras=["cooling_call"])
    plant = rig(loads=switchable(load_kw), tariff=FLAT, soc=1.0, points=points, history=False).take_control()
    plant.run(5)
    snapshot, model = plant.service.loop.snapshot, REFERENCE.plant
    on_ice = cooling_command(model, (False, False), (0, 0), 10, 25, hold_chillers=False)
    steps = tuple(replace(step, load_kw=10, command=on_ice) for step in snapshot.advice.published.plan.steps)
    sample = replace(snapshot.sample, mode=Mode.ICE)

    def sent(steps, sample):
        plan = replace(snapshot.advice.published.plan, steps=steps)
        return Standby(plant.site, plant.service.parts.history).applied_to(model, on_ice, plan, sample, set())[0].mode

    assert sent(steps, sample) is Mode.IDLE
    assert sent((replace(steps[0], time_s=steps[0].time_s - 3600), *steps), sample) is Mode.ICE
    assert sent(steps, replace(sample, conditions=replace(sample.conditions, load_kw=10))) is Mode.ICE
    assert sent((*steps[:4], replace(steps[4], load_kw=300)), sample) is Mode.ICE
