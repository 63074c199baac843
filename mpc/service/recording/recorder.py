"""Stores each finished step, gives it to the controller to learn from, and questions a peak that looks false."""

from math import nan

import numpy as np

from mpc.service.dispatch.dispatcher import Advice
from mpc.service.parts import Parts
from mpc.service.recording.averaging import StepAverager
from mpc.service.sensing.observer import Sample
from mpc.service.storage.history import Control, StepRecord, step_measured
from plant_models.modes import Command

_PEAK_ERROR = 0.02  # of the peak


class Recorder:
    def __init__(self, parts: Parts, averager: StepAverager) -> None:
        self._parts, self.averager = parts, averager
        self._peaks_kw: dict[str, float] = {}
        self.steps = 0
        self.doubtful_peak: str | None = None  # a message, until it is taken

    def add(self, sample: Sample, control: Control, advice: Advice | None, following: Command | None) -> bool:
        """Whether a step has ended. `following` is our command, once the plant has settled on it."""
        parts, now_s = self._parts, sample.readings.time_s
        cap_kw = advice.step.site_cap_kw if advice and control == "auto" else None
        extras = {
            "site_cap_kw": nan if cap_kw is None else cap_kw,
            "price_per_kwh": float(parts.orders.ahead(now_s).at("price_per_kwh", np.array([int(now_s) - 1]))[0]),
        }
        finished = self.averager.add(sample, control, following, extras)
        for step in finished:
            parts.database.add(step_measured(step.record))
            parts.solver.learn(step, parts.orders.ahead(step.record.time_s, sample.faulted), parts.meter.copy())
            self._question_peaks(step.record)
        self.steps += len(finished)
        return bool(finished)

    def _question_peaks(self, step: StepRecord) -> None:
        """A meter that drifts makes no jump for the checks on readings to see."""
        before_kw, usual_kw = self._peaks_kw, self._parts.history.highest_other_kw(step.time_s)
        self._peaks_kw = {peak.name: peak.peak_kw for peak in self._parts.meter.peaks(step.time_s)}
        raised_kw = [kw for name, kw in self._peaks_kw.items() if kw > before_kw.get(name, 0.0)]
        if raised_kw and usual_kw is not None and step.other_kw > usual_kw + _PEAK_ERROR * max(raised_kw):
            self.doubtful_peak = (
                f"A new peak of {max(raised_kw):,.0f} kW has been counted, with the rest of the site "
                f"{step.other_kw - usual_kw:,.0f} kW above its highest at this hour in four weeks. "
                "If the meter is wrong, enter the true peak."
            )
