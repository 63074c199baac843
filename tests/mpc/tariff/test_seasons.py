"""Seasons that a URDB record writes as periods of its time-of-use demand charge."""

import numpy as np
import pytest
from pytest import approx

from mpc.tariff import Ledger
from tests.mpc.tariff.builders import at, bill, billed, meter, recorded, urdb, with_peaks

AFTERNOON, MORNING = range(12, 18), range(7, 11)
# August peaks at 900 kW in the afternoon and at 1,000 kW at night. November is a steady 200 kW.
AUTUMN = with_peaks(meter("2026-08-01", "2026-12-01", 200), {"2026-08-12 14:00": 900, "2026-08-12 02:00": 1000})


def day(outside, inside=None, hours=()):
    return [inside if hour in hours else outside for hour in range(24)]


def seasonal(rates, summer, winter, **more):
    months = [summer if 6 <= month <= 9 else winter for month in range(1, 13)]
    schedules = {"demandweekdayschedule": months, "demandweekendschedule": months}
    structure = [[{"rate": rate}] for rate in rates]
    return urdb(demandratestructure=structure, **schedules, **{"lookbackpercent": 0.8, "lookbackrange": 11} | more)


SHAPES = {
    "all hours": (seasonal([20, 10], day(0), day(1)), {1: 800}),
    "a share for each month": (
        seasonal([20, 10], day(0), day(1), lookbackpercent=None, demandratchetpercentage=[0.5] * 12),
        {1: 500},
    ),
    "a free summer": (seasonal([0, 10], day(0), day(1)), {1: 800}),
    "one window": (seasonal([0, 20, 10], day(0, 1, AFTERNOON), day(0, 2, AFTERNOON)), {2: 720}),
    "the window moves": (seasonal([0, 20, 10], day(0, 1, AFTERNOON), day(0, 2, MORNING)), {2: 720}),
    "on and off peak": (seasonal([3, 20, 2, 10], day(0, 1, AFTERNOON), day(2, 3, MORNING)), {2: 800, 3: 720}),
    "only summer has a window": (seasonal([3, 20, 10], day(0, 1, AFTERNOON), day(2)), {2: 800}),
    "an extra charge in summer": (seasonal([3, 20], day(0, 1, AFTERNOON), day(0)), {0: 800}),
    "the ratchet has run out": (seasonal([20, 10], day(0), day(1), lookbackrange=2), {1: 200}),
}


@pytest.mark.parametrize(("tariff", "november_kw"), SHAPES.values(), ids=SHAPES)
def test_a_summer_peak_sets_the_floor_of_the_same_charge_in_winter(tariff, november_kw):
    expected = {f"Demand, period {number}": approx(kw) for number, kw in november_kw.items()}
    assert {line.name: line.quantity for line in bill(tariff, AUTUMN).months[-1].lines} == expected
    ledger = Ledger.from_json(tariff, "UTC", recorded(tariff, AUTUMN).to_json())
    assert billed(ledger, at("2026-11-20")) == expected


@pytest.mark.parametrize("shape", ["all hours", "a free summer", "one window", "the window moves"])
def test_a_summer_peak_is_quoted_at_what_it_adds_to_a_year_of_bills(shape):
    tariff, site_kw = SHAPES[shape][0], meter("2025-07-01", "2027-08-01")
    site_kw[:] = np.array([400, 420, 500, 600, 750, 900, 1000, 980, 850, 700, 500, 410])[site_kw.index.month - 1]
    (charge,) = recorded(tariff, site_kw.loc[:"2026-07-10"]).quote(np.array([at("2026-07-11 14:00")])).demand
    for peak_kw in (1100.0, 1500.0):
        rise = bill(tariff, with_peaks(site_kw, {"2026-07-20 14:00": peak_kw})).total - bill(tariff, site_kw).total
        assert rise > 0 and charge.cost(np.array([peak_kw])) == approx([rise])
