"""What `replay` says beforehand, from the plant file, the loads that the local program met and the weather forecast."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

import ice_mpc
from benchmarks.energyplus.clock import ClockSettings, TimeClock
from benchmarks.energyplus.controls import Orders
from benchmarks.energyplus.costs import QUARTER_S, Accounts, epoch_s
from benchmarks.energyplus.live import Setting, loads_of, weather_forecast
from benchmarks.energyplus.plants import FLOW_KW_PER_K, SUPPLY_C
from benchmarks.energyplus.runs import Span
from mpc.site.plant_file import load_site
from plant_models.absorption import Sky
from plant_models.modes import ChillerCommand, Command, Mode
from plant_models.plant import Plant
from plant_models.simulation import PlantSimulator


@dataclass(frozen=True)
class Prediction:
    plant_cost: float
    table: pd.DataFrame


def replay_mpc(plant_file: Path, span: Span, baseline: pd.DataFrame, soc: float, setting: Setting) -> Prediction:
    """With replay's estimate of the standby pumping, unless the service is to see the call for cooling."""
    done = ice_mpc.replay(
        plant_file,
        loads_of(baseline),
        start=span.start.date(),
        end=span.end.date(),
        strategies=["mpc"],
        start_soc=soc,
        weather_forecast=weather_forecast(baseline, setting.weather_error_k),
    )
    standby_cost = 0.0 if setting.call_point else done.summary["standby"]["cost"]
    return Prediction(round(done.summary["strategies"]["mpc"]["plant_cost"] + standby_cost, 2), done.tables["mpc"])


def replay_clock(
    plant_file: Path, span: Span, baseline: pd.DataFrame, soc: float, settings: ClockSettings, accounts: Accounts
) -> Prediction:
    """The very clock that EnergyPlus ran, on replay's model of the plant."""
    plant, loads, clock = load_site(plant_file).plant, span.of(loads_of(baseline)), TimeClock(settings)
    simulator, rows = PlantSimulator(plant, soc), []
    state = {"soc": soc, "glycol_c": SUPPLY_C, "evaporator_kw": 0.0}
    for time_s, row in zip(epoch_s(loads.index).tolist(), loads.to_dict("records"), strict=True):
        orders = clock.orders(time_s, row | state | {"call": row["cooling_kw"] > 0})
        sky = Sky(time_s=time_s, dry_bulb_c=row["dry_bulb_c"], wet_bulb_c=row["wet_bulb_c"], solar_w_m2=0.0)
        result = simulator.advance(_command(plant, orders), row["cooling_kw"], sky, QUARTER_S)
        flows = result.flows
        glycol_c = SUPPLY_C + flows.unmet_kw / FLOW_KW_PER_K
        state = {"soc": result.soc, "glycol_c": glycol_c, "evaporator_kw": flows.output_kw[0]}
        powers = {"plant_kw": result.plant_kw, "site_kw": result.plant_kw + row["other_kw"]}
        heat = {"melt_kw": flows.melt_kw, "charge_kw": flows.charge_kw, "unmet_kw": flows.unmet_kw}
        rows.append({"mode": orders.mode, **state, **powers, **heat})
    table = pd.DataFrame(rows, loads.index)
    return Prediction(round(accounts.plant_cost(table["site_kw"], soc - state["soc"]), 2), table)


def _command(plant: Plant, orders: Orders) -> Command:
    mode, chiller = Mode(orders.mode), plant.chillers[0]
    most_kw = min(orders.limit_kw, 2 * chiller.capacity_kw)
    asked = ChillerCommand(
        chiller.name, orders.chiller_on, most_kw, most_kw, orders.leaving_c if mode.charges else SUPPLY_C
    )
    return Command(mode, plant.valves.states(mode), (asked,), charge_kw=most_kw if mode.charges else 0.0)
