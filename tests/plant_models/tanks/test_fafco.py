import numpy as np
import pytest

from mpc.examples import config_dir
from mpc.site.plant_file import load_site
from plant_models.settings import KW_PER_TON
from plant_models.tanks import FafcoModel, stovall
from plant_models.tanks.fafco import KW_PER_K_PER_GPM, level_to_kwh
from plant_models.tanks.stovall_chiller import full_load_kw, rig_chiller

MODEL = FafcoModel()
FLOW = 100 * KW_PER_K_PER_GPM


def test_the_charging_correlations_have_the_slopes_that_the_report_describes():
    def fall_f(low, high):
        return stovall.charging_inlet_f(20, low, 100) - stovall.charging_inlet_f(20, high, 100)

    assert fall_f(60, 70) == pytest.approx(0.5, abs=0.05)
    assert fall_f(70.01, 80) == pytest.approx(4, abs=0.25)
    assert stovall.charging_tons(stovall.charging_inlet_f(20, 50, 100), 50, 100) == pytest.approx(20, abs=0.3)


@pytest.mark.parametrize(
    "call",
    [
        lambda: stovall.charging_inlet_f(20, 10, 100),
        lambda: stovall.charging_inlet_f(20, 50, 200),
        lambda: stovall.charging_tons(22, 80, 100),
        lambda: stovall.usable_ton_hours(50, 44, constant_flow=False),
        lambda: stovall.usable_ton_hours(35, 40, constant_flow=True),
    ],
)
def test_a_correlation_refuses_to_extrapolate(call):
    with pytest.raises(ValueError, match=r"range|does not hold"):
        call()


def test_usable_ice_falls_with_the_rate_and_with_a_colder_outlet():
    usual = stovall.usable_ton_hours(25, 48, constant_flow=False)
    assert stovall.usable_ton_hours(35, 48, False) < usual > stovall.usable_ton_hours(25, 42, False)
    # By hand, Eq. 20 at 4.94 hours: -151 + 3.81 * 48 + 10.3 * 4.94 * 1.801 = 123.5 = 25 * 4.94.
    assert stovall.usable_ton_hours(25, 48, constant_flow=True) == pytest.approx(123.5, abs=0.1)


@pytest.mark.parametrize("percent", [30, 60, 80, 95])
def test_the_tank_charges_as_the_correlations_say(percent):
    inlet_c = (stovall.charging_inlet_f(18, percent, 100) - 32) / 1.8
    assert MODEL.build(MODEL.tank_kwh, percent / 100).heat_kw(inlet_c, FLOW) == pytest.approx(-18 * KW_PER_TON)


def test_charging_collapses_past_the_knee_without_a_jump():
    rates_kw = np.array([-MODEL.build(MODEL.tank_kwh, soc).heat_kw(-6.0, FLOW) for soc in np.arange(0.6, 0.8, 0.001)])
    assert rates_kw[-1] < 0.3 * rates_kw[0]
    assert np.abs(np.diff(rates_kw)).max() < 0.05 * rates_kw[0]  # unblended, the step at 70% is about half


def test_the_additive_lowers_the_conductance():
    plain, salted = (FafcoModel(freezing_c=c, conductance_ratio=r).build(527.0, 0.5) for c, r in ((0, 1), (-1.9, 0.59)))
    assert salted.heat_kw(-7.9, FLOW) == pytest.approx(0.59 * plain.heat_kw(-6.0, FLOW))


def test_the_pump_adds_what_the_report_says():
    reduction = MODEL.reduce(2 * MODEL.tank_kwh, 2 * 158 * KW_PER_K_PER_GPM, 5.0)
    assert reduction.pump_kw == reduction.pump_heat_kw == pytest.approx(12.4)
    assert FafcoModel(rig_pump=False).reduce(1000.0, FLOW, 5.0).pump_kw == 0


def test_a_flow_outside_the_tests_is_reported():
    notes = MODEL.reduce(MODEL.tank_kwh, 2 * FLOW, 5.0).notes
    assert any("charging flow is above" in note and "155 gpm" in note for note in notes)
    assert not any("flow" in note for note in MODEL.reduce(MODEL.tank_kwh, FLOW, 5.0).notes)


def test_an_inch_of_level_follows_from_the_densities():
    ice_lb = 38.8 / 7.4805 / (1 / 57.2 - 1 / 62.4)
    assert level_to_kwh(0.0254) == pytest.approx(ice_lb * 144 / 12000 * KW_PER_TON, rel=0.05)


def test_the_compressors_three_curves_balance():
    rejected = 1 + stovall.compressor_bhp(20, 90) * 0.7457 / (stovall.compressor_tons(20, 90) * KW_PER_TON)
    assert stovall.heat_rejection_ratio(20, 90) == pytest.approx(rejected, abs=0.03)
    assert stovall.compressor_tons(20, 90, subcooling_f=5) == pytest.approx(0.995 * stovall.compressor_tons(20, 90))


@pytest.mark.parametrize("temperatures_c", [(-15, 19.5), (-6, 25), (6.7, 29.4), (10, 31)])
def test_the_example_plants_chiller_is_the_rigs_compressor(temperatures_c):
    shipped = load_site(config_dir() / "fafco.toml").plant.chillers[1]
    expected = 3 * np.array(full_load_kw(*temperatures_c))
    assert shipped.full_load(*temperatures_c) == pytest.approx(
        rig_chiller(compressors=3).full_load(*temperatures_c), 1e-3
    )
    assert shipped.full_load(*temperatures_c) == pytest.approx(expected, rel=0.02)
