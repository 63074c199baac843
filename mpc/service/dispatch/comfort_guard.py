"""The last word on every command: while the water is warm it adds cooling in stages, and then gives up.

It looks only at the water's temperature and at the chillers. It knows nothing of the plan or the load.
"""

import math
from dataclasses import replace

from mpc.service.dispatch.commands import in_priority_mode, staging_of, with_ice_behind
from mpc.service.sensing.observer import Sample
from plant_models.modes import Command, Mode
from plant_models.plant import Plant
from plant_models.staging import Staging, locked_s

_ICE_AFTER_S, _FIRST_CHILLER_AFTER_S, _NEXT_STAGE_AFTER_S = 60.0, 180.0, 240.0
_FLAT_OUT_S = 1200.0  # with every chiller running, the BMS could do no better
_FALLING_K = 0.5
_LEAST_ICE = 0.03
_FIRST_HOLD_S, _LONGEST_HOLD_S, _FORGIVEN_S = 900.0, 4 * 3600.0, 4 * 3600.0


def next_chillers(plant: Plant, staging: Staging, sample: Sample, barred: set[str], share: float = 0.0) -> Staging:
    """The staging with the most efficient of the chillers that may start: one, or this share of them."""
    states = sample.observation.chillers
    free = [
        i
        for i, (chiller, state) in enumerate(zip(plant.chillers, states, strict=True))
        if not staging[i] and chiller.name not in barred and (state.on or not locked_s(chiller, state))
    ]
    free.sort(key=lambda i: (not states[i].on, -plant.chillers[i].cop))
    added = free[: max(math.ceil(share * len(free)), 1)]
    return tuple(on or i in added for i, on in enumerate(staging))


class ComfortGuard:
    """Stage 1 stops ice making and puts the ice behind the chillers. Stage 2 lifts their limits and starts a third of
    the others. Stage 3 starts the rest. What was added stays for a time that doubles whenever the warmth comes back.
    """

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._staging: Staging = (False,) * len(plant.chillers)
        self._waiting: tuple[float, float] | None = None  # since when the present stage has had, and the water then
        self._hold_s, self._warm_at_s = 0.0, -math.inf
        self.stage = 0
        self.failure: str | None = None

    def stand_down(self) -> None:
        self.stage, self.failure, self._waiting = 0, None, None
        self._staging = (False,) * len(self._staging)

    def resume(self, sample: Sample) -> None:
        """For when control is being taken: after a recent episode, the chillers that the BMS runs are kept on."""
        now_s = sample.readings.monotonic_s
        self.failure, self._waiting = None, None
        if self.stage and now_s - self._warm_at_s < _FORGIVEN_S:
            self.stage, self._warm_at_s = 2, now_s
            self._staging = tuple(state.on for state in sample.observation.chillers)

    def applied_to(self, command: Command, sample: Sample, barred: set[str]) -> Command:
        """`barred` names the chillers that have tripped or are out of service."""
        now_s = sample.readings.monotonic_s
        if sample.comfort.is_warm:
            self._escalate(command, sample, barred)
            self._warm_at_s = now_s if self.stage else self._warm_at_s
        elif self.stage and now_s - self._warm_at_s > self._hold_s:
            self.stand_down()
        else:
            self._waiting = None
        return self._with_more_cooling(command, sample, barred) if self.stage else command

    def _escalate(self, command: Command, sample: Sample, barred: set[str]) -> None:
        now_s, water_c = sample.readings.monotonic_s, sample.comfort.water_c
        if self._waiting is None:  # the water may have been warm ever since the poll before
            self._waiting = now_s - min(sample.checked.elapsed_s, _ICE_AFTER_S) * (not self.stage), water_c
        since_s, then_c = self._waiting
        if self.stage and water_c < then_c - _FALLING_K:
            self._waiting = now_s, water_c
        elif now_s - since_s >= self._patience_s(sample, barred):
            self._waiting = now_s, water_c
            self._next_stage(command, sample, barred)

    def _patience_s(self, sample: Sample, barred: set[str]) -> float:
        if self.stage < 2:
            return (_ICE_AFTER_S, _FIRST_CHILLER_AFTER_S)[self.stage]
        is_flat_out = (
            all(seen.running for seen in sample.readings.chillers) and not barred and not sample.checked.verdicts
        )
        return _FLAT_OUT_S if is_flat_out and sample.mode is Mode.CHILLER_PRIORITY else _NEXT_STAGE_AFTER_S

    def _next_stage(self, command: Command, sample: Sample, barred: set[str]) -> None:
        if not self.stage:
            has_returned = sample.readings.monotonic_s - self._warm_at_s < self._hold_s + _FORGIVEN_S
            self._hold_s = min(2 * self._hold_s, _LONGEST_HOLD_S) if has_returned else _FIRST_HOLD_S
        before = self._joined(command, barred)
        pairs = zip(before, sample.observation.chillers, strict=True)
        is_starting = any(asked and (not state.on or state.for_s < _FIRST_CHILLER_AFTER_S) for asked, state in pairs)
        self.stage = self.stage + 1 if self.stage or is_starting or sample.observation.soc > _LEAST_ICE else 2
        running = tuple(asked or state.on for asked, state in zip(before, sample.observation.chillers, strict=True))
        self._staging = running
        if self.stage > 1:
            self._staging = next_chillers(self._plant, running, sample, barred, 1 / 3 if self.stage == 2 else 1.0)
        if self.stage > 2 and self._staging == running:
            self.failure = (
                f"the chilled water is at {sample.comfort.water_c:.1f} C, and adding cooling has not brought it down"
            )

    def _joined(self, command: Command, barred: set[str]) -> Staging:
        each = zip(self._plant.chillers, staging_of(command), self._staging, strict=True)
        return tuple((asked or kept) and chiller.name not in barred for chiller, asked, kept in each)

    def _with_more_cooling(self, command: Command, sample: Sample, barred: set[str]) -> Command:
        staging, now = self._joined(command, barred), sample.conditions
        if self.stage > 1 or not command.mode.melts or staging != staging_of(command):
            return with_ice_behind(self._plant, command, staging, replace(now, load_kw=self._plant.rated_kw))
        return (
            command if command.mode is Mode.ICE else in_priority_mode(self._plant, command, Mode.CHILLER_PRIORITY, now)
        )
