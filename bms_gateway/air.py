"""Wet bulb and humidity at sea level, by the psychrometer equation and Tetens's vapour pressure.

psychrolib would do, but beside numba it compiles for seconds on first use, in the thread that keeps the heartbeat.
"""

import math

from scipy.optimize import brentq

_PSYCHROMETER_KPA_PER_K = 0.000662 * 101.325


def relative_humidity(dry_bulb_c: float, wet_bulb_c: float) -> float:
    """Relative humidity as a fraction, from e = e_s(wet) - 0.000662 P (dry - wet), with P = 101.325 kPa.

    The coefficient, per K, is that of a ventilated psychrometer with an unfrozen wick.
    """
    vapour_kpa = _saturation_kpa(wet_bulb_c) - _PSYCHROMETER_KPA_PER_K * (dry_bulb_c - wet_bulb_c)
    return vapour_kpa / _saturation_kpa(dry_bulb_c)


def wet_bulb_c(dry_bulb_c: float, humidity: float) -> float:
    """The wet bulb at which `relative_humidity` gives this fraction."""
    wanted = min(humidity, 1.0)
    return float(brentq(lambda wet_c: relative_humidity(dry_bulb_c, wet_c) - wanted, dry_bulb_c - 60, dry_bulb_c))


def _saturation_kpa(temperature_c: float) -> float:
    return 0.6108 * math.exp(17.27 * temperature_c / (temperature_c + 237.3))
