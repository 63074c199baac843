"""From one poll's readings to the state of the plant. NaN means unknown."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from math import nan
from typing import Any

from bms_gateway.point_map import PointMap
from bms_gateway.readings import Readings
from mpc.control.inputs import Observation
from mpc.service.dispatch.trim import Conditions
from mpc.service.sensing.flows import HeatFlows, heat_flows, reported_mode
from mpc.service.sensing.ice_estimator import IceEstimator, SensorState
from mpc.service.sensing.timers import RunTimer
from mpc.site.plant_file import Site
from plant_models.modes import Command, Mode
from plant_models.plant import Plant

_NEARLY_FULL = 0.75
_WILD = 3.0  # times the most that has been seen, or that the plant could carry


@dataclass(frozen=True)
class Sample:
    readings: Readings
    observation: Observation
    conditions: Conditions  # for the electric chillers and the ice
    mode: Mode | None
    flows: HeatFlows
    site_kw: float
    plant_kw: float
    sensor: SensorState
    faulted: frozenset[str]
    unheeded_s: Mapping[str, float]  # by chiller: how long it has not obeyed
    lacking: str | None  # what control cannot do without

    @property
    def melt_kw(self) -> float:
        return max(-self.flows.net_charge_kw, 0.0) + 0.0

    @property
    def charge_kw(self) -> float:
        return max(self.flows.net_charge_kw, 0.0) + 0.0


class Observer:
    def __init__(self, site: Site, point_map: PointMap, saved: Mapping[str, Any] | None) -> None:
        self._site, self._has_site_meter = site, "site_kw" in point_map.points
        saved = saved or {}
        self._ice = IceEstimator(**saved.get("ice", {}))
        timers = saved.get("timers", {})
        self._timers = {c.name: RunTimer(*timers.get(c.name, ())) for c in site.plant.chillers}
        self._absorption = RunTimer()
        self._saved_at_s: float | None = saved.get("time_s")
        self._last: Sample | None = None
        self._held: dict[str, tuple[float, float]] = {}  # each value that was last good, and when
        self._highest_site_kw = nan

    def to_saved(self) -> dict[str, Any]:
        return {
            "time_s": self._last.readings.time_s if self._last else self._saved_at_s,
            "ice": asdict(self._ice),
            "timers": {name: (t.on, t.for_s) for name, t in self._timers.items() if t.unheeded_s is None},
        }

    def commanded(self, command: Command | None) -> None:
        """What the BMS is obeying; None while it runs the plant itself."""
        for index, timer in enumerate(self._timers.values()):
            timer.ask(command.chillers[index].on if command else None)
        self._absorption.ask(command.absorption_on if command else None)

    def observe(self, readings: Readings, plant: Plant, following: Command | None) -> Sample:
        """`plant` is the corrected model, and `following` the command that the plant has settled on, if any."""
        elapsed_s = self._elapsed_s(readings)
        for timer, seen in zip(self._timers.values(), readings.chillers, strict=True):
            timer.see(seen.running if seen.running is not None else _draws_power(seen.power_kw, plant), elapsed_s)
        self._absorption.see(readings.absorption.running if readings.absorption else None, elapsed_s)
        cooling_kw = self._recent("cooling_kw", self._believable_load_kw(readings), readings)
        conditions = self._conditions(readings, plant, cooling_kw)
        running = tuple(
            timer.state.on if seen.running is None else seen.running
            for timer, seen in zip(self._timers.values(), readings.chillers, strict=True)
        )
        flows = heat_flows(plant, readings, conditions, running, following)
        self._update_ice(readings, plant, flows.net_charge_kw, elapsed_s)
        self._last = self._sample(readings, plant, cooling_kw, conditions, flows)
        return self._last

    def _elapsed_s(self, readings: Readings) -> float:
        if self._last:
            return readings.monotonic_s - self._last.readings.monotonic_s
        since_saved_s = math.inf if self._saved_at_s is None else readings.time_s - self._saved_at_s
        return since_saved_s if since_saved_s >= 0 else math.inf

    def _recent(self, name: str, value: float | None, readings: Readings) -> float:
        """A point that drops out keeps its last value until that is stale."""
        if value is not None:
            self._held[name] = value, readings.monotonic_s
        held, at_s = self._held.get(name, (nan, 0.0))
        return held if readings.monotonic_s - at_s <= self._site.service.stale_s else nan

    def _believable_load_kw(self, readings: Readings) -> float | None:
        plant = self._site.plant
        most_kw = plant.rated_kw + plant.store.capacity_kwh / 4
        most_kw += plant.absorption.capacity_kw if plant.absorption else 0.0
        return None if (readings.cooling_kw or 0.0) > _WILD * most_kw else readings.cooling_kw

    def _believable_site_kw(self, readings: Readings) -> float | None:
        """One wild reading would otherwise count as the month's peak, and end all shaving."""
        site_kw = readings.site_kw
        if site_kw is None or abs(site_kw) > _WILD * self._highest_site_kw + self._site.plant.rated_kw:
            return None
        self._highest_site_kw = max(abs(site_kw), self._highest_site_kw)
        return site_kw

    def _conditions(self, readings: Readings, plant: Plant, cooling_kw: float) -> Conditions:
        defaults = self._site.forecast
        wet_bulb_c = defaults.default_wet_bulb_c if readings.wet_bulb_c is None else readings.wet_bulb_c
        dry_bulb_c = defaults.default_dry_bulb_c if readings.dry_bulb_c is None else readings.dry_bulb_c
        absorbed_kw = (readings.absorption and readings.absorption.cooling_kw) or 0.0
        soc = 0.5 if self._ice.soc is None else self._ice.soc
        condenser_c = float(plant.condenser.entering_c(wet_bulb_c, dry_bulb_c))
        return Conditions(max(cooling_kw - absorbed_kw, 0.0), soc, condenser_c, 0.0)

    def _update_ice(self, readings: Readings, plant: Plant, net_kw: float, elapsed_s: float) -> None:
        change = 0.0
        if math.isnan(net_kw) or elapsed_s > self._site.service.stale_s:
            self._ice.lose_track(elapsed_s)
        elif (soc := self._ice.soc) is not None:
            change = plant.ice.soc_after(soc, net_kw, elapsed_s / 3600) - soc
        self._ice.update(elapsed_s, change, readings.soc, self._is_full(readings, net_kw))

    def _is_full(self, readings: Readings, net_kw: float) -> bool:
        """The switch overrules the estimate only at the end of a charge: it may stick too."""
        if not readings.ice_complete or net_kw < 0:
            return False
        ends_a_charge = self._last is not None and self._last.observation.charging
        return ends_a_charge or self._ice.soc is None or self._ice.soc > _NEARLY_FULL or readings.soc is None

    def _sample(self, readings: Readings, plant: Plant, cooling_kw: float, now: Conditions, flows: HeatFlows) -> Sample:
        plant_kw = self._plant_kw(readings, flows)
        site_kw = plant_kw + self._site.forecast.default_other_kw
        if self._has_site_meter:
            site_kw = self._recent("site_kw", self._believable_site_kw(readings), readings)
        soc = self._ice.soc if self._ice.soc is not None and self._ice.is_known else nan
        mode = reported_mode(plant, readings)
        observation = Observation(
            int(readings.time_s),
            soc,
            cooling_kw,
            site_kw - plant_kw,
            _or_nan(readings.dry_bulb_c),
            _or_nan(readings.wet_bulb_c),
            _or_nan(readings.solar_w_m2),
        )
        essentials = {"the cooling load": cooling_kw, "the site's power": site_kw, "the ice inventory": soc}
        return Sample(
            readings,
            self._with_machines(observation, readings, mode),
            replace(now, soc=soc, beside_kw=site_kw - flows.modelled_plant_kw),
            mode,
            flows,
            site_kw,
            plant_kw,
            self._ice.sensor,
            _faulted(plant, readings),
            {name: timer.unheeded_s for name, timer in self._timers.items() if timer.unheeded_s},
            " or ".join(name for name, value in essentials.items() if math.isnan(value)) or None,
        )

    def _plant_kw(self, readings: Readings, flows: HeatFlows) -> float:
        is_believable = readings.plant_kw is not None and readings.plant_kw <= _WILD * self._site.plant.rated_kw
        return float(readings.plant_kw or 0.0) if is_believable else flows.modelled_plant_kw

    def _with_machines(self, observation: Observation, readings: Readings, mode: Mode | None) -> Observation:
        return replace(
            observation,
            chillers=tuple(timer.state for timer in self._timers.values()),
            charging=mode is not None and mode.charges and not readings.ice_complete,
            hot_tank_c=readings.absorption.hot_tank_c if readings.absorption else None,
            absorption=self._absorption.state,
        )


def _or_nan(value: float | None) -> float:
    return nan if value is None else value


def _draws_power(power_kw: float | None, plant: Plant) -> bool | None:
    return None if power_kw is None else power_kw > 0.005 * plant.rated_kw


def _faulted(plant: Plant, readings: Readings) -> frozenset[str]:
    names = [seen.name for seen in readings.chillers if seen.fault]
    if plant.absorption and readings.absorption and readings.absorption.fault:
        names.append(plant.absorption.name)
    return frozenset(names)
