"""One plan from a data file: the rows before a moment are its history, and those after give weather and prices."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mpc.control.controller import Controller, epoch_seconds
from mpc.control.horizon import WEATHER
from mpc.control.inputs import Ahead, Observation, Track
from mpc.control.plan import Plan
from mpc.forecast import PerfectForecaster, Weather
from mpc.inputs.series import Series
from mpc.inputs.zones import parse_instant
from mpc.site.plant_file import Site
from mpc.tariff import Ledger, Tariff
from plant_models.errors import InputError

_HOTTEST_TANK_C = 130
_SENSOR_MARGIN = 0.1  # a reading this far outside 0 to 1 is a sensor's error; further, it is probably a percentage


def plan_from_series(
    site: Site,
    series: Series,
    tariff: Tariff,
    timezone: str,
    at: str,
    soc: float,
    forecast: str = "own",
    billed_peak_kw: float | None = None,
    hot_tank_c: float | None = None,
) -> Plan:
    if not -_SENSOR_MARGIN <= soc <= 1 + _SENSOR_MARGIN:
        raise InputError(f"--soc {soc:g}: give the ice in the store as a fraction from 0 to 1")
    if forecast not in ("own", "perfect"):
        raise InputError(f"--forecast {forecast}: must be own or perfect")
    if hot_tank_c is not None and not 0 <= hot_tank_c <= _HOTTEST_TANK_C:
        raise InputError(f"--hot-tank {hot_tank_c:g}: give it in degrees C, from 0 to {_HOTTEST_TANK_C}")
    now_s, rows = int(parse_instant(at, timezone).timestamp()), series.table
    time_s = epoch_seconds(rows)
    if now_s < time_s[0] or (forecast == "perfect" and now_s >= time_s[-1] + series.step_s):
        raise InputError(
            f"--at {at}: the data runs from {rows.index[0]:%Y-%m-%d %H:%M} to {rows.index[-1]:%Y-%m-%d %H:%M}"
        )
    notes = _gaps_in_knowledge(site, series, (time_s[-1] + series.step_s - now_s) / 3600, forecast)
    if "other_kw" not in rows:  # the plant is then alone on its meter, and a whole site's peaks are not its own
        rows = rows.drop(columns="site_kw", errors="ignore").assign(other_kw=0.0)
    stepped = _at_step(rows, series.step_s, site.planner.step_s)
    controller = Controller(site, tariff, timezone, forecaster=_perfect(stepped) if forecast == "perfect" else None)
    controller.learn_history(stepped[epoch_seconds(stepped) + site.planner.step_s <= now_s])
    notes += _record_peaks(
        controller.ledger, rows[time_s + series.step_s <= now_s], series.step_s, now_s, billed_peak_kw
    )
    tracks = {str(name): Track(time_s, time_s + series.step_s, rows[name].to_numpy(float)) for name in rows}
    present = {
        name: float(Ahead(tracks).at(name, np.array([now_s]))[0]) for name in ("cooling_kw", "other_kw", *WEATHER)
    }
    if site.plant.absorption and hot_tank_c is None:
        hot_tank_c = site.plant.absorption.start_hot_tank_c
    now = Observation(now_s, soc, hot_tank_c=hot_tank_c, **present)  # type: ignore[arg-type]
    ahead = Ahead({name: track for name, track in tracks.items() if name not in ("cooling_kw", "other_kw")})
    plan = controller.decide(now, ahead).plan
    return replace(plan, warnings=(*plan.warnings, *notes))


def _gaps_in_knowledge(site: Site, series: Series, hours_left: float, forecast: str) -> list[str]:
    notes = {
        "the data has no other_kw, so site power and peaks are the plant's alone": "other_kw" not in series.table,
        "the data has no solar_w_m2, so the collectors gather nothing": (
            site.plant.absorption and "solar_w_m2" not in series.table
        ),
        "the data's later loads were not used; --forecast perfect plans on them": (
            forecast == "own" and hours_left > series.step_s / 3600
        ),
        f"the data ends in {hours_left:.0f} hours; after that its last days repeat": (
            forecast == "perfect" and hours_left < site.planner.horizon_hours
        ),
    }
    return [note for note, applies in notes.items() if applies]


def _at_step(table: pd.DataFrame, own_step_s: int, step_s: int) -> pd.DataFrame:
    """Finer rows are averaged, and a coarser row holds for each step within it."""
    step = pd.Timedelta(seconds=step_s)
    if own_step_s <= step_s:
        return table.resample(step).mean()
    end = table.index[-1] + pd.Timedelta(seconds=own_step_s)
    return table.reindex(pd.date_range(table.index[0], end, freq=step, inclusive="left"), method="ffill")


def _perfect(table: pd.DataFrame) -> PerfectForecaster:
    whole = table.reindex(columns=["cooling_kw", "other_kw", *WEATHER]).ffill().bfill()
    cooling_kw, other_kw, *weather = whole.to_numpy(float).T
    return PerfectForecaster(epoch_seconds(table), cooling_kw, other_kw, Weather(*weather))


def _record_peaks(
    ledger: Ledger, past: pd.DataFrame, step_s: int, now_s: int, billed_peak_kw: float | None
) -> list[str]:
    """Without the whole meter, the rest of the site is a floor under the peaks already billed."""
    metered = "site_kw" if "site_kw" in past else "other_kw"
    recent = past[epoch_seconds(past) >= now_s - 400 * 86400]  # as far as a ratchet looks back
    for start_s, site_kw in zip(epoch_seconds(recent).tolist(), recent[metered].tolist(), strict=True):
        ledger.record(start_s, start_s + step_s, site_kw)
    if billed_peak_kw is not None:
        for peak in ledger.peaks(now_s):
            ledger.set_billed_peak(now_s, billed_peak_kw, peak.name, replace=True)
    elif metered != "site_kw" and ledger.peaks(now_s):
        return ["this period's billed peak is not known; give it with --billed-peak, or add a site_kw column"]
    return []
