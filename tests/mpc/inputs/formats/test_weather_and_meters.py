import pandas as pd
import pytest

from plant_models.errors import InputError
from tests.mpc.inputs.reading import first_time, read, repairs, rows, understood


def epw(days, dry_bulb=lambda day, hour: hour):
    """Rows for each (year, month, day), at a place five hours behind UTC."""
    head = "LOCATION,Town,NY,USA,TMY3,1,40.7,-74.0,-5.0,10\nCOMMENTS 1,none\nDATA PERIODS,1,1,Data,Sunday,1/1,12/31\n"
    return head + "".join(
        f"{year},{month},{day},{hour},0,?,{dry_bulb(day, hour)},-9,50,101325,0,0,0,{hour * 10},0,0\n"
        for year, month, day in days
        for hour in range(1, 25)
    )


def test_epw_is_hour_ending_in_standard_time(tmp_path):
    series = read(tmp_path, epw([(2019, 7, 1)]))
    assert first_time(series) == "2019-07-01T01:00:00-04:00"
    assert series.table.iloc[0][["dry_bulb_c", "solar_w_m2"]].tolist() == [1, 10]
    assert (series.table["wet_bulb_c"] < series.table["dry_bulb_c"]).all()


def test_a_typical_year_is_placed_in_the_year_that_is_set(tmp_path):
    assert first_time(read(tmp_path, epw([(1986, 1, 31), (1977, 2, 1)]), year=2030)) == "2030-01-31T00:00:00-05:00"


def test_a_typical_year_is_laid_over_the_loads_with_a_leap_day(tmp_path):
    weather = epw([(1977, 2, 28), (1985, 3, 1)], lambda day, hour: day / 2)
    series = read(tmp_path, {"w.epw": weather, "load.csv": rows("cooling_kw", range(72), start="2024-02-28")})
    assert series.table["dry_bulb_c"].tolist() == [14] * 48 + [0.5] * 24
    assert "29 February" in repairs(series) and "typical weather" in understood(series)


def test_measured_weather_outranks_a_typical_year(tmp_path):
    series = read(
        tmp_path, {"w.epw": epw([(1985, 7, 1)]), "a.csv": rows("dry_bulb_c", [30, 31], start="2026-07-01 12:00")}
    )
    assert series.table["dry_bulb_c"].tolist() == [30, 31] and "solar_w_m2" in series.table


def test_the_epw_code_for_missing_is_a_gap(tmp_path):
    series = read(tmp_path, epw([(2019, 1, 1)], lambda day, hour: 99.9 if hour == 5 else hour))
    assert series.table["dry_bulb_c"].iloc[4] == 5 and "1 short gap" in repairs(series)


START = int(pd.Timestamp("2026-07-01T04:00Z").timestamp())


def channel(number, values, seconds=900, **reading_type):
    fields = "".join(f"<e:{k}>{v}</e:{k}>" for k, v in ({"uom": 72, "flowDirection": 1} | reading_type).items())
    readings = "".join(
        f"<e:IntervalReading><e:cost>7</e:cost><e:timePeriod><e:duration>{seconds}</e:duration>"
        f"<e:start>{START + n * seconds}</e:start></e:timePeriod><e:value>{value}</e:value></e:IntervalReading>"
        for n, value in enumerate(values)
    )
    return (
        f'<entry><link rel="self" href="MeterReading/{number}/IntervalBlock/1"/>'
        f"<content><e:IntervalBlock>{readings}</e:IntervalBlock></content></entry>"
        f'<entry><link rel="self" href="MeterReading/{number}"/><link rel="related" href="ReadingType/{number}"/>'
        "<content><e:MeterReading/></content></entry>"
        f'<entry><link rel="self" href="ReadingType/{number}"/>'
        f"<content><e:ReadingType>{fields}</e:ReadingType></content></entry>"
    )


def feed(*channels):
    return f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">{"".join(channels)}</feed>'


@pytest.mark.parametrize(
    ("channels", "site_kw"),
    [
        ([channel(1, [2000, 1000])], [8, 4]),
        ([channel(1, [2, 1], powerOfTenMultiplier=3)], [8, 4]),
        ([channel(1, [2000, 1000], uom=38)], [2, 1]),
        ([channel(1, [0, 1500], flowDirection=19), channel(2, [2000, 1000])], [8, -2]),
        ([channel(1, [5, 5], uom=169, commodity=7), channel(2, [2000, 1000])], [8, 4]),
        ([channel(1, [3000], seconds=86400), channel(2, [2000, 1000])], [8, 4]),
    ],
    ids=["Wh", "kWh", "W", "with export", "with gas", "with daily totals"],
)
def test_green_button(tmp_path, channels, site_kw):
    series = read(tmp_path, feed(*channels))
    assert (first_time(series), series.table["site_kw"].tolist()) == ("2026-07-01T00:00:00-04:00", site_kw)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (feed(channel(1, [1, 2], uom=169)), "no intervals of electricity"),
        (feed(channel(1, [1, 2], accumulationBehaviour=1)), "no intervals of electricity"),
        (feed(channel(1, [1, 2]), channel(2, [1, 2])), "several electric meters"),
        (feed(channel(1, [1, 2], seconds=0)), "IntervalReading 1"),
        (feed(channel(1, [1, 2]))[:-20], "not valid XML"),
        (feed(), "no Green Button"),
        (feed("<a>" * 40 + "</a>" * 40), "limit of 32 levels"),
        ('<!DOCTYPE feed [<!ENTITY a "b">]>' + feed("&a;"), "entities"),
    ],
    ids=lambda value: value[-24:],
)
def test_green_button_refusals(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
