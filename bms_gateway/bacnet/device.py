"""The points of one BACnet device: their quality, their units, and who commands them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from bms_gateway.bacnet import messages
from bms_gateway.bacnet.client import (
    PRESENT_VALUE,
    PRIORITY_ARRAY,
    STATUS_FLAGS,
    UNITS,
    Client,
    Result,
    Results,
    Wanted,
    single,
)
from bms_gateway.bacnet.messages import ObjectId, Property, Refusal
from bms_gateway.bacnet.units import MAP_UNITS, NO_UNITS
from bms_gateway.codec import Words
from bms_gateway.devices.addresses import Place
from bms_gateway.devices.settings import LinkSettings
from bms_gateway.errors import LinkError, RefusedError
from bms_gateway.point import Point
from bms_gateway.roles import UNITS as KNOWN_UNITS
from bms_gateway.scan import Sample, decoded

_MINIMUM_ON_OFF = 6  # the priority at which an object holds itself for its minimum time; it is nobody's override
_PRIORITY_NAMES = {1: "manual life safety", 2: "automatic life safety", 5: "critical equipment", 8: "manual operator"}
_OPERATORS_POINTS = ("enable", "override")  # an operator is meant to set these by hand
_NOT_THERE = ("unknown-property", "property-is-not-an-array")


class Flags(NamedTuple):
    """An object's Status_Flags. A value that is in alarm is still true."""

    in_alarm: int = 0
    fault: int = 0
    overridden: int = 0
    out_of_service: int = 0


class BacnetDevice:
    """A `Device` whose points are the present values of objects."""

    def __init__(self, settings: LinkSettings, points: Sequence[Point]) -> None:
        self.points, self.simulated = points, False
        self._client, self._priority = Client(settings), settings.priority
        self._objects = {point.name: (_object(point.place), _object(point.read_place)) for point in points}
        self._polled = _polled(points)
        self._is_known = False
        self._units: dict[ObjectId, str] = {}
        self._with_units = {
            point.name: [one for one in self._objects[point.name] if one.type.startswith("analog")]
            for point in points
            if point.unit and point.settings.check_unit
        }
        self._not_commandable: set[ObjectId] = set()

    def __str__(self) -> str:
        return str(self._client)

    def scan(self) -> dict[str, Sample]:
        try:
            self._get_to_know()
            results = self._client.read(self._polled)
        except LinkError:
            self._is_known = False  # it may come back reprogrammed, or as another device
            raise
        return {point.name: self._sample(point, results) for point in self.points}

    def write(self, point: Point, words: Words) -> None:
        self._get_to_know()
        if wrong := self._wrong_unit(point):
            raise RefusedError(str(self), wrong)
        identifier = self._objects[point.name][0]
        if refusal := self._client.write(identifier, messages.encoded_words(identifier.type, words)):
            raise RefusedError(str(self), str(refusal)) if _is_final(refusal) else LinkError(f"{self}: {refusal}")

    def relinquish(self, points: Sequence[Point]) -> None:
        """Writes NULL at our priority. What the device refuses outright shows at the next scan, as still commanded."""
        for identifier in (self._objects[point.name][0] for point in points):
            if identifier not in self._not_commandable:
                refusal = self._client.write(identifier, messages.encoded(None))
                if refusal and not _is_final(refusal):
                    raise LinkError(f"{self}: {refusal}")

    def close(self) -> None:
        self._client.close()

    def _get_to_know(self) -> None:
        """Reads what does not change from poll to poll, unless that has been done."""
        if not self._is_known:
            self.simulated = self._client.identify() == messages.SIMULATOR_MODEL
            self._units, self._is_known = {}, True
        unread = {one: (UNITS,) for objects in self._with_units.values() for one in objects if one not in self._units}
        for identifier, found in self._client.read(list(unread.items())).items():
            if (number := single(found[UNITS], int)) is not None:
                self._units[identifier] = messages.name_of("unit", number)
            elif _is_absent(found[UNITS]):
                self._units[identifier] = NO_UNITS

    def _sample(self, point: Point, results: Results) -> Sample:
        commanded, read = self._objects[point.name]
        sample = _value(point, read, results[read])
        if sample.words and (wrong := self._wrong_unit(point)):
            sample = Sample(() if point.role.written else sample.words, None, wrong)
        return self._with_priorities(sample, commanded, results[commanded]) if point.role.written else sample

    def _wrong_unit(self, point: Point) -> str | None:
        for identifier in self._with_units.get(point.name, ()):
            theirs = self._units.get(identifier)
            if theirs is None:
                return f"the units of {identifier} cannot be read"
            if theirs != NO_UNITS and (name := MAP_UNITS.get(theirs)) != point.unit:
                cure = (
                    f'unit = "{name}"' if name in KNOWN_UNITS[point.role.kind] else "a scale, with check_unit = false"
                )
                return f"{identifier} is in {theirs}, but the map says {point.unit}; give the point {cure}"
        return None

    def _with_priorities(self, sample: Sample, identifier: ObjectId, found: Mapping[Property, Result]) -> Sample:
        flags, slots = _flags(found), found[PRIORITY_ARRAY]
        override = "out of service" if flags.out_of_service else "overridden locally" if flags.overridden else None
        (self._not_commandable.add if _is_absent(slots) else self._not_commandable.discard)(identifier)
        if isinstance(slots, Refusal) or len(slots) != 16:
            return sample._replace(override=override)
        for level, slot in enumerate(slots[: self._priority - 1], start=1):
            if slot is not None and level != _MINIMUM_ON_OFF:
                name = f" ({_PRIORITY_NAMES[level]})" if level in _PRIORITY_NAMES else ""
                override = f"overridden at priority {level}{name}"
                break
        return sample._replace(commanded=slots[self._priority - 1] is not None, override=override)


def _object(place: Place) -> ObjectId:
    return ObjectId(place.table, place.start)


def _polled(points: Sequence[Point]) -> tuple[Wanted, ...]:
    polled: dict[ObjectId, tuple[Property, ...]] = {
        _object(p.read_place): (PRESENT_VALUE, STATUS_FLAGS) for p in points
    }
    polled |= {_object(p.place): (PRESENT_VALUE, STATUS_FLAGS, PRIORITY_ARRAY) for p in points if p.role.written}
    return tuple(polled.items())


def _value(point: Point, identifier: ObjectId, found: Mapping[Property, Result]) -> Sample:
    present, status = found[PRESENT_VALUE], found[STATUS_FLAGS]
    if isinstance(present, Refusal):
        return Sample((), None, str(present))
    try:
        words = messages.to_words(identifier.type, single(present, object))
    except ValueError as error:
        return Sample((), None, str(error))
    flags = _flags(found)
    if flags.fault:
        return Sample(words, None, "the object reports a fault")
    if isinstance(status, Refusal) and not _is_absent(status):
        return Sample(words, None, f"its status cannot be read ({status})")
    if not point.role.written and flags.out_of_service:
        return Sample(words, None, "the object is out of service")
    if not point.role.written and flags.overridden and point.name not in _OPERATORS_POINTS:
        return Sample(words, None, "the object is overridden, and does not follow its sensor")
    return decoded(point, words)


def _flags(found: Mapping[Property, Result]) -> Flags:
    return Flags(*single(found[STATUS_FLAGS], tuple, ())[:4])


def _is_absent(result: Result) -> bool:
    return isinstance(result, Refusal) and result.reason in _NOT_THERE


def _is_final(refusal: Refusal) -> bool:
    """Whether the request is at fault, rather than the device's state."""
    return refusal.kind in ("object", "property", "security", "services", "reject")
