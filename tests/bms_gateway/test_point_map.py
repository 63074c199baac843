import tomllib
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bms_gateway.blocks import plan_blocks, spare_read
from bms_gateway.default_map import default_point_map, point_map_toml
from bms_gateway.fit import misfits
from bms_gateway.point_map import PointMap
from mpc.examples import config_dir
from mpc.site.plant_file import load_site
from mpc.site.point_file import load_points
from plant_models.errors import InputError
from tests.bms_gateway.rig import CONTROLS, PLANT, REFERENCE, edited

SITE = load_site(REFERENCE)


def plant_of(names, capacity_kw=500.0, absorption=None):
    chillers = [{"name": name, "capacity_kw": capacity_kw, "makes_ice": i % 2 == 0} for i, name in enumerate(names)]
    return PLANT.changed(chillers=chillers, absorption=absorption)


@pytest.mark.parametrize(("file", "control"), [("points.toml", "mode"), ("points-valves.toml", "valves")])
def test_the_shipped_maps_are_the_defaults(file, control):
    assert load_points(SITE, config_dir() / file).by_name == default_point_map(PLANT, control).by_name


def test_a_plant_that_names_no_map_gets_the_default():
    assert load_points(replace(SITE, points_path=None)) == default_point_map(PLANT)


@given(
    st.lists(
        st.text(st.characters(min_codepoint=32, codec="utf-8"), min_size=1, max_size=9),
        min_size=1,
        max_size=8,
        unique=True,
    ),
    st.floats(1, 1e5),
    st.sampled_from([None, {}, {"heater": {"kind": "electric"}}]),
    st.sampled_from(CONTROLS),
)
def test_any_plant_has_a_default_map_that_fits_and_survives_a_file(names, capacity_kw, absorption, control):
    plant = plant_of(names, capacity_kw, absorption)
    point_map = default_point_map(plant, control)
    assert misfits(plant, point_map) == []
    assert len(plan_blocks(point_map)) == 4
    assert ("absorption.heater" in point_map.by_name) == bool(absorption)
    assert PointMap.model_validate(tomllib.loads(point_map_toml(point_map))).by_name == point_map.by_name


@given(st.integers(2, 125), st.integers(0, 20))
def test_no_read_passes_the_limit_or_splits_a_value(max_registers, max_hole):
    point_map = default_point_map(plant_of("abcdefgh")).changed(
        link={"max_registers": max_registers, "max_hole": max_hole}
    )
    blocks = plan_blocks(point_map)
    assert sorted(point.name for block in blocks for point in block.points) == sorted(point_map.by_name)
    for block in blocks:
        table, start, size = block.place
        assert size <= max_registers or table in ("coil", "discrete")
        assert all(start <= p.place.start and p.place.start + p.place.size <= start + size for p in block.points)
    probe = spare_read(blocks)
    assert (probe.table, probe.size) not in {(block.place.table, block.place.size) for block in blocks}


def test_a_hole_is_spanned_only_when_the_map_allows():
    holed = edited(default_point_map(PLANT), {"flow_l_s": None})
    assert [len(plan_blocks(holed.changed(link={"max_hole": n}))) for n in (0, 1, 2)] == [5, 5, 4]


SOC = 'soc = { table = "input", address = 1, scale = 0.01, unit = "%"'


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 3", "reads format 2; upgrade"),
        ("format = 1", 'format = "1"', "bad.toml: format: "),
        ('addressing = "zero-based"', "", "say how addresses are counted"),
        ('addressing = "zero-based"', 'addressing = "one-based"', "points.enable: address 0 does not exist"),
        ('addressing = "zero-based"', 'addressing = "modicon"', "is in the coil table, not discrete"),
        ('byte_order = "ABCD"', 'byte_order = "litle"', "byte_order: 'litle' is not a choice"),
        ("soc = ", "sco = ", "points.sco: unknown point; did you mean 'soc'"),
        (SOC, SOC.replace("scale", "scael"), "did you mean 'scale'"),
        (SOC, SOC.replace("0.01", "0"), "scale must not be 0"),
        (SOC, SOC.replace('"%"', '"kW"'), "unknown unit 'kW'; the choices are fraction, %"),
        (SOC, SOC.replace(', unit = "%"', ""), "say whether"),
        (SOC, SOC.replace('table = "input", ', ""), "give table"),
        (SOC, SOC.replace("address = 1", "address = 65536"), "does not exist"),
        (SOC, SOC + ', type = "uint32"', "soc and cooling_kw overlap"),
        (SOC, SOC + ", bit = 1", "bit does not apply"),
        (SOC, SOC + ", min = 200", "leave nothing"),
        ("invalid = [0x8000]", "invalid = [0x18000]", "does not fit"),
        ('heartbeat = { table = "holding"', 'heartbeat = { table = "input"', "input table is read-only"),
        ('request = { table = "coil", address = 0', 'request = { table = "holding", address = 90, bit = 2', "one bit"),
        ('request = { table = "coil", address = 0', 'request = { table = "coil", address = 1', "overlap"),
        ('writes = "auto"', 'writes = "single"', "both words of a float32"),
        ('kind = "tcp"', 'kind = "rtu"', "needs serial_port"),
        ("ice = 4, ", "", "no code for 'ice'"),
        ("ice = 4, ", "ice = 3, ", "same code"),
        ("[chillers.base]", "[chillers.bse]", "no such chiller; did you mean 'base'"),
        ("heartbeat = ", "# ", 'heartbeat: control = "valves" needs this point'),
        ("\nglycol_c = ", "\n# ", 'glycol_c: control = "valves" needs this point'),
        ('control = "valves"', 'control = "mode"', "the BMS drives the valves"),
        ("position = ", "# ", "valves.V2: a driven valve must be proved"),
        ('address = 13, type = "int16"', 'address = 13, type = "uint16"', "glycol.leaving_c: the plant needs a value"),
    ],
)
def test_a_bad_map_is_refused_with_the_place_and_the_cure(tmp_path, old, new, message):
    text = (config_dir() / "points-valves.toml").read_text()
    assert old in text
    (path := tmp_path / "bad.toml").write_text(text.replace(old, new))
    with pytest.raises(InputError) as refusal:
        load_points(SITE, path)
    assert str(refusal.value).startswith(str(path))
    assert message in str(refusal.value)


def test_valves_are_not_driven_where_they_cannot_keep_ice_making_from_the_load():
    plant = PLANT.changed(valves={"charge": ["V3", "V4"]})
    assert "cannot keep freezing glycol" in misfits(plant, default_point_map(plant, "valves"))[0]
    assert misfits(plant, default_point_map(plant, "mode")) == []
