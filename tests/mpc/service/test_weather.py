import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest

from mpc.service.weather import WeatherWatcher
from mpc.site.service_settings import ServiceSettings, WeatherFeed

T = 1_782_864_000
HOURLY = {
    "time": [T, T + 3600, T + 7200, T + 10800],
    "temperature_2m": [20, 22, None, 30],
    "wet_bulb_temperature_2m": [15, 16, 17, 999],
    "shortwave_radiation": [0, 100, 300, None],
}


@pytest.fixture
def stand_in():
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.query = parse_qs(urlsplit(self.path).query)
            self.send_response(server.reply[0])
            self.end_headers()
            self.wfile.write(server.reply[1].encode())

        def log_message(self, *_):
            pass

    server = HTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def watcher(port, delivered, query="", apikey="k3y"):
    feed = WeatherFeed(latitude=40.7, longitude=-74, url=f"http://127.0.0.1:{port}/v1/forecast{query}", apikey=apikey)
    return WeatherWatcher(feed, delivered.append)


def test_the_feed_is_off_by_default():
    assert ServiceSettings().weather is None


def test_instants_become_hourly_means_and_nulls_stay_unknown(stand_in):
    stand_in.reply, delivered = (200, json.dumps({"hourly": HOURLY})), []
    watcher(stand_in.server_port, delivered).refresh()
    assert stand_in.query["timeformat"] == ["unixtime"] and stand_in.query["apikey"] == ["k3y"]
    assert delivered[0]["dry_bulb_c"][1:] == [(T, T + 3600, 21), (T + 7200, T + 10800, 30)]
    assert delivered[0]["wet_bulb_c"][-1] == (T + 3600, T + 7200, 16.5)
    assert delivered[0]["solar_w_m2"][1:] == [(T, T + 3600, 100), (T + 3600, T + 7200, 300)]


def test_a_query_in_the_url_is_sent_beside_ours(stand_in):
    stand_in.reply = (200, json.dumps({"hourly": HOURLY}))
    query = "?models=icon_d2&tag=a%26b&tag=c&forecast_days=2&temperature_unit=fahrenheit&hourly=rain&timeformat=iso8601"
    watcher(stand_in.server_port, [], query).refresh()
    sent = stand_in.query
    assert (sent["models"], sent["tag"], sent["forecast_days"]) == (["icon_d2"], ["a&b", "c"], ["2"])
    assert (sent["temperature_unit"], sent["timeformat"], sent["latitude"]) == (["celsius"], ["unixtime"], ["40.7"])
    assert "temperature_2m" in sent["hourly"][0]


def test_a_key_in_the_url_is_sent_and_never_shown(stand_in):
    stand_in.reply = (400, '{"reason": "bad key s3cret"}')
    feed = watcher(stand_in.server_port, [], "?apikey=s3cret", apikey=None)
    feed.refresh()
    assert stand_in.query["apikey"] == ["s3cret"] and "bad key [apikey]" in feed.fault


@pytest.mark.parametrize(
    ("reply", "said"),
    [
        ((400, '{"error": true, "reason": "bad key k3y"}'), "400 bad key [apikey]"),
        ((429, ""), "429"),
        ((503, "<html>"), "503"),
        ((200, "<html>Sign in to the guest network"), "not an hourly forecast"),
        ((200, '{"hourly": {"time": [1, 2], "temperature_2m": [1]}}'), "not an hourly forecast"),
        ((200, '{"hourly": {"time": ["2026-07-01"], "temperature_2m": [1]}}'), "not an hourly forecast"),
        ((200, '{"hourly": {"time": [3600], "temperature_2m": [null]}}'), "not an hourly forecast"),
        ((200, " " * 1_000_001), "too long"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_reply_is_named_and_replaces_nothing(stand_in, reply, said):
    stand_in.reply, delivered = reply, []
    feed = watcher(stand_in.server_port, delivered)
    feed.refresh()
    assert said in feed.fault and "k3y" not in feed.fault and not delivered
    stand_in.reply = (200, json.dumps({"hourly": HOURLY}))
    feed.refresh()
    assert feed.fault is None and delivered


def test_a_server_that_is_down_is_named_without_the_key():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        feed = watcher(closed.getsockname()[1], [])
        feed.refresh()
    assert "cannot be reached" in feed.fault and "k3y" not in feed.fault
