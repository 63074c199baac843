"""What a billing period's peak costs, in that period and through a ratchet in later ones."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from mpc.tariff.dates import BillingCycle
from mpc.tariff.ledger.energy_price import EnergyProjection
from mpc.tariff.model import DemandRate
from plant_models.arrays import Bools, Floats

Step = tuple[float, float]  # above this peak in kW, the cost of a kW changes by this much


class Curve(NamedTuple):
    """Cost against peak: straight between its points, level before the first, and at `last_slope` after the last."""

    peak_kw: Floats
    cost: Floats
    last_slope: float


@dataclass(frozen=True, eq=False)
class DemandCharge:
    """One demand charge in one billing period, as the planner sees it."""

    key: str
    name: str
    period_end_s: int
    covers: Bools
    billed_kw: float  # a peak up to this level is already paid for
    curve: Curve

    def cost(self, peak_kw: Floats) -> Floats:
        """What the bills rise by if the period ends with this peak. Zero up to `billed_kw`, and never falling."""
        points_kw, costs, last_slope = self.curve
        return np.asarray(np.interp(peak_kw, points_kw, costs) + last_slope * np.maximum(peak_kw - points_kw[-1], 0))


def floor_kw(rate: DemandRate, cycle: BillingCycle, period: int, peaks_kw: Mapping[int, float]) -> float:
    """The least demand that a period is billed for."""
    floors = (_carried(rate, cycle, earlier, period) * kw for earlier, kw in peaks_kw.items())
    return max([rate.minimum_kw, *floors])


def _carried(rate: DemandRate, cycle: BillingCycle, earlier: int, later: int) -> float:
    """The fraction of one period's peak that is a floor under a later period's demand."""
    fractions = (
        ratchet.fraction_by_month[cycle.month(later) - 1]
        for ratchet in rate.ratchets
        if 0 < later - earlier <= ratchet.periods and cycle.month(earlier) in ratchet.peak_months
    )
    return max(fractions, default=0.0)


def own_steps(rate: DemandRate, cycle: BillingCycle, period: int) -> Iterator[Step]:
    """The period's own charge. Each season's rates weigh by its days."""
    first, days = cycle.first_day(period), cycle.days(period)
    for month, month_days in Counter((first + timedelta(n)).month for n in range(days)).items():
        weight = month_days if rate.per_day else month_days / days
        from_kw = rate_below = 0.0
        for tier in rate.tiers_by_month[month - 1]:
            yield from_kw, (tier.rate_per_kw - rate_below) * weight
            from_kw, rate_below = tier.up_to_kw, tier.rate_per_kw


def later_steps(rate: DemandRate, cycle: BillingCycle, period: int, peaks_kw: Mapping[int, float]) -> Iterator[Step]:
    """The ratchet's charge in later periods, each of which is expected to peak as it did a year before."""
    expected_kw = {number: kw for number, kw in peaks_kw.items() if number < period}
    for later in range(period + 1, period + 1 + max((ratchet.periods for ratchet in rate.ratchets), default=0)):
        if later - 12 in expected_kw:
            expected_kw[later] = expected_kw[later - 12]
        if fraction := _carried(rate, cycle, period, later):
            paid_kw = max(expected_kw.get(later, 0.0), floor_kw(rate, cycle, later, expected_kw))
            chance = 1.0 if later in expected_kw else _chance_of_binding(fraction)
            for from_kw, change in own_steps(rate, cycle, later):
                yield max(from_kw, paid_kw) / fraction, change * fraction * chance


def _chance_of_binding(fraction: float) -> float:
    """The chance that a ratchet binds in an unrecorded month, whose peak is taken as 50 to 100% of this one's."""
    return max(2 * fraction - 1, 0.0)


def cost_curve(billed_kw: float, steps: Floats, blocks: EnergyProjection | None) -> Curve:
    """The cost of a peak above `billed_kw`. Each row of `steps` is a Step; `blocks` are any that this peak sizes."""
    bends_kw = {*steps[:, 0].tolist(), *(blocks.peak_bends_kw() if blocks else ())}
    peak_kw = np.array([billed_kw, *sorted(kw for kw in bends_kw if kw > billed_kw)])
    cost = np.maximum(peak_kw[:, None] - steps[:, 0], 0) @ steps[:, 1]
    if blocks:
        cost += blocks.energy_cost(peak_kw)
    # A stretch where a higher peak would pay is made level: the planner does not waste power to earn a credit.
    rises = np.maximum(cost[1:] - cost[:-1], 0)
    return Curve(peak_kw, np.concatenate([[0.0], rises.cumsum()]), max(float(steps[:, 1].sum()), 0.0))
