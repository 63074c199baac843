"""How to read a data file: the plant file's `[data]` table. Nothing here is needed for a plain file."""

import codecs
from datetime import date, datetime
from fnmatch import fnmatchcase
from pathlib import PurePath
from typing import Any, Literal

from pydantic import Field, field_validator

from plant_models.settings import Settings


class FileOptions(Settings):
    """The settings that may differ from one file of a run to the next."""

    encoding: str | None = None
    separator: str | None = Field(None, min_length=1, max_length=1)
    decimal: Literal["point", "comma"] | None = None
    sheet: str | None = None
    member: str | None = None  # the files of a zip archive to read: a name, or a pattern with `*`
    header_line: int | None = Field(None, ge=1)
    select: str | None = None  # the rows of a long table to keep: `LABEL` or `HEADER=LABEL`, with commas between

    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    stamps: Literal["start", "end"] | None = None  # which end of its interval a row's time marks
    clock: str | None = None  # the zone of times without an offset, or `standard`; by default the site's
    origin: datetime | None = None  # the time from which elapsed times count
    year: int | None = Field(None, ge=1900, le=2200)  # the year in which to place a typical weather year

    logging: Literal["interval", "change_of_value"] | None = None
    good_status: str | None = None  # the words or codes of a sound reading, with commas between

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                b"a".decode(codecs.lookup(name).name, "replace")
        except (LookupError, ValueError):
            raise ValueError(f"'{name}' is not a text encoding; try utf-8, utf-16, cp1252 or gb18030") from None
        return name

    @field_validator("separator", mode="before")
    @classmethod
    def _named_separator(cls, written: object) -> object:
        names = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
        separator = names.get(str(written).lower(), written)
        if isinstance(separator, str) and (separator in '"\r\n' or not separator.isascii()):
            raise ValueError("must be comma, semicolon, tab, space or another plain character")
        return separator

    @field_validator("origin")
    @classmethod
    def _in_living_memory(cls, origin: datetime | None) -> datetime | None:
        if origin and not 1900 <= origin.year <= 2200:
            raise ValueError("must be between the years 1900 and 2200")
        return origin

    @field_validator("origin", mode="before")
    @classmethod
    def _midnight(cls, written: object) -> object:
        return written.isoformat() if isinstance(written, date) else written


class DataOptions(FileOptions):
    """How to read a run's files. Each key settles something that a file may leave open. See docs/data.md."""

    columns: dict[str, str] = Field(default_factory=dict)  # NAME -> HEADER, `A + B`, `A - B`, `CH-*-kW` or `none`
    units: dict[str, str] = Field(default_factory=dict)  # NAME or HEADER -> unit
    files: dict[str, FileOptions] = Field(default_factory=dict)  # by a file's name, or a pattern with `*`

    step_minutes: float | None = Field(None, ge=1 / 60, le=1440)
    short_gap_minutes: float = Field(120, ge=0)
    long_gaps: Literal["similar_days", "zero", "keep", "refuse"] | None = None  # similar days, for up to half
    faults: Literal["repair", "keep", "refuse"] = "repair"

    elevation_m: float = Field(0, ge=-500, le=6000)  # for the wet bulb, when no pressure is logged
    fluid_kj_per_l_k: float = Field(4.19, gt=1, le=4.3)  # for the load from flow; water near 10 C

    def set_for(self, source: str) -> dict[str, Any]:
        """The settings that are given for this file by its name."""
        tables = [table for name, table in self.files.items() if names_file(name, source)]
        return {key: value for table in tables for key, value in table.model_dump(exclude_unset=True).items()}

    def for_file(self, source: str) -> "DataOptions":
        return self.model_copy(update=self.set_for(source))


def names_file(name: str, source: str) -> bool:
    """Whether `name` is the file's path or the end of it, or names the archive that holds the file."""
    path, pattern = PurePath(source), PurePath(name).as_posix().replace("[", "[[]")
    holders = [path, *(parent for parent in path.parents if parent.suffix.lower() == ".zip")]
    return any(fnmatchcase(f"/{holder.as_posix()}", f"*/{pattern.lstrip('/')}") for holder in holders)
