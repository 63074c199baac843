"""What exports earn, in the bill and in the planner's prices."""

import json

import numpy as np
import pytest
from pytest import approx

from mpc.tariff import Ledger
from plant_models.errors import InputError
from tests.mpc.tariff.builders import bill, meter, recorded, steps, times, typed, urdb

TIERS = [[{"rate": 0.2, "max": 3000, "sell": 0.09}, {"rate": 0.1, "sell": 0.03}]]
TYPED = """
    format = 2
    [[energy]]
    tiers = [{up_to_kwh = 3000, rate_per_kwh = 0.2}, {rate_per_kwh = 0.1}]
    export_tiers = [{up_to_kwh = 3000, rate_per_kwh = 0.09}, {rate_per_kwh = 0.03}]
"""


def april(export_kw):
    """600 hours of buying 10 kW, and 120 hours of exporting."""
    site_kw = meter("2026-04-01", "2026-05-01", 10)
    return site_kw.mask(site_kw.index.hour.isin(range(10, 14)), -export_kw)


@pytest.mark.parametrize("tariff", [urdb(energyratestructure=TIERS), typed(TYPED)], ids=["urdb", "toml"])
@pytest.mark.parametrize(("export_kw", "earned", "last_price"), [(20, 2400 * 0.09, 0.09), (50, 270 + 90, 0.03)])
def test_each_tier_of_exports_earns_its_own_rate(tariff, export_kw, earned, last_price):
    site_kw = april(export_kw)
    assert bill(tariff, site_kw).energy == approx(900 - earned)
    for days in (10, 30):
        ledger = Ledger.from_json(tariff, "UTC", recorded(tariff, site_kw.iloc[: 24 * days]).to_json())
        quote = ledger.quote(times(site_kw)[-24:])
        assert (quote.price_per_kwh, quote.export_per_kwh) == (approx(0.1), approx(last_price))


@pytest.mark.parametrize("seed", range(6))
def test_the_export_price_is_what_one_more_kwh_takes_off_the_bill(seed):
    rng = np.random.default_rng(seed)
    rates = [[{"rate": 0.2, "max": top, "sell": rng.random()} for top in (2e3, 9e3, None)] for _ in range(2)]
    hours = {f"energy{days}schedule": rng.integers(2, size=(12, 24)).tolist() for days in ("weekday", "weekend")}
    rule = ("Net Billing Instantaneous", "Net Billing Hourly", "Net Metering")[seed % 3]
    tariff = urdb(energyratestructure=rates, dgrules=rule, fueladjustmentsmonthly=[0.01] * 12, **hours)
    site_kw = meter("2026-04-01", "2026-05-01", rng.uniform(-50, 70, 1440), 1800, "Asia/Kolkata")
    added = site_kw * 0 + 0.04
    prices = recorded(tariff, site_kw).quote(times(site_kw)).export_prices(added.to_numpy())
    for step in np.flatnonzero((site_kw < -5) & (site_kw.shift(1) < 0) & (site_kw.shift(-1) < 0))[:6]:
        nudged = site_kw.copy()
        nudged.iloc[step] -= 0.02
        saved = bill(tariff, site_kw, added).energy - bill(tariff, nudged, added).energy
        assert saved == approx(prices[step] * 0.01, rel=1e-4)


def test_a_rate_with_no_export_price_nets_its_exports():
    tariff = typed("energy = [{rate_per_kwh = 0.1}, {rate_per_kwh = 0.3, export_per_kwh = 0.02, hours = '12:30-18'}]")
    quote = Ledger(tariff, "UTC").quote(steps("2026-04-01 11:00", 3, 3600))
    assert quote.export_per_kwh == approx([np.nan, 0.06, 0.02], nan_ok=True)
    assert quote.export_prices(0.5)[[0, 2]] == approx([0.6, 0.02])
    assert Ledger(typed("energy = [{rate_per_kwh = 0.1}]"), "UTC").quote(steps("2026-04-01", 3)).export_per_kwh is None


@pytest.mark.parametrize(
    ("fields", "energy", "named"),
    [
        ({"dgrules": "Net Billing Instantaneous"}, 50 - 0.25 * 60, None),
        ({"dgrules": "Net Billing Hourly"}, 20 - 0.25 * 30, "Hourly netting"),
        ({"dgrules": "Buy All Sell All"}, 50 - 0.25 * 60, "dgrules: 'Buy All Sell All'"),
        ({"dgrules": "Buy All Sell All", "usenetmetering": True}, 50 - 0.25 * 60, "usenetmetering: disagrees"),
        ({"dgrules": "Feed-in"}, 50 - 0.25 * 60, "dgrules: 'Feed-in' is not understood"),
        ({"dgrules": "Net Metering"}, -10, "sell is not applied"),
        ({"usenetmetering": False, "energyratestructure": [[{"rate": 1}]]}, 50, "exports earn nothing"),
        ({"energyratestructure": [[{"rate": 1, "max": 55, "sell": 0.2}, {"rate": 1}]]}, 50 - 11, "has no sell rate"),
    ],
)
def test_each_rule_for_exports_is_applied_or_named(fields, energy, named):
    tariff = urdb(**{"energyratestructure": [[{"rate": 1, "sell": 0.25}]]} | fields)
    site_kw = meter("2026-07-01 00:00", "2026-07-01 02:00", [80, -40, 20, -80], 1800, "Asia/Kolkata")
    assert bill(tariff, site_kw).energy == approx(energy)
    assert any(named in note for note in tariff.notes) if named else not tariff.notes


def test_where_all_generation_is_sold_surplus_is_not_cheap_to_use():
    tariff = urdb(energyratestructure=[[{"rate": 0.2, "sell": 0.05}]], dgrules="Buy All Sell All")
    assert Ledger(tariff, "UTC").quote(steps("2026-04-01", 4)).export_prices() == approx(0.2)


def test_a_state_saved_before_exports_were_recorded_opens():
    tariff = typed(TYPED)
    saved = json.loads(recorded(tariff, april(50)).to_json())
    for usage in saved["periods"].values():
        del usage["sold_kwh"]
    quote = Ledger.from_json(tariff, "UTC", json.dumps(saved)).quote(steps("2026-04-30", 4))
    assert (quote.price_per_kwh, quote.export_per_kwh) == (approx(0.1), approx(0.09))


def test_an_export_rate_is_given_once():
    with pytest.raises(InputError, match="either export_per_kwh or export_tiers"):
        typed(TYPED + "export_per_kwh = 0.02")
