from dataclasses import replace

import pytest

from mpc.examples import config_dir
from mpc.service.dispatch.commands import with_headroom
from mpc.service.dispatch.trim import Conditions, aim_kw, allowed_kw, trim
from mpc.site.plant_file import load_site
from plant_models.modes import Mode
from plant_models.staging import cooling_command

PLANT = load_site(config_dir() / "reference.toml").plant
NOW = Conditions(load_kw=1500, soc=0.8, condenser_c=28, beside_kw=500)
CHILLERS = cooling_command(PLANT, (True, True), (750, 750), 0, 28, hold_chillers=False)


def site_kw(command, now=NOW):
    return now.flows(PLANT, command).plant_kw + now.beside_kw


def test_a_window_that_began_high_must_end_low():
    assert allowed_kw(900, used_kwh=1000 / 12, metered_s=300, left_s=600, trim_s=60) == pytest.approx(850)
    assert allowed_kw(900, used_kwh=0, metered_s=0, left_s=300, trim_s=60) == 900


def test_only_a_chiller_that_is_wanted_flat_out_may_pass_the_models_capacity():
    most_kw = CHILLERS.chillers[0].limit_kw
    planned = cooling_command(PLANT, (True, True), (most_kw, 400), 200, 28, hold_chillers=True)
    limits_kw = [asked.limit_kw for asked in with_headroom(PLANT, planned, NOW).chillers]
    assert limits_kw == pytest.approx([1.1 * most_kw, 400])


def test_a_melt_that_would_end_just_over_the_cap_is_trimmed_so_that_the_peak_does_not_creep():
    melting = cooling_command(PLANT, (True, True), (600, 600), 300, 28, hold_chillers=True)
    cap_kw = site_kw(melting) - 1
    assert site_kw(trim(PLANT, melting, NOW, aim_kw(cap_kw), was_melting=False).command) < cap_kw


def test_a_plan_that_holds_is_left_alone():
    assert trim(PLANT, CHILLERS, NOW, site_kw(CHILLERS) + 1, was_melting=False).command is CHILLERS


@pytest.mark.parametrize("hold_chillers", [None, True, False])
def test_just_enough_load_moves_to_the_ice(hold_chillers):
    planned = CHILLERS
    if hold_chillers is not None:
        planned = cooling_command(PLANT, (True, True), (650, 650), 200, 28, hold_chillers)
    most_kw = site_kw(planned) - 60
    trimmed = trim(PLANT, planned, NOW, most_kw, was_melting=False)
    assert trimmed.holds and trimmed.command.mode is Mode.CHILLER_PRIORITY
    assert most_kw - 1 < site_kw(trimmed.command) <= most_kw
    assert NOW.flows(PLANT, trimmed.command).unmet_kw == 0


def test_comfort_comes_before_a_cap_that_cannot_be_held():
    low = replace(NOW, soc=0.1)
    trimmed = trim(PLANT, CHILLERS, low, 520, was_melting=False)
    assert not trimmed.holds and low.flows(PLANT, trimmed.command).unmet_kw == 0
    assert site_kw(trimmed.command, low) < site_kw(CHILLERS, low)


def test_the_reserve_is_not_spent_on_a_cap():
    plant = PLANT.changed(store=PLANT.store.model_copy(update={"reserve": 0.8}))
    trimmed = trim(plant, CHILLERS, NOW, 600, was_melting=False)
    assert trimmed.command is CHILLERS and not trimmed.holds


def test_the_valves_do_not_go_back_and_forth_within_a_plan():
    assert trim(PLANT, CHILLERS, NOW, 5000, was_melting=True).command.mode is Mode.CHILLER_PRIORITY
