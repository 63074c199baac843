"""Which columns tell the time, and their cells as text or numbers ready to be read."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from mpc.inputs.cells.names import is_time_header
from mpc.inputs.cells.sheet import Sheet
from mpc.inputs.cells.stamps import looks_like_clock, looks_like_stamp
from mpc.inputs.cells.units import words_of
from mpc.inputs.notes import listed, shown
from mpc.inputs.options import DataOptions
from mpc.inputs.time.clock import offset_in
from plant_models.arrays import Floats
from plant_models.errors import InputError

_PARTS = ("year", "month", "day", "hour", "minute")
_RANGE = re.compile(r"(\d\d?:\d\d(?: ?[apAP][mM])?) ?(?:-|–|to) ?\d\d?:\d\d(?: ?[apAP][mM])?")
_SERIAL_ZERO = np.datetime64("1899-12-30")


@dataclass(frozen=True)
class TimeColumns:
    places: tuple[int, ...]  # one column; a date and a time of day; or year, month, day, hour and perhaps minute
    label: str
    says_ending: bool
    numeric: bool


def find_time_columns(sheet: Sheet, options: DataOptions) -> TimeColumns:
    places = _mapped(sheet, options) or _recognised(sheet)
    if not places:
        raise InputError(
            f"{sheet.source}: no column of dates and times among {listed([shown(h) for h in sheet.headers], 12)}; "
            "name it with --column time=HEADER"
        )
    headers = [sheet.headers[place] for place in places]
    numeric = len(places) == 1 and _content(sheet, places[0]) == "number"
    return TimeColumns(places, " and ".join(map(shown, headers)), _says_ending(headers[-1]), numeric)


def stamp_texts(sheet: Sheet, places: tuple[int, ...]) -> list[str]:
    """Each row's date and time as one text."""
    if len(places) == 1:
        return sheet.texts(places[0])
    if len(places) == 2:
        return [f"{day} {clock}" for day, clock in zip(_days(sheet, places[0]), _clocks(sheet, places[1]), strict=True)]
    parts = zip(*map(sheet.texts, places), strict=True)
    return [f"{year}-{month}-{day} {hour}:{''.join(rest):0>2}" for year, month, day, hour, *rest in parts]


def hour_numbers(sheet: Sheet, places: tuple[int, ...]) -> Floats | None:
    """The hours beside a column of dates, if they are numbered from 1 as power markets do."""
    if len(places) != 2 or _content(sheet, places[1]) != "number":
        return None
    hours = sheet.numbers(places[1]).values
    return hours if np.nanmin(hours, initial=99) == 1 and np.nanmax(hours) <= 25 else None


def own_time_blocks(sheet: Sheet) -> list[range]:
    """The groups of columns, if each trend has a time column of its own: `Time 1, Load, Time 2, Dry bulb`."""
    starts, width = _by_content(sheet)["stamp"], len(sheet.headers)
    blocks = [range(start, end) for start, end in pairwise([*starts, width])]
    names = [re.findall(r"[^\W\d_]+", sheet.headers[start].lower()) for start in starts]
    alike = len({(len(words), *words[-1:]) for words in names}) == 1
    return blocks if len(blocks) > 1 and alike and starts[0] == 0 and min(map(len, blocks)) > 1 else []


def _mapped(sheet: Sheet, options: DataOptions) -> tuple[int, ...]:
    mapping = {name.lower(): header for name, header in options.columns.items()}
    dates, times = (sheet.find(mapping[role])[:1] if role in mapping else [] for role in ("date", "time"))
    if len(dates + times) == 1:
        place = (dates + times)[0]
        others = _by_content(sheet)
        if _content(sheet, place) == "clock" and others["date"]:
            return others["date"][0], place
        if dates and others["clock"]:
            return place, others["clock"][0]
    return tuple(dates + times)


