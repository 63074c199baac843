"""How often the 80% range of later peaks holds the true one.

The range is the controller's own, on a day when nothing is billed yet. The true peak is the same estimate made with the
loads known: the peak that the best running of the rest of the billing period would set.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mpc.replay.predictive import PredictiveDriver
from mpc.replay.season import prepare_season
from mpc.study.jobs import Case
from mpc.tariff import Ledger
from plant_models.arrays import Floats
from plant_models.simulation import PlantSimulator

_RANGE = (0.1, 0.9)
_NO_WIDTH = 0.002  # of the peak: the resolution of the search for it


class Estimate(NamedTuple):
    charge: str
    low_kw: float
    high_kw: float
    true_kw: float

    @property
    def side(self) -> str:
        """Where the true peak lies."""
        slack_kw = _NO_WIDTH * self.true_kw
        return (
            "below"
            if self.true_kw < self.low_kw - slack_kw
            else "above"
            if self.true_kw > self.high_kw + slack_kw
            else "within"
        )


def estimate_on(case: Case, day: int) -> Estimate | None:
    """For the dearest demand charge, as seen at the start of this day of the month. None if the tariff has none."""
    start = pd.Timestamp(str(case.options.start)) + pd.Timedelta(days=day - 1)
    own, known = (_samples_kw(case, f"{start:%Y-%m-%d}", forecast) for forecast in ("own", "perfect"))
    week_s = int(start.tz_localize(case.timezone).timestamp()) + 3600 * np.arange(168)
    charges = [c for c in Ledger(case.tariff, case.timezone).quote(week_s).demand if c.key in own and c.key in known]
    if not charges:
        return None
    dearest = max(charges, key=lambda charge: charge.curve.last_slope)
    low_kw, high_kw = np.quantile(own[dearest.key], _RANGE).tolist()
    return Estimate(dearest.name, low_kw, high_kw, float(np.median(known[dearest.key])))


def _samples_kw(case: Case, start: str, forecast: str) -> dict[str, Floats]:
    options = case.options.model_copy(update={"start": start, "forecast": forecast})
    season = prepare_season(case.site, case.series, case.timezone, options)
    driver = PredictiveDriver(case.site, season, case.tariff, case.timezone, options)
    driver.order(season.rows.start, PlantSimulator(case.site.plant, options.start_soc), None)
    return driver.controller.later_peaks_kw
