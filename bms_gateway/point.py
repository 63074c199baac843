"""One point: as a map writes it, and resolved to a place on the wire that can be read and written in our units."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from pydantic import Field, StrictInt, model_validator

from bms_gateway import codec
from bms_gateway.codec import ByteOrder, DataType, Words
from bms_gateway.devices.addresses import (
    BIT_TABLES,
    MAIN_DEVICE,
    MODICON_DIGITS,
    Address,
    Addressing,
    Place,
    Table,
    object_place,
    register_place,
)
from bms_gateway.roles import UNITS, Role
from plant_models.modes import Mode
from plant_models.settings import nearest_hint

__all__ = [
    "BIT_TABLES", "MODICON_DIGITS", "Address", "Addressing", "BadValueError", "Place", "Point", "PointSettings",
    "Table", "Value", "resolve", "resolve_object",
]  # fmt: skip

Value = float | bool | Mode


class PointSettings(Address):
    """A point as a map writes it: value in `unit` = raw * scale + offset.

    `min`, `max` and `deadband` are in `unit`, and `invalid` codes are raw.
    """

    device: str = MAIN_DEVICE
    type: DataType = "uint16"
    byte_order: ByteOrder | None = None
    scale: float = 1.0
    offset: float = 0.0
    unit: str | None = None
    check_unit: bool = True  # against a BACnet object's own
    bit: int | None = Field(default=None, ge=0, le=31)
    invert: bool = False
    states: dict[str, StrictInt | tuple[StrictInt, ...]] | None = None
    invalid: tuple[StrictInt | float, ...] = ()
    min: float | None = None
    max: float | None = None
    deadband: float = Field(default=0.0, ge=0)
    feedback: Address | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.scale == 0:
            raise ValueError("scale must not be 0")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError("min must be below max")
        if self.bit is not None and (self.type == "float32" or self.bit >= 16 * codec.width(self.type)):
            raise ValueError(f"{self.type} has no bit {self.bit}; bits count from 0, the least significant")
        return self


class BadValueError(ValueError):
    """A reading that is not to be believed, or a value that must not be written."""


@dataclass(frozen=True)
class Point:
    """A point with its place and coding. Its raw value is in 16-bit words on any protocol: a BACnet Real is two."""

    name: str
    role: Role
    settings: PointSettings
    place: Place
    read_place: Place  # where a written point is verified
    order: ByteOrder

    @cached_property
    def device(self) -> str:
        return self.settings.device

    @cached_property
    def data_type(self) -> DataType:
        if not self.place.is_object:
            return self.settings.type
        return "float32" if self.place.table.startswith("analog") else "uint32"

    @cached_property
    def is_bit(self) -> bool:
        return self.place.table in BIT_TABLES

    @cached_property
    def unit(self) -> str:
        """The BMS's unit, as the roles' table spells it; empty for a switch, mode or counter."""
        units = list(UNITS.get(self.role.kind, {"": ()}))
        wanted = _plain(self.settings.unit or units[0])
        for unit in units:
            if _plain(unit) == wanted:
                return unit
        hint = f"the choices are {', '.join(units)}" if units[0] else f"a {self.role.kind} has none"
        raise ValueError(f"unknown unit '{self.settings.unit}'; {hint}")

    @cached_property
    def bounds(self) -> tuple[float, float]:
        low, high = self.settings.min, self.settings.max
        return (
            self.role.low if low is None else max(self.in_ours(low), self.role.low),
            self.role.high if high is None else min(self.in_ours(high), self.role.high),
        )

    @cached_property
    def codes(self) -> dict[str, tuple[int, ...]]:
        """Each state's raw codes. The first is the one written."""
        return {name: (c,) if isinstance(c, int) else c for name, c in (self.settings.states or {}).items()}

    @cached_property
    def deadband(self) -> float:
        return self.settings.deadband * self._conversion[0]

    def in_ours(self, theirs: float) -> float:
        return theirs * self._conversion[0] + self._conversion[1]

    def in_theirs(self, ours: float) -> float:
        return (ours - self._conversion[1]) / self._conversion[0]

    def decode(self, words: Words) -> Value:
        settings = self.settings
        raw = words[0] if self.is_bit else codec.unpack(words, self.data_type, self.order)
        if words in self.no_reading or not math.isfinite(raw):
            raise BadValueError("no reading")
        if settings.bit is not None:
            raw = int(raw) >> settings.bit & 1
        if self.codes:
            return self._state(raw)
        if self.role.kind == "switch":
            return bool(raw) != settings.invert
        return self._in_range(self.in_ours(raw * settings.scale + settings.offset))

    def encode(self, value: Value) -> Words:
        """The words to write. It refuses a value that is out of range, or that would be read back as "no reading"."""
        if not isinstance(value, bool | Mode):
            self._in_range(value)
        words = self.encode_unchecked(value)
        if words in self.no_reading:
            raise BadValueError(f'{value} would be sent as the "no reading" code')
        return words

    def encode_unchecked(self, value: Value) -> Words:
        raw = self._raw(value)
        if self.is_bit:
            return (int(raw) & 1,)
        try:
            if self.settings.bit is not None:
                return codec.pack(int(raw) << self.settings.bit, codec.unsigned(self.data_type), self.order)
            return codec.pack(raw, self.data_type, self.order)
        except ValueError as error:
            raise BadValueError(str(error)) from None

    @cached_property
    def no_reading(self) -> tuple[Words, ...]:
        """The words that mean "no reading". A code may be signed or a bit pattern: -32768 and 0x8000 are the same."""
        data_type = self.data_type

        def words(code: float) -> Words:
            pattern = isinstance(code, int) and code > (0x7F000000 if data_type == "float32" else 0)
            as_type = codec.unsigned(data_type) if pattern else data_type
            if code < 0 and data_type.startswith("u"):
                as_type = "int16" if data_type == "uint16" else "int32"
            return codec.pack(code, as_type, self.order)

        return tuple(map(words, self.settings.invalid))

    @cached_property
    def _conversion(self) -> tuple[float, float]:
        return UNITS[self.role.kind][self.unit] if self.unit else (1.0, 0.0)

    def _raw(self, value: Value) -> float:
        if self.codes:
            state = value.value if isinstance(value, Mode) else "on" if value else "off"
            if state not in self.codes:
                raise BadValueError(f"its states have no code for '{state}'")
            return self.codes[state][0]
        if self.role.kind == "switch":
            return bool(value) != self.settings.invert
        return (self.in_theirs(float(value)) - self.settings.offset) / self.settings.scale

    def _state(self, raw: float) -> Value:
        for state, codes in self.codes.items():
            if raw in codes:
                return Mode(state) if self.role.kind == "mode" else state == "on"
        raise BadValueError(f"code {raw:g} is not among its states")

    def _in_range(self, value: float) -> float:
        low, high = self.bounds
        slack = 1e-6 * max(abs(value), 1.0)  # a float32's rounding
        if not (math.isfinite(value) and low - slack <= value <= high + slack):
            shown = [f"{self.in_theirs(number):g}" for number in (value, low, high)]
            raise BadValueError(f"{shown[0]} is outside {shown[1]} to {shown[2]} {self.unit}".rstrip())
        return value


