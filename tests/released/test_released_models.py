"""Model files that the first release's `calibrate` wrote give what they gave then. They are never edited."""

from pathlib import Path

from pytest import approx

from mpc.site.plant_file import load_site

PLANT = Path(__file__).parent / "models-1" / "plant.toml"


def test_a_released_tank_and_chiller_give_the_same_heat_and_power(cli):
    plant = load_site(PLANT).plant
    heats_kw = [
        plant.store.model.build(5000, soc).heat_kw(inlet_c, 140) for soc, inlet_c in ((0.5, 15), (0.1, 7), (0.5, -5))
    ]
    assert heats_kw == approx([1355.404724, 509.860889, -539.636340])
    assert plant.chillers[0].power_kw(500, 6, 25) == approx(68.854208)
    assert cli("check", PLANT).status == 0
