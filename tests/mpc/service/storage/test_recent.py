"""What the recent history says about when the building needs no cooling."""

import pandas as pd
import pytest

from mpc.service.storage import recent
from tests.mpc.service.rig import REFERENCE

NOON = pd.Timestamp("2026-04-22 12:00", tz=REFERENCE.zone())  # a Wednesday


def history_of(monkeypatch, *days):
    """The Wednesdays and Tuesdays before, each as its air temperature and its load around noon."""
    rows = [
        {"time_s": int(NOON.timestamp()) - 86400 * back + 3600 * hour, "control": "shadow", "mode": None}
        | {"dry_bulb_c": air_c, "cooling_kw": load_kw, "other_kw": None, "site_kw": None}
        for back, (air_c, load_kw) in zip((1, 7, 8, 14, 15), days, strict=False)
        for hour in (0, 1)
    ]
    monkeypatch.setattr(recent, "read_steps", lambda *_: rows)
    history = recent.RecentHistory(None, REFERENCE)
    history.refresh(NOON.timestamp())
    return history


@pytest.mark.parametrize(("air_c", "is_quiet"), [(-5, True), (7.5, True), (8.5, False), (12, False), (None, False)])
def test_a_building_with_an_economiser_is_quiet_in_air_as_cold_as_three_days_have_shown(monkeypatch, air_c, is_quiet):
    history = history_of(monkeypatch, (6, 0), (7, 0), (9, 0), (13, 400))
    assert history.is_quiet(NOON.timestamp(), air_c) is is_quiet


@pytest.mark.parametrize(
    ("quiet_in_c", "air_c", "is_quiet"),
    [(15, 17, True), (15, 18, False), (27, 27, False), (27, 25, True), (23, 25, False)],
)
def test_an_hour_that_was_quiet_in_hot_air_is_trusted_only_in_cooler_air(monkeypatch, quiet_in_c, air_c, is_quiet):
    assert history_of(monkeypatch, (quiet_in_c, 0)).is_quiet(NOON.timestamp(), air_c) is is_quiet


@pytest.mark.parametrize(
    "days",
    [[(6, 0), (7, 0), (13, 400)], [(6, 0), (7, 0), (9, 0), (2, 400)], [(6, 0), (7, 0), (9, 0), (None, 400)]],
    ids=["two holidays", "a load in the cold", "a load in unknown air"],
)
def test_cold_air_alone_does_not_make_a_building_quiet(monkeypatch, days):
    assert not history_of(monkeypatch, *days).is_quiet(NOON.timestamp(), -5)
