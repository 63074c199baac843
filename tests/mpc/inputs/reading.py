"""Small files for the reader's tests."""

import io
import zipfile

import numpy as np
import pandas as pd

from mpc.inputs.options import DataOptions
from mpc.inputs.series import read_series

NEW_YORK = "America/New_York"


def saved(folder, content, name="log.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(folder, content, zone=NEW_YORK, required=(), **options):
    """Reads one file, or several given as a dict by name."""
    files = content if isinstance(content, dict) else {"log.csv": content}
    paths = [saved(folder, text, name) for name, text in files.items()]
    return read_series(paths, zone, DataOptions(**options), required)


def rows(header, *columns, start="2026-07-01", step="1h"):
    """CSV with ISO times before the given columns. None is a blank."""
    times = pd.date_range(start, periods=len(columns[0]), freq=step)
    cells = [["" if value is None else str(value) for value in row] for row in zip(*columns, strict=True)]
    return f"time,{header}\n" + "".join(f"{t},{','.join(row)}\n" for t, row in zip(times, cells, strict=True))


def stamped(stamps, header="time"):
    """CSV whose loads are 1, 2, 3... at the given stamps."""
    return f"{header},cooling_kw\n" + "".join(f"{stamp},{n}\n" for n, stamp in enumerate(stamps, 1))


def loads(series):
    return series.table["cooling_kw"].tolist()


def first_time(series):
    return series.table.index[0].isoformat()


def repairs(series):
    return "\n".join(series.repairs)


def understood(series):
    return "\n".join(series.understood)


def daily(count, step_h=1.0, mean=500, swing=200):
    """A lively series with a daily swing, in which no two neighbours are equal."""
    steps = np.arange(count)
    return (mean + swing * np.sin(steps * step_h * 2 * np.pi / 24) + swing / 50 * np.sin(steps * 1.7)).round(2).tolist()


def site(series):
    return series.table["site_kw"].tolist()


def zipped(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return data.getvalue()
