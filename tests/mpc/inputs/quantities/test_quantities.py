import numpy as np
import pandas as pd
import psychrolib
import pytest

from mpc.inputs.options import DataOptions
from mpc.inputs.quantities.moist_air import saturation_pressure_pa, standard_pressure_pa, wet_bulb_c
from mpc.inputs.series import series_from_frame
from mpc.inputs.table import read_table
from plant_models.errors import InputError
from tests.mpc.inputs.reading import NEW_YORK, first_time, loads, read, repairs, rows, saved, understood


@pytest.mark.parametrize(
    ("header", "written", "name", "meant"),
    [
        ("Cooling (tons)", 100, "cooling_kw", 351.6853),
        ("cooling_tons", 100, "cooling_kw", 351.6853),
        ("RT", 100, "cooling_kw", 351.6853),
        ("CHW Load [TR]", 100, "cooling_kw", 351.6853),
        ("CoolingLoadMW", 1.5, "cooling_kw", 1500),
        ("Cooling load (W)", 1500, "cooling_kw", 1.5),
        ("Cooling (Btu/hr)", 12_000, "cooling_kw", 3.516853),
        ("Cooling MBH", 12, "cooling_kw", 3.516853),
        ("Cooling (MMBtu/h)", 1.2, "cooling_kw", 351.6853),
        ("Cooling (ton-hours)", 25, "cooling_kw", 351.6853),
        ("Cooling energy (MJ)", 90, "cooling_kw", 100),
        ("kWh", 25, "site_kw", 100),
        ("Demand (kW)", 25, "site_kw", 25),
        ("Whole building electricity [MWh]", 0.25, "site_kw", 1000),
        ("OAT (°F)", 86, "dry_bulb_c", 30),
        ("dry_bulb_f", 32, "dry_bulb_c", 0),
        ("Ambient temperature ℃", 30, "dry_bulb_c", 30),
        ("WetBulb [K]", 293.15, "wet_bulb_c", 20),
        ("GHI (Wh/m²)", 100, "solar_w_m2", 400),
        ("Price ($/MWh)", 45, "price_per_kwh", 0.045),
        ("Price (¢/kWh)", 12, "price_per_kwh", 0.12),
        ("price_eur_per_mwh", -5, "price_per_kwh", -0.005),
        ("Carbon intensity (gCO2/kWh)", 400, "carbon_kg_per_kwh", 0.4),
        ("CO2 (lb/MWh)", 1000, "carbon_kg_per_kwh", 0.453592),
    ],
)
def test_headers_give_the_quantity_and_unit(tmp_path, header, written, name, meant):
    table = read(tmp_path, rows(header, [written] * 2, step="15min")).table
    assert table.to_dict("list") == {name: pytest.approx([meant] * 2, rel=1e-5, abs=1e-9)}


@pytest.mark.parametrize(
    "options",
    [
        {"columns": {"cooling_tons": "AI-7"}},
        {"columns": {"cooling_kw": "ai 7"}, "units": {"cooling_kw": "tons"}},
        {"columns": {"cooling": "column 2"}, "units": {"AI-7": "RT"}},
    ],
)
def test_columns_and_units_can_be_set(tmp_path, options):
    assert loads(read(tmp_path, rows("AI-7", [100, 0]), **options)) == pytest.approx([351.6853, 0])


def test_columns_can_be_added_or_left_out(tmp_path):
    content = rows("A (kW),B (MW),other_kw", [1, 2], [1, 2], [5, 5])
    for mapping in ("A + B", "* (*W)"):
        table = read(tmp_path, content, columns={"cooling_kw": mapping, "other_kw": "none"}).table
        assert table.to_dict("list") == {"cooling_kw": [1001, 2002]}


@pytest.mark.parametrize(
    ("header", "options", "message"),
    [
        ("Cooling load,x", {}, "no unit; add --unit cooling_kw=UNIT"),
        ("cooling_kw,Price", {}, "--unit price_per_kwh=UNIT"),
        ("CHW load (kW),Cooling load (tons)", {}, "could each be cooling_kw; choose with --column"),
        ("cooling_kw,cooling_kw", {}, "column NUMBER"),
        ("A,B", {}, "among the columns 'A', 'B'; name its column with --column cooling_kw=HEADER"),
        ("Load,B", {"columns": {"cooling_kw": "Laod"}}, "did you mean 'Load'"),
        ("Load,B", {"columns": {"coling_kw": "Load"}}, "did you mean 'cooling_kw'"),
        ("Load,B", {"columns": {"cooling_kw": "Load", "time": "When"}}, "no column 'When'"),
        ("Load (°F),B", {"columns": {"cooling_kw": "Load"}}, "not a unit of power"),
        ("Load_kVA,B", {"columns": {"cooling_kw": "Load_kVA"}}, "not a unit of power"),
        ("Cooling (MBtu/h),B", {"columns": {"cooling_kw": "Cooling"}}, "not a unit of power"),
        ("cooling_kw,B", {"units": {"cooling_kw": "bushels"}}, "the choices are kW"),
        ("cooling_kw,B", {"units": {"coling": "tons"}}, "--unit names"),
        ("cooling_kw,B\n,tons,", {}, "two units, kW and tons"),
        ("cooling_kw,dry_bulb_c", {}, "impossible for dry_bulb_c; give the right unit"),
        ("A,B", {"columns": {"dry_bulb_c": "A + B"}}, "cannot be added"),
        ("A,B", {"columns": {"flow_l_s": "A", "supply_c": "none"}}, "needs a supply_c and a return_c"),
    ],
)
def test_an_ambiguous_file_names_the_cause_and_the_option(tmp_path, header, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, rows(header, [70, 80], [75, 85]), required=["cooling_kw"], **options)


