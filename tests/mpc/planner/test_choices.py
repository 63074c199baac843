"""Problems of a few hours whose best plans can be worked out by hand. The flat chiller takes 0.25 kWh a kWh."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from mpc.planner.commands import action_at
from mpc.planner.kernels.offers import SOC
from mpc.planner.problem import PeakCharge, Problem
from mpc.planner.search import solve
from mpc.planner.surprises import holding_value_per_kwh
from plant_models.modes import ChillerState, Mode
from tests.plants import FLAT, flat_chiller, flat_plant


def problem(plant, load_kw, price, soc, peaks=(), **changes):
    ones = np.ones(len(load_kw))
    made = Problem.certain(plant, ones, np.array(load_kw, float), 0 * ones, 26 * ones, price * ones, soc, peaks)
    return replace(made, **changes)


def demand(rate, covers, paid_kw=0.0):
    return PeakCharge(
        f"{rate}", np.array(covers, bool), np.array([paid_kw, paid_kw + 1e4]), np.array([0, rate * 1e4]), rate
    )


def run(posed, refined=True):
    solution, soc, actions = solve(posed), posed.soc, []
    for t in range(len(posed.step_h)):
        actions.append(action_at(solution, t, soc, refined))
        soc = posed.plant.ice.soc_after(soc, actions[-1].flows.charge_kw - actions[-1].flows.melt_kw, posed.step_h[t])
    return actions


def each(actions, flow):
    return [getattr(action.flows, flow) for action in actions]


def running(actions, chiller=0):
    return [action.command.chillers[chiller].on for action in actions]


def test_ice_is_made_in_the_cheap_hour_and_melted_in_the_dear_one():
    actions = run(problem(flat_plant(), [0, 0, 1000, 500], np.array([0.2, 0.1, 0.5, 0.2]), soc=0))
    assert each(actions, "charge_kw") == pytest.approx([0, 1000, 0, 0])
    assert each(actions, "melt_kw") == pytest.approx([0, 0, 1000, 0], abs=10)


def test_scarce_ice_goes_to_the_dearest_hour_at_a_set_rate():
    actions = run(problem(flat_plant(), [900, 900, 900], np.array([0.2, 0.5, 0.3]), soc=0.25))
    assert each(actions, "melt_kw") == pytest.approx([0, 500, 0], abs=10)
    assert actions[1].command.mode is Mode.STORE_PRIORITY


def test_a_trickle_of_load_is_not_shed_to_save_a_second_chillers_peak():
    plant = flat_plant(flat_chiller("a", auxiliary_kw=30), flat_chiller("b", auxiliary_kw=30))
    (action,) = run(problem(plant, [1000.5], 0.1, soc=0, peaks=(demand(20, [1]),)))
    assert action.flows.unmet_kw == 0


def test_the_cheaper_cap_gets_the_ice_that_keeps_a_chiller_off():
    """400 of the 700 kWh keep the second chiller off in the first hour, and the rest go to the dearer charge."""
    plant = flat_plant(flat_chiller("a", auxiliary_kw=100), flat_chiller("b", auxiliary_kw=100))
    actions = run(problem(plant, [1400, 800], 0.1, soc=0.35, peaks=(demand(20, [1, 1]), demand(30, [0, 1]))))
    assert each(actions, "plant_kw") == pytest.approx([350, 225], abs=4)


def test_a_demand_charge_levels_the_peak_under_chiller_priority():
    """600 kWh brings loads of 900 and 700 down to 500 each, which is 125 kW of power."""
    actions = run(problem(flat_plant(), [300, 900, 700, 300], 0.1, soc=0.3, peaks=(demand(20, [1, 1, 1, 1]),)))
    assert each(actions, "plant_kw") == pytest.approx([75, 125, 125, 75], abs=2)
    assert actions[1].command.mode is Mode.CHILLER_PRIORITY
    assert actions[1].command.chillers[0].limit_kw == pytest.approx(500, abs=8)


@pytest.mark.parametrize(("plant_step_h", "is_counted_on"), [(1.0, True), (0.25, False)])
def test_a_chiller_is_cycled_to_hold_a_peak_only_where_a_step_is_long_enough(plant_step_h, is_counted_on):
    """The ice could carry all but 100 kW, and the chiller's minimum is 400."""
    plant = flat_plant(flat_chiller(min_part_load=0.4))
    posed = problem(plant, [700, 700], 0.1, soc=0.6, peaks=(demand(20, [1, 1]),), plant_step_h=plant_step_h)
    outputs_kw = [action.flows.cooling_kw[0] for action in run(posed, refined=False)]
    assert any(0 < kw < 399 for kw in outputs_kw) is is_counted_on


def test_ice_is_not_spent_on_a_cheap_peak_before_a_dear_one():
    peaks = (demand(3, [1, 0]), demand(20, [0, 1]))
    assert each(run(problem(flat_plant(), [900, 900], 0.1, soc=0.3, peaks=peaks)), "melt_kw") == pytest.approx(
        [0, 600], abs=10
    )


