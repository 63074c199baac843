import casadi
import numpy as np
import pytest

from mpc.examples import config_dir
from mpc.site.plant_file import load_site
from plant_models.chiller import Chiller
from plant_models.errors import InputError
from plant_models.modes import ChillerState, Mode, ValveTable
from plant_models.staging import stagings
from tests.plants import flat_chiller, flat_plant, reference_site

REFERENCE = (config_dir() / "reference.toml").read_text()


def test_nameplate_figures_hold_at_the_rating_point():
    chiller = Chiller(name="a", capacity_kw=1000, cop=5, auxiliary_kw=10)
    assert chiller.available_kw(6.7, 29.4) == pytest.approx(1000)
    assert chiller.power_kw(1000.0, 6.7, 29.4) == pytest.approx(210)


def test_a_chiller_cycles_below_its_minimum_load():
    chiller = Chiller(name="a", capacity_kw=1000, min_part_load=0.2)
    assert chiller.power_kw(50.0, 6.7, 29.4) == pytest.approx(chiller.power_kw(200.0, 6.7, 29.4) / 4)


def test_curves_are_held_to_their_range_and_say_so():
    chiller = Chiller(name="a", capacity_kw=1000)
    assert chiller.available_kw(6.7, 60.0) == chiller.available_kw(6.7, 42.0)
    assert "condenser temperature left its curves' range of 10 to 42 C" in chiller.range_warnings(6.7, 60)[0]
    assert chiller.range_warnings(6.7, 30) == []


def test_one_equation_serves_numbers_and_symbols():
    chiller, load = Chiller(name="a", capacity_kw=1000), casadi.SX.sym("load")
    power = casadi.Function("power", [load], [chiller.power_kw(load, 5.0, 25.0)])
    assert [float(power(kw)) for kw in (50, 700)] == pytest.approx(
        [chiller.power_kw(kw, 5.0, 25.0) for kw in (50, 700)]
    )


def test_the_default_valve_table_is_wang_and_weis():
    table = ValveTable()
    opened = {mode: [name for name, is_open in table.states(mode).items() if is_open] for mode in table.modes}
    assert opened == {
        Mode.IDLE: [],
        Mode.CHARGE: ["V4"],
        Mode.CHILLER: ["V3", "V4"],
        Mode.ICE: ["V2"],
        Mode.CHILLER_PRIORITY: ["V5"],
        Mode.STORE_PRIORITY: ["V5"],
    }


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("makes_ice = true", "makes_ice = false", r"\[store\], but no \[\[chiller\]\] has makes_ice = true"),
        ("cop = 5.8", "cop = -1", r"chiller\[1\]\.cop"),
        ("capacity_kwh", "capacity_kwhr", "did you mean 'capacity_kwh'"),
        ('name = "glycol"', 'name = "base"', "two chillers have the name 'base'"),
        ("leaving_range_c = [-7, 12]", "leaving_range_c = [4, 12]", "curves.leaving_range_c stops at 4 C"),
        ("leaving_range_c = [4, 12]", "", "give leaving_range_c and condenser_range_c"),
        ("leaving_range_c = [4, 12]", "leaving_range_c = [-40, 12]", "capacity curve is not positive"),
        ("[0.5, 0.42]", "[0.5, 0.2]", "melt_effectiveness must not fall"),
        ("[1, 0.25]", "[0.95, 0.25]", "charge_effectiveness must be"),
        ('ice = ["V2"]', 'ice = ["V6"]', "valves.ice"),
        ("reserve = 0 ", "freezing_c = 6\nreserve = 0 ", "freezing_c"),
        ("format = 1", "format = 3", "reads format 2"),
        ("America/New_York", "America/NewYork", "America/New_York"),
    ],
)
def test_a_fault_in_the_plant_file_is_named(tmp_path, old, new, message):
    path = tmp_path / "plant.toml"
    path.write_text(REFERENCE.replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        load_site(path)


def test_us_units_are_converted():
    plant = load_site(config_dir() / "small.toml").plant
    assert (plant.rated_kw, plant.store.capacity_kwh) == pytest.approx((422.02, 1723.26), abs=0.01)
    assert plant.loop.supply_c == pytest.approx(5.556, abs=0.001)


def test_a_resized_plant_carries_over_nothing_stale():
    plant = reference_site().plant
    assert plant.ice.capacity_kwh == 6500
    bigger = plant.resized(store_scale=2, chiller_scale=0.5)
    assert (bigger.ice.capacity_kwh, bigger.flow_kw_per_k, bigger.rated_kw) == (13000, 600, 1200)


def test_of_two_like_chillers_the_longer_rested_starts_first():
    plant = flat_plant(flat_chiller("a"), flat_chiller("b"))
    sets = stagings(plant, [ChillerState(False, 60), ChillerState(False, 9000)])
    assert sets == [(False, False), (False, True), (True, True)]


def test_eight_unlike_chillers_give_few_sets_with_the_running_one_among_them():
    plant = flat_plant(*(flat_chiller(f"c{n}", capacity_kw=100 + 50 * n, cop=3 + n / 4) for n in range(8)))
    running = tuple(n in (1, 4) for n in range(8))
    sets = stagings(plant, [ChillerState(on, 9000) for on in running])
    assert {running, (True,) * 8, (False,) * 8} <= set(sets)
    assert len(sets) <= 14


def test_a_resized_plant_keeps_its_ratings_tank_for_tank_and_ton_for_ton():
    plant = load_site(config_dir() / "school.toml").plant
    larger = plant.resized(store_scale=2, chiller_scale=1.5)
    assert larger.ice.melt_effectiveness(0.5) == pytest.approx(plant.ice.melt_effectiveness(0.5))
    assert larger.ice.charge_effectiveness(0.5) == pytest.approx(plant.ice.charge_effectiveness(0.5))
    before, after = (np.array(each.chillers[0].full_load(-5.0, 26.7)) for each in (plant, larger))
    assert after == pytest.approx(1.5 * before)
