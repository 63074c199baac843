import pytest

from plant_models.errors import InputError
from tests.mpc.inputs.reading import daily, loads, read, repairs, rows, site, understood


def quarters(header, *columns):
    return rows(header, *columns, step="15min")


@pytest.mark.parametrize(
    "content",
    [
        "Meter,12\nUOM,kWh\n" + quarters("Net,x", [5, 6], [0, 0]),
        "Unit of measure: kWh\n" + quarters("Net", [5, 6]),
        "# units = kWh\n" + quarters("Net", [5, 6]),
        "Account,Meter,Units\n17,3,kWh\n\n" + quarters("Net", [5, 6]),
        "Net units,kWh\n" + quarters("Net,x", [5, 6], [0, 0]),
        ",kWh,°F\n" + quarters("Net,x", [5, 6], [0, 0]),
        "Interval data in kWh\n" + quarters("Net", [5, 6]),
        quarters("Net", [5, 6]) + "\nNet: energy drawn (kilowatt-hours)\n",
        quarters("Unit,Net", ["kWh"] * 2, [5, 6]),
        quarters("Net,Net unit,x,x unit", [5, 6], ["kWh"] * 2, [0, 0], ["V"] * 2),
        quarters("Net,Measure", [5, 6], ["KWH"] * 2),
        quarters("Net", ["5 kWh", "6000 Wh"]),
    ],
    ids=lambda content: content[:28],
)
def test_a_unit_is_used_wherever_the_file_states_it(tmp_path, content):
    assert site(read(tmp_path, content, columns={"site_kw": "Net"})) == [20, 24]


@pytest.mark.parametrize(
    "content",
    [
        quarters("Load (Gcal/h)", [5, 6]),
        quarters("Load [kW x 1000]", [5, 6]),
        quarters("Load (klb/h)", [5, 6]),
        quarters("Load (frigories)", [5, 6]),
        quarters("Load", ["5 hp", "6 hp"]),
        quarters("Load,Units", [5, 6], ["therms"] * 2),
        "UOM,CCF\n" + quarters("Load,x", [5, 6], [0, 0]),
    ],
    ids=lambda content: content[:28],
)
def test_a_unit_that_is_stated_but_not_known_is_refused(tmp_path, content):
    with pytest.raises(InputError, match="not a unit of power known here"):
        read(tmp_path, content, columns={"cooling_kw": "column 2"})


@pytest.mark.parametrize("remark", ["Lab", "avg", "North wing", "CH-1", "AHU"])
def test_a_remark_in_brackets_is_no_unit(tmp_path, remark):
    series = read(tmp_path, quarters(f"Load ({remark})", [5, 6]), columns={"cooling_kw": "Load"})
    assert loads(series) == [5, 6] and "has no unit, and was taken as kW" in repairs(series)


def test_a_unit_in_the_mapped_name_is_not_doubted(tmp_path):
    assert read(tmp_path, quarters("Load", [5, 6]), columns={"cooling_tons": "Load"}).repairs == ()


def test_a_total_above_the_table_gives_no_unit(tmp_path):
    with pytest.raises(InputError, match="has no unit"):
        read(tmp_path, "Peak demand (kW),24\n" + quarters("Usage", [5, 6]))


@pytest.mark.parametrize(
    ("zone", "start", "mean", "unit", "told"),
    [
        ("America/Chicago", "2026-01-10", 34, "°F", "too hot for °C in a winter"),
        ("Australia/Melbourne", "2026-07-10", 38, "°F", "too hot for °C in a winter"),
        ("America/Chicago", "2026-01-10", 15, "°C", "could be °F"),
        ("UTC", "2026-01-10", 31, "°C", "could be °F"),
        ("America/Chicago", "2026-07-10", 31, "°C", ""),
        ("Australia/Melbourne", "2026-01-10", 31, "°C", ""),
        ("Asia/Singapore", "2026-01-10", 30, "°C", ""),
    ],
)
def test_a_temperature_with_no_unit_is_judged_by_the_season(tmp_path, zone, start, mean, unit, told):
    series = read(tmp_path, rows("OAT", daily(48, mean=mean, swing=4), start=start), zone)
    assert series.table["dry_bulb_c"].mean() == pytest.approx(mean if unit == "°C" else (mean - 32) / 1.8, abs=0.1)
    assert f"in {unit} (the file gives no unit" in understood(series)
    assert told in repairs(series) and bool(told) == bool(series.repairs)


@pytest.mark.parametrize(
    ("header", "written", "meant", "told"),
    [("rt_lmp", 45, 0.045, "taken as per MWh"), ("Rate", 28, 28, "high for that"), ("Rate", 0.2, 0.2, "")],
)
def test_a_price_with_no_unit_is_judged_by_its_size(tmp_path, header, written, meant, told):
    series = read(tmp_path, rows(header, [written] * 2), columns={"price_per_kwh": header})
    assert series.table["price_per_kwh"].tolist() == pytest.approx([meant] * 2)
    assert told in repairs(series) and bool(told) == bool(series.repairs)


@pytest.mark.parametrize("code", [-9999, -999.9, -32768, 32767, 65535, 99999.9, 4294967295, -99])
@pytest.mark.parametrize(("header", "factor"), [("Usage (kWh)", 4), ("Cooling (tons)", 3.516853), ("Meter (MW)", 1000)])
def test_a_code_for_no_reading_is_found_in_any_unit(tmp_path, code, header, factor):
    values = daily(96, 0.25, mean=50, swing=20)
    series = read(tmp_path, quarters(header, values[:40] + [code] * 6 + values[46:]))
    assert series.filled.sum(axis=None) == 6 and "6 readings with a logger's code" in repairs(series)
    assert series.table.max(axis=None) == pytest.approx(max(values) * factor)


@pytest.mark.parametrize(("header", "mean"), [("Cooling (Btu/h)", 5e6), ("Cooling (W)", 30_000)])
def test_a_code_is_found_below_or_amid_the_readings(tmp_path, header, mean):
    values = daily(96, 0.25, mean=mean, swing=mean / 3)
    assert read(tmp_path, quarters(header, values[:40] + [32767] * 4 + values[44:])).filled.sum(axis=None) == 4


def test_a_reading_that_happens_to_equal_a_code_is_kept(tmp_path):
    values = [*daily(48, mean=800), 999, 999.9]
    assert site(read(tmp_path, rows("site_kw", values))) == values
