"""The reduced and the mechanistic tank against measured runs that they were not fitted to."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from benchmarks.validation.page import panels, picture, table
from mpc.calibrate.tank_logs import read_run
from mpc.inputs.options import DataOptions
from plant_models.brine import Brine
from plant_models.calibration.tank import Comparison, calibrate_tank
from plant_models.calibration.tank_run import TankRun, cleaned, predict, score
from plant_models.calibration.tank_samples import stepped
from plant_models.tanks import InternalMeltModel

FITTED_GEOMETRY = ("tube_length_m", "circuits", "tube_conductivity_w_m_k")

# Each tank as its publisher describes it, and its two discharges and its charge. NREL's soc is the share frozen.
TANKS = (
    (
        InternalMeltModel(water_l=6265, frozen_fraction=1.0),
        ("nrel_discharge_4_1min.csv", "nrel_discharge_8_1min.csv", "nrel_charge_1min.csv"),
    ),
    (
        InternalMeltModel(
            water_l=3105,
            frozen_fraction=0.918,
            tube_length_m=2200,
            circuits=32,
            brine=Brine(glycol="propylene", percent=30),
        ),
        ("nist_discharging1.txt", "nist_discharging2.txt", "nist_charging.txt"),
    ),
)


@dataclass(frozen=True)
class HeldOut:
    charging: bool
    reduced: Comparison
    mechanistic: Comparison
    outside: float  # the share of the rows whose inlet or flow lies outside the fitted range


def hold_out(shared: Path) -> list[HeldOut]:
    """Each run in turn, predicted by fits to the same tank's other two."""
    found = []
    for described, names in TANKS:
        paths = (shared / "tanks" / name for name in names)
        runs = [cleaned(read_run(path, DataOptions(), described.brine, lambda _: None, False))[0] for path in paths]
        for run in runs:
            others = [other for other in runs if other is not run]
            models = calibrate_tank(others).model, fit_geometry(described, others)
            found.append(
                HeldOut(run is runs[-1], *(_compare(model, run) for model in models), _outside(models[0], run))
            )
    return found


def _outside(model, run: TankRun) -> float:
    inside = np.zeros(len(run.time_s), bool)
    for each in model.fitted_ranges():
        inlet_c, flow = run.inlet_c.clip(*each.inlet_c), run.flow_kw_per_k.clip(*each.flow_kw_per_k)
        inside |= (inlet_c == run.inlet_c) & (flow == run.flow_kw_per_k)
    return float(np.mean(~inside[run.settled]))


def fit_geometry(start: InternalMeltModel, runs: list[TankRun]) -> InternalMeltModel:
    runs = [cleaned(stepped(run))[0] for run in runs]

    def scaled(logarithms) -> InternalMeltModel:
        factors = zip(FITTED_GEOMETRY, np.exp(logarithms).tolist(), strict=True)
        return start.model_copy(update={key: getattr(start, key) * factor for key, factor in factors})

    def errors_k(logarithms):
        model = scaled(logarithms)
        return np.concatenate([(predict(model, model.tank_kwh, run)[0] - run.outlet_c)[run.settled] for run in runs])

    first = np.zeros(len(FITTED_GEOMETRY))
    return scaled(least_squares(errors_k, first, bounds=(-1, 1), loss="soft_l1", ftol=1e-3, max_nfev=12).x)


def _compare(model, run: TankRun) -> Comparison:
    outlet_c, _ = predict(model, model.tank_kwh, run)
    return Comparison(run, outlet_c, score(run, outlet_c))


def section(shared: Path, images: Path) -> str:
    cases = hold_out(shared)
    rows = [
        [
            Path(case.reduced.run.name).stem,
            f"{np.median(case.reduced.run.inlet_c):.1f}",
            f"{case.reduced.score.rms_k:.2f}",
            f"{case.reduced.score.energy_error:+.1%}",
            f"{case.mechanistic.score.rms_k:.2f}",
        ]
        for case in cases
    ]
    melts = [case for case in cases if not case.charging]
    return f"""## Measured tanks

NREL (NREL/ThermalTank) and NIST (in lbl-srg/modelica-buildings) each measured two discharges and a charge of an
internal-melt tank. Each run is predicted from its inlet, its flow and its first state of charge, by
`ice-mpc calibrate tank` on that tank's other two runs. A charge is therefore predicted with no charging data.
The last column is the internal-melt model, with its tube length, circuits and conductivity fitted.

{table(["Run predicted", "Inlet, C", "Error, K RMS", "Energy", "Internal-melt, K RMS"], rows)}

The discharges' mean error is {np.mean([case.reduced.score.rms_k for case in melts]):.2f} K, and \
{np.mean([case.outside for case in melts]):.0%} of their rows lie outside the fitted inlet or flow.
NIST's two discharges differ more than their inlets explain, which a fit to one cannot foresee. The first three
minutes of flow are not scored, and neither model has the supercooling before the first ice forms. The model's form
was chosen with these runs in view, so other tanks may do worse.

{picture(_figure(cases), images, "measured", "Measured and predicted outlet temperatures")}
"""


def _figure(cases: list[HeldOut]):
    figure, grid = panels(2, 3)
    for axes, case in zip(grid, cases, strict=True):
        run = case.reduced.run
        hours, rows = (run.time_s - run.time_s[0]) / 3600, run.settled
        axes.plot(hours[rows], run.outlet_c[rows], color="0.6", linewidth=3, label="measured")
        axes.plot(hours[rows], case.reduced.outlet_c[rows], linewidth=1, label="calibrated")
        axes.plot(hours[rows], case.mechanistic.outlet_c[rows], linewidth=1, label="internal-melt")
        axes.set(title=run.name, xlabel="Hours", ylabel="Outlet (C)")
    grid[0].legend()
    return figure
