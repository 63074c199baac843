"""Sequencing, judged by what really happened in the simulated plant."""

import itertools
import random
from contextlib import closing, suppress

import pytest

from bms_gateway.default_map import default_point_map
from bms_gateway.gateway import Gateway, LinkError, open_link
from plant_models.modes import VALVES, Mode
from tests.bms_gateway.rig import CONTROLS, NIGHT_S, PLANT, SMALL, command, rig

OTHER_PIPEWORK = PLANT.changed(
    valves={
        "idle": ["V1"],
        "charge": ["V1", "V2"],
        "chiller": ["V3"],
        "ice": ["V2", "V4"],
        "chiller_and_ice": ["V2", "V3"],
    }
)
PLANTS = pytest.mark.parametrize("plant", [PLANT, SMALL, OTHER_PIPEWORK], ids=["reference", "small", "other"])


@PLANTS
@pytest.mark.parametrize("control", CONTROLS)
def test_every_change_of_mode_is_safe_and_stops_no_chiller_that_is_to_go_on(control, plant):
    with rig(control, plant) as its:
        for first, second in itertools.permutations(plant.valves.modes, 2):
            assert its.drive(command(first, plant), every_s=60).state == "settled"
            its.bms.log.switches.clear()
            assert its.drive(command(second, plant)).state == "settled", (first, second)
            assert its.gateway.read().valves == plant.valves.states(second)
            staying = {
                a.name
                for a, b in zip(*(command(m, plant).chillers for m in (first, second)), strict=True)
                if a.on == b.on
            }
            assert not staying & {name for _, name, _ in its.bms.log.switches}, (first, second)
        assert not its.bms.log.unsafe
        assert len(its.bms.log.control) == 1


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize("stroke_s", [60, 300])
def test_the_building_is_cooled_through_every_change_between_modes_that_cool_it(control, stroke_s):
    with rig(control, soc=0.9, stroke_s=stroke_s) as its:
        for mode in (
            "ice",
            "chiller",
            "charge",
            "ice",
            "store_priority",
            "ice",
            "charge",
            "chiller_priority",
            "chiller",
        ):
            assert its.drive(command(mode)).state == "settled"
            its.hold(command(mode), 600)
        assert (its.bms.log.unmet_kwh, list(its.bms.log.unsafe)) == (0, [])


def test_the_order_of_a_change_from_chillers_to_ice():
    with rig("valves") as its:
        its.drive(command("chiller"))
        reasons = [its.poll(command("ice")).reason for _ in range(6)]
    assert list(dict.fromkeys(reasons)) == [
        "waiting for valves (V2 to open)",
        "waiting for chillers to stop (glycol)",
        "waiting for valves (V3 to close, V4 to close)",
        None,
    ]


@pytest.mark.parametrize("fault", ["wild-sensor:glycol_c=5", "slow-writes=50"])
def test_after_ice_making_the_load_stays_shut_off_though_the_sensor_lies_or_writes_are_slow(fault):
    with rig("valves") as its:
        its.drive(command("charge"))
        its.hold(command("charge"), 600)
        assert its.bms.equipment.glycol_c < -3
        its.bms.switch_on(fault)
        assert its.drive(command("chiller"), every_s=5).state == "settled"
        assert not its.bms.log.unsafe


def test_taking_over_from_local_ice_making_assumes_that_the_glycol_is_still_cold():
    with rig("valves", start_s=NIGHT_S) as its:
        its.wait(600)
        assert its.gateway.read().glycol_c < -3
        its.bms.switch_on("wild-sensor:glycol_c=5")
        assert its.drive(command("ice"), every_s=5).state == "settled"
        assert not its.bms.log.unsafe


@pytest.mark.parametrize(
    ("first", "fault", "second", "awaited"),
    [
        ("chiller", "stuck-valve:V2", "ice", "valves (V2 to open)"),
        ("chiller", "stuck-valve:V3", "charge", "valves (V3 to close)"),
        ("chiller", "stuck-sensor:valves.V5.position", "store_priority", "valves (V5 to open)"),
        ("chiller", "missing-sensor:valves.V4.position", "chiller", "valves (V4 to open)"),
        ("chiller", "wild-sensor:valves.V1.position=1", "chiller", "valves (V1 to close)"),
        ("chiller", "stuck-sensor:chillers.glycol.running", "ice", "chillers to stop (glycol)"),
        ("idle", "stuck-sensor:flow_proof", "chiller", "flow in the loop"),
        ("charge", "stuck-sensor:glycol_c", "chiller", "the glycol to warm after ice making"),
        ("charge", "missing-sensor:glycol_c", "ice", "the glycol to warm after ice making"),
    ],
)
def test_what_cannot_be_proved_ends_in_a_hand_back(first, fault, second, awaited):
    with rig("valves") as its:
        its.drive(command(first))
        its.hold(command(first), 300)
        its.bms.switch_on(fault)
        progress = its.drive(command(second))
        assert (progress.state, progress.reason.partition(" s for ")[2]) == ("failed", awaited)
        assert (its.bms.supervised, list(its.bms.log.unsafe)) == (False, [])


