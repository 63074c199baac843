"""Modes, the valves that make them, and the command that asks for one."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from plant_models.settings import Settings, nearest_hint

Valve = Annotated[str, Field(min_length=1, max_length=64, pattern=r"^[^\x00-\x1f]+$")]
VALVES = ("V1", "V2", "V3", "V4", "V5")

_ROWS = ("idle", "charge", "chiller", "ice", "chiller_and_ice", "charge_and_cool")
_OTHER_COLUMN = re.compile(r"time|mode|soc|fuel_cost|.*_(kw|kwh|c|on)")  # of a step table, where each valve has one


class Mode(StrEnum):
    """An operating mode of the plant. docs/plant.md describes each."""

    IDLE = "idle"
    CHARGE = "charge"
    CHILLER = "chiller"
    ICE = "ice"
    CHILLER_PRIORITY = "chiller_priority"
    STORE_PRIORITY = "store_priority"
    CHARGE_AND_COOL = "charge_and_cool"

    @property
    def charges(self) -> bool:
        return self in (Mode.CHARGE, Mode.CHARGE_AND_COOL)

    @property
    def melts(self) -> bool:
        return self in (Mode.ICE, Mode.CHILLER_PRIORITY, Mode.STORE_PRIORITY)


class ValveTable(Settings):
    """The valves that are open in each mode. The default is Table 1 of Wang and Wei (2015), as printed."""

    names: tuple[Valve, ...] = Field(default=VALVES, min_length=1, max_length=32, description="In the order shown")
    idle: tuple[Valve, ...] = ()
    charge: tuple[Valve, ...] = ("V4",)
    chiller: tuple[Valve, ...] = ("V3", "V4")
    ice: tuple[Valve, ...] = ("V2",)
    chiller_and_ice: tuple[Valve, ...] = ("V5",)
    charge_and_cool: tuple[Valve, ...] | None = None  # a row here says that the pipework allows the mode

    spellings: ClassVar = {"standby": "idle", "discharge": "ice", "melt": "ice"}

    @classmethod
    def _worked_out(cls, table: dict[str, Any]) -> dict[str, Any]:
        """Rows that use none of V1 to V5 need no list of names beside them."""
        used = {str(name) for key in _ROWS if isinstance(table.get(key), list | tuple) for name in table[key]}
        if "names" in table or not used or used & set(VALVES):
            return table
        return table | {"names": sorted(used, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(9), name))}

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in self.names:
            if sum(other.casefold() == name.casefold() for other in self.names) > 1:
                raise ValueError(f"two valves have the name '{name}'; spell each one way")
            if _OTHER_COLUMN.fullmatch(name):
                raise ValueError(f"a valve cannot be named '{name}', which reads as another column of the results")
        strays = [(key, name) for key in _ROWS for name in getattr(self, key) or () if name not in self.names]
        for key, name in strays:
            if key in self.model_fields_set:
                raise ValueError(
                    f"valves.{key} opens '{name}', which is not in valves.names; {nearest_hint(name, self.names)}"
                )
        if strays:
            missing = ", ".join(dict.fromkeys(key for key, _ in strays))
            raise ValueError(f"with the site's own valve names, also list the valves that are open for {missing}")
        return self

    @property
    def modes(self) -> tuple[Mode, ...]:
        return tuple(mode for mode in Mode if mode is not Mode.CHARGE_AND_COOL or self.charge_and_cool is not None)

    @staticmethod
    def row_of(mode: Mode) -> str:
        """The key that holds a mode's valves. The two priority modes share one."""
        return "chiller_and_ice" if mode in (Mode.CHILLER_PRIORITY, Mode.STORE_PRIORITY) else mode.value

    def states(self, mode: Mode) -> dict[str, bool]:
        """Each valve by name, true where open."""
        opened = getattr(self, self.row_of(mode))
        return {valve: valve in opened for valve in self.names}


@dataclass(frozen=True, slots=True)
class ChillerState:
    """Whether a chiller runs, and for how long it has been so."""

    on: bool = False
    for_s: float = float("inf")

    def after(self, on: bool, step_s: float) -> "ChillerState":
        return ChillerState(on, self.for_s + step_s if on == self.on else step_s)


@dataclass(frozen=True, slots=True)
class ChillerCommand:
    """What one chiller is asked to do."""

    name: str
    on: bool
    cooling_kw: float  # its expected output, ice making included
    limit_kw: float  # the cooling that it should not pass while the ice can take the rest
    leaving_c: float


@dataclass(frozen=True, slots=True)
class Command:
    """What the plant is asked to do. `chillers` is in the plant file's order."""

    mode: Mode
    valves: Mapping[str, bool]
    chillers: tuple[ChillerCommand, ...]
    melt_kw: float = 0.0  # a setpoint in store priority; otherwise what is expected
    charge_kw: float = 0.0  # a setpoint where ice making modulates; otherwise what is expected
    absorption_on: bool = False
    heater_on: bool = False
    condenser_c: float | None = None  # the tower's water setpoint; None leaves it to the BMS
