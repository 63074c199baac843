"""Fits a chiller's curves to its data sheet: the full-load rating, the IPLV or part-load points, and the ice rating.

Rating conditions and weights are those of AHRI Standard 550/590. What the sheet leaves open stays typical.
"""

from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from plant_models.arrays import Floats
from plant_models.chiller import Biquadratic, Chiller, Curves, biquadratic

CooledBy = Literal["water", "air"]

RATED_LEAVING_C = 6.7
RATED_CONDENSER_C = {"water": 29.4, "air": 35.0}
PART_LOADS = np.array([1.0, 0.75, 0.5, 0.25])
_IPLV_WEIGHTS = np.array([0.01, 0.42, 0.45, 0.12])
_COLDEST_TYPICAL_C = -15.0  # as far as the typical slopes are carried
_HOTTEST_AIR_C = 50.0
_TYPICAL_AIR_COOLED_COP = 3.0  # an EER of 10.2
_TYPICAL = Curves()
# Changes to the part-load curve's constant and square terms, and to the energy input's slope at the condenser.
_LIKELY_CHANGE = np.array([0.1, 0.2, 0.006])
_RATING_ERROR = 0.002


class Conditions(NamedTuple):
    """The temperatures of a rating."""

    leaving_c: float
    condenser_c: float


def rating_conditions(chiller: Chiller, cooled_by: CooledBy) -> Conditions:
    """Where `capacity_kw` and `cop` hold."""
    leaving_c = RATED_LEAVING_C if chiller.rated_leaving_c is None else chiller.rated_leaving_c
    return Conditions(leaving_c, chiller.rated_condenser_c or RATED_CONDENSER_C[cooled_by])


def has_own_curves(chiller: Chiller) -> bool:
    """Whether the file gives the curves of temperature, which then hold only within their ranges."""
    return bool({"capacity", "energy_input"} & chiller.curves.model_fields_set)


def part_load_cops(chiller: Chiller, cooled_by: CooledBy) -> Floats:
    """The COP at 100, 75, 50 and 25% of the rated capacity, each at the standard's cooler condenser."""
    leaving_c, rated_c = rating_conditions(chiller, cooled_by)
    relieved_c = (26.7, 18.3, 12.8) if cooled_by == "air" else ((rated_c + 18.3) / 2, 18.3, 18.3)
    condenser_c = np.fmin([rated_c, *relieved_c], rated_c)
    cooling_kw = PART_LOADS * chiller.full_load(leaving_c, rated_c)[0]
    return np.asarray(cooling_kw / (chiller.power_kw(cooling_kw, leaving_c, condenser_c) - chiller.auxiliary_kw))


def iplv(cops: Floats | tuple[float, ...]) -> float:
    """The integrated part-load value, as a COP: 0.01 A + 0.42 B + 0.45 C + 0.12 D."""
    return float(_IPLV_WEIGHTS @ np.asarray(cops))


def fitted_to_ratings(chiller: Chiller, cooled_by: CooledBy, coldest_brine_c: float) -> Chiller:
    """The chiller with curves that pass through its ratings. One that states none keeps its own curves as they are."""
    try:
        return _fitted(chiller, cooled_by, coldest_brine_c)
    except ValueError as error:
        raise ValueError(f"chiller '{chiller.name}' {error}") from None


def _fitted(chiller: Chiller, cooled_by: CooledBy, coldest_brine_c: float) -> Chiller:
    rated = rating_conditions(chiller, cooled_by)
    if cooled_by == "air" and "cop" not in chiller.model_fields_set:
        chiller = chiller.assuming(cop=_TYPICAL_AIR_COOLED_COP)
    if not has_own_curves(chiller):
        chiller = chiller.assuming(curves=_typical_curves(chiller, cooled_by, coldest_brine_c))
    _check_reach(chiller, coldest_brine_c)
    unfitted = chiller.curves
    if chiller.rated_leaving_c is not None or chiller.rated_condenser_c is not None:
        chiller = _through_rating(chiller, rated)
    if chiller.iplv_cop or chiller.part_load_cop:
        chiller = _through_part_loads(chiller, cooled_by)
    if chiller.ice_leaving_c is not None:
        chiller = _through_ice_rating(chiller, rated, Conditions(chiller.ice_leaving_c, chiller.ice_condenser_c))
    if chiller.curves is not unfitted and (fault := chiller.curves.first_fault()):
        raise ValueError(f"has ratings that do not agree with each other, since {fault}; check their units")
    return chiller


