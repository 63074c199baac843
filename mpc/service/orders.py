"""Operators' orders: the control mode, dated events and pushed forecasts. Each is on disk before it acts."""

import threading
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, astuple, dataclass
from datetime import datetime
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from mpc.control.inputs import Ahead, Event, Track, check_events
from mpc.service.storage.database import Database, Statement, StorageError
from mpc.service.storage.records import SERVICE, Author, audit, keep, kept
from plant_models.errors import InputError
from plant_models.plant import Plant

ControlMode = Literal["shadow", "auto", "off"]
Span = tuple[int, int, float]  # from, to, value

MOST_EVENTS = 200
MOST_SPANS = 10_000  # of each forecast column
_NEVER_S = 2**40
_ADDED_PRICES = {"price_per_kwh"}
_WHOLE_DAY_S = 23 * 3600  # the shortest, when the clocks go forward
_PAST_KEPT_S = 8 * 86400  # an unknown price repeats that of an earlier day


@dataclass(frozen=True)
class ControlOrder:
    mode: ControlMode
    since_s: int
    actor: str
    reason: str


@dataclass(frozen=True)
class DatedEvent:
    id: int
    event: Event
    reason: str


class Orders:
    """Readers need no lock: each change replaces a whole value, and then raises `version`."""

    def __init__(self, database: Database, plant: Plant, timezone: str, now_s: float) -> None:
        self._database, self._plant, self._zone = database, plant, ZoneInfo(timezone)
        self._lock = threading.Lock()
        self.version = 0
        control = kept(database, "control")
        self.control = ControlOrder(**control) if control else ControlOrder("shadow", int(now_s), SERVICE, "")
        self.events = tuple(
            DatedEvent(row.pop("id"), Event(*list(row.values())[:-1]), row["reason"])
            for row in database.rows("SELECT * FROM events ORDER BY id")
        )
        self.pushed: Mapping[str, Sequence[Span]] = kept(database, "forecast") or {}
        self.fetched: Mapping[str, Sequence[Span]] = kept(database, "weather") or {}
        self._tracks = tracks_of(overlaid(self.fetched, self.pushed))

    def ahead(self, now_s: float, faulted: Collection[str] = ()) -> Ahead:
        """A pushed value wins over the weather feed's. A faulted chiller is out of service until it is seen mended."""
        events = [dated.event for dated in self.events if dated.event.end_s > now_s and self.applies(dated.event)]
        events = [event for event in events if event.chiller not in faulted]
        return Ahead(self._tracks, [*events, *(Event("out_of_service", 0, _NEVER_S, name) for name in sorted(faulted))])

    def ignored_chillers(self, now_s: float) -> list[str]:
        """The names in present and coming events that no longer belong to a chiller."""
        events = (dated.event for dated in self.events if dated.event.end_s > now_s)
        return sorted({event.chiller for event in events if event.chiller and not self.applies(event)})

    def applies(self, event: Event) -> bool:
        """False for a chiller that has since left the plant file."""
        try:
            check_events(self._plant, [event])
        except InputError:
            return False
        return True

    def set_control(self, mode: ControlMode, now_s: float, author: Author) -> None:
        with self._lock:
            order = ControlOrder(mode, int(now_s), author.actor, author.reason)
            change = keep("control", asdict(order)), audit(now_s, author, "control", f"{self.control.mode} to {mode}")
            try:
                self._database.write(*change)
            except StorageError as error:
                if mode == "auto":
                    raise
                # A full disk must never keep an operator from taking the plant back.
                self._database.add(*change)
                self.control = order
                raise StorageError(f"{mode} is in force, but a restart would forget it: {error}") from error
            self.control = order

    def add_event(self, event: Event, now_s: float, author: Author) -> DatedEvent:
        with self._lock:
            coming = [dated for dated in self.events if dated.event.end_s > now_s]
            check_events(self._plant, [*(dated.event for dated in coming if self.applies(dated.event)), event])
            if event.end_s <= now_s:
                raise InputError("the event has already ended")
            if len(coming) >= MOST_EVENTS:
                raise InputError(f"there are already {MOST_EVENTS} events; delete one first")
            event_id = self._database.write(
                Statement("INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?, ?)", (*astuple(event), author.reason)),
                Statement("DELETE FROM events WHERE end_s <= ?", (int(now_s),)),
                audit(now_s, author, "event added", self._describe(event)),
            )
            self.events = (*coming, DatedEvent(event_id, event, author.reason))
            self.version += 1
            return self.events[-1]

    def delete_event(self, event_id: int, now_s: float, author: Author) -> bool:
        with self._lock:
            found = next((dated for dated in self.events if dated.id == event_id), None)
            if found is not None:
                self._database.write(
                    Statement("DELETE FROM events WHERE id = ?", (event_id,)),
                    audit(now_s, author, "event deleted", self._describe(found.event)),
                )
                self.events = tuple(dated for dated in self.events if dated is not found)
                self.version += 1
            return found is not None

    def push_forecast(self, columns: Mapping[str, Sequence[Span]], now_s: float, author: Author) -> None:
        with self._lock:
            merged = {
                name: recent
                for name, spans in overlaid(self.pushed, columns).items()
                if (recent := [span for span in spans if span[1] > now_s - _PAST_KEPT_S])
            }
            if any(len(spans) > MOST_SPANS for spans in merged.values()):
                raise InputError(f"a column would hold over {MOST_SPANS} values; push longer steps, or delete it first")
            self._set_pushed(merged, audit(now_s, author, "forecast pushed", ", ".join(columns)))

    def delete_forecast(self, column: str | None, now_s: float, author: Author) -> None:
        with self._lock:
            rest = {name: spans for name, spans in self.pushed.items() if column not in (None, name)}
            self._set_pushed(rest, audit(now_s, author, "forecast deleted", column or "all columns"))

    def set_fetched(self, columns: Mapping[str, Sequence[Span]]) -> None:
        """The next plan takes it up; new weather alone is no cause to replan."""
        with self._lock:
            self.fetched, self._tracks = columns, tracks_of(overlaid(columns, self.pushed))
            self._database.add(keep("weather", columns))

    def _describe(self, event: Event) -> str:
        what = f"{event.cap_kw:g} kW" if event.kind == "demand_cap" else event.chiller
        start, end = (f"{datetime.fromtimestamp(s, self._zone):%Y-%m-%d %H:%M}" for s in (event.start_s, event.end_s))
        return f"{event.kind} {what} from {start} to {end}"

    def _set_pushed(self, columns: Mapping[str, Sequence[Span]], note: Statement) -> None:
        self._database.write(keep("forecast", columns), note)
        self.pushed, self._tracks = columns, tracks_of(overlaid(self.fetched, columns))
        self.version += 1


