"""A command restated in another mode, or with other chillers."""

from collections.abc import Sequence
from dataclasses import replace

from mpc.service.dispatch.trim import Conditions
from plant_models.modes import Command, Mode
from plant_models.plant import Plant
from plant_models.response import NEGLIGIBLE_KW
from plant_models.staging import Staging, charging_command, cooling_command

PRIORITY_MODES = (Mode.CHILLER_PRIORITY, Mode.STORE_PRIORITY)
_FLAT_OUT, _HEADROOM = 0.99, 1.1  # of what the model says a chiller can give


def staging_of(command: Command) -> Staging:
    return tuple(asked.on for asked in command.chillers)


def shuts_load_off(plant: Plant, command: Command) -> bool:
    pairs = zip(plant.chillers, command.chillers, strict=True)
    has_base = any(asked.on and not chiller.makes_ice for chiller, asked in pairs)
    return command.mode in (Mode.IDLE, Mode.CHARGE) and not has_base


def in_priority_mode(plant: Plant, command: Command, mode: Mode, now: Conditions) -> Command:
    """A cooling command's split between chillers and ice, as either priority mode states it."""
    shares_kw = [asked.cooling_kw for asked in command.chillers]
    holds_chillers = mode is Mode.CHILLER_PRIORITY and command.melt_kw > NEGLIGIBLE_KW
    melt_kw = max(command.melt_kw, now.load_kw) if command.mode is Mode.ICE else command.melt_kw
    restated = cooling_command(plant, staging_of(command), shares_kw, melt_kw, now.condenser_c, holds_chillers)
    return _carrying_over(plant, command, restated, mode)


def with_ice_behind(plant: Plant, command: Command, staging: Staging, now: Conditions) -> Command:
    """Chiller priority, in which these chillers share the load with no limit and the ice takes the rest."""
    restated = cooling_command(plant, staging, _even_shares_kw(plant, staging, now), 0.0, now.condenser_c, False)
    return _carrying_over(plant, command, restated, Mode.CHILLER_PRIORITY)


def with_headroom(plant: Plant, command: Command, now: Conditions) -> Command:
    """The command with a higher limit on each chiller that it wants flat out.

    A limit at the model's capacity would spend ice wherever the model is too low, and would hide that it is.
    """
    if command.mode is not Mode.CHILLER_PRIORITY:
        return command
    chillers = tuple(
        replace(asked, limit_kw=_HEADROOM * asked.limit_kw)
        if asked.limit_kw >= _FLAT_OUT * chiller.available_kw(asked.leaving_c, now.condenser_c)
        else asked
        for chiller, asked in zip(plant.chillers, command.chillers, strict=True)
    )
    return replace(command, chillers=chillers)


def at_rest(plant: Plant, command: Command, now: Conditions) -> Command:
    none = (False,) * len(plant.chillers)
    return _carrying_over(plant, command, with_ice_behind(plant, command, none, now), Mode.IDLE)


def charging_and_cooling(plant: Plant, command: Command, now: Conditions) -> Command:
    shares_kw = [asked.cooling_kw for asked in command.chillers]
    restated = charging_command(plant, staging_of(command), shares_kw, command.charge_kw, now.condenser_c, True)
    return _carrying_over(plant, command, restated, Mode.CHARGE_AND_COOL)


def _even_shares_kw(plant: Plant, staging: Staging, now: Conditions) -> Sequence[float]:
    rated_kw = [chiller.capacity_kw * on for chiller, on in zip(plant.chillers, staging, strict=True)]
    part_load = min(max(now.load_kw, 1.0) / sum(rated_kw), 1.0) if any(staging) else 0.0
    return [kw * part_load for kw in rated_kw]


def _carrying_over(plant: Plant, old: Command, new: Command, mode: Mode) -> Command:
    """The absorption machine and the tower keep their orders."""
    valves = plant.valves.states(mode)
    return replace(old, mode=mode, valves=valves, chillers=new.chillers, melt_kw=new.melt_kw, charge_kw=new.charge_kw)
