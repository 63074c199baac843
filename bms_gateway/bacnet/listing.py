"""The objects of a BACnet device as rows of text, as a start for a point map."""

from collections.abc import Mapping
from contextlib import closing

from bms_gateway.bacnet.client import (
    OBJECT_NAME,
    PRESENT_VALUE,
    PRIORITY_ARRAY,
    STATUS_FLAGS,
    UNITS,
    Client,
    Result,
    single,
)
from bms_gateway.bacnet.device import Flags
from bms_gateway.bacnet.messages import ObjectId, Property, Refusal, name_of
from bms_gateway.bacnet.units import MAP_UNITS, NO_UNITS
from bms_gateway.devices.addresses import OBJECT_TYPES
from bms_gateway.devices.settings import LinkSettings
from bms_gateway.errors import LinkError

_DESCRIPTION, _STATE_TEXT = Property("description"), Property("state-text")
_MOST_OBJECTS = 100_000


def object_rows(settings: LinkSettings) -> list[dict[str, str]]:
    """A row for each object of the device, in the device's order. Raises LinkError."""
    with closing(Client(settings)) as client:
        if settings.instance is None and isinstance(client.read_one(client.device, OBJECT_NAME), Refusal):
            client.find_instance()
        client.identify()
        results = client.read([(identifier, _shown(identifier)) for identifier in _object_list(client)])
    return [_row(identifier, found) for identifier, found in results.items()]


def _object_list(client: Client) -> list[ObjectId]:
    listed = client.read_one(client.device, Property("object-list"))
    if isinstance(listed, Refusal):  # most likely too long for one reply
        count = single(client.read_one(client.device, Property("object-list", 0)), int)
        if count is None or count > _MOST_OBJECTS:
            cure = "; give its --instance" if listed.reason == "unknown-object" else ""
            raise LinkError(f"{client}: its list of objects cannot be read ({listed}){cure}")
        elements = client.read([(client.device, (Property("object-list", i),)) for i in range(1, count + 1)])
        listed = [single(element, ObjectId) for element in elements.get(client.device, {}).values()]
    return [client.device] if not listed else [one for one in listed if isinstance(one, ObjectId)]


def _shown(identifier: ObjectId) -> tuple[Property, ...]:
    if identifier.type not in OBJECT_TYPES.values():
        return OBJECT_NAME, _DESCRIPTION
    coding = {"analog": (UNITS,), "multi": (_STATE_TEXT,)}.get(identifier.type.partition("-")[0], ())
    commands = () if identifier.type.endswith("-input") else (PRIORITY_ARRAY,)
    return OBJECT_NAME, _DESCRIPTION, PRESENT_VALUE, STATUS_FLAGS, *coding, *commands


def _row(identifier: ObjectId, found: Mapping[Property, Result]) -> dict[str, str]:
    value, number = single(found.get(PRESENT_VALUE, []), object), single(found.get(UNITS, []), int)
    unit = NO_UNITS if number is None else name_of("unit", number)
    states, slots = (
        result if isinstance(result := found.get(key), list) else [] for key in (_STATE_TEXT, PRIORITY_ARRAY)
    )
    flags = Flags(*single(found.get(STATUS_FLAGS, []), tuple, ())[:4])
    held = ", ".join(str(level) for level, slot in enumerate(slots, start=1) if slot is not None)
    row = {
        "object": str(identifier),
        "name": single(found[OBJECT_NAME], str, ""),
        "value": f"{value:.6g}" if isinstance(value, int | float) else "",
        "unit": "" if unit == NO_UNITS else MAP_UNITS.get(unit, unit),
        "status": ", ".join(name.replace("_", " ") for name, is_set in flags._asdict().items() if is_set),
        "commandable": f"yes, set at {held}" if held else "yes" if slots else "",
        "description": single(found[_DESCRIPTION], str, ""),
        "states": ", ".join(f"{code} {state}" for code, state in enumerate(states, start=1)),
    }
    return {key: "".join(c if c.isprintable() else " " for c in text) for key, text in row.items()}
