import pandas as pd
import pytest

from mpc.examples import config_dir
from mpc.site.plant_file import load_site
from plant_models.errors import InputError
from plant_models.modes import Mode, ValveTable

ROWS = {"charge": ["MV-10"], "chiller": ["MV-2"], "ice": ["MV-10", "MV-2"], "chiller_and_ice": ["MV-2", "MV-10"]}


def test_the_sites_own_valves_need_no_list_of_names():
    assert list(ValveTable.model_validate(ROWS).states(Mode.CHARGE).items()) == [("MV-2", False), ("MV-10", True)]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"charge": ["MV-1"]}, "also list the valves that are open for chiller, ice, chiller_and_ice"),
        (ROWS | {"names": ["MV-1", "MV-2"]}, "opens 'MV-10', which is not in valves.names"),
        (ROWS | {"idle": ["mv-2"]}, "two valves have the name"),
        (ROWS | {"idle": ["mode"]}, "cannot be named 'mode'"),
    ],
)
def test_a_valve_table_that_cannot_be_meant_is_refused(table, words):
    with pytest.raises(ValueError, match=words):
        ValveTable.model_validate(table)


def test_both_formats_are_read_alike_and_a_newer_one_is_refused(tmp_path):
    def load(version):
        text = (config_dir() / "school.toml").read_text().replace("format = 2", f"format = {version}")
        (tmp_path / "plant.toml").write_text(text)
        return load_site(tmp_path / "plant.toml").plant

    assert load(1) == load(2)
    with pytest.raises(InputError, match="upgrade it"):
        load(3)


def many_chillers(folder):
    chillers = "".join(
        f'[[chiller]]\nname = "CH-{n}"\ncapacity_tons = {400 + 10 * n}\nmakes_ice = {str(n < 4).lower()}\n'
        for n in range(16)
    )
    tables = "[store]\ncount = 60\ntank_ton_hours = 160\n[loop]\ncoldest_brine_f = 16\narrangement = 'parallel'\n"
    (folder / "many.toml").write_text(chillers + tables)
    return folder / "many.toml"


@pytest.mark.parametrize(("name", "valve"), [("school", "CV-3"), ("campus", "V5"), ("sixteen", "V5")])
def test_a_plant_from_data_sheets_is_kept_cool_through_a_day_of_replay(cli, tmp_path, name, valve):
    path = many_chillers(tmp_path) if name == "sixteen" else config_dir() / f"{name}.toml"
    rated_kw, hours = load_site(path).plant.rated_kw, pd.date_range("2025-07-08", periods=24, freq="h")
    loads = {"cooling_kw": [rated_kw * (1.05 if 13 <= hour < 16 else 0.5 if hour > 7 else 0.1) for hour in range(24)]}
    pd.DataFrame({"time": hours, **loads, "dry_bulb_c": 31, "wet_bulb_c": 22}).to_csv(tmp_path / "in.csv", index=False)
    options = ("--tariff", config_dir() / "tariff.toml", "--timezone", "UTC", "--forecast", "perfect")
    outcome = cli("replay", path, "--data", tmp_path / "in.csv", *options, "--strategy", "mpc", "--out", tmp_path)
    assert outcome.status == 0, outcome.err
    steps = pd.read_csv(tmp_path / "mpc.csv")
    assert (steps["unmet_kw"].max(), steps["melt_kw"].max() > 0, steps[valve].any()) == (0, True, True)
