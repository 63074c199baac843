"""CSV, TSV and their relatives. The first rows settle the dialect, and pandas reads the rest."""

import csv
import io
import re
import warnings
from collections import Counter
from datetime import datetime
from itertools import islice

import numpy as np
import pandas as pd

from mpc.inputs.cells.numbers import Decimal, decimal_shown
from mpc.inputs.cells.sheet import Sheet, decimal_of
from mpc.inputs.cells.stamps import looks_like_clock
from mpc.inputs.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS
from mpc.inputs.notes import Notes, counted, shown
from mpc.inputs.options import DataOptions
from mpc.inputs.shapes.layout import Layout, cell_kind, find_layout
from plant_models.errors import InputError

HEAD_ROWS = 200
_HEAD_CHARACTERS = 120_000
_FOOT_LINES = 30
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_UNQUOTED = "a number with a comma in it needs quotes, or semicolons between the cells"


def read_delimited(text: str, source: str, options: DataOptions, notes: Notes, row_word: str = "line") -> Sheet:
    head = _head(text, source)
    separator = options.separator or _separator(head)
    rows, ends = _rows(head, separator, HEAD_ROWS + (options.header_line or 0))
    named = None if options.header_line is None else int(np.searchsorted(ends, options.header_line))
    layout = _day_rows_layout(rows) or find_layout(rows, options, named)
    if layout is None:
        raise InputError(
            f"{source}: no rows of data in the first {counted(len(rows), row_word)}; a table needs a time and a "
            "value on each row. If it has them, set --read separator=CHARACTER or --read header_line=NUMBER"
        )
    above = ends[layout.first_data - 1] if layout.first_data else 0
    width = max(len(layout.headers), *(len(row) for row in rows[layout.first_data :][:20]))
    body = _body(text, above, separator, source, notes)
    _check_size(body.count(b"\n") + 1, width, source)
    decimal = options.decimal or decimal_shown(cell for row in rows[layout.first_data :] for cell in row[:50])
    cells = _cells(body, separator, width, decimal, _iso_columns(rows[layout.first_data :]), above, source)
    decimal = decimal or decimal_of(cells) or ("point" if separator == "," else None)
    sheet = Sheet(source, layout.headers, layout.unit_row, _within_header(cells, layout, source), decimal, row_word)
    _note_short_rows(sheet, body, separator, above, notes)
    header = "no header" if layout.header is None else f"the header on {row_word} {ends[layout.header]}"
    between = f", {_SEPARATORS.get(separator, shown(separator))} between cells" * (row_word == "line")
    notes.understood.append(
        f"{source}: {counted(len(sheet.cells), 'row')}, {header}{between}{', decimal commas' * (decimal == 'comma')}."
    )
    return sheet


def _head(text: str, source: str) -> str:
    if not text or text.isspace():
        raise InputError(f"{source}: the file is empty; export it again")
    head = text if len(text) <= _HEAD_CHARACTERS else text[:_HEAD_CHARACTERS].rpartition("\n")[0]
    if not head:
        raise InputError(f"{source}: line 1 is longer than the limit of {_HEAD_CHARACTERS:,} characters")
    return head


def _rows(head: str, separator: str, limit: int) -> tuple[list[list[str]], list[int]]:
    """The first rows, and the line on which each ends."""
    lines = (line.replace('"', "") if line.startswith("#") else line for line in io.StringIO(head))
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    numbered = [(row[: MAX_COLUMNS + 1], reader.line_num) for row in islice(reader, limit)]
    return [row for row, _ in numbered], [line for _, line in numbered]


def _separator(head: str) -> str:
    """The separator that leaves the most cells readable as numbers and times."""
    if declared := re.match(r'"?sep=([ -!#-~\t])"?\n', head):
        return declared[1]
    scores: Counter[str] = Counter()
    for separator in "\t;|,":
        rows = [
            row for row in _rows(head, separator, HEAD_ROWS)[0][-40:] if len(row) > 1 and not row[0].startswith("#")
        ]
        scores[separator] = sum(cell_kind(cell) in ("stamp", "number") for row in rows for cell in row[:20])
    best, score = scores.most_common(1)[0]
    return best if score else " "


def _day_rows_layout(rows: list[list[str]]) -> Layout | None:
    """A header made of clock times, as over a table with one row a day, would not pass for a header elsewhere."""
    for place, row in enumerate(rows[:-1]):
        if len(row) > 24 and sum(map(looks_like_clock, row)) >= 24:
            return Layout(tuple(cell.strip() for cell in row), ("",) * len(row), place, place + 1)
    return None


