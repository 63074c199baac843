"""Each billing period laid out in quarter hours, once, so that the ledger's look-ups are array indexing."""

from bisect import bisect_right
from datetime import date, datetime, time, timedelta, tzinfo
from functools import cached_property
from itertools import pairwise

import numpy as np

from mpc.inputs.zones import zone_named
from mpc.tariff.ledger.clock_hours import clock_hours
from mpc.tariff.model import DEFAULT_WINDOW_S, HOLIDAY, SCHEDULE_SHAPE, SLOT_S, SLOTS_PER_HOUR, Tariff
from plant_models.arrays import Bools, Ints

_CACHED_PERIODS = 16


class Period:
    """One billing period. Its arrays have an entry for each quarter hour, from `start_s` to `end_s`."""

    def __init__(self, tariff: Tariff, zone: tzinfo, number: int) -> None:
        self.tariff, self.number = tariff, number
        self.label = tariff.cycle.label(number)
        self.days = [tariff.cycle.first_day(number) + timedelta(n) for n in range(tariff.cycle.days(number))]
        self.midnight_s = [_midnight_s(day, zone) for day in (*self.days, tariff.cycle.first_day(number + 1))]
        self.start_s, self.end_s = self.midnight_s[0], self.midnight_s[-1]
        self.window_s = tariff.demand_window_s or DEFAULT_WINDOW_S

        clocks = [_clock_slots(start_s, end_s, zone) for start_s, end_s in pairwise(self.midnight_s)]
        day = np.repeat(np.arange(len(self.days)), [len(clock) for clock in clocks])
        holidays = tariff.holidays.in_year(self.days[0].year) | tariff.holidays.in_year(self.days[-1].year)
        kinds = np.array([HOLIDAY if each in holidays else each.weekday() for each in self.days])
        self._cells = (np.array([each.month - 1 for each in self.days])[day], kinds[day], np.concatenate(clocks))

        self.energy_rate: Ints = tariff.energy_hours.table[self._cells].astype(np.int64)
        self.hours_by_rate: list[float] = (
            np.bincount(self.energy_rate, minlength=len(tariff.energy)) * SLOT_S / 3600
        ).tolist()
        self.adjustment_per_kwh = np.array(tariff.adjustment_per_kwh)[self._cells[0]]
        self.counts = self._demand_hours(day)
        # Slots counted before each edge: a step touches a charge's hours when this differs between its ends.
        self.counted_before = np.pad(self.counts.cumsum(axis=1), ((0, 0), (1, 0)))

    def _demand_hours(self, day: Ints) -> Bools:
        """For each demand charge, the slots that count. A meter window goes by the time at which it starts."""
        counts = np.array([rate.hours.table[self._cells] for rate in self.tariff.metered_demand], bool)
        slots = np.arange(len(day))
        if self.window_s > SLOT_S:
            since_midnight_s = self.start_s + slots * SLOT_S - np.array(self.midnight_s)[day]
            slots = (slots * SLOT_S - since_midnight_s % self.window_s) // SLOT_S
        return counts.reshape(-1, len(day))[:, slots]

    def slot(self, time_s: int) -> int:
        return (time_s - self.start_s) // SLOT_S

    def hour_start_s(self, slot: int) -> int:
        """When the clock hour that holds a slot began."""
        return self.start_s + (slot - int(self._cells[2][slot]) % SLOTS_PER_HOUR) * SLOT_S

    def window(self, time_s: int) -> tuple[int, int]:
        """The meter's demand window. Windows follow one another from local midnight."""
        day = bisect_right(self.midnight_s, time_s) - 1
        start_s = time_s - (time_s - self.midnight_s[day]) % self.window_s
        return start_s, min(start_s + self.window_s, self.midnight_s[day + 1])

    @cached_property
    def cheap_and_dear(self) -> Bools:
        return clock_hours(self.tariff)[:, *self._cells]


class Calendar:
    """A tariff's billing periods in one time zone, each laid out when it is first needed."""

    def __init__(self, tariff: Tariff, timezone: str) -> None:
        self.zone = zone_named(timezone)
        self._tariff = tariff
        self._periods: tuple[Period, ...] = ()  # replaced whole, so that another thread may read it

    def number_at(self, time_s: int) -> int:
        return self._tariff.cycle.period_of(datetime.fromtimestamp(time_s, self.zone).date())

    def period_at(self, time_s: int) -> Period:
        for period in self._periods:
            if period.start_s <= time_s < period.end_s:
                return period
        period = Period(self._tariff, self.zone, self.number_at(time_s))
        self._periods = (period, *self._periods[: _CACHED_PERIODS - 1])
        return period

    def periods_between(self, start_s: int, end_s: int) -> list[Period]:
        periods = [self.period_at(start_s)]
        while periods[-1].end_s < end_s:
            periods.append(self.period_at(periods[-1].end_s))
        return periods


def _midnight_s(day: date, zone: tzinfo) -> int:
    return int(datetime.combine(day, time(), zone).timestamp())


def _clock_slots(start_s: int, end_s: int, zone: tzinfo) -> Ints:
    """Which quarter hour the wall clock shows in each slot of a day."""
    if end_s - start_s == 86_400:
        return np.arange(SCHEDULE_SHAPE[2])
    clocks = (datetime.fromtimestamp(time_s, zone) for time_s in range(start_s, end_s, SLOT_S))
    return np.array([(clock.hour * 3600 + clock.minute * 60) // SLOT_S for clock in clocks], np.int64)
