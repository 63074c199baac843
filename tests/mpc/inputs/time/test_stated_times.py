import pandas as pd
import pytest

from plant_models.errors import InputError
from tests.mpc.inputs.reading import NEW_YORK, first_time, loads, read, repairs, rows, stamped


@pytest.mark.parametrize(
    ("above", "hour"),
    [
        ("Time zone,UTC", 8),
        ("Timezone: America/Chicago", 13),
        ("# tz = Europe/Berlin", 6),
        ("UTC offset (hours),-5", 13),
        ("Site,Time Zone,Floors\nNorth,-8,3", 16),
        ("Time Zone,(UTC-05:00) Eastern Time (US & Canada)", 12),
        ("All times are in Pacific Time", 15),
        ("Timestamps are local standard time", 13),
        ("Values are for the hour ending", 11),
        ("Generated: 2026-08-01 09:00 UTC", 12),
        ("Report time is 2026-08-01 09:00 UTC", 12),
        ("Central Plant", 12),
        ("Report for the hours ending July 31", 12),
        ("Period ending,2026-07-31", 12),
    ],
)
def test_what_is_stated_above_the_header_is_obeyed(tmp_path, above, hour):
    series = read(tmp_path, f"{above}\n" + rows("cooling_kw", [1, 2], start="2026-07-14 12:00"))
    assert first_time(series) == f"2026-07-14T{hour:02}:00:00-04:00"


def test_a_zone_that_is_not_known_is_named(tmp_path):
    assert "'Mars', which is not known" in repairs(read(tmp_path, "Time zone,Mars\n" + rows("cooling_kw", [1, 2])))


@pytest.mark.parametrize(
    ("header", "stamps"),
    [
        ("Period", ["2026-07-14 13:00 to 2026-07-14 14:00", "2026-07-14 14:00 to 2026-07-14 15:00"]),
        ("MTU (CET/CEST)", ["14.07.2026 19:00 - 14.07.2026 20:00", "14.07.2026 20:00 - 14.07.2026 21:00"]),
        ("Period", ["14/07/2026 13:00-14:00", "14/07/2026 14:00-15:00"]),
        ("Date,Period", ["2026-07-14,13:00-14:00", "2026-07-14,14:00-15:00"]),
        ("Date,Period", ["2026-07-14,1:00 PM - 2:00 PM", "2026-07-14,2:00 PM - 3:00 PM"]),
        ("Date,Hours", ["2026-07-14,13 - 14", "2026-07-14,14 - 15"]),
        ("Date (HE)", ["07/14/2026 14", "07/14/2026 15"]),
        ("Date,Hour,Minute", ["2026-07-14,13,0", "2026-07-14,14,0"]),
        ("Date,Time,AM/PM", ["2026-07-14,1:00,PM", "2026-07-14,2:00,PM"]),
        ("Year,DOY,Hour", ["2026,195,13", "2026,195,14"]),
        ("time", ["2026/7/14 下午 01:00:00", "2026/7/14 下午 02:00:00"]),
        ("time", ["2026. 7. 14. 오후 1:00", "2026. 7. 14. 오후 2:00"]),
        ("time", ["2026/07/14 午後1:00", "2026/07/14 午後2:00"]),
        ("time", ["14/07/2026 1:00 p. m.", "14/07/2026 2:00 p. m."]),
        ("time", ["14/7/2026 1:00:00 μμ", "14/7/2026 2:00:00 μμ"]),
        ("Time,Time Zone", ["2026-07-14 12:00,EST", "2026-07-14 14:00,EDT"]),
        ("Last updated,Reading time", ["2026-07-15 06:00,2026-07-14 13:00", "2026-07-15 07:00,2026-07-14 14:00"]),
        ("Loaded,Date,Start", ["2026-07-15 06:11,2026-07-14,13:00", "2026-07-15 06:11,2026-07-14,14:00"]),
    ],
    ids=str,
)
def test_more_ways_to_write_a_time(tmp_path, header, stamps):
    series = read(tmp_path, stamped(stamps, header))
    assert (first_time(series), series.step_s, loads(series)) == ("2026-07-14T13:00:00-04:00", 3600, [1, 2])


