"""How to reach one device: a point map's [link], or one of its [devices.NAME]."""

import ipaddress
import re
from contextlib import suppress
from typing import Any, Literal, NamedTuple, Self

from pydantic import Field, StrictInt, model_validator

from bms_gateway.codec import ByteOrder
from bms_gateway.devices.addresses import ANY_INSTANCE, Addressing
from plant_models.settings import Settings

BACNET_PORT = 47808
OPERATOR_PRIORITY = 8  # ASHRAE 135, clause 19.2: 1 and 2 are life safety, 5 critical equipment, 8 the operator
_BACNET_DEFAULTS = {"port": BACNET_PORT, "timeout_s": 6.0}  # two tries of BACnet's usual 3 s
_BACNET_KEYS = {"priority", "instance", "network", "mac", "read_multiple", "local_port"}
_COMMON_KEYS = {"kind", "host", "port", "timeout_s", "gap_s"}
_PROTOCOLS = {"tcp": "Modbus TCP", "rtu": "Modbus RTU", "rtu-over-tcp": "Modbus RTU over TCP", "bacnet": "BACnet/IP"}


class Route(NamedTuple):
    """Where a BACnet device is behind its router."""

    network: int
    mac: bytes


def is_host(text: str) -> bool:
    """Whether it has the form of a host's name or address."""
    name, ipv6 = r"([\w-]{1,63}\.)*[\w-]{1,63}\.?", r"([\da-fA-F]{0,4}:){2,7}[\da-fA-F.]{0,15}(%\w+)?"
    return bool(re.fullmatch(f"{name}|{ipv6}", text, re.ASCII))


def host_and_port(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


class LinkSettings(Settings):
    """One device's protocol and address. `timeout_s` and `gap_s` are in real time, whatever the clock."""

    kind: Literal["tcp", "rtu", "rtu-over-tcp", "bacnet"] = "tcp"
    host: str = "127.0.0.1"
    port: int = Field(default=502, ge=1, le=65535)
    timeout_s: float = Field(default=2.0, gt=0, le=60)
    gap_s: float = Field(default=0.0, ge=0, le=5)

    # Modbus
    serial_port: str | None = None
    baud: int = Field(default=19200, ge=300, le=1_000_000)
    parity: Literal["none", "even", "odd"] = "even"
    stop_bits: Literal[1, 2] = 1
    device_id: int = Field(default=1, ge=0, le=255)
    writes: Literal["auto", "single", "multiple"] = "auto"  # functions 5 and 6, or 15 and 16
    max_registers: int = Field(default=125, ge=2, le=125)
    max_hole: int = Field(default=0, ge=0, le=123)  # unmapped addresses that one read may span
    one_connection: bool = False  # for a gateway that allows no more
    addressing: Addressing | None = None  # in place of the map's
    byte_order: ByteOrder | None = None

    # BACnet
    priority: int = 12
    instance: int | None = Field(default=None, ge=0, lt=ANY_INSTANCE)
    network: int | None = Field(default=None, ge=1, le=65534)
    mac: StrictInt | str | None = None
    read_multiple: bool = True
    local_port: int = Field(default=0, ge=0, le=65535)

    @property
    def protocol(self) -> str:
        return _PROTOCOLS[self.kind]

    @property
    def endpoint(self) -> tuple[str, bool]:
        """What the devices behind one gateway or router, or on one serial line, have in common."""
        return self.serial_port or host_and_port(self.host, self.port), self.kind == "bacnet"

    @property
    def route(self) -> Route | None:
        return None if self.network is None or self.mac is None else Route(self.network, _mac_bytes(self.mac))

    def __str__(self) -> str:
        if self.kind != "bacnet":
            return f"{self.protocol} at {self.endpoint[0]}, device {self.device_id}"
        behind = f", network {self.network}, address {self.mac}" if self.route else ""
        instance = "" if self.instance is None else f", device {self.instance}"
        return f"{self.protocol} at {self.endpoint[0]}{behind}{instance}"

    @model_validator(mode="before")
    @classmethod
    def _add_defaults(cls, table: Any) -> Any:
        return _BACNET_DEFAULTS | table if isinstance(table, dict) and table.get("kind") == "bacnet" else table

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not is_host(self.host):
            raise ValueError(f"host '{self.host}' is not a name or an address; the port has a key of its own")
        if self.kind == "bacnet":
            self._check_bacnet()
        else:
            self._check_modbus()
        return self

    def _check_modbus(self) -> None:
        if wrong := sorted(self.model_fields_set & _BACNET_KEYS):
            raise ValueError(f'{wrong[0]} is for BACnet; remove it, or set kind = "bacnet"')
        if self.kind == "rtu" and not self.serial_port:
            raise ValueError('kind = "rtu" needs serial_port, such as "/dev/ttyUSB0"')
        if self.kind != "rtu" and self.serial_port:
            raise ValueError('serial_port needs kind = "rtu"')
        if self.kind != "tcp" and not 1 <= self.device_id <= 247:
            raise ValueError("under RTU framing device_id must be from 1 to 247; 0 would address every device")

    def _check_bacnet(self) -> None:
        if wrong := sorted(self.model_fields_set - _BACNET_KEYS - _COMMON_KEYS):
            cure = "a BACnet device's number is its instance" if wrong[0] == "device_id" else "remove it"
            raise ValueError(f"{wrong[0]} is for Modbus; {cure}")
        if not OPERATOR_PRIORITY < self.priority <= 16:
            raise ValueError(f"priority must be from 9 to 16, below the safeties and the operator; not {self.priority}")
        if ":" in self.host:
            raise ValueError("BACnet/IP needs an IPv4 address, or a name")
        if (self.network is None) != (self.mac is None):
            raise ValueError("a device behind a router needs both network and mac; host is then the router's")
        if self.mac is not None:
            _mac_bytes(self.mac)


def _mac_bytes(mac: int | str) -> bytes:
    text = str(mac).strip().lower()
    if re.fullmatch(r"\d{1,3}", text, re.ASCII) and int(text) < 255:  # 255 is MS/TP's broadcast
        return bytes([int(text)])
    if re.fullmatch(r"0x([\da-f]{2}){1,18}|([\da-f]{2}:){1,17}[\da-f]{2}", text, re.ASCII) and text != "0xff":
        return bytes.fromhex(text.removeprefix("0x").replace(":", ""))
    host, _, port = text.partition(":")
    with suppress(ValueError, OverflowError):
        return ipaddress.IPv4Address(host).packed + int(port or BACNET_PORT).to_bytes(2)
    raise ValueError(f'mac {text[:60]!r} is not an MS/TP address from 0 to 254, bytes as in "0x0A1B", or "IP:PORT"')
