"""Fits a chiller's efficiency curves to a trend log, using the plant's own equations on CasADi symbols."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields

import casadi
import numpy as np

from plant_models.arrays import Bools, Floats, Ints, Quantity
from plant_models.calibration.solver import Prior, solve
from plant_models.chiller import Biquadratic, Chiller, Curves, Range, biquadratic, part_load_power
from plant_models.errors import InputError

RATING_C = (6.7, 29.4)
TYPICAL = Curves()
MIN_PART_LOAD = 0.15
POSSIBLE_COP = (0.5, 25.0)
FEWEST_ROWS = 30
MOST_ROWS = 5000
HELD_OUT_SHARE = 0.25
POWER_ERROR, POWER_SAMPLES = 0.03, 300.0  # a good model's relative error, and how many independent rows a log is worth
SMALLEST_SPAN_K = 2.0
SMALLEST_LOAD_SPAN = 0.2
RANGE_MARGIN_K = 1.0
STRAY_ROWS, STRAY_SHARE = 5, 0.001  # this few rows at another temperature may be a sensor's fault; more are real
BAND_K = 2.0
BAND_SAMPLES = 30.0  # the least that the rows in one band of leaving temperature are worth, however rare they are
ICE_BELOW_C = 0.0
CAPACITY_PER_K = (0.0, 0.055)  # what a chiller can lose for each kelvin of colder leaving temperature
POOR_ERROR = 0.15
USELESS_ERROR = 0.35

# Mean, spread, lowest, highest. The bounds keep the signs that a compressor must have.
_PARAMETERS = {
    "log_cop": (0.0, 1.0, -3.0, 3.0),
    "leaving": (TYPICAL.energy_input[1], 0.015, -0.08, 0.0),
    "leaving_squared": (0.0, 5e-4, -0.005, 0.005),
    "condenser": (TYPICAL.energy_input[3], 0.015, 0.0, 0.08),
    "condenser_squared": (0.0, 5e-4, -0.005, 0.005),
    "cross": (0.0, 5e-4, -0.005, 0.005),
    "load_none": (TYPICAL.part_load[0], 0.3, 0.0, 1.0),
    "load_squared": (TYPICAL.part_load[2], 0.6, -0.9, 1.6),
}


@dataclass(frozen=True)
class ChillerLog:
    """Rows in order of time. `condenser_c` is all NaN where it was not logged."""

    cooling_kw: Floats
    power_kw: Floats
    leaving_c: Floats
    condenser_c: Floats

    def rows(self, chosen: Bools | Ints | slice) -> "ChillerLog":
        return ChillerLog(*(getattr(self, column.name)[chosen] for column in fields(self)))

    @property
    def temperatures_c(self) -> tuple[Floats, Floats]:
        """Leaving and condenser, each at its rating point where it was not logged."""
        return np.nan_to_num(self.leaving_c, nan=RATING_C[0]), np.nan_to_num(self.condenser_c, nan=RATING_C[1])

    @property
    def steady(self) -> Bools:
        """Rows in which the chiller runs plausibly and did not just start."""
        loaded = self.cooling_kw[self.cooling_kw > 0]
        usual_kw = np.quantile(loaded, 0.95) if len(loaded) else np.inf
        on = (self.cooling_kw > 0.05 * usual_kw) & (self.power_kw > 0)
        good = on & (self.cooling_kw < 2 * usual_kw)
        good &= (self.cooling_kw > POSSIBLE_COP[0] * self.power_kw) & (
            self.cooling_kw < POSSIBLE_COP[1] * self.power_kw
        )
        for values, (low, high) in ((self.leaving_c, (-25, 25)), (self.condenser_c, (-20, 60))):
            if np.isfinite(values).any():
                good &= (values > low) & (values < high)
        steady: Bools = good & np.append(True, on[:-1])
        return steady


@dataclass(frozen=True)
class PowerScore:
    """The error of predicted power."""

    rms_kw: float
    relative_rms: float  # over the mean power
    energy_error: float


@dataclass(frozen=True)
class ChillerCalibration:
    """The fitted chiller, with its error on the rows that were held out."""

    chiller: Chiller
    rows: ChillerLog
    first_held_out: int
    held_out_kw: Floats
    held_out: PowerScore
    constant_cop: PowerScore  # the same test of the simplest model
    notes: list[str]


def calibrate_chiller(
    log: ChillerLog, name: str, capacity_kw: float | None = None, rated_condenser_c: float = RATING_C[1]
) -> ChillerCalibration:
    """A chiller fitted to all the steady rows. Its error is that of a fit to the first three quarters, on the last."""
    rows = log.rows(log.steady)
    if len(rows.power_kw) < FEWEST_ROWS:
        raise InputError(
            f"the data cannot identify the chiller: {len(rows.power_kw)} rows show it running with a plausible COP, "
            f"and {FEWEST_ROWS} are needed; check the columns and their units"
        )
    split = round(len(rows.power_kw) * (1 - HELD_OUT_SHARE))
    early, late = rows.rows(slice(split)), rows.rows(slice(split, None))
    held_out_kw = predict_kw(_fit(early, name, capacity_kw, rated_condenser_c), late)
    chiller = _fit(rows, name, capacity_kw, rated_condenser_c)
    if (typical := float(np.median(np.abs(predict_kw(chiller, rows) / rows.power_kw - 1)))) > USELESS_ERROR:
        raise InputError(
            f"the data cannot identify the chiller: the best fit typically misses its power by {typical:.0%}; "
            "check that the power and the cooling are of the same machine"
        )
    held_out = score_power(late, held_out_kw)
    constant = score_power(late, late.cooling_kw * np.median(early.power_kw / early.cooling_kw))
    notes = list(_doubts(rows, chiller, capacity_kw, held_out))
    if held_out.rms_kw > 0.9 * constant.rms_kw:
        notes.append("the fitted curves predict little or no better than a constant COP")
    return ChillerCalibration(chiller, rows, split, held_out_kw, held_out, constant, notes)


def predict_kw(chiller: Chiller, log: ChillerLog) -> Floats:
    return np.asarray(chiller.power_kw(np.maximum(log.cooling_kw, 0.0), *log.temperatures_c))


def score_power(log: ChillerLog, power_kw: Floats) -> PowerScore:
    rms_kw = float(np.sqrt(np.mean((power_kw - log.power_kw) ** 2)))
    return PowerScore(rms_kw, rms_kw / float(log.power_kw.mean()), float(power_kw.sum() / log.power_kw.sum() - 1))


def _fit(rows: ChillerLog, name: str, capacity_kw: float | None, rated_condenser_c: float) -> Chiller:
    ranges = _range_c(rows.leaving_c, TYPICAL.leaving_range_c), _range_c(rows.condenser_c, TYPICAL.condenser_range_c)
    rated_at = [float(np.clip(RATING_C[0], *ranges[0])), float(np.clip(rated_condenser_c, *ranges[1]))]
    capacity_kw, capacity = _capacity(rows, ranges, capacity_kw, rated_condenser_c)
    steady = _steady_inputs(rows, capacity_kw)
    rows, weights = _sample(rows)
    leaving_c, condenser_c = _within(rows, ranges)
    first_cop = float(np.median(rows.cooling_kw / rows.power_kw))

    values, row = casadi.SX.sym("values", len(_PARAMETERS)), casadi.SX.sym("row", 4)
    cooling_kw, power_kw, *temperatures_c = casadi.vertsplit(row)
    log_cop, energy_input, part_load = _terms(casadi.vertsplit(values), rated_at)
    available_kw = capacity_kw * biquadratic(capacity, *temperatures_c)
    full_load_kw = available_kw * biquadratic(energy_input, *temperatures_c) / (first_cop * casadi.exp(log_cop))
    fitted_kw = full_load_kw * part_load_power(part_load, cooling_kw / available_kw, MIN_PART_LOAD)
    # Relative to the power that the load alone suggests: dividing by a noisy reading would bias the fit low.
    error = (fitted_kw - power_kw) / (POWER_ERROR * (cooling_kw + capacity_kw / 2) / first_cop / 2)
    errors = casadi.Function("errors", [values, row], [error, casadi.gradient(error, values)]).map(len(weights))
    table = casadi.DM(np.array([rows.cooling_kw, rows.power_kw, leaving_c, condenser_c]))

    def evaluate(trial: Floats) -> tuple[Floats, Floats]:
        found, slopes = errors(trial, table)
        return found.full().ravel(), slopes.full().T

    prior = _prior(steady)
    log_cop, energy_input, part_load = _terms(solve(evaluate, weights, prior).values.tolist(), rated_at)
    try:
        curves = Curves(
            capacity=capacity,
            energy_input=energy_input,
            part_load=part_load,
            leaving_range_c=ranges[0],
            condenser_range_c=ranges[1],
        )
        cop = first_cop * np.exp(log_cop)
        return Chiller(name=name, capacity_kw=capacity_kw, cop=cop, min_part_load=MIN_PART_LOAD, curves=curves)
    except ValueError as error:
        raise InputError(
            "the data cannot identify the chiller: the best fit has an impossible COP or power; "
            "check the columns, their units and --capacity-kw"
        ) from error


def _within(rows: ChillerLog, ranges: Sequence[Range]) -> list[Floats]:
    return [np.clip(values, *limits) for values, limits in zip(rows.temperatures_c, ranges, strict=True)]


def _making_ice(rows: ChillerLog) -> Bools:
    """The rows that make ice, if there are too many to be strays."""
    cold = rows.leaving_c < ICE_BELOW_C
    return np.asarray(cold & (cold.sum() > _strays(len(cold))))


def _capacity(
    rows: ChillerLog, ranges: Sequence[Range], rated_kw: float | None, rated_condenser_c: float
) -> tuple[float, Biquadratic]:
    """The rated capacity, and its curve.

    A chiller makes ice at full load, so those rows show its capacity there. They set the curve's slope with leaving
    temperature, about the rating point; the rest of the curve is typical.
    """
    leaving_c, condenser_c = _within(rows, ranges)
    a, b, c, d, e, f = TYPICAL.capacity
    a -= d * (rated_condenser_c - RATING_C[1])
    curve, ice = (a, b, c, d, e, f), _making_ice(rows)
    typical = biquadratic(curve, leaving_c, condenser_c)
    if rated_kw is None:
        # Where there are warmer rows, making ice is no proof of more capacity by day than the ice-making load itself.
        credited_c = np.where(ice & (np.sum(~ice) >= FEWEST_ROWS), RATING_C[0], leaving_c)
        loads_kw = rows.cooling_kw / biquadratic(curve, credited_c, condenser_c)
        rated_kw = max(float(np.quantile(loads_kw[group], 0.995)) for group in (~ice, ice) if group.any())
    if not ice.any():
        return rated_kw, curve
    slopes = b + (typical - rows.cooling_kw / rated_kw)[ice] / (RATING_C[0] - leaving_c[ice])
    # The fuller rows: the load tails off as the store fills. The curve must stay positive throughout the range.
    steepest = b + 0.8 * biquadratic(curve, ranges[0][0], ranges[1][1]) / (RATING_C[0] - ranges[0][0])
    slope = float(np.clip(np.quantile(slopes, 0.25), CAPACITY_PER_K[0], min(CAPACITY_PER_K[1], steepest)))
    return rated_kw, (a - (slope - b) * RATING_C[0], slope, c, d, e, f)


def _sample(rows: ChillerLog) -> tuple[ChillerLog, Floats]:
    """About MOST_ROWS rows, and how many independent samples each is worth.

    Each band of leaving temperature is sampled by itself, so that a few nights of ice making are not lost among a
    season of days.
    """
    bands = np.floor(rows.temperatures_c[0] / BAND_K)
    chosen, weights = [], []
    for band in np.unique(bands):
        members = np.flatnonzero(bands == band)
        share = len(members) / len(bands)
        worth = max(POWER_SAMPLES * share, BAND_SAMPLES * (len(members) > _strays(len(bands))))
        count = min(len(members), int(np.ceil(max(MOST_ROWS * share, 4 * worth))))
        chosen.append(members[np.linspace(0, len(members) - 1, count).astype(np.int64)])
        weights.append(np.full(count, min(worth / count, 1.0)))
    return rows.rows(np.concatenate(chosen)), np.concatenate(weights)


def _strays(count: int) -> int:
    return max(STRAY_ROWS, int(STRAY_SHARE * count))


def _extent(values: Floats) -> tuple[float, float]:
    """The lowest and highest values, less a few strays at each end."""
    ordered, strays = np.sort(values), min(_strays(len(values)), len(values) // 10)
    return float(ordered[strays]), float(ordered[-1 - strays])


def _terms(values: Sequence[Quantity], rated_at: Sequence[float]) -> tuple[Quantity, Quantity, Quantity]:
    """EnergyPlus's coefficients from slopes about the rating point. Each curve is 1 there."""
    log_cop, b, c, d, e, f, no_load, squared = values
    x, y = rated_at
    constant = 1 - b * x + c * x * x - d * y + e * y * y + f * x * y
    energy_input = (constant, b - 2 * c * x - f * y, c, d - 2 * e * y - f * x, e, f)
    return log_cop, energy_input, (no_load, 1 - no_load - squared, squared)