def test_a_temperature_too_hot_for_celsius_is_fahrenheit_and_says_so(tmp_path):
    series = read(tmp_path, rows("Temperature", [68, 77]))
    assert series.table["dry_bulb_c"].tolist() == pytest.approx([20, 25])
    assert "taken as °F" in repairs(series)


def test_a_bare_kw_beside_a_load_is_not_the_site(tmp_path):
    assert list(read(tmp_path, rows("cooling_kw,kW", [5, 6], [1, 1])).table) == ["cooling_kw"]


def test_a_running_total_is_differenced_through_a_reset(tmp_path):
    totals = [9000 + 10 * hour for hour in range(30)] + [5, 15]
    series = read(tmp_path, rows("Meter (kWh)", totals))
    assert series.table["site_kw"].tolist() == [10] * 31
    assert series.filled["site_kw"].sum() == 1 and "running total" in understood(series)


def test_a_morning_ramp_is_not_a_running_total_unless_set(tmp_path):
    content = rows("kWh", [10, 20, 40, 80])
    assert read(tmp_path, content).table["site_kw"].tolist() == [10, 20, 40, 80]
    assert read(tmp_path, content, units={"site_kw": "cumulative kWh"}).table["site_kw"].tolist() == [10, 20, 40]


def test_load_from_us_flow_and_temperatures(tmp_path):
    content = rows("CHW Flow (gal/min),CHWS Temp (°F),CHWR Temp (°F)", [240, 0], [44, None], [54, 60])
    tons_by_rule_of_thumb = 240 * 10 / 24
    assert loads(read(tmp_path, content)) == pytest.approx([tons_by_rule_of_thumb * 3.517, 0], rel=0.003)


def test_load_is_worked_out_before_it_is_averaged(tmp_path):
    content = rows("f1,f2,s,r1,r2", [10, 0], [0, 20], [6, 6], [11, 6], [6, 8], step="30min")
    columns = {"flow_l_s": "f1 + f2", "supply_c": "s", "return_c": "r*"}
    assert loads(read(tmp_path, content, columns=columns, step_minutes=60, fluid_kj_per_l_k=4)) == [180]


@pytest.mark.parametrize(("header", "value"), [("RH (%)", 50), ("Humidity", 0.5), ("Dew point (°F)", 65.2)])
def test_wet_bulb_from_humidity_or_dew_point(tmp_path, header, value):
    table = read(tmp_path, rows(f"dry_bulb_c,{header}", [30, 30], [value] * 2)).table
    assert table["wet_bulb_c"].tolist() == pytest.approx([22.0] * 2, abs=0.05)


def test_wet_bulb_agrees_with_psychrolib():
    psychrolib.SetUnitSystem(psychrolib.SI)
    dry, humidity = (axis.ravel() for axis in np.meshgrid([-25.0, -8, 12, 20, 33, 48], [0.1, 0.4, 0.8, 1.0]))
    pressure = standard_pressure_pa(1600)
    assert pressure == pytest.approx(psychrolib.GetStandardAtmPressure(1600.0))
    ours = wet_bulb_c(dry, saturation_pressure_pa(dry) * humidity, pressure)
    assert ours == pytest.approx(psychrolib.GetTWetBulbFromRelHum(dry, humidity, pressure), abs=0.005)


def test_the_rest_of_the_site_is_the_meter_less_the_plant(tmp_path):
    series = read(tmp_path, rows("site_kw,plant_kw", [500, None, 100], [200, 200, 150]))
    assert series.table["other_kw"].tolist() == [300, 100, -50]
    assert series.filled["other_kw"].tolist() == [False, True, False]
    assert "more than the whole meter in 1 step" in repairs(series)


def test_the_site_is_summed_only_when_asked_for(tmp_path):
    content = rows("other_kw,plant_kw", [500, 100], [200, 150])
    assert "site_kw" not in read(tmp_path, content).table
    assert read(tmp_path, content, required=["site_kw"]).table["site_kw"].tolist() == [700, 250]


def test_files_of_different_steps_are_joined_on_time(tmp_path):
    series = read(
        tmp_path,
        {
            "prices.csv": rows("price_per_kwh", [0.1, 0.4], start="2026-07-01T15:00Z"),
            "load.csv": rows("cooling_kw", range(8), start="2026-07-01 11:00", step="15min"),
            "meter.csv": rows("other_kw", [900, 300, 300] * 8, start="2026-07-01 11:00", step="5min"),
        },
    )
    assert series.table["price_per_kwh"].tolist() == [0.1] * 4 + [0.4] * 4
    assert series.table["other_kw"].tolist() == pytest.approx([500] * 8)
    assert series.repairs == ()


