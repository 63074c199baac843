"""Savings so far: the stored steps billed twice, as they ran and as the conventional strategy would have run them."""

import math
import threading
from datetime import datetime
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from mpc.control.inputs import Track
from mpc.service.api.responses import Saving, Savings
from mpc.service.service import Service
from mpc.service.storage.database import Reader
from mpc.service.storage.history import read_steps
from mpc.site.plant_file import Site
from mpc.tariff import Bill, Ledger, Tariff, compute_bill

_LOOK_BACK_S = 366 * 86400
_COLUMNS = [
    "time_s", "step_s", "control", "site_kw", "soc", "price_per_kwh",
    "conventional_site_kw", "conventional_soc", "shadow_site_kw", "shadow_soc",
]  # fmt: skip
_SUBJECTS = {
    "auto": "the metered power while ice-mpc ran the plant",
    "shadow": "a simulated plant run by ice-mpc while it was in shadow mode",
}
_METHOD = (
    "An estimate. The tariff is applied to {subject}, and to a simulated plant under {conventional} control with the "
    "same measured loads and weather. Other steps count as metered in both. It covers up to a year; a month in "
    "progress counts its whole demand charge, and errors in the plant model pass into the figure."
)
_UNKNOWN_PEAKS = (
    " The site's power is unknown for {hours:,.0f} hours of the period billed. A peak in those would cancel some or "
    "all of the saving on demand charges."
)


class SavingsCache:
    """A year is billed four times over for one answer, so it is worked out at most once a minute."""

    def __init__(self, service: Service) -> None:
        self._service, self._lock = service, threading.Lock()
        self._latest: tuple[float, Savings] | None = None

    def current(self) -> Savings:
        parts = self._service.parts
        with self._lock:
            minute = parts.clock.monotonic_s() // 60
            if self._latest is None or self._latest[0] != minute:
                self._latest = minute, _estimate(parts.database, parts.site, self._service.tariff, parts.clock.now_s())
            return self._latest[1]


def _estimate(reader: Reader, site: Site, tariff: Tariff, now_s: float) -> Savings:
    rows = read_steps(reader, int(now_s) - _LOOK_BACK_S, int(now_s), ", ".join(_COLUMNS))
    steps = pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS[3:], float))
    return Savings(
        currency=tariff.currency,
        conventional=site.service.conventional,
        auto=_saving(steps, "auto", site, tariff),
        shadow=_saving(steps, "shadow", site, tariff),
    )


def _saving(steps: pd.DataFrame, control: Literal["auto", "shadow"], site: Site, tariff: Tariff) -> Saving | None:
    ours = "shadow_" if control == "shadow" else ""
    compared = (steps["control"] == control) & steps[[f"{ours}site_kw", "conventional_site_kw"]].notna().all(axis=1)
    if not compared.any():
        return None
    managed, conventional = (
        _bill(steps, steps[column].where(compared, steps["site_kw"]), site.zone(), tariff)
        for column in (f"{ours}site_kw", "conventional_site_kw")
    )
    first, last = steps[compared].iloc[0], steps[compared].iloc[-1].fillna(0.0)
    method = _METHOD.format(subject=_SUBJECTS[control], conventional=site.service.conventional)
    period_start_s = Ledger(tariff, site.zone()).period_start_s(int(first["time_s"]))
    if conventional.demand and (unknown_h := _unknown_hours(steps, period_start_s)) >= 1:
        method += _UNKNOWN_PEAKS.format(hours=unknown_h)
    return Saving(
        since=datetime.fromtimestamp(first["time_s"], ZoneInfo(site.zone())),
        hours=round(steps["step_s"][compared].sum() / 3600, 2),
        energy=round(conventional.energy - managed.energy, 2),
        demand=round(conventional.demand - managed.demand, 2),
        total=round(conventional.total - managed.total, 2),
        ice_difference_kwh=round((last[f"{ours}soc"] - last["conventional_soc"]) * site.plant.store.capacity_kwh),
        method=method,
    )


def _unknown_hours(steps: pd.DataFrame, from_s: int) -> float:
    known = steps[(steps["time_s"] >= from_s) & steps["site_kw"].notna()]
    return float(steps["time_s"].iloc[-1] + steps["step_s"].iloc[-1] - from_s - known["step_s"].sum()) / 3600


def _bill(steps: pd.DataFrame, site_kw: "pd.Series[float]", timezone: str, tariff: Tariff) -> Bill:
    """A step with no reading is billed as no use."""
    step_s = math.gcd(*steps["step_s"].unique().tolist())
    grid_s = np.arange(steps["time_s"].iloc[0], steps["time_s"].iloc[-1] + steps["step_s"].iloc[-1], step_s)
    start_s, end_s = steps["time_s"].to_numpy(np.int64), (steps["time_s"] + steps["step_s"]).to_numpy(np.int64)
    index = pd.to_datetime(grid_s, unit="s", utc=True).tz_convert(timezone)
    power_kw, price = (
        pd.Series(Track(start_s, end_s, np.asarray(column, np.float64)).at(grid_s), index).fillna(0.0)
        for column in (site_kw, steps["price_per_kwh"])
    )
    return compute_bill(tariff, power_kw, step_s, price)
