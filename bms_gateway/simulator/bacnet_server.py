"""A BACnet/IP server for simulated devices. It answers by unicast only, and routes to those that have a network."""

import socketserver
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache

from bms_gateway.bacnet import messages
from bms_gateway.bacnet.messages import (
    Message,
    ObjectId,
    Property,
    Refusal,
    enclosed,
    encoded,
    encoded_property,
    encoded_refusal,
    number_of,
    object_id,
    parse,
    properties_in,
)
from bms_gateway.devices.settings import Route
from bms_gateway.simulator.bacnet_objects import SimulatedObjects
from bms_gateway.simulator.server import Reply

_HEADER_BYTES = 3


def execute(request: Message, objects: SimulatedObjects, reads_multiple: bool = True) -> bytes | None:
    """The datagram that answers one request, if it has an answer."""
    if request.kind == messages.UNCONFIRMED:
        with suppress(ValueError, TypeError):
            low, high = [int.from_bytes(field.value) for field in parse(request.parameters)] or (0, 1 << 22)
            if request.service == messages.WHO_IS and low <= objects.identifier.instance <= high:
                return _reply(request, messages.UNCONFIRMED, objects.i_am, messages.I_AM)
    if request.kind != messages.CONFIRMED:
        return None
    services = {messages.READ: _read, messages.WRITE: _write, messages.READ_MULTIPLE: _read_multiple}
    if request.service not in services or (request.service == messages.READ_MULTIPLE and not reads_multiple):
        return refused(request, Refusal("reject", "unrecognized-service"))
    try:
        answer = None if request.segmented else services[request.service](request.parameters, objects)
    except (ValueError, TypeError, LookupError, AttributeError):
        answer = Refusal("reject", "invalid-tag")
    if isinstance(answer, Refusal):
        return refused(request, answer)
    if answer is None or len(answer) + _HEADER_BYTES > request.max_reply:
        return refused(request, Refusal("abort", "segmentation-not-supported"))
    return _reply(request, messages.COMPLEX_ACK if answer else messages.SIMPLE_ACK, answer, request.service)


def refused(request: Message, refusal: Refusal) -> bytes:
    if kind := {"reject": messages.REJECT, "abort": messages.ABORT}.get(refusal.kind):
        return _reply(request, kind, b"", number_of(refusal.kind, refusal.reason))
    return _reply(request, messages.ERROR, encoded_refusal(refusal), request.service)


def _reply(request: Message, kind: int, parameters: bytes, service: int) -> bytes:
    reply = Message(kind, request.invoke_id, service, parameters, request.destination, request.source)
    return messages.to_datagram(reply)


def _read(parameters: bytes, objects: SimulatedObjects) -> bytes | Refusal:
    fields = parse(parameters)
    identifier, ((wanted, _),) = objects.named(object_id(fields[0].value)), properties_in(fields, 1)
    value = objects.read(identifier, wanted)
    return (
        value
        if isinstance(value, Refusal)
        else encoded(identifier, 0) + encoded_property(wanted, 1) + enclosed(3, value)
    )


def _write(parameters: bytes, objects: SimulatedObjects) -> bytes | Refusal:
    fields = parse(parameters)
    ((wanted, _),) = properties_in(fields, 1)
    given = {field.context: field.value for field in fields}
    (value,), priority = given[3], int.from_bytes(given.get(4, b"\x10"))
    return objects.write(objects.named(object_id(given[0])), wanted, value.value, priority) or b""


def _read_multiple(parameters: bytes, objects: SimulatedObjects) -> bytes:
    results = []
    for asked, properties in _specifications(parameters):
        identifier = objects.named(asked)
        if properties[0].name in ("all", "required"):
            properties = [Property(name) for name in objects.property_names(identifier)] or properties
        values = b"".join(_element(wanted, objects.read(identifier, wanted)) for wanted in properties)
        results.append(encoded(identifier, 0) + enclosed(1, values))
    return b"".join(results)


@lru_cache(maxsize=1024)
def _element(wanted: Property, value: bytes | Refusal) -> bytes:
    result = enclosed(5, encoded_refusal(value)) if isinstance(value, Refusal) else enclosed(4, value)
    return encoded_property(wanted, 2) + result


@lru_cache(maxsize=64)
def _specifications(parameters: bytes) -> list[tuple[ObjectId, list[Property]]]:
    fields = parse(parameters)
    return [
        (object_id(identifier.value), [wanted for wanted, _ in properties_in(listed.value, 0)])
        for identifier, listed in zip(fields[::2], fields[1::2], strict=True)
    ]


class BacnetServer(socketserver.UDPServer):
    """A UDP server that listens from the moment it is made. `answers` has a function for each device's route."""

    def __init__(self, host: str, port: int, answers: Mapping[Route | None, Callable[[Message], Reply]]) -> None:
        self.answers = answers
        super().__init__((host, port), _Datagram)
        threading.Thread(target=self.serve_forever, args=(0.05,), name="simulated-bms", daemon=True).start()

    def send(self, datagram: bytes, address: tuple[str, int]) -> None:
        with suppress(OSError):
            self.socket.sendto(datagram, address)

    def reset_connections(self) -> None:
        """Does nothing: there are no connections."""

    def stop(self) -> None:
        self.shutdown()
        self.server_close()


class _Datagram(socketserver.BaseRequestHandler):
    server: BacnetServer

    def handle(self) -> None:
        try:
            request = messages.from_datagram(self.request[0])
        except ValueError:
            return
        answer = self.server.answers.get(request.destination)
        datagram, delay_s, _ = answer(request) if answer else Reply(None)
        if datagram and delay_s:
            late = threading.Timer(delay_s, self.server.send, (datagram, self.client_address))
            late.daemon = True
            late.start()
        elif datagram:
            self.server.send(datagram, self.client_address)
