"""Fifty clients read the schedule as fast as they can, while the service runs a simulated plant.

    python -m benchmarks.service_load [--seconds N]

The same clients read /v1/schedule and /healthz in short turns, so that both meet the same machine and the same
replans. The clock runs 60 times too fast. All is on loopback. It exits 1 if the schedule's 99th percentile is over
five times that of /healthz, if a request fails, or if a control step is missed.
"""

import argparse
import asyncio
import os
import re
import sys
import time
from concurrent.futures import Future, ProcessPoolExecutor, wait
from dataclasses import dataclass, field

import numpy as np

from benchmarks.service_bench import HOST, PROCESSES, TOKEN, Bench, reference_site, running
from bms_gateway.clock import FastClock
from mpc.inputs.zones import parse_instant
from mpc.planner import warm_up
from mpc.service.service import Service

CLIENTS, REQUESTS_A_TURN, MOST_REQUESTS, MOST_SECONDS = 50, 10, 2_000_000, 600
SCHEDULE, HEALTH = "/v1/schedule", "/healthz"
SPEED, POLL_S, START = 60, 15, "2026-07-07T12:00"
RATIO_TARGET = 5
_PATIENCE_S = 120

Stream = tuple[asyncio.StreamReader, asyncio.StreamWriter]


@dataclass
class Answers:
    latency_ms: list[float] = field(default_factory=list)
    failed: int = 0
    body_bytes: int = 0
    seconds: float = 0.0

    @property
    def p99_ms(self) -> float:
        return float(np.percentile(self.latency_ms, 99))


@dataclass(frozen=True)
class Control:
    """In simulated seconds, over the steps that lay wholly under the load."""

    steps: int
    missed: int
    latest_plan_s: float
    longest_poll_gap_s: float


async def _get(stream: Stream, path: str, answers: Answers) -> None:
    """Bare HTTP on a kept connection: a full client would cost more than the server, and hide it."""
    reader, writer = stream
    began_s = time.perf_counter()
    writer.write(f"GET {path} HTTP/1.1\r\nHost: {HOST}\r\nAuthorization: Bearer {TOKEN}\r\n\r\n".encode())
    head = await reader.readuntil(b"\r\n\r\n")
    answers.body_bytes = len(await reader.readexactly(int(re.search(rb"(?i)content-length: (\d+)", head)[1])))
    answers.latency_ms.append(1000 * (time.perf_counter() - began_s))
    answers.failed += not head.startswith(b"HTTP/1.1 200")


async def _turn(streams: list[Stream], path: str, answers: Answers) -> None:
    async def client(stream: Stream) -> None:
        for _ in range(REQUESTS_A_TURN):
            await _get(stream, path, answers)

    began_s = time.perf_counter()
    await asyncio.wait_for(asyncio.gather(*map(client, streams)), _PATIENCE_S)
    answers.seconds += time.perf_counter() - began_s