def resolve(name: str, role: Role, settings: PointSettings, addressing: Addressing, order: ByteOrder) -> Point:
    """A Modbus point. Raises ValueError where the settings do not suit the role."""
    place, read_place = (
        register_place(written, settings.type, addressing) for written in (settings, settings.feedback or settings)
    )
    if "check_unit" in settings.model_fields_set:
        raise ValueError("check_unit is for BACnet; remove it")
    if role.written and place.table not in ("coil", "holding"):
        raise ValueError(f"it is written, and the {place.table} table is read-only; use coil or holding")
    return _checked(Point(name, role, settings, place, read_place, settings.byte_order or order))


def resolve_object(name: str, role: Role, settings: PointSettings) -> Point:
    """A BACnet point. Raises ValueError where the settings do not suit the role."""
    place, read_place = (object_place(written) for written in (settings, settings.feedback or settings))
    family = place.table.rpartition("-")[0]
    if wrong := sorted(settings.model_fields_set & {"type", "byte_order", "bit"}):
        raise ValueError(f"{wrong[0]} is for Modbus; remove it")
    if role.written and place.table.endswith("-input"):
        raise ValueError(f"it is written, and an input is read-only; use {family}-value or {family}-output")
    if not read_place.table.startswith(family):
        raise ValueError(f"feedback must be {family} too")
    point = _checked(Point(name, role, settings, place, read_place, "ABCD"))
    if family == "multi-state":
        _check_multi_state(point)
    return point


