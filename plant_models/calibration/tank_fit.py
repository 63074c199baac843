"""Fits the effectiveness model by simulating each run open loop, with derivatives from CasADi."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import casadi
import numpy as np
from scipy.linalg import block_diag

from plant_models.arrays import Bools, Floats, Quantity
from plant_models.calibration.solver import Errors, solve
from plant_models.calibration.tank_prior import (
    CHARGE,
    CHARGE_KNOTS,
    MELT,
    MELT_KNOTS,
    SCALARS,
    run_departures,
    tank_prior,
    with_run_departures,
)
from plant_models.calibration.tank_run import NEARLY_EMPTY, TankRun, filled, starting_soc
from plant_models.calibration.tank_samples import stepped
from plant_models.errors import InputError
from plant_models.tanks.effectiveness import INLET_KNOTS, Conductance, EffectivenessModel, Law, Maths, Side
from plant_models.tanks.water import WARMING_K

# A good model's errors. They persist for many samples, so a run counts for few independent ones however it is logged.
OUTLET_ERROR_K, OUTLET_SAMPLES = 0.25, 40.0
SOC_ERROR, SOC_SAMPLES = 0.02, 4.0
SMALLEST_DROP_K = 0.2
SMALLEST_SOC_CHANGE = 0.1
FEWEST_STEPS = 6
SMALLEST_RATIO = 1.25  # a flow or inlet that varies less only stands in for other differences between runs
LOSS_PER_HOUR = EffectivenessModel().loss_per_hour
_INLET_TERMS = {"charge": ("charge_inlet",), "melt": ("melt_inlet", "sensible_share")}


def _ramps(x: Quantity, knots: Sequence[float], values: Sequence[Quantity]) -> Quantity:
    total = values[0]
    for (left, right), (low, high) in zip(pairwise(knots), pairwise(values), strict=True):
        total = total + (high - low) * casadi.fmin(casadi.fmax((x - left) / (right - left), 0), 1)
    return total


SYMBOL_MATHS = Maths(casadi.exp, casadi.log, casadi.fmin, casadi.fmax, _ramps)


@dataclass(frozen=True)
class TankFit:
    """A fitted model, and how well the data determined it."""

    model: EffectivenessModel
    doubt: dict[str, float]  # near 1 for a parameter about which the data said nothing
    misfit: float
    cost: float  # lower for a fit that is closer, and that asks less of the prior


def directions(run: TankRun) -> dict[str, Bools]:
    """The rows in which the tank is seen to melt, and to charge."""
    drop_k = np.where(run.settled, run.inlet_c - run.outlet_c, 0.0)
    return {"melt": drop_k > SMALLEST_DROP_K, "charge": drop_k < -SMALLEST_DROP_K}


def fit_tank(
    runs: Sequence[TankRun], freezing_c: float, free_freezing: bool = False, inlet_terms: Collection[str] = ()
) -> TankFit:
    """The typical tank behind some cleaned runs, of at most a day each.

    Each run's conductance may depart a little from the tank's, so that a difference between runs is averaged unless
    flow or inlet explains it better. The inlet's effect is that of the physics, except in the directions named in
    `inlet_terms`. With `free_freezing`, `freezing_c` is only where the search starts.
    """
    problem = _Problem(runs, freezing_c)
    held = [
        *problem.steady(),
        *(name for key, names in _INLET_TERMS.items() if key not in inlet_terms for name in names),
    ]
    prior = tank_prior(problem.flow_kw_per_k, tuple(held if free_freezing else [*held, "freezing"]))
    solution = solve(problem.errors(), problem.weights, with_run_departures(prior, len(runs)))
    doubt = dict(zip(SCALARS, solution.doubt.tolist(), strict=False))
    return TankFit(problem.model(solution.values), doubt, solution.misfit, solution.cost)


def estimate_capacity_kwh(runs: Sequence[TankRun]) -> float:
    """The brine's heat over the change of charge: the median over many pairs of rows, so that bad ones do not count."""
    slopes = []
    for run in runs:
        heat_kw = np.where(run.flow_kw_per_k > 0, run.heat_kw, 0.0)
        given_kwh = np.cumsum(filled(run, "outlet_c", heat_kw) * run.step_s) / 3600
        # Near empty, a level meter misses the heat that goes into the water.
        rows = np.flatnonzero(run.soc > (-np.inf if np.nanmin(run.soc) < -0.02 else NEARLY_EMPTY))
        rows = rows[:: max(len(rows) // 60, 1)]
        fall = run.soc[rows, None] - run.soc[rows]
        far = fall > SMALLEST_SOC_CHANGE
        slopes.append((given_kwh[rows] - given_kwh[rows, None])[far] / fall[far])
    if not sum(map(len, slopes)):
        raise InputError(
            f"the data cannot identify the tank: soc never moves by {SMALLEST_SOC_CHANGE:.0%}, so its capacity is "
            "unknown; give a log of a deeper charge or melt"
        )
    capacity_kwh = float(np.median(np.concatenate(slopes)))
    if capacity_kwh <= 0:
        raise InputError(
            "the data cannot identify the tank: soc does not fall as the brine gives up heat; "
            "check that inlet and outlet are not swapped, and that soc is 1 when full"
        )
    return capacity_kwh


class _Problem:
    """The least-squares problem. Its values are the tank's parameters, then each run's departures from them."""

    def __init__(self, runs: Sequence[TankRun], freezing_c: float) -> None:
        self.freezing_c = freezing_c
        self.capacity_kwh = estimate_capacity_kwh(runs)
        self.starts = [starting_soc(run, freezing_c) for run in runs]
        self.runs = [stepped(_without_bypass(run, freezing_c)) for run in runs]
        flows = np.concatenate([run.flow_kw_per_k for run in self.runs])
        self.flow_kw_per_k = float(np.median(flows[flows > 0]))
        self.seen = {direction: self._ranges(direction) for direction in ("charge", "melt")}
        self.weights = np.concatenate([_weights(run) for run in self.runs])

    def _ranges(self, direction: str) -> dict[str, Any]:
        """The keys of `Conductance` that say what the data covered."""
        parts = [run.rows(directions(run)[direction]) for run in self.runs]
        inlet_k = np.concatenate([part.inlet_c for part in parts]) - self.freezing_c
        inlet_k = inlet_k if direction == "melt" else -inlet_k
        if np.sum(inlet_k > 0) < FEWEST_STEPS:
            return {"fitted": False}
        soc = np.concatenate([filled(run, "soc", run.soc)[directions(run)[direction]] for run in self.runs])
        return {
            "soc_range": _span(soc, 0.0),
            "flow_range_kw_per_k": _span(np.concatenate([part.flow_kw_per_k for part in parts]), 0.05),
            "inlet_range_k": _span(inlet_k[inlet_k > 0], 0.05),
        }

    def steady(self) -> Iterator[str]:
        """The exponents whose variable hardly varied."""
        for direction, seen in self.seen.items():
            for variable, key in (("flow", "flow_range_kw_per_k"), ("inlet", "inlet_range_k")):
                low, high = seen.get(key, (1.0, 1.0))
                if high < SMALLEST_RATIO * low:
                    yield f"{direction}_{variable}_exponent"

    def _seen(self, direction: str, key: str) -> tuple[float, float]:
        low, high = self.seen[direction].get(key, Conductance.model_fields[key].default)
        return low, high

    def _law(self, values: Sequence[Quantity]) -> Law:
        named = dict(zip(SCALARS, values, strict=False))
        exponents = {
            "charge": [named["charge_inlet_exponent"]] * len(INLET_KNOTS),
            "melt": [value for name, value in named.items() if name.startswith("melt_inlet")],
        }
        charge, melt = (
            Side(
                knots,
                values[place],
                self.flow_kw_per_k,
                named[f"{direction}_flow_exponent"],
                exponents[direction],
                self._seen(direction, "inlet_range_k"),
                self._seen(direction, "flow_range_kw_per_k")[1],
            )
            for direction, knots, place in (("charge", CHARGE_KNOTS, CHARGE), ("melt", MELT_KNOTS, MELT))
        )
        return Law(charge, melt, WARMING_K * casadi.exp(named["log_warming"]), named["sensible_share"])

    def _step(self) -> casadi.Function:
        """One step of the charge, with its derivatives by each parameter carried along as more state."""
        values, state, row = (
            casadi.SX.sym("values", MELT.stop),
            casadi.SX.sym("state", 1 + MELT.stop),
            casadi.SX.sym("row", 3),
        )
        soc, soc_slopes = state[0], state[1:]
        inlet_c, flow, hours = casadi.vertsplit(row)
        named = dict(zip(SCALARS, casadi.vertsplit(values), strict=False))
        inlet_k = inlet_c - self.freezing_c - named["freezing_k"]
        moving_flow = casadi.fmax(flow, 1e-3 * self.flow_kw_per_k)
        drop_k = self._law(casadi.vertsplit(values)).drop_k(soc, inlet_k, moving_flow, SYMBOL_MATHS)
        capacity_kwh = self.capacity_kwh * casadi.exp(named["log_capacity"])
        next_soc = soc - hours * (flow * drop_k / capacity_kwh + LOSS_PER_HOUR * (soc > 0))

        def with_slopes(value: Quantity) -> Quantity:
            gradient = casadi.gradient(value, casadi.vertcat(state, values))
            return casadi.vertcat(value, gradient[0] * soc_slopes + gradient[state.numel() :])

        outputs = [with_slopes(next_soc), with_slopes(inlet_c - drop_k)]
        return casadi.Function("step", [state, row, values], [casadi.densify(output) for output in outputs])

    def errors(self) -> Errors:
        step = self._step()
        simulations = [step.mapaccum(len(run.time_s)) for run in self.runs]
        inputs = [casadi.DM(np.array([run.inlet_c, run.flow_kw_per_k, run.step_s / 3600])) for run in self.runs]
        patterns = run_departures()

        def evaluate(values: Floats) -> tuple[Floats, Floats]:
            tank, departures = values[: MELT.stop], values[MELT.stop :].reshape(len(self.runs), -1)
            blocks = []
            for run, start, simulate, rows, own in zip(
                self.runs, self.starts, simulations, inputs, departures, strict=True
            ):
                first = np.append(start, np.zeros_like(tank))
                after, outlet = (output.full().T for output in simulate(first, rows, tank + patterns @ own))
                soc = np.vstack([first, after[:-1]])
                soc[(soc[:, 0] < 0) & (run.soc >= 0)] = 0.0  # a level meter stops at empty
                compared = _compared(outlet, run.outlet_c) / OUTLET_ERROR_K, _compared(soc, run.soc) / SOC_ERROR
                blocks.append(np.vstack(compared))
            stacked = np.vstack(blocks)
            by_departure = block_diag(*(block[:, 1:] @ patterns for block in blocks))
            return stacked[:, 0], np.hstack([stacked[:, 1:], by_departure])

        return evaluate

    def model(self, values: Floats) -> EffectivenessModel:
        law, named = self._law(values.tolist()), dict(zip(SCALARS, values.tolist(), strict=False))
        charge, melt = (
            Conductance(
                kw_per_k=tuple(zip(side.knots, np.exp(side.log_conductance).tolist(), strict=True)),
                flow_kw_per_k=side.reference_flow,
                flow_exponent=side.flow_exponent,
                inlet_exponents=tuple(side.inlet_exponents),
                **self.seen[direction],
            )
            for direction, side in (("charge", law.charge), ("melt", law.melt))
        )
        return EffectivenessModel(
            freezing_c=self.freezing_c + named["freezing_k"],
            tank_kwh=self.capacity_kwh * np.exp(named["log_capacity"]),
            warming_k=law.warming_k,
            sensible_share=law.sensible_share,
            charge=charge,
            melt=melt,
        )


def _without_bypass(run: TankRun, freezing_c: float) -> TankRun:
    """The run with no flow where brine far from freezing passed a part-charged tank unchanged, and so went round it."""
    soc = filled(run, "soc", run.soc)
    unchanged = (np.abs(run.inlet_c - run.outlet_c) < SMALLEST_DROP_K) & (np.abs(run.inlet_c - freezing_c) > 3)
    bypassed = unchanged & (soc > NEARLY_EMPTY) & (soc < 1 - NEARLY_EMPTY)
    return replace(run, flow_kw_per_k=np.where(bypassed, 0.0, run.flow_kw_per_k))


def _compared(simulated: Floats, measured: Floats) -> Floats:
    """Rows of an error and its derivatives, wherever there is a measurement."""
    known = np.isfinite(measured)
    rows = simulated[known]
    rows[:, 0] -= measured[known]
    return rows


def _weights(run: TankRun) -> Floats:
    counts = (int(np.isfinite(run.outlet_c).sum()), int(np.isfinite(run.soc).sum()))
    shares = [
        min(worth / max(count, 1), 1.0) for worth, count in zip((OUTLET_SAMPLES, SOC_SAMPLES), counts, strict=True)
    ]
    return np.repeat(shares, counts)


def _span(values: Floats, tail: float) -> tuple[float, float]:
    return float(np.quantile(values, tail)), float(np.quantile(values, 1 - tail))
