"""An xlsx workbook's table, passed on as CSV so that one reader finds headers and units in both."""

import csv
import io
import warnings
import zipfile
from datetime import datetime, time, timedelta
from itertools import islice
from typing import IO, Any

from mpc.inputs.cells.sheet import Sheet
from mpc.inputs.formats.archives import ZIP_MARK
from mpc.inputs.formats.delimited import HEAD_ROWS, read_delimited
from mpc.inputs.formats.document import Document
from mpc.inputs.limits import MAX_CELLS, MAX_COLUMNS, MAX_XML_BYTES
from mpc.inputs.notes import Notes, listed, shown
from mpc.inputs.options import DataOptions
from mpc.inputs.shapes.layout import find_layout
from plant_models.errors import InputError
from plant_models.settings import nearest_hint

_SHEET_ROWS = 1_048_576  # the format's own limit


def recognises(document: Document) -> bool:
    """Any other zip file has been unpacked by now."""
    return document.head.startswith(ZIP_MARK)


def read(document: Document, options: DataOptions, notes: Notes) -> list[Sheet]:
    source = document.source
    try:
        with document.opened() as file, warnings.catch_warnings(action="ignore"):  # of styles that openpyxl drops
            worksheet = _worksheet(_open(file, source), source, options)
            text = _as_csv(worksheet, source, options)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged archive fails in zipfile, zlib, the XML parser or openpyxl, each in its way
        raise InputError(f"{source}: not a readable xlsx workbook ({shown(error)}); save it again, or as CSV") from None
    notes.understood.append(f"{source}: a workbook, read from the sheet {shown(worksheet.title)}.")
    return [read_delimited(text, source, options.model_copy(update={"separator": ","}), notes, "row")]


def _open(file: IO[bytes], source: str) -> Any:
    import openpyxl

    if sum(member.file_size for member in zipfile.ZipFile(file).infolist()) > MAX_XML_BYTES:
        raise InputError(f"{source}: unpacks to more than the limit of {MAX_XML_BYTES:,} bytes; save it as CSV")
    return openpyxl.load_workbook(file, read_only=True, data_only=True)


def _worksheet(book: Any, source: str, options: DataOptions) -> Any:
    sheets = {sheet.title.lower(): sheet for sheet in book.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()  # exporters often state the wrong size
    if options.sheet is not None:
        if options.sheet.lower() not in sheets:
            hint = nearest_hint(options.sheet, [sheet.title for sheet in sheets.values()])
            raise InputError(f"{source}: has no sheet {shown(options.sheet)}; {hint}")
        return sheets[options.sheet.lower()]
    sizes = {sheet: _data_rows(sheet, options) for sheet in sheets.values() if sheet.sheet_state == "visible"}
    tables = [sheet for sheet, size in sizes.items() if size * 4 >= max(sizes.values())]
    if len(tables) > 1 and max(sizes.values()):
        names = listed([shown(sheet.title) for sheet in tables])
        raise InputError(f"{source}: the sheets {names} all hold tables; choose one with --read sheet=NAME")
    return tables[0]


def _data_rows(sheet: Any, options: DataOptions) -> int:
    head = islice(sheet.iter_rows(values_only=True), HEAD_ROWS)
    rows = [[_text(value, options) for value in row[:MAX_COLUMNS]] for row in head]
    layout = find_layout(rows, options)
    return sum(map(any, rows[layout.first_data :])) if layout else 0


def _as_csv(sheet: Any, source: str, options: DataOptions) -> str:
    text, cells = io.StringIO(), 0
    writer = csv.writer(text, lineterminator="\n")
    for row in islice(sheet.iter_rows(values_only=True), _SHEET_ROWS):
        writer.writerow([_text(value, options) for value in row[: MAX_COLUMNS + 1]])
        cells += len(row)
        if cells > MAX_CELLS or text.tell() > MAX_XML_BYTES:
            raise InputError(f"{source}: holds more than the limit for a workbook; save a part of it as CSV")
    return text.getvalue()


def _text(value: Any, options: DataOptions) -> str:
    if isinstance(value, datetime):
        if value.year < 1901:  # 24:00 in a column of clock times
            return f"{24 + value.hour}:{value:%M:%S}"
        return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second, microseconds=value.microsecond)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, float) and options.decimal == "comma":
        return repr(value).replace(".", ",")
    return "" if value is None else " ".join(str(value).split())
