"""Runs each strategy in closed loop with the simulated plant."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mpc.control.clock import clock_for_prices
from mpc.inputs.series import Series
from mpc.replay.options import ReplayOptions, Strategy
from mpc.replay.season import Season, prepare_season
from mpc.replay.strategies import Driver, Order, driver_for
from mpc.site.plant_file import Site
from mpc.tariff import Ledger, Tariff
from plant_models.arrays import Floats
from plant_models.errors import InputError
from plant_models.plant import Plant
from plant_models.simulation import PlantSimulator, StepResult

Progress = Callable[[str, int, int], None]
_MOST_WARNINGS = 20


@dataclass(frozen=True)
class Run:
    table: pd.DataFrame
    starts: dict[str, int]
    fallback_steps: int
    warnings: tuple[str, ...]
    seconds: float


@dataclass(frozen=True)
class Replay:
    site: Site
    series: Series
    tariff: Tariff
    timezone: str
    options: ReplayOptions
    step_s: int
    inputs: pd.DataFrame
    notes: tuple[str, ...]
    runs: dict[str, Run]


def run_replay(
    site: Site, series: Series, tariff: Tariff, timezone: str, options: ReplayOptions, progress: Progress | None = None
) -> Replay:
    if options.plant_model == "detailed" and site.plant.store.model is None and site.plant.absorption is None:
        raise InputError("--plant-model detailed needs a [store.model] table in the plant file; see docs/models.md")
    season = prepare_season(site, series, timezone, options)
    site, clock_notes = _with_clock(site, season, Ledger(tariff, timezone))
    true_plant = site.plant.corrected(options.true_store_scale, options.true_cop_scale)
    runs: dict[str, Run] = {}
    for strategy in dict.fromkeys(options.strategies):
        simulator = PlantSimulator(true_plant, options.start_soc, detailed=options.plant_model == "detailed")
        driver = driver_for(strategy, site, season, tariff, timezone, options)
        runs[strategy] = _run(strategy, driver, simulator, season, Ledger(tariff, timezone), progress)
    inputs = season.recorded.iloc[season.rows]
    return Replay(site, series, tariff, timezone, options, season.step_s, inputs, (*season.notes, *clock_notes), runs)


def _with_clock(site: Site, season: Season, ledger: Ledger) -> tuple[Site, list[str]]:
    """The rules' clock comes from the tariff, unless the data's own prices matter more and no demand window does."""
    if "price_per_kwh" not in season.recorded:
        return site, []
    first_month = slice(season.rows.start, min(season.rows.stop, season.rows.start + 31 * 86400 // season.step_s))
    quote = ledger.quote(season.time_s[first_month])
    if any(np.count_nonzero(np.diff(charge.covers)) > 2 for charge in quote.demand):
        return site, []
    hour = pd.DatetimeIndex(season.recorded.index[first_month]).hour.to_numpy(np.int64)
    rules = clock_for_prices(site.rules, hour, quote.price_per_kwh, season.column("price_per_kwh")[first_month])
    if rules == site.rules:
        return site, []
    charge, melt = (
        "{:02.0f}:00 to {:02.0f}:00".format(*hours or ()) for hours in (rules.charge_hours, rules.melt_hours)
    )
    note = f"By the data's mean prices, the conventional clock makes ice from {charge} and melts it from {melt}."
    return replace(site, rules=rules), [note]


def _run(
    strategy: Strategy,
    driver: Driver,
    simulator: PlantSimulator,
    season: Season,
    ledger: Ledger,
    progress: Progress | None,
) -> Run:
    began_s, rows = time.perf_counter(), range(season.rows.start, season.rows.stop)
    modes: list[str] = []
    columns: dict[str, Floats] = {}
    warnings: dict[str, None] = {}
    charging, fallback_steps = False, 0
    for index, row in enumerate(rows):
        order = driver.order(row, simulator, charging)
        result = simulator.advance(order.command, float(season.cooling_kw[row]), season.sky(row), season.step_s)
        driver.see(row, result)
        charging, fallback_steps = order.command.mode.charges, fallback_steps + (order.fallback is not None)
        warnings |= dict.fromkeys([*order.warnings, *filter(None, [order.fallback])])
        modes.append(order.command.mode.value)
        for name, value in _row(simulator.plant, order, result).items():
            if not index:
                columns[name] = np.empty(len(rows))
            columns[name][index] = value
        if progress:
            progress(strategy, index + 1, len(rows))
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
