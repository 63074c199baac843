import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mpc.inputs.options import DataOptions
from mpc.inputs.series import read_series
from tests.mpc.inputs.reading import first_time, read, repairs, rows, saved, understood

HOURS = pd.date_range("2026-07-14", periods=24, freq="h")


def lines(pattern, times=HOURS):
    return "".join(time.strftime(pattern).format(n=n % 24, end=n % 24 + 1) + "\n" for n, time in enumerate(times))


def nsrdb(times, zone=-7):
    above = "Source,Location ID,City,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,Temperature Units\n"
    above += f"NSRDB,5,-,39.7,-105.2,{zone},1820,-7,c\n"
    header = "Year,Month,Day,Hour,Minute,GHI,Temperature,Relative Humidity,Pressure\n"
    return above + header + lines("%Y,%m,%d,%H,0,{n}0,{n},40,820", times)


def pvgis(times):
    above = "Latitude (decimal degrees): 45.000\nLongitude (decimal degrees): 8.000\nElevation (m): 250.0\n"
    above += "month,year\n" + "".join(f"{month},{2006 + month}\n" for month in range(1, 13))
    header = "time(UTC),T2m,RH,G(h),Gb(n),Gd(h),IR(h),WS10m,WD10m,SP\n"
    below = "\nT2m: 2-m air temperature (degree Celsius)\nG(h): Global irradiance on the horizontal plane (W/m2)\n"
    below += "SP: Surface (air) pressure (Pa)\n\nPVGIS (c) European Union, 2001-2026\n"
    return above + header + lines("%Y%m%d:%H00,{n},60.0,{n}0,0.0,0.0,300.0,1.0,90.0,98000.0", times) + below


METEO = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n39.7,-105,1600,{},{},X\n\n"
METEO_TABLE = "time,temperature_2m (°C),relative_humidity_2m (%)\n" + lines("%Y-%m-%dT%H:%M,{n},40")
METEO_JSON = {
    "utc_offset_seconds": 7200, "timezone": "Europe/Berlin",
    "hourly_units": {"time": "iso8601", "temperature_2m": "°C"},
    "hourly": {"time": HOURS.strftime("%Y-%m-%dT%H:%M").tolist(), "temperature_2m": list(range(24))},
}  # fmt: skip
POWER = (
    "-BEGIN HEADER-\nNASA/POWER Source Native Resolution Hourly Data\n"
    "Dates (month/day/year): 07/14/2026 through 07/14/2026 in {}\nLocation: Latitude  39.7   Longitude -118.2\n"
    "Parameter(s):\nT2M      MERRA-2 Temperature at 2 Meters (C)\n-END HEADER-\nYEAR,MO,DY,HR,T2M\n"
)
# Each has a dry bulb of 0 to 23 °C, from that hour in UTC on 14 July.
WEATHER = {
    "NSRDB": (nsrdb(HOURS), 7),
    "NSRDB in UTC": (nsrdb(HOURS, zone=0), 0),
    "TMY3": (
        '724666,"A FIELD",CO,-7.0,39.7,-105.2,1820\nDate (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),Dry-bulb (C),'
        "Dry-bulb source,RHum (%),Pressure (mbar)\n" + lines("%m/%d/%Y,{end:02}:00,0,{n},A,40,820"),
        7,
    ),
    "PVGIS typical": (pvgis(HOURS), 0),
    "PVGIS hourly": (
        "Latitude (decimal degrees):\t45.000\nElevation (m):\t250\nRadiation database:\tPVGIS-SARAH3\n\n\n"
        "Slope: 30 deg.\ntime,G(i),H_sun,T2m,WS10m,Int\n" + lines("%Y%m%d:%H00,0.0,0.0,{n},1.0,0.0"),
        0,
    ),
    "Open-Meteo": (METEO.format(0, "GMT") + METEO_TABLE, 0),
    "Open-Meteo in a zone": (METEO.format(-25200, "America/Denver") + METEO_TABLE, 7),
    "Open-Meteo with days after": (METEO.format(0, "GMT") + METEO_TABLE + "\ntime,rain_sum (mm)\n2026-07-14,9\n", 0),
    "Open-Meteo as JSON": (json.dumps(METEO_JSON), -2),
    "NASA POWER": (POWER.format("UTC") + lines("%Y,%m,%d,%H,{n}"), 0),
    "NASA POWER in solar time": (POWER.format("LST") + lines("%Y,%m,%d,%H,{n}"), 8),
    "NOAA": ("STATION,DATE,REPORT_TYPE,HourlyDryBulbTemperature\n" + lines("725,%Y-%m-%dT%H:00:00,FM-15,{n}"), 7),
    "DWD": ("STATIONS_ID;MESS_DATUM;QN_9;TT_TU;eor\n" + lines("  44;%Y%m%d%H;  3;  {n}.0;eor"), 0),
    "EnergyPlus": (
        "Date/Time,Environment:Site Outdoor Air Drybulb Temperature [C](Hourly)\n"
        + lines(" %m/%d  {end:02}:00:00,{n}"),
        7,
    ),
}


