"""The service in a process of its own, so that it can be killed, and the faults that happen inside it."""

import logging
import multiprocessing
import resource
import threading
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from bms_gateway.clock import ManualClock
from bms_gateway.point_map import PointMap
from mpc.control.controller import Controller
from mpc.service.service import Service
from mpc.service.solver import Wiring
from mpc.service.storage.database import StorageError
from mpc.service.storage.records import Author
from mpc.site.plant_file import Site
from mpc.tariff import load_tariff


@dataclass(frozen=True)
class Seen:
    """What the service says of itself after one poll."""

    in_control: bool
    has_fresh_plan: bool
    alarms: frozenset[str]
    steps: int  # recorded in this poll
    peaks_kw: dict[str, float]
    account: str  # of what it believes and asks, for a trace


class HostedService:
    """The campaign's end of the pipe. `call` runs a method of `_Hosted` in the other process."""

    def __init__(self, site: Site, points: PointMap, state: Path, address: str, now_s: float) -> None:
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["benchmarks.fault_campaign.preload"])
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_host, args=(theirs, site, points, state, address, now_s), daemon=True)
        self._process.start()
        theirs.close()

    def call(self, method: str, *given: Any) -> Any:
        self._pipe.send((method, *given))
        return self._pipe.recv()

    def kill(self) -> None:
        self._process.kill()
        self._process.join()

    def kill_mid_write(self, label: str, after_changes: int) -> set[str]:
        """Returns the changes that it had acknowledged."""
        self._pipe.send(("change_until_killed", label))
        acknowledged = {self._pipe.recv() for _ in range(after_changes)}
        self.kill()
        with suppress(EOFError, OSError):
            while True:
                acknowledged.add(self._pipe.recv())
        return acknowledged


class _Hosted:
    def __init__(self, pipe: Connection, site: Site, points: PointMap, state: Path, address: str, now_s: float) -> None:
        self._pipe, self._clock = pipe, ManualClock(now_s)
        self._solver_fault, self._unhang = "", threading.Event()
        wiring = Wiring(self._clock, self._clock.monotonic_s, self._faulty_controller)
        self._service = Service(site, load_tariff(site.tariff_path), points, state, address, wiring)

    def step(self, seconds: float) -> Seen:
        self._clock.advance(seconds)
        loop, steps_before = self._service.loop, self._service.loop.steps
        self._service.step(0.02 if self._solver_fault == "solver-hangs" else 300)
        snapshot, advice = loop.snapshot, loop.snapshot.advice
        return Seen(
            snapshot.applied is not None,
            bool(advice and not loop.dispatcher.failure and 0 <= self._clock.now_s() - advice.step.time_s <= 900),
            frozenset(alarm.code for alarm in self._service.parts.alarms.shown if alarm.cleared_s is None),
            loop.steps - steps_before,
            {peak.name: peak.peak_kw for peak in snapshot.peaks},
            self._account(),
        )

    def set_auto(self) -> None:
        """As an operator would, which also ends any back-off."""
        self._service.parts.orders.set_control("auto", self._clock.now_s(), Author("campaign", "a new trial"))

    def change(self, reason: str) -> bool:
        """Whether it was acknowledged."""
        with suppress(StorageError):
            self._service.parts.orders.delete_forecast(None, self._clock.now_s(), Author("campaign", reason))
            return True
        return False

    def change_until_killed(self, prefix: str) -> None:
        for number in range(10**6):
            if self.change(f"{prefix}.{number}"):
                self._pipe.send(f"{prefix}.{number}")

    def switch(self, kind: str, value: float, on: bool) -> None:
        if kind == "clock-jump":
            self._clock.jump(value if on else -value)
        elif kind == "full-disk":  # the system then refuses every write to a file
            _, most = resource.getrlimit(resource.RLIMIT_FSIZE)
            resource.setrlimit(resource.RLIMIT_FSIZE, (0 if on else most, most))
        else:
            self._solver_fault = kind if on else ""
            self._unhang.set()
            self._unhang = threading.Event()

    def close(self) -> None:
        self._service.close()

    def _account(self) -> str:
        snapshot = self._service.loop.snapshot
        if (sample := snapshot.sample) is None:
            return snapshot.why
        doubts = "; ".join(f"{name}: {verdict.why}" for name, verdict in list(sample.checked.verdicts.items())[:3])
        believed = f"load {sample.load.best_kw:.0f} ice {sample.observation.soc:.2f} [{doubts}]"
        if snapshot.applied is None or snapshot.advice is None:
            return f"{believed} {snapshot.why}"
        limits = [round(asked.limit_kw) for asked in snapshot.applied.chillers]
        return f"{believed} {snapshot.advice.source}: {snapshot.applied.mode} {limits}"

    def _faulty_controller(self, *arguments: Any) -> Controller:
        controller = Controller(*arguments)
        decide = controller.decide

        def faulty(*given: Any) -> Any:
            if self._solver_fault == "solver-raises":
                raise FloatingPointError("made to fail")
            if self._solver_fault == "solver-hangs":
                self._unhang.wait()
            return decide(*given)

        controller.decide = faulty
        return controller


def _host(pipe: Connection, *arguments: Any) -> None:
    logging.disable()
    hosted = _Hosted(pipe, *arguments)
    with suppress(EOFError):
        while True:
            method, *given = pipe.recv()
            pipe.send(getattr(hosted, method)(*given))
