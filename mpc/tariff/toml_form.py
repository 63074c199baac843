"""The tariff that a person types, which may also add an account's details to a URDB record."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise
from math import inf
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, StrictFloat, StrictInt, field_validator, model_validator

from mpc.tariff import model
from mpc.tariff.dates import BillingCycle, Holidays, is_called, period_number, public_holidays
from mpc.tariff.time_windows import Month, TimeWindow, describe_slot
from plant_models.errors import InputError
from plant_models.settings import Settings, nearest_hint

FORMAT = 2  # 2 added export_tiers
Price = Annotated[StrictFloat, Field(ge=-model.MAX_NUMBER, le=model.MAX_NUMBER)]
Amount = Annotated[StrictFloat, Field(ge=0, le=model.MAX_NUMBER)]
Name = Annotated[str, Field(min_length=1, max_length=200)]


def _date(written: Any) -> date:
    """An ISO date. pydantic's own would also take a number, as epoch seconds."""
    try:
        return date.fromisoformat(str(written))
    except ValueError:
        raise ValueError(f"'{written}' is not a date; write it as 2026-07-04") from None


Day = Annotated[date, BeforeValidator(_date)]


class EnergyTier(Settings):
    """One of an `[[energy]]` table's `tiers` or `export_tiers`."""

    rate_per_kwh: Price
    up_to_kwh: Amount | None = None
    up_to_kwh_per_day: Amount | None = None
    up_to_kwh_per_kw: Amount | None = None


class DemandTier(Settings):
    """One of a `[[demand]]` table's `tiers`."""

    rate_per_kw: Price
    up_to_kw: Amount | None = None


def _check_tiers(rate_key: str, rate: float | None, tiers: Sequence[Settings], key: str = "tiers") -> None:
    if (rate is None) != bool(tiers):
        raise ValueError(f"give either {rate_key} or {key}")
    limits = [tier.model_dump(exclude={"rate_per_kwh", "rate_per_kw"}, exclude_none=True) for tier in tiers]
    if limits and (limits[-1] or not all(limits[:-1])):
        raise ValueError(f"{key}: each but the last needs an up_to_... limit, and the last has none")
    for lower, upper in pairwise(limits):
        if lower.keys() == upper.keys() and all(upper[key] <= lower[key] for key in lower):
            raise ValueError(f"{key}: each limit must be above the one before it")


class EnergyTable(TimeWindow):
    """An `[[energy]]` table."""

    name: Name | None = None
    rate_per_kwh: Price | None = None
    tiers: tuple[EnergyTier, ...] = Field((), max_length=model.MAX_TIERS)
    export_per_kwh: Price | None = None
    export_tiers: tuple[EnergyTier, ...] = Field((), max_length=model.MAX_TIERS)

    @model_validator(mode="after")
    def _has_a_price(self) -> Self:
        _check_tiers("rate_per_kwh", self.rate_per_kwh, self.tiers)
        if self.export_tiers:
            _check_tiers("export_per_kwh", self.export_per_kwh, self.export_tiers, "export_tiers")
        return self

    def rate(self, name: str) -> model.EnergyRate:
        bought, sold = _tiers(self.rate_per_kwh, self.tiers), _tiers(self.export_per_kwh, self.export_tiers)
        return model.EnergyRate(name, bought, sold)


def _tiers(flat_per_kwh: float | None, tiers: tuple[EnergyTier, ...]) -> tuple[model.EnergyTier, ...]:
    if flat_per_kwh is not None:
        return (model.EnergyTier(flat_per_kwh),)
    return tuple(model.EnergyTier(**tier.model_dump(exclude_none=True)) for tier in tiers)


class RatchetTable(Settings):
    """A `[[demand]]` table's `ratchet`."""

    percent: StrictFloat
    periods: StrictInt = Field(11, ge=1, le=model.MAX_RATCHET_PERIODS)
    peak_months: tuple[Month, ...] = Field(tuple(range(1, 13)), min_length=1)

    @field_validator("percent")
    @classmethod
    def _is_a_percentage(cls, percent: float) -> float:
        if not 1 < percent <= 100:
            raise ValueError("must be above 1 and at most 100; write 80 for 80%")
        return percent


