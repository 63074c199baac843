import numpy as np
import pandas as pd
import pytest

from plant_models.errors import InputError
from tests.mpc.inputs.reading import first_time, loads, read, repairs, rows, stamped, understood


def lively(hours):
    return (1000 + 500 * np.sin(np.arange(hours) * 2 * np.pi / 24) + np.arange(hours) / 10).round(1).tolist()


def at(*lines, header="cooling_kw"):
    return f"time,{header}\n" + "".join(f"2026-07-01 {line}\n" for line in lines)


def test_a_zero_is_kept_and_a_blank_is_named(tmp_path):
    series = read(tmp_path, rows("cooling_kw", [300, 0, None, 320]))
    assert loads(series) == [300, 0, 160, 320]
    assert series.filled["cooling_kw"].tolist() == [False, False, True, False]
    assert series.repairs == ("cooling_kw: 1 short gap (1 hour from 2026-07-01 02:00), filled with a straight line.",)


def test_a_missing_price_is_the_one_before(tmp_path):
    assert read(tmp_path, rows("price_per_kwh", [0.1, None, 0.4])).table["price_per_kwh"].tolist() == [0.1, 0.1, 0.4]


def test_policies_for_long_gaps(tmp_path):
    whole = lively(240)
    content = rows("cooling_kw", whole[:200] + [None] * 10 + whole[210:])
    series = read(tmp_path, content)
    assert loads(series)[200:210] == whole[32:42]
    assert "1 long gap (10 hours from 2026-07-09 08:00)" in repairs(series)
    assert loads(read(tmp_path, content, long_gaps="zero"))[200:210] == [0] * 10
    kept = read(tmp_path, content, long_gaps="keep")
    assert kept.table["cooling_kw"].isna().sum() == 10 and not kept.filled["cooling_kw"].any()
    with pytest.raises(InputError, match="10 hours from 2026-07-09 08:00"):
        read(tmp_path, content, long_gaps="refuse")
    assert "1 short gap" in repairs(read(tmp_path, content, short_gap_minutes=600))


def test_a_similar_day_is_matched_by_the_clock_across_a_change(tmp_path):
    times = pd.date_range("2026-03-01", "2026-03-12", freq="h", tz="America/New_York")
    content = "time,cooling_kw\n" + "".join(f"{time},{time.hour}\n" for time in times if time.day != 10)
    assert loads(read(tmp_path, content)) == times.hour.tolist()


def test_an_empty_column_is_dropped_or_refused(tmp_path):
    content = rows("cooling_kw,other_kw", [1, 2], [None, None])
    series = read(tmp_path, content)
    assert list(series.table) == ["cooling_kw"] and "no other_kw" in repairs(series)
    with pytest.raises(InputError, match="no readings of other_kw"):
        read(tmp_path, content, required=["other_kw"])


def test_unsorted_and_repeated_rows(tmp_path):
    series = read(tmp_path, at("02:00,3", "00:00,1", "01:00,2", "01:00,2", "02:00,4"))
    assert loads(series) == [1, 2, 4]
    for told in ("time goes back on line 3", "1 repeated row (line 5)", "another value on line 6"):
        assert told in repairs(series)


def test_a_file_that_mixes_two_meters_is_refused(tmp_path):
    with pytest.raises(InputError, match="mix several meters"):
        read(tmp_path, stamped(pd.date_range("2026-07-01", periods=24, freq="h").repeat(2)))


def test_late_stamps_are_moved_onto_their_step(tmp_path):
    series = read(tmp_path, at("00:00:02,1", "00:14:59,2", "00:30:04,3"))
    assert (loads(series), series.step_s) == ([1, 2, 3], 900)
    assert "by up to 4 seconds" in repairs(series)


def test_irregular_rows_are_averaged_by_time(tmp_path):
    series = read(tmp_path, at("00:00,100", "00:06,400", "00:15,200", "00:22,200", "00:30,50"))
    assert loads(series) == pytest.approx([280, 200, 50])


def test_a_change_of_value_log_holds_its_values(tmp_path):
    lines = ("00:00:00,100,20", "00:07:30,300,", "00:08:11,,20", "05:00:00,0,", "05:29:59,,21")
    series = read(tmp_path, at(*lines, header="cooling_kw,dry_bulb_c"))
    assert loads(series) == [200] + [300] * 19 + [0, 0]
    assert series.repairs == () and "change-of-value" in understood(series)


def test_change_of_value_can_be_set(tmp_path):
    content = at("00:00,1", "01:00,2", "02:00,", "06:00,5", "07:00,6")
    assert loads(read(tmp_path, content, logging="change_of_value", step_minutes=60)) == [1, 2, 2, 2, 2, 2, 5]


def test_energy_is_right_when_the_meter_changes_its_interval(tmp_path):
    later = rows("kWh", [25] * 20, start="2026-07-01 08:00", step="15min").partition("\n")[2]
    series = read(tmp_path, rows("kWh", [100] * 8) + later)
    assert series.table["site_kw"].tolist() == [100] * 52 and series.repairs == ()


