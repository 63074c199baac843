"""The simulated BMS without its network: who has control, what goes to the plant, and the plant's next step."""

import math

from bms_gateway.codec import Words
from bms_gateway.devices.addresses import MAIN_DEVICE
from bms_gateway.errors import RejectedError
from bms_gateway.paths import row_of
from bms_gateway.point import Place
from bms_gateway.point_map import PointMap
from bms_gateway.sequence import Sequencer
from bms_gateway.simulator.equipment import Equipment, Loads
from bms_gateway.simulator.faults import Fault, Faults
from bms_gateway.simulator.log import INTERVAL_S, Interval, TruthLog
from bms_gateway.simulator.logic import DECISION_S, Judge, LocalControl, wired_readings
from bms_gateway.simulator.registers import Registers
from bms_gateway.simulator.sensors import Sensors
from bms_gateway.simulator.signals import asked_command, sensor_values
from plant_models.modes import ChillerState, Command
from plant_models.plant import Plant

_MOVING_STEP_S = 15.0
_WARM_STEP_S = 60.0
_NO_ANSWER_BEHIND_GATEWAY = 11
_WITHOUT_STORE_S = 3600.0  # after its own sequence has timed out


class Controller:
    """The BMS's controller and the plant below it. It is not thread safe.

    `noise` multiplies the sensors' typical noise. With `stagnant`, no water flows while the load is shut off.
    """

    def __init__(
        self,
        plant: Plant,
        point_map: PointMap,
        local: LocalControl,
        loads: Loads,
        soc: float,
        stroke_s: float,
        time_s: int,
        noise: float = 0.0,
        stagnant: bool = False,
    ) -> None:
        self.log, self.faults, self.time_s = TruthLog(), Faults(), time_s
        self.supervised = False
        self._plant, self._map, self._local, self._loads = plant, point_map, local, loads
        self._registers = Registers(point_map)
        self._now = loads(time_s)
        self._outputs = self._own = local.decide(time_s, self._now, soc, (ChillerState(),) * len(plant.chillers))
        self.equipment = Equipment(plant, soc, stroke_s, self._outputs, stagnant)
        self._sensors = Sensors(point_map, noise)
        self._result = self.equipment.advance(self._outputs, self._now, time_s, 1e-3, set(), set())
        self._judge = Judge(self.equipment, point_map)
        self._sequencer = self._new_sequencer()
        self._asked = asked_command(plant, point_map.control, self._registers.values)
        self._late_writes: list[tuple[float, Place, Words, str]] = []
        self._decided_at_s: float = time_s
        self._beat_at_s = self._store_from_s = -math.inf
        self._moving, self._shown = False, False

    @property
    def writes_pending(self) -> bool:
        """Whether a write has been acknowledged and not yet applied."""
        return bool(self._late_writes)

    def read(self, place: Place, device: str = MAIN_DEVICE) -> Words:
        self._show()
        for name in self.faults.targets("refused-point"):
            point, fault = self._map.by_name[name], self.faults.get("refused-point", name)
            if fault and point.place.cells(point.device)[0] in place.cells(device):
                raise RejectedError("simulated BMS", int(fault.value_or(_NO_ANSWER_BEHIND_GATEWAY)))
        words = self._registers.read(place, device)
        return (0,) * len(words) if self.faults.get("zeros") else words

    def write(self, place: Place, words: Words, device: str = MAIN_DEVICE) -> None:
        self.log.writes.update(point.name for point in self._registers.points_at(place, device))
        slow = self.faults.get("slow-writes")
        self._late_writes.append((self.time_s + (slow.value_or(3.0) if slow else 0.0), place, words, device))
        self.settle()

    def restart(self) -> None:
        self._late_writes, self._beat_at_s = [], -math.inf
        self._hand_to(False, "restart")
        self._registers.clear()
        self.settle()

    def settle(self) -> None:
        """Applies the writes that are due, in order, and works out who has control."""
        self._shown = False
        while self._late_writes and self._late_writes[0][0] <= self.time_s:
            pulse = self._registers.values.get("heartbeat")
            self._registers.store(*self._late_writes.pop(0)[1:])
            if self._registers.values.get("heartbeat") != pulse:
                self._beat_at_s = self.time_s
            else:
                self._asked = asked_command(self._plant, self._map.control, self._registers.values)
        why_not = self._why_not_supervised()
        self._hand_to(why_not is None, why_not)
        if why_not and self._registers.values.get("request"):  # control is never resumed without a new request
            request = self._map.by_name["request"]
            self._registers.store(request.place, request.encode(False), request.device)
        unsafe = self._judge.unsafe(self._asked, self._registers.values, self.time_s) if self.supervised else set()
        self.log.note_unsafe(self.time_s, unsafe)

    def update_faults(self) -> list[Fault]:
        """Starts and ends the faults that are due, and returns those that begin now."""
        if self.faults.due(self.time_s):
            self._shown = False
            self._show()  # so that a sensor sticks at what it reads now
        begun = self.faults.update(self.time_s)
        self.log.events.extend((self.time_s, f"fault: {fault.kind} {fault.target or ''}".rstrip()) for fault in begun)
        self.settle()
        return begun

    def step(self, until_s: int) -> None:
        """One step of the plant, no further than `until_s`: short while anything moves."""
        self._now = self._loads(self.time_s)
        self._outputs = self._next_outputs()
        stuck, tripped = self.faults.targets("stuck-valve"), self.faults.tripped()
        step_s, before = self._step_end_s(until_s, stuck) - self.time_s, self.equipment.chillers
        self._result = self.equipment.advance(self._outputs, self._now, self.time_s, step_s, stuck, tripped)
        self._record(step_s, before)
        self.time_s += step_s

    def _step_end_s(self, until_s: int, stuck: set[str]) -> int:
        ends_s = [until_s, (self.time_s // INTERVAL_S + 1) * INTERVAL_S, *self.faults.changes_s()]
        ends_s += [due_s for due_s, *_ in self._late_writes[:1]]
        if self.supervised:
            ends_s.append(self._beat_at_s + self._map.sequencing.watchdog_s + 1)
        if (
            self._moving
            or self.equipment.is_loading
            or self._starts_a_chiller()
            or not self.equipment.at_rest(self._outputs, stuck)
        ):
            ends_s.append(self.time_s + _MOVING_STEP_S)
        elif self.equipment.building.is_recovering:
            ends_s.append(self.time_s + _WARM_STEP_S)
        return max(math.ceil(min(ends_s)), self.time_s + 1)

    def _starts_a_chiller(self) -> bool:
        pairs = zip(self._outputs.chillers, self.equipment.chillers, strict=True)
        return any(asked.on and not state.on and asked.name not in self.faults.tripped() for asked, state in pairs)

    def _why_not_supervised(self) -> str | None:
        if self.faults.get("override"):
            return "override"
        if self.faults.get("enable-off"):
            return "enable off"
        if not self._registers.values.get("request"):
            return "released"
        return "watchdog" if self.time_s - self._beat_at_s > self._map.sequencing.watchdog_s else None

    def _hand_to(self, supervised: bool, why: str | None) -> None:
        if supervised != self.supervised:
            self.supervised, self._decided_at_s = supervised, -math.inf
            self.log.note_control(self.time_s, "supervisor" if supervised else f"local: {why}")
            self._judge.rest()
            if self._map.control == "valves":
                self._sequencer = self._new_sequencer()

    def _new_sequencer(self) -> Sequencer:
        enabled = tuple(asked.on for asked in self._outputs.chillers)
        return Sequencer(self._plant, self._map.sequencing, row_of(self._outputs.valves), enabled, patient=False)

    def _next_outputs(self) -> Command:
        if self.supervised and self._map.control == "valves":
            self._moving = False
            return self._asked
        command = self._asked if self.supervised else self._own_command()
        step = self._sequencer.step(command, wired_readings(self.equipment, self.time_s))
        self._moving = step.awaited is not None and step.failure is None
        if step.failure and step.awaited:
            self._store_from_s = self.time_s + _WITHOUT_STORE_S
        return step.outputs

    def _own_command(self) -> Command:
        """Decided each quarter of an hour, and sooner when the water warms or a running chiller trips."""
        tripped, equipment = self.faults.tripped(), self.equipment
        pressed = self._result.flows.unmet_kw > 0 or any(its.on and its.name in tripped for its in self._own.chillers)
        period_s = 60 if pressed and not self._moving else DECISION_S
        if self.time_s // period_s != self._decided_at_s // period_s:
            charging, use_store = (
                self._outputs.mode.charges and not equipment.locked_out,
                self.time_s >= self._store_from_s,
            )
            self._own = self._local.decide(
                self.time_s, self._now, equipment.model.soc, equipment.chillers, charging, tripped, use_store
            )
            self._decided_at_s = self.time_s
        return self._own

    def _record(self, step_s: float, before: tuple[ChillerState, ...]) -> None:
        equipment, now, plant_kw = self.equipment, self._now, self._result.plant_kw
        means = plant_kw + now.other_kw, plant_kw, now.cooling_kw, equipment.building.unmet_kw, float(self.supervised)
        self._sensors.count(plant_kw + now.other_kw, plant_kw, equipment.building.delivered_kw, step_s)
        self.log.add(Interval(self.time_s, step_s, *means, equipment.model.soc, equipment.mode))
        for chiller, was, state in zip(self._plant.chillers, before, equipment.chillers, strict=True):
            if was.on != state.on:
                self.log.switches.append((self.time_s, chiller.name, state.on))

    def _show(self) -> None:
        if not self._shown:
            truth = sensor_values(self.equipment, self._result, self._now, self.faults, self._map, self.time_s)
            read = self._sensors.read(truth, self.faults, self.time_s)
            self._registers.show(read | {"supervised": self.supervised}, self.faults.on_sensors(self.time_s))
            self._shown = True
