"""The bill calculator: the authority on cost. It shares no pricing code with the planner's ledger."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from math import inf
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from mpc.tariff.model import DEFAULT_WINDOW_S, DemandRate, EnergyTier, Tariff
from plant_models.arrays import Floats
from plant_models.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from mpc.tariff.bill.metering import MeterReading

FORMAT = 1
Kind = Literal["energy", "demand", "fixed"]
PeakHistory = dict[int, float]  # by billing period


@dataclass(frozen=True)
class BillLine:
    """One line of a bill: a quantity at a rate."""

    kind: Kind
    name: str
    quantity: float
    unit: str
    rate: float
    detail: str = ""

    @property
    def amount(self) -> float:
        return self.quantity * self.rate


@dataclass(frozen=True)
class MonthBill:
    """One billing period. `start` and `end` (exclusive) bound the part of it that the data covers."""

    label: str
    start: datetime
    end: datetime
    is_whole: bool
    kwh: float
    peak_kw: float
    lines: tuple[BillLine, ...]

    def _sum(self, kind: Kind) -> float:
        return sum((line.amount for line in self.lines if line.kind == kind), 0.0)

    @property
    def energy(self) -> float:
        return self._sum("energy")

    @property
    def demand(self) -> float:
        return self._sum("demand")

    @property
    def fixed(self) -> float:
        """Standing charges, and any top-up to a minimum."""
        return self._sum("fixed")

    @property
    def total(self) -> float:
        return self.energy + self.demand + self.fixed

    def to_dict(self) -> dict[str, Any]:
        return {
            "label": self.label,
            "start": self.start.isoformat(),
            "end": self.end.isoformat(),
            "is_whole": self.is_whole,
            **{key: getattr(self, key) for key in ("energy", "demand", "fixed", "total", "kwh", "peak_kw")},
            "lines": [asdict(line) | {"amount": line.amount} for line in self.lines],
        }


@dataclass(frozen=True)
class Bill:
    """The bills of all the periods that a series touches. Amounts are not rounded."""

    tariff: str
    currency: str
    months: tuple[MonthBill, ...]
    notes: tuple[str, ...]

    @property
    def energy(self) -> float:
        return sum(month.energy for month in self.months)

    @property
    def demand(self) -> float:
        return sum(month.demand for month in self.months)

    @property
    def fixed(self) -> float:
        return sum(month.fixed for month in self.months)

    @property
    def total(self) -> float:
        return self.energy + self.demand + self.fixed

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            **{key: getattr(self, key) for key in ("tariff", "currency", "energy", "demand", "fixed", "total")},
            "months": [month.to_dict() for month in self.months],
            "notes": list(self.notes),
        }


def compute_bill(
    tariff: Tariff, site_kw: "pd.Series[float]", step_s: int, price_per_kwh: "pd.Series[float] | None" = None
) -> Bill:
    """Bills a regular, zone-aware series of mean power. `price_per_kwh` is added to the tariff's energy rate."""
    from mpc.tariff.bill.metering import read_meter  # imports pandas, which reading a tariff does not need

    start = _checked_start(site_kw, step_s)
    assert start.tzinfo is not None
    power_kw = _finite(site_kw, "site_kw")
    price = None if price_per_kwh is None else _finite(price_per_kwh.reindex(site_kw.index), "price_per_kwh")
    history = {rate.name: dict(tariff.earlier_peaks_kw) for rate in tariff.metered_demand}
    months = []
    for reading in read_meter(tariff, power_kw, int(start.timestamp()), step_s, start.tzinfo):
        months.append(_bill_period(tariff, reading, price, history))
        for name, peak in reading.peaks.items():
            history[name][reading.period] = max(peak.kw, history[name].get(reading.period, 0.0))
    notes = (*tariff.notes, *_data_notes(tariff, months, power_kw, step_s))
    if price is not None and any(tier.rate_per_kwh for rate in tariff.energy for tier in rate.tiers):
        notes += ("The data's price_per_kwh is added to the tariff's energy rates.",)
    return Bill(tariff.name, tariff.currency, tuple(_with_yearly_minimum(tariff, months)), notes)


