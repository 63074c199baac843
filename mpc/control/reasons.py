"""Why each step does what it does, in a sentence worked out from the plan.

A sentence that names an end time holds for every step until then: its cause does, and its rate is given as a range.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from mpc.control.plan import PlanStep
from plant_models.plant import Plant

_NEAR_CAP = 0.01
_FLAT_OUT = 0.9  # of their rating, which they may not reach on a hot day
_CHEAP, _DEAR = 0.25, 0.5  # of the way from the plan's lowest price to its highest
_TRICKLE = 0.005  # of what the chillers carry
_STEADY = 0.01  # a rate that moves by less than this share is given as one figure


class _Stretch(NamedTuple):
    """From one step to the last for which the same thing holds."""

    last: int
    least_kw: float
    most_kw: float


def with_reasons(plant: Plant, steps: Sequence[PlanStep], timezone: str, by_rule: bool) -> tuple[PlanStep, ...]:
    """The steps, each with its `reason`."""
    explainer = _Explainer(plant, steps, ZoneInfo(timezone), by_rule)
    return tuple(replace(step, reason=explainer.reason(index)) for index, step in enumerate(steps))


class _Explainer:
    def __init__(self, plant: Plant, steps: Sequence[PlanStep], zone: ZoneInfo, by_rule: bool) -> None:
        self._plant, self._steps, self._zone, self._by_rule = plant, steps, zone, by_rule
        self._prices = min(step.price_per_kwh for step in steps), max(step.price_per_kwh for step in steps)
        self._charging = self._stretches(lambda step: step.charge_kw > 0)
        self._cheap = self._stretches(lambda step: step.charge_kw > 0 and self._dearness(step) < _CHEAP)
        self._resting = self._stretches(lambda step: step.charge_kw <= 0 and not self._melts(step))
        causes: dict[str, Callable[[PlanStep], Hashable]] = {  # the first that holds is given
            "because the chillers cannot carry the load alone,": self._chillers_flat_out,
            "to hold the site under {cap_kw:,.0f} kW": self._cap_held_kw,
            "while power is dear,": lambda step: self._dearness(step) > _DEAR,
            "so that no chiller need run,": lambda step: not any(asked.on for asked in step.command.chillers),
            "to spare a chiller from running harder or starting,": lambda _: True,
        }
        self._melting = {words: self._stretches(self._while_melting(holds)) for words, holds in causes.items()}

    def reason(self, index: int) -> str:
        step = self._steps[index]
        if charging := self._charging[index]:
            sentence = self._why_charging(index, charging)
        elif resting := self._resting[index]:
            sentence = self._why_neither(step, resting)
        else:
            sentence = self._why_melting(index)
        if step.absorption_kw:
            sentence += f". The absorption machine carries {step.absorption_kw:,.0f} kW"
        if step.unmet_kw >= 0.5:
            sentence += f". {step.unmet_kw:,.0f} kW of the load cannot be met"
        return f"Fallback rule: {sentence[0].lower()}{sentence[1:]}" if self._by_rule else sentence

    def _why_charging(self, index: int, stretch: _Stretch) -> str:
        step, last, cheap = self._steps[index], self._steps[stretch.last], self._cheap[index]
        cause = " while power is cheap" if cheap and cheap.last == stretch.last else ""
        return f"Making ice at {_rate(step, stretch)}{cause}, to reach {last.soc:.0%} by {self._end(stretch, step)}"

    def _why_melting(self, index: int) -> str:
        step = self._steps[index]
        cause, stretch = next((words, found) for words, each in self._melting.items() if (found := each[index]))
        until = f"until {self._end(stretch, step)}{' or later' if stretch.last + 1 == len(self._steps) else ''}"
        return f"Melting {_rate(step, stretch)} {cause.format(cap_kw=step.site_cap_kw)} {until}"

    def _why_neither(self, step: PlanStep, stretch: _Stretch) -> str:
        carried_kw = sum(step.chiller_cooling_kw)
        sentence = f"Chillers carry {carried_kw:,.0f} kW" if carried_kw > 0 else "No load for the chillers or the ice"
        if stretch.last + 1 == len(self._steps):
            return sentence
        then = "ice making starts at" if self._steps[stretch.last + 1].charge_kw > 0 else "the ice is kept for"
        return f"{sentence}; {then} {self._end(stretch, step)}"

    def _stretches(self, claim: Callable[[PlanStep], Hashable]) -> list[_Stretch | None]:
        """For each step of which `claim` is true, the stretch over which it keeps the same value."""
        found: list[_Stretch | None] = []
        later_value: Hashable = None
        for index, step in reversed(list(enumerate(self._steps))):
            value, kw = claim(step), step.charge_kw or step.melt_kw
            later = found[-1] if found and value == later_value else None
            last, least_kw, most_kw = later or (index, kw, kw)
            found.append(_Stretch(last, min(least_kw, kw), max(most_kw, kw)) if value else None)
            later_value = value
        return found[::-1]

    def _while_melting(self, claim: Callable[[PlanStep], Hashable]) -> Callable[[PlanStep], Hashable]:
        return lambda step: self._melts(step) and claim(step)

    def _melts(self, step: PlanStep) -> bool:
        """A trickle beside running chillers is the ice standing by."""
        return step.melt_kw > _TRICKLE * sum(step.chiller_cooling_kw)

    def _cap_held_kw(self, step: PlanStep) -> int | None:
        cap_kw = None if self._by_rule else step.site_cap_kw
        return round(cap_kw) if cap_kw is not None and abs(step.site_kw - cap_kw) <= _NEAR_CAP * cap_kw else None

    def _chillers_flat_out(self, step: PlanStep) -> bool:
        rated_kw = self._plant.rated_kw
        all_on = all(asked.on for asked in step.command.chillers)
        loaded = step.load_kw > rated_kw and sum(step.chiller_cooling_kw) >= _FLAT_OUT * rated_kw
        return all_on and loaded and not self._cap_held_kw(step)

    def _dearness(self, step: PlanStep) -> float:
        """From 0 at the plan's lowest price to 1 at its highest; one half if prices hardly differ."""
        lowest, highest = self._prices
        return (step.price_per_kwh - lowest) / (highest - lowest) if highest - lowest > 0.1 * abs(highest) else 0.5

    def _end(self, stretch: _Stretch, seen_from: PlanStep) -> str:
        last = self._steps[stretch.last]
        moment = datetime.fromtimestamp(end_s := last.time_s + last.step_s, self._zone)
        return f"{moment:%H:%M}" if end_s - seen_from.time_s < 20 * 3600 else f"{moment:%a %H:%M}"


def _rate(step: PlanStep, stretch: _Stretch) -> str:
    if stretch.most_kw - stretch.least_kw <= max(_STEADY * stretch.most_kw, 1.0):
        return f"{step.charge_kw or step.melt_kw:,.0f} kW"
    return f"{stretch.least_kw:,.0f} to {stretch.most_kw:,.0f} kW"
