"""The rows that a replay runs on, with what they lack filled in and said."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mpc.control.controller import epoch_seconds
from mpc.control.inputs import Track
from mpc.inputs.series import Series
from mpc.inputs.zones import parse_instant
from mpc.replay.options import ReplayOptions
from mpc.replay.weather_forecast import forecast_tracks
from mpc.site.plant_file import Site
from plant_models.absorption import Sky
from plant_models.arrays import Floats, Ints
from plant_models.errors import InputError

_TYPICAL_WET_BULB_C = 20.0
_TYPICAL_DEPRESSION_K = 6.0


@dataclass(frozen=True)
class Season:
    recorded: pd.DataFrame  # the whole series as it was read: all that the controller may be told
    rows: slice  # those replayed
    step_s: int
    time_s: Ints  # of every row, as are the next three
    cooling_kw: Floats
    other_kw: Floats
    weather: Floats  # (dry bulb, wet bulb, solar) as the simulated plant feels it
    notes: tuple[str, ...]
    weather_forecast: dict[str, Track] | None = None  # None if the weather that came stands in for it

    def sky(self, row: int) -> Sky:
        return Sky(int(self.time_s[row]), *self.weather[:, row].tolist())

    def column(self, name: str) -> Floats:
        return self.recorded[name].to_numpy(float) if name in self.recorded else np.full(len(self.time_s), np.nan)

    def tracks(self, *names: str) -> dict[str, Track]:
        end_s = self.time_s + self.step_s
        return {name: Track(self.time_s, end_s, self.column(name)) for name in names if name in self.recorded}


def prepare_season(
    site: Site, series: Series, timezone: str, options: ReplayOptions, weather_forecast: Series | None = None
) -> Season:
    table, notes = series.table, []
    check_series(series)
    if "other_kw" not in table:
        table = table.assign(other_kw=0.0)
        notes.append("The data has no other_kw, so the plant is billed as if it were alone on the meter.")
    if site.plant.absorption and "solar_w_m2" not in table:
        notes.append("The data has no solar_w_m2, so the collectors gather nothing.")
    rows = _rows(table, timezone, options)
    for name in ("cooling_kw", "other_kw", "price_per_kwh"):
        if name in table and (gaps := table[name].iloc[rows].isna()).any():
            raise InputError(f"{name} has a gap at {gaps.idxmax()}; choose other days, or let long_gaps fill it")
    weather, weather_notes = _felt_weather(table)
    loads_kw = table["cooling_kw"].clip(lower=0).to_numpy(float), table["other_kw"].to_numpy(float)
    time_s = epoch_seconds(table)
    forecast = None if weather_forecast is None else forecast_tracks(weather_forecast, time_s[rows])
    notes += weather_notes
    notes += [f"Weather forecast: {repair}" for repair in weather_forecast.repairs] if weather_forecast else []
    return Season(table, rows, series.step_s, time_s, *loads_kw, weather, tuple(notes), forecast)


def check_series(series: Series) -> None:
    if "cooling_kw" not in series.table:
        raise InputError("the data has no cooling load; name its column with --column cooling_kw=HEADER")
    if not 60 <= series.step_s <= 3600 or 3600 % series.step_s:
        raise InputError(
            f"the data's step is {series.step_s / 60:g} minutes, and plans need one from 1 to 60 that divides the "
            "hour; choose one with --read step_minutes=60"
        )


def _rows(table: pd.DataFrame, timezone: str, options: ReplayOptions) -> slice:
    first = int(table.index.searchsorted(parse_instant(options.start, timezone))) if options.start else 0
    after = int(table.index.searchsorted(parse_instant(options.end, timezone))) if options.end else len(table)
    if after <= first:
        raise InputError(
            f"no rows lie from --start {options.start or 'the first'} up to --end {options.end or 'the last'}; "
            f"the data runs from {table.index[0]:%Y-%m-%d %H:%M} to {table.index[-1]:%Y-%m-%d %H:%M}"
        )
    return slice(first, after)


def _felt_weather(table: pd.DataFrame) -> tuple[Floats, list[str]]:
    weather = table.reindex(columns=["dry_bulb_c", "wet_bulb_c", "solar_w_m2"]).ffill().bfill()
    has_dry, has_wet, _ = weather.notna().all()
    notes = []
    if not has_wet:
        weather["wet_bulb_c"] = weather["dry_bulb_c"] - _TYPICAL_DEPRESSION_K if has_dry else _TYPICAL_WET_BULB_C
        taken = (
            f"{_TYPICAL_DEPRESSION_K:g} K below the dry bulb" if has_dry else f"{_TYPICAL_WET_BULB_C:g} C throughout"
        )
        notes.append(f"The data has no wet bulb or humidity, so the wet bulb was taken as {taken}.")
    if not has_dry:
        weather["dry_bulb_c"] = weather["wet_bulb_c"] + _TYPICAL_DEPRESSION_K
        notes.append(f"The data has no dry bulb, so it was taken as {_TYPICAL_DEPRESSION_K:g} K above the wet bulb.")
    return weather.fillna(0.0).to_numpy(float).T, notes