def _checked_start(site_kw: "pd.Series[float]", step_s: int) -> datetime:
    times: Any = site_kw.index
    if site_kw.empty or getattr(times, "tz", None) is None:
        raise InputError("site_kw: a bill needs at least one row, and times that carry a zone")
    uneven = np.flatnonzero(np.diff(times.tz_convert(None).to_numpy()) != np.timedelta64(step_s, "s"))
    if step_s <= 0 or len(uneven):
        after = site_kw.index[uneven[0] if len(uneven) else 0]
        raise InputError(f"site_kw: the row after {after} is not {step_s} s later; give one row for every step")
    start: datetime = site_kw.index[0]
    return start


def _finite(series: "pd.Series[float]", name: str) -> Floats:
    values = np.asarray(series.to_numpy(np.float64, na_value=np.nan), np.float64)
    missing = np.flatnonzero(~np.isfinite(values))
    if len(missing):
        problem = f"{len(missing)} steps have no value, the first at {series.index[missing[0]]}"
        raise InputError(f"{name}: {problem}; fill them, or bill a span without gaps")
    return values


def _bill_period(
    tariff: Tariff, reading: "MeterReading", price: Floats | None, history: dict[str, PeakHistory]
) -> MonthBill:
    billed = {rate.name: _billed_demand(tariff, rate, reading, history) for rate in tariff.metered_demand}
    block_kw = billed[tariff.block_demand.name][0] if tariff.block_demand else 0.0
    lines = [
        *_energy_lines(tariff, reading, block_kw),
        *_added_energy_lines(tariff, reading, price),
        *(line for rate in tariff.demand for line in _demand_lines(rate, reading, *billed[rate.name])),
        BillLine("fixed", "Fixed charge", 1, "month", tariff.fixed_per_month),
        BillLine("fixed", "Daily charge", reading.days, "day", tariff.fixed_per_day),
    ]
    minimum = max(tariff.minimum_per_month, tariff.minimum_per_day * reading.days)
    if minimum:
        lines += _top_up("Top-up to the minimum charge", minimum, sum(line.amount for line in lines))
    return MonthBill(
        label=tariff.cycle.label(reading.period),
        start=reading.start,
        end=reading.end,
        is_whole=reading.is_whole,
        kwh=float(reading.kwh.sum()),
        peak_kw=reading.peak_kw,
        lines=tuple(line for line in lines if line.amount),
    )


def _split(quantity: float, limits: Sequence[float]) -> Iterator[float]:
    """How much of a quantity falls in each tier."""
    below = 0.0
    for limit in limits:
        top = max(below, min(quantity, limit))
        yield top - below
        below = top


def _tier_name(name: str, number: int, count: int) -> str:
    return f"{name}, tier {number}" if count > 1 else name


def _energy_lines(tariff: Tariff, reading: "MeterReading", block_kw: float) -> Iterator[BillLine]:
    """The lines for energy bought and sold.

    Tiers are filled by the period's whole use, and each time-of-use rate takes its share of every tier.
    Exports that are sold fill their own tiers in the same way.
    """
    sold = [(f"{rate.name}, exported", rate.export_tiers) for rate in tariff.energy]
    bought = [(rate.name, rate.tiers) for rate in tariff.energy]
    for rates, kwh, sign in ((sold, reading.sold_kwh, -1), (bought, reading.kwh - reading.sold_kwh, 1)):
        by_rate_kwh = [float(kwh[reading.energy_rate == number].sum()) for number in range(len(rates))]
        for (name, tiers), own_kwh in zip(rates, by_rate_kwh, strict=True):
            shares = _tier_shares(tiers, sign * sum(by_rate_kwh), reading.days, block_kw)
            for number, (tier, share) in enumerate(zip(tiers, shares, strict=False), 1):
                yield BillLine(
                    "energy", _tier_name(name, number, len(tiers)), own_kwh * share, "kWh", tier.rate_per_kwh
                )


def _tier_shares(tiers: Sequence[EnergyTier], total_kwh: float, days: int, block_kw: float) -> list[float]:
    if total_kwh <= 0:
        return [1.0]
    return [kwh / total_kwh for kwh in _split(total_kwh, [_limit_kwh(tier, days, block_kw) for tier in tiers])]


def _limit_kwh(tier: EnergyTier, days: int, block_kw: float) -> float:
    per_kw = min(tier.up_to_kwh_per_kw, tier.up_to_kwh_per_kw_day * days)
    return min(tier.up_to_kwh, tier.up_to_kwh_per_day * days, per_kw * block_kw if per_kw < inf else inf)


