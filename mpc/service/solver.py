"""Plans are made on a thread of their own, so that the heartbeat keeps moving however long one takes."""

import copy
import io
import json
import logging
import math
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import cached_property

from bms_gateway.clock import Clock
from mpc.control.controller import Controller
from mpc.control.inputs import Ahead, Observation
from mpc.control.plan import Plan
from mpc.inputs.spreadsheet import write_csv
from mpc.service.recording.averaging import FinishedStep
from mpc.service.recording.baselines import Baselines
from mpc.service.storage.database import Database
from mpc.service.storage.history import read_series_table
from mpc.service.storage.records import keep, kept
from mpc.service.worker import Worker
from mpc.site.plant_file import Site
from mpc.tariff import Ledger, Tariff
from plant_models.errors import InputError
from plant_models.plant import Plant

log = logging.getLogger("ice_mpc")

_HISTORY_S = 400 * 86400
_MOST_ABANDONED = 3
_RESTART_WAIT_S = 600.0


@dataclass(frozen=True)
class Published:
    """A plan with its written forms, which are made once however many clients read them."""

    plan: Plan
    json: bytes

    @classmethod
    def of(cls, plan: Plan) -> "Published":
        return cls(plan, json.dumps(plan.to_dict(), separators=(",", ":"), allow_nan=False).encode())

    @cached_property
    def csv(self) -> str:
        text = io.StringIO()
        write_csv(self.plan.to_frame(), text)
        return text.getvalue()


@dataclass(frozen=True)
class Tools:
    controller: Controller
    baselines: Baselines


@dataclass(frozen=True)
class Wiring:
    """What a test or a benchmark may replace. The stopwatch times the solver, in real seconds whatever the clock."""

    clock: Clock
    stopwatch: Callable[[], float]
    new_controller: Callable[[Site, Tariff, str], Controller] = Controller


class Solver:
    def __init__(self, site: Site, tariff: Tariff, database: Database, wiring: Wiring, wake: threading.Event) -> None:
        self._site, self._tariff, self._database, self._wiring, self._wake = site, tariff, database, wiring, wake
        self._limit_s = 2 * site.planner.time_limit_s + 10  # the search, then the search for the written plan
        self._outcome: Published | str | None = None
        self._abandoned: list[threading.Thread] = []
        self._restart_at_s = -math.inf
        self.plant: Plant = site.plant  # as corrected by what has been measured
        self.correction: dict[str, float] = {}
        self.pending = False
        self.fault: str | None = None  # why no plan can be asked for
        self._worker = Worker(self._build, wiring.stopwatch)

    @property
    def ready(self) -> bool:
        return self._worker.ready and not self._worker.retired

    def request(self, observation: Observation, ahead: Ahead, ledger: Ledger) -> None:
        worker, self.pending, self._outcome = self._worker, True, None

        def plan(tools: Tools) -> None:
            outcome = _planned(tools.controller, observation, ahead, ledger)
            if not worker.retired:
                self._outcome, self.plant = outcome, tools.controller.plant
                self._wake.set()

        worker.submit(plan)

    def collect(self) -> Published | str | None:
        """The plan that was asked for, or why there is none, or None while it is awaited."""
        if not self.pending or (outcome := self._outcome) is None:
            return None
        self._outcome, self.pending = None, False
        return outcome

    def learn(self, step: FinishedStep, ahead: Ahead, ledger: Ledger) -> None:
        def learn(tools: Tools) -> None:
            tools.controller.learn(step.measurement)
            self.correction = tools.controller.learnt_factors()
            self._database.add(keep("correction", tools.controller.correction_json()))
            tools.baselines.follow(step, ahead, ledger)

        if not self._worker.retired:  # the next worker reads the step from the database
            self._worker.submit(learn)

    def copy_of_controller(self) -> "Future[Controller]":
        copied: Future[Controller] = Future()
        self._worker.submit(lambda tools: copied.set_result(copy.deepcopy(tools.controller)))
        return copied

    def wait_until_idle(self, timeout_s: float) -> bool:
        return self._worker.wait_until_idle(timeout_s)

    def stop(self) -> None:
        self._worker.retire()

    def supervise(self) -> None:
        """Gives up on a thread that hangs, and starts another."""
        worker, now_s = self._worker, self._wiring.stopwatch()
        self._abandoned = [thread for thread in self._abandoned if thread.is_alive()]
        if not worker.retired and worker.busy_s > self._limit_s:
            worker.retire()
            self._outcome = worker.fault = f"the solver gave no answer in {self._limit_s:.0f} s"
            self._abandoned.append(worker.thread)
        if self.ready:
            self.fault = None
        elif worker.retired and len(self._abandoned) >= _MOST_ABANDONED:
            self.fault = "the solver has hung again and again; restart the service"
        elif worker.retired:
            self.fault = worker.fault
            if now_s >= self._restart_at_s:
                self._restart_at_s = now_s + _RESTART_WAIT_S
                self._worker = Worker(self._build, self._wiring.stopwatch)

    def _build(self) -> Tools:
        site, now_s = self._site, int(self._wiring.clock.now_s())
        controller = self._wiring.new_controller(site, self._tariff, site.zone())
        controller.warm_up()
        history = read_series_table(self._database, site.zone(), controller.step_s, now_s - _HISTORY_S, now_s)
        if len(history := history.dropna(how="all")):
            controller.learn_history(history)
        if correction := kept(self._database, "correction"):
            try:
                controller.restore_correction(correction)
            except InputError as error:
                log.warning("the plant model starts uncorrected: %s", error)
        self.correction = controller.learnt_factors()
        self._wake.set()
        return Tools(controller, Baselines(controller, self._database))


def _planned(controller: Controller, observation: Observation, ahead: Ahead, ledger: Ledger) -> Published | str:
    try:
        controller.ledger = ledger
        decision = controller.decide(observation, ahead)
        return decision.fallback or Published.of(decision.plan)
    except Exception as error:
        log.exception("the planner failed")
        return f"the planner failed ({error})"
