"""Zip, gzip, bzip2 and xz. Members are unpacked as they are read, and count together toward the limits."""

import bz2
import gzip
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath
from typing import IO, Any

from mpc.inputs import limits
from mpc.inputs.formats.document import Document
from mpc.inputs.limits import check_limit
from mpc.inputs.notes import Notes, listed, shown
from mpc.inputs.options import DataOptions, names_file
from plant_models.errors import InputError

ZIP_MARK = b"PK\x03\x04"
_STREAMS: dict[bytes, Callable[[IO[bytes]], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_DATA_ENDING = re.compile(r"(?i).*\.(csv|tsv|txt|dat|xml|xlsx|epw|json|parquet|zip|gz|bz2|xz)")
_NO_DATA = re.compile(r"(?i)(\.|read_?me|licen[cs]e|metadat).*|.*\.(pdf|html?|docx?|md|png|jpe?g|xslt?|xsd)")
_MOST_LAYERS = 3


def unpacked(document: Document, options: DataOptions, notes: Notes, layers: int = 0) -> Iterator[Document]:
    """The document itself, or each data file that is packed in it."""
    if layers > _MOST_LAYERS:
        raise InputError(f"{document.source}: is packed more than {_MOST_LAYERS} times over; unpack it first")
    for mark, unpacker in _STREAMS.items():
        if document.head.startswith(mark):
            with document.opened() as file:
                inner = replace(document, opener=partial(_from_start, unpacker, file), size=None)
                yield from unpacked(inner, options, notes, layers + 1)
            return
    if not document.head.startswith(ZIP_MARK):
        yield document
        return
    document.check_size(limits.MAX_FILE_BYTES)
    with document.opened() as file:
        archive = _archive(file, document.source)
        if "[Content_Types].xml" in archive.namelist():  # a workbook
            yield document
            return
        for member in _members(archive, document.source, options.for_file(document.source), notes):
            source = f"{document.source}/{shown(member.filename, 200)[1:-1]}"
            inner = Document(source, partial(archive.open, member), None, document.archive or document.source)
            yield from unpacked(replace(inner, measured=document.measured), options, notes, layers + 1)


def _from_start(unpacker: Callable[[IO[bytes]], IO[bytes]], file: IO[bytes]) -> IO[bytes]:
    file.seek(0)
    return unpacker(file)


def _archive(file: IO[bytes], source: str) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(file)
    except (zipfile.BadZipFile, ValueError, OSError) as error:
        raise InputError(f"{source}: not a readable xlsx or zip file ({shown(error)}); save it again") from None


def _members(archive: zipfile.ZipFile, source: str, options: DataOptions, notes: Notes) -> list[zipfile.ZipInfo]:
    files = [info for info in archive.infolist() if not info.is_dir() and not info.filename.startswith("__MACOSX/")]
    if options.member is None:
        members = [info for info in files if not _NO_DATA.fullmatch(PurePosixPath(info.filename).name)]
        members = [info for info in members if _DATA_ENDING.fullmatch(info.filename)] or members
    else:
        members = [info for info in files if names_file(options.member, info.filename)]
    if not members:
        names = listed([shown(info.filename) for info in files]) or "nothing"
        raise InputError(f"{source}: holds {names}; name the data file with --read member=NAME")
    check_limit(len(members), limits.MAX_MEMBERS, "files", source)
    check_limit(sum(info.file_size for info in members), limits.MAX_FILE_BYTES, "bytes once unpacked", source)
    if any(info.flag_bits & 1 for info in members):
        raise InputError(f"{source}: is protected by a password; unpack it first")
    if others := [shown(info.filename) for info in files if info not in members]:
        notes.understood.append(f"{source}: passed over {listed(others)} (--read member=NAME chooses what is read).")
    return sorted(members, key=lambda info: info.filename)
