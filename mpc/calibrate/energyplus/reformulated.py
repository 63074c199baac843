"""Refits a Chiller:Electric:ReformulatedEIR in the form of Chiller:Electric:EIR.

Its curves take the water that leaves the condenser, which depends on the load:

    leaving condenser = entering + (cooling + share rejected * power) / (flow * specific heat)

That balance is solved over a grid of temperatures and loads, and our curves are fitted to the result.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from mpc.calibrate.energyplus.curves import Curve, overlap
from plant_models.arrays import Floats
from plant_models.chiller import Range, biquadratic

USUAL_RANGE_K = 5.6  # across the condenser at full load: 3 gpm/ton
# Published ranges often reach corners, such as no lift, where the curves are nonsense. The fit keeps to these.
_WARMEST_LEAVING_C = 12.0
_ENTERING_C = (15.0, 35.0)


@dataclass(frozen=True)
class Reformulated:
    """The chiller as EnergyPlus simulates it. Heat and power are over the reference capacity."""

    capacity: Curve
    energy_input: Curve
    part_load: Curve
    cop: float
    reference_c: tuple[float, float]  # leaving the evaporator and the condenser
    range_k: float  # across the condenser, at the reference point
    rejected_share: float

    def at(self, leaving_c: Floats, entering_c: Floats, part_load: Floats) -> tuple[Floats, Floats]:
        """Cooling and power."""
        condenser_c = entering_c + self.range_k * part_load
        for _ in range(20):
            available = self.capacity.at(leaving_c, condenser_c)
            power = available / self.cop * self.energy_input.at(leaving_c, condenser_c)
            power = power * self._power_fraction(leaving_c, condenser_c, part_load)
            rejected = (available * part_load + self.rejected_share * power) / (1 + self.rejected_share / self.cop)
            condenser_c = entering_c + self.range_k * rejected
        return available * part_load, power

    def _power_fraction(self, leaving_c: Floats, condenser_c: Floats, part_load: Floats) -> Any:
        if self.part_load.form != "ChillerPartLoadWithLift":
            return self.part_load.at(condenser_c, part_load)
        lift_k = self.reference_c[1] - self.reference_c[0]
        return self.part_load.at(
            (condenser_c - leaving_c) / lift_k, part_load, np.abs(leaving_c - self.reference_c[0]) / lift_k
        )

    def ranges_c(self) -> tuple[Range, Range]:
        """The leaving and entering condenser temperatures to fit over."""
        (coldest_c, warmest_c), (low_c, high_c) = map(overlap, self.capacity.ranges, self.energy_input.ranges)
        entering_c = self.reference_c[1] - self.range_k
        usual_c = min(_ENTERING_C[0], entering_c), max(_ENTERING_C[1], entering_c)
        leaving = coldest_c, min(warmest_c, max(_WARMEST_LEAVING_C, self.reference_c[0]))
        return leaving, overlap((round(low_c - self.range_k / 2, 1), round(high_c - self.range_k, 1)), usual_c)


def refitted(chiller: Reformulated, turndown: float) -> tuple[dict[str, Any], Floats]:
    """The `curves` table, and its error at each point of the grid as a share of full-load power there."""
    leaving_range_c, condenser_range_c = chiller.ranges_c()
    axes = np.linspace(*leaving_range_c, 6), np.linspace(*condenser_range_c, 7), np.linspace(min(turndown, 0.9), 1, 9)
    leaving_c, entering_c, part_load = (axis.ravel() for axis in np.meshgrid(*axes))
    cooling, power = chiller.at(leaving_c, entering_c, part_load)
    full_cooling, full_power = chiller.at(leaving_c, entering_c, np.ones_like(part_load))
    if not (full_cooling.min() > 0 and full_power.min() > 0):
        raise ValueError("its curves are not positive over their whole range; narrow their limits")
    basis = np.column_stack([biquadratic(unit, leaving_c, entering_c) for unit in np.eye(6)])
    capacity = np.linalg.lstsq(basis, full_cooling)[0]
    available = basis @ capacity
    load = cooling / available

    def errors(terms: Floats) -> Floats:
        fraction = terms[6] + (1 - terms[6] - terms[7]) * load + terms[7] * load**2
        return np.asarray((available * (basis @ terms[:6]) / chiller.cop * fraction - power) / full_power)

    start = np.linalg.lstsq(basis, full_power * chiller.cop / available)[0]
    fit = least_squares(errors, [*start, 0.2, 0.3], x_scale="jac")
    *energy_input, constant, square = fit.x.tolist()
    curves = {
        "capacity": capacity.tolist(),
        "energy_input": energy_input,
        "part_load": [constant, 1 - constant - square, square],
        "leaving_range_c": leaving_range_c,
        "condenser_range_c": condenser_range_c,
    }
    return curves, np.asarray(fit.fun)
