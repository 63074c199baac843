import pandas as pd
import pytest

from mpc.inputs.zones import parse_instant, zone_named
from plant_models.errors import InputError
from tests.mpc.inputs.reading import NEW_YORK, first_time, loads, read, repairs, stamped

# Each is 13:00 and 14:00 on 14 July 2026 in New York.
STAMPS = [
    ("2026-07-14T13:00:00", "2026-07-14 14:00"),
    ("2026-07-14T17:00:00Z", "2026-07-14T18:00:00.000Z"),
    ("2026-07-14T22:30+05:30", "2026-07-14 14:00:00 -0400"),
    ("2026-07-14T13:00:00-04:00 New_York", "2026-07-14T14:00-04:00[America/New_York]"),
    ("2026-07-14 12:59:59.997", "2026-07-14 13:00 GMT-5"),
    ("2026/7/14 13:00", "2026年7月14日 14:00"),
    ("14/07/2026 13:00", "14/7/26 14:00"),
    ("14.07.2026 13.00", "14-07-2026 14h00"),
    ("7/14/2026 1:00 PM", "07/14/26 02:00:00 p.m."),
    ("7/14/2026 1 PM", "2:00\u202fPM 7/14/2026"),
    ("14-Jul-26 1:00:00 PM EDT", "14 July 2026 1:00 PM EST"),
    ('"July 14, 2026 13:00"', '"Tuesday, Jul 14th, 2026 at 2:00 pm"'),
    ("Tue Jul 14 13:00:00 2026", "14 juil. 2026 14:00"),
    ("2026-07-14 10:00 PDT", "2026-07-14 18:00 UTC"),
    ("2026-07-14 12:00 CT", "2026-07-14 14:00 ET"),
    ("20260714T130000", "20260714 1400"),
    ("202607141300", "202607141400"),
    ("2026071413", "2026071414"),
    ("1784048400", "1784052000"),
    ("1784048400000", "1784052000000"),
    ("46217.54167", "46217.58333"),
]


@pytest.mark.parametrize("stamps", STAMPS, ids=lambda stamps: stamps[0])
def test_ways_to_write_a_time(tmp_path, stamps):
    series = read(tmp_path, stamped(stamps))
    assert (first_time(series), series.step_s, loads(series)) == ("2026-07-14T13:00:00-04:00", 3600, [1, 2])


@pytest.mark.parametrize(
    ("header", "stamps"),
    [
        ("Date,Time", ["14/07/2026,13:00", "14/07/2026,14:00"]),
        ("Time,Date", ["1:00 PM,7/14/2026", "2:00 PM,7/14/2026"]),
        ("Date,Time", ["2026-07-14 00:00:00,13:00:00", "2026-07-14 00:00:00,14:00:00"]),
        ("Date,Time", ["2026-07-14,1300", "2026-07-14,1400"]),
        ("Date,Time", ["46217,0.541667", "46217,0.583333"]),
        ("Date,Hour", ["20260714,13", "20260714,14"]),
        ("Date,Hour Ending", ["2026-07-14,14", "2026-07-14,15"]),
        ("Date,Period", ["2026-07-14,13:00 - 14:00", "2026-07-14,14:00 - 15:00"]),
        ("Year,Month,Day,Hour,Minute", ["2026,7,14,13,0", "2026,7,14,14,0"]),
        ("End,Start", ["2026-07-14 14:00,2026-07-14 13:00", "2026-07-14 15:00,2026-07-14 14:00"]),
        ("Interval End", ["2026-07-14 14:00", "2026-07-14 15:00"]),
        ("Time (UTC)", ["2026-07-14 17:00", "2026-07-14 18:00"]),
        ("Time (EST)", ["2026-07-14 12:00", "2026-07-14 13:00"]),
        ('"Date Time, GMT-07:00"', ["2026-07-14 10:00", "2026-07-14 11:00"]),
    ],
    ids=str,
)
def test_time_columns_and_what_their_headers_say(tmp_path, header, stamps):
    series = read(tmp_path, stamped(stamps, header))
    assert (first_time(series), series.step_s, loads(series)) == ("2026-07-14T13:00:00-04:00", 3600, [1, 2])


def test_noon_and_midnight_on_a_twelve_hour_clock(tmp_path):
    series = read(tmp_path, stamped(["7/14/2026 12:00 AM", "7/14/2026 12:00 PM", "7/15/2026 12:00 AM"]))
    assert series.table.index.hour.tolist() == [0, 12, 0]


def test_hours_from_1_to_24_mark_the_ends(tmp_path):
    series = read(tmp_path, stamped(f"2026-07-14 {hour}:00" for hour in range(1, 25)))
    assert (first_time(series), len(series.table)) == ("2026-07-14T00:00:00-04:00", 24)