def chillers_under(events: Iterable[Event], kind: str, time_s: float) -> set[str]:
    return {e.chiller for e in events if e.kind == kind and e.chiller and e.start_s <= time_s < e.end_s}


def overlaid(under: Mapping[str, Sequence[Span]], over: Mapping[str, Sequence[Span]]) -> dict[str, Sequence[Span]]:
    """Each column of `over` where it has a value, and of `under` elsewhere."""
    return {**under, **{name: _overlaid(under.get(name, ()), spans) for name, spans in over.items()}}


def tracks_of(columns: Mapping[str, Sequence[Span]]) -> dict[str, Track]:
    return {name: _track(_for_planning(name, spans)) for name, spans in columns.items() if spans}


def _for_planning(name: str, spans: Sequence[Span]) -> Sequence[Span]:
    """The planner repeats an earlier day's price where it has none, which is right only for a series of whole days.

    Prices for a few hours are an event, and add nothing outside those hours.
    """
    if name not in _ADDED_PRICES:
        return spans
    run_s = longest_s = before_s = 0
    for start_s, end_s, _ in spans:
        run_s = (run_s if start_s == before_s else 0) + end_s - start_s
        longest_s, before_s = max(longest_s, run_s), end_s
    return spans if longest_s >= _WHOLE_DAY_S else _overlaid([(0, _NEVER_S, 0.0)], spans)


def _track(spans: Sequence[Span]) -> Track:
    start_s, end_s, values = np.array(spans, dtype=float).reshape(-1, 3).T
    return Track(start_s.astype(np.int64), end_s.astype(np.int64), values.copy())


def _overlaid(under: Sequence[Span], over: Sequence[Span]) -> Sequence[Span]:
    if not under:
        return over
    edges_s = np.unique([edge for span in (*under, *over) for edge in span[:2]])
    on_top = _track(over).at(edges_s[:-1])
    values = np.where(np.isnan(on_top), _track(under).at(edges_s[:-1]), on_top)
    known = ~np.isnan(values)
    return list(zip(edges_s[:-1][known].tolist(), edges_s[1:][known].tolist(), values[known].tolist(), strict=True))
