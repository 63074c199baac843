import math

import pytest

from plant_models.staging import charging_command, cooling_command
from tests.plant_models.test_response import flows
from tests.plants import flat_chiller, flat_plant

HALF = {"capacity_kwh": 1e6, "melt_effectiveness": [[0, 0.5], [1, 0.5]]}


def cooling(plant, load_kw, melt_kw=0.0, staging=(True,)):
    return flows(plant, cooling_command(plant, staging, [1.0] * len(staging), melt_kw, 26, False), load_kw)


def test_the_chiller_also_removes_the_pumps_heat():
    result = cooling(flat_plant(loop={"pump_kw": 50, "pump_heat": 0.8}), 600)
    assert (result.cooling_kw[0], result.unmet_kw, result.plant_kw) == pytest.approx((640, 0, 160 + 50))


def test_pump_heat_takes_from_the_ice_that_is_made_and_adds_to_the_melt():
    plant = flat_plant(store={"capacity_kwh": 1e4}, loop={"pump_kw": 50, "pump_heat": 0.8})
    assert flows(plant, charging_command(plant, (True,), (0,), 1e4, 26, False), 0).charge_kw == pytest.approx(960)
    assert cooling(plant, 600, 600, (False,)).melt_kw == pytest.approx(640)


def test_a_base_chiller_alone_runs_no_glycol_pump():
    plant = flat_plant(flat_chiller("base", makes_ice=False), flat_chiller(), loop={"pump_kw": 50, "pump_heat": 0.8})
    assert cooling(plant, 600, staging=(True, False)).plant_kw == pytest.approx(150)


@pytest.mark.parametrize(("load_kw", "speed"), [(1000, 1.0), (500, 0.5), (100, 0.3)])
def test_a_variable_speed_pump_follows_the_load_down_to_its_least_flow(load_kw, speed):
    loop = {"flow_kw_per_k": 200, "pump_kw": 40, "variable_speed": True, "delta_t_k": 5, "pump_exponent": 3}
    assert cooling(flat_plant(loop=loop), load_kw).plant_kw == pytest.approx(load_kw / 4 + 40 * speed**3)


def test_a_heat_exchanger_needs_colder_glycol_and_so_slows_the_melt():
    tables = {"store": HALF, "loop": {"flow_kw_per_k": 100, "supply_c": 6}}
    direct, through = flat_plant(**tables), flat_plant(**tables, heat_exchanger={"approach_k": 1.5, "pump_kw": 7})
    assert [cooling(plant, 900, 900, (False,)).melt_kw for plant in (direct, through)] == pytest.approx([600, 450])
    result = cooling(through, 400)
    assert (result.leaving_c[0], result.plant_kw) == pytest.approx((4.5, 107))


def test_a_heat_exchanger_that_needs_glycol_colder_than_ice_is_refused():
    with pytest.raises(ValueError, match="which ice cannot"):
        flat_plant(loop={"supply_c": 2}, heat_exchanger={"approach_k": 2.5})


def test_tanks_in_parallel_take_the_return_on_their_share_of_the_flow():
    plant = flat_plant(store=HALF, loop={"arrangement": "parallel", "flow_kw_per_k": 100, "supply_c": 5})
    result = cooling(plant, 1200, 1200)
    branch_kw_per_k, return_c = 100 * result.melt_kw / 1200, 5 + 1200 / 100
    assert return_c * math.exp(-100 * math.log(2) / branch_kw_per_k) == pytest.approx(5)  # effectiveness-NTU
    assert (result.leaving_c[0], result.unmet_kw) == (5, 0)


def test_the_parallel_melt_limit_lies_between_those_in_series():
    def melt_kw(arrangement):
        loop = {"arrangement": arrangement, "flow_kw_per_k": 100, "supply_c": 5}
        return cooling(flat_plant(store=HALF, loop=loop), 1200, 1200).melt_kw

    assert melt_kw("chiller-upstream") < 0.9 * melt_kw("parallel") < 0.8 * melt_kw("chiller-downstream")
