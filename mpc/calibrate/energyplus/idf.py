"""The objects of an EnergyPlus input file."""

import math
import re
from dataclasses import dataclass

from plant_models.errors import InputError


@dataclass(frozen=True)
class IdfObject:
    """One object of an input file. Fields are counted from 0, which is the name."""

    source: str
    line: int
    kind: str
    fields: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.text(0)

    def text(self, index: int) -> str:
        return self.fields[index] if index < len(self.fields) else ""

    def optional(self, index: int, what: str) -> float | None:
        text = self.text(index)
        if text.lower() in ("", "autosize", "autocalculate"):
            return None
        try:
            value = float(text.lower().replace("d", "e"))  # Fortran writes 1.0d-3
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.fault(f"{what} is {text[:40]!r}, which is not a number")
        return value

    def number(self, index: int, what: str, default: float | None = None) -> float:
        value = self.optional(index, what)
        if (value := default if value is None else value) is None:
            raise self.fault(f"{what} is blank; fill it in")
        return value

    def fault(self, message: str) -> InputError:
        return InputError(f"{self.source}: line {self.line}: {self.kind} {self.name[:80]!r}: {message}")


def parse_idf(text: str, source: str) -> list[IdfObject]:
    *bodies, rest = re.sub(r"!.*", "", text).split(";")
    objects, line = [], 1
    for body in bodies:
        kind, *fields = (field.strip() for field in body.split(","))
        objects.append(IdfObject(source, line + _blank_lines(body), kind, tuple(fields)))
        line += body.count("\n")
    if rest.strip():
        raise InputError(f"{source}: line {line + _blank_lines(rest)}: this object has no closing semicolon")
    return objects


def _blank_lines(body: str) -> int:
    return body.count("\n", 0, len(body) - len(body.lstrip()))
