"""One turn of the control loop: poll, check, estimate, record, plan, then drive the plant or hand it back."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import nan

from bms_gateway.gateway import Gateway, LinkError
from bms_gateway.point_map import PointMap
from mpc.service.alarm_causes import Cause, ReadingAlarms
from mpc.service.dispatch.chiller_watch import ChillerWatch, stopped_unbidden
from mpc.service.dispatch.dispatcher import Advice, Dispatcher, breaks_a_minimum_time, falls_short
from mpc.service.dispatch.driver import Driver
from mpc.service.dispatch.safeguards import Safeguards
from mpc.service.parts import Parts
from mpc.service.recording.averaging import CLOCK_JUMP_S, StepAverager
from mpc.service.recording.recorder import Recorder
from mpc.service.sensing.observer import Observer, Sample
from mpc.service.solver import Published
from mpc.service.storage.history import Control
from mpc.service.storage.records import keep, kept, plan_made, pruning
from mpc.tariff import BilledPeak
from plant_models.modes import Command
from plant_models.staging import locked_s

log = logging.getLogger("ice_mpc")

_INCIDENT_S = 600.0
_CHECKPOINT_S = 60.0
_PRUNE_S = 6 * 3600.0
_NOT_AUTO = {"shadow": "control is set to shadow: ice-mpc plans, and writes nothing", "off": "control is set to off"}


@dataclass(frozen=True)
class Snapshot:
    """All that HTTP handlers see of the loop."""

    monotonic_s: float
    why: str
    connected: bool = False
    sample: Sample | None = None
    advice: Advice | None = None
    applied: Command | None = None
    window_kw: float = nan
    peaks: tuple[BilledPeak, ...] = ()


class Loop:
    """One thread calls `tick` and `stop`; it owns the link."""

    def __init__(self, parts: Parts, point_map: PointMap, gateway: Gateway) -> None:
        site, saved = parts.site, kept(parts.database, "checkpoint") or {}
        self._parts, self._gateway, self._clock = parts, gateway, parts.clock
        self._observer = Observer(site, point_map, parts.history, saved.get("observer"))
        self._averager = StepAverager(site, parts.meter, saved.get("tally"))
        self._recorder, self._reading_alarms = Recorder(parts, self._averager), ReadingAlarms(site, point_map)
        self._safeguards = Safeguards(site, parts.history)
        self._sent: Advice | None = None  # the advice after the safeguards, while the plant is being driven
        self.dispatcher = Dispatcher(site, parts.solver, parts.orders, parts.meter)
        self._driver = Driver(site, gateway, parts.clock, parts.database)
        self._chiller_watch = ChillerWatch(site.plant, point_map.sequencing.mode_s)
        self._sample: Sample | None = None
        self._stored_plan: Published | None = None
        self._control = parts.orders.control
        self._clock_offset_s = parts.clock.now_s() - parts.clock.monotonic_s()
        self._checkpoint_at_s = self._prune_at_s = -math.inf
        self._link_error: str | None = None
        self._link_is_lost = False
        self._incidents: dict[str, tuple[str, float]] = {}  # by code: the message, and until when its alarm stands
        self.polls = self.failed_polls = 0
        self.snapshot = Snapshot(parts.clock.monotonic_s(), self._driver.why)
        if kept(parts.database, "running"):
            self._note("crashed", "The last run ended without stopping cleanly; the BMS's watchdog covered the gap.")
        if parts.database.was_emptied:
            self._note("state_lost", f"{parts.database.path.name} was empty, so history and billed peaks start afresh.")
        parts.database.add(keep("running", True))

    @property
    def steps(self) -> int:
        """How many have been recorded in this run."""
        return self._recorder.steps

    def tick(self) -> None:
        """Whatever goes wrong in here, the plant goes back to the BMS and the next turn still comes."""
        try:
            self._turn()
            self._link_error, self._link_is_lost = None, False
        except LinkError as error:
            self._lose_link(str(error))
        except Exception as error:
            self._fail(error)
        try:
            self._observer.commanded(self._driver.applied)
            self._save()
            self._publish()
        except Exception as error:
            self._fail(error)

    def stop(self) -> None:
        if self._driver.applied is not None:
            self._note("stopped", "The service was stopped while it had control, and handed the plant back.")
        self._driver.hand_back("the service is stopping")
        self._parts.database.add(keep("running", False))
        self._checkpoint_at_s = -math.inf
        self._save()
        self._publish()

    def _turn(self) -> None:
        orders, driver = self._parts.orders, self._driver
        self._watch_clock()
        self._parts.solver.supervise()
        if orders.control is not self._control:
            self._control = orders.control
            driver.try_again()
            self._safeguards.guard.stand_down()
        if self._control.mode != "auto":
            driver.hand_back(_NOT_AUTO[self._control.mode])
        self.polls += 1
        self._sent, applied, before = None, driver.applied, self._sample
        raw = self._gateway.read()
        if self._control.mode == "auto":
            self._gateway.clear_stale_priorities()
        self._sample = sample = self._observer.observe(raw, self._parts.solver.plant, applied, driver.settled)
        self._record(sample, applied)
        if driver.check(sample):
            self._note("control_dropped", "The BMS stopped obeying: it restarted, or its watchdog ran out.")
        if before and driver.applied and driver.settled:
            self._watch_chillers(before, sample, driver.applied)
        if self._control.mode == "off" or sample.lacking:
            self.dispatcher.forget()
        else:
            self.dispatcher.update(sample, self._averager.window, driver.applied, driver.settled)
        if self._control.mode == "auto":
            self._dispatch(sample)

    def _dispatch(self, sample: Sample) -> None:
        driver, advice = self._driver, self.dispatcher.advice
        if why := self._hindrance(sample):
            (driver.let_go if sample.lacking else driver.hand_back)(why)
            if (sample.readings.enable is False or sample.readings.override) and not sample.lacking:
                driver.show_life()
        elif advice is None:
            driver.hand_back("there is no plan" if self.dispatcher.failure else "the first plan is being made")
        elif self._may_apply(advice.command, sample):
            self._drive(advice, sample)
        elif driver.applied is not None:
            self._drive(replace(advice, command=driver.applied), sample)  # until the new plan, which has been asked for
        else:
            driver.hand_back("waiting for a chiller's minimum on or off time")

    def _drive(self, advice: Advice, sample: Sample) -> None:
        parts, driver = self._parts, self._driver
        ahead = parts.orders.ahead(sample.readings.time_s, sample.faulted)
        sent = self._safeguards.applied_to(parts.solver.plant, advice, sample, ahead, driver.applied)
        if failure := self._safeguards.guard.failure:
            driver.give_up(failure)
        else:
            driver.drive(sent.command, sent.source, sample)
            self._sent = sent

    def _watch_chillers(self, before: Sample, sample: Sample, applied: Command) -> None:
        plant = self._parts.site.plant
        for name in stopped_unbidden(plant, applied, before, sample):
            self._note("chiller_stopped", f"Chiller {name} stopped under load, and shows no fault.")
        if failure := self._chiller_watch.disobedience(applied, before, sample):
            self._driver.give_up(failure)

    def _hindrance(self, sample: Sample) -> str | None:
        if sample.lacking:
            return f"there is no believable reading of {sample.lacking}"
        if "supervised" in sample.readings.problems:
            return "the BMS does not say whether it is obeying"
        if self._parts.database.backlog_is_long:
            return "the state database has not been writable for too long"
        if failure := self._driver.standing_back:
            return sample.readings.blocked or f"{failure}; ice-mpc will try again"
        if sample.checked.chiller_may_have_stopped:  # either order could break a minimum time
            return sample.readings.blocked or "waiting to see whether an unloaded chiller has stopped"
        is_too_warm = sample.comfort.is_warm and self._driver.applied is None and self._safeguards.guard.failure
        return sample.readings.blocked or ("the BMS keeps the plant until the water is cool" if is_too_warm else None)

    def _may_apply(self, command: Command, sample: Sample) -> bool:
        plant, ahead = self._parts.solver.plant, self._parts.orders.ahead(sample.readings.time_s, sample.faulted)
        if breaks_a_minimum_time(plant, command, sample, ahead):
            return False
        # A timer that began only because it was unknown must not cost comfort: the BMS knows the true one.
        states = zip(plant.chillers, sample.observation.chillers, strict=True)
        resting = any(not state.on and locked_s(chiller, state) for chiller, state in states)
        return self._driver.applied is not None or not (resting and falls_short(plant, command, sample))

    def _fail(self, error: Exception) -> None:
        log.exception("the control loop failed")
        self._note("loop_failed", f"The control loop failed ({error!r}); the log has the details.")
        self._driver.give_up("the control loop failed")

    def _note(self, code: str, message: str) -> None:
        """An alarm for something that is already over stands long enough for a monitor to see it."""
        self._incidents[code] = message, self._clock.monotonic_s() + _INCIDENT_S

    def _watch_clock(self) -> None:
        before_s = self._clock.monotonic_s()
        offset_s = self._clock.now_s() - before_s
        if self._clock.monotonic_s() - before_s > 1:
            return  # the thread was held up between the two clocks
        jump_s, self._clock_offset_s = offset_s - self._clock_offset_s, offset_s
        if abs(jump_s) > CLOCK_JUMP_S:
            self._note("clock_jump", f"The clock jumped by {jump_s:+,.0f} s; check this machine's time.")
            self.dispatcher.distrust_times()

    def _lose_link(self, error: str) -> None:
        """One lost reply is borne in silence. The heartbeat is still while nothing can be read."""
        self._link_is_lost = self._link_error is not None or self._is_stale()
        self._link_error, self.failed_polls = error.partition("; next try")[0], self.failed_polls + 1
        if self._is_stale():
            self.dispatcher.forget()
            self._driver.let_go("the BMS cannot be reached")

    def _is_stale(self) -> bool:
        age_s = self._clock.monotonic_s() - self._sample.readings.monotonic_s if self._sample else math.inf
        return age_s > self._parts.site.service.stale_s

    def _record(self, sample: Sample, applied: Command | None) -> None:
        recorder, following = self._recorder, applied if self._driver.settled else None
        control: Control = "auto" if applied else "shadow" if self._control.mode == "shadow" else "bms"
        if recorder.add(sample, control, self.dispatcher.advice, following):
            self._checkpoint_at_s = -math.inf
        if recorder.doubtful_peak:
            self._note("peak_doubtful", recorder.doubtful_peak)
            recorder.doubtful_peak = None

    def _save(self) -> None:
        parts, advice, now_s = self._parts, self.dispatcher.advice, self._clock.monotonic_s()
        if advice and advice.published is not self._stored_plan:
            self._stored_plan = advice.published
            parts.database.add(plan_made(int(self._clock.now_s()), advice.published.json))
        if now_s >= self._checkpoint_at_s:
            self._checkpoint_at_s = now_s + _CHECKPOINT_S
            parts.database.add(
                keep("checkpoint", {"observer": self._observer.to_saved(), "tally": self._averager.to_saved()})
            )
            parts.meter.save()
        if now_s >= self._prune_at_s:
            self._prune_at_s = now_s + _PRUNE_S
            parts.database.add(*pruning(parts.site.service.keep, parts.site.planner.step_s))
        parts.alarms.update(self._clock.now_s(), dict(self._causes()))
        parts.database.flush()

    def _causes(self) -> Iterator[Cause]:
        parts, advice, is_auto = self._parts, self.dispatcher.advice, self._control.mode == "auto"
        now_s = self._clock.monotonic_s()
        yield from ((code, message) for code, (message, until_s) in self._incidents.items() if now_s < until_s)
        if self._link_is_lost:
            yield "link_lost", f"The BMS cannot be reached: {self._link_error}."
        yield from self._gateway.alarms.items()
        if parts.database.fault:
            yield "storage_full", f"Records are waiting in memory, because {parts.database.fault}."
        if ignored := parts.orders.ignored_chillers(self._clock.now_s()):
            yield (
                "event_ignored",
                f"Events are ignored for {', '.join(ignored)}: the plant file has no such chiller now.",
            )
        if parts.weather and parts.weather.fault:
            yield "weather_feed", parts.weather.fault
        if is_auto and (failure := self._driver.standing_back):
            yield "plant_not_following", f"The plant was handed back: {failure}."
        if (why := self.dispatcher.failure) and advice:
            instead = "the last good plan" if advice.published.plan.fallback != why else "a rule"
            yield "plan_fallback", f"Following {instead}, because {why}."
        elif why:
            yield "no_plan", f"There is no plan to follow: {why}."
        if self._sample:  # a stale one too: silence is no sign that a fault has gone
            yield from self._reading_alarms.in_any_mode(self._sample)
            if is_auto:
                ahead = parts.orders.ahead(self._sample.readings.time_s)
                yield from self._reading_alarms.in_auto(self._sample, self._sent or advice, ahead)

    def _publish(self) -> None:
        self.snapshot = Snapshot(
            self._clock.monotonic_s(),
            self._driver.why,
            self._sample is not None and self._link_error is None,
            self._sample,
            self._sent or self.dispatcher.advice,
            self._driver.applied,
            self._averager.window.mean("site_kw"),
            self._parts.meter.peaks(self._clock.now_s()),
        )