def test_successive_files_are_joined_and_their_disagreement_named(tmp_path):
    series = read(
        tmp_path,
        {"b.csv": rows("Cooling (kW)", [2, 9, 4], start="2026-07-01 01:00"), "a.csv": rows("cooling_kw", [1, 2, 3])},
    )
    assert loads(series) == [1, 2, 9, 4]
    assert "disagree in 1 interval, the first at 2026-07-01 02:00" in repairs(series)


def test_files_with_the_same_header_are_told_apart_by_name(tmp_path):
    files = {"a.csv": rows("Value", [1, 2]), "b.csv": rows("Value", [30, 31])}
    series = read(tmp_path, files, columns={"cooling_kw": "a.csv:Value", "dry_bulb_c": "b.csv:Value"})
    assert series.table.to_dict("list") == {"cooling_kw": [1, 2], "dry_bulb_c": [30, 31]}


def test_only_the_time_that_all_files_cover_is_kept(tmp_path):
    load = rows("cooling_kw", range(10))
    series = read(tmp_path, {"a.csv": load, "b.csv": rows("other_kw", [5] * 9, start="2026-07-01 04:00")})
    assert loads(series) == [4, 5, 6, 7, 8, 9] and "left out 4 hours" in repairs(series)
    with pytest.raises(InputError, match="shares no time"):
        read(tmp_path, {"a.csv": load, "b.csv": rows("other_kw", [5, 6], start="2025-07-01")})


def test_a_file_that_gives_nothing_is_named(tmp_path):
    series = read(tmp_path, {"a.csv": rows("cooling_kw", [1, 2]), "b.csv": rows("AI-7", [1, 2])})
    assert "b.csv: none of 'AI-7' is used" in repairs(series)


TIMES = pd.date_range("2026-07-01", periods=3, freq="h", tz=NEW_YORK)


@pytest.mark.parametrize(
    "times",
    [TIMES, TIMES.tz_convert("UTC"), TIMES.tz_localize(None), [t.isoformat() for t in TIMES], TIMES.to_pydatetime()],
    ids=["local", "utc", "naive", "text", "datetimes"],
)
@pytest.mark.parametrize("as_index", [True, False])
def test_frames_are_read_like_files(times, as_index):
    values = {"cooling_tons": [100, None, 300]}
    frame = pd.DataFrame(values, index=times) if as_index else pd.DataFrame({"time": times} | values)
    before = frame.copy()
    series = series_from_frame(frame, NEW_YORK)
    assert first_time(series) == "2026-07-01T00:00:00-04:00"
    assert loads(series) == pytest.approx([351.6853, 703.3706, 1055.0559])
    assert "1 short gap" in repairs(series) and frame.equals(before)


def test_a_table_without_a_calendar_gives_columns_in_the_unit_asked_for(tmp_path):
    content = "Time [min];Inlet (°F);V_ice [gal/min];SOC [%];cop\n1;50,0;100;87,5;4\n2;41;;80;5\n"
    table = read_table(saved(tmp_path, content))
    assert table.column("time_s").tolist() == [60, 120]
    assert table.column("inlet_c") == pytest.approx([10, 5])
    assert table.column("soc") == pytest.approx([0.875, 0.8])
    assert table.column("cop").tolist() == [4, 5]
    assert table.column("flow_l_s", "V_ice") == pytest.approx([6.30902, np.nan], nan_ok=True)
    assert not table.has("flow_kg_s", "V_ice")
    with pytest.raises(InputError, match="--column outlet_c=HEADER"):
        table.column("outlet_c")


def test_a_mapped_flow_answers_to_the_kind_of_its_unit(tmp_path):
    path = saved(tmp_path, "time_s,F1 [L/s]\n0,2\n10,3\n")
    table = read_table(path, DataOptions(columns={"flow_kg_s": "F1"}))
    assert not table.has("flow_kg_s") and table.column("flow_l_s").tolist() == [2, 3]


def test_a_table_of_bare_numbers_between_spaces(tmp_path):
    table = read_table(saved(tmp_path, "#1\ndouble tab(2,5)\n0.0  1.5 2 3 4\n10.0 2.5 2 3 4\n"))
    assert table.column("inlet_c", "column 2").tolist() == [1.5, 2.5]


def test_a_table_takes_a_stated_unit_and_a_selection(tmp_path):
    path = saved(tmp_path, "Units: degF\ntime_s,tank,inlet\n0,A,50\n0,B,41\n10,A,59\n10,B,32\n")
    assert read_table(path, DataOptions(select="B")).column("inlet_c") == pytest.approx([5, 0])


def test_a_table_can_give_its_times(tmp_path):
    assert read_table(saved(tmp_path, rows("x", [1, 2, 3]))).times(NEW_YORK).equals(TIMES)
