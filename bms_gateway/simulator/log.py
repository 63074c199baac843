"""What really happened in the simulated plant, whatever its sensors said."""

from collections import Counter, deque
from dataclasses import dataclass

from plant_models.modes import Mode

INTERVAL_S = 300
_KEPT = 20_000  # ten weeks of intervals


@dataclass(slots=True)
class Interval:
    """Means over the `seconds` simulated so far of the five minutes from `time_s`; `soc` and `mode` at their end."""

    time_s: int
    seconds: float = 0.0
    site_kw: float = 0.0
    plant_kw: float = 0.0
    cooling_kw: float = 0.0  # the building's load
    unmet_kw: float = 0.0
    supervised: float = 0.0  # the share of the time
    soc: float = 0.0
    mode: Mode = Mode.IDLE


class TruthLog:
    """The record of what the plant really did, in the BMS's epoch seconds.

    The lists keep their latest entries; the totals are whole.
    """

    def __init__(self) -> None:
        self.intervals: deque[Interval] = deque(maxlen=_KEPT)
        self.control: deque[tuple[float, str]] = deque(maxlen=_KEPT)  # "supervisor", or "local: " and why
        self.switches: deque[tuple[float, str, bool]] = deque(maxlen=_KEPT)  # each chiller's starts and stops
        self.unsafe: deque[tuple[float, str]] = deque(maxlen=_KEPT)  # what the supervisor asked for or caused
        self.events: deque[tuple[float, str]] = deque(maxlen=_KEPT)  # not yet reported
        self.writes: Counter[str] = Counter()  # by point
        self.cooling_kwh = self.unmet_kwh = self.site_kwh = 0.0
        self._unsafe_now: set[str] = set()

    def add(self, step: Interval) -> None:
        start_s = step.time_s - step.time_s % INTERVAL_S
        if not self.intervals or self.intervals[-1].time_s != start_s:
            self.intervals.append(Interval(start_s))
        interval = self.intervals[-1]
        interval.seconds += step.seconds
        weight = step.seconds / interval.seconds
        for name in ("site_kw", "plant_kw", "cooling_kw", "unmet_kw", "supervised"):
            setattr(interval, name, getattr(interval, name) * (1 - weight) + getattr(step, name) * weight)
        interval.soc, interval.mode = step.soc, step.mode
        self.cooling_kwh += step.cooling_kw * step.seconds / 3600
        self.unmet_kwh += step.unmet_kw * step.seconds / 3600
        self.site_kwh += step.site_kw * step.seconds / 3600

    def note_control(self, time_s: float, holder: str) -> None:
        self.control.append((time_s, holder))
        self.events.append((time_s, f"control is now {'with the ' * (holder == 'supervisor')}{holder}"))

    def note_unsafe(self, time_s: float, states: set[str]) -> None:
        """Logs each of the present unsafe states that has just begun."""
        for state in sorted(states - self._unsafe_now):
            self.unsafe.append((time_s, state))
            self.events.append((time_s, f"UNSAFE: {state}"))
        self._unsafe_now = states
