"""How far the headline saving moves if the chillers' capacity, their efficiency or the store is 10% off."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np

from mpc.replay.conventional import Schedule
from mpc.replay.engine import Progress, Replay, run_replay
from mpc.replay.hindsight import plan_in_hindsight
from mpc.replay.options import ReplayOptions, Sensitivity
from mpc.replay.savings import TOLERATED_UNMET_PERCENT, Record
from mpc.replay.season import Season, prepare_season
from mpc.replay.summary import summarise
from mpc.replay.tuning.tuner import Tuner
from mpc.tariff import Ledger
from plant_models.arrays import Floats

_OPTIONS = {"capacity": "true_capacity_scale", "efficiency": "true_cop_scale", "store": "true_store_scale"}
_SCALES = (0.9, 1.1)
_MOST_PERIODS = 3  # of a longer replay, on which the estimate is made
_CLOSE = 0.05  # of the yardstick's cost: a rule that is further behind is not expected to overtake it
Figures = Callable[[str], Floats]  # a strategy's plant cost, and the percentage of the load that it leaves unmet


def saving_sensitivity(replay: Replay, summary: Record, method: Sensitivity, progress: Progress) -> Record | None:
    """What summary.json holds under `sensitivity`. None where there is no saving, or it cannot be estimated."""
    if method == "off" or summary["headline"] is None:
        return None
    variant = _Estimator(replay, summary).figures if method == "estimate" else lambda asked: _replayed(replay, asked)
    cases: list[Record] = []
    for (name, option), scale in product(_OPTIONS.items(), _SCALES):
        figures = variant(replay.options.model_copy(update={option: getattr(replay.options, option) * scale}))
        if np.isnan(figures("mpc")).any():
            return None
        cases.append({"input": name, "scale": scale, **_saving(figures, summary)})
        progress("sensitivity", len(cases), len(_OPTIONS) * len(_SCALES))
    return {"method": method, "cases": cases}


def _saving(figures: Figures, summary: Record) -> Record:
    """Against the cheapest conventional strategy that meets the load on that plant."""
    runs, costs = summary["strategies"], dict[str, float]()
    for name in sorted(runs["mpc"]["savings"], key=lambda name: runs[name]["plant_cost"]):
        if costs and runs[name]["plant_cost"] > (first := runs[next(iter(costs))]["plant_cost"]) + _CLOSE * abs(first):
            break
        cost, unmet_percent = figures(name).tolist()
        if unmet_percent <= TOLERATED_UNMET_PERCENT:
            costs[name] = cost
    our_cost, unmet_percent = figures("mpc").tolist()
    yardstick = min(costs, key=costs.__getitem__, default=None)
    amount = None if yardstick is None else round(costs[yardstick] - our_cost, 2)
    return {
        "yardstick": yardstick,
        "amount": amount,
        "change": None if amount is None else round(amount - summary["headline"]["amount"], 2),
        "meets_load": unmet_percent <= TOLERATED_UNMET_PERCENT,
    }


def _replayed(replay: Replay, options: ReplayOptions) -> Figures:
    again = run_replay(
        replay.site, replay.series, replay.tariff, replay.timezone, options, None, replay.weather_forecast
    )
    runs = summarise(again)["strategies"]
    return lambda name: np.array([runs[name]["plant_cost"], runs[name]["unmet_percent"]])


class _Estimator:
    """Each strategy's replayed figures, moved by as much as a quick stand-in's move on the same two plants.

    The stand-in for predictive control is one plan made in hindsight. That for a rule is its screening, tuned again.
    """

    def __init__(self, replay: Replay, summary: Record) -> None:
        self._replay, self._summary = replay, summary
        season = prepare_season(replay.site, replay.series, replay.timezone, replay.options)
        self._periods = list(sampled_periods(season, Ledger(replay.tariff, replay.timezone)))
        self._as_filed = self._stand_ins(replay.options)

    def figures(self, options: ReplayOptions) -> Figures:
        stand_ins, runs = self._stand_ins(options), self._summary["strategies"]
        percent_per_kwh = 100 / max(self._summary["cooling_kwh"], 1e-9)

        def moved(name: str) -> Floats:
            pairs = zip(self._periods, stand_ins, self._as_filed, strict=True)
            cost, unmet_kwh = np.sum([weight * (new.of(name) - old.of(name)) for (_, weight), new, old in pairs], 0)
            return np.array(
                [runs[name]["plant_cost"] + cost, runs[name]["unmet_percent"] + unmet_kwh * percent_per_kwh]
            )

        return moved

    def _stand_ins(self, options: ReplayOptions) -> list["_StandIns"]:
        return [_StandIns(self._replay, period, options) for period, _ in self._periods]


class _StandIns:
    """Quick figures for the strategies, on one plant in one billing period."""

    def __init__(self, replay: Replay, period: Season, options: ReplayOptions) -> None:
        self._replay, self._period, self._soc = replay, period, options.start_soc
        self._site = replace(replay.site, plant=options.true_plant(replay.site.plant))
        self._known: dict[str, Floats] = {}

    def of(self, strategy: str) -> Floats:
        """The plant's cost and the kWh unmet; NaN if the search fails."""
        if strategy not in self._known:
            replay = self._replay
            if strategy == "mpc":
                outcome = plan_in_hindsight(self._site, self._period, replay.tariff, replay.timezone, self._soc)
            else:
                outcome = self._tuner.screened_outcome(replay.runs[strategy].rule)
            figures = (self._tuner.costing.plant_cost(outcome), outcome.unmet_kwh) if outcome else (np.nan, np.nan)
            self._known[strategy] = np.array(figures)
        return self._known[strategy]

    @cached_property
    def _tuner(self) -> Tuner:
        tariff, timezone = self._replay.tariff, self._replay.timezone
        schedule = Schedule(self._site, self._period, Ledger(tariff, timezone), timezone)
        return Tuner(self._site.plant, self._period, tariff, timezone, schedule, self._soc)


def sampled_periods(season: Season, ledger: Ledger) -> Iterator[tuple[Season, float]]:
    """The billing periods, each with its weight. Of many, a few stand for equal shares of the cooling."""
    edges = [season.rows.start]
    while edges[-1] < season.rows.stop:
        end_s = ledger.period_end_s(int(season.time_s[edges[-1]]))
        edges.append(min(int(np.searchsorted(season.time_s, end_s)), season.rows.stop))
    cooling = np.fmax(np.add.reduceat(season.cooling_kw[: edges[-1]], edges[:-1]), 1e-9)
    weights = np.ones(len(cooling))
    if len(cooling) > _MOST_PERIODS:
        by_cooling, share = np.argsort(cooling), cooling.sum() / _MOST_PERIODS
        drawn = by_cooling[np.searchsorted(np.cumsum(cooling[by_cooling]), share * (np.arange(_MOST_PERIODS) + 0.5))]
        weights = np.bincount(drawn, minlength=len(cooling)) * share / cooling
    for k in np.flatnonzero(weights).tolist():
        yield replace(season, rows=slice(edges[k], edges[k + 1])), float(weights[k])
