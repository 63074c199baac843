"""From a step of the search's path to a command, checked on the plant model."""

from dataclasses import dataclass, replace

import numpy as np

from mpc.planner.kernels import offers
from mpc.planner.kernels import path as columns
from mpc.planner.refine import Dispatch, Terms, refine, with_condenser_setpoint
from mpc.planner.search import Solution
from plant_models import hydraulics
from plant_models.arrays import Floats
from plant_models.inventory import ReducedInventory
from plant_models.modes import Command, Mode
from plant_models.response import NEGLIGIBLE_KW, Flows, respond, share_out
from plant_models.staging import Staging, charging_command, cooling_command

_NEAR_CAP = 0.01  # of the site's power
_TRICKLE = 0.0011  # of the load
_MELT_FREEDOM = 0.0125  # of the plant's capacity: about the spacing of the melts that the search tried


@dataclass(frozen=True)
class Action:
    command: Command
    flows: Flows  # on the median forecast
    cap_kw: float  # infinite if there is none
    at_cap: bool


def action_at(solution: Solution, t: int, soc: float, refined: bool, before: Mode | None = None) -> Action:
    """The command for one step of the path, for a plant that is in the mode `before`."""
    step = _Step(solution, t, soc, before)
    if step.way >= 0:
        return step.with_tower(step.charging())
    dispatch, action = step.held_to_cap(step.searched(step.flow_kw))
    return step.with_tower(step.refined(dispatch, action) if refined else action)


