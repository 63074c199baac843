from dataclasses import replace

import psychrolib
import pytest

from plant_models.condenser import ENTHALPY_GROWTH_PER_K, Tower
from plant_models.inventory import ReducedInventory
from plant_models.plant import Plant
from plant_models.response import respond
from plant_models.staging import cooling_command

TOWER = Tower(fan_kw=20, heat_rejection_kw=2000)


def tower_plant(fan_kw=15, chiller=None, **condenser):
    chiller = {"name": "a", "capacity_kw": 1500, "cop": 5.5, "makes_ice": True, **(chiller or {})}
    condenser = {"tower": {"fan_kw": fan_kw}, **condenser}
    return Plant.model_validate({"chiller": [chiller], "store": {"capacity_kwh": 7000}, "condenser": condenser})


def cooled(plant, load_kw, wet_bulb_c, setpoint_c=None):
    planned_c = float(plant.condenser.entering_c(wet_bulb_c, 30.0))
    command = replace(cooling_command(plant, (True,), (load_kw,), 0.0, planned_c, False), condenser_c=setpoint_c)
    return respond(plant, ReducedInventory(plant, 0.5), command, load_kw, planned_c, 0.25, wet_bulb_c)


def test_a_tower_meets_its_rating_with_its_fans_flat_out():
    assert TOWER.coldest_c(2000.0, 25.6) == pytest.approx(29.5)
    assert TOWER.fans_kw(2000.0, 29.5, 25.6) == pytest.approx(20)


def test_the_approach_widens_in_cool_weather_and_narrows_at_part_load():
    assert TOWER.coldest_c(2000.0, 15.0) - 15 > 3.9 > TOWER.coldest_c(1000.0, 25.6) - 25.6 > 0


def test_the_enthalpy_of_saturated_air_is_psychrolibs():
    psychrolib.SetUnitSystem(psychrolib.SI)
    for at_c in (5, 15, 25, 35):
        ours = 36.7 * 2.718281828 ** (ENTHALPY_GROWTH_PER_K * at_c) - 26.7
        below, above = (psychrolib.GetSatAirEnthalpy(at_c + off_k, 101325) / 1000 for off_k in (-0.4, 0.4))
        assert below < ours < above


def test_a_size_may_be_given_in_nominal_tons_or_as_a_flow():
    by_tons, by_flow = (
        Tower.model_validate({"fan_hp": 30, **size}) for size in ({"nominal_tons": 500}, {"flow_gpm": 1500})
    )
    assert by_tons.rated_kw == pytest.approx(by_flow.rated_kw, rel=0.01)


def test_the_fans_are_on_the_plants_meter_and_hold_the_setpoint_while_they_can():
    plant = tower_plant(setpoint_c=26)
    mild, humid = cooled(plant, 1200, 15.0), cooled(plant, 1200, 25.0)
    assert (mild.condenser_c, mild.plant_kw) == pytest.approx((26, mild.power_kw[0] + mild.tower_kw))
    assert 0 < mild.tower_kw < humid.tower_kw == pytest.approx(15)
    assert humid.condenser_c == pytest.approx(plant.condenser.tower.coldest_c(1200 + humid.power_kw[0], 25.0), abs=0.02)


def test_a_commanded_setpoint_counts_only_where_allowed_and_within_the_chillers_limit():
    assert cooled(tower_plant(setpoint_c=26), 600, 8.0, 14.0).condenser_c == 26
    allowed = tower_plant(chiller={"min_condenser_c": 17}, setpoint_c=26, setpoint_range_c=[12, 30])
    assert cooled(allowed, 600, 8.0, 14.0).condenser_c == 17


def test_the_sites_own_setpoint_keeps_to_the_chillers_limit_too():
    assert cooled(tower_plant(chiller={"min_condenser_c": 21}), 600, 8.0).condenser_c == 21


@pytest.mark.parametrize(
    ("condenser", "words"),
    [
        ({"cooled_by": "air"}, "a tower needs"),
        ({"tower": None, "setpoint_range_c": [15, 30]}, "needs a .condenser.tower"),
    ],
)
def test_a_condenser_that_contradicts_itself_is_refused(condenser, words):
    with pytest.raises(ValueError, match=words):
        tower_plant(**condenser)
