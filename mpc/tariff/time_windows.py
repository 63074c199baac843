"""The `months`, `days` and `hours` of a typed tariff's tables."""

import re
from typing import Annotated, Any

import numpy as np
from pydantic import Field, StrictInt, field_validator

from mpc.tariff.model import HOLIDAY, SCHEDULE_SHAPE, SLOT_S
from plant_models.arrays import Bools
from plant_models.settings import Settings, nearest_hint

Month = Annotated[StrictInt, Field(ge=1, le=12)]
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday", "holiday")
_DAYS = {
    **{name: [number] for number, name in enumerate(_DAY_NAMES)},
    **{name[:3]: [number] for number, name in enumerate(_DAY_NAMES[:HOLIDAY])},
    "holidays": [HOLIDAY],
    "weekdays": [0, 1, 2, 3, 4],
    "weekends": [5, 6, HOLIDAY],
    "all": list(range(len(_DAY_NAMES))),
}
_CLOCK = r"\s*([0-9]{1,2})(?::([0-9]{2}))?\s*([ap]m)?\s*"
_SLOTS = SCHEDULE_SHAPE[2]


class TimeWindow(Settings):
    """The months, days and hours in which a rate applies."""

    months: tuple[Month, ...] = Field(tuple(range(1, 13)), min_length=1, max_length=12)
    days: tuple[str, ...] = Field(("all",), min_length=1, max_length=8)
    hours: tuple[str, ...] = Field(("00:00-24:00",), min_length=1, max_length=_SLOTS)

    @field_validator("months", "days", "hours", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | int) else value

    @field_validator("days")
    @classmethod
    def _days_are_known(cls, days: tuple[str, ...]) -> tuple[str, ...]:
        names = tuple(day.strip().lower() for day in days)
        for name in names:
            if name not in _DAYS:
                raise ValueError(f"unknown day '{name}'; {nearest_hint(name, _DAYS)}")
        return names

    @field_validator("hours", mode="before")
    @classmethod
    def _hours_are_ranges(cls, hours: Any) -> Any:
        for text in hours[:_SLOTS] if isinstance(hours, list | tuple) else [hours]:
            _slots(str(text))
        return hours

    def mask(self) -> Bools:
        mask = np.zeros(SCHEDULE_SHAPE, bool)
        days = [number for day in self.days for number in _DAYS[day]]
        slots = sorted({slot for text in self.hours for slot in _slots(text)})
        mask[np.ix_([month - 1 for month in self.months], days, slots)] = True
        return mask


def describe_slot(month_index: int, day: int, slot: int) -> str:
    hour, second = divmod(slot * SLOT_S, 3600)
    return f"at {hour:02}:{second // 60:02} on a {_DAY_NAMES[day].title()} in month {month_index + 1}"


def _slots(text: str) -> list[int]:
    text = " ".join(text.split())[:40]
    parts = re.fullmatch(f"{_CLOCK}(?:-|–|to){_CLOCK}", text.lower())
    if parts is None or bool(parts[3]) != bool(parts[6]):
        raise ValueError(f"'{text}' is not a range of hours; write it as \"12:00-18:00\"")
    start, end = _slot(text, *parts.groups()[:3]), _slot(text, *parts.groups()[3:])
    if start == end or (start, end) == (_SLOTS, 0):
        raise ValueError(f"'{text}' is empty; leave hours out to mean the whole day")
    return [slot % _SLOTS for slot in range(start, end if end > start else end + _SLOTS)]


def _slot(text: str, hour: str, minute: str | None, half: str | None) -> int:
    hours, minutes = int(hour) % 12 + 12 * (half == "pm") if half else int(hour), int(minute or 0)
    slot, spare_s = divmod(hours * 3600 + minutes * 60, SLOT_S)
    if spare_s or minutes > 59 or slot > _SLOTS or (half and int(hour) > 12):
        raise ValueError(f"'{text}': times must fall on a quarter hour from 00:00 to 24:00")
    return slot
