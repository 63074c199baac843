"""The load that the building wants, from the load that the plant delivers.

A meter reads what is delivered. While the load is shut off or starved that is only a lower bound, so the planner is
given the bound in place of a measurement, and the forecaster's history gets a gap.
"""

import math
from dataclasses import dataclass
from math import nan

from mpc.service.sensing.comfort import Comfort, supply_setpoint_c
from mpc.service.validation.persistence import Persistence
from plant_models.plant import Plant

_NO_LOAD, _STEP, _WAKING_LOAD = 0.003, 0.05, 0.05  # of the chillers' capacity
_RISE_CONFIRM_S, _FALL_CONFIRM_S = 30.0, 180.0
_NOISE_WANTED, _NOISE_MEMORY, _LONGEST_LAG_S = 0.02, 20, 300.0
_STARVED_MARGIN = 1.1
_REMEMBERED_S, _REBOUND_S = 1800.0, 900.0
_WATER_KWH_PER_K_PER_KW = 10 * 4.19 / 3600  # a typical circuit holds 10 L for each kW of chillers
_PULL_DOWN_H = 0.5


@dataclass(frozen=True)
class Load:
    delivered_kw: float = nan
    wanted_kw: float = nan  # NaN unless it is measured
    least_kw: float = 0.0  # what is wanted at the least, with the heat that must be cooled out of warm water
    lasting_kw: float = nan  # what may go into the history

    @property
    def best_kw(self) -> float:
        return self.least_kw if math.isnan(self.wanted_kw) else self.wanted_kw

    @property
    def is_lower_bound(self) -> bool:
        return math.isnan(self.wanted_kw) and not math.isnan(self.delivered_kw)


class LoadFilter:
    """Smooths a load as much as its noise calls for. A step must last before it is followed, and a fall longest."""

    def __init__(self, rated_kw: float) -> None:
        self._rated_kw, self._persistence = rated_kw, Persistence()
        self._recent_kw = nan, nan
        self._noise = 0.0  # relative standard deviation
        self.kw = nan
        self.is_holding = False

    def see(self, kw: float, now_s: float, elapsed_s: float, may_fall: bool) -> None:
        if elapsed_s > 0:
            self._learn_noise(kw)
        step_kw, lasted = max(_STEP * self._rated_kw, 4 * self._noise * self.kw), self._persistence.lasted
        rises, falls = kw > self.kw + step_kw, kw < max(self.kw - step_kw, self.kw / 2)
        has_risen = lasted("rise", rises, now_s, _RISE_CONFIRM_S) or (rises and elapsed_s > _FALL_CONFIRM_S)
        has_fallen = lasted("fall", falls and may_fall, now_s, _FALL_CONFIRM_S)
        self.is_holding = False
        if math.isnan(self.kw) or has_risen or has_fallen or elapsed_s > _REMEMBERED_S:
            self.kw = kw
        elif rises or falls:
            self.is_holding = True
        elif elapsed_s > 0:
            lag_s = min(elapsed_s * ((self._noise / _NOISE_WANTED) ** 2 - 1), _LONGEST_LAG_S)
            self.kw += (kw - self.kw) * elapsed_s / max(lag_s + elapsed_s, elapsed_s)

    def _learn_noise(self, kw: float) -> None:
        """From zigzags, which neither a ramp nor a step makes."""
        before_kw, middle_kw = self._recent_kw
        self._recent_kw = middle_kw, kw
        if min(before_kw, middle_kw, kw) > _STEP * self._rated_kw / 5:
            first, second = middle_kw - before_kw, kw - middle_kw
            zigzag = min(abs(first), abs(second)) / middle_kw if first * second < 0 else 0.0
            self._noise += (min(2 * zigzag, 0.3) - self._noise) / _NOISE_MEMORY if math.isfinite(zigzag) else 0.0


class LoadEstimator:
    def __init__(self, plant: Plant) -> None:
        self._rated_kw, self._setpoint_c = plant.rated_kw, supply_setpoint_c(plant)
        self._filter = LoadFilter(plant.rated_kw)
        self._measured_kw, self._measured_at_s = 0.0, -math.inf
        self._seen_at_s = self._starved_at_s = -math.inf

    def see(self, delivered_kw: float, now_s: float, comfort: Comfort, signs: "LoadSigns") -> Load:
        """`delivered_kw` is NaN where there is no believable reading; the last estimate then stands."""
        if math.isnan(delivered_kw):
            return Load(wanted_kw=nan if comfort.is_shut_off else self._filter.kw)
        delivered_kw = delivered_kw if delivered_kw > _NO_LOAD * self._rated_kw else 0.0
        self._filter.see(delivered_kw, now_s, now_s - self._seen_at_s, signs.is_settled)
        self._seen_at_s = now_s
        if comfort.is_warm or signs.is_flat_out or (comfort.is_shut_off and comfort.is_calling):
            self._starved_at_s = now_s
            return Load(delivered_kw, least_kw=self._least_kw(delivered_kw, now_s, comfort))
        if comfort.is_shut_off:
            is_none = (comfort.is_sighted or signs.is_usually_none) and not comfort.has_warmed
            return Load(delivered_kw, lasting_kw=0.0 if is_none else nan)
        wanted_kw = self._filter.kw if self._filter.kw > _NO_LOAD * self._rated_kw else 0.0
        self._measured_kw, self._measured_at_s = wanted_kw, now_s
        is_lasting = signs.is_agreed and not self._filter.is_holding and now_s - self._starved_at_s > _REBOUND_S
        return Load(delivered_kw, wanted_kw, lasting_kw=delivered_kw if is_lasting else nan)

    def _least_kw(self, delivered_kw: float, now_s: float, comfort: Comfort) -> float:
        before_kw = self._measured_kw if now_s - self._measured_at_s < _REMEMBERED_S else 0.0
        rise_k = comfort.water_c - self._setpoint_c if comfort.is_warm else 0.0
        debt_kw = max(rise_k, 0.0) * _WATER_KWH_PER_K_PER_KW * self._rated_kw / _PULL_DOWN_H
        return max(_STARVED_MARGIN * delivered_kw, before_kw, _WAKING_LOAD * self._rated_kw) + debt_kw


@dataclass(frozen=True)
class LoadSigns:
    """What the rest of the poll says about how far the load's reading can be taken at its word."""

    is_agreed: bool = True  # no other reading contradicts it
    is_settled: bool = True  # no valve is moving, and no chiller is still loading
    is_flat_out: bool = False  # the plant can give no more in this mode, and may not be giving enough
    is_usually_none: bool = False  # the building needs nothing at this hour, or the BMS itself has shut it off
