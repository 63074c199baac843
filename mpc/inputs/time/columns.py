"""Which columns of a table tell the time."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from mpc.inputs.cells.names import is_time_header
from mpc.inputs.cells.numbers import looks_numeric
from mpc.inputs.cells.sheet import Mark, Sheet
from mpc.inputs.cells.stamps import is_time_of_day, looks_like_clock, looks_like_stamp
from mpc.inputs.cells.units import words_of
from mpc.inputs.notes import listed, shown
from mpc.inputs.options import DataOptions
from mpc.inputs.time.clock import offset_in
from plant_models.arrays import Bools, Ints
from plant_models.errors import InputError

MIDNIGHT = re.compile(r"[ T](0?0:00(:00)?|12:00(:00)? AM)$")
HOUR_RANGE = re.compile(r"([01]\d|2[0-3])\s*[-–]\s*[0-2]\d")
HOUR_WORDS = re.compile(
    r"(?<!half )(?<!quarter )(?<!watt )(?<!ton )(?<!per )\b(hour|he|hr|time|stunde|heure|hora|ora|hourending)\b"
)
_PERIOD = re.compile(
    r"(settlement|trading|delivery|opr|time)? ?(period|interval|hh|sp|half ?hour|quarter( hour)?|slot|block|isp|ptu)"
    r"( (no|nr|num|number|id|index))?"
)
_PARTS = {
    "year": "year|yr|yyyy|jahr|年", "month": "month|mo|mon|monat|月", "day": "day|dy|dd|day of month|tag|日",
    "day of year": "doy|day of year|julian day", "minute": "minutes?|min|mn|mi|分",
    "zone": "time ?zone( name)?|tz|(utc|gmt|tz|time ?zone) offset( .*)?|zeitzone",
    "repeat": "repeated hour( flag)?|dst ?flag", "half": "am ?pm",
}  # fmt: skip
# A time that says when the row was written, and not when its reading was taken.
_CLERICAL = re.compile(r"revis|updat|modif|creat|publi|insert|export|download|ingest|receiv|issue|version|correct")


@dataclass(frozen=True)
class TimeColumns:
    day: tuple[int, ...]  # one column, which may hold the time of day too; year and day of year; or year, month, day
    clock: int | None = None  # a time of day, or the number of an hour or period
    minute: int | None = None
    interval: int | None = None  # numbered within the hour
    half: int | None = None  # AM or PM
    zone: int | None = None
    repeat: int | None = None  # marks the second pass of the hour that comes twice

    @property
    def stamp(self) -> tuple[int, ...]:
        return (*self.day, *(place for place in (self.clock, self.minute, self.interval) if place is not None))

    @property
    def places(self) -> tuple[int, ...]:
        return (*self.stamp, *(place for place in (self.half, self.zone, self.repeat) if place is not None))


def find_time_columns(sheet: Sheet, options: DataOptions) -> TimeColumns:
    zone = _part(sheet, "zone")
    found = {content: [place for place in places if place != zone] for content, places in by_content(sheet).items()}
    columns = _mapped(sheet, found, options) or _recognised(sheet, found)
    if not columns:
        raise InputError(
            f"{sheet.source}: no column of dates and times among {listed([shown(h) for h in sheet.headers], 12)}; "
            "name it with --column time=HEADER"
        )
    columns = replace(columns, zone=zone, repeat=_part(sheet, "repeat"))
    if columns.clock is None or columns.clock in found["clock"]:
        return replace(columns, half=_part(sheet, "half"))
    periods = [place for place in _periods(sheet, found) if place != columns.clock]
    is_hour = HOUR_WORDS.search(_name(sheet, columns.clock)) is not None
    minute = _part(sheet, "minute", among=[place for place in found["number"] if _is_whole(sheet, place, 60)])
    within_hour = [place for place in periods if _is_whole(sheet, place, 12) and minute is None]
    return replace(columns, minute=minute, interval=next(iter(within_hour), None)) if is_hour else columns


def header_mark(sheet: Sheet, columns: TimeColumns) -> Mark | None:
    """The end of its interval that the header says a time marks."""
    return _mark(sheet.headers[columns.day[0] if columns.clock is None else columns.clock])


def own_time_blocks(sheet: Sheet) -> list[range]:
    """The groups of columns, if each trend has a time column of its own: `Time 1, Load, Time 2, Dry bulb`."""
    starts, width = by_content(sheet)["stamp"], len(sheet.headers)
    blocks = [range(start, end) for start, end in pairwise([*starts, width])]
    names = [re.findall(r"[^\W\d_]+", sheet.headers[start].lower()) for start in starts]
    alike = len({(len(words), *words[-1:]) for words in names}) == 1
    alike &= not any(_CLERICAL.search(" ".join(words)) for words in names)
    return blocks if len(blocks) > 1 and alike and starts[0] == 0 and min(map(len, blocks)) > 1 else []


def has_readings(sheet: Sheet, columns: TimeColumns, rows: Ints) -> Bools:
    """Which of the rows hold a number other than zero, outside columns that never change, such as a meter's ID."""
    numeric = [place for place in by_content(sheet)["number"] if place not in columns.places]
    varying = [place for place in numeric if len(set(sheet.sample(place))) > 1]
    part = replace(sheet.part(rows), decimal=sheet.decimal or "point")
    filled = [np.abs(part.numbers(place).values) > 0 for place in varying or numeric]
    has_any: Bools = np.logical_or.reduce([np.zeros(len(rows), bool), *filled])
    return has_any


