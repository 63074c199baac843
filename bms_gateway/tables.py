"""A point map as rows of text: for the BMS contractor, and with live values for commissioning."""

from collections.abc import Mapping

from bms_gateway import codec
from bms_gateway.point import Place, Point, Value
from bms_gateway.point_map import PointMap
from bms_gateway.roles import UNITS
from bms_gateway.scan import Sample

Row = dict[str, str]


def device_lines(point_map: PointMap) -> list[str]:
    """A line for each device: its protocol and address, its points, and how they are addressed or commanded."""
    lines = []
    for name, link in point_map.links.items():
        points = point_map.points_on(name)
        written = sum(point.role.written for point in points)
        if link.kind != "bacnet":
            detail = f"; {link.addressing or point_map.addressing} addresses"
        else:
            detail = f" at priority {link.priority}" if written else ""
        counts = f"{len(points)} point{'s' * (len(points) > 1)}" + (f", {written} of them commands" if written else "")
        lines.append(f"{name}: {link}; {counts}{detail}")
    return lines


def contractor_rows(point_map: PointMap) -> list[Row]:
    """A row for each point, by address. A register is given both as sent and in Modicon's notation."""
    points = sorted(point_map.by_name.values(), key=lambda point: (point.device, point.place))
    rows = [
        {
            "point": point.name,
            "access": "write" if point.role.written else "read",
            "device": point.device,
            "object": str(point.place) if point.place.is_object else "",
            "table": "" if point.place.is_object else point.place.table,
            "address_from_0": "" if point.place.is_object else str(point.place.start),
            "modicon": "" if point.place.is_object else modicon(point.place),
            "type": "" if point.place.is_object else _type(point),
            "priority": _priority(point_map, point),
            "coding": _coding(point),
            "feedback": str(point.read_place) if point.settings.feedback else "",
            "meaning": point.role.meaning,
        }
        for point in points
    ]
    return _fitted(rows, point_map)


def live_rows(point_map: PointMap, samples: Mapping[str, Sample]) -> list[Row]:
    """A row for each point, in the map's order. A written point shows its feedback, where it has one."""
    rows = [
        {
            "point": name,
            "access": "write" if point.role.written else "read",
            "device": point.device,
            "object": str(point.read_place) if point.place.is_object else "",
            "modicon": "" if point.place.is_object else modicon(point.read_place),
            "raw": _raw(point, samples[name]),
            "value": _shown(point, samples[name].value),
            "priority": _commander(point_map, point, samples[name]),
            "problem": samples[name].problem or "",
        }
        for name, point in point_map.by_name.items()
    ]
    return _fitted(rows, point_map)


def modicon(place: Place) -> str:
    """A register's number in Modicon's notation, such as 30004."""
    return str(place)


def _fitted(rows: list[Row], point_map: PointMap) -> list[Row]:
    """The rows, without the columns that this map has no use for."""
    is_bacnet = [link.kind == "bacnet" for link in point_map.links.values()]
    unused = {"device"} if len(is_bacnet) == 1 else set()
    unused |= {"table", "address_from_0", "modicon", "type"} if all(is_bacnet) else set()
    unused |= set() if any(is_bacnet) else {"object", "priority"}
    return [{key: text for key, text in row.items() if key not in unused} for row in rows]


def _priority(point_map: PointMap, point: Point) -> str:
    return str(point_map.links[point.device].priority) if point.role.written and point.place.is_object else ""


def _commander(point_map: PointMap, point: Point, sample: Sample) -> str:
    if not (priority := _priority(point_map, point)) or not (sample.words or sample.commanded is not None):
        return ""
    ours = "not commandable" if sample.commanded is None else f"{priority} {'set' if sample.commanded else 'free'}"
    return f"{ours}; {sample.override}" if sample.override else ours


def _raw(point: Point, sample: Sample) -> str:
    if point.place.is_object and len(sample.words) > 1:
        return f"{codec.unpack(sample.words, point.data_type, point.order):.7g}"
    return " ".join(str(word) if point.is_bit else f"0x{word:04X}" for word in sample.words)


def _type(point: Point) -> str:
    if point.is_bit:
        return "bit"
    order = f" {point.order}" if point.place.size > 1 else " byte-swapped" if point.order in ("BADC", "DCBA") else ""
    return point.settings.type + order + ("" if point.settings.bit is None else f" bit {point.settings.bit}")


def _coding(point: Point) -> str:
    settings = point.settings
    if point.codes:
        parts = [", ".join(f"{'/'.join(map(str, codes))} {state}" for state, codes in point.codes.items())]
    elif point.role.kind == "switch":
        parts = ["0 on, 1 off" if settings.invert else "0 off, 1 on"]
    elif point.role.kind == "counter" and not point.role.written:
        parts = ["changes"]
    elif point.role.kind == "counter":
        parts = ["toggles" if point.is_bit else "counts 1 to 32767, and again"]
    else:
        formula = "raw" + (f" x {settings.scale:g}" if settings.scale != 1 else "")
        parts = [f"{point.unit} = {formula}" + (f" {settings.offset:+g}" if settings.offset else "")]
    parts += [f"{key} {limit:g}" for key, limit in (("min", settings.min), ("max", settings.max)) if limit is not None]
    parts += [f"no reading {_raw(point, Sample(words, None))}" for words in point.no_reading]
    return "; ".join(parts)


def _shown(point: Point, value: Value | None) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bool):
        return "on" if value else "off"
    theirs = f"{point.in_theirs(value):.6g} {point.unit}".rstrip()
    our_unit = next(iter(UNITS.get(point.role.kind, [""])))
    return theirs if point.unit in (our_unit, "%") else f"{theirs} ({value:.5g} {our_unit})"