def _recognised(sheet: Sheet) -> tuple[int, ...]:
    found = _by_content(sheet)
    names = [" ".join(words_of(header)) for header in sheet.headers]
    hours = [place for place in found["number"] if re.search(r"\b(hour|he|hr|time)\b", names[place])]
    clocks = found["clock"] or [place for place in hours if sheet.numbers(place).values[0] <= 2400]
    if found["stamp"]:
        return (min(found["stamp"], key=lambda place: _rank(sheet, place)),)
    if found["date"]:
        day = min(found["date"], key=lambda place: _rank(sheet, place))
        return (day, min(clocks, key=lambda place: _rank(sheet, place))) if clocks else (day,)
    if all(part in names for part in _PARTS[:4]):
        return tuple(names.index(part) for part in _PARTS if part in names)
    named = [place for place in found["number"] if is_time_header(sheet.headers[place])]
    days = [place for place in named if names[place] == "date"]
    return (days[0], clocks[0]) if days and clocks else tuple(named[:1])


def _by_content(sheet: Sheet) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {"stamp": [], "date": [], "clock": [], "number": [], "": []}
    for place in range(len(sheet.headers)):
        found[_content(sheet, place)].append(place)
    return found


def _content(sheet: Sheet, place: int) -> str:
    column = sheet.column(place)
    if pd.api.types.is_numeric_dtype(column):
        return "number"
    sample = [str(cell).strip() for cell in column.iloc[:200].dropna()]
    stamps = [cell for cell in sample if looks_like_stamp(cell)]
    if len(stamps) * 2 > len(sample):
        timed = any(re.search(r"(?i)\d[:h]\d|\dt\d|\d ?[ap]m|\d{8} \d|\d{4} \d+\.\d", cell) for cell in stamps)
        midnights = all(re.search(r"[ T](0?0:00(:00)?|12:00(:00)? AM)$", cell) for cell in stamps)
        return "stamp" if timed and not midnights else "date"
    if sum(bool(re.match(r"\d\d?:\d\d", cell)) or looks_like_clock(cell) for cell in sample) * 2 > len(sample):
        return "clock"
    return "number" if sum(bool(re.fullmatch(r"[-\d.,eE+]+", cell)) for cell in sample) * 2 > len(sample) else ""


def _rank(sheet: Sheet, place: int) -> tuple[bool, ...]:
    """Of several, the one called `time`; else a start before an end, and UTC, which has no clock changes."""
    header = sheet.headers[place]
    return header.lower() != "time", not is_time_header(header), _says_ending(header), offset_in(header) is None


def _says_ending(header: str) -> bool:
    return not {"end", "ending", "ended", "he"}.isdisjoint(words_of(header))


def _days(sheet: Sheet, place: int) -> list[str]:
    texts = sheet.texts(place)
    days = {text: re.sub(r"[ T](0?0:00(:00)?|12:00(:00)? AM)$", "", text.strip()) for text in set(texts)}
    days |= {text: str(_SERIAL_ZERO + int(day)) for text, day in days.items() if re.fullmatch(r"[0-9]{5}", day)}
    return [days[text] for text in texts]


def _clocks(sheet: Sheet, place: int) -> list[str]:
    """Times of day from clock times, ranges, hour numbers, HHMM or fractions of a day."""
    if _content(sheet, place) == "number":
        values = sheet.numbers(place).values
        top = np.nanmax(values, initial=0)
        minutes = (
            values * 1440
            if top < 1
            else np.minimum(values, 24) * 60
            if top <= 25
            else values // 100 * 60 + values % 100
        )
        return [f"{m // 60:.0f}:{m % 60:02.0f}" if m >= 0 else "?" for m in np.round(minutes).tolist()]
    texts = sheet.texts(place)
    ranges = {text: found[1] for text in set(texts) if (found := _RANGE.fullmatch(text.strip()))}
    are_offsets = len({text.strip()[-5:] for text in ranges}) <= 2 and " " not in "".join(ranges)  # 13:00-05:00
    return [text.strip() or "?" if are_offsets else ranges.get(text, "?") for text in texts]
