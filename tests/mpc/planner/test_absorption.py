import copy
import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpc.planner.absorption import schedule_absorption
from plant_models.absorption import Absorption, AbsorptionSimulator, Sky
from plant_models.errors import InputError

SOLAR = Absorption()
GAS = {"kind": "fuel", "fuel_price_per_kwh": 0.04, "efficiency": 0.8}


def series(value, step_s=3600.0, **given):
    """A warm night with ample load and free electricity, unless told otherwise."""
    usual = {"load_kw": 50.0, "dry_bulb_c": 30.0, "wet_bulb_c": 20.0, "solar_w_m2": 0.0, "price_per_kwh": 0.0}
    columns = {**usual, "available": True, "step_s": step_s, "cooling_value_per_kwh": value, **given}
    columns = {name: np.broadcast_to(column, len(value)) for name, column in columns.items()}
    return {**columns, "time_s": (columns["step_s"].cumsum() - columns["step_s"]).astype(np.int64)}


def plan(system, hot_tank_c, columns, running=False, locked_s=0.0):
    return schedule_absorption(system, hot_tank_c=hot_tank_c, running=running, locked_s=locked_s, **columns)


def advance(machine, columns, at, run, heater):
    sky = Sky(*(columns[name][at] for name in ("time_s", "dry_bulb_c", "wet_bulb_c", "solar_w_m2")))
    return machine.advance(run, heater, columns["load_kw"][at], sky, columns["step_s"][at])


def simulate(system, hot_tank_c, columns, schedule):
    machine = AbsorptionSimulator(system, hot_tank_c)
    commands = enumerate(zip(schedule.run, schedule.heater, strict=True))
    return [advance(machine, columns, at, *command) for at, command in commands]


def test_scarce_heat_is_held_for_the_dear_hours():
    """4 K of a 5.2 kWh/K tank is about two hours of running."""
    value = [0.03] * 6 + [0.30] * 2 + [0.03] * 24
    assert np.flatnonzero(plan(SOLAR, 78, series(value)).run[:12]).tolist() == [6, 7]


def test_heat_that_would_be_dumped_is_used_in_cheap_hours():
    schedule = plan(SOLAR, 99, series([0.03] * 4 + [0.30] * 2, solar_w_m2=1000.0))
    assert schedule.run.all()


def test_it_stays_off_when_its_pumps_cost_more_than_the_cooling_is_worth():
    """11.5 kW of cooling takes 0.53 kW, so it breaks even at 0.046 of the price."""
    assert not plan(SOLAR, 95, series([0.04] * 4, price_per_kwh=1.0)).run.any()
    assert plan(SOLAR, 95, series([0.07] * 4, price_per_kwh=1.0)).run[:3].all()


@pytest.mark.parametrize(("value", "pays"), [(0.06, False), (0.08, True)])
def test_the_heater_runs_only_when_it_pays(value, pays):
    """Heat at 0.05 a kWh and a COP of 0.72 make cooling at 0.07, before the tank's losses."""
    schedule = plan(Absorption(heater=GAS), 76, series([value] * 24))
    assert schedule.heater.any() == schedule.run.any() == (schedule.fuel_cost.sum() > 0) == pays


def test_an_electric_heater_does_not_beat_an_electric_chiller_in_the_same_hour():
    schedule = plan(Absorption(heater={"kind": "electric"}), 76, series([0.05] * 12, price_per_kwh=0.2))
    assert not schedule.heater.any()


def test_an_electric_heater_stores_cheap_power_for_a_dear_hour():
    price = np.array([0.02] * 4 + [2.0] * 2)
    schedule = plan(Absorption(heater={"kind": "electric"}), 74, series(price / 4, price_per_kwh=price))
    assert schedule.heater[:4].any()
    assert not schedule.heater[4:].any()
    assert schedule.run[4:].all()


def test_an_electric_heater_runs_only_where_it_sets_no_new_peak():
    columns = series([0.0] * 4 + [5.0] * 2, price_per_kwh=0.1, spare_kw=[17, 18, 17, -5, 0, 0])
    assert np.flatnonzero(plan(Absorption(heater={"kind": "electric"}), 75, columns).heater).tolist() == [1]
    assert plan(Absorption(heater=GAS), 75, columns).heater[4:].all()


def test_closing_heat_is_not_thrown_away_in_a_cheap_last_hour():
    assert plan(SOLAR, 99, series([0.3, 0.3, 0.3, 0.01])).run.tolist() == [True, True, True, False]


def test_heat_is_not_kept_for_after_the_plan_when_each_day_brings_more_than_can_be_used():
    """The last night's cooling is worth far less than the day's, but the sun will fill the tank again."""
    sunny = (np.arange(48) % 24 >= 4) & (np.arange(48) % 24 < 16)
    columns = series(np.where(sunny, 0.3, 0.05), solar_w_m2=1000.0 * sunny)
    assert plan(SOLAR, 85, columns).run[-8:].all()


def test_a_demand_spike_does_not_make_it_hoard():
    value = [0.1] * 20 + [50.0] + [0.1] * 3
    assert plan(SOLAR, 99, series(value)).hot_tank_c[-1] < 84


def test_a_lock_holds_it_on_at_a_loss_or_off_at_a_gain():
    loss, gain = series([0.0] * 4, 600.0, price_per_kwh=1.0), series([1.0] * 8, 600.0)
    assert plan(SOLAR, 95, loss, running=True, locked_s=900).run.tolist() == [True, True, False, False]
    assert plan(SOLAR, 95, gain, locked_s=900).run[:3].tolist() == [False, False, True]


