"""The predictive controller in a replay, told only what it could know."""

import math
from dataclasses import replace
from itertools import accumulate

import numpy as np

from mpc.control.controller import Controller
from mpc.control.horizon import WEATHER
from mpc.control.inputs import Ahead, Measurement, Observation
from mpc.forecast import PerfectForecaster, Weather
from mpc.replay.options import ReplayOptions
from mpc.replay.season import Season
from mpc.replay.steps import Order
from mpc.site.plant_file import Site
from mpc.tariff import Tariff
from plant_models.arrays import Floats
from plant_models.modes import Command, Mode
from plant_models.simulation import PlantSimulator, StepResult
from plant_models.store import FULL_SOC

_WEATHER_ERROR_MEMORY_H = 12.0
_NOTICED = 0.02  # of the load: a shortfall that shows as a warm supply


class PredictiveDriver:
    def __init__(self, site: Site, season: Season, tariff: Tariff, timezone: str, options: ReplayOptions) -> None:
        self._season, self._options = season, options
        self._weather = np.array([season.column(name) for name in WEATHER])
        forecaster = None
        if options.forecast == "perfect":
            forecaster = PerfectForecaster(season.time_s, season.cooling_kw, season.other_kw, Weather(*season.weather))
        self.controller = Controller(site, tariff, timezone, season.step_s, forecaster)
        self.controller.step_origin_s = int(season.time_s[0])
        self.controller.learn_history(season.recorded.iloc[: season.rows.start])
        # Each error has its own stream, drawn row by row, so that none depends on how long the file is.
        streams = [np.random.default_rng([options.seed, n]).standard_normal(len(season.time_s) + 1) for n in range(4)]
        cooling, other, self._soc_noise = (options.sensor_noise * stream for stream in streams[:3])
        self._cooling_kw, self._other_kw = season.cooling_kw * (1 + cooling[1:]), season.other_kw * (1 + other[1:])
        tracks = (season.weather_forecast or season.tracks(*WEATHER)) | season.tracks(
            "price_per_kwh", "carbon_kg_per_kwh"
        )
        error_k = options.weather_error_k * _slow_noise(streams[3][1:], season.step_s)
        for name in tracks.keys() & {"dry_bulb_c", "wet_bulb_c"}:
            its_error_k = np.interp(tracks[name].start_s, season.time_s, error_k)
            tracks[name] = replace(tracks[name], values=tracks[name].values + its_error_k)
        self._ahead, self._soc = Ahead(tracks), math.nan

    def order(self, row: int, plant: PlantSimulator, mode: Mode | None) -> Order:
        self._soc = self._read_soc(row, plant.soc)
        present = () if self._options.late_measurements else self._readings(row)
        observation = Observation(
            int(self._season.time_s[row]),
            self._soc,
            *present,
            chillers=plant.chillers,
            charging=mode is not None and mode.charges,
            mode=mode,
            hot_tank_c=plant.hot_tank_c,
            absorption=plant.absorption_state,
        )  # type: ignore[misc]
        if action := self.controller.follow(observation):
            return Order(action.command, action.cap_kw if math.isfinite(action.cap_kw) else None)
        decision = self.controller.decide(observation, self._ahead)
        data_ends = row + 1 == len(self._season.time_s)  # so nothing is known ahead, which is no fault of the file
        return Order(decision.command, decision.site_cap_kw, decision.fallback, () if data_ends else decision.warnings)

    def see(self, row: int, command: Command, result: StepResult) -> None:
        """Tells the controller what the live service would have measured."""
        season, flows, time_s = self._season, result.flows, int(self._season.time_s[row])
        self.controller.ledger.record(time_s, time_s + season.step_s, season.other_kw[row] + result.plant_kw)
        own = flows.plant_kw, flows.cooling_kw, flows.melt_kw, flows.charge_kw
        socs = self._soc, self._read_soc(row + 1, result.soc)
        limited = command.mode is Mode.CHILLER_PRIORITY
        step = Measurement(
            time_s,
            *self._readings(row),
            *own,
            *socs,
            chillers_on=tuple(chiller.on for chiller in command.chillers),
            short=not (limited or command.mode.charges) and bool(flows.unmet_kw > _NOTICED * season.cooling_kw[row]),
            chiller_limit_kw=sum(chiller.limit_kw for chiller in command.chillers) if limited else math.nan,
            condenser_c=flows.condenser_c,
        )
        self.controller.learn(step)

    def _readings(self, row: int) -> tuple[float, float, float, float, float]:
        dry_bulb_c, wet_bulb_c, solar_w_m2 = self._weather[:, row].tolist()
        return float(self._cooling_kw[row]), float(self._other_kw[row]), dry_bulb_c, wet_bulb_c, solar_w_m2

    def _read_soc(self, row: int, soc: float) -> float:
        """The ice as its sensor reads it. "Ice complete" is a switch, and has no noise."""
        return soc if soc >= FULL_SOC else min(max(soc + float(self._soc_noise[row]), 0.0), 1.0)


def _slow_noise(white: Floats, step_s: int) -> Floats:
    """Of unit variance. A weather forecast is wrong for half a day at a time, which averaging cannot hide."""
    keep = math.exp(-step_s / 3600 / _WEATHER_ERROR_MEMORY_H)
    fresh = (math.sqrt(1 - keep**2) * white).tolist()
    return np.fromiter(accumulate(fresh, lambda last, new: keep * last + new, initial=float(white[0])), float)[1:]