@pytest.mark.parametrize("publisher", WEATHER)
def test_weather_is_read_on_its_publishers_clock_with_no_flag(tmp_path, publisher):
    content, hour = WEATHER[publisher]
    table = read(tmp_path, content, "America/Denver", year=2026 if publisher == "EnergyPlus" else None).table
    assert table.index[0] == pd.Timestamp("2026-07-14", tz="UTC") + pd.Timedelta(hours=hour)
    assert table["dry_bulb_c"].tolist() == list(range(24))


def test_the_wet_bulb_is_worked_out_at_the_stated_elevation(tmp_path):
    content = METEO.format(0, "GMT") + METEO_TABLE
    stated, high, low = (read(tmp_path, content, **o).table for o in ({}, {"elevation_m": 1600}, {"elevation_m": 0}))
    assert stated.equals(high) and not stated.equals(low)


def test_open_meteos_radiation_is_of_the_hour_before(tmp_path):
    content = METEO.format(0, "GMT") + "time,temperature_2m (°C),shortwave_radiation (W/m²)\n"
    table = read(tmp_path, content + lines("%Y-%m-%dT%H:%M,{n},{n}0")).table
    assert table.iloc[5].to_dict() == {"dry_bulb_c": 5, "solar_w_m2": 60}


@pytest.mark.parametrize(("write", "hour"), [(nsrdb, 21), (pvgis, 4)])
def test_a_typical_year_is_laid_over_the_loads(tmp_path, write, hour):
    times = pd.date_range("2011-06-30", periods=24, freq="h").append(pd.date_range("2003-07-01", periods=24, freq="h"))
    series = read(tmp_path, {"air.csv": write(times), "load.csv": rows("cooling_kw", [1, 2])})
    assert series.table["dry_bulb_c"].tolist() == [hour, hour + 1] and "typical weather" in understood(series)
    assert series.repairs == ()


def test_a_real_tmy3_file_agrees_with_pvlib():
    pvlib = pytest.importorskip("pvlib")
    path = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    theirs, _ = pvlib.iotools.read_tmy3(path, map_variables=True)  # each month keeps its own year
    ours = read_series([path], "America/New_York", DataOptions(year=2019)).table
    ends = (ours.index + pd.Timedelta(hours=1)).tz_convert(theirs.index.tz)
    assert ours.index[0].year == 2019
    assert (ends.strftime("%m-%d %H:%M") == theirs.index.strftime("%m-%d %H:%M")).all()
    assert np.array_equal(ours[["dry_bulb_c", "solar_w_m2"]], theirs[["temp_air", "ghi"]])


@pytest.mark.parametrize(("write", "reader"), [(nsrdb, "read_nsrdb_psm4"), (pvgis, "read_pvgis_tmy")])
def test_a_year_of_weather_agrees_with_pvlib(tmp_path, write, reader):
    path = saved(tmp_path, write(pd.date_range("2019-01-01", periods=8760, freq="h")))
    theirs = getattr(pytest.importorskip("pvlib.iotools"), reader)(path)[0]
    ours = read_series([path], "America/Denver").table
    assert (ours.index == theirs.index).all()
    assert np.array_equal(ours[["dry_bulb_c", "solar_w_m2"]], theirs[["temp_air", "ghi"]])


def test_australian_prices_end_their_intervals_in_eastern_standard_time(tmp_path):
    times = pd.date_range("2026-01-14 00:05", periods=12, freq="5min")
    content = "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE\n" + lines(
        "SA1,%Y/%m/%d %H:%M:%S,1400,{n},TRADE", times
    )
    series = read(tmp_path, content, "Australia/Adelaide")
    assert first_time(series) == "2026-01-14T00:30:00+10:30" and repairs(series) == ""
    assert series.table.to_dict("list") == {"price_per_kwh": pytest.approx([n / 1000 for n in range(12)])}


def test_ontarios_hours_keep_standard_time(tmp_path):
    series = read(
        tmp_path,
        "\\\\Hourly Ontario Energy Price,,\nDate,Hour,HOEP\n" + lines("%Y-%m-%d,{end},3{n}"),
        "America/Toronto",
    )
    assert (first_time(series), series.table["price_per_kwh"].iloc[0]) == ("2026-07-14T01:00:00-04:00", 0.03)


def test_californian_prices_are_headed_mw(tmp_path):
    header = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL,NODE,"
    header += "LMP_TYPE,XML_DATA_ITEM,POS,MW,GROUP\n"
    pattern = "%Y-%m-%dT%H:00:00-00:00,%Y-%m-%dT%H:59:00-00:00,%Y-%m-%d,{end},0,NP15,"
    series = read(
        tmp_path, header + lines(pattern + "MCC,LMP_CONG_PRC,0,1.5,2") + lines(pattern + "LMP,LMP_PRC,0,{n},1")
    )
    assert first_time(series) == "2026-07-13T20:00:00-04:00"
    assert series.table.to_dict("list") == {"price_per_kwh": pytest.approx([n / 1000 for n in range(24)])}