@pytest.mark.parametrize("bar", [{"available": False}, {"dry_bulb_c": 10.0}, {"wet_bulb_c": 29.0}])
def test_a_bar_stops_it_despite_a_lock(bar):
    schedule = plan(SOLAR, 95, series([1.0] * 3, 600.0, **bar), running=True, locked_s=1500)
    assert not schedule.run.any()
    assert not schedule.cooling_kw.any()


def test_an_empty_tank_stops_it_despite_a_lock():
    assert not plan(SOLAR, 73, series([1.0] * 3, 600.0), running=True, locked_s=1500).run.any()


def test_it_does_not_start_a_run_that_the_tank_cannot_finish():
    value = [1.0] * 8
    assert plan(Absorption(min_on_minutes=60), 77.5, series(value)).run[0]
    assert not plan(Absorption(min_on_minutes=240), 77.5, series(value)).run.any()


def test_it_starts_ahead_of_a_short_peak_to_be_warm_for_it():
    schedule = plan(SOLAR, 80, series([0.0] * 12 + [5.0] * 3 + [0.0] * 9, 300.0, price_per_kwh=0.1))
    assert schedule.run[9:14].all()
    assert not schedule.run[:4].any()


def test_a_cold_tank_is_heated_in_time():
    schedule = plan(Absorption(heater=GAS), 20, series([0.0] * 22 + [5.0] * 2))
    assert schedule.run[22:].all()


def test_the_same_request_gives_the_same_plan_after_a_refused_one():
    columns = series([0.03] * 3 + [0.3] * 3)
    first = plan(SOLAR, 80, columns)
    with pytest.raises(InputError, match="solar_w_m2"):
        plan(SOLAR, 80, series([0.1], solar_w_m2=math.nan))
    with pytest.raises(InputError, match="hot_tank_c"):
        plan(SOLAR, math.nan, columns)
    with pytest.raises(ValueError, match="one value for each"):
        plan(SOLAR, 80, {**columns, "available": np.ones(1, dtype=bool)})
    assert plan(SOLAR, 80, columns).hot_tank_c.tolist() == first.hot_tank_c.tolist()


def earned(columns, at, step):
    rate = step.cooling_kw * columns["cooling_value_per_kwh"][at] - step.electric_kw * columns["price_per_kwh"][at]
    return rate * columns["step_s"][at] / 3600 - step.fuel_cost


def most_earned(machine, columns, at, steps):
    """Every sequence of commands, on the detailed model."""
    if at == steps:
        return earned(columns, at, advance(machine, columns, at, False, False))
    totals = []
    for run, heater in itertools.product((False, True), repeat=2):
        trial = copy.copy(machine)
        totals.append(
            earned(columns, at, advance(trial, columns, at, run, heater)) + most_earned(trial, columns, at + 1, steps)
        )
    return max(totals)


@pytest.mark.parametrize("seed", range(3))
def test_it_earns_what_an_exhaustive_search_of_the_detailed_model_does(seed):
    """A long worthless tail leaves the closing heat with no value."""
    random, tail = np.random.default_rng(seed), [0.0] * 45
    value, solar_w_m2 = [*random.uniform(0, 0.15, 4), *tail], [*random.uniform(0, 700, 4), *tail]
    columns = series(value, 1800.0, solar_w_m2=solar_w_m2, price_per_kwh=0.2)
    system = Absorption(hot_tank={"volume_l": 1500}, heater=GAS)
    steps = simulate(system, 80, columns, plan(system, 80, columns))[:5]
    best = most_earned(AbsorptionSimulator(system, 80), columns, 0, 4)
    assert sum(earned(columns, at, step) for at, step in enumerate(steps)) > 0.97 * best > 0


@st.composite
def requests(draw):
    random = np.random.default_rng(draw(st.integers(0, 10_000)))
    system = Absorption(
        min_on_minutes=draw(st.sampled_from([0, 30, 100])),
        min_off_minutes=draw(st.sampled_from([0, 15, 100])),
        hot_tank={"volume_l": draw(st.sampled_from([1500, 4500]))},
        heater=draw(st.sampled_from([None, GAS, {"kind": "electric"}])),
    )
    columns = series(
        random.uniform(-0.05, 0.2, 30),
        np.sort(random.choice([120.0, 300.0, 900.0, 3600.0], 30)),
        load_kw=random.uniform(0, 25, 30),
        wet_bulb_c=random.uniform(10, 26),
        solar_w_m2=random.uniform(0, 1000, 30),
        price_per_kwh=random.uniform(-0.02, 0.4, 30),
    )
    return system, draw(st.floats(70, 100)), columns


@given(requests())
def test_minimum_times_are_kept(request):
    system, hot_tank_c, columns = request
    run, start_s = plan(system, hot_tank_c, columns).run, columns["time_s"]
    for first, second in itertools.pairwise(np.flatnonzero(np.diff(run, prepend=False))):
        assert start_s[second] - start_s[first] >= 60 * (
            system.min_on_minutes if run[first] else system.min_off_minutes
        )


@given(requests())
def test_the_detailed_model_does_what_the_plan_predicts(request):
    system, hot_tank_c, columns = request
    schedule = plan(system, hot_tank_c, columns)
    steps, hours = simulate(system, hot_tank_c, columns, schedule), columns["step_s"] / 3600
    assert (schedule.cooling_kw <= columns["load_kw"] + 1e-9).all()
    assert schedule.hot_tank_c == pytest.approx([step.hot_tank_c for step in steps], abs=0.5)
    assert schedule.cooling_kw @ hours == pytest.approx([step.cooling_kw for step in steps] @ hours, rel=0.03, abs=0.5)
    assert schedule.electric_kw @ hours == pytest.approx(
        [step.electric_kw for step in steps] @ hours, rel=0.03, abs=0.2
    )
    assert schedule.fuel_cost.sum() == pytest.approx(sum(step.fuel_cost for step in steps), rel=0.03, abs=0.02)
