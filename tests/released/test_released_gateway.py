"""Programs written against the first release of bms_gateway, in that release's own terms."""

from contextlib import closing

import pytest

from bms_gateway.blocks import plan_blocks, spare_read
from bms_gateway.gateway import Gateway
from bms_gateway.link import Link, open_link
from bms_gateway.point import MODICON_DIGITS, Address, Addressing, Place, Point, Table  # noqa: F401
from bms_gateway.scan import scan
from bms_gateway.tables import modicon
from tests.bms_gateway.rig import PLANT, rig


def test_a_map_is_scanned_block_by_block():
    with rig(soc=0.25) as its, closing(open_link(its.point_map, its.bms.address)) as link:
        samples = scan(link, plan_blocks(its.point_map))
        assert (samples["soc"].value, link.settings.port) == (pytest.approx(0.25), its.bms.port)
    table, start, size = place = its.point_map.by_name["soc"].place
    assert (table, start, size, modicon(place)) == ("input", 1, 1, "30002")


def test_a_link_made_from_settings_reads_registers_and_serves_a_gateway():
    with rig(soc=0.25) as its:
        settings = its.point_map.changed(link={"port": its.bms.port}).link
        with closing(Link(settings, spare_read(plan_blocks(its.point_map)))) as link:
            assert link.read(Place("input", 1, 1)) == (2500,)
            assert Gateway(PLANT, its.point_map, link, its.clock).read().soc == pytest.approx(0.25)
