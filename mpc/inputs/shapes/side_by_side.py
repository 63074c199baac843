"""Trends exported side by side, each with a time column of its own."""

from dataclasses import replace

from mpc.inputs.cells.sheet import Sheet
from mpc.inputs.notes import Notes
from mpc.inputs.time.columns import own_time_blocks


def trends_in(sheet: Sheet, notes: Notes) -> list[Sheet]:
    """The sheet as one or more tables, each with one time for a row."""
    if not (blocks := own_time_blocks(sheet)):
        return [sheet]
    notes.understood.append(f"{sheet.source}: {len(blocks)} trends side by side, each with its own times.")
    return [part for block in blocks if len((part := _part(sheet, slice(block.start, block.stop))).cells)]


def _part(sheet: Sheet, places: slice) -> Sheet:
    cells = sheet.cells.iloc[:, places].dropna(how="all")
    return replace(sheet, headers=sheet.headers[places], unit_row=sheet.unit_row[places], cells=cells)
