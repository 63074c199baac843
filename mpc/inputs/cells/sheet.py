"""A table as a file holds it: headers, and cells not yet given any meaning."""

import fnmatch
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any, Literal

import numpy as np
import pandas as pd

from mpc.inputs.cells.names import ROLES
from mpc.inputs.cells.numbers import Decimal, Numbers, decimal_shown, parse_numbers
from mpc.inputs.cells.units import words_of
from mpc.inputs.notes import Notes, counted, listed, shown
from plant_models.arrays import Bools, Ints
from plant_models.errors import InputError

Mark = Literal["start", "end"]


@dataclass(frozen=True)
class Stated:
    """What a file says of itself outside its table, or what its publisher is known to do."""

    publisher: str = ""
    clock: str = ""  # a zone or an offset, as written
    stamps: Mark | None = None
    unit: str = ""  # of the columns that have none of their own
    unit_in_title: bool = False  # a title may speak of some columns only
    quantities: Mapping[str, str] = field(default_factory=dict)  # by header, where the publisher's are not plain
    ending_columns: frozenset[str] = frozenset()  # means of the step before their time, in a table of instants
    elevation_m: float | None = None
    day: str = ""  # of the whole table
    typical: bool = False  # weather of no one year


@dataclass(frozen=True, eq=False)
class Sheet:
    source: str
    headers: tuple[str, ...]
    unit_row: tuple[str, ...]  # from a row of units or from comments; "" where there is none
    cells: pd.DataFrame  # columns by place, and the index is the line in the file
    decimal: Decimal | None = "point"  # None while the file has not shown which
    row_word: str = "line"
    margins: tuple[tuple[str, ...], ...] = ()  # the rows above the header and below the data
    stated: Stated = field(default_factory=Stated)
    aliases: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # other names, by header
    passed_over: tuple[str, ...] = ()  # the other series of the long table that this one came from

    def part(self, rows: Bools | Ints) -> "Sheet":
        return replace(self, cells=self.cells.iloc[rows])

    def place(self, row: int) -> str:
        return f"{self.source}: {self.row_word} {_line(self.cells.index[row])}"

    def lines(self, rows: Bools | Ints) -> str:
        numbers = self.cells.index[rows]
        words = listed([_line(number) for number in numbers[:6]], total=len(numbers))
        return f"{self.row_word}{'s' * (len(numbers) > 1)} {words}"

    def column(self, place: int) -> "pd.Series[Any]":
        return self.cells.iloc[:, place]

    def texts(self, place: int) -> list[str]:
        column = self.column(place)
        texts: list[str] = column.to_numpy(object, na_value="").tolist()
        is_text = pd.api.types.infer_dtype(texts) == "string"
        return texts if is_text else [str(text).removesuffix(".0") for text in texts]

    def labels(self, place: int) -> tuple[Ints, list[str]]:
        """The column's distinct texts, and the place among them of each row's."""
        codes, distinct = pd.factorize(self.column(place), use_na_sentinel=False)
        texts = ["" if pd.isna(cell) else str(cell).strip().removesuffix(".0") for cell in distinct]
        merged, labels = pd.factorize(np.array(texts, object))
        return merged[codes], labels.tolist()

    def sample(self, place: int) -> list[str]:
        """The filled cells among the first rows and among others spread through the file."""
        count = len(self.cells)
        rows = np.union1d(np.arange(min(count, 100)), np.arange(min(count, 100)) * 7919 % max(count, 1))
        rows = np.union1d(rows, np.linspace(0, count - 1, min(count, 53)).astype(int))
        return [str(cell).strip() for cell in self.column(place).iloc[rows].dropna()]

    def numbers(self, place: int, notes: Notes | None = None) -> Numbers:
        """The column's numbers. With `notes`, cells that are not numbers are reported, or refused if most are not."""
        numbers = parse_numbers(self.column(place), self.decimal or self._undecided(place))
        if notes is not None and numbers.unreadable.any():
            row, count = int(numbers.unreadable.argmax()), int(numbers.unreadable.sum())
            example, header = shown(self.column(place).iloc[row]), shown(self.headers[place])
            if count > np.isfinite(numbers.values).sum():
                raise InputError(
                    f"{self.place(row)}: {example} under {header} is not a number, nor is most of that column; "
                    "choose another with --column, or set --read decimal=comma or --read decimal=point"
                )
            notes.repairs.append(
                f"{self.source}: {counted(count, 'cell')} under {header} held no number, such as {example}, "
                f"and counted as missing ({self.lines(numbers.unreadable)})."
            )
        return numbers

    def _undecided(self, place: int) -> Decimal:
        marked = (row for row, text in enumerate(self.texts(place)) if re.fullmatch(r"\W*\d+[.,]\d{3}\D*", text))
        if (row := next(marked, None)) is not None:
            raise InputError(
                f"{self.place(row)}: {shown(self.column(place).iloc[row])} could have a decimal mark or a thousands "
                "separator, and no other number settles it; add --read decimal=point or --read decimal=comma"
            )
        return "point"

    def find(self, wanted: str) -> list[int]:
        """The columns that a user means by a header, `FILE:HEADER`, `column 3` or a pattern with `*`."""
        wanted = wanted.strip().removeprefix(f"{PurePath(self.source).name}:").removeprefix(f"{self.source}:")
        words = words_of(wanted)
        tests: tuple[Callable[[int, str], object], ...] = (
            lambda _, header: header == wanted,
            lambda _, header: wanted.endswith((")", "]")) and header.startswith(f"{wanted} ("),
            lambda _, header: "*" in wanted and fnmatch.fnmatchcase(header.lower(), wanted.lower().replace("[", "[[]")),
            lambda _, header: "*" not in wanted and words and words_of(header) == words,
            lambda _, header: "*" not in wanted and words and words_of(re.split(r"[(\[]", header)[0]) == words,
            lambda place, _: words == ["column", str(place + 1)],
            lambda _, header: words and any(words in _forms(alias) for alias in self.aliases.get(header, ())),
        )
        for test in tests:
            if places := [place for place, header in enumerate(self.headers) if test(place, header)]:
                return places
        return []


