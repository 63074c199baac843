"""Telling a data file's format by its content, whatever it is named."""

from collections.abc import Sequence
from datetime import tzinfo
from pathlib import Path

from mpc.inputs.cells.sheet import Sheet
from mpc.inputs.formats.delimited import read_delimited
from mpc.inputs.formats.epw import is_epw, read_epw
from mpc.inputs.formats.green_button import read_green_button
from mpc.inputs.formats.workbook import read_workbook
from mpc.inputs.limits import MAX_FILE_BYTES
from mpc.inputs.logs import Log, place_in_time
from mpc.inputs.notes import Notes
from mpc.inputs.options import DataOptions
from mpc.inputs.shapes.reshape import reshaped
from mpc.inputs.text import WESTERN, decode, read_bytes
from plant_models.errors import InputError

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet file",
    b"SQLite format": "a database",
    b"\x1f\x8b": "compressed",
}


def read_logs(paths: Sequence[Path], zone: tzinfo, options: DataOptions, notes: Notes) -> list[Log]:
    """Weather files are read last, because a typical year takes its dates from the others."""
    logs, weather = [], []
    for path in paths:
        content = _content(path, options, notes)
        if isinstance(content, str) and is_epw(content):
            weather.append((content, str(path)))
        elif isinstance(content, str) and _is_xml(content):
            logs.append(read_green_button(content, str(path), notes))
        else:
            content = _sheet(content, str(path), options, notes)  # frees the text
            logs += [place_in_time(sheet, zone, options, notes) for sheet in reshaped(content, notes)]
    span_s = (min(int(log.start_s[0]) for log in logs), max(int(log.end_s[-1]) - 1 for log in logs)) if logs else None
    return logs + [read_epw(text, source, span_s, options, notes) for text, source in weather]


def read_sheet(path: Path, options: DataOptions, notes: Notes) -> Sheet:
    return _sheet(_content(path, options, notes), str(path), options, notes)


def _sheet(content: str | Sheet, source: str, options: DataOptions, notes: Notes) -> Sheet:
    return content if isinstance(content, Sheet) else read_delimited(content, source, options, notes)


def _content(path: Path, options: DataOptions, notes: Notes) -> str | Sheet:
    data = read_bytes(path, MAX_FILE_BYTES)
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, str(path), options, notes)
    for mark, what in _OTHER_FORMATS.items():
        if data.startswith(mark):
            raise InputError(f"{path}: is {what}; save its table as plain CSV or xlsx")
    text, encoding = decode(data, str(path), options.encoding)
    if encoding != "utf-8":
        guessed = "; if its names look wrong, add --read encoding=NAME" * (encoding == WESTERN and not options.encoding)
        notes.understood.append(f"{path}: text in {encoding}{guessed}.")
    return text


def _is_xml(text: str) -> bool:
    head = text[:500].lstrip()
    return head.startswith("<") and (head.startswith(("<?xml", "<!")) or "xmlns" in head or "," not in head)
