"""The controller's billing state, and the planner's prices. No I/O; times are epoch seconds."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mpc.tariff.ledger.energy_price import EnergyProjection, project, projections
from mpc.tariff.ledger.peak_cost import Curve, DemandCharge, cost_curve, floor_kw, later_steps, own_steps
from mpc.tariff.ledger.periods import Calendar, Period
from mpc.tariff.ledger.state import BillingState, Usage
from mpc.tariff.model import ALL_HOURS, DEFAULT_WINDOW_S, SLOT_S, DemandRate, Tariff
from plant_models.arrays import Bools, Floats, Ints
from plant_models.errors import InputError
from plant_models.settings import nearest_hint

_OVERALL = ALL_HOURS.fingerprint
_LONGEST_LAST_STEP_S = 3600


@dataclass(frozen=True, eq=False)
class Quote:
    """The marginal prices of some steps, and the demand charges that cover them."""

    price_per_kwh: Floats  # of one more kWh bought; a series' own prices are to be added
    demand: tuple[DemandCharge, ...]
    export_per_kwh: Floats | None = None  # earned by one more kWh exported; NaN or None where exports are netted

    def export_prices(self, added_per_kwh: Floats | float = 0.0) -> Floats:
        """What one more exported kWh earns in each step, when `added_per_kwh` is added to the price of purchases."""
        netted = self.price_per_kwh + added_per_kwh
        if self.export_per_kwh is None:
            return netted
        return np.where(np.isnan(self.export_per_kwh), netted, self.export_per_kwh)


@dataclass(frozen=True)
class BilledPeak:
    """Where one demand charge stands in a billing period."""

    name: str
    billed_kw: float  # the higher of the next two
    peak_kw: float
    floor_kw: float  # from a ratchet or a minimum demand
    rate_per_kw: float  # of the next kW, on this period's bill


class _RatchetTerms(NamedTuple):
    """What a charge owes to other periods, which seldom changes."""

    floor_kw: float
    steps: Floats


class Ledger:
    """Records the site's use as the utility's meter would, and quotes what further use would cost."""

    def __init__(self, tariff: Tariff, timezone: str) -> None:
        self.tariff, self.timezone = tariff, timezone
        self._calendar = Calendar(tariff, timezone)
        self._state = BillingState(window_s=tariff.demand_window_s or DEFAULT_WINDOW_S)
        self._fingerprints = [rate.hours.fingerprint for rate in tariff.metered_demand]
        self._kept_periods = 2 + max([12, *(ratchet.periods for rate in tariff.demand for ratchet in rate.ratchets)])
        self._is_tiered = any(len(rate.tiers) > 1 or len(rate.export_tiers) > 1 for rate in tariff.energy)
        # Where all generation is sold, one more kWh used is bought at the full price, whatever the net flow.
        self._prices_exports = tariff.sells_exports and tariff.export_rule != "buy-all-sell-all"
        self._netting: tuple[tuple[int, str], float] = ((0, ""), 0.0)  # the clock hour and rate, and its net kWh
        self._terms: dict[tuple[int, str], _RatchetTerms] = {}
        self._curves: dict[tuple[int, str], Curve] = {}

    def record(self, start_s: int, end_s: int, site_kw: float) -> None:
        """Adds the site's mean power over an interval. Time already recorded, and a NaN, are passed over."""
        if end_s <= start_s or not math.isfinite(site_kw):
            return
        for from_s, to_s in self._state.claim(int(start_s), int(end_s)):
            while from_s < to_s:
                from_s = self._record_piece(from_s, to_s, float(site_kw))

    def _record_piece(self, start_s: int, limit_s: int, site_kw: float) -> int:
        """Records up to the next change of slot or meter window, and returns that time."""
        state, period = self._state, self._calendar.period_at(start_s)
        window_start_s, window_end_s = period.window(start_s)
        slot = period.slot(start_s)
        end_s = min(limit_s, window_end_s, period.start_s + (slot + 1) * SLOT_S)
        hours, rate = (end_s - start_s) / 3600, self.tariff.energy[period.energy_rate[slot]]
        usage = self._usage(period.number)
        sold_kwh = self._sold_kwh(period, slot, rate.name, site_kw * hours) if rate.export_tiers else 0.0
        if sold_kwh:
            usage.sold_kwh[rate.name] = usage.sold_kwh.get(rate.name, 0.0) + sold_kwh
        usage.kwh[rate.name] = usage.kwh.get(rate.name, 0.0) + site_kw * hours + sold_kwh
        usage.hours[rate.name] = usage.hours.get(rate.name, 0.0) + hours
        if state.open_window_s != window_start_s:
            self._close_window()
        state.add_to_window(window_start_s, site_kw * hours)
        state.open_window_s = window_start_s
        if end_s == window_end_s:
            self._close_window()
        return end_s

    def _sold_kwh(self, period: Period, slot: int, rate_name: str, kwh: float) -> float:
        """How much this energy adds to the exports sold. Under hourly netting, use takes back the hour's exports."""
        before_kwh = 0.0
        if self.tariff.export_rule == "hourly":
            hour = (period.hour_start_s(slot), rate_name)
            before_kwh = self._netting[1] if self._netting[0] == hour else 0.0
            self._netting = (hour, before_kwh + kwh)
        return min(before_kwh, 0.0) - min(before_kwh + kwh, 0.0)

    def _close_window(self) -> None:
        """Counts the open window towards the peaks. A gap is no use, so a peak is never wrongly taken as paid for."""
        start_s, self._state.open_window_s = self._state.open_window_s, None
        if start_s is None:
            return
        period = self._calendar.period_at(start_s)
        demand_kw = self._state.windows.get(start_s, 0.0) * 3600 / (period.window(start_s)[1] - start_s)
        usage, counts = self._usage(period.number), period.counts[:, period.slot(start_s)].tolist()
        for fingerprint in (_OVERALL, *(each for each, on in zip(self._fingerprints, counts, strict=True) if on)):
            if demand_kw > usage.peak_kw(fingerprint):
                usage.raise_peak(fingerprint, demand_kw, start_s)
                self._forget_prices(after=period.number)

    def _usage(self, number: int) -> Usage:
        periods = self._state.periods
        if number not in periods:
            periods[number] = Usage()
            # The farthest, not the oldest: a clock that was briefly wrong must not push real periods out.
            while len(periods) > self._kept_periods:
                del periods[max(periods, key=lambda other: abs(other - number))]
            self._forget_prices(after=0)
        return periods[number]

    def _forget_prices(self, after: int) -> None:
        self._terms = {key: terms for key, terms in self._terms.items() if key[0] <= after}
        self._curves = {key: curve for key, curve in self._curves.items() if key[0] <= after}

    def set_billed_peak(self, time_s: int, peak_kw: float, name: str | None = None, *, replace: bool = False) -> None:
        """Enters a peak from the utility's records, for the period, present or earlier, that contains `time_s`.

        Without `name` it is the period's overall peak: it counts for the charges that cover every hour, or for the
        only charge there is. A higher peak on record stays, unless `replace` says that this one corrects it.
        """
        if not (math.isfinite(peak_kw) and peak_kw >= 0):
            raise InputError(f"a billed peak must be zero or more kW, not {peak_kw}")
        period = self._calendar.period_at(int(time_s))
        fingerprints = self._fingerprints_named(period, name)
        usage = self._usage(period.number)
        if replace:
            lowered = usage.peaks if _OVERALL in fingerprints else fingerprints & usage.peaks.keys()
            usage.peaks |= {each: min(usage.peaks[each], (float(peak_kw), int(time_s))) for each in lowered}
        for fingerprint in (_OVERALL, *fingerprints):
            usage.raise_peak(fingerprint, float(peak_kw), int(time_s))
        self._forget_prices(after=0)

    def _fingerprints_named(self, period: Period, name: str | None) -> set[str]:
        rates = self.tariff.metered_demand
        if name is not None:
            if named := {rate.hours.fingerprint for rate in rates if rate.name == name}:
                return named
            hint = nearest_hint(name, [rate.name for rate in rates]) if rates else "the tariff has none"
            raise InputError(f"no demand charge is called '{name}'; {hint}")
        in_force = [rate for rate, counts in zip(rates, period.counts, strict=True) if counts.any()]
        all_hours = [rate for rate, counts in zip(rates, period.counts, strict=True) if counts.all()]
        if len(in_force) > 1 and not all_hours:
            raise InputError(f"say which demand charge the peak is for: {'; '.join(rate.name for rate in in_force)}")
        return {_OVERALL, *(rate.hours.fingerprint for rate in all_hours or in_force)}

    def to_json(self) -> str:
        return self._state.to_json()

    @classmethod
    def from_json(cls, tariff: Tariff, timezone: str, text: str) -> "Ledger":
        """A saved ledger. After an edit to the tariff, a peak is kept if its charge's hours are the same."""
        ledger, saved = cls(tariff, timezone), BillingState.from_json(text)
        try:
            ledger._restore(saved)
        except (ValueError, OverflowError, OSError) as error:
            raise InputError("the saved billing state has impossible times; enter this period's peaks again") from error
        return ledger

    def _restore(self, saved: BillingState) -> None:
        state = self._state
        state.spans = saved.spans
        state.periods = {number: replace(usage, peaks={}) for number, usage in saved.periods.items()}
        for usage in saved.periods.values():
            for fingerprint, (kw, time_s) in usage.peaks.items():
                for each in (fingerprint, _OVERALL):
                    self._usage(self._calendar.number_at(time_s)).raise_peak(each, kw, time_s)
        starts_s = [*saved.windows, *filter(None, [saved.open_window_s])]
        if saved.window_s == state.window_s and all(self.window_so_far(at_s)[0] == at_s for at_s in starts_s):
            state.windows, state.open_window_s = saved.windows, saved.open_window_s

    def period_start_s(self, time_s: int) -> int:
        return self._calendar.period_at(int(time_s)).start_s

    def period_end_s(self, time_s: int) -> int:
        return self._calendar.period_at(int(time_s)).end_s

    def window_so_far(self, time_s: int) -> tuple[int, int, float]:
        """The start and end of the meter's demand window at this time, and the kWh recorded in it."""
        start_s, end_s = self._calendar.period_at(int(time_s)).window(int(time_s))
        return start_s, end_s, self._state.windows.get(start_s, 0.0)

    def peaks(self, time_s: int) -> tuple[BilledPeak, ...]:
        """Each demand charge in force in the period that contains this time."""
        period = self._calendar.period_at(int(time_s))
        in_force = (rate for rate, on in zip(self.tariff.metered_demand, period.counts, strict=True) if on.any())
        return tuple(self._billed_peak(rate, period) for rate in in_force)

    def _billed_peak(self, rate: DemandRate, period: Period) -> BilledPeak:
        billed_kw, steps = self._billed_kw(rate, period), own_steps(rate, self.tariff.cycle, period.number)
        rate_per_kw = sum((change for from_kw, change in steps if from_kw <= billed_kw), 0.0)
        floor = self._terms_of(rate, period).floor_kw
        return BilledPeak(rate.name, billed_kw, self._peak_kw(rate, period), floor, rate_per_kw)

    def cheap_hours(self, time_s: Ints) -> Bools:
        """Where a conventional clock would make ice."""
        return self._clock(time_s, 0)

    def dear_hours(self, time_s: Ints) -> Bools:
        """Where a conventional clock would melt it."""
        return self._clock(time_s, 1)

    def _clock(self, time_s: Ints, row: int) -> Bools:
        time_s = np.asarray(time_s, np.int64)
        if not len(time_s):
            return np.zeros(0, bool)
        periods = self._calendar.periods_between(int(time_s.min()), int(time_s.max()) + 1)
        by_slot = np.concatenate([period.cheap_and_dear[row] for period in periods])
        return by_slot[(time_s - periods[0].start_s) // SLOT_S]

    def quote(self, time_s: Ints) -> Quote:
        """Prices the steps that start at these times. The last is as long as the one before it, up to an hour.

        A step that spans a change of price gets the mean, and is covered by every charge whose hours it touches.
        """
        if not len(time_s):
            return Quote(np.zeros(0), ())
        last_step_s = min(int(time_s[-1] - time_s[-2]), _LONGEST_LAST_STEP_S) if len(time_s) > 1 else 1
        edges_s = np.append(np.asarray(time_s, np.int64), int(time_s[-1]) + last_step_s)
        if (edges_s[1:] <= edges_s[:-1]).any():
            raise ValueError("the times to quote must increase")
        prices: list[Floats] = []
        export_prices: list[Floats] = []
        charges: list[DemandCharge] = []
        for period in self._calendar.periods_between(int(edges_s[0]), int(edges_s[-1])):
            purchases, sales = self._projections(period)
            within_s = np.minimum(np.maximum(edges_s, period.start_s), period.end_s) - period.start_s
            first, after = within_s[:-1] // SLOT_S, -(-within_s[1:] // SLOT_S)
            slots = slice(first[0], after[-1])
            prices.append(
                np.array(purchases.marginal_prices())[period.energy_rate[slots]] + period.adjustment_per_kwh[slots]
            )
            if self._prices_exports:
                sold = [bool(rate.export_tiers) for rate in self.tariff.energy]
                export_prices.append(np.where(sold, sales.marginal_prices(), np.nan)[period.energy_rate[slots]])
            covers = period.counted_before[:, after] > period.counted_before[:, first]
            charges += self._charges(period, covers, purchases)
        by_slot = np.concatenate(prices)
        exports = _export_means(np.concatenate(export_prices), by_slot, edges_s) if export_prices else None
        return Quote(_step_means(by_slot, edges_s), tuple(charges), exports)

    def _projections(self, period: Period) -> tuple[EnergyProjection, EnergyProjection]:
        if not self._is_tiered:
            return projections(period, [], [], 0.0)
        blocks = self.tariff.block_demand
        return project(period, self._state.periods, self._billed_kw(blocks, period) if blocks else 0.0)

    def _charges(self, period: Period, covers: Bools, purchases: EnergyProjection) -> Iterator[DemandCharge]:
        for number in np.flatnonzero(covers.any(axis=1)):
            rate = self.tariff.metered_demand[number]
            billed_kw = self._billed_kw(rate, period)
            curve = self._curve(rate, period, billed_kw, purchases)
            if curve.last_slope or curve.cost[-1]:
                key = f"{period.label}/{rate.name}"
                yield DemandCharge(key, rate.name, period.end_s, covers[number], billed_kw, curve)

    def _curve(self, rate: DemandRate, period: Period, billed_kw: float, purchases: EnergyProjection) -> Curve:
        if rate == self.tariff.block_demand:
            return cost_curve(billed_kw, self._terms_of(rate, period).steps, purchases)
        curve = self._curves.get((period.number, rate.name))
        if curve is None or curve.peak_kw[0] != billed_kw:
            curve = cost_curve(billed_kw, self._terms_of(rate, period).steps, None)
            self._curves[period.number, rate.name] = curve
        return curve

    def _peak_kw(self, rate: DemandRate, period: Period) -> float:
        usage = self._state.periods.get(period.number)
        return usage.peak_kw(rate.hours.fingerprint) if usage else 0.0

    def _billed_kw(self, rate: DemandRate, period: Period) -> float:
        return max(self._peak_kw(rate, period), self._terms_of(rate, period).floor_kw)

    def _terms_of(self, rate: DemandRate, period: Period) -> _RatchetTerms:
        terms = self._terms.get((period.number, rate.name))
        if terms is None:
            cycle, number, peaks_kw = self.tariff.cycle, period.number, self._known_peaks_kw(rate)
            steps = [*own_steps(rate, cycle, number), *later_steps(rate, cycle, number, peaks_kw)]
            for other in self.tariff.demand:
                if rate.name in other.counterparts:
                    steps += later_steps(other, cycle, number, self._known_peaks_kw(other))
            terms = _RatchetTerms(floor_kw(rate, cycle, number, peaks_kw), np.array(steps).reshape(-1, 2))
            self._terms[number, rate.name] = terms
        return terms

    def _known_peaks_kw(self, rate: DemandRate) -> dict[int, float]:
        """The peak of each period on record that counts towards a charge's ratchet."""
        peaks_kw = dict(self.tariff.earlier_peaks_kw)
        seasons = [rate, *(other for other in self.tariff.demand if other.name in rate.counterparts)]
        for number, usage in self._state.periods.items():
            if kw := max(usage.peak_kw(season.hours.fingerprint) for season in seasons):
                peaks_kw[number] = max(kw, peaks_kw.get(number, 0.0))
        return peaks_kw


def _export_means(export_by_slot: Floats, price_by_slot: Floats, edges_s: Ints) -> Floats:
    """The mean export price of each step, or NaN where exports are netted throughout it."""
    netted = np.isnan(export_by_slot)
    means = _step_means(np.where(netted, price_by_slot, export_by_slot), edges_s)
    return np.where(_step_means(netted.astype(float), edges_s) == 1, np.nan, means) if netted.any() else means


def _step_means(by_slot: Floats, edges_s: Ints) -> Floats:
    """The mean over each step of a value given for every slot that the steps touch."""
    since_s = edges_s - edges_s[0] // SLOT_S * SLOT_S
    at_start = by_slot[since_s[:-1] // SLOT_S]
    integral = np.interp(since_s / SLOT_S, np.arange(len(by_slot) + 1), np.concatenate([[0.0], by_slot.cumsum()]))
    mean = (integral[1:] - integral[:-1]) * SLOT_S / (since_s[1:] - since_s[:-1])
    changes = np.concatenate([[0], (by_slot[1:] != by_slot[:-1]).cumsum()])
    is_steady = changes[(since_s[1:] - 1) // SLOT_S] == changes[since_s[:-1] // SLOT_S]
    return np.asarray(np.where(is_steady, at_start, mean))  # so that equal prices are exactly equal
