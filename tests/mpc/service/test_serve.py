"""The commands as processes, in real time."""

import os
import re
import shutil
import signal
import socket
import ssl
import subprocess
import sys
import time
from contextlib import contextmanager

import httpx
import pytest

from bms_gateway.clock import SystemClock
from bms_gateway.simulator import SimulatedBms, SiteConditions
from mpc.examples import config_dir
from mpc.site.point_file import load_points
from tests.mpc.service.rig import OPERATE, REFERENCE, bearer

PLANT = config_dir() / "reference.toml"


def eventually(condition, timeout_s=240):
    give_up_s = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < give_up_s
        time.sleep(0.1)


@contextmanager
def running(tmp_path, *arguments, token=OPERATE, verify=True):
    """Gives the process, and a client for the address that it prints."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("ICE_MPC")} | {"ICE_MPC_TOKEN": token}
    command, log = [sys.executable, "-m", "mpc.cli", *map(str, arguments), "--port", "0"], tmp_path / "log"
    with log.open("w") as output, subprocess.Popen(command, env=environment, stdout=output, stderr=output) as process:
        try:
            eventually(lambda: "://" in log.read_text() or process.poll() is not None)
            assert process.poll() is None, log.read_text()
            url = re.search(r"https?://[\d.:]+", log.read_text())[0]
            with httpx.Client(base_url=url, timeout=240, trust_env=False, verify=verify) as client:
                client.headers.update(bearer(token) if token else {})
                yield process, client
        finally:
            process.kill()


@pytest.fixture
def no_bms():
    """A port that is ours, where nothing listens."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{closed.getsockname()[1]}"


def test_serve_takes_control_refuses_a_second_copy_and_releases_on_sigterm(tmp_path, cli):
    with SimulatedBms(
        REFERENCE.plant, load_points(REFERENCE), SystemClock(), lambda _: SiteConditions(700, 300)
    ) as bms:
        arguments = ("serve", PLANT, "--modbus", bms.address, "--state", tmp_path / "state")
        with running(tmp_path, *arguments) as (process, client):
            eventually(lambda: client.get("/readyz").status_code == 200)
            assert client.get("/v1/schedule").json()["steps"] and not bms.log.writes
            second = cli(*arguments, "--port", 0)
            assert second.status == 2 and "already running" in second.err
            client.put("/v1/control", json={"mode": "auto"}).raise_for_status()
            eventually(lambda: bms.supervised)
            process.send_signal(signal.SIGTERM)
            assert process.wait(120) == 0
        assert bms.log.control[-1][1] == "local: released" and not bms.log.unsafe
    written = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    assert OPERATE.encode() not in written and b"Traceback" not in written


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
def test_with_no_bms_it_still_answers_and_plans_over_tls(tmp_path, no_bms):
    certificate, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    making = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=plant -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*making.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    arguments = ("serve", PLANT, "--modbus", no_bms, "--state", tmp_path, "--tls-cert", certificate, "--tls-key", key)
    with running(tmp_path, *arguments, token="", verify=ssl.create_default_context(cafile=certificate)) as (_, client):
        eventually(lambda: client.get("/v1/status").json()["alarms"])
        assert client.base_url.scheme == "https" and client.get("/v1/status").json()["alarms"][0]["code"] == "link_lost"
        assert [client.get(path).status_code for path in ("/healthz", "/readyz", "/v1/schedule")] == [200, 503, 404]
        assert "assumed" in client.post("/v1/plan", json={"horizon_hours": 2}).json()["warnings"][0]


def test_the_live_demo_can_be_operated_with_the_token_that_it_prints(tmp_path):
    with running(tmp_path, "demo", "--live", "--out", tmp_path / "out", token="") as (process, client):
        eventually(lambda: "Ctrl-C" in (tmp_path / "log").read_text())
        client.headers.update(bearer(re.search(r"Bearer (\w+)", (tmp_path / "log").read_text())[1]))
        client.put("/v1/control", json={"mode": "auto"}).raise_for_status()
        eventually(lambda: client.get("/v1/status").json()["authority"]["holder"] == "ice-mpc")
        assert len(client.get("/v1/history").json()["steps"]) > 90
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 0 and not list((tmp_path / "out").iterdir())


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (("--host", "0.0.0.0"), "needs a token"),
        (("--tls-key", PLANT), "needs --tls-cert"),
        (("--tls-cert", PLANT), "cannot be used for TLS"),
        (("--modbus", "nonsense"), "HOST:PORT"),
    ],
)
def test_bad_flags_stop_it_before_it_makes_any_state(cli, tmp_path, monkeypatch, no_bms, flags, said):
    for name in ("ICE_MPC_TOKEN", "ICE_MPC_READ_TOKEN"):
        monkeypatch.delenv(name, raising=False)
    outcome = cli("serve", PLANT, "--state", tmp_path / "state", "--port", 0, "--modbus", no_bms, *flags)
    assert outcome.status == 2 and said in outcome.err and not (tmp_path / "state").exists()


def test_a_busy_port_is_bad_input(cli, tmp_path, no_bms):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        outcome = cli("serve", PLANT, "--state", tmp_path, "--modbus", no_bms, "--port", busy.getsockname()[1])
    assert outcome.status == 2 and "cannot listen" in outcome.err
