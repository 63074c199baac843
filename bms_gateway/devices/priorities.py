"""Which points hold a command at our priority, and which of those must be relinquished.

A BACnet priority has no time-out: what a crash leaves stays until someone clears it. Modbus points have no priorities,
and never appear here.
"""

from collections.abc import Collection, Iterable, Mapping

from bms_gateway.point_map import PointMap
from bms_gateway.scan import Sample


class Priorities:
    """The state of our priority on each written BACnet point. `owed` are the points to relinquish."""

    def __init__(self, point_map: PointMap) -> None:
        self._map = point_map
        self._points = {n: p for n, p in point_map.by_name.items() if p.role.written and p.place.is_object}
        self._set: set[str] = set()  # as last read
        self._ours: set[str] = set()  # written since the last hand-back
        self._excused_until_s: dict[str, float] = {}
        self._overrides: dict[str, str] = {}
        self.owed: set[str] = set()

    @property
    def stale(self) -> set[str]:
        """The points where our priority is set, though this run has no use for it."""
        return self._set - self._ours

    @property
    def overrides(self) -> str | None:
        """The points on which we are outranked, in words."""
        return "; ".join(f"{self._named(name)} is {how}" for name, how in self._overrides.items()) or None

    def observe(self, news: Mapping[str, Sample]) -> None:
        for name in filter(news.__contains__, self._points):
            sample = news[name]
            if sample.commanded:
                self._set.add(name)
            elif sample.commanded is False:
                self._set.discard(name)
                self.owed.discard(name)
                self._excused_until_s.pop(name, None)
            if sample.override:
                self._overrides[name] = sample.override
            else:
                self._overrides.pop(name, None)

    def claim(self, names: Iterable[str]) -> None:
        """Notes points that are about to be written, or whose value is taken over from an earlier run."""
        claimed = self._points.keys() & names
        self._ours |= claimed
        self.owed -= claimed
        for name in claimed:
            self._excused_until_s.pop(name, None)

    def give_up(self, stale_too: bool) -> bool:
        """Marks all that was claimed as owed. Says whether that adds anything."""
        added = (self._ours | (self._set if stale_too else set())) - self.owed
        self.owed |= added
        self._ours = set()
        return bool(added)

    def relinquished(self, names: Collection[str], now_s: float) -> None:
        self._set.difference_update(names)
        self.owed.difference_update(names)
        self.excuse(names, now_s)  # a device may take a while to show it

    def excuse(self, names: Iterable[str], now_s: float) -> bool:
        """Holds back the alarm for `verify_s` from the first call. Says whether all of them are still excused."""
        until_s = now_s + self._map.sequencing.verify_s
        return now_s <= min((self._excused_until_s.setdefault(name, until_s) for name in names), default=now_s)

    def stale_alarm(self, now_s: float) -> str | None:
        names = [n for n in self._points if n in self.stale and now_s > self._excused_until_s.get(n, now_s - 1)]
        if not names:
            return None
        levels = " and ".join(map(str, sorted({self._map.links[self._points[n].device].priority for n in names})))
        return (
            f"ice-mpc is not commanding these points, but its BACnet priority {levels} is still set on them, as "
            f"after a crash: {', '.join(map(self._named, names))}. To clear them, run "
            f"`ice-mpc points PLANT --relinquish`, relinquish priority {levels} at the BMS, or set control to auto."
        )

    def _named(self, name: str) -> str:
        point = self._points[name]
        return f"{name} ({point.place}{f' on {point.device}' if len(self._map.links) > 1 else ''})"
