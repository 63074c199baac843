"""`ice-mpc calibrate tank`, from files to files."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mpc.calibrate.job import Job
from mpc.calibrate.plot import Panel
from mpc.calibrate.tank_logs import PROPERTIES_AT_C, in_time_order, read_run, restarts
from mpc.inputs.toml_file import validate
from plant_models.brine import Brine
from plant_models.calibration.tank import Comparison, calibrate_tank, compare, mean_score
from plant_models.calibration.tank_run import TankRun, cleaned, inputs_only, predict
from plant_models.errors import InputError
from plant_models.tanks import EffectivenessModel

MOST_PANELS = 8


def brine_named(written: str) -> Brine:
    found = re.fullmatch(r"\s*([a-z]+)[\s:=]*(\d+\.?\d*)\s*%?\s*", written.lower())
    if not found:
        raise InputError(f"--brine '{written}': write the glycol and its percentage by mass, as in propylene:30")
    return validate(Brine, {"glycol": found[1], "percent": float(found[2])}, "--brine")


def run_tank_job(job: Job, brine: Brine, freezing_c: float | None) -> list[str]:
    """Writes the model, its plot and any predictions, and returns the lines of the result."""
    if freezing_c is not None:
        validate(EffectivenessModel, {"freezing_c": freezing_c}, "--freezing-c")
    job.prepare()
    files = [read_run(path, job.options, brine, job.warn, test=False) for path in job.files]
    test = _read_test(job, brine)
    with job.naming_files():
        result = calibrate_tank([in_time_order(run) for file in files for run in restarts(file)], freezing_c)
    model, notes = result.model, list(result.notes)
    groups = {"held_out": result.held_out, "fitted": result.fitted}
    if test:
        ordered = in_time_order(test)
        outlet_c, ranges_left = predict(model, model.tank_kwh, ordered)
        notes += [f"in {test.name}, {fault}" for fault in sorted(ranges_left)]
        outlet_c = outlet_c[np.searchsorted(ordered.time_s, test.time_s)]
        job.write_predictions(pd.DataFrame({"time_s": test.time_s, "outlet_c": outlet_c.round(4)}))
        if compared := compare(model, cleaned(ordered)[0]):
            groups = {"test": [compared], **groups}
    record: dict[str, Any] = {"brine": f"{brine.glycol}:{brine.percent:g}", "held_out_method": result.held_out_method}
    ranges = [each.describe(brine.at(PROPERTIES_AT_C).specific_heat_kj_kg_k, "kg/s") for each in model.fitted_ranges()]
    record |= {"ranges": ranges, "inlet_effect_fitted": list(result.inlet_terms) or None}
    job.write_model("tank", model.model_dump(), record | _errors(groups), notes, _panels(groups))
    return [
        f"One tank holds {model.tank_kwh:,.0f} kWh from soc 0 to 1.",
        *ranges,
        *(_line(label, each) for label, group in groups.items() for each in group),
        *([f"Held out were {result.held_out_method}."] if result.held_out else []),
    ]


def _read_test(job: Job, brine: Brine) -> TankRun | None:
    if job.test is None:
        return None
    test = read_run(job.test, job.options, brine, job.warn, test=True)
    if len(restarts(test)) > 1:
        raise InputError(f"{job.test}: time_s starts again part way through; give one run as the test")
    inputs_only(in_time_order(test))  # refuses now, not after the fit
    return test


def _errors(groups: dict[str, list[Comparison]]) -> dict[str, Any]:
    means = {label: mean_score(group) for label, group in groups.items() if group}
    return {
        f"{label}_{key}": round(value, 4)
        for label, mean in means.items()
        for key, value in (("rms_k", mean.rms_k), ("energy_error", mean.energy_error))
    }


def _line(label: str, each: Comparison) -> str:
    found = each.score
    return f"{label.replace('_', ' ')}: {each.run.name}: {found.rms_k:.2f} K RMS, energy {found.energy_error:+.1%}"


def _panels(groups: dict[str, list[Comparison]]) -> Sequence[Panel]:
    return [
        Panel(
            _line(label, each),
            "hours",
            "Temperature (C)",
            (each.run.time_s - each.run.time_s[0]) / 3600,
            {
                "measured": np.where(each.run.settled, each.run.outlet_c, np.nan),
                "predicted": each.outlet_c,
                "inlet": each.run.inlet_c,
            },
        )
        for label, group in groups.items()
        for each in group[:MOST_PANELS]
    ]
