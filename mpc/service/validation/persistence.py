"""How long conditions have lasted, and how long a value has stood still."""

import statistics
from collections import deque
from collections.abc import Hashable

_GAPS_REMEMBERED = 7
_OVERDUE = 3.0  # times the usual gap between changes


class Persistence:
    """Times conditions from when each is first seen, so that any time above zero takes two polls."""

    def __init__(self) -> None:
        self._since_s: dict[Hashable, float] = {}

    def lasted(self, key: Hashable, holds: object, now_s: float, least_s: float) -> bool:
        if not holds:
            self._since_s.pop(key, None)
            return False
        return now_s - self._since_s.setdefault(key, now_s) >= least_s

    def is_running(self, key: Hashable) -> bool:
        return key in self._since_s


class Stillness:
    """Learns how often a value changes, so that a slow meter is not taken for a stuck one."""

    def __init__(self) -> None:
        self._value: object = None
        self._changed_at_s = 0.0
        self._gaps_s: deque[float] = deque(maxlen=_GAPS_REMEMBERED)
        self.still_s = 0.0

    def see(self, value: object, now_s: float) -> bool:
        """Whether the value has changed."""
        if changed := value != self._value:
            if self._value is not None:
                self._gaps_s.append(now_s - self._changed_at_s)
            self._value, self._changed_at_s = value, now_s
        self.still_s = now_s - self._changed_at_s
        return changed

    @property
    def has_been_lively(self) -> bool:
        return len(self._gaps_s) == _GAPS_REMEMBERED

    def is_overdue(self, least_s: float) -> bool:
        return self.still_s >= least_s and self.still_s > _OVERDUE * statistics.median(self._gaps_s or [0.0])


class StuckMeter:
    """Finds a meter that stands still while another, which it should follow, moves."""

    def __init__(self, least_s: float) -> None:
        self._least_s, self._stillness = least_s, Stillness()
        self._witness_then: float | None = None
        self._has_moved = False

    @property
    def has_been_lively(self) -> bool:
        return self._stillness.has_been_lively

    def is_stuck(self, value: float, witness: float | None, tolerance: float, now_s: float) -> bool:
        if self._stillness.see(value, now_s):
            self._witness_then, self._has_moved = witness, False
        elif self._witness_then is None:
            self._witness_then = witness
        elif witness is not None:
            self._has_moved = abs(witness - self._witness_then) > tolerance
        return self._has_moved and self._stillness.is_overdue(self._least_s)
