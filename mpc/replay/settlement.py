"""The value of what is left in store when a replay ends, so that no strategy gains by running its stores down."""

from dataclasses import dataclass

import pandas as pd

from mpc.replay.engine import Replay
from mpc.report.ratings import ice_making
from plant_models.absorption import equations

_CHEAP_QUANTILE = 0.1
_TYPICAL_WEATHER_C = {"wet_bulb_c": 20.0, "dry_bulb_c": 26.0}


@dataclass(frozen=True)
class Settlement:
    """One price of each kind for every strategy, both from the electricity price of a cheap hour."""

    replay: Replay
    ice_price_per_kwh: float  # what the plant pays to make it
    heat_price_per_kwh: float  # what the electric chillers pay for the cooling that it would give

    def ice(self, strategy: str) -> float:
        """The charge for the ice used up; a credit if there is more than at the start."""
        replay = self.replay
        used = replay.options.start_soc - float(replay.runs[strategy].table["soc"].iloc[-1])
        store_kwh = replay.site.plant.store.capacity_kwh * replay.options.true_store_scale
        return 0.0 if strategy == "no-storage" else used * store_kwh * self.ice_price_per_kwh

    def heat(self, strategy: str) -> float:
        """The same for an absorption chiller's hot tank. Heat too cool to run the machine has no value."""
        system, table = self.replay.site.plant.absorption, self.replay.runs[strategy].table
        if system is None:
            return 0.0
        opening_c, closing_c = system.hot_tank.initial_c, float(table["hot_tank_c"].iloc[-1])
        fall_k = max(opening_c, system.stop_hot_tank_c) - max(closing_c, system.stop_hot_tank_c)
        return fall_k * system.parameters().tank_kwh_k * self.heat_price_per_kwh


def settlement_for(replay: Replay) -> Settlement:
    """Priced at half charge and the replay's median weather."""
    plant, cop_scale = replay.site.plant, replay.options.true_cop_scale
    wet_bulb_c, dry_bulb_c = replay.inputs.reindex(columns=[*_TYPICAL_WEATHER_C]).median().fillna(_TYPICAL_WEATHER_C)
    condenser_c = float(plant.condenser.entering_c(wet_bulb_c, dry_bulb_c))
    prices = pd.concat([run.table["marginal_price_per_kwh"] for run in replay.runs.values()], ignore_index=True)
    cheap_price = max(float(prices.quantile(_CHEAP_QUANTILE, interpolation="lower")), 0.0)
    making = ice_making(plant, 0.5, condenser_c)
    ice_price = cheap_price * making.plant_kw / making.charge_kw / cop_scale if making.charge_kw else 0.0
    if plant.absorption is None:
        return Settlement(replay, ice_price, 0.0)
    machine = plant.absorption.parameters()
    cooling_kw, heat_kw = equations.steady_kw(machine, machine.mixing_valve_c, wet_bulb_c)
    best_cop = max(chiller.cop for chiller in plant.chillers) * cop_scale
    return Settlement(replay, ice_price, cheap_price * float(cooling_kw / heat_kw) / best_cop)
