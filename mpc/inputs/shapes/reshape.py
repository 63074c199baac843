"""Tables in other shapes, turned into one column for each quantity."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mpc.inputs.cells.sheet import Sheet
from mpc.inputs.cells.stamps import looks_like_clock
from mpc.inputs.cells.units import words_of
from mpc.inputs.limits import MAX_CELLS, MAX_COLUMNS
from mpc.inputs.notes import Notes, listed, shown
from mpc.inputs.time.columns import own_time_blocks
from plant_models.arrays import Bools
from plant_models.errors import InputError

_POINT_HEADERS = ("point", "point name", "point id", "tag", "tag name", "name", "object name", "sensor", "channel")
_UNIT_HEADERS = ("unit", "units", "uom", "unit of measure")


def reshaped(sheet: Sheet, notes: Notes) -> list[Sheet]:
    """The sheet as one or more tables, each with one time for a row."""
    if blocks := own_time_blocks(sheet):
        notes.understood.append(f"{sheet.source}: {len(blocks)} trends side by side, each with its own times.")
        return [part for block in blocks if len((part := _part(sheet, slice(block.start, block.stop))).cells)]
    return [_turned_round(sheet, notes)]


def _part(sheet: Sheet, places: slice) -> Sheet:
    cells = sheet.cells.iloc[:, places].dropna(how="all")
    return replace(sheet, headers=sheet.headers[places], unit_row=sheet.unit_row[places], cells=cells)


def _turned_round(sheet: Sheet, notes: Notes) -> Sheet:
    sheet = _from_day_rows(sheet, notes)
    names = [" ".join(words_of(header)) for header in sheet.headers]
    point = next((place for place, name in enumerate(names) if name in _POINT_HEADERS), None)
    unit = next((place for place, name in enumerate(names) if name in _UNIT_HEADERS), None)
    if point is not None and "value" in names:
        return _from_point_rows(sheet, point, names.index("value"), unit, names, notes)
    return sheet if unit is None else _with_unit_column(sheet, unit, names)


def _from_day_rows(sheet: Sheet, notes: Notes) -> Sheet:
    """Utilities often give one row a day, with a column for each interval."""
    clocks = [place for place, header in enumerate(sheet.headers) if looks_like_clock(header)]
    if len(clocks) < 24:
        return sheet
    others = [place for place in range(clocks[0]) if place not in clocks]
    labels = [sheet.headers[place] for place in clocks]
    if labels[-1] in ("0:00", "00:00", "00:00:00", "12:00 AM"):
        labels[-1] = "24:00"
    cells = sheet.cells.iloc[np.repeat(np.arange(len(sheet.cells)), len(clocks)), others].copy()
    cells[-1], cells[-2] = np.tile(labels, len(sheet.cells)), sheet.cells.iloc[:, clocks].to_numpy().ravel()
    notes.understood.append(f"{sheet.source}: one row a day, in {len(clocks)} intervals, read as the column 'usage'.")
    headers = (*(sheet.headers[place] for place in others), "time of day", "usage")
    return replace(sheet, headers=headers, unit_row=("",) * len(headers), cells=cells)


def _from_point_rows(sheet: Sheet, point: int, value: int, unit: int | None, names: list[str], notes: Notes) -> Sheet:
    """Historians give one row for each point and time. Each point becomes a column, blank on the others' rows."""
    codes, points = pd.factorize(np.array([text.strip() for text in sheet.texts(point)], object))
    if len(points) > MAX_COLUMNS or len(points) * len(codes) > MAX_CELLS:
        raise InputError(f"{sheet.source}: {len(points):,} points pass the limit of {MAX_CELLS:,} cells; export fewer")
    kept = [place for place in range(len(names)) if place not in (point, value, unit)]
    columns = [sheet.column(place) for place in kept] + [
        sheet.column(value).where(codes == n) for n in range(len(points))
    ]
    units = [sheet.unit_row[value] if unit is None else _only_unit(sheet, unit, codes == n) for n in range(len(points))]
    notes.understood.append(f"{sheet.source}: one row for each point and time; each point is read as a column.")
    return replace(
        sheet,
        headers=(*(sheet.headers[place] for place in kept), *points),
        unit_row=(*(sheet.unit_row[place] for place in kept), *units),
        cells=pd.concat(columns, axis=1, ignore_index=True),
    )


def _with_unit_column(sheet: Sheet, unit: int, names: list[str]) -> Sheet:
    """A column of units speaks for the value beside it."""
    values = [place for place, name in enumerate(names) if name in ("value", "usage", "reading", "consumption")]
    place = values[0] if values else unit - 1
    units = list(sheet.unit_row)
    units[place] = units[place] or _only_unit(sheet, unit, slice(None))
    return replace(sheet, unit_row=tuple(units))


def _only_unit(sheet: Sheet, place: int, rows: slice | Bools) -> str:
    written = sheet.column(place).iloc[rows].dropna().unique()
    units = {str(text).strip().lower(): str(text).strip() for text in written}
    units.pop(sheet.headers[place].lower(), None)
    if len(units) > 1:
        raise InputError(
            f"{sheet.source}: {shown(sheet.headers[place])} mixes {listed([shown(unit) for unit in units.values()])} "
            "in one series; export one meter and one unit in a file"
        )
    return next(iter(units.values()), "")
