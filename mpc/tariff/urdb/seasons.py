"""Which numbered demand periods are one charge in different seasons, and so share a ratchet.

The URDB has no seasons: a record gives its summer and winter rates as separate periods of `demandratestructure`.
"""

from collections.abc import Sequence

import numpy as np

from plant_models.arrays import Ints


def seasonal_counterparts(table: Ints, rates_per_kw: Sequence[float], period: int) -> list[int]:
    """The periods that take the place of `period` in the months that do not have it.

    `table` gives the period for each month, kind of day and time. A counterpart never shares a month with `period`.
    It is the period, or group of them, with the same hours, or else the charged one of the same rank in price.
    """
    in_month = [set(np.unique(month).tolist()) for month in table]
    own_months = [month for month, periods in enumerate(in_month) if period in periods]
    own_season = set().union(*(in_month[month] for month in own_months))
    own_hours = (table[own_months] == period).any(axis=0)

    def dearest_first(periods: set[int]) -> list[int]:
        return sorted((each for each in periods if rates_per_kw[each] > 0), key=lambda each: -rates_per_kw[each])

    counterparts: set[int] = set()
    for month, periods in enumerate(in_month):
        if period in periods or rates_per_kw[period] <= 0:
            continue
        same_hours = set(np.unique(table[month][own_hours]).tolist())
        if not same_hours & own_season and not np.isin(table[month][~own_hours], list(same_hours)).any():
            counterparts |= same_hours
        elif charged := dearest_first(periods - own_season):
            rank = dearest_first(in_month[own_months[0]] - periods).index(period)
            counterparts.add(charged[min(rank, len(charged) - 1)])
    return sorted(counterparts)
