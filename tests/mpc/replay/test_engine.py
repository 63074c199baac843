import importlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mpc.control.correction import Correction
from mpc.control.inputs import Measurement
from mpc.demo.loads import generated_series
from mpc.inputs.series import read_series
from mpc.replay.engine import run_replay
from mpc.replay.options import ReplayOptions
from mpc.site.plant_file import Site
from mpc.tariff import Tariff, compute_bill, load_tariff
from plant_models import hydraulics
from plant_models.errors import InputError
from tests.mpc.control.scene import ZONE, tariff
from tests.plants import random_plant, reference_site

TARIFF = tariff(demand_per_kw=15)


def office(plant, start="2025-07-14", end="2025-07-31", step_s=3600):
    return generated_series(plant, ZONE, start, end, step_s)


def replay(site, series, strategy="mpc", prices=TARIFF, **options):
    options = {"start": "2025-07-28", "end": "2025-07-30"} | options
    return run_replay(site, series, prices, ZONE, ReplayOptions(strategies=(strategy,), **options)).runs[strategy]


@pytest.mark.parametrize("options", [{}, {"late_measurements": True, "weather_error_k": 2, "sensor_noise": 0.02}])
def test_changing_later_loads_never_changes_an_earlier_decision(options):
    site = reference_site()
    series = office(site.plant)
    changed = series.table.copy()
    later = changed.index >= "2025-07-29 11:00"
    changed.loc[later, ["cooling_kw", "other_kw"]] *= 1.3
    first, second = (replay(site, replace(series, table=table), **options).table for table in (series.table, changed))
    pd.testing.assert_frame_equal(first[:"2025-07-29 10:00"], second[:"2025-07-29 10:00"], check_exact=True)
    assert not first["2025-07-29 11:00":].melt_kw.equals(second["2025-07-29 11:00":].melt_kw)


@pytest.mark.parametrize(
    ("day", "after", "steps"), [("2026-03-08", "2026-03-09", 92), ("2026-11-01", "2026-11-02", 100)]
)
def test_a_day_with_a_clock_change_has_each_step_once_at_the_right_price(day, after, steps):
    site = reference_site()
    table = replay(site, office(site.plant, day, after, 900), prices=tariff(), start=day, end=after).table
    assert (len(table), table.index.is_unique) == (steps, True)
    dear = (table.index.hour >= 8) & (table.index.hour < 22)
    assert table.marginal_price_per_kwh.tolist() == np.where(dear, 0.2, 0.05).tolist()
    billed = compute_bill(tariff(), table.site_kw, 900).total
    assert billed == pytest.approx((table.site_kw * table.marginal_price_per_kwh).sum() / 4)


@pytest.mark.parametrize("seed", range(10))
def test_energy_balances_and_limits_hold_for_random_plants_and_loads(seed):
    plant, rng = random_plant(seed), np.random.default_rng(seed)
    series = office(plant)
    table = series.table.assign(cooling_kw=series.table.cooling_kw * rng.uniform(0.4, 1.4, len(series.table)))
    start_soc = float(rng.uniform())
    run = replay(Site(plant), replace(series, table=table), start="2025-07-29", start_soc=start_soc)
    steps, condenser_c = run.table, plant.condenser.entering_c(table.wet_bulb_c["2025-07-29":"2025-07-29"], None)
    assert run.fallback_steps == 0
    chillers_kw = steps.filter(like="_cooling_kw")
    assert (chillers_kw.sum(axis=1) + steps.melt_kw + steps.unmet_kw).tolist() == pytest.approx(
        steps.load_kw.tolist(), abs=0.02
    )
    before = steps.soc.shift(fill_value=start_soc)
    lost_kwh = steps.charge_kw - steps.melt_kw - (steps.soc - before) * plant.ice.capacity_kwh
    assert lost_kwh.between(-1e-6, plant.ice.loss_kw + 1e-6).all()
    assert not (steps.charge_kw * steps.melt_kw).any()
    loop_kw = sum(steps[f"{chiller.name}_cooling_kw"] for chiller in plant.chillers if chiller.makes_ice)
    effectiveness = plant.ice.melt_effectiveness(before - steps.melt_kw / 2 / plant.ice.capacity_kwh)
    drive_kw = hydraulics.melt_drive_kw(plant, loop_kw.to_numpy(), steps.melt_kw.to_numpy())
    assert (steps.melt_kw <= drive_kw * effectiveness / (1 - effectiveness) * 1.002 + 0.01).all()
    for chiller in plant.chillers:
        on, cooling_kw = steps[f"{chiller.name}_on"], steps[f"{chiller.name}_cooling_kw"]
        leaving_c = hydraulics.leaving_c(plant, chiller, steps.melt_kw)
        assert (cooling_kw <= on * chiller.available_kw(leaving_c, condenser_c) + 0.01).all()
        for _, spell in list(on.groupby(on.diff().ne(0).cumsum()))[1:-1]:
            assert 60 * len(spell) >= (chiller.min_on_minutes if spell.iloc[0] else chiller.min_off_minutes)


