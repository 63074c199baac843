"""The simulated plant below the BMS: valves that take time, the glycol's temperature, and hard-wired safeties.

Assumed, and not measured anywhere:
- Base chillers have their own circuit, and cool whatever the loop's valves do.
- The loop's pump runs whenever a path is open. While valves stroke, each path carries load until it has shut.
- The chilled-water circuit holds 10 L for each kW of chillers, and may warm by 3 K before load counts as unmet.
  What it absorbs is cooled out again afterwards.
"""

import math
from collections.abc import Callable, Set
from dataclasses import dataclass, replace
from typing import Protocol

from bms_gateway.paths import CLOSED_UP_TO, OPEN_FROM, Paths, row_of
from plant_models.absorption import Sky
from plant_models.modes import ChillerState, Command, Mode
from plant_models.plant import Plant
from plant_models.simulation import PlantSimulator, StepResult
from plant_models.store import FULL_SOC

_WATER_KWH_PER_K_PER_KW = 10 * 4.19 / 3600
_TOLERATED_RISE_K = 3.0
_RECOVERY_H = 0.5
_FLOWING_LAG_S, _STANDING_LAG_S = 45.0, 3600.0
_STANDING_C = 12.0


class Conditions(Protocol):
    @property
    def cooling_kw(self) -> float: ...
    @property
    def other_kw(self) -> float: ...
    @property
    def dry_bulb_c(self) -> float: ...
    @property
    def wet_bulb_c(self) -> float: ...
    @property
    def solar_w_m2(self) -> float: ...


Loads = Callable[[int], Conditions]  # of epoch seconds


@dataclass(frozen=True)
class SiteConditions:
    cooling_kw: float
    other_kw: float = 0.0
    dry_bulb_c: float = 28.0
    wet_bulb_c: float = 21.0
    solar_w_m2: float = 0.0


