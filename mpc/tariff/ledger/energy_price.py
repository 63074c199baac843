"""What one more kWh costs under tiers, which depends on where the billing period will end."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from mpc.tariff.ledger.periods import Period
from mpc.tariff.ledger.state import Usage
from mpc.tariff.model import ALL_HOURS, EnergyTier
from plant_models.arrays import Floats

# The earlier period's mean power weighs as much as this share of the present one, about a week.
_EARLIER_WEIGHT = 0.25
_UNPAID = (EnergyTier(0.0),)

Tiers = tuple[EnergyTier, ...]


@dataclass(frozen=True)
class EnergyProjection:
    """How a billing period is expected to end."""

    rates: tuple[Tiers, ...]
    days: int
    kwh: list[float]  # by energy rate
    peak_kw: float

    def marginal_prices(self) -> list[float]:
        """The slope in each kwh[r] of the energy charge, which is the sum of kwh[r] * mean_price[r](total)."""
        total_kwh = sum(self.kwh)
        if total_kwh <= 0:
            return [tiers[0].rate_per_kwh for tiers in self.rates]
        means, lasts = zip(*(self._mean_and_last_price(rate, total_kwh) for rate in self.rates), strict=True)
        shift = sum(kwh * (last - mean) for kwh, mean, last in zip(self.kwh, means, lasts, strict=True)) / total_kwh
        return [mean + shift for mean in means]

    def _mean_and_last_price(self, tiers: Tiers, total_kwh: float) -> tuple[float, float]:
        cost = filled_kwh = 0.0
        for tier in tiers:
            fixed_kwh, per_kw = self._limits(tier)
            top_kwh = max(filled_kwh, min(fixed_kwh, per_kw * self.peak_kw if per_kw < inf else inf))
            if top_kwh > total_kwh:
                break
            cost += (top_kwh - filled_kwh) * tier.rate_per_kwh
            filled_kwh = top_kwh
        return (cost + (total_kwh - filled_kwh) * tier.rate_per_kwh) / total_kwh, tier.rate_per_kwh

    def _limits(self, tier: EnergyTier) -> tuple[float, float]:
        """A tier's limit in kWh, and its limit in kWh for each kW of peak."""
        return (
            min(tier.up_to_kwh, tier.up_to_kwh_per_day * self.days),
            min(tier.up_to_kwh_per_kw, tier.up_to_kwh_per_kw_day * self.days),
        )

    def _in_use(self) -> Iterator[tuple[Tiers, float]]:
        total_kwh = sum(self.kwh)
        return (
            (rate, kwh / total_kwh) for rate, kwh in zip(self.rates, self.kwh, strict=True) if kwh and total_kwh > 0
        )

    def peak_bends_kw(self) -> set[float]:
        """The peaks at which `energy_cost` can change slope."""
        limits = {self._limits(tier) for tiers, _ in self._in_use() for tier in tiers}
        levels_kwh = {sum(self.kwh), *(kwh for kwh, _ in limits if kwh < inf)}
        return {kwh / per_kw for kwh in levels_kwh for _, per_kw in limits if 0 < per_kw < inf}

    def energy_cost(self, peak_kw: Floats) -> Floats:
        """The period's energy charge, up to a constant, as the peak moves the kWh-per-kW blocks."""
        total_kwh, cost = sum(self.kwh), np.zeros(len(peak_kw))
        for tiers, share in self._in_use():
            top_kwh = np.zeros(len(peak_kw))
            for tier, above in pairwise(tiers):
                fixed_kwh, per_kw = self._limits(tier)
                limit_kwh = np.minimum(per_kw * peak_kw if per_kw < inf else inf, min(fixed_kwh, total_kwh))
                top_kwh = np.maximum(top_kwh, limit_kwh)
                cost += share * (tier.rate_per_kwh - above.rate_per_kwh) * top_kwh
        return cost


def project(
    period: Period, history: Mapping[int, Usage], billed_kw: float
) -> tuple[EnergyProjection, EnergyProjection]:
    """The period's purchases and its sales: those so far, plus each rate's mean power for the hours not recorded."""
    now = history.get(period.number, Usage())
    recorded = [number for number, usage in history.items() if number < period.number and usage.hours]
    earlier = history[max(recorded)] if recorded else Usage()
    rates, hours = period.tariff.energy, sum(period.hours_by_rate)
    kwh = _projected_kwh(period, _Metered(now.kwh, now.hours), _Metered(earlier.kwh, earlier.hours))
    sold_kwh = [0.0] * len(rates)
    if period.tariff.sells_exports:
        sales = _projected_kwh(period, _Metered(now.sold_kwh, now.hours), _Metered(earlier.sold_kwh, earlier.hours))
        sold_kwh = [each if rate.export_tiers else 0.0 for rate, each in zip(rates, sales, strict=True)]
    unrecorded = max(1 - sum(now.hours.values()) / hours, 0.0)
    rise_kw = max(earlier.peak_kw(ALL_HOURS.fingerprint) - billed_kw, 0.0) * unrecorded
    return projections(period, kwh, sold_kwh, max(billed_kw + rise_kw, sum(kwh) / hours))


def projections(
    period: Period, kwh: list[float], sold_kwh: list[float], peak_kw: float
) -> tuple[EnergyProjection, EnergyProjection]:
    """Purchases and sales, for a period that ends with these totals."""
    rates, days = period.tariff.energy, len(period.days)
    return (
        EnergyProjection(tuple(rate.tiers for rate in rates), days, kwh, peak_kw),
        EnergyProjection(tuple(rate.export_tiers or _UNPAID for rate in rates), days, sold_kwh, peak_kw),
    )


class _Metered(NamedTuple):
    """Energy, and the hours over which it was recorded, by energy rate."""

    kwh: Mapping[str, float]
    hours: Mapping[str, float]

    def mean_kw(self, name: str) -> float:
        if self.hours.get(name):
            return self.kwh.get(name, 0.0) / self.hours[name]
        return sum(self.kwh.values()) / (sum(self.hours.values()) or 1.0)


def _projected_kwh(period: Period, now: _Metered, earlier: _Metered) -> list[float]:
    projected_kwh, evidence = [], earlier if earlier.hours else now
    for rate, hours in zip(period.tariff.energy, period.hours_by_rate, strict=True):
        kwh, recorded_h = now.kwh.get(rate.name, 0.0), now.hours.get(rate.name, 0.0)
        if recorded_h < hours:
            weight_h = _EARLIER_WEIGHT * hours
            kwh += (hours - recorded_h) * ((kwh + weight_h * evidence.mean_kw(rate.name)) / (recorded_h + weight_h))
        projected_kwh.append(kwh)
    return projected_kwh
