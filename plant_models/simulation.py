"""The plant through time: the model behind replay and the simulated BMS."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass

from plant_models.absorption import AbsorptionSimulator, AbsorptionStep, Sky
from plant_models.inventory import DetailedInventory, Inventory, ReducedInventory
from plant_models.modes import ChillerState, Command
from plant_models.plant import Plant
from plant_models.response import Flows, respond

_OUTSIDE_MAP = "the absorption machine ran outside the temperatures at which its map was measured"


@dataclass(frozen=True, slots=True)
class StepResult:
    """What the plant did in one step."""

    flows: Flows
    absorption: AbsorptionStep | None
    soc: float  # at the end of the step

    @property
    def plant_kw(self) -> float:
        return self.flows.plant_kw + (self.absorption.electric_kw if self.absorption else 0.0)


class PlantSimulator:
    """A plant with state. With `detailed`, the store is the plant file's tank model in place of its reduction."""

    def __init__(self, plant: Plant, soc: float, detailed: bool = False) -> None:
        self.plant = plant
        self.chillers = tuple(ChillerState() for _ in plant.chillers)
        self.absorption_state = ChillerState()
        self._ice: Inventory = (DetailedInventory if detailed and plant.store.model else ReducedInventory)(plant, soc)
        self._absorption = AbsorptionSimulator(plant.absorption) if plant.absorption else None
        self._range_warnings: set[str] = set()

    @property
    def soc(self) -> float:
        return self._ice.soc

    @property
    def hot_tank_c(self) -> float | None:
        return self._absorption.hot_tank_c if self._absorption else None

    @property
    def warnings(self) -> list[str]:
        """Each curve or correlation that has been used outside its range."""
        return sorted(self._range_warnings | self._ice.warnings)

    def absorption_would_give_kw(self, load_kw: float, sky: Sky, step_s: float) -> float:
        """The absorption machine's cooling if it ran on solar heat in the coming step. Nothing changes."""
        if self._absorption is None or load_kw <= 0:
            return 0.0
        return copy.deepcopy(self._absorption).advance(True, False, load_kw, sky, step_s).cooling_kw

    def advance(self, command: Command, load_kw: float, sky: Sky, step_s: float) -> StepResult:
        absorbed = None
        if self._absorption:
            absorbed = self._absorption.advance(command.absorption_on, command.heater_on, load_kw, sky, step_s)
            self.absorption_state = self.absorption_state.after(self._absorption.running, step_s)
            if absorbed.outside_map:
                self._range_warnings.add(_OUTSIDE_MAP)
            load_kw = max(load_kw - absorbed.cooling_kw, 0.0)
        condenser_c = float(self.plant.condenser.entering_c(sky.wet_bulb_c, sky.dry_bulb_c))
        parts = math.ceil(step_s / 3600 / self._ice.longest_step_h - 1e-9)
        part_h = step_s / 3600 / parts
        flows = _mean([self._part(command, load_kw, condenser_c, sky.wet_bulb_c, part_h) for _ in range(parts)])
        self.chillers = tuple(
            state.after(asked.on, step_s) for state, asked in zip(self.chillers, command.chillers, strict=True)
        )
        return StepResult(flows, absorbed, self.soc)

    def _part(self, command: Command, load_kw: float, condenser_c: float, wet_bulb_c: float, step_h: float) -> Flows:
        flows = respond(self.plant, self._ice, command, load_kw, condenser_c, step_h, wet_bulb_c)
        self._ice.advance(flows.charge_kw - flows.melt_kw, step_h)
        self._range_warnings.update(flows.range_warnings(self.plant, condenser_c))
        return flows


def _mean(parts: Sequence[Flows]) -> Flows:
    if len(parts) == 1:
        return parts[0]

    def each(name: str) -> tuple[float, ...]:
        return tuple(sum(values) / len(parts) for values in zip(*(getattr(part, name) for part in parts), strict=True))

    def one(name: str) -> float:
        return float(sum(getattr(part, name) for part in parts) / len(parts))

    return Flows(
        each("cooling_kw"),
        each("output_kw"),
        each("power_kw"),
        each("leaving_c"),
        one("melt_kw"),
        one("charge_kw"),
        one("unmet_kw"),
        one("plant_kw"),
        one("pump_heat_kw"),
        one("condenser_c"),
        one("tower_kw"),
    )
