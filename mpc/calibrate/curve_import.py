"""Reads EnergyPlus curves, as IDF objects or as a table with one chiller in each row, into a model file's table."""

import re
from collections.abc import Callable
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from mpc.calibrate.energyplus.equipment import Imported, import_object, is_equipment
from mpc.calibrate.energyplus.idf import parse_idf
from mpc.inputs.cells.sheet import Sheet
from mpc.inputs.formats.delimited import read_delimited
from mpc.inputs.notes import Notes, listed, shown
from mpc.inputs.options import DataOptions
from mpc.inputs.text import read_text
from mpc.inputs.toml_file import validate
from plant_models.chiller import Chiller
from plant_models.errors import InputError
from plant_models.settings import nearest_hint
from plant_models.tanks import CurvesModel

MAX_BYTES = 50_000_000
_IDF_OBJECT = re.compile(r"^[ \t]*(version|(curve|chiller|thermalstorage):[\w:]+)[ \t]*,", re.IGNORECASE | re.MULTILINE)
_CURVE_COLUMNS = {
    "capacity": [f"capft_{term}" for term in range(1, 7)],
    "energy_input": [f"eirft_{term}" for term in range(1, 7)],
    "part_load": [f"eirfplr_{term}" for term in range(1, 4)],
    "leaving_range_c": ["lwt_min", "lwt_max"],
    "condenser_range_c": ["ect_min", "ect_max"],
}
_RATING_COLUMNS = {"capacity_kw": "cap_kw", "cop": "cop", "min_part_load": "plr_min"}
_OPTIONAL_COLUMNS = {"max_part_load": "plr_max"}

Entry = tuple[str, Callable[[], Imported]]


def read_entries(path: Path) -> list[Entry]:
    """Each chiller or tank in the file, by name. One is only read when asked for, so a faulty one hinders no other."""
    text = read_text(path, MAX_BYTES)
    entries: list[Entry]
    if path.suffix.lower() in (".idf", ".imf") or _IDF_OBJECT.search(text):
        objects = parse_idf(text, str(path))
        entries = [(item.name, partial(import_object, item, objects)) for item in filter(is_equipment, objects)]
    else:
        sheet = read_delimited(text, str(path), DataOptions(), Notes())
        names = enumerate(name.strip() for name in sheet.texts(_place(sheet, "name")))
        entries = [(name, partial(_table_row, sheet, row)) for row, name in names if name]
    if not entries:
        raise InputError(f"{path}: holds no named chiller or ice tank; docs/plant.md lists what can be imported")
    return entries


def import_curves(path: Path, wanted: str | None) -> tuple[str, Imported]:
    """The checked model, and its name in the file."""
    name, read = _chosen(path, read_entries(path), wanted)
    imported = read()
    source = f"{path}: {shown(name)}"
    if imported.kind == "tank":
        validate(CurvesModel, imported.table, source)
        return name, imported
    chiller = validate(Chiller, {"name": "imported", "capacity_kw": 1.0} | imported.table, source)
    if (lowest_c := chiller.curves.leaving_range_c[0]) >= 0:
        imported.notes.append(f"its curves hold only down to {lowest_c:g} C leaving, so it cannot be the ice maker")
    return name, imported


def _chosen(path: Path, entries: list[Entry], wanted: str | None) -> Entry:
    names = [name for name, _ in entries]
    matches = [entry for entry in entries if wanted is None or entry[0].lower() == wanted.strip().lower()]
    if len(matches) == 1:
        return matches[0]
    if wanted is None:
        raise InputError(f"{path}: holds {listed([shown(name) for name in names], 3)}; choose one with --name")
    if matches:
        raise InputError(f"{path}: {shown(wanted)} is in the file {len(matches)} times; keep one")
    hint = nearest_hint(wanted, [name.lower() for name in names])
    hint = hint if len(hint) < 200 else "leave out --out to list the names"
    raise InputError(f"{path}: nothing is named {shown(wanted)}; {hint}")


def _table_row(sheet: Sheet, row: int) -> Imported:
    def number(header: str) -> float:
        value = float(sheet.numbers(_place(sheet, header)).values[row])
        if not np.isfinite(value):
            raise InputError(f"{sheet.place(row)}: {header} is not a number; fill it in")
        return value

    curves = {key: [number(header) for header in headers] for key, headers in _CURVE_COLUMNS.items()}
    ratings = {key: number(header) for key, header in _RATING_COLUMNS.items()}
    ratings |= {key: number(header) for key, header in _OPTIONAL_COLUMNS.items() if sheet.find(header)}
    read = ("name", *_RATING_COLUMNS.values(), *_OPTIONAL_COLUMNS.values(), *chain(*_CURVE_COLUMNS.values()))
    places = {place for header in read for place in sheet.find(header)}
    unread = [shown(header) for place, header in enumerate(sheet.headers) if header and place not in places]
    notes = [f"these columns are left out: {', '.join(unread)}"] if unread else []
    table = ratings | {"min_part_load": max(ratings["min_part_load"], 0.01), "curves": curves}
    return Imported("chiller", table, notes)


def _place(sheet: Sheet, header: str) -> int:
    places = sheet.find(header)
    if len(places) != 1:
        raise InputError(f"{sheet.source}: needs one column headed {header}; docs/plant.md lists a table's columns")
    return places[0]
