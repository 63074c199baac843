"""Where a value is: a run of Modbus registers or bits, or a BACnet object."""

import re
from typing import Literal, NamedTuple

from pydantic import Field, StrictInt

from bms_gateway import codec
from bms_gateway.codec import DataType
from plant_models.settings import Settings

Table = Literal["coil", "discrete", "input", "holding"]
Addressing = Literal["zero-based", "one-based", "modicon"]

MAIN_DEVICE = "bms"  # the name of the device that a map's [link] describes
ANY_INSTANCE = 4_194_303  # BACnet's wildcard, which no object may have
MODICON_DIGITS = {"coil": 0, "discrete": 1, "input": 3, "holding": 4}
OBJECT_TYPES = {
    "ai": "analog-input",
    "ao": "analog-output",
    "av": "analog-value",
    "bi": "binary-input",
    "bo": "binary-output",
    "bv": "binary-value",
    "msi": "multi-state-input",
    "mso": "multi-state-output",
    "msv": "multi-state-value",
}
BIT_TABLES = ("coil", "discrete", "binary-input", "binary-output", "binary-value")
_SPELLINGS = {
    **OBJECT_TYPES,
    **{short.replace("ms", "m"): name for short, name in OBJECT_TYPES.items()},
    **{name.replace("-", ""): name for name in OBJECT_TYPES.values()},
}


class Address(Settings):
    """An address as a map writes it: `table` and `address` for Modbus, or `object` for BACnet."""

    table: Table | None = None
    address: StrictInt | None = Field(default=None, ge=0)
    object: str | None = None


class Place(NamedTuple):
    """An address in a device: a Modbus table and a register counted from 0, or a BACnet object type and instance.

    `size` is the length of what is there, in bits or 16-bit words.
    """

    table: str
    start: int
    size: int

    @property
    def is_object(self) -> bool:
        return self.table not in MODICON_DIGITS

    def cells(self, device: str) -> list[tuple[str, str, int]]:
        """A key for each bit or word, which no other place shares unless the two overlap."""
        first = self.start * self.size if self.is_object else self.start
        return [(device, self.table, number) for number in range(first, first + self.size)]

    def __str__(self) -> str:
        """As the BMS contractor knows it: `analog-input:3`, or Modicon's 30004."""
        if self.is_object:
            return f"{self.table}:{self.start}"
        return f"{MODICON_DIGITS[self.table]}{self.start + 1:0{4 if self.start < 9999 else 5}}"


def register_place(written: Address, data_type: DataType, addressing: Addressing) -> Place:
    """The place of a Modbus point. Raises ValueError if there is no such place."""
    if written.object is not None:
        raise ValueError('object is for BACnet; give table and address, or set the device\'s kind = "bacnet"')
    if written.address is None:
        raise ValueError("address is missing")
    table: str | None = written.table
    start = written.address - (addressing != "zero-based")
    if addressing == "modicon":
        table, start = _modicon(table, written.address)
    if table is None:
        raise ValueError('give table = "coil", "discrete", "input" or "holding"')
    size = 1 if table in BIT_TABLES else codec.width(data_type)
    if not 0 <= start <= 65536 - size:
        raise ValueError(f'address {written.address} does not exist under addressing = "{addressing}"')
    return Place(table, start, size)


def object_place(written: Address) -> Place:
    """The place of a BACnet point, from `analog-input:3`, `analogInput,3`, `AI 3` and the like."""
    if written.object is None or written.table is not None or written.address is not None:
        raise ValueError('its device speaks BACnet; give object = "analog-input:3", in place of table and address')
    form = re.fullmatch(r"([a-z]+)(\d{1,7})", re.sub(r"(?<=\D)[\s_:,-]+", "", written.object.strip().lower()), re.ASCII)
    object_type = form and _SPELLINGS.get(form[1].replace("analogue", "analog"))
    if not form or not object_type or int(form[2]) >= ANY_INSTANCE:
        raise ValueError(
            f"{written.object[:60]!r} is not an analog, binary or multi-state object; "
            'write its type and instance, as in "analog-input:3" or "MSV:1"'
        )
    return Place(object_type, int(form[2]), 1 if object_type in BIT_TABLES else 2)


def _modicon(table: str | None, address: int) -> tuple[str, int]:
    if table == "coil" and address <= 65536:  # a number cannot keep the leading zero
        return "coil", address - 1
    digit, number = divmod(address, 100_000 if address >= 100_000 else 10_000)
    implied = next((name for name, its in MODICON_DIGITS.items() if its == digit), None)
    if implied is None:
        raise ValueError(f"{address} is not a Modicon address such as 1, 10001, 30001, 40001 or 400001")
    if table not in (None, implied):
        raise ValueError(f"address {address} is in the {implied} table, not {table}")
    return implied, number - 1