def test_a_header_may_state_the_order_of_the_date(tmp_path):
    content = stamped(["01/02/2026 00:00", "01/02/2026 01:00"], "Time (dd/mm/yyyy hh:mm)")
    assert first_time(read(tmp_path, content)).startswith("2026-02-01")


@pytest.mark.parametrize("day", ["2026-03-08", "2026-11-01"])
def test_hours_that_follow_the_clock_with_a_flag_on_the_repeated_one(tmp_path, day):
    times = pd.date_range(day, f"{day} 23:45", freq="15min", tz=NEW_YORK)
    again = times.tz_localize(None).duplicated()
    stamps = [
        f"{day},{t.hour + 1},{t.minute // 15 + 1},{'NY'[int(flag)]}" for t, flag in zip(times, again, strict=True)
    ]
    header, *lines = stamped(stamps, "DeliveryDate,DeliveryHour,DeliveryInterval,DSTFlag").splitlines()
    lines.sort(key=lambda line: [int(cell) for cell in line.split(",")[1:3]])
    series = read(tmp_path, "\n".join([header, *lines]))
    assert series.table.index.equals(times) and loads(series) == list(range(1, len(times) + 1))


@pytest.mark.parametrize("header", ["受渡日,時刻コード,x", "TradingDate,TradingPeriod,DollarsPerMegawattHour"])
def test_periods_are_known_by_their_count_or_their_header(tmp_path, header):
    series = read(tmp_path, stamped([f"2026-07-{day},{n},9" for day in (14, 15) for n in range(1, 49)], header))
    assert (first_time(series), series.step_s, len(series.table)) == ("2026-07-14T00:00:00-04:00", 1800, 96)


def test_periods_of_a_part_of_a_day_are_not_guessed(tmp_path):
    with pytest.raises(InputError, match="length of a period is unknown"):
        read(tmp_path, stamped([f"2026-07-14,{n}" for n in range(1, 11)], "Date,Period"))


@pytest.mark.parametrize("ending", [False, True])
def test_blank_rows_for_the_skipped_hour_raise_no_other_doubt(tmp_path, ending):
    values = [*range(1, 9), *[None] * 4, *range(9, 20)]
    content = rows("cooling_kw,Meter", values, [77] * 23, start=f"2026-03-08 00:{15 * ending:02}", step="15min")
    series = read(tmp_path, content, stamps="end" if ending else None)
    assert loads(series) == list(range(1, 20)) and len(series.repairs) == 1


LOAD = rows("cooling_kw", range(1, 9), start="2026-07-14 06:00")
WEATHER = rows("dry_bulb_c", range(24), start="2026-07-14")


def test_a_clock_can_be_set_for_one_file(tmp_path):
    series = read(tmp_path, {"load.csv": LOAD, "air.csv": WEATHER}, files={"air.*": {"clock": "UTC"}})
    assert (first_time(series), series.table["dry_bulb_c"].iloc[0]) == ("2026-07-14T06:00:00-04:00", 10)
    assert series.repairs == ()


def test_a_clock_for_the_whole_run_says_what_it_moved_and_spares_a_file_that_states_its_own(tmp_path):
    series = read(tmp_path, {"load.csv": LOAD, "air.csv": "Time zone,UTC\n" + WEATHER}, clock="standard")
    assert (first_time(series), series.table["dry_bulb_c"].iloc[0]) == ("2026-07-14T07:00:00-04:00", 11)
    assert "was applied to 1 file" in repairs(series)


def test_settings_for_a_file_that_is_not_there_are_named(tmp_path):
    assert "no file has that name" in repairs(read(tmp_path, LOAD, files={"lod.csv": {"clock": "UTC"}}))
