import csv
import io
import re
import signal
import socket
import subprocess
import sys

import pytest

from bms_gateway.clock import SystemClock
from bms_gateway.default_map import default_point_map, point_map_toml
from bms_gateway.gateway import Gateway, open_link
from bms_gateway.simulator import FAULT_KINDS
from mpc.examples import config_dir
from tests.bms_gateway.rig import PLANT, REFERENCE, SMALL, edited, rig


def by_point(text):
    return {row["point"]: row for row in csv.DictReader(io.StringIO(text))}


def test_points_shows_each_point_raw_and_decoded_and_writes_nothing(cli, tmp_path):
    point_map = edited(default_point_map(PLANT), {"dry_bulb_c": {"unit": "F"}}).changed(link={"timeout_s": 30})
    (tmp_path / "points.toml").write_text(point_map_toml(point_map))
    (plant := tmp_path / "plant.toml").write_text(REFERENCE.read_text())
    with rig(point_map=point_map) as its:
        its.bms.switch_on("missing-sensor:glycol_c")
        done = cli("points", plant, "--modbus", its.bms.address, "--csv")
        table = cli("points", plant, "--modbus", its.bms.address).out
    rows = by_point(done.out)
    assert (done.status, list(rows), its.bms.log.writes) == (0, list(point_map.by_name), {})
    assert (rows["cooling_kw"]["raw"], rows["cooling_kw"]["value"]) == ("0x4461 0x0000", "900 kW")
    assert rows["dry_bulb_c"]["value"] == "82.4 F (28 C)"
    assert [rows["glycol_c"][key] for key in ("raw", "value", "problem")] == ["0x8000", "", "no reading"]
    assert "no value for 1 of" in done.err
    assert re.search(r"^soc +read +30002 +0x1388 +50 %$", table, re.MULTILINE)


def test_the_contractors_table_needs_no_bms(cli):
    row = by_point(cli("points", REFERENCE, "--map", "--csv").out)["chillers.glycol.leaving_c"]
    assert list(row.values())[1:7] == ["write", "holding", "13", "40014", "int16", "C = raw x 0.1"]


def test_points_says_when_nothing_answers_and_simulate_bms_when_its_port_is_taken(cli):
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        port = taken.getsockname()[1]
        unanswered = cli("points", REFERENCE, "--modbus", f"127.0.0.1:{port}")
        taken.listen()
        unserved = cli("simulate-bms", REFERENCE, "--port", port)
    assert (unanswered.status, "connection refused" in unanswered.err) == (1, True)
    assert (unserved.status, "cannot listen on" in unserved.err) == (2, True)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--fault", "stuck-valv:V1"], "did you mean 'stuck-valve'"),
        (["--fault", "stuck-valve:V9"], "needs a valve"),
        (["--fault", "stuck-sensor"], "needs a point"),
        (["--fault", "override:V1"], "takes no target"),
        (["--fault", "override@9-3"], "must end after it starts"),
        (["--fault", "dropped-replies=50"], "from 0 to 1"),
        (["--fault", "restart=soon"], "write KIND"),
        (["--speed", "nan"], "--speed"),
        (["--soc", "60"], "0.6 for 60%"),
        (["--noise", "-1"], "--noise"),
        (["--fault", "dead-device:meter"], "needs a device"),
    ],
)
def test_simulate_bms_refuses_bad_flags(cli, flags, message):
    done = cli("simulate-bms", REFERENCE, "--port", 0, *flags)
    assert (done.status, message in done.err) == (2, True), done.err


def test_simulate_bms_lists_its_faults(cli):
    listed = cli("simulate-bms", REFERENCE, "--fault", "list").out
    assert [re.split("[: ]", line)[0] for line in listed.splitlines()] == list(FAULT_KINDS)


def test_simulate_bms_serves_a_plant_with_no_map_from_a_data_file_until_it_is_stopped(tmp_path):
    (data := tmp_path / "loads.csv").write_text(
        "time,cooling_kw\n" + "".join(f"2025-07-01 {hour:02}:00,{200 + hour}\n" for hour in range(24))
    )
    flags = ["--port", "0", "--speed", "60", "--data", data, "--fault", "missing-sensor:soc"]
    arguments = [sys.executable, "-m", "mpc.cli", "simulate-bms", config_dir() / "small.toml", *flags]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            address = re.search(r"127\.0\.0\.1:\d+", process.stdout.readline())[0]
            point_map = default_point_map(SMALL).changed(link={"timeout_s": 30})
            gateway = Gateway(SMALL, point_map, open_link(point_map, address), SystemClock())
            seen = gateway.read()
            process.send_signal(signal.SIGTERM)
            out, err = process.communicate(timeout=60)
            gateway.close()
        finally:
            process.kill()
    assert (200 <= seen.cooling_kw <= 223, seen.soc) == (True, None)
    assert (process.returncode, "0 writes; 0 unsafe states" in out, "fault: missing-sensor soc" in err) == (
        0,
        True,
        True,
    )
