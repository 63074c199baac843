"""The unit that a file states for a column, or that a setting gives it."""

import re

from mpc.inputs.cells.names import same_quantity
from mpc.inputs.cells.sheet import Sheet
from mpc.inputs.cells.units import (
    Kind,
    Unit,
    bracketed,
    is_unit,
    is_unsupported,
    looks_like_unit,
    split_header,
    unit_labels,
    unit_named,
    words_of,
)
from mpc.inputs.notes import flag, shown
from mpc.inputs.options import DataOptions
from plant_models.errors import InputError

CUMULATIVE = re.compile(r"(?i)cumul\w*|accum\w*|register|totali[sz]\w*")


def stated_unit(sheet: Sheet, place: int, kind: Kind, in_cells: str = "", vouched: bool = False) -> Unit | None:
    """The unit in the column's header, its row or column of units, or its cells.

    One that is not known here is refused, unless the user has `vouched` for it by naming the unit in a mapping.
    """
    header, beside = sheet.headers[place], [sheet.unit_row[place], in_cells]
    units = {split_header(header, kind)[1], *(unit_named(text, kind) for text in beside)} - {None}
    if len(units) > 1:
        labels = " and ".join(sorted(unit.label for unit in units if unit))
        raise InputError(f"{sheet.source}: {shown(header)} is given two units, {labels}; {_cure(header, kind)}")
    if units:
        return units.pop()
    is_strange = (lambda text: is_unit(text) or is_unsupported(text)) if vouched else looks_like_unit
    strange = [text for text in (*bracketed(header)[::-1], *beside) if is_strange(text)]
    strange += [word for word in words_of(header)[-2:] if is_unsupported(word) and len(word) > 2]
    if strange:
        raise _unknown(sheet, place, kind, strange[0])
    return None


def general_unit(sheet: Sheet, place: int, kind: Kind) -> Unit | None:
    """The unit that the file states for all its columns, as in a line `UOM,kWh`, if it suits this one."""
    text, words = sheet.stated.unit, words_of(sheet.headers[place])
    is_price = re.search(r"[$€£¢]|/ ?[kM]Wh|(?i:per [km]wh)", text) is not None
    unit = unit_named(text, kind) if is_price == (kind in ("price", "carbon")) else None
    if unit is None and kind == "power" and not is_unit(text) and looks_like_unit(text):
        raise _unknown(sheet, place, kind, text)
    return None if unit and unit.per_interval and {"demand", "power"} & set(words) else unit


def given_unit(sheet: Sheet, place: int, name: str, options: DataOptions) -> str | None:
    """What `--unit` says of the column, by its header or else by its name."""
    by_name = [unit for key, unit in options.units.items() if same_quantity(key, name)[0]]
    by_header = [unit for key, unit in options.units.items() if place in sheet.find(key)]
    return next(iter(by_header + by_name), None)


def unit_from_setting(given: str, kind: Kind) -> Unit:
    if (unit := unit_named(CUMULATIVE.sub("", given), kind)) is None:
        raise InputError(
            f"--unit or [data.units]: {shown(given)} is not a unit of {kind.replace('_', ' ')}; "
            f"the choices are {unit_labels(kind)}"
        )
    return unit


def _unknown(sheet: Sheet, place: int, kind: Kind, text: str) -> InputError:
    header = sheet.headers[place]
    return InputError(
        f"{sheet.source}: {shown(header)} is in {shown(text)}, which is not a unit of {kind.replace('_', ' ')} "
        f"known here; {_cure(header, kind)}"
    )


def _cure(header: str, kind: Kind) -> str:
    return f"give the right one with {flag('unit', header.replace('=', ' ') + '=UNIT')} ({unit_labels(kind)})"
