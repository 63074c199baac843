"""The forecaster: it keeps the history, refits once a day, and corrects each forecast by the latest errors."""

from dataclasses import replace

import numpy as np

from mpc.forecast.climate import WET
from mpc.forecast.days import Days, weather_drivers
from mpc.forecast.fitted_model import FittedModel, ModelFitter
from mpc.forecast.history import LOADS, WEATHER, History, plausible, without_spikes
from mpc.forecast.odd_days import opposite
from mpc.forecast.scenarios import sample_loads_kw, sample_weather
from mpc.forecast.settings import ForecastSettings
from mpc.forecast.site_calendar import DAY_S, HOUR_S, WORKING, SiteCalendar
from mpc.forecast.training_data import ENOUGH_DAYS, TrainingData, training_data_before
from mpc.forecast.values import Forecast, Scenario, Weather
from mpc.forecast.weather_error import WeatherError
from mpc.forecast.window import LEAD_IN_DAYS, Window, open_window
from plant_models.arrays import Floats, Ints
from plant_models.errors import InputError

_YESTERDAY_ON = slice(LEAD_IN_DAYS - 1, None)
_TODAY = slice(LEAD_IN_DAYS, LEAD_IN_DAYS + 1)
_SCENARIO_HEAD_START_DAYS = 3


