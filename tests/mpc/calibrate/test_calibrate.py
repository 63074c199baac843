import tomllib
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from mpc.site.plant_file import load_site
from plant_models.brine import Brine
from tests.plant_models.calibration.runs import simulated
from tests.plant_models.calibration.test_chiller import TRUTH, logged

PLANT = """
[[chiller]]
name = "day"
{chiller}
[[chiller]]
name = "night"
capacity_kw = 900
makes_ice = true
[store]
capacity_kwh = 5000
{store}
"""


def plant_with(folder, chiller="capacity_kw = 500", store=""):
    (folder / "plant.toml").write_text(PLANT.format(chiller=chiller, store=store))
    return load_site(folder / "plant.toml").plant


def frame_of(run):
    flow_kg_s = run.flow_kw_per_k / Brine().at(2.0).specific_heat_kj_kg_k
    columns = {"time_s": run.time_s, "inlet_c": run.inlet_c, "outlet_c": run.outlet_c, "flow_kg_s": flow_kg_s}
    return pd.DataFrame({**columns, "soc": run.soc}).round(5)


def saved(frame, path):
    frame.to_csv(path, index=False)
    return path


def read(path):
    return tomllib.loads(path.read_text())


def assert_the_first_release_can_read(path, kind):
    released = Path(__file__).parents[2] / "released" / "models-1" / f"{kind}.toml"
    new, old = ((file["format"], set(pd.json_normalize(file[kind]))) for file in map(read, (path, released)))
    assert new == old


@pytest.fixture(scope="module")
def melts():
    return [frame_of(simulated(*conditions, 0.97, 5)) for conditions in ((12, 10), (8, 20), (10, 14))]


def test_a_tank_is_fitted_tested_plotted_and_used_in_a_plant(cli, tmp_path, melts):
    first, second, test = (
        saved(frame, tmp_path / name) for frame, name in zip(melts, ("a&<b>.csv", "b.csv", "c.csv"), strict=True)
    )
    out, predictions = tmp_path / "new" / "tank.toml", tmp_path / "predicted.csv"
    outcome = cli("calibrate", "tank", first, second, "--out", out, "--test", test, "--predictions", predictions)
    assert outcome.status == 0
    assert "cannot identify charging" in outcome.err
    predicted, fit = pd.read_csv(predictions), read(out)["fit"]
    assert list(predicted) == ["time_s", "outlet_c"]
    rms_k = np.sqrt(np.mean((predicted.outlet_c - melts[2].outlet_c) ** 2))
    assert fit["test_rms_k"] == pytest.approx(rms_k, abs=0.01)
    assert max(fit["fitted_rms_k"], rms_k) < 0.1
    assert "Melting was fitted at inlets of 8.0 to 12.0 C, flows of 2.65 to 5.31 kg/s" in outcome.out
    assert_the_first_release_can_read(out, "tank")
    assert fit["held_out_rms_k"] > fit["fitted_rms_k"]
    assert "a&<b>.csv" in "".join(ElementTree.parse(out.with_suffix(".svg")).getroot().itertext())
    assert 0.3 < plant_with(tmp_path, store='model = "new/tank.toml"').ice.melt_effectiveness(0.5) < 0.6


def test_a_test_needs_no_outlet_and_keeps_its_rows_in_their_order(cli, tmp_path, melts):
    blind = melts[2].drop(columns="outlet_c").assign(soc=lambda table: table.soc.where(table.index == 0))
    blind.loc[20, "inlet_c"] = np.nan
    test, predictions = saved(blind[::-1], tmp_path / "test.csv"), tmp_path / "predicted.csv"
    log = saved(melts[2], tmp_path / "log.csv")
    assert (
        cli("calibrate", "tank", log, "--out", tmp_path / "m.toml", "--test", test, "--predictions", predictions).status
        == 0
    )
    assert pd.read_csv(predictions)[::-1].to_numpy() == pytest.approx(
        melts[2][["time_s", "outlet_c"]].to_numpy(), abs=0.4
    )
    assert "test_rms_k" not in read(tmp_path / "m.toml")["fit"]


