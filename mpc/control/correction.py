"""Corrects the plant model from what is measured.

It learns five scales on the plant file's figures: the store's capacity, the chillers' efficiency, the melt limit, the
chillers' capacity and the charging rate. Each is a ratio of measured to modelled totals, so that noise cancels. The
file's own figure counts as some evidence too, and old evidence fades.
"""

import json
import math
from dataclasses import asdict, dataclass, replace
from math import nan
from typing import NamedTuple

from mpc.control.inputs import Measurement
from plant_models import heat_rejection, hydraulics
from plant_models.errors import InputError
from plant_models.inventory import ReducedInventory
from plant_models.plant import Plant
from plant_models.response import respond
from plant_models.staging import charging_command
from plant_models.store import FULL_SOC

_FORMAT = 2  # format 1 has no sums for capacity or charging
_MEMORY_H = 14 * 24
# How much evidence the plant file counts as.
_PRIOR_STORES = 0.25  # of the store, moved
_PRIOR_FULL_LOAD_H = 2.0
_PRIOR_FLAT_OUT_H = 0.25
_PRIOR_CHARGING_H = 1.0
_STEADY_MELT = 0.1  # of the chillers' capacity: with less, the load may have been within it for part of the step
_MELT_RECOVERY_PER_H = 0.0005
_METER_ERROR = 0.03
_WORTH_A_CHANGE = 0.01
_WORTH_A_WARNING = 0.055


class Scales(NamedTuple):
    """Measured over filed, in the order that `Plant.corrected` takes them."""

    store_capacity: float = 1.0
    chiller_efficiency: float = 1.0
    melt_limit: float = 1.0
    chiller_capacity: float = 1.0
    charging_rate: float | None = None  # until it is measured, it follows from the chillers' capacity

    def by_name(self) -> dict[str, float]:
        """Each scale, with the chillers' capacity standing in for a charging rate that has not been measured."""
        return self._asdict() | {"charging_rate": self.charging_rate or self.chiller_capacity}


# What each scale is of, and its bounds, past which a sensor is more likely at fault than the plant file.
# Counting on capacity that is not there warms the building, so that scale may rise least.
_QUANTITIES = {
    "store_capacity": ("the store's capacity", 0.6, 1.4),
    "chiller_efficiency": ("the chillers' efficiency", 0.6, 1.4),
    "melt_limit": ("the tanks' melt limit", 0.6, 1.0),
    "chiller_capacity": ("the chillers' capacity", 0.7, 1.15),
    "charging_rate": ("the charging rate", 0.6, 1.3),
}


@dataclass
class Correction:
    """Running sums of what was measured and of what the plant file predicts for the same steps."""

    flowed_stores: float = 0.0
    seen_stores: float = 0.0
    modelled_kwh: float = 0.0  # electricity
    metered_kwh: float = 0.0
    melt_scale: float = 1.0
    available_kwh: float = 0.0  # cooling, while the chillers were flat out
    delivered_kwh: float = 0.0
    expected_charge_kwh: float = 0.0
    charged_kwh: float = 0.0

    def learn(self, plant: Plant, step: Measurement, step_h: float) -> None:
        """Adds one finished step. `plant` is the one in the file."""
        fade = math.exp(-step_h / _MEMORY_H)
        if moved := _store_evidence(plant, step, step_h):
            self.flowed_stores = self.flowed_stores * fade + moved[0]
            self.seen_stores = self.seen_stores * fade + moved[1]
        if power := _power_evidence(plant, step):
            self.modelled_kwh = self.modelled_kwh * fade + power[0] * step_h
            self.metered_kwh = self.metered_kwh * fade + power[1] * step_h
        if charging := _charging_evidence(plant, step, step_h):
            self.expected_charge_kwh = self.expected_charge_kwh * fade + charging[0] * step_h
            self.charged_kwh = self.charged_kwh * fade + charging[1] * step_h
        # A plan keeps within a limit that it has learnt, and so would never see it lifted: these two fade all the time.
        available_kw, delivered_kw = _capacity_evidence(plant, step, self._capacity_scale(plant)) or (0.0, 0.0)
        self.available_kwh = self.available_kwh * fade + available_kw * step_h
        self.delivered_kwh = self.delivered_kwh * fade + delivered_kw * step_h
        self.melt_scale = min(self.melt_scale + _MELT_RECOVERY_PER_H * step_h, 1.0)
        if (melt_scale := _melt_evidence(plant, step, step_h)) is not None and melt_scale < self.melt_scale:
            self.melt_scale = max((self.melt_scale + melt_scale) / 2, _QUANTITIES["melt_limit"][1])

    def scales(self, plant: Plant) -> Scales:
        """The scales, within their bounds and to the nearest 1%."""
        prior_kwh = _PRIOR_FULL_LOAD_H * sum(chiller.capacity_kw / chiller.cop for chiller in plant.chillers)
        charging = _ratio(self.charged_kwh, self.expected_charge_kwh, _PRIOR_CHARGING_H * plant.ice_chillers_kw)
        return Scales(
            _bounded("store_capacity", _ratio(self.flowed_stores, self.seen_stores, _PRIOR_STORES)),
            _bounded("chiller_efficiency", _ratio(self.modelled_kwh, self.metered_kwh, prior_kwh)),
            _bounded("melt_limit", self.melt_scale),
            self._capacity_scale(plant),
            _bounded("charging_rate", charging) if self.expected_charge_kwh else None,
        )

    def to_json(self) -> str:
        return json.dumps({"format": _FORMAT, **asdict(self)})

    @classmethod
    def from_json(cls, text: str) -> "Correction":
        try:
            saved = json.loads(text)
            if saved.pop("format") not in range(1, _FORMAT + 1):
                raise ValueError("its format is newer than this ice-mpc")
            sums = {key: float(value) for key, value in saved.items()}
            if not all(map(math.isfinite, sums.values())):
                raise ValueError("it holds a figure that is not a number")
            return cls(**sums)
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise InputError(f"the saved model correction cannot be read: {error}") from error

    def _capacity_scale(self, plant: Plant) -> float:
        if not self.available_kwh:
            return 1.0
        prior_kwh = _PRIOR_FLAT_OUT_H * plant.rated_kw / len(plant.chillers)
        return _bounded("chiller_capacity", _ratio(self.delivered_kwh, self.available_kwh, prior_kwh))


