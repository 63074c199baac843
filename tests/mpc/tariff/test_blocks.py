"""Hours-use blocks that are divided into kWh tiers, and tiers that cannot be reached."""

import pytest
from pytest import approx

from mpc.tariff import load_tariff
from tests.mpc.tariff.builders import bill, meter, recorded, times, typed, urdb, with_peaks

# 720 hours at 100 kW, and one of them at 500 kW: 72,400 kWh.
APRIL = with_peaks(meter("2026-04-01", "2026-05-01"), {"2026-04-10 14:00": 500})


def tier(unit, rate, top=None, **more):
    return {"unit": unit, "rate": rate, "max": top, **more}


def blocks(*tiers):
    return urdb(energyratestructure=[list(tiers)])


@pytest.mark.parametrize(
    ("tiers", "energy", "last_price"),
    [
        pytest.param(
            [tier("kWh/kW", 0, 100), tier("kWh", 0.2, 4000), tier("kWh", 0.1), tier("kWh/kW", 0.05)],
            4000 * 0.2 + 46_000 * 0.1 + 22_400 * 0.05,
            0.05,
            id="divided",
        ),
        pytest.param(
            [tier("kWh/kW", None, 100), tier("kWh", 0.1), tier("kWh/kW", 0.05)],
            50_000 * 0.1 + 22_400 * 0.05,
            0.05,
            id="one tier under a heading with no rate",
        ),
        pytest.param(
            [tier("kWh/kW", 0, 200), tier("kWh daily", 0.2, 100), tier("kWh daily", 0.1), tier("kWh/kW", 0.05)],
            3000 * 0.2 + 69_400 * 0.1,
            0.1,
            id="daily",
        ),
        pytest.param(
            [tier("kWh/kW", 0, 100), tier(None, 0.2, 4000), tier(None, 0.1), tier("kWh/kW", 0.05)],
            4000 * 0.2 + 46_000 * 0.1 + 22_400 * 0.05,
            0.05,
            id="units left out",
        ),
        pytest.param(
            [tier("kWh/kW", 0.2, 20), tier("kWh/kW", 0), tier("kWh", 0.1, 60_000), tier("kWh", 0.05)],
            10_000 * 0.2 + 50_000 * 0.1 + 12_400 * 0.05,
            0.05,
            id="the last block is divided",
        ),
        pytest.param([tier("kWh/kW", 0, 100), tier("kWh", 0.1)], 22_400 * 0.1, 0.1, id="a free block"),
    ],
)
@pytest.mark.parametrize("adj", [0, 0.03, -0.004])
def test_a_rider_on_every_row_adds_only_itself(tiers, energy, last_price, adj):
    tariff = blocks(*(each | {"adj": adj} for each in tiers))
    assert bill(tariff, APRIL).energy == approx(energy + 72_400 * adj)
    assert recorded(tariff, APRIL).quote(times(APRIL)).price_per_kwh == approx(last_price + adj)
    assert not any("cannot be reached" in note for note in tariff.notes)


@pytest.mark.parametrize(
    ("tiers", "named"),
    [
        ([tier("kWh", 3, 500), tier("kWh", 2), tier("kWh/kW", 1, 300), tier("kWh/kW", 1)], "tiers 3 and 4 cannot"),
        ([tier("kWh/kW", 3), tier("kWh", 2, 500), tier("kWh", 1)], "tiers 2 and 3 cannot"),
        ([tier("kWh", 3, 500), tier("kWh", 2, 500), tier("kWh", 1)], "tier 2 cannot"),
        ([tier("kWh", 3, 500), tier("kWh daily", 2, 10), tier("kWh", 1)], "tier 2 cannot"),
        ([tier("kWh/kW", 0, 9), tier("kWh", 3), tier("kWh", 2, 50), tier("kWh/kW", 1)], "tier 3 cannot"),
        ([tier("kWh/kW", 4, 9), tier("kWh", 3, 50), tier("kWh", 2)], "not as a heading"),
        ([tier("kWh/kW", 0, 9, adj=1), tier("kWh", 3), tier("kWh/kW", 2)], "its adj is not billed"),
    ],
)
def test_a_doubtful_tier_is_named(tiers, named):
    assert any(named in note for note in bill(blocks(*tiers), APRIL).notes)


def test_a_tier_that_only_some_peaks_reach_is_not_named():
    assert not blocks(tier("kWh", 3, 5000), tier("kWh/kW", 2, 100), tier("kWh", 1)).notes


def test_unreachable_tiers_are_named_in_typed_tariffs_and_in_demand():
    tariff = typed("""
        [[energy]]
        tiers = [{up_to_kwh = 900, rate_per_kwh = 3}, {up_to_kwh_per_day = 20, rate_per_kwh = 2}, {rate_per_kwh = 1}]
    """)
    assert "tier 2 cannot be reached" in tariff.notes[0]
    tariff = urdb(flatdemandstructure=[[{"max": 50, "rate": 3}, {"max": 50, "rate": 2}, {"rate": 1}]])
    assert any("flatdemandstructure: period 0: tier 2 cannot" in note for note in tariff.notes)


def test_the_reference_records(shared):
    folder, june = shared / "awkward/tariffs", meter("2018-06-01", "2018-07-01", 400)
    june.iloc[:30] = 1000
    assert bill(load_tariff(folder / "heading_with_adj.json"), june).total == approx(26_752)
    assert "tiers 3 and 4 cannot" in load_tariff(folder / "unreachable_tiers.json").notes[0]
    autumn = meter("2018-09-01", "2018-11-01", 300)
    autumn.loc["2018-09"] = 1000
    assert bill(load_tariff(folder / "seasonal_ratchet.json"), autumn).months[1].demand == approx(650 * 13)
