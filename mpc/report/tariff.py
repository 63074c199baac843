"""A tariff in words, for `ice-mpc check`."""

from collections.abc import Iterable

import numpy as np

from mpc.report.terminal import columns
from mpc.tariff import Tariff
from mpc.tariff.model import HOLIDAY, DemandRate
from plant_models.arrays import Bools


def tariff_lines(tariff: Tariff) -> list[str]:
    rows = [
        [rate.name, f"{_rates(t.rate_per_kwh for t in rate.tiers)} a kWh", _share(tariff.energy_hours.table == number)]
        for number, rate in enumerate(tariff.energy)
    ]
    rows += [
        [f"{rate.name}, exported", f"earns {_rates(t.rate_per_kwh for t in rate.export_tiers)} a kWh", ""]
        for rate in tariff.energy
        if rate.export_tiers
    ]
    rows += [_demand_row(rate) for rate in tariff.demand if any(rate.tiers_by_month)]
    amounts = (
        ("Fixed charge", tariff.fixed_per_month, "a month"),
        ("Fixed charge", tariff.fixed_per_day, "a day"),
        ("Minimum charge", tariff.minimum_per_month, "a month"),
        ("Minimum charge", tariff.minimum_per_day, "a day"),
        ("Minimum charge", tariff.minimum_per_year, "a year"),
        ("Fuel adjustment", max(tariff.adjustment_per_kwh, key=abs), "a kWh at most"),
        ("Carbon price", tariff.carbon_price_per_kg, "a kg"),
    )
    rows += [[name, f"{amount:,g} {unit}", ""] for name, amount, unit in amounts if amount]
    return [*columns(rows, left=3), *(f"  Note: {note}" for note in tariff.notes)]


def _demand_row(rate: DemandRate) -> list[str]:
    charged = np.array([bool(tiers) for tiers in rate.tiers_by_month])[:, None, None]
    rates = _rates(tier.rate_per_kw for tiers in rate.tiers_by_month for tier in tiers)
    terms = f"{rates} a kW" + " a day" * rate.per_day + ", with a ratchet" * bool(rate.ratchets)
    return [rate.name, terms, _share((rate.hours.table == 1) & charged)]


def _rates(rates: Iterable[float]) -> str:
    ordered = sorted(set(rates)) or [0.0]
    return f"{ordered[0]:,g}" if len(ordered) == 1 else f"{ordered[0]:,g} to {ordered[-1]:,g}"


def _share(applies: Bools) -> str:
    hours = applies[:, :HOLIDAY].mean(axis=(1, 2)) * 168
    months = np.count_nonzero(hours)
    if not months:
        return "on holidays only" if applies.any() else "never applies"
    weekly = _rates(hours[hours > 0].round(2).tolist())
    return f"{weekly} hours a week, " + ("all year" if months == 12 else f"in {months} of 12 months")
