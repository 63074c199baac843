"""A URDB record's demand charges and ratchets."""

import re
from dataclasses import replace
from itertools import pairwise
from math import inf
from typing import Any

import numpy as np

from mpc.tariff.model import (
    ALL_HOURS,
    MAX_RATCHET_PERIODS,
    DemandRate,
    DemandTier,
    Ratchet,
    Schedule,
)
from mpc.tariff.urdb.periods import (
    check_rising,
    day_schedule,
    is_needless,
    kw_per_unit,
    note_last_limit,
    note_unreachable,
    note_unscheduled,
    period_index,
    period_names,
    tier_limit,
    tier_rate,
    week_schedule,
)
from mpc.tariff.urdb.record import Record, brief
from mpc.tariff.urdb.seasons import seasonal_counterparts
from plant_models.arrays import Ints


def _demand_periods(
    record: Record, key: str, unit_key: str, power_factor: float | None
) -> tuple[list[tuple[DemandTier, ...]], bool]:
    """The tiers of each period, in kW, and whether the rates are daily."""
    periods = record.structure(key)
    unit_key = unit_key if unit_key in record else "demandunits"
    units = {str(tier["unit"]) for tiers in periods for tier in tiers if "unit" in tier} - {"kW"}
    unit = " and ".join(sorted(units)) or str(record.get(unit_key, "kW"))
    parts = re.fullmatch(r"(kw|kva|hp)(daily)?", unit.lower().replace(" ", ""))
    if parts is None:
        problem = f"unit '{brief(unit)}' is not supported; use kW, kVA or hp, with or without 'daily'"
        raise record.fault(key if units else unit_key, problem)
    if len({str(tier["unit"]).lower() for tiers in periods for tier in tiers if "unit" in tier} | {unit.lower()}) > 1:
        record.note(key, f"its units disagree, and every tier is read in {brief(unit)}.")
    if any(tier.get("sell") for tiers in periods for tier in tiers):
        record.note(key, "sell is not applied to a demand charge.")
    kw = kw_per_unit(record, key, parts[1], power_factor)
    return [_demand_tiers(record, key, n, tiers or [{}], kw) for n, tiers in enumerate(periods)], bool(parts[2])


def _demand_tiers(
    record: Record, key: str, period: int, tiers: list[dict[str, Any]], unit_kw: float
) -> tuple[DemandTier, ...]:
    limits = [tier_limit(record, key, tier) * unit_kw for tier in tiers[:-1]]
    check_rising(record, key, limits)
    note_last_limit(record, key, tiers)
    note_unreachable(record, key, period, [n for n, (low, top) in enumerate(pairwise([0, *limits]), 1) if top <= low])
    rates = [tier_rate(record, key, tier) / unit_kw for tier in tiers]
    return tuple(map(DemandTier, rates, [*limits, inf])) if any(rates) else ()


def _flat_demand(record: Record, power_factor: float | None) -> list[DemandRate]:
    key, months_key = "flatdemandstructure", "flatdemandmonths"
    if key not in record:
        return []
    periods, per_day = _demand_periods(record, key, "flatdemandunit", power_factor)
    months = [0] * 12 if is_needless(record, months_key, key) else record.by_month(months_key)
    scheduled = [period_index(record, months_key, key, at, f"month {n}") for n, at in enumerate(months, 1)]
    note_unscheduled(record, key, scheduled)
    tiers = tuple(periods[number] for number in scheduled)
    return [DemandRate("Flat demand", ALL_HOURS, tiers, per_day)] if any(tiers) else []


def _timed_rates(
    names: list[str], periods: list[tuple[DemandTier, ...]], table: Ints, per_day: bool
) -> dict[int, DemandRate]:
    """Each period that is scheduled, whether it is charged or not, by its number."""
    return {
        number: DemandRate(
            name, Schedule.of(table == number), tuple(tiers if number in month else () for month in table), per_day
        )
        for number, (name, tiers) in enumerate(zip(names, periods, strict=True))
        if number in table
    }


