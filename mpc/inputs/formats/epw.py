"""EnergyPlus weather files. Rows are hour-ending, in standard time, and often from a different year each month."""

import csv
import io

import numpy as np
import pandas as pd

from mpc.inputs.cells.sheet import Sheet
from mpc.inputs.formats.document import Document
from mpc.inputs.notes import Notes, shown
from mpc.inputs.options import DataOptions
from mpc.inputs.time.typical import WeatherYear
from plant_models.errors import InputError

# Each field's place, its header here, and the value from which it means "missing".
_FIELDS = {
    6: ("dry_bulb_c", 99.9), 7: ("dew_point_c", 99.9), 8: ("humidity_pct", 999), 9: ("pressure_pa", 999_999),
    13: ("solar_w_m2", 9999),
}  # fmt: skip


def recognises(document: Document) -> bool:
    return document.opening.upper().startswith("LOCATION,") and "\nDATA PERIODS" in document.opening.upper()


def read(document: Document, options: DataOptions, notes: Notes) -> list[WeatherYear]:
    source, text = document.source, document.text(options, notes)
    (place, offset_s), fields = _location(text, source), _fields(text, source)
    within_hour = fields.groupby([0, 1, 2, 3]).cumcount().to_numpy()
    per_hour = int(np.median(np.unique(np.cumsum(within_hour == 0), return_counts=True)[1]))
    fields, within_hour = fields[within_hour < per_hour], within_hour[within_hour < per_hour]
    year, month, day, hour = fields[[0, 1, 2, 3]].to_numpy(np.int64).T
    cells = fields[list(_FIELDS)]
    cells = cells.where(cells < [missing for _, missing in _FIELDS.values()])
    sheet = Sheet(source, tuple(name for name, _ in _FIELDS.values()), ("",) * len(_FIELDS), cells)
    step_s, told = max(3600 // per_hour, 1), f"EPW weather for {shown(place)}, hour-ending"
    return [
        WeatherYear(sheet, year, month * 100 + day, (hour - 1) * 3600 + within_hour * step_s, step_s, offset_s, told)
    ]


def _location(text: str, source: str) -> tuple[str, int]:
    fields = next(csv.reader([text[:1000].lstrip().partition("\n")[0]]))
    hours = pd.to_numeric(fields[-2], errors="coerce") if len(fields) >= 10 else np.nan
    hours = pd.to_numeric(fields[8], errors="coerce") if len(fields) > 10 and not fields[-1] else hours
    if not -12 <= hours <= 14:
        raise InputError(f"{source}: line 1: the ninth field of LOCATION must be the hours from UTC, such as -6.0")
    return fields[1], round(hours * 3600)


def _fields(text: str, source: str) -> pd.DataFrame:
    """The numbers by their place in the row. The index is the line."""
    above = text[:70_000].upper().partition("\nDATA PERIODS")[0].count("\n") + 2
    try:
        texts = pd.read_csv(
            io.StringIO(text), skiprows=above, header=None, usecols=range(14), dtype=str, quoting=csv.QUOTE_NONE
        )
    except ValueError:
        raise InputError(f"{source}: line {above + 1}: an EPW row of 14 or more fields is expected here") from None
    fields: pd.DataFrame = texts.apply(pd.to_numeric, errors="coerce").astype(float).set_axis(texts.index + above + 1)
    sound = fields[0].between(1, 2200) & fields[1].between(1, 12) & fields[2].between(1, 31) & fields[3].between(1, 24)
    if not sound.all():
        raise InputError(f"{source}: line {sound.idxmin()}: must begin with a year, month, day and an hour of 1 to 24")
    return fields
