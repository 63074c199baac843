"""How fast the reader is beside pandas.read_csv, how its cost grows with the data, and what a refusal costs.

python -m benchmarks.reader [--years 10]
"""

import argparse
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from mpc.inputs.series import read_series
from mpc.inputs.spreadsheet import iso_times
from plant_models.errors import InputError

ZONE = "America/New_York"
ROWS_A_YEAR = 525_600
MOST_TIMES_PANDAS = 5
MOST_COST_PER_ROW_GROWTH = 1.5
TOO_MANY_ROWS = 26_000_000
MOST_REFUSAL_SHARE = 0.05  # of the file's size, in memory
# What pandas is told of each dialect. It is given the format, which is its fastest way, and does no other work.
DIALECTS = {
    "ISO, local clock": {},
    "ISO with offsets": {},
    "day first, semicolons, decimal commas": {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"},
    "12-hour, tons, °F, 1% blank": {"date_format": "%m/%d/%Y %I:%M %p"},
}
SHAPES = {
    "wide": ("time,cooling_kw,other_kw,dry_bulb_c,solar_w_m2", ",{kw:.1f},{kw:.1f},{c:.1f},{kw:.1f}"),
    "long": (
        "time,Point,Value,Units",
        ",Cooling,{kw:.1f},kW",
        ",Other,{kw:.1f},kW",
        ",OAT,{c:.1f},C",
        ",SAT,{c:.1f},C",
    ),
}


def year_of_minutes(dialect: str) -> pd.DataFrame:
    random = np.random.default_rng(0)
    times = pd.date_range("2015-01-01", periods=ROWS_A_YEAR, freq="min", tz=ZONE)
    daily = np.sin(np.arange(ROWS_A_YEAR) * 2 * np.pi / 1440)
    shapes = {"cooling_kw": (900, 500), "other_kw": (400, 150), "dry_bulb_c": (24, 6), "wet_bulb_c": (15, 3)}
    table = pd.DataFrame(
        {name: mean + swing * (daily + random.normal(0, 0.05, ROWS_A_YEAR)) for name, (mean, swing) in shapes.items()}
    )
    if "tons" in dialect:
        table.iloc[:, 2:] = table.iloc[:, 2:] * 1.8 + 32
        table.columns = ["Cooling (tons)", "Other (kW)", "Dry bulb (°F)", "Wet bulb (°F)"]
        table = table.mask(random.random(table.shape) < 0.01)
    if pattern := DIALECTS[dialect].get("date_format"):
        stamps = list(times.tz_localize(None).strftime(pattern))
    else:
        stamps = iso_times(times if "offsets" in dialect else times.tz_localize(None))
    return table.round(1).set_axis(pd.Index(stamps, name="time"))


def write_year(path: Path, dialect: str) -> None:
    marks = {key: value for key, value in DIALECTS[dialect].items() if key != "date_format"}
    year_of_minutes(dialect).to_csv(path, **marks)


def write_rows(path: Path, rows: int, shape: str) -> None:
    """That many rows of one-minute data, whose values come round again each week."""
    header, *points = SHAPES[shape]
    values = np.random.default_rng(0).normal(0, 1, 10_080) + 8 * np.sin(np.arange(10_080) * 2 * np.pi / 1440)
    tails = [point.format(kw=600 + 30 * value, c=22 + value) + "\n" for value in values for point in points]
    times = pd.date_range("2015-01-01", periods=rows // len(points), freq="min", tz=ZONE).tz_localize(None)
    with path.open("w") as file:
        file.write(header + "\n")
        for week in range(0, len(times), 10_080):
            file.writelines(map(str.__add__, iso_times(times[week : week + 10_080].repeat(len(points))), tails))


def with_pandas(path: Path, dialect: str) -> int:
    if "offsets" in dialect:  # parse_dates leaves mixed offsets as text
        return len(pd.to_datetime(pd.read_csv(path)["time"], format="ISO8601", utc=True))
    table = pd.read_csv(path, parse_dates=["time"], **DIALECTS[dialect])
    assert pd.api.types.is_datetime64_any_dtype(table["time"])
    return len(table)


def with_reader(path: Path) -> int:
    return len(read_series([path], ZONE).table)


def cpu_seconds(read: Callable[[], int], rows: int, repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        assert read() == rows
        times.append(time.process_time() - start)
    return min(times)


def first_read(path: Path) -> tuple[float, float, float, bool]:
    """CPU seconds, the kernel's part of them, megabytes added at the peak, and whether the file was refused.

    A small file is read first, so that imports and caches do not count as a cost of the data.
    """
    for shape in SHAPES:
        write_rows(small := path.with_name("small.csv"), 400, shape)
        with_reader(small)
    before, refused = resource.getrusage(resource.RUSAGE_SELF), False
    held_mb = psutil.Process().memory_info().rss / 2**20
    try:
        with_reader(path)
    except InputError:
        refused = True
    after = resource.getrusage(resource.RUSAGE_SELF)
    kernel_s = after.ru_stime - before.ru_stime
    return after.ru_utime - before.ru_utime + kernel_s, kernel_s, peak_mb() - held_mb, refused


def peak_mb() -> float:
    """Linux's own figure. `ru_maxrss` starts from the parent's."""
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def cost_alone(path: Path, repeats: int = 3) -> tuple[float, float, float, bool]:
    """The best of several fresh processes. A second read in one would find a small file's memory ready, but not a
    large one's, which goes back to the kernel.
    """
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        return min(fresh.map(first_read, [path] * repeats))


def compare_with_pandas(path: Path) -> bool:
    print(f"{'a year of minutes, four columns':<40}{'pandas s':>10}{'reader s':>10}{'ratio':>8}")
    ratios = []
    for dialect in DIALECTS:
        write_year(path, dialect)
        theirs = cpu_seconds(partial(with_pandas, path, dialect), ROWS_A_YEAR, repeats=3)
        ours = cpu_seconds(partial(with_reader, path), ROWS_A_YEAR, repeats=3)
        ratios.append(ours / theirs)
        print(f"{dialect:<40}{theirs:>10.2f}{ours:>10.2f}{ratios[-1]:>8.1f}", flush=True)
    return max(ratios) <= MOST_TIMES_PANDAS


def measure_growth(path: Path, shape: str, most_rows: int) -> bool:
    print(f"\n{shape + ' rows':<12}{'file MB':>10}{'reader s':>10}{'kernel s':>10}{'added MB':>10}")
    seconds = []
    for rows in (most_rows // 10, most_rows):
        write_rows(path, rows, shape)
        cost, kernel_s, added_mb, refused = cost_alone(path)
        assert not refused
        seconds.append(cost)
        print(
            f"{rows:<12,}{path.stat().st_size / 1e6:>10.0f}{cost:>10.2f}{kernel_s:>10.2f}{added_mb:>10.0f}", flush=True
        )
    print(f"ten times the rows take {seconds[1] / seconds[0]:.1f} times as long")
    return seconds[1] / seconds[0] <= 10 * MOST_COST_PER_ROW_GROWTH


def measure_refusal(path: Path) -> bool:
    with path.open("wb") as file:
        file.write(b"time,cooling_kw,other_kw\n")
        file.writelines([b"2015-01-01T00:00:00,1200.5,412.5\n" * 10_000] * (TOO_MANY_ROWS // 10_000))
    size_mb, (cost, _, added_mb, refused) = path.stat().st_size / 1e6, cost_alone(path, repeats=1)
    print(f"\n{TOO_MANY_ROWS:,} rows in {size_mb:.0f} MB: refused {refused}, in {cost:.2f} s and {added_mb:.0f} MB")
    return refused and added_mb < MOST_REFUSAL_SHARE * size_mb


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=10, help="the length of the long file, in years of minutes")
    rows = parser.parse_args().years * ROWS_A_YEAR
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        met = [
            compare_with_pandas(path),
            *(measure_growth(path, shape, rows) for shape in SHAPES),
            measure_refusal(path),
        ]
    sys.exit(0 if all(met) else "a target was missed")


if __name__ == "__main__":
    main()