def test_a_longer_step_fits_the_local_clock(tmp_path):
    content = rows("cooling_kw", [10, 20, 30, 40, 50, 60], start="2026-07-01 00:15", step="15min")
    series = read(tmp_path, content, "Asia/Kolkata", step_minutes=60)
    assert (first_time(series), loads(series)) == ("2026-07-01T00:00:00+05:30", [20, 50])
    assert "only part of the time" in repairs(series)


@pytest.mark.parametrize(
    ("good", "bad", "options"),
    [
        ("{ok}", "{down,stale}", {}),
        ("Good", "Bad", {}),
        ("no fault", "Fault", {}),
        (192, 24, {}),
        (0, 4, {"good_status": "0"}),
    ],
)
def test_a_bad_status_voids_the_reading(tmp_path, good, bad, options):
    series = read(tmp_path, rows("Status,cooling_kw", [good, f'"{bad}"', good], [10, 0, 30]), **options)
    assert loads(series) == [10, 20, 30]
    assert "bad status" in repairs(series)


def test_a_status_serves_only_its_own_column(tmp_path):
    header = "cooling_kw,Cooling status,other_kw,Pump status"
    table = read(tmp_path, rows(header, [10, 0, 30], ["ok", "fault", "ok"], [1, 5, 1], ["on", "fault", "on"])).table
    assert table.to_dict("list") == {"cooling_kw": [10, 20, 30], "other_kw": [1, 5, 1]}


@pytest.mark.parametrize(
    ("wrong", "told"),
    [(16_500_000, "spike"), (48_000, "spike"), (-999, "code for no reading"), (65535, "code"), (-800, "negative")],
)
@pytest.mark.parametrize("count", [5, 500])
def test_impossible_loads_are_replaced(tmp_path, wrong, told, count):
    content = rows("cooling_kw", [1600, 1590, wrong] + [1610] * (count - 3))
    series = read(tmp_path, content)
    assert loads(series)[2] == 1600 and series.filled["cooling_kw"].sum() == 1
    assert told in repairs(series) and f"{wrong:,} at 2026-07-01 02:00" in repairs(series)
    kept = read(tmp_path, content, faults="keep")
    assert loads(kept)[2] == wrong and "kept as read" in repairs(kept)
    with pytest.raises(InputError, match=told):
        read(tmp_path, content, faults="refuse")


def test_a_slightly_negative_load_is_zero(tmp_path):
    series = read(tmp_path, rows("cooling_kw", [500, -3, 400]))
    assert loads(series) == [500, 0, 400] and series.filled["cooling_kw"].tolist() == [False, True, False]


def test_a_load_of_the_wrong_sign_is_refused(tmp_path):
    with pytest.raises(InputError, match="most readings are negative"):
        read(tmp_path, rows("cooling_kw", [-500, -300, -400]))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("site_kw", [100] * 50 + [1500] + [100] * 50),
        ("site_kw", [200, -350, -9, 400]),
        ("site_kw", [9000, 9999, 11_000]),
        ("cooling_kw", [0] * 200 + [900] + [0] * 200),
        ("cooling_kw", [0.5] * 200 + [300] + [0.5] * 200),
        ("cooling_kw", [20] * 400 + [900] * 6 + [20] * 400),
        ("other_kw", [250] * 200),
        ("other_kw", lively(48) + [400] * 100),
        ("price_per_kwh", [0.03, -0.5, 9.0, 0.03, 0.04]),
    ],
    ids=lambda value: str(value)[:24],
)
def test_real_extremes_come_through_unchanged(tmp_path, name, values):
    series = read(tmp_path, rows(name, values))
    assert series.table[name].tolist() == values and not series.filled[name].any()


def test_a_stuck_load_is_doubted_for_hours_and_replaced_for_days(tmp_path):
    whole = lively(400)
    brief = read(tmp_path, rows("cooling_kw", whole[:200] + [1234.5] * 10 + whole[210:]))
    assert loads(brief)[205] == 1234.5 and "10 readings stuck" in repairs(brief)
    long = read(tmp_path, rows("cooling_kw", whole[:200] + [1234.5] * 80 + whole[280:]))
    assert loads(long)[200:280] == whole[32:112] and "80 readings stuck" in repairs(long)


@pytest.mark.parametrize("wrong", [0, 327.67, -99.9])
def test_a_temperature_dropout(tmp_path, wrong):
    series = read(tmp_path, rows("dry_bulb_c", [28, 29, wrong, 31, 32]))
    assert series.table["dry_bulb_c"].tolist() == [28, 29, 30, 31, 32] and series.repairs


def test_a_wet_bulb_above_the_dry_bulb(tmp_path):
    series = read(tmp_path, rows("dry_bulb_c,wet_bulb_c", [30] * 3, [21, 33, 30.1]))
    assert series.table["wet_bulb_c"].tolist() == [21, 30, 30.1]
    assert "above the dry bulb in 1 step" in repairs(series)
    with_humidity = read(tmp_path, rows("dry_bulb_c,wet_bulb_c,RH", [30] * 3, [21, 33, None], [50] * 3))
    assert with_humidity.table["wet_bulb_c"].tolist() == pytest.approx([21, 22, 22], abs=0.05)
    assert with_humidity.filled["wet_bulb_c"].tolist() == [False, True, True]
