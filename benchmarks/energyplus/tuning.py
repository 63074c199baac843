"""Tunes the clock in hindsight: a search on the quick estimate, and then EnergyPlus on its best answers."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import pandas as pd

from benchmarks.energyplus.clock import ClockSettings
from benchmarks.energyplus.costs import Accounts, epoch_s
from benchmarks.energyplus.estimate import Estimate
from benchmarks.energyplus.plants import CHILLER_KW, ZONE
from benchmarks.energyplus.runs import LOCAL_PROGRAM, Runs
from mpc.tariff import Ledger

# The best clock just empties the store on the worst day, so it is on that edge that the estimate's error matters.
# Each scale gives a bolder or a more careful clock along it.
ICE_SCALES = (1.0, 0.95, 1.05, 0.9, 1.1)
COOL_WITHIN_H = 0.5
_LIMIT_STEPS_KW = (400, 200, 100, 50, 25)
_KEPT_SOCS = (1.0, 0.7, 0.55, 0.4, 0.3, 0.2, 0.1)
_HOURS = ("charge_from_h", "charge_until_h", "peak_from_h", "peak_until_h")
_SEARCH_SOURCES = ("plants", "clock", "costs", "estimate", "tuning")

Cost = Callable[[ClockSettings], float]


@dataclass(frozen=True)
class Trial:
    settings: ClockSettings
    log: pd.DataFrame
    figures: dict[str, Any]


def trials(runs: Runs, baseline: pd.DataFrame, accounts: Accounts, scales: Sequence[float]) -> list[Trial]:
    """The local program, and each clock that the estimate puts forward, as EnergyPlus ran them."""
    inputs = runs.span, scales, accounts.tariff, accounts.figures(baseline)  # a tariff's repr lacks its hours
    found = runs.cached(partial(_candidates, runs, baseline, accounts, scales), inputs, _SEARCH_SOURCES)
    logs = {LOCAL_PROGRAM: baseline} | {settings: runs.under_clock(settings) for settings in found}
    return [Trial(settings, log, accounts.figures(log)) for settings, log in logs.items()]


def _candidates(runs: Runs, baseline: pd.DataFrame, accounts: Accounts, scales: Sequence[float]) -> list[ClockSettings]:
    estimate = Estimate(runs.plant, runs.span, baseline, accounts)
    cost, dear = cache(estimate.cost), _dear_hours(runs, accounts)
    starts = [
        ClockSettings(22, 6, *dear, peak_limit_kw, CHILLER_KW, kept_soc)
        for peak_limit_kw, kept_soc in ((0.6 * CHILLER_KW, 1.0), (CHILLER_KW, 0.3))
    ]
    nominal = partial(cost, ice_scale=1.0)
    best = min((_descend(nominal, start) for start in starts), key=nominal)
    return list(dict.fromkeys(_unbounded(_descend(partial(cost, ice_scale=scale), best)) for scale in scales))


def best_trial(tried: Sequence[Trial]) -> Trial:
    """The cheapest of those that keep the rooms about as cool as any does."""
    most_unmet_h = min(trial.figures["rooms_unmet_h"] for trial in tried) + COOL_WITHIN_H
    cool = (trial for trial in tried if trial.figures["rooms_unmet_h"] <= most_unmet_h)
    return min(cool, key=lambda trial: trial.figures["plant_cost"])


def _dear_hours(runs: Runs, accounts: Accounts) -> tuple[float, float]:
    wednesday = runs.span.start + pd.DateOffset(days=(2 - runs.span.first.weekday()) % 7)
    hours = pd.date_range(wednesday, periods=24, freq="h")
    dear = hours[Ledger(accounts.tariff, ZONE).dear_hours(epoch_s(hours))].hour
    return (int(dear.min()), (int(dear.max()) + 1) % 24) if 0 < len(dear) < 20 else (12, 18)


def _descend(cost: Cost, settings: ClockSettings) -> ClockSettings:
    """A pattern search, in ever smaller steps."""
    for step_kw in _LIMIT_STEPS_KW:
        while cost(nearest := min(_neighbours(settings, step_kw), key=cost)) < cost(settings) - 1:
            settings = nearest
    return settings


def _neighbours(settings: ClockSettings, step_kw: float) -> Iterator[ClockSettings]:
    for peak_kw, day_kw in itertools.product((-step_kw, 0, step_kw), repeat=2):
        yield replace(
            settings,
            peak_limit_kw=min(max(settings.peak_limit_kw + peak_kw, 0), CHILLER_KW),
            day_limit_kw=min(max(settings.day_limit_kw + day_kw, 0), CHILLER_KW),
        )
    if step_kw >= 100:
        yield from (replace(settings, kept_soc=soc) for soc in _KEPT_SOCS)
        for name, change_h in itertools.product(_HOURS, (-1, 1)):
            yield replace(settings, **{name: (getattr(settings, name) + change_h) % 24})


def _unbounded(settings: ClockSettings) -> ClockSettings:
    """A limit at the nameplate is no limit."""
    limits = {name: math.inf for name in ("peak_limit_kw", "day_limit_kw") if getattr(settings, name) >= CHILLER_KW}
    return replace(settings, **limits)