def test_load_that_cannot_be_met_is_reported():
    (action,) = run(problem(flat_plant(), [1500], 0.1, soc=0))
    assert (action.flows.cooling_kw[0], action.flows.unmet_kw) == pytest.approx((1000, 500))


def test_ice_is_kept_for_load_that_the_chiller_cannot_meet_however_dear_the_power():
    actions = run(problem(flat_plant(), [900, 1500], np.array([5.0, 0.01]), soc=0.26))
    assert each(actions, "unmet_kw") == [0, 0]


def test_the_reserve_is_melted_only_for_load_that_would_go_unmet():
    plant = flat_plant(store={"reserve": 0.3})
    actions = run(problem(plant, [900, 900], np.array([0.5, 0.1]), soc=0.5))
    assert sum(each(actions, "melt_kw")) == pytest.approx(400, abs=12)
    (action,) = run(problem(plant, [1200], 0.1, soc=0.3))
    assert (action.flows.melt_kw, action.flows.unmet_kw) == pytest.approx((200, 0))


def test_a_negative_price_makes_ice_and_never_melts_at_once():
    actions = run(problem(flat_plant(), [0, 500, 500], np.array([-0.1, -0.1, 0.2]), soc=0.2))
    assert [action.command.mode for action in actions] == [Mode.CHARGE, Mode.CHILLER, Mode.ICE]


def test_minimum_times_hold_from_the_present_state():
    plant = flat_plant(flat_chiller(min_on_minutes=150, min_off_minutes=90, auxiliary_kw=20))
    just_started = problem(
        plant, [300] * 4, np.array([0.5, 0.5, 0.5, 0.1]), soc=1, chillers=(ChillerState(True, 1800),)
    )
    assert running(run(just_started))[:3] == [True, True, False]
    just_stopped = problem(plant, [300] * 3, 0.1, soc=0.4, chillers=(ChillerState(False, 0),))
    assert running(run(just_stopped)) == [False, False, True]


@pytest.mark.parametrize(("start_cost", "expected"), [(0, [True, False, True]), (50, [True, True, True])])
def test_a_dear_start_keeps_a_chiller_running(start_cost, expected):
    plant = flat_plant(flat_chiller(start_cost=start_cost, auxiliary_kw=20))
    posed = problem(plant, [900, 200, 900], 0.1, soc=0.11, chillers=(ChillerState(True),))
    assert running(run(posed)) == expected


def test_events_take_a_chiller_out_force_one_on_and_cap_the_site():
    plant = flat_plant(flat_chiller("good", cop=6, makes_ice=False), flat_chiller("poor", auxiliary_kw=10))
    posed = problem(plant, [600] * 4, 0.1, soc=0)
    in_service, must_run = posed.in_service.copy(), posed.must_run.copy()
    in_service[1, 0], must_run[2, 1] = False, True
    actions = run(replace(posed, in_service=in_service, must_run=must_run))
    assert running(run(posed), 1) == [False] * 4
    assert (running(actions, 0)[1], running(actions, 1)[2], each(actions, "unmet_kw")) == (False, True, [0] * 4)
    capped = run(replace(posed, event_cap_kw=np.array([np.inf, np.inf, 40.0, np.inf])))
    assert capped[2].flows.plant_kw <= 40.01
    assert each(capped, "unmet_kw") == [0] * 4


def test_casadi_shares_the_load_where_the_marginal_powers_meet():
    """Power is 0.25 q^2 / 1000 and 0.5 q^2 / 1000, so 900 kW splits two to one."""
    curved = FLAT | {"part_load": [0, 0, 1]}
    chillers = flat_chiller("a", curves=curved), flat_chiller("b", cop=2, curves=curved)
    posed = problem(flat_plant(*chillers), [900], 0.1, soc=0)
    assert run(posed, refined=False)[0].flows.cooling_kw == pytest.approx((450, 450))
    assert run(posed)[0].flows.cooling_kw == pytest.approx((600, 300), abs=0.5)


def test_ice_is_held_against_a_small_chance_of_a_peak():
    """Melting now saves 0.1 a kWh. With a 5% chance of 900 kW later, a kWh held saves 0.05 * 20 / 4 = 0.25."""
    certain = problem(flat_plant(), [400, 400], np.array([0.5, 0.1]), 0.2, peaks=(demand(20, [0, 1], paid_kw=125),))
    chances = np.tile([0.95, 0.05], (2, 2, 1))
    unsure = replace(
        certain, load_kw=np.array([[400.0, 400], [400, 900]]), other_kw=np.zeros((2, 2)), transitions=chances
    )
    assert (run(certain)[0].flows.melt_kw, run(unsure)[0].flows.melt_kw) == pytest.approx((400, 0), abs=25)


