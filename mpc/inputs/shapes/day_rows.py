"""Tables with a row for each day and a column for each interval, or the other way round, as utilities give them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mpc.inputs.cells.sheet import Sheet
from mpc.inputs.cells.stamps import is_time_of_day, looks_like_clock, looks_like_stamp
from mpc.inputs.cells.units import is_unit, words_of
from mpc.inputs.limits import check_table_size
from mpc.inputs.notes import Notes
from mpc.inputs.time.columns import by_content
from mpc.inputs.time.periods import PERIODS_A_DAY
from plant_models.arrays import Bools

_NUMBERED = re.compile(r"(\D{0,20}?)[ _#]*(\d{1,3})([*a-zA-Z]?)( ?[(\[].*)?")
_COUNTED = re.compile(  # what the numbers count, which is no meter or zone
    r"(?:(?:h[ebhr]?|hour|half|quarter|end(?:ing)?|beginning|qh?|s?p|per|period[eo]?|i|int|interval|slot|t|time|v|val|value"
    r"|read(?:ing)?|usage|no|[km]?wh?|hora|heure|stunde|ora) ?)*"
)
_CLOCK = re.compile(r"([^\d]{0,20}?)[ _]*(\d\d?:\d\d.*?)( ?[(\[].*)?")
_DAY_ENDS = (
    "0:00",
    "00:00",
    "0:00:00",
    "00:00:00",
    "12:00 AM",
    "12:00:00 AM",
    "12 AM",
    "23:59",
    "23:59:59",
    "11:59 PM",
)


def heads_intervals(row: Sequence[str], below: Sequence[str]) -> bool:
    """Whether the row is a header of times, dates or plain numbers, which would not pass for a header elsewhere."""
    cells = [cell.strip() for cell in row]
    if len(cells) > 24 and _clock_columns(cells):
        return True
    if len(cells) > 24 and cells[0] and not cells[0][0].isdigit() and _numbered_columns(cells):
        return True
    return bool(below) and _is_clock(below[0]) and not _is_clock(cells[0]) and len(_date_columns(cells)) > 1


def by_interval(sheet: Sheet, notes: Notes) -> Sheet:
    """The table with a row for each interval, whose readings are in the column `usage`."""
    clocks, dates = _clock_columns(sheet.headers), _date_columns(sheet.headers)
    columns = clocks or _numbered_columns(sheet.headers) or (dates if len(dates) > 1 else {})
    if not columns:
        return sheet
    kept = [place for place in range(len(sheet.headers)) if place < min(columns) or _is_about_row(sheet, place)]
    found = by_content(_narrowed(sheet, kept))
    if (
        not clocks
        and columns is not dates
        and (found["stamp"] or found["clock"] or not (found["date"] or _is_dated(sheet, kept)))
    ):
        return sheet  # numbered zones or meters, in a table that has its own times
    check_table_size(len(sheet.cells) * len(columns), len(kept) + 2, sheet.source)
    turned = _turned(sheet, kept, columns, "time of day" if clocks else "date" if columns is dates else "period")
    if columns is not dates and not found["date"] and not found["stamp"] and sheet.stated.day:
        turned = _with_column(turned, "date", sheet.stated.day)
    across = "a column for each day" if columns is dates else f"one row a day, in {len(columns)} intervals"
    notes.understood.append(f"{sheet.source}: {across}, read as the column 'usage'.")
    return turned


def _is_clock(cell: str) -> bool:
    return (
        looks_like_clock(cell) or is_time_of_day(cell.strip()) or bool(re.fullmatch(r"\d\d?:\d\d ?- ?\d\d?:\d\d", cell))
    )


def _date_columns(headers: Sequence[str]) -> dict[int, str]:
    dates = {place: header for place, header in enumerate(headers) if place and looks_like_stamp(header)}
    return dates if len(dates) >= len(headers) - 3 else {}


def _clock_columns(headers: Sequence[str]) -> dict[int, str]:
    """The first set of headers that differ only in a time of day. Another may give each reading's quality."""
    sets: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for place, header in enumerate(headers if len(headers) >= 24 else ()):
        if looks_like_clock(header):
            sets["", ""][place] = header
        elif (found := _CLOCK.fullmatch(header)) and _is_clock(found[2]):
            sets[found[1], found[3] or ""][place] = found[2]
    columns = next((columns for columns in sets.values() if len(set(columns.values())) >= 23), {})
    if columns and columns[max(columns)] in _DAY_ENDS and not columns[min(columns)].endswith(("14", "29", "59")):
        columns[max(columns)] = "24:00"
    return columns