def _prior(steady: Sequence[str]) -> Prior:
    mean, spread, lowest, highest = np.array(list(_PARAMETERS.values())).T
    held = (*steady, *(("cross",) if {"leaving", "condenser"} & set(steady) else ()))
    spread[[key.startswith(held) for key in _PARAMETERS]] = 0.0
    return Prior(mean, np.diag(spread**2), lowest, highest)


def _steady_inputs(rows: ChillerLog, capacity_kw: float) -> list[str]:
    """The inputs that varied too little to show their effect."""
    leaving_c, condenser_c = rows.temperatures_c
    spans = {
        "leaving": leaving_c / SMALLEST_SPAN_K,
        "condenser": condenser_c / SMALLEST_SPAN_K,
        "load": rows.cooling_kw / capacity_kw / SMALLEST_LOAD_SPAN,
    }
    return [key for key, values in spans.items() if _is_steady(values)]


def _is_steady(spans: Floats) -> bool:
    """Whether the bulk of the values lie within one span, and no more than strays lie well outside it."""
    low, high = np.quantile(spans, (0.05, 0.95))
    lowest, highest = _extent(spans)
    return bool(high - low < 1 and max(low - lowest, highest - high) < 1.5)


def _range_c(values: Floats, unlogged: tuple[float, float]) -> tuple[float, float]:
    if not np.isfinite(values).any():
        return unlogged
    low, high = _extent(values)
    return round(low - RANGE_MARGIN_K, 1), round(high + RANGE_MARGIN_K, 1)


