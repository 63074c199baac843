"""Writes a plan out step by step, running each command on the plant model."""

from dataclasses import replace

import numpy as np

from mpc.control.horizon import Horizon
from mpc.control.inputs import Observation
from mpc.control.joint import JointSolution
from mpc.control.plan import PlanStep
from mpc.planner.absorption import AbsorptionSchedule
from mpc.planner.commands import Action, action_at
from plant_models import rules
from plant_models.arrays import Bools, Floats
from plant_models.inventory import ReducedInventory
from plant_models.modes import Command
from plant_models.plant import Plant
from plant_models.response import respond

_BAND_SCORES = np.array([-1.2816, 1.2816])


def joint_action(solution: JointSolution, t: int, now: Observation, refined: bool) -> Action:
    action = action_at(solution.ice, t, now.soc, refined, now.mode)
    if (schedule := solution.absorption) is None:
        return action
    command = replace(action.command, absorption_on=bool(schedule.run[t]), heater_on=bool(schedule.heater[t]))
    return replace(action, command=command)


def rule_command(plant: Plant, horizon: Horizon, index: int, now: Observation, may_charge: bool) -> Command:
    """Chiller priority, which never runs short while the chillers and the ice together would do."""
    weather, names = horizon.forecast.weather, np.array([chiller.name for chiller in plant.chillers])
    situation = rules.Situation(
        max(float(horizon.forecast.cooling.median_kw[index]), 0.0),
        now.soc,
        float(plant.condenser.entering_c(weather.wet_bulb_c[index], weather.dry_bulb_c[index])),
        now.chillers,
        float(horizon.step_s[index]),
        now.charging,
        out_of_service=names[~horizon.in_service[index]].tolist(),
        must_run=names[horizon.must_run[index]].tolist(),
    )
    return rules.chiller_priority(plant, situation, may_charge and not np.isfinite(horizon.event_cap_kw[index]))


class PlanWriter:
    """Collects a plan's steps. `now` moves on as they are added."""

    def __init__(self, plant: Plant, horizon: Horizon, now: Observation) -> None:
        self._plant, self._horizon, self.now = plant, horizon, now
        self._band_kw: Floats = np.fmax(horizon.forecast.cooling.at(_BAND_SCORES), 0.0)
        weather = horizon.forecast.weather
        self._condenser_c: Floats = plant.condenser.entering_c(weather.wet_bulb_c, weather.dry_bulb_c)
        self.steps: list[PlanStep] = []
        self.range_warnings: list[str] = []

    def add_by_rule(self, may_charge: Bools) -> None:
        plant, horizon, index = self._plant, self._horizon, len(self.steps)
        command = rule_command(plant, horizon, index, self.now, bool(may_charge[index]))
        condenser_c = float(self._condenser_c[index])
        load_kw, step_h = max(float(horizon.forecast.cooling.median_kw[index]), 0.0), horizon.step_s[index] / 3600
        flows = respond(plant, ReducedInventory(plant, self.now.soc), command, load_kw, condenser_c, float(step_h))
        self.add(Action(command, flows, float(horizon.event_cap_kw[index]), False))

    def add(self, action: Action, absorption: AbsorptionSchedule | None = None, t: int = 0) -> None:
        horizon, index, flows, now = self._horizon, len(self.steps), action.flows, self.now
        step_s, price_per_kwh = float(horizon.step_s[index]), float(horizon.price_per_kwh[index])
        other_kw = float(horizon.forecast.other.median_kw[index])
        plant_kw = flows.plant_kw + (float(absorption.electric_kw[t]) if absorption else 0.0)
        self.range_warnings += flows.range_warnings(self._plant, float(self._condenser_c[index]))
        self.now = replace(
            now,
            time_s=now.time_s + round(step_s),
            soc=self._plant.ice.soc_after(now.soc, flows.charge_kw - flows.melt_kw, step_s / 3600),
            chillers=tuple(
                s.after(asked.on, step_s) for s, asked in zip(now.chillers, action.command.chillers, strict=True)
            ),
            charging=action.command.mode.charges,
            mode=action.command.mode,
            hot_tank_c=float(absorption.hot_tank_c[t]) if absorption else now.hot_tank_c,
            absorption=now.absorption.after(action.command.absorption_on, step_s),
        )
        self.steps.append(
            PlanStep(
                time_s=now.time_s,
                step_s=round(step_s),
                command=action.command,
                load_kw=max(float(horizon.forecast.cooling.median_kw[index]), 0.0),
                load_low_kw=float(self._band_kw[0, index]),
                load_high_kw=float(self._band_kw[1, index]),
                other_kw=other_kw,
                chiller_cooling_kw=flows.cooling_kw,
                melt_kw=flows.melt_kw,
                charge_kw=flows.charge_kw,
                soc=self.now.soc,
                unmet_kw=flows.unmet_kw,
                plant_kw=plant_kw,
                site_kw=plant_kw + other_kw,
                site_cap_kw=action.cap_kw if np.isfinite(action.cap_kw) else None,
                price_per_kwh=price_per_kwh,
                cost=horizon.energy_cost(index, other_kw, plant_kw)
                + (float(absorption.fuel_cost[t]) if absorption else 0.0),
                reason="",
                absorption_kw=float(absorption.cooling_kw[t]) if absorption else None,
                hot_tank_c=self.now.hot_tank_c if absorption else None,
            )
        )
