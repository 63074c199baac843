"""Keeps a path open to the building, with the ice behind the chillers, unless it is safe to shut the load off."""

import math

from mpc.control.plan import Plan
from mpc.service.dispatch.comfort_guard import next_chillers
from mpc.service.dispatch.commands import at_rest, charging_and_cooling, shuts_load_off, staging_of, with_ice_behind
from mpc.service.sensing.flows import most_cooling_kw
from mpc.service.sensing.observer import Sample
from mpc.service.storage.recent import RecentHistory
from mpc.site.plant_file import Site
from plant_models.modes import Command, Mode
from plant_models.plant import Plant
from plant_models.staging import Staging

_NO_LOAD = 0.02  # of the chillers' capacity, in the forecast
_SHORTEST_REST_S, _WAKING_LEAD_S = 7200, 1800
_LOOK_S = 1800.0  # a path that was opened to look for a load stays open for so long
_LEAST_ICE = 0.03
_NIGHT_HOURS = (22.0, 6.0)


class Standby:
    def __init__(self, site: Site, history: RecentHistory) -> None:
        self._site, self._history = site, history
        self._seen_at_s = self._look_until_s = -math.inf

    def applied_to(
        self, plant: Plant, command: Command, plan: Plan, sample: Sample, barred: set[str]
    ) -> tuple[Command, str | None]:
        """The command to send, and the reason where the plan's own no longer holds. `barred` chillers may not start."""
        now, comfort = sample.conditions, sample.comfort
        if not comfort.is_shut_off or comfort.is_sighted or self._seen_at_s == -math.inf:
            self._seen_at_s = sample.readings.monotonic_s
        if command.mode is Mode.CHARGE and plant.can_charge_and_cool:
            return charging_and_cooling(plant, command, now), None
        if kept := self._kept_running(plant, command, sample, barred):
            reason = "Keeping a chiller on, because nothing confirms the load meter and the ice could not stand in"
            return with_ice_behind(plant, command, kept, now), reason
        if command.mode is Mode.CHILLER:
            return with_ice_behind(plant, command, staging_of(command), now), None
        if command.mode is Mode.ICE and not command.absorption_on:  # a trace of forecast load is not worth the pump
            if now.load_kw:
                return command, None
            resting = at_rest(plant, command, now)
            why = self._why_stay_open(plant, resting, plan, sample)
            return (
                (command, f"Standing by to cool, because {why}")
                if why
                else (resting, "Resting, because there is no load")
            )
        if not shuts_load_off(plant, command) or (why := self._why_stay_open(plant, command, plan, sample)) is None:
            return command, None
        staging = staging_of(command)
        if not any(staging) and sample.observation.soc < _LEAST_ICE:
            running = tuple(
                state.on and c.name not in barred
                for c, state in zip(plant.chillers, sample.observation.chillers, strict=True)
            )
            staging = running if any(running) else next_chillers(plant, staging, sample, barred)
        return with_ice_behind(plant, command, staging, now), f"Standing by to cool, because {why}"

    def _kept_running(self, plant: Plant, command: Command, sample: Sample, barred: set[str]) -> Staging | None:
        """A stop cannot be undone for the minimum off time, so it does not rest on one meter. Without a second reading,
        what remains must be able to carry the highest load that is usual at this hour.
        """
        pairs = zip(plant.chillers, sample.observation.chillers, strict=True)
        running, asked = tuple(state.on and c.name not in barred for c, state in pairs), staging_of(command)
        both = tuple(map(any, zip(running, asked, strict=True)))
        is_cooling = not command.mode.charges and sample.mode is not None and not sample.mode.charges
        if both == asked or not is_cooling or sample.checked.load_is_confirmed:
            return None
        usual_kw = self._history.highest_cooling_kw(sample.readings.time_s)
        needed_kw = most_cooling_kw(plant, Mode.CHILLER, running, sample.conditions)
        left_kw = most_cooling_kw(plant, Mode.CHILLER_PRIORITY, asked, sample.conditions)
        return both if left_kw < min(needed_kw, math.inf if usual_kw is None else usual_kw) else None

    def _why_stay_open(self, plant: Plant, command: Command, plan: Plan, sample: Sample) -> str | None:
        comfort, readings, settings = sample.comfort, sample.readings, self._site.service
        is_overdue = readings.monotonic_s - self._seen_at_s > settings.longest_unseen_hours * 3600
        if comfort.has_warmed or (is_overdue and command.mode is Mode.IDLE):
            self._look_until_s = readings.monotonic_s + _LOOK_S
        if (
            comfort.needs_cooling
            or sample.conditions.load_kw > plant.ignored_load_kw
            or math.isnan(sample.load.delivered_kw)
        ):
            return "the building needs cooling" if comfort.needs_cooling else "there may be a load"
        if readings.monotonic_s < self._look_until_s:
            return "only an open path will show whether the building needs cooling"
        if command.mode is Mode.IDLE and not command.absorption_on and self._is_soon_needed(plant, plan, sample):
            return "the plant will soon be needed"
        if comfort.is_sighted or self._is_safe_unseen(command, sample):
            return None
        return "the building may need cooling at this hour, and a call for it could not be seen"

    def _is_soon_needed(self, plant: Plant, plan: Plan, sample: Sample) -> bool:
        """A rest must be long to be worth beginning, and it ends ahead of the forecast load.

        It does not begin while the next step's plan is awaited, which might end it seconds later.
        """
        until_s = sample.readings.time_s + (_WAKING_LEAD_S if sample.mode is Mode.IDLE else _SHORTEST_REST_S)
        steps = [step for step in plan.steps if step.time_s < until_s]
        makes_ice = sample.mode is not Mode.IDLE and any(step.command.mode.charges for step in steps)
        is_outdated = sample.mode is not Mode.IDLE and plan.step_at(int(sample.readings.time_s)) is not plan.steps[0]
        return is_outdated or makes_ice or any(step.load_kw > _NO_LOAD * plant.rated_kw for step in steps)

    def _is_safe_unseen(self, command: Command, sample: Sample) -> bool:
        """Ice may also be made unseen in the hours in which the BMS's own clock would make it."""
        time_s = sample.readings.time_s
        begin, end = self._site.rules.charge_hours or _NIGHT_HOURS
        if command.mode is Mode.CHARGE and (self._history.local_hour(time_s) - begin) % 24 < (end - begin) % 24:
            return True
        return self._site.service.longest_unseen_hours > 0 and self._history.is_quiet(
            time_s, sample.readings.dry_bulb_c
        )
