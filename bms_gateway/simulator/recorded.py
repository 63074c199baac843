"""A site's own record as the simulated building's loads."""

from datetime import datetime

import pandas as pd

from bms_gateway.simulator.equipment import Loads, SiteConditions
from plant_models.errors import InputError

_DAY_S = 86_400
_WET_BULB_DEPRESSION_K = 7.0  # where only one of the two is recorded


def recorded_loads(table: pd.DataFrame, step_s: int) -> Loads:
    """The loads of a trend log, at any time.

    Outside its own dates the record repeats by whole weeks, or by whole days if it is shorter, in local time.
    """
    times = pd.DatetimeIndex(table.index)
    span_s = len(times) * step_s
    period_s = span_s - span_s % (7 * _DAY_S if span_s >= 7 * _DAY_S else _DAY_S)
    if not period_s:
        raise InputError("holds less than a day, and so cannot be repeated; give a day or more")
    rows, first_s, zone = _filled(table).to_numpy(float), int(times[0].timestamp()), times.tz

    def offset_s(time_s: int) -> int:
        offset = datetime.fromtimestamp(time_s, zone).utcoffset()
        return int(offset.total_seconds()) if offset else 0

    def conditions(time_s: int) -> SiteConditions:
        if not 0 <= time_s - first_s < span_s:
            alike_s = first_s + (time_s - first_s) % period_s
            time_s = first_s + (alike_s + offset_s(time_s) - offset_s(alike_s) - first_s) % period_s
        return SiteConditions(*rows[(time_s - first_s) // step_s].tolist())

    return conditions


def _filled(table: pd.DataFrame) -> pd.DataFrame:
    typical = vars(SiteConditions(0.0))
    full = table.reindex(columns=list(typical)).ffill().bfill()
    full["wet_bulb_c"] = full["wet_bulb_c"].fillna(full["dry_bulb_c"] - _WET_BULB_DEPRESSION_K)
    full["dry_bulb_c"] = full["dry_bulb_c"].fillna(full["wet_bulb_c"] + _WET_BULB_DEPRESSION_K)
    full["cooling_kw"] = full["cooling_kw"].clip(lower=0)
    return full.fillna(typical)
