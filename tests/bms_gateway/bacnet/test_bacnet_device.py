"""The gateway against bacpypes3's own device and router."""

import csv
import io
import socket
import threading
from contextlib import closing, contextmanager

import pytest
from bacpypes3.app import Application
from bacpypes3.errors import ExecutionError, SegmentationNotSupported, UnrecognizedService
from bacpypes3.primitivedata import Null, Real, Unsigned
from hypothesis import given
from hypothesis import strategies as st

from bms_gateway.bacnet import messages
from bms_gateway.clock import ManualClock
from bms_gateway.gateway import Gateway, LinkError, open_link
from plant_models.modes import Mode
from tests.bms_gateway.bacnet.stack import MAP, stack
from tests.bms_gateway.rig import SMALL, command, edited, eventually

CHILLER = command("chiller", SMALL)
ROUTED = MAP.changed(link={"network": 2001, "mac": 17})


def gateway_to(address, point_map=MAP):
    return closing(Gateway(SMALL, point_map, open_link(point_map, address), ManualClock()))


def take_control(gateway):
    gateway.apply(CHILLER, gateway.read())
    return gateway.apply(CHILLER, gateway.read())


async def no_read_multiple(self, apdu):
    raise UnrecognizedService()


async def short_replies_only(self, apdu):
    if len(apdu.listOfReadAccessSpecs) > 2:
        raise SegmentationNotSupported()
    await Application.do_ReadPropertyMultipleRequest(self, apdu)


async def all_or_nothing(self, apdu):
    raise ExecutionError("object", "unknown-object")


@pytest.mark.parametrize(
    ("point_map", "options"),
    [
        (MAP, {}),
        (MAP.changed(link={"instance": 77}), {"max_apdu": 50}),
        (ROUTED, {"routed": True}),
        (MAP, {"do_ReadPropertyMultipleRequest": no_read_multiple}),
        (MAP, {"do_ReadPropertyMultipleRequest": None}),
        (MAP, {"do_ReadPropertyMultipleRequest": short_replies_only}),
        (MAP, {"do_ReadPropertyMultipleRequest": all_or_nothing}),
    ],
    ids=["plain", "tiny", "routed", "rejects multiple", "lacks multiple", "short replies", "all or nothing"],
)
def test_it_is_read_commanded_at_our_priority_and_relinquished(point_map, options):
    with stack(**options) as device, gateway_to(device.address, point_map) as gateway:
        seen = gateway.read()
        assert (seen.soc, seen.cooling_kw, seen.dry_bulb_c) == pytest.approx((0.625, 87.5 * 3.516853, 30))
        assert (seen.mode, seen.blocked, seen.problems, gateway.simulated) == (Mode.CHILLER, None, {}, False)
        assert take_control(gateway).state == "settled"
        assert device.app.objectName["CH-SP"].presentValue == pytest.approx(42, abs=0.01)
        written = ("MPC-REQ", "MODE-C", "CH-EN", "CH-SP")  # the mode too, though it held that value already
        assert [device.priorities(name) for name in written] == [[10]] * 4
        gateway.release()
        assert [device.priorities(name) for name in written] == [[]] * 4
        assert (gateway.read().values["request"], gateway.alarms) == (False, {})


def test_a_device_that_rejects_read_multiple_is_asked_only_once():
    asked = []

    async def counted(self, apdu):
        asked.append(apdu)
        raise UnrecognizedService()

    with stack(do_ReadPropertyMultipleRequest=counted) as device, gateway_to(device.address) as gateway:
        assert [gateway.read().soc for _ in range(2)] == [0.625] * 2
    assert len(asked) == 1


@pytest.mark.parametrize(
    ("properties", "problem"),
    [
        ({"reliability": "open-loop"}, "the object reports a fault"),
        ({"outOfService": True}, "the object is out of service"),
        ({"presentValue": float("nan")}, "no reading"),
        ({"eventState": "high-limit"}, None),
    ],
)
def test_status_flags_are_the_readings_quality(properties, problem):
    with stack() as device, gateway_to(device.address) as gateway:
        device.set("ICE-LVL", **properties)
        seen = gateway.read()
    assert (seen.soc, seen.problems.get("soc"), seen.dry_bulb_c) == (
        None if problem else 0.625,
        problem,
        pytest.approx(30),
    )


