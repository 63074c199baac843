"""The point map: how to reach the BMS, how long things take there, and where each point is. See docs/points.md."""

import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import combinations
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from bms_gateway.codec import ByteOrder
from bms_gateway.devices.addresses import MAIN_DEVICE, Addressing
from bms_gateway.devices.endpoints import by_endpoint
from bms_gateway.devices.settings import LinkSettings, is_host
from bms_gateway.point import Point, PointSettings, resolve, resolve_object
from bms_gateway.roles import ABSORPTION_ROLES, CHILLER_ROLES, PLANT_ROLES, VALVE_ROLES, Role
from plant_models.settings import Settings, nearest_hint

__all__ = ["POINTS_FORMAT", "LinkSettings", "PointMap", "Sequencing", "is_host"]

POINTS_FORMAT = 2
Group = dict[str, PointSettings]


class Sequencing(Settings):
    """How long each step of a change may take. Each time-out ends in a hand-back."""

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
    """A point map. `control` is what the supervisor does: ask for a mode, drive the valves, or only ever read."""

    format: Literal[1, 2] = 1
    control: Literal["mode", "valves", "none"] = "mode"
    addressing: Addressing | None = None
    byte_order: ByteOrder = "ABCD"
    fluid_kj_per_l_k: float = Field(default=4.19, gt=1, le=4.3)  # for the load from flow and temperatures
    link: LinkSettings = LinkSettings()
    devices: dict[str, LinkSettings] = Field(default_factory=dict)
    sequencing: Sequencing = Sequencing()
    points: Group = Field(min_length=1)
    chillers: dict[str, Group] = Field(default_factory=dict)
    valves: dict[str, Group] = Field(default_factory=dict)
    absorption: Group = Field(default_factory=dict)

    @cached_property
    def by_name(self) -> dict[str, Point]:
        """The points, named as in the file: `soc`, `chillers.base.running`, `valves.V1.position`."""
        return {point.name: point for group in self._groups() for point in self._resolved(*group)}

    @cached_property
    def links(self) -> dict[str, LinkSettings]:
        """The devices that hold a point, by name. [link] is named `bms`, and comes first."""
        used = {point.device for point in self.by_name.values()}
        return {name: link for name, link in self._all_links().items() if name in used}

    def points_on(self, device: str) -> list[Point]:
        return [point for point in self.by_name.values() if point.device == device]

    def changed(self, **keys: Any) -> "PointMap":
        """A checked copy. `link` and `sequencing` take just the keys that change: `link={"timeout_s": 0.1}`.

        A new time-out goes to every device.
        """
        table = self.model_dump(exclude_unset=True)
        merged = {key: table.get(key, {}) | keys[key] for key in ("link", "sequencing") if key in keys}
        if self.devices and "timeout_s" in keys.get("link", {}):
            timeout = {"timeout_s": keys["link"]["timeout_s"]}
            table["devices"] = {name: device | timeout for name, device in table["devices"].items()}
        return PointMap.model_validate(table | keys | merged)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in self.devices:
            if name == MAIN_DEVICE or not re.fullmatch(r"[\w.-]+( [\w.-]+)*", name):
                raise ValueError(f"devices.{name}: use letters, digits and hyphens; '{MAIN_DEVICE}' is [link]'s name")
        self._check_overlaps()
        self._check_writes()
        for group in by_endpoint(self.links):
            for (one, first), (other, second) in combinations(group.items(), 2):
                if clash := _clash(first, second):
                    raise ValueError(f"devices {one} and {other} are both at {first.endpoint[0]}, {clash}")
        return self

    def _check_writes(self) -> None:
        for point in self.by_name.values():
            if point.role.written and point.place.size > 1 and self.links[point.device].writes == "single":
                raise ValueError(
                    f'{point.name}: link.writes = "single" cannot send both words of a {point.data_type} '
                    "in one request; use a 16-bit type"
                )
        if len({self.points[name].device for name in ("heartbeat", "request") if name in self.points}) > 1:
            raise ValueError("heartbeat and request must be on one device: the one that holds the watchdog")

    def _check_overlaps(self) -> None:
        """Points that are only read may share a register or an object; nothing may share one that is written."""
        owners: dict[object, Point] = {}
        for point in self.by_name.values():
            for cell in point.place.cells(point.device):
                other = owners.setdefault(cell, point)
                if other is not point and (other.place != point.place or other.role.written or point.role.written):
                    why = f"both are {point.place}" if point.place.is_object else "a 32-bit point takes two registers"
                    raise ValueError(f"{other.name} and {point.name} overlap; {why}")

    def _all_links(self) -> dict[str, LinkSettings]:
        return {MAIN_DEVICE: self.link, **self.devices}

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
                yield self._point(prefix + key, roles[key], settings)
            except ValueError as error:
                raise ValueError(f"{prefix or 'points.'}{key}: {error}") from None

    def _point(self, name: str, role: Role, settings: PointSettings) -> Point:
        links = self._all_links()
        if (link := links.get(settings.device)) is None:
            raise ValueError(f"there is no [devices.{settings.device}]; {nearest_hint(settings.device, links)}")
        if settings.device == MAIN_DEVICE and self.devices and "link" not in self.model_fields_set:
            raise ValueError('the map has no [link], so say which device it is on: device = "NAME"')
        if link.kind == "bacnet":
            return resolve_object(name, role, settings)
        addressing = link.addressing or self.addressing
        if addressing is None and settings.object is None:
            raise ValueError(
                'say how addresses are counted: addressing = "zero-based", "one-based" or "modicon" (40001)'
            )
        return resolve(name, role, settings, addressing or "zero-based", link.byte_order or self.byte_order)


def _clash(first: LinkSettings, second: LinkSettings) -> str | None:
    """Why two devices cannot share their host or serial line."""
    if first.kind == "bacnet":
        if first.local_port and first.local_port == second.local_port:
            return "so they cannot have the same local_port"
        return "so each needs its own network and mac" if first.route == second.route else None
    if first.device_id == second.device_id:
        return "so each needs its own device_id"
    differing = [key for key in ("kind", "baud", "parity", "stop_bits") if getattr(first, key) != getattr(second, key)]
    return f"so they must have the same {differing[0]}" if differing else None