def _doubts(rows: ChillerLog, chiller: Chiller, capacity_kw: float | None, held_out: PowerScore) -> Iterator[str]:
    if capacity_kw is None:
        yield "a log cannot identify the capacity, so the highest load seen is used; give the rating with --capacity-kw"
    if (ice := _making_ice(rows)).any():
        at_c = [float(np.median(values[ice])) for values in rows.temperatures_c]
        yield (
            f"the {ice.sum():,} rows of ice making are taken to be at full load, which gives "
            f"{float(chiller.available_kw(*at_c)):,.0f} kW at {at_c[0]:.1f} C; the curves reach "
            f"{chiller.curves.leaving_range_c[0]:g} C, so a plant's loop.coldest_brine_c must be no colder"
        )
    words = {"leaving": "the leaving temperature", "condenser": "the condenser temperature", "load": "part load"}
    for key in _steady_inputs(rows, chiller.capacity_kw):
        yield f"the data cannot identify the effect of {words[key]}, as it is steady or absent; a typical one is used"
    if not np.isfinite(rows.condenser_c).any():
        yield (
            f"without condenser_c or wet_bulb_c, the log is taken to have been at a condenser of {RATING_C[1]} C; "
            "for an air-cooled chiller, log dry_bulb_c and give --air-cooled"
        )
    if held_out.relative_rms > POOR_ERROR:
        yield f"the model predicts held-out power poorly ({held_out.relative_rms:.0%} RMS)"
