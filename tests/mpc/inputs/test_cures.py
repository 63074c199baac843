"""Each flag that a message offers is taken from the message as a shell would, and run, and the values are checked."""

import io
import re
import shlex
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from tests.mpc.inputs.formats.test_dialects import TABLE, book
from tests.mpc.inputs.formats.test_meter_downloads import TWO_METERS
from tests.mpc.inputs.formats.test_weather_and_meters import epw
from tests.mpc.inputs.reading import NEW_YORK, daily, rows, saved, stamped, zipped
from tests.mpc.inputs.shapes.test_long_tables import BMS, MARKET, long

FLAG = re.compile(r"(--(?:read|unit|column)) ((?:'[^']*'|[^\s',;)])+)")
MIDNIGHT = "2026-07-01T00:00:00-04:00"


@dataclass
class Case:
    content: object  # one file, or several by name
    offered: str  # a part of each flag to take, with ` & ` between; `part -> PLACEHOLDER=value` fills one in
    column: str
    values: object
    start: str = MIDNIGHT
    flags: str = ""


def quarters(header, *columns):
    return rows(header, *columns, step="15min")


SPRING = stamped(pd.date_range("2026-03-08", periods=5, freq="h"))
AUTUMN = stamped(pd.date_range("2026-11-01", periods=4, freq="h"))
OPEN_DATES = stamped(["07/01/2026 00:00", "07/01/2026 01:00"])
MARKS = "time;cooling_kw\n2026-07-01 00:00;1.234\n2026-07-01 01:00;987\n"
MOSTLY_BLANK = rows("cooling_kw,other_kw", range(9), [5, *[None] * 7, 5])
JULY_14, MARCH_8, KW = "2026-07-14T00:00:00-04:00", "2026-03-08T00:00:00-05:00", "cooling_kw"
CASES = {
    "no unit": Case(quarters("Usage", [5, 6]), "site_kw=UNIT -> UNIT=kWh", "site_kw", [20, 24]),
    "no unit, left out": Case(rows("cooling_kw,Price", [1, 2], [70, 80]), "price_per_kwh=none", KW, [1, 2]),
    "unknown unit": Case(
        rows("Load (frig/h)", [5, 6]), "=UNIT -> UNIT=W", KW, [0.005, 0.006], flags="--column cooling_kw=Load"
    ),
    "two units": Case(
        "time,cooling_kw\n,MW\n2026-07-01 00:00,1\n2026-07-01 01:00,2", "=UNIT -> UNIT=MW", KW, [1000, 2000]
    ),
    "unit in a title": Case("Data in kW\n" + quarters("Usage", [5, 6]), "=UNIT -> UNIT=kWh", "site_kw", [20, 24]),
    "kWh for kW": Case(quarters("Value", [5, 6]), "=kWh", "site_kw", [20, 24], flags="--column site_kw=Value"),
    "tons for kW": Case(rows("AV7", [100, 0]), "=tons", KW, [351.6853, 0], flags="--column cooling_kw=AV7"),
    "ton-hours": Case(quarters("Cooling (tons/hr)", [25, 0]), "=ton-hours", KW, [351.6853, 0]),
    "a total for kW": Case(
        rows("M", range(900, 1200, 10)), "cumulative", "site_kw", [10] * 29, flags="--column site_kw=M"
    ),
    "no total": Case(rows("kWh", range(1, 31)), "per interval", "site_kw", range(1, 31)),
    "per MWh": Case(rows("DA", [45, 50]), "=MWh", "price_per_kwh", [0.045, 0.05], flags="--column price_per_kwh=DA"),
    "cents": Case(rows("DA", [12, 14]), "=c/kWh", "price_per_kwh", [0.12, 0.14], flags="--column price_per_kwh=DA"),
    "per kWh": Case(rows("DA", [0.1, 0.2]), "=kWh", "price_per_kwh", [0.1, 0.2], flags="--column price_per_mwh=DA"),
    "market price": Case(rows("LMP", [45, 50]), "=MWh", "price_per_kwh", [0.045, 0.05]),
    "cold Fahrenheit": Case(rows("OAT", [14, 23], start="2026-03-08"), "=F", "dry_bulb_c", [-10, -5], MARCH_8),
    "cold Celsius": Case(rows("OAT", [14, 23], start="2026-03-08"), "=C", "dry_bulb_c", [14, 23], MARCH_8),
    "impossible": Case(rows("dry_bulb_c", [68, 77]), "=UNIT -> UNIT=F", "dry_bulb_c", [20, 25]),
    "no column": Case(rows("A (kW)", [1, 2]), "=HEADER -> HEADER=A", KW, [1, 2]),
    "two columns": Case(rows("cooling_kw,cooling_kw", [1, 2], [3, 4]), "NUMBER -> NUMBER=3", KW, [3, 4]),
    "export left out": Case(
        rows("Import (kWh),Export (kWh)", [9, 0], [0, 3]), " - ", "site_kw", [9, -3], flags="--column site_kw=Import"
    ),
    "already net": Case(rows("Consumption (kWh),Generation (kWh)", [9, 1], [0, 3]), "site_kw=Cons", "site_kw", [9, 1]),
    "zones": Case(
        MARKET, "select", "price_per_kwh", np.arange(100, 124) / 1000, JULY_14, "--column price_per_kwh=LBMP"
    ),
    "points": Case(BMS, "NAME= -> NAME=cooling_tons", KW, np.arange(100, 124) * 3.516853, JULY_14),
    "two keys": Case(
        long("Time,Site,Meter,kW", "A a,1,{n}", "A a,2,5", "B,1,6", "B,2,7"), "select", "site_kw", range(24), JULY_14
    ),
    "rows left out": Case(
        long("Time,Kind,kW", "Consumption,{n}", "Pool,5"), "site_kw=", "site_kw", range(5, 29), JULY_14
    ),
    "mixed units": Case(rows("Usage,Unit", [1, 2, 3], ["kWh", "kWh", "therms"]), "select", "site_kw", [1, 2]),
    "one meter": Case(TWO_METERS, "select", "site_kw", [300] * 24),
    "all meters": Case(TWO_METERS, "meter *", "site_kw", [340] * 96),
    "meters in a zip": Case(
        zipped({"a.csv": rows("kWh", [5] * 9), "b.csv": rows("kWh", [7] * 9)}), "select", "site_kw", [5] * 9
    ),
    "member": Case(zipped({"readme.csv": rows(KW, [1, 2])}), "member -> NAME=readme.csv", KW, [1, 2]),
    "sheet": Case(book(North=TABLE[:3], South=TABLE), "sheet -> NAME=South", KW, [1200.5, 900, 0]),
    "second table": Case(
        rows("x", range(300)) + rows(KW, [1, 2]), "header_line", KW, [1, 2], flags="--column cooling_kw='column 2'"
    ),
    "separator": Case(rows(KW, [1, 2]).replace(",", "~").replace(" ", "T"), "separator -> CHARACTER=~", KW, [1, 2]),
    "encoding": Case(
        rows("冷量 (kW)", [1, 2]).encode("gb18030"),
        "encoding -> NAME=gb18030",
        KW,
        [1, 2],
        flags="--column cooling_kw='column 2'",
    ),
    "decimal comma": Case(MARKS, "=comma", KW, [1234, 987]),
    "decimal point": Case(MARKS, "=point", KW, [1.234, 987]),
    "month first": Case(OPEN_DATES, "=month_first", KW, [1, 2]),
    "day first": Case(OPEN_DATES, "=day_first", KW, [1, 2], "2026-01-07T00:00:00-05:00"),
    "no time column": Case("n,cooling_kw\n1782878400,1\n1782882000,2\n", "time=HEADER -> HEADER=n", KW, [1, 2]),
    "elapsed": Case(stamped([0, 3600]), "origin & time=s", KW, [1, 2], "2026-01-01T00:00:00-05:00"),
    "no year": Case(
        stamped([" 01/14  01:00:00", " 01/14  02:00:00"], "Date/Time"), "year", KW, [1, 2], "2025-01-14T00:00:00-05:00"
    ),
    "typical year": Case(
        epw([(1986, 1, 31), (1977, 2, 1)]),
        "year -> YEAR=2030",
        "dry_bulb_c",
        [*range(1, 25)] * 2,
        "2030-01-31T00:00:00-05:00",
    ),
    "one row": Case(rows(KW, [7]), "step_minutes", KW, [7]),
    "stamps": Case(rows(KW, range(24), start="2026-07-01 01:00"), "stamps=end", KW, range(24)),
    "standard time": Case(SPRING, "=standard", KW, [1, 2, 3, 4, 5], MARCH_8),
    "UTC": Case(SPRING, "=UTC", KW, [1, 2, 3, 4, 5], "2026-03-07T19:00:00-05:00"),
    "skipped rows": Case(SPRING, "=local", KW, [1, 2, 4, 5], MARCH_8),
    "no repeated hour": Case(AUTUMN, "=standard", KW, [1, 2, 3, 4], "2026-11-01T01:00:00-04:00"),
    "loose EST": Case(rows(KW, [1, 2]).replace("time", "Time (EST)"), "=local", KW, [1, 2]),
    "strict EST": Case(
        stamped(["2026-03-08 00:00", "2026-03-08 01:00", "2026-03-08 03:00"], "Time (EST)"),
        "clock=",
        KW,
        [1, 2, 2.5, 3],
        MARCH_8,
    ),
    "abbreviation": Case(
        stamped(["2026-01-14 13:00 CST", "2026-01-14 14:00 CST"]), "Chicago", KW, [1, 2], "2026-01-14T14:00:00-05:00"
    ),
    "unknown zone": Case(
        "Time zone,Zulu\n" + rows(KW, [1, 2], start="2026-07-01 04:00"), "clock -> ZONE=UTC", KW, [1, 2]
    ),
    "one file's clock": Case(
        {
            "load.csv": rows(KW, [1, 2]),
            "the air.csv": rows("dry_bulb_c", daily(3000, mean=20, swing=5), start="2026-03-08"),
        },
        "=standard",
        KW,
        [1, 2],
    ),
    "one file's zone": Case(
        {"load.csv": rows(KW, [1, 2], start="2026-07-14"), "a b.csv": MARKET.replace("WEST", "WEST END")},
        "select",
        "price_per_kwh",
        [0.1, 0.101],
        JULY_14,
    ),
    "good status": Case(rows("Status,cooling_kw", [0, 4, 0], [10, 0, 30]), "good_status -> WORD=0", KW, [10, 20, 30]),
    "keep a fault": Case(rows(KW, [500, -999, 400]), "faults=keep", KW, [500, -999, 400]),
    "repair a fault": Case(
        rows(KW, [500, -999, 400]), "faults=repair", KW, [500, 450, 400], flags="--read faults=refuse"
    ),
    "long gaps": Case(MOSTLY_BLANK, "long_gaps", "other_kw", [5] * 9),
    "long gaps, left out": Case(MOSTLY_BLANK, "=none", KW, range(9)),
    "time not covered": Case(
        {"a.csv": rows(KW, range(10)), "b.csv": rows("other_kw", [5] * 9, start="2026-07-01 04:00")},
        "long_gaps",
        KW,
        range(10),
    ),
    "not change of value": Case(
        stamped(f"2026-07-01 {clock}" for clock in ("00:00", "00:01", "00:15", "00:16:07", "00:28")),
        "logging=interval",
        KW,
        [(1 + 2 * 14) / 15, (3 * 67 + 4 * 713 + 5 * 120) / 900],
    ),
}


