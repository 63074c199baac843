"""The loads to plan for: the forecast, with what is known of the present load when the meter cannot see it."""

from dataclasses import replace
from math import isfinite, nan

import numpy as np

from mpc.control.inputs import Ahead, Measurement, Observation
from mpc.forecast import Band, Forecast, LoadForecaster, Weather
from plant_models.arrays import Floats, Ints
from plant_models.modes import Mode
from plant_models.plant import Plant

_WAKING_LOAD = 0.03  # of the chillers' capacity: a smaller forecast is as likely to be the regression's noise
_WAKING_LEAD_S = 1800  # the plant wakes this far ahead, which also lets the forecaster see a load that starts early


def forecast_loads(
    plant: Plant,
    forecaster: LoadForecaster,
    now: Observation,
    ahead: Ahead,
    time_s: Ints,
    weather: Weather,
    last: Measurement | None,
) -> Forecast:
    """The forecast of cooling and other power, or the one that the caller gave in `ahead`."""
    cooling_kw, other_kw = _first_step_kw(now, last)
    forecast = forecaster.predict(time_s, weather, (cooling_kw, other_kw))
    measured = isfinite(now.cooling_kw)
    if not measured and now.least_cooling_kw > forecast.cooling.median_kw[0]:
        # The forecast is known to be too low, which also says something of the next hours.
        raised = forecaster.predict(time_s, weather, (now.least_cooling_kw, other_kw)).cooling
        forecast = replace(forecast, cooling=_moved(forecast.cooling, raised.median_kw))
    cooling = _overridden(forecast.cooling, ahead.at("cooling_kw", time_s), cooling_kw)
    other = _overridden(forecast.other, ahead.at("other_kw", time_s), other_kw)
    # Chillers are not started or stopped for a change of load until it is seen. The cap cannot wait for that.
    cooling = _starting_at(cooling, now.cooling_kw) if measured else _unmeasured(plant, cooling, now, time_s)
    return replace(
        forecast, cooling=cooling, other=_starting_at(other, other.median_kw[0]) if isfinite(now.other_kw) else other
    )


def _first_step_kw(now: Observation, last: Measurement | None) -> tuple[float, float]:
    """The cooling and other power of the first step, where the readings tell them.

    Schedules switch on the hour. Taken for the new step, a reading from before the switch would look like a large error
    of the forecast, and the plan would set the month's peak by it. The finished step is in the history already.
    """
    if not now.lags or last is None:
        return now.cooling_kw, now.other_kw
    return (
        nan if isfinite(last.cooling_kw) else now.cooling_kw,
        nan if isfinite(last.other_kw) else now.other_kw,
    )


def _starting_at(band: Band, first_kw: float) -> Band:
    """The band with no spread in its first step, which the next reading will correct."""
    median_kw, mean_kw, offsets_kw = band.median_kw.copy(), band.mean_kw.copy(), band.offsets_kw.copy()
    median_kw[0], mean_kw[0], offsets_kw[:, 0] = first_kw, first_kw, 0.0
    return Band(median_kw, mean_kw, offsets_kw)


def _unmeasured(plant: Plant, cooling: Band, now: Observation, time_s: Ints) -> Band:
    """The load when it is not measured. A plant that has it shut off rests until it is called or a load is forecast."""
    median_kw, offsets_kw = cooling.median_kw.copy(), cooling.offsets_kw.copy()
    if _is_shut_off(plant, now) and now.least_cooling_kw <= plant.ignored_load_kw:
        due_s = time_s[median_kw >= _WAKING_LOAD * plant.rated_kw]
        wakes_s = due_s[0] - _WAKING_LEAD_S if len(due_s) else time_s[-1] + 1
        resting = time_s < wakes_s
        median_kw[resting], offsets_kw[:, resting] = 0.0, 0.0
        if not resting[0]:
            median_kw[0] = max(median_kw[0], _WAKING_LOAD * plant.rated_kw)
    median_kw[0] = max(median_kw[0], now.least_cooling_kw)
    return replace(_moved(cooling, median_kw), offsets_kw=offsets_kw)


def _is_shut_off(plant: Plant, now: Observation) -> bool:
    base_runs = any(state.on and not c.makes_ice for c, state in zip(plant.chillers, now.chillers, strict=False))
    return now.mode is Mode.IDLE or (now.mode is Mode.CHARGE and not base_runs)


def _overridden(band: Band, given_kw: Floats, measured_kw: float) -> Band:
    """The band moved to a given forecast, with the same spread. A measurement of the first step stands above both."""
    median_kw = np.where(np.isfinite(given_kw), given_kw, band.median_kw)
    if isfinite(measured_kw):
        median_kw[0] = measured_kw
    return _moved(band, median_kw)


def _moved(band: Band, median_kw: Floats) -> Band:
    return Band(median_kw, band.mean_kw + median_kw - band.median_kw, band.offsets_kw)
