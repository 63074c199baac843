"""One series, written in a mix of shape, unit, time form, zone, clock and packing, comes back as the same numbers."""

import csv
import gzip
import io
import os
import random
from dataclasses import dataclass, field
from datetime import UTC, timezone

import numpy as np
import pandas as pd
import pytest

from tests.mpc.inputs.reading import read, zipped

ROUNDS = int(os.environ.get("READER_ROUNDS", "1"))  # more, for a longer search
# Each zone with an ordinary day, and the days before its clocks change.
DAYS = {
    "America/New_York": ["2026-07-13", "2026-03-07", "2026-10-31"],
    "Europe/London": ["2026-01-19", "2026-03-28", "2026-10-24"],
    "Europe/Berlin": ["2025-12-30", "2026-03-28", "2026-10-24"],
    "Australia/Adelaide": ["2026-01-19", "2026-04-04", "2026-10-03"],
    "Asia/Kolkata": ["2024-02-28"],
}
UNITS = {
    "kW": (1, False),
    "W": (1e-3, False),
    "MW": (1e3, False),
    "kWh": (1, True),
    "Wh": (1e-3, True),
    "MWh": (1e3, True),
}
AXES = {
    "zone": list(DAYS),
    "minutes": [15, 30, 60],
    "clock": ["local", "UTC in the header", "UTC above", "standard above", "standard set", "zone column"],
    "times": [
        "ISO", "12-hour", "Chinese", "range", "ending", "date and clock", "parts", "revised", "periods",
        "hour and interval", "clock columns", "numbered columns",
    ],
    "shape": ["plain", "points", "selected", "two columns", "two kinds of row", "running total"],
    "unit": list(UNITS),
    "stated": ["header", "row", "column", "cells", "above", "set"],
    "packing": ["none", "gzip", "zip", "parquet"],
}  # fmt: skip


@dataclass
class File:
    above: list = field(default_factory=list)
    options: dict = field(default_factory=dict)


def fits(mix):
    """Leaves out the mixes that cannot be written."""
    across = mix["times"].endswith("columns")
    return not (
        (mix["shape"] == "running total" and not UNITS[mix["unit"]][1])
        or (across and (mix["shape"] == "two columns" or mix["stated"] in ("header", "row")))
        or (mix["clock"] in ("zone column", "UTC in the header") and across)
        or (mix["clock"] == "zone column" and mix["times"] in ("periods", "hour and interval"))
        or (mix["times"] == "hour and interval" and mix["minutes"] == 60)
        or (mix["packing"] == "parquet" and ("above" in mix["clock"] or mix["stated"] in ("row", "above")))
    )


def mixes(count):
    chance, found = random.Random(13), []
    while len(found) < count:
        if fits(mix := {axis: chance.choice(values) for axis, values in AXES.items()}):
            found.append(mix | {"day": chance.choice(DAYS[mix["zone"]]), "seed": len(found)})
    return found


def starts_of(mix, file):
    """Three whole days by the file's clock."""
    zone = pd.Timestamp(mix["day"], tz=mix["zone"]).tz
    standard = timezone(min(pd.Timestamp(f"2026-{month}-15", tz=zone).utcoffset() for month in (1, 7)))
    clock = UTC if "UTC" in mix["clock"] else standard if "standard" in mix["clock"] else zone
    if "above" in mix["clock"]:
        file.above.append(["Time zone", str(clock)])
    if mix["clock"] == "standard set":
        file.options["clock"] = "standard"
    last = pd.Timestamp(mix["day"]) + pd.Timedelta(days=3)
    return pd.date_range(mix["day"], last, freq=f"{mix['minutes']}min", tz=clock, inclusive="left")


