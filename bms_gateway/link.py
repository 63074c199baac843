"""The devices of a point map, each behind the adapter of its protocol."""

from collections.abc import Mapping, Sequence
from importlib.util import find_spec

from bms_gateway.codec import Words
from bms_gateway.devices.addresses import MAIN_DEVICE
from bms_gateway.devices.endpoints import by_endpoint, parse_address, redirected
from bms_gateway.devices.settings import LinkSettings
from bms_gateway.modbus.connection import Connection, Unit
from bms_gateway.modbus.device import ModbusDevice, Wire
from bms_gateway.modbus.signature import SIGNATURE_PLACE
from bms_gateway.point import Place, Point
from bms_gateway.point_map import PointMap
from bms_gateway.scan import Device
from plant_models.errors import InputError

__all__ = ["Link", "Wire", "devices_of", "open_link", "parse_address", "require_bacnet"]


class Link:
    """The way to one device, or to several by name. `read` and `write` are plain Modbus requests to the first.

    `devices` is filled once it carries a map. `probe` is as for `Unit`, until then.
    """

    def __init__(self, settings: LinkSettings | Mapping[str, LinkSettings], probe: Place = SIGNATURE_PLACE) -> None:
        self._links = {MAIN_DEVICE: settings} if isinstance(settings, LinkSettings) else settings
        self.settings = next(iter(self._links.values()))
        self.devices: dict[str, Device] = {}
        self._map: PointMap | None = None
        self._bare = Unit(self.settings, probe, Connection())

    def __str__(self) -> str:
        return self.settings.endpoint[0]

    def carry(self, point_map: PointMap) -> "Link":
        """Gives the devices the points of a map, and returns this link."""
        if point_map is not self._map:
            if unknown := point_map.links.keys() - self._links.keys():
                raise InputError(f"the link was opened for a map that has no device {min(unknown)}")
            self.close()
            links = {name: self._links[name] for name in point_map.links}
            self._map, self.devices = point_map, _devices(point_map, links)
        return self

    def read(self, place: Place) -> Words:
        return self._unit().read(place)

    def write(self, place: Place, words: Words) -> None:
        self._unit().write(place, words)

    def close(self) -> None:
        self._bare.close()
        for device in self.devices.values():
            device.close()

    def _unit(self) -> Wire:
        if self.settings.kind == "bacnet":
            raise InputError(f"{self} speaks BACnet, and has no registers")
        first = next(iter(self.devices.values()), None)
        return first.unit if isinstance(first, ModbusDevice) else self._bare


def open_link(point_map: PointMap, address: str | None = None) -> Link:
    """The map's devices, at their own addresses or at `HOST:PORT[,NAME=HOST:PORT]...`. Nothing is sent yet."""
    return Link(point_map.links if address is None else redirected(point_map.links, address)).carry(point_map)


def devices_of(link: Link | Wire, point_map: PointMap) -> Mapping[str, Device]:
    """The map's devices on a link. Any other wire can carry a map of one Modbus device."""
    if isinstance(link, Link):
        return link.carry(point_map).devices
    ((name, settings),) = point_map.links.items()
    return {name: ModbusDevice(settings, point_map.points_on(name), link)}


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