def _body(text: str, lines_above: int, separator: str, source: str, notes: Notes) -> bytes:
    """The data's lines, with comments blanked and without the prose that may close a report."""
    start, end = 0, len(text)
    skipped: list[str] = []
    for _ in range(lines_above):
        start = text.find("\n", start) + 1
    for _ in range(_FOOT_LINES):
        cut = text.rfind("\n", start, end)
        line = text[cut + 1 : end][:_HEAD_CHARACTERS]
        cells = [cell.strip('" ') for cell in line.split(separator)[:MAX_COLUMNS]]
        if cut < 0 or re.match(r"\W*\d", line) or any(cell_kind(cell) in ("stamp", "number") for cell in cells):
            break
        skipped, end = ([line, *skipped] if any(cells) else skipped), cut
    if skipped:
        notes.understood.append(f"{source}: skipped {counted(len(skipped), 'closing line')}, from {shown(skipped[0])}.")
    body = text[start:end].encode(errors="replace")
    has_comments = b"#" in body or (b"/" in body and b"//" in body)  # looking for one byte is far faster
    return re.sub(rb"\n(#(?![A-Z/0]+[!?]|N/A)|//)[^\n]*", b"\n", body) if has_comments else body


def _check_size(rows: int, width: int, source: str) -> None:
    sizes = ((rows, MAX_ROWS, "rows"), (width, MAX_COLUMNS, "columns"), (rows * width, MAX_CELLS, "cells"))
    for size, limit, what in sizes:
        if size > limit:
            raise InputError(f"{source}: has more than the limit of {limit:,} {what}; export a part of it")


def _iso_columns(rows: list[list[str]]) -> list[int]:
    """Long columns of plain ISO times. pandas reads these many times faster, as it makes no string of each cell;
    if any cell strays from the first one's format, it leaves the whole column as text.
    """
    return [place for place, cell in enumerate(rows[0]) if len(rows) > HEAD_ROWS // 2 and _is_plain_iso(cell)]


def _is_plain_iso(cell: str) -> bool:
    try:
        return bool(re.fullmatch(r"20\d\d-\d\d-\d\d[T ]\d\d:\d\d(:\d\d)?", cell) and datetime.fromisoformat(cell))
    except ValueError:
        return False


def _cells(
    body: bytes, separator: str, width: int, decimal: Decimal | None, iso: list[int], above: int, source: str
) -> pd.DataFrame:
    """Every cell, with one spare column to catch rows that are too long. Text stays text until the mark is known."""
    typed = decimal == "point" or (decimal == "comma" and separator != ",")
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            cells = pd.read_csv(
                io.BytesIO(body),
                sep=r"\s+" if separator == " " else separator,
                names=range(width + 1),
                dtype=None if typed else object,
                decimal="," if typed and decimal == "comma" else ".",
                parse_dates=iso if typed else False,
                keep_default_na=False,
                na_values=["", " "],
                skip_blank_lines=False,
                skipinitialspace=True,
            )
    except (ValueError, OverflowError) as error:
        raise InputError(f"{source}: {_parser_complaint(str(error), above)}") from None
    return cells.set_axis(pd.RangeIndex(above + 1, above + 1 + len(cells)))


def _parser_complaint(message: str, above: int) -> str:
    if found := re.search(r"in line (\d+), saw (\d+)", message):
        return f"line {int(found[1]) + above} has {found[2]} cells, more than the header has; {_UNQUOTED}"
    if found := re.search(r"EOF inside string starting at row (\d+)", message):
        return f"line {int(found[1]) + above + 1} opens a quote that is never closed; remove or close it"
    return f"cannot be read as a table ({message.strip()}); export it again as CSV"


def _within_header(cells: pd.DataFrame, layout: Layout, source: str) -> pd.DataFrame:
    width = len(layout.headers)
    beyond = cells.iloc[:, width:].notna().any(axis=1)
    if beyond.any():
        raise InputError(f"{source}: line {beyond.idxmax()} has more cells than the header's {width}; {_UNQUOTED}")
    cells = cells.iloc[:, :width]
    return cells if cells.iloc[:, -1].notna().all() else cells[cells.notna().any(axis=1)]


def _note_short_rows(sheet: Sheet, body: bytes, separator: str, above: int, notes: Notes) -> None:
    """A row that has lost a cell puts its values under the wrong headers, unless all rows leave off their blanks."""
    suspects = np.flatnonzero(sheet.cells.iloc[:, -1].isna())
    if separator == " " or sheet.row_word != "line" or not 0 < len(suspects) <= max(3, len(sheet.cells) // 100):
        return
    starts = np.concatenate(([0], np.flatnonzero(np.frombuffer(body, np.uint8) == ord("\n")) + 1, [len(body)]))
    lines = sheet.cells.index.to_numpy()[suspects] - above - 1
    counts = np.array([body.count(separator.encode(), starts[line], starts[line + 1]) for line in lines])
    if len(short := suspects[counts + 1 < len(sheet.headers)]):
        notes.repairs.append(
            f"{sheet.source}: fewer cells than headers on {sheet.lines(short)}; the last were taken as blank."
        )