def _checked(point: Point) -> Point:
    _check_keys(point)
    _check_writing(point)
    _check_states(point)
    if point.bounds[0] >= point.bounds[1]:
        raise ValueError(f"min and max leave nothing that can be believed; they are in {point.unit}")
    if len(set(point.no_reading)) < len(point.settings.invalid):
        raise ValueError("invalid lists one code twice")
    return point


def _check_multi_state(point: Point) -> None:
    if point.role.kind not in ("switch", "mode"):
        raise ValueError(f"a multi-state object cannot hold a {point.role.kind}; use an analog one")
    if not point.codes:
        raise ValueError("give the object's states, as in states = { off = 1, on = 2 }")
    if any(0 in codes for codes in point.codes.values()):
        raise ValueError("the states of a multi-state object count from 1")


def _check_keys(point: Point) -> None:
    kind, given = point.role.kind, point.settings.model_fields_set
    numeric = {"scale", "offset", "min", "max", "deadband"}
    unused = {"switch": numeric, "mode": numeric | {"invert", "bit"}, "counter": numeric | {"invert", "bit", "states"}}
    unfit = unused.get(kind, {"bit", "invert", "states"}) | (set() if point.role.written else {"deadband", "feedback"})
    if wrong := sorted(given & unfit):
        raise ValueError(f"{wrong[0]} does not apply to this point; remove it")
    holder = "a binary object" if point.place.is_object else f"the {point.place.table} table"
    if point.is_bit and (wrong := sorted(given & {"type", "byte_order", "bit", "invalid", "states"})):
        raise ValueError(f"{wrong[0]} does not apply in {holder}, which holds single bits")
    if point.is_bit and kind not in ("switch", "counter"):
        raise ValueError(f"{holder} holds single bits, and this is a {kind}")
    if point.unit == "fraction" and "unit" not in given:
        raise ValueError('say whether it is in unit = "%" or unit = "fraction"')


def _check_writing(point: Point) -> None:
    if point.role.written and point.settings.bit is not None:
        raise ValueError("one bit of a register cannot be written safely; give it a coil or a register of its own")
    if (point.read_place.table in BIT_TABLES) != point.is_bit:
        raise ValueError("feedback must be a bit for a bit, and a register for a register")


def _check_states(point: Point) -> None:
    if point.role.kind == "mode" and not point.codes:
        raise ValueError("give its codes, as in states = { idle = 1, charge = 2, ... }")
    names = [mode.value for mode in Mode] if point.role.kind == "mode" else ["off", "on"]
    for state, codes in point.codes.items():
        if state not in names:
            raise ValueError(f"unknown state '{state}'; {nearest_hint(state, names)}")
        if not codes:
            raise ValueError(f"state '{state}' has no code")
        for code in codes:
            codec.pack(code, point.data_type, point.order)
    every = [code for codes in point.codes.values() for code in codes]
    if len(set(every)) < len(every):
        raise ValueError("two states have the same code")
    if point.codes and point.role.kind == "switch" and (len(point.codes) < 2 or point.settings.invert):
        raise ValueError("states needs both off and on, and then invert has no use")


def _plain(unit: str) -> str:
    plain = unit.lower().replace("³", "3").replace("²", "2").replace("°", "").removeprefix("deg").strip()
    return {"percent": "%", "ton": "tons", "rt": "tons", "tr": "tons", "mbh": "kbtu/h"}.get(plain, plain)
