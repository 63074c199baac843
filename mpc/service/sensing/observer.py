"""From one poll's readings to the state of the plant. NaN means unknown."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import nan
from typing import Any

from bms_gateway.point_map import PointMap
from bms_gateway.readings import Readings
from mpc.control.inputs import Observation
from mpc.service.dispatch.trim import Conditions
from mpc.service.sensing.comfort import Comfort, ComfortWatch, supply_setpoint_c
from mpc.service.sensing.flows import HeatFlows, heat_flows, most_cooling_kw, reported_mode
from mpc.service.sensing.ice_estimator import IceEstimator, SensorState
from mpc.service.sensing.load_estimator import Load, LoadEstimator, LoadSigns
from mpc.service.sensing.timers import RunTimer
from mpc.service.storage.recent import RecentHistory
from mpc.service.validation.poll import Expected
from mpc.service.validation.validator import Checked, Validator
from mpc.site.plant_file import Site
from plant_models.modes import Command, Mode
from plant_models.plant import Plant

_LOADING_S = 240.0
_RISING_K = 1.0  # above the setpoint: with the plant near its limit, this is the start of a shortfall
_NEAR_LIMIT, _AT_LIMIT = 0.9, 0.97


@dataclass(frozen=True)
class Sample:
    checked: Checked
    observation: Observation
    conditions: Conditions  # for the electric chillers and the ice
    mode: Mode | None
    load: Load
    comfort: Comfort
    flows: HeatFlows
    site_kw: float
    plant_kw: float
    sensor: SensorState
    faulted: frozenset[str]
    unheeded_s: Mapping[str, float]  # by chiller: how long it has not obeyed
    lacking: str | None  # what control cannot do without

    @property
    def readings(self) -> Readings:
        """Those that are believed."""
        return self.checked.readings

    @property
    def confirmed_site_kw(self) -> float:
        """The site's power where it may count towards a peak, and otherwise NaN."""
        return nan if "site_kw" in self.checked.verdicts else self.site_kw

    @property
    def melt_kw(self) -> float:
        return max(-self.flows.net_charge_kw, 0.0) + 0.0

    @property
    def charge_kw(self) -> float:
        return max(self.flows.net_charge_kw, 0.0) + 0.0


