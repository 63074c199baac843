"""Sunshine on a tilted plane, by pvlib's array functions: its pandas ones are too slow for each step of a replay."""

import importlib.util
from typing import NamedTuple

import numpy as np

from plant_models.arrays import Floats
from plant_models.errors import InputError

GROUND_ALBEDO = 0.2
MAX_BEAM_W_M2 = 1100.0  # a low sun and a slightly wrong clock would otherwise imply any beam at all
_DAY_S = 86400
_YEAR_DAYS = 365.2425


class Plane(NamedTuple):
    """The collectors' position and orientation."""

    latitude_deg: float
    longitude_deg: float  # east is positive
    tilt_deg: float
    azimuth_deg: float  # clockwise from north


def require_pvlib() -> None:
    if importlib.util.find_spec("pvlib") is None:
        raise InputError(
            "tilted collectors need pvlib: install 'ice-mpc[solar]', or remove latitude_deg, longitude_deg and "
            "tilt_deg and give solar_w_m2 as measured in the collectors' plane"
        )


def transpose(plane: Plane, time_s: Floats, horizontal_w_m2: Floats) -> Floats:
    """Splits global horizontal sunshine into beam and diffuse (Erbs), and sums them on the plane (isotropic sky)."""
    if not horizontal_w_m2.any():
        return horizontal_w_m2
    from pvlib import irradiance

    day_of_year = time_s / _DAY_S % _YEAR_DAYS + 1
    zenith_deg, azimuth_deg = _sun_position_deg(plane, time_s, day_of_year)
    beam_w_m2 = np.fmin(irradiance.erbs(horizontal_w_m2, zenith_deg, day_of_year)["dni"], MAX_BEAM_W_M2)
    diffuse_w_m2 = horizontal_w_m2 - beam_w_m2 * np.cos(np.radians(zenith_deg))
    return np.asarray(
        irradiance.beam_component(plane.tilt_deg, plane.azimuth_deg, zenith_deg, azimuth_deg, beam_w_m2)
        + irradiance.isotropic(plane.tilt_deg, diffuse_w_m2)
        + irradiance.get_ground_diffuse(plane.tilt_deg, horizontal_w_m2, GROUND_ALBEDO)
    )


def _sun_position_deg(plane: Plane, time_s: Floats, day_of_year: Floats) -> tuple[Floats, Floats]:
    from pvlib import solarposition

    solar_time_s = time_s + 240 * plane.longitude_deg + 60 * solarposition.equation_of_time_spencer71(day_of_year)
    hour_angle = (solar_time_s % _DAY_S / _DAY_S - 0.5) * 2 * np.pi
    latitude, declination = np.radians(plane.latitude_deg), solarposition.declination_spencer71(day_of_year)
    zenith = solarposition.solar_zenith_analytical(latitude, hour_angle, declination)
    azimuth = solarposition.solar_azimuth_analytical(latitude, hour_angle, declination, zenith)
    return np.degrees(zenith), np.degrees(azimuth)
