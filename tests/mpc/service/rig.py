"""The service and a simulated BMS over a real socket, in lockstep with a clock that is moved by hand."""

import threading
from contextlib import ExitStack
from dataclasses import replace

from fastapi.testclient import TestClient

from bms_gateway.clock import ManualClock
from bms_gateway.default_map import default_point_map
from bms_gateway.simulator import SimulatedBms, SiteConditions
from mpc.control.controller import Controller
from mpc.demo.loads import generated_frame, generated_site
from mpc.examples import config_dir
from mpc.inputs.zones import parse_instant
from mpc.planner.settings import PlannerSettings
from mpc.service.access import Tokens
from mpc.service.api.app import create_app
from mpc.service.service import Service
from mpc.service.solver import Wiring
from mpc.service.transfer import import_series
from mpc.site.plant_file import load_site
from mpc.site.service_settings import ServiceSettings
from mpc.tariff import load_tariff, tariff_from_dict

OPERATE, LOOK = "operate-token", "look-token"
REFERENCE = load_site(config_dir() / "reference.toml")
FLAT = tariff_from_dict({"energy": [{"rate_per_kwh": 0.1}], "demand": [{"name": "Demand", "rate_per_kw": 20}]})


def steady(cooling_kw, other_kw=400):
    return lambda _: SiteConditions(cooling_kw, other_kw)


def without(*names, plant=REFERENCE.plant):
    """The default map, less these points of the plant and of each chiller."""
    table = default_point_map(plant).model_dump(exclude_unset=True)
    table["points"] = {k: v for k, v in table["points"].items() if k not in names}
    for name, group in table["chillers"].items():
        table["chillers"][name] = {k: v for k, v in group.items() if f"chiller.{k}" not in names}
    return type(default_point_map(plant)).model_validate(table)


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


class Rig:
    """`api` is an HTTP client with the operating token. `solver_fault` may be set to "raise" or "hang"."""

    def __init__(
        self, state, start="2026-07-07T13:00", soc=0.8, control="mode", loads=None, site=REFERENCE, points=None,
        tariff=None, history=True, noise=0.0, stagnant=False, horizon_hours=3, timeout_s=10, **settings,
    ):  # fmt: skip
        planner = PlannerSettings(horizon_hours=horizon_hours, refine=False)
        self.site = replace(site, planner=planner, service=ServiceSettings(**{"poll_s": 60, **settings}))
        self.state, zone, began = state, site.zone(), parse_instant(start, site.zone())
        self.tariff = tariff or load_tariff(site.tariff_path)
        self.point_map = (points or default_point_map(site.plant, control)).changed(link={"timeout_s": timeout_s})
        self.clock = ManualClock(began.timestamp())
        self.solver_fault, self.unhang = None, threading.Event()
        if history:
            past = generated_frame(site.plant, zone, "2026-06-27", 10, 900)
            import_series(self.site, state, past[past.index < began], 900, "generated")
        loads = loads or generated_site(site.plant, zone)
        self._open = ExitStack()
        bms = SimulatedBms(site.plant, self.point_map, self.clock, loads, soc, zone, noise=noise, stagnant=stagnant)
        self.bms = self._open.enter_context(bms)
        self.start_service()

    def start_service(self, tokens=None):
        wiring = Wiring(self.clock, self.clock.monotonic_s, self._new_controller)
        self.service = Service(self.site, self.tariff, self.point_map, self.state, self.bms.address, wiring)
        self.app = create_app(self.service, tokens or Tokens(OPERATE, LOOK))
        self.api = TestClient(self.app, "http://localhost", headers=bearer(OPERATE))
        self.run(0)

    def restart(self, after_s=10):
        self.service.close()
        self.clock.advance(after_s)
        self.start_service()

    def run(self, minutes, until=None):
        """Gives whether `until` came true, and stops when it does."""
        poll_s = self.site.service.poll_s
        for step_s in [poll_s] * round(minutes * 60 / poll_s) or [0]:
            self.clock.advance(step_s)
            self.bms.tick()
            self.service.step(0.02 if self.solver_fault == "hang" else 300)
            if until and until():
                return True
        return False

    def take_control(self):
        self.api.put("/v1/control", json={"mode": "auto"}).raise_for_status()
        assert self.run(45, until=lambda: self.bms.supervised), self.status()["authority"]
        return self

    def status(self):
        return self.api.get("/v1/status").raise_for_status().json()

    def alarms(self, standing=True):
        return {a.code: a.message for a in self.service.parts.alarms.shown if a.cleared_s is None or not standing}

    def alarms_ever(self):
        self.service.parts.database.flush()
        return [row["code"] for row in self.service.parts.database.rows("SELECT code FROM alarms")]

    def quality(self, point):
        return self.status()["readings"][point]["quality"]

    def hand_backs_s(self):
        return [time_s for time_s, who in self.bms.log.control if who != "supervisor"]

    def peak_kw(self):
        return max(peak["peak_kw"] for peak in self.status()["power"]["peaks"])

    def true_peak_kw(self):
        windows = {}
        for interval in self.bms.log.intervals:
            windows.setdefault(interval.time_s // 900, []).append(interval.site_kw * interval.seconds / 900)
        return max(map(sum, windows.values()))

    def close(self):
        self.unhang.set()
        self.service.close()
        self._open.close()

    def _new_controller(self, *arguments):
        rig = self

        class Faulty(Controller):
            def decide(self, observation, ahead):
                if rig.solver_fault == "raise":
                    raise FloatingPointError("made to fail")
                if rig.solver_fault == "hang":
                    rig.unhang.wait()
                return super().decide(observation, ahead)

        return Faulty(*arguments)
