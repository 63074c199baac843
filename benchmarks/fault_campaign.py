"""A seeded campaign of faults against the service, which runs in a process of its own so that it can be killed.

    python -m benchmarks.fault_campaign [--faults N] [--seed N]

Half of the faults meet a BMS that is asked for modes, and half one whose valves are driven. Time moves in lockstep,
a minute a poll. The simulated BMS judges safety from the plant's true state. It exits 1 on any finding.
"""

import argparse
import itertools
import logging
import multiprocessing
import random
import resource
import sqlite3
import sys
import tempfile
import threading
from collections import Counter
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from bms_gateway.clock import ManualClock
from bms_gateway.default_map import default_point_map
from bms_gateway.point_map import PointMap
from bms_gateway.simulator import SimulatedBms
from mpc.control.controller import Controller
from mpc.demo.loads import generated_frame, generated_site
from mpc.examples import config_dir
from mpc.inputs.zones import parse_instant
from mpc.service.service import Service
from mpc.service.solver import Wiring
from mpc.service.storage.database import FILE_NAME, StorageError
from mpc.service.storage.records import Author
from mpc.service.transfer import import_series
from mpc.site.plant_file import Site, load_site
from mpc.tariff import load_tariff

POLL_S, LONGEST_RECOVERY_MINUTES = 60, 90
_SENSORS = ("soc", "cooling_kw", "site_kw", "plant_kw", "melt_kw", "wet_bulb_c", "glycol_c")
# kind: its variants, its longest time in minutes, and the alarms of which it must raise one
FAULTS: dict[str, tuple[tuple[str, ...], int, str]] = {
    "dropped-replies": (("=1", "=0.3"), 10, ""),
    "late-replies": (("",), 8, "link_lost"),
    "exception-replies": (("=4", "=6", "=11"), 20, "link_lost"),
    "slow-writes": (("=3", "=30"), 30, ""),
    "restart": (("=0", "=90", "=600"), 12, "control_dropped link_lost"),
    "stuck-sensor": (tuple(f":{name}" for name in (*_SENSORS, "ice_complete=1")), 90, ""),
    "drifting-sensor": ((":soc=0.2", ":soc=-0.2", ":cooling_kw", ":site_kw"), 90, ""),
    "missing-sensor": (tuple(f":{name}" for name in _SENSORS), 30, "bad_points"),
    "wild-sensor": (tuple(f":{name}" for name in _SENSORS), 30, ""),
    "stuck-valve": ((":V2", ":V3", ":V4", ":V5"), 180, ""),
    "chiller-trip": ((":base", ":glycol"), 45, "chiller_fault"),
    "override": (("",), 20, "control_blocked"),
    "enable-off": (("",), 20, "control_blocked"),
    "solver": ((":hang", ":raise"), 45, "plan_fallback"),
    "clock-jump": (("=600", "=-600", "=-7200", "=259200", "=-259200", "=34560000"), 30, "clock_jump"),
    "full-disk": (("",), 45, "storage_full"),
    "kill-9": (("",), 12, "crashed"),
}


@dataclass
class Report:
    outcomes: Counter[tuple[str, str]] = field(default_factory=Counter)  # by kind, and "kept" or "released"
    findings: list[str] = field(default_factory=list)
    changes: int = 0
    steps: int = 0
    hours: float = 0.0
    unmet_kwh: float = 0.0
    cooling_kwh: float = 0.0


class _Hosted:
    """The service's own process. The campaign calls these methods through a pipe."""

    def __init__(self, pipe: Connection, site: Site, points: PointMap, state: Path, address: str, now_s: float) -> None:
        self._pipe, self._clock = pipe, ManualClock(now_s)
        self._solver_fault, self._unhang = "", threading.Event()
        wiring = Wiring(self._clock, self._clock.monotonic_s, self._faulty_controller)
        self._service = Service(site, load_tariff(site.tariff_path), points, state, address, wiring)

    def step(self, seconds: float) -> tuple[bool, bool, set[str], int]:
        """Gives whether it has control and a fresh plan, the standing alarms, and the steps that it recorded."""
        self._clock.advance(seconds)
        loop, steps_before = self._service.loop, self._service.loop.steps
        self._service.step(0.02 if self._solver_fault == "hang" else 300)
        standing = {alarm.code for alarm in self._service.parts.alarms.shown if alarm.cleared_s is None}
        advice = loop.snapshot.advice
        is_fresh = (
            advice is not None and not loop.dispatcher.failure and 0 <= self._clock.now_s() - advice.step.time_s <= 900
        )
        return loop.snapshot.applied is not None, is_fresh, standing, loop.steps - steps_before

    def set_auto(self, reason: str) -> None:
        self._service.parts.orders.set_control("auto", self._clock.now_s(), Author("campaign", reason))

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

    def jump(self, seconds: float) -> None:
        self._clock.jump(seconds)

    def fill_disk(self, is_full: bool) -> None:
        """The system then refuses every write to a file."""
        _, most = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (0 if is_full else most, most))

    def break_solver(self, how: str) -> None:
        self._solver_fault = how
        self._unhang.set()
        self._unhang = threading.Event()

    def close(self) -> None:
        self._service.close()

    def _faulty_controller(self, *arguments: Any) -> Controller:
        controller = Controller(*arguments)
        decide = controller.decide

        def faulty(*given: Any) -> Any:
            if self._solver_fault == "raise":
                raise FloatingPointError("made to fail")
            if self._solver_fault == "hang":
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


