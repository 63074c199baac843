"""The BMS as a Modbus server on loopback: its points, its watchdog, and who has the plant."""

import math
import threading
from collections.abc import Mapping
from typing import Any

from benchmarks.energyplus.clock import TimeClock
from benchmarks.energyplus.controls import Controls, Orders, Row
from benchmarks.energyplus.plants import COLDEST_BRINE_C, STEP_S
from benchmarks.energyplus.runs import LOCAL_PROGRAM
from benchmarks.energyplus.sensors import CHILLER, FLUID_KJ_PER_L_K, Sensors
from bms_gateway.codec import Words
from bms_gateway.default_map import default_point_map
from bms_gateway.point import Place
from bms_gateway.point_map import PointMap
from bms_gateway.simulator.registers import Registers
from bms_gateway.simulator.server import Reply, Server, execute
from plant_models.modes import Mode
from plant_models.plant import Plant

WATCHDOG_S = 3 * STEP_S
_FIRST_RELEASE_POINTS = (
    *("enable", "override", "supervised", "mode_status", "ice_complete", "flow_proof", "soc", "cooling_kw"),
    *("flow_l_s", "supply_c", "return_c", "glycol_c", "site_kw", "plant_kw", "melt_kw", "charge_kw"),
    *("dry_bulb_c", "wet_bulb_c", "heartbeat", "request", "mode", "melt_setpoint_kw"),
)
_CHILLER_POINTS = ("running", "fault", "cooling_kw", "power_kw", "enable", "limit_kw", "leaving_c")


def point_map_for(plant: Plant, call_point: bool) -> PointMap:
    """Only points that the first release's guide knows, unless `call_point` adds the call for cooling."""
    table = default_point_map(plant).model_dump(exclude_unset=True)
    table["points"] = {name: table["points"][name] for name in _FIRST_RELEASE_POINTS}
    table["chillers"] = {CHILLER: {name: table["chillers"][CHILLER][name] for name in _CHILLER_POINTS}}
    if call_point:
        table["points"]["cooling_call"] = {"table": "discrete", "address": 100}
    table |= {"fluid_kj_per_l_k": FLUID_KJ_PER_L_K, "sequencing": {"watchdog_s": WATCHDOG_S}}
    table["link"] |= {"timeout_s": 60, "max_hole": 20}
    return PointMap.model_validate(table)


class Bms:
    """Serves from the moment it is made. Each step is `show`, then the supervisor's poll, then `orders`."""

    def __init__(self, plant: Plant, point_map: PointMap) -> None:
        self._valves, self._map = plant.valves, point_map
        self._registers, self._sensors, self._local = Registers(point_map), Sensors(), TimeClock(LOCAL_PROGRAM)
        self._readings: dict[str, Any] = {}
        self._time_s, self._beat_s = 0, -math.inf
        self._lock = threading.Lock()
        self.supervised = False
        self._server = Server("127.0.0.1", 0, point_map.link, self._answer)
        self.address = f"127.0.0.1:{self._server.server_address[1]}"

    def close(self) -> None:
        self._server.stop()

    def show(self, time_s: int, last: Row, controls: Controls) -> None:
        mode = Mode(controls.mode)
        valves = {f"valves.{name}.position": float(is_open) for name, is_open in self._valves.states(mode).items()}
        with self._lock:
            self._time_s, self._readings = time_s, self._sensors.read(last, controls) | valves
            self._readings |= {"mode_status": mode, "enable": True, "override": False}
            self._settle()
            self._refresh()

    def orders(self, time_s: int, last: Row) -> Orders:
        """The local program keeps its timers running while it is not obeyed."""
        own = self._local.orders(time_s, last)
        with self._lock:
            return _supervisors_orders(self._registers.values) if self.supervised else own

    def read(self, place: Place) -> Words:
        return self._registers.read(place)

    def write(self, place: Place, words: Words) -> None:
        pulse, was_supervised = self._registers.values.get("heartbeat"), self.supervised
        self._registers.store(place, words)
        if self._registers.values.get("heartbeat") != pulse:
            self._beat_s = self._time_s
        self._settle()
        if self.supervised != was_supervised:
            self._refresh()

    def _settle(self) -> None:
        requested = bool(self._registers.values.get("request"))
        self.supervised = requested and self._time_s - self._beat_s <= WATCHDOG_S
        if requested and not self.supervised:  # old commands are never resumed
            request = self._map.by_name["request"]
            self._registers.store(request.place, request.encode(False))

    def _refresh(self) -> None:
        self._registers.show(self._readings | {"supervised": self.supervised}, [])

    def _answer(self, request: bytes) -> Reply:
        with self._lock:
            return Reply(execute(request, self, self._map.link))


def _supervisors_orders(written: Mapping[str, Any]) -> Orders:
    on, limit_kw, leaving_c = (written[f"chillers.{CHILLER}.{name}"] for name in ("enable", "limit_kw", "leaving_c"))
    mode = Mode(written["mode"] or "idle").value
    return Orders(mode, bool(on), limit_kw, written["melt_setpoint_kw"], max(leaving_c, COLDEST_BRINE_C))