@pytest.mark.parametrize(("position", "runs"), [(0.8, True), (0.2, False)])
def test_a_valve_that_reads_nearly_open_stops_no_chiller(position, runs):
    with rig("valves") as its:
        its.drive(command("chiller"))
        its.bms.switch_on(f"stuck-sensor:valves.V4.position={position}")
        its.poll(command("chiller"))
        assert its.gateway.read().chillers[1].running is runs


def test_lost_flow_stops_the_loop_chiller_at_once():
    with rig("valves") as its:
        its.drive(command("chiller"))
        its.bms.switch_on("wild-sensor:flow_proof=0")
        its.poll(command("chiller"))
        assert [chiller.running for chiller in its.gateway.read().chillers] == [True, False]


@pytest.mark.parametrize("control", CONTROLS)
def test_freezing_glycol_at_the_load_hands_back_at_once(control):
    with rig(control) as its:
        its.drive(command("chiller"))
        its.bms.switch_on("wild-sensor:glycol_c=-2")
        assert its.poll(command("chiller")).reason == "glycol at -2.0 C is reaching the load"
        assert not its.bms.supervised


def test_control_is_not_taken_while_the_bms_strokes_its_valves():
    with rig("valves", start_s=NIGHT_S - 3630) as its:
        its.wait(60)
        assert its.poll(command("ice")).reason == "waiting for the valves to rest on a listed row, with flow"
        assert list(its.bms.log.writes) == ["heartbeat"]
        assert its.drive(command("ice")).state == "settled"


def random_fault(chance, its, plant):
    sensor = chance.choice([name for name, point in its.point_map.by_name.items() if not point.role.written])
    return chance.choice(
        [
            f"stuck-valve:{chance.choice(VALVES)}",
            f"stuck-sensor:valves.{chance.choice(VALVES)}.position",
            f"{chance.choice(['stuck', 'missing'])}-sensor:{sensor}",
            f"chiller-trip:{chance.choice(plant.chillers).name}",
            f"slow-writes={chance.randint(1, 50)}",
            f"restart={chance.randint(0, 400)}",
            f"exception-replies={chance.choice([2, 4, 6])}",
            "override",
            "enable-off",
        ]
    )


@PLANTS
@pytest.mark.parametrize("control", CONTROLS)
def test_random_commands_under_random_faults_are_never_unsafe(control, plant):
    check_random_run(control, plant, seed=1, faults=25)


def check_random_run(control, plant, seed, faults):
    chance = random.Random(seed)
    with rig(control, plant) as its:
        for _ in range(faults):
            fault, asked = random_fault(chance, its, plant), command(chance.choice(plant.valves.modes), plant)
            onset = chance.randrange(8)
            for poll in range(chance.randint(10, 40)):
                if poll == onset:
                    its.bms.switch_on(fault)
                if chance.random() < 0.15:
                    asked = command(chance.choice(plant.valves.modes), plant)
                with suppress(LinkError):
                    its.poll(asked, 0)
                its.wait(chance.choice([2, 10, 30, 60]))
            its.bms.switch_off()
            its.wait(60)
            with suppress(LinkError):
                its.drive(asked)  # it may yet fail for what went before
            assert (its.drive(asked).state, its.bms.supervised) == ("settled", True), fault
            assert not its.bms.log.unsafe, fault


class CutLink:
    """Fails at one write, either before or after it reaches the BMS."""

    def __init__(self, link, writes_left, lands):
        self.read, self.close = link.read, link.close
        self._link, self.writes_left, self._lands = link, writes_left, lands

    def write(self, place, words):
        self.writes_left -= 1
        if self.writes_left != -1 or self._lands:
            self._link.write(place, words)
        if self.writes_left == -1:
            raise LinkError("cut")


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize("lands", [True, False])
def test_a_change_cut_short_at_any_write_is_safe_and_is_finished_later(control, lands):
    point_map = default_point_map(PLANT, control).changed(link={"timeout_s": 30})
    with rig(point_map=point_map) as its:
        link = CutLink(open_link(point_map, its.bms.address), -2, lands)
        with closing(Gateway(PLANT, point_map, link, its.clock)) as its.gateway:
            for cut_at, mode in itertools.product(range(16), (Mode.CHARGE, Mode.CHILLER, Mode.ICE)):
                link.writes_left = cut_at
                with suppress(LinkError):
                    its.drive(command(mode), every_s=60)
                link.writes_left = -2
                its.wait(120)
                assert its.drive(command(mode), every_s=60).state == "settled"
        assert not its.bms.log.unsafe
