"""The plant file, made as a user would: from nameplates, and from a log of earlier operation by `ice-mpc calibrate`.

Nothing is read from the EnergyPlus input's curves.
"""

import io
import tomllib
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
import typer

from benchmarks.energyplus import plants
from benchmarks.energyplus.plants import CHILLER_KW, STEP_S, ChillerPlant
from benchmarks.energyplus.sensors import CHILLER
from mpc.cli.commands import calibrate

_MOTOR_EFFICIENCY = 0.9


def write_plant_file(folder: Path, plant: ChillerPlant, log: pd.DataFrame, tariff: Path) -> Path:
    _calibrate(folder, "chiller", _chiller_log(log), "--capacity-kw", f"{CHILLER_KW:g}")
    _calibrate(folder, "tank", _tank_log(log), "--brine", f"ethylene:{plants.GLYCOL_PERCENT}")
    table = {"format": 2, "name": f"EnergyPlus office, {plant.name} chiller", "timezone": plants.ZONE}
    fitted_from_c = tomllib.loads((folder / "chiller.toml").read_text())["chiller"]["curves"]["leaving_range_c"][0]
    table |= {"tariff": str(tariff.resolve()), **_equipment(plant, log, fitted_from_c)}
    table["service"] = {"poll_s": STEP_S, "stale_s": 2 * STEP_S}
    (path := folder / "plant.toml").write_text(tomli_w.dumps(table))
    return path


def _equipment(plant: ChillerPlant, log: pd.DataFrame, fitted_from_c: float) -> dict[str, Any]:
    running = log[log["evaporator_kw"] > 0.15 * CHILLER_KW]
    chiller = {
        "name": CHILLER,
        "model": "chiller.toml",
        "makes_ice": True,
        "max_output_kw": round(float(log["evaporator_kw"].max())),
        "min_off_minutes": plants.RESTART_DELAY_S // 60,
        "auxiliary_kw": round(float(running["condenser_pump_kw"].median()), 1),
    }
    tower = {  # a single-speed fan, at the standard rating
        "fan_kw": round(float(running["tower_fan_kw"].max()), 1),
        "flow_l_s": round(float(running["tower_kg_s"].median()), 1),
        "min_fan_speed": 1,
    }
    return {
        "chiller": [chiller],
        "loop": {
            "flow_kw_per_k": round(plants.FLOW_KW_PER_K),
            "supply_c": plants.SUPPLY_C,
            "coldest_brine_c": max(plants.COLDEST_BRINE_C, fitted_from_c),  # the curves must reach it
            "pump_kw": plants.PUMP_KW,
            "pump_heat": _MOTOR_EFFICIENCY,
        },
        "store": {"capacity_kwh": round(plants.STORE_KWH), "model": "tank.toml"},
        "condenser": {"setpoint_c": plant.condenser_setpoint_c, "tower": tower},
        "valves": {"charge_and_cool": ["V1", "V4"]},
    }


def _chiller_log(log: pd.DataFrame) -> pd.DataFrame:
    names = {"chiller_kw": "power_kw", "evaporator_kw": "cooling_kw"}
    return log[[*names, "leaving_c", "condenser_c"]].rename(columns=names)


def _tank_log(log: pd.DataFrame) -> pd.DataFrame:
    names = {"leaving_c": "inlet_c", "tank_out_c": "outlet_c", "tank_kg_s": "flow_kg_s"}
    table = log[list(names)].rename(columns=names)
    return table.assign(time_s=STEP_S * np.arange(len(log)), soc=log["soc"].shift().bfill())


def _calibrate(folder: Path, kind: str, log: pd.DataFrame, *flags: str) -> None:
    """What the command prints is kept beside its model."""
    log.round(4).to_csv(source := folder / f"{kind}-log.csv", index=False)
    calibrate.register(app := typer.Typer())
    with redirect_stdout(said := io.StringIO()), redirect_stderr(said):
        app(["calibrate", kind, str(source), "--out", str(folder / f"{kind}.toml"), *flags], standalone_mode=False)
    (folder / f"{kind}.txt").write_text(said.getvalue())
