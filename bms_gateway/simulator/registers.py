"""The simulated BMS's memory, laid out by a point map, with its sensors' faults."""

import math
from collections.abc import Mapping
from functools import lru_cache

from bms_gateway import codec
from bms_gateway.codec import Words
from bms_gateway.devices.addresses import MAIN_DEVICE
from bms_gateway.errors import ILLEGAL_ADDRESS, RejectedError
from bms_gateway.point import BadValueError, Place, Point, Value
from bms_gateway.point_map import PointMap
from bms_gateway.simulator.faults import Fault

Cell = tuple[str, str, int]
_EXTREMES = {
    "uint16": (0, 0xFFFE),
    "int16": (-0x7FFF, 0x7FFE),
    "uint32": (0, 0xFFFFFFFE),
    "int32": (-0x7FFFFFFF, 0x7FFFFFFE),
    "float32": (-3e38, 3e38),
}


class Registers:
    """The raw value of every point, on whichever device and protocol.

    An address that the map does not hold does not exist, unless the map says that reads may span holes.
    """

    def __init__(self, point_map: PointMap) -> None:
        self._points = point_map.by_name
        self._holes_read = {name for name, link in point_map.links.items() if link.max_hole > 0}
        self._written = [point for point in self._points.values() if point.role.written]
        self._owners = {cell: point for point in self._written for cell in _cells(point.place, point.device)}
        self._held: dict[Cell, int] = {}
        self._shown: dict[Cell, int | None] = {}
        self._last: dict[str, Value] = {}
        self.values: dict[str, Value | None] = {}  # of the written points; None where it means nothing
        self.clear()

    def clear(self) -> None:
        self._held = {}
        for point in self._written:
            self.store(point.place, relinquish_default(point), point.device)

    def points_at(self, place: Place, device: str = MAIN_DEVICE) -> list[Point]:
        """The points that a write would change. Half of a value cannot be written."""
        owners = [self._owners.get(cell) for cell in _cells(place, device)]
        points = {point.name: point for point in owners if point}
        if None in owners or sum(point.place.size for point in points.values()) != place.size:
            raise RejectedError("simulated BMS", ILLEGAL_ADDRESS)
        return list(points.values())

    def store(self, place: Place, words: Words, device: str = MAIN_DEVICE) -> None:
        self._held.update(zip(_cells(place, device), words, strict=True))
        for point in self.points_at(place, device):
            held = tuple(self._held[cell] for cell in _cells(point.place, device))
            self._held.update(zip(_cells(point.read_place, device), held, strict=True))
            try:
                self.values[point.name] = point.decode(held)
            except BadValueError:
                self.values[point.name] = None

    def read(self, place: Place, device: str = MAIN_DEVICE) -> Words:
        hole, cells = 0 if device in self._holes_read else None, _cells(place, device)
        words = [self._held[cell] if cell in self._held else self._shown.get(cell, hole) for cell in cells]
        if None in words:
            raise RejectedError("simulated BMS", ILLEGAL_ADDRESS)
        return tuple(word or 0 for word in words)

    def show(self, truth: Mapping[str, Value], faults: list[tuple[Fault, float]]) -> None:
        faulty = {fault.target: (fault, age_s) for fault, age_s in faults}
        shown: dict[Cell, int | None] = {}
        for name, point in self._points.items():
            if point.role.written:
                continue
            if name in faulty:
                words = _spoiled(point, truth[name], self._last.setdefault(name, truth[name]), *faulty[name])
            else:
                words, self._last[name] = _saturated(point, truth[name]), truth[name]
            for i, cell in enumerate(_cells(point.place, point.device)):  # bits may share a register
                so_far = shown.get(cell, 0)
                shown[cell] = None if words is None or so_far is None else so_far | words[i]
        self._shown = shown


def relinquish_default(point: Point) -> Words:
    """What a written point holds until it is written: off, zero, or a multi-state object's first state."""
    if point.role.kind == "switch":
        return point.encode(False)
    return (0, 1) if point.place.table.startswith("multi-state") else (0,) * point.place.size


def _spoiled(point: Point, true: Value, last: Value, fault: Fault, age_s: float) -> Words | None:
    if fault.kind == "missing-sensor":
        if point.data_type == "float32" and not point.no_reading:
            return codec.pack(math.nan, "float32", point.order)
        return point.no_reading[0] if point.no_reading else None
    if fault.kind == "drifting-sensor":
        per_hour = fault.value_or(0.02 if point.role.kind == "fraction" else 0.02 * float(last))
        return _saturated(point, float(true) + per_hour * age_s / 3600)
    if fault.value is not None and point.role.kind != "mode":
        return _saturated(point, fault.value)
    if fault.kind == "stuck-sensor":
        return _saturated(point, last)
    return _saturated(point, not true) if point.role.kind == "switch" else _extreme(point, True)


def _saturated(point: Point, value: Value) -> Words:
    try:
        return point.encode_unchecked(value)
    except BadValueError:
        return _extreme(
            point, isinstance(value, str) or (value - point.in_ours(point.settings.offset)) * point.settings.scale > 0
        )


def _extreme(point: Point, high: bool) -> Words:
    return codec.pack(_EXTREMES[point.data_type][high], point.data_type, point.order)


_cells = lru_cache(maxsize=1024)(Place.cells)
