"""Tables with a row for each point, zone or channel and time, as BMSs and markets give them, parted into series."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd

from mpc.inputs.cells.names import is_bare_meter, is_known, is_value_header, meter_direction
from mpc.inputs.cells.sheet import Sheet, is_mapped, mapped_headers
from mpc.inputs.cells.units import bracketed, split_header, unit_text_in, words_of
from mpc.inputs.limits import MAX_SERIES, check_limit
from mpc.inputs.notes import Notes, flag, listed, shown
from mpc.inputs.options import DataOptions
from mpc.inputs.shapes.labels import Labels, joined, key_columns, label_columns
from mpc.inputs.shapes.unit_columns import is_unit_column, with_unit_columns
from mpc.inputs.time.columns import holds_numbers
from mpc.inputs.time.written import Written
from plant_models.arrays import Ints
from plant_models.errors import InputError


@dataclass(frozen=True)
class _Series:
    rows: Ints
    name: str
    other_names: tuple[str, ...]  # such as a point's path or number


def series_in(sheet: Sheet, written: Written, options: DataOptions, notes: Notes) -> list[tuple[Sheet, Written]]:
    """The series that are mapped or recognised, each with its rows in the file's order. Most tables hold one."""
    places = written.columns.places
    if not label_columns(sheet.part(np.arange(min(len(sheet.cells), 5000))), places):
        return [(sheet, written)]
    timed = np.flatnonzero(written.known)
    sheet, written = (sheet, written) if written.known.all() else (sheet.part(timed), written.part(timed))
    labels = label_columns(sheet, places)
    keys, values = key_columns(labels, written), _value_places(sheet, places, labels)
    if not keys or not values:
        return [(with_unit_columns(_named_by_label(sheet, labels, values), places), written)]
    every = _parted(keys, labels, sheet.source)
    wanted = _wanted(sheet, every, values, options)
    if not wanted:
        raise _choice_needed(sheet, every, keys, values)
    others = tuple(series.name for series in every if not any(series is each for each in wanted))
    _note(sheet, keys, values, [series.name for series in wanted], others, options, notes)
    parts = [replace(_as_sheet(sheet, series, values), passed_over=others) for series in wanted]
    return [(with_unit_columns(part, places), written.part(s.rows)) for part, s in zip(parts, wanted, strict=True)]


def _value_places(sheet: Sheet, time_places: tuple[int, ...], labels: list[Labels]) -> list[int]:
    """The columns of readings: those that are named as such, or else all that hold numbers."""
    taken = {*time_places, *(column.place for column in labels)}
    numeric = [place for place in range(len(sheet.headers)) if place not in taken and holds_numbers(sheet, place)]
    named = [place for place in numeric if is_value_header(sheet.headers[place]) or is_known(sheet.headers[place])]
    return named or [place for place in numeric if sheet.headers[place] in sheet.stated.quantities] or numeric


def _named_by_label(sheet: Sheet, labels: list[Labels], values: list[int]) -> Sheet:
    """A lone series under a header such as `Value` answers to its label too, and takes it if it tells the quantity."""
    if len(values) != 1 or not is_value_header(header := sheet.headers[values[0]]):
        return sheet
    constant = [c for c in labels if len(c.texts) == 1 and c.texts[0] and not is_unit_column(sheet, c.place)]
    names = [c.name(0) for c in constant if c.names_series or (c.known and not is_known(header))]
    other_names = (*sheet.aliases.get(header, ()), *names)
    telling = [name for name in names if is_known(name) or split_header(name, "power")[1] or bracketed(name)]
    if not telling or is_known(header):
        return replace(sheet, aliases={header: other_names})
    return _as_sheet(sheet, _Series(np.arange(len(sheet.cells)), telling[0], (header, *other_names)), values)


