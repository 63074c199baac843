from itertools import pairwise

import pandas as pd
import pytest

from mpc.inputs.options import DataOptions
from mpc.inputs.series import series_from_frame
from plant_models.errors import InputError
from tests.mpc.inputs.reading import NEW_YORK, daily, first_time, loads, read, repairs, site, understood

HOURS = pd.date_range("2026-07-14", periods=24, freq="h")
SCATTERED = [n * 7 % 24 for n in range(24)]  # energy that only rose would be a running total


def long(header, *lines, times=HOURS):
    """Each line is written for every time, with its number in place of `{n}`, and a scattered one for `{s}`."""
    return f"{header}\n" + "".join(
        f"{time},{line.format(n=n, s=n * 7 % 24)}\n" for n, time in enumerate(times) for line in lines
    )


def prices(series):
    return (series.table["price_per_kwh"] * 1000).round(6).tolist()


BMS = long("Date / Time,Name Path Reference,Object Name,Object Value", "nae:2/AV4,LOAD-B,1{n:02}", "nae:2/AI9,SAT,55")
MARKET = long("Time Stamp,Name,PTID,LBMP ($/MWHr),Losses ($/MWHr)", "WEST,61752,1{n:02},1", "LONGIL,61762,{n},2")


@pytest.mark.parametrize("name", ["LOAD-B", "load b", "nae:2/AV4", "LOAD*"])
def test_a_point_is_mapped_by_any_of_its_names(tmp_path, name):
    series = read(tmp_path, BMS, columns={"cooling_tons": name})
    assert loads(series) == pytest.approx([(100 + n) * 3.516853 for n in range(24)])
    assert series.repairs == () and "not used: 'SAT'" in understood(series)


@pytest.mark.parametrize(
    "options",
    [{"select": "longil"}, {"select": "61762"}, {"select": "Name=LONG*"}, {"columns": {"price_per_kwh": "LONGIL"}}],
    ids=str,
)
def test_a_zone_is_selected_or_mapped(tmp_path, options):
    assert prices(read(tmp_path, MARKET, **options)) == list(range(24))


@pytest.mark.parametrize("options", [{}, {"columns": {"price_per_kwh": "LBMP"}}, {"select": "WEST,LONGIL"}], ids=str)
def test_no_zone_is_chosen_for_the_user(tmp_path, options):
    with pytest.raises(InputError, match="2 series, told apart by 'Name': 'WEST', 'LONGIL'"):
        read(tmp_path, MARKET, **options)


def test_a_mistyped_label_is_named(tmp_path):
    with pytest.raises(InputError, match="did you mean 'LONGIL'"):
        read(tmp_path, MARKET, select="LONGILL")
    with pytest.raises(InputError, match="did you mean 'LOAD-B'"):
        read(tmp_path, BMS.replace("SAT", "OAT"), columns={"cooling_kw": "LAOD-B"})


def test_points_keep_their_own_steps_and_the_units_in_their_cells(tmp_path):
    quarters = pd.date_range("2026-07-14", periods=96, freq="15min")
    content = long("Timestamp,Trend,Value", "Cooling load,{n} kW", times=quarters) + long(
        "", "OAT,77.0 deg F", "Pump,On"
    )
    series = read(tmp_path, content)
    assert loads(series) == list(range(96)) and series.table["dry_bulb_c"].tolist() == pytest.approx([25] * 96)
    assert series.repairs == ()


def test_points_that_log_their_changes_hold_to_the_end_of_the_table(tmp_path):
    lines = ["00:00:00,Cooling,100,kW", "00:00:07,OAT,20,C", "00:07:30,Cooling,300,kW", "00:07:41,Cooling,300,kW"]
    lines += ["01:00:00,Cooling,50,kW", "05:59:59,Alarm,1,"]
    series = read(tmp_path, "Time,Point,Value,Units\n" + "".join(f"2026-07-14 {line}\n" for line in lines))
    assert loads(series) == pytest.approx([200] + [300] * 3 + [50] * 20) and set(
        series.table["dry_bulb_c"].round(9)
    ) == {20}


def test_meters_are_added_by_name(tmp_path):
    content = long("Start,Meter,kWh", "7001,{s}", "7002,100")
    assert site(read(tmp_path, content, columns={"site_kw": "Meter 7001 + Meter 7002"})) == [s + 100 for s in SCATTERED]


def test_a_meter_that_replaces_another_is_one_series(tmp_path):
    content = long("Start,Meter,kWh", "A1,5", times=HOURS[:9]) + long("", "B2,7", times=HOURS[9:])
    assert site(read(tmp_path, content)) == [5] * 9 + [7] * 15


