"""Green Button (NAESB ESPI) downloads: an Atom feed of meter readings, their types and their blocks of intervals."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np
import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import XMLParser

from mpc.inputs import limits
from mpc.inputs.formats.document import Document
from mpc.inputs.formats.meters import meter_logs
from mpc.inputs.limits import MAX_NESTING
from mpc.inputs.logs import Log
from mpc.inputs.notes import Notes, counted, shown
from mpc.inputs.options import DataOptions
from mpc.inputs.time.tracks import Track, net_of, overlay
from plant_models.errors import InputError

_WATT_HOURS, _WATTS = "72", "38"
_SIDES = {"1": "delivered", "0": "delivered", "4": "net", "19": "received"}  # by flowDirection; 0 is unstated
_LONGEST_S = 90_000  # the day on which the clocks go back
_RUNNING_TOTALS = ("1", "2", "3", "9")  # accumulationBehaviour of a register, not of an interval
_ELECTRICITY = ("0", "1", "2")  # commodity


@dataclass
class _Entry:
    links: dict[str, list[str]] = field(default_factory=dict)
    kinds: set[str] = field(default_factory=set)
    reading_type: dict[str, str] = field(default_factory=dict)
    readings: list[tuple[str, str, str]] = field(default_factory=list)


class _Collector:
    """A parser target that keeps only what is needed, so that memory follows the readings and not the XML."""

    def __init__(self, source: str) -> None:
        self.source, self.entries = source, [_Entry()]
        self.path: list[str] = []
        self.text: list[str] = []
        self.reading: dict[str, str] = {}

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        name, self.text = tag.rpartition("}")[2], []
        self.path.append(name)
        if len(self.path) > MAX_NESTING:
            raise InputError(f"{self.source}: is nested deeper than the limit of {MAX_NESTING} levels")
        if name == "entry":
            self.entries.append(_Entry())
        elif name == "link":
            self.entries[-1].links.setdefault(attributes.get("rel", ""), []).append(attributes.get("href", ""))
        elif name in ("UsagePoint", "MeterReading", "ReadingType"):
            self.entries[-1].kinds.add(name)

    def data(self, text: str) -> None:
        self.text.append(text)

    def end(self, _tag: str) -> None:
        name, entry = self.path.pop(), self.entries[-1]
        if name == "IntervalReading":
            start, duration, value = (self.reading.pop(part, "") for part in ("start", "duration", "value"))
            entry.readings.append((start, duration, value))
        elif "IntervalReading" in self.path[-2:]:
            self.reading[name] = "".join(self.text).strip()
        elif self.path[-1:] == ["ReadingType"]:
            entry.reading_type[name] = "".join(self.text).strip()

    def close(self) -> list[_Entry]:
        return self.entries


@dataclass
class _Channel:
    """One MeterReading: a direction and a length of interval at a usage point."""

    meter: str
    kind: dict[str, str]
    readings: list[tuple[str, str, str]] = field(default_factory=list)


def recognises(document: Document) -> bool:
    head = document.opening[:500]
    return head.startswith("<") and (head.startswith(("<?xml", "<!")) or "xmlns" in head or "," not in head)


def read(document: Document, options: DataOptions, notes: Notes) -> list[Log]:
    source = document.source
    channels = _channels(_entries(document.text(options, notes, limits.MAX_XML_BYTES), source), source)
    usable = list(filter(_is_electric, channels))
    usable = [channel for channel in usable if not _numbers(channel.readings[:1])[0, 1] > _LONGEST_S] or usable
    meters = {name: net for name, sides in _by_meter(usable, source, notes).items() if (net := _net(sides))}
    if not meters:
        raise InputError(
            f"{source}: has no intervals of electricity delivered, in Wh or W; download the electric meter"
        )
    exports = any(_SIDES[channel.kind.get("flowDirection", "1")] == "received" for channel in usable)
    notes.understood.append(
        f"{source}: Green Button, with times in UTC{', as energy delivered less energy received' * exports}"
        f"{f'; left out {len(channels) - len(usable)} other kinds of reading' * (len(channels) > len(usable))}."
    )
    return meter_logs(meters, source, options, notes)


def _entries(text: str, source: str) -> list[_Entry]:
    parser = XMLParser(target=_Collector(source))
    try:
        parser.feed(text.lstrip())
        entries: list[_Entry] = parser.close()
    except DefusedXmlException:
        raise InputError(f"{source}: declares XML entities, which Green Button files do not; not read") from None
    except (ParseError, UnicodeError) as error:
        raise InputError(f"{source}: not valid XML: {error}; download it again") from None
    return entries


def _channels(entries: list[_Entry], source: str) -> list[_Channel]:
    """Each meter reading's type and intervals, by the feed's links or, failing them, by its order."""
    types = {link: entry for entry in entries if entry.reading_type for link in entry.links.get("self", [""])}
    owners = _owners(entries, "MeterReading")
    points = _owners(entries, "UsagePoint")
    channels: dict[tuple[int, int], _Channel] = {}
    latest = next(iter(types.values()), None)
    for entry in entries:
        latest = entry if entry.reading_type else latest
        if entry.readings and latest:
            owner = _owner(entry, owners, "/IntervalBlock")
            related = owner.links.get("related", []) if owner else []
            kind = next((types[link] for link in related if link in types), latest)
            meter = _usage_point(_owner(owner or entry, points, "/MeterReading") or owner or entry)
            key = (id(owner) if owner else hash(meter), id(kind))
            channels.setdefault(key, _Channel(meter, kind.reading_type)).readings.extend(entry.readings)
    if not channels:
        raise InputError(f"{source}: is XML, but has no Green Button IntervalReading with a ReadingType; export CSV")
    return list(channels.values())


def _owners(entries: list[_Entry], kind: str) -> dict[str, _Entry]:
    """Entries of that kind, by their own links and by the links to what they hold. A shared link tells nothing."""
    links = [
        (link, e) for e in entries if kind in e.kinds for rel in ("self", "related") for link in e.links.get(rel, [])
    ]
    counts = Counter(link for link, _ in links)
    return {link: entry for link, entry in links if counts[link] == 1}


def _owner(entry: _Entry, owners: dict[str, _Entry], part: str) -> _Entry | None:
    links = [*entry.links.get("up", []), *entry.links.get("self", [])]
    return next(
        (owners[link] for link in (*links, *(link.partition(part)[0] for link in links)) if link in owners), None
    )


def _usage_point(entry: _Entry) -> str:
    found = re.search(r"UsagePoint/([^/ ]+)", " ".join(entry.links.get("self", []) + entry.links.get("up", [])))
    return found[1] if found else "1"


def _is_electric(channel: _Channel) -> bool:
    kind = channel.kind
    return (
        kind.get("uom") in (_WATT_HOURS, _WATTS)
        and kind.get("commodity", "1") in _ELECTRICITY
        and kind.get("flowDirection", "1") in _SIDES
        and (kind.get("accumulationBehaviour") not in _RUNNING_TOTALS or not _rises(channel.readings))
    )


def _by_meter(channels: list[_Channel], source: str, notes: Notes) -> dict[str, dict[str, list[Track]]]:
    """Each meter's tracks by direction, energy before power. Two of one kind for the same time are two meters."""
    meters: dict[str, dict[str, list[Track]]] = defaultdict(lambda: defaultdict(list))
    for number, channel in sorted(enumerate(channels, 1), key=lambda each: each[1].kind["uom"] == _WATTS):
        track, side = (
            _track(channel.kind, channel.readings, source, notes),
            _SIDES[channel.kind.get("flowDirection", "1")],
        )
        alike = [
            each for each in meters[channel.meter][side] if (each.label, each.step_s) == (track.label, track.step_s)
        ]
        is_another = any(
            np.isin(track.start_s, each.start_s).sum() * 2 > min(len(each.values), len(track.values)) for each in alike
        )
        meters[f"{channel.meter}.{number}" if is_another else channel.meter][side].append(track)
    return meters


