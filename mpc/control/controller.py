"""The controller: an observation in, a command and its plan out."""

import logging
import math
from dataclasses import dataclass, replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from mpc.control.clock import clock_windows
from mpc.control.correction import Correction, Scales, describe
from mpc.control.horizon import DAY_S, HOUR_S, WEATHER, Horizon, look_ahead, pose_problem
from mpc.control.inputs import Ahead, Measurement, Observation, check_events
from mpc.control.joint import JointPlanner, JointSolution, solve_jointly
from mpc.control.later_peaks import estimate_later_peaks
from mpc.control.plan import Decision, Plan
from mpc.control.reasons import with_reasons
from mpc.control.weather import WeatherCorrection
from mpc.control.writing import PlanWriter, joint_action, rule_command
from mpc.forecast import Forecaster, ForecastSettings, LoadForecaster, Weather
from mpc.planner import absorption
from mpc.planner.commands import Action
from mpc.planner.following import followed_action
from mpc.planner.search import OutOfTime, Solution, warm_up
from mpc.planner.settings import PlannerSettings
from mpc.site.plant_file import Site
from mpc.tariff import Ledger, Tariff
from plant_models.arrays import Floats, Ints
from plant_models.errors import InputError
from plant_models.modes import ChillerState, Mode
from plant_models.plant import Plant

_SHORTEST_SEARCH_H = 36  # however short the plan, the ice is kept for the day after it
_FOLLOWED_S = HOUR_S
_UNSEEN_LOAD = 0.3  # of the chillers' capacity
_log = logging.getLogger(__name__)