class Observer:
    """Has each poll checked, and keeps the estimates that last from one poll to the next."""

    def __init__(
        self, site: Site, point_map: PointMap, history: RecentHistory, saved: Mapping[str, Any] | None
    ) -> None:
        self._site, self._history = site, history
        self._has_site_meter = bool({"site_kw", "site_kwh"} & point_map.points.keys())
        self._validator, self._comfort = Validator(site, point_map, history), ComfortWatch(site, point_map)
        self._load = LoadEstimator(site.plant)
        saved = saved or {}
        self._ice = IceEstimator(**saved.get("ice", {}))
        timers = saved.get("timers", {})
        self._timers = {c.name: RunTimer(*timers.get(c.name, ())) for c in site.plant.chillers}
        self._absorption = RunTimer()
        self._saved_at_s: float | None = saved.get("time_s")
        self._last: Sample | None = None
        self._known_at_s: dict[str, float] = {}

    def to_saved(self) -> dict[str, Any]:
        return {
            "time_s": self._last.readings.time_s if self._last else self._saved_at_s,
            "ice": vars(self._ice),
            "timers": {name: (t.on, t.for_s) for name, t in self._timers.items() if t.unheeded_s is None},
        }

    def commanded(self, command: Command | None) -> None:
        """Notes what the BMS is obeying; None while it runs the plant itself."""
        for index, timer in enumerate(self._timers.values()):
            timer.ask(command.chillers[index].on if command else None)
        self._absorption.ask(command.absorption_on if command else None)

    def observe(self, raw: Readings, plant: Plant, applied: Command | None, settled: bool) -> Sample:
        """`plant` is the corrected model, `applied` our command, and `settled` says that the plant has reached it."""
        self._history.refresh(raw.time_s)
        checked, elapsed_s = self._validator.check(raw, self._expected(applied)), self._elapsed_s(raw)
        readings, following = checked.readings, applied if settled else None
        running = self._running(readings, elapsed_s)
        mode = reported_mode(plant, readings)
        trusted_soc = self._ice.soc if self._ice.soc is not None and self._ice.sensor == "good" else nan
        comfort = self._comfort.see(checked, mode, running, trusted_soc, following is not None)
        delivered = self._conditions(readings, plant, _or_nan(readings.cooling_kw))
        signs = LoadSigns(
            is_agreed="cooling_kw" not in checked.verdicts or readings.flow_l_s is not None,
            is_settled=(applied is None or settled) and not self._is_loading(plant, comfort),
            is_flat_out=self._is_flat_out(plant, mode, running, delivered, comfort),
            is_usually_none=applied is None or self._history.is_quiet(raw.time_s, readings.dry_bulb_c),
        )
        load = self._load.see(_or_nan(readings.cooling_kw), raw.monotonic_s, comfort, signs)
        flows = heat_flows(plant, readings, delivered, running, following)
        self._update_ice(checked, plant, flows.net_charge_kw, elapsed_s)
        self._last = self._sample(checked, plant, mode, load, comfort, flows)
        return self._last

    def _expected(self, applied: Command | None) -> Expected:
        if (last := self._last) is None:
            return Expected(applied)
        return Expected(applied, last.observation.soc, last.sensor == "good", last.plant_kw)

    def _elapsed_s(self, readings: Readings) -> float:
        if self._last:
            return readings.monotonic_s - self._last.readings.monotonic_s
        since_saved_s = math.inf if self._saved_at_s is None else readings.time_s - self._saved_at_s
        return since_saved_s if since_saved_s >= 0 else math.inf

    def _running(self, readings: Readings, elapsed_s: float) -> tuple[bool, ...]:
        """Moves the run timers on. A chiller whose state cannot be read is taken to do as it was asked."""
        self._absorption.see(readings.absorption.running if readings.absorption else None, elapsed_s)
        pairs = list(zip(self._timers.values(), readings.chillers, strict=True))
        for timer, seen in pairs:
            timer.see(seen.running, elapsed_s)
        return tuple(timer.state.on if seen.running is None else seen.running for timer, seen in pairs)

    def _is_loading(self, plant: Plant, comfort: Comfort) -> bool:
        """A chiller that has long been enabled and has not started, while the water stays cold, has no load."""
        longest_s = _LOADING_S if comfort.water_c <= supply_setpoint_c(plant) + _RISING_K else math.inf
        return any(
            timer.state.on and timer.state.for_s < _LOADING_S and (timer.unheeded_s or 0.0) < longest_s
            for timer in self._timers.values()
        )

    def _is_flat_out(
        self, plant: Plant, mode: Mode | None, running: tuple[bool, ...], now: Conditions, comfort: Comfort
    ) -> bool:
        is_rising = comfort.water_c > supply_setpoint_c(plant) + _RISING_K
        if mode is None or not now.load_kw > 0 or not (is_rising or math.isnan(comfort.water_c)):
            return False
        return now.load_kw >= (_NEAR_LIMIT if is_rising else _AT_LIMIT) * most_cooling_kw(plant, mode, running, now)

    def _conditions(self, readings: Readings, plant: Plant, cooling_kw: float) -> Conditions:
        defaults = self._site.forecast
        wet_bulb_c = defaults.default_wet_bulb_c if readings.wet_bulb_c is None else readings.wet_bulb_c
        dry_bulb_c = defaults.default_dry_bulb_c if readings.dry_bulb_c is None else readings.dry_bulb_c
        absorbed_kw = (readings.absorption and readings.absorption.cooling_kw) or 0.0
        soc = 0.5 if self._ice.soc is None else self._ice.soc
        condenser_c = float(plant.condenser.entering_c(wet_bulb_c, dry_bulb_c))
        return Conditions(max(cooling_kw - absorbed_kw, 0.0), soc, condenser_c, 0.0, wet_bulb_c)

    def _update_ice(self, checked: Checked, plant: Plant, net_kw: float, elapsed_s: float) -> None:
        readings, change = checked.readings, 0.0
        if math.isnan(net_kw) or elapsed_s > self._site.service.stale_s:
            self._ice.lose_track(elapsed_s)
        elif (soc := self._ice.soc) is not None:
            change = plant.ice.soc_after(soc, net_kw, elapsed_s / 3600) - soc
        if "ice_complete" in checked.alarming and checked.raw.ice_complete:
            self._ice.forget_offset()
        is_all_we_know = bool(readings.ice_complete) and readings.soc is None and not self._ice.is_known
        self._ice.update(elapsed_s, change, readings.soc, (checked.ends_a_charge or is_all_we_know) and not net_kw < 0)

    def _sample(
        self, checked: Checked, plant: Plant, mode: Mode | None, load: Load, comfort: Comfort, flows: HeatFlows
    ) -> Sample:
        readings = checked.readings
        plant_kw = flows.modelled_plant_kw if readings.plant_kw is None else readings.plant_kw
        site_kw = _or_nan(readings.site_kw) if self._has_site_meter else plant_kw + self._site.forecast.default_other_kw
        soc = self._ice.soc if self._ice.soc is not None and self._ice.is_known else nan
        observation = Observation(
            int(readings.time_s),
            soc,
            load.wanted_kw,
            site_kw - plant_kw,
            _or_nan(readings.dry_bulb_c),
            _or_nan(readings.wet_bulb_c),
            _or_nan(readings.solar_w_m2),
            chillers=tuple(timer.state for timer in self._timers.values()),
            charging=mode is not None and mode.charges and not readings.ice_complete,
            hot_tank_c=readings.absorption.hot_tank_c if readings.absorption else None,
            absorption=self._absorption.state,
            mode=mode,
            least_cooling_kw=load.least_kw,
        )
        wanted = self._conditions(readings, plant, load.best_kw)
        return Sample(
            checked,
            observation,
            replace(wanted, soc=soc, beside_kw=site_kw - flows.modelled_plant_kw),
            mode,
            load,
            comfort,
            flows,
            site_kw,
            plant_kw,
            self._ice.sensor,
            _faulted(plant, readings),
            {name: timer.unheeded_s for name, timer in self._timers.items() if timer.unheeded_s},
            self._lacking(checked, soc),
        )

    def _lacking(self, checked: Checked, soc: float) -> str | None:
        """A reading may drop out for `stale_s`. A site meter that is only in doubt is replaced by the forecast."""
        readings, verdict = checked.readings, checked.verdicts.get("site_kw")
        is_site_known = readings.site_kw is not None or (verdict is not None and verdict.quality == "doubtful")
        known = {
            "the cooling load": readings.cooling_kw is not None,
            "the site's power": is_site_known or not self._has_site_meter,
        }
        self._known_at_s |= {name: readings.monotonic_s for name, is_known in known.items() if is_known}
        oldest_s = readings.monotonic_s - self._site.service.stale_s
        lacking = [name for name in known if self._known_at_s.get(name, -math.inf) < oldest_s]
        return " or ".join(lacking + ["the ice inventory"] * math.isnan(soc)) or None


def _or_nan(value: float | None) -> float:
    return nan if value is None else value


def _faulted(plant: Plant, readings: Readings) -> frozenset[str]:
    names = [seen.name for seen in readings.chillers if seen.fault]
    if plant.absorption and readings.absorption and readings.absorption.fault:
        names.append(plant.absorption.name)
    return frozenset(names)
