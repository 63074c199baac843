"""The cooling delivered, by a vote of three: the load meter, the water's flow and rise, and what the plant makes."""

import math

from bms_gateway.point_map import PointMap
from bms_gateway.readings import water_side_kw
from bms_gateway.roles import chiller_point
from mpc.service.validation.chillers import ancillary_kw, output_range_kw
from mpc.service.validation.persistence import StuckMeter
from mpc.service.validation.poll import Poll
from plant_models.chiller import Chiller
from plant_models.plant import Plant

Range = tuple[float, float]
_METER_ERROR, _PIPE_GAINS = 0.25, 0.04  # of the reading, and of the chillers' capacity
_STUCK_S = 900.0
_STUCK_ALONE_S, _WEATHER_MOVES_K = 3600.0, 3.0
_UNUSUAL_RETURN_K = 1.0
_RETURN_FORGETS_K_PER_S = 1 / 86400
_UNLISTED_POWER = 1.5


class HeatBalanceCheck:
    """Leaves the agreed figure in `cooling_kw`, and doubts whichever reading is outvoted."""

    def __init__(self, plant: Plant, point_map: PointMap) -> None:
        self._plant, self._map = plant, point_map
        self._gains_kw = _PIPE_GAINS * plant.rated_kw + plant.loop.pump_kw
        self._stuck, self._stuck_alone = StuckMeter(_STUCK_S), StuckMeter(_STUCK_ALONE_S)
        self._warmest_return_c = -math.inf  # lately, while the readings agreed

    def judge(self, poll: Poll) -> None:
        values, chillers, water_kw = poll.values, self._chillers_kw(poll), water_side_kw(poll.values, self._map)
        melt = self._melt_kw(poll)
        made = chillers[0] + melt[0], chillers[1] + melt[1]
        witnesses_kw = [made[1]]
        if "cooling_kw" in values:
            self._judge_meter(poll, water_kw, chillers[0], made)
            witnesses_kw += [] if water_kw is None else [water_kw]
        elif water_kw is not None and "cooling_kw" not in poll.raw.problems.keys() - self._map.points.keys():
            values["cooling_kw"] = water_kw
            self._judge_meter(poll, None, chillers[0], made)
        if water_kw is not None and "cooling_kw" in values:
            self._judge_water(poll, water_kw, values["cooling_kw"])
        if (load_kw := values.get("cooling_kw")) is not None and "cooling_kw" not in poll.verdicts:
            poll.load_is_confirmed = min(witnesses_kw) <= load_kw + self._tolerance_kw(load_kw)
            self._judge_alone(poll, load_kw)

    def _judge_alone(self, poll: Poll, load_kw: float) -> None:
        """Where no other meter confirms a load, the weather is the only sign that it should have moved."""
        meter = self._stuck_alone
        is_stuck = meter.is_stuck(load_kw, poll.values.get("dry_bulb_c"), _WEATHER_MOVES_K, poll.now_s)
        if is_stuck and meter.has_been_lively and load_kw > 0 and not poll.load_is_confirmed:
            poll.reject("cooling_kw", "it has stood still for an hour or more while the weather has changed")

    def _judge_meter(self, poll: Poll, water_kw: float | None, chillers_kw: float, made: Range) -> None:
        meter_kw = poll.values["cooling_kw"]
        witness_kw = water_kw if water_kw is not None and self._fits(water_kw, made) else None
        if water_kw is None and made[0] == made[1]:
            witness_kw = made[0]
        is_stuck = self._stuck.is_stuck(meter_kw, witness_kw, self._tolerance_kw(meter_kw) / 2, poll.now_s)
        water_agrees = water_kw is not None and self._fits(meter_kw, (water_kw, water_kw))
        if is_stuck and witness_kw is not None:
            poll.doubt("cooling_kw", "it stands still while the other meters move", witness_kw)
        elif self._fits(meter_kw, made):
            if made[1] == math.inf and water_kw is not None and water_kw > meter_kw and not water_agrees:
                poll.doubt("cooling_kw", "it is far below what the water's flow and temperatures give", water_kw)
        elif water_agrees and self._fits(meter_kw, (chillers_kw, math.inf)):
            if poll.mode is not None and poll.mode.melts and "melt_kw" in poll.values:
                poll.doubt("melt_kw", "with the chillers' output, it does not add up to the load")
        else:
            instead_kw = witness_kw if witness_kw is not None and water_kw is not None else max(meter_kw, made[0])
            poll.doubt("cooling_kw", "it disagrees with what the chillers and the ice are delivering", instead_kw)

    def _judge_water(self, poll: Poll, water_kw: float, load_kw: float) -> None:
        """A supply sensor that hides warm water shows as a rise too large for the load, with an unusual return."""
        return_c = poll.values["return_c"]
        if self._fits(water_kw, (load_kw, load_kw)):
            if load_kw > self._gains_kw:
                faded_c = self._warmest_return_c - _RETURN_FORGETS_K_PER_S * min(poll.elapsed_s, 3600)
                self._warmest_return_c = max(faded_c, return_c)
        elif water_kw > load_kw and return_c > self._warmest_return_c + _UNUSUAL_RETURN_K > -math.inf:
            poll.doubt("supply_c", "it is too cold for the return temperature, the flow and the load")
        else:
            poll.doubt("flow_l_s", "with the two temperatures, it does not give the load; one of the three is wrong")

    def _tolerance_kw(self, kw: float) -> float:
        return self._gains_kw + _METER_ERROR * abs(kw)

    def _fits(self, kw: float, bounds: Range) -> bool:
        return bounds[0] - self._tolerance_kw(bounds[0]) <= kw <= bounds[1] + self._tolerance_kw(kw)

    def _chillers_kw(self, poll: Poll) -> Range:
        """The least and most that the chillers can be giving the building."""
        plant, may_charge = self._plant, poll.mode is None or poll.mode.charges
        ranges = [_output_kw(poll, chiller) for chiller in plant.chillers]
        least_kw = sum(
            low for c, (low, _) in zip(plant.chillers, ranges, strict=True) if not (c.makes_ice and may_charge)
        )
        most_kw = sum(high for _, high in ranges)
        if most_kw == math.inf and not may_charge and "plant_kw" in poll.values:
            power_kw = (poll.values["plant_kw"] - ancillary_kw(plant)) / _UNLISTED_POWER
            least_kw = max(least_kw, min(output_range_kw(chiller, power_kw)[0] for chiller in plant.chillers))
        if plant.absorption:
            absorbed_kw = poll.values.get("absorption.cooling_kw")
            least_kw, most_kw = (
                least_kw + (absorbed_kw or 0.0),
                most_kw + (math.inf if absorbed_kw is None else absorbed_kw),
            )
        return least_kw, most_kw

    def _melt_kw(self, poll: Poll) -> Range:
        metered_kw = poll.values.get("melt_kw")
        if poll.mode is not None and not poll.mode.melts:
            return 0.0, metered_kw or 0.0
        return (0.0, math.inf) if metered_kw is None else (metered_kw, metered_kw)


def _output_kw(poll: Poll, chiller: Chiller) -> Range:
    output_kw, power_kw, running = (
        poll.values.get(chiller_point(chiller.name, role)) for role in ("cooling_kw", "power_kw", "running")
    )
    if output_kw is not None:
        return output_kw, output_kw
    if power_kw is not None:
        return output_range_kw(chiller, power_kw)
    return 0.0, 0.0 if running is False else math.inf
