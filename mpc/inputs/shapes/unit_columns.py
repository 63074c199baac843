"""Columns that give the unit of the readings beside them."""

import re
from dataclasses import replace

import pandas as pd

from mpc.inputs.cells.names import is_value_header, meter_direction
from mpc.inputs.cells.sheet import Sheet
from mpc.inputs.cells.units import is_unit, is_unsupported, looks_like_unit, words_of
from mpc.inputs.notes import flag, listed, shown
from mpc.inputs.shapes.margins import UNIT_WORDS
from mpc.inputs.time.columns import holds_numbers
from plant_models.errors import InputError


def with_unit_columns(sheet: Sheet, time_places: tuple[int, ...]) -> Sheet:
    """The sheet with each such column's unit in its row of units."""
    units = list(sheet.unit_row)
    others = [place for place in range(len(units)) if place not in time_places]
    unit_places = [place for place in others if is_unit_column(sheet, place)]
    readings = [place for place in others if unit_places and place not in unit_places and holds_numbers(sheet, place)]
    for place in unit_places if readings else ():
        for served in _served(sheet, place, readings, alone=len(unit_places) == 1):
            units[served] = units[served] or _only_unit(sheet, place, served)
    return replace(sheet, unit_row=tuple(units))


def is_unit_column(sheet: Sheet, place: int) -> bool:
    if pd.api.types.is_numeric_dtype(sheet.column(place)) or pd.api.types.is_datetime64_any_dtype(sheet.column(place)):
        return False
    if _subject(sheet.headers[place]) is not None:
        return not holds_numbers(sheet, place)
    cells = set(sheet.sample(place)) - {""}
    return (
        0 < len(cells) < 20
        and all(len(cell) > 1 and (is_unit(cell) or is_unsupported(cell)) for cell in cells)
        and any("W" in cell.upper() or "°" in cell for cell in cells)
    )


def _subject(header: str) -> str | None:
    found = re.fullmatch(rf"(.*?) ?\b{UNIT_WORDS}( \d+)?", " ".join(words_of(header)))
    return found[1] if found else None


def _served(sheet: Sheet, place: int, readings: list[int], alone: bool) -> list[int]:
    """The column that its header names; else, if it is the only one, the readings by name; else its neighbour."""
    subject = _subject(sheet.headers[place])
    named = [other for other in readings if subject and " ".join(words_of(sheet.headers[other])).startswith(subject)]
    values = [
        other
        for other in readings
        if alone and (is_value_header(sheet.headers[other]) or meter_direction(sheet.headers[other]))
    ]
    return named or values or [min(readings, key=lambda other: (abs(other - place), other))]


def _only_unit(sheet: Sheet, place: int, served: int) -> str:
    header = sheet.headers[place]
    written = sheet.column(place)[sheet.column(served).notna().to_numpy()].dropna().unique()
    units = {str(text).strip().lower(): str(text).strip() for text in written}
    units = {key: text for key, text in units.items() if key not in ("", header.lower())}
    if len(units) > 1 and any(map(looks_like_unit, units.values())):
        raise InputError(
            f"{sheet.source}: {shown(header)} mixes {listed([shown(unit) for unit in units.values()])} in one series; "
            f"keep the rows of one with {flag('read', f'select={header}={next(iter(units.values()))}')}"
        )
    return next(iter(units.values())) if len(units) == 1 else ""
