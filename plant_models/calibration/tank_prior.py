"""What is believed of a tank before its data are seen: the shape of the mechanistic model, at any size."""

from functools import cache

import numpy as np
from scipy.linalg import block_diag

from plant_models.arrays import Floats
from plant_models.calibration.solver import Prior
from plant_models.tanks import InternalMeltModel
from plant_models.tanks.effectiveness import INLET_KNOTS, REFERENCE_INLET_K, TYPICAL_FLOW_EXPONENT
from plant_models.tanks.water import WARMING_K

CHARGE_KNOTS = (0.0, 0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 1.0, 1.02, 1.2)
MELT_KNOTS = (0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0)

# Each parameter's mean, spread, lowest and highest value. The first three are offsets from a first estimate.
SCALARS = {
    "log_capacity": (0.0, 0.03, -1.0, 1.0),
    "log_warming": (0.0, 0.15, -1.0, 1.0),
    "freezing_k": (0.0, 4.0, -12.0, 12.0),
    "sensible_share": (1.0, 0.3, 0.0, 2.0),
    "charge_flow_exponent": (TYPICAL_FLOW_EXPONENT, 0.3, 0.0, 1.0),
    "melt_flow_exponent": (TYPICAL_FLOW_EXPONENT, 0.3, 0.0, 1.0),
    "charge_inlet_exponent": (0.0, 0.1, -1.0, 1.0),
    **{f"melt_inlet_exponent_{knot}": (0.0, 0.4, -1.0, 1.0) for knot in range(len(INLET_KNOTS))},
}
CHARGE = slice(len(SCALARS), len(SCALARS) + len(CHARGE_KNOTS))
MELT = slice(CHARGE.stop, CHARGE.stop + len(MELT_KNOTS))

SIZE_SPREAD = 1.0  # of the logarithm of both conductances together
SHAPE_SPREAD = 0.4
SHAPE_REACH = 0.35  # the change of charge over which the shape's departures stay alike
# Two runs of one tank differ for reasons that no log shows, such as how the ice was built and how it breaks up.
RUN_SPREAD = 0.1  # of the logarithm of one run's conductance about the tank's
RUN_MODES = 3  # smooth patterns of that difference, in each direction
TYPICAL_FLOW_KW_PER_K = 15.0
# Past a meter's full mark, a tank may go on freezing for a while or stop at once.
OVERFULL_DECAY, OVERFULL_SPREAD = 10.0, 3.0


def tank_prior(flow_kw_per_k: float, held: tuple[str, ...]) -> Prior:
    """The prior of the tank's parameters. Those whose names begin with one of `held` stay at their means."""
    mean, spread, lowest, highest = np.array(list(SCALARS.values())).T
    spread[[name.startswith(held) for name in SCALARS]] = 0.0
    shapes = _typical_log_ntu() + np.log(flow_kw_per_k)
    covariance = np.zeros((MELT.stop, MELT.stop))
    covariance[: len(SCALARS), : len(SCALARS)] = np.diag(spread**2)
    covariance[CHARGE.start :, CHARGE.start :] = SIZE_SPREAD**2
    room = 1 - np.array(CHARGE_KNOTS)
    covariance[CHARGE, CHARGE] += _shape_covariance(1 - room, room.clip(0)) + np.diag(room < 0) * OVERFULL_SPREAD**2
    covariance[MELT, MELT] += _shape_covariance(np.array(MELT_KNOTS), np.array(MELT_KNOTS))
    return Prior(np.append(mean, shapes), covariance, np.append(lowest, shapes - 8), np.append(highest, shapes + 5))


def with_run_departures(prior: Prior, runs: int) -> Prior:
    """The prior, followed by a standard normal weight for each column of `run_departures` in each run."""
    zeros = np.zeros(runs * 2 * RUN_MODES)
    return Prior(
        np.append(prior.mean, zeros),
        block_diag(prior.covariance, np.eye(len(zeros))),
        np.append(prior.lowest, zeros - 10),
        np.append(prior.highest, zeros + 10),
    )


@cache
def run_departures() -> Floats:
    """The patterns by which one run's parameters depart from the tank's, as columns of one standard deviation."""
    patterns = np.zeros((MELT.stop, 2 * RUN_MODES))
    for first, place, knots in ((0, CHARGE, CHARGE_KNOTS), (RUN_MODES, MELT, MELT_KNOTS)):
        variances, shapes = np.linalg.eigh(_correlation(np.array(knots)))
        patterns[place, first : first + RUN_MODES] = RUN_SPREAD * shapes[:, -RUN_MODES:] * variances[-RUN_MODES:] ** 0.5
    return patterns


def _correlation(knots: Floats) -> Floats:
    """The Matern 3/2 kernel, (1 + d) exp(-d) with d = sqrt(3) |soc - soc'| / SHAPE_REACH."""
    apart = np.sqrt(3) * np.abs(knots[:, None] - knots) / SHAPE_REACH
    return np.asarray((1 + apart) * np.exp(-apart))


def _shape_covariance(knots: Floats, left: Floats) -> Floats:
    """The covariance of log conductance between knots, wider near the end of a run, where tanks differ most."""
    spread = SHAPE_SPREAD * (1 + 3 * np.exp(-left / 0.1))
    covariance: Floats = np.outer(spread, spread) * _correlation(knots) + 0.03**2 * np.eye(len(knots))
    return covariance


@cache
def _typical_log_ntu() -> Floats:
    model = InternalMeltModel()
    tables = model.reduce(model.tank_kwh, TYPICAL_FLOW_KW_PER_K, supply_c=5.0)
    sensible = REFERENCE_INLET_K / WARMING_K
    charge = np.interp(CHARGE_KNOTS, *np.array(tables.charge_effectiveness).T)
    melt = np.interp(np.array(MELT_KNOTS) * (1 + sensible) - sensible, *np.array(tables.melt_effectiveness[1:]).T)
    log_ntu: Floats = np.log(-np.log1p(-np.append(charge, melt)))
    log_ntu[: len(charge)] -= OVERFULL_DECAY * (np.array(CHARGE_KNOTS) - 1).clip(0)
    return log_ntu
