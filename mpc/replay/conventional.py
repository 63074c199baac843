"""The conventional strategies in a replay: local controls, which see the load as it is and nothing ahead."""

import math
from dataclasses import replace

import numpy as np

from mpc.control.clock import TimeClock
from mpc.replay.options import Rule
from mpc.replay.season import Season
from mpc.replay.steps import Order
from mpc.site.plant_file import Site
from mpc.site.rule_settings import RuleSettings
from mpc.tariff import Ledger
from plant_models import rules
from plant_models.arrays import Bools, Floats
from plant_models.modes import Command, Mode
from plant_models.plant import Plant
from plant_models.simulation import PlantSimulator, StepResult


class Schedule:
    """The calendar of the replayed steps, as a BMS keeps it."""

    def __init__(self, site: Site, season: Season, ledger: Ledger, timezone: str) -> None:
        replayed_s = season.time_s[season.rows]
        with_a_day_more_s = replayed_s[0] + season.step_s * np.arange(len(replayed_s) + 86400 // season.step_s)
        self._clock = TimeClock(ledger, timezone, with_a_day_more_s, site.forecast)
        self._last: tuple[object, tuple[Bools, Floats]] | None = None
        # A peak that is already billed raises the demand limit, until the next billing period starts.
        self.forgets_peaks: Bools = np.full(len(replayed_s), not ledger.tariff.metered_demand)
        end_s = int(replayed_s[0])
        while (end_s := ledger.period_end_s(end_s)) <= replayed_s[-1]:
            self.forgets_peaks[np.searchsorted(replayed_s, end_s)] = True

    def windows(self, settings: RuleSettings) -> tuple[Bools, Floats]:
        """For each step: whether ice may be made, and the hours left of melting."""
        hours = settings.charge_hours, settings.melt_hours, settings.weekend_charge_hours, settings.weekend_melt_hours
        if self._last is None or self._last[0] != hours:
            self._last = hours, self._clock.windows(settings)
        return self._last[1]


class ConventionalDriver:
    """Runs a rule, or with none the chillers alone. An absorption machine runs whenever there is load for it."""

    def __init__(self, rule: Rule | None, settings: RuleSettings, season: Season, schedule: Schedule) -> None:
        self._rule, self._season, self._forgets_peaks = rule, season, schedule.forgets_peaks
        self._may_charge, self._melt_hours = schedule.windows(settings)
        limits_kw = settings.demand_limit_kw, settings.on_peak_demand_limit_kw
        self._set_kw = [math.inf if kw is None or rule != "demand-limit" else kw for kw in limits_kw]
        self._limits_kw, self._absorption_kw = list(self._set_kw), 0.0

    def order(self, row: int, plant: PlantSimulator, mode: Mode | None) -> Order:
        season, sky, index = self._season, self._season.sky(row), row - self._season.rows.start
        load_kw = float(season.cooling_kw[row])
        absorbed_kw = plant.absorption_would_give_kw(load_kw, sky, season.step_s)
        condenser_c = float(plant.plant.condenser.entering_c(sky.wet_bulb_c, sky.dry_bulb_c))
        charging = mode is not None and mode.charges
        now = rules.Situation(load_kw - absorbed_kw, plant.soc, condenser_c, plant.chillers, season.step_s, charging)
        if self._forgets_peaks[index]:
            self._limits_kw = list(self._set_kw)
        limit_kw = min(self._limits_kw) if self._melt_hours[index] else self._limits_kw[0]
        command = self._command(plant.plant, now, index, limit_kw - float(season.other_kw[row]) - self._absorption_kw)
        return Order(replace(command, absorption_on=absorbed_kw > 0), limit_kw if limit_kw < math.inf else None)

    def see(self, row: int, command: Command, result: StepResult) -> None:
        site_kw = float(self._season.other_kw[row]) + result.plant_kw
        self._absorption_kw = result.plant_kw - result.flows.plant_kw
        for which in range(2 if self._melt_hours[row - self._season.rows.start] else 1):
            self._limits_kw[which] = max(self._limits_kw[which], site_kw)

    def _command(self, plant: Plant, now: rules.Situation, index: int, most_plant_kw: float) -> Command:
        may_charge = bool(self._may_charge[index])
        match self._rule:
            case "store-priority":
                return rules.store_priority(plant, now, may_charge, float(self._melt_hours[index]))
            case "chiller-priority":
                return rules.chiller_priority(plant, now, may_charge)
            case "demand-limit":
                return rules.demand_limit(plant, now, may_charge, most_plant_kw)
        return rules.no_storage(plant, now)
