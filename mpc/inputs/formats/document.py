"""A file, or a member of an archive, that has been opened but not yet read into memory."""

import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import IO

import numpy as np

from mpc.inputs import limits
from mpc.inputs.limits import check_limit
from mpc.inputs.notes import Notes, shown
from mpc.inputs.options import DataOptions
from mpc.inputs.text import WESTERN, decode, read_bytes
from plant_models.errors import InputError

_HEAD_BYTES = 65_536
_CHUNK_BYTES = 1 << 20
_HEADER_LINES = 250  # allowed beyond the limit on rows


@dataclass
class Measured:
    """The size so far of one file, or of all the members of one archive."""

    bytes: int = 0
    lines: int = 0
    cells: int = 0


@dataclass(frozen=True)
class Document:
    source: str
    opener: Callable[[], IO[bytes]]
    size: int | None = None  # unknown while it is packed
    archive: str | None = None  # the zip file that holds it
    measured: Measured = field(default_factory=Measured)

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        try:
            with self.opener() as file:
                yield file
        except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError) as error:
            if isinstance(error, OSError) and error.strerror:
                raise InputError(f"{self.source}: cannot be read: {error.strerror}") from error
            raise InputError(f"{self.source}: cannot be unpacked ({shown(error)}); download it again") from None

    @cached_property
    def head(self) -> bytes:
        with self.opened() as file:
            return file.read(_HEAD_BYTES)

    @cached_property
    def opening(self) -> str:
        """The first lines, well enough decoded to tell a format by."""
        return (
            self.head.replace(b"\0", b"").decode("ascii", "ignore").replace("\r\n", "\n").replace("\r", "\n").lstrip()
        )

    def check_size(self, most_bytes: int, in_rows: bool = False) -> None:
        """Refuses a file that is past a limit, holding no more than a megabyte of it at a time."""
        total, before = self.measured, self.measured.bytes
        check_limit(self.size or 0, most_bytes, "bytes", self.source)
        if self.size is not None and (not in_rows or self.size <= limits.MAX_ROWS):
            return
        line_end = b"\n" if b"\n" in self.head else b"\r"
        separator = max((b",", b";", b"\t", b"|"), key=self.head.count)
        counts_cells = in_rows and (self.size is None or self.size > limits.MAX_CELLS)
        with self.opened() as file:
            while chunk := file.read(_CHUNK_BYTES):
                total.bytes += len(chunk)
                total.lines += _count(chunk, line_end) if in_rows else 0
                total.cells += _count(chunk, separator) if counts_cells else 0
                check_limit(total.bytes - before, most_bytes, "bytes", self.source)
                check_limit(total.bytes, limits.MAX_FILE_BYTES, "bytes", self.archive or self.source)
                check_limit(total.lines - _HEADER_LINES, limits.MAX_ROWS, "rows", self.archive or self.source)
                check_limit(total.cells, limits.MAX_CELLS, "cells", self.archive or self.source)

    def text(self, options: DataOptions, notes: Notes, most_bytes: int | None = None) -> str:
        """The whole text. `most_bytes` is the limit of a format that does not come in rows."""
        self.check_size(most_bytes or limits.MAX_FILE_BYTES, in_rows=most_bytes is None)
        with self.opened() as file:
            text, encoding = decode(file.read(), self.source, options.encoding)
        if encoding != "utf-8":
            guessed = encoding == WESTERN and not options.encoding
            advice = "; if its names look wrong, add --read encoding=NAME" * guessed
            notes.understood.append(f"{self.source}: text in {encoding}{advice}.")
        return text


def _count(chunk: bytes, mark: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord(mark)))  # many times faster than bytes.count


def document_at(path: Path) -> Document:
    if path.is_file():
        return Document(str(path), lambda: path.open("rb"), path.stat().st_size)
    data = read_bytes(path, limits.MAX_FILE_BYTES)  # a pipe can be read only once
    return Document(str(path), lambda: io.BytesIO(data), len(data))
