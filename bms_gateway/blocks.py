"""Which Modbus requests read a whole device."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

from bms_gateway.devices.addresses import BIT_TABLES, Place
from bms_gateway.devices.settings import LinkSettings
from bms_gateway.point import Point
from bms_gateway.point_map import PointMap

_MOST_BITS = 2000


@dataclass(frozen=True)
class Block:
    """One read, and the points that it covers."""

    place: Place
    points: tuple[Point, ...]


def plan_blocks(point_map: PointMap) -> list[Block]:
    """The reads that one poll makes of a map's Modbus devices."""
    links = {name: link for name, link in point_map.links.items() if link.kind != "bacnet"}
    return [block for name, link in links.items() for block in device_blocks(point_map.points_on(name), link)]


def device_blocks(points: Sequence[Point], link: LinkSettings) -> list[Block]:
    """The fewest reads that the device allows. No value is split between two."""
    blocks: list[Block] = []
    for point in sorted(points, key=lambda point: point.read_place):
        table, start, size = point.read_place
        if blocks and (last := blocks[-1].place).table == table and start <= last.start + last.size + link.max_hole:
            joined = max(start + size - last.start, last.size)
            if joined <= (_MOST_BITS if table in BIT_TABLES else link.max_registers):
                blocks[-1] = Block(last._replace(size=joined), (*blocks[-1].points, point))
                continue
        blocks.append(Block(point.read_place, (point,)))
    return blocks


def spare_read(blocks: Sequence[Block]) -> Place:
    """A read whose reply has a length that no block's and no single point's has, or else one that must be rejected."""
    taken = {(block.place.table, block.place.size) for block in blocks}
    for block in blocks:
        table, start, _ = block.place
        for point in block.points if table not in BIT_TABLES else ():
            size = point.read_place.start + point.read_place.size - start
            if size > 2 and (table, size) not in taken:
                return Place(table, start, size)
    return Place("holding", 65535, next(size for size in count(3) if ("holding", size) not in taken))
