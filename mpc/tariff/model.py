"""What a tariff says, whichever file it came from. Nothing here works out a cost."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import inf
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from mpc.tariff.dates import BillingCycle, Holidays

SLOT_S = 900  # rates change on the quarter hour, and so does every zone's clock
SLOTS_PER_HOUR = 3600 // SLOT_S
HOLIDAY = 7  # the kind of day after Monday (0) to Sunday (6)
SCHEDULE_SHAPE = (12, 8, 24 * SLOTS_PER_HOUR)
DEFAULT_WINDOW_S = 900
MAX_RATES = 100
MAX_TIERS = 30
MAX_RATCHET_PERIODS = 60
MAX_WINDOW_MINUTES = 240
MAX_NUMBER = 1e12  # leaves room for any currency, and keeps products finite

# What counts as an export: the net flow at each moment, the net flow in each clock hour, or all that is generated.
ExportRule = Literal["instantaneous", "hourly", "buy-all-sell-all"]


@dataclass(frozen=True)
class Schedule:
    """A small number for each month, kind of day and quarter hour of the local clock."""

    cells: bytes = field(repr=False)

    @classmethod
    def of(cls, table: Any) -> "Schedule":
        return cls(np.broadcast_to(table, SCHEDULE_SHAPE).astype(np.uint8).tobytes())

    @property
    def table(self) -> NDArray[np.uint8]:
        return np.frombuffer(self.cells, np.uint8).reshape(SCHEDULE_SHAPE)

    @cached_property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.cells).hexdigest()[:12]


ALL_HOURS = Schedule.of(1)


@dataclass(frozen=True)
class EnergyTier:
    """A price, up to the lowest of these limits on the billing period's whole use."""

    rate_per_kwh: float
    up_to_kwh: float = inf
    up_to_kwh_per_day: float = inf
    up_to_kwh_per_kw: float = inf
    up_to_kwh_per_kw_day: float = inf

    @property
    def follows_peak(self) -> bool:
        return min(self.up_to_kwh_per_kw, self.up_to_kwh_per_kw_day) < inf


def unreachable_tiers(tiers: Sequence[EnergyTier]) -> list[int]:
    """The indexes of the tiers that no kWh falls in, whatever the site's peak and the length of the month."""
    reached: set[int] = set()
    for days in (28, 31):
        kwh = np.array([min(tier.up_to_kwh, tier.up_to_kwh_per_day * days) for tier in tiers])
        per_kw = np.array([min(tier.up_to_kwh_per_kw, tier.up_to_kwh_per_kw_day * days) for tier in tiers])
        # A tier's width is linear in the peak between the peaks at which two limits cross.
        crossings_kw = [a / b for a in kwh.tolist() if 0 < a < inf for b in per_kw.tolist() if 1 / MAX_NUMBER < b < inf]
        peaks_kw = np.array([1 / MAX_NUMBER, *crossings_kw, MAX_NUMBER])
        tops_kwh = np.maximum.accumulate(np.minimum(kwh, per_kw * peaks_kw[:, None]), axis=1)
        bottoms_kwh = np.pad(tops_kwh[:, :-1], ((0, 0), (1, 0)))
        reached.update(np.flatnonzero((tops_kwh > bottoms_kwh * (1 + 1e-9)).any(axis=0)).tolist())
    return [index for index in range(len(tiers)) if index not in reached]


def unreachable_note(tier_numbers: Sequence[int]) -> str:
    *first, last = map(str, tier_numbers)
    which = f"tiers {', '.join(first)} and {last}" if first else f"tier {last}"
    return f"{which} cannot be reached, because a tier before ends no sooner or has no limit; check the rate sheet."


@dataclass(frozen=True)
class EnergyRate:
    """The price of energy in one time-of-use period."""

    name: str
    tiers: tuple[EnergyTier, ...]  # the last has no limit
    export_tiers: tuple[EnergyTier, ...] = ()  # filled by the period's exports; none: exports are netted against use


@dataclass(frozen=True)
class DemandTier:
    """A price for each kW of billed demand, up to a limit."""

    rate_per_kw: float
    up_to_kw: float = inf


@dataclass(frozen=True)
class Ratchet:
    """A floor under the billed demand: a fraction of the highest peak of some earlier periods."""

    fraction_by_month: tuple[float, ...]  # by the month being billed
    periods: int = 11
    peak_months: frozenset[int] = frozenset(range(1, 13))  # the months whose peaks count


@dataclass(frozen=True)
class DemandRate:
    """A charge on each billing period's highest demand within some hours."""

    name: str
    hours: Schedule  # 1 where demand counts
    tiers_by_month: tuple[tuple[DemandTier, ...], ...]  # empty in a month when it is not charged
    per_day: bool = False  # the rates are for each day of the period
    ratchets: tuple[Ratchet, ...] = ()
    minimum_kw: float = 0.0
    counterparts: tuple[str, ...] = ()  # the names of this charge in other seasons, whose peaks also set its ratchets


# Sizes the kWh-per-kW blocks of a tariff that has no all-hours demand charge to do so.
UNCHARGED_PEAK = DemandRate("Peak that sizes the energy blocks", ALL_HOURS, ((),) * 12)


@dataclass(frozen=True)
class Tariff:
    """The terms of an electricity tariff, with the account's billing cycle, holidays and earlier peaks."""

    name: str
    currency: str = ""  # empty where the file does not say
    energy: tuple[EnergyRate, ...] = (EnergyRate("Energy", (EnergyTier(0.0),)),)
    energy_hours: Schedule = field(default=Schedule.of(0))  # which of `energy` applies
    adjustment_per_kwh: tuple[float, ...] = (0.0,) * 12  # by month, on top of every energy rate
    export_rule: ExportRule = "instantaneous"  # for the energy rates that have export tiers
    demand: tuple[DemandRate, ...] = ()
    demand_window_s: int | None = None  # None: 15 minutes, or the data's step where that is longer
    earlier_peaks_kw: tuple[tuple[int, float], ...] = ()  # (billing period, peak) from old bills, for ratchets
    fixed_per_month: float = 0.0
    fixed_per_day: float = 0.0
    minimum_per_month: float = 0.0
    minimum_per_day: float = 0.0
    minimum_per_year: float = 0.0
    cycle: BillingCycle = field(default_factory=BillingCycle)
    holidays: Holidays = field(default_factory=Holidays)
    carbon_price_per_kg: float = 0.0
    notes: tuple[str, ...] = ()  # terms that are not billed, or that the planner cannot act on

    @classmethod
    def prices_only(cls) -> "Tariff":
        """The tariff of a site whose whole bill is the series' `price_per_kwh` column."""
        return cls("Prices from the data")

    @cached_property
    def has_peak_blocks(self) -> bool:
        return any(tier.follows_peak for rate in self.energy for tier in rate.tiers + rate.export_tiers)

    @cached_property
    def sells_exports(self) -> bool:
        """Whether exports have a price of their own at some time, as opposed to being netted against use."""
        return any(rate.export_tiers for rate in self.energy)

    @cached_property
    def block_demand(self) -> DemandRate | None:
        """The charge whose billed demand is the kW of the kWh-per-kW blocks."""
        if not self.has_peak_blocks:
            return None
        all_hours = [rate for rate in self.demand if rate.hours == ALL_HOURS]
        return max(all_hours, key=lambda rate: bool(rate.ratchets), default=UNCHARGED_PEAK)

    @cached_property
    def metered_demand(self) -> tuple[DemandRate, ...]:
        """Every peak that a bill depends on."""
        return (*self.demand, UNCHARGED_PEAK) if self.block_demand == UNCHARGED_PEAK else self.demand
