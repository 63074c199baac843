"""The detailed model: the machine's own sequence and protection, stepped a minute or less at a time."""

import math
from dataclasses import dataclass

import numpy as np

from plant_models.absorption import equations
from plant_models.absorption.equations import Conditions, Drive, Flows
from plant_models.absorption.system import Absorption
from plant_models.errors import InputError

MAX_INTERVAL_S = 60.0

TANK_TOO_COLD = "hot tank too cold"
AIR_TOO_COLD = "outdoor air too cold"
AIR_TOO_HUMID = "wet bulb too high"


@dataclass(frozen=True)
class Sky:
    """Mean weather over the step that starts at `time_s`. `solar_w_m2` is global horizontal."""

    time_s: int
    dry_bulb_c: float
    wet_bulb_c: float
    solar_w_m2: float


@dataclass(frozen=True)
class AbsorptionStep:
    """Mean rates over a step, and the tank at its end."""

    cooling_kw: float
    electric_kw: float  # pumps, the fan and an electric heater
    heater_kw: float  # heat into the tank
    fuel_cost: float
    collected_kw: float
    hot_tank_c: float
    tripped: str | None  # why the machine, though told to run, is not running at the step's end
    generator_kw: float = 0.0
    tank_loss_kw: float = 0.0
    dumped_kw: float = 0.0
    outside_map: bool = False  # it ran where the map was not measured


class AbsorptionSimulator:
    """The absorption system through time.

    It obeys `run` at once, as the machine does. Minimum run times are the duty of whoever commands it.
    """

    def __init__(self, system: Absorption, hot_tank_c: float | None = None) -> None:
        self.system = system
        self.hot_tank_c = system.hot_tank.initial_c if hot_tank_c is None else float(hot_tank_c)
        self.running = False
        self._parameters = system.parameters()
        self._interval_s = min(MAX_INTERVAL_S, equations.tank_response_s(self._parameters) / 10)
        self._age_s = math.inf  # since the last start or stop
        self._spin_down_share = 0.0
        self._last_trip: str | None = None

    def advance(self, run: bool, heater: bool, load_kw: float, sky: Sky, step_s: float) -> AbsorptionStep:
        now = self._conditions(load_kw, sky, step_s)
        count = math.ceil(step_s / self._interval_s)
        intervals, tripped, outside_map = [], None, False
        for _ in range(count):
            tripped = self._sequence(run, now)
            outside_map = outside_map or (self.running and self._outside_map(now))
            intervals.append(self._integrate(heater, now, step_s / count))
        mean = Flows(*np.mean(intervals, axis=0).tolist())
        return AbsorptionStep(
            cooling_kw=min(mean.cooling_kw, now.load_kw),
            electric_kw=mean.electric_kw,
            heater_kw=mean.heater_kw,
            fuel_cost=mean.heater_kw * step_s / 3600 * self._parameters.heater_fuel_price,
            collected_kw=mean.collected_kw,
            hot_tank_c=self.hot_tank_c,
            tripped=tripped,
            generator_kw=mean.generator_kw,
            tank_loss_kw=mean.tank_loss_kw,
            dumped_kw=mean.dumped_kw,
            outside_map=outside_map,
        )

    def _conditions(self, load_kw: float, sky: Sky, step_s: float) -> Conditions:
        given = {"load_kw": load_kw, "hot_tank_c": self.hot_tank_c, "step_s": step_s, **vars(sky)}
        if unknown := [name for name, value in given.items() if not math.isfinite(value)]:
            raise InputError(
                f"{self.system.name}: no value for {' or '.join(unknown)}; the model needs it at each step"
            )
        if step_s <= 0:
            raise ValueError(f"step_s must be positive, not {step_s}")
        middle_s, solar_w_m2 = np.array([sky.time_s + step_s / 2]), np.array([float(sky.solar_w_m2)])
        plane_w_m2 = float(self.system.collectors.plane_w_m2(middle_s, solar_w_m2)[0])
        return Conditions(max(load_kw, 0.0), sky.dry_bulb_c, sky.wet_bulb_c, plane_w_m2)

    def _sequence(self, run: bool, now: Conditions) -> str | None:
        """Starts or stops the machine, and returns what holds it off."""
        trip = self._trip(now) if run else None
        should_run = run and trip is None
        if should_run != self.running:
            self._spin_down_share = float(equations.risen_share(self._age_s)) if self.running else 0.0
            self.running, self._age_s, self._last_trip = should_run, 0.0, trip
        return trip

    def _trip(self, now: Conditions) -> str | None:
        system = self.system
        if now.dry_bulb_c < system.min_dry_bulb_c:
            return AIR_TOO_COLD
        if now.wet_bulb_c > system.max_wet_bulb_c:
            return AIR_TOO_HUMID
        if self.hot_tank_c < (system.stop_hot_tank_c if self.running else system.start_hot_tank_c):
            return TANK_TOO_COLD
        return self._last_trip if self._age_s < 60 * system.min_off_minutes else None

    def _outside_map(self, now: Conditions) -> bool:
        driest_c, dampest_c = equations.MAP_WET_BULB_C
        return bool(self.hot_tank_c < equations.MAP_GENERATOR_C[0] or not driest_c <= now.wet_bulb_c <= dampest_c)

    def _integrate(self, heater: bool, now: Conditions, span_s: float) -> Flows:
        tank_c = self.hot_tank_c
        flows = equations.balance(self._parameters, tank_c, tank_c, self._drive(span_s), heater, now, span_s)
        self.hot_tank_c = float(flows.hot_tank_c)
        self._age_s += span_s
        return flows

    def _drive(self, span_s: float) -> Drive:
        if self.running:
            return equations.running_drive(self._age_s, span_s)
        spinning = min(max(equations.SPIN_DOWN_S - self._age_s, 0.0) / span_s, 1.0)
        return Drive(cooling=spinning * self._spin_down_share, heat=0.0, machine=spinning, generator_pump=0.0)
