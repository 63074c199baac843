"""The commands with a BACnet map, and as processes in real time."""

import csv
import io
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from mpc.examples import config_dir
from tests.bms_gateway.bacnet.workstation import workstation
from tests.bms_gateway.rig import REFERENCE, command, rig, shipped
from tests.mpc.service.test_serve import eventually, running

MAP = shipped("points-bacnet.toml")
OURS = {name: [12] for name, point in MAP.by_name.items() if point.role.written}


def plant_with(points, folder):
    shutil.copytree(config_dir(), folder / "site")
    (plant := folder / "site" / "plant.toml").write_text(REFERENCE.read_text().replace('"points.toml"', f'"{points}"'))
    return plant


def by_point(outcome):
    return {row["point"]: row for row in csv.DictReader(io.StringIO(outcome.out))}


@contextmanager
def simulate_bms(plant):
    """Gives the address that it prints."""
    arguments = [sys.executable, "-m", "mpc.cli", "simulate-bms", plant, "--port", "0"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield re.search(r"on (\S+) \(BACnet/IP\)", process.stdout.readline())[1]
        finally:
            process.kill()


def standing(client):
    return {a["code"]: a["message"] for a in client.get("/v1/status").json()["alarms"] if a["cleared_at"] is None}


def test_what_kill_9_leaves_is_named_in_shadow_and_cleared_in_auto(tmp_path):
    plant = plant_with("points-bacnet.toml", tmp_path)
    with simulate_bms(plant) as address, workstation(address, MAP) as peer:

        def serve(state):
            return running(tmp_path, "serve", plant, "--bms", address, "--state", tmp_path / state)

        with serve("auto") as (process, client):
            client.put("/v1/control", json={"mode": "auto"}).raise_for_status()
            eventually(lambda: client.get("/v1/status").json()["authority"]["holder"] == "ice-mpc")
            process.kill()
        assert peer.priorities() == OURS

        with serve("shadow") as (process, client):
            eventually(lambda: "stale_priorities" in standing(client))
            alarm = standing(client)["stale_priorities"]
            process.send_signal(signal.SIGTERM)
            assert process.wait(120) == 0
        assert all(name in alarm for name in [*OURS, "priority 12", "--relinquish"])
        assert peer.priorities() == OURS

        peer.command("request", 0, 8)  # so that any priority 12 that is found can only be the killed run's
        with serve("auto") as (process, client):
            eventually(lambda: "point_overridden" in standing(client))
            assert (peer.priorities(), "stale_priorities" in standing(client)) == ({"request": [8]}, False)


def test_points_shows_who_commands_each_object_and_writes_only_to_relinquish(cli, tmp_path):
    plant = plant_with("points-bacnet.toml", tmp_path)
    with rig(point_map=MAP) as its:
        its.drive(command("ice"))
        its.bms.switch_on("missing-sensor:soc")
        its.bms.log.writes.clear()
        before = by_point(cli("points", plant, "--bms", its.bms.address, "--csv"))
        assert (its.bms.log.writes, its.bms.supervised) == ({}, True)
        done = cli("points", plant, "--bms", its.bms.address, "--csv", "--relinquish")
        assert (done.status, its.bms.supervised, list(its.bms.log.unsafe)) == (0, False, [])
    assert list(before["mode"].values()) == ["mode", "write", "multi-state-value:1", "4", "ice", "12 set", ""]
    assert (before["soc"]["value"], before["soc"]["problem"]) == ("", "the object reports a fault")
    assert {by_point(done)[name]["priority"] for name in OURS} == {"12 free"}


def test_points_reads_the_devices_that_answer_and_names_the_one_that_does_not(cli, tmp_path):
    plant = plant_with("points-devices.toml", tmp_path)
    with rig(point_map=shipped("points-devices.toml")) as its:
        its.bms.switch_on("dead-device:ice")
        done = cli("points", plant, "--bms", its.bms.address, "--csv")
    rows = by_point(done)
    assert (done.status, "[devices.ice]" in done.err) == (1, True)
    assert [bool(rows[name]["value"]) for name in ("cooling_kw", "site_kw", "soc")] == [True, True, False]


@pytest.mark.parametrize("arguments", [["points"], ["simulate-bms", "--port", 0], ["serve", "--port", 0]])
def test_without_the_extra_a_bacnet_map_says_what_to_install(cli, tmp_path, monkeypatch, arguments):
    plant = plant_with("points-bacnet.toml", tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "bacpypes3", None)
    done = cli(*arguments, plant)
    assert (done.status, "pip install 'ice-mpc[bacnet]'" in done.err) == (2, True)
    assert cli("points", plant, "--map").status == 0
