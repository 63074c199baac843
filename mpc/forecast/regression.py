"""The load that the calendar and the weather explain.

    load(day, slot) = offset[kind, slot] + sum over j, k of  b[j, k] * shape_j(kind, slot) * driver_k(day, slot)

The drivers are temperatures with their bends and lags, humidity on mild days, sunshine, the weekday, and how recent the
day is. The shapes say when a driver acts: always, in step with either load's profile, on one kind of day, or around a
time of day. Each b has a normal prior (ridge regression), so a short history gives little more than the profile.
"""

from dataclasses import dataclass

import numpy as np

from mpc.forecast.days import DRIVER_PRIORS, UNIT_K, Days
from mpc.forecast.history import COOLING, LOADS
from mpc.forecast.series_math import around_the_clock, daily_profile
from mpc.forecast.site_calendar import CLOSED, HALF_CLOSED, KINDS, WORKING, weekday
from plant_models.arrays import Floats, Ints

_MEMORY_DAYS = (18.0, 12.0)  # by load
_LASTING_WEIGHT = (0.25, 0.06)  # old days keep some weight: they may hold the only weather like tomorrow's
_LASTING_DAYS = 200.0
_PROFILE_MEMORY_DAYS = 20.0
_DRIFT_DAYS = np.array([4.0, 20.0])
_WEATHER_PRIOR_FACTOR = (1.0, 0.35)
_WEEKDAY_PRIOR, _DRIFT_PRIOR, _LEVEL_PRIOR = 0.1, 0.45, 1.0
_OFFSET_PRIOR_DAYS = 3.0
_ASSUMED_RISE_PER_K = 0.04  # of cooling, until the data say otherwise
_EXTRAPOLATION_K = 10.0
_CLOCK_SHAPES, _CLOCK_WIDTH_H = 6, 2.5
_FITTED_SLOTS = 32  # at most; neighbouring slots say much the same about the coefficients
_WEATHER = len(DRIVER_PRIORS)


@dataclass(frozen=True)
class Regression:
    slopes: Floats  # (kinds, slots, weather drivers)
    offsets_kw: Floats  # (kinds, weekdays, slots)
    profile_kw: Floats  # (kinds, slots): the usual size of the load
    highest_drivers: Floats
    lowest_drivers: Floats
    floor_kw: float

    def expected_kw(self, days: Days) -> Floats:
        drivers = np.maximum(np.minimum(days.drivers, self.highest_drivers), self.lowest_drivers)
        load_kw: Floats = np.einsum("dsk,dsk->ds", drivers, self.slopes[days.kinds])
        load_kw += self.offsets_kw[days.kinds, weekday(days.numbers)]
        return np.maximum(load_kw, self.floor_kw)


@dataclass(frozen=True)
class Fitted:
    regression: Regression  # for the days that follow
    past_kw: Floats  # (days, slots): what it makes of the days that it was given


def fit_regressions(days: Days, trust: Floats, rough: bool = False) -> list[Fitted]:
    """A fit for each load. `trust` (loads, days) weighs the days. A rough fit cannot follow one odd day."""
    profiles = [
        _profiles(days.loads_kw[load], days.kinds, trust[load] * np.exp(-days.ages(load) / _PROFILE_MEMORY_DAYS))
        for load in LOADS
    ]
    return [_fit(days, load, profiles, trust[load], rough) for load in LOADS]


def _fit(days: Days, load: int, profiles: list[Floats], trust: Floats, rough: bool) -> Fitted:
    load_kw, profile_kw, ages = days.loads_kw[load], profiles[load], days.ages(load)
    known = ~np.isnan(load_kw)
    if not known.any() or np.ptp(load_kw[known]) == 0:
        return _constant(days, load_kw[known][0] if known.any() else 0.0)
    recency = np.exp(-ages / _MEMORY_DAYS[load]) + _LASTING_WEIGHT[load] * np.exp(-ages / _LASTING_DAYS)
    weights = (trust * recency)[:, None] * known
    weather = days.drivers.reshape(-1, _WEATHER)
    centre = weights.ravel() @ weather / weights.sum()
    lowest, highest = days.drivers.min(axis=0).min(axis=0), days.drivers.max(axis=0).max(axis=0)
    assumed = np.zeros(_WEATHER)
    assumed[:2] = (load == COOLING) * (highest - lowest > 1e-6)[:2] * _ASSUMED_RISE_PER_K * UNIT_K / 2
    assumed_kw = profile_kw[days.kinds] * (1 + days.drivers @ assumed - centre @ assumed)
    rest_kw = np.where(known, load_kw - assumed_kw, 0.0)

    calendar = _calendar_drivers(weekday(days.numbers), ages)
    shapes = _shapes(profile_kw, profiles[1 - load], rough)
    b = _coefficients(days, centre, calendar, rest_kw, weights, shapes, _priors(load, rough))
    slopes, by_calendar = np.split(shapes @ b, [_WEATHER], axis=2)
    explained_kw = np.einsum("dsk,dsk->ds", days.drivers, slopes[days.kinds]) - (slopes @ centre)[days.kinds]
    explained_kw += (by_calendar @ calendar.T)[days.kinds, :, np.arange(len(days))]
    of_kind = np.eye(len(KINDS))[days.kinds].T
    offsets_kw = of_kind @ (weights * (rest_kw - explained_kw)) / (of_kind @ weights + _OFFSET_PRIOR_DAYS)

    slopes = slopes + profile_kw[..., None] * assumed
    next_day_kw = (by_calendar @ _calendar_drivers(np.arange(7), np.ones(7, dtype=np.int64)).T).transpose(0, 2, 1)
    next_day_kw += (profile_kw + offsets_kw - slopes @ centre)[:, None]
    reach, floor_kw = _EXTRAPOLATION_K / UNIT_K, _floor_kw(load_kw[known].min())
    regression = Regression(slopes, next_day_kw, np.abs(profile_kw), highest + reach, lowest - reach, floor_kw)
    return Fitted(regression, np.maximum(assumed_kw + explained_kw + offsets_kw[days.kinds], floor_kw))


