"""Draws faults by program: from each point of the map, each kind that the simulator has, and the service's own."""

import math
import random
from dataclasses import dataclass, replace

from bms_gateway.point import Point
from bms_gateway.point_map import PointMap
from bms_gateway.roles import COUNTERS
from bms_gateway.simulator.faults import FAULT_KINDS, Fault
from plant_models.plant import Plant

LONGEST_MINUTES = 180
_ON_A_POINT, _IN_PAIRS = 0.6, 0.5  # shares of the faults, and of the trials
SERVICE_FAULTS = ("solver-hangs", "solver-raises", "clock-jump", "full-disk", "kill-9")
_VALUES = {
    "dropped-replies": (1, 0.3),
    "exception-replies": (4, 6, 11),
    "slow-writes": (3, 30),
    "restart": (0, 90, 600),
    "clock-jump": (600, -600, -7200, 259200, -259200, 34560000),
}
# These are waited out in real time, or need the service to be back, so they are kept short.
_MOST_MINUTES = {
    "dropped-replies": 10, "late-replies": 8, "slow-device": 10, "dead-device": 45, "restart": 12, "kill-9": 12,
    "full-disk": 45,
}  # fmt: skip
_SPANS = {"temperature": (0.0, 30.0), "fraction": (0.0, 1.0), "sun": (0.0, 1000.0)}


@dataclass(frozen=True)
class Trial:
    """One fault or two. Their times count from the trial's start, in whole minutes."""

    faults: tuple[Fault, ...]

    @property
    def minutes(self) -> int:
        return round(max(fault.until_s for fault in self.faults) / 60)

    def __str__(self) -> str:
        return " and ".join(
            f"{f.kind}{f':{f.target}' if f.target else ''}{'' if f.value is None else f'={f.value:g}'}"
            f"@{f.from_s / 60:.0f}-{f.until_s / 60:.0f}"
            for f in self.faults
        )


def draw_trial(plant: Plant, point_map: PointMap, chance: random.Random) -> Trial:
    """After a quiet spell of up to an hour. The second fault of a pair begins while the first lasts."""
    first = _timed(_draw_fault(plant, point_map, chance), chance.randint(1, 60), chance)
    second = _draw_fault(plant, point_map, chance)
    if chance.random() >= _IN_PAIRS or (second.target or second.kind) == (first.target or first.kind):
        return Trial((first,))
    return Trial((first, _timed(second, chance.randrange(int(first.from_s) // 60, int(first.until_s) // 60), chance)))


def _timed(fault: Fault, from_minute: int, chance: random.Random) -> Fault:
    """Half last any time up to the longest, and half are weighted towards a poll or two."""
    longest = _MOST_MINUTES.get(fault.kind, LONGEST_MINUTES)
    minutes = chance.choice((chance.randint(1, longest), round(math.exp(chance.uniform(0, math.log(longest))))))
    return replace(fault, from_s=60 * from_minute, until_s=60 * (from_minute + minutes))


def _draw_fault(plant: Plant, point_map: PointMap, chance: random.Random) -> Fault:
    if chance.random() < _ON_A_POINT:
        point = chance.choice([point for point in point_map.by_name.values() if not point.role.written])
        return chance.choice(_faults_of(point, plant, chance))
    targets = {"valve": list(plant.valves.names), "chiller": [chiller.name for chiller in plant.chillers]}
    targets["device"] = list(point_map.links)
    needs = {kind: need for kind, (need, _) in FAULT_KINDS.items() if need != "point"}
    needs |= dict.fromkeys(SERVICE_FAULTS, "")
    kind = chance.choice([kind for kind, need in needs.items() for _ in targets.get(need, "1")[:3]])
    target = chance.choice(targets[needs[kind]]) if needs[kind] else None
    return Fault(kind, target, chance.choice(_VALUES.get(kind, (None,))))


def _faults_of(point: Point, plant: Plant, chance: random.Random) -> list[Fault]:
    variants: list[tuple[str, float | None]] = [("stuck-sensor", None), ("missing-sensor", None)]
    variants += [("wild-sensor", None), ("refused-point", chance.choice((2, 4, 11)))]
    if point.role.kind == "switch":
        variants += [("stuck-sensor", 0), ("stuck-sensor", 1)]
    if point.unit:
        low, high = _span(point, plant)
        variants += [
            ("stuck-sensor", 0),
            ("stuck-sensor", round(chance.uniform(low, high), 2)),
            ("drifting-sensor", round(chance.uniform(-0.2, 0.2) * (high - low), 2)),
            ("scaled-sensor", chance.choice((0.1, 0.5, 0.8, 1.25, 2, 10))),
            ("noisy-sensor", chance.choice((0.04, 0.08, 0.16))),
            ("coarse-sensor", (high - low) / chance.choice((10, 20))),
        ]
    if point.name in COUNTERS:
        variants.append(("counter-reset", None))
    return [Fault(kind, point.name, value) for kind, value in variants]


def _span(point: Point, plant: Plant) -> tuple[float, float]:
    """The values that would look believable on this point."""
    most = {"flow": plant.rated_kw / 25, "energy": plant.store.capacity_kwh}.get(point.role.kind, plant.rated_kw)
    return _SPANS.get(point.role.kind, (0.0, most))
