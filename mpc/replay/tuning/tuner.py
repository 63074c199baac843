"""A rule with its settings tuned in hindsight on the replayed period, and proved on the plant model."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from mpc.replay.conventional import Schedule
from mpc.replay.options import Rule
from mpc.replay.season import Season
from mpc.replay.steps import RuleUsed, Run
from mpc.replay.tuning.costing import Costing, Outcome
from mpc.replay.tuning.performance_map import PerformanceMap, map_performance
from mpc.replay.tuning.search import Screener
from mpc.site.rule_settings import NEVER, RuleSettings
from mpc.tariff import Tariff
from plant_models.absorption import AbsorptionSimulator
from plant_models.arrays import Floats
from plant_models.plant import Plant

# The cheapest settings often just empty the store, and fail on a slightly different one. Where the plant model does not
# bear out an estimate, the settings that suit a wider range of stores are tried next.
_STORE_DOUBTS = (0.01, 0.04, 0.12)
_BORNE_OUT = 0.01  # of the estimate


class Tuner:
    def __init__(self, plant: Plant, season: Season, tariff: Tariff, timezone: str, schedule: Schedule, soc: float):
        self._plant, self._season, self._tariff, self._timezone = plant, season, tariff, timezone
        self._schedule, self._soc = schedule, soc
        self._found: dict[object, tuple[RuleSettings, float]] = {}

    def tuned_run(
        self, rule: Rule, start: RuleSettings, free: tuple[str, ...], replay: Callable[[RuleSettings], Run]
    ) -> Run:
        """The cheapest of at most three replays. Only the keys that are `free` differ from `start`."""
        runs: dict[RuleSettings, Run] = {}
        for doubt in _STORE_DOUBTS:
            settings, estimate = self._screened(rule, start, free, doubt)
            if settings not in runs:
                runs[settings] = replay(settings)
            if min(map(self.cost, runs.values())) <= estimate + _BORNE_OUT * abs(estimate):
                break
        return min(runs.values(), key=self.cost)

    def estimate(self, rule: Rule, start: RuleSettings, free: tuple[str, ...]) -> float:
        """What the rule would cost once tuned, by screening alone."""
        return self._screened(rule, start, free, _STORE_DOUBTS[0])[1]

    def cost(self, run: Run) -> float:
        """On the terms by which settings are ranked."""
        unmet_kwh = float(run.table["unmet_kw"].sum()) * self._season.step_s / 3600
        return self.costing.cost(Outcome(run.table["site_kw"].to_numpy(), unmet_kwh, float(run.table["soc"].iloc[-1])))

    def screened_outcome(self, used: RuleUsed | None) -> Outcome:
        """An estimate for a rule tuned again in the same keys, or with none for the chillers alone."""
        if used is None:
            empty = self._screener(soc=0.0).outcome("chiller-priority", RuleSettings(charge_hours=NEVER))
            return empty._replace(closing_soc=self._soc)
        settings, _ = self._screened(used.rule, used.settings, used.tuned, _STORE_DOUBTS[0])
        return self._screener(self._soc).outcome(used.rule, settings)

    @cached_property
    def costing(self) -> Costing:
        return Costing(self._season, self._tariff, self._timezone, self._map, self._soc)

    @cached_property
    def conditions(self) -> Floats:
        """(load, other power, condenser temperature) by step, as the electric chillers and the store meet them."""
        season, rows = self._season, self._season.rows
        condenser_c = self._plant.condenser.entering_c(season.weather[1, rows], season.weather[0, rows])
        conditions = np.array([season.cooling_kw[rows], season.other_kw[rows], condenser_c], float)
        if self._plant.absorption:  # it runs alike under every rule
            machine = AbsorptionSimulator(self._plant.absorption)
            for row, step in enumerate(conditions.T, rows.start):
                done = machine.advance(bool(step[0] > 0), False, float(step[0]), season.sky(row), season.step_s)
                step[:2] += -done.cooling_kw, done.electric_kw
        return conditions

    @cached_property
    def _map(self) -> PerformanceMap:
        load_kw, _, condenser_c = self.conditions
        return map_performance(self._plant, condenser_c, float(load_kw.max()), self._season.step_s / 3600)

    def _screened(
        self, rule: Rule, start: RuleSettings, free: tuple[str, ...], doubt: float
    ) -> tuple[RuleSettings, float]:
        """The best settings by screening, and their estimated cost."""
        if (key := (rule, start, free, doubt)) not in self._found:
            self._found[key] = self._screener(self._soc).best(rule, start, free, doubt)
        return self._found[key]

    def _screener(self, soc: float) -> Screener:
        return Screener(self._map, self.conditions, self._season, self._schedule, self.costing, soc)
