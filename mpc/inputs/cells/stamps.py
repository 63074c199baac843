"""Dates and times as text, taken apart into their numbers.

A file has few *shapes* of stamp (`00/00/0000 0:00 PM`), however many rows. Each shape is matched once, and the
digits of all its rows are then picked out as arrays, so every format is as fast as any other and formats may mix.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from plant_models.arrays import Bools, Ints

_CHUNK_ROWS = 100_000
_SHAPE = bytes.maketrans(b"123456789", b"000000000")
_MONTHS = (
    "jan ene gen", "feb fév fev", "mar mär mrz mrt", "apr avr abr", "may mai mei mag", "jun juin giu",
    "jul juil lug", "aug aoû ago", "sep set", "oct okt ott out", "nov", "dec dez déc dic",
)  # fmt: skip
_HALF = r"(?P<half>[ap])\.? ?m\b\.?"
# The words for before and after noon that Windows writes in other languages, on either side of the time.
_OTHER_HALVES = re.compile(
    r"(?P<a>上午|凌晨|早上|清晨|午前|오전|π\.? ?μ\.?|ص|\b(?:vorm|dop|fm)\b\.?|\bde\."
    r"|[öÖ]{2}|(?<=0 )(?:sa|pg)$|(?:^|(?<=0 ))am(?= 00?:))"
    r"|(?P<p>下午|中午|晚上|傍晚|午後|오후|μ\.? ?μ\.?|م|\b(?:nachm|odp|em)\b\.?|\bdu\."
    r"|[öÖ]s|(?<=0 )(?:ch|ptg)$|\bpm(?= 00?:))"
)
_RANGE_MARK = re.compile(r" ?(?:[-–—~/]|to|bis) ?")
_ZONE = r"(?: *(?P<zone>[a-z]{1,5}\b))?(?: *(?P<sign>[-+−])(?P<zone_h>00?)(?::?(?P<zone_m>00))?(?![-/.0]))?"
_ZONE_NAME = r"(?(sign)(?: ?[\[(][^\])]*[\])]| [a-z_/]+$)?)"
_SECONDS = r"(?:[.,:](?P<tenths>0)0*)?"
_CLOCKS = [
    re.compile(pattern + _ZONE + _ZONE_NAME)
    for pattern in (
        rf"(?:(?<=0)t)?(?<!0)(?P<hour>00?)[:h時时](?P<minute>00)分?(?::(?P<second>00){_SECONDS})?(?: *{_HALF})?",
        rf"(?:(?<=0)t|(?<= ))(?P<hour>00?) *{_HALF}",
        rf"(?:(?<=^0{{8}})[t _:]?|(?<=-00)t)(?P<hour>00)(?P<minute>00)?(?:(?P<second>00){_SECONDS})?",
        r"(?<=00) +(?P<hour>00?)\.(?P<minute>00)(?:\.(?P<second>00))?(?![.0])",
        r"(?:(?<=[-/.]00 )|(?<=[-/.]0000 ))(?P<hour>00?)\*?$",
    )
]
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_NAME, _DAY, _YEAR = r"(?P<name>[^\W\d_]{3,10})", r"(?P<c>00?)(?:st|nd|rd|th)?", r"(?P<a>0000|00)"
# Each gives a, b and c: year, month and day, unless the pattern is marked as open to either order.
_DATES = [
    (re.compile(rf"[ ,']*{_WEEKDAY}{pattern}(?:[ ,._-]|at)*"), is_open)
    for pattern, is_open in (
        (r"(?P<a>0000)[-/. 年년]+(?P<b>00?)[-/. 月월]+(?P<c>00?)[日일]?", False),
        (r"(?P<a>0000)(?P<b>00)(?P<c>00)", False),
        (r"(?P<a>00?)(?P<mark>[-/.]) ?(?P<b>00?)[-/.] ?(?P<c>0000|00)", True),
        (rf"{_DAY}[-/. ]*{_NAME}[-/., ]*{_YEAR}", False),
        (rf"{_NAME}[-/. ]*{_DAY}[-/, ]+{_YEAR}", False),
        (rf"(?P<a>0000)[-/. ]*{_NAME}[-/. ]*{_DAY}", False),
        (r"(?P<b>00)/(?P<c>00)(?=  )", False),  # EnergyPlus writes no year
    )
]
UNREAD, SETTLED, OPEN, OPEN_DOTTED, YEARLESS = range(5)
NO_OFFSET = -(10**6)


@dataclass(frozen=True)
class Stamps:
    form: Ints  # one of the constants above
    date: Ints  # three rows: year, month and day, or the three numbers as written where the order is open
    seconds: Ints  # since midnight; 86,400 for 24:00
    offset_s: Ints  # east of UTC, or NO_OFFSET
    zone: Ints  # a place in `zone_names`, whose first is ""
    zone_names: tuple[str, ...]
    is_range: Bools  # the text gives an end too, and the other fields are of its start


@dataclass(frozen=True)
class _Shape:
    spans: dict[str, tuple[int, int]]  # in bytes
    form: int
    month: int
    half: str
    zone: str
    sign: int
    is_range: bool = False


def looks_like_stamp(cell: str) -> bool:
    return _match(cell.encode(errors="replace").translate(_SHAPE)) is not None and not cell.strip().isdigit()


def looks_like_clock(cell: str) -> bool:
    return re.fullmatch(r"(?i)\d\d?(:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?| ?[ap]m)", cell.strip()) is not None


def is_time_of_day(cell: str) -> bool:
    """Whether the cell is a clock time, in any of the forms that may follow a date."""
    return re.search(r"\d[:h時时]\d\d|\d ?[apAP][mM]", cell) is not None and looks_like_stamp(f"2000-01-01 {cell}")


def take_apart(texts: Sequence[str]) -> Stamps:
    fields = np.zeros((8, len(texts)), np.int64)
    fields[5] = NO_OFFSET
    zones = {"": 0}
    for first in range(0, len(texts), _CHUNK_ROWS):
        _fill(texts[first : first + _CHUNK_ROWS], fields[:, first : first + _CHUNK_ROWS], zones)
    return Stamps(fields[0], fields[1:4], fields[4], fields[5], fields[6], tuple(zones), fields[7] > 0)


def _fill(texts: Sequence[str], fields: Ints, zones: dict[str, int]) -> None:
    joined = "\0".join(texts)
    if joined.count("\0") >= len(texts):
        joined = "\0".join(text.replace("\0", "?") for text in texts)
    data = joined.encode(errors="replace")
    digits = np.frombuffer(data, np.uint8)
    starts = np.concatenate(([0], np.flatnonzero(digits == 0) + 1))
    codes, shapes = pd.factorize(np.array(data.translate(_SHAPE).split(b"\0"), object))
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for written, rows in zip(shapes, groups, strict=True):
        if shape := _match(written):
            fields[:6, rows] = _fields(shape, digits, starts[rows])
            fields[6, rows] = zones.setdefault(shape.zone, len(zones))
            fields[7, rows] = shape.is_range


def _fields(shape: _Shape, digits: NDArray[np.uint8], starts: Ints) -> list[Ints]:
    def number(name: str) -> Ints:
        value = np.zeros(len(starts), np.int64)
        for place in range(*shape.spans.get(name, (0, 0))):
            value = value * 10 + (digits[starts + place] - ord("0"))
        return value

    hour, minute, second = number("hour"), number("minute"), number("second")
    valid = (minute < 60) & (second <= 60) & (hour * 3600 + minute * 60 + second <= 86400)
    if shape.half:
        hour = np.where(hour > 12, hour, hour % 12 + 12 * (shape.half == "p"))
    seconds = hour * 3600 + minute * 60 + second + (number("tenths") >= 5)
    offset = number("zone_h") * 3600 + number("zone_m") * 60
    valid &= offset <= 14 * 3600
    offset = offset * shape.sign if shape.sign else offset + NO_OFFSET
    return [valid * shape.form, number("a"), number("b") + shape.month, number("c"), seconds, offset]


@lru_cache(maxsize=4096)
def _match(written: bytes) -> _Shape | None:
    if len(written) > 120:
        return None
    original = written.lower().decode(errors="replace")
    return _single(original) or _range(original)


def _range(text: str) -> _Shape | None:
    """The shape of the start in `A - B` or `A to B`, where B is a whole stamp or only a time of day."""
    for mark in _RANGE_MARK.finditer(re.sub(r"\s", " ", text)):
        start, end = _single(text[: mark.start()]) if mark.start() >= 10 else None, text[mark.end() :]
        if start and "hour" in start.spans and (_single(end) or _single(f"0000-00-00 {end}")):
            return replace(start, is_range=True)
    return None


def _single(original: str) -> _Shape | None:
    """Every character keeps its place, so that the digits can be found again in the original."""
    text = re.sub(r"\s", " ", original)
    text = re.sub(r"(?<=:00 )(?<![-+]00:00 )\(([a-z]{1,5})\)", r" \1 ", text)
    text = re.sub(r"\(?[a-z]{2,3}t/[a-z]{2,3}t\)?", lambda pair: " " * len(pair[0]), text)
    if half := _OTHER_HALVES.search(text):
        text = text[: half.start()] + " " * len(half[0]) + text[half.end() :]
    for clock in (*filter(None, (pattern.search(text) for pattern in _CLOCKS)), None):
        rest = text[: clock.start()] + " " * len(clock[0]) + text[clock.end() :] if clock else text
        for pattern, is_open in _DATES:
            if (date := pattern.fullmatch(rest)) and (shape := _shape(original, date, clock, is_open)):
                return replace(shape, half=half.lastgroup or "") if half and clock else shape
    return None


def _shape(text: str, date: re.Match[str], clock: re.Match[str] | None, is_open: bool) -> _Shape | None:
    found = {name: match for match in (date, clock) if match for name, part in match.groupdict().items() if part}
    words = {name: match[name] for name, match in found.items()}
    spans = {
        name: (len(text[: match.start(name)].encode()), len(text[: match.end(name)].encode()))
        for name, match in found.items()
    }
    name = words.get("name", "")
    month = next((number for number, starts in enumerate(_MONTHS, 1) if name.startswith(tuple(starts.split()))), 0)
    if name and not month:
        return None
    form = (OPEN_DOTTED if words["mark"] == "." else OPEN) if is_open else SETTLED if "a" in words else YEARLESS
    sign = {"": 0, "+": 1}.get(words.get("sign", ""), -1)
    return _Shape(spans, form, month, words.get("half", ""), "" if sign else words.get("zone", "").upper(), sign)
