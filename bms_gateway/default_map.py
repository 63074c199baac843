"""A complete point map for any plant, and a map as commented TOML."""

import json
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from bms_gateway import codec
from bms_gateway.point_map import PointMap
from bms_gateway.roles import ABSORPTION_ROLES, CHILLER_ROLES, COUNTERS, PLANT_ROLES, VALVE_ROLES, Role
from plant_models.modes import Mode
from plant_models.plant import Plant

DEFAULT_PORT = 5020
# A BMS may be programmed to the built-in map, so no point is ever added to it unasked.
_OPTIONAL = {"cooling_call", "bms_heartbeat", "condenser_setpoint_c"}
_ALTERNATIVES = {"stored_kwh", "humidity", "limit_fraction", "opened", "closed", *COUNTERS}
_MOST_OVER_RATING = 3  # a chiller passes its rating in cool weather, and a load may pass the plant's
_NOTES = {
    "control": '"mode": the BMS sequences its valves; "valves": they are driven from here; "none": read only',
    "addressing": 'or "one-based", or "modicon" (40001). It cannot be guessed: ask',
    "byte_order": 'of 32-bit values; or "CDAB" (low word first), "BADC", "DCBA"',
    "kind": 'or "rtu-over-tcp", or "rtu" with serial_port, baud, parity and stop_bits',
    "port": "most devices use 502",
    "gap_s": "between requests, for devices that need a pause",
    "writes": '"single" for functions 5 and 6 only, "multiple" for 15 and 16 only',
    "watchdog_s": "as set in the BMS: it takes the plant back when the heartbeat is still for this long",
    "verify_s": "for a write to be read back",
    "mode_s": "for the BMS to reach a mode",
    "stroke_s": "for a valve to be proved",
    "stop_s": "for a chiller to stop",
    "flow_s": "for flow to be proved",
    "min_warm_s": "after ice making the load's valves stay shut for this long,",
    "max_warm_s": "and for up to this long until the glycol reads safe_glycol_c",
}


def default_point_map(
    plant: Plant, control: Literal["mode", "valves"] = "mode", extras: Sequence[str] = ()
) -> PointMap:
    """The built-in map, with the plant's points named in `extras` after all the others.

    Each of the four tables is filled from address 0 with no holes, so a poll is four requests.
    """
    next_address: Counter[str] = Counter()

    def group(roles: Mapping[str, Role], rated_kw: float, without: str = "") -> dict[str, Any]:
        left_out = {*_ALTERNATIVES, *_OPTIONAL, without}
        return placed({key: _point(key, role, rated_kw) for key, role in roles.items() if key not in left_out})

    def placed(points: dict[str, Any]) -> dict[str, Any]:
        for key, point in points.items():
            points[key] = {"table": point["table"], "address": next_address[point["table"]]} | point
            next_address[point["table"]] += codec.width(point.get("type", "uint16"))
        return points

    table: dict[str, Any] = {
        "format": 1,
        "control": control,
        "addressing": "zero-based",
        "byte_order": "ABCD",
        "link": {"kind": "tcp", "host": "127.0.0.1", "port": DEFAULT_PORT},
        "points": group(PLANT_ROLES, _plant_scale_kw(plant)),
        "chillers": {chiller.name: group(CHILLER_ROLES, chiller.capacity_kw) for chiller in plant.chillers},
        "valves": {v: group(VALVE_ROLES, 0, "command" if control == "mode" else "") for v in plant.valves.names},
    }
    if machine := plant.absorption:
        table["absorption"] = group(ABSORPTION_ROLES, machine.capacity_kw, "" if machine.heater else "heater")
    last = [*extras, *["condenser_setpoint_c"] * bool(plant.condenser_setpoint_range_c)]
    table["points"] |= placed({key: _point(key, PLANT_ROLES[key], 0) for key in last})
    return PointMap.model_validate(table)