class _Step:
    def __init__(self, solution: Solution, t: int, soc: float, before: Mode | None) -> None:
        problem, options = solution.problem, solution.options
        self._solution, self._t, self._soc, self._plant = solution, t, soc, problem.plant
        choice = int(solution.path[t, columns.CHOICE])
        self.way = choice - options.running.shape[1]
        self._index = int(options.charging.staging[self.way]) if self.way >= 0 else choice
        self._staging: Staging = tuple(options.running[t, self._index].tolist())
        self.flow_kw = float(solution.path[t, offers.FLOW_KW])
        self._load_kw, self._other_kw = float(problem.load_kw[t, problem.median]), problem.other_kw[t, problem.median]
        self._condenser_c, self._step_h = float(problem.condenser_c[t]), float(problem.step_h[t])
        self._wet_bulb_c = None if problem.wet_bulb_c is None else float(problem.wet_bulb_c[t])
        self._cap_kw = float(solution.caps_kw[t])
        self._unmeasured, self._before = t == 0 and problem.unmeasured, before
        self._ice_in_loop = solution.path[t, columns.ROW] in (columns.ICE, columns.CHILLERS_AND_ICE)

    def charging(self) -> Action:
        side_kw = float(self._solution.options.charging.side_kw[self._t, self._solution.problem.median, self.way])
        shares_kw = self._shares_kw(self._load_kw - side_kw, self.flow_kw + side_kw, 0.0)
        stays_ready = self._unmeasured or self._before is Mode.CHARGE_AND_COOL
        also_cool = side_kw > 0 or (stays_ready and self._plant.can_charge_and_cool)
        return self._tried(
            charging_command(self._plant, self._staging, shares_kw, self.flow_kw, self._condenser_c, also_cool)
        )

    def searched(self, melt_kw: float) -> Dispatch:
        base_kw = self._tabulated(self._solution.options.cooling.base_kw, melt_kw)
        loop_in_use = melt_kw > 0 or any(
            on and c.makes_ice for c, on in zip(self._plant.chillers, self._staging, strict=True)
        )
        duty_kw = float(hydraulics.duty_kw(self._plant, self._load_kw, loop_in_use))
        return Dispatch(self._shares_kw(base_kw, max(duty_kw - melt_kw - base_kw, 0.0), melt_kw), melt_kw)

    def held_to_cap(self, dispatch: Dispatch) -> tuple[Dispatch, Action]:
        """The dispatch, with enough melt to hold the cap. The search's interpolation would lift the peak."""
        action, table_kw = self.cooling(dispatch), self._solution.options.cooling.plant_kw
        over_kw = action.cap_kw - self._cap_kw if action.at_cap else 0.0
        if 0 < over_kw < _NEAR_CAP * action.flows.plant_kw and dispatch.melt_kw > 0:
            relief = self._tabulated(table_kw, dispatch.melt_kw) - self._tabulated(table_kw, dispatch.melt_kw + 1)
            trimmed = self.searched(dispatch.melt_kw + over_kw / max(relief, 0.05))
            if (trial := self.cooling(trimmed)).cap_kw < action.cap_kw and not trial.flows.unmet_kw:
                return trimmed, trial
        return dispatch, action

    def _tabulated(self, table: Floats, melt_kw: float) -> float:
        at = self._t, self._solution.problem.median, self._index
        return float(np.interp(melt_kw, self._solution.options.cooling.melt_kw[at], table[at]))

    def cooling(self, dispatch: Dispatch) -> Action:
        """Store priority spends the ice as planned; chiller priority guards a cap, or leaves ice only the excess."""
        plant, melt_kw = self._plant, dispatch.melt_kw
        command = cooling_command(plant, self._staging, dispatch.shares_kw, melt_kw, self._condenser_c, False)
        action = self._tried(command)
        flat_out = sum(dispatch.shares_kw) >= 0.999 * sum(chiller.limit_kw for chiller in command.chillers)
        at_a_trickle = melt_kw <= _TRICKLE * self._load_kw + NEGLIGIBLE_KW and self._ice_in_loop
        if at_a_trickle and (self._unmeasured or not command.mode.melts):
            command = self._with_ice_standing_by(action)
        elif command.mode is Mode.STORE_PRIORITY and (action.at_cap or flat_out or self._keeps_chiller_priority()):
            command = cooling_command(plant, self._staging, dispatch.shares_kw, melt_kw, self._condenser_c, True)
        return replace(action, command=command)

    def _keeps_chiller_priority(self) -> bool:
        """Either priority can give the planned melt, so a spell keeps to one: this one if it will meet a cap."""
        if self._unmeasured or self._before is Mode.CHILLER_PRIORITY:
            return True
        solution, t = self._solution, self._t
        while self._before is not Mode.STORE_PRIORITY and t < len(solution.path):
            if solution.path[t, columns.ROW] != columns.CHILLERS_AND_ICE:
                break
            site_kw = solution.path[t, offers.PLANT_KW] + solution.problem.other_kw[t, solution.problem.median]
            if site_kw >= solution.caps_kw[t] * (1 - _NEAR_CAP):
                return True
            t += 1
        return False

    def _with_ice_standing_by(self, action: Action) -> Command:
        """The ice takes whatever load turns up beyond the chillers' capacity, or the room under the cap."""
        mode = Mode.CHILLER_PRIORITY if any(self._staging) else Mode.ICE
        room_kw = max(self._cap_kw - self._other_kw - action.flows.plant_kw - self._plant.loop.pump_kw, 0.0)
        chillers = tuple(
            replace(asked, limit_kw=min(asked.limit_kw, asked.cooling_kw + room_kw * chiller.cop / sum(self._staging)))
            if asked.on
            else asked
            for chiller, asked in zip(self._plant.chillers, action.command.chillers, strict=True)
        )
        return replace(action.command, mode=mode, valves=self._plant.valves.states(mode), chillers=chillers)

    def refined(self, dispatch: Dispatch, action: Action) -> Action:
        """The action after CasADi's refinement. Later steps keep their melt, on which the rest of the path rests."""
        price = float(self._solution.problem.price_at(self._other_kw + action.flows.plant_kw)[self._t])
        free_melt = self._t == 0 and dispatch.melt_kw > _TRICKLE * self._load_kw + NEGLIGIBLE_KW
        if price <= 0 or action.flows.unmet_kw or sum(self._staging) + free_melt < 2:
            return action
        ice_value = self._solution.ice_value_per_kwh(self._t) / price if free_melt else 0.0
        spare_kw = max(self._cap_kw - self._other_kw - action.flows.plant_kw, 0.0)
        terms = Terms(
            self._condenser_c,
            min(max(ice_value, 0.0), 10.0),
            self._melt_range_kw(dispatch.melt_kw) if free_melt else (dispatch.melt_kw, dispatch.melt_kw),
            sum(action.flows.power_kw) + spare_kw,
        )
        if (polished := refine(self._plant, self._staging, dispatch, terms)) is None:
            return action
        trial = self.cooling(polished)
        extra_kw = trial.flows.plant_kw - action.flows.plant_kw
        cheaper = extra_kw + terms.ice_kwh_per_kwh * (trial.flows.melt_kw - action.flows.melt_kw) < 0
        return trial if cheaper and extra_kw <= spare_kw + 0.01 and not trial.flows.unmet_kw else action

    def with_tower(self, action: Action) -> Action:
        """The action with a condenser-water setpoint, where the site lets that be chosen."""
        if self._plant.condenser_setpoint_range_c is None:
            return action
        command, flows = with_condenser_setpoint(
            self._plant, action.command, lambda tried: self._tried(tried).flows, self._condenser_c, self._wet_bulb_c
        )
        return replace(action, command=command, flows=flows)

    def _melt_range_kw(self, melt_kw: float) -> tuple[float, float]:
        plant, freedom_kw = self._plant, _MELT_FREEDOM * self._plant.rated_kw
        usable_kw = (self._soc - plant.store.reserve) * plant.ice.capacity_kwh / self._step_h
        limit_kw = min(ReducedInventory(plant, self._soc).melt_limit_kw(0.0, self._step_h), usable_kw)
        return max(melt_kw - freedom_kw, melt_kw / 2), max(min(melt_kw + freedom_kw, limit_kw), melt_kw)

    def _shares_kw(self, base_kw: float, loop_kw: float, melt_kw: float) -> tuple[float, ...]:
        plant = self._plant
        groups = []
        for makes_ice, group_kw in ((False, base_kw), (True, loop_kw)):
            available_kw = [
                float(
                    chiller.available_kw(
                        hydraulics.leaving_c(plant, chiller, melt_kw, self._load_kw), self._condenser_c
                    )
                )
                if on and chiller.makes_ice == makes_ice
                else 0.0
                for chiller, on in zip(plant.chillers, self._staging, strict=True)
            ]
            groups.append(share_out(group_kw, available_kw, available_kw))
        return tuple(map(sum, zip(*groups, strict=True)))

    def _tried(self, command: Command) -> Action:
        ice = ReducedInventory(self._plant, self._soc)
        flows = respond(self._plant, ice, command, self._load_kw, self._condenser_c, self._step_h, self._wet_bulb_c)
        site_kw = float(flows.plant_kw + self._other_kw)
        capped = np.isfinite(self._cap_kw)
        return Action(
            command, flows, max(self._cap_kw, site_kw), bool(capped and site_kw >= self._cap_kw * (1 - _NEAR_CAP))
        )
