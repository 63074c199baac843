import numpy as np
import pytest

from mpc.replay.options import ReplayOptions
from mpc.replay.outputs import full_summary
from mpc.replay.season import prepare_season
from mpc.replay.sensitivity import sampled_periods
from mpc.report.words import sensitivity_lines
from mpc.site.plant_file import Site
from mpc.tariff import Ledger
from tests.mpc.control.scene import ZONE, tariff
from tests.mpc.replay.scenes import FLAT_SITE, daily_loads, replayed
from tests.plants import flat_chiller, flat_plant

PRICES = tariff()  # 0.05 at night and 0.20 by day, so each kWh of ice saves 0.15 / 4


def cases(summary):
    return {(case["input"], case["scale"]): case for case in summary["sensitivity"]["cases"]}


@pytest.mark.parametrize(("method", "step_s"), [("estimate", 3600), ("estimate", 900), ("replay", 3600)])
def test_the_saving_moves_as_it_does_on_paper(method, step_s):
    loads = daily_loads({(8, 18): 600}, days=2, step_s=step_s)
    site = Site(flat_plant(flat_chiller(ice_making="modulating")))
    summary = full_summary(replayed(loads, PRICES, "mpc", "no-storage", site=site, forecast="perfect"), False, method)
    saving = 2 * 2000 * 0.15 / 4
    assert summary["headline"]["amount"] == pytest.approx(saving, rel=0.02)
    shares = {"capacity": (1, 1), "efficiency": (1 / 0.9, 1 / 1.1), "store": (0.9, 1.1)}
    expected = {(name, scale): saving * shares[name][scale > 1] for name, scale in cases(summary)}
    assert {key: case["amount"] for key, case in cases(summary).items()} == pytest.approx(expected, rel=0.03)


def test_a_yardstick_that_then_fails_the_load_gives_way_to_one_that_meets_it():
    loads = daily_loads({(8, 18): 950}, days=2)
    alone, with_a_rule = (
        full_summary(replayed(loads, PRICES, "mpc", "no-storage", *more, forecast="perfect"), False, "estimate")
        for more in ([], ["chiller-priority"])
    )
    assert [case["yardstick"] for case in cases(alone).values()] == [None, *["no-storage"] * 5]
    assert "Chillers' capacity 10% lower: no rule meets the load." in sensitivity_lines(alone)
    assert cases(with_a_rule)["capacity", 0.9]["yardstick"] == "chiller-priority"


def test_a_plant_with_no_margin_is_said_to_fail_the_load():
    loads = daily_loads({(12, 16): 1480}, days=2)
    summary = full_summary(replayed(loads, PRICES, "mpc", "chiller-priority", forecast="perfect"), False, "estimate")
    failing = {key for key, case in cases(summary).items() if not case["meets_load"]}
    assert failing == {("capacity", 0.9), ("store", 0.9)}
    assert "Store 10% smaller: the plant does not meet the load." in sensitivity_lines(summary)


@pytest.mark.parametrize(("days", "periods"), [(1, 1), (80, 3), (365, 3)])
def test_the_sampled_billing_periods_stand_for_all_of_the_cooling(days, periods):
    loads = daily_loads({(8, 18): 600}, days=days, start="2025-01-10")
    loads.table["cooling_kw"] *= np.sin(np.pi * (loads.table.index.month - 0.5) / 12)
    season = prepare_season(FLAT_SITE, loads, ZONE, ReplayOptions())
    sampled = list(sampled_periods(season, Ledger(PRICES, ZONE)))
    assert [loads.table.index[period.rows].month.nunique() for period, _ in sampled] == [1] * periods
    total_kwh = sum(weight * season.cooling_kw[period.rows].sum() for period, weight in sampled)
    assert total_kwh == pytest.approx(season.cooling_kw.sum())