def _net(sides: dict[str, list[Track]]) -> Track | None:
    delivered, received = _finest(sides["delivered"]), _finest(sides["received"])
    worked_out = [net_of(delivered, received)[0] if received else delivered] if delivered else []
    return _finest([*sides["net"], *worked_out])


def _finest(tracks: list[Track]) -> Track | None:
    """The shortest intervals, and longer ones for the time that those leave wholly uncovered."""
    if not tracks:
        return None
    best, *others = sorted(tracks, key=lambda track: track.step_s)
    for track in others:
        after = np.searchsorted(best.end_s, track.start_s, "right")
        uncovered = np.append(best.start_s, 2**62)[after] >= track.end_s
        best = replace(overlay([best, track.part(uncovered)])[0], step_s=best.step_s) if uncovered.any() else best
        best = best.part(~np.isnan(best.values))
    return best


def _rises(readings: list[tuple[str, str, str]]) -> bool:
    """Some utilities label plain intervals as a running total, so the label alone is not enough."""
    return bool((np.diff(_numbers(readings)[:, 2]) >= 0).all())


def _numbers(readings: list[tuple[str, str, str]]) -> Any:
    return pd.to_numeric(np.array(readings, object).ravel(), errors="coerce").astype(float).reshape(-1, 3)


def _track(kind: dict[str, str], readings: list[tuple[str, str, str]], source: str, notes: Notes) -> Track:
    start, length, value = _numbers(readings).T
    sound = (start > 0) & (start < 7e9) & (length >= 1) & (length <= _LONGEST_S)
    if not sound.all():
        wrong = readings[int(sound.argmin())]
        raise InputError(
            f"{source}: IntervalReading {sound.argmin() + 1} has the start {shown(wrong[0])} and the duration "
            f"{shown(wrong[1])}; both must be seconds, and an interval a day at most"
        )
    power = pd.to_numeric(kind.get("powerOfTenMultiplier") or "0", errors="coerce")
    if not -12 <= power <= 12:
        raise InputError(f"{source}: powerOfTenMultiplier must be a number from -12 to 12; download the file again")
    start_s, last = np.unique(start[::-1].astype(np.int64), return_index=True)
    if repeats := len(start) - len(start_s):
        notes.repairs.append(f"{source}: left out {counted(repeats, 'interval')} whose start comes again later.")
    length, value = length[::-1][last], value[::-1][last]
    kw = value * 10.0**power / 1000 * (3600 / length if kind["uom"] == _WATT_HOURS else 1)
    end_s = np.minimum(start_s + length.astype(np.int64), np.append(start_s[1:], 2**62))
    kw = np.where(np.isfinite(kw), kw, np.nan)
    return Track(kind["uom"], start_s, end_s, kw, np.zeros(len(kw), bool), int(np.median(length)))
