"""Between plans: moves load from the chillers to the ice, so that the meter's window ends under the cap.

The trim never starts or stops a chiller and never melts less than the plan. What it cannot hold is the planner's job.
"""

from dataclasses import dataclass, replace

from plant_models import hydraulics
from plant_models.inventory import ReducedInventory
from plant_models.modes import Command, Mode
from plant_models.plant import Plant
from plant_models.response import Flows, respond, share_out
from plant_models.staging import cooling_command

_TOLERANCE = 0.002  # of the cap
_WORTH_A_MODE_CHANGE = 0.01  # of the cap: a change of mode moves valves
_LEAST_MELT_KW = 1.0
_LOOK_AHEAD_H = 0.25
_HALVINGS = 10


@dataclass(frozen=True)
class Conditions:
    load_kw: float
    soc: float
    condenser_c: float
    beside_kw: float  # all on the meter that the plant model does not account for
    wet_bulb_c: float | None = None

    def flows(self, plant: Plant, command: Command, step_h: float = _LOOK_AHEAD_H) -> Flows:
        ice = ReducedInventory(plant, self.soc)
        return respond(plant, ice, command, self.load_kw, self.condenser_c, step_h, self.wet_bulb_c)


@dataclass(frozen=True)
class Trimmed:
    command: Command
    holds: bool


def aim_kw(cap_kw: float) -> float:
    """Just under the cap. A window that ends over it becomes the next cap, so the trim's tolerance must lie below."""
    return cap_kw - _TOLERANCE * abs(cap_kw)


def allowed_kw(cap_kw: float, used_kwh: float, metered_s: float, left_s: float, trim_s: float) -> float:
    """The power for the rest of the window that brings its mean to the cap. Unmetered time counts as at the cap."""
    return cap_kw + (cap_kw * metered_s - used_kwh * 3600) / max(left_s, trim_s)


def trim(plant: Plant, planned: Command, now: Conditions, most_kw: float, was_melting: bool) -> Trimmed:
    """`was_melting` keeps a mode that an earlier trim of the same plan chose, so that the valves do not hunt."""
    as_planned = now.flows(plant, planned)
    excess_kw = as_planned.plant_kw + now.beside_kw - most_kw
    keeps_mode = planned.mode.melts or was_melting
    holds = excess_kw <= abs(most_kw) * (_TOLERANCE if keeps_mode else _WORTH_A_MODE_CHANGE)
    can_melt = planned.mode in (Mode.CHILLER, Mode.CHILLER_PRIORITY, Mode.STORE_PRIORITY)
    if not can_melt or now.soc <= plant.store.reserve or (holds and (planned.mode.melts or not was_melting)):
        return Trimmed(planned, holds)

    def fits(melt_kw: float) -> bool:
        return now.flows(plant, _melting(plant, planned, now, melt_kw)).plant_kw + now.beside_kw <= most_kw

    low_kw = max(as_planned.melt_kw, _LEAST_MELT_KW)
    high_kw = now.flows(plant, _melting(plant, planned, now, max(now.load_kw, low_kw))).melt_kw
    if high_kw <= low_kw:
        return Trimmed(planned, holds)
    if not fits(high_kw):
        return Trimmed(_melting(plant, planned, now, high_kw), holds=False)
    for _ in range(_HALVINGS):
        middle_kw = (low_kw + high_kw) / 2
        low_kw, high_kw = (low_kw, middle_kw) if fits(middle_kw) else (middle_kw, high_kw)
    return Trimmed(_melting(plant, planned, now, high_kw), holds=True)


def _melting(plant: Plant, planned: Command, now: Conditions, melt_kw: float) -> Command:
    """The plan's chillers, held to what the ice leaves them."""
    staging = tuple(chiller.on for chiller in planned.chillers)
    weights = [chiller.cooling_kw * chiller.on for chiller in planned.chillers]
    available_kw = [
        float(chiller.available_kw(asked.leaving_c, now.condenser_c)) * asked.on
        for chiller, asked in zip(plant.chillers, planned.chillers, strict=True)
    ]
    shares_kw = share_out(
        max(float(hydraulics.duty_kw(plant, now.load_kw, True)) - melt_kw, 0.0), weights, available_kw
    )
    held = cooling_command(plant, staging, shares_kw, melt_kw, now.condenser_c, hold_chillers=True)
    return replace(planned, mode=held.mode, valves=held.valves, chillers=held.chillers, melt_kw=held.melt_kw)
