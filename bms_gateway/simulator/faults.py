"""The faults that can be switched on, and their written form: KIND[:TARGET][=VALUE][@FROM[-TO]]."""

import math
import re
from dataclasses import dataclass

from bms_gateway.point_map import PointMap
from plant_models.errors import InputError
from plant_models.plant import Plant
from plant_models.settings import nearest_hint

# kind: (what its target is, what it does)
FAULT_KINDS = {
    "dropped-replies": ("", "requests are obeyed but not answered; VALUE is the share of them (1)"),
    "late-replies": ("", "replies come VALUE real seconds late (1.5 times the link's time-out)"),
    "exception-replies": ("", "every request gets Modbus exception VALUE (4)"),
    "slow-writes": ("", "writes are acknowledged at once and applied VALUE seconds later (3)"),
    "restart": ("", "registers are cleared and connections reset; it is down for VALUE seconds (0)"),
    "closed-connections": ("", "a Modbus device closes its connection after each reply"),
    "dead-device": ("device", "it neither obeys nor answers"),
    "slow-device": ("device", "its replies come VALUE real seconds late (0.4 times its time-out)"),
    "stuck-sensor": ("point", "it keeps its last value, or reads VALUE"),
    "drifting-sensor": ("point", "it gains VALUE an hour (0.02 for a fraction; otherwise 2% of its value)"),
    "missing-sensor": ("point", 'it gives its "no reading" code, or an illegal-address reply if it has none'),
    "wild-sensor": ("point", "it reads VALUE, or near the largest that its type holds"),
    "scaled-sensor": ("point", "it reads VALUE times the truth (2)"),
    "noisy-sensor": ("point", "it has noise whose standard deviation is VALUE times its value (0.08)"),
    "coarse-sensor": ("point", "it reads in steps of VALUE (0.1)"),
    "refused-point": ("point", "a read that includes it gets Modbus exception VALUE (11)"),
    "counter-reset": ("point", "an energy counter starts again from zero"),
    "frozen": ("", "every analogue value is held"),
    "zeros": ("", "every register reads zero"),
    "level-gauge": ("", "the inventory reads high as the store empties, by VALUE when empty (0.08)"),
    "stuck-valve": ("valve", "it stays where it is"),
    "chiller-trip": ("chiller", "it stops and shows a fault"),
    "silent-trip": ("chiller", "it stops and shows no fault"),
    "override": ("", "an operator takes the plant"),
    "enable-off": ("", "the BMS withdraws its enable"),
}
_RANGES = {
    "dropped-replies": (0, 1),
    "exception-replies": (1, 255),
    "refused-point": (1, 255),
    "coarse-sensor": (1e-6, 1e6),
    "level-gauge": (0, 1),
}
_ANALOGUE_KINDS = {"drifting-sensor", "scaled-sensor", "noisy-sensor", "coarse-sensor", "counter-reset"}
_REGISTER_KINDS = {"stuck-sensor", "drifting-sensor", "missing-sensor", "wild-sensor"}
_NUMBER = r"\d+(?:\.\d*)?"
_FORM = re.compile(
    rf"(?P<kind>[^:=@]+)(?::(?P<target>.+?))?(?:=(?P<value>-?{_NUMBER}(?:e-?\d+)?))?"
    rf"(?:@(?P<start>{_NUMBER})(?:-(?P<end>{_NUMBER}))?)?"
)


