"""Holds a mode for a while, so that valves do not hunt. A change that the building needs is never held."""

import math

from mpc.control.plan import Plan
from mpc.service.dispatch.commands import PRIORITY_MODES, in_priority_mode, staging_of, with_ice_behind
from mpc.service.sensing.observer import Sample
from plant_models.modes import Command, Mode
from plant_models.plant import Plant

_WORTH_A_CHANGE = 4  # dwell times: the least that the plan must stay in a mode which the present one can imitate


class Dwell:
    """Either priority mode can imitate any way of cooling, so holding one costs little."""

    def __init__(self, dwell_s: float) -> None:
        self._dwell_s = dwell_s
        self._mode: Mode | None = None
        self._since_s = -math.inf

    def applied_to(
        self, plant: Plant, command: Command, plan: Plan, sample: Sample, applied: Command | None
    ) -> tuple[Command, str | None]:
        """The command to send, and the reason where the plan's own no longer holds."""
        present, wanted, now_s = applied.mode if applied else sample.mode, command.mode, sample.readings.monotonic_s
        if present is not self._mode:
            self._mode, self._since_s = present, now_s if applied and self._mode else -math.inf
        if wanted is present or not self._dwell_s:
            return command, None
        is_early = now_s - self._since_s < self._dwell_s
        if wanted.melts:
            may_be_a_lull = wanted is Mode.ICE and present in PRIORITY_MODES and not self._chillers_rest(sample)
            is_settled = self._stays(plan, wanted, sample) and not may_be_a_lull
            return self._cooling(plant, command, present, is_early or not is_settled, sample), None
        if is_early and applied and applied.mode.melts:
            waiting = with_ice_behind(plant, command, staging_of(command), sample.conditions)
            return self._cooling(
                plant, waiting, present, True, sample
            ), f"Waiting to change to {wanted}, to spare the valves"
        return command, None

    def _cooling(self, plant: Plant, command: Command, present: Mode | None, holds: bool, sample: Sample) -> Command:
        if present is Mode.ICE and not any(staging_of(command)):
            return in_priority_mode(plant, command, Mode.ICE, sample.conditions)
        if holds and present in PRIORITY_MODES:
            return in_priority_mode(plant, command, present, sample.conditions)
        if holds and command.mode is Mode.ICE:  # a chiller can then join without another change
            return in_priority_mode(plant, command, Mode.CHILLER_PRIORITY, sample.conditions)
        return command

    def _chillers_rest(self, sample: Sample) -> bool:
        """Under a load that comes and goes, each lull makes the plan expect a long spell on ice alone."""
        least_s = _WORTH_A_CHANGE * self._dwell_s
        return all(not state.on and state.for_s >= least_s for state in sample.observation.chillers)

    def _stays(self, plan: Plan, mode: Mode, sample: Sample) -> bool:
        until_s = sample.readings.time_s + _WORTH_A_CHANGE * self._dwell_s
        return all(step.command.mode is mode for step in plan.steps if step.time_s < until_s)