class _Campaign:
    def __init__(self, site: Site, points: PointMap, bms: SimulatedBms, clock: ManualClock, state: Path) -> None:
        self._site, self._points, self._bms, self._clock, self._state = site, points, bms, clock, state
        self._acknowledged: set[str] = set()
        self._alarms: set[str] = set()
        self._in_control = self._has_fresh_plan = False
        self._orphaned_s, self._steps = 0.0, 0
        self._excused_s: list[tuple[float, float]] = []  # when a fault, and not the service, moves a chiller
        self.findings: list[str] = []
        self._start_service()

    def run(self, faults: list[str], chance: random.Random, report: Report) -> None:
        try:
            self._call("set_auto", "the campaign begins")
            self._recover("the start")
            for number, kind in enumerate(faults):
                self._pass(chance.randint(1, 30))
                self._recover("a quiet spell")
                report.outcomes[kind, self._suffer(kind, f"{self._points.control} {number}", chance)] += 1
            self._call("close")
        finally:
            self._process.kill()
            self._process.join()
        self._check_records()
        self._check_plant()
        report.findings += self.findings
        report.changes, report.steps = report.changes + len(self._acknowledged), report.steps + self._steps

    def _suffer(self, kind: str, label: str, chance: random.Random) -> str:
        variants, longest, expected = FAULTS[kind]
        fault, minutes = kind + chance.choice(variants), chance.randint(3, longest)
        minutes = max(minutes, 20) if kind == "solver" else minutes  # long enough to meet a plan
        began_s, handovers, self._alarms = self._bms.time_s, len(self._bms.log.control), set()
        if kind == "kill-9":
            self._kill_mid_write(label, chance.randint(1, 30), minutes)
        else:
            self._switch(fault, on=True)
            self._pass(minutes)
            if self._call("change", label):
                self._acknowledged.add(label)
            self._switch(fault, on=False)
        if kind in ("chiller-trip", "stuck-valve"):
            self._excused_s.append((began_s, self._bms.time_s + 3 * POLL_S))
        self._pass(1)
        self._recover(f"{label}: {fault}")
        released = len(self._bms.log.control) > handovers
        if "loop_failed" in self._alarms:
            self.findings.append(f"{label}: {fault} made the control loop fail")
        if (expected and self._alarms.isdisjoint(expected.split())) or (released and not self._alarms):
            self.findings.append(f"{label}: {fault} raised no fitting alarm, only {sorted(self._alarms)}")
        return "released" if released else "kept"

    def _switch(self, fault: str, on: bool) -> None:
        if fault.startswith("solver"):
            self._call("break_solver", fault.partition(":")[2] if on else "")
        elif fault.startswith("clock-jump"):
            self._call("jump", float(fault.partition("=")[2]) * (1 if on else -1))
        elif fault == "full-disk":
            self._call("fill_disk", on)
        elif on:
            self._bms.switch_on(fault)
        else:
            self._bms.switch_off()

    def _kill_mid_write(self, label: str, after_changes: int, down_minutes: int) -> None:
        self._pipe.send(("change_until_killed", label))
        self._acknowledged |= {self._pipe.recv() for _ in range(after_changes)}
        self._process.kill()
        self._process.join()
        with suppress(EOFError, OSError):
            while True:
                self._acknowledged.add(self._pipe.recv())
        self._clock.advance((down_minutes - 3) * POLL_S)
        self._bms.tick()
        self._start_service()

    def _start_service(self) -> None:
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["mpc.service.service"])
        self._pipe, theirs = context.Pipe()
        arguments = (theirs, self._site, self._points, self._state, self._bms.address, self._clock.now_s())
        self._process = context.Process(target=_host, args=arguments, daemon=True)
        self._process.start()
        theirs.close()

    def _call(self, method: str, *given: Any) -> Any:
        self._pipe.send((method, *given))
        return self._pipe.recv()

    def _pass(self, minutes: int) -> None:
        for _ in range(minutes):
            self._clock.advance(POLL_S)
            self._bms.tick()
            self._in_control, self._has_fresh_plan, standing, steps = self._call("step", POLL_S)
            self._alarms, self._steps = self._alarms | standing, self._steps + steps
            self._orphaned_s = self._orphaned_s + POLL_S if self._bms.supervised and not self._in_control else 0.0
            if self._orphaned_s > self._points.sequencing.watchdog_s + POLL_S:
                self.findings.append(f"at {self._bms.time_s:.0f} the BMS still obeyed a service that had let go")

    def _recover(self, after: str) -> None:
        for _ in range(LONGEST_RECOVERY_MINUTES):
            if self._in_control and self._bms.supervised and self._has_fresh_plan:
                return
            self._pass(1)
        self.findings.append(f"control was not resumed after {after}; alarms: {sorted(self._alarms)}")

    def _check_records(self) -> None:
        with closing(sqlite3.connect(self._state / FILE_NAME)) as database:
            (integrity,) = database.execute("PRAGMA integrity_check").fetchone()
            (steps,) = database.execute("SELECT count(*) FROM readings WHERE control != 'imported'").fetchone()
            lost = self._acknowledged - {reason for (reason,) in database.execute("SELECT reason FROM audit")}
        if integrity != "ok" or lost or steps != self._steps:
            self.findings.append(f"database {integrity}; {steps} of {self._steps} steps; changes lost: {sorted(lost)}")

    def _check_plant(self) -> None:
        log = self._bms.log
        self.findings += [f"unsafe at {time_s:.0f}: {state}" for time_s, state in log.unsafe]
        for chiller in self._site.plant.chillers:
            switches = [(time_s, on) for time_s, name, on in log.switches if name == chiller.name]
            for (before_s, _), (time_s, on) in itertools.pairwise(switches):
                least_s = 60 * (chiller.min_off_minutes if on else chiller.min_on_minutes)
                if time_s - before_s < least_s and self._was_ours(time_s, on):
                    did = f"{'started' if on else 'stopped'} after {(time_s - before_s) / 60:.0f} minutes"
                    self.findings.append(f"at {time_s:.0f} chiller {chiller.name} was {did}")

    def _was_ours(self, time_s: float, started: bool) -> bool:
        """Not the BMS's own program, a fault, or the stop at "ice complete"."""
        log = self._bms.log
        holder = [who for since_s, who in log.control if since_s <= time_s][-1:]
        is_full = any(abs(i.time_s - time_s) <= 600 and i.soc > 0.99 for i in log.intervals)
        is_excused = any(from_s <= time_s <= to_s for from_s, to_s in self._excused_s)
        return holder == ["supervisor"] and not is_excused and (started or not is_full)


