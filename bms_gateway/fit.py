"""Whether a point map can serve a plant, and what it leaves unseen."""

from collections.abc import Iterator
from dataclasses import dataclass

from bms_gateway.paths import Paths
from bms_gateway.point import BadValueError
from bms_gateway.point_map import PointMap
from bms_gateway.roles import chiller_point, valve_point
from plant_models.modes import Mode
from plant_models.plant import Plant
from plant_models.settings import nearest_hint


def misfits(plant: Plant, point_map: PointMap) -> list[str]:
    """The reasons why this map cannot serve this plant, each with its cure."""
    found = [*_strangers(plant, point_map), *_missing_readings(point_map)]
    if point_map.control != "none":
        found += [*_missing_controls(plant, point_map), *_unwritable(plant, point_map)]
    if point_map.control == "valves":
        found += _missing_proof(plant, point_map)
    return found


@dataclass(frozen=True)
class BlindSpot:
    """Something that a map leaves the service unable to see. Such a map is still accepted."""

    text: str
    risks_comfort: bool = False  # the service then keeps a standing alarm in auto


def blind_spots(plant: Plant, point_map: PointMap) -> list[BlindSpot]:
    """A map's gaps, each with the points that would close it. Those that risk comfort come first."""
    mapped = point_map.by_name.keys()

    def without(*roles: str) -> str:
        return ", ".join(c.name for c in plant.chillers if not any(chiller_point(c.name, r) in mapped for r in roles))

    has_water_side = {"flow_l_s", "supply_c", "return_c"} <= mapped
    witnesses = bool({"cooling_kw", "cooling_kwh"} & mapped) + has_water_side + (not without("cooling_kw", "power_kw"))
    warmth = "is only inferred from return_c" if "return_c" in mapped else "cannot be seen"
    silent = without("running", "fault")
    gaps = (
        ("supply_c" not in mapped, True, f"warm supply water {warmth}; map supply_c"),
        (silent, True, f"a trip of {silent} is at best inferred from the meters; map running and fault"),
        ("cooling_call" not in mapped, False, "a call for cooling cannot be seen while the load is shut off, unless "
         "chilled water keeps flowing; map cooling_call"),
        ("bms_heartbeat" not in mapped, False, "frozen data is noticed only after ten minutes or more; "
         "map bms_heartbeat"),
        (witnesses < 2, False, "nothing can check the load meter; map flow_l_s, supply_c and return_c, or each "
         "chiller's cooling_kw or power_kw"),
        (not {"site_kw", "site_kwh"} & mapped, False, "the site's demand cannot be seen; map site_kw or site_kwh"),
        (not {"soc", "stored_kwh"} & mapped, False, "the ice is known only by an energy balance; map soc"),
        (plant.condenser_setpoint_range_c and "condenser_setpoint_c" not in mapped, False, "the condenser-water "
         "setpoint cannot be sent, so the BMS keeps its own; map condenser_setpoint_c"),
    )  # fmt: skip
    return [BlindSpot(text, risks_comfort) for is_open, risks_comfort, text in gaps if is_open]


def _strangers(plant: Plant, point_map: PointMap) -> Iterator[str]:
    names = [chiller.name for chiller in plant.chillers]
    for name in point_map.chillers:
        if name not in names:
            yield f"chillers.{name}: the plant has no such chiller; {nearest_hint(name, names)}"
    for name in point_map.valves:
        if name not in plant.valves.names:
            yield f"valves.{name}: the plant has no such valve; {nearest_hint(name, plant.valves.names)}"
    if point_map.absorption and not plant.absorption:
        yield "absorption: the plant has no absorption chiller; remove the table"
    for name, point in point_map.by_name.items():
        if name.startswith("valves.") and point.role.written and point_map.control == "mode":
            yield f'{name}: with control = "mode" the BMS drives the valves; remove it, or set control = "valves"'


def _missing_readings(point_map: PointMap) -> Iterator[str]:
    mapped = point_map.points.keys()
    if not {"cooling_kw", "cooling_kwh"} & mapped and not {"flow_l_s", "supply_c", "return_c"} <= mapped:
        yield "points: the load is not mapped; give cooling_kw, cooling_kwh, or flow_l_s with supply_c and return_c"
    if not {"soc", "stored_kwh", "ice_complete"} & mapped:
        yield "points: the ice is not mapped; give soc, stored_kwh or at least ice_complete"
    for valve, group in point_map.valves.items():
        if ("opened" in group) != ("closed" in group):
            yield f"valves.{valve}: one end switch proves only one end; give both opened and closed, or position"


def _missing_controls(plant: Plant, point_map: PointMap) -> Iterator[str]:
    needed = ["enable", "heartbeat", "request", *(chiller_point(c.name, "enable") for c in plant.chillers)]
    if point_map.control == "mode":
        needed += ["mode", "mode_status"]
    else:
        needed += ["glycol_c", "flow_proof", *(chiller_point(c.name, "running") for c in plant.chillers)]
        needed += [chiller_point(c.name, "leaving_c") for c in plant.chillers if c.makes_ice]
        needed += [valve_point(valve, "command") for valve in plant.valves.names if valve in Paths(plant).used]
    if plant.absorption:
        needed += ["absorption.enable", *(["absorption.heater"] if plant.absorption.heater else [])]
    for name in needed:
        if name not in point_map.by_name:
            yield f'{name}: control = "{point_map.control}" needs this point; map it, or set control = "none"'


def _unwritable(plant: Plant, point_map: PointMap) -> Iterator[str]:
    """Values that are sure to be asked for."""
    wanted: list[tuple[str, float | Mode]] = [(name, m) for name in ("mode", "mode_status") for m in plant.valves.modes]
    for chiller in plant.chillers:
        setpoints_c = (plant.loop.coldest_brine_c, plant.glycol_supply_c) if chiller.makes_ice else (chiller.leaving_c,)
        wanted += [(chiller_point(chiller.name, "leaving_c"), setpoint_c) for setpoint_c in setpoints_c]
        wanted += [(chiller_point(chiller.name, "limit_kw"), kw) for kw in (0.0, chiller.capacity_kw)]
    wanted += [("condenser_setpoint_c", setpoint_c) for setpoint_c in plant.condenser_setpoint_range_c or ()]
    for name, value in wanted:
        try:
            if name in point_map.by_name:
                point_map.by_name[name].encode(value)
        except BadValueError as error:
            yield f"{name}: the plant needs a value that the point cannot carry: {error}"


def _missing_proof(plant: Plant, point_map: PointMap) -> Iterator[str]:
    paths = Paths(plant)
    for valve in plant.valves.names:
        if valve in paths.used and not {"position", "opened"} & point_map.valves.get(valve, {}).keys():
            yield f"valves.{valve}: a driven valve must be proved; give position, or opened and closed"
    if paths.rows[Mode.CHARGE] in paths.cooling_rows:
        yield (
            "the plant file's [valves] gives charge the row of a cooling mode, so the valves cannot keep freezing "
            'glycol from the load; correct it, or set control = "mode"'
        )