class Equipment:
    """`outputs`, throughout, is what is wired to the plant: valve commands, enables and setpoints."""

    def __init__(self, plant: Plant, soc: float, stroke_s: float, outputs: Command) -> None:
        self.plant, self.paths = plant, Paths(plant)
        self.model = PlantSimulator(plant, soc)
        self.positions: dict[str, float] = {valve: float(outputs.valves[valve]) for valve in outputs.valves}
        self.chillers = tuple(ChillerState(asked.on) for asked in outputs.chillers)
        self.glycol_c = plant.loop.supply_c
        self.mode = outputs.mode  # the last one whose row the valves rested on
        self.locked_out = False  # by "ice complete", until ice making is no longer asked for
        self.unmet_kw = 0.0
        self._stroke_s = stroke_s
        self._stored_heat_kwh = 0.0

    @property
    def opened(self) -> set[str]:
        return {valve for valve, position in self.positions.items() if position >= OPEN_FROM}

    @property
    def passing(self) -> set[str]:
        return {valve for valve, position in self.positions.items() if position > CLOSED_UP_TO}

    @property
    def flowing(self) -> bool:
        opened = self.opened
        return any(row <= opened for mode, row in self.paths.rows.items() if mode is not Mode.IDLE)

    @property
    def reaches_load(self) -> bool:
        """Unblended. The row of charge_and_cool is taken to hold a blending valve."""
        passing, rows = self.passing, self.paths.charging_rows
        if passing.difference(self.paths.rows[Mode.IDLE], *rows):
            return True
        return any(row <= passing for row in self.paths.cooling_rows) and not any(row <= passing for row in rows)

    @property
    def water_rise_k(self) -> float:
        return self._stored_heat_kwh / (_WATER_KWH_PER_K_PER_KW * self.plant.rated_kw)

    def at_rest(self, outputs: Command, stuck: Set[str] = frozenset()) -> bool:
        return all(self.positions[valve] == outputs.valves[valve] or valve in stuck for valve in outputs.valves)

    def advance(
        self, outputs: Command, now: Conditions, time_s: int, step_s: float, stuck: Set[str], tripped: Set[str]
    ) -> StepResult:
        command = self._in_effect(outputs, tripped)
        running = self._running(outputs, tripped)
        self.chillers = tuple(state.after(on, step_s) for state, on in zip(self.chillers, running, strict=True))
        sky = Sky(time_s, now.dry_bulb_c, now.wet_bulb_c, now.solar_w_m2)
        load_kw = now.cooling_kw + self._stored_heat_kwh / _RECOVERY_H
        result = self.model.advance(command, load_kw, sky, step_s)
        self._buffer(now.cooling_kw - (load_kw - result.flows.unmet_kw), step_s / 3600)
        self._move_glycol(command, result, step_s)
        self._move_valves(outputs, step_s, stuck)
        return result

    def _running(self, outputs: Command, tripped: Set[str]) -> list[bool]:
        """Enabled, and not held off by a trip, the flow switch, the freeze stat or "ice complete"."""
        loop_may_run = (
            self.paths.through_chillers(self.opened)
            and not (self.glycol_c < 0 and self.reaches_load)
            and not (self.locked_out and self.mode is Mode.CHARGE)
        )
        return [
            asked.on and chiller.name not in tripped and (loop_may_run or not chiller.makes_ice)
            for chiller, asked in zip(self.plant.chillers, outputs.chillers, strict=True)
        ]

    def _in_effect(self, outputs: Command, tripped: Set[str]) -> Command:
        """The command that the plant model is given."""
        resting = self._resting_mode(outputs)
        self.mode = resting or self.mode
        icing = resting is not None and resting.charges and self._coldest_c(outputs) < self.plant.ice.freezing_c
        self.locked_out = icing and (self.locked_out or self.model.soc >= FULL_SOC)
        if resting is not None and (not resting.charges or (icing and not self.locked_out)):
            mode, loop_delivers = resting, True
        else:
            mode, loop_delivers = self._between_modes(outputs)
        chillers = tuple(
            replace(asked, on=on and (loop_delivers or not chiller.makes_ice))
            for chiller, asked, on in zip(
                self.plant.chillers, outputs.chillers, self._running(outputs, tripped), strict=True
            )
        )
        return replace(outputs, mode=mode, chillers=chillers)

    def _resting_mode(self, outputs: Command) -> Mode | None:
        opened = self.opened & self.paths.used
        modes = [mode for mode, row in self.paths.rows.items() if row == opened == self.passing & self.paths.used]
        return outputs.mode if outputs.mode in modes else next(iter(modes), None)

    def _between_modes(self, outputs: Command) -> tuple[Mode, bool]:
        passing = self.passing
        ways = {mode for mode, row in self.paths.rows.items() if row <= passing}
        loop_delivers = bool(ways & {Mode.CHILLER, Mode.CHILLER_PRIORITY, Mode.CHARGE_AND_COOL})
        if not any(mode.melts for mode in ways):
            return Mode.CHILLER, loop_delivers
        return (Mode.STORE_PRIORITY if outputs.mode is Mode.STORE_PRIORITY else Mode.CHILLER_PRIORITY), loop_delivers

    def _coldest_c(self, outputs: Command) -> float:
        pairs = zip(self.plant.chillers, outputs.chillers, strict=True)
        return min((asked.leaving_c for chiller, asked in pairs if chiller.makes_ice and asked.on), default=math.inf)

    def _buffer(self, short_kw: float, step_h: float) -> None:
        most_kwh = _WATER_KWH_PER_K_PER_KW * self.plant.rated_kw * _TOLERATED_RISE_K
        heat_kwh = max(self._stored_heat_kwh + short_kw * step_h, 0.0)
        self.unmet_kw = max(heat_kwh - most_kwh, 0.0) / step_h
        self._stored_heat_kwh = min(heat_kwh, most_kwh) if heat_kwh > 1e-3 else 0.0

    def _move_glycol(self, command: Command, result: StepResult, step_s: float) -> None:
        if not self.flowing:
            toward_c = _STANDING_C
        elif result.flows.charge_kw:
            toward_c = min(result.flows.leaving_c)
        elif self.mode is Mode.CHARGE and not self.reaches_load:
            toward_c = max(self.plant.ice.freezing_c, 0.0) + 1.0  # round the tanks, with the pump's heat
        else:
            toward_c = (
                self.plant.loop.supply_c if self.locked_out else min(self.plant.loop.supply_c, self._coldest_c(command))
            )
        lag_s = _FLOWING_LAG_S if self.flowing else _STANDING_LAG_S
        self.glycol_c = toward_c + (self.glycol_c - toward_c) * math.exp(-step_s / lag_s)

    def _move_valves(self, outputs: Command, step_s: float, stuck: Set[str]) -> None:
        travel, wanted = step_s / self._stroke_s if self._stroke_s else 1.0, row_of(outputs.valves)
        for valve in self.positions.keys() - stuck:
            moved = self.positions[valve] + (travel if valve in wanted else -travel)
            self.positions[valve] = round(min(max(moved, 0.0), 1.0), 9)
        self.mode = self._resting_mode(outputs) or self.mode
