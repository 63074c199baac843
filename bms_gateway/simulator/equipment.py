"""The simulated plant below the BMS: valves that take time, the glycol's temperature, and hard-wired safeties.

Assumed, and not measured anywhere:
- Base chillers have their own circuit, and cool whatever the loop's valves do.
- The loop's pump runs whenever a path is open. While valves stroke, each path carries load until it has shut.
- A chiller's output rises evenly over its first three minutes.
"""

import math
from collections.abc import Callable, Set
from dataclasses import dataclass, fields, replace
from typing import Any, Protocol

from bms_gateway.paths import CLOSED_UP_TO, OPEN_FROM, Paths, row_of
from bms_gateway.simulator.building import SETPOINT_C, Building
from plant_models.absorption import Sky
from plant_models.modes import ChillerState, Command, Mode
from plant_models.plant import Plant
from plant_models.response import Flows
from plant_models.simulation import PlantSimulator, StepResult
from plant_models.store import FULL_SOC

_LOADING_S = 180.0
_FLOWING_LAG_S, _STANDING_LAG_S = 45.0, 3600.0
_STANDING_C = 12.0


class Conditions(Protocol):
    """What the simulator needs to know of the building and the weather at one moment."""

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
    """The building's load, the rest of the site's power, and the weather."""

    cooling_kw: float
    other_kw: float = 0.0
    dry_bulb_c: float = 28.0
    wet_bulb_c: float = 21.0
    solar_w_m2: float = 0.0


class Equipment:
    """The simulated valves, chillers, glycol and store.

    `outputs`, throughout, is what is wired to the plant: valve commands, enables and setpoints.
    """

    def __init__(self, plant: Plant, soc: float, stroke_s: float, outputs: Command, stagnant: bool = False) -> None:
        self.plant, self.paths, self.building = plant, Paths(plant), Building(plant.rated_kw, stagnant)
        self.model = PlantSimulator(plant, soc)
        self.positions: dict[str, float] = {valve: float(outputs.valves[valve]) for valve in outputs.valves}
        self.chillers = tuple(ChillerState(asked.on) for asked in outputs.chillers)
        self.glycol_c = plant.glycol_supply_c
        self.mode = outputs.mode  # the last one whose row the valves rested on
        self.locked_out = False  # by "ice complete", until ice making is no longer asked for
        self._stroke_s = stroke_s

    @property
    def water_rise_k(self) -> float:
        """How far the supply water is above its setpoint."""
        return self.building.supply_c - SETPOINT_C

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
    def is_loading(self) -> bool:
        return any(state.on and state.for_s < _LOADING_S for state in self.chillers)

    def at_rest(self, outputs: Command, stuck: Set[str] = frozenset()) -> bool:
        return all(self.positions[valve] == outputs.valves[valve] or valve in stuck for valve in outputs.valves)

    def advance(
        self, outputs: Command, now: Conditions, time_s: int, step_s: float, stuck: Set[str], tripped: Set[str]
    ) -> StepResult:
        command = self._in_effect(outputs, tripped)
        running = self._running(outputs, tripped)
        self.chillers = tuple(state.after(on, step_s) for state, on in zip(self.chillers, running, strict=True))
        sky = Sky(time_s, now.dry_bulb_c, now.wet_bulb_c, now.solar_w_m2)
        asked_kw = self.building.asked_kw(now.cooling_kw)
        result = self._deliver(command, asked_kw, sky, step_s)
        self.building.advance(now.cooling_kw, asked_kw - result.flows.unmet_kw, self._serves_load(outputs), step_s)
        self._move_glycol(command, result, step_s)
        self._move_valves(outputs, step_s, stuck)
        return result

    def _serves_load(self, outputs: Command) -> bool:
        pairs = zip(self.plant.chillers, outputs.chillers, strict=True)
        has_base = outputs.absorption_on or any(asked.on and not chiller.makes_ice for chiller, asked in pairs)
        return has_base or self.reaches_load or self.mode is Mode.CHARGE_AND_COOL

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

    def _deliver(self, command: Command, load_kw: float, sky: Sky, step_s: float) -> StepResult:
        """A chiller that has loaded to a share of its output is modelled as running for that share of the step."""
        loaded = [min((state.for_s - step_s / 2) / _LOADING_S, 1.0) if state.on else 1.0 for state in self.chillers]
        if (share := min(loaded)) >= 1:
            return self.model.advance(command, load_kw, sky, step_s)
        others = tuple(replace(its, on=its.on and at >= 1) for its, at in zip(command.chillers, loaded, strict=True))
        without = self.model.advance(replace(command, chillers=others), load_kw, sky, step_s * (1 - share))
        result = self.model.advance(command, load_kw, sky, step_s * share)
        return replace(result, flows=_blended(result.flows, without.flows, share))

    def _move_glycol(self, command: Command, result: StepResult, step_s: float) -> None:
        if not self.flowing:
            toward_c = _STANDING_C
        elif result.flows.charge_kw:
            toward_c = min(result.flows.leaving_c)
        elif self.mode is Mode.CHARGE and not self.reaches_load:
            toward_c = max(self.plant.ice.freezing_c, 0.0) + 1.0  # round the tanks, with the pump's heat
        else:
            toward_c = (
                self.plant.glycol_supply_c
                if self.locked_out
                else min(self.plant.glycol_supply_c, self._coldest_c(command))
            )
        lag_s = _FLOWING_LAG_S if self.flowing else _STANDING_LAG_S
        self.glycol_c = toward_c + (self.glycol_c - toward_c) * math.exp(-step_s / lag_s)

    def _move_valves(self, outputs: Command, step_s: float, stuck: Set[str]) -> None:
        travel, wanted = step_s / self._stroke_s if self._stroke_s else 1.0, row_of(outputs.valves)
        for valve in self.positions.keys() - stuck:
            moved = self.positions[valve] + (travel if valve in wanted else -travel)
            self.positions[valve] = round(min(max(moved, 0.0), 1.0), 9)
        self.mode = self._resting_mode(outputs) or self.mode


def _blended(first: Flows, second: Flows, share: float) -> Flows:
    """The mean of the heat flows and powers, with `share` of the first."""

    def mean(a: Any, b: Any) -> Any:
        return tuple(map(mean, a, b)) if isinstance(a, tuple) else share * a + (1 - share) * b

    names = [field.name for field in fields(Flows) if field.name.endswith("_kw")]
    return replace(first, **{name: mean(getattr(first, name), getattr(second, name)) for name in names})
