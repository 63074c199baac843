"""What to ask of the plant now: the plan, else the last good plan, else a rule; trimmed to hold the demand cap."""

import logging
import math
from dataclasses import dataclass, replace
from typing import Literal

from mpc.control.controller import Controller
from mpc.control.inputs import Ahead, Observation
from mpc.control.plan import PlanStep
from mpc.service.dispatch.trim import aim_kw, allowed_kw, trim
from mpc.service.orders import Orders, chillers_under
from mpc.service.recording.averaging import Sums
from mpc.service.recording.billing_meter import BillingMeter
from mpc.service.sensing.ice_estimator import dependable_soc
from mpc.service.sensing.observer import Sample
from mpc.service.solver import Published, Solver
from mpc.service.storage.history import step_start_s
from mpc.site.plant_file import Site
from plant_models.modes import Command, Mode
from plant_models.plant import Plant
from plant_models.staging import locked_s

Source = Literal["plan", "trim", "last_plan", "rule", "guard"]
log = logging.getLogger("ice_mpc")

_UNMET_SHARE = 0.002  # of the chillers' capacity: less is rounding
_UNMET_LOOK_AHEAD_H = 5 / 60
_CAP_REPLAN_S = 300.0
_CAP_ROUNDING_KW = 0.5
_LAST_PLAN_SOC_ERROR = 0.15
_METER_LAG_S = 15.0


@dataclass(frozen=True)
class Advice:
    command: Command
    source: Source
    reason: str
    step: PlanStep
    published: Published
    holds_cap: bool = True

    def can_hold(self, cap_kw: float) -> bool:
        """A plan that cannot keep to an event's cap aims at the power that it expects instead."""
        return self.holds_cap and self.step.site_kw <= cap_kw + _CAP_ROUNDING_KW


@dataclass(frozen=True)
class _Basis:
    """What the latest plan was asked for on."""

    sample: Sample
    context: object
    locked: tuple[bool, ...]


