"""`ice-mpc points`: the BMS's points for commissioning, over either protocol."""

import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from plant_models.errors import InputError

if TYPE_CHECKING:
    from bms_gateway.point_map import PointMap
    from bms_gateway.scan import Device, Sample

BmsFlag = Annotated[
    str | None,
    typer.Option(
        "--bms",
        "--modbus",
        metavar="HOST:PORT",
        help="The BMS's address in place of the map's, for either protocol. Add ,NAME=HOST:PORT for each other host.",
    ),
]


def register(app: typer.Typer) -> None:
    app.command()(points)


def points(
    plant: Annotated[
        Path | None, typer.Argument(metavar="PLANT", help="The plant file, which names the point map.")
    ] = None,
    bms: BmsFlag = None,
    map_only: Annotated[
        bool, typer.Option("--map", help="Print the map for the BMS contractor; read nothing.")
    ] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV in place of the table.")] = False,
    relinquish: Annotated[
        bool, typer.Option("--relinquish", help="First clear ice-mpc's BACnet priority wherever it is set.")
    ] = False,
    objects: Annotated[
        str | None, typer.Option(metavar="HOST[:PORT]", help="List the objects of the BACnet device there; no PLANT.")
    ] = None,
    network: Annotated[
        int | None, typer.Option(metavar="N", help="With --objects: its network, behind a router.")
    ] = None,
    mac: Annotated[str | None, typer.Option(metavar="ADDRESS", help="With --objects: its address there.")] = None,
    instance: Annotated[int | None, typer.Option(metavar="N", help="With --objects: its device instance.")] = None,
) -> None:
    """Read every point of the BMS, raw and decoded, or list a BACnet device's objects. Only --relinquish writes."""
    from bms_gateway.tables import contractor_rows
    from mpc.site.plant_file import load_site
    from mpc.site.point_file import load_points

    if relinquish and (map_only or objects):
        raise InputError("--relinquish goes with neither --map nor --objects")
    if objects is not None:
        if bms or map_only:
            raise InputError("--objects has its own address and needs no map; leave out --bms and --map")
        _list_objects(objects, {"network": network, "mac": mac, "instance": instance}, as_csv)
    elif plant is None or (network, mac, instance) != (None, None, None):
        raise InputError("give PLANT to read its points, or --objects HOST (which takes --network, --mac, --instance)")
    elif map_only:
        _print(contractor_rows(load_points(load_site(plant))), as_csv)
    else:
        _show_live(load_points(load_site(plant)), bms, relinquish, as_csv)


def _list_objects(address: str, keys: Mapping[str, object], as_csv: bool) -> None:
    from bms_gateway.devices.settings import BACNET_PORT, LinkSettings
    from bms_gateway.errors import LinkError
    from bms_gateway.link import parse_address, require_bacnet
    from mpc.inputs.toml_file import validate

    require_bacnet()
    from bms_gateway.bacnet.listing import object_rows

    host, port = parse_address(address if ":" in address else f"{address}:{BACNET_PORT}")
    given = {key: value for key, value in keys.items() if value is not None}
    settings = validate(LinkSettings, {"kind": "bacnet", "host": host, "port": port, **given}, "--objects")
    try:
        _print(object_rows(settings), as_csv)
    except LinkError as error:
        typer.echo(f"error: {error}", err=True)
        raise typer.Exit(1) from error


def _show_live(point_map: "PointMap", address: str | None, relinquish: bool, as_csv: bool) -> None:
    from bms_gateway.tables import live_rows

    samples, errors = _scan_all(point_map, address, _relinquished if relinquish else lambda device: device.scan())
    if len(errors) < len(point_map.links):
        _print(live_rows(point_map, samples), as_csv)
        # A written point holds nothing meaningful until it has been written.
        bad = [n for n, s in samples.items() if s.problem and not (s.words and point_map.by_name[n].role.written)]
        if bad:
            typer.echo(f"warning: no value for {len(bad)} of {len(samples)} points, the first being {bad[0]}", err=True)
    if relinquish and (left := [name for name, sample in samples.items() if sample.commanded]):
        errors.append(f"the priority is still set on {', '.join(left)}; is ice-mpc running in auto?")
    for error in errors:
        typer.echo(f"error: {error}", err=True)
    if errors:
        raise typer.Exit(1)


def _scan_all(
    point_map: "PointMap", address: str | None, scan: Callable[["Device"], dict[str, "Sample"]]
) -> tuple[dict[str, "Sample"], list[str]]:
    """Every point's sample, and what is wrong with each device that could not be read."""
    from contextlib import closing

    from bms_gateway.errors import LinkError
    from bms_gateway.link import open_link
    from bms_gateway.scan import Sample

    samples, errors = {}, []
    with closing(open_link(point_map, address)) as link:
        for name, device in link.devices.items():
            try:
                samples.update(scan(device))
            except LinkError as error:
                samples.update({point.name: Sample((), None, str(error)) for point in device.points})
                table = f"[devices.{name}]" if name in point_map.devices else "[link]"
                errors.append(f"{error}; check the point map's {table}, or --bms")
    return samples, errors


def _relinquished(device: "Device") -> dict[str, "Sample"]:
    """A scan after our priority has been cleared. `request` goes first, so that the BMS obeys no half command."""
    samples = device.scan()
    held = sorted((p for p in device.points if samples[p.name].commanded), key=lambda point: point.name != "request")
    if not held:
        return samples
    device.relinquish(held)
    typer.echo(f"Relinquished {', '.join(point.name for point in held)}.", err=True)
    return device.scan()


def _print(rows: list[dict[str, str]], as_csv: bool) -> None:
    if as_csv:
        import pandas as pd

        from mpc.inputs.spreadsheet import write_csv

        write_csv(pd.DataFrame(rows), sys.stdout)
        return
    lines = [list(rows[0]), *(list(row.values()) for row in rows)]
    widths = [min(max(map(len, column)), 44) for column in zip(*lines, strict=True)]
    for cells in lines:
        typer.echo("  ".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True)).rstrip())
