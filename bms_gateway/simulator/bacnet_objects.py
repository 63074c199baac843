"""A simulated BACnet device's objects: one for each of its points, with status flags and priority arrays."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from bms_gateway.bacnet import messages
from bms_gateway.bacnet.messages import ObjectId, Property, Refusal, encoded, encoded_words, enumerated, number_of
from bms_gateway.bacnet.units import bacnet_unit
from bms_gateway.codec import Words, pack
from bms_gateway.devices.addresses import ANY_INSTANCE, Place
from bms_gateway.errors import RejectedError
from bms_gateway.point import Point
from bms_gateway.simulator.registers import relinquish_default
from bms_gateway.simulator.server import Memory

_VENDOR_ID = 999  # the number that is kept for tests and examples
_NO_SEGMENTATION = 3
_SERVICES = tuple(int(bit in (messages.READ, messages.READ_MULTIPLE, messages.WRITE, 26, 34)) for bit in range(41))
_NOT_A_NUMBER = pack(float("nan"), "float32", "ABCD")
_UNKNOWN_OBJECT, _UNKNOWN_PROPERTY = Refusal("object", "unknown-object"), Refusal("property", "unknown-property")


class _PointObject:
    """The object of one point, or of a point's feedback. Only a written point's own object is commandable."""

    def __init__(self, point: Point, place: Place, memory: Memory) -> None:
        self.point, self.place, self._memory = point, place, memory
        self.slots: list[Words | None] | None = [None] * 16 if point.role.written and place == point.place else None
        self._last = relinquish_default(point)
        self.states = max((code for codes in point.codes.values() for code in codes), default=0)
        self.properties: dict[str, Any] = {
            "object-name": point.name + ("" if place == point.place else ".feedback"),
            "description": point.role.meaning,
            "present-value": lambda: encoded_words(place.table, self._reading()[0]),
            "status-flags": lambda: (0, int(self._reading()[1]), 0, 0),
            "event-state": enumerated(0),
            "out-of-service": False,
            **self._coding(),
        }
        if self.slots is not None:
            self.properties["priority-array"] = lambda: [w and encoded_words(place.table, w) for w in self.slots or ()]
            self.properties["relinquish-default"] = encoded_words(place.table, relinquish_default(point))

    def command(self, priority: int, words: Words | None) -> None:
        if self.slots is not None:
            self.slots[priority - 1] = words
            self._memory.write(self.place, next(filter(None, self.slots), relinquish_default(self.point)))

    def _reading(self) -> tuple[Words, bool]:
        """The present value, and whether it is at fault. A failed sensor keeps its last value, as real ones do."""
        with suppress(RejectedError):
            if (words := self._memory.read(self.place)) != _NOT_A_NUMBER:
                self._last = words
                return words, False
        return self._last, True

    def _coding(self) -> dict[str, Any]:
        if self.place.table.startswith("analog"):
            return {"units": enumerated(number_of("unit", bacnet_unit(self.point.unit)))}
        if self.place.table.startswith("binary"):
            return {} if self.place.table.endswith("value") else {"polarity": enumerated(0)}
        names = {code: state for state, codes in self.point.codes.items() for code in codes}
        texts = [names.get(code, "unused") for code in range(1, min(self.states, 255) + 1)]
        return {"number-of-states": self.states, "state-text": texts}


class SimulatedObjects:
    """The objects of one device, over the simulated controller's memory."""

    def __init__(self, name: str, instance: int, points: Sequence[Point], memory: Memory) -> None:
        self.identifier, self._memory = ObjectId("device", instance), memory
        self._objects = {
            ObjectId(place.table, place.start): _PointObject(point, place, memory)
            for point in points
            for place in (point.place, point.read_place)
        }
        self._request = next((one for one in self._objects.values() if one.point.name == "request" and one.slots), None)
        self._properties = {identifier: one.properties for identifier, one in self._objects.items()}
        self._properties[self.identifier] = self._own_properties(name)
        for identifier, properties in self._properties.items():
            properties["object-identifier"] = identifier
            properties["object-type"] = enumerated(number_of("object", identifier.type))

    @property
    def i_am(self) -> bytes:
        return encoded([self.identifier, messages.APDU_SIZES[-1], enumerated(_NO_SEGMENTATION), _VENDOR_ID])

    def named(self, identifier: ObjectId) -> ObjectId:
        """The identifier, with the wildcard instance replaced by this device's."""
        return self.identifier if identifier == ("device", ANY_INSTANCE) else identifier

    def property_names(self, identifier: ObjectId) -> list[str]:
        return list(self._properties.get(identifier, ()))

    def read(self, identifier: ObjectId, wanted: Property) -> bytes | Refusal:
        if (properties := self._properties.get(identifier)) is None:
            return _UNKNOWN_OBJECT
        if (value := properties.get(wanted.name)) is None:
            return _UNKNOWN_PROPERTY
        value = value() if callable(value) else value
        if wanted.element is None:
            return encoded(value)
        if not isinstance(value, list):
            return Refusal("property", "property-is-not-an-array")
        if wanted.element > len(value):
            return Refusal("property", "invalid-array-index")
        return encoded(value[wanted.element - 1] if wanted.element else len(value))

    def write(self, identifier: ObjectId, wanted: Property, value: Any, priority: int) -> Refusal | None:
        if isinstance(refusal := self.read(identifier, wanted), Refusal):
            return refusal
        target = self._objects.get(identifier)
        if target is None or target.slots is None or wanted.name != "present-value" or priority == 6:
            return Refusal("property", "write-access-denied")
        if not 1 <= priority <= 16:
            return Refusal("services", "parameter-out-of-range")
        try:
            words = None if value is None else messages.to_words(identifier.type, value)
        except ValueError:
            return Refusal("property", "invalid-data-type")
        if words and identifier.type.startswith("multi-state") and not 1 <= value <= target.states:
            return Refusal("property", "value-out-of-range")
        target.command(priority, words)
        return None

    def follow_request(self) -> None:
        """Where the BMS's logic has turned `request` off, shows that as a real BMS would do it: by relinquishing."""
        request = self._request
        commanded = request and next(filter(None, request.slots or ()), None)
        if request and commanded and self._memory.read(request.place) != commanded:
            request.slots = [None] * 16

    def restart(self) -> None:
        for one in self._objects.values():
            if one.slots:
                one.slots[:] = [None] * 16

    def _own_properties(self, name: str) -> dict[str, Any]:
        types = {number_of("object", identifier.type) for identifier in (self.identifier, *self._objects)}
        return {
            "object-name": name,
            "description": "A simulated plant",
            "system-status": enumerated(0),
            "vendor-name": "ice-mpc",
            "vendor-identifier": _VENDOR_ID,
            "model-name": messages.SIMULATOR_MODEL,
            "firmware-revision": "1",
            "application-software-version": "1",
            "protocol-version": 1,
            "protocol-revision": 12,
            "protocol-services-supported": _SERVICES,
            "protocol-object-types-supported": tuple(int(bit in types) for bit in range(51)),
            "object-list": [self.identifier, *self._objects],
            "max-apdu-length-accepted": messages.APDU_SIZES[-1],
            "segmentation-supported": enumerated(_NO_SEGMENTATION),
            "apdu-timeout": 3000,
            "number-of-apdu-retries": 0,
            "device-address-binding": [],
            "database-revision": 1,
        }