def _added_energy_lines(tariff: Tariff, reading: "MeterReading", price: Floats | None) -> Iterator[BillLine]:
    kwh = reading.kwh - reading.sold_kwh
    for month in reading.days_by_month:
        month_kwh = float(kwh[reading.month_index == month - 1].sum())
        yield BillLine("energy", "Fuel adjustment", month_kwh, "kWh", tariff.adjustment_per_kwh[month - 1])
    if price is None:
        return
    for name, part in (("Prices from the data", kwh.clip(0)), ("Prices from the data, exported", kwh.clip(None, 0))):
        if part.any():
            mean_price = float(np.average(price[reading.step], weights=part))
            yield BillLine("energy", name, float(part.sum()), "kWh", mean_price, "mean, weighted by use")


def _billed_demand(
    tariff: Tariff, rate: DemandRate, reading: "MeterReading", history: dict[str, PeakHistory]
) -> tuple[float, str]:
    """The kW charged for, and what set it."""
    peak = reading.peaks.get(rate.name)
    candidates = [
        (peak.kw, f"set {peak.at:%Y-%m-%d %H:%M}") if peak else (0.0, ""),
        (rate.minimum_kw, "minimum demand"),
    ]
    for ratchet in rate.ratchets:
        fraction = ratchet.fraction_by_month[tariff.cycle.month(reading.period) - 1]
        candidates += [
            (fraction * kw, f"ratchet: {fraction:.0%} of {kw:,.1f} kW in {tariff.cycle.label(period)}")
            for name in (rate.name, *rate.counterparts)
            for period, kw in history[name].items()
            if 0 < reading.period - period <= ratchet.periods and tariff.cycle.month(period) in ratchet.peak_months
        ]
    return max(candidates, key=lambda candidate: candidate[0])


def _demand_lines(rate: DemandRate, reading: "MeterReading", kw: float, why: str) -> Iterator[BillLine]:
    """One charge's lines. A period that spans two seasons pays each season's rate for its share of the days."""
    by_month = [(rate.tiers_by_month[month - 1], days) for month, days in reading.days_by_month.items()]
    for tiers in dict.fromkeys(tiers for tiers, _ in by_month):
        days = sum(days for others, days in by_month if others == tiers)
        scale = days if rate.per_day else days / reading.days
        detail = why if scale == 1 else f"{why}; {days} days"
        parts_kw = _split(kw, [tier.up_to_kw for tier in tiers])
        for number, (tier, part_kw) in enumerate(zip(tiers, parts_kw, strict=True), 1):
            name = _tier_name(rate.name, number, len(tiers))
            yield BillLine("demand", name, part_kw, "kW", tier.rate_per_kw * scale, detail)


def _top_up(name: str, minimum: float, charged: float) -> list[BillLine]:
    return [BillLine("fixed", name, 1, "bill", minimum - charged)] if charged < minimum else []


def _with_yearly_minimum(tariff: Tariff, months: list[MonthBill]) -> Iterator[MonthBill]:
    """The bills, with the yearly minimum settled on every twelfth whole period."""
    year: list[float] = []
    for month in months:
        year += [month.total] * month.is_whole
        if len(year) == 12 and tariff.minimum_per_year:
            top_up = _top_up("Top-up to the yearly minimum", tariff.minimum_per_year, sum(year))
            month, year = replace(month, lines=(*month.lines, *top_up)), []
        yield month


def _data_notes(tariff: Tariff, months: list[MonthBill], site_kw: Floats, step_s: int) -> Iterator[str]:
    if partial := [month.label for month in months if not month.is_whole]:
        yield f"The data covers only part of {' and '.join(partial)}; monthly charges and tiers are not scaled down."
    window_s = tariff.demand_window_s or DEFAULT_WINDOW_S
    if tariff.metered_demand and step_s > window_s:
        sizes = f"{step_s / 60:g}-minute means; a meter's {window_s / 60:g}-minute peaks"
        yield f"Demand is billed on the data's {sizes} may be higher."
    if any(rate.ratchets for rate in tariff.demand) and not tariff.earlier_peaks_kw:
        yield "Ratchet: peaks before the data are unknown; give them as earlier_peaks_kw in a TOML tariff."
    if tariff.minimum_per_year and (partial or len(months) % 12):
        yield "Yearly minimum: settled only on each full run of 12 whole periods."
    if (site_kw < 0).any():
        credit = "paid at the export rate" if tariff.sells_exports else "netted against use"
        yield f"The site exports in {(site_kw < 0).sum()} steps: {credit}, with no credit carried to later periods."
