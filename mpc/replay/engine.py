"""A replay: each strategy in closed loop with the simulated plant, on the same loads."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mpc.control.clock import clock_for_prices
from mpc.inputs.series import Series
from mpc.replay.conventional import ConventionalDriver, Schedule
from mpc.replay.options import RULES, STRATEGIES, ReplayOptions, Rule, Strategy
from mpc.replay.predictive import PredictiveDriver
from mpc.replay.season import Season, prepare_season
from mpc.replay.steps import Driver, RuleUsed, Run, run_steps
from mpc.replay.tuning.search import LIMITS, keys_of
from mpc.replay.tuning.tuner import Tuner
from mpc.site.plant_file import Site
from mpc.site.rule_settings import RuleSettings
from mpc.tariff import Ledger, Tariff
from plant_models.errors import InputError
from plant_models.simulation import PlantSimulator

Progress = Callable[[str, int, int], None]
_CLOSE_ESTIMATE = 0.02  # of the cost: a rule that screens further behind the best than this is not replayed


@dataclass(frozen=True)
class Replay:
    site: Site
    series: Series
    tariff: Tariff
    timezone: str
    options: ReplayOptions
    step_s: int
    inputs: pd.DataFrame
    notes: tuple[str, ...]
    runs: dict[str, Run]
    weather_forecast: Series | None = None


def run_replay(
    site: Site,
    series: Series,
    tariff: Tariff,
    timezone: str,
    options: ReplayOptions,
    progress: Progress | None = None,
    weather_forecast: Series | None = None,
) -> Replay:
    if options.plant_model == "detailed" and site.plant.store.model is None and site.plant.absorption is None:
        raise InputError("--plant-model detailed needs a [store.model] table in the plant file; see docs/models.md")
    season = prepare_season(site, series, timezone, options, weather_forecast)
    bench = _Bench(site, season, tariff, timezone, options, progress or (lambda *_: None))
    runs: dict[str, Run] = {strategy: bench.run(strategy) for strategy in strategies_run(site, options)}
    notes = *season.notes, *bench.clock_notes(runs)
    inputs = season.recorded.iloc[season.rows]
    return Replay(site, series, tariff, timezone, options, season.step_s, inputs, notes, runs, weather_forecast)


def strategies_run(site: Site, options: ReplayOptions) -> tuple[Strategy, ...]:
    """Those asked for. Where the plant file fixes the rules' settings, a full replay adds the best tuned rule."""
    asked = tuple(dict.fromkeys(options.strategies))
    return (*asked, "best-rule") if asked == STRATEGIES and options.tune_rules and site.rules.written() else asked


class _Bench:
    """The plant, loads and tariff that the strategies share."""

    def __init__(
        self, site: Site, season: Season, tariff: Tariff, timezone: str, options: ReplayOptions, progress: Progress
    ) -> None:
        self._site, self._season, self._tariff, self._timezone = site, season, tariff, timezone
        self._options, self._progress = options, progress
        self._plant = options.true_plant(site.plant)
        self._schedule = Schedule(site, season, Ledger(tariff, timezone), timezone)
        self._tuner = Tuner(self._plant, season, tariff, timezone, self._schedule, options.start_soc)

    def run(self, strategy: Strategy) -> Run:
        began_s = time.perf_counter()
        if strategy == "mpc":
            site = replace(self._site, rules=self._clock(self._site.rules))
            run = self._steps(
                strategy, PredictiveDriver(site, self._season, self._tariff, self._timezone, self._options)
            )
        elif strategy == "no-storage":
            run = self._steps(strategy, ConventionalDriver(None, RuleSettings(), self._season, self._schedule))
        elif strategy == "best-rule":
            run = self._best_rule()
        else:
            run = self._rule(strategy, strategy, self._site.rules, self._options.tune_rules)
        return replace(run, seconds=time.perf_counter() - began_s)

    def clock_notes(self, runs: dict[str, Run]) -> list[str]:
        rules = self._clock(self._site.rules)
        if rules == self._site.rules or not any(run.rule and run.rule.settings == rules for run in runs.values()):
            return []
        charge, melt = (
            "{:02.0f}:00 to {:02.0f}:00".format(*hours or ()) for hours in (rules.charge_hours, rules.melt_hours)
        )
        return [f"By the data's mean prices, the conventional clock makes ice from {charge} and melts it from {melt}."]

    def _best_rule(self) -> Run:
        estimates = {rule: self._tuner.estimate(rule, self._clock(RuleSettings()), keys_of(rule)) for rule in RULES}
        least = min(estimates.values())
        close = (rule for rule in RULES if estimates[rule] <= least + _CLOSE_ESTIMATE * abs(least))
        return min((self._rule("best-rule", rule, RuleSettings(), True) for rule in close), key=self._tuner.cost)

    def _rule(self, strategy: Strategy, rule: Rule, written: RuleSettings, tune: bool) -> Run:
        """What the plant file gives is kept. A demand limit has no default, so one that it lacks is always tuned."""
        given = set(written.written())
        given |= {f"weekend_{key}" for key in given} | (set(LIMITS) if given & set(LIMITS) else set())
        free = tuple(key for key in keys_of(rule) if key not in given and (tune or key in LIMITS))

        def replay(settings: RuleSettings) -> Run:
            run = self._steps(strategy, ConventionalDriver(rule, settings, self._season, self._schedule))
            return replace(run, rule=RuleUsed(rule, settings, free))

        start = self._clock(written)
        return self._tuner.tuned_run(rule, start, free, replay) if free else replay(start)

    def _steps(self, strategy: Strategy, driver: Driver) -> Run:
        simulator = PlantSimulator(
            self._plant, self._options.start_soc, detailed=self._options.plant_model == "detailed"
        )
        ledger = Ledger(self._tariff, self._timezone)
        return run_steps(driver, simulator, self._season, ledger, lambda *counts: self._progress(strategy, *counts))

    def _clock(self, rules: RuleSettings) -> RuleSettings:
        """The tariff's clock, unless the data's own prices matter more and no demand window does."""
        season = self._season
        if "price_per_kwh" not in season.recorded:
            return rules
        month = slice(season.rows.start, min(season.rows.stop, season.rows.start + 31 * 86400 // season.step_s))
        quote = Ledger(self._tariff, self._timezone).quote(season.time_s[month])
        if any(np.count_nonzero(np.diff(charge.covers)) > 2 for charge in quote.demand):
            return rules
        hour = pd.DatetimeIndex(season.recorded.index[month]).hour.to_numpy(np.int64)
        return clock_for_prices(rules, hour, quote.price_per_kwh, season.column("price_per_kwh")[month])
