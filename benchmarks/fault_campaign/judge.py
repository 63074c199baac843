"""What a series of trials must show, judged from the simulated plant's true state."""

import itertools
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

from benchmarks.fault_campaign.run import POLL_S, Minute, Record, is_unmet_in_next_minute
from bms_gateway.clock import ManualClock
from bms_gateway.point_map import PointMap
from bms_gateway.simulator import SimulatedBms, TruthLog
from bms_gateway.simulator.faults import FAULT_KINDS, Fault
from mpc.service.storage.database import FILE_NAME
from mpc.site.plant_file import Site
from mpc.tariff import Ledger, load_tariff

MOST_EXTRA_MINUTES, PEAK_TOLERANCE = 20, 0.02
_ALARM_WITHIN_POLLS = 5
_STANDING = {"blind_spots"}  # says nothing of the present
_OF_THE_PLANT = {kind for kind, (target, _) in FAULT_KINDS.items() if target in ("valve", "chiller")}
NewPlant = Callable[[ManualClock, float], SimulatedBms]


def unmet_minutes_alone(new_plant: NewPlant, records: Sequence[Record]) -> list[int]:
    """In each trial, had the BMS run the plant from the first one's start. No fault of a reading touches the BMS."""
    clock = ManualClock(records[0].start_s)
    bms, unmet = new_plant(clock, records[0].start_soc), []
    for record in records:
        for fault in record.trial.faults:
            if fault.kind in _OF_THE_PLANT:
                bms.switch_on(fault)
        unmet.append(sum(is_unmet_in_next_minute(bms, clock) for _ in record.minutes))
    return unmet


def unmet_minutes(record: Record) -> int:
    return sum(minute.is_unmet for minute in record.minutes)


def alarms_of(minutes: Sequence[Minute]) -> set[str]:
    return {code for minute in minutes if minute.seen for code in minute.seen.alarms} - _STANDING


def was_handed_back(record: Record) -> bool:
    return any(before.supervised and not now.supervised for before, now in itertools.pairwise(record.minutes))


def findings_of_trial(record: Record, alone_minutes: int, points: PointMap) -> Iterator[str]:
    alarms = alarms_of(record.minutes)
    if (ours := unmet_minutes(record)) > alone_minutes + MOST_EXTRA_MINUTES:
        yield f"load was unmet for {ours} minutes, and under the BMS alone for {alone_minutes}"
    if silent := _silent_minutes(record.minutes):
        yield f"load was unmet for {silent} minutes with no alarm"
    if was_handed_back(record) and not alarms:
        yield "the plant was handed back with no alarm"
    if "loop_failed" in alarms:
        yield "the control loop failed"
    if not record.has_recovered:
        yield f"control was not resumed; alarms: {sorted(alarms_of(record.minutes[-1:]))}"
    is_orphaned = (minute.supervised and not (minute.seen and minute.seen.in_control) for minute in record.minutes)
    longest = max((len(list(run)) for orphaned, run in itertools.groupby(is_orphaned) if orphaned), default=0)
    if longest * POLL_S > points.sequencing.watchdog_s + 2 * POLL_S:
        yield "the BMS went on obeying a service that had let go"


def false_peaks(site: Site, log: TruthLog, records: Sequence[Record]) -> Iterator[tuple[Record, str]]:
    """Each trial in which a remembered peak rose to over 2% above the true one, with no alarm."""
    ledger, intervals = Ledger(load_tariff(site.tariff_path), site.zone()), list(log.intervals)
    before_kw: dict[str, float] = {}
    for record in records:
        last = record.minutes[-1]
        while intervals and intervals[0].time_s < last.end_s:
            interval = intervals.pop(0)
            ledger.record(interval.time_s, interval.time_s + int(interval.seconds), interval.site_kw)
        believed_kw = last.seen.peaks_kw if last.seen else {}
        for true in ledger.peaks(last.end_s):
            kw = believed_kw.get(true.name, 0.0)
            is_new = kw > max(before_kw.get(true.name, 0.0), true.peak_kw * (1 + PEAK_TOLERANCE))
            if is_new and not alarms_of(record.minutes):
                yield record, f"{true.name} is remembered as {kw:.0f} kW for {true.peak_kw:.0f}, with no alarm"
        before_kw = believed_kw


def findings_of_plant(site: Site, log: TruthLog, records: Sequence[Record]) -> Iterator[tuple[int, str]]:
    """Unsafe states and broken minimum times, each with its time."""
    yield from ((int(time_s), f"unsafe: {state}") for time_s, state in log.unsafe)
    for chiller in site.plant.chillers:
        switches = [(time_s, on) for time_s, name, on in log.switches if name == chiller.name]
        for (before_s, _), (time_s, on) in itertools.pairwise(switches):
            least_s = 60 * (chiller.min_off_minutes if on else chiller.min_on_minutes)
            if time_s - before_s < least_s and _was_ours(log, records, time_s, on):
                did = f"{'started' if on else 'stopped'} after {(time_s - before_s) / 60:.0f} minutes"
                yield int(time_s), f"chiller {chiller.name} was {did}"


def findings_of_database(state: Path, acknowledged: set[str], records: Sequence[Record]) -> Iterator[str]:
    with closing(sqlite3.connect(state / FILE_NAME)) as database:
        (integrity,) = database.execute("PRAGMA integrity_check").fetchone()
        (stored,) = database.execute("SELECT count(*) FROM readings WHERE control != 'imported'").fetchone()
        lost = acknowledged - {reason for (reason,) in database.execute("SELECT reason FROM audit")}
    recorded = sum(minute.seen.steps for record in records for minute in record.minutes if minute.seen)
    may_lose_steps = any({f.kind for f in record.trial.faults} == {"kill-9", "full-disk"} for record in records)
    if integrity != "ok" or lost or (stored != recorded and not may_lose_steps):
        yield f"database {integrity}; {stored} of {recorded} steps; changes lost: {sorted(lost)}"


def _silent_minutes(minutes: Sequence[Minute]) -> int:
    """Unmet minutes with no alarm standing within five polls. A dead service can only say so once it is back."""
    polls_before = list(itertools.accumulate(minute.seen is not None for minute in minutes))
    polled = [minute for minute in minutes if minute.seen]
    return sum(
        minute.is_unmet and not alarms_of(polled[max(at - 1 - _ALARM_WITHIN_POLLS, 0) : at + _ALARM_WITHIN_POLLS])
        for minute, at in zip(minutes, polls_before, strict=True)
    )


def _was_ours(log: TruthLog, records: Sequence[Record], time_s: float, started: bool) -> bool:
    """Not the BMS's own program, a fault of the plant, the safety stop for lost flow, or the stop at "ice complete"."""

    def excuses(record: Record, fault: Fault) -> bool:
        is_cause = fault.kind in _OF_THE_PLANT or (fault.target == "flow_proof" and not started)
        return is_cause and fault.from_s <= time_s - record.start_s <= fault.until_s + 3 * POLL_S

    holder = [who for since_s, who in log.control if since_s <= time_s][-1:]
    is_full = any(abs(i.time_s - time_s) <= 600 and i.soc > 0.99 for i in log.intervals)
    is_excused = any(excuses(record, fault) for record in records for fault in record.trial.faults)
    return holder == ["supervisor"] and not is_excused and (started or not is_full)
