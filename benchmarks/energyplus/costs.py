"""What a run cost, and how well it kept the building cool."""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.energyplus.plants import STEP_S, STORE_KWH, SUPPLY_C, ZONE
from benchmarks.energyplus.runs import Span, quarter_hours
from mpc.tariff import Bill, Ledger, Tariff, compute_bill

QUARTER_S = 900
_CHEAP_QUANTILE = 0.1
_WARM_SUPPLY_K = 2.5


class Accounts:
    """plant cost = the site's bill - the baseline's bill without its plant + the ice that was not put back.

    Every run has the same bill taken off, so one whose warm water makes the fans work harder pays for them.
    """

    def __init__(self, tariff: Tariff, span: Span, baseline: pd.DataFrame) -> None:
        self.tariff, self._span = tariff, span
        other_kw = quarter_hours(span.of(baseline), "other_kw")["other_kw"]
        self._without_plant = self._bill(other_kw).total
        prices = Ledger(tariff, ZONE).quote(epoch_s(other_kw.index)).price_per_kwh
        making = baseline[(baseline["charge_kw"] > 0) & ~baseline["call"]]
        kwh_per_kwh = making["plant_kw"].sum() / making["charge_kw"].sum() if len(making) else 0.0
        self._ice_price_per_kwh = float(kwh_per_kwh * max(np.quantile(prices, _CHEAP_QUANTILE), 0.0))

    def plant_cost(self, site_kw: "pd.Series[float]", soc_used: float) -> float:
        return self._bill(site_kw).total - self._without_plant + soc_used * STORE_KWH * self._ice_price_per_kwh

    def figures(self, log: pd.DataFrame) -> dict[str, Any]:
        """Of a whole run's log, its lead-in included."""
        run, step_h = self._span.of(log), STEP_S / 3600
        site_kw, closing_soc = quarter_hours(run, "site_kw")["site_kw"], float(run["soc"].iloc[-1])
        bill, changes = self._bill(site_kw), log["mode"] != log["mode"].shift()
        warm = (run["secondary_kg_s"] > 0) & (run["supply_c"] > SUPPLY_C + _WARM_SUPPLY_K)
        return {
            "plant_cost": round(self.plant_cost(site_kw, self._span.opening_soc(log) - closing_soc), 2),
            "rooms_unmet_h": round(float(run["rooms_unmet_h"].sum()), 2),
            "hand_backs": int((run["supervised"].astype(int).diff() < 0).sum()) if "supervised" in run else 0,
            "mode_changes_per_day": round(int(changes[run.index].sum()) / self._span.days, 2),
            "warm_supply_h": round(int(warm.sum()) * step_h, 2),
            "chiller_starts_per_day": round(int((run["chiller_on"].astype(int).diff() > 0).sum()) / self._span.days, 2),
            "bill": round(bill.total, 2),
            "demand_charges": round(bill.demand, 2),
            "site_peak_kw": round(float(site_kw.max()), 1),
            **{f"{name}h": round(float(run[name].sum()) * step_h) for name in ("plant_kw", "cooling_kw", "melt_kw")},
            "closing_soc": round(closing_soc, 3),
        }

    def _bill(self, site_kw: "pd.Series[float]") -> Bill:
        return compute_bill(self.tariff, site_kw, QUARTER_S)


def epoch_s(times: pd.Index) -> np.ndarray:
    return np.asarray(pd.DatetimeIndex(times).as_unit("s").asi8)
