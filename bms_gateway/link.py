"""The devices of a point map, each behind the adapter of its protocol."""

from collections.abc import Mapping, Sequence
from importlib.util import find_spec

from bms_gateway.codec import Words
from bms_gateway.devices.endpoints import by_endpoint, parse_address, redirected
from bms_gateway.devices.settings import LinkSettings
from bms_gateway.modbus.connection import Connection, Unit
from bms_gateway.modbus.device import ModbusDevice
from bms_gateway.point import Place, Point
from bms_gateway.point_map import PointMap
from bms_gateway.scan import Device
from plant_models.errors import InputError

__all__ = ["Link", "open_link", "parse_address", "require_bacnet"]


class Link:
    """The devices of a map, by name. `settings`, `read` and `write` are for plain Modbus requests to the first."""

    def __init__(self, point_map: PointMap, links: Mapping[str, LinkSettings]) -> None:
        self._map, self._links = point_map, links
        self.settings = next(iter(links.values()))
        self.devices = _devices(point_map, links)

    def __str__(self) -> str:
        return ", ".join(map(str, self.devices.values()))

    def carry(self, point_map: PointMap) -> None:
        """Gives the same devices the points of another map."""
        if point_map is not self._map:
            if unknown := point_map.links.keys() - self._links.keys():
                raise InputError(f"the link was opened for a map that has no device {min(unknown)}")
            self.close()
            links = {name: self._links[name] for name in point_map.links}
            self._map, self.devices = point_map, _devices(point_map, links)

    def read(self, place: Place) -> Words:
        return self._unit().read(place)

    def write(self, place: Place, words: Words) -> None:
        self._unit().write(place, words)

    def close(self) -> None:
        for device in self.devices.values():
            device.close()

    def _unit(self) -> Unit:
        device = next(iter(self.devices.values()))
        if not isinstance(device, ModbusDevice):
            raise InputError(f"{device} speaks BACnet, and has no registers")
        return device.unit


def open_link(point_map: PointMap, address: str | None = None) -> Link:
    """The map's devices, at their own addresses or at `HOST:PORT[,NAME=HOST:PORT]...`. Nothing is sent yet."""
    return Link(point_map, point_map.links if address is None else redirected(point_map.links, address))


def require_bacnet() -> None:
    """Raises InputError, with the cure, unless the library for BACnet is installed."""
    if find_spec("bacpypes3") is None:
        raise InputError(
            "BACnet needs the bacpypes3 library; install ice-mpc with its extra, as in: pip install 'ice-mpc[bacnet]'"
        )


def _devices(point_map: PointMap, links: Mapping[str, LinkSettings]) -> dict[str, Device]:
    devices: dict[str, Device] = {}
    for group in by_endpoint(links):
        shared = Connection() if any(_is_one_line(link) for link in group.values()) else None
        devices |= {name: _device(link, point_map.points_on(name), shared) for name, link in group.items()}
    return {name: devices[name] for name in links}


def _is_one_line(link: LinkSettings) -> bool:
    """Over Modbus TCP each device otherwise has its own connection, so that a silent one holds up no other."""
    return link.one_connection or link.kind in ("rtu", "rtu-over-tcp")


def _device(link: LinkSettings, points: Sequence[Point], shared: Connection | None) -> Device:
    if link.kind != "bacnet":
        return ModbusDevice(link, points, shared or Connection())
    require_bacnet()
    from bms_gateway.bacnet.device import BacnetDevice

    return BacnetDevice(link, points)