class DemandTable(TimeWindow):
    """A `[[demand]]` table."""

    name: Name | None = None
    rate_per_kw: Price | None = None
    tiers: tuple[DemandTier, ...] = Field((), max_length=model.MAX_TIERS)
    per_day: bool = False
    minimum_kw: Amount = 0.0
    ratchet: RatchetTable | None = None

    @model_validator(mode="after")
    def _has_a_price(self) -> Self:
        _check_tiers("rate_per_kw", self.rate_per_kw, self.tiers)
        return self

    def rate(self, name: str) -> model.DemandRate:
        tiers = tuple(model.DemandTier(t.rate_per_kw, inf if t.up_to_kw is None else t.up_to_kw) for t in self.tiers)
        tiers = tiers or (model.DemandTier(self.rate_per_kw or 0.0),)
        by_month = tuple(tiers if month in self.months else () for month in range(1, 13))
        ratchets = [
            model.Ratchet((table.percent / 100,) * 12, table.periods, frozenset(table.peak_months))
            for table in filter(None, [self.ratchet])
        ]
        hours = model.Schedule.of(self.mask())
        return model.DemandRate(name, hours, by_month, self.per_day, tuple(ratchets), self.minimum_kw)


class HolidayTable(Settings):
    """The `[holidays]` table."""

    country: Name | None = None
    subdivision: Name | None = None
    only: tuple[Name, ...] = Field((), max_length=100)
    dates: tuple[Day, ...] = ()

    @model_validator(mode="after")
    def _is_known(self) -> Self:
        if self.country is None:
            if self.subdivision or self.only:
                raise ValueError('subdivision and only need a country, such as country = "US"')
            return self
        try:
            names = {name.casefold() for name in public_holidays(self.country, self.subdivision, 2025).values()}
        except (NotImplementedError, TypeError, AttributeError) as error:
            raise ValueError(f'{error}; use ISO codes such as country = "US", or list the dates') from error
        for part in self.only:
            if not any(is_called(name, part) for name in names):
                raise ValueError(f"only: no holiday is called '{part}'; {nearest_hint(part, names)}")
        return self


class TariffFile(Settings):
    """A whole TOML tariff, as it was typed."""

    format: StrictInt = Field(FORMAT, ge=1)
    name: Name | None = None
    currency: str | None = Field(None, max_length=12)
    urdb: str | None = Field(None, pattern=r"^[^\x00]+$", max_length=1000)
    urdb_label: Name | None = None
    power_factor: StrictFloat | None = Field(None, ge=0.1, le=1)
    energy: tuple[EnergyTable, ...] = Field((), max_length=model.MAX_RATES)
    demand: tuple[DemandTable, ...] = Field((), max_length=model.MAX_RATES)
    demand_window_minutes: StrictInt | None = Field(None, ge=1, le=model.MAX_WINDOW_MINUTES)
    fixed_per_month: Price | None = None
    fixed_per_day: Price | None = None
    minimum_per_month: Amount | None = None
    minimum_per_day: Amount | None = None
    minimum_per_year: Amount | None = None
    carbon_price_per_kg: Amount | None = None
    billing_day: StrictInt = Field(1, ge=1, le=31)
    read_dates: tuple[Day, ...] = Field((), max_length=240)
    holidays: HolidayTable = HolidayTable()
    earlier_peaks_kw: dict[str, Amount] = Field(default_factory=dict, max_length=240)

    @model_validator(mode="before")
    @classmethod
    def _is_our_format(cls, table: Any) -> Any:
        if isinstance(table, dict) and isinstance(table.get("format"), int) and table["format"] > FORMAT:
            raise ValueError(f"format = {table['format']!r}, but this version reads format {FORMAT}; upgrade ice-mpc")
        return table

    @field_validator("energy", "demand", mode="before")
    @classmethod
    def _one_or_many(cls, tables: Any) -> Any:
        return [tables] if isinstance(tables, dict) else tables

    @field_validator("read_dates")
    @classmethod
    def _one_a_month(cls, dates: tuple[date, ...]) -> tuple[date, ...]:
        if len({(day.year, day.month) for day in dates}) < len(dates):
            raise ValueError("two dates fall in one month; keep one for each month")
        return dates

    @field_validator("earlier_peaks_kw")
    @classmethod
    def _keys_are_months(cls, peaks: dict[str, float]) -> dict[str, float]:
        for key in peaks:
            if not re.fullmatch(r"[0-9]{4}-(0[1-9]|1[0-2])", key):
                raise ValueError(f"'{key}' is not a month; write the month that the period starts in, as 2026-07")
        return peaks

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.urdb is None and (self.urdb_label or self.power_factor):
            raise ValueError("urdb_label and power_factor apply to a URDB record; name its file with urdb")
        if self.urdb is not None and self.energy:
            raise ValueError("energy rates come from the urdb file; remove either it or the [[energy]] tables")
        if self.urdb is None and not self.energy and not self.demand:
            raise ValueError("there are no charges; add an [[energy]] or a [[demand]] table")
        return self


