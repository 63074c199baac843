"""Each chiller's status, power and output against each other, and against the plant's meter."""

import math

from bms_gateway.roles import chiller_point
from mpc.service.validation.persistence import Persistence
from mpc.service.validation.poll import Poll
from plant_models.chiller import Chiller
from plant_models.plant import Plant

# These bounds are wide on purpose: they must hold for any real chiller, however poorly its file describes it.
_WORST_COP, _BEST_COP = 0.4, 3.5  # of the rated COP
_NO_LOAD_POWER = 0.3  # of full-load power
_ON_POWER, _ON_OUTPUT = 0.1, 0.05
_FAINT = 0.1  # of those: a chiller that is enabled and shows this much may only be lightly loaded
_METER_ERROR = 0.1
_UNLISTED_POWER = 0.5  # towers and pumps that the plant's meter may also feed, as a share of the chillers' power
_CONFIRM_S = 45.0
_UNLOADED_S = 300.0  # the longest that a BMS holds a chiller unloaded while it changes mode
_AT_REST_S = 6 * 3600.0  # some chillers show as running while they wait for a load


def output_range_kw(chiller: Chiller, power_kw: float) -> tuple[float, float]:
    """The least and most cooling that this electric power can be making."""
    useful_kw = power_kw - chiller.auxiliary_kw - _NO_LOAD_POWER * chiller.capacity_kw / chiller.cop
    most_kw = _BEST_COP * chiller.cop * power_kw + _METER_ERROR * chiller.capacity_kw
    return max(_WORST_COP * chiller.cop * useful_kw, 0.0), most_kw


def ancillary_kw(plant: Plant) -> float:
    """The most that pumps and fans may add to the chillers' own power."""
    listed_kw = plant.loop.pump_kw + plant.ice.pump_kw + sum(chiller.auxiliary_kw for chiller in plant.chillers)
    return listed_kw + 0.02 * plant.rated_kw + (plant.absorption.capacity_kw * 0.1 if plant.absorption else 0.0)


class ChillerCheck:
    def __init__(self, plant: Plant) -> None:
        self._plant, self._ancillary_kw = plant, ancillary_kw(plant)
        self._running: dict[str, bool] = {}
        self._outvoted: set[str] = set()  # statuses that read off through the last poll, on a working chiller
        self._persistence = Persistence()

    def judge(self, poll: Poll) -> None:
        powers_add_up = self._powers_add_up(poll)
        for index, chiller in enumerate(self._plant.chillers):
            _judge_meters(poll, chiller, powers_add_up)
            signs = _signs_of_work(poll, chiller)
            asked_on = poll.expected.asked.chillers[index].on if poll.expected.asked else None
            self._judge_running(poll, chiller, signs, asked_on)
            self._judge_fault(poll, chiller, signs)
        if self._powers_add_up(poll) is False:
            poll.doubt("plant_kw", "it disagrees with the chillers' own meters")
        self._judge_flow_switch(poll)

    def _judge_flow_switch(self, poll: Poll) -> None:
        """Lost flow stops the loop's chillers, so it gets a second poll while their heat meters still show flow."""
        has_output = any(
            poll.values.get(chiller_point(chiller.name, "cooling_kw"), 0.0) > _ON_OUTPUT * chiller.capacity_kw
            for chiller in self._plant.chillers
            if chiller.makes_ice
        )
        is_odd = has_output and poll.values.get("flow_proof") is False
        if not self._persistence.lasted("flow_proof", is_odd, poll.now_s, _CONFIRM_S) and is_odd:
            poll.doubt("flow_proof", "it shows no flow through a loaded chiller, and is not yet confirmed", True)

    def _powers_add_up(self, poll: Poll) -> bool | None:
        chillers_kw = sum(poll.values.get(chiller_point(c.name, "power_kw"), math.nan) for c in self._plant.chillers)
        if "plant_kw" not in poll.values or math.isnan(chillers_kw):
            return None
        least_kw = (1 - _METER_ERROR) * chillers_kw - 0.005 * self._plant.rated_kw
        return bool(least_kw <= poll.values["plant_kw"] <= (1 + _UNLISTED_POWER) * chillers_kw + self._ancillary_kw)

    def _judge_running(self, poll: Poll, chiller: Chiller, signs: list[bool], asked_on: bool | None) -> None:
        name = chiller_point(chiller.name, "running")
        running, before = poll.values.get(name), self._running.get(name)
        is_surprise = None not in (running, before) and running not in (before, asked_on, *signs)
        is_confirmed = self._persistence.lasted(name, is_surprise, poll.now_s, _CONFIRM_S)
        seems_at_rest = running and not asked_on and len(signs) > 1 and not any(signs)
        has_rested = self._persistence.lasted((name, "at rest"), seems_at_rest, poll.now_s, _UNLOADED_S)
        is_working = all(_signs_of_work(poll, chiller, _FAINT) if asked_on and name in self._outvoted else signs)
        self._outvoted.discard(name)
        if running is None and signs:
            if any(signs) or not asked_on or not any(_signs_of_work(poll, chiller, _FAINT)):
                poll.values[name] = any(signs)
        elif running is False and signs and is_working and (asked_on or len(signs) > 1):
            self._outvoted.add(name)
            poll.doubt(name, "it reads off, but the chiller's meters show it loaded", True)
        elif seems_at_rest and before and asked_on is None and not has_rested:
            poll.chiller_may_have_stopped = True
        elif seems_at_rest:
            poll.doubt(name, "it reads on, but the chiller's meters show it at rest", False, _AT_REST_S)
        elif is_surprise and not is_confirmed:
            poll.doubt(name, "it has changed, and is not yet confirmed", before)
        if name in poll.values:
            self._running[name] = poll.values[name]

    def _judge_fault(self, poll: Poll, chiller: Chiller, signs: list[bool]) -> None:
        name, running = chiller_point(chiller.name, "fault"), poll.values.get(chiller_point(chiller.name, "running"))
        is_confirmed = self._persistence.lasted(name, poll.values.get(name), poll.now_s, _CONFIRM_S)
        if poll.values.get(name) and running is not False:
            if running and signs and all(signs):
                poll.doubt(name, "it shows a trip, but the chiller is running and loaded", False, _CONFIRM_S)
            elif not is_confirmed:
                poll.doubt(name, "it shows a trip that is not yet confirmed", False)


def _judge_meters(poll: Poll, chiller: Chiller, powers_add_up: bool | None) -> None:
    """Where output and power cannot both be true, the plant's meter has the casting vote."""
    output, power = chiller_point(chiller.name, "cooling_kw"), chiller_point(chiller.name, "power_kw")
    if output not in poll.values or power not in poll.values:
        return
    least_kw, most_kw = output_range_kw(chiller, poll.values[power])
    if not least_kw <= poll.values[output] <= most_kw:
        for name in {True: [output], False: [power], None: [output, power]}[powers_add_up]:
            poll.doubt(name, "the chiller's output and its power cannot both be true")


def _signs_of_work(poll: Poll, chiller: Chiller, share: float = 1.0) -> list[bool]:
    """For each of the chiller's meters that has a reading, whether it shows the chiller working."""
    least_kw = {
        "power_kw": _ON_POWER * chiller.capacity_kw / chiller.cop,
        "cooling_kw": _ON_OUTPUT * chiller.capacity_kw,
    }
    readings = {role: poll.values.get(chiller_point(chiller.name, role)) for role in least_kw}
    return [kw > share * least_kw[role] for role, kw in readings.items() if kw is not None]