def describe(scales: Scales) -> list[str]:
    """A warning for each correction so large that the plant file should be looked at."""
    return [
        f"{subject} measures more than 5% {'above' if scale > 1 else 'below'} the plant file's; plans allow for that"
        for (subject, _, _), scale in zip(_QUANTITIES.values(), scales, strict=True)
        if scale is not None and abs(scale - 1) > _WORTH_A_WARNING
    ]


def _ratio(above: float, below: float, prior: float) -> float:
    return (above + prior) / max(below + prior, 1e-9)


def _bounded(name: str, scale: float) -> float:
    _, lowest, highest = _QUANTITIES[name]
    return round(round(min(max(scale, lowest), highest) / _WORTH_A_CHANGE) * _WORTH_A_CHANGE, 6)


def _store_evidence(plant: Plant, step: Measurement, step_h: float) -> tuple[float, float] | None:
    """The change of charge that the flows imply, and the one seen, both in the direction of the flow."""
    net_kw, seen = step.charge_kw - step.melt_kw, step.soc_after - step.soc_before
    if not math.isfinite(net_kw + seen) or net_kw == 0 or not 0 < step.soc_after < FULL_SOC:
        return None
    direction = math.copysign(1.0, net_kw)
    flowed = (net_kw - plant.ice.pump_heat_kw) * step_h / plant.ice.capacity_kwh
    return direction * flowed, direction * (seen + plant.ice.loss_per_hour * step_h)


def _condenser_c(plant: Plant, step: Measurement) -> float:
    """What entered the condensers; NaN where the weather was not measured."""
    outdoor_c = step.wet_bulb_c if plant.condenser.cooled_by == "water" else step.dry_bulb_c
    if (tower := plant.condenser.tower) is None or math.isnan(outdoor_c):
        return nan if math.isnan(outdoor_c) else float(plant.condenser.own_setpoint_c(outdoor_c))
    aimed_c = step.condenser_c if math.isfinite(step.condenser_c) else heat_rejection.setpoint_c(plant, None, outdoor_c)
    return max(aimed_c, float(tower.coldest_c(_rejected_kw(plant, step), outdoor_c)))


def _rejected_kw(plant: Plant, step: Measurement) -> float:
    cop = plant.rated_kw / sum(chiller.capacity_kw / chiller.cop for chiller in plant.chillers)
    return (sum(step.chiller_cooling_kw) + step.charge_kw) * (1 + 1 / cop)


def _is_plain_cooling(plant: Plant, step: Measurement) -> bool:
    metered = len(step.chiller_cooling_kw) == len(plant.chillers)
    return metered and step.charge_kw == 0 and math.isfinite(sum(step.chiller_cooling_kw) + step.melt_kw)


def _leaving_c(plant: Plant, step: Measurement) -> list[float]:
    loop_c = hydraulics.loop_leaving_c(plant, step.melt_kw, sum(step.chiller_cooling_kw) + step.melt_kw)
    return [loop_c if chiller.makes_ice else chiller.leaving_c for chiller in plant.chillers]


