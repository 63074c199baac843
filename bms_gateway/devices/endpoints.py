"""The addresses that `--bms` puts in place of a point map's."""

import re
from collections.abc import Mapping

from bms_gateway.devices.settings import LinkSettings, is_host
from plant_models.errors import InputError
from plant_models.settings import nearest_hint


def parse_address(address: str) -> tuple[str, int]:
    host, _, port = address.strip().rpartition(":")
    bracketed = host.startswith("[") and host.endswith("]")
    host = host[1:-1] if bracketed else host
    is_port = re.fullmatch(r"\d{1,5}", port, re.ASCII) and 0 < int(port) < 65536
    if not is_host(host) or (":" in host and not bracketed) or not is_port:
        raise InputError(f"'{address}' is not an address; write HOST:PORT, as in 127.0.0.1:502")
    return host, int(port)


def by_endpoint(links: Mapping[str, LinkSettings]) -> list[dict[str, LinkSettings]]:
    """The devices, grouped by the host or serial line that they are reached through, in the map's order."""
    groups: dict[object, dict[str, LinkSettings]] = {}
    for name, link in links.items():
        groups.setdefault(link.endpoint, {})[name] = link
    return list(groups.values())


def redirected(links: Mapping[str, LinkSettings], addresses: str) -> dict[str, LinkSettings]:
    """The devices at `HOST:PORT[,NAME=HOST:PORT]...`, where an address with no name is the first device's.

    A device takes along those behind the same gateway. None may be left out, or a trial against a simulator would
    also reach real equipment.
    """
    given: dict[str, tuple[str, int]] = {}
    for part in addresses.split(","):
        name, _, address = part.rpartition("=")
        name = name.strip() or next(iter(links))
        if name not in links:
            raise InputError(f"the point map has no device '{name}'; {nearest_hint(name, links)}")
        if name in given:
            raise InputError(f"'{addresses}' gives device {name} two addresses; write NAME=HOST:PORT for each other")
        given[name] = parse_address(address)
    moved: dict[str, LinkSettings] = {}
    for group in by_endpoint(links):
        named = [name for name in group if name in given]
        if not named:
            name = next(iter(group))
            raise InputError(
                f"device {name} is on another host; give its address too, as in {addresses},{name}=HOST:PORT"
            )
        moved |= {name: _at(link, *given.get(name, given[named[0]])) for name, link in group.items()}
    return {name: moved[name] for name in links}


def _at(link: LinkSettings, host: str, port: int) -> LinkSettings:
    kind = "rtu-over-tcp" if link.kind == "rtu" else link.kind
    if kind == "bacnet" and ":" in host:
        raise InputError(f"'{host}': BACnet/IP needs an IPv4 address, or a name")
    return link.model_copy(update={"kind": kind, "host": host, "port": port, "serial_port": None})
