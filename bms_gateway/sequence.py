"""Moves the glycol loop from one valve row to another, a proved step at a time. It does no I/O.

Unload; let the glycol warm; open the new path and prove it; stop the chillers that are to stop; close the old path
and prove it; prove flow; enable. A chiller that runs in both modes keeps a path throughout, and is not stopped.
"""

from dataclasses import dataclass, replace

from bms_gateway.paths import Paths, Row, proved, row_of
from bms_gateway.point_map import Sequencing
from bms_gateway.readings import ChillerReadings, Readings
from plant_models.chiller import Chiller
from plant_models.modes import ChillerCommand, Command, Mode
from plant_models.plant import Plant

_HALF_OPEN = 0.5  # a position that merely wavers below its proof must not stop a running chiller


@dataclass(frozen=True, slots=True)
class Step:
    """One step of a change of mode. `outputs` is what to send now: the command itself once nothing is `awaited`."""

    outputs: Command
    awaited: str | None = None
    failure: str | None = None


@dataclass(frozen=True, slots=True)
class _Wait:
    what: str
    limit_s: float
    valves: Row
    path_open: bool = False
    detail: str = ""


class Sequencer:
    """The safe order of valve strokes, stops and starts from one mode to another.

    It starts from the valves and enables that the plant has now. Without `patient`, a stroke may be turned back.
    """

    def __init__(
        self, plant: Plant, settings: Sequencing, valves: Row, enabled: tuple[bool, ...], patient: bool = True
    ) -> None:
        self._plant, self._settings, self._patient = plant, settings, patient
        self._paths = Paths(plant)
        self._valves, self._enabled = valves, enabled
        self._freezes = plant.loop.coldest_brine_c < settings.safe_glycol_c
        # How long ago ice making stopped is unknown, so on its row it is taken to have gone on until now.
        self._icing = self._sent_icing = self._freezes and valves in self._paths.charging_rows
        self._iced_at_s = -float("inf")
        self._waiting_since_s: dict[str, float] = {}

    def step(self, command: Command, seen: Readings, verified: bool = True) -> Step:
        """The next step. `verified` says that the last step's outputs are known to have reached the plant."""
        if self._icing:
            self._iced_at_s, self._icing = seen.monotonic_s, self._sent_icing or not verified
        wait = self._next_wait(command, seen, verified)
        outputs = command if wait is None else self._meanwhile(command, seen, wait)
        if wait is None or wait.valves != self._valves:
            self._waiting_since_s.clear()
        self._valves, self._enabled = row_of(outputs.valves), tuple(asked.on for asked in outputs.chillers)
        self._sent_icing = self._freezes and outputs.mode.charges
        self._icing |= self._sent_icing
        if wait is None:
            return Step(
                outputs, None, self._paths.freezing_load(self._valves, seen.glycol_c, self._settings.safe_glycol_c)
            )
        awaited = wait.what + wait.detail
        waited_s = seen.monotonic_s - self._waiting_since_s.setdefault(wait.what, seen.monotonic_s)
        return Step(outputs, awaited, f"waited {waited_s:.0f} s for {awaited}" if waited_s > wait.limit_s else None)

    def _next_wait(self, command: Command, seen: Readings, verified: bool) -> _Wait | None:
        target, valves, settings = row_of(command.valves), self._valves, self._settings
        unproved = self._paths.unproved(valves, seen.valves)
        if valves == target and not unproved:
            lacks_flow = not seen.flow_proof and (command.mode.melts or any(self._on_loop(command)))
            return _Wait("flow in the loop", settings.flow_s, valves, path_open=True) if lacks_flow else None
        if unproved and (self._patient or valves == target):
            return self._stroke(valves, seen, target)
        if not command.mode.charges and not self._warm(seen):
            return _Wait("the glycol to warm after ice making", settings.max_warm_s, valves)
        if not all(valve in valves and proved(seen.valves.get(valve), True) for valve in target):
            return self._stroke(valves | target, seen, target) if verified else self._unverified(False)
        if stopping := self._stopping(command, seen):
            return _Wait("chillers to stop", settings.stop_s, valves, True, f" ({', '.join(stopping)})")
        return self._stroke(target, seen, target) if verified else self._unverified(True)

    def _stroke(self, valves: Row, seen: Readings, target: Row) -> _Wait:
        path_open = all(proved(seen.valves.get(valve), True) for valve in target)
        moving = [f"{v} to {'open' if v in valves else 'close'}" for v in self._paths.unproved(valves, seen.valves)]
        return _Wait("valves", self._settings.stroke_s, valves, path_open, f" ({', '.join(moving)})")

    def _unverified(self, path_open: bool) -> _Wait:
        return _Wait("writes to be verified", self._settings.stroke_s, self._valves, path_open)

    def _warm(self, seen: Readings) -> bool:
        if seen.monotonic_s - self._iced_at_s < self._settings.min_warm_s or self._icing:
            return False
        if seen.glycol_c is None:  # it cannot be freezing if it already reaches the load
            return not self._freezes or any(row <= self._valves for row in self._paths.cooling_rows)
        return seen.glycol_c >= self._settings.safe_glycol_c

    def _stopping(self, command: Command, seen: Readings) -> list[str]:
        """Loop chillers that are about to lose their path, and are not yet seen to have stopped."""
        if self._paths.through_chillers(row_of(command.valves)):
            return []
        states = zip(self._plant.chillers, self._enabled, seen.chillers, strict=True)
        return [c.name for c, enabled, state in states if c.makes_ice and (enabled or state.running is not False)]

    def _meanwhile(self, command: Command, seen: Readings, wait: _Wait) -> Command:
        # Chillers that are to stop bridge the gap, until the loop can take their load.
        loop_takes_over = not command.mode.charges and (command.mode.melts or any(self._on_loop(command)))
        bridging = loop_takes_over and not wait.path_open
        not_shut = {valve for valve in wait.valves if (at := seen.valves.get(valve)) is None or at > _HALF_OPEN}
        has_flow = self._paths.through_chillers(not_shut) and seen.flow_proof is not False
        chillers = tuple(
            self._held(chiller, asked, enabled and (asked.on or (bridging and self._cools(chiller, state))), has_flow)
            for chiller, asked, enabled, state in zip(
                self._plant.chillers, command.chillers, self._enabled, seen.chillers, strict=True
            )
        )
        mode = Mode.IDLE if command.mode.charges else command.mode
        valves = {valve: valve in wait.valves for valve in command.valves}
        return replace(command, mode=mode, valves=valves, chillers=chillers)

    def _cools(self, chiller: Chiller, state: ChillerReadings) -> bool:
        """One that "ice complete" has stopped, or may stop, would start again as soon as its setpoint was raised."""
        only_makes_ice = chiller.makes_ice and self._valves == self._paths.rows[Mode.CHARGE]
        return state.running is not False and not only_makes_ice

    def _held(self, chiller: Chiller, asked: ChillerCommand, stays_on: bool, has_flow: bool) -> ChillerCommand:
        if not chiller.makes_ice:
            return asked if asked.on or not stays_on else replace(asked, on=True, limit_kw=chiller.capacity_kw)
        unloaded_kw = chiller.min_part_load * chiller.capacity_kw
        return replace(asked, on=stays_on and has_flow, limit_kw=unloaded_kw, leaving_c=self._plant.glycol_supply_c)

    def _on_loop(self, command: Command) -> list[bool]:
        return [c.makes_ice and asked.on for c, asked in zip(self._plant.chillers, command.chillers, strict=True)]
