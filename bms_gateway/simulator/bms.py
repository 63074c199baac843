"""The simulated BMS, served over the protocols and devices of its point map.

    with SimulatedBms(plant, point_map, clock, loads) as bms:
        gateway = Gateway(plant, point_map, open_link(point_map, bms.address), clock)
        clock.advance(60); bms.tick()
        bms.switch_on("stuck-valve:V2"); bms.switch_off("stuck-valve")
        assert not bms.log.unsafe

Its time is the clock's wall time at the start plus the monotonic time since, so a jump of the wall clock is the
supervisor's alone. Replies time out in real time: use `point_map.changed(link={"timeout_s": 0.1})` for link faults.
"""

import math
import random
import threading
from collections.abc import Callable
from typing import Any, Self

from bms_gateway.clock import Clock
from bms_gateway.errors import DEVICE_FAILURE
from bms_gateway.point_map import PointMap
from bms_gateway.simulator.controller import Controller
from bms_gateway.simulator.equipment import Loads
from bms_gateway.simulator.faults import Fault
from bms_gateway.simulator.logic import LocalControl
from bms_gateway.simulator.network import Network
from bms_gateway.simulator.server import Reply
from plant_models.plant import Plant

NIGHT_HOURS = (22.0, 6.0)


class SimulatedBms:
    """A simulated plant and its BMS, which serves inside a `with` block.

    `log` is the ground truth, and `equipment` the plant as it is now. `options` go to the `Controller`.
    """

    def __init__(
        self,
        plant: Plant,
        point_map: PointMap,
        clock: Clock,
        loads: Loads,
        soc: float = 0.5,
        timezone: str = "UTC",
        *,
        host: str = "127.0.0.1",
        port: int = 0,
        stroke_s: float = 60.0,
        charge_hours: tuple[float, float] = NIGHT_HOURS,
        **options: Any,
    ) -> None:
        self.host = host
        self._plant, self._map, self._clock = plant, point_map, clock
        self._wall_offset_s = clock.now_s() - clock.monotonic_s()
        local = LocalControl(plant, timezone, charge_hours)
        self._controller = Controller(plant, point_map, local, loads, soc, stroke_s, self._clock_s(), **options)
        self.log, self.equipment = self._controller.log, self._controller.equipment
        self._lock = threading.RLock()
        self._chance = random.Random(0)
        self._down_until_s = -math.inf
        self._network = Network(point_map, self._controller, self._answer, host, port)

    def __enter__(self) -> Self:
        self._network.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._network.stop()

    @property
    def address(self) -> str:
        """Where it is, as `open_link` and `--bms` take it: HOST:PORT, and NAME=HOST:PORT for each further host."""
        return self._network.address

    @property
    def port(self) -> int:
        return self._network.ports[0]

    @property
    def time_s(self) -> int:
        """How far the plant has been simulated, in epoch seconds."""
        return self._controller.time_s

    @property
    def soc(self) -> float:
        return self.equipment.model.soc

    @property
    def supervised(self) -> bool:
        """Whether it obeys the supervisor, rather than its own program."""
        return self._controller.supervised

    def tick(self) -> None:
        """Brings the plant up to the clock, in whole seconds. Each request does so too."""
        with self._lock:
            until_s = self._clock_s()
            while self.time_s < until_s:
                self._controller.step(until_s)
                self._update_faults()

    def switch_on(self, fault: Fault | str) -> None:
        """Starts a fault, as in "override", "stuck-sensor:soc" or "restart=120". FAULT_KINDS lists them."""
        fault = Fault.parse(fault) if isinstance(fault, str) else fault
        fault.check(self._plant, self._map)
        with self._lock:
            self.tick()
            self._controller.faults.add(fault, self.time_s)
            self._update_faults()

    def switch_off(self, fault: Fault | str | None = None) -> None:
        """Ends one fault, all of a kind if no target is given, or with no argument every fault."""
        with self._lock:
            self.tick()
            self._controller.faults.remove(Fault.parse(fault) if isinstance(fault, str) else fault)
            self._controller.settle()
            if not self._controller.faults.get("restart"):
                self._down_until_s = -math.inf

    def restart(self, down_s: float = 0.0) -> None:
        self.switch_on(Fault("restart", value=down_s))

    def take_events(self) -> list[tuple[float, str]]:
        """The changes of control, faults and unsafe states since the last call, in words."""
        with self._lock:
            return [self.log.events.popleft() for _ in range(len(self.log.events))]

    def _clock_s(self) -> int:
        return math.floor(self._clock.monotonic_s() + self._wall_offset_s)

    def _update_faults(self) -> None:
        controller = self._controller
        for fault in controller.update_faults():
            if fault.kind == "restart":
                self._down_until_s = self.time_s + fault.value_or(0.0)
                controller.restart()
                self._network.restart()

    def _answer(self, device: str, obey: Callable[[], bytes | None], refuse: Callable[[int], bytes]) -> Reply:
        with self._lock:
            was_down_until_s = self._down_until_s
            self.tick()
            faults = self._controller.faults
            if self.time_s < self._down_until_s or self._down_until_s != was_down_until_s:
                self._network.reset_connections()
                return Reply(None)
            if faults.get("dead-device", device):
                return Reply(None)
            if rejecting := faults.get("exception-replies"):
                return Reply(refuse(int(rejecting.value_or(DEVICE_FAILURE))))
            reply, timeout_s = obey(), self._map.links[device].timeout_s
            if (dropping := faults.get("dropped-replies")) and self._chance.random() < dropping.value_or(1.0):
                return Reply(None)
            if late := faults.get("late-replies"):
                return Reply(reply, late.value_or(1.5 * timeout_s))
            slow = faults.get("slow-device", device)
            delay_s = slow.value_or(0.4 * timeout_s) if slow else 0.0
            return Reply(reply, delay_s, hangs_up=faults.get("closed-connections") is not None)