def time_columns(mix, starts):
    ends, days = starts + pd.Timedelta(minutes=mix["minutes"]), starts.strftime("%Y-%m-%d")
    number, per_hour = pd.Series(0, days).groupby(level=0).cumcount().to_numpy(), 60 // mix["minutes"]
    columns = {
        "ISO": lambda: {"Timestamp": starts.strftime("%Y-%m-%dT%H:%M:%S")},
        "12-hour": lambda: {"Date / Time": starts.strftime("%m/%d/%Y %I:%M %p")},
        "Chinese": lambda: {"時間": [f"{t:%Y/%m/%d} {'上下'[t.hour // 12]}午 {t:%I:%M:%S}" for t in starts]},
        "range": lambda: {"Period": starts.strftime("%d.%m.%Y %H:%M - ") + ends.strftime("%d.%m.%Y %H:%M")},
        "ending": lambda: {"Interval end": ends.strftime("%Y-%m-%d %H:%M")},
        "date and clock": lambda: {"Date": starts.strftime("%d/%m/%Y"), "Start time": starts.strftime("%H:%M")},
        "parts": lambda: {part.title(): getattr(starts, part) for part in ("year", "month", "day", "hour", "minute")},
        "revised": lambda: {"Date": days, "Updated": "2026-12-01 06:11:33", "Time": starts.strftime("%H:%M")},
        "hour and interval": lambda: {"Date": days, "Hour": number // per_hour + 1, "Interval": number % per_hour + 1},
        "clock columns": lambda: {"Date": days, "across": starts.strftime("%H:%M")},
        "numbered columns": lambda: {"Date": days, "across": [f"P{n + 1}" for n in number]},
        "periods": lambda: {"Date": days, "Period": number + 1},
    }[mix["times"]]()
    if mix["clock"] == "UTC in the header":
        columns = {
            f"{header} (UTC)" if not place else header: cells for place, (header, cells) in enumerate(columns.items())
        }
    if mix["clock"] == "zone column":
        columns["UTC offset"] = (
            (ends if mix["times"] == "ending" else starts).strftime("%z").map(lambda z: f"{z[:3]}:{z[3:]}")
        )
    return pd.DataFrame({header: cells if isinstance(cells, str) else list(cells) for header, cells in columns.items()})


def shaped(mix, times, values, file):
    """The table, and the headers of its readings."""

    def long(header, value_header, series):
        table = pd.concat([times.assign(**{header: name, value_header: each}) for name, each in series.items()])
        return (table.sort_index(kind="stable") if mix["seed"] % 2 else table), [value_header]

    drawn, sent = np.maximum(values, 0), np.maximum(-values, 0)
    if mix["shape"] == "points":
        file.options["columns"] = {"site_kw": "AV-7"}
        return long("Point", "Value", {"AV-6": values[::-1], "AV-7": values})
    if mix["shape"] == "selected":
        file.options["select"] = "South"
        return long("Building", "Usage", {"North": values / 2, "South": values})
    if mix["shape"] == "two kinds of row":
        return long("Kind", "Usage", {"Delivered": drawn, "Received": sent})
    if mix["shape"] == "two columns":
        return times.assign(Import=drawn, Export=sent), ["Import", "Export"]
    if mix["shape"] == "running total":
        before = values * (mix["times"] not in ("ending", "periods", "hour and interval", "numbered columns"))
        return times.assign(Usage=values.sum() * 7 + values.cumsum() - before), ["Usage"]
    return times.assign(Usage=values), ["Usage"]


def with_unit(mix, table, readings, file):
    unit, stated = mix["unit"], mix["stated"]
    table = table.assign(
        **{header: [f"{v:.12g}{f' {unit}' * (stated == 'cells')}" for v in table[header]] for header in readings}
    )
    if stated == "column":
        table["Units"] = unit
    if stated == "above":
        file.above.append(["UOM", unit])
    if stated == "set":
        file.options["units"] = {"site_kw": unit}
    if "across" in table:
        keys = [header for header in table if header not in ("across", *readings)]
        table["pass"] = table.groupby([*keys, "across"]).cumcount()
        order = list(dict.fromkeys(sorted(zip(table["pass"], table["across"], strict=True), key=column_order)))
        wide = table.pivot(index=keys, columns=["pass", "across"], values=readings[0])[order]
        return wide.droplevel(0, axis=1).reset_index().fillna("")
    if stated == "row":
        table = pd.concat([pd.DataFrame([{header: unit * (header in readings) for header in table}]), table])
    return table.rename(columns={header: f"{header} ({unit})" for header in readings if stated == "header"})


def column_order(column):
    return column[0], len(column[1]), column[1]


def packed(mix, table, file):
    if mix["packing"] == "parquet" and table.columns.is_unique:
        pytest.importorskip("pyarrow")
        return table.to_parquet(index=False)
    csv.writer(text := io.StringIO()).writerows([*file.above, table.columns, *table.to_numpy().tolist()])
    data = text.getvalue().encode()
    return {"gzip": gzip.compress, "zip": lambda data: zipped({"a.csv": data})}.get(mix["packing"], bytes)(data)


@pytest.mark.parametrize("mix", mixes(300 * ROUNDS), ids=lambda mix: "/".join(map(str, mix.values())))
def test_the_same_numbers_come_back(tmp_path, mix):
    file, chance = File(), np.random.default_rng(mix["seed"])
    starts = starts_of(mix, file)
    kw = chance.uniform(200 if mix["shape"] == "running total" else -300, 900, len(starts)).round(1)
    scale, is_energy = UNITS[mix["unit"]]
    values = kw / scale * (mix["minutes"] / 60 if is_energy else 1)
    table = with_unit(mix, *shaped(mix, time_columns(mix, starts), values, file), file)
    series = read(tmp_path, packed(mix, table, file), mix["zone"], **file.options)
    truth, got = pd.Series(kw, starts.tz_convert(mix["zone"])), series.table["site_kw"]
    assert len(got) == len(truth) - (mix["shape"] == "running total"), mix
    assert np.allclose(got, truth.reindex(got.index), atol=1e-3) and not series.filled.any(axis=None), mix


def test_every_two_choices_that_can_meet_do():
    def pairs(found):
        return {
            (a, mix[a], b, mix[b]) for mix in found for a in ("times", "shape") for b in ("shape", "clock", "stated")
        }

    assert len(pairs(mixes(300))) >= 0.95 * len(pairs(mixes(5000)))
