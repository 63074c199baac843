"""Writing at a BACnet priority, and leaving none behind."""

from contextlib import closing

import pytest

from bms_gateway.gateway import Gateway, LinkError, open_link
from tests.bms_gateway.devices.test_polling import until, with_devices
from tests.bms_gateway.rig import PLANT, command, edited, rig, shipped

MAP = shipped("points-bacnet.toml")
WRITTEN = {name for name, point in MAP.by_name.items() if point.role.written}
ICE = command("ice")


def commanded(its):
    with closing(open_link(MAP, its.bms.address)) as link:
        return {name for name, sample in link.devices["bms"].scan().items() if sample.commanded}


def crash(its):
    its.gateway.close()
    its.gateway = Gateway(PLANT, MAP, open_link(MAP, its.bms.address), its.clock)
    its.bms.log.writes.clear()
    return closing(its.gateway)


@pytest.mark.parametrize("fault", [None, "override", "enable-off", "restart", "slow-writes=3"])
def test_every_point_is_commanded_in_control_and_none_after_a_hand_back(fault):
    with rig(point_map=MAP) as its:
        assert its.drive(ICE).state == "settled"
        assert commanded(its) == WRITTEN
        if fault:
            its.bms.switch_on(fault)
        its.gateway.read()
        its.gateway.release()
        its.wait(120)
        its.gateway.read()
        assert (commanded(its), its.bms.supervised, its.gateway.alarms) == (set(), False, {})
        assert not its.bms.log.unsafe
        its.bms.log.writes.clear()
        its.gateway.release()
        assert not its.bms.log.writes
        its.bms.switch_off()
        assert (its.drive(ICE).state, commanded(its)) == ("settled", WRITTEN)


def test_a_heartbeat_alone_is_relinquished_too():
    with rig(point_map=MAP) as its:
        its.gateway.read()
        its.gateway.beat()
        assert commanded(its) == {"heartbeat"}
        its.gateway.release()
        assert commanded(its) == set()


def test_what_could_not_be_relinquished_is_relinquished_later():
    with rig(point_map=MAP) as its:
        its.drive(ICE)
        its.bms.switch_on("exception-replies")
        with pytest.raises(LinkError, match="operational-problem"):
            its.gateway.release()
        its.bms.switch_off()
        its.gateway.release()
        assert commanded(its) == set()


def test_after_a_crash_shadow_mode_names_what_is_still_set_and_writes_nothing():
    with rig(point_map=MAP) as its:
        its.drive(ICE)
        with crash(its):
            its.gateway.read()
            its.gateway.release()
            alarm = its.gateway.alarms["stale_priorities"]
    assert not its.bms.log.writes
    assert all(f"{name} ({MAP.by_name[name].place})" in alarm for name in WRITTEN)
    assert "priority 12" in alarm
    assert "ice-mpc points PLANT --relinquish" in alarm


@pytest.mark.parametrize(("down_s", "polls"), [(600, 1), (10, 4)])
def test_after_a_crash_auto_clears_what_is_still_set_even_if_it_cannot_take_control(down_s, polls):
    with rig(point_map=MAP) as its:
        its.drive(ICE)
        with crash(its):
            its.wait(down_s)
            for _ in range(polls):
                assert commanded(its)
                its.gateway.read()
                its.gateway.clear_stale_priorities()
                assert not its.gateway.alarms
                its.wait(30)
            assert (commanded(its), its.bms.supervised, list(its.bms.log.unsafe)) == (set(), False, [])


def test_a_quick_restart_in_auto_takes_over_the_priorities_without_a_hand_back():
    with rig(point_map=MAP) as its:
        its.drive(ICE)
        with crash(its):
            for _ in range(5):
                its.gateway.read()
                its.gateway.clear_stale_priorities()
                assert its.poll(ICE).state == "settled"
            assert (its.gateway.alarms, len(its.bms.log.control)) == ({}, 1)
            its.gateway.release()
        assert commanded(its) == set()


def test_a_bms_that_cannot_clear_request_is_given_time_to_see_it_go_off():
    with rig(point_map=MAP) as its:
        its.drive(ICE)
        its.bms.switch_on("stuck-sensor:supervised=0")
        its.poll(ICE, then_s=5)
        its.bms.switch_off()
        its.poll(ICE, then_s=6)
        assert not its.bms.supervised
        assert its.drive(ICE).state == "settled"
    (off_s, _), (on_s, _) = list(its.bms.log.control)[1:]
    assert on_s - off_s == 11


def test_what_is_seen_to_be_free_is_not_relinquished_again():
    with rig(point_map=MAP) as its:
        its.drive(ICE)
        its.bms.switch_on("exception-replies")
        with pytest.raises(LinkError):
            its.gateway.release()
        its.bms.switch_off()
        its.bms.restart()
        its.gateway.read()
        its.bms.log.writes.clear()
        its.gateway.release()
        assert (set(its.bms.log.writes), commanded(its)) == ({"request"}, set())


def test_with_the_bms_dead_another_device_is_relinquished_once_the_watchdog_has_run_out():
    """Any sooner, and the BMS would obey half a command."""
    base = {name: {"device": "chiller"} for name in MAP.by_name if name.startswith("chillers.base.")}
    two = edited(with_devices(MAP, chiller={"kind": "bacnet", "port": 47809, "timeout_s": 30}), base)
    with rig(point_map=two.changed(link={"timeout_s": 0.5})) as its, closing(open_link(two, its.bms.address)) as link:
        until(its, lambda _: its.gateway.in_control)
        its.bms.switch_on("dead-device:bms")
        with pytest.raises(LinkError):
            its.gateway.release()
        assert link.devices["chiller"].scan()["chillers.base.enable"].commanded
        its.wait(MAP.sequencing.watchdog_s + 1)
        with pytest.raises(LinkError):
            its.gateway.release()
        its.gateway.close()  # which waits for what has been sent
        assert not any(sample.commanded for sample in link.devices["chiller"].scan().values())
