"""Demand limiting on a plant that can be solved by hand: each chiller gives 1,000 kW for 250 kW."""

import pytest

from plant_models import rules
from plant_models.absorption import Sky
from plant_models.modes import ChillerState, Mode
from plant_models.simulation import PlantSimulator
from tests.plants import flat_chiller, flat_plant


def limited(plant, load_kw, most_plant_kw, soc=0.5, charge_window=False):
    now = rules.Situation(load_kw, soc, 26.0, (ChillerState(),) * len(plant.chillers), 3600)
    command = rules.demand_limit(plant, now, charge_window, most_plant_kw)
    return command.mode, PlantSimulator(plant, soc).advance(command, load_kw, Sky(0, 28, 22, 0), 3600).flows


def test_no_ice_is_melted_under_the_limit():
    mode, flows = limited(flat_plant(), 800, 201)
    assert (mode, flows.melt_kw) == (Mode.CHILLER, 0)


def test_just_enough_ice_is_melted_to_hold_the_limit():
    mode, flows = limited(flat_plant(), 800, 150)
    assert mode is Mode.CHILLER_PRIORITY
    assert 149 <= flows.plant_kw <= 150
    assert flows.melt_kw == pytest.approx(200, abs=4)


@pytest.mark.parametrize(("store", "soc"), [({}, 0.05), ({"reserve": 0.2}, 0.25)])
def test_the_limit_gives_way_before_the_load_or_the_reserve(store, soc):
    _, flows = limited(flat_plant(store=store), 800, 100, soc)
    assert (flows.melt_kw, flows.plant_kw, flows.unmet_kw) == pytest.approx((100, 175, 0), abs=0.5)


@pytest.mark.parametrize(("most_plant_kw", "charge_kw"), [(600, 2000), (300, 1000), (200, 0)])
def test_ice_is_made_with_as_many_chillers_as_fit_under_the_limit(most_plant_kw, charge_kw):
    plant = flat_plant(flat_chiller("a"), flat_chiller("b"), store={"capacity_kwh": 20_000})
    assert limited(plant, 0, most_plant_kw, charge_window=True)[1].charge_kw == pytest.approx(charge_kw, abs=1)


def test_a_modulating_chiller_makes_ice_up_to_the_limit():
    plant = flat_plant(flat_chiller(ice_making="modulating"), store={"capacity_kwh": 20_000})
    _, flows = limited(plant, 0, 150, charge_window=True)
    assert flows.plant_kw <= 150
    assert flows.charge_kw == pytest.approx(600, abs=5)