def point_map_toml(point_map: PointMap) -> str:
    """The text of a file that reads back as this map."""
    table = point_map.model_dump(exclude_unset=True)
    top = {"format": 1, "control": point_map.control} | {k: v for k, v in table.items() if not isinstance(v, dict)}
    link = point_map.link.model_dump(include={"kind", "device_id", "timeout_s", "gap_s", "writes"})
    times = None if point_map.control == "valves" else {"watchdog_s", "verify_s", "mode_s"}
    lines = [
        "# Where the BMS keeps each point. docs/points.md lists every key; `ice-mpc points PLANT` reads them all.",
        '# A value is raw * scale + offset, in its unit. A raw value listed in `invalid` means "no reading".',
        *_settings(top),
        *["", "[link]", *_settings(table.get("link", {}) | link)],
        *["", "[sequencing] # when a time runs out, the plant is handed back"],
        *_settings(point_map.sequencing.model_dump(include=times) | table.get("sequencing", {})),
        *_points("points", table["points"], PLANT_ROLES),
    ]
    for name, group in table.get("chillers", {}).items():
        lines += _points(f"chillers.{_key(name)}", group, CHILLER_ROLES)
    for name, group in table.get("valves", {}).items():
        lines += _points(f"valves.{_key(name)}", group, VALVE_ROLES)
    if table.get("absorption"):
        lines += _points("absorption", table["absorption"], ABSORPTION_ROLES)
    return "\n".join(lines) + "\n"


def _plant_scale_kw(plant: Plant) -> float:
    """A large store may carry more than the chillers can."""
    return max(plant.rated_kw + (plant.absorption.capacity_kw if plant.absorption else 0), plant.store.capacity_kwh / 4)


def _point(key: str, role: Role, rated_kw: float) -> dict[str, Any]:
    if role.kind == "switch":
        return {"table": "coil" if role.written else "discrete"}
    point: dict[str, Any] = {"table": "holding" if role.written else "input"}
    if role.kind == "mode":
        return point | {"states": {mode.value: code for code, mode in enumerate(Mode, start=1)}}
    if role.kind == "temperature":
        point |= {"type": "int16", "scale": 0.1, "unit": "C"}
        return point | ({"deadband": 0.25} if role.written else {"invalid": [0x8000]})
    if role.kind == "fraction":
        point |= {"scale": 0.01, "unit": "%"}
        return point | ({"deadband": 2} if role.written else {"invalid": [0xFFFF]})
    if role.kind == "power":
        point |= {"type": "float32", "unit": "kW"}
        point |= {} if key == "site_kw" else {"max": float(f"{_MOST_OVER_RATING * rated_kw:.2g}")}
        return point | ({"deadband": float(f"{rated_kw / 400:.1g}")} if role.written else {})
    if role.kind == "energy":
        return point | {"type": "uint32", "scale": 0.1, "unit": "kWh"}
    if role.kind == "flow":
        return point | {"type": "float32", "unit": "L/s"}
    return point | ({"unit": "W/m2", "invalid": [0xFFFF]} if role.kind == "sun" else {})


def _settings(table: Mapping[str, Any]) -> list[str]:
    return [
        f"{key} = {_value(value)}" + (f" # {_NOTES[key]}" if key in _NOTES else "")
        for key, value in table.items()
        if value is not None
    ]


def _points(heading: str, group: Mapping[str, Any], roles: Mapping[str, Role]) -> list[str]:
    lines = ["", f"[{heading}]"]
    for key, point in group.items():
        lines += [f"# {'Written' if roles[key].written else 'Read'}. {roles[key].meaning}.", f"{key} = {_value(point)}"]
    return lines


def _value(value: Any, code: bool = False) -> str:
    if isinstance(value, dict):
        pairs = (f"{_key(key)} = {_value(item, key == 'invalid')}" for key, item in value.items() if item is not None)
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_value(item, code) for item in value) + "]"
    if code:
        return f"0x{value:04X}" if isinstance(value, int) and value > 0 else repr(value)
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return json.dumps(int(value) if whole else value, ensure_ascii=False).replace("\x7f", "\\u007F")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)
