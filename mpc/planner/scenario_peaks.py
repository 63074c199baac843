"""The peaks that the cheapest running of a long, known future would set."""

from collections.abc import Sequence

import numpy as np

from mpc.planner.caps import best_caps, paid_kw
from mpc.planner.kernels.frontier import build_frontier
from mpc.planner.options import Charging, Cooling, Options, build_options
from mpc.planner.packing import build_tables
from mpc.planner.problem import Problem
from plant_models.arrays import Floats, Ints

_LEVELS_EXACT, _LEVELS_ROUGH = 193, 41
_RESOLUTION_EXACT, _RESOLUTION_ROUGH = 0.001, 0.015  # of the plant's power
_LOAD_BIN, _CONDENSER_BIN_K = 0.02, 1.5  # the first is a share of the chillers' capacity


def exact_peaks_kw(problem: Problem) -> Floats:
    """The best peak for each demand charge."""
    problem.check_finite()
    return _peaks_kw(problem, build_options(problem), _LEVELS_EXACT, _RESOLUTION_EXACT)


def rough_peaks_kw(problems: Sequence[Problem]) -> Floats:
    """The same for scenarios of equal length, a row each. Hours of like load and weather are priced only once."""
    for problem in problems:
        problem.check_finite()
    plant = problems[0].plant
    load_kw = np.concatenate([problem.load_kw[:, 0] for problem in problems])
    condenser_c = np.concatenate([problem.condenser_c for problem in problems])
    bins = np.ceil(load_kw / (_LOAD_BIN * plant.rated_kw)) + 1j * np.rint(condenser_c / _CONDENSER_BIN_K)
    _, rows, counts = np.unique(bins, return_inverse=True, return_counts=True)
    bin_kw, bin_c, ones = np.bincount(rows, load_kw) / counts, np.bincount(rows, condenser_c) / counts, counts * 0.0 + 1
    options = build_options(Problem.certain(plant, ones, bin_kw, ones, bin_c, ones, 0.0))
    by_scenario = zip(problems, np.split(rows, len(problems)), strict=True)
    return np.array([_peaks_kw(each, _at(options, at), _LEVELS_ROUGH, _RESOLUTION_ROUGH) for each, at in by_scenario])


def _at(options: Options, rows: Ints) -> Options:
    staging, curve, *by_step = options.charging
    return Options(
        options.running[rows],
        Cooling._make(table[rows] for table in options.cooling),
        Charging._make([staging, curve, *(table[rows] for table in by_step)]),
    )


def _peaks_kw(problem: Problem, options: Options, levels: int, resolution: float) -> Floats:
    tables = build_tables(problem, options)
    return best_caps(problem, tables, build_frontier(tables, levels), 0, paid_kw(problem), None, resolution)
