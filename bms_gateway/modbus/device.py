"""The points of one Modbus device."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from bms_gateway.blocks import Block, device_blocks, spare_read
from bms_gateway.codec import Words
from bms_gateway.devices.settings import LinkSettings
from bms_gateway.errors import ILLEGAL_VALUE, LinkError, RefusedError, RejectedError
from bms_gateway.modbus.connection import Connection, Unit
from bms_gateway.modbus.signature import SIGNATURE, SIGNATURE_PLACE
from bms_gateway.point import Place, Point
from bms_gateway.scan import Sample, decoded

_SIGNATURE_TRIES = 2


class Wire(Protocol):
    """Plain requests to one Modbus device. `read` and `write` may raise LinkError."""

    def read(self, place: Place) -> Words: ...
    def write(self, place: Place, words: Words) -> None: ...
    def close(self) -> None: ...


class ModbusDevice:
    """A `Device` that is read in as few requests as it allows, over a connection or over the caller's own wire."""

    def __init__(self, settings: LinkSettings, points: Sequence[Point], way: Connection | Wire) -> None:
        self.points, self.simulated = points, False
        self._blocks = device_blocks(points, settings)
        probe = spare_read([*self._blocks, Block(SIGNATURE_PLACE, ())])
        self.unit: Wire = Unit(settings, probe, way) if isinstance(way, Connection) else way
        may_be_simulated = isinstance(way, Connection) and not settings.serial_port
        self._signature_tries = _SIGNATURE_TRIES if may_be_simulated else 0

    def __str__(self) -> str:
        return str(self.unit)

    def scan(self) -> dict[str, Sample]:
        try:
            samples = self._read_all()
        except LinkError:
            if self.simulated:  # what comes back at this address may be real
                self._signature_tries = _SIGNATURE_TRIES
            raise
        if self._signature_tries:
            self._read_signature()
        return samples

    def write(self, point: Point, words: Words) -> None:
        try:
            self.unit.write(point.place, words)
        except RejectedError as error:
            if error.code > ILLEGAL_VALUE:  # the device is in trouble, rather than the request
                raise
            raise RefusedError(str(self), error.reason) from error

    def relinquish(self, points: Sequence[Point]) -> None:
        """Does nothing: a register keeps its last value, and the BMS ignores it once `request` is off."""

    def close(self) -> None:
        self.unit.close()

    def _read_all(self) -> dict[str, Sample]:
        """An exception reply spoils only the points that get it when they are read alone."""
        samples: dict[str, Sample] = {}
        rejected: list[tuple[Block, RejectedError]] = []
        for block in self._blocks:
            try:
                samples.update(self._read_block(block))
            except RejectedError as error:
                rejected.append((block, error))
        if not samples and all(error.code > ILLEGAL_VALUE for _, error in rejected) and not self._is_alive():
            raise rejected[0][1]
        for block, rejection in rejected:
            for point in block.points:
                alone = len(block.points) == 1
                samples[point.name] = Sample((), None, rejection.reason) if alone else self._read_point(point)
        return samples

    def _is_alive(self) -> bool:
        """Whether one of a few points answers. All are not tried: a gateway may take seconds over each refusal."""
        points = [point for block in self._blocks if len(block.points) > 1 for point in block.points]
        tried = sorted({0, len(points) // 2, len(points) - 1}) if points else []
        return any(self._read_point(points[index]).words for index in tried)

    def _read_block(self, block: Block) -> Iterator[tuple[str, Sample]]:
        words = self.unit.read(block.place)
        for point in block.points:
            first = point.read_place.start - block.place.start
            yield point.name, decoded(point, words[first : first + point.read_place.size])

    def _read_point(self, point: Point) -> Sample:
        try:
            return decoded(point, self.unit.read(point.read_place))
        except RejectedError as error:
            return Sample((), None, error.reason)

    def _read_signature(self) -> None:
        """Asks whether it is simulated, with one ordinary read that a real device rejects or ignores."""
        try:
            self.simulated, self._signature_tries = self.unit.read(SIGNATURE_PLACE) == SIGNATURE, 0
        except RejectedError:
            self.simulated, self._signature_tries = False, 0
        except LinkError:
            self._signature_tries -= 1
            self.simulated &= self._signature_tries > 0
