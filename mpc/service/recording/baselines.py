"""Simulated plants that carry the measured loads: one under conventional control, and in shadow mode one under ours."""

import math
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from mpc.control.clock import clock_windows
from mpc.control.controller import Controller
from mpc.control.inputs import Ahead, Observation
from mpc.service.orders import chillers_under
from mpc.service.recording.averaging import FinishedStep
from mpc.service.storage.database import Database
from mpc.service.storage.history import StepRecord, step_compared
from mpc.service.storage.records import keep, kept
from mpc.tariff import Ledger
from plant_models import rules
from plant_models.absorption import Sky
from plant_models.modes import ChillerState, Command
from plant_models.plant import Plant
from plant_models.simulation import PlantSimulator


class _Baseline:
    def __init__(self, plant: Plant, soc: float, charging: bool = False, chillers: Any = ()) -> None:
        self.simulator, self.charging = PlantSimulator(plant, soc), charging
        if len(chillers) == len(plant.chillers):
            self.simulator.chillers = tuple(ChillerState(*state) for state in chillers)

    def to_saved(self) -> tuple[float, bool, Any]:
        return self.simulator.soc, self.charging, [astuple(state) for state in self.simulator.chillers]

    def with_model(self, plant: Plant) -> "_Baseline":
        return self if plant is self.simulator.plant else _Baseline(plant, *self.to_saved())

    def site_kw_under(self, command: Command, step: StepRecord, sky: Sky) -> float:
        self.charging = command.mode.charges
        return step.other_kw + self.simulator.advance(command, step.cooling_kw, sky, step.step_s).plant_kw


class Baselines:
    """Belongs to the solver's thread, as the controller does."""

    def __init__(self, controller: Controller, database: Database) -> None:
        self._controller, self._database = controller, database
        saved = kept(database, "twins") or {}
        self._baselines = {name: _Baseline(controller.plant, *state) for name, state in saved.get("plants", {}).items()}
        self._shadow: Controller | None = None
        if saved.get("ledger"):
            self._shadow = self._second(
                Ledger.from_json(controller.ledger.tariff, controller.timezone, saved["ledger"])
            )

    def follow(self, step: FinishedStep, ahead: Ahead, real_ledger: Ledger) -> None:
        if math.isnan(step.record.cooling_kw):  # the baselines then carry what the real plant delivered
            step = replace(step, record=replace(step.record, cooling_kw=step.delivered_kw))
        record, site_kw = step.record, step.record.site_kw
        if math.isfinite(record.cooling_kw + record.other_kw + step.start_soc):
            sky, conventional = self._sky(record), self._baseline("conventional", step.start_soc)
            its_kw = conventional.site_kw_under(self._by_rule(conventional, record, sky, ahead), record, sky)
            self._database.add(step_compared(record.time_s, "conventional", its_kw, conventional.simulator.soc))
            if record.control == "shadow":
                site_kw = self._follow_in_shadow(step, sky, ahead, real_ledger)
        if self._shadow:
            self._shadow.ledger.record(record.time_s, record.time_s + record.step_s, site_kw)
        plants = {name: baseline.to_saved() for name, baseline in self._baselines.items()}
        self._database.add(keep("twins", {"plants": plants, "ledger": self._shadow and self._shadow.ledger.to_json()}))

    def _follow_in_shadow(self, step: FinishedStep, sky: Sky, ahead: Ahead, real_ledger: Ledger) -> float:
        """With its own ice and its own peaks, as if it had been given the plant when shadow mode first began."""
        record, baseline = step.record, self._baseline("shadow", step.start_soc)
        self._shadow = self._shadow or self._second(real_ledger)
        self._shadow.restore_correction(self._controller.correction_json())
        plant = baseline.simulator
        observation = Observation(
            record.time_s, plant.soc, record.cooling_kw, record.other_kw, sky.dry_bulb_c, sky.wet_bulb_c,
            sky.solar_w_m2, plant.chillers, baseline.charging, plant.hot_tank_c, plant.absorption_state,
        )  # fmt: skip
        site_kw = baseline.site_kw_under(self._shadow.decide(observation, ahead).command, record, sky)
        self._database.add(step_compared(record.time_s, "shadow", site_kw, plant.soc))
        return site_kw

    def _second(self, ledger: Ledger) -> Controller:
        first = self._controller
        return Controller(first.site, ledger.tariff, first.timezone, forecaster=first.forecaster, ledger=ledger)

    def _baseline(self, name: str, start_soc: float) -> _Baseline:
        plant = self._controller.plant
        self._baselines[name] = (
            self._baselines[name].with_model(plant) if name in self._baselines else _Baseline(plant, start_soc)
        )
        return self._baselines[name]

    def _sky(self, step: StepRecord) -> Sky:
        defaults = self._controller.site.forecast
        measured = (step.dry_bulb_c, step.wet_bulb_c, step.solar_w_m2)
        assumed = (defaults.default_dry_bulb_c, defaults.default_wet_bulb_c, 0.0)
        return Sky(step.time_s, *(a if math.isnan(m) else m for m, a in zip(measured, assumed, strict=True)))

    def _by_rule(self, baseline: _Baseline, step: StepRecord, sky: Sky, ahead: Ahead) -> Command:
        controller, simulator, plant = self._controller, baseline.simulator, baseline.simulator.plant
        day_s = np.arange(step.time_s, step.time_s + 86400, step.step_s)
        rule_settings, calendar = controller.site.rules, controller.site.forecast
        may_charge, melt_hours = clock_windows(rule_settings, controller.ledger, controller.timezone, day_s, calendar)
        absorbed_kw = simulator.absorption_would_give_kw(step.cooling_kw, sky, step.step_s)
        now = rules.Situation(
            step.cooling_kw - absorbed_kw,
            simulator.soc,
            float(plant.condenser.entering_c(sky.wet_bulb_c, sky.dry_bulb_c)),
            simulator.chillers,
            step.step_s,
            baseline.charging,
            chillers_under(ahead.events, "out_of_service", step.time_s),
            chillers_under(ahead.events, "must_run", step.time_s),
        )
        if controller.site.service.conventional == "store-priority":
            command = rules.store_priority(plant, now, bool(may_charge[0]), float(melt_hours[0]))
        else:
            command = rules.chiller_priority(plant, now, bool(may_charge[0]))
        return replace(command, absorption_on=absorbed_kw > 0)
