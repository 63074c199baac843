"""`ice-mpc simulate-bms`: a Modbus or BACnet server around the plant model."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from mpc.cli.data_flags import ColumnFlag, ReadFlag, UnitFlag, data_options
from plant_models.errors import InputError

if TYPE_CHECKING:
    from bms_gateway.point_map import PointMap
    from bms_gateway.simulator import Loads, SimulatedBms
    from mpc.inputs.options import DataOptions

_TICK_S = 0.2
_FASTEST = 10_000


def register(app: typer.Typer) -> None:
    app.command("simulate-bms")(simulate_bms)


def simulate_bms(
    plant: Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file, which names the point map.")],
    port: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=65535, help="By default the map's; 0 takes a free one.")
    ] = None,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Neither protocol has a password: take care.")
    ] = "127.0.0.1",
    speed: Annotated[float, typer.Option(metavar="X", help="Simulated seconds to a real one.")] = 1.0,
    soc: Annotated[float, typer.Option(metavar="FRACTION", help="The ice at the start.")] = 0.5,
    noise: Annotated[float, typer.Option(metavar="X", help="Sensor noise, as a multiple of what is typical.")] = 1.0,
    stagnant: Annotated[
        bool, typer.Option("--stagnant", help="No water flows, and the load meter reads 0, while the load is shut off.")
    ] = False,
    fault: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND[:TARGET][=VALUE][@FROM[-TO]]",
            help="As in stuck-valve:V2@30-90, in simulated minutes. Repeat for more; 'list' lists them.",
        ),
    ] = None,
    data: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Loads to play, in place of generated ones.")
    ] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="In place of the plant file's.")] = None,
    column: ColumnFlag = None,
    unit: UnitFlag = None,
    read: ReadFlag = None,
) -> None:
    """Serve a simulated plant and its BMS as the point map's devices, until interrupted."""
    from bms_gateway.clock import FastClock
    from bms_gateway.simulator import FAULT_KINDS, NIGHT_HOURS, SimulatedBms
    from mpc.demo.loads import generated_site
    from mpc.site.plant_file import load_site
    from mpc.site.point_file import load_points

    if "list" in (fault or ()):
        for kind, (target, effect) in FAULT_KINDS.items():
            typer.echo(f"{kind + (f':{target.upper()}' if target else ''):24}{effect}")
        return
    _check_ranges(speed, soc, noise, host)
    site = load_site(plant)
    point_map, zone = load_points(site), site.zone(timezone)
    if data:
        loads = _recorded(data, zone, data_options(column, unit, read, site.data))
    else:
        loads = generated_site(site.plant, zone)
    port, hours = (
        next(iter(point_map.links.values())).port if port is None else port,
        site.rules.charge_hours or NIGHT_HOURS,
    )
    bms = SimulatedBms(
        site.plant,
        point_map,
        FastClock(speed),
        loads,
        soc,
        zone,
        host=host,
        port=port,
        charge_hours=hours,
        noise=noise,
        stagnant=stagnant,
    )
    for text in fault or ():
        bms.switch_on(text)
    with _interruption() as interrupted, bms:
        typer.echo(f"Simulated BMS on {bms.address} ({_devices(point_map)}). Ctrl-C stops it.")
        _run(bms, ZoneInfo(zone), interrupted)


def _devices(point_map: "PointMap") -> str:
    served = {
        name: link.protocol.replace("RTU", "RTU over TCP") if link.serial_port else link.protocol
        for name, link in point_map.links.items()
    }
    if len(served) > 1:
        return ", ".join(f"{name}: {protocol}" for name, protocol in served.items())
    ((name, link),) = point_map.links.items()
    return served[name] + ("" if link.kind == "bacnet" else f", device {link.device_id}")


def _check_ranges(speed: float, soc: float, noise: float, host: str) -> None:
    from bms_gateway.point_map import is_host

    if not 0 < speed <= _FASTEST:
        raise InputError(f"--speed must be above 0 and at most {_FASTEST}")
    if not 0 <= soc <= 1:
        raise InputError("--soc is a fraction from 0 to 1; write 0.6 for 60%")
    if not 0 <= noise <= 100:
        raise InputError("--noise is a multiple of the typical noise, from 0 to 100")
    if not is_host(host):
        raise InputError(f"--host '{host}' is not an address; give one such as 127.0.0.1")


def _recorded(paths: list[Path], zone: str, options: "DataOptions") -> "Loads":
    from bms_gateway.simulator.recorded import recorded_loads
    from mpc.inputs.series import read_series

    series = read_series(paths, zone, options, required=("cooling_kw",))
    for repair in series.repairs:
        typer.echo(f"warning: {repair}", err=True)
    try:
        return recorded_loads(series.table, series.step_s)
    except InputError as error:
        raise InputError(f"{', '.join(map(str, paths))}: {error}") from error


@contextmanager
def _interruption() -> Iterator[threading.Event]:
    interrupted = threading.Event()
    before = {number: signal.signal(number, lambda *_: interrupted.set()) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield interrupted
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _run(bms: "SimulatedBms", zone: ZoneInfo, interrupted: threading.Event) -> None:
    began_s, unsafe = bms.time_s, 0
    while True:
        stopping = interrupted.wait(_TICK_S)
        bms.tick()
        for time_s, event in bms.take_events():
            typer.echo(f"{datetime.fromtimestamp(time_s, zone):%Y-%m-%d %H:%M:%S}  {event}", err=True)
            unsafe += event.startswith("UNSAFE")
        if stopping:
            break
    log = bms.log
    typer.echo(
        f"Simulated {(bms.time_s - began_s) / 3600:.2f} h: {log.cooling_kwh:,.0f} kWh of load, {log.unmet_kwh:,.0f} "
        f"unmet; ice at {bms.soc:.0%}; {log.writes.total():,} writes; {unsafe} unsafe states."
    )
