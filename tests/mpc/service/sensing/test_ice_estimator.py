import numpy as np
import pytest

from mpc.service.sensing.ice_estimator import IceEstimator

MINUTE_S = 60
MELT = -0.1 / 60  # a tenth of the store an hour


def melt(sensor, hours=7, model_error=1.0, start=0.95):
    """The estimator, its worst error and the sensor states that it went through, over a steady melt."""
    estimator, worst, states = IceEstimator(), 0.0, set()
    estimator.update(0, 0, start, ice_complete=False)
    for minute in range(1, hours * 60 + 1):
        true = start + MELT * minute
        estimator.update(MINUTE_S, MELT * model_error, sensor(minute, true), ice_complete=False)
        worst, states = max(worst, abs(estimator.soc - true)), states | {estimator.sensor}
    return estimator, worst, states


def test_nothing_is_known_until_the_sensor_or_ice_complete_speaks():
    estimator = IceEstimator()
    estimator.update(MINUTE_S, MELT, None, ice_complete=False)
    assert estimator.soc is None
    estimator.update(MINUTE_S, 0, None, ice_complete=True)
    assert estimator.soc == 1


def test_noise_is_smoothed():
    noise = np.random.default_rng(1).normal(0, 0.02, 1000)
    _, worst, states = melt(lambda minute, true: true + noise[minute])
    assert worst < 0.02 and states == {"good"}


@pytest.mark.parametrize("model_error", [0.8, 1.2])
def test_a_good_sensor_corrects_a_poor_balance(model_error):
    _, worst, states = melt(lambda _, true: true, model_error=model_error)
    assert worst < 0.01 and states == {"good"}


def test_a_coarse_gauge_is_not_called_stuck():
    assert melt(lambda _, true: round(true * 20) / 20)[2] == {"good"}


@pytest.mark.parametrize(
    ("state", "sensor"),
    [
        ("stuck", lambda minute, true: true if minute < 60 else 0.85),
        ("stuck", lambda minute, true: 0.95),
        ("missing", lambda minute, true: true if minute < 60 else None),
        ("missing", lambda minute, true: true if minute < 60 else 6.5),
        ("drifting", lambda minute, true: true + 0.001 * minute),
        ("drifting", lambda minute, true: true if minute < 60 else true - 0.3),
    ],
)
def test_a_bad_sensor_is_named_and_the_balance_carries_on(state, sensor):
    estimator, _, _ = melt(sensor, hours=6)
    assert estimator.sensor == state
    assert estimator.soc == pytest.approx(0.35, abs=0.03)


def test_a_sensor_stuck_at_full_is_caught():
    estimator, _, _ = melt(lambda *_: 1.0, start=1.0)
    assert estimator.sensor != "good" and estimator.soc == pytest.approx(0.3, abs=0.03)


def test_a_mended_sensor_is_trusted_again():
    estimator, _, states = melt(lambda minute, true: 0.85 if 60 < minute < 240 else true)
    assert "stuck" in states and estimator.sensor == "good"
    assert estimator.soc == pytest.approx(0.25, abs=0.005)


def test_ice_complete_resets_the_estimate_and_the_sensors_offset():
    estimator = IceEstimator()
    estimator.update(0, 0, 0.92, ice_complete=True)
    for minute in range(1, 181):
        estimator.update(MINUTE_S, MELT, 0.92 + MELT * minute, ice_complete=False)
    assert estimator.sensor == "good" and estimator.soc == pytest.approx(0.7, abs=0.002)


def test_after_a_time_unwatched_the_sensor_is_taken_as_it_is():
    estimator, _, _ = melt(lambda _, true: true, hours=1)
    estimator.lose_track(5 * 3600)
    estimator.update(MINUTE_S, 0, 0.2, ice_complete=False)
    assert (estimator.soc, estimator.sensor) == (0.2, "good")


def at_rest(*spells):
    """The estimator after each of these readings has stood for its minutes, with no heat moving."""
    estimator = IceEstimator()
    for reading, minutes in spells:
        for _ in range(minutes):
            estimator.update(MINUTE_S, 0, reading, ice_complete=False)
    return estimator


@pytest.mark.parametrize(
    ("spells", "soc", "sensor"),
    [
        ([(0.0, 10), (0.93, 5)], 0.93, "good"),
        ([(0.93, 600), (0.13, 5)], 0.13, "good"),
        ([(0.83, 60), (0.0, 200), (0.83, 5)], 0.83, "good"),
        ([(0.13, 60), (0.93, 60)], 0.13, "drifting"),
        ([(0.13, 2), (0.14, 2), (0.13, 2), (0.93, 10)], 0.13, "drifting"),
    ],
    ids=["junk at the start", "a fall", "a fall and its return", "a rise from nowhere", "a rise from a live sensor"],
)
def test_a_jump_is_believed_only_where_it_cannot_invent_ice(spells, soc, sensor):
    estimator = at_rest(*spells)
    assert (estimator.soc, estimator.sensor) == (pytest.approx(soc, abs=0.01), sensor)
