from datetime import date

import numpy as np
import pandas as pd
import pytest

from mpc.control.clock import clock_windows
from mpc.examples import config_dir
from mpc.forecast.settings import ForecastSettings
from mpc.site.rule_settings import ALL_DAY, NEVER, RuleSettings
from mpc.tariff import Ledger, load_tariff
from tests.mpc.control.scene import ZONE

# Wednesday 2 July to Tuesday 8 July. The example tariff bills Friday the 4th as a weekend.
WEEK = pd.date_range("2025-07-02", periods=7 * 24, freq="h", tz=ZONE)
WORKING_DAYS_ONLY = RuleSettings(
    charge_hours=(22, 6), melt_hours=(12, 18), weekend_charge_hours=ALL_DAY, weekend_melt_hours=NEVER
)


def windows(rules, calendar=None):
    ledger = Ledger(load_tariff(config_dir() / "tariff.toml"), ZONE)
    return clock_windows(rules, ledger, ZONE, WEEK.as_unit("s").asi8, calendar or ForecastSettings())


def melting_days(rules, calendar=None):
    return sorted(set(WEEK.day[windows(rules, calendar)[1] > 0]))


def test_weekends_and_the_tariffs_holidays_have_hours_of_their_own():
    may_charge, hours_left = (values.reshape(7, 24) for values in windows(WORKING_DAYS_ONLY))
    assert np.flatnonzero(may_charge[1]).tolist() == [0, 1, 2, 3, 4, 5, 22, 23]
    assert hours_left[1, 11:19].tolist() == [0, 6, 5, 4, 3, 2, 1, 0]
    assert may_charge[2:5].all()
    assert melting_days(WORKING_DAYS_ONLY) == [2, 3, 7, 8]


@pytest.mark.parametrize(
    ("calendar", "days"),
    [
        ({"closed_days": [date(2025, 7, 7)]}, [2, 3, 8]),
        ({"open_days": [date(2025, 7, 4), date(2025, 7, 5)]}, [2, 3, 4, 5, 7, 8]),
        ({"weekend": ["fri", "sat"]}, [2, 3, 6, 7, 8]),
    ],
)
def test_days_off_follow_the_sites_calendar(calendar, days):
    assert melting_days(WORKING_DAYS_ONLY, ForecastSettings(**calendar)) == days


def test_without_weekend_hours_a_written_clock_runs_every_day_and_the_tariffs_does_not():
    assert melting_days(RuleSettings(charge_hours=(22, 6), melt_hours=(12, 18))) == [2, 3, 4, 5, 6, 7, 8]
    assert melting_days(RuleSettings()) == [2, 3, 7, 8]


def test_a_melting_window_past_midnight_counts_down_to_its_end():
    hours_left = windows(RuleSettings(charge_hours=(3, 9), melt_hours=(21, 2)))[1]
    assert hours_left[20:27].tolist() == [0, 5, 4, 3, 2, 1, 0]
