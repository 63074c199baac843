"""The compressor of the FAFCO test rig (Stovall 1993, Eqs. 8 to 10) as a chiller in EnergyPlus's form."""

import numpy as np

from plant_models.chiller import Chiller, Curves
from plant_models.settings import KW_PER_TON
from plant_models.tanks.stovall import compressor_bhp, compressor_tons

# The report's curves are in saturation temperatures and shaft power. These three assumptions connect them to a plant.
EVAPORATOR_APPROACH_K = 4.0
CONDENSER_APPROACH_K = 7.0
MOTOR_EFFICIENCY = 0.92

# It states no range for them. The tests ran the brine from 5 F and the condenser from 80 to 100 F.
LEAVING_RANGE_C = (-15.0, 10.0)
CONDENSER_RANGE_C = (19.5, 31.0)
RATING_C = (6.7, 29.4)


def full_load_kw(leaving_c: float, condenser_c: float) -> tuple[float, float]:
    """One compressor's cooling and electric power."""
    suction_f = 32 + 1.8 * (leaving_c - EVAPORATOR_APPROACH_K)
    discharge_f = 32 + 1.8 * (condenser_c + CONDENSER_APPROACH_K)
    shaft_kw = 0.7457 * compressor_bhp(suction_f, discharge_f)
    return KW_PER_TON * compressor_tons(suction_f, discharge_f), shaft_kw / MOTOR_EFFICIENCY


def rig_chiller(name: str = "rig", compressors: float = 1.0) -> Chiller:
    """The test rig's chiller in our form.

    The capacity converts exactly, and the energy input by least squares. The report gives no part-load curve.
    """
    grid = np.meshgrid(np.linspace(*LEAVING_RANGE_C, 11), np.linspace(*CONDENSER_RANGE_C, 5))
    x, y = (axis.ravel() for axis in grid)
    cooling_kw, power_kw = np.array([full_load_kw(*point) for point in zip(x, y, strict=True)]).T
    rated_kw, rated_power_kw = full_load_kw(*RATING_C)
    terms = np.column_stack([np.ones_like(x), x, x * x, y, y * y, x * y])
    ratios = cooling_kw / rated_kw, power_kw / cooling_kw * rated_kw / rated_power_kw
    capacity, energy_input = (np.linalg.lstsq(terms / ratio[:, None], np.ones_like(x))[0].tolist() for ratio in ratios)
    curves = Curves(
        capacity=capacity,
        energy_input=energy_input,
        leaving_range_c=LEAVING_RANGE_C,
        condenser_range_c=CONDENSER_RANGE_C,
    )
    return Chiller(
        name=name, capacity_kw=compressors * rated_kw, cop=rated_kw / rated_power_kw, makes_ice=True, curves=curves
    )
