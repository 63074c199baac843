"""What the service's load and memory benchmarks share: the reference plant in auto, with its API on loopback.

The simulated BMS has a process of its own, so that neither its time nor its memory counts as the service's.
"""

import multiprocessing
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import pandas as pd

from bms_gateway.clock import Clock
from bms_gateway.point_map import PointMap
from bms_gateway.simulator import SimulatedBms, TruthLog
from mpc.demo.loads import generated_frame, generated_site
from mpc.examples import config_dir
from mpc.service.access import Tokens
from mpc.service.server import ApiServer, Listener
from mpc.service.service import Service
from mpc.service.solver import Wiring
from mpc.service.storage.records import Author
from mpc.service.transfer import import_series
from mpc.site.plant_file import Site, load_site
from mpc.site.point_file import load_points
from mpc.site.service_settings import Limits, ServiceSettings
from mpc.tariff import load_tariff

HOST, TOKEN = "127.0.0.1", "benchmark-token"
PROCESSES = multiprocessing.get_context("spawn")
NO_RATE_LIMITS = Limits(**{name: 10**9 for name in Limits.model_fields if name.endswith("_per_minute")})
_HISTORY_DAYS, _START_SOC = 70, 0.8


@dataclass(frozen=True)
class Bench:
    service: Service
    port: int
    _bms: Connection

    def truth(self) -> TruthLog:
        """What has really happened in the simulated plant."""
        self._bms.send("log")
        return self._bms.recv()


def reference_site(**service: Any) -> Site:
    """Rate limits are lifted: every client here has the same address, and time is compressed."""
    site = load_site(config_dir() / "reference.toml")
    return replace(site, service=ServiceSettings(limits=NO_RATE_LIMITS, **service))


@contextmanager
def running(site: Site, clock: Clock) -> Iterator[Bench]:
    """The caller starts the control loop, or steps it. The clock must read the same in another process."""
    point_map, tariff = load_points(site).changed(link={"timeout_s": 30}), load_tariff(site.tariff_path)
    with tempfile.TemporaryDirectory() as state, _bms_process(site, point_map, clock) as bms:
        _import_history(site, Path(state), clock.now_s())
        with Service(site, tariff, point_map, Path(state), bms.recv(), Wiring(clock, time.monotonic)) as service:
            service.parts.orders.set_control("auto", clock.now_s(), Author("benchmark"))
            with serving(service, Tokens(TOKEN)) as port:
                yield Bench(service, port, bms)


@contextmanager
def serving(service: Service, tokens: Tokens, *tls: Path) -> Iterator[int]:
    """The server that `ice-mpc serve` runs, on a thread and a free loopback port."""
    listener = Listener.open(HOST, 0, tokens, *tls)
    server = ApiServer(service, tokens, listener)
    thread = threading.Thread(target=server.serve_until_stopped, daemon=True)
    with listener.socket:
        port = listener.socket.getsockname()[1]
        thread.start()
        try:
            yield port
        finally:
            server.should_exit = True
            thread.join(60)


def _import_history(site: Site, state: Path, now_s: float) -> None:
    now, step_s = pd.Timestamp(now_s, unit="s", tz=site.zone()), site.planner.step_s
    since = f"{now - pd.Timedelta(days=_HISTORY_DAYS):%F}"
    past = generated_frame(site.plant, site.zone(), since, _HISTORY_DAYS + 1, step_s)
    import_series(site, state, past[past.index < now], step_s, "generated loads")


@contextmanager
def _bms_process(site: Site, point_map: PointMap, clock: Clock) -> Iterator[Connection]:
    ours, theirs = PROCESSES.Pipe()
    process = PROCESSES.Process(target=_serve_bms, args=(site, point_map, clock, theirs), daemon=True)
    process.start()
    theirs.close()
    try:
        yield ours
    finally:
        process.terminate()
        process.join()


def _serve_bms(site: Site, point_map: PointMap, clock: Clock, pipe: Connection) -> None:
    loads = generated_site(site.plant, site.zone())
    with SimulatedBms(site.plant, point_map, clock, loads, _START_SOC, site.zone(), host=HOST) as bms:
        pipe.send(bms.address)
        while pipe.recv():
            pipe.send(bms.log)