class Forecaster:
    """Forecasts cooling and other power from the site's own history. Give each thread a `copy.deepcopy`."""

    def __init__(self, timezone: str, step_s: int, settings: ForecastSettings | None = None) -> None:
        if not 0 < step_s <= HOUR_S:
            raise InputError(f"the forecast needs a step of at most an hour, not {step_s / 60:g} minutes")
        self._settings = settings or ForecastSettings()
        self._defaults_kw = (self._settings.default_cooling_kw, self._settings.default_other_kw)
        self._calendar = SiteCalendar(timezone, self._settings)
        self._history = History(step_s)
        self._fitter = ModelFitter()
        self._weather_error = WeatherError()
        self._training: TrainingData | None = None
        self._fitted: FittedModel | None = None

    def observe(self, time_s: Ints, cooling_kw: Floats, other_kw: Floats, weather: Weather) -> None:
        """Takes completed steps, in any order and with any gaps."""
        if not len(time_s):
            return
        wall_clock_s = self._calendar.wall_clock_s(time_s)
        self._history.add(wall_clock_s, plausible(np.vstack([cooling_kw, other_kw, weather.stacked()])))
        first_day = int(wall_clock_s.min()) // DAY_S
        self._fitter.forget_after(first_day)
        if self._training and first_day < self._training.day:
            self._training = None

    def predict(self, time_s: Ints, weather: Weather, now: tuple[float, float] | None = None) -> Forecast:
        """The forecast for these steps. The first is the present, and `now` is its measured cooling and other power."""
        wall_clock_s = self._calendar.wall_clock_s(time_s)
        window = open_window(self._history, int(wall_clock_s[0]) // DAY_S, wall_clock_s, weather, now)
        training = self._training_data(window.today)
        filled = training.climate.fill(window.table[WEATHER])
        days = self._days(window, training, filled)
        fitted = self._fit(training, days[_TODAY])
        days, calendar_notes = _with_true_kinds(days, fitted, int(window.at[0]) % window.slots)

        self._weather_error.note(window)
        warmer = self._weather_error.one_error_warmer(filled, window, training.climate)
        warmer_days = None if warmer is None else replace(days, drivers=weather_drivers(warmer))[_YESTERDAY_ON]
        targets = window.slots_since(window.today - 1)
        cooling, other = (
            fitted.band(load, days[_YESTERDAY_ON], warmer_days, targets, window.given[load, 0]) for load in LOADS
        )
        notes = training.notes(window, self._defaults_kw) + calendar_notes
        weather = window.weather_from(filled)
        return Forecast(
            cooling, other, weather, notes, fitted.persistence_per_hour, fitted.correlation, training.highest_cooling_kw
        )

    def scenarios(self, time_s: Ints, weather: Weather, count: int) -> list[Scenario]:
        """Hourly means along `count` plausible paths. The same history and date give the same paths."""
        if not len(time_s):
            return [Scenario(*np.empty((3, 0))) for _ in range(count)]
        window = self._scenario_window(time_s, weather)
        training = self._training_data(window.today)
        filled = training.climate.fill(window.table[WEATHER])
        days = self._days(window, training, filled)
        fitted = self._fit(training, days[_TODAY])
        days = days.as_kinds(fitted.day_model.kinds(days.numbers, days.kinds))
        is_open = ~np.logical_or.accumulate(window.has_temperature()[::-1])[::-1].reshape(filled.shape[1:])

        def path(index: int) -> Scenario:
            random, drawn = np.random.default_rng([abs(window.today), index]), filled
            if training.recent_weather.shape[1]:
                drawn = np.where(is_open, sample_weather(training.recent_weather, len(days), random), filled)
            loads_kw = sample_loads_kw(fitted, replace(days, drivers=weather_drivers(drawn)), random)
            columns = np.array([*loads_kw, drawn[WET]]).reshape(3, -1)
            return Scenario(*columns[:, window.at.reshape(len(time_s), -1)].mean(axis=2))

        return [path(index) for index in range(count)]

    def _scenario_window(self, time_s: Ints, weather: Weather) -> Window:
        """The window for scenarios, which may begin after the present but use the same day's fit as the forecasts."""
        within_hour_s = np.arange(0, HOUR_S, self._history.slot_s)
        wall_clock_s = (self._calendar.wall_clock_s(time_s)[:, None] + within_hour_s).ravel()
        first_day = int(wall_clock_s[0]) // DAY_S
        next_day = self._history.day_of_next_slot()
        today = first_day if next_day is None else next_day
        today = min(max(today, first_day - _SCENARIO_HEAD_START_DAYS), first_day)
        if self._training and today <= self._training.day <= first_day:
            today = self._training.day
        return open_window(
            self._history, today, wall_clock_s, weather[np.arange(len(time_s)).repeat(len(within_hour_s))]
        )

    def _days(self, window: Window, training: TrainingData, weather: Floats) -> Days:
        loads_kw = without_spikes(window.table[: len(LOADS)], training.spike_limits_kw)
        return Days(window.numbers, self._calendar.kinds(window.numbers), loads_kw, weather_drivers(weather))

    def _training_data(self, today: int) -> TrainingData:
        if self._training is None or self._training.day != today:
            self._training = training_data_before(self._history, today, self._calendar, self._settings)
            self._fitted = None
            self._weather_error.check(self._history, today)
        return self._training

    def _fit(self, training: TrainingData, today: Days) -> FittedModel:
        short = training.measured_days < ENOUGH_DAYS
        if short.any() and not np.isnan(today.loads_kw[short]).all():
            stand_in = training.days.extended(today, short, self._defaults_kw)
            return self._fitter.fit(training.days, training.day, stand_in)
        if self._fitted is None:
            defaulted = (short & np.not_equal(self._defaults_kw, 0)).any() or not len(training.days)
            assumed = training.days.extended(today, short, self._defaults_kw) if defaulted else None
            self._fitted = self._fitter.fit(training.days, training.day, assumed)
        return self._fitted


def _with_true_kinds(days: Days, fitted: FittedModel, slot: int) -> tuple[Days, tuple[str, ...]]:
    kinds = fitted.day_model.kinds(days.numbers, days.kinds)
    if fitted.day_model.looks_odd(days.as_kinds(kinds)[_TODAY], slot):
        kinds[_TODAY] = opposite(kinds[_TODAY])
    if kinds[LEAD_IN_DAYS] == days.kinds[LEAD_IN_DAYS]:
        return days.as_kinds(kinds), ()
    pattern = "working" if kinds[LEAD_IN_DAYS] == WORKING else "closed"
    return days.as_kinds(kinds), (f"odd day: today is forecast as a {pattern} day, against the calendar",)
