"""The whole service over BACnet and over several devices, in lockstep with the simulated BMS."""

from contextlib import closing

import pandas as pd
import pytest

from mpc.tariff import compute_bill
from tests.bms_gateway.bacnet.workstation import workstation
from tests.bms_gateway.rig import shipped
from tests.mpc.service.rig import Rig

BACNET = shipped("points-bacnet.toml")
OURS = {name: [12] for name, point in BACNET.by_name.items() if point.role.written}


def live_day(state, name):
    """The plant's true mode in each five minutes, and what the plant added to the bill."""
    with closing(Rig(state, "2026-07-07T00:00", soc=0.4, points=shipped(name), poll_s=100, stale_s=200)) as its:
        night = [{"time": f"2026-07-07T0{hour}:00", "price_per_kwh": price} for hour, price in ((0, 1.0), (6, -0.5))]
        its.api.put("/v1/forecast", json={"steps": night}).raise_for_status()  # so that ice is both melted and made
        its.take_control().run(24 * 60)
    truth = pd.DataFrame(its.bms.log.intervals)
    truth.index = pd.to_datetime(truth["time_s"], unit="s", utc=True).dt.tz_convert(its.site.zone())
    bill, rest = (compute_bill(its.tariff, kw, 300).total for kw in (truth.site_kw, truth.site_kw - truth.plant_kw))
    assert (truth.supervised.mean() > 0.95, list(its.bms.log.unsafe)) == (True, [])
    return list(truth["mode"]), bill - rest


def test_a_day_over_bacnet_has_the_modes_and_the_cost_of_the_same_day_over_modbus(tmp_path):
    modbus_modes, modbus_cost = live_day(tmp_path / "modbus", "points.toml")
    bacnet_modes, bacnet_cost = live_day(tmp_path / "bacnet", "points-bacnet.toml")
    assert len(set(modbus_modes)) >= 3
    assert bacnet_modes == modbus_modes
    assert bacnet_cost == pytest.approx(modbus_cost, rel=0.001)


@pytest.fixture
def watched(tmp_path):
    """The service in shadow mode over BACnet, and an operator's workstation on the same device."""
    with closing(Rig(tmp_path, points=BACNET)) as its, workstation(its.bms.address, BACNET) as peer:
        yield its, peer
    assert not its.bms.log.unsafe


@pytest.mark.parametrize(("name", "value"), [("chillers.base.limit_kw", 555), ("request", 0)])
def test_the_service_shows_an_operators_override_yields_and_returns(watched, name, value):
    its, peer = watched
    its.take_control().run(3)
    assert peer.priorities() == OURS

    assert peer.command(name, value, 8) is None
    its.run(1)
    status, how = its.status(), f"{name} ({BACNET.by_name[name].place}) is overridden at priority 8"
    assert (status["authority"]["holder"], its.bms.supervised) == ("bms", False)
    assert how in status["authority"]["why"]
    assert how in {alarm["code"]: alarm["message"] for alarm in status["alarms"]}["point_overridden"]
    its.bms.log.writes.clear()
    its.run(20)
    assert (peer.priorities(), peer.read(name), its.bms.log.writes) == ({name: [8]}, [value], {})

    peer.command(name, None, 8)
    assert its.run(45, until=lambda: its.bms.supervised)
    assert (peer.priorities(), "point_overridden" in its.alarms()) == (OURS, False)


def test_no_priority_is_set_in_shadow_after_leaving_auto_or_after_a_stop(watched):
    its, peer = watched
    its.run(5)
    assert (its.bms.log.writes, its.status()["advice"] is None) == ({}, False)
    for mode in ("shadow", "off"):
        its.take_control()
        assert peer.priorities() == OURS
        its.api.put("/v1/control", json={"mode": mode}).raise_for_status()
        its.run(1)
        assert (peer.priorities(), its.alarms()) == ({}, {})
    its.take_control().service.close()
    assert peer.priorities() == {}
    its.start_service()


@pytest.mark.parametrize(("device", "keeps_control"), [("ice", True), ("meter", False), ("bms", False)])
def test_one_of_three_devices_dies_is_named_and_returns(tmp_path, device, keeps_control):
    """The ice is then known by its energy balance; without the site's power no demand cap could be held."""
    with closing(Rig(tmp_path, points=shipped("points-devices.toml"), timeout_s=0.5)) as its:
        its.take_control().run(3)
        its.bms.switch_on(f"dead-device:{device}")
        assert its.run(10, until=lambda: "device_lost" in its.alarms())
        named = [name for name in its.point_map.links if f"{name} (" in its.alarms()["device_lost"]]
        its.run(10)
        assert (named, its.bms.supervised) == ([device], keeps_control)
        its.bms.switch_off()
        assert its.run(60, until=lambda: its.bms.supervised and "device_lost" not in its.alarms())
        assert (its.bms.log.unmet_kwh, list(its.bms.log.unsafe)) == (0, [])
