"""Every way of running the plant in each step and regime, priced on the nonlinear model.

Chillers of one group (base, or on the loop) share a setpoint and so a part load. That leaves two free quantities for a
staging, or set of running chillers: the melt, which is tabulated, and the split between the groups, which is solved
here. Arrays have the axes (step, regime, staging, point), and all stagings are priced at once.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpc.planner.compiled import IMPOSSIBLE
from mpc.planner.problem import Problem
from plant_models import heat_rejection, hydraulics
from plant_models.arrays import Bools, Floats, Ints, Quantity, clamp
from plant_models.chiller import Chiller
from plant_models.staging import stagings

# From the least melt to that which leaves the chillers at their minimum load. The second point has the pump's step
# behind it, and the last is moved on to where the chillers cycle.
_MELT_POINTS = np.array([0.0, 1e-3, 0.2, 0.4, 0.6, 0.8, 1.0, 1.0])
_LEAST_CYCLING = 0.1  # of the minimum load
_SHORTEST_CYCLE_H = 0.5  # within this, a chiller below its minimum load cannot be counted on to draw any less
_CHARGE_SOCS = np.linspace(0, 1, 21)
_MODULATION = np.array([1.0, 0.8, 0.6, 0.4, 0.25])


class Cooling(NamedTuple):
    """The options for cooling, by (step, regime, staging, melt point). The first point has the least melt."""

    melt_kw: Floats
    plant_kw: Floats
    base_kw: Floats
    drive_kw: Floats  # see hydraulics.melt_drive_kw


class Charging(NamedTuple):
    """The options for making ice, by (step, regime, way). A way is a staging and a modulation.

    Ways that differ only in their base chillers share a charge curve, which is by the state of charge at mid-step.
    """

    staging: Ints  # of each way
    curve: Ints  # of each way
    fixed_kw: Floats  # base chillers; IMPOSSIBLE where the load cannot be met this way
    full_kw: Floats  # what the loop draws once the store has filled
    side_kw: Floats  # cooling that the loop gives the building meanwhile
    spare_kw: Floats  # how much more load could be met
    rate_kw: Floats  # (step, regime, curve, charge)
    power_kw: Floats


@dataclass(frozen=True)
class Options:
    running: Bools  # (step, staging, chiller)
    cooling: Cooling
    charging: Charging


class _Group(NamedTuple):
    """The base chillers or the ice chillers: one of each kind, with how many of that kind each staging runs."""

    kinds: list[tuple[Chiller, Floats]]
    condenser_c: Floats

    def select(self, stagings: Ints) -> "_Group":
        return _Group([(chiller, count[:, :, stagings]) for chiller, count in self.kinds], self.condenser_c)

    def any_on(self) -> Quantity:
        return sum(count for _, count in self.kinds) > 0

    def turndown(self) -> Quantity:
        """The lowest part load that every running chiller can follow."""
        lowest: Quantity = 0.0
        for chiller, count in self.kinds:
            lowest = np.fmax(lowest, chiller.turndown * (count > 0))
        return lowest

    def available_kw(self, leaving_c: Quantity) -> Quantity:
        return sum(count * chiller.available_kw(leaving_c, self.condenser_c) for chiller, count in self.kinds)

    def at(self, leaving_c: Quantity = None) -> "_Rated":
        """The group at a leaving temperature; by default, each chiller's own."""
        available_kw, members = 0.0, []
        for chiller, count in self.kinds:
            curve_kw, power_kw = chiller.full_load(
                chiller.leaving_c if leaving_c is None else leaving_c, self.condenser_c
            )
            most_kw = chiller.limited_kw(curve_kw)
            available_kw = available_kw + count * most_kw
            members.append((chiller, count, None if most_kw is curve_kw else most_kw / curve_kw, power_kw))
        return _Rated(available_kw, members)


class _Rated(NamedTuple):
    """A group at known temperatures. A member is a kind, its count, its highest part load and its full-load power."""

    available_kw: Quantity
    members: list[tuple[Chiller, Floats, Quantity, Quantity]]

    def power_kw(self, cooling_kw: Quantity) -> Quantity:
        share = cooling_kw / np.fmax(self.available_kw, 1e-9)
        total_kw: Quantity = 0.0
        for chiller, count, highest, full_kw in self.members:
            total_kw = total_kw + count * chiller.running_power_kw(
                share if highest is None else share * highest, full_kw
            )
        return total_kw


def build_options(problem: Problem) -> Options:
    sets = np.array(stagings(problem.plant, problem.chillers))
    running = (sets[None] | problem.must_run[:, None]) & problem.in_service[:, None]
    steady = running[:1] if (running == running[0]).all() else running
    base, loop = (_group(problem, steady, makes_ice) for makes_ice in (False, True))
    rated_base = base.at()
    return Options(running, _cooling(problem, base, rated_base, loop), _charging(problem, base, rated_base, loop))


