"""The flags of every command that reads a data file.

def command(column: ColumnFlag = None, unit: UnitFlag = None, read: ReadFlag = None) -> None:
    options = data_options(column, unit, read, base=site.data)
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from plant_models.errors import InputError

if TYPE_CHECKING:
    from mpc.inputs.options import DataOptions

ColumnFlag = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="NAME=HEADER", help="Which column holds NAME, as in cooling_kw=RT_cal."),
]
UnitFlag = Annotated[
    list[str] | None,
    typer.Option("--unit", metavar="NAME=UNIT", help="The unit of a column, as in cooling_kw=tons."),
]
ReadFlag = Annotated[
    list[str] | None,
    typer.Option(
        "--read",
        metavar="[FILE:]KEY=VALUE",
        help="Any key of the [data] table, as in date_order=day_first, or weather.csv:clock=UTC for one file.",
    ),
]


def data_options(
    column: Sequence[str] | None = None,
    unit: Sequence[str] | None = None,
    read: Sequence[str] | None = None,
    base: "DataOptions | None" = None,
) -> "DataOptions":
    """The flags laid over the plant file's `[data]` table, if there is one."""
    from mpc.inputs.options import DataOptions
    from mpc.inputs.toml_file import validate

    base = base or DataOptions()
    flags = validate(DataOptions, _by_file(_pairs("--read", "KEY=VALUE", read)), "--read")
    merged = base.model_dump(exclude_unset=True) | flags.model_dump(exclude_unset=True)
    merged["files"] = {
        name: table.model_dump(exclude_unset=True, exclude=flags.model_fields_set) for name, table in base.files.items()
    }
    for name, table in flags.files.items():
        merged["files"][name] = merged["files"].pop(name, {}) | table.model_dump(exclude_unset=True)
    merged = {key: value for key, value in merged.items() if key != "files" or value}
    columns, units = _pairs("--column", "NAME=HEADER", column), _pairs("--unit", "NAME=UNIT", unit)
    merged["columns"] = _without(base.columns, [*columns]) | columns
    merged["units"] = _without(base.units, [*columns, *units]) | units
    return validate(DataOptions, merged, "--column")


def _by_file(pairs: dict[str, str]) -> dict[str, object]:
    """The settings as a `[data]` table, in which `FILE:KEY` goes under `files`."""
    files: dict[str, dict[str, str]] = {}
    for written, value in pairs.items():
        name, _, key = written.rpartition(":")
        files.setdefault(name, {})[key] = value
    return {**files.pop("", {}), **({"files": files} if files else {})}


def _without(table: dict[str, str], names: list[str]) -> dict[str, str]:
    """A flag for `cooling_kw` replaces all that the plant file says of it, even as `cooling_tons`."""
    from mpc.inputs.cells.names import quantity_named

    replaced = {named[0] for name in names if (named := quantity_named(name))}
    return {key: value for key, value in table.items() if (quantity_named(key) or [key])[0] not in replaced}


def _pairs(flag: str, form: str, given: Sequence[str] | None) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for written in given or ():
        key, equals, value = (part.strip() for part in written.partition("="))
        if not (key and equals and value):
            raise InputError(f"{flag} '{written}': write it as {flag} {form}")
        if pairs.setdefault(key, value) != value:
            raise InputError(f"{flag}: '{key}' is given twice; keep one")
    return pairs
