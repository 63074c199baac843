"""Conventional control: the replay's baselines, the service's last fallback, and the simulated BMS's own logic."""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from itertools import compress, groupby, islice
from typing import NamedTuple

from plant_models import hydraulics
from plant_models.inventory import ReducedInventory
from plant_models.modes import ChillerState, Command
from plant_models.plant import Plant
from plant_models.response import Flows, respond
from plant_models.staging import Staging, charging_command, cooling_command, locked_s, stagings
from plant_models.store import FULL_SOC

_RESTAGE_SAVING = 0.05  # of plant power: less is not worth a start or a stop
_STAGINGS_TRIED = 3  # on the plant model, in the order of their estimated power
_HALVINGS = 8  # of the search for the flow that just holds a demand limit
_SLACK_KW = 0.05


@dataclass(frozen=True)
class Situation:
    """What a rule knows at the start of a step."""

    load_kw: float
    soc: float
    condenser_c: float
    chillers: tuple[ChillerState, ...]
    step_s: float
    charging: bool = False  # whether the last command made ice
    out_of_service: Collection[str] = ()
    must_run: Collection[str] = ()


class Operation(NamedTuple):
    """A command, and what the plant model makes of it."""

    command: Command
    flows: Flows


def chiller_priority(plant: Plant, now: Situation, charge_window: bool) -> Command:
    """The chillers carry all they can and the ice the rest. The store refills in the charging window."""
    return store_priority(plant, now, charge_window, 0.0)


def store_priority(plant: Plant, now: Situation, charge_window: bool, melt_hours_left: float) -> Command:
    """The ice is spread evenly over what is left of the melting window (0 outside it); the chillers take the rest."""
    options = Sequencer(plant, now)
    melt_kw = options.usable_kwh / melt_hours_left if melt_hours_left > 0 else 0.0
    charge = options.make_ice() if charge_window and options.wants_ice else None
    return (charge or options.cool(melt_kw, hold_chillers=not melt_kw)).command


def demand_limit(plant: Plant, now: Situation, charge_window: bool, most_plant_kw: float) -> Command:
    """Chiller priority under a limit on the plant's electricity.

    The ice carries just enough to hold the limit, and is made with as many chillers as fit under it. Comfort comes
    first: the limit is passed when the ice cannot carry the rest.
    """
    options = Sequencer(plant, now)
    if charge_window and options.wants_ice and (charge := options.make_ice(most_plant_kw)):
        return charge.command
    if (plain := options.cool(0.0)).flows.plant_kw <= most_plant_kw:
        return plain.command

    def melting(melt_kw: float) -> Operation:
        return options.cool(melt_kw, restage_saving=0.0)

    most_melt_kw = min(now.load_kw, options.usable_kwh * 3600 / now.step_s)
    held = _nearest_within(melting, most_melt_kw, 0.0, most_plant_kw)
    return min(plain, held, key=lambda tried: (round(tried.flows.unmet_kw, 1), tried.flows.plant_kw)).command


def no_storage(plant: Plant, now: Situation) -> Command:
    """The chillers follow the load, and the store is not used."""
    return Sequencer(plant, now).cool(0.0, may_melt=False).command


