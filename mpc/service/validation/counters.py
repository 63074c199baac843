"""Power from energy counters, through roll-overs, resets and glitches."""

from collections import deque

from bms_gateway.point import Point
from bms_gateway.point_map import PointMap
from bms_gateway.roles import COUNTERS
from mpc.service.validation.poll import Poll, Verdict
from plant_models.plant import Plant

_SHORTEST_SPAN_S, _LONGEST_SPAN_S = 50.0, 900.0
_STEPS_WANTED = 25  # of the counter's resolution within a span, for 4% at worst
_PLAUSIBLE = 5.0  # times the last power, beside the chillers' capacity
_OVERDUE = 2.0
_FLOAT_RESOLUTION_KWH = 0.25


class CounterRate:
    """The mean power between recent changes of a running total.

    A change that no real power explains is a roll-over, a reset or a glitch. Counting then starts afresh, and the
    last power stands meanwhile, so the counter's modulus need not be known.
    """

    def __init__(self, resolution_kwh: float, allowance_kw: float, may_fall: bool) -> None:
        self._resolution_kwh, self._allowance_kw, self._may_fall = resolution_kwh, allowance_kw, may_fall
        self._changes: deque[tuple[float, float]] = deque()  # when, and to what
        self._kw: float | None = None
        self._gap_s = _LONGEST_SPAN_S

    def power_kw(self, total_kwh: float, now_s: float) -> float | None:
        changes = self._changes
        if not changes or not self._is_plausible(total_kwh - changes[-1][1], now_s - changes[-1][0]):
            changes.clear()
            changes.append((now_s, total_kwh))
        elif total_kwh != changes[-1][1]:
            self._gap_s = min(now_s - changes[-1][0], _LONGEST_SPAN_S)
            changes.append((now_s, total_kwh))
            while len(changes) > 2 and self._is_enough(changes[1]):
                changes.popleft()
            if self._is_enough(changes[0]):
                self._kw = (total_kwh - changes[0][1]) * 3600 / (now_s - changes[0][0])
        elif now_s - changes[-1][0] > max(_OVERDUE * self._gap_s, _SHORTEST_SPAN_S):
            self._kw = 0.0
        return self._kw

    def _is_enough(self, since: tuple[float, float]) -> bool:
        span_s, moved_kwh = self._changes[-1][0] - since[0], abs(self._changes[-1][1] - since[1])
        return span_s >= (_SHORTEST_SPAN_S if moved_kwh >= _STEPS_WANTED * self._resolution_kwh else _LONGEST_SPAN_S)

    def _is_plausible(self, moved_kwh: float, span_s: float) -> bool:
        """The first change has nothing to be compared with; a wrong one is left to the checks on power."""
        if self._kw is None:
            return moved_kwh >= 0 or self._may_fall
        span_h = min(max(span_s, self._gap_s), _LONGEST_SPAN_S) / 3600
        most_kwh = (_PLAUSIBLE * abs(self._kw) + self._allowance_kw) * span_h + 2 * self._resolution_kwh
        return -most_kwh * self._may_fall <= moved_kwh <= most_kwh


class CounterCheck:
    """Supplies each power that has no reading of its own but has a counter."""

    def __init__(self, plant: Plant, point_map: PointMap) -> None:
        self._rates = {
            name: CounterRate(_resolution_kwh(point), plant.rated_kw, may_fall=name == "site_kwh")
            for name, point in point_map.by_name.items()
            if name in COUNTERS
        }

    def judge(self, poll: Poll) -> None:
        for name, rate in self._rates.items():
            if name not in poll.values:
                continue
            kw, power = rate.power_kw(poll.values[name], poll.now_s), COUNTERS[name]
            if power not in poll.values and kw is not None:
                poll.values[power] = kw
            elif power not in poll.values:
                poll.verdicts[power] = Verdict(
                    "missing", f"{name} has not yet counted enough", _OVERDUE * _LONGEST_SPAN_S
                )


def _resolution_kwh(point: Point) -> float:
    """One count of an integer. A float is taken to have seven digits of a total of some millions."""
    return _FLOAT_RESOLUTION_KWH if point.data_type == "float32" else abs(point.in_ours(point.settings.scale))
