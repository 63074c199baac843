"""What choosing the condenser-water setpoint saves on the example campus: python -m benchmarks.condenser

Predictive control is replayed under three common rules for the BMS's setpoint, without and with that choice.
Forecasts are perfect, so that only the setpoint differs. The loads are the benchmark's college, scaled up.
"""

import tempfile
import tomllib
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

import ice_mpc
from benchmarks.reference import FOLDER, markdown, referee
from mpc.examples import config_dir

_SCALE = 9.0  # to a peak near the chillers' capacity
_WEEKS = {"May": ("2013-05-20", "2013-05-27"), "July": ("2013-07-15", "2013-07-22")}
_OWN_RULES: dict[str, dict[str, Any]] = {
    "Fixed at 80 F": {"setpoint_f": 80},
    "Wet bulb + 7 F": {"approach_f": 7, "minimum_f": 62},
    "As cold as allowed": {"setpoint_f": 62},
}
_CHOICE = {"setpoint_range_f": [62, 85]}


def plant_cost(condenser: dict[str, Any], loads: pd.DataFrame, week: tuple[str, str]) -> tuple[float, float]:
    """The plant's cost and its electricity, in kWh."""
    table = tomllib.loads((config_dir() / "campus.toml").read_text())
    table |= {"condenser": condenser | {"tower": table["condenser"]["tower"]}}
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "plant.toml")).write_text(tomli_w.dumps(table))
        given: dict[str, Any] = {"tariff": config_dir() / "tariff.toml", "start": week[0], "end": week[1]}
        result = ice_mpc.replay(path, loads, strategies=["mpc"], forecast="perfect", **given)
    run, hourly_kw = result.summary["strategies"]["mpc"], result.tables["mpc"]["plant_kw"]
    if run["unmet_percent"] > 0.01:
        raise RuntimeError(f"{run['unmet_percent']:.2f}% of the load went unmet, so the costs cannot be compared")
    return run["plant_cost"], float(hourly_kw.sum())


def main() -> None:
    referee()
    loads = pd.read_csv(FOLDER / "loads/college.csv")
    loads[["cooling_kw", "other_kw"]] *= _SCALE
    rows: list[dict[str, object]] = []
    for month, week in _WEEKS.items():
        days = loads[loads["time"].between(week[0], f"{week[0][:8]}31")]
        for name, condenser in _OWN_RULES.items():
            own_cost, own_kwh = plant_cost(condenser, days, week)
            cost, kwh = plant_cost(condenser | _CHOICE, days, week)
            saved = {"Cost saved": f"{1 - cost / own_cost:.2%}", "Electricity saved": f"{1 - kwh / own_kwh:.2%}"}
            rows.append({"Week in": month, "The BMS's setpoint": name, **saved})
    print(markdown(rows))


if __name__ == "__main__":
    main()
