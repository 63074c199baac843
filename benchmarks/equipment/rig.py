"""A test rig in EnergyPlus: water loops with a scheduled load and no building. Objects are lists of fields."""

import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd
import pyenergyplus
from pyenergyplus.api import EnergyPlusAPI

Object = list[object]
Part = tuple[str, str, str, str]  # a component's class and name, and its inlet and outlet nodes
_WEATHER = Path(pyenergyplus.__file__).parent / "data/weather"
CHICAGO = _WEATHER / "USA_IL_Chicago-OHare.Intl.AP.725300_TMY3.epw"
MIAMI = _WEATHER / "USA_FL_Miami.Intl.AP.722020_TMY3.epw"
_STEPS_AN_HOUR = 4


def text_of(objects: Iterable[Object]) -> str:
    return "".join(",".join(map(str, fields)) + ";\n" for fields in objects)


def hourly(name: str, values: Iterable[float]) -> Object:
    """A schedule that repeats these 24 values each day."""
    hours = [field for hour, value in enumerate(values, 1) for field in (f"Until: {hour}:00", value)]
    return ["Schedule:Compact", name, "", "Through: 12/31", "For: AllDays", *hours]


def load_profile(loop: str, flow_m3_s: float, loads_w: Iterable[float]) -> tuple[Part, list[Object]]:
    """A load at a constant flow. A negative one heats the water."""
    part = ("LoadProfile:Plant", f"{loop} load", f"{loop} load in", f"{loop} load out")
    return part, [[*part, f"{loop} loads", flow_m3_s, "One"], hourly(f"{loop} loads", loads_w)]


def water_loop(name: str, flow_m3_s: float, source: Part, demand: Part, setpoints_c: Iterable[float]) -> list[Object]:
    """A pump that adds no heat, a source that is held to the setpoints, and a demand."""
    pump = ("Pump:ConstantSpeed", f"{name} pump", f"{name} supply in", source[2])
    sides = [pump[2], source[3], f"{name} supply", "", demand[2], demand[3], f"{name} demand"]
    return [
        ["PlantLoop", name, "Water", "", f"{name} schemes", source[3], 90, 0.1, flow_m3_s, 0, flow_m3_s, *sides],
        ["BranchList", f"{name} supply", f"{name} supply branch"],
        ["BranchList", f"{name} demand", f"{name} demand branch"],
        ["Branch", f"{name} supply branch", "", *pump, *source],
        ["Branch", f"{name} demand branch", "", *demand],
        [*pump, flow_m3_s, 0.001, 0.001, 1, 0, "Continuous"],
        ["PlantEquipmentOperationSchemes", f"{name} schemes", "PlantEquipmentOperation:CoolingLoad", name, "One"],
        ["PlantEquipmentOperation:CoolingLoad", name, 0, 1e12, f"{name} sources"],
        ["PlantEquipmentList", f"{name} sources", *source[:2]],
        ["SetpointManager:Scheduled", name, "Temperature", f"{name} setpoints", source[3]],
        hourly(f"{name} setpoints", setpoints_c),
    ]


def simulate(
    objects: Iterable[Object], variables: dict[str, str], weather: Path, period: Sequence[int]
) -> pd.DataFrame:
    """The variables at the end of each hour, when the loops have settled. `period` is two months and days."""
    run: list[Object] = [
        ["Building", "Rig"],
        ["GlobalGeometryRules", "UpperLeftCorner", "CounterClockWise", "Relative"],
        ["Timestep", _STEPS_AN_HOUR],
        ["RunPeriod", "Run", *period[:2], "", *period[2:]],
        ["Schedule:Constant", "One", "", 1],
        ["OutputControl:Files", "Yes"],
        *(["Output:Variable", "*", variable, "Timestep"] for variable in variables.values()),
    ]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "in.idf")).write_text(text_of([*run, *objects]))
        api = EnergyPlusAPI()
        state = api.state_manager.new_state()
        api.runtime.set_console_output_status(state, False)
        failed = api.runtime.run_energyplus(state, ["-w", str(weather), "-d", folder, str(path)])
        api.state_manager.delete_state(state)
        if failed:
            raise RuntimeError(f"EnergyPlus failed:\n{path.with_name('eplusout.err').read_text()[-3000:]}")
        log = pd.read_csv(path.with_name("eplusout.csv")).iloc[_STEPS_AN_HOUR - 1 :: _STEPS_AN_HOUR]
    return pd.DataFrame({name: log.filter(like=f":{variable} [").iloc[:, 0] for name, variable in variables.items()})