def as_a_bms_exports(frame):
    litres_per_kg = 1000 / Brine().at(2.0).density_kg_m3
    return pd.DataFrame(
        {
            "Timestamp": pd.Timestamp("2025-07-14 12:00") + pd.to_timedelta(frame.time_s, unit="s"),
            "Inlet (°F)": 32 + 1.8 * frame.inlet_c,
            "Outlet (°F)": 32 + 1.8 * frame.outlet_c,
            "Flow (gpm)": frame.flow_kg_s * litres_per_kg / 0.0630902,
            "SOC": 100 * frame.soc,
        }
    )


@pytest.mark.parametrize(
    "form",
    [
        as_a_bms_exports,
        lambda frame: frame.sample(frac=1, random_state=0),
        lambda frame: frame.loc[frame.index.repeat(2)],
    ],
)
def test_other_forms_of_a_log_give_the_same_tank(cli, tmp_path, melts, form):
    tanks = []
    for frame in (melts[0], form(melts[0])):
        assert cli("calibrate", "tank", saved(frame, tmp_path / "log.csv"), "--out", tmp_path / "m.toml").status == 0
        tank = read(tmp_path / "m.toml")["tank"]
        tanks.append([tank["tank_kwh"], *(value for _, value in tank["melt"]["kw_per_k"])])
    assert tanks[1] == pytest.approx(tanks[0], rel=1e-3)