def _forms(name: str) -> tuple[list[str], list[str]]:
    return words_of(name), words_of(re.split(r"[(\[]", name)[0])


def _line(label: object) -> str:
    """A row's line number. The files of an archive that are read as one table keep their names beside it."""
    return f"{label[1]} of {label[0]}" if isinstance(label, tuple) else str(label)


def terms_of(wanted: str, sheets: Sequence[Sheet]) -> list[tuple[int, str]]:
    """`A + B - C` as signs and headers. Text that is itself a header is not taken apart."""

    def is_header(text: str) -> bool:
        return any(sheet.find(text) for sheet in sheets)

    if is_header(wanted):
        return [(1, wanted)]
    added = [[term] if is_header(term) else term.split(" - ") for term in wanted.split("+")]
    return [(-1 if place else 1, term.strip()) for terms in added for place, term in enumerate(terms)]


def mapped_headers(columns: Mapping[str, str], sheet: Sheet) -> list[str]:
    """The headers that are mapped to quantities, whether or not the sheet has them."""
    mapped = [wanted for name, wanted in columns.items() if name.lower() not in ROLES and wanted.lower() != "none"]
    return [term for wanted in mapped for _, term in terms_of(wanted, [sheet])]


def is_mapped(sheet: Sheet, columns: Mapping[str, str]) -> bool:
    return any(map(sheet.find, mapped_headers(columns, sheet)))


def decimal_of(cells: pd.DataFrame) -> Decimal | None:
    """The decimal mark that the text cells show, looking through the whole table."""
    texts = (column.dropna().unique() for _, column in cells.items() if not pd.api.types.is_numeric_dtype(column))
    return decimal_shown(
        cell for column in texts for cell in column if isinstance(cell, str) and ("," in cell or "." in cell)
    )


def sheet_of_frame(frame: pd.DataFrame, decimal: Decimal | None, source: str = "the data") -> Sheet:
    if frame.empty:
        raise InputError(f"{source}: has no rows or no columns")
    if frame.index.name is not None or not pd.api.types.is_integer_dtype(frame.index):
        name = str(frame.index.name or "time")
        frame = frame if name in frame.columns else frame.rename_axis(name).reset_index()
    headers = tuple(str(header) for header in frame.columns)
    cells = frame.set_axis(range(len(headers)), axis=1).set_axis(pd.RangeIndex(1, len(frame) + 1))
    nested = {place: column.map(str, na_action="ignore") for place, column in cells.items() if column.dtype == object}
    cells = pd.DataFrame({place: nested.get(place, column) for place, column in cells.items()})
    return Sheet(source, headers, ("",) * len(headers), cells, decimal or "point", "row")