class Controller:
    """Decides each step from an observation and what is known ahead.

    The caller records the site's power in `ledger`. It is not thread safe, but a deep copy is independent.
    """

    def __init__(
        self,
        site: Site,
        tariff: Tariff,
        timezone: str,
        step_s: int | None = None,
        forecaster: LoadForecaster | None = None,
        ledger: Ledger | None = None,
    ) -> None:
        self.site, self.timezone = site, timezone
        self.step_s = step_s or site.planner.step_s
        self.step_origin_s: int | None = None  # a time when a step starts; by default they follow the local clock
        self.forecaster: LoadForecaster = forecaster or Forecaster(timezone, self.step_s, _with_default_load(site))
        self.ledger = ledger or Ledger(tariff, timezone)
        self._correction = Correction()
        self._weather = WeatherCorrection(self.step_s)
        self._corrected = site.plant, Scales(), site.plant
        self._later_peaks: tuple[object, dict[str, Floats]] = None, {}
        self._planner = JointPlanner()
        self._last: Measurement | None = None
        self._commanded: tuple[int, Mode | None] = 0, None
        self._followable: tuple[Solution, list[int]] | None = None  # the last plan, and when its steps begin

    @property
    def plant(self) -> Plant:
        """The plant file's model, corrected by what has been measured."""
        filed, scales = self.site.plant, self._correction.scales(self.site.plant)
        if self._corrected[0] is not filed or self._corrected[1] != scales:
            self._corrected = filed, scales, filed.corrected(*scales)
        return self._corrected[2]

    @property
    def later_peaks_kw(self) -> dict[str, Floats]:
        """Equally likely samples of each demand charge's peak beyond the horizon, by its key, in the last plan."""
        return self._later_peaks[1]

    def learnt_factors(self) -> dict[str, float]:
        """What the correction has learnt, by name: each is the measured figure over the plant file's."""
        return self._correction.scales(self.site.plant).by_name()

    def learn(self, step: Measurement) -> None:
        weather = Weather(*np.array([[step.dry_bulb_c], [step.wet_bulb_c], [step.solar_w_m2]], dtype=float))
        loads_kw = np.array([[step.cooling_kw], [step.other_kw]], dtype=float)
        self.forecaster.observe(np.array([step.time_s]), loads_kw[0], loads_kw[1], weather)
        self._correction.learn(self.site.plant, step, self.step_s / HOUR_S)
        self._weather.learn(step)
        self._last = step

    def learn_history(self, frame: pd.DataFrame) -> None:
        """Takes finished steps, in the series columns, as the forecaster's history."""
        cooling_kw, other_kw, *weather = frame.reindex(columns=["cooling_kw", "other_kw", *WEATHER]).to_numpy(float).T
        self.forecaster.observe(epoch_seconds(frame), cooling_kw, other_kw, Weather(*weather))
        self._later_peaks = None, {}

    def correction_json(self) -> str:
        return self._correction.to_json()

    def restore_correction(self, text: str) -> None:
        self._correction = Correction.from_json(text)

    def warm_up(self) -> None:
        """Compiles the searches that this plant needs, which no plan's time limit allows for."""
        warm_up()
        if self.site.plant.absorption:
            absorption.warm_up(self.site.plant.absorption)

    def decide(self, observation: Observation, ahead: Ahead) -> Decision:
        """The command for now. If the search fails or runs out of time, it is a rule's and says so."""
        self.warm_up()
        plant, settings = self.plant, self.site.planner
        now, horizon = self._look(observation, ahead)
        self._followable = None
        try:
            later_kw = self._later_peaks_kw(self._weather.applied_to(ahead), horizon)
            starts = horizon.block_starts(self._phase_s(now.time_s, HOUR_S))
            problem = pose_problem(plant, horizon, now, starts, later_kw, settings)
            context = (self._later_peaks[0], tuple(ahead.events), settings)
            solution = self._planner.solve(problem, horizon, starts, now, context, settings.time_limit_s)
            first = joint_action(solution, 0, now, settings.refine)
        except InputError:
            raise
        except OutOfTime:
            return self._by_rule(now, horizon, f"the search passed its time limit of {settings.time_limit_s:g} s")
        except Exception as error:
            _log.exception("the search failed")
            return self._by_rule(now, horizon, f"the search failed: {error}")
        self._commanded = now.time_s, first.command.mode
        if solution.absorption is None and not ahead.events and self.step_s < _FOLLOWED_S:
            self._followable = solution.ice, _followable_s(horizon, starts)
        cap_kw = first.cap_kw if math.isfinite(first.cap_kw) else None
        writer = _SearchedPlan(plant, settings, self.timezone, horizon, starts, now, later_kw, solution, first)
        return Decision(first.command, cap_kw, None, horizon.warnings, writer.write)

    def follow(self, now: Observation) -> Action | None:
        """The last plan's action for now, while that plan is recent and has come true. It spares a replay a
        search, and must not be used where what is known ahead can change.
        """
        if self._followable is None or now.time_s not in self._followable[1][1:]:
            return None
        solution, times_s = self._followable
        t, refined = times_s.index(now.time_s), self.site.planner.refine
        return followed_action(solution, t, now.cooling_kw, now.other_kw, now.soc, now.mode, refined)

    def decide_by_rule(self, observation: Observation, ahead: Ahead, why: str) -> Decision:
        return self._by_rule(*self._look(observation, ahead), why)

    def _look(self, observation: Observation, ahead: Ahead) -> tuple[Observation, Horizon]:
        plant = self.plant
        check_events(plant, ahead.events)
        now, warnings = _checked(plant, observation)
        if now.mode is None and 0 < now.time_s - self._commanded[0] <= self.step_s:
            now = replace(now, mode=self._commanded[1])
        edges_s = self._edges_s(now.time_s)
        self._weather.note(ahead, edges_s)
        ahead = self._weather.applied_to(ahead)
        horizon = look_ahead(plant, self.forecaster, self.ledger, now, ahead, edges_s, self._last)
        return now, replace(horizon, warnings=(*warnings, *horizon.warnings, *describe(self._corrected[1])))

    def _phase_s(self, time_s: int, period_s: int) -> int:
        if self.step_origin_s is not None and period_s == self.step_s:
            return self.step_origin_s % period_s
        offset = datetime.fromtimestamp(time_s, ZoneInfo(self.timezone)).utcoffset()
        return -int(offset.total_seconds() if offset else 0) % period_s

    def _edges_s(self, time_s: int) -> Ints:
        """The times between the plan's steps. The first step ends with the regular step that it began in."""
        begun_s = time_s - (time_s - self._phase_s(time_s, self.step_s)) % self.step_s
        steps = math.ceil(max(self.site.planner.horizon_hours, _SHORTEST_SEARCH_H) * HOUR_S / self.step_s)
        edges_s = begun_s + self.step_s * np.arange(steps + 1 + (begun_s < time_s), dtype=np.int64)
        edges_s[0] = time_s
        return edges_s

    def _later_peaks_kw(self, ahead: Ahead, horizon: Horizon) -> dict[str, Floats]:
        """The later peaks, estimated once a day for the time that no plan of that day's morning reaches."""
        now_s = int(horizon.time_s[0])
        midnight_s = now_s - (now_s - self._phase_s(now_s, DAY_S)) % DAY_S
        context = (midnight_s, self.site.plant, self.site.planner.horizon_hours)
        if self._later_peaks[0] != context:
            from_s = midnight_s + math.ceil(max(self.site.planner.horizon_hours, _SHORTEST_SEARCH_H) / 24) * DAY_S
            self._later_peaks = (
                context,
                estimate_later_peaks(self.plant, self.forecaster, self.ledger, ahead, horizon, from_s),
            )
        return self._later_peaks[1]

    def _by_rule(self, now: Observation, horizon: Horizon, why: str) -> Decision:
        plant, settings, timezone = self.plant, self.site.planner, self.timezone
        may_charge, _ = clock_windows(self.site.rules, self.ledger, timezone, horizon.time_s, self.site.forecast)

        def write() -> Plan:
            writer = PlanWriter(plant, horizon, now)
            for _ in range(_steps_shown(horizon, settings)):
                writer.add_by_rule(may_charge)
            return _finished(plant, timezone, horizon, now, writer, why)

        command = rule_command(plant, horizon, 0, now, bool(may_charge[0]))
        cap_kw = float(horizon.event_cap_kw[0])
        return Decision(command, cap_kw if math.isfinite(cap_kw) else None, why, horizon.warnings, write)


