"""The days around one forecast: what was measured on them, and the weather given for them."""

from dataclasses import dataclass

import numpy as np

from mpc.forecast.climate import DRY, WET
from mpc.forecast.history import COLUMNS, LOADS, WEATHER, History, plausible
from mpc.forecast.values import Weather
from plant_models.arrays import Bools, Floats, Ints

LEAD_IN_DAYS = 3  # for the lagged temperatures; the last of them also gives the latest errors


@dataclass(frozen=True)
class Window:
    numbers: Ints  # of the days, from the lead-in to the last time asked for
    table: Floats  # (COLUMNS, days, slots)
    at: Ints  # each time's slot, counted from the first midnight
    given: Floats  # (COLUMNS, times): the present loads and the weather, where they are plausible

    @property
    def today(self) -> int:
        return int(self.numbers[LEAD_IN_DAYS])

    @property
    def slots(self) -> int:
        return int(self.table.shape[2])

    def slots_since(self, day: int) -> Ints:
        """Each time's slot, counted from that day's midnight."""
        return self.at - (day - int(self.numbers[0])) * self.slots

    def lead_h(self) -> Floats:
        lead_h: Floats = (np.arange(self.table[0].size) - self.at[0]) * (24 / self.slots)
        return lead_h

    def has_temperature(self) -> Bools:
        known: Bools = ~(np.isnan(self.table[WEATHER][DRY]) & np.isnan(self.table[WEATHER][WET])).ravel()
        return known

    def weather_from(self, filled: Floats) -> Weather:
        """What was given for each time, and the filled table's value where nothing was."""
        given = self.given[WEATHER]
        return Weather(*np.where(np.isnan(given), filled.reshape(len(given), -1)[:, self.at], given))


def open_window(
    history: History, today: int, wall_clock_s: Ints, weather: Weather, now: tuple[float, float] | None = None
) -> Window:
    """The window for a forecast of these times. Whatever the history holds after the first is left out."""
    at = wall_clock_s // history.slot_s - (today - LEAD_IN_DAYS) * history.slots
    last = int(at.max())
    numbers = today - LEAD_IN_DAYS + np.arange(last // history.slots + 1)
    given = np.full((COLUMNS, len(at)), np.nan)
    given[WEATHER] = weather.stacked()
    given[: len(LOADS), 0] = np.nan if now is None else now
    given = plausible(given)
    table = history.table(numbers)
    series = table.reshape(COLUMNS, -1)
    series[:, at[0] + 1 :] = np.nan
    column, time = np.nonzero(~np.isnan(given))
    series[column, at[time]] = given[column, time]
    series[WEATHER, last:] = series[WEATHER, last, None]  # never used, and then there is no gap to fill
    return Window(numbers, table, at, given)
