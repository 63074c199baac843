"""CSV, TSV and their relatives. The first rows settle the dialect, and pandas reads the rest."""

import csv
import io
import re
import warnings
from collections import Counter
from datetime import datetime
from itertools import islice, pairwise
from typing import IO, cast

import numpy as np
import pandas as pd

from mpc.inputs.cells.numbers import Decimal, decimal_shown
from mpc.inputs.cells.sheet import Sheet, decimal_of
from mpc.inputs.formats.document import Document
from mpc.inputs.limits import MAX_COLUMNS, check_table_size
from mpc.inputs.notes import Notes, counted, shown
from mpc.inputs.options import DataOptions
from mpc.inputs.shapes.day_rows import heads_intervals
from mpc.inputs.shapes.layout import Layout, cell_kind, find_layout
from plant_models.errors import InputError

HEAD_ROWS = 200
_HEAD_CHARACTERS = 120_000
_FOOT_LINES = 30
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_COMMENT = re.compile(r"(?m)^(#(?![A-Z/0]+[!?]|N/A)|//).*")
_UNQUOTED = "a number with a comma in it needs quotes, or semicolons between the cells"


def recognises(document: Document) -> bool:
    """Whatever is no other format is tried as a table of text."""
    return True


def read(document: Document, options: DataOptions, notes: Notes) -> list[Sheet]:
    return [read_delimited(document.text(options, notes), document.source, options, notes)]


def read_delimited(text: str, source: str, options: DataOptions, notes: Notes, row_word: str = "line") -> Sheet:
    passed = max((options.header_line or 0) - HEAD_ROWS, 0)  # lines far above the header
    head = _head(text, _line_start(text, passed), source)
    separator = options.separator or _separator(head)
    rows, ends = _rows(head, separator, HEAD_ROWS + (options.header_line or 0) - passed)
    ends = [end + passed for end in ends]
    named = None if options.header_line is None else int(np.searchsorted(ends, options.header_line))
    layout = _interval_layout(rows, named) or find_layout(rows, options, named)
    if layout is None:
        raise InputError(
            f"{source}: no rows of data in the first {counted(len(rows), row_word)}; a table needs a time and a "
            "value on each row. If it has them, set --read separator=CHARACTER or --read header_line=NUMBER"
        )
    above = ends[layout.first_data - 1] if layout.first_data else 0
    width = max(len(layout.headers), *(len(row) for row in rows[layout.first_data :][:20]))
    start = _line_start(text, above)
    end, closing = _closing_lines(text, start, _table_end(text, start, layout, separator, source, notes), separator)
    if closing:
        notes.understood.append(f"{source}: skipped {counted(len(closing), 'closing line')}, from {shown(closing[0])}.")
    check_table_size(text.count("\n", start, end) + 1, width, source)
    decimal = options.decimal or decimal_shown(cell for row in rows[layout.first_data :] for cell in row[:50])
    body = _Body(text, start, end)
    cells = _cells(body, separator, width, decimal, _iso_columns(rows[layout.first_data :]), above, source)
    decimal = decimal or decimal_of(cells) or ("point" if separator == "," else None)
    margins = _margins(rows[: layout.first_data if layout.header is None else layout.header], closing, separator)
    cells = _within_header(cells, layout, source)
    sheet = Sheet(source, layout.headers, layout.unit_row, cells, decimal, row_word, margins)
    _note_short_rows(sheet, text, separator, notes)
    header = "no header" if layout.header is None else f"the header on {row_word} {ends[layout.header]}"
    between = f", {_SEPARATORS.get(separator, shown(separator))} between cells" * (row_word == "line")
    notes.understood.append(
        f"{source}: {counted(len(sheet.cells), 'row')}, {header}{between}{', decimal commas' * (decimal == 'comma')}."
    )
    return sheet


def _head(text: str, start: int, source: str) -> str:
    if not text or text.isspace():
        raise InputError(f"{source}: the file is empty; export it again")
    head = text[start : start + _HEAD_CHARACTERS]
    if len(text) - start > _HEAD_CHARACTERS and not (head := head.rpartition("\n")[0]):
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


def _interval_layout(rows: list[list[str]], named: int | None) -> Layout | None:
    for place, (row, below) in enumerate(pairwise(rows)):
        if named in (None, place) and len(row) > 2 and heads_intervals(row, below):
            return Layout(tuple(cell.strip() for cell in row), ("",) * len(row), place, place + 1)
    return None


