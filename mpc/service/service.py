"""The service without its HTTP: the state, the solver's thread and the control loop, put together."""

import threading
import time
from dataclasses import replace
from pathlib import Path
from typing import Self

from bms_gateway.clock import FastClock, SystemClock
from bms_gateway.gateway import Gateway, open_link
from bms_gateway.point_map import PointMap
from mpc.service.alarms import Alarms
from mpc.service.loop import Loop
from mpc.service.orders import Orders
from mpc.service.parts import Parts
from mpc.service.recording.billing_meter import BillingMeter
from mpc.service.solver import Solver, Wiring
from mpc.service.storage.database import Database
from mpc.service.storage.recent import RecentHistory
from mpc.service.storage.records import SERVICE, Author, audit
from mpc.service.weather import WeatherWatcher
from mpc.site.plant_file import Site
from mpc.tariff import Tariff
from plant_models.errors import InputError

_STOP_WAIT_S = 30.0
_SETTLE_S = 300.0


class Service:
    """`start` runs the loop on a thread. Without it, `step` runs one turn in lockstep with a ManualClock."""

    def __init__(
        self,
        site: Site,
        tariff: Tariff,
        point_map: PointMap,
        state: Path,
        address: str | None = None,
        wiring: Wiring | None = None,
    ) -> None:
        wiring = wiring or Wiring(SystemClock(), time.monotonic)
        clock, timezone, feed = wiring.clock, site.zone(), site.service.weather
        if point_map.control != "none" and site.service.poll_s > point_map.sequencing.watchdog_s / 3:
            raise InputError("service.poll_s must be at most a third of the point map's sequencing.watchdog_s")
        if site.plant.condenser_setpoint_range_c and "condenser_setpoint_c" not in point_map.by_name:
            site = replace(site, plant=site.plant.at_own_setpoint())
        self.tariff, self.point_map = tariff, point_map
        self._gateway = Gateway(site.plant, point_map, open_link(point_map, address), clock)
        self._wake, self._stopping = threading.Event(), threading.Event()
        self._thread: threading.Thread | None = None
        database = Database(state)
        try:
            orders, meter = (
                Orders(database, site.plant, timezone, clock.now_s()),
                BillingMeter(database, tariff, timezone),
            )
        except InputError as error:
            database.close()
            raise InputError(f"{database.path}: {error}") from error
        solver = Solver(site, tariff, database, wiring, self._wake)
        weather = WeatherWatcher(feed, orders.set_fetched) if feed else None
        self.parts = Parts(
            site, clock, database, RecentHistory(database, site), orders, meter, Alarms(database), solver, weather
        )
        self.loop = Loop(self.parts, point_map, self._gateway)
        database.add(audit(clock.now_s(), Author(SERVICE), "started", f"control is set to {orders.control.mode}"))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def simulated(self) -> bool:
        """Whether the BMS has said that it is a simulator."""
        return self._gateway.simulated

    def start(self) -> None:
        self._thread = threading.Thread(target=self._run, name="ice-mpc loop", daemon=True)
        self._thread.start()
        if self.parts.weather:
            threading.Thread(target=self.parts.weather.run, args=(self._stopping,), daemon=True).start()

    def step(self, solver_wait_s: float = _SETTLE_S) -> None:
        """One poll. As in real time, a plan that it asks for is acted on as soon as it is made."""
        self.parts.solver.wait_until_idle(solver_wait_s)
        self.loop.tick()
        if self.parts.solver.pending and self.parts.solver.wait_until_idle(solver_wait_s):
            self.loop.tick()

    def wake(self) -> None:
        """Brings the next poll forward, so that an operator's change acts at once."""
        self._wake.set()

    def ask_to_stop(self) -> None:
        """The loop's thread hands the plant back at once. Safe in a signal handler."""
        self._stopping.set()
        self._wake.set()

    def close(self) -> None:
        self.ask_to_stop()
        if self._thread is None:
            self._finish()
        else:
            self._thread.join(_STOP_WAIT_S)
        self.parts.solver.stop()
        self.parts.database.add(audit(self.parts.clock.now_s(), Author(SERVICE), "stopped", ""))
        self.parts.database.close()

    def _run(self) -> None:
        clock, poll_s = self.parts.clock, self.parts.site.service.poll_s
        real_poll_s = poll_s / (clock.speed if isinstance(clock, FastClock) else 1.0)
        try:
            while not self._stopping.is_set():
                began_s = time.monotonic()
                self._wake.clear()
                self.loop.tick()
                if not self._stopping.is_set():
                    self._wake.wait(max(real_poll_s - (time.monotonic() - began_s), real_poll_s / 10))
        finally:
            self._finish()

    def _finish(self) -> None:
        try:
            self.loop.stop()
        finally:
            self._gateway.close()
