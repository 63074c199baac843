"""Runs EnergyPlus a step at a time under the BMS's controls, and logs the mean of each step."""

import tempfile
from collections import defaultdict
from collections.abc import Callable
from datetime import date, datetime, timedelta, timezone
from pathlib import Path
from typing import Any

import pandas as pd
from pyenergyplus.api import EnergyPlusAPI

from benchmarks.energyplus import building, plants
from benchmarks.energyplus.controls import Controls, Orders, Row
from benchmarks.energyplus.plants import STEP_S, ChillerPlant

# Gives the orders for the step that begins at a time, from the step before and the controls as they stand.
Program = Callable[[int, Row, Controls], Orders]

_TEMPERATURE, _FLOW, _TANK = "System Node Temperature", "System Node Mass Flow Rate", "Ice Thermal Storage"
_VARIABLES = {  # those named _kw come in watts
    "site_kw": ("Facility Total Electricity Demand Rate", "Whole Building"),
    "chiller_kw": ("Chiller Electricity Rate", "Chiller"),
    "evaporator_kw": ("Chiller Evaporator Cooling Rate", "Chiller"),
    "primary_pump_kw": ("Pump Electricity Rate", "Primary Pump"),
    "condenser_pump_kw": ("Pump Electricity Rate", "TowerWaterSys Pump"),
    "tower_fan_kw": ("Cooling Tower Fan Electricity Rate", "TowerWaterSys CoolTower"),
    "tower_heat_kw": ("Cooling Tower Heat Transfer Rate", "TowerWaterSys CoolTower"),
    "tower_in_c": ("Cooling Tower Inlet Temperature", "TowerWaterSys CoolTower"),
    "tower_kg_s": ("Cooling Tower Mass Flow Rate", "TowerWaterSys CoolTower"),
    "condenser_c": ("Chiller Condenser Inlet Temperature", "Chiller"),
    "tank_kw": (f"{_TANK} Ancillary Electricity Rate", "Tanks"),
    "melt_kw": (f"{_TANK} Cooling Discharge Rate", "Tanks"),
    "charge_kw": (f"{_TANK} Cooling Charge Rate", "Tanks"),
    "soc": (f"{_TANK} End Fraction", "Tanks"),
    "tank_out_c": (f"{_TANK} Tank Outlet Temperature", "Tanks"),  # before the bypass rejoins
    "tank_kg_s": (f"{_TANK} Tank Mass Flow Rate", "Tanks"),
    "chiller_in_c": (_TEMPERATURE, building.CHILLER_IN),
    "leaving_c": (_TEMPERATURE, building.CHILLER_OUT),
    "glycol_c": (_TEMPERATURE, building.PRIMARY_OUT),
    "primary_kg_s": (_FLOW, building.CHILLER_OUT),
    "supply_c": (_TEMPERATURE, building.SUPPLY),
    "return_c": (_TEMPERATURE, building.RETURN),
    "secondary_kg_s": (_FLOW, building.SUPPLY),
    "dry_bulb_c": ("Site Outdoor Air Drybulb Temperature", "Environment"),
    "wet_bulb_c": ("Site Outdoor Air Wetbulb Temperature", "Environment"),
    "room_c": ("Zone Air Temperature", "Core_mid"),
}
_AIR_VARIABLES = {
    f"{unit} {name}": variable
    for unit in building.AIR_HANDLERS
    for name, variable in {
        "flow": (_FLOW, f"{unit} Supply Equipment Outlet Node"),
        "air": (_TEMPERATURE, f"{unit} Supply Equipment Outlet Node"),
    }.items()
} | {"unmet": ("Facility Cooling Setpoint Not Met While Occupied Time", "Facility")}
_ACTUATORS = {
    "chiller": ("System Node Setpoint", "Temperature Setpoint", building.CHILLER_OUT),
    "blend": ("System Node Setpoint", "Temperature Setpoint", building.SUPPLY),
    "tanks": ("Schedule:Constant", "Schedule Value", "Tanks Open"),
    "primary": ("Pump", "Pump Mass Flow Rate", "Primary Pump"),
    "secondary": ("Pump", "Pump Mass Flow Rate", "Secondary Pump"),
}
_PLANT_POWER = ("chiller_kw", "primary_pump_kw", "condenser_pump_kw", "tower_fan_kw", "tank_kw")
_WEATHER_RUN = 3  # EnergyPlus also calls back while it sizes
_WARM_AIR_K = 0.5