class Dispatcher:
    def __init__(self, site: Site, solver: Solver, orders: Orders, meter: BillingMeter) -> None:
        self._site, self._solver, self._orders, self._meter = site, solver, orders, meter
        self._basis: _Basis | None = None
        self._last_good: Published | None = None
        self._planned: Advice | None = None  # before any trim
        self._taken_at_s = self._trimmed_at_s = -math.inf
        self._plant_error_kw = 0.0
        self.advice: Advice | None = None
        self.failure: str | None = None  # why the advice is not from a fresh plan
        self.plans = self.failed_plans = 0

    def forget(self) -> None:
        """After this, nothing is advised until a new plan has been made."""
        self._basis = self._last_good = self._planned = self.advice = self.failure = None

    def distrust_times(self) -> None:
        """After the clock jumps, the present command stands only until a new plan."""
        self._basis = self._last_good = None

    def update(self, sample: Sample, window: Sums, applied: Command | None, settled: bool) -> None:
        """`applied` is what the BMS is obeying, if anything, and `settled` says that the plant has got there."""
        outcome = self._solver.collect()
        if outcome is not None and self._basis is not None:
            self._take(outcome, sample)
        if self._planned and sample.readings.monotonic_s - self._taken_at_s > 2 * self._site.planner.step_s:
            self._planned, self.advice, self.failure = None, None, "no new plan has come for two steps"
        if applied is not None:
            self._trim(sample, window, settled)
        else:
            self.advice = self._planned
        if not self._solver.pending and self._wants_plan(sample):
            self._ask(sample)

    def _ask(self, sample: Sample) -> None:
        if not self._solver.ready and not self._solver.fault:
            return  # it is still starting, and the BMS keeps the plant meanwhile
        self._basis = _Basis(sample, self._context(sample), _locked(self._site.plant, sample))
        if self._solver.fault:
            self._take(self._solver.fault, sample)
        else:
            self._solver.request(self._observation(sample), self._ahead(sample), self._meter.copy())

    def _observation(self, sample: Sample) -> Observation:
        """Where one cooling mode only imitates another, the planner is told the one that it chose."""
        planned, mode = self._planned.command.mode if self._planned else None, sample.mode
        if mode is not None and mode.melts and planned is not None and (planned.melts or planned is Mode.CHILLER):
            mode = planned
        return replace(
            sample.observation, mode=mode, soc=dependable_soc(sample.observation.soc), lags=self._lags(sample)
        )

    def _lags(self, sample: Sample) -> bool:
        """Whether the readings cover time before the present step began."""
        time_s, age_s = sample.readings.time_s, max(sample.checked.elapsed_s / 2, _METER_LAG_S)
        return time_s - age_s < step_start_s(time_s, self._site.planner.step_s, self._site.zone())

    def _ahead(self, sample: Sample) -> Ahead:
        return self._orders.ahead(sample.readings.time_s, sample.faulted)

    def _context(self, sample: Sample) -> object:
        """Any change in this calls for a new plan at once."""
        step_s = step_start_s(sample.readings.time_s, self._site.planner.step_s, self._site.zone())
        changes = self._orders.version, self._meter.corrections, self._solver.ready
        return step_s, changes, sample.faulted, sample.comfort.is_calling and sample.comfort.is_shut_off

    def _wants_plan(self, sample: Sample) -> bool:
        basis, advice, settings = self._basis, self.advice, self._site.service
        if basis is None or self._context(sample) != basis.context:
            return True
        age_s = sample.readings.monotonic_s - basis.sample.readings.monotonic_s
        if advice is None or age_s <= 0:
            return age_s >= settings.trim_s
        if breaks_a_minimum_time(self._site.plant, advice.command, sample, self._ahead(sample)):
            return age_s >= settings.trim_s or _running(sample) != _running(basis.sample)
        return age_s >= settings.trim_s and (
            self._has_strayed(sample, basis, advice)
            or any(was and not now for was, now in zip(basis.locked, _locked(self._site.plant, sample), strict=True))
            or (
                advice.command.mode.charges
                and bool(sample.readings.ice_complete) != bool(basis.sample.readings.ice_complete)
            )
            or (not advice.holds_cap and age_s >= _CAP_REPLAN_S)
        )

    def _has_strayed(self, sample: Sample, basis: _Basis, advice: Advice) -> bool:
        now, then, step, settings = sample.observation, basis.sample.observation, advice.step, self._site.service
        expected_soc = then.soc + (step.soc - then.soc) * min((now.time_s - then.time_s) / step.step_s, 1.0)
        return (
            abs(sample.load.best_kw - basis.sample.load.best_kw)
            > settings.replan_load_change * self._site.plant.rated_kw
            or abs(now.soc - expected_soc) > settings.replan_soc_change
            or falls_short(self._solver.plant, advice.command, sample, accepted_kw=step.unmet_kw)
        )

    def _take(self, outcome: Published | str, sample: Sample) -> None:
        if isinstance(outcome, Published):
            self._last_good, self.failure, self.plans = outcome, None, self.plans + 1
            self._planned = _advice(outcome, "plan")
        else:
            self.failure, self.failed_plans = outcome, self.failed_plans + 1
            self._planned = self._from_last_plan(sample, outcome) or self._by_rule(sample, outcome)
        self.advice, self._taken_at_s, self._trimmed_at_s = self._planned, sample.readings.monotonic_s, -math.inf

    def _from_last_plan(self, sample: Sample, why: str) -> Advice | None:
        """Only while it is recent, and still fits the ice, the load, the chillers and the events."""
        now, ahead, plant = sample.observation, self._ahead(sample), self._solver.plant
        if self._last_good is None or (step := (plan := self._last_good.plan).step_at(now.time_s)) is None:
            return None
        running = {asked.name for asked in step.command.chillers if asked.on}
        if (
            now.time_s - plan.steps[0].time_s > self._site.service.last_plan_hours * 3600
            or abs(now.soc - step.soc) > _LAST_PLAN_SOC_ERROR
            or running & chillers_under(ahead.events, "out_of_service", now.time_s)
            or chillers_under(ahead.events, "must_run", now.time_s) - running
            or breaks_a_minimum_time(plant, step.command, sample, ahead)
            or falls_short(plant, step.command, sample)
        ):
            return None
        caps_kw = [*event_caps_kw(ahead, now.time_s), *([] if step.site_cap_kw is None else [step.site_cap_kw])]
        steps = (replace(step, site_cap_kw=min(caps_kw, default=None)), *plan.steps[plan.steps.index(step) + 1 :])
        rest = replace(plan, start_soc=now.soc, steps=steps, fallback=f"{why}; this is the last good plan")
        return _advice(Published.of(rest), "last_plan")

    def _by_rule(self, sample: Sample, why: str) -> Advice | None:
        """A new controller, which shares nothing with the one that failed."""
        ledger = self._meter.copy()
        try:
            controller = Controller(self._site, ledger.tariff, self._site.zone(), ledger=ledger)
            return _advice(
                Published.of(controller.decide_by_rule(sample.observation, self._ahead(sample), why).plan), "rule"
            )
        except Exception:
            log.exception("the fallback rule failed")
            return None

    def _trim(self, sample: Sample, window: Sums, settled: bool) -> None:
        planned, readings, trim_s = self._planned, sample.readings, self._site.service.trim_s
        if settled and math.isfinite(sample.flows.modelled_plant_kw):
            self._plant_error_kw = sample.plant_kw - sample.flows.modelled_plant_kw
        if planned is None or self.advice is None or (cap_kw := planned.step.site_cap_kw) is None:
            return
        if math.isnan(sample.observation.other_kw + self._plant_error_kw) or self._lags(sample):
            return
        if (
            readings.monotonic_s - self._trimmed_at_s < trim_s
            or readings.time_s >= planned.step.time_s + planned.step.step_s
        ):
            return
        self._trimmed_at_s = readings.monotonic_s
        used_kwh, metered_s = window.totals.get("site_kw", 0.0) / 3600, window.seconds.get("site_kw", 0.0)
        left_s = self._meter.window_at(readings.time_s)[1] - readings.time_s
        now = replace(sample.conditions, beside_kw=sample.observation.other_kw + self._plant_error_kw)
        most_kw = allowed_kw(aim_kw(cap_kw), used_kwh, metered_s, left_s, trim_s)
        trimmed = trim(self._solver.plant, planned.command, now, most_kw, self.advice.source == "trim")
        self.advice = replace(planned, holds_cap=trimmed.holds)
        if trimmed.command is not planned.command:
            aim = "to hold the site under" if trimmed.holds else "to come as near as it can to"
            reason = f"Melting {trimmed.command.melt_kw:,.0f} kW, more than planned, {aim} {cap_kw:,.0f} kW"
            self.advice = replace(self.advice, command=trimmed.command, source="trim", reason=reason)