def _parted(keys: list[Labels], labels: list[Labels], source: str) -> list[_Series]:
    groups = reduce(joined, [key.codes for key in keys], np.zeros(len(keys[0].codes), np.int64))
    counts = np.bincount(groups)
    check_limit(len(counts), MAX_SERIES, "series", source)
    alike = [c for c in labels if len(c.texts) == len(counts) == joined(groups, c.codes).max() + 1 and c not in keys]
    return [
        _Series(
            rows, " ".join(key.name(key.codes[rows[0]]) for key in keys), tuple(c.name(c.codes[rows[0]]) for c in alike)
        )
        for rows in np.split(np.argsort(groups, kind="stable"), np.cumsum(counts)[:-1])
    ]


def _headers(sheet: Sheet, name: str, values: list[int]) -> list[str]:
    return [name] if len(values) == 1 else [f"{name} {sheet.headers[place]}" for place in values]


def _wanted(sheet: Sheet, every: list[_Series], values: list[int], options: DataOptions) -> list[_Series]:
    if is_mapped(sheet, options.columns):  # a header names a column of every series at once
        return []
    headers = tuple(header for series in every for header in _headers(sheet, series.name, values))
    aliases = {series.name: series.other_names for series in every}
    names = Sheet(sheet.source, headers, (), pd.DataFrame(), aliases=aliases)
    mapped = {place // len(values) for term in mapped_headers(options.columns, names) for place in names.find(term)}
    header = sheet.headers[values[0]]
    labels_tell = len(values) == 1 and (is_bare_meter(header) or not is_known(header))
    return [s for n, s in enumerate(every) if n in mapped or (labels_tell and is_known(_with_unit(s.name, header)))]


def _with_unit(name: str, header: str) -> str:
    return name if is_known(name) else f"{name} {unit_text_in(header)}"


def _as_sheet(sheet: Sheet, series: _Series, values: list[int]) -> Sheet:
    headers, units = list(sheet.headers), list(sheet.unit_row)
    for place, header in zip(values, _headers(sheet, series.name, values), strict=True):
        headers[place], units[place] = header, units[place] or unit_text_in(sheet.headers[place])
    aliases = {series.name: series.other_names}
    return replace(sheet.part(series.rows), headers=tuple(headers), unit_row=tuple(units), aliases=aliases)


def _note(
    sheet: Sheet,
    keys: list[Labels],
    values: list[int],
    used: list[str],
    others: tuple[str, ...],
    options: DataOptions,
    notes: Notes,
) -> None:
    by = " and ".join(shown(key.header) for key in keys)
    notes.understood.append(f"{sheet.source}: one row for each {by} and time; each is read as a column.")
    unused = [name for name in others if not {"kvarh", "kvar", "kvah", "kva"} & set(words_of(name))]
    of_one_meter = is_bare_meter(sheet.headers[values[0]]) or any(map(meter_direction, keys[0].texts[:20]))
    if unused and of_one_meter and not options.columns:
        notes.repairs.append(
            f"{sheet.source}: the rows of {listed([shown(name) for name in unused])} are not used; if they are part of "
            f"the site's meter, add {flag('column', f'site_kw={_sum_of([*used, *unused[:6]])}')}."
        )
    elif others:
        notes.understood.append(f"{sheet.source}: not used: {listed([shown(name) for name in others], 12)}.")


def _sum_of(names: list[str]) -> str:
    sent = [name for name in names if meter_direction(name) in ("export", "generation")]
    return " - ".join([" + ".join(name for name in names if name not in sent), *sent])


def _choice_needed(sheet: Sheet, every: list[_Series], keys: list[Labels], values: list[int]) -> InputError:
    open_keys = [key for key in keys if not key.known] or keys
    labels = [key.texts[key.codes[0]] for key in open_keys]
    choice = ",".join(
        f"{k.header}={text}" if text.isdigit() else text for k, text in zip(open_keys, labels, strict=True)
    )
    example = _headers(sheet, every[0].name, values)[0]
    return InputError(
        f"{sheet.source}: holds {len(every):,} series, told apart by {' and '.join(shown(k.header) for k in keys)}: "
        f"{listed([shown(series.name) for series in every], 12)}; keep one with the likes of "
        f"{flag('read', f'select={choice}')}, or map each that you need, as in {flag('column', f'NAME={example}')}"
    )
