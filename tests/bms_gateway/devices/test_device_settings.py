"""Maps with several devices or BACnet objects, and the addresses that replace a map's."""

import re
from contextlib import closing

import pytest

from bms_gateway.devices.addresses import Address, object_place
from bms_gateway.devices.endpoints import redirected
from bms_gateway.devices.settings import LinkSettings
from bms_gateway.fit import blind_spots
from bms_gateway.link import open_link
from bms_gateway.roles import COUNTERS
from bms_gateway.tables import contractor_rows, device_lines
from mpc.examples import config_dir
from mpc.site.plant_file import load_site
from mpc.site.point_file import load_points
from plant_models.errors import InputError
from tests.bms_gateway.rig import PLANT, REFERENCE, rig, shipped

THREE = shipped("points-devices.toml")
LOAD = 'cooling_kw = { object = "analog-input:1"'


@pytest.mark.parametrize("name", ["points-bacnet.toml", "points-devices.toml"])
def test_the_shipped_maps_hold_the_same_points_within_the_same_limits(name):
    def limits(point_map):
        return {name: (point.bounds, point.deadband, point.codes) for name, point in point_map.by_name.items()}

    assert limits(shipped(name)) == limits(shipped("points.toml"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("priority = 12", "priority = 8", "link: priority must be from 9 to 16"),
        ("priority = 12", "priority = 17", "link: priority must be from 9 to 16"),
        ("priority = 12", "device_id = 12", "a BACnet device's number is its instance"),
        ("priority = 12", "network = 5", "needs both network and mac"),
        ("priority = 12", "network = 5\nmac = 255", "not an MS/TP address"),
        ("priority = 12", "network = 65535\nmac = 1", "link.network"),
        ('kind = "bacnet"', 'kind = "BACnet/IP"', "did you mean 'bacnet'"),
        ("device_id = 2", "device_id = 2\npriority = 10", "devices.ice: priority is for BACnet"),
        ("device_id = 2", "device_id = 1", "meter and ice are both at 127.0.0.1:5020, so each needs its own device_id"),
        ('ice]\nkind = "tcp"', 'ice]\nkind = "rtu-over-tcp"', "must have the same kind"),
        ("[devices.ice]", "[devices.bms]", "'bms' is [link]'s name"),
        ('device = "meter"', 'device = "metre"', "points.site_kw: there is no [devices.metre]; did you mean 'meter'"),
        ("[link]", "[devices.nae]", "points.enable: the map has no [link]"),
        ('addressing = "modicon"', "", "points.soc: say how addresses are counted"),
        ("address = 40001", 'object = "AI:1"', "object is for BACnet"),
        ("address = 40001, ", "", "points.soc: address is missing"),
        (LOAD, "cooling_kw = { address = 1", "its device speaks BACnet"),
        (LOAD, LOAD + ', type = "float32"', "type is for Modbus"),
        (LOAD, 'cooling_kw = { object = "schedule:1"', "not an analog, binary or multi-state object"),
        (LOAD, 'cooling_kw = { object = "AI:4194303"', "not an analog, binary or multi-state object"),
        (LOAD, 'cooling_kw = { object = "BI:99"', "a binary object holds single bits, and this is a power"),
        (LOAD, 'cooling_kw = { object = "MSI:99"', "cannot hold a power"),
        (LOAD, 'cooling_kw = { object = "AV:2"', "overlap; both are analog-value:2"),
        ('"binary-value:1"', '"binary-input:99"', "an input is read-only; use binary-value or binary-output"),
        ('"binary-value:1"', '"MSV:9"', "give the object's states"),
        ('"analog-value:2"', '"AV:2", feedback = { object = "BI:99" }', "feedback must be analog too"),
        ("idle = 1", "idle = 0", "count from 1"),
        ('{ object = "analog-value:1"', '{ device = "ice", address = 40009', "heartbeat and request must be on one"),
    ],
)
def test_a_bad_map_is_refused_with_the_place_and_the_cure(tmp_path, old, new, message):
    text = (config_dir() / "points-devices.toml").read_text()
    assert old in text
    (path := tmp_path / "bad.toml").write_text(text.replace(old, new))
    with pytest.raises(InputError) as refusal:
        load_points(load_site(REFERENCE), path)
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    "text", ["analog-input:3", "analogInput,3", "AI3", "ai 3", "Analogue Input 3", "ANALOG_INPUT:3"]
)
def test_an_object_is_read_as_tools_write_it(text):
    assert str(object_place(Address(object=text))) == "analog-input:3"


@pytest.mark.parametrize(
    ("mac", "sent"),
    [(17, "11"), ("17", "11"), ("0x0A1B", "0a1b"), ("0a:1b", "0a1b"), ("127.0.0.2:47809", "7f000002bac1")],
)
def test_an_address_behind_a_router(mac, sent):
    assert LinkSettings(kind="bacnet", network=5, mac=mac).route == (5, bytes.fromhex(sent))


def test_a_new_address_takes_along_the_devices_behind_the_same_gateway_and_none_may_be_left_out():
    moved = redirected(THREE.links, "127.0.0.1:1,ice=127.0.0.1:2")
    assert [link.port for link in moved.values()] == [1, 2, 2]
    for bad, message in [
        ("127.0.0.1:1", "device meter is on another host; .* as in 127.0.0.1:1,meter=HOST:PORT"),
        ("127.0.0.1:1,metre=127.0.0.1:2", "did you mean 'meter'"),
        ("127.0.0.1:1,127.0.0.1:2", "two addresses"),
        ("[::1]:1,ice=127.0.0.1:2", "IPv4"),
    ]:
        with pytest.raises(InputError, match=message):
            redirected(THREE.links, bad)


def test_the_devices_and_the_contractors_table():
    assert device_lines(THREE)[::2] == [
        "bms: BACnet/IP at 127.0.0.1:47808; 42 points, 13 of them commands at priority 12",
        "ice: Modbus TCP at 127.0.0.1:5020, device 2; 1 point; modicon addresses",
    ]
    rows = {row["point"]: row for row in contractor_rows(THREE)}
    assert [rows["mode"][key] for key in ("device", "object", "priority")] == ["bms", "multi-state-value:1", "12"]
    assert [rows["site_kw"][key] for key in ("device", "modicon", "type")] == ["meter", "30001", "float32 CDAB"]


@pytest.mark.parametrize("name", ["points.toml", "points-valves.toml", "points-bacnet.toml", "points-devices.toml"])
def test_the_points_that_a_shipped_map_recommends_work_as_written(name, tmp_path):
    (path := tmp_path / name).write_text(re.sub(r"(?m)^# (?=\w+ = \{)", "", (config_dir() / name).read_text()))
    point_map = load_points(load_site(REFERENCE), path).changed(link={"timeout_s": 30})
    assert point_map.by_name.keys() - shipped(name).by_name.keys() == {"cooling_call", "bms_heartbeat", *COUNTERS}
    assert blind_spots(PLANT, point_map) == []
    with rig(point_map=point_map) as its, closing(open_link(point_map, its.bms.address)) as link:
        samples = {point: sample for device in link.devices.values() for point, sample in device.scan().items()}
    assert [samples[point].value for point in ("cooling_call", *COUNTERS)] == [True, *[pytest.approx(998_000)] * 3]
