"""The measured past, as whole wall-clock days of equal slots, so that clock changes never shift a schedule."""

import numpy as np

from mpc.forecast.site_calendar import DAY_S, WORKING
from plant_models.arrays import Floats, Ints

COOLING, OTHER = LOADS = range(2)
WEATHER = slice(2, 5)
COLUMNS = 5
DAYS_KEPT = 180
_SPIKE_FACTOR = 4.0
_NO_LOAD = 0.03  # of the load that is passed one step in a hundred
_SLOT_CHOICES_S = (900, 1200, 1800, 3600)
# Outside these, a value is a sensor's fault code or the wrong unit.
_LOWEST = np.array([-np.inf, -1e8, -70, -70, -50])[:, None]
_HIGHEST = np.array([1e8, 1e8, 65, 45, 1600])[:, None]


def plausible(columns: Floats) -> Floats:
    """Cooling, other power and the weather, with NaN for what cannot be a reading."""
    columns = np.where((columns > _LOWEST) & (columns < _HIGHEST), columns, np.nan)
    columns[COOLING] = np.maximum(columns[COOLING], 0.0)
    return columns


def without_spikes(loads_kw: Floats, limits_kw: Floats) -> Floats:
    """Blanks lone readings in (loads, days, slots) that pass the limit and dwarf both neighbours: meter glitches."""
    size_kw = np.abs(loads_kw).reshape(len(loads_kw), -1)
    large = size_kw > limits_kw[:, None]
    if not large.any():
        return loads_kw
    padded = np.pad(size_kw, ((0, 0), (1, 1)), constant_values=np.nan)
    lone = size_kw > _SPIKE_FACTOR * np.fmax(padded[:, :-2], padded[:, 2:])
    lone &= (np.cumsum(~np.isnan(size_kw[:, ::-1]), axis=1) > 1)[:, ::-1]  # the newest may be the start of a rise
    return np.where((large & lone).reshape(loads_kw.shape), np.nan, loads_kw)


def held_for_an_hour(loads_kw: Floats) -> Floats:
    """Carries each reading over the gaps in the hour that it starts, so that hourly logs can teach a finer step."""
    held_kw = loads_kw.copy()
    for _ in range(loads_kw.shape[-1] // 24 - 1):
        held_kw[..., 1:] = np.where(np.isnan(held_kw[..., 1:]), held_kw[..., :-1], held_kw[..., 1:])
    return held_kw


def with_rests_filled(cooling_kw: Floats, kinds: Ints) -> Floats:
    """Cooling by (day, slot), with zero in the gaps that a plant at rest leaves, since it cannot measure its load.

    Such a gap begins after a reading of next to no load, at a time of day that had none when it was last measured on
    that kind of day. Any other gap, such as an outage in working hours, stays unknown.
    """
    missing = np.isnan(cooling_kw)
    if not missing.any() or missing.all():
        return cooling_kw
    none_kw = _NO_LOAD * np.quantile(cooling_kw[~missing], 0.99)
    latest = np.maximum.accumulate(np.where(missing.ravel(), 0, np.arange(missing.size)))
    resting = missing & (cooling_kw.ravel()[latest] <= none_kw).reshape(missing.shape)
    was_loaded = np.zeros((2, missing.shape[1]), dtype=bool)
    for day, working in enumerate((kinds == WORKING).tolist()):
        loaded = was_loaded[int(working)]
        resting[day] &= ~loaded
        np.copyto(loaded, cooling_kw[day] > none_kw, where=~missing[day])
    return np.where(resting, 0.0, cooling_kw)


def spike_limits_kw(loads_kw: Floats) -> Floats:
    sizes = [np.abs(table[~np.isnan(table)]) for table in loads_kw]
    return np.array(
        [_SPIKE_FACTOR * np.quantile(size, 0.99, method="lower") if len(size) else np.inf for size in sizes]
    )


class History:
    def __init__(self, step_s: int) -> None:
        fitting = [slot_s for slot_s in _SLOT_CHOICES_S if slot_s >= step_s]
        self.slot_s = next((slot_s for slot_s in fitting if slot_s % step_s == 0), fitting[0])
        self.slots = DAY_S // self.slot_s
        self._one_step_a_slot = step_s == self.slot_s
        self._means: dict[int, Floats] = {}
        self._counts: dict[int, Floats] = {}

    def add(self, wall_clock_s: Ints, columns: Floats) -> None:
        days, slots = np.divmod(wall_clock_s // self.slot_s, self.slots)
        known = ~np.isnan(columns)
        for day in sorted(set(days[known.any(axis=0)].tolist()))[-DAYS_KEPT:]:
            column, row = np.nonzero(known & (days == day))
            self._merge(day, column * self.slots + slots[row], columns[column, row])
        if len(self._means) > DAYS_KEPT:
            for day in sorted(self._means)[:-DAYS_KEPT]:
                del self._means[day], self._counts[day]

    def _merge(self, day: int, cells: Ints, values: Floats) -> None:
        if day not in self._means:
            self._means[day] = np.full(COLUMNS * self.slots, np.nan)
            self._counts[day] = np.zeros(COLUMNS * self.slots)
        means, counts = self._means[day], self._counts[day]
        if self._one_step_a_slot:  # a row sent again corrects the first
            means[cells] = values
            return
        totals = np.where(counts > 0, means * counts, 0.0) + np.bincount(cells, values, len(means))
        counts += np.bincount(cells, minlength=len(means))
        means[cells] = totals[cells] / counts[cells]

    def day_of_next_slot(self) -> int | None:
        """The day on which the readings would go on."""
        if not self._means:
            return None
        newest = max(self._means)
        return newest + int(not np.isnan(self._means[newest][self.slots - 1 :: self.slots]).all())

    def days_before(self, day: int) -> Ints:
        return np.array(sorted(kept for kept in self._means if kept < day), dtype=np.int64)

    def table(self, days: Ints) -> Floats:
        """A copy, as (columns, days, slots), with NaN where nothing was measured."""
        table = np.full((COLUMNS, len(days), self.slots), np.nan)
        for index, day in enumerate(days.tolist()):
            if day in self._means:
                table[:, index] = self._means[day].reshape(COLUMNS, self.slots)
        return table
