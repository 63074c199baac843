"""Telling a data file's format by its content, whatever it is named.

A format is a module with two functions, `recognises(document)` and `read(document, options, notes)`, named in FORMATS.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Protocol

from mpc.inputs.cells.sheet import Sheet
from mpc.inputs.formats import delimited, epw, green_button, json_table, nem12, parquet, workbook
from mpc.inputs.formats.archives import unpacked
from mpc.inputs.formats.document import Document, document_at
from mpc.inputs.formats.publishers import with_conventions
from mpc.inputs.logs import Log
from mpc.inputs.notes import Notes
from mpc.inputs.options import DataOptions
from mpc.inputs.shapes.margins import with_statements
from mpc.inputs.time.typical import WeatherYear
from plant_models.errors import InputError

# A plain table, which the later stages shape and place in time; or readings whose format defines their times.
Table = Sheet | Log | WeatherYear


class Format(Protocol):
    def recognises(self, document: Document) -> bool: ...

    def read(self, document: Document, options: DataOptions, notes: Notes) -> Sequence[Table]: ...


FORMATS: tuple[Format, ...] = (workbook, parquet, epw, nem12, green_button, json_table, delimited)
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"%PDF": "a PDF",
    b"SQLite format": "a database",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
}


def documents_in(path: Path, options: DataOptions, notes: Notes) -> Iterator[Document]:
    """The file, or the members of an archive. Each must be read before the next is asked for."""
    return unpacked(document_at(path), options, notes)


def read_tables(document: Document, options: DataOptions, notes: Notes) -> list[Table]:
    for mark, what in _NOT_READ.items():
        if document.head.startswith(mark):
            raise InputError(f"{document.source}: is {what}; save its table as plain CSV or xlsx")
    tables = next(known for known in FORMATS if known.recognises(document)).read(document, options, notes)
    return [with_conventions(with_statements(each), notes) if isinstance(each, Sheet) else each for each in tables]


def read_sheet(path: Path, options: DataOptions, notes: Notes) -> Sheet:
    """The one plain table in a file."""
    documents = documents_in(path, options, notes)
    tables = [table for each in documents for table in read_tables(each, options.for_file(each.source), notes)]
    if len(tables) > 1 or not isinstance(tables[0], Sheet):
        raise InputError(
            f"{path}: is not one plain table; save the table as CSV, or choose one with --read member=NAME"
        )
    return tables[0]
