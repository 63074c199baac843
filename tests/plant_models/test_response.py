import importlib.util
import sys

import numpy as np
import pytest

from plant_models import rules
from plant_models.absorption import Sky
from plant_models.inventory import ReducedInventory
from plant_models.modes import ChillerState, Mode
from plant_models.response import respond
from plant_models.simulation import PlantSimulator
from plant_models.staging import charging_command, cooling_command
from tests.plants import flat_chiller, flat_plant, random_datasheet_plant, random_plant, reference_site


def flows(plant, command, load_kw, soc=0.5, condenser_c=26.0, step_h=1.0):
    return respond(plant, ReducedInventory(plant, soc), command, load_kw, condenser_c, step_h)


@pytest.mark.parametrize(("hold_chillers", "expected_kw"), [(True, (400, 300)), (False, (500, 200))])
def test_the_mode_says_who_follows_the_load(hold_chillers, expected_kw):
    plant = flat_plant()
    result = flows(plant, cooling_command(plant, (True,), (400,), 200, 26, hold_chillers), load_kw=700)
    assert (result.cooling_kw[0], result.melt_kw) == pytest.approx(expected_kw)


def test_chillers_pass_their_limit_when_the_ice_runs_out():
    plant = flat_plant()
    result = flows(plant, cooling_command(plant, (True,), (400,), 300, 26, True), load_kw=700, soc=0.05)
    assert (result.cooling_kw[0], result.melt_kw, result.unmet_kw) == pytest.approx((600, 100, 0))


def test_a_chiller_that_is_off_and_ice_that_is_valved_out_give_nothing():
    plant = flat_plant(flat_chiller("a"), flat_chiller("b"))
    result = flows(plant, cooling_command(plant, (True, False), (900, 0), 0, 26, False), load_kw=1500)
    assert (result.cooling_kw, result.melt_kw, result.unmet_kw) == ((1000, 0), 0, 500)


def test_the_step_that_fills_the_store_is_partial():
    plant = flat_plant()
    result = flows(plant, charging_command(plant, (True,), (1000,), 1000, 26, False), load_kw=0, soc=0.8)
    assert (result.charge_kw, result.plant_kw) == pytest.approx((400, 100))


@pytest.mark.parametrize(("also_cool", "expected_kw"), [(True, (300, 700, 0)), (False, (0, 1000, 300))])
def test_only_charge_and_cool_serves_the_building_from_a_charging_loop(also_cool, expected_kw):
    plant = flat_plant(valves={"charge_and_cool": ["V1"]})
    result = flows(plant, charging_command(plant, (True,), (1000,), 1000, 26, also_cool), load_kw=300, soc=0.1)
    assert (result.cooling_kw[0], result.charge_kw, result.unmet_kw) == pytest.approx(expected_kw)


def test_modulating_ice_making_holds_its_rate():
    plant = flat_plant(flat_chiller(ice_making="modulating"))
    result = flows(plant, charging_command(plant, (True,), (400,), 400, 26, False), load_kw=0)
    assert (result.charge_kw, result.plant_kw) == pytest.approx((400, 100))


@pytest.mark.parametrize(
    ("arrangement", "melt_kw", "leaving_c"),
    [
        ("chiller-upstream", 500, 10),
        ("chiller-downstream", 950, 5),
        ("parallel", 100 * np.log(2) * 14 / np.log(19 / 5), 5),
    ],
)
def test_the_arrangement_sets_the_melt_limit_and_the_chillers_setpoint(arrangement, melt_kw, leaving_c):
    """Downstream, the tanks see the whole 14 K rise: 0.5 * 100 kW/K * (5 + 14) K. In parallel, UA * LMTD."""
    store = {"capacity_kwh": 1e5, "melt_effectiveness": [[0, 0.5], [1, 0.5]]}
    plant = flat_plant(store=store, loop={"arrangement": arrangement, "flow_kw_per_k": 100})
    result = flows(plant, cooling_command(plant, (True,), (100,), 1300, 26, False), load_kw=1400)
    assert (result.melt_kw, result.leaving_c[0]) == pytest.approx((melt_kw, leaving_c), rel=1e-4)


