"""Chiller calibration on real logs."""

from pathlib import Path

from benchmarks.validation.page import panels, picture, table
from mpc.calibrate.chiller_logs import read_log
from mpc.inputs.options import DataOptions
from plant_models.calibration.chiller import ChillerCalibration, calibrate_chiller

LOGS = (
    ("commercial_raw.csv", DataOptions(columns={"cooling_kw": "RT_cal", "condenser_c": "TCWS_max"}), "commercial"),
    *(("three_chillers_15min.csv", DataOptions(), f"CHR-0{number}") for number in (1, 2, 3)),
)


def calibrations(shared: Path) -> list[ChillerCalibration]:
    return [
        calibrate_chiller(read_log(shared / "exports" / file, options, name, lambda _: None)[1], name)
        for file, options, name in LOGS
    ]


def section(shared: Path, images: Path) -> str:
    results = calibrations(shared)
    figure, grid = panels(2, 2)
    rows = []
    for axes, result in zip(grid, results, strict=True):
        late, error = result.rows.rows(slice(result.first_held_out, None)), result.held_out
        axes.plot(late.cooling_kw, late.power_kw, ".", color="0.6", markersize=3, label="measured")
        axes.plot(late.cooling_kw, result.held_out_kw, ".", markersize=3, label="predicted")
        axes.set(title=result.chiller.name, xlabel="Cooling (kW)", ylabel="Power (kW)")
        errors = f"{error.relative_rms:.1%}", f"{error.energy_error:+.1%}", f"{result.constant_cop.relative_rms:.1%}"
        rows.append([result.chiller.name, *errors])
    grid[0].legend()
    return f"""## Chiller calibration

Each of four measured logs is fitted on the first three quarters of its running rows and predicted on the rest.
The first is a plant's chillers taken as one, with a condenser temperature (JackyWeng526/Chiller_Analysis). The other
three (ReguiguiMohamed/Building-Cooling-Load-Prediction-Challenge) have no condenser or outdoor temperature. Without
one the fit is **no better than a constant COP**, and the command warns of that.

{table(["Chiller", "RMS error, of mean power", "Energy", "RMS error of a constant COP"], rows)}

{picture(figure, images, "chillers", "Measured and predicted power")}
"""
