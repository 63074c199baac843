"""How wrong the weather ahead may be. Load errors are learnt on measured weather, and so leave this out."""

import numpy as np

from mpc.forecast.climate import SOLAR, Climate
from mpc.forecast.history import WEATHER, History
from mpc.forecast.window import Window
from plant_models.arrays import Floats, Ints

_DAYS_KEPT = 21
_FULL_ERROR_LEAD_H = 6.0  # sooner than this, part of the error has already shown in the load, and been corrected
_LAST_LEAD_H = 36.0
_NEGLIGIBLE_K = 0.05
_WARMING = np.array([1.0, 0.7, 0.0])[:, None, None]  # dry bulb, wet bulb, sunshine


class WeatherError:
    """Keeps each day's first weather forecast, to compare with what is then measured."""

    def __init__(self) -> None:
        self._issued: dict[int, tuple[Ints, Floats]] = {}
        self._error_k = 0.0

    def note(self, window: Window) -> None:
        if window.today in self._issued:
            return
        lead_h, forecast_c = window.lead_h()[window.at], window.given[WEATHER][:SOLAR]
        judged = (lead_h >= _FULL_ERROR_LEAD_H) & (lead_h <= _LAST_LEAD_H) & ~np.isnan(forecast_c).all(axis=0)
        if judged.any():
            self._issued[window.today] = window.slots_since(window.today)[judged], forecast_c[:, judged]
            self._issued = dict(sorted(self._issued.items())[-_DAYS_KEPT:])

    def check(self, history: History, today: int) -> None:
        """Takes the root-mean-square error of the forecasts for the days before today."""
        misses_k = [np.empty(0)]
        for day, (slots, forecast_c) in self._issued.items():
            past = slots < (today - day) * history.slots
            measured_c = history.table(np.arange(day, day + 3))[WEATHER][:SOLAR].reshape(SOLAR, -1)
            misses_k.append((forecast_c[:, past] - measured_c[:, slots[past]]).ravel())
        squares = np.concatenate(misses_k) ** 2
        self._error_k = 0.0 if np.isnan(squares).all() else float(np.sqrt(np.nanmean(squares)))

    def one_error_warmer(self, filled: Floats, window: Window, climate: Climate) -> Floats | None:
        """The weather one standard error warmer than given or assumed; None if there is no doubt about it."""
        known = window.has_temperature()
        if self._error_k < _NEGLIGIBLE_K and known[window.at].all():
            return None
        lead_h = window.lead_h()
        since_known_h = lead_h - np.maximum.accumulate(np.where(known, lead_h, -np.inf))
        standard_error_k = np.hypot(climate.standard_error_k(since_known_h), self._error_k)
        standard_error_k *= np.sqrt(np.clip(lead_h / _FULL_ERROR_LEAD_H, 0, 1))
        warmer: Floats = filled + _WARMING * standard_error_k.reshape(filled.shape[1:])
        return warmer