def test_tests_joined_in_one_file_are_told_apart(cli, tmp_path, melts):
    outcome = cli("calibrate", "tank", saved(pd.concat(melts), tmp_path / "all.csv"), "--out", tmp_path / "m.toml")
    assert "held out: all.csv, test 3" in outcome.out


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--out", "log.csv"), "is an input"),
        (("--out", "plant.toml"), "not a model file"),
        (("--out", "."), "is a folder"),
        (("--out", "m.svg"), "same name"),
        (("--out", "m.toml", "--predictions", "p.csv"), "needs --test"),
        (("--out", "m.toml", "--test", "log.csv", "--predictions", "log.csv"), "is an input"),
        (("--out", "m.toml", "--test", "absent.csv"), "absent.csv"),
        (("--out", "m.toml", "--brine", "salt"), "propylene:30"),
        (("--out", "m.toml", "--brine", "ethylene:90"), "percent"),
        (("--out", "m.toml", "--freezing-c", "32"), "--freezing-c"),
        (
            ("--out", "m.toml", "--column", "inlet_c=outlet_c", "--column", "outlet_c=inlet_c"),
            "log.csv: the data cannot",
        ),
    ],
)
def test_bad_input_is_refused_and_nothing_is_lost(cli, tmp_path, monkeypatch, melts, flags, words):
    monkeypatch.chdir(tmp_path)
    saved(melts[0], tmp_path / "log.csv")
    plant_with(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    outcome = cli("calibrate", "tank", "log.csv", *flags)
    assert (outcome.status, words in outcome.err) == (2, True), outcome.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


# NIST's two melts differ by over 1 K for no logged reason, and the fit lies between them.
@pytest.mark.parametrize(("prefix", "kwh", "rms_k"), [("nrel", 580, 0.3), ("nist", 270, 0.5)])
def test_the_published_tank_files_are_read_as_they_are(cli, tmp_path, shared, prefix, kwh, rms_k):
    assert (
        cli("calibrate", "tank", *sorted((shared / "tanks").glob(f"{prefix}*")), "--out", tmp_path / "m.toml").status
        == 0
    )
    model = read(tmp_path / "m.toml")
    assert model["tank"]["tank_kwh"] == pytest.approx(kwh, rel=0.06)
    assert model["fit"]["fitted_rms_k"] < rms_k
    assert not any("bypass" in note for note in model["fit"]["notes"])


@pytest.mark.parametrize("flow", ["V_load", "V_ice"])
@pytest.mark.parametrize("hours", [4, 8])
def test_a_measured_blend_after_the_bypass_is_refused(cli, tmp_path, shared, hours, flow):
    log = shared / "tanks" / f"nrel_discharge_{hours}_1min.csv"
    columns = ("--column", "outlet_c=T_load_in [C]", "--column", f"flow_l_s={flow} [gal/min]")
    outcome = cli("calibrate", "tank", log, *columns, "--out", tmp_path / "m.toml")
    assert (outcome.status, list(tmp_path.iterdir())) == (2, [])
    assert "after the bypass valve" in outcome.err


def test_a_chiller_is_fitted_tested_and_used_in_a_plant(cli, tmp_path):
    frame = pd.DataFrame(vars(logged())).round(3)
    log, test = (
        saved(frame[:500], tmp_path / "log.csv"),
        saved(frame[500:].drop(columns="power_kw"), tmp_path / "t.csv"),
    )
    flags = ("--capacity-kw", 800, "--test", test, "--predictions", tmp_path / "p.csv")
    assert cli("calibrate", "chiller", log, "--out", tmp_path / "day.toml", *flags).status == 0
    assert pd.read_csv(tmp_path / "p.csv").power_kw.to_numpy() == pytest.approx(
        frame.power_kw[500:].to_numpy(), rel=0.08
    )
    chiller = plant_with(tmp_path, chiller='model = "day.toml"').chillers[0]
    assert (chiller.name, chiller.power_kw(500, 6, 25)) == ("day", pytest.approx(TRUTH.power_kw(500, 6, 25), rel=0.02))
    assert_the_first_release_can_read(tmp_path / "day.toml", "chiller")
    assert ElementTree.parse(tmp_path / "day.svg").getroot().tag.endswith("svg")


def test_an_air_cooled_chiller_follows_the_dry_bulb_and_is_rated_at_35_c(cli, tmp_path):
    log = logged()
    frame = pd.DataFrame(vars(log)).drop(columns="condenser_c").assign(dry_bulb_c=log.condenser_c + 5.6, wet_bulb_c=20)
    flags = ("--out", tmp_path / "day.toml", "--capacity-kw", 800, "--air-cooled")
    assert cli("calibrate", "chiller", saved(frame.round(3), tmp_path / "log.csv"), *flags).status == 0
    chiller = plant_with(tmp_path, chiller='model = "day.toml"', store='[condenser]\ncooled_by = "air"').chillers[0]
    assert chiller.full_load(6.7, 35) == pytest.approx(TRUTH.full_load(6.7, 29.4), rel=0.02)
    assert chiller.power_kw(500, 6, 26) == pytest.approx(TRUTH.power_kw(500, 6, 26 - 5.6), rel=0.02)
    refused = cli("calibrate", "chiller", saved(frame.drop(columns="dry_bulb_c"), tmp_path / "log.csv"), *flags)
    assert (refused.status, "dry_bulb_c" in refused.err) == (2, True)


def test_a_chiller_log_s_unreadable_rows_are_counted(cli, tmp_path):
    frame = pd.DataFrame(vars(logged())).round(3).astype(object)
    frame.loc[5, "power_kw"], frame.loc[90, "cooling_kw"] = "#REF!", ""
    outcome = cli("calibrate", "chiller", saved(frame, tmp_path / "log.csv"), "--out", tmp_path / "m.toml")
    assert (outcome.status, "2 of 600 rows have no number" in outcome.err) == (0, True)


def test_one_of_three_logged_chillers_is_chosen(cli, tmp_path, shared):
    command = ("calibrate", "chiller", shared / "exports" / "three_chillers_15min.csv", "--out", tmp_path / "m.toml")
    assert "CHR-01 is fitted" in cli(*command).err
    assert "CHR-01, CHR-02, CHR-03" in cli(*command, "--name", "CHR-07").err
    first = read(tmp_path / "m.toml")
    assert "condenser" in cli(*command, "--name", "chr_03").err
    assert read(tmp_path / "m.toml")["chiller"]["cop"] > first["chiller"]["cop"] > 2
    assert first["fit"]["rows"] > 1000