def test_24_00_alone_is_only_midnight(tmp_path):
    series = read(tmp_path, stamped(["2026-07-14 23:00", "2026-07-14 24:00", "2026-07-15 01:00"]))
    assert series.table.index.hour.tolist() == [23, 0, 1]
    assert "--read stamps=end" in repairs(series)


def test_an_unsettled_order_is_asked_for(tmp_path):
    content = stamped(["01/02/2026 00:00", "01/02/2026 01:00"])
    with pytest.raises(InputError, match=r"line 2: '01/02/2026 00:00'.*--read date_order=day_first"):
        read(tmp_path, content)
    assert first_time(read(tmp_path, content, date_order="day_first")).startswith("2026-02-01")
    assert first_time(read(tmp_path, content, date_order="month_first")).startswith("2026-01-02")


@pytest.mark.parametrize("pattern", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%y-%m-%d %H:%M", "%d/%m/%y %H:%M"])
@pytest.mark.parametrize("days", [3, 14])
def test_the_order_is_settled_from_the_whole_file(tmp_path, pattern, days):
    times = pd.date_range("2026-02-01", periods=days * 24, freq="h", tz=NEW_YORK)
    assert read(tmp_path, stamped(times.strftime(pattern))).table.index.equals(times)


def test_a_file_in_both_orders_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 2.*day first, but.*line 3.*month first"):
        read(tmp_path, stamped(["13/02/2026 00:00", "02/13/2026 01:00"]))


def test_the_wrong_order_is_refused(tmp_path):
    times = pd.date_range("2026-02-11", periods=96, freq="h")
    with pytest.raises(InputError, match="line 50: '13/02/2026 00:00' is not a date"):
        read(tmp_path, stamped(times.strftime("%d/%m/%Y %H:%M")), date_order="month_first")


def local_day(day, step="15min", zone=NEW_YORK):
    return pd.date_range(day, pd.Timestamp(day) + pd.Timedelta(days=1), freq=step, tz=zone, inclusive="left")


@pytest.mark.parametrize(("day", "steps"), [("2026-03-08", 92), ("2026-11-01", 100)])
@pytest.mark.parametrize("form", ["start", "newest first", "end", "end by the start's clock", "sorted by the clock"])
def test_local_time_through_both_clock_changes(tmp_path, day, steps, form):
    times, step = local_day(day), pd.Timedelta("15min")
    walls = {"end": (times + step).tz_localize(None), "end by the start's clock": times.tz_localize(None) + step}
    header, *lines = stamped(walls.get(form, times.tz_localize(None))).splitlines()
    lines = {"newest first": lines[::-1], "sorted by the clock": sorted(lines, key=lambda x: x[:19])}.get(form, lines)
    series = read(tmp_path, "\n".join([header, *lines]), stamps="end" if form in walls else None)
    assert series.table.index.equals(times)
    assert loads(series) == list(range(1, steps + 1))


@pytest.mark.parametrize(
    ("zone", "day"),
    [("Australia/Lord_Howe", "2026-04-05"), ("Europe/Dublin", "2026-10-25"), ("America/Santiago", "2026-04-04")],
)
def test_unusual_clock_changes(tmp_path, zone, day):
    times = pd.date_range(day, periods=120, freq="30min", tz=zone)
    assert read(tmp_path, stamped(times.tz_localize(None)), zone).table.index.equals(times)


@pytest.mark.parametrize("first_day", ["2026-03-07", "2026-03-28", "2026-10-24", "2026-10-31"])
@pytest.mark.parametrize("zone", [NEW_YORK, "Europe/Berlin"])
def test_market_hours_run_to_23_or_25_when_the_clocks_change(tmp_path, first_day, zone):
    days = [local_day(day, "h", zone) for day in pd.date_range(first_day, periods=3)]
    stamps = [f"{time.date()},{hour}" for day in days for hour, time in enumerate(day, 1)]
    series = read(tmp_path, stamped(stamps, "Date,Hour"), zone)
    assert series.table.index.equals(days[0].append(days[1:]))
    assert loads(series) == list(range(1, len(stamps) + 1)) and series.repairs == ()


def test_a_repeated_hour_logged_once_is_a_named_gap(tmp_path):
    series = read(tmp_path, stamped(pd.date_range("2026-11-01", periods=4, freq="h")))
    assert loads(series) == [1, 2, 2.5, 3, 4]
    assert "1 hour from 2026-11-01 01:00" in repairs(series)


def test_a_logger_that_ignores_daylight_saving_is_asked_about(tmp_path):
    content = stamped(pd.date_range("2026-03-08", periods=5, freq="h"))
    with pytest.raises(InputError, match=r"line 4.*--read clock=standard"):
        read(tmp_path, content)
    assert read(tmp_path, content, clock="standard").table.index.hour.tolist() == [0, 1, 3, 4, 5]
    assert loads(read(tmp_path, content, clock="local")) == [1, 2, 4, 5]


def test_a_placeholder_in_the_skipped_hour_is_left_out(tmp_path):
    series = read(tmp_path, stamped(pd.date_range("2026-03-08", periods=5, freq="h")).replace(",3\n", ",0\n"))
    assert loads(series) == [1, 2, 4, 5]
    assert "clocks skip (line 4)" in repairs(series)


def test_an_ambiguous_abbreviation_is_read_by_the_site_or_asked_about(tmp_path):
    content = stamped(["2026-01-14 13:00 CST", "2026-01-14 14:00 CST"])
    assert first_time(read(tmp_path, content, "America/Chicago")) == "2026-01-14T13:00:00-06:00"
    assert first_time(read(tmp_path, content, "Asia/Taipei")) == "2026-01-14T13:00:00+08:00"
    with pytest.raises(InputError, match=r"'CST'.*--read clock="):
        read(tmp_path, content)
    assert first_time(read(tmp_path, content, clock="-06:00")) == "2026-01-14T14:00:00-05:00"


def test_elapsed_time_needs_an_origin(tmp_path):
    content = stamped([0, 30], "Time [min]")
    with pytest.raises(InputError, match="--read origin="):
        read(tmp_path, content)
    series = read(tmp_path, content, origin="2026-07-01T06:00")
    assert (first_time(series), series.step_s) == ("2026-07-01T06:00:00-04:00", 1800)


def test_energyplus_output_needs_a_year(tmp_path):
    content = stamped((f" 07/14  {hour:02}:00:00" for hour in range(1, 25)), "Date/Time")
    with pytest.raises(InputError, match="--read year="):
        read(tmp_path, content)
    assert first_time(read(tmp_path, content, year=2026, clock="standard")) == "2026-07-14T01:00:00-04:00"


@pytest.mark.parametrize("wrong", ["2026-02-30 01:00", "2026-07-01 25:00", "2026-07-01 01:61", ""])
def test_one_impossible_time_is_named(tmp_path, wrong):
    series = read(tmp_path, stamped(["2026-07-01 00:00", wrong, "2026-07-01 02:00", "2026-07-01 03:00"]))
    assert "no readable time" in repairs(series) and "line 3" in repairs(series)
    assert series.filled["cooling_kw"].tolist() == [False, True, False, False]


def test_a_mistyped_year_does_not_make_up_years_of_data(tmp_path):
    stamps = ["2026-07-01 00:00", "2026-07-01 00:01", "2026-07-01 00:02"]
    with pytest.raises(InputError, match=r"365 days from 2026-07-01 00:03.*100% of the series"):
        read(tmp_path, stamped([*stamps, "2027-07-01 00:03"]))
    with pytest.raises(InputError, match=r"more than the limit.*mistyped date"):
        read(tmp_path, stamped([*stamps, "2062-07-01 00:03"]))


@pytest.mark.parametrize("odd", ["2026-07-07 24:00:00", "2026-07-08T04:00Z", "7/8/2026 12:00 AM", "2026-07", ""])
def test_one_odd_stamp_in_a_long_iso_file(tmp_path, odd):
    content = stamped(pd.date_range("2026-07-01", periods=400, freq="h")).replace("2026-07-08 00:00:00", odd)
    series = read(tmp_path, content, date_order="month_first")
    assert loads(series) == list(range(1, 401))
    assert bool(series.repairs) == (len(odd) < 10)


def test_zone_names():
    assert zone_named(" america/new york").key == NEW_YORK
    for mistyped in ("America/New_Yrok", "New York"):
        with pytest.raises(InputError, match="did you mean 'America/New_York'"):
            zone_named(mistyped)
    with pytest.raises(InputError, match="unknown time zone"):
        zone_named("../zone.tab")


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("2026-07-01", "2026-07-01T00:00:00-04:00"),
        ("2026-07-01 9:07", "2026-07-01T09:07:00-04:00"),
        ("2026-06-30T24:00", "2026-07-01T00:00:00-04:00"),
        ("2026-11-01T06:30Z", "2026-11-01T01:30:00-05:00"),
    ],
)
def test_instants(text, meant):
    assert parse_instant(text, NEW_YORK).isoformat() == meant


def test_a_day_whose_midnight_is_skipped_starts_at_its_first_instant():
    assert parse_instant("2026-09-06", "America/Santiago").isoformat() == "2026-09-06T01:00:00-03:00"


@pytest.mark.parametrize(
    ("text", "message"),
    [("01/02/2026", "like 2026-07-01"), ("2026-03-08 02:30", "does not exist"), ("2026-11-01 01:30", "01:30:00-05:00")],
)
def test_doubtful_instants_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_instant(text, NEW_YORK)
