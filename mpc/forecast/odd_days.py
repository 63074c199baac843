"""Days that the calendar has wrong: a holiday that nobody entered, or a Sunday on which the site works.

A day's errors are projected on the gap between the two patterns. Where the projection is much nearer to the gap than to
zero, measured by how it scatters on ordinary days, the day is taken to be of the other kind.
"""

from dataclasses import dataclass

import numpy as np

from mpc.forecast.days import Days
from mpc.forecast.history import COOLING, LOADS
from mpc.forecast.regression import Regression, fit_regressions
from mpc.forecast.site_calendar import CLOSED, WORKING
from plant_models.arrays import Bools, Floats, Ints

TRAINING_DAYS = 130
_FEWEST_DAYS = 10
_SCATTER_DAYS = 35
_HABIT_WEEKS = 3
_LAST_DAY_TRUST = 0.1  # in the rough fit: no later day can yet contradict it, and it matters most for tomorrow
_LOG_ODDS_NEEDED = 4.5  # one day in thirty is odd, and the verdict should be three to one
_COOLING_VETO = -1.0  # log odds: the meter's net load also falls with sunshine on PV, when the building's does not
_MEDIAN_TO_SCATTER = 1.48 * 1.3  # for a normal distribution, with a margin as the errors are in-sample
_LEAST_SCATTER = 0.08  # as a share of the gap
_LEAST_SHOWN, _LEAST_EVIDENCE = 0.15, 0.03  # as shares of a whole day's usual gap
_PATTERN_DOUBT = 0.15  # a holiday is like a Sunday only to this share of the gap
_TRUSTED_ERROR = 1.2  # beyond this multiple of the median day's misfit, weight falls in proportion


@dataclass(frozen=True)
class DayModel:
    """Both loads' regressions, fitted with the odd days put right."""

    regressions: list[Regression]
    odd_days: dict[int, int]  # day: the kind that it turned out to be
    scatter_kw: Floats | None  # (loads, slots): of the projection up to each time of day
    last_day: int

    def kinds(self, numbers: Ints, calendar_kinds: Ints) -> Ints:
        """The calendar's kinds, corrected. A weekday that was odd in each of the last three weeks stays so."""
        days = zip(numbers.tolist(), calendar_kinds.tolist(), strict=True)
        return np.array([self._kind(day, kind) for day, kind in days], dtype=np.int64)

    def _kind(self, day: int, calendar_kind: int) -> int:
        if day <= self.last_day:
            return self.odd_days.get(day, calendar_kind)
        latest = self.last_day - (self.last_day - day) % 7
        is_habit = all(latest - 7 * week in self.odd_days for week in range(_HABIT_WEEKS))
        return self.odd_days[latest] if is_habit else calendar_kind

    def looks_odd(self, today: Days, slot: int) -> bool:
        """Judges one day by what has been measured up to `slot`."""
        if self.scatter_kw is None:
            return False
        both = Days(today.numbers, np.append(today.kinds, opposite(today.kinds)), today.loads_kw, today.drivers)
        either_kw = np.array([regression.expected_kw(both) for regression in self.regressions])
        expected_kw, otherwise_kw = either_kw[:, :1], either_kw[:, 1:]
        projection_kw, gap_kw = _project(today.loads_kw - expected_kw, otherwise_kw - expected_kw)
        # The patterns hardly differ at night, when a wrong verdict would leave the store empty for a working day.
        profiles_kw = np.array([regression.profile_kw for regression in self.regressions])
        usual_gap_kw = np.sqrt(np.cumsum((profiles_kw[:, WORKING] - profiles_kw[:, CLOSED]) ** 2, axis=1))
        has_shown = usual_gap_kw[:, slot, None] > _LEAST_SHOWN * usual_gap_kw[:, -1:]
        scatter_kw = self.scatter_kw[:, slot, None] + _LEAST_EVIDENCE * usual_gap_kw[:, -1:]
        return bool(_is_nearer_gap(projection_kw[..., slot], has_shown * gap_kw[..., slot], scatter_kw)[0])


def opposite(kinds: Ints) -> Ints:
    return np.where(kinds == WORKING, CLOSED, WORKING)


