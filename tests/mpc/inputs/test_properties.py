"""Random series in random dialects come back the same, and random damage gives a message, never a traceback."""

import csv
import gzip
import io
import os
import random

import numpy as np
import pandas as pd
import pytest

from plant_models.errors import InputError
from tests.mpc.inputs.formats.test_dialects import PLAIN, TABLE, book
from tests.mpc.inputs.formats.test_meter_downloads import TWO_METERS, nem12
from tests.mpc.inputs.formats.test_meter_downloads import channel as nem12_channel
from tests.mpc.inputs.formats.test_publishers import WEATHER
from tests.mpc.inputs.formats.test_weather_and_meters import channel, epw, feed
from tests.mpc.inputs.reading import daily, read, rows, zipped
from tests.mpc.inputs.shapes.test_long_tables import MARKET, day_rows, long

ROUNDS = int(os.environ.get("READER_ROUNDS", "1"))  # more, for a longer search
ZONES = ["America/New_York", "Europe/Berlin", "Asia/Kolkata", "Australia/Sydney", "UTC"]
DAYS = ["2026-03-07", "2026-03-28", "2026-04-04", "2026-07-13", "2026-10-24", "2026-10-31", "2024-02-28", "2025-12-31"]
PATTERNS = [
    "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S%z", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M:%S %p", "%d.%m.%Y %H:%M:%S",
    "%d-%b-%Y %H:%M %Z", "%B %d, %Y %I:%M %p", "%Y%m%d%H%M", "%d/%m/%Y|%H:%M", "%m/%d/%Y|%I:%M %p", "epoch", "serial",
]  # fmt: skip
# Each header's value in the product's unit is `written * scale + shift`; a scale of None is energy per interval.
HEADERS = {
    "cooling_kw": [("cooling_kw", 1, 0), ("Cooling Load (tons)", 3.516853, 0), ("Cooling [Btu/h]", 2.9307107e-4, 0)],
    "other_kw": [("other_kw", 1, 0), ("Other load (W)", 1e-3, 0), ("Rest of site (kWh per interval)", None, 0)],
    "dry_bulb_c": [("dry_bulb_c", 1, 0), ("Outside Air Temp (°F)", 1 / 1.8, -32 / 1.8)],
}
RANGES = {"cooling_kw": (300, 3000), "other_kw": (200, 900), "dry_bulb_c": (-4, 9)}


