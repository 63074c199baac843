import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpc.demo.loads import generated_frame, generated_site
from mpc.examples import config_dir
from mpc.site.plant_file import load_site

ZONE = "America/New_York"
PLANT = load_site(config_dir() / "reference.toml").plant


@given(st.integers(-(10**9), 4 * 10**9))
def test_conditions_are_physical_and_repeat_at_any_date(time_s):
    now = generated_site(PLANT, ZONE)(time_s)
    assert now == generated_site(PLANT, ZONE)(time_s)
    assert 0 < now.cooling_kw < PLANT.rated_kw
    assert now.other_kw > 0
    assert 10 < now.wet_bulb_c < now.dry_bulb_c < 38
    assert 0 <= now.solar_w_m2 <= 1000


def test_it_is_an_office_that_the_chillers_can_just_carry():
    frame = generated_frame(PLANT, ZONE, "2025-06-01", 90, 3600)
    peaks = frame.cooling_kw.resample("D").max()
    working = peaks.index.day_of_week < 5
    assert peaks[~working].max() < 0.5 * peaks[working].min()
    assert peaks[working].max() > 1.2 * peaks[working].min()
    condenser_c = PLANT.condenser.entering_c(frame.wet_bulb_c, frame.dry_bulb_c)
    available_kw = sum(chiller.available_kw(PLANT.loop.supply_c, condenser_c) for chiller in PLANT.chillers)
    assert 0.75 < np.max(frame.cooling_kw / available_kw) < 1


@pytest.mark.parametrize(
    ("zone", "day", "steps"),
    [(ZONE, "2026-03-08", 92), (ZONE, "2026-11-01", 100), ("America/Santiago", "2025-09-07", 92)],
)
def test_a_day_follows_the_local_clock(zone, day, steps):
    assert len(generated_frame(PLANT, zone, day, 1, 900)) == steps
