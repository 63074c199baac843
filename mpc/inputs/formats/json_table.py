"""JSON as weather services and markets answer: a list of records, or a list for each column, among other details."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from mpc.inputs import limits
from mpc.inputs.cells.sheet import Sheet, sheet_of_frame
from mpc.inputs.formats.document import Document
from mpc.inputs.limits import check_table_size
from mpc.inputs.notes import Notes, counted, shown
from mpc.inputs.options import DataOptions
from plant_models.errors import InputError

_DEEPEST = 4


def recognises(document: Document) -> bool:
    return re.match(r'(\[\s*)?\{\s*"', document.opening) is not None


def read(document: Document, options: DataOptions, notes: Notes) -> list[Sheet]:
    source, text = document.source, document.text(options, notes, limits.MAX_JSON_BYTES)
    try:
        objects = list(_objects({"": json.loads(text)}))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: not valid JSON ({shown(error)}); download it again") from None
    tables = [(key, value, parent) for parent in objects for key, value in parent.items() if _rows(value) > 1]
    if not tables:
        raise InputError(f"{source}: is JSON, but holds no list of records or of values; export CSV")
    key, table, parent = max(tables, key=lambda found: _rows(found[1]))
    check_table_size(_rows(table), len(table if isinstance(table, dict) else set().union(*table)), source)
    sheet = sheet_of_frame(pd.DataFrame(table, dtype=object), "point", source)
    units = parent[f"{key}_units"] if isinstance(parent.get(f"{key}_units"), dict) else {}
    details = [
        (name, str(value)) for each in objects for name, value in each.items() if isinstance(value, str | int | float)
    ]
    notes.understood.append(f"{source}: JSON, {counted(len(sheet.cells), 'row')}{f' under {shown(key)}' * bool(key)}.")
    return [replace(sheet, unit_row=tuple(str(units.get(h, "")) for h in sheet.headers), margins=tuple(details[:200]))]


def _objects(node: dict[str, Any], depth: int = 0) -> Iterator[dict[str, Any]]:
    yield node
    for key, value in node.items():
        if isinstance(value, dict) and depth < _DEEPEST and not key.endswith("_units"):
            yield from _objects(value, depth + 1)


def _rows(value: object) -> int:
    """The length of a table, or 0 for anything else."""
    if isinstance(value, list):
        return len(value) if all(isinstance(record, dict) for record in value) else 0
    if isinstance(value, dict) and all(isinstance(column, list) for column in value.values()):
        lengths = {len(column) for column in value.values()}
        return lengths.pop() if len(lengths) == 1 and len(value) > 1 else 0
    return 0
