"""A rule's whole season on the performance map: some thousand times quicker than a replay, and only an estimate.

It follows plant_models/rules.py, without minimum run times. It ranks settings; no figure of it is reported as a cost.
"""

import numpy as np

from mpc.planner.compiled import inner, kernel
from mpc.replay.tuning.performance_map import PerformanceMap
from plant_models.arrays import Bools, Floats
from plant_models.store import FULL_SOC

_HALVINGS = 9


@kernel
def screen(
    plant: PerformanceMap,
    conditions: Floats,
    step_h: float,
    soc: float,
    may_charge: Bools,
    melt_hours_left: Floats,
    spreads_ice: bool,
    limits_kw: Floats,
    forgets_peaks: Bools,
) -> tuple[Floats, float, float]:
    """The site's power in each step, the cooling unmet in kWh, and the closing state of charge.

    `conditions` is (load, other power, condenser temperature) by step, and `limits_kw` the two demand limits.
    """
    site_kw, unmet_kwh, charging = np.empty(len(may_charge)), 0.0, False
    peak_kw = on_peak_kw = 0.0
    for t in range(len(may_charge)):
        load_kw, other_kw = conditions[0, t], conditions[1, t]
        warmth = (conditions[2, t] - plant.coldest_c) / plant.condenser_span_k
        if forgets_peaks[t]:
            peak_kw = on_peak_kw = 0.0
        limit_kw, on_peak = max(limits_kw[0], peak_kw), melt_hours_left[t] > 0
        room_kw = (min(limit_kw, max(limits_kw[1], on_peak_kw)) if on_peak else limit_kw) - other_kw
        net_kw = power_kw = 0.0
        if may_charge[t] and soc < (FULL_SOC if charging else plant.recharge_below):
            net_kw, power_kw = _make_ice(plant, warmth, load_kw, soc, step_h, room_kw)
        charging = net_kw > 0
        if not charging:
            usable_kwh = max(soc - plant.reserve, 0.0) * plant.store_kwh
            wanted_kw = usable_kwh / melt_hours_left[t] if on_peak and spreads_ice else 0.0
            melt_kw = _melt_kw(plant, warmth, load_kw, soc, wanted_kw, usable_kwh / step_h, room_kw)
            unmet_kwh += max(load_kw - melt_kw - _capacity_kw(plant, warmth, melt_kw), 0.0) * step_h
            net_kw, power_kw = -melt_kw, _power_kw(plant, warmth, load_kw, melt_kw)
        soc = min(max(soc + (net_kw - plant.loss_kw) * step_h / plant.store_kwh, 0.0), 1.0)
        site_kw[t] = other_kw + power_kw
        peak_kw = max(peak_kw, site_kw[t])
        on_peak_kw = max(on_peak_kw, site_kw[t]) if on_peak else on_peak_kw
    return site_kw, unmet_kwh, soc


@inner
def _make_ice(
    plant: PerformanceMap, warmth: float, load_kw: float, soc: float, step_h: float, room_kw: float
) -> tuple[float, float]:
    """The charge rate, which is zero if no ice can be made, and the plant's power."""
    busy = load_kw / _read(plant.charging_load_kw, warmth, 0.0, 0.0)
    middle = min(soc + _read(plant.charge_kw, warmth, busy, soc) * step_h / plant.store_kwh / 2, (soc + 1) / 2)
    rate_kw = _read(plant.charge_kw, warmth, busy, middle)
    if busy > 1 or rate_kw <= 0:
        return 0.0, 0.0
    cooling_kw, added_kw = _power_kw(plant, warmth, load_kw, 0.0), _read(plant.charging_power_kw, warmth, busy, middle)
    share = min((1 - soc) * plant.store_kwh / step_h / rate_kw, 1.0)
    if cooling_kw + share * added_kw > room_kw:
        share = np.floor(max(room_kw - cooling_kw, 0.0) / max(added_kw, 1e-9) * plant.charging_stages)
        share /= plant.charging_stages
    return share * rate_kw, cooling_kw + share * added_kw


@inner
def _melt_kw(
    plant: PerformanceMap, warmth: float, load_kw: float, soc: float, wanted_kw: float, usable_kw: float, room_kw: float
) -> float:
    """What is wanted, or more where the chillers are short or the demand limit would be passed."""
    capacity_kw = _capacity_kw(plant, warmth, 0.0)
    if wanted_kw <= 0 and load_kw <= capacity_kw and _power_kw(plant, warmth, load_kw, 0.0) <= room_kw:
        return 0.0
    most_kw = 0.0
    for _ in range(3):  # tanks ahead of the chillers give more, the more those carry
        most_kw = min(_read(plant.melt_limit_kw, 0.0, soc, (load_kw - most_kw) / capacity_kw), load_kw)
    short_kw = load_kw - _capacity_kw(plant, warmth, max(load_kw - capacity_kw, 0.0))
    low_kw = min(max(wanted_kw, load_kw - capacity_kw if short_kw > 0 else 0.0), most_kw)
    high_kw = min(most_kw, usable_kw)
    if high_kw <= low_kw or _power_kw(plant, warmth, load_kw, low_kw) <= room_kw:
        return low_kw
    for _ in range(_HALVINGS):
        middle_kw = (low_kw + high_kw) / 2
        if _power_kw(plant, warmth, load_kw, middle_kw) <= room_kw:
            high_kw = middle_kw
        else:
            low_kw = middle_kw
    return high_kw


@inner
def _capacity_kw(plant: PerformanceMap, warmth: float, melt_kw: float) -> float:
    return _read(plant.capacity_kw, warmth, _melt_place(plant, melt_kw), 0.0)


@inner
def _power_kw(plant: PerformanceMap, warmth: float, load_kw: float, melt_kw: float) -> float:
    part_load = max(load_kw - melt_kw, 0.0) / _capacity_kw(plant, warmth, melt_kw)
    return _read(plant.cooling_power_kw, warmth, _melt_place(plant, melt_kw), part_load**0.5)


@inner
def _melt_place(plant: PerformanceMap, melt_kw: float) -> float:
    """On the axis of melts, whose first two points are none and a trickle."""
    return (1 + 2 * melt_kw / plant.fastest_melt_kw) / 3 if melt_kw > 0 else 0.0


@inner
def _read(table: Floats, x: float, y: float, z: float) -> float:
    """Trilinear interpolation, with each axis running from 0 to 1."""
    i, i_next, u = _cell(table.shape[0], x)
    j, j_next, v = _cell(table.shape[1], y)
    k, k_next, w = _cell(table.shape[2], z)
    total = 0.0
    for row, row_weight in ((i, 1 - u), (i_next, u)):
        for column, weight in ((j, 1 - v), (j_next, v)):
            total += row_weight * weight * ((1 - w) * table[row, column, k] + w * table[row, column, k_next])
    return total


@inner
def _cell(points: int, share: float) -> tuple[int, int, float]:
    place = min(max(share, 0.0), 1.0) * (points - 1)
    return int(place), min(int(place) + 1, points - 1), place - int(place)