def _constant(days: Days, load_kw: float) -> Fitted:
    kinds, slots, none = len(KINDS), days.drivers.shape[1], np.zeros(_WEATHER)
    offsets_kw = np.full((kinds, 7, slots), load_kw)
    regression = Regression(
        np.zeros((kinds, slots, _WEATHER)), offsets_kw, np.abs(offsets_kw[:, 0]), none, none, _floor_kw(load_kw)
    )
    return Fitted(regression, np.full((len(days), slots), load_kw))


def _floor_kw(lowest_seen_kw: float) -> float:
    """The lowest forecast. Other power may be negative, but only at a site that has exported before."""
    return 0.0 if lowest_seen_kw >= 0 else -np.inf


def _calendar_drivers(weekdays: Ints, ages: Ints) -> Floats:
    return np.column_stack([np.eye(7)[weekdays], np.exp(-ages[:, None] / _DRIFT_DAYS), np.ones(len(ages))])


def _priors(load: int, rough: bool) -> Floats:
    brief = np.array([*[_WEEKDAY_PRIOR] * 7, _DRIFT_PRIOR]) * (1e-3 if rough else 1)
    return np.concatenate([DRIVER_PRIORS * _WEATHER_PRIOR_FACTOR[load], brief, [_DRIFT_PRIOR, _LEVEL_PRIOR]])


def _shapes(own_kw: Floats, neighbour_kw: Floats, rough: bool) -> Floats:
    """When each driver acts, by (kind, slot, shape). A shape's factor scales its coefficients' prior."""
    own = own_kw / (np.abs(own_kw).mean() + 1e-9)
    neighbour = (neighbour_kw - neighbour_kw.mean()) / (neighbour_kw.std() + 0.1 * np.abs(neighbour_kw).mean() + 1e-9)
    size = (1 + np.abs(own)) / 2
    shapes = [np.full_like(own, 0.5), 1.2 * own, 0.5 * neighbour]
    shapes += [0.2 * size * np.array(kinds)[:, None] for kinds in ([1, -1, -1], [0, 1, -1])]
    if not rough:
        shapes += [0.5 * size * bell for bell in around_the_clock(own.shape[1], _CLOCK_SHAPES, _CLOCK_WIDTH_H).T]
    return np.stack(shapes, axis=-1)


def _coefficients(
    days: Days, centre: Floats, calendar: Floats, rest_kw: Floats, weights: Floats, shapes: Floats, priors: Floats
) -> Floats:
    """Solves for b as (shapes, drivers). Shapes are constant within a cell, so the design matrix is never built."""
    every = -(-rest_kw.shape[1] // _FITTED_SLOTS)
    every = 1 if not weights[:, ::every].any() else every
    weather = days.drivers[:, ::every] - centre
    by_day = np.broadcast_to(calendar[:, None], (*weather.shape[:2], calendar.shape[1]))
    rows = np.concatenate([weather, by_day, rest_kw[:, ::every, None]], axis=2)
    moments = _cell_moments(rows, weights[:, ::every], days.kinds) * (24 / rows.shape[1])
    cells = shapes[:, ::every].reshape(len(moments), -1)
    n_shapes, n_drivers = cells.shape[1], len(priors)
    pairs = (cells[:, :, None] * cells[:, None, :]).reshape(len(cells), -1)
    normal = (pairs.T @ moments[:, :-1, :-1].reshape(len(cells), -1)).reshape(n_shapes, n_shapes, n_drivers, n_drivers)
    normal = normal.transpose(0, 2, 1, 3).reshape(n_shapes * n_drivers, -1)
    normal[np.diag_indices(len(normal))] += np.tile(priors**-2.0, n_shapes)
    b: Floats = np.linalg.solve(normal, (cells.T @ moments[:, :-1, -1]).ravel()).astype(np.float64)
    return b.reshape(n_shapes, n_drivers)


def _cell_moments(rows: Floats, weights: Floats, kinds: Ints) -> Floats:
    """X'WX for each (kind, slot) cell, with the cell's own offset eliminated. The next-to-last column is all ones."""
    weighted = rows * np.sqrt(weights)[..., None]
    by_kind = [weighted[kinds == kind].transpose(1, 0, 2) for kind in KINDS]
    moments: Floats = np.concatenate([cell.transpose(0, 2, 1) @ cell for cell in by_kind])
    sums = moments[:, -2].copy()
    moments -= sums[:, :, None] * (sums / (sums[:, -2:-1] + _OFFSET_PRIOR_DAYS))[:, None, :]
    return moments


def _profiles(load_kw: Floats, kinds: Ints, day_weights: Floats) -> Floats:
    """The mean day of each kind. A kind that is rarely seen leans on its nearest relative."""
    known = ~np.isnan(load_kw)
    values = np.where(known, load_kw, 0.0)

    def mean_of(weights: Floats, relative: Floats, lean_days: float) -> Floats:
        mean: Floats = (weights @ values + lean_days * relative) / (weights @ known + lean_days)
        return mean

    every_day = np.nan_to_num(daily_profile(load_kw, day_weights))
    working = mean_of(day_weights * (kinds == WORKING), every_day, 0.05)
    weekend = mean_of(day_weights * (kinds != WORKING), every_day, 0.05)
    return np.array(
        [working, *(mean_of(day_weights * (kinds == kind), weekend, 0.5) for kind in (HALF_CLOSED, CLOSED))]
    )
