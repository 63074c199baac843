"""Writes on change, and checks that each write took and stays."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from bms_gateway.codec import Words
from bms_gateway.point import BadValueError, Point, Value
from bms_gateway.scan import Sample

_MOST_REWRITES = 3  # of one value: after that something else is writing the point
_UNREAD = Sample((), None, "nothing")


@dataclass
class _Written:
    value: Value  # as the BMS will hold it, after rounding
    waiting_since_s: float | None  # None once it has been read back
    on_the_way: list[Value] = field(default_factory=list)  # earlier values that late feedback has yet to show
    rewrites: int = 0
    in_doubt: bool = False  # lost, or sent without a reply: it is to be sent again


class Writer:
    """What has been written to each point, and whether it has been read back."""

    def __init__(self, points: Mapping[str, Point], send: Callable[[Point, Words], None], verify_s: float) -> None:
        self._points = points
        self._send = send
        self._verify_s = verify_s
        self._written: dict[str, _Written] = {}
        self._held: dict[str, Sample] = {}
        self._read_at_s = 0.0
        self._cut_short = False

    def observe(self, samples: Mapping[str, Sample], now_s: float) -> tuple[str, ...]:
        """Takes in a scan's new samples, and returns the points that had been verified and have changed since."""
        self._held |= samples
        self._read_at_s, lost = now_s, []
        for name, written in self._written.items():
            if name not in samples:
                continue
            seen = None if samples[name].commanded is False else samples[name].value  # the value, but not ours
            if self._agrees(name, seen, written.value):
                written.waiting_since_s, written.on_the_way, written.in_doubt = None, [], False
            elif written.waiting_since_s is None:
                written.waiting_since_s, written.in_doubt = now_s, True
                written.rewrites += 1
                lost.append(name)
            elif shown := [i for i, value in enumerate(written.on_the_way) if self._agrees(name, seen, value)]:
                written.waiting_since_s, written.on_the_way = now_s, written.on_the_way[shown[0] + 1 :]
        return tuple(lost)

    def encoded(self, values: Mapping[str, Value]) -> dict[str, Words]:
        """The mapped points' words. Raises BadValueError, naming the point, if any is out of range."""
        words = {}
        for name in filter(self._points.__contains__, values):
            try:
                words[name] = self._points[name].encode(values[name])
            except BadValueError as error:
                raise BadValueError(f"{name}: {error}") from None
        return words

    def write(self, values: Mapping[str, Value], now_s: float) -> bool:
        """Sends those that have changed, in order, or none if any is out of range. Says whether any was sent."""
        encoded, self._cut_short = self.encoded(values), True
        sent = [self._write(self._points[name], words, now_s) for name, words in encoded.items()]
        self._cut_short = False
        return any(sent)

    def verified(self, names: Iterable[str]) -> bool:
        return not self._cut_short and not any(name in self._points and self._waiting(name) for name in names)

    def failure(self) -> str | None:
        """Why a write has failed, if one has. Time since the last scan never counts against a write."""
        for name, written in self._written.items():
            if written.rewrites > _MOST_REWRITES:
                return f"something else keeps changing {name}"
            since_s = written.waiting_since_s
            if since_s is not None and not written.in_doubt and self._read_at_s - since_s > self._verify_s:
                seen = self._held.get(name, _UNREAD)
                return f"{name} was written as {written.value} but reads {seen.problem or seen.value}"
        return None

    def forget(self) -> None:
        """Starts afresh. What is still on its way may yet land, so such a point's next value is always sent."""
        self._written = {
            name: _Written(written.value, self._read_at_s, in_doubt=True)
            for name, written in self._written.items()
            if written.waiting_since_s is not None
        }

    def doubt(self, name: str) -> None:
        """Notes that a point was turned off or relinquished behind this writer's back, so its next value is sent."""
        self._written[name] = _Written(False, self._read_at_s, in_doubt=True)

    def _waiting(self, name: str) -> bool:
        return name not in self._written or self._written[name].waiting_since_s is not None

    def _write(self, point: Point, words: Words, now_s: float) -> bool:
        value, last = point.decode(words), self._written.get(point.name)
        held = self._held.get(point.name, _UNREAD)
        if last is None and not point.settings.feedback and held.value is not None and held.commanded is not False:
            last = self._written[point.name] = _Written(held.value, None)  # no need to write what it holds
        unchanged = last is not None and _within(point.deadband, value, last.value)
        if last is not None and unchanged and not last.in_doubt:
            return False
        written = _Written(value, now_s, rewrites=last.rewrites if last and unchanged else 0, in_doubt=True)
        if last is not None and last.waiting_since_s is not None and not last.in_doubt:
            written.waiting_since_s, written.on_the_way = last.waiting_since_s, [*last.on_the_way, last.value]
        self._written[point.name] = written
        self._send(point, words)
        written.in_doubt = False
        return True

    def _agrees(self, name: str, seen: Value | None, value: Value) -> bool:
        point = self._points[name]
        return seen is not None and _within(point.deadband if point.settings.feedback else 0.0, seen, value)


def _within(deadband: float, one: Value, other: Value) -> bool:
    """Whether two values count as the same. A deadband never hides a change to zero, or across it."""
    if isinstance(one, bool | str) or isinstance(other, bool | str):
        return one == other
    return abs(one - other) <= deadband + 1e-6 * abs(one) and (one > 0) == (other > 0)