def fit_day_model(days: Days) -> DayModel:
    days = days[-TRAINING_DAYS:]
    trust, odd, scatter_kw = np.ones((len(LOADS), len(days))), np.zeros(len(days), dtype=bool), None
    if len(days) >= _FEWEST_DAYS:
        trust[:, -1] = _LAST_DAY_TRUST
        rough = fit_regressions(days, trust, rough=True)
        past_kw = np.array([fitted.past_kw for fitted in rough])
        errors_kw = days.loads_kw - past_kw
        gaps_kw = np.array([_gap_kw(fitted.regression, days) for fitted in rough])
        odd, scatter_kw = _find_odd(*_project(errors_kw, gaps_kw), days.kinds == WORKING)
        trust = _trust(errors_kw - odd[:, None] * gaps_kw, past_kw)
    days = days.as_kinds(np.where(odd, opposite(days.kinds), days.kinds))
    return DayModel(
        regressions=[fitted.regression for fitted in fit_regressions(days, trust)],
        odd_days=dict(zip(days.numbers[odd].tolist(), days.kinds[odd].tolist(), strict=True)),
        scatter_kw=scatter_kw,
        last_day=int(days.numbers.max(initial=0)),
    )


def _find_odd(projection_kw: Floats, gap_kw: Floats, working: Bools) -> tuple[Bools, Floats]:
    """The odd days, and the projection's scatter."""
    scatter_kw = []
    for projection, gap in zip(projection_kw, gap_kw, strict=True):
        telling = gap[:, -1] > 0
        # Many closed days among the working ones lower the fit, and so shift every working day's projection.
        shift = (working & telling)[:, None] * np.minimum(_usual(projection, working & telling), 0)
        projection -= shift
        gap -= shift
        scatter_kw.append(_MEDIAN_TO_SCATTER * _usual(np.abs(projection), telling))
    scatters_kw = np.array(scatter_kw)
    return _is_nearer_gap(projection_kw[..., -1], gap_kw[..., -1], scatters_kw[:, -1:]), scatters_kw


def _gap_kw(regression: Regression, days: Days) -> Floats:
    return regression.expected_kw(days.as_kinds(opposite(days.kinds))) - regression.expected_kw(days)


def _project(errors_kw: Floats, gaps_kw: Floats) -> tuple[Floats, Floats]:
    """From midnight up to each slot: the errors' component along the gap, and the gap's length."""
    missing = np.isnan(errors_kw)
    length_kw = np.sqrt(np.cumsum(np.where(missing, 0.0, gaps_kw**2), axis=-1))
    return np.cumsum(np.where(missing, 0.0, errors_kw * gaps_kw), axis=-1) / (length_kw + 1e-9), length_kw


def _is_nearer_gap(projection_kw: Floats, gap_kw: Floats, scatter_kw: Floats) -> Bools:
    """A likelihood ratio over both loads, with Student's t on four degrees of freedom."""

    def surprise(miss_kw: Floats, width_kw: Floats) -> Floats:
        return 2.5 * np.log1p((miss_kw / width_kw) ** 2 / 4) + np.log(width_kw)

    usual_kw = scatter_kw + _LEAST_SCATTER * gap_kw + 1e-6
    log_odds = surprise(projection_kw, usual_kw) - surprise(
        projection_kw - gap_kw, np.hypot(usual_kw, _PATTERN_DOUBT * gap_kw)
    )
    nearer: Bools = (log_odds.sum(axis=0) > _LOG_ODDS_NEEDED) & (log_odds[COOLING] > _COOLING_VETO)
    return nearer


def _trust(errors_kw: Floats, past_kw: Floats) -> Floats:
    """Less weight for days that fit badly for their size: outages, events, a stuck meter."""
    size_kw = np.abs(past_kw).mean(axis=2)
    size_kw += size_kw[:, -_SCATTER_DAYS:].mean(axis=1, keepdims=True) + 1e-9
    misfit = np.nan_to_num(np.abs(errors_kw)).mean(axis=2) / size_kw
    usual = np.array([_usual(row[:, None], row > 0) for row in misfit]) + 0.002
    trust: Floats = 1 / np.hypot(1, misfit / usual / _TRUSTED_ERROR)
    trust /= trust[:, -_SCATTER_DAYS:].mean(axis=1, keepdims=True)
    return trust


def _usual(table: Floats, telling: Bools) -> Floats:
    """Each column's median over the latest of the days that tell anything."""
    usual: Floats = np.median(table[telling][-_SCATTER_DAYS:], axis=0) if telling.any() else np.zeros(table.shape[1])
    return usual
