"""A model file: `format`, a `[tank]` or `[chiller]` table for a plant file to include, and a record in `[fit]`."""

from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import tomli_w

from mpc.inputs.toml_file import read_toml
from mpc.report.files import prepare_folder, write_text
from mpc.site.plant_file import MODEL_FORMAT
from plant_models.errors import InputError

DIGITS = 7


def prepare_outputs(model: Path, others: Sequence[Path], inputs: Sequence[Path]) -> None:
    """Checks before a fit that its results can be written, and would replace nothing but earlier results."""
    targets = [model, *others]
    if len({target.resolve() for target in targets}) < len(targets):
        raise InputError(f"{model}: two of the results would have the same name; give each its own")
    for target in targets:
        if target.is_dir():
            raise InputError(f"{target}: is a folder; give the name of a file")
        prepare_folder(target.parent, [target.name], inputs)
    if model.is_file() and model.stat().st_size and not _is_model_file(model):
        raise InputError(f"{model}: exists and is not a model file, so it is left alone; give another name")


def _is_model_file(path: Path) -> bool:
    try:
        return "fit" in read_toml(path)
    except InputError:
        return False


def write_model(
    path: Path, kind: str, table: Mapping[str, Any], fit: Mapping[str, Any], file_format: int = MODEL_FORMAT
) -> None:
    """Writes a model file. `file_format` is the oldest that has all of the table's keys."""
    place = "[store]" if kind == "tank" else "a [[chiller]]"
    heading = f'# To use this model, write model = "FILE" under {place} in a plant file. See docs/models.md.\n'
    record = {"written_by": f"ice-mpc {version('ice-mpc')}", **fit}
    write_text(f"{heading}format = {file_format}\n{_tables(kind, table)}{_tables('fit', record)}", path)


def _tables(name: str, table: Mapping[str, Any]) -> str:
    """TOML with each list of numbers on one line; tomli-w gives each number a line of its own."""
    inner = {key: value for key, value in table.items() if isinstance(value, Mapping)}
    lines = [
        f"{key} = {_numbers(value)}\n" if _is_numeric(value) else tomli_w.dumps({key: value})
        for key, value in table.items()
        if key not in inner and value is not None
    ]
    return f"\n[{name}]\n{''.join(lines)}" + "".join(_tables(f"{name}.{key}", value) for key, value in inner.items())


def _is_numeric(value: Any) -> bool:
    return all(map(_is_numeric, value)) if isinstance(value, list | tuple) else isinstance(value, float)


def _numbers(value: Any) -> str:
    if isinstance(value, float):
        return repr(float(f"{value:.{DIGITS}g}"))
    return f"[{', '.join(map(_numbers, value))}]"