def by_content(sheet: Sheet) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {"stamp": [], "date": [], "clock": [], "number": [], "": []}
    for place in range(len(sheet.headers)):
        found[content_of(sheet, place)].append(place)
    return found


def content_of(sheet: Sheet, place: int) -> str:
    """`stamp`, `date`, `clock`, `number`, or nothing for other text."""
    if pd.api.types.is_numeric_dtype(sheet.column(place)):
        return "number"
    sample = sheet.sample(place)
    stamps = [cell for cell in sample if looks_like_stamp(cell)]
    if len(stamps) * 2 > len(sample):
        timed = any(
            re.search(r"(?i)\d[:h時时]\d|\dt\d|\d ?[ap]m|\d{8} \d|\d{4} \d+\.\d|[-/.]\d+ \d\d?$", cell)
            for cell in stamps
        )
        return "stamp" if timed and not all(map(MIDNIGHT.search, stamps)) else "date"
    if sum(
        bool(re.match(r"\d\d?:\d\d", c) or HOUR_RANGE.fullmatch(c)) or looks_like_clock(c) or is_time_of_day(c)
        for c in sample
    ) * 2 > len(sample):
        return "clock"
    numbers = sum(bool(re.fullmatch(r"[-\d.,eE+]+|(?i:he|hh?|sp) ?\d+", cell)) for cell in sample)
    return "number" if numbers * 2 > len(sample) else ""


def holds_numbers(sheet: Sheet, place: int) -> bool:
    """Whether the column holds readings, even with units in its cells or the words of a BMS's states among them."""
    if pd.api.types.is_numeric_dtype(sheet.column(place)):
        return True
    sample = sheet.sample(place)
    return sum(looks_numeric(cell) and not looks_like_stamp(cell) for cell in sample) * 4 > len(sample)


def _mapped(sheet: Sheet, found: dict[str, list[int]], options: DataOptions) -> TimeColumns | None:
    mapping = {name.lower(): header for name, header in options.columns.items()}
    dates, times = (sheet.find(mapping[role])[:1] if role in mapping else [] for role in ("date", "time"))
    if dates and times:
        return TimeColumns((dates[0],), times[0])
    if dates:
        return TimeColumns((dates[0],), None if dates[0] in found["stamp"] else _clock(sheet, found, dates))
    if not times:
        return None
    is_time_of_day = times[0] in found["clock"] or (times[0] in found["number"] and _is_whole(sheet, times[0], 2400))
    day = _day(sheet, found) if is_time_of_day and options.origin is None else ()
    return TimeColumns(day, times[0]) if day else TimeColumns((times[0],))


def _recognised(sheet: Sheet, found: dict[str, list[int]]) -> TimeColumns | None:
    day = _day(sheet, found)
    apart = TimeColumns(day, _clock(sheet, found, list(day))) if day else None
    if found["stamp"]:
        whole = TimeColumns((_best(sheet, found["stamp"]),))
        if not apart or apart.clock is None:
            return whole
        is_clerical = _is_clerical(sheet, whole.day[0]) and not _is_clerical(sheet, day[0])
        return apart if is_clerical or _variety(sheet, whole.stamp) * 2 <= _variety(sheet, apart.stamp) else whole
    named = [place for place in found["number"] if is_time_header(sheet.headers[place])]
    if apart and (apart.clock is not None or found["date"]):
        return apart
    return TimeColumns((named[0],)) if named else apart


