import re

import numpy as np
import pytest

from benchmarks.validation.absorption import section
from benchmarks.validation.absorption_reduced import compare
from benchmarks.validation.absorption_report import map_errors, read_cities, simulate_day


@pytest.fixture(params=range(4), ids=["Denver", "Phoenix", "Washington", "Miami"])
def city(request, shared):
    return read_cities(shared)[request.param]


def test_the_rows_add_up_to_the_printed_days(shared):
    cities = read_cities(shared)
    assert [city.cooling_mj.sum() for city in cities] == pytest.approx([133.08, 412.52, 161.85, 228.53], abs=0.05)
    assert [city.collected_mj.sum() for city in cities] == pytest.approx([458.52, 713.72, 357.33, 476.99], rel=0.01)


def test_each_hours_capacity_and_heat_input_is_within_2_percent(city):
    assert np.abs(map_errors(city)).max() < 0.02


@pytest.mark.parametrize("from_horizontal", [False, True])
def test_the_days_heat_and_cooling_are_within_15_percent(city, from_horizontal):
    assert np.abs(simulate_day(city, from_horizontal=from_horizontal).errors(city)).max() < 0.15


def test_the_reduced_model_follows_the_detailed_one(city):
    agreement = compare(city)
    assert abs(agreement.cooling_error) < 0.01
    assert agreement.worst_tank_k < 0.25


def test_the_section_links_its_plots_and_gives_its_worst_case(shared, tmp_path):
    text = section(shared, tmp_path)
    assert text.startswith("## ")
    assert sorted(re.findall(r"\(images/(.+?)\)", text)) == sorted(path.name for path in tmp_path.glob("*.png")) != []
    assert [
        row.split()[1] for row in text.splitlines() if row.startswith("|") and re.search(r"[+-](1[5-9]|[2-9]\d)\.", row)
    ] == ["Denver"]
