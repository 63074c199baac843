import socket
import struct

import pandas as pd
import pytest

from bms_gateway.clock import FastClock, ManualClock
from bms_gateway.default_map import default_point_map
from bms_gateway.errors import LinkError, RejectedError
from bms_gateway.point import Place
from bms_gateway.simulator import Fault, SiteConditions
from bms_gateway.simulator.recorded import recorded_loads
from mpc.demo.loads import generated_site
from plant_models.absorption import Sky
from plant_models.errors import InputError
from plant_models.modes import Mode
from plant_models.simulation import PlantSimulator
from tests.bms_gateway.rig import CONTROLS, NOON_S, PLANT, SMALL, command, eventually, rig

MAP = default_point_map(PLANT)


@pytest.mark.parametrize("plant", [PLANT, SMALL], ids=["reference", "small"])
def test_left_alone_it_cools_the_building_and_makes_ice_at_night(plant):
    with rig(plant=plant, loads=generated_site(plant, "Asia/Tokyo"), soc=0.2, timezone="Asia/Tokyo") as its:
        its.wait(2 * 86_400)
    log = its.bms.log
    charging_hours = {(step.time_s // 3600 + 9) % 24 for step in log.intervals if step.mode.charges}
    assert charging_hours and charging_hours <= {22, 23, 0, 1, 2, 3, 4, 5, 6}
    assert max(step.soc for step in log.intervals) > 0.99
    assert log.unmet_kwh == 0 < log.cooling_kwh
    assert sum(step.site_kw * step.seconds / 3600 for step in log.intervals) == pytest.approx(log.site_kwh)


@pytest.mark.parametrize("control", CONTROLS)
def test_a_day_of_commands_over_modbus_uses_what_the_plant_model_does(control):
    day = ["charge"] * 3 + ["chiller", "store_priority", "chiller_priority", "ice", "store_priority", "chiller"] * 2
    model, model_kwh = PlantSimulator(PLANT, 0.5), 0.0
    with rig(control) as its:
        for mode in day:
            its.hold(command(mode), 3600)
            model_kwh += model.advance(command(mode), 900, Sky(0, 28, 21, 0), 3600).plant_kw + 300
        assert its.bms.log.site_kwh == pytest.approx(model_kwh, rel=0.02)
        assert its.bms.soc == pytest.approx(model.soc, abs=0.05)


def test_a_real_shortage_is_logged_as_unmet():
    with rig(loads=lambda _: SiteConditions(4000), soc=0) as its:
        its.wait(7200)
        made_kw = sum(chiller.cooling_kw for chiller in its.gateway.read().chillers)
        assert its.bms.log.intervals[-1].unmet_kw == pytest.approx(4000 - made_kw, rel=1e-3)
        assert its.gateway.read().cooling_kw == pytest.approx(made_kw, rel=1e-3) and its.gateway.read().supply_c > 12


@pytest.mark.parametrize(
    ("control", "first", "rogue", "state"),
    [
        ("mode", "chiller", {"mode": Mode.ICE}, "chiller glycol is enabled with no flow path"),
        ("mode", "charge", {"mode": Mode.CHILLER}, "chiller glycol is set to freeze the load"),
        ("mode", "ice", {"mode": Mode.CHARGE_AND_COOL}, "the mode is not one of the plant's"),
        ("valves", "ice", {"chillers.glycol.enable": True}, "chiller glycol is enabled with no flow path"),
        ("valves", "chiller", {"valves.V4.command": False}, "chiller glycol is enabled with no flow path"),
        ("valves", "chiller", {"chillers.glycol.leaving_c": -5.0}, "freezing glycol is reaching the load"),
        ("valves", "charge", {"chillers.glycol.leaving_c": 5.0, "valves.V3.command": True}, "freezing glycol is"),
        ("valves", "ice", {"valves.V1.command": True}, "the valves rest in an unlisted combination"),
    ],
)
def test_the_log_catches_each_kind_of_unsafe_supervisor(control, first, rogue, state):
    with rig(control) as its:
        its.drive(command(first))
        its.hold(command(first), 300)
        assert not its.bms.log.unsafe
        its.write(rogue)
        for _ in range(30):
            its.gateway.beat()
            its.wait(30)
        assert any(seen.startswith(state) for _, seen in its.bms.log.unsafe), its.bms.log.unsafe


def test_its_flow_switch_holds_off_a_chiller_with_no_path():
    with rig("valves") as its:
        its.drive(command("ice"))
        its.write({"chillers.glycol.enable": True})
        its.wait(60)
        assert its.gateway.read().chillers[1].running is False


def test_the_watchdog_runs_out_on_time():
    with rig() as its:
        its.poll(command("ice"), then_s=3600)
        assert list(its.bms.log.control) == [(NOON_S, "supervisor"), (NOON_S + 301, "local: watchdog")]


def test_sensor_faults():
    with rig() as its:
        its.drive(command("ice"))
        stuck_at = its.gateway.read().soc
        its.bms.switch_on("stuck-sensor:soc")
        its.bms.switch_on("drifting-sensor:dry_bulb_c=2")
        its.hold(command("ice"), 1800)
        assert (its.gateway.read().soc, its.gateway.read().dry_bulb_c) == (stuck_at, pytest.approx(29))
        its.bms.switch_off("stuck-sensor")
        its.bms.switch_on("level-gauge")
        assert its.bms.soc < stuck_at - 0.05
        assert its.gateway.read().soc == pytest.approx(0.08 + 0.92 * its.bms.soc, abs=1e-4)


def test_a_trip_on_a_schedule_is_covered_by_the_other_chiller():
    with rig() as its:
        its.bms.switch_on("chiller-trip:base@10-40")
        its.wait(1200)
        assert [(chiller.running, chiller.fault) for chiller in its.gateway.read().chillers] == [
            (False, True),
            (True, False),
        ]
        assert its.bms.log.switches[0] == (NOON_S + 600, "base", False)
        its.wait(1200)
        assert (its.gateway.read().chillers[0].fault, its.bms.log.unmet_kwh) == (False, 0)


@pytest.mark.parametrize("kind", ["tcp", "rtu-over-tcp"])
@pytest.mark.parametrize("fault", ["dropped-replies", "late-replies=60"])
def test_a_write_whose_reply_is_lost_has_still_been_applied(kind, fault):
    with rig(point_map=MAP.changed(link={"kind": kind, "timeout_s": 0.2})) as its, its.link() as link:
        eventually(lambda: link.read(Place("holding", 0, 1)))
        its.bms.switch_on(fault)
        with pytest.raises(LinkError, match="did not reply"):
            link.write(Place("holding", 0, 1), (77,))
        its.bms.switch_off()
        assert any(eventually(lambda: link.read(Place("holding", 0, 1))) == (77,) for _ in range(1000))


@pytest.mark.parametrize("place", [Place("holding", 2, 1), Place("holding", 3, 2), Place("holding", 900, 1)])
def test_half_a_value_or_an_unmapped_register_cannot_be_written(place):
    with rig() as its, its.link() as link, pytest.raises(RejectedError, match="illegal address"):
        link.write(place, (1,) * place.size)


@pytest.mark.parametrize(
    ("request_hex", "code"),
    [("2b0e0100", 1), ("040000007e", 3), ("0400000000", 3), ("0400", 3), ("0500001234", 3), ("10000000020400", 3)],
)
def test_a_malformed_request_gets_an_exception(request_hex, code):
    request = bytes.fromhex(request_hex)
    with rig() as its, socket.create_connection((its.bms.host, its.bms.port), 30) as wire:
        wire.sendall(struct.pack(">HHHB", 1, 0, len(request) + 1, 1) + request)
        assert wire.recv(99)[7:] == bytes([request[0] | 0x80, code])


def test_the_written_form_of_a_fault():
    assert Fault.parse("stuck-sensor:chillers.CH 1.power_kw=-2.5@1.5-90") == Fault(
        "stuck-sensor", "chillers.CH 1.power_kw", -2.5, 90, 5400
    )


def test_a_record_repeats_at_the_same_local_hour_and_weekday():
    times = pd.date_range("2025-07-07", periods=10 * 24, freq="h", tz="America/New_York")
    loads = recorded_loads(
        pd.DataFrame({"cooling_kw": times.day_of_week * 100 + times.hour, "dry_bulb_c": 30}, times), 3600
    )
    for when in ("2025-07-16 09:30", "2026-12-23 09:30", "2019-05-01 09:30"):  # Wednesdays
        assert loads(int(pd.Timestamp(when, tz=times.tz).timestamp())) == SiteConditions(209, 0, 30, 23, 0)
    with pytest.raises(InputError, match="less than a day"):
        recorded_loads(pd.DataFrame({"cooling_kw": 1.0}, times[:5]), 3600)


def test_clocks(monkeypatch):
    manual = ManualClock(1000)
    manual.advance(5)
    manual.jump(-60)
    assert (manual.now_s(), manual.monotonic_s()) == (945, 5)
    monkeypatch.setattr("time.monotonic", manual.monotonic_s)
    fast = FastClock(60, start_s=500)
    manual.advance(2)
    assert (fast.now_s(), fast.monotonic_s()) == (620, 120)
