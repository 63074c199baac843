import numpy as np
import pytest

from plant_models.plant import Plant

TON = 3.516853


def plant_of(cooled_by="water", loop=None, **keys):
    table = {"name": "a", "capacity_tons": 300, "makes_ice": True, **keys}
    return Plant.model_validate(
        {"chiller": [table], "store": {"capacity_kwh": 5000}, "condenser": {"cooled_by": cooled_by}, "loop": loop or {}}
    )


def chiller_of(cooled_by="water", **keys):
    return plant_of(cooled_by, **keys).chillers[0]


def kw_per_ton(chiller, tons, leaving_c, condenser_c):
    return chiller.power_kw(tons * TON, leaving_c, condenser_c) / tons


@pytest.mark.parametrize("keys", [{"kw_per_ton": 0.6}, {"eer": 20}, {"cop": 5.8614}, {"power_kw": 180}])
def test_an_efficiency_may_be_written_in_any_unit(keys):
    assert kw_per_ton(chiller_of(**keys), 300, 6.7, 29.4) == pytest.approx(0.6, rel=1e-3)


def test_an_air_cooled_nameplate_holds_at_35_c_of_air():
    plant = plant_of("air", eer=10)
    air_c = float(plant.condenser.entering_c(24.0, 35.0))
    assert plant.chillers[0].available_kw(6.7, air_c) == pytest.approx(300 * TON)
    assert kw_per_ton(plant.chillers[0], 300, 6.7, air_c) == pytest.approx(1.2)


def test_a_selection_holds_at_its_own_conditions():
    chiller = chiller_of(kw_per_ton=0.7, rated_leaving_f=41, rated_condenser_f=89.6)
    assert chiller.available_kw(5.0, 32.0) == pytest.approx(300 * TON)
    assert kw_per_ton(chiller, 300, 5.0, 32.0) == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("cooled_by", "keys", "condenser_c", "iplv"),
    [
        ("water", {"kw_per_ton": 0.6, "iplv_kw_per_ton": 0.38}, (29.4, 23.9, 18.3, 18.3), 0.38),
        ("water", {"kw_per_ton": 0.6, "iplv": 0.55}, (29.4, 23.9, 18.3, 18.3), 0.55),
        ("air", {"eer": 10, "iplv": 16}, (35.0, 26.7, 18.3, 12.8), 0.75),
    ],
)
def test_the_curves_give_back_the_iplv_at_ahri_conditions(cooled_by, keys, condenser_c, iplv):
    chiller = chiller_of(cooled_by, **keys)
    points = [kw_per_ton(chiller, tons, 6.7, at_c) for tons, at_c in zip((300, 225, 150, 75), condenser_c, strict=True)]
    assert 1 / np.dot([0.01, 0.42, 0.45, 0.12], 1 / np.array(points)) == pytest.approx(iplv, rel=0.005)
    assert points[0] == pytest.approx(TON / chiller.cop)
    assert (np.diff(chiller.power_kw(np.linspace(50, 300 * TON, 30), 6.7, 20.0)) > 0).all()


def test_the_curves_pass_through_the_four_part_load_points():
    stated = [0.62, 0.49, 0.38, 0.45]
    chiller = chiller_of(part_load_kw_per_ton=stated)
    at = zip((300, 225, 150, 75), (29.4, 23.9, 18.3, 18.3), strict=True)
    assert [kw_per_ton(chiller, tons, 6.7, at_c) for tons, at_c in at] == pytest.approx(stated, rel=0.01)


def test_an_ice_rating_holds_beside_the_day_rating_and_survives_a_copy():
    ice = {"ice_capacity_tons": 190, "ice_kw_per_ton": 0.93, "ice_leaving_f": 23, "ice_condenser_c": 26}
    plant = plant_of(kw_per_ton=0.66, iplv=0.5, **ice)
    for chiller in (plant.chillers[0], plant.changed().changed().chillers[0]):
        assert chiller.available_kw(-5.0, 26.0) == pytest.approx(190 * TON)
        assert kw_per_ton(chiller, 190, -5.0, 26.0) == pytest.approx(0.93)
        assert kw_per_ton(chiller, 300, 6.7, 29.4) == pytest.approx(0.66)


def test_a_maximum_output_holds_on_a_cool_day():
    assert chiller_of().available_kw(10.0, 18.0) > 340 * TON
    assert chiller_of(max_output_tons=315).available_kw(10.0, 18.0) == pytest.approx(315 * TON)


def test_hot_gas_bypass_holds_the_power_level():
    chiller = chiller_of(min_part_load=0.1, min_unloading=0.3)
    low_kw, level_kw, higher_kw = (chiller.power_kw(tons * TON, 6.7, 29.4) for tons in (45, 90, 120))
    assert low_kw == pytest.approx(level_kw)
    assert higher_kw > level_kw


def test_typical_curves_reach_colder_glycol():
    chiller = plant_of(loop={"coldest_brine_f": 15}).chillers[0]
    assert chiller.available_kw(-9.4, 25.0) < chiller.available_kw(-8.0, 25.0)
    assert not chiller.range_warnings(-9.4, 25.0)


def test_sixteen_chillers_are_the_most():
    tables = [{"name": f"c{n}", "capacity_kw": 900 + n, "makes_ice": n < 4} for n in range(17)]
    assert len(Plant.model_validate({"chiller": tables[:16], "store": {"capacity_kwh": 2e4}}).chillers) == 16
    with pytest.raises(ValueError, match="the most is 16"):
        Plant.model_validate({"chiller": tables, "store": {"capacity_kwh": 2e4}})


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"cop": 5, "kw_per_ton": 0.7}, "given twice"),
        ({"kw_per_ton": 0}, "above zero"),
        ({"ice_capacity_tons": 200}, "ice_leaving_c"),
        ({"ice_capacity_kw": 200, "ice_leaving_c": -5}, "check the unit"),
        ({"cop": 5.5, "iplv": 60}, "unit of iplv"),
        ({"cop": 5.5, "iplv_cop": 0.5}, "check the unit"),
        ({"cop": 5.5, "part_load_cop": [7.5, 8, 7, 5.5]}, "first must be the rated"),
    ],
)
def test_ratings_that_cannot_be_meant_are_refused(keys, words):
    with pytest.raises(ValueError, match=words):
        plant_of(**keys)
