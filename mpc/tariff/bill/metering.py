"""What the utility's meter would hold at the end of each billing period, given the site's power."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta, tzinfo

import numpy as np
import pandas as pd

from mpc.tariff.model import DEFAULT_WINDOW_S, HOLIDAY, SLOT_S, SLOTS_PER_HOUR, Tariff
from plant_models.arrays import Floats, Ints

Cells = tuple[Ints, Ints, Ints]  # indexes a Schedule's table


@dataclass(frozen=True)
class Peak:
    """The highest demand in a charge's hours, and when it was set."""

    kw: float
    at: datetime


@dataclass(frozen=True)
class MeterReading:
    """One billing period, or the part of it that the data covers."""

    period: int
    start: datetime
    end: datetime
    is_whole: bool
    days_by_month: dict[int, int]  # local dates that the data touches
    kwh: Floats  # this and the next four are by piece of time, within which nothing changes
    sold_kwh: Floats  # negative: the part of `kwh` that earns an export rate
    month_index: Ints
    energy_rate: Ints
    step: Ints
    peak_kw: float
    peaks: dict[str, Peak]  # by demand charge, where the data touches its hours

    @property
    def days(self) -> int:
        return sum(self.days_by_month.values())


def read_meter(tariff: Tariff, site_kw: Floats, start_s: int, step_s: int, zone: tzinfo) -> Iterator[MeterReading]:
    end_s = start_s + len(site_kw) * step_s
    first, last = (tariff.cycle.period_of(datetime.fromtimestamp(at_s, zone).date()) for at_s in (start_s, end_s - 1))
    for period in range(first, last + 1):
        yield _read_period(tariff, period, site_kw, start_s, step_s, zone)


def _read_period(
    tariff: Tariff, period: int, site_kw: Floats, origin_s: int, step_s: int, zone: tzinfo
) -> MeterReading:
    days = [tariff.cycle.first_day(period) + timedelta(n) for n in range(tariff.cycle.days(period) + 1)]
    midnight_s = np.array([int(datetime.combine(day, time(), zone).timestamp()) for day in days])
    start_s, end_s = max(origin_s, int(midnight_s[0])), min(origin_s + len(site_kw) * step_s, int(midnight_s[-1]))
    window_s = tariff.demand_window_s or DEFAULT_WINDOW_S
    window_edges = np.concatenate(
        [*map(np.arange, midnight_s[:-1], midnight_s[1:], [window_s] * len(days)), midnight_s[-1:]]
    )
    step_edges = np.arange(start_s - (start_s - origin_s) % step_s, end_s, step_s)
    slot_edges = np.arange(midnight_s[0], midnight_s[-1], SLOT_S)
    edges = np.unique(np.concatenate([window_edges, step_edges, slot_edges]).clip(start_s, end_s))

    step = (edges[:-1] - origin_s) // step_s
    kw_s = site_kw[step] * np.diff(edges)
    if tariff.demand_window_s is None and step_s >= DEFAULT_WINDOW_S:
        demand_at_s, demand_kw = edges[:-1], site_kw[step]
    else:
        demand_at_s, demand_kw = _window_means(window_edges, edges[:-1], kw_s)
    cells = _cells(tariff, edges[:-1], zone)
    energy_rate = tariff.energy_hours.table[cells].astype(np.int64)
    touched = [days[n].month for n in np.unique(np.searchsorted(midnight_s, edges[:-1], "right") - 1)]
    return MeterReading(
        period=period,
        start=datetime.fromtimestamp(start_s, zone),
        end=datetime.fromtimestamp(end_s, zone),
        is_whole=end_s - start_s == int(midnight_s[-1] - midnight_s[0]),
        days_by_month={month: touched.count(month) for month in dict.fromkeys(touched)},
        kwh=kw_s / 3600,
        sold_kwh=_sold_kwh(tariff, kw_s / 3600, energy_rate, (edges[:-1] - midnight_s[0]) // SLOT_S, cells[2]),
        month_index=cells[0],
        energy_rate=energy_rate,
        step=step,
        peak_kw=max(float(demand_kw.max()), 0.0),
        peaks=_peaks(tariff, demand_at_s, demand_kw, zone),
    )


def _sold_kwh(tariff: Tariff, kwh: Floats, energy_rate: Ints, slot: Ints, clock_slot: Ints) -> Floats:
    """Each piece's energy where the site is a net exporter and exports have a rate, and zero elsewhere."""
    net_kwh = kwh
    if tariff.export_rule == "hourly":
        hour = slot - clock_slot % SLOTS_PER_HOUR
        _, group = np.unique(hour * len(tariff.energy) + energy_rate, return_inverse=True)
        net_kwh = np.asarray(np.bincount(group, kwh), np.float64)[group]
    has_rate = np.array([bool(rate.export_tiers) for rate in tariff.energy])[energy_rate]
    return np.where(has_rate & (net_kwh < 0), kwh, 0.0)


def _window_means(window_edges: Ints, piece_start_s: Ints, kw_s: Floats) -> tuple[Ints, Floats]:
    """The start and mean power of each demand window. A part that lies outside the data counts as no use."""
    window = np.searchsorted(window_edges, piece_start_s, "right") - 1
    touched, first_piece = np.unique(window, return_index=True)
    return window_edges[touched], np.add.reduceat(kw_s, first_piece) / np.diff(window_edges)[touched]


def _cells(tariff: Tariff, time_s: Ints, zone: tzinfo) -> Cells:
    clock = pd.to_datetime(time_s, unit="s", utc=True).tz_convert(zone).tz_localize(None)
    holidays = [day for year in {clock[0].year, clock[-1].year} for day in tariff.holidays.in_year(year)]
    is_holiday = np.isin(clock.to_numpy().astype("datetime64[D]"), np.array(holidays, "datetime64[D]"))
    slot = (clock.hour.to_numpy(np.int64) * 3600 + clock.minute.to_numpy(np.int64) * 60) // SLOT_S
    return clock.month.to_numpy(np.int64) - 1, np.where(is_holiday, HOLIDAY, clock.day_of_week), slot


def _peaks(tariff: Tariff, time_s: Ints, demand_kw: Floats, zone: tzinfo) -> dict[str, Peak]:
    cells = _cells(tariff, time_s, zone)
    peaks = {}
    for rate in tariff.metered_demand:
        counted = np.flatnonzero(rate.hours.table[cells])
        if len(counted):
            top = counted[demand_kw[counted].argmax()]
            peaks[rate.name] = Peak(max(float(demand_kw[top]), 0.0), datetime.fromtimestamp(int(time_s[top]), zone))
    return peaks