def taken(message, offered):
    part, _, filling = offered.partition(" -> ")
    found = [(name, shlex.split(value.removesuffix("."))[0]) for name, value in FLAG.findall(message)]
    name, value = next((flag for flag in found if part in flag[1]), None) or pytest.fail(f"not offered: {message}")
    return name, value.replace(*filling.split("=")) if filling else value


@pytest.mark.parametrize("name", CASES)
def test_the_flag_that_is_offered_gives_the_right_values(cli, tmp_path, name):
    case = CASES[name]
    files = case.content if isinstance(case.content, dict) else {"log.csv": case.content}
    command = ["inspect", *(saved(tmp_path, content, file) for file, content in files.items()), "--timezone", NEW_YORK]
    flags = shlex.split(case.flags)
    first = cli(*command, *flags)
    cures = [taken(first.out + first.err, offered) for offered in case.offered.split(" & ")]
    given = {
        (flag, value.partition("=")[0]): value for flag, value in [*zip(flags[::2], flags[1::2], strict=True), *cures]
    }
    second = cli(*command, *(part for (flag, _), value in given.items() for part in (flag, value)), "--csv")
    assert second.status == 0, second.err
    table = pd.read_csv(io.StringIO(second.out))
    assert table["time"][0] == case.start and table[case.column].tolist() == pytest.approx(list(case.values))
    assert not any(value in second.err for _, value in cures), second.err
