"""Each row's date and time as one text, from however many columns hold them."""

import re

import numpy as np

from mpc.inputs.cells.sheet import Sheet
from mpc.inputs.time.columns import HOUR_RANGE, MIDNIGHT, TimeColumns, content_of
from mpc.inputs.time.periods import numbers_in
from plant_models.arrays import Ints

_SERIAL_ZERO = np.datetime64("1899-12-30")
_DASHED_CLOCKS = re.compile(r"(.*\d:\d\d)-(\d\d?:\d\d(?::\d\d)?)")


def stamp_texts(sheet: Sheet, columns: TimeColumns) -> list[str]:
    if columns.clock is not None:
        parts = [day_texts(sheet, columns), _clocks(sheet, columns, columns.clock)]
    elif len(columns.day) > 1:
        parts = [day_texts(sheet, columns)]
    else:
        parts = [_with_clear_ranges(sheet, columns.day[0], sheet.texts(columns.day[0]))]
    parts += [] if columns.half is None else [sheet.texts(columns.half)]
    return parts[0] if len(parts) == 1 else list(map(" ".join, zip(*parts, strict=True)))


def day_texts(sheet: Sheet, columns: TimeColumns) -> list[str]:
    if len(columns.day) == 3:
        return list(map("-".join, zip(*map(sheet.texts, columns.day), strict=True)))
    if len(columns.day) == 2:
        years, days = (np.nan_to_num(numbers_in(sheet, place)).clip(0, 9999).astype(np.int64) for place in columns.day)
        dates: list[str] = np.datetime_as_string(
            (years - 1970).astype("datetime64[Y]") + (days - 1).astype("m8[D]")
        ).tolist()
        return dates
    codes, labels = sheet.labels(columns.day[0])
    labels = [MIDNIGHT.sub("", label) for label in labels]
    return _spread([str(_SERIAL_ZERO + int(day)) if re.fullmatch(r"[0-9]{5}", day) else day for day in labels], codes)


def _clocks(sheet: Sheet, columns: TimeColumns, place: int) -> list[str]:
    """Times of day from clock times, ranges, hour numbers, HHMM or fractions of a day."""
    if content_of(sheet, place) != "number":
        codes, labels = sheet.labels(place)
        labels = [f"{hours[1]}:00" if (hours := HOUR_RANGE.fullmatch(label)) else label for label in labels]
        return _spread(_with_clear_ranges(sheet, place, [label or "?" for label in labels]), codes)
    values = numbers_in(sheet, place)
    top = np.nanmax(values, initial=0)
    minutes = values * 1440 if top < 1 else values * 60 if top <= 25 else values // 100 * 60 + values % 100
    minutes = minutes + (0 if columns.minute is None else numbers_in(sheet, columns.minute))
    return [f"{m // 60:.0f}:{m % 60:02.0f}" if m >= 0 else "?" for m in np.round(minutes).tolist()]


def _with_clear_ranges(sheet: Sheet, place: int, texts: list[str]) -> list[str]:
    """`13:00-14:00` is a range if its second half keeps changing, and otherwise a time with an offset."""
    found = [match for cell in sheet.sample(place) if (match := _DASHED_CLOCKS.fullmatch(cell))]
    ends = {match[2] for match in found}
    follows_on = len(ends) == 2 and any(match[1].endswith(end) for match in found for end in ends)
    return (
        [_DASHED_CLOCKS.sub(r"\1 - \2", text) for text in texts]
        if len(ends) > 2 or (follows_on and len(found) == 2)
        else texts
    )


def _spread(labels: list[str], codes: Ints) -> list[str]:
    texts: list[str] = np.array(labels, object)[codes].tolist()
    return texts