class Sequencer:
    """Chooses the chillers for one step: the set that meets the load with the least power."""

    def __init__(self, plant: Plant, now: Situation) -> None:
        self._plant, self._now = plant, now
        self._ice = ReducedInventory(plant, now.soc)
        self._running = tuple(state.on for state in now.chillers)
        self._makes_ice = [chiller.makes_ice for chiller in plant.chillers]
        self._stagings = _allowed(plant, now)

    @property
    def usable_kwh(self) -> float:
        return max(self._now.soc - self._plant.store.reserve, 0.0) * self._plant.store.capacity_kwh

    @property
    def wants_ice(self) -> bool:
        """A charge runs until the store is full, but does not start on a nearly full one."""
        return self._now.soc < (FULL_SOC if self._now.charging else self._plant.store.recharge_below)

    def cool(
        self, melt_kw: float, hold_chillers: bool = True, may_melt: bool = True, restage_saving: float = _RESTAGE_SAVING
    ) -> Operation:
        """The ice gives `melt_kw` if it can, and more only for load that the chillers cannot carry."""
        plant, now = self._plant, self._now
        if melt_kw := min(melt_kw, now.load_kw):
            melt_kw = min(melt_kw, self._ice.melt_limit_kw(now.load_kw, now.step_s / 3600))
        available_kw, full_power_kw = self._full_load(melt_kw)
        chillers_kw = now.load_kw - melt_kw

        def estimate(staging: Staging) -> tuple[float, float]:
            capacity_kw = sum(compress(available_kw, staging))
            if capacity_kw < chillers_kw - _SLACK_KW:
                return chillers_kw - capacity_kw, 0.0
            power_kw = self._power_kw(staging, chillers_kw / (capacity_kw or 1.0), full_power_kw)
            power_kw += plant.loop.pump_kw * (melt_kw > 0 or any(compress(self._makes_ice, staging)))
            return 0.0, power_kw * (1 - restage_saving * (staging == self._running and chillers_kw > 0))

        def operation(staging: Staging) -> Operation:
            running_kw = [kw * on for kw, on in zip(available_kw, staging, strict=True)]
            given_kw = max(melt_kw, now.load_kw - sum(running_kw)) if may_melt else 0.0
            shares_kw = _evenly(now.load_kw - given_kw, running_kw)
            return self._tried(cooling_command(plant, staging, shares_kw, given_kw, now.condenser_c, hold_chillers))

        def shortfall(tried: Operation) -> tuple[float, float]:
            return round(tried.flows.unmet_kw, 1), round(max(tried.flows.melt_kw - melt_kw, 0.0), 1)

        largest = max(self._stagings, key=lambda staging: sum(compress(available_kw, staging)))
        by_power = sorted(self._stagings, key=lambda staging: (*estimate(staging), sum(staging)))
        tried: list[Operation] = []
        for staging in [*by_power[:_STAGINGS_TRIED], largest]:
            tried.append(operation(staging))
            if staging == largest or not any(shortfall(tried[-1])):
                break
        return min(tried, key=shortfall)

    def make_ice(self, most_plant_kw: float = math.inf) -> Operation | None:
        """As many ice chillers as may run make ice, within the limit. None if the load would not be met."""
        available_kw, full_power_kw = self._full_load(0.0)
        base_kw = [0.0 if ice else kw for ice, kw in zip(self._makes_ice, available_kw, strict=True)]
        for candidates in self._charging_stagings(base_kw, full_power_kw):
            tried = (self._charging(staging, available_kw, base_kw) for staging in candidates)
            if (found := next(filter(self._meets_load, tried), None)) is None:
                continue
            if found.flows.plant_kw > most_plant_kw and self._plant.modulates_ice_making:
                found = self._slowed(found, most_plant_kw)
            if found.flows.plant_kw <= most_plant_kw and found.flows.charge_kw:
                return found._replace(command=replace(found.command, charge_kw=found.flows.charge_kw))
        return None

    def _charging_stagings(self, base_kw: list[float], full_power_kw: list[float]) -> Iterator[list[Staging]]:
        """For each number of ice chillers, from the most down, the likeliest sets of base chillers beside them."""
        load_kw = self._now.load_kw
        ranked: list[tuple[int, float, float, int, int, Staging]] = []
        for staging in self._stagings:
            making, capacity_kw = sum(compress(self._makes_ice, staging)), sum(compress(base_kw, staging))
            short_kw = max(load_kw - capacity_kw, 0.0)
            if making and (short_kw <= self._plant.ignored_load_kw or self._plant.can_charge_and_cool):
                base = tuple(on and not ice for on, ice in zip(staging, self._makes_ice, strict=True))
                power_kw = self._power_kw(base, min(load_kw / (capacity_kw or 1.0), 1.0), full_power_kw)
                power_kw *= 1 - _RESTAGE_SAVING * (staging == self._running and load_kw > 0)
                ranked.append((-making, short_kw, power_kw, sum(staging), len(ranked), staging))
        for _, same_count in groupby(sorted(ranked), key=lambda row: row[0]):
            yield [row[-1] for row in islice(same_count, _STAGINGS_TRIED)]

    def _charging(self, staging: Staging, available_kw: list[float], base_kw: list[float]) -> Operation:
        plant, now = self._plant, self._now
        running_kw, base_kw = ([kw * on for kw, on in zip(k, staging, strict=True)] for k in (available_kw, base_kw))
        also_cool = plant.can_charge_and_cool and now.load_kw > sum(base_kw)
        shares_kw = [
            share or kw - base
            for share, kw, base in zip(_evenly(now.load_kw, base_kw), running_kw, base_kw, strict=True)
        ]
        return self._tried(charging_command(plant, staging, shares_kw, sum(running_kw), now.condenser_c, also_cool))

    def _meets_load(self, tried: Operation) -> bool:
        return tried.flows.unmet_kw <= self._plant.ignored_load_kw and tried.flows.charge_kw > 0

    def _slowed(self, full: Operation, most_plant_kw: float) -> Operation:
        """Modulating ice making at the highest rate within the limit, and no lower than a chiller's least load."""
        makers = [c for c, asked in zip(self._plant.chillers, full.command.chillers, strict=True) if asked.on]
        least_kw = sum(chiller.min_part_load * chiller.capacity_kw for chiller in makers if chiller.makes_ice)
        return _nearest_within(
            lambda kw: self._tried(replace(full.command, charge_kw=kw)), least_kw, full.flows.charge_kw, most_plant_kw
        )

    def _full_load(self, melt_kw: float) -> tuple[list[float], list[float]]:
        """Each chiller's capacity, and its compressor's power there."""
        plant, condenser_c = self._plant, self._now.condenser_c
        pairs = [c.full_load(hydraulics.leaving_c(plant, c, melt_kw), condenser_c) for c in plant.chillers]
        return [float(pair[0]) for pair in pairs], [float(pair[1]) for pair in pairs]

    def _power_kw(self, staging: Staging, part_load: float, full_power_kw: list[float]) -> float:
        running = compress(zip(self._plant.chillers, full_power_kw, strict=True), staging)
        return float(sum(chiller.running_power_kw(part_load, full_kw) for chiller, full_kw in running))

    def _tried(self, command: Command) -> Operation:
        now = self._now
        return Operation(
            command, respond(self._plant, self._ice, command, now.load_kw, now.condenser_c, now.step_s / 3600)
        )


