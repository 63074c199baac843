"""One pass over every point of a map."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bms_gateway.blocks import Block
from bms_gateway.codec import Words
from bms_gateway.errors import ILLEGAL_VALUE, RejectedError
from bms_gateway.link import Link
from bms_gateway.point import BadValueError, Point, Value


class Sample(NamedTuple):
    """`value` is in our units, or None with a `problem`."""

    words: Words
    value: Value | None
    problem: str | None = None


def scan(link: Link, blocks: Sequence[Block]) -> dict[str, Sample]:
    """Every point's sample. An exception reply spoils only the points that get it when they are read alone."""
    samples: dict[str, Sample] = {}
    rejected: list[tuple[Block, RejectedError]] = []
    for block in blocks:
        try:
            samples.update(_read_block(link, block))
        except RejectedError as error:
            rejected.append((block, error))
    if not samples and all(error.code > ILLEGAL_VALUE for _, error in rejected):
        _check_alive(link, [point for block in blocks for point in block.points], rejected[0][1])
    for block, rejection in rejected:
        for point in block.points:
            alone = len(block.points) == 1
            samples[point.name] = Sample((), None, rejection.reason) if alone else _read_point(link, point)
    return samples


def _check_alive(link: Link, points: Sequence[Point], error: RejectedError) -> None:
    """Raises `error` unless one of a few points answers: a gateway may take seconds over each refusal."""
    tried = {point.name: point for point in (points[0], points[len(points) // 2], points[-1])}
    if not any(_read_point(link, point).words for point in tried.values()):
        raise error


def _read_block(link: Link, block: Block) -> Iterator[tuple[str, Sample]]:
    words = link.read(block.place)
    for point in block.points:
        first = point.read_place.start - block.place.start
        yield point.name, _decoded(point, words[first : first + point.read_place.size])


def _read_point(link: Link, point: Point) -> Sample:
    try:
        return _decoded(point, link.read(point.read_place))
    except RejectedError as error:
        return Sample((), None, error.reason)


def _decoded(point: Point, words: Words) -> Sample:
    try:
        return Sample(words, point.decode(words))
    except BadValueError as error:
        return Sample(words, None, str(error))
