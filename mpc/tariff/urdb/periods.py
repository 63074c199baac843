"""What a URDB record's energy and demand charges share: numbered periods, their schedules and their tiers."""

from collections.abc import Collection
from math import inf
from typing import Any

import numpy as np

from mpc.tariff.model import (
    MAX_NUMBER,
    SLOTS_PER_HOUR,
    unreachable_note,
)
from mpc.tariff.urdb.record import Record, brief
from plant_models.arrays import Ints

KW_PER_HP = 0.7457


def period_index(record: Record, key: str, structure_key: str, value: Any, place: str) -> int:
    index, periods = record.as_number(key, value, f"{place}: "), record.get(structure_key)
    if not (index.is_integer() and 0 <= index < len(periods)):
        has = "only period 0" if len(periods) == 1 else f"periods 0 to {len(periods) - 1}"
        problem = f"{place} names period {index:g}, but {record.spelt(structure_key)} has {has}"
        raise record.fault(key, f"{problem}; add the missing period's rates, or correct the schedule")
    return int(index)


def is_needless(record: Record, key: str, structure_key: str) -> bool:
    """Whether a schedule is absent, which does no harm while there is only one period."""
    if key not in record and len(record.get(structure_key)) > 1:
        raise record.fault(key, f"is missing, and {record.spelt(structure_key)} has several periods; add it")
    return key not in record


def day_schedule(record: Record, key: str, structure_key: str) -> Ints:
    """A schedule's period for each month and quarter hour."""
    if is_needless(record, key, structure_key):
        return np.zeros((12, 24 * SLOTS_PER_HOUR), np.int64)
    months = []
    for month, row in enumerate(record.by_month(key), 1):
        if not isinstance(row, list) or len(row) not in (24, 48, 96):
            raise record.fault(key, f"month {month} must be a list of 24 periods, one for each hour")
        periods = [period_index(record, key, structure_key, value, f"month {month}") for value in row]
        months.append(np.repeat(periods, 24 * SLOTS_PER_HOUR // len(row)))
    return np.array(months)


def week_schedule(record: Record, kind: str) -> Ints:
    weekday, weekend = (
        day_schedule(record, f"{kind}{days}schedule", f"{kind}ratestructure") for days in ("weekday", "weekend")
    )
    return np.stack([weekday] * 5 + [weekend] * 3, axis=1)


def period_names(record: Record, kind: str, count: int) -> list[str]:
    labels = record.get(f"{kind}toulabels")
    if isinstance(labels, list) and len(labels) == len({brief(label) for label in labels}) == count:
        return [f"{kind.title()}, {brief(label)}" for label in labels]
    return [f"{kind.title()}, period {number}" for number in range(count)]


def tier_rate(record: Record, key: str, tier: dict[str, Any]) -> float:
    return sum(record.as_number(key, tier.get(part, 0), f"{part}: ") for part in ("rate", "adj"))


def tier_limit(record: Record, key: str, tier: dict[str, Any]) -> float:
    limit = record.as_number(key, tier.get("max", inf), "max: ", limit=inf)
    if limit < 0:
        raise record.fault(key, f"max: {limit:g} is negative; give the top of the tier")
    return limit if limit < MAX_NUMBER else inf  # SAM writes 1e38 for no limit


def check_rising(record: Record, key: str, limits: list[float]) -> None:
    """Refuses limits that do not rise. `limits` are those of the tiers before the last."""
    if inf in limits or limits != sorted(limits):
        raise record.fault(key, "each tier but the last needs a max, above that of the tier before it")


def note_last_limit(record: Record, key: str, tiers: list[dict[str, Any]]) -> None:
    if 0 < tier_limit(record, key, tiers[-1]) < inf:
        record.note(key, "the last tier has a max; anything above it is billed at that tier's rate.")


def note_unreachable(record: Record, key: str, period: int, tier_numbers: list[int]) -> None:
    if tier_numbers:
        record.note(key, f"period {period}: {unreachable_note(tier_numbers)}")


def note_unscheduled(record: Record, key: str, scheduled: Collection[int]) -> None:
    for number, tiers in enumerate(record.structure(key)):
        if number not in scheduled and any(tier_rate(record, key, tier) for tier in tiers):
            record.note(key, f"period {number} has a rate but is in no schedule, so it is never billed.")


def kw_per_unit(record: Record, key: str, unit: str, power_factor: float | None) -> float:
    if unit == "kva" and power_factor is None:
        record.note(key, "kVA is billed as kW; set power_factor in a TOML tariff to correct that.")
    return {"kw": 1.0, "hp": KW_PER_HP, "kva": power_factor or 1.0}[unit]