def _nearest_within(run: Callable[[float], Operation], safe_kw: float, wish_kw: float, most_kw: float) -> Operation:
    """The operation nearest to `wish_kw` whose power is within `most_kw`; that at `safe_kw` if even it is not."""
    best = run(safe_kw)
    for _ in range(_HALVINGS if best.flows.plant_kw <= most_kw else 0):
        middle_kw = (safe_kw + wish_kw) / 2
        if (tried := run(middle_kw)).flows.plant_kw <= most_kw:
            best, safe_kw = tried, middle_kw
        else:
            wish_kw = middle_kw
    return best


def _allowed(plant: Plant, now: Situation) -> list[Staging]:
    """The sets of chillers that minimum run times and events leave open."""
    forced: dict[int, bool] = {}
    for i, (chiller, state) in enumerate(zip(plant.chillers, now.chillers, strict=True)):
        if chiller.name in now.out_of_service:
            forced[i] = False
        elif locked_s(chiller, state):
            forced[i] = state.on
        elif chiller.name in now.must_run:
            forced[i] = True
    every = stagings(plant, now.chillers)
    if not forced:
        return every
    return list(dict.fromkeys(tuple(forced.get(i, on) for i, on in enumerate(staging)) for staging in every))


def _evenly(load_kw: float, available_kw: list[float]) -> list[float]:
    part_load = min(load_kw / sum(available_kw), 1.0) if any(available_kw) else 0.0
    return [part_load * kw for kw in available_kw]
