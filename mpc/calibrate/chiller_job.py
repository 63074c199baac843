"""`ice-mpc calibrate chiller`, from files to files."""

from dataclasses import asdict, astuple
from functools import partial

import numpy as np
import pandas as pd

from mpc.calibrate.chiller_logs import read_log
from mpc.calibrate.job import Job
from mpc.calibrate.plot import Panel
from mpc.inputs.toml_file import validate
from plant_models.arrays import Floats
from plant_models.calibration.chiller import (
    HELD_OUT_SHARE,
    ChillerLog,
    PowerScore,
    calibrate_chiller,
    predict_kw,
    score_power,
)
from plant_models.chiller import Chiller
from plant_models.datasheet.chiller import RATED_CONDENSER_C

_WRITTEN = {"name", "capacity_kw", "cop", "min_part_load", "curves"}
_METHOD = f"the last {HELD_OUT_SHARE:.0%} of the running rows, predicted by a fit to the rest"


def run_chiller_job(job: Job, name: str | None, capacity_kw: float | None, air_cooled: bool = False) -> list[str]:
    """Writes the model, its plot and any predictions, and returns the lines of the result."""
    asked = {"name": name or "chiller", "capacity_kw": 1.0 if capacity_kw is None else capacity_kw}
    validate(Chiller, asked, "calibrate chiller")
    job.prepare()
    read = partial(read_log, options=job.options, name=name, warn=job.warn, air_cooled=air_cooled)
    names, logs = zip(*map(read, job.files), strict=True)
    test = read(job.test, test=True)[1] if job.test else None
    joined = ChillerLog(*map(np.concatenate, zip(*map(astuple, logs), strict=True)))
    with job.naming_files():
        result = calibrate_chiller(joined, names[0], capacity_kw, RATED_CONDENSER_C["air" if air_cooled else "water"])
    chiller, notes = result.chiller, list(result.notes)
    compared = {"held_out": (result.rows.rows(slice(result.first_held_out, None)), result.held_out_kw)}
    if test:
        power_kw = predict_kw(chiller, test)
        job.write_predictions(pd.DataFrame({"row": np.arange(len(power_kw)) + 1, "power_kw": power_kw.round(3)}))
        notes += _ranges_left(chiller, test.rows(test.cooling_kw > 0))
        if test.steady.any():
            compared = {"test": (test.rows(test.steady), power_kw[test.steady]), **compared}
    compared["fitted"] = result.rows, predict_kw(chiller, result.rows)
    scores = {label: score_power(*pair) for label, pair in compared.items()}
    errors = {f"{label}_{key}": round(value, 4) for label in scores for key, value in asdict(scores[label]).items()}
    record = {"rows": len(result.rows.power_kw), "held_out_method": _METHOD, **errors}
    panels = [_panel(_line(label, scores[label]), *pair) for label, pair in compared.items()]
    job.write_model("chiller", chiller.model_dump(include=_WRITTEN), record, notes, panels)
    return [
        f"{chiller.name}: {chiller.capacity_kw:,.0f} kW at a COP of {chiller.cop:.2f}, from {record['rows']:,} rows.",
        *(_line(label, found) for label, found in scores.items()),
        f"Held out were {_METHOD}. A constant COP misses them by {result.constant_cop.rms_kw:.1f} kW RMS.",
    ]


def _ranges_left(chiller: Chiller, running: ChillerLog) -> list[str]:
    if not len(running.cooling_kw):
        return []
    leaving_c, condenser_c = running.temperatures_c
    ends = [chiller.range_warnings(end(leaving_c), end(condenser_c)) for end in (min, max)]
    return [f"in the test, {fault}" for fault in sorted({*ends[0], *ends[1]})]


def _line(label: str, found: PowerScore) -> str:
    rms = f"{found.rms_kw:.1f} kW RMS ({found.relative_rms:.0%})"
    return f"{label.replace('_', ' ')}: {rms}, energy {found.energy_error:+.1%}"


def _panel(title: str, log: ChillerLog, power_kw: Floats) -> Panel:
    traces = {"measured": log.power_kw, "predicted": power_kw}
    return Panel(title, "cooling (kW)", "Power (kW)", log.cooling_kw, traces, joined=False)
