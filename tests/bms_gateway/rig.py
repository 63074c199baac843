"""A gateway and a simulated BMS, stepped together over a real socket."""

import os
import shutil
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime

import pytest

from bms_gateway.clock import ManualClock
from bms_gateway.default_map import default_point_map
from bms_gateway.gateway import Gateway, LinkError, open_link
from bms_gateway.point_map import PointMap
from bms_gateway.simulator import SimulatedBms, SiteConditions
from mpc.examples import config_dir
from mpc.site.plant_file import load_site
from mpc.site.point_file import load_points
from plant_models.modes import Mode
from plant_models.staging import charging_command, cooling_command

REFERENCE = config_dir() / "reference.toml"
PLANT = load_site(REFERENCE).plant
SMALL = load_site(config_dir() / "small.toml").plant
NOON_S = datetime(2026, 7, 1, 12, tzinfo=UTC).timestamp()
NIGHT_S = NOON_S + 11 * 3600
CONTROLS = ("mode", "valves")


def command(mode, plant=PLANT):
    """Every chiller runs that the mode allows."""
    mode, count = Mode(mode), len(plant.chillers)
    if mode.charges:
        shares_kw = [chiller.capacity_kw / 2 for chiller in plant.chillers]
        return charging_command(plant, (True,) * count, shares_kw, plant.rated_kw / 3, 25, mode is Mode.CHARGE_AND_COOL)
    on = mode not in (Mode.IDLE, Mode.ICE)
    shares_kw = [on * chiller.capacity_kw / 4 for chiller in plant.chillers]
    melt_kw = plant.rated_kw / 8 * mode.melts
    return cooling_command(plant, (on,) * count, shares_kw, melt_kw, 25, mode is Mode.CHILLER_PRIORITY)


@dataclass
class Rig:
    bms: SimulatedBms
    gateway: Gateway
    clock: ManualClock
    point_map: PointMap

    def poll(self, asked, then_s=30):
        readings = self.gateway.read()
        self.gateway.beat()
        progress = self.gateway.apply(asked, readings)
        self.wait(then_s)
        return progress

    def drive(self, asked, every_s=30):
        """Polls until it has settled or failed."""
        for _ in range(400):
            if (progress := self.poll(asked, every_s)).state != "moving":
                return progress
        raise AssertionError(f"still {progress.reason}")

    def hold(self, asked, seconds, every_s=60):
        return {self.poll(asked, every_s).state for _ in range(seconds // every_s)}

    def wait(self, seconds):
        self.clock.advance(seconds)
        self.bms.tick()

    def link(self):
        """A second Modbus master on the same BMS."""
        return closing(open_link(self.point_map, self.bms.address))

    def write(self, values):
        with closing(open_link(self.point_map, self.bms.address)) as link:
            for name, value in values.items():
                point = self.point_map.by_name[name]
                link.devices[point.device].write(point, point.encode(value))


@contextmanager
def rig(control="mode", plant=PLANT, point_map=None, loads=None, start_s=NOON_S, **options):
    point_map = point_map or default_point_map(plant, control).changed(link={"timeout_s": 30})
    clock = ManualClock(start_s)
    loads = loads or (lambda _: SiteConditions(0.375 * plant.rated_kw, 300))
    with (
        SimulatedBms(plant, point_map, clock, loads, **options) as bms,
        closing(Gateway(plant, point_map, open_link(point_map, bms.address), clock)) as gateway,
    ):
        yield Rig(bms, gateway, clock, point_map)


def shipped(name, timeout_s=30):
    return load_points(load_site(REFERENCE), config_dir() / name).changed(link={"timeout_s": timeout_s})


def edited(point_map, changes):
    """A copy with points, named as in `by_name`, changed key by key or (with None) removed."""
    table = point_map.model_dump(exclude_unset=True)
    for name, keys in changes.items():
        *path, key = name.split(".") if "." in name else ("points", name)
        group = table
        for part in path:
            group = group.setdefault(part, {})
        if keys is None:
            del group[key]
        else:
            group[key] = group.get(key, {}) | keys
    return PointMap.model_validate(table)


def eventually(read):
    """A short time-out can also run out on a busy machine."""
    for _ in range(100):
        try:
            return read()
        except LinkError as error:
            last = error
    raise last


def missing(what):
    """A peer that CI installs must never be skipped there."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{what} is not installed")


def tool(name):
    return shutil.which(name) or missing(name)
