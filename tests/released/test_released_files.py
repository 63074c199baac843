"""Files as each release wrote them still open. They are never edited."""

from pathlib import Path

import pytest

from mpc.site.plant_file import load_site
from mpc.site.point_file import load_points
from mpc.tariff import load_tariff

FORMAT_1 = Path(__file__).parent / "format-1"
FORMAT_2 = Path(__file__).parent / "format-2"


@pytest.mark.parametrize("name", ["absorption", "external-melt", "fafco", "internal-melt", "reference", "small"])
def test_a_released_plant_opens_with_its_tariff_and_points(name, cli):
    assert cli("check", FORMAT_1 / f"{name}.toml").status == 0


@pytest.mark.parametrize(("name", "control"), [("points", "mode"), ("points-valves", "valves")])
def test_a_released_point_map_opens(name, control):
    assert load_points(load_site(FORMAT_1 / "reference.toml"), FORMAT_1 / f"{name}.toml").control == control


@pytest.mark.parametrize("name", ["tariff", "tariff-tiered"])
def test_a_released_tariff_opens(name):
    assert load_tariff(FORMAT_1 / f"{name}.toml").name


@pytest.mark.parametrize("name", ["campus", "school"])
def test_a_plant_of_format_2_opens(name, cli):
    assert cli("check", FORMAT_2 / f"{name}.toml").status == 0


@pytest.mark.parametrize(("name", "devices"), [("points-bacnet", 1), ("points-devices", 3)])
def test_a_point_map_of_format_2_opens(name, devices):
    assert len(load_points(load_site(FORMAT_1 / "reference.toml"), FORMAT_2 / f"{name}.toml").links) == devices
