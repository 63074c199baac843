import numpy as np
import pytest

from plant_models.inventory import DetailedInventory, ReducedInventory
from plant_models.plant import Plant

TON = 3.516853


def plant_of(**store):
    chiller = {"name": "a", "capacity_tons": 180, "makes_ice": True}
    return Plant.model_validate({"chiller": [chiller], "store": store, "loop": {"supply_c": 6}})


def half_full_kw(plant):
    return ReducedInventory(plant, 0.5).melt_limit_kw(0.0, 1e-4)


def test_a_count_and_a_size_make_the_store():
    assert plant_of(count=5, tank_ton_hours=150).store.capacity_kwh == pytest.approx(750 * TON)


def test_the_melt_rate_follows_the_number_of_tanks():
    one_kw, four_kw = (half_full_kw(plant_of(count=count, tank_ton_hours=150)) for count in (1, 4))
    assert 4 < four_kw / one_kw < 6  # the same flow warms more on its way through more tanks
    assert 150 * TON / one_kw > 4


def test_tanks_known_by_size_alone_are_those_of_the_internal_melt_model():
    plain, modelled = plant_of(capacity_kwh=600), plant_of(capacity_kwh=600, model={"kind": "internal-melt"})
    assert half_full_kw(plain) == pytest.approx(half_full_kw(modelled), rel=0.01)
    melted = DetailedInventory(modelled, 1.0)
    while melted.soc > 0.5:
        melted.advance(-100.0, 0.05)
    assert half_full_kw(plain) == pytest.approx(melted.melt_limit_kw(0.0, 0.05), rel=0.1)


def test_a_makers_melt_rate_comes_back_at_its_own_conditions():
    plant = plant_of(count=4, tank_ton_hours=150, tank_melt_tons=19, tank_flow_gpm=60, melt_outlet_c=6)
    assert half_full_kw(plant) == pytest.approx(76 * TON, rel=0.005)


def test_the_same_melt_rate_from_warmer_glycol_means_a_slower_tank():
    rated = {"capacity_kwh": 2000, "melt_hours": 8, "melt_outlet_c": 6}
    assert half_full_kw(plant_of(**rated, melt_inlet_c=14)) < 0.9 * half_full_kw(plant_of(**rated, melt_inlet_c=9))


def test_a_makers_charge_time_comes_back_at_its_own_conditions():
    ice = ReducedInventory(plant_of(capacity_kwh=2000, charge_hours=11, charge_inlet_c=-4), 0.0)
    hours = 0.0
    for ice.soc in np.arange(0.005, 1, 0.01).tolist():
        hours += 20 / ice.intake_kw(-4.0, 0.0, 0.0)
    assert hours == pytest.approx(11, rel=0.01)


@pytest.mark.parametrize(
    ("store", "words"),
    [
        ({"tank_ton_hours": 150}, "needs count"),
        ({"count": 2, "tank_kwh": 500, "capacity_kwh": 900}, "given twice"),
        ({"capacity_kwh": 2000, "charge_hours": 0.5}, "cannot charge at"),
        ({"capacity_kwh": 2000, "melt_inlet_c": 10}, "belongs to a rating"),
        ({"capacity_kwh": 2000, "melt_kw": 300, "melt_inlet_c": 5, "melt_outlet_c": 7}, "inlet above its outlet"),
        ({"capacity_kwh": 2000, "melt_kw": 300, "model": {"kind": "fafco"}}, "already settles"),
    ],
)
def test_ratings_that_cannot_be_meant_are_refused(store, words):
    with pytest.raises(ValueError, match=words):
        plant_of(**store)
