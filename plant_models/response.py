"""What the plant's local controls make of a command under a given load.

Only the chillers that are switched on run, and ice melts only in a mode that allows it. Within that, comfort comes
first: whichever side was to hold a limit passes it when the other cannot carry the rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf, nan

from plant_models import heat_rejection, hydraulics
from plant_models.inventory import Inventory, last_safe
from plant_models.modes import Command, Mode
from plant_models.plant import Plant
from plant_models.store import FULL_SOC

NEGLIGIBLE_KW = 1e-3
_SETTLED_K = 0.01


@dataclass(frozen=True, slots=True)
class Flows:
    """Heat and power, as means over a step. The tuples are in the plant file's order of chillers.

    cooling + melt + unmet = load + pump heat, and output = cooling + charge.
    """

    cooling_kw: tuple[float, ...]  # to the building, and against the pump's heat
    output_kw: tuple[float, ...]  # that, and what goes to the tanks
    power_kw: tuple[float, ...]
    leaving_c: tuple[float, ...]
    melt_kw: float
    charge_kw: float
    unmet_kw: float
    plant_kw: float
    pump_heat_kw: float = 0.0
    condenser_c: float = nan  # what entered the condensers
    tower_kw: float = 0.0  # its fans, which are part of plant_kw

    def range_warnings(self, plant: Plant, condenser_c: float) -> list[str]:
        """A warning for each running chiller that was outside its curves' range."""
        condenser_c = self.condenser_c if plant.condenser.tower else condenser_c
        running = zip(plant.chillers, self.output_kw, self.leaving_c, strict=True)
        return [text for chiller, kw, at_c in running if kw > 0 for text in chiller.range_warnings(at_c, condenser_c)]


def respond(
    plant: Plant,
    ice: Inventory,
    command: Command,
    load_kw: float,
    condenser_c: float,
    step_h: float,
    wet_bulb_c: float | None = None,
) -> Flows:
    """The plant's flows for one step. `condenser_c` is `Condenser.entering_c`; only a tower needs the wet bulb."""
    settle = _charging if command.mode.charges else _cooling
    if (tower := plant.condenser.tower) is None:
        return settle(plant, ice, command, load_kw, condenser_c, step_h)
    wet_bulb_c = float(heat_rejection.known_wet_bulb_c(plant, condenser_c, wet_bulb_c))
    water_c = setpoint_c = heat_rejection.setpoint_c(plant, command.condenser_c, wet_bulb_c)
    for _ in range(5):  # with the fans flat out the water warms, and the chillers then reject more heat
        flows = settle(plant, ice, command, load_kw, water_c, step_h)
        rejected_kw = sum(flows.output_kw) + sum(flows.power_kw)
        water_c = max(setpoint_c, float(tower.coldest_c(rejected_kw, wet_bulb_c)))
        if abs(water_c - flows.condenser_c) < _SETTLED_K:
            break
    fans_kw = float(tower.fans_kw(rejected_kw, water_c, wet_bulb_c))
    return replace(flows, plant_kw=flows.plant_kw + fans_kw, tower_kw=fans_kw)


def share_out(load_kw: float, weights: Sequence[float], available_kw: Sequence[float]) -> tuple[float, ...]:
    """A load divided in proportion to `weights`. What one chiller cannot carry goes to those with room."""
    total = sum(weights)
    first_kw = [
        min(load_kw * w / total, most) if total > 0 else 0.0 for w, most in zip(weights, available_kw, strict=True)
    ]
    room_kw = sum(available_kw) - sum(first_kw)
    topping = min(_rounded_down(load_kw - sum(first_kw)) / room_kw, 1.0) if room_kw > 0 else 0.0
    return tuple(_rounded_down(kw + topping * (most - kw)) for kw, most in zip(first_kw, available_kw, strict=True))


def _cooling(
    plant: Plant, ice: Inventory, command: Command, load_kw: float, condenser_c: float, step_h: float
) -> Flows:
    step = _CoolingStep(plant, command, load_kw, condenser_c)
    melt_kw = step.melt_kw(ice, step_h) if command.mode.melts else 0.0
    heat_kw = step.heat_kw if melt_kw or step.loop_runs else 0.0
    cooling_kw = step.shares_kw(load_kw + heat_kw - melt_kw, melt_kw)
    leaving_c = step.leaving_c(melt_kw)
    power_kw = _powers_kw(plant, cooling_kw, leaving_c, condenser_c)
    loop_kw = melt_kw + _on_loop(plant, cooling_kw)
    plant_kw = sum(power_kw) + float(hydraulics.pumps_kw(plant, loop_kw + heat_kw > 0, melt_kw > 0, loop_kw))
    heat_kw = min(heat_kw, melt_kw + sum(cooling_kw))  # so that no more is unmet than the building asked for
    unmet_kw = _rounded_down(load_kw + heat_kw - melt_kw - sum(cooling_kw))
    return Flows(cooling_kw, cooling_kw, power_kw, leaving_c, melt_kw, 0.0, unmet_kw, plant_kw, heat_kw, condenser_c)