def test_the_reference_file_is_the_benchmarks_plant(shared):
    spec = importlib.util.spec_from_file_location("reference_plant", shared / "benchmark" / "reference_plant.py")
    theirs = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(theirs)
    plant, rng = reference_site().plant, np.random.default_rng(1)
    for soc, condenser_c, base_kw, glycol_kw, melt_kw in rng.uniform(0, 1, (30, 5)) * [0.5, 14, 1100, 1100, 400] + [
        0.3,
        18,
        1,
        1,
        1,
    ]:
        command = cooling_command(plant, (True, True), (base_kw, glycol_kw), melt_kw, condenser_c, False)
        ours = flows(plant, command, base_kw + glycol_kw + melt_kw, soc, condenser_c)
        assert ours.plant_kw == pytest.approx(theirs.cooling_power(base_kw, glycol_kw, melt_kw, condenser_c))
        ours = flows(plant, charging_command(plant, (False, True), (0, 1), 1, condenser_c, False), 0, soc, condenser_c)
        expected = theirs.ice_making(soc + ours.charge_kw / 2 / 6500, condenser_c)
        assert (ours.charge_kw, ours.plant_kw) == pytest.approx(expected, rel=1e-3)


def situation(load_kw, soc, **keys):
    return rules.Situation(load_kw, soc, 26.0, keys.pop("chillers", (ChillerState(),)), 3600, **keys)


def test_the_rules_do_what_their_names_say():
    plant = flat_plant()
    assert rules.chiller_priority(plant, situation(800, 0.5), False).mode is Mode.CHILLER
    assert rules.chiller_priority(plant, situation(1300, 0.5), False).melt_kw == pytest.approx(300)
    assert rules.store_priority(plant, situation(800, 0.5), False, 4).melt_kw == pytest.approx(250)
    assert rules.no_storage(plant, situation(1300, 0.5)).mode is Mode.CHILLER
    assert rules.chiller_priority(plant, situation(0, 0.5), True).mode is Mode.CHARGE


def test_a_rule_neither_starves_the_building_to_charge_nor_tops_up_a_nearly_full_store():
    plant = flat_plant()
    assert rules.chiller_priority(plant, situation(200, 0.5), True).mode is Mode.CHILLER
    assert rules.chiller_priority(plant, situation(0, 0.97), True).mode is Mode.IDLE
    assert rules.chiller_priority(plant, situation(0, 0.97, charging=True), True).mode is Mode.CHARGE


@pytest.mark.parametrize("make", [random_plant, random_datasheet_plant])
@pytest.mark.parametrize("seed", range(12))
def test_energy_balances_under_the_rules(make, seed):
    plant, rng = make(seed), np.random.default_rng(seed)
    simulator, charging = PlantSimulator(plant, 0.5), False
    for hour in range(24):
        load_kw, before = float(rng.uniform(0, 1.2) * plant.rated_kw * (hour >= 6)), simulator.soc
        now = rules.Situation(load_kw, before, 26.0, simulator.chillers, 3600, charging)
        command = rules.store_priority(plant, now, hour < 8, max(20 - hour, 0) * (hour >= 12))
        result, charging = simulator.advance(command, load_kw, Sky(0, 28, 22, 0), 3600).flows, command.mode.charges
        given_kw = sum(result.cooling_kw) + result.melt_kw - result.pump_heat_kw
        assert given_kw + result.unmet_kw == pytest.approx(load_kw, abs=0.02)
        assert sum(result.output_kw) - sum(result.cooling_kw) == pytest.approx(result.charge_kw, abs=0.5)
        stored_kwh = (simulator.soc - before) * plant.ice.capacity_kwh
        assert 0 - 1e-6 <= result.charge_kw - result.melt_kw - stored_kwh <= plant.ice.loss_kw + 1e-6


def test_store_priority_uses_the_faster_melt_of_tanks_ahead_of_the_chiller():
    store = {"capacity_kwh": 1e5, "melt_effectiveness": [[0, 0.5], [1, 0.5]]}
    plant = flat_plant(store=store, loop={"arrangement": "chiller-downstream", "flow_kw_per_k": 100})
    command = rules.store_priority(plant, situation(1400, 0.5), False, 4)
    assert flows(plant, command, 1400).melt_kw == pytest.approx(950, abs=0.1)