def simulate(plant: ChillerPlant, first: date, last: date, program: Program) -> pd.DataFrame:
    """The log of a run over whole days of standard time, indexed by each step's start. `soc` is at its end."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "in.idf")).write_text(building.input_text(plant, first, last))
        start = datetime.combine(first, datetime.min.time(), timezone(timedelta(hours=building.STANDARD_TIME_H)))
        log = pd.DataFrame(_Run(Controls(plant), program, int(start.timestamp())).rows_of(path))
    times = pd.to_datetime(log.pop("time_s"), unit="s", utc=True).dt.tz_convert(plants.ZONE)
    return log.set_index(times.rename("time"))


class _Run:
    def __init__(self, controls: Controls, program: Program, start_s: int) -> None:
        self._program, self._time_s, self._controls = program, start_s, controls
        self._api = EnergyPlusAPI()
        self._exchange = self._api.exchange
        self._handles: dict[str, int] = {}
        self._sums: dict[str, float] = defaultdict(float)
        self._now: dict[str, float] = {}
        self._rows: list[dict[str, Any]] = []
        self._error: BaseException | None = None
        self._live = False

    def rows_of(self, path: Path) -> list[dict[str, Any]]:
        state, runtime = self._api.state_manager.new_state(), self._api.runtime
        runtime.set_console_output_status(state, False)
        for variable in (_VARIABLES | _AIR_VARIABLES).values():
            self._exchange.request_variable(state, *variable)
        runtime.callback_begin_zone_timestep_after_init_heat_balance(state, self._callback(self._begin_step, True))
        runtime.callback_inside_system_iteration_loop(state, self._callback(self._actuate))
        runtime.callback_end_system_timestep_after_hvac_reporting(state, self._callback(self._sample))
        runtime.callback_end_zone_timestep_after_zone_reporting(state, self._callback(self._end_step))
        failed = runtime.run_energyplus(state, ["-w", str(building.WEATHER), "-d", str(path.parent), str(path)])
        runtime.clear_callbacks()
        self._api.state_manager.delete_state(state)
        if self._error:
            raise self._error
        if failed:
            raise RuntimeError(f"EnergyPlus failed:\n{path.with_name('eplusout.err').read_text()[-3000:]}")
        return self._rows

    def _callback(self, method: Callable[[Any], None], always: bool = False) -> Callable[[Any], None]:
        """ctypes would swallow an exception, so it is kept and the run is stopped."""

        def call(state: Any) -> None:
            if self._error is None and (always or self._live):
                try:
                    method(state)
                except BaseException as error:
                    self._error = error
                    self._api.runtime.stop_simulation(state)

        return call

    def _begin_step(self, state: Any) -> None:
        exchange = self._exchange
        ready = exchange.api_data_fully_ready(state) and not exchange.warmup_flag(state)
        self._live = ready and exchange.kind_of_sim(state) == _WEATHER_RUN
        if not self._live:
            return
        self._handles = self._handles or self._find_handles(state)
        last = self._rows[-1] if self._rows else None
        self._controls.begin_step(self._program(self._time_s, last, self._controls) if last else Orders("idle"))

    def _find_handles(self, state: Any) -> dict[str, int]:
        variables, exchange = _VARIABLES | _AIR_VARIABLES, self._exchange
        handles = {name: exchange.get_variable_handle(state, *variable) for name, variable in variables.items()}
        handles |= {name: exchange.get_actuator_handle(state, *actuator) for name, actuator in _ACTUATORS.items()}
        if unknown := [name for name, handle in handles.items() if handle < 0]:
            raise RuntimeError(f"EnergyPlus does not have {', '.join(unknown)}")
        return handles

    def _actuate(self, state: Any) -> None:
        wanted, handles, put = self._controls.actuators(), self._handles, self._exchange.set_actuator_value
        put(state, handles["chiller"], wanted.chiller_setpoint_c)
        put(state, handles["blend"], wanted.blend_setpoint_c)
        put(state, handles["tanks"], float(wanted.tanks_open))
        for pump, on in (("primary", wanted.primary_pump_on), ("secondary", wanted.secondary_pump_on)):
            if on:
                self._exchange.reset_actuator(state, handles[pump])
            else:
                put(state, handles[pump], 0.0)

    def _read(self, state: Any, name: str) -> float:
        return float(self._exchange.get_variable_value(state, self._handles[name]))

    def _sample(self, state: Any) -> None:
        """A step holds one system step, or several short ones while things move fast."""
        now = {name: self._read(state, name) / (1000 if name.endswith("_kw") else 1) for name in _VARIABLES}
        now["cooling_kw"] = now["secondary_kg_s"] * plants.SPECIFIC_HEAT_KJ_KG_K * (now["return_c"] - now["supply_c"])
        share = self._exchange.system_time_step(state) * 3600 / STEP_S
        for name, value in now.items():
            self._sums[name] += share * value
        self._now = now
        self._controls.feed_back(now)

    def _end_step(self, state: Any) -> None:
        row: dict[str, Any] = dict(self._sums)
        orders, self._sums = self._controls.orders, defaultdict(float)
        row["plant_kw"] = sum(row[name] for name in _PLANT_POWER)
        row["other_kw"] = row["site_kw"] - row["plant_kw"]
        row["soc"], row["rooms_unmet_h"] = self._now["soc"], self._read(state, "unmet")
        row["call"] = self._now["secondary_kg_s"] > 0 or self._air_is_warm(state)
        row |= {"time_s": self._time_s, "mode": self._controls.mode, "chiller_on": self._controls.chiller_enabled}
        self._rows.append(row | {"limit_kw": orders.limit_kw, "melt_setpoint_kw": orders.melt_kw})
        self._time_s += STEP_S

    def _air_is_warm(self, state: Any) -> bool:
        """Whether a running air handler's coil valve would be open."""
        return any(
            self._read(state, f"{unit} flow") > 0
            and self._read(state, f"{unit} air") > building.SUPPLY_AIR_C + _WARM_AIR_K
            for unit in building.AIR_HANDLERS
        )
