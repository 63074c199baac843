"""Against independent implementations: a libmodbus server for the gateway, and mbpoll for the simulated BMS."""

import re
import subprocess
import tomllib
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from bms_gateway.clock import ManualClock
from bms_gateway.default_map import default_point_map
from bms_gateway.gateway import Gateway, LinkError, open_link
from bms_gateway.point import Place
from bms_gateway.point_map import PointMap
from bms_gateway.simulator import SiteConditions
from plant_models.modes import Mode
from tests.bms_gateway.rig import PLANT, SMALL, command, edited, eventually, missing, rig, tool

MAP = PointMap.model_validate(
    tomllib.loads("""
    addressing = "modicon"
    byte_order = "CDAB"
    link = { device_id = 7, timeout_s = 30, parity = "none" }

    [points]
    request = { address = 1 }
    enable = { address = 10001 }
    supervised = { address = 10002 }
    soc = { address = 30001, scale = 0.1, unit = "%" }
    glycol_c = { address = 30002, type = "int16", scale = 0.1 }
    dry_bulb_c = { address = 30003, type = "int16", scale = 0.1, invalid = [0x8000] }
    cooling_kw = { address = 30006, type = "float32", unit = "tons" }
    site_kw = { address = 30008, type = "uint32", byte_order = "ABCD", unit = "W" }
    heartbeat = { address = 40001 }

    [points.mode]
    address = 40002
    states = {idle=0, charge=1, chiller=2, ice=3, chiller_priority=4, store_priority=5, charge_and_cool=6}

    [points.mode_status]
    address = 30005
    states = {idle=0, charge=1, chiller=2, ice=3, chiller_priority=4, store_priority=5, charge_and_cool=6}

    [chillers.chiller]
    enable = { address = 2 }
    running = { address = 30004, bit = 3 }
    fault = { address = 30004, bit = 0 }
    limit_kw = { address = 40003, unit = "tons", scale = 0.1 }
    leaving_c = { address = 40004, type = "float32", unit = "F" }
    """)
)
LEAVING_SEEN, LIMIT_TONS = Place("input", 9, 1), Place("holding", 2, 1)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    compiler, program = tool("cc"), tmp_path_factory.mktemp("libmodbus") / "server"
    if subprocess.run([compiler, "-E", "-"], input=b"#include <modbus/modbus.h>", capture_output=True).returncode:
        missing("libmodbus-dev")
    source = Path(__file__).with_name("libmodbus_server.c")
    subprocess.run([compiler, "-Wall", source, "-o", program, "-lmodbus"], check=True)
    return program


@contextmanager
def running(*arguments):
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def socat(first, second, until):
    """Yields the first line of its log that holds `until`."""
    with running(tool("socat"), "-d", "-d", first, second) as process:
        yield next(line for line in process.stderr if until in line)


def pty(path):
    return f"pty,raw,echo=0,link={path}"


@contextmanager
def link_to(server, kind, folder, *flags, timeout_s=30):
    near, far = folder / "near", folder / "far"
    point_map = MAP.changed(
        link={"kind": kind, "timeout_s": timeout_s, "serial_port": str(near) if kind == "rtu" else None}
    )
    if kind == "tcp":
        with running(server, "tcp") as process:
            yield open_link(point_map, f"127.0.0.1:{int(process.stdout.readline())}")
        return
    ends = (pty(near), "starting data") if kind == "rtu" else ("tcp-listen:0,bind=127.0.0.1", "listening on")
    with socat(pty(far), *ends) as line, running(server, "rtu", far, *flags) as process:
        assert process.stdout.readline() == "ready\n"
        yield open_link(point_map, None if kind == "rtu" else line.split()[-1])


@pytest.mark.parametrize("kind", ["tcp", "rtu", "rtu-over-tcp"])
def test_the_gateway_reads_commands_and_releases_a_libmodbus_server(server, kind, tmp_path):
    with link_to(server, kind, tmp_path) as link, closing(Gateway(SMALL, MAP, link, ManualClock())) as gateway:
        seen = gateway.read()
        assert (seen.soc, seen.glycol_c, seen.site_kw) == pytest.approx((0.625, -5.6, 412.5))
        assert seen.cooling_kw == pytest.approx(87.5 * 3.516853)
        assert (seen.dry_bulb_c, seen.problems) == (None, {"dry_bulb_c": "no reading"})
        assert not gateway.simulated
        assert (seen.mode, seen.supervised, seen.chillers[0].running) == (Mode.IDLE, False, False)

        assert gateway.apply(command("chiller", SMALL), seen).state == "settled"
        assert link.read(LEAVING_SEEN) == (4200,)
        gateway.apply(command("chiller_priority", SMALL), gateway.read())
        assert link.read(LIMIT_TONS) == (300,)
        seen = gateway.read()
        assert (seen.mode, seen.chillers[0].running, seen.chillers[0].fault) == (Mode.CHILLER_PRIORITY, True, False)

        gateway.release()
        assert gateway.read().supervised is False