def _numbered_columns(headers: Sequence[str]) -> dict[int, str]:
    """The first set of headers such as `HE1` to `HE24` that counts a whole day, with or without an extra hour."""
    sets: dict[str, dict[int, str]] = defaultdict(dict)
    for place, header in enumerate(headers if len(headers) >= 23 else ()):
        if (found := _NUMBERED.fullmatch(header)) and _COUNTED.fullmatch(" ".join(words_of(found[1]))):
            sets[found[1].lower()][place] = found[2] + found[3]
    for columns in sets.values():
        numbers = sorted({_number(label) for label in columns.values()})
        counts_on = numbers[0] <= 1 and numbers[-1] - numbers[0] + 1 == len(numbers)
        if counts_on and any(len(numbers) * 24 in (count * 23, count * 24, count * 25) for count in PERIODS_A_DAY):
            return columns
    return {}


def _number(label: str) -> int:
    return int(re.sub(r"\D", "", label))


def _is_dated(sheet: Sheet, kept: list[int]) -> bool:
    """Whether the day is given above the table, or as numbers."""
    return bool(sheet.stated.day) or any(re.search(r"(?i)date|^day$", sheet.headers[place]) for place in kept)


def _is_about_row(sheet: Sheet, place: int) -> bool:
    return re.fullmatch(r"(?i)date|units?|uom|channel|direction", sheet.headers[place]) is not None


def _narrowed(sheet: Sheet, places: list[int]) -> Sheet:
    headers, units = (tuple(row[place] for place in places) for row in (sheet.headers, sheet.unit_row))
    return replace(sheet, headers=headers, unit_row=units, cells=sheet.cells.iloc[:, places])


def _with_column(sheet: Sheet, header: str, cells: object, unit: str = "") -> Sheet:
    table = sheet.cells.set_axis(range(len(sheet.headers)), axis=1)
    table[len(sheet.headers)] = cells  # type: ignore[call-overload]
    return replace(sheet, headers=(*sheet.headers, header), unit_row=(*sheet.unit_row, unit), cells=table)


def _turned(sheet: Sheet, kept: list[int], columns: dict[int, str], header: str) -> Sheet:
    rows, across = np.divmod(np.arange(len(sheet.cells) * len(columns)), len(columns))
    if header == "date":
        across, rows = np.divmod(np.arange(len(rows)), len(sheet.cells))
    readings = sheet.cells.iloc[:, list(columns)]
    labels = np.array(list(columns.values()), object)
    turned = _with_column(_narrowed(sheet, kept).part(rows), header, labels[across])
    first = sheet.headers[min(columns)]
    unit = sheet.unit_row[min(columns)] or next(filter(_is_energy_word, re.findall(r"[^\W\d_]{2,}", first)), "")
    turned = _with_column(turned, "usage", readings.to_numpy()[rows, across], unit)
    spare = _is_spare(list(columns.values()), header)[across] & readings.isna().to_numpy()[rows, across]
    return replace(turned.part(~spare), aliases={"usage": ("value",)})


def _is_energy_word(word: str) -> bool:
    return is_unit(word) and "w" in word.lower()


def _is_spare(labels: list[str], header: str) -> Bools:
    """The columns that are filled only on the day that the clocks go back."""
    keys = [_number(label) for label in labels] if header == "period" else labels
    spare = np.array([key in keys[:place] for place, key in enumerate(keys)])
    if header == "period":
        spare |= np.array(keys) > min(PERIODS_A_DAY, key=lambda count: abs(count - len(keys)))
    return spare
