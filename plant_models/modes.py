"""Modes, the valves that make them, and the command that asks for one."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal, get_args

from plant_models.settings import Settings

Valve = Literal["V1", "V2", "V3", "V4", "V5"]
VALVES: tuple[Valve, ...] = get_args(Valve)


class Mode(StrEnum):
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

    idle: tuple[Valve, ...] = ()
    charge: tuple[Valve, ...] = ("V4",)
    chiller: tuple[Valve, ...] = ("V3", "V4")
    ice: tuple[Valve, ...] = ("V2",)
    chiller_and_ice: tuple[Valve, ...] = ("V5",)
    charge_and_cool: tuple[Valve, ...] | None = None  # a row here says that the pipework allows the mode

    @property
    def names(self) -> tuple[str, ...]:
        """Every valve of the plant, in the order in which they are shown."""
        return VALVES

    @property
    def modes(self) -> tuple[Mode, ...]:
        return tuple(mode for mode in Mode if mode is not Mode.CHARGE_AND_COOL or self.charge_and_cool is not None)

    def states(self, mode: Mode) -> dict[str, bool]:
        """V1 to V5, true where open."""
        both = mode in (Mode.CHILLER_PRIORITY, Mode.STORE_PRIORITY)
        opened = self.chiller_and_ice if both else getattr(self, mode.value)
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
