"""Recognises a tank log whose outlet sensor is downstream of the bypass valve.

There the valve holds the blend at its setpoint. A tank's own outlet warms as the ice melts and as the load rises.
"""

from collections.abc import Sequence

import numpy as np

from plant_models.arrays import Floats
from plant_models.calibration.tank_fit import FEWEST_STEPS, directions
from plant_models.calibration.tank_run import NEARLY_EMPTY, TankRun, filled
from plant_models.errors import InputError

LOWEST_SETPOINT_K = 2.0  # above freezing
HELD_WITHIN = 0.03  # of the outlet's distance from freezing
TELLING_SOC, TELLING_SOC_FALL = 0.6, 0.3  # below about half charge, a real tank's outlet can level off
TELLING_LOAD_RATIO = 1.25
WARM_OUTLET = 0.85  # early in a melt, over late in it
HIGHEST_ICE_POINT_C = 1.5  # 0 C, and a sensor's error

_CURE = (
    "The outlet sensor is probably after the bypass valve, where it reads the blend's setpoint. Log the tank's own "
    "outlet, and the flow through the tank, inside the bypass. If the sensor is right, as it may be behind a plate "
    "exchanger or in a store that melts above 0 C, give --freezing-c and the log is fitted as it is"
)


def require_own_outlet(runs: Sequence[TankRun]) -> None:
    """Refuses a log in which most of the melting shows an outlet held at a setpoint."""
    melts = [melt for run in runs if len((melt := _melting(run)).time_s) >= FEWEST_STEPS]
    held = [melt for melt in melts if _is_held(melt)]
    if sum(len(melt.time_s) for melt in held) > 0.5 * sum(len(melt.time_s) for melt in melts):
        outlet_c = np.median(np.concatenate([melt.outlet_c for melt in held]))
        raise InputError(f"the outlet stays near {outlet_c:.1f} C whatever the charge and the load. {_CURE}")


def require_plausible_freezing(runs: Sequence[TankRun], freezing_c: float) -> None:
    """Refuses a fitted freezing point above that of ice, unless brine above 0 C was seen to charge the store."""
    if freezing_c > HIGHEST_ICE_POINT_C and not any(map(_charges_above_ice_point, runs)):
        raise InputError(f"the best fit has the ice melting at {freezing_c:.1f} C, which ice does not. {_CURE}")


def bypass_doubts(runs: Sequence[TankRun], freezing_c: float) -> list[str]:
    """A warning if deep melts begin with an outlet that is already warm, as a blend's is when its setpoint moves."""
    deep = [melt for run in runs if len((melt := _melting(run)).time_s) >= FEWEST_STEPS and _is_deep(melt)]
    levels_k = [_by_thirds(melt.outlet_c - freezing_c, -melt.soc) for melt in deep]
    if 2 * sum(first > max(WARM_OUTLET * last, LOWEST_SETPOINT_K) for first, _, last in levels_k) <= len(deep):
        return []
    return ["the outlet hardly warms as the ice melts; check that its sensor is not after the bypass valve"]


def _is_deep(melt: TankRun) -> bool:
    return bool(np.ptp(melt.soc) >= TELLING_SOC_FALL and melt.soc.max() >= TELLING_SOC)


def _charges_above_ice_point(run: TankRun) -> bool:
    rows = directions(run)["charge"] & (run.inlet_c > 0) & (filled(run, "soc", run.soc) > 2 * NEARLY_EMPTY)
    return bool(rows.sum() >= max(FEWEST_STEPS, 0.1 * run.settled.sum()))


def _melting(run: TankRun) -> TankRun:
    return run.rows(directions(run)["melt"] & (run.soc > NEARLY_EMPTY))


def _is_held(melt: TankRun) -> bool:
    """Whether the outlet ignores a fall in charge or a change of load that a tank's own would follow.

    Only the first part of a deep melt is judged, because a nearly spent tank no longer holds the setpoint.
    """
    early = melt.rows(melt.soc >= np.quantile(melt.soc, 0.98) - 1.5 * TELLING_SOC_FALL)
    if len(early.time_s) < FEWEST_STEPS or (held_c := np.median(early.outlet_c)) < LOWEST_SETPOINT_K:
        return False
    loads_kw = _by_thirds(early.heat_kw, early.heat_kw)
    loads_vary = loads_kw[-1] >= TELLING_LOAD_RATIO * loads_kw[0]
    levels_c = _by_thirds(early.outlet_c, early.soc)
    if loads_vary:  # a valve lets a small, quick swing of the inlet through, so that tells nothing
        levels_c += _by_thirds(early.outlet_c, early.inlet_c)
    return bool((loads_vary or _is_deep(early)) and np.ptp(levels_c) <= HELD_WITHIN * held_c)


def _by_thirds(values: Floats, order: Floats) -> list[float]:
    """The median of `values` in the lowest, middle and highest third of `order`."""
    return [float(np.median(third)) for third in np.array_split(values[np.argsort(order, kind="stable")], 3)]
