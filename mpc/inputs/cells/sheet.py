"""A table as a file holds it: headers, and cells not yet given any meaning."""

import fnmatch
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from mpc.inputs.cells.numbers import Decimal, Numbers, decimal_shown, parse_numbers
from mpc.inputs.cells.units import Kind, Unit, bracketed, is_unit, split_header, unit_labels, unit_named, words_of
from mpc.inputs.notes import Notes, counted, listed, shown
from plant_models.arrays import Bools, Ints
from plant_models.errors import InputError


@dataclass(frozen=True, eq=False)
class Sheet:
    source: str
    headers: tuple[str, ...]
    unit_row: tuple[str, ...]  # from a row of units or from comments; "" where there is none
    cells: pd.DataFrame  # columns by place, and the index is the line in the file
    decimal: Decimal | None = "point"  # None while the file has not shown which
    row_word: str = "line"

    def place(self, row: int) -> str:
        return f"{self.source}: {self.row_word} {self.cells.index[row]}"

    def lines(self, rows: Bools | Ints) -> str:
        numbers = self.cells.index[rows]
        words = listed([str(number) for number in numbers[:6]], total=len(numbers))
        return f"{self.row_word}{'s' * (len(numbers) > 1)} {words}"

    def column(self, place: int) -> "pd.Series[Any]":
        return self.cells.iloc[:, place]

    def texts(self, place: int) -> list[str]:
        column = self.column(place)
        texts: list[str] = column.to_numpy(object, na_value="").tolist()
        is_text = pd.api.types.infer_dtype(texts) == "string"
        return texts if is_text else [str(text).removesuffix(".0") for text in texts]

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
        wanted = wanted.strip().removeprefix(f"{PurePath(self.source).name}:")
        words = words_of(wanted)
        tests: tuple[Callable[[int, str], object], ...] = (
            lambda _, header: header == wanted,
            lambda _, header: "*" in wanted and fnmatch.fnmatchcase(header.lower(), wanted.lower().replace("[", "[[]")),
            lambda _, header: "*" not in wanted and words and words_of(header) == words,
            lambda _, header: "*" not in wanted and words and words_of(re.split(r"[(\[]", header)[0]) == words,
            lambda place, _: words == ["column", str(place + 1)],
        )
        for test in tests:
            if places := [place for place, header in enumerate(self.headers) if test(place, header)]:
                return places
        return []

    def stated_unit(self, place: int, kind: Kind, in_cells: str = "") -> Unit | None:
        """The unit that the file gives for the column: in its header, its row of units or its cells."""
        header, beside = self.headers[place], [self.unit_row[place], in_cells]
        units = {split_header(header, kind)[1], *(unit_named(text, kind) for text in beside)} - {None}
        cure = f"give the right one with --unit {shown(f'{header}=UNIT', 200)} ({unit_labels(kind)})"
        if len(units) > 1:
            labels = " and ".join(sorted(unit.label for unit in units if unit))
            raise InputError(f"{self.source}: {shown(header)} is given two units, {labels}; {cure}")
        strange = [text for text in (*bracketed(header)[-1:], *beside) if is_unit(text) or _unsupported(text)]
        strange += [word for word in words_of(header)[-2:] if _unsupported(word) and len(word) > 1]
        if not units and strange:
            raise InputError(
                f"{self.source}: {shown(header)} is in {shown(strange[0])}, which is not a unit of "
                f"{kind.replace('_', ' ')} known here; {cure}"
            )
        return units.pop() if units else None


def _unsupported(text: str) -> bool:
    """Units that look like power but are not, or that mean different things to different people."""
    return re.fullmatch(r"[km]var?h?|mbtu(/?hr?)?|a|amps|v|therms?", text.strip().lower()) is not None


def decimal_of(cells: pd.DataFrame) -> Decimal | None:
    """The decimal mark that the text cells show, looking through the whole table."""
    texts = (column.dropna().unique() for _, column in cells.items() if not pd.api.types.is_numeric_dtype(column))
    return decimal_shown(
        cell for column in texts for cell in column if isinstance(cell, str) and ("," in cell or "." in cell)
    )


def sheet_of_frame(frame: pd.DataFrame, decimal: Decimal | None) -> Sheet:
    if frame.empty:
        raise InputError("the data: has no rows or no columns")
    if frame.index.name is not None or not pd.api.types.is_integer_dtype(frame.index):
        name = str(frame.index.name or "time")
        frame = frame if name in frame.columns else frame.rename_axis(name).reset_index()
    headers = tuple(str(header) for header in frame.columns)
    cells = frame.set_axis(range(len(headers)), axis=1).set_axis(pd.RangeIndex(1, len(frame) + 1))
    nested = {place: column.map(str, na_action="ignore") for place, column in cells.items() if column.dtype == object}
    cells = pd.DataFrame({place: nested.get(place, column) for place, column in cells.items()})
    return Sheet("the data", headers, ("",) * len(headers), cells, decimal or "point", "row")
