"""The search for a rule's cheapest settings: one group of keys at a time, on a coarse grid and then a fine one."""

import itertools
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any

import numpy as np

from mpc.replay.conventional import Schedule
from mpc.replay.options import Rule
from mpc.replay.season import Season
from mpc.replay.tuning.costing import Costing, Outcome
from mpc.replay.tuning.performance_map import PerformanceMap
from mpc.replay.tuning.screening import screen
from mpc.site.rule_settings import ALL_DAY, NEVER, RuleSettings, Window
from plant_models.arrays import Floats

LIMITS = ("demand_limit_kw", "on_peak_demand_limit_kw")
_PASSES = 2
_LIMIT_POINTS, _ZOOMS = 12, 3
_WORTH_A_CHANGE = 2e-4  # of the cost: a plainer setting is kept unless another saves this much
_STORES_TRIED = (-1.0, 1.0, 0.0, -0.5, 0.5)  # as shares of the doubt in the store's size
_NO_LIMIT_KW = 1e30
Changes = Iterable[dict[str, Any]]


def keys_of(rule: Rule) -> tuple[str, ...]:
    """The settings that are tuned for a rule."""
    own = {"store-priority": ("melt_hours", "weekend_melt_hours"), "demand-limit": LIMITS}.get(rule, ())
    return "charge_hours", "weekend_charge_hours", *own


class Screener:
    """Estimates what a rule would cost over the season, and searches its settings."""

    def __init__(
        self,
        plant: PerformanceMap,
        conditions: Floats,
        season: Season,
        schedule: Schedule,
        costing: Costing,
        soc: float,
    ) -> None:
        self._plant, self._conditions, self._schedule, self._costing = plant, conditions, schedule, costing
        self._step_h, self._soc = season.step_s / 3600, float(soc)

    def best(self, rule: Rule, start: RuleSettings, free: Collection[str], doubt: float) -> tuple[RuleSettings, float]:
        """The cheapest settings that differ from `start` only in the keys that are `free`, and their cost.

        A setting costs its worst on stores that differ by up to `doubt`, since many are cheap on one store by luck.
        """

        def costs(settings: RuleSettings) -> Iterator[float]:
            return (self._costing.cost(self.outcome(rule, settings, 1 + doubt * share)) for share in _STORES_TRIED)

        search = Search(costs, start, free)
        for _ in range(_PASSES):
            before = search.best
            if rule == "store-priority":
                search.offer({"weekend_melt_hours": hours} for hours in (None, NEVER))
                search.window("melt_hours")
            if rule == "demand-limit":
                search.limits(*self._limit_range_kw(start))
            search.window("charge_hours")
            search.offer({"weekend_charge_hours": hours} for hours in (None, ALL_DAY))
            if search.best == before:
                break
        return search.best, search.least

    def _limit_range_kw(self, settings: RuleSettings) -> tuple[float, float]:
        site_kw = self.outcome("chiller-priority", settings).site_kw
        return max(float(np.median(self._conditions[1])), 0.0), max(float(site_kw.max()), 1.0)

    def outcome(self, rule: Rule, settings: RuleSettings, store_scale: float = 1.0) -> Outcome:
        written = [getattr(settings, key) if rule == "demand-limit" else None for key in LIMITS]
        limits_kw = np.array([_NO_LIMIT_KW if kw is None else kw for kw in written], float)
        steps, spreads_ice = self._conditions.shape[1], rule == "store-priority"
        may_charge, melt_hours_left = self._schedule.windows(settings)
        state = self._step_h, self._soc, may_charge[:steps].copy(), melt_hours_left[:steps].copy()
        plant = self._plant._replace(store_kwh=self._plant.store_kwh * store_scale)
        return Outcome(*screen(plant, self._conditions, *state, spreads_ice, limits_kw, self._schedule.forgets_peaks))


class Search:
    """The settings whose worst cost is the least of those offered so far."""

    def __init__(self, costs: Callable[[RuleSettings], Iterator[float]], start: RuleSettings, free: Collection[str]):
        self._costs, self._free = costs, free
        self.best, self.least, self._seen = start, max(costs(start)), {start}

    def offer(self, changes: Changes) -> None:
        origin = self.best
        for change in changes:
            settings = origin.model_copy(update={key: value for key, value in change.items() if key in self._free})
            if settings not in self._seen:
                self._seen.add(settings)
                self._try(settings)

    def window(self, key: str) -> None:
        """The tariff's own hours, every window of even hours, and then the best one's neighbours."""
        if key not in self._free:
            return
        coarse = (_window(begin, begin + hours) for begin in range(0, 24, 2) for hours in range(2, 21, 2))
        self.offer({key: hours} for hours in (None, NEVER, ALL_DAY, *coarse))
        if (found := getattr(self.best, key)) not in (None, NEVER, ALL_DAY):
            shifts = itertools.product((-1, 0, 1), repeat=2)
            self.offer({key: _window(found[0] + early, found[1] + late)} for early, late in shifts)

    def limits(self, low_kw: float, high_kw: float) -> None:
        """Both limits on one grid, which closes in on the best."""
        if not set(LIMITS) & set(self._free):
            return
        grid_kw = [None, *_rounded(np.linspace(high_kw, low_kw, _LIMIT_POINTS)), 0.0]
        self._offer_limits(grid_kw, grid_kw)
        apart_kw = (high_kw - low_kw) / (_LIMIT_POINTS - 1)
        for zoom in range(1, _ZOOMS + 1):
            offsets_kw = apart_kw / 3**zoom * np.arange(3, -4, -1)
            found_kw = (getattr(self.best, key) for key in LIMITS)
            self._offer_limits(*([None, *_rounded((high_kw if kw is None else kw) + offsets_kw)] for kw in found_kw))

    def _try(self, settings: RuleSettings) -> None:
        worst, to_beat = -np.inf, self.least - _WORTH_A_CHANGE * abs(self.least)
        for cost in self._costs(settings):
            if (worst := max(worst, cost)) >= to_beat:
                return
        self.best, self.least = settings, worst

    def _offer_limits(self, *grids_kw: list[float | None]) -> None:
        pairs = itertools.product(*grids_kw)
        useful = (pair for pair in pairs if pair[0] is None or pair[1] is None or pair[1] < pair[0])
        self.offer(dict(zip(LIMITS, pair, strict=True)) for pair in useful)


def _window(begin: float, end: float) -> Window:
    return NEVER if begin % 24 == end % 24 else (float(begin % 24), float(end % 24 or 24))


def _rounded(limits_kw: Floats) -> list[float]:
    return [float(f"{kw:.4g}") for kw in limits_kw.clip(0).tolist()]