def test_an_impossible_problem_leaves_no_trace_on_the_next():
    normal = problem(flat_plant(), [300, 900, 700], 0.1, soc=0.3, peaks=(demand(20, [1, 1, 1]),))
    first = run(normal)
    assert sum(each(run(problem(flat_plant(), [9000] * 3, 0.1, soc=0)), "unmet_kw")) == 24000
    assert run(normal) == first


def test_tanks_that_take_nothing_when_full_are_still_charged():
    plant = flat_plant(store={"charge_effectiveness": [[0, 0.9], [0.9, 0.9], [1, 0]]})
    assert run(problem(plant, [0, 1000], np.array([0.1, 0.5]), soc=0))[0].flows.charge_kw == pytest.approx(1000)


def test_meter_noise_does_not_stop_a_lone_chiller_making_ice():
    actions = run(problem(flat_plant(), [0.2, 1000], np.array([0.1, 0.5]), soc=0))
    assert (actions[0].flows.charge_kw, actions[0].flows.unmet_kw) == pytest.approx((1000, 0.2))


@pytest.mark.parametrize("least_part_load", [0.7, 0.9, 1.0])
@pytest.mark.parametrize("load_kw", [400, 900, 1300, 1900])
def test_refinement_never_gives_limits_that_miss_the_load(least_part_load, load_kw, capfd):
    keys = {"min_part_load": least_part_load, "curves": {}}
    plant = flat_plant(flat_chiller("base", cop=6, makes_ice=False, **keys), flat_chiller(**keys))
    posed = problem(plant, [load_kw] * 2, 0.1, soc=0.2, peaks=(demand(20, [1, 1]),))
    plain, refined = run(posed, refined=False)[0], run(posed)[0]
    assert sum(c.cooling_kw for c in refined.command.chillers) + refined.command.melt_kw == pytest.approx(
        load_kw, abs=0.1
    )
    assert refined.cap_kw <= plain.cap_kw + 0.05
    assert capfd.readouterr() == ("", "")


def modes(posed):
    solution, before, chosen = solve(posed), posed.mode, []
    for t in range(len(posed.step_h)):
        before = action_at(solution, t, solution.path[t - 1, SOC] if t else posed.soc, False, before).command.mode
        chosen.append(before)
    return chosen


@pytest.mark.parametrize(("cost", "changes"), [(0.0, 4), (5.0, 0)])
def test_the_valves_stay_put_when_a_change_of_mode_costs_more_than_it_saves(cost, changes):
    plant = flat_plant(loop={"pump_kw": 0}, store={"pump_kw": 10})
    posed = problem(plant, [1200, 900] * 2 + [1200], 0.1, soc=0.35, mode=Mode.CHILLER_PRIORITY, mode_change_cost=cost)
    assert sum(a is not b for a, b in itertools.pairwise([posed.mode, *modes(posed)])) == changes


@pytest.mark.parametrize("mode", [Mode.CHILLER_PRIORITY, Mode.STORE_PRIORITY])
def test_the_present_priority_is_kept_while_either_would_do(mode):
    assert modes(problem(flat_plant(), [900, 0], np.array([0.5, 0.1]), soc=0.25, mode=mode))[0] is mode


def exporting(load_kw, other_kw, soc, price):
    export_per_kwh = np.full(len(load_kw), 0.02)
    other_kw = np.array(other_kw, float)[:, None]
    return problem(flat_plant(), load_kw, np.array(price), soc, other_kw=other_kw, export_per_kwh=export_per_kwh)


def test_ice_is_not_melted_to_sell_power_cheaply():
    actions = run(exporting([800, 800], [-500, 0], soc=0.4, price=[0.3, 0.2]))
    assert each(actions, "melt_kw") == pytest.approx([0, 800], abs=10)


def test_ice_is_melted_only_until_the_site_stops_buying():
    """The 100 kW of surplus runs the chiller for 400 kW of the load."""
    actions = run(exporting([900, 900, 0], [-100, 0, 0], soc=0.5, price=[0.3, 0.2, 0.01]))
    assert each(actions, "melt_kw")[:2] == pytest.approx([500, 500], abs=15)


def test_surplus_that_would_be_sold_cheaply_makes_ice():
    actions = run(exporting([0, 0, 1000], [0, -400, 0], soc=0, price=[0.1, 0.3, 0.3]))
    assert each(actions, "charge_kw") == pytest.approx([0, 1000, 0])


def test_the_store_is_filled_before_the_hours_that_could_set_a_peak_but_not_when_a_high_one_is_paid_for():
    def morning_soc(paid_kw):
        peaks = (demand(20, np.arange(36) % 24 >= 12, paid_kw),)
        posed = problem(flat_plant(), ([0] * 12 + [400] * 12 + [0] * 12), np.repeat([0.1, 0.099, 0.098], 12), 0, peaks)
        return solve(replace(posed, holding_value_per_kwh=holding_value_per_kwh(posed))).path[10, SOC]

    assert (morning_soc(paid_kw=101), morning_soc(paid_kw=400)) == pytest.approx((1, 0))