class _CoolingStep:
    """The running chillers under one load, as they depend on the melt."""

    def __init__(self, plant: Plant, command: Command, load_kw: float, condenser_c: float) -> None:
        self._plant, self._command, self._load_kw, self._condenser_c = plant, command, load_kw, condenser_c
        self._available: dict[float, list[float]] = {}  # by the loop's leaving temperature
        self.heat_kw = float(hydraulics.pump_heat_kw(plant, load_kw)) if load_kw > 0 else 0.0
        self.loop_runs = bool(self.heat_kw) and _on_loop(plant, [asked.on for asked in command.chillers]) > 0

    def leaving_c(self, melt_kw: float) -> tuple[float, ...]:
        loop_c = float(hydraulics.loop_leaving_c(self._plant, melt_kw, self._load_kw))
        return tuple([loop_c if chiller.makes_ice else chiller.leaving_c for chiller in self._plant.chillers])

    def available_kw(self, melt_kw: float) -> list[float]:
        loop_c = hydraulics.loop_leaving_c(self._plant, melt_kw, self._load_kw)
        if loop_c not in self._available:
            self._available[loop_c] = _available_kw(self._plant, self._command, loop_c, self._condenser_c)
        return self._available[loop_c]

    def shares_kw(self, chillers_kw: float, melt_kw: float) -> tuple[float, ...]:
        weights = [asked.cooling_kw * asked.on for asked in self._command.chillers]
        return share_out(chillers_kw, weights, self.available_kw(melt_kw))

    def melt_kw(self, ice: Inventory, step_h: float) -> float:
        """What the mode asks of the tanks, as far as they can give it."""
        duty_kw = self._load_kw + self.heat_kw
        if self.heat_kw and not self.loop_runs and not self._wanted_kw(self._load_kw):
            return 0.0  # the base chillers manage, so the pump stays off
        if not (wanted_kw := self._wanted_kw(duty_kw)):
            return 0.0
        if self._plant.loop.arrangement == "chiller-upstream":
            return _rounded_down(ice.melt_limit_kw(0.0, step_h, wanted_kw))

        def margin_kw(tried_kw: float) -> float:
            """Tanks that see the return give more, the more the loop's chillers carry."""
            loop_kw = _on_loop(self._plant, self.shares_kw(duty_kw - tried_kw, tried_kw))
            return ice.melt_limit_kw(loop_kw, step_h, 2 * wanted_kw) - tried_kw

        return _rounded_down(last_safe(margin_kw, wanted_kw))

    def _wanted_kw(self, duty_kw: float) -> float:
        command = self._command
        if command.mode is Mode.STORE_PRIORITY:
            asked_kw = min(command.melt_kw, duty_kw)
        else:
            asked_kw = max(duty_kw - sum([asked.limit_kw for asked in command.chillers if asked.on]), 0.0)
        melt_kw = asked_kw
        for _ in range(8):  # the chillers' capacity depends on the melt
            needed_kw = max(asked_kw, duty_kw - sum(self.available_kw(melt_kw)))
            melt_kw, change_kw = needed_kw, abs(needed_kw - melt_kw)
            if change_kw < NEGLIGIBLE_KW:
                break
        return _rounded_down(melt_kw)


def _available_kw(plant: Plant, command: Command, loop_c: float | None, condenser_c: float) -> list[float]:
    """What each running chiller could give, with the loop's leaving at `loop_c`. None leaves those out."""
    return [
        float(chiller.available_kw(leaving_c, condenser_c))
        if asked.on and (leaving_c := loop_c if chiller.makes_ice else chiller.leaving_c) is not None
        else 0.0
        for chiller, asked in zip(plant.chillers, command.chillers, strict=True)
    ]


