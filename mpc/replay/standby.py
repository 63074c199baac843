"""What the live service would spend on standing by, where no point shows the building's call for cooling.

A replay knows the load of a plant at rest. The service does not, so it keeps the pump running in every hour that has
needed cooling lately. This estimates that from the loads, and leaves out the rests that cold air would allow.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mpc.forecast.quiet_hours import FRIDAY, NO_LOAD, REMEMBERED_DAYS
from mpc.replay.engine import Replay
from plant_models import hydraulics
from plant_models.modes import Mode

_REMEMBERED = pd.Timedelta(days=REMEMBERED_DAYS)


class StandbyEstimate(NamedTuple):
    """The hours of pumping at no load, and what the pump and the ice that its heat melts would cost."""

    hours: float
    cost: float


def estimate_standby(replay: Replay, ice_price_per_kwh: float) -> StandbyEstimate:
    plant, table, step_h = replay.site.plant, replay.runs["mpc"].table, replay.step_s / 3600
    loaded = (replay.series.table["cooling_kw"] > NO_LOAD * plant.rated_kw).resample("h").max().astype(float)
    hours = pd.DatetimeIndex(loaded.index)
    slots = 24 * np.maximum(hours.day_of_week, FRIDAY) + hours.hour
    lately = loaded.groupby(slots).transform(lambda its: its.rolling(_REMEMBERED, closed="left").max())
    watched = (lately != 0) | (lately.shift(-1) != 0)  # an hour that was never seen is watched too
    standing = watched.reindex(table.index, method="ffill", fill_value=True) & (table["mode"] == Mode.IDLE.value)
    per_h = float(hydraulics.pumps_kw(plant, True, False, 0.0)) * table["marginal_price_per_kwh"][standing]
    per_h += float(hydraulics.pump_heat_kw(plant, 0.0)) * ice_price_per_kwh
    return StandbyEstimate(round(int(standing.sum()) * step_h, 2), round(float(per_h.sum()) * step_h, 2))
