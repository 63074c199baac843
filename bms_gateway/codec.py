"""Numbers to 16-bit words and back."""

import math
import struct
from collections.abc import Sequence
from typing import Literal

DataType = Literal["uint16", "int16", "uint32", "int32", "float32"]
ByteOrder = Literal["ABCD", "CDAB", "BADC", "DCBA"]  # as sent; A is the most significant byte
Words = tuple[int, ...]

_FORMATS: dict[DataType, str] = {"uint16": ">H", "int16": ">h", "uint32": ">I", "int32": ">i", "float32": ">f"}


def width(data_type: DataType) -> int:
    """The number of registers that a value of this type takes."""
    return struct.calcsize(_FORMATS[data_type]) // 2


def pack(number: float, data_type: DataType, order: ByteOrder) -> Words:
    """A number as registers. Integers are rounded to the nearest. Raises ValueError if it does not fit."""
    try:
        raw = struct.pack(_FORMATS[data_type], number if data_type == "float32" else math.floor(number + 0.5))
    except (struct.error, OverflowError, ValueError):
        raise ValueError(f"{number:g} does not fit {data_type}") from None
    return _reordered(struct.unpack(f">{len(raw) // 2}H", raw), order)


def unpack(words: Sequence[int], data_type: DataType, order: ByteOrder) -> float:
    number: float = struct.unpack(_FORMATS[data_type], struct.pack(f">{len(words)}H", *_reordered(words, order)))[0]
    return number


def unsigned(data_type: DataType) -> DataType:
    """The type that shows another's bit pattern."""
    return "uint16" if width(data_type) == 1 else "uint32"


def _reordered(words: Sequence[int], order: ByteOrder) -> Words:
    """Each order is its own inverse."""
    if order in ("BADC", "DCBA"):
        words = [(word >> 8) | (word & 0xFF) << 8 for word in words]
    return tuple(reversed(words) if order in ("CDAB", "DCBA") else words)
