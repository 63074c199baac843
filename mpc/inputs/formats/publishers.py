"""What the publishers of well-known tables do but do not say in the table: their clocks, units and names.

Each function takes a sheet and gives it back with those facts, or None if the sheet is not that publisher's.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mpc.inputs.cells.sheet import Sheet
from mpc.inputs.notes import Notes
from mpc.inputs.shapes.margins import facts_in

Columns = dict[str, tuple[str, str]]  # by header: the quantity, and its unit unless the file states one


def with_conventions(sheet: Sheet, notes: Notes) -> Sheet:
    for publisher in _PUBLISHERS:
        if known := publisher(sheet):
            notes.understood.append(f"{sheet.source}: read by the conventions of {known.stated.publisher}.")
            return known
    return sheet


def _tmy3(sheet: Sheet) -> Sheet | None:
    """Line 1 is the station: number, name, state, hours from UTC, latitude, longitude and elevation."""
    if sheet.headers[:2] != ("Date (MM/DD/YYYY)", "Time (HH:MM)"):
        return None
    station = next((row for row in sheet.margins if len(row) >= 7), None)
    clock, elevation_m = (station[3], _elevation_m(station[6])) if station else ("standard", None)
    columns = {"Pressure (mbar)": ("pressure_pa", "")}
    return _known(sheet, "TMY3", columns, clock=clock, stamps="end", elevation_m=elevation_m, typical=True)


def _nsrdb(sheet: Sheet) -> Sheet | None:
    """Also the weather files of NREL's System Advisor Model. A typical year takes each month from its own year."""
    facts = facts_in(sheet.margins)
    if not {"latitude", "time zone"} <= facts.keys() or sheet.headers[:3] != ("Year", "Month", "Day"):
        return None
    months = sheet.numbers(0).values * 12 + sheet.numbers(1).values
    typical = bool((np.abs(np.diff(months)) > 1).any()) or "TMY" in facts.get("source", "").upper()
    columns = dict.fromkeys(("Temperature", "Tdry"), ("dry_bulb_c", "C"))
    columns |= dict.fromkeys(("Dew Point", "Tdew"), ("dew_point_c", "C"))
    columns |= dict.fromkeys(("Pressure", "Pres"), ("pressure_pa", "mbar"))
    return _known(sheet, "NSRDB", columns, elevation_m=_elevation_m(facts.get("elevation")), typical=typical)


def _pvgis(sheet: Sheet) -> Sheet | None:
    if "T2m" not in sheet.headers or not re.fullmatch(r"\d{8}:\d{4}", "".join(sheet.sample(0)[:1])):
        return None
    facts = facts_in(sheet.margins)
    columns = {"T2m": ("dry_bulb_c", "C"), "G(h)": ("solar_w_m2", "W/m2"), "SP": ("pressure_pa", "Pa")}
    if facts.get("slope", "").startswith("0 "):
        columns["G(i)"] = columns["G(h)"]
    elevation_m = _elevation_m(facts.get("elevation m") or facts.get("elevation"))
    return _known(sheet, "PVGIS", columns, clock="UTC", elevation_m=elevation_m, typical="G(h)" in sheet.headers)


def _open_meteo(sheet: Sheet) -> Sheet | None:
    """One offset holds for the whole file. Radiation is the mean of the step before its time."""
    facts = facts_in(sheet.margins)
    if "utc offset seconds" not in facts:
        return None
    earlier = frozenset(header for header in sheet.headers if re.match(r"shortwave_radiation(?!_instant)", header))
    return _known(sheet, "Open-Meteo", {}, elevation_m=_elevation_m(facts.get("elevation")), ending_columns=earlier)


def _nasa_power(sheet: Sheet) -> Sheet | None:
    """Its `LST` is local solar time, in zones of 15 degrees of longitude."""
    text = " ".join(cell for row in sheet.margins for cell in row)
    if "NASA/POWER" not in text:
        return None
    longitude = re.search(r"(?i)longitude +(-?\d{1,3}(\.\d+)?)", text)
    clock = str(round(float(longitude[1]) / 15)) if longitude and " in LST" in text else sheet.stated.clock
    columns = {"T2M": ("dry_bulb_c", "C"), "T2MDEW": ("dew_point_c", "C"), "RH2M": ("humidity_pct", "%")}
    columns |= {"PS": ("pressure_pa", "kPa")}
    if not re.search(r"ALLSKY_SFC_SW_DWN[^()]*\(MJ", text):
        columns["ALLSKY_SFC_SW_DWN"] = ("solar_w_m2", "Wh/m2")
    return _known(sheet, "NASA POWER", columns, clock=clock)