def _time_of_use_demand(record: Record, power_factor: float | None, ratchets: tuple[Ratchet, ...]) -> list[DemandRate]:
    """The periods that are charged, and the free ones whose peaks set another season's ratchet."""
    key = "demandratestructure"
    if key not in record:
        return []
    periods, per_day = _demand_periods(record, key, "demandrateunit", power_factor)
    names, table = period_names(record, "demand", len(periods)), week_schedule(record, "demand")
    rates = _timed_rates(names, periods, table, per_day)
    note_unscheduled(record, key, rates.keys())
    kept = {number for number in rates if periods[number]}
    top_per_kw = [max((tier.rate_per_kw for tier in tiers), default=0.0) for tiers in periods]
    shared = []
    for number in sorted(kept) if ratchets else ():
        others = seasonal_counterparts(table, top_per_kw, number)
        rates[number] = replace(rates[number], ratchets=ratchets, counterparts=tuple(names[n] for n in others))
        kept.update(others)
        if others:
            shared.append(f"period {number} also counts the peaks of period {' and '.join(map(str, others))}")
    if shared:
        record.note(key, f"seasons share one ratchet: {'; '.join(shared)}.")
    return [rates[number] for number in sorted(kept)]


def _coincident_demand(record: Record, power_factor: float | None) -> list[DemandRate]:
    key = "coincidentratestructure"
    if key not in record:
        return []
    periods, per_day = _demand_periods(record, key, "coincidentrateunit", power_factor)
    if any(periods):
        record.note(key, "the hour of the utility's peak is unknown; billed on the site's peak in the scheduled hours.")
    names = [f"Coincident demand, period {number}" for number in range(len(periods))]
    table = day_schedule(record, "coincidentrateschedule", key)[:, None, :]
    note_unscheduled(record, key, np.unique(table).tolist())
    return [rate for rate in _timed_rates(names, periods, table, per_day).values() if any(rate.tiers_by_month)]


def demand_rates(record: Record, power_factor: float | None, has_peak_blocks: bool) -> tuple[DemandRate, ...]:
    """Flat, time-of-use and coincident demand. Ratchets raise flat demand, or time-of-use demand if there is none."""
    flat, ratchets = _flat_demand(record, power_factor), _ratchets(record)
    timed = _time_of_use_demand(record, power_factor, () if flat else tuple(ratchets.values()))
    if ratchets and not flat:
        flat = [DemandRate("Billing demand", ALL_HOURS, ((),) * 12)] if has_peak_blocks else []
    coincident = _coincident_demand(record, power_factor)
    for key in ratchets:
        if not flat and not timed:
            record.note(key, "there is no demand charge for this ratchet to raise, so it is not billed.")
        elif timed and not any(rate.ratchets for rate in timed):
            record.note(key, "the ratchet is applied to flat demand, and not to time-of-use demand.")
        if coincident:
            record.note(key, "the ratchet is not applied to coincident demand.")
    flat = [replace(rate, ratchets=tuple(ratchets.values())) for rate in flat]
    return (*flat, *timed, *coincident)


def _ratchets(record: Record) -> dict[str, Ratchet]:
    by_month, lookback = (_fractions(record, key) for key in ("demandratchetpercentage", "lookbackpercent"))
    for key in ("lookbackrange", "lookbackmonths"):
        if not any(lookback) and re.search("[1-9]|true", str(record.get(key)).lower()):
            record.note(key, "there is no lookbackpercent, so it sets no ratchet.")
    ratchets = {"demandratchetpercentage": Ratchet(by_month)} if any(by_month) else {}
    return ratchets | ({"lookbackpercent": _lookback(record, lookback)} if any(lookback) else {})


def _fractions(record: Record, key: str) -> tuple[float, ...]:
    values = record.monthly_numbers(key)
    if not all(0 <= value <= 100 for value in values):
        raise record.fault(key, "must be a fraction such as 0.8, or a percentage up to 100")
    return tuple(value / 100 for value in values) if max(values) > 1 else values


def _lookback(record: Record, fractions: tuple[float, ...]) -> Ratchet:
    periods = record.number("lookbackrange")
    if not (periods.is_integer() and 0 <= periods <= MAX_RATCHET_PERIODS):
        raise record.fault("lookbackrange", f"must be a whole number of months up to {MAX_RATCHET_PERIODS}")
    flags = record.by_month("lookbackmonths") if "lookbackmonths" in record else []
    words = [str(flag or 0).lower().removesuffix(".0") for flag in flags]
    if not set(words) <= {"true", "false", "1", "0"}:
        raise record.fault("lookbackmonths", "each entry must be true or false")
    months = frozenset(month for month, word in enumerate(words, 1) if word in ("true", "1"))
    if not months and not periods:
        record.note("lookbackpercent", "no range or months are given; the 11 periods before each bill are used.")
    return Ratchet(fractions, int(periods) or 11, months or frozenset(range(1, 13)))
