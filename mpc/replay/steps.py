"""The closed loop of one strategy with the simulated plant, and its step table."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from mpc.replay.options import Rule
from mpc.replay.season import Season
from mpc.site.rule_settings import RuleSettings
from mpc.tariff import Ledger
from plant_models.arrays import Floats
from plant_models.modes import Command, Mode
from plant_models.plant import Plant
from plant_models.simulation import PlantSimulator, StepResult

_MOST_WARNINGS = 20


@dataclass(frozen=True)
class Order:
    """A strategy's command for one step, and what it has to say of it."""

    command: Command
    site_cap_kw: float | None = None
    fallback: str | None = None
    warnings: tuple[str, ...] = ()


class Driver(Protocol):
    """What gives the commands."""

    def order(self, row: int, plant: PlantSimulator, mode: Mode | None) -> Order:
        """The command for this row. `mode` is that of the step before."""

    def see(self, row: int, command: Command, result: StepResult) -> None:
        """Learns what came of the order."""


@dataclass(frozen=True)
class RuleUsed:
    """The rule behind a run, its settings, and which of them were open to tuning."""

    rule: Rule
    settings: RuleSettings
    tuned: tuple[str, ...]


@dataclass(frozen=True)
class Run:
    """One strategy's replay."""

    table: pd.DataFrame
    starts: dict[str, int]
    fallback_steps: int
    warnings: tuple[str, ...]
    seconds: float
    rule: RuleUsed | None = None


def run_steps(
    driver: Driver, simulator: PlantSimulator, season: Season, ledger: Ledger, progress: Callable[[int, int], None]
) -> Run:
    began_s, rows = time.perf_counter(), range(season.rows.start, season.rows.stop)
    modes: list[str] = []
    columns: dict[str, Floats] = {}
    warnings: dict[str, None] = {}
    mode, fallback_steps = None, 0
    for index, row in enumerate(rows):
        order = driver.order(row, simulator, mode)
        result = simulator.advance(order.command, float(season.cooling_kw[row]), season.sky(row), season.step_s)
        driver.see(row, order.command, result)
        mode, fallback_steps = order.command.mode, fallback_steps + (order.fallback is not None)
        warnings |= dict.fromkeys([*order.warnings, *filter(None, [order.fallback])])
        modes.append(order.command.mode.value)
        for name, value in _row(simulator.plant, order, result).items():
            if not index:
                columns[name] = np.empty(len(rows))
            columns[name][index] = value
        progress(index + 1, len(rows))
    table = _table(modes, columns, season, ledger, simulator.plant.valves.names)
    told = (*simulator.warnings, *list(warnings)[:_MOST_WARNINGS])
    return Run(table, _starts(simulator.plant, table), fallback_steps, told, time.perf_counter() - began_s)


def _row(plant: Plant, order: Order, result: StepResult) -> dict[str, float]:
    flows = result.flows
    row: dict[str, float] = dict(order.command.valves)
    for index, asked in enumerate(order.command.chillers):
        row[f"{asked.name}_cooling_kw"], row[f"{asked.name}_on"] = flows.cooling_kw[index], asked.on
        row[f"{asked.name}_limit_kw"], row[f"{asked.name}_leaving_c"] = asked.limit_kw, asked.leaving_c
        row[f"{asked.name}_power_kw"] = flows.power_kw[index]
    if plant.absorption and (absorbed := result.absorption):
        name = plant.absorption.name
        row[f"{name}_cooling_kw"], row[f"{name}_on"] = absorbed.cooling_kw, order.command.absorption_on
        row["hot_tank_c"], row["heater_kw"], row["fuel_cost"] = (
            absorbed.hot_tank_c,
            absorbed.heater_kw,
            absorbed.fuel_cost,
        )
    if plant.condenser.tower:
        row["condenser_c"], row["tower_kw"] = flows.condenser_c, flows.tower_kw
    row["melt_kw"], row["charge_kw"], row["soc"] = flows.melt_kw, flows.charge_kw, result.soc
    row["unmet_kw"], row["plant_kw"] = flows.unmet_kw, result.plant_kw
    row["site_cap_kw"] = np.nan if order.site_cap_kw is None else order.site_cap_kw
    return row


def _table(
    modes: list[str], columns: dict[str, Floats], season: Season, ledger: Ledger, valves: tuple[str, ...]
) -> pd.DataFrame:
    table = pd.DataFrame({"mode": modes, **columns}, index=season.recorded.index[season.rows])
    switches = [name for name in columns if name.endswith("_on") or name in valves]
    table[switches] = table[switches].astype(int)
    table["site_kw"] = table["plant_kw"] + season.other_kw[season.rows]
    table["load_kw"], table["other_kw"] = season.cooling_kw[season.rows], season.other_kw[season.rows]
    if "price_per_kwh" in season.recorded:  # as given, so that `ice-mpc bill` on the table gives the replay's bill
        table["price_per_kwh"] = season.column("price_per_kwh")[season.rows]
    table["marginal_price_per_kwh"] = _marginal_prices(season, table["site_kw"].to_numpy(), ledger)
    table["site_cap_kw"] = table.pop("site_cap_kw")
    return table


def _marginal_prices(season: Season, site_kw: Floats, ledger: Ledger) -> Floats:
    """Quoted a day at a time as the meter runs, since a tiered rate depends on the use so far."""
    time_s, per_day, prices = season.time_s[season.rows], 86400 // season.step_s, []
    for first in range(0, len(time_s), per_day):
        day = slice(first, first + per_day)
        for start_s, kw in zip(time_s[day].tolist(), site_kw[day].tolist(), strict=True):
            ledger.record(start_s, start_s + season.step_s, kw)
        prices.append(ledger.quote(time_s[day]).price_per_kwh)
    return np.concatenate(prices) + np.nan_to_num(season.column("price_per_kwh")[season.rows])


def _starts(plant: Plant, table: pd.DataFrame) -> dict[str, int]:
    names = [chiller.name for chiller in plant.chillers] + ([plant.absorption.name] if plant.absorption else [])
    return {name: int((np.diff(table[f"{name}_on"].to_numpy(), prepend=0) > 0).sum()) for name in names}
