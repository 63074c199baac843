"""One measured run of a tank: cleaning it, predicting it open loop, and scoring the prediction."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from plant_models.arrays import Bools, Floats, Ints
from plant_models.calibration.solver import MAD_TO_SPREAD
from plant_models.errors import InputError
from plant_models.tanks.bank import LONGEST_STEP_S
from plant_models.tanks.reduction import TankSettings
from plant_models.tanks.water import WARMING_K

POSSIBLE_C = (-35.0, 50.0)
POSSIBLE_SOC = (-0.6, 1.3)
STOPPED_SHARE = 0.03  # of the usual flow
FLUSH_S = 180.0  # after the flow starts, the outlet sensor still reads the brine that stood in the pipe
NEARLY_EMPTY = 0.1
SHORTEST_GAP_S, LONGEST_GAP_S = 1800.0, 4 * 3600.0
SPIKE_WINDOW = 7
SPIKE_STEP_S = 300.0  # in a slower log, one odd sample may be real


@dataclass(frozen=True)
class TankRun:
    """Samples at rising times, with NaN for what is missing."""

    name: str
    time_s: Floats
    inlet_c: Floats
    outlet_c: Floats
    flow_kw_per_k: Floats
    soc: Floats

    def rows(self, chosen: Bools | Ints | slice) -> "TankRun":
        columns = (self.time_s, self.inlet_c, self.outlet_c, self.flow_kw_per_k, self.soc)
        return TankRun(self.name, *(column[chosen] for column in columns))

    def named(self, name: str) -> "TankRun":
        return replace(self, name=name)

    @property
    def step_s(self) -> Floats:
        """How long each row lasts."""
        steps = np.diff(self.time_s)
        return np.append(steps, steps[-1:] if len(steps) else 0.0)

    @property
    def gap_s(self) -> float:
        """A longer step than this is a gap in the log."""
        return min(max(SHORTEST_GAP_S, 3 * float(np.median(self.step_s))), LONGEST_GAP_S)

    @property
    def logged_s(self) -> Floats:
        """How long each row's readings can be trusted to have held."""
        return np.where(self.step_s > self.gap_s, min(float(np.median(self.step_s)), self.gap_s), self.step_s)

    @property
    def heat_kw(self) -> Floats:
        return self.flow_kw_per_k * (self.inlet_c - self.outlet_c)

    @property
    def settled(self) -> Bools:
        """Rows whose outlet was measured and says something about the tank."""
        stopped_s = np.maximum.accumulate(np.where(self.flow_kw_per_k > 0, -np.inf, self.time_s))
        settled: Bools = (self.time_s - stopped_s > FLUSH_S) & np.isfinite(self.outlet_c)
        return settled


@dataclass(frozen=True)
class Score:
    """The error of a predicted run."""

    rms_k: float
    energy_error: float  # predicted over measured heat, less 1


def cleaned(run: TankRun) -> tuple[TankRun, int]:
    """The run without impossible values and spikes, and how many there were. Gaps in the inputs are interpolated."""
    fine = len(run.time_s) >= SPIKE_WINDOW and np.median(run.step_s) <= SPIKE_STEP_S
    moving = run.flow_kw_per_k[run.flow_kw_per_k > 0]
    usual_flow = float(np.quantile(moving, 0.9)) if len(moving) else 1.0
    rules = {
        "inlet_c": (POSSIBLE_C, 1.5),
        "outlet_c": (POSSIBLE_C, 1.0),
        "flow_kw_per_k": ((-0.2 * usual_flow, 5 * usual_flow), 0.25 * usual_flow),
        "soc": (POSSIBLE_SOC, 0.05),
    }
    columns, bad = {}, 0
    for key, ((low, high), spike) in rules.items():
        written = getattr(run, key)
        possible = np.where((written >= low) & (written <= high), written, np.nan)
        columns[key] = _without_spikes(possible, spike) if fine else possible
        bad += int(np.sum(np.isnan(columns[key]) & ~np.isnan(written)))
    inlet_c, flow = (filled(run, key, columns[key]) for key in ("inlet_c", "flow_kw_per_k"))
    columns |= {"inlet_c": inlet_c, "flow_kw_per_k": np.where(flow > STOPPED_SHARE * usual_flow, flow, 0.0)}
    return TankRun(run.name, run.time_s, **columns), bad