@pytest.mark.parametrize("header", ["Rate", "Rate name"])
def test_a_column_that_only_describes_its_rows_parts_nothing(tmp_path, header):
    times = pd.date_range("2026-10-31", periods=49 * 4, freq="15min", tz=NEW_YORK)
    kinds = ["Repeat" if t.fold or (t.hour == 1 and not t.dst()) else "Peak" if t.hour > 12 else "Low" for t in times]
    lines = [f"{time:%Y-%m-%d %H:%M},{kind},{n}\n" for n, (time, kind) in enumerate(zip(times, kinds, strict=True))]
    assert site(read(tmp_path, f"Time,{header},Demand (kW)\n" + "".join(lines))) == list(range(len(times)))


@pytest.mark.parametrize(
    ("header", "lines"),
    [
        ("Time,USAGE_KWH,ESTIMATED_ACTUAL,KIND", ("{s},A,Consumption", "5,A,Surplus Generation")),
        ("Time,Read Value,Read Type", ("{s},Active Import Interval (kW)", "5,Active Export Interval (kW)")),
        ("Time,Channel,Direction,Value,UOM", ("1,Delivered,{s},kWh", "2,Received,5,kWh", "3,Lagging,9,kVARh")),
    ],
    ids=["kinds", "units in the labels", "channels"],
)
def test_rows_of_import_and_export_are_netted(tmp_path, header, lines):
    assert site(read(tmp_path, long(header, *lines))) == [s - 5 for s in SCATTERED]


def test_rows_of_a_meter_that_are_left_out_are_named(tmp_path):
    series = read(tmp_path, long("Time,Kind,kWh", "Consumption,{s}", "Controlled load,5"))
    assert site(series) == SCATTERED and "'Controlled load' are not used" in repairs(series)


def test_a_lone_point_answers_to_its_name_and_to_the_header(tmp_path):
    content = long("Time,Object Name,Object Value", "AV-7,{n}")
    for name in ("AV-7", "Object Value"):
        assert loads(read(tmp_path, content, columns={"cooling_kw": name})) == list(range(24))


def test_points_that_are_named_above_the_table(tmp_path):
    content = "Key,Name:Suffix\nPoint_1:,B1.CHW.RT,,1 hour\nPoint_2:,B1.OAT,,1 hour\n" + long(
        "Time,Point_1,Point_2", "{n},70"
    )
    assert loads(read(tmp_path, content, columns={"cooling_kw": "B1.CHW.RT"})) == list(range(24))


def test_a_trends_flags_are_not_its_name(tmp_path):
    series = read(
        tmp_path, long("Timestamp,Trend Flags,Status,Value (tR)", "{{ }},{{ok}},{n}"), columns={"cooling_kw": "Value"}
    )
    assert "read from 'Value (tR)'" in understood(series) and loads(series)[1] == pytest.approx(3.516853)


@pytest.mark.parametrize(
    "above",
    ["#datatype,dateTime,dateTime,double\n", "Meter,Start date,End date,Unit\n12,14/07/2026,15/07/2026,kW\n"],
    ids=["comment", "details"],
)
def test_the_header_is_the_tables_own_and_not_one_above(tmp_path, above):
    content = above + long("time,field,value", "load,{n}", "oat,20")
    assert loads(read(tmp_path, content, columns={"cooling_kw": "load"})) == list(range(24))


def test_a_frame_may_be_long_too():
    frame = pd.DataFrame({"time": HOURS.repeat(2), "zone": ["a", "b"] * 24, "price_per_kwh": [0.1, 0.2] * 24})
    assert prices(series_from_frame(frame, NEW_YORK, DataOptions(select="b"))) == [200] * 24


def day_rows(headers, *days, before="Date"):
    return f"{before},{','.join(headers)}\n" + "".join(f"{day},{','.join(map(str, cells))}\n" for day, cells in days)


HALF_HOURS = pd.date_range("2026-07-14", periods=49, freq="30min").strftime("%H:%M")


@pytest.mark.parametrize(
    "headers",
    [
        [f"HH{n:02}" for n in range(1, 49)],
        [f"Interval {n}" for n in range(48)],
        [str(n) for n in range(1, 49)],
        [*HALF_HOURS[:-1]],
        [*HALF_HOURS[1:]],
        [*HALF_HOURS[1:-1], "23:59"],
        [f"{start} - {end}" for start, end in pairwise(HALF_HOURS)],
        [f"kWh {end}" for end in HALF_HOURS[1:]],
    ],
    ids=lambda headers: headers[-1],
)
def test_ways_to_head_the_intervals_of_a_day(tmp_path, headers):
    values = daily(96, 0.5)
    content = day_rows([*headers, "Total"], ("14/07/2026", [*values[:48], 1]), ("15/07/2026", [*values[48:], 1]))
    series = read(tmp_path, content, units={"site_kw": "kW"})
    assert (first_time(series), site(series), series.repairs) == ("2026-07-14T00:00:00-04:00", values, ())


