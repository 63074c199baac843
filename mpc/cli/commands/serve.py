"""`ice-mpc serve`: the live service."""

import os
from pathlib import Path
from typing import Annotated

import typer

from mpc.cli.commands.points import BmsFlag
from plant_models.errors import InputError

DEFAULT_STATE = Path("state")
PlantArgument = Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")]
StateFlag = Annotated[Path, typer.Option(metavar="DIR", help="The folder that holds the service's state.")]


def serve(
    plant: PlantArgument,
    bms: BmsFlag = None,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Beyond loopback it needs a token.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="For the API and the page.")] = 8000,
    state: StateFlag = DEFAULT_STATE,
    tls_cert: Annotated[Path | None, typer.Option(metavar="FILE", help="A PEM certificate, for HTTPS.")] = None,
    tls_key: Annotated[Path | None, typer.Option(metavar="FILE", help="Its private key.")] = None,
) -> None:
    """Run beside the BMS, with a REST API and an operator's page. It starts in shadow mode, and writes nothing.

    ICE_MPC_TOKEN is the token to operate with, and ICE_MPC_READ_TOKEN the one to look with.
    """
    from mpc.service.access import Tokens
    from mpc.service.server import Listener, log_to_stderr, serve_until_signalled
    from mpc.service.service import Service
    from mpc.site.plant_file import load_site
    from mpc.site.point_file import load_points
    from mpc.tariff import load_tariff

    site, tokens = load_site(plant), Tokens.from_environment(os.environ)
    if site.tariff_path is None or site.timezone is None:
        raise InputError(f'{plant}: the service needs both tariff = "FILE" and timezone = "Area/City"; add them')
    tariff, point_map = load_tariff(site.tariff_path), load_points(site)
    listener = Listener.open(host, port, tokens, tls_cert, tls_key)
    with listener.socket, Service(site, tariff, point_map, state, bms) as service:
        log_to_stderr()
        for note in tariff.notes:
            typer.echo(f"note: {note}", err=True)
        if not tokens.operate:
            typer.echo("note: ICE_MPC_TOKEN is not set, so nothing can be changed through the API", err=True)
        typer.echo(f"Serving {listener.url} with control set to {service.parts.orders.control.mode}.")
        serve_until_signalled(service, tokens, listener)


def register(app: typer.Typer) -> None:
    app.command()(serve)
