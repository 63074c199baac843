"""The simulated BACnet device, and the service that controls it, as an independent stack sees them."""

import pytest

from bms_gateway.simulator import SiteConditions
from tests.bms_gateway.bacnet.workstation import ALL, OBJECT_LIST, OBJECT_NAME, STATUS_FLAGS, UNITS, workstation
from tests.bms_gateway.rig import rig, shipped

MAP = shipped("points-bacnet.toml")
DEVICE = {"type": 8, "instance": 1001}


def test_it_finds_the_device_and_reads_values_units_and_flags():
    winter = SiteConditions(cooling_kw=912.5, other_kw=300, dry_bulb_c=-5.5, wet_bulb_c=-6.0)
    with rig(point_map=MAP, loads=lambda _: winter, soc=0.625) as its, workstation(its.bms.address, MAP) as peer:
        assert peer.call("whoIs")["deviceId"] == 1001
        assert len(peer.call("readProperty", DEVICE, OBJECT_LIST)["values"]) == len(MAP.by_name) + 1
        assert [peer.read(name) for name in ("soc", "dry_bulb_c", "enable", "mode_status")] == [
            [62.5],
            [-5.5],
            [1],
            [3],
        ]
        assert [peer.read(name, UNITS) for name in ("soc", "dry_bulb_c", "cooling_kw")] == [[98], [62], [48]]
        assert peer.read("soc", STATUS_FLAGS)[0]["value"] == [0]
        its.bms.switch_on("missing-sensor:soc")
        assert (peer.read("soc", STATUS_FLAGS)[0]["value"], peer.read("soc")) == ([0b10], [62.5])
        everything = peer.call("readPropertyMultiple", [{"objectId": peer.object("mode"), "properties": [{"id": ALL}]}])
        found = {one["id"]: [value["value"] for value in one["value"]] for one in everything["values"][0]["values"]}
        assert (found[OBJECT_NAME], found[110][3], found[87]) == (["mode"], "ice", [None] * 16)


@pytest.mark.parametrize(
    ("name", "value", "priority", "code"), [("soc", 5, 8, 40), ("mode", 9, 8, 37), ("mode", 2, 6, 40)]
)
def test_a_write_to_an_input_or_out_of_range_or_at_priority_6_is_refused(name, value, priority, code):
    with rig(point_map=MAP) as its, workstation(its.bms.address, MAP) as peer:
        assert f"Code:{code}" in peer.command(name, value, priority)["error"]