def stamps_of(times, pattern):
    if pattern == "epoch":
        return [[str(int(time.timestamp()))] for time in times]
    if pattern == "serial":
        days = (times.tz_localize(None) - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
        return [[f"{day:.6f}"] for day in days]
    return [stamp.split("|") for stamp in times.strftime(pattern)]


def random_file(chance):
    """The file's bytes, its zone, the options that it needs, and the table that it holds."""
    zone, pattern, step = chance.choice(ZONES), chance.choice(PATTERNS), chance.choice([900, 1800, 3600])
    times = pd.date_range(chance.choice(DAYS), periods=chance.randint(36, 60) * 3600 // step, freq=f"{step}s", tz=zone)
    ending, separator = chance.random() < 0.3, chance.choice(",;\t|")
    marks = str.maketrans(",.", chance.choice([",.", ".,", " ,", "'."]))
    grouping, stamps = chance.choice(["", ","]), stamps_of(times + pd.Timedelta(seconds=step * ending), pattern)
    if pattern == "serial" and "," in ".".translate(marks):
        stamps = [[stamp.replace(".", ",")] for (stamp,) in stamps]
    headers, lines, table = ["Date", "Time"][-len(stamps[0]) :], stamps, {}
    for name in chance.sample(list(HEADERS), chance.randint(1, 3)):
        header, scale, shift = chance.choice(HEADERS[name])
        scale = scale or 3600 / step
        written = [round((chance.uniform(*RANGES[name]) - shift) / scale, 2) for _ in times]
        table[name] = np.array(written) * scale + shift
        headers.append(chance.choice([str, str.upper, str.lower])(header))
        lines = [[*line, f"{value:{grouping}.2f}".translate(marks)] for line, value in zip(lines, written, strict=True)]
    lines = lines[:: chance.choice([1, 1, -1])]
    lines.insert(chance.randrange(len(lines)), [])
    above = chance.choice([[], [["Trend report"], []], [["Site", "North"], ["Exported", "2026-12-01"]], [["# note"]]])
    below = chance.choice([[], [[], ["End of report"]], [[""] * len(headers)]])
    text, quoting = io.StringIO(), chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=chance.choice(["\n", "\r\n"]))
    writer.writerows([*above, headers, *lines, *below])
    data = text.getvalue().encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
    return data, zone, {"stamps": "end"} if ending else {}, pd.DataFrame(table, index=times)


@pytest.mark.parametrize("seed", range(120 * ROUNDS))
def test_any_dialect_reads_back_the_same_values(tmp_path, seed):
    data, zone, options, table = random_file(random.Random(seed))
    series = read(tmp_path, data, zone, **options)
    assert series.table.index.equals(table.index) and set(series.table) == set(table)
    assert np.allclose(series.table[table.columns], table, rtol=1e-9)
    assert series.repairs == ()


def damaged(data, chance):
    for _ in range(chance.choice([1, 1, 2, 8])):
        start = chance.randrange(min(len(data), chance.choice([200, 10**6])) + 1)
        end = start + chance.choice([0, 1, 1, 2, 7, 60, 10**6])
        marks = [b"", b"", b'"', b",", b";", b"\n", b"-", b"9", b"0", b" ", b"e999", b"9" * 25, b"#", b":", b"."]
        copies = [data[start:end] * 2, data[chance.randrange(len(data) + 1) :][:30]]
        insert = chance.choice([*marks, *copies, chance.randbytes(3)])
        data = data[:start] + insert + data[end:]
    return data


OTHERS = [
    MARKET,
    TWO_METERS,
    nem12(nem12_channel("E1", 5, 6), nem12_channel("B1", 1)),
    *(text for text, _ in WEATHER.values()),
    long("Time,Kind,Value,Units", "Delivered,{s},kWh", "Received,5,kWh"),
    gzip.compress(PLAIN.encode(), mtime=0),
    day_rows(
        [f"HE{n}" for n in range(1, 25)],
        ("2026-07-14,kWh", daily(24)),
        ("2026-07-15,kWh", daily(24)),
        before="Date,Units",
    ),
    zipped({"a.csv": PLAIN, "b.csv": PLAIN.replace("07-01 0", "07-01 1")}),
    rows("kWh", np.cumsum(daily(48)).round(1)),
]


def sample(kind, chance):
    if kind == "csv":
        data, zone, options, _ = random_file(chance)
        return data, zone, options
    if kind == "other":
        content = chance.choice(OTHERS)
        return (
            (content if isinstance(content, bytes) else content.encode()),
            "UTC",
            {"select": "WEST"} if content is MARKET else {},
        )
    if kind == "xlsx":
        return book(Log=TABLE), "UTC", {}
    text = epw([(1985, 7, 1), (1985, 7, 2)]) if kind == "epw" else feed(channel(1, [5, 4, 6]), channel(2, [1], uom=169))
    return text.encode(), "UTC", {}


@pytest.mark.parametrize(("kind", "count"), [("csv", 300), ("xlsx", 40), ("epw", 60), ("xml", 150), ("other", 400)])
def test_damage_gives_a_sound_series_or_a_message(tmp_path, kind, count):
    refused = 0
    for seed in range(count * ROUNDS):
        chance = random.Random(seed)
        data, zone, options = sample(kind, chance)
        try:
            series = read(tmp_path, damaged(data, chance), zone, **options)
        except InputError as error:
            assert "log.csv" in str(error) or "--read" in str(error), seed
            refused += 1
            continue
        assert series.table.size and np.isfinite(series.table).all(axis=None), seed
        assert (np.diff(series.table.index.as_unit("s").asi8) == series.step_s).all(), seed
        assert series.repairs or not series.filled.any(axis=None), seed
    assert refused > 0
