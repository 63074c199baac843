"""The readings: one row of means for each step, measured here or imported."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import datetime
from math import nan
from typing import Any, Literal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from mpc.control.controller import epoch_seconds
from mpc.service.storage.database import Database, Reader, Statement
from mpc.site.plant_file import Site
from plant_models.arrays import Floats, Ints

Control = Literal["auto", "shadow", "bms", "imported"]  # who ran the plant for most of the step
SERIES_COLUMNS = (
    "cooling_kw", "other_kw", "plant_kw", "site_kw", "dry_bulb_c", "wet_bulb_c", "solar_w_m2", "price_per_kwh",
)  # fmt: skip
FAR_S = 2**40


@dataclass(frozen=True)
class StepRecord:
    time_s: int
    step_s: int
    control: Control
    cooling_kw: float = nan
    other_kw: float = nan
    plant_kw: float = nan
    site_kw: float = nan
    dry_bulb_c: float = nan
    wet_bulb_c: float = nan
    solar_w_m2: float = nan
    price_per_kwh: float = nan
    mode: str | None = None
    soc: float = nan  # at the end of the step
    melt_kw: float = nan
    charge_kw: float = nan
    chiller_cooling_kw: Mapping[str, float] = field(default_factory=dict)
    site_cap_kw: float = nan


def step_measured(step: StepRecord) -> Statement:
    known = {name: round(kw, 1) for name, kw in step.chiller_cooling_kw.items() if math.isfinite(kw)}
    return _insert(asdict(step) | {"chiller_cooling_kw": json.dumps(known)})


def step_compared(time_s: int, baseline: Literal["conventional", "shadow"], site_kw: float, soc: float) -> Statement:
    newest = "SELECT max(id) FROM readings WHERE time_s = ?"
    return Statement(
        f"UPDATE readings SET {baseline}_site_kw = ?, {baseline}_soc = ? WHERE id = ({newest})", (site_kw, soc, time_s)
    )


def read_steps(reader: Reader, start_s: int, end_s: int, columns: str = "*") -> list[dict[str, Any]]:
    """In order of time. Where the clock was set back and a step came twice, the later one is given."""
    newest = "SELECT max(id) FROM readings WHERE time_s >= ? AND time_s < ? GROUP BY time_s"
    return reader.rows(f"SELECT {columns} FROM readings WHERE id IN ({newest}) ORDER BY time_s", (start_s, end_s))


def read_series_table(reader: Reader, timezone: str, step_s: int, start_s: int, end_s: int) -> pd.DataFrame:
    """A frame of the series columns at one step, whatever steps the rows were stored at. Gaps are NaN."""
    rows = read_steps(reader, start_s, end_s, ", ".join(("time_s", "step_s", *SERIES_COLUMNS)))
    stored = pd.DataFrame(rows, columns=["time_s", "step_s", *SERIES_COLUMNS], dtype=float)
    time_s = stored["time_s"].to_numpy(np.int64)
    return _at_step(time_s, time_s + stored["step_s"].to_numpy(np.int64), stored, step_s, timezone)


def import_history(database: Database, table: pd.DataFrame, table_step_s: int, site: Site, note: Statement) -> int:
    """Adds the table's steps, in place of earlier imports but never of measurements. Gives how many were added."""
    time_s, step_s = epoch_seconds(table), site.planner.step_s
    stepped = _at_step(time_s, time_s + table_step_s, table, step_s, site.zone()).dropna(how="all")
    measured = {row["time_s"] for row in database.rows("SELECT time_s FROM readings WHERE control != 'imported'")}
    statements = []
    for start_s, values in zip(epoch_seconds(stepped).tolist(), stepped.to_dict("records"), strict=True):
        if start_s not in measured:
            statements.append(Statement("DELETE FROM readings WHERE time_s = ?", (start_s,)))
            statements.append(_insert({"time_s": start_s, "step_s": step_s, "control": "imported", **values}))
    database.write(*statements, note)
    return len(statements) // 2


def step_start_s(time_s: float, step_s: int, timezone: str) -> int:
    """Steps follow the local clock, as the controller's do."""
    offset = datetime.fromtimestamp(time_s, ZoneInfo(timezone)).utcoffset()
    return int(time_s) - (int(time_s) + int(offset.total_seconds() if offset else 0)) % step_s


def _insert(row: Mapping[Any, Any]) -> Statement:
    marks = ", ".join("?" * len(row))  # SQLite stores NaN as NULL
    return Statement(f"INSERT INTO readings ({', '.join(row)}) VALUES ({marks})", tuple(row.values()))


def _at_step(start_s: Ints, end_s: Ints, table: pd.DataFrame, step_s: int, timezone: str) -> pd.DataFrame:
    edges_s = start_s
    if len(start_s):
        edges_s = np.arange(step_start_s(start_s[0], step_s, timezone), end_s[-1] + step_s, step_s)
    end_s = np.minimum(end_s, np.append(start_s[1:], end_s[-1:]))
    means = {
        name: _means(start_s, end_s, table[name].to_numpy(float), edges_s) for name in SERIES_COLUMNS if name in table
    }
    index = pd.to_datetime(edges_s[:-1], unit="s", utc=True).tz_convert(timezone).rename("time")
    return pd.DataFrame(means, index=index)


def _means(start_s: Ints, end_s: Ints, values: Floats, edges_s: Ints) -> Floats:
    """The mean between each pair of edges, where at least half of the time is known."""
    if not len(values):
        return values
    known = np.isfinite(values)

    def integral(rates: Floats) -> Floats:
        after = np.cumsum(rates * (end_s - start_s))
        knots = np.column_stack([np.append(0.0, after[:-1]), after]).ravel()
        so_far: Floats = np.interp(edges_s, np.column_stack([start_s, end_s]).ravel(), knots)
        return so_far[1:] - so_far[:-1]

    seconds = integral(known.astype(float))
    means = integral(np.where(known, values, 0.0)) / np.maximum(seconds, 1)
    return np.where(seconds >= np.diff(edges_s) / 2, means.round(5) + 0.0, nan)
