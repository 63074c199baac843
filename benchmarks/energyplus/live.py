"""The real service in `auto`, polling the BMS once in each of EnergyPlus's steps."""

from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from fastapi.testclient import TestClient

from benchmarks.energyplus.bms import Bms, point_map_for
from benchmarks.energyplus.controls import Controls, Orders, Row
from benchmarks.energyplus.costs import QUARTER_S
from benchmarks.energyplus.plants import ZONE
from benchmarks.energyplus.runs import Runs, quarter_hours
from bms_gateway.clock import ManualClock
from mpc.service.access import Tokens
from mpc.service.api.app import create_app
from mpc.service.api.status import status_of
from mpc.service.service import Service
from mpc.service.solver import Wiring
from mpc.service.transfer import import_series
from mpc.site.plant_file import load_site
from mpc.tariff import Tariff

LOAD_COLUMNS = ("cooling_kw", "other_kw", "dry_bulb_c", "wet_bulb_c")
_TOKEN = "a-token-for-this-run-alone"
_FORECAST_EVERY_S = 6 * 3600
_SENSORS_SETTLE_S = 86400
_FORECAST_H = 54


@dataclass(frozen=True)
class Setting:
    """What the service is told, beyond the first release's points."""

    call_point: bool = False
    weather_error_k: float = 1.5  # RMS, of the forecast


def run_live(
    runs: Runs, plant_file: Path, tariff: Tariff, baseline: pd.DataFrame, setting: Setting, traced: bool
) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    """The log, with who had control and, if `traced`, what the service said at each step; and its alarms."""
    site, state, start = load_site(plant_file), plant_file.with_name("state"), runs.span.start
    import_series(site, state, loads_of(baseline[baseline.index < start]), QUARTER_S, "the local program's log")
    point_map, clock = point_map_for(site.plant, setting.call_point), ManualClock(start.timestamp())
    with ExitStack() as stack:
        bms = stack.enter_context(closing(Bms(site.plant, point_map)))
        wiring = Wiring(clock, clock.monotonic_s)
        service = stack.enter_context(Service(site, tariff, point_map, state, bms.address, wiring))
        app, headers = create_app(service, Tokens(_TOKEN, None)), {"Authorization": f"Bearer {_TOKEN}"}
        api = stack.enter_context(TestClient(app, "http://localhost", headers=headers))
        api.put("/v1/control", json={"mode": "auto"}).raise_for_status()
        forecast, notes = weather_forecast(baseline, setting.weather_error_k), {}

        def program(time_s: int, last: Row, controls: Controls) -> Orders:
            if time_s >= start.timestamp() - _SENSORS_SETTLE_S:
                bms.show(time_s, last, controls)
            if start.timestamp() <= time_s < runs.span.end.timestamp():
                clock.advance(time_s - clock.now_s())
                if not notes or (time_s - start.timestamp()) % _FORECAST_EVERY_S == 0:
                    _push_weather(api, forecast, time_s)
                service.step()
                notes[time_s] = {"supervised": bms.supervised} | (_said(service) if traced else {})
            return bms.orders(time_s, last)

        log = runs.under(program)
        alarms = api.get("/v1/alarms", params={"limit": 1000}).raise_for_status().json()["alarms"]
    said = pd.DataFrame(notes.values(), pd.to_datetime(list(notes), unit="s", utc=True).tz_convert(ZONE))
    log = log.join(said)
    return log.assign(supervised=log["supervised"].eq(True)), alarms


def loads_of(log: pd.DataFrame) -> pd.DataFrame:
    """A trend log as a site would export it."""
    loads = quarter_hours(log, *LOAD_COLUMNS)
    return loads.assign(cooling_kw=loads["cooling_kw"].clip(lower=0))


def weather_forecast(baseline: pd.DataFrame, error_k: float) -> pd.DataFrame:
    """Hourly, and wrong by a seeded amount that changes twice a day."""
    hourly = baseline[["dry_bulb_c", "wet_bulb_c"]].resample("h").mean()
    hours = np.arange(len(hourly))
    errors_k = np.interp(hours, hours[::12], np.random.default_rng(0).standard_normal(len(hours[::12])))
    return hourly.add(error_k * errors_k / errors_k.std(), axis="index").round(1)


def _push_weather(api: TestClient, forecast: pd.DataFrame, time_s: int) -> None:
    ahead = forecast[forecast.index >= pd.Timestamp(time_s, unit="s", tz="UTC")].iloc[:_FORECAST_H]
    steps = [{"time": time.isoformat(), **row} for time, row in ahead.to_dict("index").items()]
    api.put("/v1/forecast", json={"steps": steps}).raise_for_status()


def _said(service: Service) -> dict[str, Any]:
    status = status_of(service).model_dump(mode="json", exclude={"readings"})
    advice = status["advice"] or {}
    return {
        "why": status["authority"]["why"],
        "advice": advice.get("mode"),
        "source": advice.get("source"),
        "reason": advice.get("reason"),
        "cap_kw": status["power"]["cap_kw"],
        "estimated_soc": status["ice"]["soc"],
        "estimated_load_kw": status["cooling_kw"],
        "comfort": status["comfort"]["state"],
        **status["correction"],
        "alarms": " ".join(alarm["code"] for alarm in status["alarms"] if alarm["cleared_at"] is None),
    }
