"""Alarms. One stays on show until its cause has gone and someone has acknowledged it."""

import logging
import threading
from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace
from typing import Literal

from mpc.service.storage.database import Database, Statement
from mpc.service.storage.records import Author, audit

Severity = Literal["warning", "critical"]  # critical: ice-mpc cannot run the plant, or the building is warm
log = logging.getLogger("ice_mpc")

_CRITICAL = {
    "link_lost",
    "readings_stale",
    "plant_not_following",
    "loop_failed",
    "no_plan",
    "storage_full",
    "building_warm",
}


@dataclass(frozen=True)
class Alarm:
    id: int
    code: str
    severity: Severity
    message: str
    raised_s: int
    cleared_s: int | None = None
    acknowledged_s: int | None = None
    acknowledged_by: str | None = None


class Alarms:
    """At most one alarm of each code is on show, so a flapping cause cannot bury the others."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._lock = threading.Lock()
        newest = database.rows("SELECT * FROM alarms WHERE id IN (SELECT max(id) FROM alarms GROUP BY code)")
        self._by_code = {row["code"]: Alarm(**row) for row in newest}
        self._last_id = max((alarm.id for alarm in self._by_code.values()), default=0)

    @property
    def shown(self) -> list[Alarm]:
        """Standing alarms first, then the gravest and the newest."""
        alarms = [a for a in list(self._by_code.values()) if a.cleared_s is None or a.acknowledged_s is None]
        return sorted(alarms, key=lambda a: (a.cleared_s is not None, a.severity != "critical", -a.id))

    def update(self, now_s: float, causes: Mapping[str, str]) -> None:
        """`causes` is every present cause, by code, with its message. Other alarms clear."""
        with self._lock:
            standing = {code: alarm for code, alarm in self._by_code.items() if alarm.cleared_s is None}
            for code in standing.keys() - causes.keys():
                log.info("alarm cleared: %s", code)
                self._store(replace(standing[code], cleared_s=int(now_s)))
            for code, message in causes.items():
                if code not in standing:
                    self._raise(now_s, code, message)
                elif message != standing[code].message:
                    self._store(replace(standing[code], message=message))

    def acknowledge(self, alarm_id: int, now_s: float, author: Author) -> Alarm | None:
        """None if no such alarm is on show."""
        with self._lock:
            alarm = next((alarm for alarm in self._by_code.values() if alarm.id == alarm_id), None)
            if alarm is not None and alarm.acknowledged_s is None:
                alarm = replace(alarm, acknowledged_s=int(now_s), acknowledged_by=author.actor)
                self._database.write(_saved(alarm), audit(now_s, author, "alarm acknowledged", alarm.message))
                self._by_code[alarm.code] = alarm
            return alarm

    def _raise(self, now_s: float, code: str, message: str) -> None:
        log.warning("alarm %s: %s", code, message)
        self._last_id += 1
        severity: Severity = "critical" if code in _CRITICAL else "warning"
        self._store(Alarm(self._last_id, code, severity, message, int(now_s)))

    def _store(self, alarm: Alarm) -> None:
        self._by_code[alarm.code] = alarm
        self._database.add(_saved(alarm))


def _saved(alarm: Alarm) -> Statement:
    sql = "INSERT OR REPLACE INTO alarms VALUES (?, ?, ?, ?, ?, ?, ?, ?)"
    return Statement(sql, astuple(alarm), replaces=("alarm", alarm.id))
