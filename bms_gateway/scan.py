"""The seam between points and protocols: a `Device` is scanned for a `Sample` of each of its points."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

from bms_gateway.codec import Words
from bms_gateway.point import BadValueError, Point, Value

if TYPE_CHECKING:
    from bms_gateway.blocks import Block
    from bms_gateway.link import Link


class Sample(NamedTuple):
    """One reading of one point. `value` is in our units, or None with a `problem`."""

    words: Words
    value: Value | None
    problem: str | None = None
    commanded: bool | None = None  # whether our priority is set; None for a point that has no priorities
    override: str | None = None  # what outranks our writes, in words


class Device(Protocol):
    """One device's points, over any protocol. Each call blocks, and all but `close` may raise LinkError."""

    @property
    def points(self) -> Sequence[Point]: ...

    @property
    def simulated(self) -> bool:
        """Whether the device has said that it is ice-mpc's simulator."""

    def scan(self) -> dict[str, Sample]:
        """A sample of every point. A fault of one point spoils only that point."""

    def write(self, point: Point, words: Words) -> None:
        """Sends one value. Raises RefusedError if it is no use to try again; after another LinkError it may be set."""

    def relinquish(self, points: Sequence[Point]) -> None:
        """Withdraws what was written, where the protocol has a way to."""

    def close(self) -> None: ...


def scan(link: "Link", blocks: Sequence["Block"]) -> dict[str, Sample]:
    """A sample of each point in `blocks`, from one device after another. It raises the first LinkError."""
    samples = {name: sample for device in link.devices.values() for name, sample in device.scan().items()}
    return {point.name: samples[point.name] for block in blocks for point in block.points}


def decoded(point: Point, words: Words) -> Sample:
    try:
        return Sample(words, point.decode(words))
    except BadValueError as error:
        return Sample(words, None, str(error))