def _charging(
    plant: Plant, ice: Inventory, command: Command, load_kw: float, condenser_c: float, step_h: float
) -> Flows:
    pairs = list(zip(plant.chillers, command.chillers, strict=True))
    making = [chiller.makes_ice and asked.on for chiller, asked in pairs]
    weights = [0.0 if chiller.makes_ice else asked.cooling_kw * asked.on for chiller, asked in pairs]
    base_kw = share_out(load_kw, weights, _available_kw(plant, command, None, condenser_c))
    side_kw = _rounded_down(load_kw - sum(base_kw)) if command.mode is Mode.CHARGE_AND_COOL else 0.0
    icing_heat_kw = float(hydraulics.pump_heat_kw(plant))
    beside_kw = side_kw + icing_heat_kw  # what the loop's chillers give that does not reach the tanks
    rate_kw, brine_c = _ice_making(plant, ice, command, making, beside_kw, condenser_c, step_h)
    room_kw = (1 - ice.soc) * plant.ice.capacity_kwh / step_h + plant.ice.pump_heat_kw
    running = min(room_kw / rate_kw, 1.0) if rate_kw > NEGLIGIBLE_KW and ice.soc < FULL_SOC else 0.0

    def loop_at(leaving_c: float, output_kw: float) -> tuple[tuple[float, ...], tuple[float, ...]]:
        if not output_kw:
            return (0.0,) * len(making), (0.0,) * len(making)
        running = zip(plant.chillers, making, strict=True)
        most_kw = [float(chiller.available_kw(leaving_c, condenser_c)) if on else 0.0 for chiller, on in running]
        shares_kw = share_out(output_kw, most_kw, most_kw)
        return shares_kw, _powers_kw(plant, shares_kw, [leaving_c] * len(making), condenser_c)

    # Once the store is full the loop's chillers stop, or go back to cooling the building.
    after_heat_kw = float(hydraulics.pump_heat_kw(plant, load_kw)) if side_kw and any(making) else 0.0
    icing_kw, icing_power_kw = loop_at(brine_c, rate_kw + beside_kw)
    after_kw, after_power_kw = loop_at(plant.glycol_supply_c, (side_kw + after_heat_kw) * (running < 1))
    base_leaving_c = [chiller.leaving_c for chiller in plant.chillers]
    output_kw = _blend(base_kw, running, icing_kw, after_kw)
    power_kw = _blend(_powers_kw(plant, base_kw, base_leaving_c, condenser_c), running, icing_power_kw, after_power_kw)
    not_stored = beside_kw / (rate_kw + beside_kw) if beside_kw else 0.0
    cooling_kw = _blend(base_kw, running, [kw * not_stored for kw in icing_kw], after_kw)
    loop_c = brine_c if running else plant.glycol_supply_c
    leaving_c = tuple([loop_c if chiller.makes_ice else chiller.leaving_c for chiller in plant.chillers])
    after_pumps_kw = hydraulics.pumps_kw(plant, any(after_kw), False, sum(after_kw))
    pumps_kw = float(running * hydraulics.charging_pumps_kw(plant, side_kw) + (1 - running) * after_pumps_kw)
    heat_kw = running * icing_heat_kw + (1 - running) * after_heat_kw
    unmet_kw, plant_kw = _rounded_down(load_kw + heat_kw - sum(cooling_kw)), sum(power_kw) + pumps_kw
    charge_kw = rate_kw * running
    return Flows(cooling_kw, output_kw, power_kw, leaving_c, 0.0, charge_kw, unmet_kw, plant_kw, heat_kw, condenser_c)


def _ice_making(
    plant: Plant,
    ice: Inventory,
    command: Command,
    making: list[bool],
    beside_kw: float,
    condenser_c: float,
    step_h: float,
) -> tuple[float, float]:
    """The rate into the tanks, and the brine temperature, where the chillers' curve meets the tanks'."""
    chillers = [chiller for chiller, on in zip(plant.chillers, making, strict=True) if on]
    most_kw = command.charge_kw if plant.modulates_ice_making else inf
    freezing_c = plant.ice.freezing_c

    def spare_kw(brine_c: float) -> float:
        return min(
            float(sum([chiller.available_kw(brine_c, condenser_c) for chiller in chillers])) - beside_kw, most_kw
        )

    def margin_kw(below_k: float) -> float:
        offered_kw = spare_kw(freezing_c - below_k)
        return offered_kw - ice.intake_kw(freezing_c - below_k, max(offered_kw, 0.0), step_h)

    widest_k = freezing_c - plant.loop.coldest_brine_c
    below_k = last_safe(margin_kw, widest_k)
    brine_c = freezing_c - below_k
    offered_kw = rate_kw = max(spare_kw(brine_c), 0.0)
    # At the coldest brine the tanks set the rate, and their state at mid-step depends on it.
    for _ in range(4 if below_k == widest_k else 1):
        rate_kw = min(ice.intake_kw(brine_c, rate_kw, step_h), offered_kw)
    return rate_kw, brine_c


def _blend(base: Sequence[float], share: float, first: Sequence[float], second: Sequence[float]) -> tuple[float, ...]:
    return tuple(b + share * f + (1 - share) * s for b, f, s in zip(base, first, second, strict=True))


def _powers_kw(
    plant: Plant, output_kw: Sequence[float], leaving_c: Sequence[float], condenser_c: float
) -> tuple[float, ...]:
    return tuple(
        float(chiller.power_kw(kw, at_c, condenser_c)) if kw > 0 else 0.0
        for chiller, kw, at_c in zip(plant.chillers, output_kw, leaving_c, strict=True)
    )


def _on_loop(plant: Plant, cooling_kw: Sequence[float]) -> float:
    return sum(kw for chiller, kw in zip(plant.chillers, cooling_kw, strict=True) if chiller.makes_ice)


def _rounded_down(kw: float) -> float:
    return kw if kw > NEGLIGIBLE_KW else 0.0