@dataclass(frozen=True)
class _SearchedPlan:
    """Writes a decision's plan. The decision took later hours whole, so those shown are searched again step by step."""

    plant: Plant
    settings: PlannerSettings
    timezone: str
    horizon: Horizon
    block_starts: Ints
    now: Observation
    later_peaks_kw: dict[str, Floats]
    solution: JointSolution
    first: Action

    def write(self) -> Plan:
        writer, solution, skipped = PlanWriter(self.plant, self.horizon, self.now), self.solution, 0
        writer.add(self.first, solution.absorption)
        shown = _steps_shown(self.horizon, self.settings)
        if len(solution.ice.path) < len(self.horizon.time_s):
            starts, skipped = np.union1d(np.arange(1, shown + 1), self.block_starts[1:]), 1
            starts = starts[starts < len(self.horizon.time_s)]
            problem = pose_problem(self.plant, self.horizon, writer.now, starts, self.later_peaks_kw, self.settings)
            same_charges = len(problem.peaks) == solution.ice.ladder_kw.shape[1]
            ladder_kw = solution.ice.ladder_kw if same_charges else None
            solution = solve_jointly(problem, self.horizon, starts, writer.now, ladder_kw)
        for t in range(1 - skipped, shown - skipped):
            writer.add(joint_action(solution, t, writer.now, refined=False), solution.absorption, t)
        return _finished(self.plant, self.timezone, self.horizon, self.now, writer, None)


def _with_default_load(site: Site) -> ForecastSettings:
    """The forecast's settings, with some cooling expected until it is measured, so that the first night makes ice."""
    if "default_cooling_kw" in site.forecast.model_fields_set or site.plant.ice_needs_no_load:
        return site.forecast
    return site.forecast.model_copy(update={"default_cooling_kw": _UNSEEN_LOAD * site.plant.rated_kw})


def epoch_seconds(frame: pd.DataFrame) -> Ints:
    return np.asarray(pd.DatetimeIndex(frame.index).as_unit("s").astype("int64"), dtype=np.int64)


def _followable_s(horizon: Horizon, starts: Ints) -> list[int]:
    """When each step begins that was searched singly, up to the age at which a plan is too old to follow."""
    time_s = horizon.time_s[starts[:-1]]
    return [*time_s[np.logical_and.accumulate((np.diff(starts) == 1) & (time_s <= time_s[0] + _FOLLOWED_S))].tolist()]


def _steps_shown(horizon: Horizon, settings: PlannerSettings) -> int:
    return int((horizon.time_s < horizon.time_s[0] + settings.horizon_hours * HOUR_S).sum())


def _finished(
    plant: Plant, timezone: str, horizon: Horizon, now: Observation, writer: PlanWriter, fallback: str | None
) -> Plan:
    steps = with_reasons(plant, writer.steps, timezone, by_rule=fallback is not None)
    warnings = [*horizon.warnings, *plant.notes]
    if (unmet_kwh := sum(step.unmet_kw * step.step_s / HOUR_S for step in steps)) >= 0.5:
        warnings.append(f"{unmet_kwh:,.0f} kWh of load cannot be met, up to {max(s.unmet_kw for s in steps):,.0f} kW")
    if (
        over_kw := float(max(s.site_kw - cap_kw for s, cap_kw in zip(steps, horizon.event_cap_kw, strict=False)))
    ) >= 0.5:
        warnings.append(f"the demand cap of an event is passed by up to {over_kw:,.0f} kW")
    return Plan(timezone, now.soc, steps, fallback, tuple(dict.fromkeys([*warnings, *writer.range_warnings])))


def _checked(plant: Plant, observed: Observation) -> tuple[Observation, list[str]]:
    if not math.isfinite(observed.soc):
        raise InputError("the state of charge must be a number from 0 to 1")
    soc, warnings = min(max(observed.soc, 0.0), 1.0), []
    if soc != observed.soc:
        warnings.append(f"the ice reads {observed.soc:.0%}, which was taken as {soc:.0%}; check the sensor")
    if soc < plant.store.reserve - 0.005:
        warnings.append(f"the ice is below the reserve of {plant.store.reserve:.0%}; the plan rebuilds it")
    if plant.absorption and observed.hot_tank_c is None:
        warnings.append(f"the hot tank's temperature is unknown, so {plant.absorption.name} is left off")
    chillers = observed.chillers or (ChillerState(),) * len(plant.chillers)
    cooling_kw = 0.0 if observed.cooling_kw < 0 else observed.cooling_kw
    return replace(observed, soc=soc, chillers=chillers, cooling_kw=cooling_kw), warnings