@dataclass(frozen=True)
class Fault:
    """One fault. Its value is in our units; `from_s` and `until_s` count from when it is handed to the BMS."""

    kind: str
    target: str | None = None
    value: float | None = None
    from_s: float = 0.0
    until_s: float = math.inf

    @classmethod
    def parse(cls, text: str) -> "Fault":
        """The fault that a text such as `stuck-valve:V2@30-90` describes. Its times are minutes."""
        form = _FORM.fullmatch(text.strip())
        if form is None:
            raise InputError(f"fault '{text}': write KIND[:TARGET][=VALUE][@FROM[-TO]], as in stuck-valve:V2@30-90")
        value, start, end = (float(form[key]) if form[key] else None for key in ("value", "start", "end"))
        return cls(form["kind"], form["target"], value, 60 * (start or 0), math.inf if end is None else 60 * end)

    def value_or(self, default: float) -> float:
        return default if self.value is None else self.value

    def check(self, plant: Plant, point_map: PointMap) -> None:
        if self.kind not in FAULT_KINDS:
            raise InputError(f"unknown fault '{self.kind}'; {nearest_hint(self.kind, FAULT_KINDS)}")
        needs = FAULT_KINDS[self.kind][0]
        sensors = [
            name
            for name, point in point_map.by_name.items()
            if not point.role.written and (point.unit or self.kind not in _ANALOGUE_KINDS)
        ]
        chillers = [chiller.name for chiller in plant.chillers]
        choices: dict[str, list[str]] = {"point": sensors, "valve": list(plant.valves.names), "chiller": chillers}
        choices["device"] = list(point_map.links)
        if needs and self.target not in choices[needs]:
            hint = nearest_hint(self.target or "", choices[needs])
            raise InputError(f"fault '{self.kind}' needs a {needs}, as in {self.kind}:{choices[needs][0]}; {hint}")
        if self.target and not needs:
            raise InputError(f"fault '{self.kind}' takes no target; remove ':{self.target}'")
        if self.until_s <= self.from_s:
            raise InputError(f"fault '{self.kind}' must end after it starts")
        low, high = _RANGES.get(self.kind, (-1e30, 1e30) if needs == "point" else (0, 86_400))
        if not low <= self.value_or(low) <= high:
            raise InputError(f"fault '{self.kind}' takes a value from {low:g} to {high:g}")


class Faults:
    """The faults that are on now, and those still to come."""

    def __init__(self) -> None:
        self._coming: list[tuple[float, Fault]] = []
        self._on: dict[tuple[str, str | None], tuple[float, Fault]] = {}

    def add(self, fault: Fault, now_s: float) -> None:
        self._coming.append((now_s, fault))

    def remove(self, fault: Fault | None) -> None:
        def stays(other: Fault) -> bool:
            return fault is not None and (other.kind != fault.kind or fault.target not in (None, other.target))

        self._coming = [entry for entry in self._coming if stays(entry[1])]
        self._on = {key: entry for key, entry in self._on.items() if stays(entry[1])}

    def due(self, now_s: float) -> bool:
        return any(added_s + fault.from_s <= now_s for added_s, fault in self._coming)

    def changes_s(self) -> list[float]:
        """When each is next to begin or end."""
        begins_s = [added_s + fault.from_s for added_s, fault in self._coming]
        return begins_s + [added_s + fault.until_s for added_s, fault in self._on.values()]

    def update(self, now_s: float) -> list[Fault]:
        """Starts and ends the faults that are due, and returns those that begin now."""
        if not self._coming and not self._on:
            return []
        begun = [(added_s, fault) for added_s, fault in self._coming if added_s + fault.from_s <= now_s]
        self._coming = [entry for entry in self._coming if entry not in begun]
        self._on |= {(fault.kind, fault.target): (added_s, fault) for added_s, fault in begun}
        self._on = {key: (added_s, f) for key, (added_s, f) in self._on.items() if now_s < added_s + f.until_s}
        return [fault for _, fault in begun]

    def get(self, kind: str, target: str | None = None) -> Fault | None:
        entry = self._on.get((kind, target))
        return entry[1] if entry else None

    def targets(self, kind: str) -> set[str]:
        return {target for its_kind, target in self._on if its_kind == kind and target}

    def tripped(self) -> set[str]:
        return self.targets("chiller-trip") | self.targets("silent-trip")

    def on_sensors(self, now_s: float) -> list[tuple[Fault, float]]:
        """The faults that spoil a point's registers, each with its age in seconds."""
        return [(f, now_s - added_s - f.from_s) for added_s, f in self._on.values() if f.kind in _REGISTER_KINDS]
