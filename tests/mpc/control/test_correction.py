import json
from dataclasses import replace

import numpy as np
import pytest

from mpc.control.correction import Correction, describe
from mpc.control.inputs import Measurement
from plant_models.absorption import Sky
from plant_models.errors import InputError
from plant_models.plant import Plant
from plant_models.simulation import PlantSimulator
from plant_models.staging import charging_command, cooling_command
from tests.mpc.control.scene import controller, tariff
from tests.plant_models.test_tower import tower_plant

SKY = Sky(dry_bulb_c=29.0, wet_bulb_c=22.0, solar_w_m2=0.0, time_s=0)


def plant_of(**chiller):
    ratings = {"capacity_kw": 1000, "cop": 5, "ice_capacity_kw": 700, "ice_leaving_c": -5} | chiller
    tables = {"store": {"capacity_kwh": 6000}, "loop": {"flow_kw_per_k": 250, "pump_kw": 12}}
    return Plant.model_validate({"chiller": [{"name": "a", **ratings}], **tables})


FILED = plant_of()


def measured(real, command, loads_kw, soc=0.1, noise=0.02):
    """Quarter hours of a real plant under one command, as noisy meters report them."""
    simulator, rng = PlantSimulator(real, soc), np.random.default_rng(1)
    for load_kw in loads_kw:
        before, flows = simulator.soc, simulator.advance(command, load_kw, SKY, 900).flows
        cooling_kw, charge_kw, plant_kw = (
            kw * (1 + noise * rng.standard_normal()) for kw in (flows.cooling_kw[0], flows.charge_kw, flows.plant_kw)
        )
        yield Measurement(
            *(0, cooling_kw + flows.melt_kw, 0.0, 29.0, 22.0, 0.0, plant_kw, (cooling_kw,), flows.melt_kw, charge_kw),
            *(before, simulator.soc, (True,), flows.unmet_kw > 0),
            condenser_c=flows.condenser_c,
        )


def cooling(real, loads_kw, setpoint_c=None):
    command = replace(cooling_command(real, (True,), (1.0,), 0.0, 26.0, False), condenser_c=setpoint_c)
    return list(measured(real, command, loads_kw))


def nights(real, count=3):
    return list(measured(real, charging_command(real, (True,), (0.0,), 1e4, 26.0, False), [0.0] * 24)) * count


def learnt(steps, filed=FILED, correction=None):
    correction = correction or Correction()
    for step in steps:
        correction.learn(filed, step, 0.25)
    return correction.scales(filed)


def test_a_plant_that_is_as_filed_teaches_nothing():
    scales = learnt([*cooling(FILED, np.linspace(300, 1200, 96)), *nights(FILED)])
    assert scales == pytest.approx((1, 1, 1, 1, 1), abs=0.021)
    assert not describe(scales)


def test_a_weak_chiller_is_learnt_from_steps_where_it_was_flat_out():
    real = plant_of(capacity_kw=850, ice_capacity_kw=595)
    assert learnt(cooling(real, [600.0] * 48)).chiller_capacity == 1
    scales = learnt(cooling(real, [950.0] * 24))
    assert scales.chiller_capacity == pytest.approx(0.85, abs=0.021)
    assert "the chillers' capacity measures more than 5% below" in " ".join(describe(scales))
    corrected_kw, real_kw = (plant.chillers[0].available_kw(5.0, 26.0) for plant in (FILED.corrected(*scales), real))
    assert corrected_kw == pytest.approx(real_kw, rel=0.025)


def test_a_chiller_that_has_been_cleaned_gets_its_capacity_back():
    correction = Correction()
    assert learnt(cooling(plant_of(capacity_kw=800), [950.0] * 8), correction=correction).chiller_capacity < 0.85
    assert learnt(cooling(FILED, [960.0] * 200), correction=correction).chiller_capacity > 0.92


def test_capacity_is_learnt_both_ways_where_the_ice_helps_a_chiller_whose_limit_leaves_it_room():
    def helped(output_kw, limit_kw):
        step = next(iter(cooling(FILED, [900.0])))
        return [replace(step, chiller_cooling_kw=(output_kw,), melt_kw=300.0, chiller_limit_kw=limit_kw)] * 8

    most_kw = FILED.chillers[0].available_kw(FILED.loop.supply_c + 300 / 250, 26.0)
    assert learnt(helped(0.9 * most_kw, 0.95 * most_kw)).chiller_capacity == 1  # it may only have been held back
    correction = Correction()
    assert learnt(helped(0.9 * most_kw, 1.1 * most_kw), correction=correction).chiller_capacity < 0.93
    assert learnt(helped(most_kw, 1.1 * most_kw) * 9, correction=correction).chiller_capacity >= 0.99


def test_a_slow_charge_is_learnt_and_the_corrected_plant_charges_as_the_real_one_does():
    real = plant_of(ice_capacity_kw=560)
    scales = learnt(nights(real))
    gained, filed = (nights(plant)[-1].soc_after - 0.1 for plant in (real, FILED))
    assert gained / filed < 0.9
    assert (scales.charging_rate, scales.chiller_capacity) == pytest.approx((gained / filed, 1), abs=0.025)
    corrected = FILED.corrected(*scales)
    assert nights(corrected)[-1].soc_after == pytest.approx(nights(real)[-1].soc_after, abs=0.02)
    assert corrected.chillers[0].available_kw(6.7, 29.4) == pytest.approx(1000)


def test_a_meter_that_is_far_out_moves_each_scale_only_to_its_bound():
    high = [replace(step, chiller_cooling_kw=(1900.0,)) for step in cooling(FILED, [900.0] * 48)]
    low = [replace(step, charge_kw=0.4 * step.charge_kw) for step in nights(FILED)]
    assert (learnt(high).chiller_capacity, learnt(low).charging_rate) == (1.15, 0.6)


def test_a_trip_is_not_taken_for_a_small_chiller():
    tripped = [replace(step, chiller_cooling_kw=(120.0,), short=True) for step in cooling(FILED, [900.0] * 8)]
    assert learnt(tripped).chiller_capacity == 1


def test_colder_condenser_water_is_not_taken_for_a_better_chiller():
    plant = tower_plant(setpoint_c=30, setpoint_range_c=[15, 30])
    assert learnt(cooling(plant, [800.0] * 96, 25.0), plant).chiller_efficiency == pytest.approx(1, abs=0.011)


def test_the_controller_shows_and_plans_with_what_it_has_learnt():
    control, correction = controller(tariff(), plant=FILED), Correction()
    assert set(control.learnt_factors().values()) == {1}
    scales = learnt(cooling(plant_of(capacity_kw=850), [950.0] * 24), correction=correction)
    control.restore_correction(correction.to_json())
    assert control.learnt_factors()["chiller_capacity"] == scales.chiller_capacity < 0.9
    assert control.plant.rated_kw == pytest.approx(1000 * scales.chiller_capacity)


def test_a_released_correction_is_read_and_a_newer_one_refused():
    saved = {"flowed_stores": 9.0, "seen_stores": 10.0, "modelled_kwh": 0.0, "metered_kwh": 0.0, "melt_scale": 0.8}
    assert Correction.from_json(json.dumps({"format": 1, **saved})).scales(FILED) == (0.9, 1, 0.8, 1, None)
    with pytest.raises(InputError, match="newer"):
        Correction.from_json(json.dumps({"format": 3, **saved}))
