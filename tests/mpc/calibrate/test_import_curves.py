import pytest

from mpc.calibrate.curve_import import read_entries
from plant_models.chiller import Chiller
from tests.mpc.calibrate.test_calibrate import plant_with, read

IDF = """! A made-up chiller and tank; the comments hold commas, and semicolons.
Version, 24.1;
Chiller:Electric:EIR,
  North Chiller,  !- Name
  700000, 5.5, 6.67, 29.4, autosize, autosize,
  cap, Eir, PLR,  !- Curves
  0.2, 1.0, 1.0, 0.2;
Curve:Biquadratic, CAP, 1.0342, 0.03, 0, -8.0D-3, 0, 0,  4, 10, 15, 35;
Curve:Biquadratic, EIR, 0.5207, -0.025, 0, 0.022, 0, 0,  5, 12, 12, 32;
Curve:Quadratic, PLR, 0.2, 0.3, 0.5, 0, 1;
ThermalStorage:Ice:Detailed, Tanks, On, 18, In, Out,
  FractionDischargedLMTD, Melt, FractionChargedLMTD, Freeze, 0.5, 0.0001, 0.0002, 0.0003, -1.0;
Curve:QuadraticLinear, Melt, 0, 0, 0, 0.3, -0.2, 0,  0, 1, 0, 1.5;
Curve:QuadraticLinear, Freeze, 0, 0, 0, 0.2, -0.1, 0,  0, 1, 0, 9.9;
"""


@pytest.fixture
def imported(cli, tmp_path):
    def run(name, old="", new=""):
        (tmp_path / "in.idf").write_text(IDF.replace(old, new))
        return cli(
            "import-curves", tmp_path / "in.idf", "--out", tmp_path / "m.toml", *(("--name", name) if name else ())
        )

    return run


def test_a_chiller_keeps_its_curves_and_the_range_where_both_hold(imported, tmp_path):
    assert "cannot be the ice maker" in imported("north chiller").err
    chiller = plant_with(tmp_path, chiller='model = "m.toml"').chillers[0]
    assert chiller.power_kw(350, 6.7, 29.4) == pytest.approx(700 / 5.5 * (0.2 + 0.15 + 0.125))
    assert (chiller.curves.leaving_range_c, chiller.curves.condenser_range_c) == ((5, 10), (15, 32))


def test_a_tank_keeps_its_step_its_ranges_and_its_freezing_point(imported, tmp_path):
    assert "5,000 kWh" in imported("Tanks").err
    model = plant_with(tmp_path, store='model = "m.toml"').store.model
    assert (model.freezing_c, model.loss_per_hour, model.melt.lmtd_range_k) == (-1, 0.0003, (0, 15))
    assert model.build(1000.0, 0.75).heat_kw(9.0, 1e5) == pytest.approx(1000 * (0.3 - 0.05) * 2, rel=1e-3)


def test_what_is_changed_or_left_out_is_said(imported, tmp_path):
    assert (
        "refitted" in imported("North Chiller", "Quadratic, PLR, 0.2, 0.3, 0.5,", "Cubic, PLR, 0.2, 0.3, 0.3, 0.2,").err
    )
    assert sum(read(tmp_path / "m.toml")["chiller"]["curves"]["part_load"]) == pytest.approx(1, abs=0.01)
    assert "autosized" in imported("North Chiller", "700000", "Autosize").err
    assert "capacity_kw" not in read(tmp_path / "m.toml")["chiller"]


def test_the_load_limits_and_the_fans_are_used(imported, tmp_path):
    said = imported("North Chiller", "0.2, 1.0, 1.0, 0.2;", "0.1, 0.9, , , , , , , EvaporativelyCooled, 0.03;").err
    chiller = plant_with(tmp_path, chiller='model = "m.toml"').chillers[0]
    assert chiller.available_kw(6.7, 29.4) == pytest.approx(630)
    assert chiller.power_kw(105, 6.7, 29.4) == pytest.approx(700 / 5.5 * (0.2 + 0.06 + 0.02) + 21)  # unloads to 0.2
    assert "evaporatively cooled" in said


