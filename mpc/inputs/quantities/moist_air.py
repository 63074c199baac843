"""The wet bulb of whole arrays, by the ASHRAE Handbook of Fundamentals (2017), chapter 1.

PsychroLib has the same equations and the tests compare the two, but it compiles them with numba on every start.
"""

import numpy as np

from plant_models.arrays import Floats

_BISECTIONS = 17  # from a bracket of 60 K to under 0.001 K


def standard_pressure_pa(elevation_m: float) -> float:
    """Equation 3."""
    return float(101_325 * (1 - 2.25577e-5 * elevation_m) ** 5.2559)


def saturation_pressure_pa(temperature_c: Floats) -> Floats:
    """Over ice below the triple point, and over water above it: equations 5 and 6."""
    k = temperature_c + 273.15
    ice = -5674.5359 / k + 6.3925247 + k * (-9.677843e-3 + k * (6.2215701e-7 + k * (2.0747825e-9 - 9.484024e-13 * k)))
    water = -5800.2206 / k + 1.3914993 + k * (-4.8640239e-2 + k * (4.1764768e-5 - 1.4452093e-8 * k))
    return np.exp(np.where(temperature_c <= 0.01, ice + 4.1635019 * np.log(k), water + 6.5459673 * np.log(k)))


def wet_bulb_c(dry_bulb_c: Floats, vapour_pa: Floats, pressure_pa: Floats | float) -> Floats:
    ratio = _humidity_ratio(vapour_pa, pressure_pa)
    low, high = dry_bulb_c - 60, dry_bulb_c
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        too_warm = _ratio_at_wet_bulb(dry_bulb_c, middle, pressure_pa) > ratio
        low, high = np.where(too_warm, low, middle), np.where(too_warm, middle, high)
    return np.where(np.isnan(ratio), np.nan, np.minimum(((low + high) / 2).round(3), dry_bulb_c))


def _humidity_ratio(vapour_pa: Floats, pressure_pa: Floats | float) -> Floats:
    """Equation 20."""
    return 0.621945 * vapour_pa / (pressure_pa - vapour_pa)


def _ratio_at_wet_bulb(dry_c: Floats, wet_c: Floats, pressure_pa: Floats | float) -> Floats:
    """Equations 33 and 35."""
    saturated, sensible = _humidity_ratio(saturation_pressure_pa(wet_c), pressure_pa), 1.006 * (dry_c - wet_c)
    water = ((2501 - 2.326 * wet_c) * saturated - sensible) / (2501 + 1.86 * dry_c - 4.186 * wet_c)
    ice = ((2830 - 0.24 * wet_c) * saturated - sensible) / (2830 + 1.86 * dry_c - 2.1 * wet_c)
    return np.where(wet_c >= 0, water, ice)
