import numpy as np
import pytest

from mpc.examples import config_dir
from mpc.planner.refine import with_condenser_setpoint
from mpc.site.plant_file import load_site
from plant_models.staging import cooling_command
from tests.mpc.control.scene import controller, decide, tariff
from tests.plant_models.test_tower import cooled, tower_plant

CHOICE = {"setpoint_c": 27, "setpoint_range_c": [14, 30]}


def chosen(plant, load_kw, wet_bulb_c):
    planned_c = float(plant.condenser.entering_c(wet_bulb_c, 30.0))
    command = cooling_command(plant, (True,), (load_kw,), 0.0, planned_c, False)
    return with_condenser_setpoint(
        plant, command, lambda tried: cooled(plant, load_kw, wet_bulb_c, tried.condenser_c), planned_c, wet_bulb_c
    )


@pytest.mark.parametrize("fan_kw", [10, 60])
@pytest.mark.parametrize(("load_kw", "wet_bulb_c"), [(300, 20.0), (700, 5.0), (800, 16.0), (1100, 24.0), (1350, 19.0)])
def test_the_setpoint_is_as_good_as_the_best_of_a_sweep(fan_kw, load_kw, wet_bulb_c):
    plant = tower_plant(fan_kw, **CHOICE)
    command, flows = chosen(plant, load_kw, wet_bulb_c)
    swept = [cooled(plant, load_kw, wet_bulb_c, at_c) for at_c in np.arange(14, 30.1, 0.2).tolist()]
    assert 14 <= command.condenser_c <= 30
    assert flows.plant_kw <= 1.003 * min(each.plant_kw for each in swept if not each.unmet_kw)


def test_the_setpoint_keeps_to_the_chillers_limit():
    assert chosen(tower_plant(chiller={"min_condenser_c": 18.5}, **CHOICE), 700, 5.0)[0].condenser_c == 18.5


def test_dear_fans_never_cost_a_loaded_chiller_its_capacity():
    plant = tower_plant(400, **CHOICE)
    command, flows = chosen(plant, float(plant.chillers[0].available_kw(5.0, 27.0)), 22.0)
    assert (command.condenser_c <= 27, flows.unmet_kw) == (True, 0)


def test_a_plan_carries_a_setpoint_only_where_the_site_allows_one():
    plant = load_site(config_dir() / "campus.toml").plant
    fixed = plant.at_own_setpoint()
    free, held = (
        decide(controller(tariff(), 15_000, each, horizon_hours=2), "2025-07-08 09:00", 0.5) for each in (plant, fixed)
    )
    assert 22 < free.command.condenser_c < 26.6  # above the wet bulb, and below the site's own
    assert free.plan.to_dict()["steps"][0]["condenser_setpoint_c"] == free.command.condenser_c
    assert held.command.condenser_c is None