async def _take_turns(port: int, seconds: float) -> dict[str, Answers]:
    streams = [await asyncio.open_connection(HOST, port, limit=2**20) for _ in range(CLIENTS)]
    answers, end_s = {SCHEDULE: Answers(), HEALTH: Answers()}, time.monotonic() + seconds
    for _ in range(MOST_REQUESTS // (len(answers) * CLIENTS * REQUESTS_A_TURN)):
        for path in answers:
            await _turn(streams, path, answers[path])
        if time.monotonic() > end_s:
            break
    for _, writer in streams:
        writer.close()
    return answers


def _clients(port: int, seconds: float, clock: FastClock) -> tuple[dict[str, Answers], float, float]:
    began_s = clock.now_s()
    return asyncio.run(_take_turns(port, seconds)), began_s, clock.now_s()


def _wait_for_control(service: Service) -> None:
    end_s = time.monotonic() + _PATIENCE_S
    while service.loop.snapshot.applied is None:
        if time.monotonic() > end_s:
            sys.exit(f"the service did not take control: {service.loop.snapshot.why}")
        time.sleep(0.1)


def _longest_poll_gap_s(service: Service, load: Future) -> float:
    turns_s = set()
    while not wait([load], POLL_S / SPEED / 5).done:
        turns_s.add(service.loop.snapshot.monotonic_s)
    return float(np.diff(sorted({*turns_s, service.parts.clock.monotonic_s()})).max())


def _control(bench: Bench, began_s: float, ended_s: float, poll_gap_s: float) -> Control:
    """A step is missed unless it got a plan of its own, was recorded, and the BMS obeyed throughout."""
    database, step_s = bench.service.parts.database, bench.service.parts.site.planner.step_s
    planned_s = [row["time_s"] for row in database.rows("SELECT time_s FROM plans ORDER BY id")]
    recorded = {row["time_s"] for row in database.rows("SELECT time_s FROM readings WHERE control = 'auto'")}
    local = {each.time_s // step_s * step_s for each in bench.truth().intervals if each.supervised < 1 - 1e-9}
    starts_s = range(-int(-began_s // step_s) * step_s, int(ended_s) - step_s - 2 * POLL_S, step_s)
    waits_s = {start: next((s - start for s in planned_s if s >= start), np.inf) for start in starts_s}
    missed = sum(waits_s[start] >= step_s or start not in recorded or start in local for start in starts_s)
    return Control(len(starts_s), missed, max(waits_s.values(), default=np.nan), poll_gap_s)


def _report(answers: dict[str, Answers], control: Control, failed_plans: int) -> bool:
    print(f"{CLIENTS} clients; {os.cpu_count()} cores, with a load average of {os.getloadavg()[0]:.1f} at the end")
    print(f"{'':14}{'bytes':>8}{'requests':>10}{'failed':>8}{'a second':>10}{'median ms':>11}{'99th ms':>9}")
    for path, each in answers.items():
        count, median_ms = len(each.latency_ms), np.median(each.latency_ms)
        counts = f"{each.body_bytes:8}{count:10}{each.failed:8}{count / each.seconds:10.0f}"
        print(f"{path:14}{counts}{median_ms:11.1f}{each.p99_ms:9.1f}")
    ratio = answers[SCHEDULE].p99_ms / answers[HEALTH].p99_ms
    print(f"ratio of 99th percentiles: {ratio:.2f} (target: at most {RATIO_TARGET})")
    print(f"{control.missed} of {control.steps} control steps missed; {failed_plans} plans failed")
    print(f"in real time: a step waited at most {control.latest_plan_s / SPEED:.2f} s for its plan, and", end=" ")
    print(f"polls due every {POLL_S / SPEED} s were at most {control.longest_poll_gap_s / SPEED:.2f} s apart")
    faults = control.missed + failed_plans + sum(each.failed for each in answers.values())
    return ratio <= RATIO_TARGET and control.steps > 0 and not faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=float, default=120, help=f"from 35 to {MOST_SECONDS}")
    seconds = parser.parse_args().seconds
    if not 35 <= seconds <= MOST_SECONDS:
        parser.error(f"--seconds must be from 35, which holds a whole control step, to {MOST_SECONDS}")
    warm_up()
    site = reference_site(poll_s=POLL_S, stale_s=240)
    clock = FastClock(SPEED, parse_instant(START, site.zone()).timestamp())
    with running(site, clock) as bench, ProcessPoolExecutor(1, PROCESSES) as clients:
        bench.service.start()
        _wait_for_control(bench.service)
        load = clients.submit(_clients, bench.port, seconds, clock)
        poll_gap_s = _longest_poll_gap_s(bench.service, load)
        answers, began_s, ended_s = load.result()
        control = _control(bench, began_s, ended_s, poll_gap_s)
        return 0 if _report(answers, control, bench.service.loop.dispatcher.failed_plans) else 1


if __name__ == "__main__":
    sys.exit(main())
