"""The hours in which a conventional time clock would make ice and melt it."""

import numpy as np

from mpc.tariff.model import SCHEDULE_SHAPE, SLOTS_PER_HOUR, Tariff
from plant_models.arrays import Bools, Floats

_HOUR = np.arange(SCHEDULE_SHAPE[2]) / SLOTS_PER_HOUR
_NIGHT = (_HOUR >= 22) | (_HOUR < 7)
_WORKING_DAY = (_HOUR >= 10) & (_HOUR < 18)


def clock_hours(tariff: Tariff) -> Bools:
    """Two schedules, stacked: the cheap hours and the dear ones."""
    energy = np.array([rate.tiers[-1].rate_per_kwh for rate in tariff.energy])[tariff.energy_hours.table]
    demand = _demand_rates(tariff)
    outside_windows = demand == demand.min(axis=2, keepdims=True)
    cheap = outside_windows & (energy == np.where(outside_windows, energy, np.inf).min(axis=2, keepdims=True))
    dear = (_upper_half(energy) | _upper_half(demand)) & ~cheap
    flat_day = cheap.all(axis=2, keepdims=True)
    flat_month = flat_day.all(axis=1, keepdims=True)
    return np.stack([np.where(flat_day, _NIGHT, cheap), np.where(flat_month, _WORKING_DAY, dear)])


def _demand_rates(tariff: Tariff) -> Floats:
    total = np.zeros(SCHEDULE_SHAPE)
    for rate in tariff.demand:
        by_month = np.array([max([0.0, *(tier.rate_per_kw for tier in tiers)]) for tiers in rate.tiers_by_month])
        total += rate.hours.table * by_month[:, None, None] * (30 if rate.per_day else 1)
    return total


def _upper_half(rates: Floats) -> Bools:
    """Where a rate is nearer its day's highest than its lowest."""
    return np.asarray(rates > (rates.min(axis=2, keepdims=True) + rates.max(axis=2, keepdims=True)) / 2)