def test_a_missing_object_spoils_only_itself():
    with stack() as device, gateway_to(device.address, edited(MAP, {"site_kw": {"object": "AI:99"}})) as gateway:
        seen = gateway.read()
    assert (seen.problems, seen.soc) == ({"site_kw": "BACnet error object: unknown-object"}, 0.625)


def test_a_unit_that_is_not_the_objects_own_is_neither_believed_nor_written():
    wrong = edited(MAP, {"cooling_kw": {"unit": "kW"}, "chillers.chiller.leaving_c": {"unit": "C"}})
    with stack() as device, gateway_to(device.address, wrong) as gateway:
        seen = gateway.read()
        assert seen.cooling_kw is None
        assert seen.problems["cooling_kw"].endswith(
            'tons-refrigeration, but the map says kW; give the point unit = "tons"'
        )
        assert "analog-value:2 is in degrees-fahrenheit" in gateway.apply(CHILLER, seen).reason
        assert device.priorities("CH-SP") == device.priorities("MPC-REQ") == []
    with stack() as device, gateway_to(device.address, edited(wrong, {"cooling_kw": {"check_unit": False}})) as gateway:
        assert gateway.read().cooling_kw == 87.5


@pytest.mark.parametrize(("priority", "yields"), [(1, True), (8, True), (9, True), (6, False), (11, False)])
def test_a_higher_priority_is_an_override_even_with_the_same_value(priority, yields):
    with stack() as device, gateway_to(device.address) as gateway:
        take_control(gateway)
        device.command("MODE-C", Unsigned(3), priority)
        progress = gateway.apply(CHILLER, gateway.read())
        assert (progress.state, "point_overridden" in gateway.alarms) == ("failed" if yields else "settled", yields)
        if yields:
            assert progress.reason.startswith(f"mode (multi-state-output:1) is overridden at priority {priority}")
            assert (device.priorities("MODE-C"), device.priorities("MPC-REQ")) == ([priority], [])
            device.command("MODE-C", Null(()), priority)
            assert (take_control(gateway).state, gateway.alarms) == ("settled", {})


def test_a_command_that_is_out_of_service_is_an_override():
    with stack() as device, gateway_to(device.address) as gateway:
        device.set("CH-SP", outOfService=True)
        assert gateway.read().blocked == "chillers.chiller.leaving_c (analog-value:2) is out of service"


def test_a_priority_that_was_lost_is_written_again_though_the_value_is_the_same():
    with stack() as device, gateway_to(device.address) as gateway:
        take_control(gateway)
        device.command("MODE-C", Null(()), 10)
        seen = gateway.read()
        gateway.apply(CHILLER, seen)
        assert (seen.lost_writes, device.priorities("MODE-C")) == (("mode",), [10])


def test_another_device_at_the_address_is_refused():
    with stack() as device, gateway_to(device.address, MAP.changed(link={"instance": 78})) as gateway:
        with pytest.raises(LinkError, match="is not device 78"):
            gateway.read()
        with pytest.raises(LinkError, match="is not device 78"):
            gateway.beat()


def test_a_wrong_address_behind_a_router_is_named():
    nobody = ROUTED.changed(link={"mac": 18, "timeout_s": 0.2})
    named = pytest.raises(LinkError, match=r"network 2001, address 18: the device did not reply within 0\.2 s")
    with stack(routed=True) as device, gateway_to(device.address, nobody) as gateway, named:
        gateway.read()


