"""Adds polls up into the means of each step, and of the meter's demand window."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from math import nan
from typing import Any

from mpc.control.inputs import Measurement
from mpc.service.recording.billing_meter import BillingMeter
from mpc.service.sensing.observer import Sample
from mpc.service.storage.history import Control, StepRecord, step_start_s
from mpc.site.plant_file import Site
from plant_models.modes import Command, Mode

CLOCK_JUMP_S = 30.0
_CONDITIONS = ("cooling_kw", "other_kw", "dry_bulb_c", "wet_bulb_c", "solar_w_m2")


@dataclass(frozen=True)
class FinishedStep:
    record: StepRecord
    measurement: Measurement
    start_soc: float
    delivered_kw: float  # the cooling, also where the record has none because it was only a lower bound


@dataclass
class Sums:
    """Over the span that starts at `time_s`: each value times seconds, and the seconds for which it was known."""

    time_s: int = 0
    totals: dict[str, float] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)

    def add(self, values: Mapping[str, float], seconds: float) -> None:
        for name, value in values.items():
            if math.isfinite(value):
                self.totals[name] = self.totals.get(name, 0.0) + value * seconds
                self.seconds[name] = self.seconds.get(name, 0.0) + seconds

    def mean(self, name: str, least_s: float = 0.0) -> float:
        seconds = self.seconds.get(name, 0.0)
        return self.totals[name] / seconds if seconds and seconds >= least_s else nan

    def longest(self, prefix: str) -> str | None:
        names = [name for name in self.seconds if name.startswith(prefix)]
        return max(names, key=self.seconds.__getitem__).removeprefix(prefix) if names else None


class StepAverager:
    def __init__(self, site: Site, meter: BillingMeter, saved: Mapping[str, Any] | None) -> None:
        self._site, self._meter, self._step_s = site, meter, site.planner.step_s
        saved = saved if saved and saved["step_s"] == self._step_s else {}
        self._step, self.window = Sums(**saved.get("step", {})), Sums(**saved.get("window", {}))
        self._soc: float = saved.get("soc", nan)
        self._start_soc: float = saved.get("start_soc", nan)
        self._sensed = self._start_sensed = nan
        self._last: Sample | None = None
        self._until_s = -math.inf

    def to_saved(self) -> dict[str, Any]:
        sums = {"step": vars(self._step), "window": vars(self.window)}
        return {"step_s": self._step_s, "soc": self._soc, "start_soc": self._start_soc, **sums}

    def add(
        self, sample: Sample, control: Control, following: Command | None, extras: Mapping[str, float]
    ) -> list[FinishedStep]:
        """The sample stands for the time since the one before, unless that is stale. Gives the finished steps."""
        readings, last, self._last = sample.readings, self._last, sample
        elapsed_s = readings.monotonic_s - last.readings.monotonic_s if last else math.inf
        from_s = readings.time_s - (elapsed_s if elapsed_s <= self._site.service.stale_s else 0.0)
        if abs(from_s - self._until_s) <= CLOCK_JUMP_S:  # a small correction of the clock must not repeat any time
            from_s = self._until_s
        self._until_s = max(from_s, readings.time_s)
        self._meter.record(from_s, self._until_s, sample.confirmed_site_kw)
        self._add_to_window(from_s, self._until_s, sample.confirmed_site_kw)
        return list(
            self._add_to_steps(
                from_s, sample, self._values(sample, control) | _steadiness(sample, control, following) | dict(extras)
            )
        )

    def _add_to_window(self, from_s: float, to_s: float, site_kw: float) -> None:
        start_s, _ = self._meter.window_at(to_s)
        if start_s != self.window.time_s:
            self.window = Sums(start_s)
        self.window.add({"site_kw": site_kw}, to_s - max(from_s, start_s))

    def _add_to_steps(self, from_s: float, sample: Sample, values: Mapping[str, float]) -> Iterator[FinishedStep]:
        to_s = self._until_s
        while True:
            start_s = step_start_s(from_s, self._step_s, self._site.zone())
            if start_s != self._step.time_s:
                if self._step.seconds.get("watched", 0.0) >= self._step_s / 2:
                    yield self._finished()
                follows = start_s == self._step.time_s + self._step_s
                self._start_soc = self._soc if follows else sample.observation.soc
                self._step, self._start_sensed = Sums(start_s), self._sensed if follows else nan
            if from_s >= to_s:
                return
            until_s = min(to_s, start_s + self._step_s)
            self._step.add(values, until_s - from_s)
            self._soc, from_s = sample.observation.soc, until_s
            self._sensed = nan if sample.sensor != "good" or sample.readings.soc is None else sample.readings.soc

    def _values(self, sample: Sample, control: Control) -> dict[str, float]:
        readings = sample.readings
        metered = {
            "plant_kw": readings.plant_kw if readings.plant_kw == sample.plant_kw else None,
            "store": None if readings.melt_kw is None else readings.charge_kw,
            "chillers": None if any(seen.cooling_kw is None for seen in readings.chillers) else 1.0,
        }
        return {
            **{name: getattr(sample.observation, name) for name in _CONDITIONS},
            **{name: getattr(sample, name) for name in ("plant_kw", "melt_kw", "charge_kw")},
            "cooling_kw": sample.load.lasting_kw,
            "delivered_kw": sample.load.delivered_kw,
            "site_kw": sample.confirmed_site_kw,
            "other_kw": sample.confirmed_site_kw - sample.plant_kw,
            **{
                f"chiller:{c.name}": kw
                for c, kw in zip(readings.chillers, sample.flows.chiller_cooling_kw, strict=True)
            },
            **{f"metered:{name}": 1.0 for name, value in metered.items() if value is not None},
            **({f"mode:{sample.mode}": 1.0} if sample.mode else {}),
            f"control:{control}": 1.0,
            "watched": 1.0,
        }

    def _finished(self) -> FinishedStep:
        sums, least_s = self._step, self._step_s / 2
        named = (*_CONDITIONS, "site_kw", "plant_kw", "melt_kw", "charge_kw", "site_cap_kw", "price_per_kwh")
        means: dict[str, Any] = {name: sums.mean(name, least_s) for name in named}
        chillers_kw = {c.name: sums.mean(f"chiller:{c.name}", least_s) for c in self._site.plant.chillers}
        control: Any = sums.longest("control:")
        record = StepRecord(
            sums.time_s, self._step_s, control, mode=sums.longest("mode:"), soc=self._soc, **means,
            chiller_cooling_kw=chillers_kw,
        )  # fmt: skip
        return FinishedStep(record, self._measurement(record), self._start_soc, sums.mean("delivered_kw", least_s))

    def _measurement(self, record: StepRecord) -> Measurement:
        """The model is corrected only by meters, never by its own figures, and only in a step of one steady mode."""

        def throughout(name: str) -> bool:
            return self._step.seconds.get(name, 0.0) >= 0.99 * self._step_s

        step = Measurement(record.time_s, *(getattr(record, name) for name in _CONDITIONS))
        if not (throughout("metered:store") or throughout("metered:chillers")):
            return step
        flows = {"melt_kw": record.melt_kw, "charge_kw": record.charge_kw}
        step = replace(step, soc_before=self._start_sensed, soc_after=self._sensed, **flows)  # type: ignore[arg-type]
        if not (throughout("metered:chillers") and throughout(f"mode:{record.mode}") and throughout("steady")):
            return step
        plant_kw = record.plant_kw if throughout("metered:plant_kw") and not self._site.plant.absorption else nan
        step = replace(step, plant_kw=plant_kw, chiller_cooling_kw=tuple(record.chiller_cooling_kw.values()))
        if not throughout(staging := f"staging:{self._step.longest('staging:')}"):
            return step
        return replace(
            step,
            chillers_on=tuple(digit == "1" for digit in staging.removeprefix("staging:")),
            short=throughout("short"),
            chiller_limit_kw=self._step.mean("limit_kw", 0.99 * self._step_s),
            condenser_c=self._step.mean("condenser_c", 0.99 * self._step_s),
        )


def _steadiness(sample: Sample, control: Control, following: Command | None) -> dict[str, float]:
    """What the model's correction needs to know of our own command."""
    if following is None:
        return {} if control == "auto" else {"steady": 1.0}
    pairs = list(zip(following.chillers, sample.readings.chillers, strict=True))
    if any(seen.running not in (None, asked.on) for asked, seen in pairs):
        return {"steady": 1.0}
    is_limited = following.mode is Mode.CHILLER_PRIORITY
    return {
        "steady": 1.0,
        "staging:" + "".join("01"[asked.on] for asked, _ in pairs): 1.0,
        "short": 1.0 if sample.comfort.is_warm and not (is_limited and following.melt_kw) else nan,
        "limit_kw": sum(asked.limit_kw for asked, _ in pairs if asked.on) if is_limited else nan,
        "condenser_c": nan if following.condenser_c is None else following.condenser_c,
    }
