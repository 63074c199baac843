"""Runs a series of trials on one plant, a minute a poll, and keeps a record of each minute."""

from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from benchmarks.fault_campaign.draws import SERVICE_FAULTS, Trial
from benchmarks.fault_campaign.hosted import HostedService, Seen
from bms_gateway.clock import ManualClock
from bms_gateway.point_map import PointMap
from bms_gateway.simulator import SimulatedBms
from bms_gateway.simulator.faults import Fault
from mpc.site.plant_file import Site

POLL_S = 60
LONGEST_RECOVERY_MINUTES = 300
_SETTLING_MINUTES = 15  # so that a demand window which the fault touched has closed
_UNMET_SHARE = 0.01


@dataclass(frozen=True)
class Minute:
    end_s: int
    is_unmet: bool
    supervised: bool
    seen: Seen | None  # None while the service is dead


@dataclass
class Record:
    """One trial, from its quiet spell until the service has the plant again."""

    trial: Trial
    start_s: int
    start_soc: float
    minutes: list[Minute] = field(default_factory=list)
    has_recovered: bool = False


def is_unmet_in_next_minute(bms: SimulatedBms, clock: ManualClock) -> bool:
    """Moves the plant on by one poll."""
    unmet_kwh, cooling_kwh = bms.log.unmet_kwh, bms.log.cooling_kwh
    clock.advance(POLL_S)
    bms.tick()
    return bms.log.unmet_kwh - unmet_kwh > _UNMET_SHARE * (bms.log.cooling_kwh - cooling_kwh)


class Runner:
    def __init__(self, site: Site, points: PointMap, bms: SimulatedBms, clock: ManualClock, state: Path) -> None:
        self._site, self._points, self._bms, self._clock, self._state = site, points, bms, clock, state
        self._service: HostedService | None = self._started()
        self._inside: set[Fault] = set()  # the service's own faults that are on
        self.acknowledged: set[str] = set()
        self.traces = False

    def run(self, trial: Trial, label: str) -> Record:
        record = Record(trial, self._bms.time_s, self._bms.soc)
        self._alive.call("set_auto")
        for minute in range(trial.minutes + _SETTLING_MINUTES):
            for fault in trial.faults:
                if 60 * minute in (fault.from_s, fault.until_s):
                    self._switch(fault, 60 * minute == fault.from_s, label)
            if minute == trial.minutes - 1 and self._service and self._service.call("change", label):
                self.acknowledged.add(label)
            record.minutes.append(self._poll())
        for _ in range(LONGEST_RECOVERY_MINUTES):
            last = record.minutes[-1]
            if last.seen and last.seen.in_control and last.seen.has_fresh_plan and last.supervised:
                record.has_recovered = not last.is_unmet
            if record.has_recovered:
                break
            record.minutes.append(self._poll())
        return record

    def close(self) -> None:
        if self._service:
            try:
                self._service.call("close")
            finally:
                self._service.kill()

    @property
    def _alive(self) -> HostedService:
        assert self._service is not None
        return self._service

    def _started(self) -> HostedService:
        return HostedService(self._site, self._points, self._state, self._bms.address, self._clock.now_s())

    def _switch(self, fault: Fault, on: bool, label: str) -> None:
        if self.traces:
            print(f"--- {'on' if on else 'off'}: {Trial((fault,))}")
        if fault.kind not in SERVICE_FAULTS:
            (self._bms.switch_on if on else self._bms.switch_off)(Fault(fault.kind, fault.target, fault.value))
        elif fault.kind != "kill-9":
            self._inside ^= {fault}
            if self._service:
                self._service.call("switch", fault.kind, fault.value, on)
        elif on and any(inside.kind == "full-disk" for inside in self._inside):
            self._alive.kill()
            self._service = None
        elif on:
            self.acknowledged |= self._alive.kill_mid_write(label, 1 + int(fault.from_s) // 60 % 30)
            self._service = None
        else:
            self._service = self._started()
            for inside in self._inside:
                self._service.call("switch", inside.kind, inside.value, True)

    def _poll(self) -> Minute:
        is_unmet = is_unmet_in_next_minute(self._bms, self._clock)
        seen = self._service.call("step", POLL_S) if self._service else None
        if self.traces:
            self._trace(seen)
        return Minute(self._bms.time_s, is_unmet, self._bms.supervised, seen)

    def _trace(self, seen: Seen | None) -> None:
        bms, building = self._bms, self._bms.equipment.building
        running = "".join("01"[state.on] for state in bms.equipment.chillers)
        print(
            f"{datetime.fromtimestamp(bms.time_s, ZoneInfo(self._site.zone())):%a %H:%M} {bms.equipment.mode} {running}"
            f" ice {bms.soc:.2f} {building.supply_c:.1f} C gives {building.delivered_kw:.0f}"
            f" short {building.unmet_kw:.0f} | {seen and seen.account} {sorted(seen.alarms) if seen else ''}"
        )
