"""What the plant looks like at one poll. A value is None when it is unmapped or invalid, and never a made-up zero."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from bms_gateway import air
from bms_gateway.point_map import PointMap
from bms_gateway.roles import chiller_point, valve_point
from bms_gateway.scan import Sample
from plant_models.modes import Mode
from plant_models.plant import Plant

_METER_NOISE = 0.05  # of rated capacity: a load this far below zero is none; further, it is a fault


@dataclass(frozen=True, slots=True)
class ChillerReadings:
    """One chiller's status and meters."""

    name: str
    running: bool | None = None
    fault: bool | None = None
    cooling_kw: float | None = None
    power_kw: float | None = None


@dataclass(frozen=True, slots=True)
class AbsorptionReadings:
    """The absorption chiller's status, output and hot tank."""

    running: bool | None = None
    fault: bool | None = None
    cooling_kw: float | None = None
    hot_tank_c: float | None = None


@dataclass(frozen=True, slots=True)
class Readings:
    """The whole plant as one poll shows it, in kW, C and fractions."""

    time_s: float  # wall time
    monotonic_s: float
    soc: float | None = None  # as measured, so it may be a little outside 0 to 1
    ice_complete: bool | None = None
    cooling_kw: float | None = None  # the meter's, or from flow and temperatures
    site_kw: float | None = None
    plant_kw: float | None = None
    melt_kw: float | None = None
    charge_kw: float | None = None
    supply_c: float | None = None
    return_c: float | None = None
    glycol_c: float | None = None
    dry_bulb_c: float | None = None
    wet_bulb_c: float | None = None  # measured, or from humidity
    solar_w_m2: float | None = None
    chillers: tuple[ChillerReadings, ...] = ()  # in the plant file's order
    valves: Mapping[str, float | None] = field(default_factory=dict)  # 0 is closed and 1 open
    flow_proof: bool | None = None
    mode: Mode | None = None  # as the BMS reports it
    enable: bool | None = None
    override: bool | None = None
    supervised: bool | None = None  # the BMS says that it obeys the supervisor
    absorption: AbsorptionReadings | None = None
    blocked: str | None = None  # why control may not be taken now; None when it may
    problems: Mapping[str, str] = field(default_factory=dict)  # by point: why it has no value
    lost_writes: tuple[str, ...] = ()  # points that no longer hold what was written, as after a BMS restart
    flow_l_s: float | None = None
    cooling_call: bool | None = None
    values: Mapping[str, Any] = field(default_factory=dict, compare=False)  # by point, for each that has a value
    zeroed: frozenset[str] = field(default=frozenset(), compare=False)  # the points that hold a raw zero


def interpret(
    plant: Plant,
    point_map: PointMap,
    samples: Mapping[str, Sample],
    times_s: tuple[float, float],
    lost_writes: tuple[str, ...],
) -> Readings:
    """The readings in one scan of the points, as they are: the service judges them."""
    values: dict[str, Any] = {name: sample.value for name, sample in samples.items() if sample.value is not None}
    problems = {
        name: sample.problem
        for name, sample in samples.items()
        if sample.problem and (not sample.words or not point_map.by_name[name].role.written)
    }
    cooling_kw = values["cooling_kw"] if "cooling_kw" in values else water_side_kw(values, point_map)
    if cooling_kw is not None and cooling_kw < -_METER_NOISE * plant.rated_kw:
        problems["cooling_kw"], cooling_kw = f"{cooling_kw:.0f} kW is negative; are supply and return swapped?", None
        values.pop("cooling_kw", None)
    blocked = _blocked(point_map, values)
    return Readings(
        *times_s,
        blocked=blocked,
        problems=problems,
        lost_writes=tuple(name for name in lost_writes if name != "request" or not blocked),  # the BMS clears it then
        zeroed=frozenset(name for name, its in samples.items() if its.value == 0 or (its.words and not any(its.words))),
        **_fields(plant, values, cooling_kw),
    )


def revised(readings: Readings, plant: Plant, values: Mapping[str, Any]) -> Readings:
    """The same poll with other values for its points."""
    return replace(readings, **_fields(plant, values, values.get("cooling_kw")))


def water_side_kw(values: Mapping[str, Any], point_map: PointMap) -> float | None:
    """The cooling delivered, as flow * heat capacity * (return - supply)."""
    if not {"flow_l_s", "supply_c", "return_c"} <= values.keys():
        return None
    return float(values["flow_l_s"] * point_map.fluid_kj_per_l_k * (values["return_c"] - values["supply_c"]))


def _fields(plant: Plant, values: Mapping[str, Any], cooling_kw: float | None) -> dict[str, Any]:
    return {
        "values": values,
        "soc": _soc(plant, values),
        "cooling_kw": None if cooling_kw is None else max(cooling_kw, 0.0),
        "wet_bulb_c": _wet_bulb_c(values),
        "chillers": tuple(_chiller(chiller.name, values) for chiller in plant.chillers),
        "valves": {valve: _position(valve, values) for valve in plant.valves.names},
        "mode": values.get("mode_status"),
        "absorption": _absorption(values) if plant.absorption else None,
        **{name: values.get(name) for name in _AS_READ},
    }


_AS_READ = (
    "ice_complete", "site_kw", "plant_kw", "melt_kw", "charge_kw", "supply_c", "return_c", "glycol_c", "dry_bulb_c",
    "solar_w_m2", "flow_proof", "enable", "override", "supervised", "flow_l_s", "cooling_call",
)  # fmt: skip


def _soc(plant: Plant, values: Mapping[str, float]) -> float | None:
    if "soc" not in values and "stored_kwh" in values:
        return values["stored_kwh"] / plant.store.capacity_kwh
    return values.get("soc")


def _wet_bulb_c(values: Mapping[str, float]) -> float | None:
    if "wet_bulb_c" not in values and {"dry_bulb_c", "humidity"} <= values.keys():
        return air.wet_bulb_c(values["dry_bulb_c"], values["humidity"])
    return values.get("wet_bulb_c")


def _chiller(name: str, values: Mapping[str, Any]) -> ChillerReadings:
    roles = ("running", "fault", "cooling_kw", "power_kw")
    return ChillerReadings(name, *(values.get(chiller_point(name, role)) for role in roles))


def _absorption(values: Mapping[str, Any]) -> AbsorptionReadings:
    roles = ("running", "fault", "cooling_kw", "hot_tank_c")
    return AbsorptionReadings(*(values.get(f"absorption.{role}") for role in roles))


def _position(valve: str, values: Mapping[str, float]) -> float | None:
    """With end switches, a valve at neither end is taken as half open, and one at both as unknown."""
    position, opened, closed = (values.get(valve_point(valve, role)) for role in ("position", "opened", "closed"))
    if position is not None or opened is None or closed is None or (opened and closed):
        return position
    return 1.0 if opened else 0.0 if closed else 0.5


def _blocked(point_map: PointMap, values: Mapping[str, Any]) -> str | None:
    if point_map.control == "none":
        return "the point map is read-only"
    for name in ("enable", "override"):
        if name in point_map.points and name not in values:
            return f"the BMS's {name} point cannot be read"
    if values.get("override"):
        return "an operator has overridden the plant"
    return None if values.get("enable") else "the BMS has not enabled supervisory control"
