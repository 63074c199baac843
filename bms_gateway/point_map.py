"""The point map: how to reach the BMS, how long things take there, and where each point is. See docs/points.md."""

import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from bms_gateway.codec import ByteOrder
from bms_gateway.point import Addressing, Point, PointSettings, resolve
from bms_gateway.roles import ABSORPTION_ROLES, CHILLER_ROLES, PLANT_ROLES, VALVE_ROLES, Role
from plant_models.settings import Settings, nearest_hint

POINTS_FORMAT = 1
Group = dict[str, PointSettings]


def is_host(text: str) -> bool:
    """Whether it has the form of a host's name or address."""
    name, ipv6 = r"([\w-]{1,63}\.)*[\w-]{1,63}\.?", r"([\da-fA-F]{0,4}:){2,7}[\da-fA-F.]{0,15}(%\w+)?"
    return bool(re.fullmatch(f"{name}|{ipv6}", text, re.ASCII))


class LinkSettings(Settings):
    """`timeout_s` and `gap_s` are waits on the wire, and so in real time whatever the clock."""

    kind: Literal["tcp", "rtu", "rtu-over-tcp"] = "tcp"
    host: str = "127.0.0.1"
    port: int = Field(default=502, ge=1, le=65535)
    serial_port: str | None = None
    baud: int = Field(default=19200, ge=300, le=1_000_000)
    parity: Literal["none", "even", "odd"] = "even"
    stop_bits: Literal[1, 2] = 1
    device_id: int = Field(default=1, ge=0, le=255)
    timeout_s: float = Field(default=2.0, gt=0, le=60)
    gap_s: float = Field(default=0.0, ge=0, le=5)
    writes: Literal["auto", "single", "multiple"] = "auto"  # functions 5 and 6, or 15 and 16
    max_registers: int = Field(default=125, ge=2, le=125)
    max_hole: int = Field(default=0, ge=0, le=123)  # unmapped addresses that one read may span

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not is_host(self.host):
            raise ValueError(f"host '{self.host}' is not a name or an address; the port has a key of its own")
        if self.kind == "rtu" and not self.serial_port:
            raise ValueError('kind = "rtu" needs serial_port, such as "/dev/ttyUSB0"')
        if self.kind != "rtu" and self.serial_port:
            raise ValueError('serial_port needs kind = "rtu"')
        if self.kind != "tcp" and not 1 <= self.device_id <= 247:
            raise ValueError("under RTU framing device_id must be from 1 to 247; 0 would address every device")
        return self


class Sequencing(Settings):
    """Each time-out ends in a hand-back."""

    watchdog_s: float = Field(default=300, gt=0)  # the BMS's own: how long it bears a still heartbeat
    verify_s: float = Field(default=60, gt=0)  # for a write to show in its feedback
    mode_s: float = Field(default=900, gt=0)  # for the BMS to reach a mode
    stroke_s: float = Field(default=360, gt=0)
    stop_s: float = Field(default=300, gt=0)
    flow_s: float = Field(default=120, gt=0)
    min_warm_s: float = Field(default=120, ge=0)  # after ice making, whatever the glycol sensor says
    max_warm_s: float = Field(default=900, gt=0)
    safe_glycol_c: float = Field(default=0.0, ge=0, le=10)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_warm_s >= self.max_warm_s:
            raise ValueError("min_warm_s must be below max_warm_s")
        return self


class PointMap(Settings):
    """`control` is what the supervisor does: ask for a mode, drive the valves, or only ever read."""

    format: Literal[1] = 1
    control: Literal["mode", "valves", "none"] = "mode"
    addressing: Addressing
    byte_order: ByteOrder = "ABCD"
    fluid_kj_per_l_k: float = Field(default=4.19, gt=1, le=4.3)  # for the load from flow and temperatures
    link: LinkSettings = LinkSettings()
    sequencing: Sequencing = Sequencing()
    points: Group = Field(min_length=1)
    chillers: dict[str, Group] = Field(default_factory=dict)
    valves: dict[str, Group] = Field(default_factory=dict)
    absorption: Group = Field(default_factory=dict)

    @cached_property
    def by_name(self) -> dict[str, Point]:
        """Named as in the file: `soc`, `chillers.base.running`, `valves.V1.position`, `absorption.enable`."""
        return {point.name: point for group in self._groups() for point in self._resolved(*group)}

    def changed(self, **keys: Any) -> "PointMap":
        """A checked copy. `link` and `sequencing` take just the keys that change: `link={"timeout_s": 0.1}`."""
        table = self.model_dump(exclude_unset=True)
        merged = {key: table.get(key, {}) | keys[key] for key in ("link", "sequencing") if key in keys}
        return PointMap.model_validate(table | keys | merged)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_overlaps()
        for point in self.by_name.values():
            if point.role.written and point.place.size > 1 and self.link.writes == "single":
                raise ValueError(
                    f'{point.name}: link.writes = "single" cannot send both words of a {point.settings.type} '
                    "in one request; use a 16-bit type"
                )
        return self

    def _check_overlaps(self) -> None:
        """Points that are only read may share a register; nothing may share one that is written."""
        owners: dict[tuple[str, int], Point] = {}
        for point in self.by_name.values():
            for address in range(point.place.start, point.place.start + point.place.size):
                other = owners.setdefault((point.place.table, address), point)
                if other is not point and (other.place != point.place or other.role.written or point.role.written):
                    raise ValueError(f"{other.name} and {point.name} overlap; a 32-bit point takes two registers")

    def _groups(self) -> Iterator[tuple[str, Mapping[str, Role], Group]]:
        yield "", PLANT_ROLES, self.points
        for chiller, group in self.chillers.items():
            yield f"chillers.{chiller}.", CHILLER_ROLES, group
        for valve, group in self.valves.items():
            yield f"valves.{valve}.", VALVE_ROLES, group
        yield "absorption.", ABSORPTION_ROLES, self.absorption

    def _resolved(self, prefix: str, roles: Mapping[str, Role], group: Group) -> Iterator[Point]:
        for key, settings in group.items():
            try:
                if key not in roles:
                    raise ValueError(f"unknown point; {nearest_hint(key, roles)}")
                yield resolve(prefix + key, roles[key], settings, self.addressing, self.byte_order)
            except ValueError as error:
                raise ValueError(f"{prefix or 'points.'}{key}: {error}") from None