@contextmanager
def relay(address, tamper):
    """Passes datagrams on. `tamper(number, reply)` gives those to send back in place of the device's reply."""
    with socket.socket(type=socket.SOCK_DGRAM) as near, socket.socket(type=socket.SOCK_DGRAM) as far:
        near.bind(("127.0.0.1", 0))
        far.connect(("127.0.0.1", int(address.rpartition(":")[2])))
        senders = []

        def pass_on():
            while (heard := near.recvfrom(2048))[0]:
                far.send(heard[0])
                senders.append(heard[1])
                for datagram in tamper(len(senders), far.recv(2048)):
                    near.sendto(datagram, heard[1])

        thread = threading.Thread(target=pass_on, daemon=True)
        thread.start()
        yield f"127.0.0.1:{near.getsockname()[1]}", senders
        near.sendto(b"", near.getsockname())
        thread.join(30)


def test_a_lost_reply_is_asked_for_again_and_noise_and_duplicates_are_ignored():
    def tamper(number, reply):
        return [] if number == 2 else [b"\x81\x0a\x00", b"noise", reply, reply]

    quick = MAP.changed(link={"timeout_s": 2})
    with stack() as device, relay(device.address, tamper) as (address, _), gateway_to(address, quick) as gateway:
        assert gateway.read().soc == 0.625
        device.set("ICE-LVL", presentValue=Real(50))
        assert gateway.read().soc == 0.5


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda reply: reply[:2] + (len(reply) - 2).to_bytes(2) + reply[4:-2], "unreadable reply"),
        (lambda _: bytes.fromhex("810a000a0180030107d1"), "the router cannot reach that network"),
    ],
)
def test_a_bad_reply_is_an_error_and_the_next_read_is_right(spoil, message):
    with (
        stack() as device,
        relay(device.address, lambda number, reply: [spoil(reply) if number == 1 else reply]) as (address, _),
        gateway_to(address) as gateway,
    ):
        with pytest.raises(LinkError, match=message):
            gateway.read()
        assert eventually(gateway.read).soc == 0.625


def test_requests_come_from_the_local_port():
    with socket.socket(type=socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    with (
        stack() as device,
        relay(device.address, lambda _, reply: [reply]) as (address, senders),
        gateway_to(address, MAP.changed(link={"local_port": port})) as gateway,
    ):
        gateway.read()
    assert set(senders) == {("127.0.0.1", port)}


@given(st.binary(max_size=40))
def test_any_bytes_are_understood_or_refused_as_malformed(data):
    framed = b"\x81\x0a" + (len(data) + 6).to_bytes(2) + b"\x01\x00" + data
    for decode, given_bytes in (
        (messages.parse, data),
        (messages.from_datagram, data),
        (messages.from_datagram, framed),
    ):
        try:
            assert isinstance(decode(given_bytes), list | messages.Message)
        except ValueError as error:
            assert isinstance(error, messages.MalformedError | messages.UnroutableError)


async def no_long_list(self, apdu):
    if str(apdu.propertyIdentifier) == "object-list" and apdu.propertyArrayIndex is None:
        raise SegmentationNotSupported()
    await Application.do_ReadPropertyRequest(self, apdu)


@pytest.mark.parametrize(
    ("options", "flags"),
    [({}, []), ({"routed": True, "do_ReadPropertyRequest": no_long_list}, ["--network", 2001, "--mac", 17])],
)
def test_points_lists_a_devices_objects_with_names_and_units(cli, options, flags):
    with stack(**options) as device:
        device.command("CH-SP", Real(40), 8)
        done = cli("points", "--objects", device.address, "--csv", *flags)
    rows = {row["object"]: row for row in csv.DictReader(io.StringIO(done.out))}
    assert (done.status, len(rows), rows["device:77"]["name"]) == (0, 11, "NAE-1")
    assert list(rows["analog-value:2"].values())[1:6] == ["CH-SP", "40", "F", "", "yes, set at 8"]
    assert [rows["analog-input:2"][key] for key in ("name", "unit")] == ["'=BLDG-TONS", "tons"]
    assert (rows["analog-input:1"]["description"], rows["analog-value:1"]["commandable"]) == ("Füllstand [2J", "")
    assert rows["multi-state-input:1"]["states"].startswith("1 idle, 2 charge")