def test_every_field_that_is_filled_in_is_used_or_named(imported):
    tail = "0.7, 0.2, n1, n2, n3, n4, , , 0.95, 6, ConstantFlow, 0.004, n5, n6, 1.1, 300" + ", " * 14 + "later;"
    said = imported("North Chiller", "1.0, 0.2;", tail).err
    named = ("optimum part load (0.7)", "(n6)", "(0.95)", "colder than 6 C", "heat recovery flow (0.004)", "(later)")
    assert [words for words in (*named, "basin heater capacity (300)") if words not in said] == []
    said = imported("Tanks", "-1.0;", "-1.0, InsideMelt;").err
    assert [words for words in ("InsideMelt", "0.0002 of the charge", "schedule (On)") if words not in said] == []


REFORMULATED = """
Chiller:Electric:ReformulatedEIR, South, 600000, 6, 7, 34, , 0.03357, Cap, Eir, {type}, Plr, 0.15, 1, , 0.15;
Curve:Biquadratic, Cap, 1.13, 0.03, 0, -0.01, 0, 0, 4, 11, 20, 42;
Curve:Biquadratic, Eir, 0.46, -0.02, 0, 0.02, 0, 0, 4, 11, 20, 42;
{curve};
"""


@pytest.mark.parametrize(
    ("kind", "curve"),
    [
        ("", "Curve:Bicubic, Plr, 0.2, 0, 0, 0.5, 0.3, 0, 0, 0, 0, 0, 20, 42, 0.1, 1"),
        ("Lift", "Curve:ChillerPartLoadWithLift, Plr, 0.2, 0, 0, 0.5, 0.3, 0, 0, 0, 0, 0, 0, 0, 0, 2, 0.1, 1, 0, 1"),
    ],
)
def test_a_reformulated_chiller_is_refitted_on_the_entering_water(imported, tmp_path, kind, curve):
    assert "refitted" in imported("South", IDF, REFORMULATED.format(type=kind, curve=curve)).err
    chiller = plant_with(tmp_path, chiller='model = "m.toml"').chillers[0]
    # 700 kW warm its 140 kW/K of condenser water from 29 C to the reference 34 C, and 350 kW do so from 31.5 C.
    assert (chiller.available_kw(7.0, 29.0), chiller.power_kw(600, 7.0, 29.0)) == pytest.approx((600, 100), rel=0.005)
    assert chiller.power_kw(300, 7.0, 31.5) == pytest.approx(100 * (0.2 + 0.25 + 0.075), rel=0.015)


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        (None, "", "", "choose one with --name"),
        ("Nort Chiller", "", "", "did you mean 'north chiller'"),
        ("North Chiller", "5.5", "high", "line 3"),
        ("North Chiller", "cap, Eir", "other, Eir", "'other' is in the file 0 times"),
        ("North Chiller", "0,  4, 10, 15, 35", "0", "limit of its range"),
        ("North Chiller", "4, 10, 15, 35", "-60, 3, 15, 35", "lowest, highest"),
        ("North Chiller", "1.0342", "-1", "not positive"),
        ("North Chiller", "Electric:EIR", "ConstantCOP", "only Chiller:Electric:EIR"),
        ("North Chiller", "Electric:EIR", "Electric:ReformulatedEIR", "the part-load curve type must be"),
        ("North Chiller", "1.0, 0.2;", "1.0, 0.2, , , , , Seawater;", "the condenser type must be"),
        ("Tanks", "FractionChargedLMTD", "LMTDMassFlow", "LMTDMassFlow"),
        ("Tanks", "9.9;", "9.9", "line 14"),
    ],
)
def test_what_cannot_be_imported_is_named(imported, tmp_path, name, old, new, words):
    outcome = imported(name, old, new)
    assert (outcome.status, words in outcome.err) == (2, True), outcome.err
    assert not (tmp_path / "m.toml").exists()


def test_every_chiller_of_the_energyplus_table_imports_and_none_may_make_ice(cli, tmp_path, shared):
    path = shared / "exports" / "eir_curves.csv"
    chillers = [Chiller(name="any", **row().table) for _, row in read_entries(path)]
    assert len(chillers) == len(cli("import-curves", path).out.splitlines()) == 157
    assert all(chiller.range_warnings(-6.0, 25.0) for chiller in chillers)
    assert (
        cli("import-curves", path, "--name", "York_YT_563kW_10_61COP_Vanes", "--out", tmp_path / "m.toml").status == 0
    )
    with pytest.raises(ValueError, match="leaving_range_c"):
        plant_with(tmp_path, chiller='model = "m.toml"\nmakes_ice = true')
