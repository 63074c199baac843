"""What the valve table says about where the glycol can go, and the commands that it rules out."""

import math
from collections.abc import Mapping, Set

from plant_models.modes import Command, Mode
from plant_models.plant import Plant

Row = frozenset[str]  # the valves that are open
OPEN_FROM, CLOSED_UP_TO = 0.95, 0.05
_NO_CHILLER_PATH = (Mode.IDLE, Mode.ICE)


def row_of(valves: Mapping[str, bool]) -> Row:
    return frozenset(valve for valve, is_open in valves.items() if is_open)


class Paths:
    """The plant's valve table as flow paths: the valves that each mode opens."""

    def __init__(self, plant: Plant) -> None:
        self.rows = {mode: row_of(plant.valves.states(mode)) for mode in plant.valves.modes}
        self.used: Row = frozenset().union(*self.rows.values())
        self.chiller_rows = {row for mode, row in self.rows.items() if mode not in _NO_CHILLER_PATH}
        self.charging_rows = {row for mode, row in self.rows.items() if mode.charges}
        self.cooling_rows = {row for mode, row in self.rows.items() if not mode.charges and mode is not Mode.IDLE}

    def through_chillers(self, opened: Set[str]) -> bool:
        return any(row <= opened for row in self.chiller_rows)

    def unproved(self, row: Row, positions: Mapping[str, float | None]) -> list[str]:
        """The valves that are not seen to be where the row has them. One in no row needs no feedback."""
        watched = self.used.union(valve for valve, position in positions.items() if position is not None)
        return [valve for valve in sorted(watched) if not proved(positions.get(valve), valve in row)]

    def freezing_load(self, row: Row, glycol_c: float | None, safe_glycol_c: float) -> str | None:
        """The alarm, if the valves rest on this row with the glycol so cold."""
        if glycol_c is not None and glycol_c < safe_glycol_c and row in self.cooling_rows - self.charging_rows:
            return f"glycol at {glycol_c:.1f} C is reaching the load"
        return None

    def resting_row(self, positions: Mapping[str, float | None]) -> Row | None:
        return next((row for row in self.rows.values() if not self.unproved(row, positions)), None)


def proved(position: float | None, is_open: bool) -> bool:
    return position is not None and (position >= OPEN_FROM if is_open else position <= CLOSED_UP_TO)


def refusal(plant: Plant, paths: Paths, command: Command, safe_glycol_c: float) -> str | None:
    """Why a command must never be sent, whatever state the plant is in."""
    if [asked.name for asked in command.chillers] != [chiller.name for chiller in plant.chillers]:
        return "its chillers are not the plant's"
    if row_of(command.valves) != paths.rows.get(command.mode):
        opened = ", ".join(sorted(row_of(command.valves))) or "no valve"
        return f"the valve table does not list {command.mode} with {opened} open"
    for chiller, asked in zip(plant.chillers, command.chillers, strict=True):
        if not all(map(math.isfinite, (asked.cooling_kw, asked.limit_kw, asked.leaving_c))):
            return f"a setpoint of chiller {asked.name} is not a number"
        if chiller.makes_ice and asked.on and command.mode in _NO_CHILLER_PATH:
            return f"chiller {asked.name} would run with no flow path in mode {command.mode}"
        coldest_c = plant.loop.coldest_brine_c if command.mode.charges else safe_glycol_c
        if asked.leaving_c < (coldest_c - 1e-6 if chiller.makes_ice else 0.0):
            harm = (
                "is colder than the loop allows"
                if chiller.makes_ice and command.mode.charges
                else "could freeze the load"
            )
            return f"{asked.leaving_c:g} C from chiller {asked.name} in mode {command.mode} {harm}"
    return None
