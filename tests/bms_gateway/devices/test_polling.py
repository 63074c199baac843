"""Several devices in one map, against the simulated BMS."""

import threading
from contextlib import closing

import pytest

from bms_gateway.clock import ManualClock
from bms_gateway.default_map import default_point_map
from bms_gateway.gateway import Gateway, LinkError, open_link
from bms_gateway.point_map import PointMap
from tests.bms_gateway.rig import PLANT, command, edited, rig, shipped

THREE = shipped("points-devices.toml")
ICE = command("ice")


def with_devices(point_map, **devices):
    table = point_map.model_dump(exclude_unset=True)
    merged = {name: table.get("devices", {}).get(name, {}) | keys for name, keys in devices.items()}
    return PointMap.model_validate(table | {"devices": table.get("devices", {}) | merged})


def chiller_apart(timeout_s=30):
    """The base chiller takes its commands as a Modbus device of its own."""
    whole = with_devices(default_point_map(PLANT), chiller={"port": 5021}).changed(link={"timeout_s": 30})
    moved = {name: {"device": "chiller"} for name in whole.by_name if name.startswith("chillers.base.")}
    return with_devices(edited(whole, moved), chiller={"timeout_s": timeout_s})


def until(its, is_done, asked=ICE, every_s=1):
    """Polls until the readings pass a test. A device that does not answer fails in real time."""
    for _ in range(2000):
        if is_done(seen := its.gateway.read()):
            return seen
        its.gateway.beat()
        if not seen.blocked:
            its.gateway.apply(asked, seen)
        its.wait(every_s)
    raise AssertionError(seen)


class Held:
    """A device whose calls wait until they are let through, however long that takes."""

    def __init__(self, device):
        self._device, self.open = device, threading.Event()
        self.open.set()

    def __getattr__(self, name):
        if name in ("scan", "write"):
            assert self.open.wait(120)
        return getattr(self._device, name)


def held_gateway(its, name):
    link = open_link(its.point_map, its.bms.address)
    held = link.devices[name] = Held(link.devices[name])
    its.gateway = Gateway(PLANT, its.point_map, link, its.clock)
    until(its, lambda seen: not seen.problems)
    return held


def test_three_devices_read_as_one_does():
    with rig(point_map=THREE) as three, rig() as one:
        assert until(three, lambda seen: not seen.problems, every_s=0).values == pytest.approx(
            one.gateway.read().values | {"mode": "idle"}, abs=0.05
        )
        assert (three.gateway.simulated, one.gateway.simulated) == (True, True)


@pytest.mark.parametrize(
    "keys", [{}, {"one_connection": True}, {"kind": "rtu-over-tcp"}], ids=["own connections", "one connection", "rtu"]
)
def test_a_dead_device_spoils_only_its_own_points_is_named_and_returns(keys):
    with rig(point_map=with_devices(THREE, meter=keys | {"timeout_s": 0.2}, ice=keys)) as its:
        its.drive(ICE)
        its.bms.switch_on("dead-device:meter")
        seen = until(its, lambda seen: "device_lost" in its.gateway.alarms and "soc" not in seen.problems)
        assert (set(seen.problems), seen.site_kw, seen.soc > 0.4) == ({"site_kw", "plant_kw"}, None, True)
        assert "meter (127.0.0.1:" in its.gateway.alarms["device_lost"]
        assert "ice (" not in its.gateway.alarms["device_lost"]
        its.bms.switch_off()
        assert until(its, lambda seen: not seen.problems).site_kw > 300
        assert (its.gateway.alarms, [holder for _, holder in its.bms.log.control]) == ({}, ["supervisor"])


def test_a_device_that_hangs_delays_neither_the_others_nor_the_heartbeat():
    with rig(point_map=THREE) as its:
        meter = held_gateway(its, "meter")
        with closing(its.gateway):
            its.drive(ICE)
            meter.open.clear()
            its.bms.log.writes.clear()
            soc = its.gateway.read().soc
            assert its.hold(ICE, 600) == {"settled"}
            seen = its.gateway.read()
            assert (its.bms.log.writes["heartbeat"], seen.soc < soc, seen.site_kw) == (10, True, None)
            assert "meter (" in its.gateway.alarms["device_lost"]
            meter.open.set()
            assert until(its, lambda seen: not seen.problems).site_kw > 300


def test_a_slow_device_is_still_read_and_commanded():
    with rig(point_map=chiller_apart()) as its:
        its.bms.switch_on("slow-device:chiller=0.3")
        asked = command("chiller_priority")
        seen = until(its, lambda _: its.gateway.in_control, asked, every_s=0)
        assert seen.values["chillers.base.limit_kw"] == pytest.approx(asked.chillers[0].limit_kw)
        assert (its.bms.log.writes["chillers.base.limit_kw"], seen.lost_writes, its.gateway.alarms) == (1, (), {})


def test_when_a_device_that_takes_commands_dies_the_plant_is_handed_back_after_verify_s():
    with rig(point_map=chiller_apart(timeout_s=0.2)) as its:
        until(its, lambda _: its.gateway.in_control)
        its.bms.switch_on("dead-device:chiller")
        died_s = its.clock.monotonic_s()
        seen = until(its, lambda seen: seen.blocked, every_s=5)
        assert (its.bms.supervised, its.clock.monotonic_s() - died_s > 50) == (True, True)
        assert its.gateway.apply(ICE, seen).reason == "device chiller, which takes commands, does not answer"
        assert not its.bms.supervised


def test_a_write_that_hangs_stops_the_command_there_and_then_hands_back():
    with rig(point_map=chiller_apart()) as its:
        chiller = held_gateway(its, "chiller")
        with closing(its.gateway):
            its.drive(command("chiller"), every_s=5)
            chiller.open.clear()
            its.bms.log.writes.clear()
            progress = its.drive(ICE)
            chiller.open.set()
    assert progress.reason == "waited 90 s for a write to chillers.base.limit_kw on device chiller"
    assert (its.bms.log.writes["mode"], its.bms.log.writes["heartbeat"], its.bms.supervised) == (0, 4, False)


def test_when_the_bms_itself_dies_the_other_devices_are_still_read():
    with rig(point_map=THREE.changed(link={"timeout_s": 0.5})) as its:
        its.drive(ICE)
        its.bms.switch_on("dead-device:bms")
        with pytest.raises(LinkError, match=r"^bms \("):
            its.gateway.read()
        its.wait(90)
        seen = its.gateway.read()
        assert (seen.site_kw > 300, seen.cooling_kw, its.gateway.in_control) == (True, None, False)
        assert "bms (" in its.gateway.alarms["device_lost"]


def test_when_no_device_answers_the_link_is_lost():
    with rig(point_map=THREE) as its:
        address = its.bms.address
    with closing(Gateway(PLANT, THREE, open_link(THREE, address), ManualClock())) as gateway:
        with pytest.raises(LinkError, match=r"bms \(.*refused.*; meter \(.*; ice \("):
            gateway.read()
        assert not gateway.simulated


@pytest.mark.parametrize("kind", ["tcp", "rtu-over-tcp"])
def test_a_simulated_device_that_closes_its_connections_fails_no_poll(kind):
    with rig(point_map=default_point_map(PLANT).changed(link={"kind": kind, "timeout_s": 30})) as its:
        its.bms.switch_on("closed-connections")
        assert its.drive(ICE).state == "settled"
