"""What the controller is told: the present, the past step, and what is known of the future. NaN means unknown."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import nan
from typing import Literal, Protocol

import numpy as np

from plant_models.arrays import Floats, Ints
from plant_models.errors import InputError
from plant_models.modes import ChillerState, Mode
from plant_models.plant import Plant
from plant_models.settings import nearest_hint


@dataclass(frozen=True)
class Observation:
    time_s: int
    soc: float
    cooling_kw: float = nan
    other_kw: float = nan
    dry_bulb_c: float = nan
    wet_bulb_c: float = nan
    solar_w_m2: float = nan
    chillers: tuple[ChillerState, ...] = ()  # in the plant file's order; empty means all long at rest
    charging: bool = False  # whether ice is being made
    hot_tank_c: float | None = None
    absorption: ChillerState = field(default_factory=ChillerState)
    mode: Mode | None = None  # the mode that the plant is in, which costs something to leave
    least_cooling_kw: float = 0.0  # where `cooling_kw` is unknown because the load is shut off or starved
    lags: bool = False  # the loads were read as the step began, so they describe the step before


@dataclass(frozen=True)
class Measurement:
    """Means over one finished step. The plant's own flows, where known, let the controller correct its model."""

    time_s: int
    cooling_kw: float
    other_kw: float = nan
    dry_bulb_c: float = nan
    wet_bulb_c: float = nan
    solar_w_m2: float = nan
    plant_kw: float = nan  # without the absorption machine
    chiller_cooling_kw: tuple[float, ...] = ()
    melt_kw: float = nan
    charge_kw: float = nan
    soc_before: float = nan  # from the sensor, not from an energy balance
    soc_after: float = nan
    chillers_on: tuple[bool, ...] = ()  # where the mode and the running chillers held for the whole step
    short: bool = False  # the supply stayed warm, though no limit held the chillers back
    chiller_limit_kw: float = nan  # the running chillers' limits together, in a step of chiller priority
    condenser_c: float = nan  # the tower's water, or its setpoint, where ice-mpc chose that


class Signal(Protocol):
    def at(self, time_s: Ints) -> Floats:
        """The value in force at each time."""


@dataclass(frozen=True)
class Track:
    """Values that each hold from their start, in rising order, to their end."""

    start_s: Ints
    end_s: Ints
    values: Floats

    def at(self, time_s: Ints) -> Floats:
        if not len(self.values):
            return np.full(len(time_s), nan)
        row = np.searchsorted(self.start_s, time_s, side="right") - 1
        return np.where((row >= 0) & (time_s < self.end_s[row]), self.values[row], nan)


@dataclass(frozen=True)
class Event:
    kind: Literal["out_of_service", "must_run", "demand_cap"]
    start_s: int
    end_s: int
    chiller: str | None = None
    cap_kw: float | None = None  # on the whole site's meter


@dataclass(frozen=True)
class Ahead:
    """What is known of the future: events, and signals that are named as the series columns are.

    Weather, `price_per_kwh` and `carbon_kg_per_kwh` are used as given; an unknown price or carbon figure repeats that
    of an earlier day in the same signal. `cooling_kw` and `other_kw` replace the controller's own forecast.
    """

    signals: Mapping[str, Signal] = field(default_factory=dict)
    events: Sequence[Event] = ()

    def at(self, name: str, time_s: Ints) -> Floats:
        return self.signals[name].at(time_s) if name in self.signals else np.full(len(time_s), nan)


def check_events(plant: Plant, events: Sequence[Event]) -> None:
    electric = [chiller.name for chiller in plant.chillers]
    for event in events:
        names = electric + ([plant.absorption.name] if plant.absorption and event.kind == "out_of_service" else [])
        if event.end_s <= event.start_s:
            raise InputError(f"a {event.kind} event must end after it starts")
        if event.kind == "demand_cap" and (event.cap_kw is None or not event.cap_kw >= 0):
            raise InputError("a demand_cap event needs a cap_kw of zero or more")
        if event.kind != "demand_cap" and event.chiller not in names:
            raise InputError(
                f"{event.kind}: no chiller is named '{event.chiller}'; {nearest_hint(event.chiller or '', names)}"
            )
    for out in (event for event in events if event.kind == "out_of_service"):
        for run in (event for event in events if event.kind == "must_run" and event.chiller == out.chiller):
            if max(out.start_s, run.start_s) < min(out.end_s, run.end_s):
                raise InputError(f"chiller '{out.chiller}' is both must_run and out_of_service at once; remove one")