def _group(problem: Problem, running: Bools, makes_ice: bool) -> _Group:
    plant, counts = problem.plant, dict[int, Floats]()
    for index, kind in enumerate(plant.chiller_kinds):
        if plant.chillers[index].makes_ice == makes_ice:
            counts[kind] = counts.get(kind, 0.0) + running[:, None, :, index, None].astype(np.float64)
    kinds = [(plant.chillers[plant.chiller_kinds.index(kind)], count) for kind, count in counts.items()]
    return _Group(kinds, problem.condenser_c[:, None, None, None])


def _cooling(problem: Problem, base: _Group, rated_base: _Rated, loop: _Group) -> Cooling:
    plant, load_kw, loop_on = problem.plant, problem.load_kw[:, :, None, None], loop.any_on()
    base_turndown, loop_turndown = base.turndown(), loop.turndown()
    melt_kw = _melt_points_kw(problem, rated_base, loop, np.fmax(base_turndown, loop_turndown))
    melting = melt_kw > 0
    chillers_kw = np.fmax(hydraulics.duty_kw(plant, load_kw, melting | loop_on) - melt_kw, 0.0)
    rated_loop = loop.at(hydraulics.loop_leaving_c(plant, melt_kw, load_kw))
    if base.kinds:
        base_kw, power_kw = _best_split(chillers_kw, rated_base, base_turndown, rated_loop, loop_turndown)
    else:
        base_kw, power_kw = np.zeros_like(melt_kw), rated_loop.power_kw(chillers_kw)
    loop_kw = chillers_kw - base_kw
    power_kw = _with_tower_kw(problem, chillers_kw, power_kw)
    power_kw += hydraulics.pumps_kw(plant, melting | loop_on, melting, loop_kw + melt_kw)
    return Cooling(
        melt_kw, power_kw, base_kw, _filled(hydraulics.melt_drive_kw(plant, loop_kw, melt_kw), melt_kw.shape)
    )


def _melt_points_kw(problem: Problem, rated_base: _Rated, loop: _Group, turndown: Quantity) -> Floats:
    plant, load_kw, loop_on = problem.plant, problem.load_kw[:, :, None, None], loop.any_on()
    duty_kw = hydraulics.duty_kw(plant, load_kw, loop_on | (load_kw > rated_base.available_kw))
    least_kw: Quantity = 0.0
    # An upstream chiller's capacity rises with the melt. An odd count ends on the safe side of that fixed point.
    for _ in range(5 if plant.loop.arrangement == "chiller-upstream" else 1):
        available_kw = rated_base.available_kw + loop.available_kw(hydraulics.loop_leaving_c(plant, least_kw, load_kw))
        least_kw = np.fmax(duty_kw - available_kw, 0.0)
    duty_kw, turndown_kw = hydraulics.duty_kw(plant, load_kw, True), turndown * available_kw
    fastest_kw = hydraulics.fastest_melt_kw(plant)
    most_kw = np.fmax(np.fmin(duty_kw - turndown_kw, fastest_kw), least_kw)
    melt_kw: Floats = least_kw + (most_kw - least_kw) * _MELT_POINTS
    if problem.plant_step_h > _SHORTEST_CYCLE_H:
        melt_kw[..., -1:] = clamp(duty_kw - _LEAST_CYCLING * turndown_kw, most_kw, np.fmax(fastest_kw, most_kw))
    return melt_kw


def _best_split(
    total_kw: Floats, base: _Rated, base_turndown: Quantity, loop: _Rated, loop_turndown: Quantity
) -> tuple[Floats, Floats]:
    """The base chillers' best share, and the power. That is a parabola while both groups are above their turndown."""
    even_kw = total_kw * base.available_kw / np.fmax(base.available_kw + loop.available_kw, 1e-9)
    low_kw = np.fmin(np.fmax(total_kw - loop.available_kw, base_turndown * base.available_kw), even_kw)
    high_kw = np.fmax(np.fmin(base.available_kw, total_kw - loop_turndown * loop.available_kw), even_kw)
    middle_kw = (low_kw + high_kw) / 2
    tried_kw = np.array([low_kw, middle_kw, high_kw])
    at_low, at_middle, at_high = base.power_kw(tried_kw) + loop.power_kw(total_kw - tried_kw)
    slope, bend = (at_high - at_low) / 2, (at_high + at_low) / 2 - at_middle
    position = clamp(-slope / np.fmax(2 * bend, 1e-12), -1.0, 1.0)
    return middle_kw + position * (high_kw - middle_kw), at_middle + position * (slope + bend * position)