def breaks_a_minimum_time(plant: Plant, command: Command, sample: Sample, ahead: Ahead) -> bool:
    """A chiller that is out of service may be stopped at once."""
    now = sample.observation
    exempt = {e.chiller for e in ahead.events if e.kind == "out_of_service" and e.start_s < now.time_s + 3600}
    return any(
        locked and asked.on != state.on and (asked.on or asked.name not in exempt)
        for locked, asked, state in zip(_locked(plant, sample), command.chillers, now.chillers, strict=True)
    )


def falls_short(plant: Plant, command: Command, sample: Sample, accepted_kw: float = 0.0) -> bool:
    unmet_kw = sample.conditions.flows(plant, command, _UNMET_LOOK_AHEAD_H).unmet_kw
    return unmet_kw > accepted_kw + _UNMET_SHARE * plant.rated_kw


def event_caps_kw(ahead: Ahead, time_s: float) -> list[float]:
    active = (event for event in ahead.events if event.kind == "demand_cap" and event.start_s <= time_s < event.end_s)
    return [event.cap_kw for event in active if event.cap_kw is not None]


def _running(sample: Sample) -> list[bool]:
    return [state.on for state in sample.observation.chillers]


def _locked(plant: Plant, sample: Sample) -> tuple[bool, ...]:
    return tuple(locked_s(c, state) > 0 for c, state in zip(plant.chillers, sample.observation.chillers, strict=True))


def _advice(published: Published, source: Source) -> Advice:
    step = published.plan.steps[0]
    return Advice(step.command, source, step.reason, step, published)
