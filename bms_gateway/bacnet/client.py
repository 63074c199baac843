"""Reads and writes the properties of one BACnet device, by unicast on a socket of its own. It never broadcasts."""

import random
import socket
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any

from bms_gateway.bacnet import messages
from bms_gateway.bacnet.messages import (
    Field,
    Message,
    ObjectId,
    Property,
    Refusal,
    enclosed,
    encoded,
    encoded_property,
    object_id,
    parse,
    properties_in,
    refusal_in,
)
from bms_gateway.devices.addresses import ANY_INSTANCE
from bms_gateway.devices.settings import LinkSettings
from bms_gateway.errors import LinkError

Wanted = tuple[ObjectId, tuple[Property, ...]]
Result = list[Any] | Refusal  # a property's values, or why it has none
Results = dict[ObjectId, dict[Property, Result]]

PRESENT_VALUE, STATUS_FLAGS, UNITS = Property("present-value"), Property("status-flags"), Property("units")
PRIORITY_ARRAY, OBJECT_NAME = Property("priority-array"), Property("object-name")
_IDENTIFIER = Property("object-identifier")
_TOO_LONG = ("buffer-overflow", "segmentation-not-supported", "apdu-too-long", "too-many-arguments", "out-of-resources")
_REPLY_BYTES = {"priority-array": 40, "object-name": 40, "description": 60, "state-text": 120}  # typical; others 11
_TRIES = 2