def test_each_interval_may_have_its_quality_beside_it(tmp_path):
    headers = [name for n in range(1, 25) for name in (f"kWh_{n}", f"Status_{n}")]
    cells = [cell for value in daily(24) for cell in (value, "A")]
    assert site(read(tmp_path, day_rows(headers, ("2026-07-14", cells)))) == daily(24)


@pytest.mark.parametrize(
    ("day", "cells"),
    [
        ("2026-03-08", [1, 2, "", *range(3, 24), ""]),
        ("2026-03-08", [*range(1, 24), "", ""]),
        ("2026-11-01", range(1, 26)),
        ("2026-07-14", [*range(1, 25), ""]),
    ],
    ids=["hour 3 blank", "last hours blank", "25 hours", "ordinary"],
)
def test_a_row_of_fixed_width_on_the_days_that_the_clocks_change(tmp_path, day, cells):
    series = read(tmp_path, day_rows([f"HE{n}" for n in range(1, 26)], (day, cells)), units={"site_kw": "kW"})
    assert site(series) == [cell for cell in cells if cell] and first_time(series).startswith(f"{day}T00:00")


def test_the_date_may_follow_the_intervals(tmp_path):
    content = ",".join(f"HE{n}" for n in range(1, 25)) + ",Date\n" + ",".join(map(str, daily(24))) + ",2026-07-14\n"
    assert site(read(tmp_path, content, units={"site_kw": "kW"})) == daily(24)


def test_a_column_for_each_day(tmp_path):
    content = "Time,7/14/2026,7/15/2026\n" + "".join(f"{hour}:00,{hour},{hour + 24}\n" for hour in range(24))
    series = read(tmp_path, content, units={"site_kw": "kW"})
    assert (first_time(series), site(series)) == ("2026-07-14T00:00:00-04:00", list(range(48)))


def test_numbered_columns_beside_a_time_are_not_intervals(tmp_path):
    content = long("Time," + ",".join(f"VAV{n}" for n in range(1, 25)), ",".join(["{n}"] * 24))
    assert loads(read(tmp_path, content, columns={"cooling_kw": "VAV3"})) == list(range(24))


def test_numbered_meters_by_the_day_are_not_intervals(tmp_path):
    content = day_rows([f"Meter {n} (kW)" for n in range(1, 25)], ("2026-07-14", range(24)), ("2026-07-15", [7] * 24))
    assert site(read(tmp_path, content, columns={"site_kw": "Meter 3"})) == [2, 7]


def test_a_market_day_with_its_date_and_zone_above(tmp_path):
    above = "Day Ahead LMPs\n07/14/2026\n\n,,,All Hours-Ending are Eastern Standard Time (EST)\n"
    nodes = [(f"{node},Hub,{part}", range(base, base + 24)) for node, part, base in (
        ("A.HUB", "LMP", 10), ("A.HUB", "MCC", 0), ("B.HUB", "LMP", 40), ("B.HUB", "MCC", 1))]  # fmt: skip
    content = above + day_rows([f"HE {n}" for n in range(1, 25)], *nodes, before="Node,Type,Value")
    series = read(tmp_path, content, "America/Chicago", select="B.HUB")
    assert (first_time(series), prices(series)) == ("2026-07-14T00:00:00-05:00", list(range(40, 64)))


def test_a_market_report_whose_lines_are_tagged(tmp_path):
    above = '"C","Hourly LMP Report"\n"C","Report generated: 10/31/2026 13:07:54 PDT"\n'
    above += '"H","Date","Hour Ending","Location ID","Location Name","Locational Marginal Price","Energy Component"\n'
    above += '"H","Date","HE","String","String","Number","Number"\n'
    hours = ["01", "02", "02X", *(f"{hour:02}" for hour in range(3, 25))]
    lines = [
        f'"D","11/01/2026","{hour}",{place},{n + 20},3\n'
        for n, hour in enumerate(hours)
        for place in ('"4000",".H.HUB"', '"4001",".Z.MAINE"')
    ]
    series = read(tmp_path, above + "".join(lines) + '"T","50 lines"\n', select="4001", date_order="month_first")
    assert (first_time(series), prices(series)) == ("2026-11-01T00:00:00-04:00", list(range(20, 45)))
