"""Turns an OpenEI Utility Rate Database record into a Tariff. docs/tariffs.md gives each field's reading."""

import re
from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from mpc.tariff.model import (
    MAX_WINDOW_MINUTES,
    EnergyRate,
    EnergyTier,
    Schedule,
    Tariff,
)
from mpc.tariff.urdb.demand import demand_rates
from mpc.tariff.urdb.periods import (
    check_rising,
    kw_per_unit,
    note_last_limit,
    period_names,
    tier_limit,
    tier_rate,
    week_schedule,
)
from mpc.tariff.urdb.record import UNBILLED, Record, brief, pick_record

_CURRENCY_IN_NAME = re.compile(r"\((AED|AUD|BRL|CAD|CHF|CNY|EUR|GBP|HKD|INR|JPY|KRW|MXN|NZD|SGD|TWD|USD|ZAR)\)")
_LIMIT_NAMES = {  # by (per kW, per day)
    (False, False): "up_to_kwh",
    (False, True): "up_to_kwh_per_day",
    (True, False): "up_to_kwh_per_kw",
    (True, True): "up_to_kwh_per_kw_day",
}


def tariff_from_urdb(content: Any, source: str, label: str | None = None, power_factor: float | None = None) -> Tariff:
    record = pick_record(content, source, label)
    record.check_names()
    tariff = Tariff(_name(record), _currency(record), demand_window_s=_window_s(record), **_fixed_terms(record))
    if "energyratestructure" in record:
        rates = _energy_rates(record, power_factor)
        tariff = replace(tariff, energy=rates, energy_hours=Schedule.of(week_schedule(record, "energy")))
    else:
        record.note("energyratestructure", "absent, so energy costs only what a price_per_kwh column says.")
    demand = demand_rates(record, power_factor, tariff.has_peak_blocks)
    adjustment = record.monthly_numbers("fueladjustmentsmonthly")
    _note_unbilled(record)
    return replace(tariff, demand=demand, adjustment_per_kwh=adjustment, notes=tuple(record.notes))


def _name(record: Record) -> str:
    return ": ".join(brief(record.get(key), 120) for key in ("utility", "name") if key in record) or "URDB tariff"


def _currency(record: Record) -> str:
    if "currency" in record:
        return brief(record.get("currency"), 12)
    if named := _CURRENCY_IN_NAME.search(str(record.get("name"))):
        return named[1]
    return "USD" if record.get("country", "USA" if "eiaid" in record else None) in ("USA", "US") else ""


def _window_s(record: Record) -> int | None:
    minutes = record.number("demandwindow")
    if minutes and not 1 <= minutes <= MAX_WINDOW_MINUTES:
        raise record.fault("demandwindow", f"must be 1 to {MAX_WINDOW_MINUTES} minutes, not {minutes:g}")
    return round(minutes * 60) or None


def _fixed_terms(record: Record) -> dict[str, Any]:
    fixed = _by_unit(record, "fixedchargefirstmeter", "fixedchargeunits") or {
        "month": record.number("fixedmonthlycharge")
    }
    least = {"month": record.number("minmonthlycharge"), "year": record.number("annualmincharge")}
    least |= _by_unit(record, "mincharge", "minchargeunits")
    return {
        "fixed_per_month": fixed.get("month", 0.0) + fixed.get("year", 0.0) / 12,
        "fixed_per_day": fixed.get("day", 0.0),
        **{f"minimum_per_{unit}": amount for unit, amount in least.items()},
    }


def _by_unit(record: Record, key: str, unit_key: str) -> dict[str, float]:
    if not record.number(key):
        return {}
    unit = str(record.get(unit_key, "month")).lower().rpartition("/")[2].strip()
    if unit not in ("day", "month", "year"):
        raise record.fault(unit_key, f"'{brief(record.get(unit_key))}' is not supported; use $/day, $/month or $/year")
    return {unit: record.number(key)}


