"""Corrects the plant model from what is measured: the store's capacity and melt limit, and the chillers' power."""

import json
import math
from dataclasses import asdict, dataclass

from mpc.control.inputs import Measurement
from plant_models import hydraulics
from plant_models.errors import InputError
from plant_models.inventory import ReducedInventory
from plant_models.plant import Plant
from plant_models.store import FULL_SOC

_FORMAT = 1
_MEMORY_H = 14 * 24
_PRIOR_STORES = 0.25  # the file's capacity counts as much as moving this much of the store
_PRIOR_FULL_LOAD_H = 2.0
_MELT_RECOVERY_PER_H = 0.0005
_LIMITS = (0.6, 1.4)  # beyond these a sensor is more likely at fault than the file
_WORTH_A_CHANGE = 0.01


@dataclass
class Correction:
    """Running sums, each fading with age. Totals are compared, so that noise in a reading cancels."""

    flowed_stores: float = 0.0
    seen_stores: float = 0.0
    modelled_kwh: float = 0.0
    metered_kwh: float = 0.0
    melt_scale: float = 1.0

    def learn(self, plant: Plant, step: Measurement, step_h: float) -> None:
        """`plant` is the one in the file."""
        fade = math.exp(-step_h / _MEMORY_H)
        self.melt_scale = min(self.melt_scale + _MELT_RECOVERY_PER_H * step_h, 1.0)
        if (moved := _store_evidence(plant, step, step_h)) is not None:
            self.flowed_stores, self.seen_stores = (
                self.flowed_stores * fade + moved[0],
                self.seen_stores * fade + moved[1],
            )
        if (power := _power_evidence(plant, step)) is not None:
            self.modelled_kwh = self.modelled_kwh * fade + power[0] * step_h
            self.metered_kwh = self.metered_kwh * fade + power[1] * step_h
        if (melt_scale := _melt_evidence(plant, step, step_h)) is not None and melt_scale < self.melt_scale:
            self.melt_scale = max((self.melt_scale + melt_scale) / 2, _LIMITS[0])

    def scales(self, plant: Plant) -> tuple[float, float, float]:
        """Of the store's capacity, the chillers' efficiency and the melt limit, as `Plant.corrected` takes them."""
        prior_kwh = _PRIOR_FULL_LOAD_H * sum(chiller.capacity_kw / chiller.cop for chiller in plant.chillers)
        store = (self.flowed_stores + _PRIOR_STORES) / max(self.seen_stores + _PRIOR_STORES, 1e-9)
        cop = (self.modelled_kwh + prior_kwh) / max(self.metered_kwh + prior_kwh, 1e-9)
        return _rounded(store), _rounded(cop), _rounded(self.melt_scale)

    def to_json(self) -> str:
        return json.dumps({"format": _FORMAT, **asdict(self)})

    @classmethod
    def from_json(cls, text: str) -> "Correction":
        try:
            saved = json.loads(text)
            if saved.pop("format") != _FORMAT:
                raise ValueError("its format is newer than this ice-mpc")
            return cls(**{key: float(value) for key, value in saved.items()})
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise InputError(f"the saved model correction cannot be read: {error}") from error


def describe(scales: tuple[float, float, float]) -> list[str]:
    """A warning for each correction large enough that the plant file should be looked at."""
    subjects = ("the store's capacity", "the chillers' efficiency", "the tanks' melt limit")
    return [
        f"{subject} measures more than 5% {'above' if scale > 1 else 'below'} the plant file's; plans allow for that"
        for subject, scale in zip(subjects, scales, strict=True)
        if abs(scale - 1) > 0.055
    ]


def _rounded(scale: float) -> float:
    return round(min(max(scale, _LIMITS[0]), _LIMITS[1]) / _WORTH_A_CHANGE) * _WORTH_A_CHANGE


def _store_evidence(plant: Plant, step: Measurement, step_h: float) -> tuple[float, float] | None:
    """The change of charge that the flows imply, and the one seen, both in the direction of the flow."""
    net_kw, seen = step.charge_kw - step.melt_kw, step.soc_after - step.soc_before
    if not math.isfinite(net_kw + seen) or net_kw == 0 or not 0 < step.soc_after < FULL_SOC:
        return None
    direction = math.copysign(1.0, net_kw)
    flowed = (net_kw - plant.ice.pump_heat_kw) * step_h / plant.ice.capacity_kwh
    return direction * flowed, direction * (seen + plant.ice.loss_per_hour * step_h)


def _power_evidence(plant: Plant, step: Measurement) -> tuple[float, float] | None:
    """Compressor power by the model and by the meter, in a step of plain cooling."""
    total = sum(step.chiller_cooling_kw) + step.plant_kw + step.melt_kw + step.wet_bulb_c
    condenser_c = float(plant.condenser.entering_c(step.wet_bulb_c, step.dry_bulb_c))
    if len(step.chiller_cooling_kw) != len(plant.chillers) or not math.isfinite(total) or step.charge_kw != 0:
        return None
    loaded = [(c, kw) for c, kw in zip(plant.chillers, step.chiller_cooling_kw, strict=True) if kw > 0]
    if not loaded or any(kw < chiller.min_part_load * chiller.capacity_kw for chiller, kw in loaded):
        return None
    melting = step.melt_kw > 0
    fixed_kw = hydraulics.pumps_kw(plant, melting or any(chiller.makes_ice for chiller, _ in loaded), melting)
    auxiliary_kw = sum(chiller.auxiliary_kw for chiller, _ in loaded)
    chillers_kw = sum(c.power_kw(kw, hydraulics.leaving_c(plant, c, step.melt_kw), condenser_c) for c, kw in loaded)
    return float(chillers_kw - auxiliary_kw), step.plant_kw - fixed_kw - auxiliary_kw


def _melt_evidence(plant: Plant, step: Measurement, step_h: float) -> float | None:
    """When load went unmet while the ice was melting, the tanks were at their limit."""
    short_kw = step.cooling_kw - sum(step.chiller_cooling_kw) - step.melt_kw
    if plant.absorption or not step.chiller_cooling_kw or not (step.melt_kw > 0 and short_kw > 0.02 * step.cooling_kw):
        return None
    if not step.soc_before > 0.05:
        return None
    limit_kw = ReducedInventory(plant, step.soc_before).melt_limit_kw(0.0, step_h)
    return step.melt_kw / limit_kw if step.melt_kw > limit_kw / 2 > 0 else None