def _day(sheet: Sheet, found: dict[str, list[int]]) -> tuple[int, ...]:
    if found["date"]:
        return (_best(sheet, found["date"]),)
    for parts in (("year", "month", "day"), ("year", "day of year")):
        places = [place for part in parts if (place := _part(sheet, part)) is not None]
        if len(places) == len(parts):
            return tuple(places)
    return tuple(place for place in found["number"] if re.fullmatch(r"(\w+ )?date", _name(sheet, place)))[:1]


def _clock(sheet: Sheet, found: dict[str, list[int]], taken: list[int]) -> int | None:
    if found["clock"]:
        return _best(sheet, found["clock"])
    periods = [place for place in _periods(sheet, found) if place not in taken]
    hours = [place for place in found["number"] if HOUR_WORDS.search(_name(sheet, place)) and place not in taken]
    hours = [place for place in hours if place not in periods and not _numbers(sheet, place)[:1] > [2400]]
    hours = [place for place in hours if place != _part(sheet, "repeat")]
    return (
        min(hours, key=lambda place: _rank(sheet, place))
        if hours
        else next(iter(periods or _counters(sheet, found, taken)), None)
    )


def _periods(sheet: Sheet, found: dict[str, list[int]]) -> list[int]:
    """Columns that number the periods. One that never changes gives their length."""
    named = [place for place in found["number"] if _PERIOD.fullmatch(_name(sheet, place))]
    return [place for place in named if _is_whole(sheet, place, 300) and len(set(sheet.sample(place))) > 1]


def _counters(sheet: Sheet, found: dict[str, list[int]], day: list[int]) -> list[int]:
    """Columns that count through each day and start again, whatever language heads them."""
    head = sheet.part(np.arange(min(len(sheet.cells), 1000)))
    days = head.labels(day[-1])[0]
    if days.max() == 0 or (days == 0).sum() < 23:
        return []
    counts = [str(number) for number in range(1, int((days == 0).sum()) + 1)]
    first_day = head.part(days == 0)
    return [
        p for p in found["number"] if first_day.texts(p) == counts and head.texts(p)[int((days > 0).argmax())] == "1"
    ]


def _best(sheet: Sheet, places: list[int]) -> int:
    """Of several columns of one kind, the time of the reading, which changes about as often as any."""
    places = [place for place in places if not _is_clerical(sheet, place)] or places
    variety = {place: _variety(sheet, (place,)) for place in places} if len(places) > 1 else {places[0]: 1}
    return min((p for p in places if variety[p] * 2 >= max(variety.values())), key=lambda place: _rank(sheet, place))


def _rank(sheet: Sheet, place: int) -> tuple[bool, ...]:
    """Of several, the one called `time`; else a start before an end, and UTC, which has no clock changes."""
    header = sheet.headers[place]
    is_utc = offset_in(header) or offset_in(" ".join(words_of(header)))
    return header.lower() != "time", not is_time_header(header), _mark(header) == "end", not is_utc


def _variety(sheet: Sheet, places: tuple[int, ...]) -> int:
    return len(sheet.cells.iloc[:20_000, list(places)].drop_duplicates())


def _is_clerical(sheet: Sheet, place: int) -> bool:
    return _CLERICAL.search(_name(sheet, place)) is not None


def _mark(header: str) -> Mark | None:
    name = " ".join(words_of(header))
    if re.search(r"\b(end|ending|ended|he|ende|bis|fin|until)\b|(?<!tr)end(time|date)|(hour|interval|period)end", name):
        return "end"
    return "start" if re.search(r"start|begin|\b(from|hb|von)\b", name) else None


def _part(sheet: Sheet, part: str, among: list[int] | None = None) -> int | None:
    places = range(len(sheet.headers)) if among is None else among
    return next((place for place in places if re.fullmatch(_PARTS[part], _name(sheet, place))), None)


def _name(sheet: Sheet, place: int) -> str:
    """The header's words, without a note in brackets."""
    header = sheet.headers[place]
    return " ".join(words_of(re.sub(r"[(\[].*", "", header)) or words_of(header))


def _numbers(sheet: Sheet, place: int) -> list[float]:
    return [float(found[0]) for cell in sheet.sample(place) if (found := re.search(r"-?\d+(\.\d+)?", cell))]


def _is_whole(sheet: Sheet, place: int, most: int) -> bool:
    numbers = _numbers(sheet, place)
    return bool(numbers) and all(number.is_integer() and 0 <= number <= most for number in numbers)
