"""The simulated BMS's servers: one for each host or serial line of the point map, with all the devices behind it."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from bms_gateway.codec import Words
from bms_gateway.devices.addresses import Place
from bms_gateway.devices.endpoints import by_endpoint
from bms_gateway.devices.settings import LinkSettings, host_and_port
from bms_gateway.link import require_bacnet
from bms_gateway.point_map import PointMap
from bms_gateway.simulator.controller import Controller
from bms_gateway.simulator.server import Reply, Server, exception_reply, execute
from plant_models.errors import InputError

if TYPE_CHECKING:
    from bms_gateway.bacnet.messages import Message
    from bms_gateway.simulator.bacnet_objects import SimulatedObjects
    from bms_gateway.simulator.bacnet_server import BacnetServer

# Decides what becomes of a request, given the device's name, a way to obey it and a way to refuse it with a code.
Handler = Callable[[str, Callable[[], bytes | None], Callable[[int], bytes]], Reply]
_FIRST_INSTANCE = 1001


class _DeviceMemory(NamedTuple):
    """One device's part of the controller's memory."""

    controller: Controller
    device: str

    def read(self, place: Place) -> Words:
        return self.controller.read(place, self.device)

    def write(self, place: Place, words: Words) -> None:
        self.controller.write(place, words, self.device)


class Network:
    """The servers of all the simulated devices. They take `port` and those after it, or free ports if it is 0."""

    def __init__(self, point_map: PointMap, controller: Controller, handler: Handler, host: str, port: int) -> None:
        self._map, self._controller, self._handler, self._host = point_map, controller, handler, host
        self._groups = by_endpoint(point_map.links)
        self.ports = [port and port + offset for offset in range(len(self._groups))]
        self._servers: list[Server | BacnetServer] = []
        self._objects: dict[str, SimulatedObjects] = {}

    @property
    def address(self) -> str:
        """Where the devices are, as `--bms` takes it."""
        names = ["", *(f"{next(iter(group))}=" for group in self._groups[1:])]
        return ",".join(name + host_and_port(self._host, port) for name, port in zip(names, self.ports, strict=True))

    def start(self) -> None:
        for index, (group, port) in enumerate(zip(self._groups, self.ports, strict=True)):
            serve = self._serve_bacnet if next(iter(group.values())).kind == "bacnet" else self._serve_modbus
            try:
                self._servers.append(serve(group, port))
            except (OSError, OverflowError) as error:
                self.stop()
                why = error.strerror if isinstance(error, OSError) else error
                raise InputError(
                    f"cannot listen on {host_and_port(self._host, port)}: {why}; choose another address"
                ) from error
            self.ports[index] = self._servers[-1].server_address[1]

    def stop(self) -> None:
        while self._servers:
            self._servers.pop().stop()

    def reset_connections(self) -> None:
        for server in self._servers:
            server.reset_connections()

    def restart(self) -> None:
        for objects in self._objects.values():
            objects.restart()
        self.reset_connections()

    def _serve_modbus(self, group: Mapping[str, LinkSettings], port: int) -> Server:
        answers = {link.device_id: partial(self._answer_modbus, name, link) for name, link in group.items()}
        first = next(iter(group.values()))
        return Server(self._host, port, first, answers[first.device_id], answers)

    def _answer_modbus(self, name: str, link: LinkSettings, request: bytes) -> Reply:
        obey = partial(execute, request, _DeviceMemory(self._controller, name), link)
        return self._handler(name, obey, partial(exception_reply, request))

    def _serve_bacnet(self, group: Mapping[str, LinkSettings], port: int) -> "BacnetServer":
        require_bacnet()
        from bms_gateway.simulator.bacnet_objects import SimulatedObjects
        from bms_gateway.simulator.bacnet_server import BacnetServer

        for name, link in group.items():
            instance = _FIRST_INSTANCE + len(self._objects) if link.instance is None else link.instance
            memory = _DeviceMemory(self._controller, name)
            self._objects.setdefault(name, SimulatedObjects(name, instance, self._map.points_on(name), memory))
        answers = {link.route: partial(self._answer_bacnet, name, link) for name, link in group.items()}
        return BacnetServer(self._host, port, answers)

    def _answer_bacnet(self, name: str, link: LinkSettings, request: "Message") -> Reply:
        from bms_gateway.bacnet.messages import Refusal
        from bms_gateway.simulator import bacnet_server

        def obey() -> bytes | None:
            if not self._controller.writes_pending:
                self._objects[name].follow_request()
            return bacnet_server.execute(request, self._objects[name], link.read_multiple)

        return self._handler(
            name, obey, lambda _: bacnet_server.refused(request, Refusal("device", "operational-problem"))
        )
