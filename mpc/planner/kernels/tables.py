"""A problem and its options as the plain arrays that the compiled search reads, and the look-ups on them."""

from typing import NamedTuple

import numpy as np

from mpc.planner.compiled import inlined
from plant_models.arrays import Floats, Ints

ROOM_KW, RATE = range(2)  # the columns of a step's limits


class Tables(NamedTuple):
    """The whole problem, as the kernels take it."""

    step_h: Floats
    limit_at: Floats  # how far through each step the melt limit is taken
    cost_per_kw: Floats  # of the plant's energy in each step; at the export price where the site may export
    holding_value: Floats  # what a kWh of ice earns in each step by being in a half-full store
    other_kw: Floats
    transitions: Floats
    # options.Cooling
    melt_kw: Floats
    plant_kw: Floats
    drive_kw: Floats
    # options.Charging
    fixed_kw: Floats
    full_kw: Floats
    rate_kw: Floats
    power_kw: Floats
    curve: Ints
    # What each kW of site power costs above a limit, by (step, limit). The limits are each demand charge's cap, then
    # an event's cap, and last zero, above which power is bought and not sold.
    limit_rate: Floats
    event_cap_kw: Floats
    # The store
    melt_ratio: Floats  # effectiveness / (1 - effectiveness), on an even grid of charge
    capacity_kwh: float
    max_melt_kw: float
    loss_kw: float
    pump_heat_kw: float
    reserve: float
    full_soc: float
    # Per kWh
    unmet_price: float
    recovery_price: float
    closing_price: float
    # For falling short at all: otherwise a trickle of unmet load is cheaper than the peak of one more chiller
    shortfall_fine: float


@inlined
def on_grid(values: Floats, fraction: float) -> float:
    """Interpolates values that are evenly spaced from 0 to 1."""
    return at_point(values, min(max(fraction, 0.0), 1.0) * (len(values) - 1))


@inlined
def at_point(values: Floats, point: float) -> float:
    """Interpolates values at a fractional index, which must lie within them."""
    below = np.uint32(min(int(point), len(values) - 2))
    return float(values[below] + (point - below) * (values[below + np.uint32(1)] - values[below]))


@inlined
def can_melt(tables: Tables, t: int, soc: float, melt_kw: float, drive_kw: float) -> bool:
    """Whether the tanks can give this melt for the whole step."""
    per_kw = tables.step_h[t] / tables.capacity_kwh
    if melt_kw <= 0:
        return True
    if melt_kw > tables.max_melt_kw or (melt_kw + tables.pump_heat_kw) * per_kw > soc:
        return False
    return bool(melt_kw <= drive_kw * on_grid(tables.melt_ratio, soc - melt_kw * per_kw * tables.limit_at[t]))


@inlined
def melt_limit_kw(tables: Tables, t: int, soc: float, drive_kw: float) -> float:
    """The most that the tanks can give for the whole step, by bisection."""
    low_kw, high_kw = 0.0, min(drive_kw * on_grid(tables.melt_ratio, soc), soc * tables.capacity_kwh / tables.step_h[t])
    for _ in range(12):
        middle_kw = (low_kw + high_kw) / 2
        if can_melt(tables, t, soc, middle_kw, drive_kw):
            low_kw = middle_kw
        else:
            high_kw = middle_kw
    return low_kw


@inlined
def least_soc(tables: Tables, t: int, melt_kw: float, drive_kw: float) -> float:
    """The lowest charge from which a step can melt this much and keep the reserve. Above 1 if there is none."""
    ratio, needed = tables.melt_ratio, melt_kw / drive_kw
    if melt_kw <= 0:
        return 0.0
    if needed > ratio[-1] or melt_kw > tables.max_melt_kw:
        return 2.0
    low, high = 0, len(ratio) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if ratio[middle] < needed else (low, middle)
    at_limit = (low + max(needed - ratio[low], 0.0) / max(ratio[high] - ratio[low], 1e-12)) / (len(ratio) - 1)
    used = melt_kw * tables.step_h[t] / tables.capacity_kwh
    return float(max(at_limit + used * tables.limit_at[t], tables.reserve + used))


@inlined
def soc_drop(tables: Tables, t: int, melt_kw: float) -> float:
    """How far the charge falls in a step with this melt."""
    pump_heat_kw = tables.pump_heat_kw if melt_kw > 0 else 0.0
    return float((melt_kw + pump_heat_kw + tables.loss_kw) * tables.step_h[t] / tables.capacity_kwh)


@inlined
def after_charging(tables: Tables, t: int, regime: int, way: int, soc: float) -> tuple[float, float, float]:
    """The next charge, the plant's mean power and the rate. The step that fills the store is a partial one."""
    per_kw, curve = tables.step_h[t] / tables.capacity_kwh, tables.curve[way]
    rates_kw, middle = tables.rate_kw[t, regime, curve], soc
    for _ in range(2):
        middle = (soc + min(soc + on_grid(rates_kw, middle) * per_kw, 1.0)) / 2
    rate_kw = on_grid(rates_kw, middle)
    gain = max((rate_kw - tables.pump_heat_kw) * per_kw, 1e-12)
    running = min((1 - soc) / gain, 1.0) if soc < tables.full_soc else 0.0
    loop_kw = running * on_grid(tables.power_kw[t, regime, curve], middle)
    loop_kw += (1 - running) * tables.full_kw[t, regime, way]
    return soc + running * gain - tables.loss_kw * per_kw, tables.fixed_kw[t, regime, way] + loop_kw, rate_kw


@inlined
def shortfall_cost(tables: Tables, t: int, soc: float, needed_kw: float, melt_kw: float) -> float:
    """The cost of load that is not met, and of ice taken from the reserve, which is the lesser harm."""
    step_h = tables.step_h[t]
    reserve_kwh = max(melt_kw * step_h - max(soc - tables.reserve, 0.0) * tables.capacity_kwh, 0.0)
    return float(tables.unmet_price * ((needed_kw - melt_kw) * step_h + reserve_kwh / 2))


@inlined
def step_limits(tables: Tables, t: int, regime: int, caps_kw: Floats, out: Floats) -> int:
    """Counts the limits in force. `out` gets the plant power that just meets each, and the price of passing it."""
    count = 0
    for limit in range(len(caps_kw) + 2):
        if tables.limit_rate[t, limit] != 0:
            site_kw = caps_kw[limit] if limit < len(caps_kw) else tables.event_cap_kw[t] * (limit == len(caps_kw))
            out[count, ROOM_KW], out[count, RATE] = site_kw - tables.other_kw[t, regime], tables.limit_rate[t, limit]
            count += 1
    return count


@inlined
def step_cost(cost_per_kw: float, limits: Floats, plant_kw: float) -> float:
    """The cost of a step's energy, and of passing each limit."""
    cost = cost_per_kw * plant_kw
    for limit in range(len(limits)):
        cost += limits[limit, RATE] * max(plant_kw - limits[limit, ROOM_KW], 0.0)
    return float(cost)


@inlined
def crossing(falling: Floats, level: float) -> float:
    """The fractional index where the values first come down to `level`, or -1."""
    for point in range(len(falling) - 1):
        if falling[point] > level >= falling[point + 1]:
            return float(point + (falling[point] - level) / (falling[point] - falling[point + 1]))
    return -1.0
