"""One series of trials: a fresh service on a fresh plant, drawn from the seed, run and judged."""

import random
import tempfile
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

from benchmarks.fault_campaign import judge
from benchmarks.fault_campaign.draws import draw_trial
from benchmarks.fault_campaign.run import POLL_S, Record, Runner
from bms_gateway.clock import ManualClock
from bms_gateway.default_map import default_point_map
from bms_gateway.point_map import PointMap
from bms_gateway.simulator import SimulatedBms
from mpc.demo.loads import generated_frame, generated_site
from mpc.inputs.zones import parse_instant
from mpc.service.transfer import import_series
from mpc.site.plant_file import Site

TRIALS_IN_A_SERIES = 20
_EXTRAS = ((), ("cooling_call", "bms_heartbeat", "site_kwh"))


@dataclass
class Report:
    counts: Counter[str] = field(default_factory=Counter)
    findings: list[str] = field(default_factory=list)
    extra_minutes: list[int] = field(default_factory=list)  # unmet in each trial, beyond the BMS with the same ice
    extra_to_all_along: list[tuple[int, str]] = field(
        default_factory=list
    )  # and beyond a BMS that always had the plant


def run_series(site: Site, points: PointMap | None, name: str, trials: int, report: Report, traced: int = -1) -> None:
    """`name` seeds everything. Without `points`, the built-in map is used, with or without its optional points."""
    chance, zone, step_s = random.Random(name), site.zone(), site.planner.step_s
    site = replace(site, service=site.service.model_copy(update={"poll_s": POLL_S}))
    built_in = default_point_map(site.plant, chance.choice(("mode", "valves")), chance.choice(_EXTRAS))
    points, loads = (points or built_in).changed(link={"timeout_s": 0.5}), generated_site(site.plant, zone)
    options = {"noise": chance.choice((0.0, 1.0)), "stagnant": chance.random() < 0.5}
    clock = ManualClock(parse_instant("2026-07-06", zone).timestamp() + 3600 * chance.randrange(7 * 24))

    def new_plant(its_clock: ManualClock, soc: float) -> SimulatedBms:
        return SimulatedBms(site.plant, points, its_clock, loads, soc, zone, **options)

    with tempfile.TemporaryDirectory() as folder, new_plant(clock, chance.uniform(0.3, 1.0)) as bms:
        past = generated_frame(site.plant, zone, "2026-06-22", 21, step_s)
        import_series(site, Path(folder), past[past.index.map(lambda at: at.timestamp()) < clock.now_s()], step_s, "")
        runner, records = Runner(site, points, bms, clock, Path(folder)), []
        try:
            for number in range(trials):
                runner.traces = number == traced
                records.append(runner.run(draw_trial(site.plant, points, chance), f"{name}.{number}"))
        finally:
            runner.close()
        report.findings += [
            f"{name}: {f}" for f in judge.findings_of_database(Path(folder), runner.acknowledged, records)
        ]

    def note(record: Record, finding: str) -> None:
        report.findings.append(f"{name}.{records.index(record)} ({points.control}) {record.trial}: {finding}")

    for record, all_along in zip(records, judge.unmet_minutes_alone(new_plant, records), strict=True):
        ours = judge.unmet_minutes(record)
        alone = judge.unmet_minutes_alone(new_plant, [record])[0] if ours else 0
        for finding in judge.findings_of_trial(record, alone, points):
            note(record, finding)
        report.extra_minutes.append(ours - alone)
        report.extra_to_all_along.append((ours - all_along, f"{name}.{records.index(record)} {record.trial}"))
        report.counts += _counts(record)
    for record, finding in judge.false_peaks(site, bms.log, records):
        note(record, finding)
    for time_s, finding in judge.findings_of_plant(site, bms.log, records):
        note([record for record in records if record.start_s <= time_s][-1], finding)


def _counts(record: Record) -> Counter[str]:
    return Counter(
        trials=1,
        faults=len(record.trial.faults),
        minutes=len(record.minutes),
        alarmed=int(bool(judge.alarms_of(record.minutes))),
        handed_back=int(judge.was_handed_back(record)),
        unmet=int(judge.unmet_minutes(record) > 0),
    )