def _note_unbilled(record: Record) -> None:
    for key in UNBILLED:
        if isinstance(record.get(key), list | dict):
            record.note(key, f"terms in free text are not billed: {brief(_pairs(record.get(key)), 240)}")
        elif record.get(key):
            what = "reactive power" if key == "demandreactivepowercharge" else "this term"
            record.note(key, f"{what} ({brief(record.get(key))}) is not billed.")


def _pairs(terms: Any) -> str:
    """Free-text terms, which the API gives as {name: value} and a dump as {"key": name, "val": value}."""
    if isinstance(terms, list):
        return "; ".join(map(_pairs, terms))
    if not isinstance(terms, dict):
        return str(terms)
    pairs = [(terms["key"], terms.get("val"))] if "key" in terms else terms.items()
    return "; ".join(f"{name} = {value}" for name, value in pairs)


def _energy_rates(record: Record, power_factor: float | None) -> tuple[EnergyRate, ...]:
    periods = record.structure("energyratestructure")
    names = period_names(record, "energy", len(periods))
    for number in np.unique(week_schedule(record, "energy")):
        if not periods[number]:
            raise record.fault("energyratestructure", f"period {number} is scheduled but has no tiers; add its rate")
    return tuple(
        EnergyRate(name, _energy_tiers(record, tiers or [{}], power_factor), _export_rate(record, tiers or [{}]))
        for name, tiers in zip(names, periods, strict=True)
    )


def _export_rate(record: Record, tiers: list[dict[str, Any]]) -> tuple[EnergyTier, ...]:
    rule = str(record.get("dgrules", "")).lower()
    netted = rule == "net metering" or str(record.get("usenetmetering")).lower() == "true"
    if netted or not (rule or "sell" in tiers[0]):
        return ()
    return (EnergyTier(record.as_number("energyratestructure", tiers[0].get("sell", 0), "sell: ")),)


def _energy_tiers(record: Record, tiers: list[dict[str, Any]], power_factor: float | None) -> tuple[EnergyTier, ...]:
    key = "energyratestructure"
    units = [tier.get("unit", tiers[0].get("unit", "kWh")) for tier in tiers]
    limits = [_energy_limit(record, tier, unit, power_factor) for tier, unit in zip(tiers, units, strict=True)]
    if len({name for name, _ in limits[:-1]}) == 1:
        check_rising(record, key, [limit for _, limit in limits[:-1]])
    note_last_limit(record, key, tiers)
    *lower, last = _nest([tier_rate(record, key, tier) for tier in tiers], limits)
    return (*lower, EnergyTier(last.rate_per_kwh))


def _energy_limit(record: Record, tier: dict[str, Any], unit: Any, power_factor: float | None) -> tuple[str, float]:
    key = "energyratestructure"
    parts = re.fullmatch(r"kwh(?:/(kw|kva|hp))?(daily)?", str(unit).lower().replace(" ", ""))
    if parts is None:
        cure = "use kWh, kWh/kW, kWh/kVA or kWh/hp, with or without 'daily'"
        raise record.fault(key, f"unit '{brief(unit)}' is not supported; {cure}")
    scale = kw_per_unit(record, key, parts[1], power_factor) if parts[1] else 1.0
    return _LIMIT_NAMES[bool(parts[1]), bool(parts[2])], tier_limit(record, key, tier) / scale


def _nest(rates: list[float], limits: list[tuple[str, float]]) -> Iterator[EnergyTier]:
    """An unpriced kWh/kW tier followed by kWh tiers is a heading: they divide it, and end where it ends."""
    heading: dict[str, float] = {}
    for rate, (name, limit), following in zip(rates, limits, [*limits[1:], None], strict=True):
        if name.startswith("up_to_kwh_per_kw"):
            is_heading = rate == 0 and following is not None and following[0] == "up_to_kwh" and following[1] < inf
            heading = {name: limit} if is_heading else {}
            if is_heading:
                continue
        yield EnergyTier(rate, **heading, **{name: limit})
