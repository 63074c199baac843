"""Turns an OpenEI Utility Rate Database record into a Tariff. docs/tariffs.md gives each field's reading."""

import re
from dataclasses import replace
from typing import Any

from mpc.tariff.model import (
    MAX_WINDOW_MINUTES,
    Schedule,
    Tariff,
)
from mpc.tariff.urdb.demand import demand_rates
from mpc.tariff.urdb.energy import energy_rates, export_rule
from mpc.tariff.urdb.periods import (
    week_schedule,
)
from mpc.tariff.urdb.record import UNBILLED, Record, brief, pick_record

_CURRENCY_IN_NAME = re.compile(r"\((AED|AUD|BRL|CAD|CHF|CNY|EUR|GBP|HKD|INR|JPY|KRW|MXN|NZD|SGD|TWD|USD|ZAR)\)")
_COMMENTS = ("basicinformationcomments", "energycomments", "demandcomments")
_SCHEDULES = {
    "energyratestructure": ("energyweekdayschedule", "energyweekendschedule"),
    "demandratestructure": ("demandweekdayschedule", "demandweekendschedule"),
    "flatdemandstructure": ("flatdemandmonths",),
    "coincidentratestructure": ("coincidentrateschedule",),
}


def tariff_from_urdb(content: Any, source: str, label: str | None = None, power_factor: float | None = None) -> Tariff:
    """The tariff of a parsed record. Whatever may affect a bill and is not applied is named in its notes."""
    record = pick_record(content, source, label)
    record.check_names()
    tariff = Tariff(_name(record), _currency(record), demand_window_s=_window_s(record), **_fixed_terms(record))
    if "energyratestructure" in record:
        rates, hours = energy_rates(record, power_factor), Schedule.of(week_schedule(record, "energy"))
        tariff = replace(tariff, energy=rates, energy_hours=hours, export_rule=export_rule(record))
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
    fixed = _by_unit(record, "fixedchargefirstmeter", "fixedchargeunits")
    least = _by_unit(record, "mincharge", "minchargeunits")
    older = (
        ("fixedmonthlycharge", "month", fixed, "fixedchargefirstmeter"),
        ("minmonthlycharge", "month", least, "mincharge"),
        ("annualmincharge", "year", least, "mincharge"),
    )
    for key, unit, terms, newer_key in older:
        amount = record.number(key)
        if not (unit in terms or (terms is fixed and fixed)):
            terms[unit] = amount
        elif amount not in (0, terms.get(unit)):
            record.note(key, f"{amount:g} is not billed, because {record.spelt(newer_key)} replaces it.")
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
    for structure_key, keys in _SCHEDULES.items():
        for key in keys:
            if structure_key not in record and re.search("[1-9]", str(record.get(key, ""))):
                record.note(key, f"names periods, but there is no {structure_key} to price them, so they are free.")
    for key in ("dgrules", "usenetmetering"):
        if key in record and "energyratestructure" not in record:
            record.note(key, "not applied, because the record has no energy rates.")
    if comments := [record.spelt(key) for key in _COMMENTS if key in record]:
        record.notes.append(f"{', '.join(comments)}: free text is not billed; read it for riders and minimum demands.")


def _pairs(terms: Any) -> str:
    """Free-text terms, which the API gives as {name: value} and a dump as {"key": name, "val": value}."""
    if isinstance(terms, list):
        return "; ".join(map(_pairs, terms))
    if not isinstance(terms, dict):
        return str(terms)
    pairs = [(terms["key"], terms.get("val"))] if "key" in terms else terms.items()
    return "; ".join(f"{name} = {value}" for name, value in pairs)
