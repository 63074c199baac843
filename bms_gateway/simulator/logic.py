"""The simulated BMS's own program: a night clock, its valve sequence, and a judge of what the supervisor does."""

from collections.abc import Mapping, Set
from dataclasses import replace
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from bms_gateway.paths import row_of
from bms_gateway.point_map import PointMap
from bms_gateway.readings import ChillerReadings, Readings
from bms_gateway.simulator.equipment import Conditions, Equipment
from plant_models import rules
from plant_models.modes import ChillerState, Command, Mode
from plant_models.plant import Plant

DECISION_S = 900


class LocalControl:
    """The BMS's own program: chiller priority, with ice made between `charge_hours`.

    The absorption chiller runs whenever its tank allows.
    """

    def __init__(self, plant: Plant, timezone: str, charge_hours: tuple[float, float]) -> None:
        self._plant, self._zone, self._charge_hours = plant, ZoneInfo(timezone), charge_hours

    def decide(
        self,
        time_s: float,
        now: Conditions,
        soc: float,
        chillers: tuple[ChillerState, ...],
        charging: bool = False,
        tripped: Set[str] = frozenset(),
        use_store: bool = True,
    ) -> Command:
        plant = self._plant
        condenser_c = float(plant.condenser.entering_c(now.wet_bulb_c, now.dry_bulb_c))
        situation = rules.Situation(now.cooling_kw, soc, condenser_c, chillers, DECISION_S, charging, tripped)
        night = self._is_night(time_s)
        command = rules.chiller_priority(plant, situation, night) if use_store else rules.no_storage(plant, situation)
        return replace(command, absorption_on=plant.absorption is not None and now.cooling_kw > 0)

    def _is_night(self, time_s: float) -> bool:
        at, (begin, end) = datetime.fromtimestamp(time_s, self._zone), self._charge_hours
        hour = at.hour + at.minute / 60
        return begin <= hour < end if begin <= end else hour >= begin or hour < end


def wired_readings(equipment: Equipment, time_s: float) -> Readings:
    """What the BMS's own sequence sees. Sensor faults spoil only what is served over the network."""
    states = zip(equipment.plant.chillers, equipment.chillers, strict=True)
    return Readings(
        time_s,
        time_s,
        glycol_c=equipment.glycol_c,
        chillers=tuple(ChillerReadings(chiller.name, state.on) for chiller, state in states),
        valves=equipment.positions,
        flow_proof=equipment.flowing,
    )


class Judge:
    """Names the unsafe states that the supervisor's points ask for or cause. It shares no logic with the gateway."""

    def __init__(self, equipment: Equipment, point_map: PointMap) -> None:
        self._equipment, self._drives_valves = equipment, point_map.control == "valves"
        # Long enough to find a valve stuck, and then to die before handing back.
        self._longest_unlisted_s = point_map.sequencing.stroke_s + point_map.sequencing.watchdog_s
        self._unlisted: tuple[Mapping[str, float], float] | None = None

    def unsafe(self, asked: Command, written: Mapping[str, Any], time_s: float) -> set[str]:
        plant = self._equipment.plant
        on_loop = [
            its for chiller, its in zip(plant.chillers, asked.chillers, strict=True) if chiller.makes_ice and its.on
        ]
        if self._drives_valves:
            no_path, to_load = self._no_path(asked), self._equipment.reaches_load
        else:
            no_path, to_load = asked.mode in (Mode.IDLE, Mode.ICE), not asked.mode.charges
        found = {f"chiller {its.name} is enabled with no flow path" for its in on_loop if no_path}
        found |= {f"chiller {its.name} is set to freeze the load" for its in on_loop if to_load and its.leaving_c < 0}
        if not self._drives_valves:
            return found | ({"the mode is not one of the plant's"} if written["mode"] is not asked.mode else set())
        if to_load and self._equipment.glycol_c < 0:
            found.add("freezing glycol is reaching the load")
        if self._unlisted_for_s(time_s) > self._longest_unlisted_s:
            found.add("the valves rest in an unlisted combination")
        return found

    def rest(self) -> None:
        self._unlisted = None

    def _no_path(self, asked: Command) -> bool:
        staying_open = self._equipment.opened & row_of(asked.valves)
        return not any(row <= staying_open for row in self._equipment.paths.chiller_rows)

    def _unlisted_for_s(self, time_s: float) -> float:
        equipment = self._equipment
        if equipment.opened == equipment.passing and equipment.opened in list(equipment.paths.rows.values()):
            self._unlisted = None
            return 0.0
        if self._unlisted is None or self._unlisted[0] != equipment.positions:
            self._unlisted = dict(equipment.positions), time_s
        return time_s - self._unlisted[1]
