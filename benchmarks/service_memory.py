"""The service's memory and database over a simulated month in auto, stepped in lockstep with a simulated BMS.

    python -m benchmarks.service_memory [--days N] [--poll-s N]

Meanwhile its API is used over loopback as a site would use it. Memory is flat if the last week's mean is within 2% of
the second week's; the first week fills caches. It exits 1 if memory is not flat, or if a step was not recorded.
"""

import argparse
import sys
import time
from dataclasses import dataclass
from datetime import UTC, datetime

import httpx
import pandas as pd
import psutil

from benchmarks.service_bench import HOST, PROCESSES, TOKEN, Bench, reference_site, running
from mpc.demo.loads import generated_site
from mpc.inputs.zones import parse_instant
from mpc.service.service import Service

START, HOUR_S, MOST_DAYS = "2026-07-07T00:00", 3600, 366
GROWTH_TARGET = 0.02
_HOURLY_READS = ("/", "/metrics", "/readyz", "/v1/status", "/v1/schedule", "/v1/history", "/v1/alarms")
_DAILY_READS = ("/v1/savings", "/v1/schedule?format=csv", "/v1/history?format=csv", "/v1/commands", "/v1/audit")


class SharedClock:
    """Moved by hand, and the same in the BMS's process."""

    def __init__(self, start_s: float) -> None:
        self._start_s, self._elapsed_s = start_s, PROCESSES.RawValue("d", 0.0)

    def now_s(self) -> float:
        return self._start_s + self._elapsed_s.value

    def monotonic_s(self) -> float:
        return self._elapsed_s.value

    def advance(self, seconds: float) -> None:
        self._elapsed_s.value += seconds


@dataclass(frozen=True)
class Day:
    resident_mb: float
    python_blocks: int  # shows a leak of objects long before the resident size does
    threads: int
    open_files: int
    database_mb: float  # without its write-ahead log
    state_mb: float
    plans: int

    @classmethod
    def of(cls, service: Service) -> "Day":
        process, database = psutil.Process(), service.parts.database.path
        return cls(
            process.memory_info().rss / 1e6,
            sys.getallocatedblocks(),
            process.num_threads(),
            process.num_fds(),
            database.stat().st_size / 1e6,
            sum(file.stat().st_size for file in database.parent.iterdir()) / 1e6,
            service.loop.dispatcher.plans,
        )


def _iso(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).isoformat()


def _use_daily(api: httpx.Client, service: Service) -> None:
    site, now_s = service.parts.site, int(service.parts.clock.now_s())
    conditions = generated_site(site.plant, site.zone())
    ahead = {time_s: conditions(time_s + HOUR_S // 2) for time_s in range(now_s, now_s + 72 * HOUR_S, HOUR_S)}
    weather = [{"time": _iso(s), "dry_bulb_c": c.dry_bulb_c, "wet_bulb_c": c.wet_bulb_c} for s, c in ahead.items()]
    service_call = {"kind": "out_of_service", "chiller": site.plant.chillers[0].name, "end": _iso(now_s + HOUR_S)}
    api.put("/v1/forecast", json={"steps": weather}).raise_for_status()
    api.post("/v1/events", json=service_call).raise_for_status()
    api.post("/v1/plan", json={"soc": 0.3}).raise_for_status()
    for path in _DAILY_READS:
        api.get(path).raise_for_status()


def _run_day(bench: Bench, clock: SharedClock, api: httpx.Client, poll_s: int) -> Day:
    _use_daily(api, bench.service)
    for _ in range(24):
        for _ in range(HOUR_S // poll_s):
            clock.advance(poll_s)
            bench.service.step()
        for path in _HOURLY_READS:
            api.get(path).raise_for_status()
    return Day.of(bench.service)


def _report(days: pd.DataFrame, bench: Bench) -> bool:
    loop, truth = bench.service.loop, bench.truth()
    due = len(days) * 86400 // bench.service.parts.site.planner.step_s
    supervised = sum(each.supervised for each in truth.intervals) / len(truth.intervals)
    print(days.round(2).to_string())
    print(f"{loop.polls} polls; {loop.steps} of {due} steps recorded; {loop.dispatcher.failed_plans} plans failed")
    print(f"in control {supervised:.1%} of the time; {len(truth.unsafe)} unsafe states")
    print(f"{time.process_time() / len(days):.1f} s of CPU a day")
    if len(days) < 21:
        print("three weeks are needed to judge growth")
        return False
    second, last = days.iloc[7:14].mean(), days.iloc[-7:].mean()
    growth = last / second - 1
    print(f"resident {second.resident_mb:.1f} MB in the second week, {last.resident_mb:.1f} MB in the last:", end=" ")
    print(f"{growth.resident_mb:+.2%} (target: {GROWTH_TARGET:.0%}); Python's blocks {growth.python_blocks:+.2%}")
    print(f"the database grew {1000 * days.database_mb.diff().iloc[-7:].mean():.0f} kB a day in the last week")
    return growth.resident_mb <= GROWTH_TARGET and loop.steps == due


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=int, default=30, help=f"at most {MOST_DAYS}")
    parser.add_argument("--poll-s", type=int, default=60, choices=(5, 15, 30, 60))
    asked = parser.parse_args()
    if not 1 <= asked.days <= MOST_DAYS:
        parser.error(f"--days must be from 1 to {MOST_DAYS}")
    site, days = reference_site(poll_s=asked.poll_s), {}
    clock = SharedClock(parse_instant(START, site.zone()).timestamp())
    headers = {"Authorization": f"Bearer {TOKEN}", "Connection": "close"}  # reuse would race the server's idle limit
    with (
        running(site, clock) as bench,
        httpx.Client(base_url=f"http://{HOST}:{bench.port}", headers=headers, timeout=300, trust_env=False) as api,
    ):
        bench.service.step()
        for day in range(1, asked.days + 1):
            days[day] = _run_day(bench, clock, api, asked.poll_s)
            print(f"{day}: {days[day]}", file=sys.stderr)
        return 0 if _report(pd.DataFrame(days.values(), pd.Index(days, name="day")), bench) else 1


if __name__ == "__main__":
    sys.exit(main())
