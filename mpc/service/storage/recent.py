"""What the last four weeks of readings say is usual: the site's power, and each hour's cooling load."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

from mpc.forecast.quiet_hours import FRIDAY, NO_LOAD, REMEMBERED_DAYS
from mpc.service.storage.database import Reader, StorageError
from mpc.service.storage.history import read_steps
from mpc.site.plant_file import Site

_REMEMBERED_S = REMEMBERED_DAYS * 86400
_SETTLED_S = 20 * 3600  # newer readings are left out of what is usual, so that a drifting meter cannot lead it
_REFRESH_S = 3600
_QUARTER_S = 900  # every zone's hours begin on one
_WARMER_K = 2.0
_ROOM_C = 24.0  # in warmer air a closed building heats up, so a quiet hour says less about the next day's
_QUIET_AHEAD_S = (0, 3600)
_WORKING_HOURS = range(10, 16)
_LEAST_COLD_DAYS = 3  # more than holidays alone would give
_TYPICAL_COP = 5.0
Slot = tuple[int, int]  # a kind of day, and an hour


class RecentHistory:
    """Weekdays count as one kind of day, and Saturday and Sunday as one each."""

    def __init__(self, reader: Reader, site: Site) -> None:
        self._reader, self._zone = reader, ZoneInfo(site.zone())
        self._no_load_kw = NO_LOAD * site.plant.rated_kw
        self._read_at_s: float | None = None
        self._highest_other_kw: dict[Slot, float] = {}
        self._highest_cooling_kw: dict[Slot, float] = {}
        self._quiet_up_to_c: dict[Slot, float] = {}  # the warmest air with no load; minus infinity once there was one
        self._lockout_c = -math.inf
        self.highest_site_kw = 0.0
        self.lowest_other_kw: float | None = None

    def refresh(self, now_s: float) -> None:
        if self._read_at_s is not None and abs(now_s - self._read_at_s) < _REFRESH_S:
            return
        self._read_at_s, columns = now_s, "time_s, control, mode, cooling_kw, other_kw, site_kw, dry_bulb_c"
        try:
            rows = read_steps(self._reader, int(now_s) - _REMEMBERED_S, int(now_s), columns)
        except StorageError:
            return
        self._highest_other_kw, self._highest_cooling_kw, self._quiet_up_to_c = {}, {}, {}
        settled_kw, loads = [], []
        for row in rows:
            slot, other_kw = self._slot(row["time_s"]), row["other_kw"]
            if other_kw is not None and row["time_s"] < now_s - _SETTLED_S:
                settled_kw.append(other_kw)
                self._highest_other_kw[slot] = max(self._highest_other_kw.get(slot, other_kw), other_kw)
            was_shut_by_us = row["control"] == "auto" and row["mode"] in ("idle", "charge") and not row["cooling_kw"]
            if row["cooling_kw"] is not None and not was_shut_by_us:
                self._note_load(slot, row["cooling_kw"], row["dry_bulb_c"])
                loads.append(row)
                if row["time_s"] < now_s - _SETTLED_S:
                    self._highest_cooling_kw[slot] = max(self._highest_cooling_kw.get(slot, 0.0), row["cooling_kw"])
        self._lockout_c = self._outdoor_lockout_c(loads)
        self.lowest_other_kw = min(settled_kw, default=None)
        self.highest_site_kw = max(map(_site_kw, rows), default=0.0)

    def highest_other_kw(self, time_s: float) -> float | None:
        """The most that the rest of the site has drawn within an hour of this time of day, if that is known."""
        return self._highest_near(self._highest_other_kw, time_s)

    def highest_cooling_kw(self, time_s: float) -> float | None:
        """Likewise for the cooling load."""
        return self._highest_near(self._highest_cooling_kw, time_s)

    def is_quiet(self, time_s: float, dry_bulb_c: float | None) -> bool:
        """Whether this hour and the next have been measured, in weather as warm, and never needed cooling; or whether
        it is too cold for the building to need any.
        """
        if dry_bulb_c is not None and dry_bulb_c < self._lockout_c:
            return True
        limits_c = [self._quiet_up_to_c.get(self._slot(time_s + ahead_s), -math.inf) for ahead_s in _QUIET_AHEAD_S]
        warmest_c = max(min(limits_c[0] + _WARMER_K, _ROOM_C), limits_c[0] - _WARMER_K)
        return min(limits_c) > -math.inf and (dry_bulb_c is None or dry_bulb_c <= warmest_c)

    def local_hour(self, time_s: float) -> float:
        at = datetime.fromtimestamp(time_s, self._zone)
        return at.hour + at.minute / 60

    def _highest_near(self, highest_kw: Mapping[Slot, float], time_s: float) -> float | None:
        near = [highest_kw.get(self._slot(time_s + offset_s)) for offset_s in (0, -3600, 3600)]
        return None if near[0] is None else max(kw for kw in near if kw is not None)

    def _outdoor_lockout_c(self, rows: Sequence[Mapping[str, Any]]) -> float:
        """The air temperature below which even working hours need no cooling, as with an economiser. It is minus
        infinity unless several weekdays have shown it, and it lies well below any air in which there was a load.
        """
        loaded_c = [row["dry_bulb_c"] for row in rows if row["cooling_kw"] > self._no_load_kw]
        if None in loaded_c:
            return -math.inf
        ceiling_c, warmest_c = min(loaded_c, default=math.inf) - _WARMER_K, dict[int, float]()
        for row in rows:
            (kind, hour), air_c = self._slot(row["time_s"]), row["dry_bulb_c"]
            if kind == FRIDAY and hour in _WORKING_HOURS and air_c is not None and air_c < ceiling_c:
                day = datetime.fromtimestamp(row["time_s"], self._zone).toordinal()
                warmest_c[day] = max(warmest_c.get(day, air_c), air_c)
        if len(warmest_c) < _LEAST_COLD_DAYS:
            return -math.inf
        return float(min(sorted(warmest_c.values())[-_LEAST_COLD_DAYS] + _WARMER_K, ceiling_c))

    def _note_load(self, slot: Slot, cooling_kw: float, dry_bulb_c: float | None) -> None:
        air_c = math.inf if dry_bulb_c is None else dry_bulb_c
        limit_c = self._quiet_up_to_c.get(slot, air_c)
        has_load = cooling_kw > self._no_load_kw or limit_c == -math.inf
        self._quiet_up_to_c[slot] = -math.inf if has_load else max(limit_c, air_c)

    def _slot(self, time_s: float) -> Slot:
        return _slot_at(int(time_s) // _QUARTER_S * _QUARTER_S, self._zone)


@lru_cache(maxsize=2 * _REMEMBERED_S // _QUARTER_S)
def _slot_at(time_s: int, zone: ZoneInfo) -> Slot:
    at = datetime.fromtimestamp(time_s, zone)
    return max(at.weekday(), FRIDAY), at.hour


def _site_kw(row: Mapping[str, Any]) -> float:
    """The size of the site's power, which imported history may give only as the rest of the site and the load."""
    if row["site_kw"] is None and row["other_kw"] is not None:
        return float(abs(row["other_kw"] + (row["cooling_kw"] or 0.0) / _TYPICAL_COP))
    return float(abs(row["site_kw"] or 0.0))
