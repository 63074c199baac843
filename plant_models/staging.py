"""Which sets of chillers are worth trying, and the command that runs one of them."""

import itertools
import math
from collections.abc import Sequence

from plant_models import hydraulics
from plant_models.chiller import Chiller
from plant_models.modes import ChillerCommand, ChillerState, Command, Mode
from plant_models.plant import Plant
from plant_models.response import NEGLIGIBLE_KW

Staging = tuple[bool, ...]  # true where a chiller runs, in the plant file's order
_MOST_SETS_IN_A_GROUP = 8


def locked_s(chiller: Chiller, state: ChillerState) -> float:
    """How much longer the minimum on or off time holds the chiller as it is."""
    return max((chiller.min_on_minutes if state.on else chiller.min_off_minutes) * 60 - state.for_s, 0.0)


def stagings(plant: Plant, states: Sequence[ChillerState]) -> list[Staging]:
    """Each worthwhile set of base chillers with each of ice chillers. The set that runs now is always among them."""
    groups = [
        _sets(plant, states, [i for i, chiller in enumerate(plant.chillers) if chiller.makes_ice == makes_ice])
        for makes_ice in (False, True)
    ]
    return [tuple(i in base or i in loop for i in range(len(states))) for base, loop in itertools.product(*groups)]


def _sets(plant: Plant, states: Sequence[ChillerState], group: list[int]) -> list[frozenset[int]]:
    """Every different set of a group's chillers where there are few, and otherwise the likely ones."""
    # Among identical chillers the last to start stops last, and the longest rested starts first, which evens wear.
    in_turn = sorted(group, key=lambda i: (not states[i].on, states[i].for_s * (1 if states[i].on else -1)))
    kinds: dict[int, list[int]] = {}
    for i in in_turn:
        kinds.setdefault(plant.chiller_kinds[i], []).append(i)
    if math.prod(len(alike) + 1 for alike in kinds.values()) <= _MOST_SETS_IN_A_GROUP:
        counts = itertools.product(*(range(len(alike) + 1) for alike in kinds.values()))
        return [
            frozenset(i for alike, n in zip(kinds.values(), count, strict=True) for i in alike[:n]) for count in counts
        ]
    by_merit = sorted(in_turn, key=lambda i: -plant.chillers[i].cop)
    running = frozenset(i for i in group if states[i].on)
    free = [i for i in by_merit if not locked_s(plant.chillers[i], states[i])]
    chosen = [
        *(frozenset(by_merit[:n]) for n in range(len(group) + 1)),
        frozenset([min(group, key=lambda i: plant.chillers[i].capacity_kw)]),
        running,
        running.union(free),
        running.union([i for i in free if i not in running][:1]),
        running.difference([i for i in free if i in running][-1:]),
    ]
    return list(dict.fromkeys(chosen))


def cooling_command(
    plant: Plant, staging: Staging, shares_kw: Sequence[float], melt_kw: float, condenser_c: float, hold_chillers: bool
) -> Command:
    """The command for chillers, ice or both. With both, `hold_chillers` has the ice follow the load in their place."""
    melts = melt_kw > NEGLIGIBLE_KW
    if not any(staging):
        mode = Mode.ICE if melts else Mode.IDLE
    elif melts:
        mode = Mode.CHILLER_PRIORITY if hold_chillers else Mode.STORE_PRIORITY
    else:
        mode = Mode.CHILLER
    chillers = []
    loop_c = float(hydraulics.loop_leaving_c(plant, melt_kw, melt_kw + sum(itertools.compress(shares_kw, staging))))
    for chiller, on, share_kw in zip(plant.chillers, staging, shares_kw, strict=True):
        leaving_c = loop_c if chiller.makes_ice else chiller.leaving_c
        held = mode is Mode.CHILLER_PRIORITY or not on
        limit_kw = share_kw if held else float(chiller.available_kw(leaving_c, condenser_c))
        chillers.append(ChillerCommand(chiller.name, on, share_kw * on, limit_kw * on, leaving_c))
    return Command(mode, plant.valves.states(mode), tuple(chillers), melt_kw=melt_kw * melts)


def charging_command(
    plant: Plant, staging: Staging, shares_kw: Sequence[float], charge_kw: float, condenser_c: float, also_cool: bool
) -> Command:
    """The command to make ice. Its setpoint is the coldest brine; the tanks or the rate decide how cold it runs."""
    mode = Mode.CHARGE_AND_COOL if also_cool else Mode.CHARGE
    chillers = []
    for chiller, on, share_kw in zip(plant.chillers, staging, shares_kw, strict=True):
        leaving_c = plant.loop.coldest_brine_c if chiller.makes_ice else chiller.leaving_c
        limit_kw = float(chiller.available_kw(plant.ice.freezing_c if chiller.makes_ice else leaving_c, condenser_c))
        if chiller.makes_ice and plant.modulates_ice_making and not also_cool:
            limit_kw = min(limit_kw, share_kw)
        chillers.append(ChillerCommand(chiller.name, on, share_kw * on, limit_kw * on, leaving_c))
    return Command(mode, plant.valves.states(mode), tuple(chillers), charge_kw=charge_kw)
