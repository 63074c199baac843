"""`ice-mpc demo --live`: the service and a simulated BMS on loopback, with a fast clock and generated loads."""

import os
import secrets
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from bms_gateway.clock import FastClock
from bms_gateway.simulator import SimulatedBms
from mpc.demo.loads import generated_site
from mpc.demo.replay import generated_history
from mpc.examples import config_dir
from mpc.inputs.zones import parse_instant
from mpc.planner import warm_up
from mpc.service.access import Tokens
from mpc.service.server import Listener, log_to_stderr, serve_until_signalled
from mpc.service.service import Service
from mpc.service.solver import Wiring
from mpc.service.transfer import import_series
from mpc.site.plant_file import load_site
from mpc.site.point_file import load_points
from mpc.tariff import load_tariff

SPEED = 60
HISTORY_FROM, START = "2026-06-01", "2026-07-07T09:00"
_GUIDE = """\
The live demo is at {url}
The plant is simulated and its loads are generated. One second here is one minute there, from {start}.
It starts in shadow mode: it plans, and the BMS runs the plant. To let it take over, use the page, or:

  curl -X PUT {url}/v1/control -H "Authorization: Bearer {token}" \\
       -H "Content-Type: application/json" -d '{{"mode": "auto"}}'

The token to operate with is {token}
Ctrl-C hands the plant back and stops."""


def run_live_demo(port: int, out: Path | None) -> None:
    """Each run starts afresh, with its state in a folder under `out` that is removed at the end."""
    site = load_site(config_dir() / "reference.toml")
    site = replace(site, service=site.service.model_copy(update={"poll_s": 15.0, "stale_s": 240.0}))
    assert site.tariff_path is not None
    tariff, point_map, zone, step_s = load_tariff(site.tariff_path), load_points(site), site.zone(), site.planner.step_s
    given = Tokens.from_environment(os.environ)
    tokens = replace(given, operate=given.operate or secrets.token_hex(8))
    listener = Listener.open("127.0.0.1", port, tokens)
    if out is not None:
        out.mkdir(parents=True, exist_ok=True)
    with listener.socket, tempfile.TemporaryDirectory(prefix="live-state-", dir=out) as state:
        start = parse_instant(START, zone)
        import_series(site, Path(state), generated_history(site, HISTORY_FROM, START), step_s, "generated loads")
        print("Preparing the planner; the first time takes about a minute.", file=sys.stderr, flush=True)
        warm_up()
        clock = FastClock(SPEED, start.timestamp())
        with (
            SimulatedBms(site.plant, point_map, clock, generated_site(site.plant, zone), 0.95, zone, noise=1.0) as bms,
            Service(site, tariff, point_map, Path(state), bms.address, Wiring(clock, time.monotonic)) as service,
        ):
            log_to_stderr()
            token = "$ICE_MPC_TOKEN" if given.operate else tokens.operate
            print(_GUIDE.format(url=listener.url, start=f"{start:%A %H:%M}", token=token), flush=True)
            serve_until_signalled(service, tokens, listener)
