"""The optional Open-Meteo feed. It runs on a thread of its own, so a slow server delays nothing."""

import json
import math
import re
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import httpx

from mpc.service.orders import Span
from mpc.site.service_settings import WeatherFeed

_HOUR_S = 3600
_RETRY_S = 300.0
_MOST_BYTES = 1_000_000
_TIMEOUT_S = 20.0
_SPAN_KEYS = {"forecast_days", "forecast_hours", "start_date", "start_hour"}  # a query may give only one kind
_VARIABLES = {  # theirs: ours, and the values that can be real
    "temperature_2m": ("dry_bulb_c", -60, 60),
    "wet_bulb_temperature_2m": ("wet_bulb_c", -60, 40),
    "shortwave_radiation": ("solar_w_m2", 0, 1500),
}


class FeedError(Exception):
    """A failure to get a forecast. Its message never holds the address, which may carry a key."""


class WeatherWatcher:
    """Fetches the forecast at intervals and delivers it. `fault` says why the last attempt failed."""

    def __init__(self, feed: WeatherFeed, deliver: Callable[[Mapping[str, Sequence[Span]]], None]) -> None:
        self._feed, self._deliver = feed, deliver
        self.fault: str | None = None

    def run(self, stopping: threading.Event) -> None:
        while True:
            self.refresh()
            if stopping.wait(_RETRY_S if self.fault else self._feed.refresh_minutes * 60):
                return

    def refresh(self) -> None:
        try:
            self._deliver(fetch_weather(self._feed))
        except FeedError as error:
            self.fault = f"No new weather forecast: {error}. Plans use the last one, then recent days' weather."
        else:
            self.fault = None


def fetch_weather(feed: WeatherFeed) -> dict[str, list[Span]]:
    """The hourly forecast, by our column names."""
    status, body = _download(feed)
    try:
        reply = json.loads(body)
    except (ValueError, RecursionError):
        reply = None
    if status != 200:
        reason = str(reply.get("reason", "")) if isinstance(reply, dict) else ""
        raise FeedError(f"the server answered {status} {_without_keys(reason, feed)[:200]}".strip())
    try:
        return _columns(reply["hourly"])
    except (KeyError, TypeError, ValueError, OverflowError):
        raise FeedError("the reply is not an hourly forecast") from None


def _without_keys(text: str, feed: WeatherFeed) -> str:
    """A server's words, less any credential of ours that they repeat."""
    query = httpx.URL(feed.url).params.multi_items()
    for key in (feed.apikey, *(value for name, value in query if re.search("key|token|secret|auth|sig", name.lower()))):
        text = text.replace(key, "[apikey]") if key else text
    return text


def _address(feed: WeatherFeed) -> httpx.URL:
    """The feed's `url` with its own query kept, such as a choice of `models`, and ours added.

    The site's position and key come from the settings, and the reply's variables and units are always ours.
    """
    url = httpx.URL(feed.url)
    ours: dict[str, str | float] = {"latitude": feed.latitude, "longitude": feed.longitude, "timeformat": "unixtime"}
    ours["hourly"] = ",".join(_VARIABLES)
    if "temperature_unit" in url.params:
        ours["temperature_unit"] = "celsius"
    if feed.apikey:
        ours["apikey"] = feed.apikey
    if not url.params.keys() & _SPAN_KEYS:
        ours["forecast_days"] = 8
    return url.copy_merge_params(ours)


def _download(feed: WeatherFeed) -> tuple[int, bytes]:
    body = b""
    try:
        with httpx.stream("GET", _address(feed), timeout=_TIMEOUT_S) as response:
            for chunk in response.iter_bytes():
                body += chunk
                if len(body) > _MOST_BYTES:
                    raise FeedError("the reply is too long")
            return response.status_code, body
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise FeedError(f"the server cannot be reached ({type(error).__name__})") from None


def _columns(hourly: Any) -> dict[str, list[Span]]:
    """The mean of each hour. Temperatures come for an instant, and radiation for the hour before."""
    columns = {}
    for theirs, (ours, lowest, highest) in _VARIABLES.items():
        values = hourly[theirs] if theirs in hourly else [None] * len(hourly["time"])
        known = {
            int(time_s): float(value)
            for time_s, value in zip(hourly["time"], values, strict=True)
            if value is not None and math.isfinite(value) and lowest <= value <= highest and 0 < time_s < 2**33
        }
        columns[ours] = [
            (end_s - _HOUR_S, end_s, value if ours == "solar_w_m2" else (value + known.get(end_s - _HOUR_S, value)) / 2)
            for end_s, value in sorted(known.items())
        ]
    if not any(columns.values()):
        raise ValueError("no values")
    return columns