def _charging(problem: Problem, base: _Group, rated_base: _Rated, loop: _Group) -> Charging:
    plant, load_kw = problem.plant, problem.load_kw[:, :, None, None]
    shape = (*problem.load_kw.shape, loop.kinds[0][1].shape[2], 1)
    spare_kw = _filled(rated_base.available_kw - load_kw, shape)
    rest_kw = np.fmax(-spare_kw, 0.0)
    side_kw, full_kw = rest_kw * plant.can_charge_and_cool, np.zeros(shape)
    fixed_kw = _filled(_with_tower_kw(problem, load_kw - rest_kw, rated_base.power_kw(load_kw - rest_kw)), shape)
    if plant.can_charge_and_cool:
        spare_kw += loop.available_kw(plant.ice.freezing_c)
        output_kw = side_kw + hydraulics.pump_heat_kw(plant, load_kw)
        full_kw = _with_tower_kw(problem, output_kw, loop.at(plant.glycol_supply_c).power_kw(output_kw))
        full_kw = (full_kw + hydraulics.pumps_kw(plant, True, False, side_kw)) * (rest_kw > 0)
    staging, curve, first_staging, fraction = _ways(problem, loop, side_kw)
    side_load_kw = side_kw[:, :, first_staging] if side_kw.any() else 0.0
    rate_kw, power_kw = _ice_making(problem, loop.select(first_staging), fraction[:, None], side_load_kw)
    by_curve = (*problem.load_kw.shape, len(first_staging), len(_CHARGE_SOCS))
    possible = (rest_kw <= side_kw + plant.ignored_load_kw)[:, :, staging, 0] & (rate_kw.max(axis=-1) > 0)[:, :, curve]
    return Charging(
        staging,
        curve,
        np.where(possible, fixed_kw[:, :, staging, 0], IMPOSSIBLE),
        full_kw[:, :, staging, 0],
        side_kw[:, :, staging, 0],
        spare_kw[:, :, staging, 0],
        _filled(rate_kw, by_curve),
        _filled(power_kw, by_curve),
    )


def _ways(problem: Problem, loop: _Group, side_kw: Floats) -> tuple[Ints, Ints, Ints, Floats]:
    """Each way's staging and charge curve, and each curve's staging and modulation."""
    fractions = _MODULATION if problem.plant.modulates_ice_making else _MODULATION[:1]
    counts = np.concatenate([count[:, 0, :, 0] for _, count in loop.kinds]).T
    cools_too = (side_kw.max(axis=(0, 1, 3)) > 0).tolist()
    making = np.flatnonzero(counts.any(axis=1)).tolist()
    keys = [(counts[index].tobytes(), index if cools_too[index] else -1) for index in making]
    first = dict(zip(keys[::-1], making[::-1], strict=True))
    number = {key: position for position, key in enumerate(first)}
    curve = np.array([number[key] for key in keys], np.int64)[:, None] * len(fractions) + np.arange(len(fractions))
    staging, first_staging = (np.array(each, np.int64).repeat(len(fractions)) for each in (making, [*first.values()]))
    return staging, curve.ravel(), first_staging, np.tile(fractions, len(first))


def _ice_making(problem: Problem, loop: _Group, fraction: Floats, side_kw: Quantity) -> tuple[Floats, Floats]:
    """The rate into the tanks, where the chillers' curve meets the tanks', and the loop's power."""
    plant = problem.plant
    freezing_c, beside_kw = plant.ice.freezing_c, side_kw + hydraulics.pump_heat_kw(plant)
    tank_kw_per_k = plant.flow_kw_per_k * plant.ice.charge_effectiveness(_CHARGE_SOCS)
    brine_c = hydraulics.charging_brine_c(
        plant, lambda at_c: loop.available_kw(at_c) - beside_kw - tank_kw_per_k * (freezing_c - at_c)
    )
    below_k = fraction * (freezing_c - brine_c)
    rate_kw = tank_kw_per_k * below_k
    power_kw = _with_tower_kw(problem, rate_kw + beside_kw, loop.at(freezing_c - below_k).power_kw(rate_kw + beside_kw))
    return rate_kw, power_kw + hydraulics.charging_pumps_kw(plant, side_kw)


def _with_tower_kw(problem: Problem, output_kw: Quantity, chillers_kw: Quantity) -> Quantity:
    if problem.plant.condenser.tower is None:
        return chillers_kw
    wet_bulb_c = None if problem.wet_bulb_c is None else problem.wet_bulb_c[:, None, None, None]
    condenser_c = problem.condenser_c[:, None, None, None]
    return chillers_kw + heat_rejection.tower_extra_kw(problem.plant, output_kw, chillers_kw, condenser_c, wet_bulb_c)


def _filled(values: Quantity, shape: tuple[int, ...]) -> Floats:
    table = np.empty(shape)
    table[...] = values
    return table