def _typical_curves(chiller: Chiller, cooled_by: CooledBy, coldest_brine_c: float) -> Curves:
    """The typical slopes about this kind of chiller's standard rating, over the temperatures that it needs."""
    shift_k = RATED_CONDENSER_C[cooled_by] - RATED_CONDENSER_C["water"]
    (coldest_c, warmest_c), (coolest_c, hottest_c) = _TYPICAL.leaving_range_c, _TYPICAL.condenser_range_c
    if chiller.makes_ice:
        coldest_c = max(min(coldest_c, coldest_brine_c, chiller.ice_leaving_c or 0.0), _COLDEST_TYPICAL_C)
    hottest_c = max(_HOTTEST_AIR_C if cooled_by == "air" else hottest_c, chiller.rated_condenser_c or 0.0)
    typical = {
        "capacity": _plus(_TYPICAL.capacity, constant=-shift_k * _TYPICAL.capacity[3]),
        "energy_input": _plus(_TYPICAL.energy_input, constant=-shift_k * _TYPICAL.energy_input[3]),
        "part_load": _TYPICAL.part_load,
        "leaving_range_c": (coldest_c, warmest_c),
        "condenser_range_c": (coolest_c, hottest_c),
    }
    given = chiller.curves.model_fields_set
    return chiller.curves.assuming(**{key: value for key, value in typical.items() if key not in given})


def _check_reach(chiller: Chiller, coldest_brine_c: float) -> None:
    lowest_c = chiller.curves.leaving_range_c[0]
    needed_c = min(coldest_brine_c, chiller.ice_leaving_c or coldest_brine_c)
    if not chiller.makes_ice or lowest_c <= needed_c + 0.05:
        return
    own = "leaving_range_c" in chiller.curves.model_fields_set
    raise ValueError(
        f"has makes_ice = true, but {'its curves.leaving_range_c stops' if own else 'the typical curves stop'} at "
        f"{lowest_c:g} C, above {'loop.coldest_brine_c' if needed_c == coldest_brine_c else 'ice_leaving_c'} "
        f"({needed_c:.3g} C); give curves that hold for ice making" + ", or leave them out to use typical ones" * own
    )


def _through_rating(chiller: Chiller, rated: Conditions) -> Chiller:
    """Both curves scaled, so that `capacity_kw` and `cop` hold at the stated conditions."""
    capacity, energy_input = _ratios(chiller, rated)
    return _with_curves(
        chiller,
        capacity=tuple(term / capacity for term in chiller.curves.capacity),
        energy_input=tuple(term / energy_input for term in chiller.curves.energy_input),
    )


def _through_part_loads(chiller: Chiller, cooled_by: CooledBy) -> Chiller:
    own = has_own_curves(chiller)  # whose slope at the condenser is the maker's, and stays
    fitted = _changed_at_part_load(chiller, cooled_by, _part_load_change(chiller.assuming(name="a"), cooled_by, own))
    if np.abs(_part_load_errors(fitted, cooled_by)).max() > 0.25:
        raise ValueError("has part-load ratings that no curve comes near; give them in the order 100, 75, 50 and 25%")
    return fitted


@lru_cache(maxsize=256)
def _part_load_change(chiller: Chiller, cooled_by: CooledBy, keeps_slope: bool) -> Floats:
    """The smallest change that meets the ratings, by least squares, with the power positive and rising with load."""

    def residuals(change: Floats) -> Floats:
        errors = _part_load_errors(_changed_at_part_load(chiller, cooled_by, change), cooled_by)
        return np.concatenate([errors / _RATING_ERROR, change / _LIKELY_CHANGE])

    curves, rated_c = chiller.curves, rating_conditions(chiller, cooled_by).condenser_c
    steepest = 0.68 / max(rated_c - curves.condenser_range_c[0], 19.0) - curves.energy_input[3]
    slopes = (-1e-9, 1e-9) if keeps_slope else (-0.015, max(steepest, 1e-9))
    constant, _, square = curves.part_load
    lowest, highest = np.array([[-constant, -0.2 - square, slopes[0]], [0.6 - constant, 0.9 - square, slopes[1]]])
    start = np.clip(np.zeros(3), lowest, highest)
    return np.asarray(least_squares(residuals, start, bounds=(lowest, highest), x_scale=_LIKELY_CHANGE).x)