def tariff_from_toml_form(file: TariffFile, base: model.Tariff, source: str) -> model.Tariff:
    """`base`, with everything that the file sets."""
    same_name = {"name", "currency", "carbon_price_per_kg", "fixed_per_month", "fixed_per_day"}
    same_name |= {"minimum_per_month", "minimum_per_day", "minimum_per_year"}
    terms = file.model_dump(include=same_name, exclude_none=True)
    if file.energy:
        terms["energy"], terms["energy_hours"] = _energy(file.energy, source)
        terms["notes"] = tuple(_unreachable_notes(terms["energy"]))
    if file.demand_window_minutes:
        terms["demand_window_s"] = file.demand_window_minutes * 60
    days_off, peaks = file.holidays, file.earlier_peaks_kw
    return replace(
        base,
        demand=_demand(base.demand, file.demand, source),
        cycle=BillingCycle(file.billing_day, file.read_dates),
        holidays=Holidays(days_off.country, days_off.subdivision, days_off.only, frozenset(days_off.dates)),
        earlier_peaks_kw=tuple((period_number(int(key[:4]), int(key[5:])), kw) for key, kw in peaks.items()),
        **terms,
    )


def _unreachable_notes(rates: tuple[model.EnergyRate, ...]) -> Iterator[str]:
    for rate in rates:
        for name, tiers in ((rate.name, rate.tiers), (f"{rate.name}, exported", rate.export_tiers)):
            if indexes := model.unreachable_tiers(tiers):
                yield f"{name}: {model.unreachable_note([index + 1 for index in indexes])}"


def _energy(tables: tuple[EnergyTable, ...], source: str) -> tuple[tuple[model.EnergyRate, ...], model.Schedule]:
    """Each table is laid over those before it."""
    names = [table.name or ("Energy" if len(tables) == 1 else f"Energy {n}") for n, table in enumerate(tables, 1)]
    names = [name if names.count(name) == 1 else f"{name} ({n})" for n, name in enumerate(names, 1)]
    chosen = np.full(model.SCHEDULE_SHAPE, -1)
    for number, table in enumerate(tables):
        chosen[table.mask()] = number
    if (chosen < 0).any():
        cure = "begin with an [[energy]] table that has no months, days or hours"
        raise InputError(f"{source}: energy: no rate applies {describe_slot(*np.argwhere(chosen < 0)[0])}; {cure}")
    for number, name in enumerate(names):
        if number not in chosen:
            raise InputError(f"{source}: energy: '{name}' is hidden by later tables; put the general rate first")
    return tuple(table.rate(name) for name, table in zip(names, tables, strict=True)), model.Schedule.of(chosen)


def _demand(
    base: tuple[model.DemandRate, ...], tables: tuple[DemandTable, ...], source: str
) -> tuple[model.DemandRate, ...]:
    rates = {rate.name: rate for rate in base}
    for number, table in enumerate(tables, 1):
        rate = table.rate(table.name or ("Demand" if len(tables) == 1 else f"Demand {number}"))
        rates[rate.name] = _joined(rates[rate.name], rate, source) if rate.name in rates else rate
    return tuple(rates.values())


def _joined(first: model.DemandRate, second: model.DemandRate, source: str) -> model.DemandRate:
    """One charge on one peak from two tables of one name, such as its summer and winter rates."""
    months = list(zip(first.tiers_by_month, second.tiers_by_month, strict=True))
    if first.per_day != second.per_day or any(one and other and one != other for one, other in months):
        cure = "give them different months, or different names if they are separate charges"
        raise InputError(f"{source}: demand: the tables named '{first.name}' disagree on the rate; {cure}")
    return replace(
        first,
        hours=model.Schedule.of(first.hours.table | second.hours.table),
        tiers_by_month=tuple(one or other for one, other in months),
        ratchets=tuple(dict.fromkeys(first.ratchets + second.ratchets)),
        minimum_kw=max(first.minimum_kw, second.minimum_kw),
    )