def _noaa_lcd(sheet: Sheet) -> Sheet | None:
    if not {"REPORT_TYPE", "HourlyDryBulbTemperature"} <= set(sheet.headers):
        return None
    columns = {"HourlyDryBulbTemperature": ("dry_bulb_c", ""), "HourlyRelativeHumidity": ("humidity_pct", "%")}
    return _known(sheet, "NOAA's Local Climatological Data", columns, clock="standard")


def _dwd(sheet: Sheet) -> Sheet | None:
    """Germany's weather service keeps UTC."""
    if not {"STATIONS_ID", "MESS_DATUM"} <= set(sheet.headers):
        return None
    columns = dict.fromkeys(("TT_TU", "TT_10"), ("dry_bulb_c", "C")) | dict.fromkeys(
        ("RF_TU", "RF_10"), ("humidity_pct", "%")
    )
    return _known(sheet, "DWD", columns, clock="UTC")


def _energyplus(sheet: Sheet) -> Sheet | None:
    """Its output keeps standard time, even where the model's schedules follow daylight saving."""
    if sheet.headers[0] != "Date/Time" or not re.fullmatch(r"\d\d/\d\d  \d\d:\d\d:\d\d", "".join(sheet.sample(0)[:1])):
        return None
    names = {"Outdoor Air Drybulb": "dry_bulb_c", "Outdoor Air Wetbulb": "wet_bulb_c"}
    starts = {f"Environment:Site {words}": name for words, name in names.items()} | {"Electricity:Facility": "site_kw"}
    often = [header for header in sheet.headers if re.search(r"\((Hourly|TimeStep)\)$", header)]
    columns = {header: (name, "") for header in often for start, name in starts.items() if header.startswith(start)}
    return _known(sheet, "EnergyPlus", columns, clock="standard", stamps="end")


def _aemo(sheet: Sheet) -> Sheet | None:
    """Australia's market keeps Eastern Standard Time in every state."""
    if not {"SETTLEMENTDATE", "RRP"} <= set(sheet.headers):
        return None
    return _known(sheet, "AEMO", {"RRP": ("price_per_kwh", "$/MWh")}, clock="+10:00", stamps="end")


def _ieso(sheet: Sheet) -> Sheet | None:
    """Ontario's market keeps Eastern Standard Time."""
    if sheet.headers[:2] != ("Date", "Hour") or not any(row[0].startswith("\\\\") for row in sheet.margins if row):
        return None
    return _known(sheet, "IESO", {"HOEP": ("price_per_kwh", "$/MWh")}, clock="-05:00", stamps="end")


def _caiso(sheet: Sheet) -> Sheet | None:
    """Its reports of prices head them `MW`."""
    if not {"OPR_DT", "LMP_TYPE"} <= set(sheet.headers):
        return None
    headers = tuple("VALUE" if header in ("MW", "PRC") else header for header in sheet.headers)
    sheet = replace(sheet, headers=headers, aliases={"VALUE": ("MW", "PRC")})
    return _known(sheet, "CAISO", {"VALUE": ("", "$/MWh")})


def _known(sheet: Sheet, publisher: str, columns: Columns, **stated: Any) -> Sheet:
    units = [unit or columns.get(h, ("", ""))[1] for h, unit in zip(sheet.headers, sheet.unit_row, strict=True)]
    quantities = {header: name for header, (name, _) in columns.items() if name}
    return replace(
        sheet, unit_row=tuple(units), stated=replace(sheet.stated, publisher=publisher, quantities=quantities, **stated)
    )


def _elevation_m(text: str | None) -> float | None:
    metres = float(pd.to_numeric(text or "", errors="coerce"))
    return metres if -500 <= metres <= 6000 else None


_PUBLISHERS: tuple[Callable[[Sheet], Sheet | None], ...] = (
    _tmy3, _nsrdb, _pvgis, _open_meteo, _nasa_power, _noaa_lcd, _dwd, _energyplus, _aemo, _ieso, _caiso,
)  # fmt: skip
