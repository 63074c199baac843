"""The history before one day, cleaned and summed up."""

from dataclasses import dataclass

import numpy as np

from mpc.forecast.climate import SOLAR, Climate, learn_climate
from mpc.forecast.days import Days, weather_drivers
from mpc.forecast.history import (
    COOLING,
    LOADS,
    WEATHER,
    History,
    held_for_an_hour,
    spike_limits_kw,
    with_rests_filled,
    without_spikes,
)
from mpc.forecast.settings import ForecastSettings
from mpc.forecast.site_calendar import SiteCalendar
from mpc.forecast.window import LEAD_IN_DAYS, Window
from plant_models.arrays import Floats

ENOUGH_DAYS = 0.9  # with less history than this, today's readings are fitted too, at every step
_SHORT_DAYS = 7
_RECENT_WEATHER_DAYS = 28


@dataclass(frozen=True)
class TrainingData:
    """What the regressions are fitted to."""

    day: int
    days: Days
    climate: Climate
    recent_weather: Floats  # (3, days, slots), filled, for the latest days that had any
    measured_days: Floats  # by load
    spike_limits_kw: Floats
    highest_cooling_kw: float

    def notes(self, window: Window, defaults_kw: tuple[float, float]) -> tuple[str, ...]:
        """What a forecast lacked."""
        notes = [
            _load_note(name, self.measured_days[load], window.table[load], defaults_kw[load])
            for load, name in enumerate(("cooling", "other power"))
        ]
        return tuple(note for note in (*notes, self._weather_note(window)) if note)

    def _weather_note(self, window: Window) -> str | None:
        known = window.has_temperature()
        if not known.any() and not self.recent_weather.shape[1]:
            return "no weather: {:g} C dry bulb and {:g} C wet bulb are assumed".format(*self.climate.default_c)
        if len(window.at) > 1 and np.isnan(window.given[WEATHER][:SOLAR, 1:]).all():
            return "no weather forecast: recent days' weather is assumed"
        return None


def training_data_before(
    history: History, today: int, calendar: SiteCalendar, settings: ForecastSettings
) -> TrainingData:
    numbers = history.days_before(today)
    table = history.table(numbers)
    limits_kw = spike_limits_kw(table[: len(LOADS)])
    loads_kw = held_for_an_hour(without_spikes(table[: len(LOADS)], limits_kw))
    kinds = calendar.kinds(numbers)
    loads_kw[COOLING] = with_rests_filled(loads_kw[COOLING], kinds)
    climate = learn_climate(table[WEATHER], settings)
    filled = climate.fill(table[WEATHER])
    had_weather = ~np.isnan(table[WEATHER][:SOLAR]).all(axis=(0, 2))
    return TrainingData(
        day=today,
        days=Days(numbers, kinds, loads_kw, weather_drivers(filled)),
        climate=climate,
        recent_weather=filled[:, had_weather][:, -_RECENT_WEATHER_DAYS:],
        measured_days=(~np.isnan(loads_kw)).sum(axis=(1, 2)) / history.slots,
        spike_limits_kw=limits_kw,
        highest_cooling_kw=float(np.nan_to_num(loads_kw[COOLING]).max(initial=0.0)),
    )


def _load_note(name: str, measured_days: float, lately_kw: Floats, default_kw: float) -> str | None:
    if measured_days == 0 and np.isnan(lately_kw).all():
        return f"no history: {name} is assumed to be {default_kw:g} kW"
    if measured_days < ENOUGH_DAYS:
        return f"no history: {name} has been measured for less than a day"
    if measured_days < _SHORT_DAYS:
        return f"short history: {name} has been measured for less than a week"
    if np.isnan(lately_kw[LEAD_IN_DAYS - 1 :]).all():
        return f"stale history: {name} was not measured yesterday or today"
    return None