def _line_start(text: str, lines_above: int) -> int:
    start = 0
    for _ in range(lines_above):
        if not (start := text.find("\n", start) + 1):
            return len(text)
    return start


def _table_end(text: str, start: int, layout: Layout, separator: str, source: str, notes: Notes) -> int:
    """Where a second table begins, under a header that starts as this one does but goes on otherwise."""
    first, at = layout.headers[0], start
    opening = f'\n"{first}"{separator}' if f'"{first}"{separator}' in text[:start] else f"\n{first}{separator}"
    while layout.header is not None and (at := text.find(opening, at) + 1):
        cells = next(csv.reader([text[at : at + _HEAD_CHARACTERS].partition("\n")[0]], delimiter=separator))
        names = [" ".join(cell.lower().split()) for cell in cells]
        if any(cell_kind(name) == "stamp" for name in names):
            break  # the rows of data begin with that word too
        if any(name and not header.lower().endswith(name) for name, header in zip(names, layout.headers, strict=False)):
            line = text.count("\n", 0, at) + 1
            notes.repairs.append(
                f"{source}: another table begins on line {line}, and was left out; to read that one, add "
                f"--read header_line={line}."
            )
            return at - 1
    return len(text)


def _closing_lines(text: str, start: int, end: int, separator: str) -> tuple[int, list[str]]:
    """The end of the data, and the prose that closes a report after it."""
    closing: list[str] = []
    for _ in range(_FOOT_LINES):
        cut = text.rfind("\n", start, end)
        line = text[cut + 1 : end][:_HEAD_CHARACTERS]
        cells = [cell.strip('" ') for cell in line.split(separator)[:MAX_COLUMNS]]
        if cut < 0 or re.match(r"\W*\d", line) or any(cell_kind(cell) in ("stamp", "number") for cell in cells):
            break
        closing, end = ([line, *closing] if any(cells) else closing), cut
    return end, closing


class _Body(io.TextIOBase):
    """The data's lines with comments blanked, handed to pandas a block at a time so that the text is never copied."""

    def __init__(self, text: str, start: int, end: int) -> None:
        self.text, self.at, self.end = text, start, end

    def read(self, size: int | None = -1) -> str:
        reach = self.end if size is None or size < 0 else min(self.at + size, self.end)
        stop = self.text.find("\n", reach, self.end) + 1 or self.end
        block, self.at = self.text[self.at : stop], stop
        has_comments = "#" in block or ("/" in block and "//" in block)  # looking for one character is far faster
        return _COMMENT.sub("", block) if has_comments else block


def _margins(above: list[list[str]], closing: list[str], separator: str) -> tuple[tuple[str, ...], ...]:
    rows = [*above, *(line.replace('"', "").split(separator) for line in closing)]
    return tuple((" ".join(row),) if separator == " " else tuple(row) for row in rows)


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
    body: _Body, separator: str, width: int, decimal: Decimal | None, iso: list[int], above: int, source: str
) -> pd.DataFrame:
    """Every cell, with one spare column to catch rows that are too long. Text stays text until the mark is known."""
    typed = decimal == "point" or (decimal == "comma" and separator != ",")
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            cells = pd.read_csv(
                cast(IO[str], body),
                encoding_errors="replace",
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


def _note_short_rows(sheet: Sheet, text: str, separator: str, notes: Notes) -> None:
    """A row that has lost a cell puts its values under the wrong headers, unless all rows leave off their blanks."""
    suspects = np.flatnonzero(sheet.cells.iloc[:, -1].isna())
    if separator == " " or sheet.row_word != "line" or not 0 < len(suspects) <= max(3, len(sheet.cells) // 100):
        return
    starts = np.concatenate(
        ([0], np.flatnonzero(np.frombuffer(text.encode("ascii", "replace"), np.uint8) == 10) + 1, [len(text)])
    )
    lines = sheet.cells.index.to_numpy()[suspects] - 1
    counts = np.array([text.count(separator, starts[line], starts[line + 1]) for line in lines])
    if len(short := suspects[counts + 1 < len(sheet.headers)]):
        notes.repairs.append(
            f"{sheet.source}: fewer cells than headers on {sheet.lines(short)}; the last were taken as blank."
        )
