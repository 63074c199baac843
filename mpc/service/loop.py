"""One turn of the control loop: poll, estimate, record, advise, then drive the plant or hand it back."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass
from math import nan

import numpy as np

from bms_gateway.clock import Clock
from bms_gateway.gateway import Gateway, LinkError
from bms_gateway.point_map import PointMap
from mpc.service.alarms import Alarms
from mpc.service.dispatch.dispatcher import Advice, Dispatcher, breaks_a_minimum_time, event_caps_kw, falls_short
from mpc.service.dispatch.driver import Driver
from mpc.service.orders import Orders
from mpc.service.recording.averaging import CLOCK_JUMP_S, StepAverager
from mpc.service.recording.billing_meter import BillingMeter
from mpc.service.sensing.observer import Observer, Sample
from mpc.service.solver import Published, Solver
from mpc.service.storage.database import Database
from mpc.service.storage.history import Control, step_measured
from mpc.service.storage.records import keep, kept, plan_made, pruning
from mpc.service.weather import WeatherWatcher
from mpc.site.plant_file import Site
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


@dataclass(frozen=True)
class Parts:
    """What the loop shares with the API."""

    site: Site
    clock: Clock
    database: Database
    orders: Orders
    meter: BillingMeter
    alarms: Alarms
    solver: Solver
    weather: WeatherWatcher | None


class Loop:
    """One thread calls `tick` and `stop`; it owns the link."""

    def __init__(self, parts: Parts, point_map: PointMap, gateway: Gateway) -> None:
        site, saved = parts.site, kept(parts.database, "checkpoint") or {}
        self._parts, self._gateway, self._clock = parts, gateway, parts.clock
        self._has_ice_sensor = bool({"soc", "stored_kwh"} & point_map.points.keys())
        self._observer = Observer(site, point_map, saved.get("observer"))
        self._averager = StepAverager(site, parts.meter, saved.get("tally"))
        self.dispatcher = Dispatcher(site, parts.solver, parts.orders, parts.meter)
        self._driver = Driver(site, point_map, gateway, parts.clock, parts.database)
        self._sample: Sample | None = None
        self._stored_plan: Published | None = None
        self._control = parts.orders.control
        self._clock_offset_s = parts.clock.now_s() - parts.clock.monotonic_s()
        self._checkpoint_at_s = self._prune_at_s = -math.inf
        self._link_error: str | None = None
        self._link_is_lost = False
        self._incidents: dict[str, tuple[str, float]] = {}  # by code: the message, and until when its alarm stands
        self.polls = self.failed_polls = self.steps = 0
        self.snapshot = Snapshot(parts.clock.monotonic_s(), self._driver.why)
        if kept(parts.database, "running"):
            self._note("crashed", "The last run ended without stopping cleanly; the BMS's watchdog covered the gap.")
        parts.database.add(keep("running", True))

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
        if self._control.mode != "auto":
            driver.hand_back(_NOT_AUTO[self._control.mode])
        self.polls += 1
        was_in_control, following = driver.applied is not None, driver.applied if driver.settled else None
        self._sample = sample = self._observer.observe(self._gateway.read(), self._parts.solver.plant, following)
        self._record(sample, was_in_control)
        if driver.check(sample):
            self._note("control_dropped", "The BMS stopped obeying: it restarted, or its watchdog ran out.")
        if self._control.mode == "off" or sample.lacking:
            self.dispatcher.forget()
        else:
            self.dispatcher.update(sample, self._averager.window, driver.applied, driver.settled)
        if self._control.mode == "auto":
            self._dispatch(sample)

    def _dispatch(self, sample: Sample) -> None:
        driver, advice = self._driver, self.dispatcher.advice
        if why := self._hindrance(sample):
            driver.hand_back(why)
            if (sample.readings.enable is False or sample.readings.override) and not sample.lacking:
                driver.show_life()
        elif advice is None:
            driver.hand_back("there is no plan" if self.dispatcher.failure else "the first plan is being made")
        elif self._may_apply(advice.command, sample):
            driver.drive(advice.command, advice.source, sample)
        elif driver.applied is not None:
            driver.drive(driver.applied, advice.source, sample)  # until the new plan, which has been asked for
        else:
            driver.hand_back("waiting for a chiller's minimum on or off time")

    def _hindrance(self, sample: Sample) -> str | None:
        if sample.lacking:
            return f"there is no believable reading of {sample.lacking}"
        if self._parts.database.backlog_is_long:
            return "the state database has not been writable for too long"
        failure = self._driver.standing_back
        return sample.readings.blocked or (failure and f"{failure}; ice-mpc will try again")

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
            self._driver.hand_back("the BMS cannot be reached")

    def _is_stale(self) -> bool:
        age_s = self._clock.monotonic_s() - self._sample.readings.monotonic_s if self._sample else math.inf
        return age_s > self._parts.site.service.stale_s

    def _record(self, sample: Sample, was_in_control: bool) -> None:
        parts, advice, now_s = self._parts, self.dispatcher.advice, sample.readings.time_s
        control: Control = "auto" if was_in_control else "shadow" if self._control.mode == "shadow" else "bms"
        cap_kw = advice.step.site_cap_kw if advice and was_in_control else None
        extras = {
            "site_cap_kw": nan if cap_kw is None else cap_kw,
            "price_per_kwh": float(parts.orders.ahead(now_s).at("price_per_kwh", np.array([int(now_s) - 1]))[0]),
            "steady": 1.0 if self._driver.settled or not was_in_control else nan,
        }
        for step in self._averager.add(sample, control, extras):
            parts.database.add(step_measured(step.record))
            parts.solver.learn(step, parts.orders.ahead(step.record.time_s, sample.faulted), parts.meter.copy())
            self._checkpoint_at_s, self.steps = -math.inf, self.steps + 1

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

    def _causes(self) -> Iterator[tuple[str, str]]:
        parts, advice, is_auto = self._parts, self.dispatcher.advice, self._control.mode == "auto"
        now_s = self._clock.monotonic_s()
        yield from ((code, message) for code, (message, until_s) in self._incidents.items() if now_s < until_s)
        if self._link_is_lost:
            yield "link_lost", f"The BMS cannot be reached: {self._link_error}."
        yield from self._gateway.alarms.items()
        if parts.database.fault:
            yield "storage_full", f"Records are waiting in memory, because {parts.database.fault}."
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
            yield from self._causes_in(self._sample, is_auto)

    def _causes_in(self, sample: Sample, is_auto: bool) -> Iterator[tuple[str, str]]:
        readings, advice = sample.readings, self.dispatcher.advice
        if sample.lacking:
            yield "readings_stale", f"There is no believable reading of {sample.lacking}."
        if readings.problems:
            yield "bad_points", f"These points have no valid reading: {', '.join(sorted(readings.problems))}."
        if sample.sensor != "good" and self._has_ice_sensor:
            yield "ice_sensor", f"The ice sensor is {sample.sensor}; the inventory comes from the energy balance."
        if sample.faulted:
            yield "chiller_fault", f"Faulted, and left out of the plan: {', '.join(sorted(sample.faulted))}."
        if is_auto and readings.blocked:
            yield "control_blocked", f"Control is set to auto, but {readings.blocked}."
        cap_kw = min(event_caps_kw(self._parts.orders.ahead(readings.time_s), readings.time_s), default=math.inf)
        if is_auto and advice and sample.site_kw > cap_kw and not advice.can_hold(cap_kw):
            yield "cap_not_held", f"The demand cap of {cap_kw:,.0f} kW cannot be held; comfort comes first."

    def _publish(self) -> None:
        self.snapshot = Snapshot(
            self._clock.monotonic_s(),
            self._driver.why,
            self._sample is not None and self._link_error is None,
            self._sample,
            self.dispatcher.advice,
            self._driver.applied,
            self._averager.window.mean("site_kw"),
            self._parts.meter.peaks(self._clock.now_s()),
        )