def run_campaign(faults: int, seed: int) -> Report:
    """Every kind comes once before any comes twice."""
    chance, report, site = random.Random(seed), Report(), load_site(config_dir() / "reference.toml")
    site = replace(
        site,
        planner=site.planner.model_copy(update={"horizon_hours": 4, "refine": False}),
        service=site.service.model_copy(update={"poll_s": POLL_S}),
    )
    kinds = [kind for _ in range(faults // len(FAULTS) + 1) for kind in chance.sample(list(FAULTS), len(FAULTS))]
    for control, share in (("mode", kinds[: faults // 2]), ("valves", kinds[faults // 2 : faults])):
        zone, step_s = site.zone(), site.planner.step_s
        clock = ManualClock(parse_instant("2026-07-06", zone).timestamp() + 3600 * chance.randrange(24))
        points = default_point_map(site.plant, control).changed(link={"timeout_s": 0.2})
        loads = generated_site(site.plant, zone)
        with tempfile.TemporaryDirectory() as state, SimulatedBms(site.plant, points, clock, loads, 0.7, zone) as bms:
            import_series(site, Path(state), generated_frame(site.plant, zone, "2026-06-22", 14, step_s), step_s, "")
            _Campaign(site, points, bms, clock, Path(state)).run(share, chance, report)
        report.hours += clock.monotonic_s() / 3600
        report.unmet_kwh, report.cooling_kwh = (
            report.unmet_kwh + bms.log.unmet_kwh,
            report.cooling_kwh + bms.log.cooling_kwh,
        )
    return report


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--faults", type=int, default=12 * len(FAULTS))
    parser.add_argument("--seed", type=int, default=1)
    asked = parser.parse_args()
    report = run_campaign(asked.faults, asked.seed)
    print(f"{'fault':<20}{'control kept':>14}{'handed back':>14}")
    for kind in FAULTS:
        print(f"{kind:<20}{report.outcomes[kind, 'kept']:>14}{report.outcomes[kind, 'released']:>14}")
    print(f"{report.outcomes.total()} faults in {report.hours:.0f} simulated hours")
    print(f"{report.changes} acknowledged changes and {report.steps} steps were looked for in the database")
    print(f"{report.unmet_kwh / report.cooling_kwh:.2%} of the load went unmet, with tripped chillers and stuck valves")
    print("\n".join(report.findings) or "no findings")
    return 1 if report.findings else 0


if __name__ == "__main__":
    sys.exit(main())