def _changed_at_part_load(chiller: Chiller, cooled_by: CooledBy, change: Floats) -> Chiller:
    """The chiller with another part-load curve and condenser slope, but the same full-load rating."""
    (a, b, c), (constant, square, slope) = chiller.curves.part_load, change.tolist()
    rated_c = rating_conditions(chiller, cooled_by).condenser_c
    return _with_curves(
        chiller,
        part_load=(a + constant, b - constant - square, c + square),
        energy_input=_plus(chiller.curves.energy_input, constant=-slope * rated_c, condenser=slope),
    )


def _part_load_errors(chiller: Chiller, cooled_by: CooledBy) -> Floats:
    cops = part_load_cops(chiller, cooled_by)
    if chiller.part_load_cop:
        return np.asarray(cops[1:] / chiller.part_load_cop[1:] - 1)
    return np.array([iplv(cops) / (chiller.iplv_cop or 1.0) - 1])


def _through_ice_rating(chiller: Chiller, rated: Conditions, ice: Conditions) -> Chiller:
    """The curves tilted about the rated leaving temperature, until they pass through the ice-making rating too."""
    apart_k, (capacity, energy_input) = ice.leaving_c - rated.leaving_c, _ratios(chiller, ice)
    if apart_k > -2:
        raise ValueError("has an ice_leaving_c that is not below its rated leaving temperature")
    at_c, curves = rated.leaving_c, chiller.curves
    tilt = ((chiller.ice_capacity_ratio or capacity) - capacity) / apart_k
    extra = (chiller.cop / chiller.ice_cop - energy_input) / sum(curves.part_load) if chiller.ice_cop else 0.0
    # Extra energy is added as a square: as a slope it would also flatter the chiller when it leaves warm.
    square, slope = (extra / apart_k**2, 0.0) if extra > 0 else (0.0, extra / apart_k)
    return _with_curves(
        chiller,
        capacity=_plus(curves.capacity, constant=-tilt * at_c, leaving=tilt),
        energy_input=_plus(curves.energy_input, (square * at_c - slope) * at_c, slope - 2 * square * at_c, square),
    )


def with_ice_capacity(chiller: Chiller, scale: float, brine_c: float) -> Chiller:
    """An ice chiller with `scale` times the capacity at `brine_c`, and the same when it cools the building."""
    if not chiller.makes_ice or brine_c > RATED_LEAVING_C - 2:
        return chiller
    capacity = _ratios(chiller, Conditions(brine_c, chiller.ice_condenser_c))[0]
    tilt = (scale - 1) * capacity / (brine_c - RATED_LEAVING_C)
    tilted = _with_curves(chiller, capacity=_plus(chiller.curves.capacity, -tilt * RATED_LEAVING_C, tilt))
    return chiller if tilted.curves.first_fault() else tilted


def _ratios(chiller: Chiller, at: Conditions) -> tuple[float, float]:
    """Full-load capacity and energy input, each over the rated one."""
    curves = chiller.curves
    return biquadratic(curves.capacity, *at), biquadratic(curves.energy_input, *at) * sum(curves.part_load)


def _plus(
    terms: Biquadratic, constant: float, leaving: float = 0.0, leaving_squared: float = 0.0, condenser: float = 0.0
) -> Biquadratic:
    a, b, c, d, e, f = terms
    return a + constant, b + leaving, c + leaving_squared, d + condenser, e, f


def _with_curves(chiller: Chiller, **curves: tuple[float, ...]) -> Chiller:
    return chiller.assuming(curves=chiller.curves.assuming(**curves))
