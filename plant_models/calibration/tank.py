"""Calibrates a tank: the fit, its error on data that it did not see, and what the data could not settle."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from plant_models.arrays import Floats
from plant_models.calibration.tank_bypass import (
    HIGHEST_ICE_POINT_C,
    bypass_doubts,
    require_own_outlet,
    require_plausible_freezing,
)
from plant_models.calibration.tank_fit import FEWEST_STEPS, SMALLEST_RATIO, TankFit, directions, fit_tank
from plant_models.calibration.tank_run import Score, TankRun, cleaned, filled, predict, score
from plant_models.calibration.tank_samples import stretches
from plant_models.errors import InputError
from plant_models.tanks import EffectivenessModel

MOST_FOLDS = 3
BLOCKS = 12
UNSETTLED = 0.7  # of a parameter's prior spread
CLEAR_GAIN = 0.8  # a richer form must cut the error on left-out runs to this share
POOR_RMS_K = 1.5
POOR_ENERGY = 0.1
LEAST_EXPLAINED = 0.5  # of the mean square of the temperature drop
SMALLEST_FREEZING_SHIFT_K = 0.5
TELLING_LOG_ODDS = 2.0  # about seven to one
_WORDS = {"charge": "charging", "melt": "melting"}


@dataclass(frozen=True)
class Comparison:
    """A measured run, its predicted outlet, and the error."""

    run: TankRun
    outlet_c: Floats
    score: Score


@dataclass(frozen=True)
class TankCalibration:
    """The fitted model, with its errors on fitted and on held-out data."""

    model: EffectivenessModel
    fitted: list[Comparison]
    held_out: list[Comparison]
    held_out_method: str
    notes: list[str]
    inlet_terms: tuple[str, ...]  # the directions in which the inlet's effect was fitted, and not taken from physics


def calibrate_tank(runs: Sequence[TankRun], freezing_c: float | None = None) -> TankCalibration:
    """The model that best predicts runs left out of its fit.

    Without `freezing_c` the ice is taken to be plain, unless another freezing point fits far better, and an
    outlet that looks like a bypass valve's blend is refused.
    """
    results = [cleaned(run) for run in runs]
    notes = [f"{run.name}: {bad:,} impossible values or spikes were left out" for run, bad in results if bad]
    usable = stretches([run for run, _ in results])
    if not any(map(_seen, usable)):
        raise InputError(
            "the data cannot identify the tank: too few rows have flow, a state of charge and a difference between "
            "inlet and outlet; give a log of a charge or a melt"
        )
    if freezing_c is None:
        require_own_outlet(usable)
    fit = fit_tank(usable, freezing_c or 0.0)
    if freezing_c is None:
        fit, freezing_notes = _choose_freezing_point(usable, fit)
        notes += freezing_notes
    _require_explained(_compared(fit.model, usable))
    method, held_out, inlet_terms = _cross_validate(usable, fit.model)
    if inlet_terms:
        fit = fit_tank(usable, fit.model.freezing_c, inlet_terms=inlet_terms)
    notes += [*bypass_doubts(usable, fit.model.freezing_c), *_doubts(fit, usable), *_misses(held_out)]
    return TankCalibration(fit.model, _compared(fit.model, usable), held_out, method, notes, inlet_terms)


def _compared(model: EffectivenessModel, runs: Sequence[TankRun]) -> list[Comparison]:
    return [found for run in runs if (found := compare(model, run))]


def compare(model: EffectivenessModel, run: TankRun) -> Comparison | None:
    """A run predicted open loop and scored, or None if it has no outlet to compare with."""
    outlet_c, _ = predict(model, model.tank_kwh, run)
    found = score(run, outlet_c)
    return Comparison(run, outlet_c, found) if found else None


def mean_score(comparisons: Sequence[Comparison]) -> Score:
    """The mean over runs of the RMS error, and of the size of the energy error."""
    scores = [(each.score.rms_k, abs(each.score.energy_error)) for each in comparisons]
    return Score(*np.mean(scores, axis=0).tolist())


def _seen(run: TankRun) -> set[str]:
    """The directions that take up a fair part of the run."""
    least = max(FEWEST_STEPS, 0.1 * run.settled.sum())
    return {direction for direction, rows in directions(run).items() if rows.sum() >= least}


def _choose_freezing_point(runs: Sequence[TankRun], plain: TankFit) -> tuple[TankFit, list[str]]:
    """The fit at 0 C, unless another freezing point halves its misfit, with a note on any other that is likely."""
    if plain.misfit < 0.2:
        return plain, []
    free = fit_tank(runs, 0.0, free_freezing=True)
    found_c = round(free.model.freezing_c, 1)
    if abs(found_c) >= SMALLEST_FREEZING_SHIFT_K and free.misfit <= plain.misfit / 2:
        require_plausible_freezing(runs, found_c)
        return fit_tank(runs, found_c), [f"the data show a freezing point of {found_c} C; if not, check the sensors"]
    if found_c > HIGHEST_ICE_POINT_C and plain.cost - free.cost > TELLING_LOG_ODDS:
        return plain, [
            f"the ice is taken to melt at 0 C, though {found_c} C fits better; check that the outlet sensor is not "
            "after the bypass valve, or give --freezing-c"
        ]
    return plain, []


def _require_explained(fitted: Sequence[Comparison]) -> None:
    """Refuses a fit that explains little. It uses medians, so that bad samples do not condemn it."""
    errors_k = np.concatenate([(each.outlet_c - each.run.outlet_c)[each.run.settled] for each in fitted])
    drops_k = np.concatenate([(each.run.inlet_c - each.run.outlet_c)[each.run.settled] for each in fitted])
    error_k = float(np.median(np.abs(errors_k)))
    if error_k > max(LEAST_EXPLAINED * np.median(np.abs(drops_k)), 0.3):
        raise InputError(
            f"the data cannot identify the tank: the best fit typically misses the outlet by {error_k:.1f} K; "
            "check the columns and their units, and that the files are of one tank"
        )


def _cross_validate(
    runs: Sequence[TankRun], model: EffectivenessModel
) -> tuple[str, list[Comparison], tuple[str, ...]]:
    """How data were held out, how well they were predicted, and the directions that gain by fitted inlet terms."""
    if not (plain := _left_out(runs, model.freezing_c, ())):
        training, hidden = ([_blocks(run, held_out) for run in runs] for held_out in (False, True))
        method = "every third twelfth of each run, hidden from the fit; a second run would be a harder test"
        return method, _predicted(training, hidden, model.freezing_c, ()), ()
    method = "whole runs, each predicted open loop by a fit to the others"
    testable = tuple(direction for direction in _WORDS if _can_test_inlet(runs, model, direction))
    richer = _left_out(runs, model.freezing_c, testable) if testable else []
    chosen = tuple(direction for direction in testable if _predicts_better(richer, plain, direction))
    if not chosen:
        return method, plain, ()
    return method, richer if chosen == testable else _left_out(runs, model.freezing_c, chosen), chosen


def _can_test_inlet(runs: Sequence[TankRun], model: EffectivenessModel, direction: str) -> bool:
    """Whether the inlet varied, over enough runs that two are left to show its effect when one is left out."""
    low_k, high_k = getattr(model, direction).inlet_range_k
    return sum(direction in _seen(run) for run in runs) >= 3 and high_k >= SMALLEST_RATIO * low_k


def _predicts_better(richer: Sequence[Comparison], plain: Sequence[Comparison], direction: str) -> bool:
    """Whether the richer form has the smaller error in most left-out runs, and a clearly smaller one on average."""
    errors_k = np.array(
        [[_rms_k(each, direction) for each in form if direction in _seen(each.run)] for form in (richer, plain)]
    )
    if errors_k.shape[1] < 3:
        return False
    return bool(np.mean(errors_k[0] < errors_k[1]) > 0.5 and errors_k[0].mean() < CLEAR_GAIN * errors_k[1].mean())


def _rms_k(comparison: Comparison, direction: str) -> float:
    errors_k = (comparison.outlet_c - comparison.run.outlet_c)[directions(comparison.run)[direction]]
    return float(np.sqrt(np.mean(errors_k**2)))


def _left_out(runs: Sequence[TankRun], freezing_c: float, inlet_terms: tuple[str, ...]) -> list[Comparison]:
    """Each run whose directions the others also have, predicted by a fit that did not see it."""
    seen = [_seen(run) for run in runs]
    spare = [i for i, own in enumerate(seen) if own and own <= set().union(*seen[:i], *seen[i + 1 :])]
    found = []
    for fold in range(min(len(spare), MOST_FOLDS)):
        left_out = spare[fold::MOST_FOLDS]
        training = [run for index, run in enumerate(runs) if index not in left_out]
        found += _predicted(training, [runs[index] for index in left_out], freezing_c, inlet_terms)
    places = {id(run): place for place, run in enumerate(runs)}
    return sorted(found, key=lambda each: places[id(each.run)])


def _predicted(
    training: Sequence[TankRun], tests: Sequence[TankRun], freezing_c: float, inlet_terms: tuple[str, ...]
) -> list[Comparison]:
    try:
        model = fit_tank(training, freezing_c, inlet_terms=inlet_terms).model
    except InputError:
        return []  # what is left cannot identify a tank, so this fold tests nothing
    return _compared(model, tests)


def _blocks(run: TankRun, held_out: bool) -> TankRun:
    hidden = (np.arange(len(run.time_s)) * BLOCKS // len(run.time_s)) % 3 == 1
    shown = hidden == held_out
    soc = filled(run, "soc", run.soc)
    return replace(run, outlet_c=np.where(shown, run.outlet_c, np.nan), soc=np.where(hidden, np.nan, soc))


def _doubts(fit: TankFit, runs: Sequence[TankRun]) -> Iterator[str]:
    for direction, word in _WORDS.items():
        side = getattr(fit.model, direction)
        if not side.fitted:
            yield f"the data cannot identify {word}: there is none in them, so a typical tank's is assumed"
            continue
        low, high = side.soc_range
        if low > 0.25 or high < 0.75:
            yield f"the data cannot identify {word} outside soc {low:.2f} to {high:.2f}; a typical shape is assumed"
        if fit.doubt[f"{direction}_flow_exponent"] > UNSETTLED:
            yield f"the data cannot identify how {word} depends on flow; add a run at another flow"
    if fit.model.melt.fitted and not _can_test_inlet(runs, fit.model, "melt"):
        yield (
            "the data cannot identify how melting depends on the inlet, which takes three melts at different "
            "temperatures; heat is taken to follow the temperature difference"
        )


def _misses(held_out: Sequence[Comparison]) -> Iterator[str]:
    if not held_out:
        yield "there are too few data to hold any out, so the model is untested"
    elif (mean := mean_score(held_out)).rms_k > POOR_RMS_K or mean.energy_error > POOR_ENERGY:
        yield f"the model predicts held-out data poorly ({mean.rms_k:.1f} K, {mean.energy_error:.0%} in energy)"