def test_prediction_beats_the_rules_and_meets_the_load():
    site = reference_site()
    series, prices = office(site.plant), load_tariff(site.tariff_path)
    tables = [replay(site, series, name, prices).table for name in ("mpc", "store-priority", "chiller-priority")]
    ours, *rules = (compute_bill(prices, table.site_kw, 3600).total for table in tables)
    assert ours < min(rules)
    assert tables[0].unmet_kw.sum() == 0


def test_a_smaller_store_and_poorer_chillers_are_noticed():
    site = reference_site()
    run = replay(site, office(site.plant), true_store_scale=0.8, true_cop_scale=0.85)
    assert any("store's capacity measures more than 5% below" in warning for warning in run.warnings)
    assert any("chillers' efficiency measures more than 5% below" in warning for warning in run.warnings)
    assert not any("measures" in warning for warning in replay(site, office(site.plant)).warnings)


def test_chillers_that_give_less_than_their_file_says_are_noticed():
    site = reference_site()
    run = replay(site, office(site.plant), true_capacity_scale=0.8)
    assert any("charging rate measures more than 5% below" in warning for warning in run.warnings)


def test_the_correction_finds_the_true_capacity_through_noise_and_survives_a_restart():
    plant, correction, rng, soc = reference_site().plant, Correction(), np.random.default_rng(0), 0.9
    seen = soc
    for hour in range(240):
        net_kw = -400.0 if hour // 10 % 2 == 0 else 408.0
        soc += net_kw / (0.85 * 6500) - 0.0007
        before, seen = seen, soc + rng.normal(0, 0.01)
        flows = {"melt_kw": max(-net_kw, 0), "charge_kw": max(net_kw, 0)}
        correction.learn(plant, Measurement(0, 0.0, **flows, soc_before=before, soc_after=seen), 1.0)
    assert Correction.from_json(correction.to_json()).scales(plant)[:3] == pytest.approx((0.85, 1, 1), abs=0.015)


def test_a_replay_runs_on_loads_alone_and_says_what_it_assumed():
    site = reference_site()
    series = office(site.plant)
    bare = replace(series, table=series.table[["cooling_kw"]])
    done = run_replay(site, bare, TARIFF, ZONE, ReplayOptions(start="2025-07-30", strategies=("mpc",)))
    assert [("other_kw" in note, "wet bulb" in note) for note in done.notes[:2]] == [(True, False), (False, True)]
    assert done.runs["mpc"].table.unmet_kw.sum() == 0


def test_days_outside_the_data_are_refused_with_its_span():
    site = reference_site()
    with pytest.raises(InputError, match="the data runs from 2025-07-14 00:00 to 2025-07-30 23:00"):
        replay(site, office(site.plant), start="2026-01-01", end=None)


def test_the_referee_finds_no_fault_and_the_same_bill(shared, monkeypatch):
    monkeypatch.syspath_prepend(shared / "benchmark")
    referee, folder = importlib.import_module("referee"), shared / "benchmark"
    row = pd.read_csv(folder / "cases.csv", index_col="case").loc["college-sce"].copy()
    row["start"], row["end"] = "2013-07-15", "2013-07-20"
    prices, series = load_tariff(folder / "tariffs" / row.tariff), read_series([folder / "loads" / row.loads], ZONE)
    table = replay(reference_site(), series, prices=prices, start=row.start, end=row.end).table
    verdict, ours = referee.audit(referee.load_case(row), table), compute_bill(prices, table.site_kw, 3600)
    assert (verdict["faults"], verdict["unmet_percent"], verdict["short_spells"]) == ({}, 0, 0)
    assert ours.energy + ours.demand == pytest.approx(verdict["site_bill"], rel=1e-4)


def test_the_conventional_clock_follows_a_series_of_prices_and_says_so():
    site = reference_site()
    series = office(site.plant)
    hour = series.table.index.hour
    priced = series.table.assign(
        price_per_kwh=np.select([(hour >= 16) & (hour < 22), (hour >= 2) & (hour < 10)], [0.4, 0.02], 0.1)
    )
    options = ReplayOptions(start="2025-07-28", strategies=("store-priority",), tune_rules=False)
    done = run_replay(site, replace(series, table=priced), Tariff.prices_only(), ZONE, options)
    table = done.runs["store-priority"].table
    assert set(table.index.hour[table.melt_kw > 0]) == set(range(16, 22))
    assert "makes ice from 02:00 to 10:00 and melts it from 16:00 to 22:00" in done.notes[-1]