class Client:
    """A connection to one device. Every call may raise LinkError. It has one owner at a time."""

    def __init__(self, settings: LinkSettings) -> None:
        self.settings, self._route = settings, settings.route
        self.device = ObjectId("device", ANY_INSTANCE if settings.instance is None else settings.instance)
        self._socket: socket.socket | None = None
        self._invoke_id = random.randrange(256)
        self._free_at_s = 0.0
        self._reads_multiple, self._most_bytes = settings.read_multiple, messages.APDU_SIZES[-1]

    def __str__(self) -> str:
        behind = f", network {self.settings.network}, address {self.settings.mac}" if self._route else ""
        return self.settings.endpoint[0] + behind

    def identify(self) -> str:
        """Checks that it is the device that was meant, learns its limits, and returns its model's name."""
        size = self.read_one(self.device, Property("max-apdu-length-accepted"))
        if size == Refusal("object", "unknown-object") and self.settings.instance is not None:
            raise LinkError(f"{self}: the device there is not device {self.settings.instance}")
        if isinstance(size, Refusal):  # not every device knows the wildcard instance
            self._most_bytes = min(self._most_bytes, 480)
            return ""
        services = single(self.read_one(self.device, Property("protocol-services-supported")), tuple, ())
        self._most_bytes = min(self._most_bytes, single(size, int, 480), 480 if self._route else 1476)  # MS/TP's
        self._reads_multiple &= services[messages.READ_MULTIPLE : messages.READ_MULTIPLE + 1] != (0,)
        return str(single(self.read_one(self.device, Property("model-name")), str, ""))

    def find_instance(self) -> None:
        """Asks for the device's instance with a Who-Is to its own address. Silence is no failure: many a device
        answers only by broadcast, which is not listened to.
        """
        who_is = Message(messages.UNCONFIRMED, 0, messages.WHO_IS, destination=self._route)
        with suppress(OSError, ValueError, LookupError):
            if isinstance(device := parse(self._exchange(who_is).parameters)[0].value, ObjectId):
                self.device = device

    def read(self, wanted: Sequence[Wanted]) -> Results:
        """A result for every property asked for, in as few requests as the device allows."""
        results: Results = {identifier: {} for identifier, _ in wanted}
        for batch, request in _batches(tuple(wanted), self._most_bytes):
            for identifier, found in self._read_batch(batch, request):
                results[identifier] |= found
        return results

    def read_one(self, identifier: ObjectId, wanted: Property) -> Result:
        answer = self._ask(messages.READ, encoded(identifier, 0) + encoded_property(wanted, 1))
        if isinstance(answer, Refusal):
            return answer
        with self._understood():
            ((given, values),) = properties_in(answer, 1)
            if given != wanted or (object_id(answer[0].value) != identifier and identifier.instance != ANY_INSTANCE):
                raise ValueError("it is for another property")
            return _result(values)

    def write(self, identifier: ObjectId, value: bytes) -> Refusal | None:
        """Commands the present value at the configured priority. An encoded None relinquishes it."""
        target = encoded(identifier, 0) + encoded_property(PRESENT_VALUE, 1)
        answer = self._ask(messages.WRITE, target + enclosed(3, value) + encoded(self.settings.priority, 4))
        return answer if isinstance(answer, Refusal) else None

    def close(self) -> None:
        wire, self._socket = self._socket, None
        if wire is not None:
            wire.close()

    def _read_batch(self, batch: tuple[Wanted, ...], request: bytes) -> list[tuple[ObjectId, dict[Property, Result]]]:
        if self._reads_multiple:
            answer = self._ask(messages.READ_MULTIPLE, request)
            if not isinstance(answer, Refusal):
                with self._understood():
                    return _results(batch, answer)
            if answer.reason in _TOO_LONG and len(batch) > 1:
                self._most_bytes = min(self._most_bytes, max(sum(map(_reply_bytes, batch)) * 2 // 3, 1))
                return list(self.read(batch).items())
            if answer.reason == "unrecognized-service" or answer.kind == "services":
                self._reads_multiple = False
        return list(self._read_singly(batch))  # some devices fail the whole request for one missing object

    def _read_singly(self, batch: tuple[Wanted, ...]) -> Iterator[tuple[ObjectId, dict[Property, Result]]]:
        is_alive = False
        for identifier, properties in batch:
            found = {wanted: self.read_one(identifier, wanted) for wanted in properties}
            if not is_alive and any(map(_is_trouble, found.values())):
                if _is_trouble(own := self.read_one(self.device, _IDENTIFIER)):
                    raise LinkError(f"{self}: {own}")
                is_alive = True
            yield identifier, found

    def _ask(self, service: int, parameters: bytes) -> list[Field] | Refusal:
        self._invoke_id = (self._invoke_id + 1) % 256
        request = Message(messages.CONFIRMED, self._invoke_id, service, parameters, destination=self._route)
        if (wait_s := self._free_at_s - time.monotonic()) > 0:
            time.sleep(wait_s)
        try:
            reply = self._exchange(request)
        except OSError as error:
            self.close()  # a new port, so that no late reply can meet a later request with the same number
            raise LinkError(f"{self}: {(error.strerror or str(error)).lower()}") from error
        finally:
            self._free_at_s = time.monotonic() + self.settings.gap_s
        with self._understood():
            return _answer(reply, request)

    def _exchange(self, request: Message) -> Message:
        """A datagram may be lost, so the request is sent again when half of the time-out has gone."""
        wire = self._socket = self._socket or self._connect()
        datagram = messages.to_datagram(request)
        for _ in range(_TRIES):
            wire.send(datagram)
            give_up_s = time.monotonic() + self.settings.timeout_s / _TRIES
            while (left_s := give_up_s - time.monotonic()) > 0:
                wire.settimeout(left_s)
                try:
                    reply = messages.from_datagram(wire.recv(2048))
                except (TimeoutError, messages.MalformedError):
                    continue
                except messages.UnroutableError:
                    raise OSError("the router cannot reach that network") from None
                if _is_reply(reply, request):
                    return reply
        raise TimeoutError(f"the device did not reply within {self.settings.timeout_s:g} s")

    def _connect(self) -> socket.socket:
        address = self.settings.host, self.settings.port
        wire = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            if self.settings.local_port:
                with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
                    probe.connect(address)  # sends nothing; it finds which of our addresses faces the device
                    wire.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # other devices' clients share the port
                    wire.bind((probe.getsockname()[0], self.settings.local_port))
            wire.connect(address)
        except OSError:
            wire.close()
            raise
        return wire

    @contextmanager
    def _understood(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, TypeError, LookupError, AttributeError) as error:
            raise LinkError(f"{self}: unreadable reply ({error})") from error


def _is_reply(reply: Message, request: Message) -> bool:
    if request.destination not in (None, reply.source):
        return False
    if request.kind == messages.UNCONFIRMED:
        return (reply.kind, reply.service, reply.source) == (messages.UNCONFIRMED, messages.I_AM, request.destination)
    return reply.kind not in (messages.CONFIRMED, messages.UNCONFIRMED) and reply.invoke_id == request.invoke_id


def _answer(reply: Message, request: Message) -> list[Field] | Refusal:
    if reply.kind in (messages.REJECT, messages.ABORT):
        kind = "reject" if reply.kind == messages.REJECT else "abort"
        return Refusal(kind, messages.name_of(kind, reply.service))
    if reply.segmented:
        return Refusal("abort", "segmentation-not-supported")
    if reply.service != request.service:
        raise ValueError(f"service {request.service} was answered with service {reply.service}")
    fields = parse(reply.parameters)
    return refusal_in(fields) if reply.kind == messages.ERROR else fields


def _results(batch: tuple[Wanted, ...], fields: list[Field]) -> list[tuple[ObjectId, dict[Property, Result]]]:
    given: Results = {}
    for identifier, listed in zip(fields[::2], fields[1::2], strict=True):
        found = {wanted: _result(values) for wanted, values in properties_in(listed.value, 2)}
        given.setdefault(object_id(identifier.value), {}).update(found)
    left_out = Refusal("property", "left out of the reply")
    return [(one, {wanted: given.get(one, {}).get(wanted, left_out) for wanted in asked}) for one, asked in batch]


def _result(values: Field | None) -> Result:
    if values is None or not isinstance(values.value, list):
        raise ValueError("a property has no value")
    return refusal_in(values.value) if values.context == 5 else [field.value for field in values.value]


def _is_trouble(result: Result) -> bool:
    """Whether a refusal may be about the whole device, rather than one object."""
    return isinstance(result, Refusal) and result.kind not in ("object", "property")


def single(result: Result, kind: type, otherwise: Any = None) -> Any:
    """The one value of a property, if it has one and it is of this kind."""
    return result[0] if isinstance(result, list) and len(result) == 1 and isinstance(result[0], kind) else otherwise


@lru_cache(maxsize=64)
def _batches(wanted: tuple[Wanted, ...], most_bytes: int) -> list[tuple[tuple[Wanted, ...], bytes]]:
    """Groups whose replies should fit in `most_bytes`, each with its ReadPropertyMultiple request."""
    groups: list[list[Wanted]] = []
    room = 0
    for one in wanted:
        if (size := _reply_bytes(one)) > room:
            groups.append([])
            room = most_bytes - 4
        groups[-1].append(one)
        room -= size
    return [(tuple(group), b"".join(map(_specification, group))) for group in groups]


def _specification(wanted: Wanted) -> bytes:
    return encoded(wanted[0], 0) + enclosed(1, b"".join(encoded_property(one, 0) for one in wanted[1]))


def _reply_bytes(wanted: Wanted) -> int:
    return 7 + sum(_REPLY_BYTES.get(one.name, 11) for one in wanted[1])
