"""Green Button (NAESB ESPI) downloads: an Atom feed of meter readings, their types and their blocks of intervals."""

from dataclasses import dataclass, field
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np
import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import XMLParser

from mpc.inputs.cells.sheet import Sheet
from mpc.inputs.limits import MAX_NESTING, MAX_XML_BYTES
from mpc.inputs.logs import Log, log_of_intervals
from mpc.inputs.notes import Notes, counted, shown
from mpc.inputs.time.tracks import Track, combine
from plant_models.errors import InputError

_WATT_HOURS, _WATTS = "72", "38"
_SIGNS = {"1": 1, "0": 1, "4": 1, "19": -1}  # by flowDirection: delivered, unstated, net, received
_NET = "4"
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
        elif name in ("MeterReading", "ReadingType"):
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


def read_green_button(text: str, source: str, notes: Notes) -> Log:
    channels = _channels(_entries(text, source), source)
    usable = _electric(channels, source)
    tracks = [_track(reading_type, readings, source, notes) for reading_type, readings in usable]
    net = combine(tracks, source, lambda first, *rest: first + np.nansum(rest, axis=0))
    net = net.part(~np.isnan(net.values))
    if not len(net.values):
        raise InputError(f"{source}: none of its interval readings has a value; download it again")
    notes.understood.append(
        f"{source}: Green Button, {counted(len(net.values), 'interval')} with times in UTC"
        f"{', as energy delivered less energy received' * (len(usable) > 1)}"
        f"{f'; left out {len(channels) - len(usable)} other kinds of reading' * (len(channels) > len(usable))}."
    )
    cells = pd.DataFrame({0: net.values}, index=pd.RangeIndex(1, len(net.values) + 1))
    return log_of_intervals(Sheet(source, ("site_kw",), ("",), cells, row_word="interval"), net.start_s, net.end_s)


def _entries(text: str, source: str) -> list[_Entry]:
    if len(text) > MAX_XML_BYTES:
        raise InputError(f"{source}: larger than the limit of {MAX_XML_BYTES:,} bytes for XML; download a shorter span")
    parser = XMLParser(target=_Collector(source))
    try:
        parser.feed(text.lstrip())
        entries: list[_Entry] = parser.close()
    except DefusedXmlException:
        raise InputError(f"{source}: declares XML entities, which Green Button files do not; not read") from None
    except (ParseError, UnicodeError) as error:
        raise InputError(f"{source}: not valid XML: {error}; download it again") from None
    return entries


_Channel = tuple[dict[str, str], list[tuple[str, str, str]]]


def _channels(entries: list[_Entry], source: str) -> list[_Channel]:
    """Each meter reading's type and intervals, by the feed's links or, failing them, by its order."""
    types = {link: entry for entry in entries if entry.reading_type for link in entry.links.get("self", [""])}
    meters = {link: e for e in entries if "MeterReading" in e.kinds for link in e.links.get("self", [])}
    channels: dict[tuple[str, int], _Channel] = {}
    latest = next(iter(types.values()), None)
    for entry in entries:
        latest = entry if entry.reading_type else latest
        if entry.readings and latest:
            owner = (entry.links.get("self") or entry.links.get("up") or [""])[0].partition("/IntervalBlock")[0]
            related = meters[owner].links.get("related", []) if owner in meters else []
            kind = next((types[link] for link in related if link in types), latest)
            channels.setdefault((owner * (owner in meters), id(kind)), (kind.reading_type, []))[1].extend(
                entry.readings
            )
    if not channels:
        raise InputError(f"{source}: is XML, but has no Green Button IntervalReading with a ReadingType; export CSV")
    return list(channels.values())


def _electric(channels: list[_Channel], source: str) -> list[_Channel]:
    """The net channel, or the delivered and received ones; energy before power, and the finest of each."""
    usable = [
        (kind, readings)
        for kind, readings in channels
        if kind.get("uom") in (_WATT_HOURS, _WATTS)
        and kind.get("commodity", "1") in _ELECTRICITY
        and kind.get("flowDirection", "1") in _SIGNS
        and (kind.get("accumulationBehaviour") not in _RUNNING_TOTALS or not _rises(readings))
    ]
    usable = [channel for channel in usable if channel[0]["uom"] == _WATT_HOURS] or usable
    usable = [channel for channel in usable if channel[0].get("flowDirection") == _NET] or usable
    lengths = [_numbers(readings[:1])[0, 1] for _, readings in usable]
    usable = [channel for channel, length in zip(usable, lengths, strict=True) if not length > min(lengths)]
    signs = [_SIGNS[kind.get("flowDirection", "1")] for kind, _ in usable]
    if 1 not in signs:
        raise InputError(
            f"{source}: has no intervals of electricity delivered, in Wh or W; download the electric meter"
        )
    if len(set(signs)) < len(signs):
        raise InputError(
            f"{source}: holds several electric meters; download each by itself, and add them with --column"
        )
    return sorted(usable, key=lambda channel: -_SIGNS[channel[0].get("flowDirection", "1")])


def _rises(readings: list[tuple[str, str, str]]) -> bool:
    """Some utilities label plain intervals as a running total, so the label alone is not enough."""
    return bool((np.diff(_numbers(readings)[:, 2]) >= 0).all())


def _numbers(readings: list[tuple[str, str, str]]) -> Any:
    return pd.to_numeric(np.array(readings, object).ravel(), errors="coerce").astype(float).reshape(-1, 3)


def _track(kind: dict[str, str], readings: list[tuple[str, str, str]], source: str, notes: Notes) -> Track:
    start, length, value = _numbers(readings).T
    sound = (start > 0) & (start < 7e9) & (length >= 1) & (length <= 90_000)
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
    kw = np.where(np.isfinite(kw), kw, np.nan) * _SIGNS[kind.get("flowDirection", "1")]
    return Track(source, start_s, end_s, kw, np.zeros(len(kw), bool), 0)
