"""Time, as something that can be handed in: real, fast, or moved by hand."""

import time
from typing import Protocol


class Clock(Protocol):
    """A source of wall time and of time for timers."""

    def now_s(self) -> float:
        """Wall time in epoch seconds. It may jump."""

    def monotonic_s(self) -> float:
        """The time for timers: it never jumps, and its zero means nothing."""


class SystemClock:
    """The machine's own clocks."""

    def now_s(self) -> float:
        return time.time()

    def monotonic_s(self) -> float:
        return time.monotonic()


class FastClock:
    """A clock that runs `speed` times as fast as real time, from `start_s` or from now."""

    def __init__(self, speed: float, start_s: float | None = None) -> None:
        self.speed = speed
        self._start_s = time.time() if start_s is None else start_s
        self._origin_s = time.monotonic()

    def now_s(self) -> float:
        return self._start_s + self.monotonic_s()

    def monotonic_s(self) -> float:
        return (time.monotonic() - self._origin_s) * self.speed


class ManualClock:
    """A clock that stands still until it is moved."""

    def __init__(self, start_s: float = 0.0) -> None:
        self._start_s = start_s
        self._elapsed_s = 0.0

    def now_s(self) -> float:
        return self._start_s + self._elapsed_s

    def monotonic_s(self) -> float:
        return self._elapsed_s

    def advance(self, seconds: float) -> None:
        if seconds < 0:
            raise ValueError("time does not run backwards; jump() sets the wall clock back")
        self._elapsed_s += seconds

    def jump(self, seconds: float) -> None:
        """Sets the wall time forward or back. No time passes."""
        self._start_s += seconds
