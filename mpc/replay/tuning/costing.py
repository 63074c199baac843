"""A quick price for a season's running, by which a rule's settings are ranked."""

from typing import NamedTuple

import numpy as np

from mpc.replay.season import Season
from mpc.replay.tuning.performance_map import PerformanceMap
from mpc.tariff import Ledger, Tariff
from plant_models.arrays import Floats

_UNMET_PRICE_FACTOR = 200  # times the mean price
_CHEAP_QUANTILE = 0.1


class Outcome(NamedTuple):
    """What came of a season's running."""

    site_kw: Floats  # by step
    unmet_kwh: float
    closing_soc: float


class Costing:
    """The plant's share of the bill at the ledger's marginal prices, with ice settled and unmet load charged."""

    def __init__(self, season: Season, tariff: Tariff, timezone: str, plant: PerformanceMap, start_soc: float) -> None:
        time_s, other_kw = season.time_s[season.rows], season.other_kw[season.rows]
        ledger, self._step_h = Ledger(tariff, timezone), season.step_s / 3600
        kwh_per_kwh = float(plant.charging_power_kw[1, 0].sum() / max(plant.charge_kw[1, 0].sum(), 1e-9))
        if any(len(rate.tiers) > 1 for rate in tariff.energy):  # which tier applies depends on the period's use
            mean_kw = float(np.mean(other_kw + kwh_per_kwh * season.cooling_kw[season.rows]))
            ledger.record(int(time_s[0]), int(time_s[-1]) + season.step_s, mean_kw)
        quote = ledger.quote(time_s)
        added = np.nan_to_num(season.column("price_per_kwh")[season.rows])
        self._price, self._export_price = quote.price_per_kwh + added, quote.export_prices(added)
        self._charges = [(np.flatnonzero(charge.covers), charge) for charge in quote.demand]
        self._full_store_cost = plant.store_kwh * kwh_per_kwh * max(float(np.quantile(self._price, _CHEAP_QUANTILE)), 0)
        self._start_soc, self._without_plant = start_soc, self._bill(other_kw)
        # More than shedding load could ever save, even at the peak.
        steepest_per_kw = sum({charge.name: charge.curve.last_slope for charge in quote.demand}.values())
        self._unmet_price = _UNMET_PRICE_FACTOR * float(np.abs(self._price).mean()) + steepest_per_kw + 1e-6

    def cost(self, outcome: Outcome) -> float:
        return self.plant_cost(outcome) + outcome.unmet_kwh * self._unmet_price

    def plant_cost(self, outcome: Outcome) -> float:
        """Without the charge for unmet load."""
        settlement = (self._start_soc - outcome.closing_soc) * self._full_store_cost
        return self._bill(outcome.site_kw) - self._without_plant + settlement

    def _bill(self, site_kw: Floats) -> float:
        demand = sum(float(charge.cost(site_kw[steps].max())) for steps, charge in self._charges)
        energy = self._price @ np.fmax(site_kw, 0) + self._export_price @ np.fmin(site_kw, 0)
        return float(energy) * self._step_h + demand