def test_an_address_that_libmodbus_lacks_costs_only_its_own_point(server, tmp_path):
    beyond = edited(MAP, {"wet_bulb_c": {"address": 30010, "type": "float32"}})
    with link_to(server, "tcp", tmp_path) as link, closing(Gateway(SMALL, beyond, link, ManualClock())) as gateway:
        seen = gateway.read()
    assert seen.problems["wet_bulb_c"] == "exception 2 (illegal address)"
    assert (seen.soc, seen.site_kw) == pytest.approx((0.625, 412.5))


def test_a_late_reply_on_a_serial_line_is_never_taken_for_the_next(server, tmp_path):
    with link_to(server, "rtu", tmp_path, "late", timeout_s=0.3) as link, closing(link):
        with pytest.raises(LinkError, match="did not reply"):
            link.read(Place("input", 0, 1))
        assert eventually(lambda: link.read(Place("input", 1, 1))) == (0xFFC8,)
        assert eventually(lambda: link.read(Place("input", 2, 1))) == (0x8000,)


def mbpoll(target, *flags, write=()):
    arguments = [tool("mbpoll"), "-1", "-0", "-o", "10", *map(str, flags), str(target), *map(str, write)]
    done = subprocess.run(arguments, capture_output=True, text=True, timeout=60)
    if done.returncode:
        return done.stderr
    return [float(value) for value in re.findall(r"^\[\d+\]:\s+(?:\d+ \()?(-?[\d.]+)", done.stdout, re.MULTILINE)]


def winter(_):
    return SiteConditions(cooling_kw=912.5, other_kw=300, dry_bulb_c=-5.6, wet_bulb_c=-6.0)


@pytest.mark.parametrize(("order", "flags"), [("ABCD", ["-B"]), ("CDAB", [])])
def test_mbpoll_reads_the_expected_values_from_the_simulated_bms(order, flags):
    with rig(point_map=default_point_map(PLANT).changed(byte_order=order), loads=winter, soc=0.625) as its:

        def read(*more):
            return mbpoll("127.0.0.1", "-p", its.bms.port, *more)

        assert read("-t", 3, "-r", 0, "-c", 2) == [3, 6250]  # chiller mode, 62.5%
        assert read("-t", "3:float", "-r", 2, *flags) == [912.5]
        assert read("-t", 3, "-r", 17, "-c", 2) == [-56, -60]
        assert read("-t", 3, "-r", 28, "-c", 5) == [0, 0, 10000, 10000, 0]  # V3 and V4
        assert read("-t", 1, "-r", 0, "-c", 5) == [1, 0, 0, 0, 1]  # enabled, with flow
        assert "Illegal data address" in read("-t", 3, "-r", 30, "-c", 4)


def test_mbpoll_can_supervise_the_simulated_bms():
    with rig() as its:
        port = ("-p", its.bms.port)
        mbpoll("127.0.0.1", *port, "-t", 4, "-r", 0, write=(1, 4))  # a beat, and ice mode
        mbpoll("127.0.0.1", *port, "-t", "4:float", "-B", "-r", 2, write=(6.7,))
        mbpoll("127.0.0.1", *port, "-t", 0, "-r", 0, write=(1, 0, 0))
        its.wait(240)
        seen = its.gateway.read()
        assert (seen.supervised, seen.mode, seen.melt_kw) == (True, Mode.ICE, pytest.approx(900))
        with its.link() as link:
            assert link.read(Place("holding", 2, 2)) == (0x40D6, 0x6666)


def test_mbpoll_reads_the_simulated_bms_over_a_serial_line(tmp_path):
    point_map = default_point_map(PLANT).changed(link={"kind": "rtu-over-tcp"})
    with rig(point_map=point_map, soc=0.625) as its, socat(pty(tmp_path / "tty"), f"tcp:{its.bms.address}", "starting"):
        assert mbpoll(tmp_path / "tty", "-m", "rtu", "-P", "none", "-t", 3, "-r", 1) == [6250]