def filled(run: TankRun, key: str, values: Floats) -> Floats:
    known = np.isfinite(values)
    if not known.any():
        raise InputError(f"{run.name}: {key.removesuffix('_kw_per_k')} has no plausible value; check its unit")
    return np.interp(run.time_s, run.time_s[known], values[known])


def _without_spikes(values: Floats, smallest: float) -> Floats:
    """Hampel's filter. It keeps steps."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) < SPIKE_WINDOW:
        return values
    apart = np.abs(values[known] - median_filter(values[known], SPIKE_WINDOW, mode="mirror"))
    spread = MAD_TO_SPREAD * median_filter(apart, 3 * SPIKE_WINDOW, mode="mirror")
    kept = values.copy()
    kept[known[apart > np.maximum(5 * spread, smallest)]] = np.nan
    return kept


def inputs_only(run: TankRun) -> TankRun:
    """The run as a prediction may see it: the inlet, the flow and the first state of charge."""
    possible = np.flatnonzero((run.soc >= POSSIBLE_SOC[0]) & (run.soc <= POSSIBLE_SOC[1]))
    if not len(possible):
        raise InputError(f"{run.name}: soc has no plausible value; a prediction starts from the first one")
    soc = np.full_like(run.soc, np.nan)
    soc[0] = run.soc[possible[0]]
    return cleaned(replace(run, outlet_c=np.full_like(soc, np.nan), soc=soc))[0]


def starting_soc(run: TankRun, freezing_c: float) -> float:
    """The first state of charge, or less if the inlet shows that the water began warm.

    A level meter reads empty however warm the water is. A chiller pulling a warm tank down gives an inlet that falls
    steadily, as far below the water as it later settles below freezing.
    """
    soc = float(filled(run, "soc", run.soc)[0])
    flowing = run.rows(run.flow_kw_per_k > 0)
    inlet_k = flowing.inlet_c - freezing_c
    warm = int(np.argmax(inlet_k < 0)) if len(inlet_k) else 0
    if not -0.02 <= soc <= NEARLY_EMPTY or warm < 5:
        return soc
    fifths = [float(np.median(part)) for part in np.array_split(inlet_k[:warm], 5)]
    if fifths[0] < 2 or fifths[-1] > 0.3 * fifths[0] or max(np.diff(fifths)) > -0.05 * fifths[0]:
        return soc
    return -float(np.median(inlet_k[:3]) - np.median(inlet_k[inlet_k < 0])) / WARMING_K


def predict(model: TankSettings, tank_kwh: float, run: TankRun) -> tuple[Floats, set[str]]:
    """The outlet at each row, open loop, and the ranges that were left. Without flow it is taken as the inlet."""
    run = inputs_only(run)
    tank = model.build(tank_kwh, starting_soc(run, model.freezing_c))
    outlet_c = run.inlet_c.copy()
    if (run.step_s > run.gap_s).any():
        tank.warnings.add("the log has gaps, and the tank is taken to have been idle in them")
    rows = zip(run.inlet_c.tolist(), run.flow_kw_per_k.tolist(), run.logged_s.tolist(), strict=True)
    for row, (inlet_c, flow, step_s) in enumerate(rows):
        parts = max(math.ceil(step_s / LONGEST_STEP_S), 1)
        for part in range(parts):
            heat_kw = tank.exchange_kw(inlet_c, flow)
            if part == 0 and flow:
                outlet_c[row] -= heat_kw / flow
            tank.advance(heat_kw, step_s / parts)
    return outlet_c, tank.warnings


def score(run: TankRun, outlet_c: Floats) -> Score | None:
    """How a prediction compares with a cleaned run, if that has any outlet to compare with."""
    rows = run.settled
    heat_kwh = (run.flow_kw_per_k * run.logged_s)[rows] / 3600
    measured_kwh = float(heat_kwh @ np.abs(run.inlet_c - run.outlet_c)[rows])
    if measured_kwh <= 0:
        return None
    predicted_kwh = float(heat_kwh @ np.abs(run.inlet_c - outlet_c)[rows])
    return Score(float(np.sqrt(np.mean((outlet_c - run.outlet_c)[rows] ** 2))), predicted_kwh / measured_kwh - 1)
