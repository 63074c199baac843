import bz2
import gzip
import json
import lzma
import os
import sys
import threading
import tracemalloc

import pandas as pd
import pytest

from mpc.inputs import limits
from mpc.inputs.series import read_series
from mpc.inputs.table import read_table
from plant_models.errors import InputError
from tests.mpc.inputs.formats.test_dialects import PLAIN, TABLE, assert_plain, book
from tests.mpc.inputs.reading import NEW_YORK, first_time, loads, read, repairs, rows, saved, stamped, zipped

DATA = PLAIN.encode()
FRAME = pd.DataFrame(TABLE[1:], columns=TABLE[0])
PACKED = {
    "gzip": lambda: gzip.compress(DATA),
    "bzip2": lambda: bz2.compress(DATA),
    "xz": lambda: lzma.compress(DATA),
    "zip": lambda: zipped({"July/log.csv": DATA, "README.txt": "Hello", "a.pdf": "%PDF", "__MACOSX/._log.csv": "\0"}),
    "any name in a zip": lambda: zipped({"log.V01": DATA}),
    "zip in a zip": lambda: zipped({"inner.zip": zipped({"log.csv": DATA})}),
    "gzip in a zip": lambda: zipped({"log.csv.gz": gzip.compress(DATA)}),
    "workbook in a zip": lambda: zipped({"log.xlsx": book(Log=TABLE)}),
    "workbook in a gzip": lambda: gzip.compress(book(Log=TABLE)),
    "JSON records": lambda: json.dumps({"data": FRAME.astype({"time": str}).to_dict("records")}),
}


@pytest.mark.parametrize("packing", PACKED)
def test_packed_files_read_like_plain_ones(tmp_path, packing):
    series = read(tmp_path, PACKED[packing]())
    assert_plain(series)
    assert series.repairs == ()


@pytest.mark.parametrize("index", ["none", "naive", "zoned"])
def test_parquet(tmp_path, index):
    pytest.importorskip("pyarrow")
    frame = FRAME if index == "none" else FRAME.set_index("time")
    assert_plain(
        read(tmp_path, (frame.tz_localize(NEW_YORK).tz_convert("UTC") if index == "zoned" else frame).to_parquet())
    )


def test_parquet_names_its_extra_where_that_is_missing(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match=r"ice-mpc\[parquet\]"):
        read(tmp_path, b"PAR1")


def test_the_days_of_an_archive_settle_their_dates_together(tmp_path):
    days = {f"{day}.csv": stamped(f"07/0{day}/2026 {hour}:00" for hour in range(24)) for day in (1, 2, 3)}
    days["2.csv"] = days["2.csv"].replace(",5\n", ",oops\n")
    series = read(tmp_path, zipped(days))
    assert (first_time(series), loads(series)) == ("2026-07-01T00:00:00-04:00", list(range(1, 25)) * 3)
    assert "line 6 of 2.csv" in repairs(series)


def test_the_members_of_an_archive_are_joined_like_files(tmp_path):
    content = zipped({"load.csv": rows("cooling_kw", [1, 2]), "air.csv": rows("dry_bulb_c", range(9))})
    table = read(tmp_path, content, files={"air.csv": {"clock": "UTC"}}).table
    assert table.to_dict("list") == {"cooling_kw": [1, 2], "dry_bulb_c": [4, 5]}


def test_a_table_without_a_calendar_may_be_packed(tmp_path):
    path = saved(tmp_path, gzip.compress(b"time_s,inlet_c\n0,1.5\n10,2.5\n"))
    assert read_table(path).column("inlet_c").tolist() == [1.5, 2.5]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="this system has no named pipes")
def test_a_pipe_is_read_once(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=(gzip.compress(DATA),), daemon=True).start()
    assert_plain(read_series([pipe], NEW_YORK))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(DATA)[:-12], "cannot be unpacked"),
        (zipped({"log.csv": DATA}).replace(b"log.csv", b"log.csv\xff", 1), "cannot be unpacked"),
        (zipped({"a.pdf": "%PDF"}), "holds 'a.pdf'"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(DATA)))), "packed more than 3 times"),
        (b"PAR1 cut short", "Parquet"),
        (b'{"a": [1, 2', "not valid JSON"),
        (b'{"error": true}', "holds no list"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damaged_packing_says_why(tmp_path, content, message):
    with pytest.raises(InputError, match=f"log.csv.*{message}"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("limit", "most", "what"),
    [("MAX_ROWS", 10**5, "rows"), ("MAX_CELLS", 10**5, "cells"), ("MAX_FILE_BYTES", 10**6, "bytes")],
)
@pytest.mark.parametrize("packing", ["none", "gzip", "zip"])
def test_a_file_past_a_limit_is_refused_before_it_is_held(tmp_path, monkeypatch, packing, limit, most, what):
    data = b"time,cooling_kw\n" + b"2026-07-01 00:00,1\n" * 1_000_000
    pack = {"none": bytes, "gzip": lambda data: gzip.compress(data, 1), "zip": lambda data: zipped({"a.csv": data})}
    path = saved(tmp_path, pack[packing](data))
    monkeypatch.setattr(limits, limit, most)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=f"limit of {most:,} {what}"):
            read_series([path], NEW_YORK)
        assert tracemalloc.get_traced_memory()[1] < len(data) / 4
    finally:
        tracemalloc.stop()


def test_the_members_of_an_archive_count_together(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 500)
    with pytest.raises(InputError, match="limit of 500 rows"):
        read(tmp_path, zipped({f"{n}.csv": rows(f"c{n}", range(400)) for n in range(3)}))


def test_parquet_is_measured_by_its_footer(tmp_path, monkeypatch):
    parquet = pytest.importorskip("pyarrow.parquet")
    content = FRAME.to_parquet()
    monkeypatch.setattr(limits, "MAX_ROWS", 2)
    monkeypatch.delattr(parquet.ParquetFile, "read")
    with pytest.raises(InputError, match="limit of 2 rows"):
        read(tmp_path, content)