def _power_evidence(plant: Plant, step: Measurement) -> tuple[float, float] | None:
    """Compressor power by the model and by the meter, in a step of plain cooling."""
    if not _is_plain_cooling(plant, step) or math.isnan(step.plant_kw + (condenser_c := _condenser_c(plant, step))):
        return None
    each = zip(plant.chillers, step.chiller_cooling_kw, _leaving_c(plant, step), strict=True)
    loaded = [(chiller, kw, at_c) for chiller, kw, at_c in each if kw > 0]
    if not loaded or any(kw < chiller.min_part_load * chiller.capacity_kw for chiller, kw, _ in loaded):
        return None
    loop_kw = step.melt_kw + sum(kw for chiller, kw, _ in loaded if chiller.makes_ice)
    chillers_kw = sum(chiller.power_kw(kw, at_c, condenser_c) for chiller, kw, at_c in loaded)
    auxiliary_kw = sum(chiller.auxiliary_kw for chiller, _, _ in loaded)
    beside_kw = auxiliary_kw + hydraulics.pumps_kw(plant, loop_kw > 0, step.melt_kw > 0, loop_kw)
    if tower := plant.condenser.tower:
        beside_kw += tower.fans_kw(sum(step.chiller_cooling_kw) + chillers_kw, condenser_c, step.wet_bulb_c)
    return float(chillers_kw - auxiliary_kw), float(step.plant_kw - beside_kw)


def _went_short(plant: Plant, step: Measurement) -> bool:
    """Whether the building wanted more than the chillers and the ice gave."""
    short_kw = step.cooling_kw - sum(step.chiller_cooling_kw) - step.melt_kw
    return not plant.absorption and short_kw > 0.02 * step.cooling_kw


def _capacity_evidence(plant: Plant, step: Measurement, believed: float) -> tuple[float, float] | None:
    """The running chillers' capacity by the plant file, and their output, in a step where they were flat out.

    They were flat out if the supply stayed warm, or if the ice had to help although their limit left them room.
    An output above the capacity believed so far counts too, less a meter's error.
    """
    if not _is_plain_cooling(plant, step) or math.isnan(condenser_c := _condenser_c(plant, step)):
        return None
    each = zip(plant.chillers, step.chiller_cooling_kw, _leaving_c(plant, step), strict=True)
    running = [(float(chiller.available_kw(at_c, condenser_c)), kw) for chiller, kw, at_c in each if kw > 0]
    if not running or any(kw < most_kw / 2 for most_kw, kw in running):  # a trip or a shut valve, if not part load
        return None
    available_kw, output_kw = (sum(column) for column in zip(*running, strict=True))
    unhindered = step.chiller_limit_kw >= (1 + _METER_ERROR) * believed * available_kw
    if unhindered and step.melt_kw > _STEADY_MELT * available_kw and not step.short:
        return available_kw, output_kw
    if step.short:
        return available_kw, min(output_kw, believed * available_kw)  # warm water flatters a chiller
    proved_kw = (1 - _METER_ERROR) * output_kw
    return (available_kw, proved_kw) if proved_kw > believed * available_kw else None


def _charging_evidence(plant: Plant, step: Measurement, step_h: float) -> tuple[float, float] | None:
    """The charging rate by the plant file and by the meter, in a whole step of ice making at full load."""
    whole = len(step.chillers_on) == len(plant.chillers) and step.charge_kw > 0 and step.soc_after < FULL_SOC
    if not whole or plant.modulates_ice_making:
        return None
    condenser_c = _condenser_c(plant, step)
    load_kw = step.cooling_kw if plant.can_charge_and_cool else 0.0  # only then does the load take from the tanks
    if math.isnan(condenser_c + load_kw + step.soc_before) or (plant.absorption and load_kw):
        return None
    rated_kw = [chiller.capacity_kw for chiller in plant.chillers]
    command = charging_command(plant, step.chillers_on, rated_kw, 0.0, condenser_c, plant.can_charge_and_cool)
    ice = ReducedInventory(plant, step.soc_before)
    command = replace(command, condenser_c=condenser_c)
    expected_kw = respond(plant, ice, command, max(load_kw, 0.0), condenser_c, step_h, step.wet_bulb_c).charge_kw
    return (expected_kw, step.charge_kw) if expected_kw / 3 < step.charge_kw < 3 * expected_kw else None


def _melt_evidence(plant: Plant, step: Measurement, step_h: float) -> float | None:
    """The melt over the plant file's limit, in a step where load went unmet and the tanks were at their own."""
    if not step.chiller_cooling_kw or not (step.melt_kw > 0 and step.soc_before > 0.05):
        return None
    if not (step.short or _went_short(plant, step)):
        return None
    each = zip(plant.chillers, step.chiller_cooling_kw, strict=False)
    loop_kw = sum(kw for chiller, kw in each if chiller.makes_ice and kw > 0)
    limit_kw = ReducedInventory(plant, step.soc_before).melt_limit_kw(loop_kw, step_h)
    return step.melt_kw / limit_kw if step.melt_kw > limit_kw / 2 > 0 else None
