"""The two switches that can stop ice from being made: "ice complete", and the call for cooling."""

from bms_gateway.roles import chiller_point
from mpc.service.validation.persistence import Persistence
from mpc.service.validation.poll import Poll
from plant_models.modes import Mode
from plant_models.plant import Plant

_NEARLY_FULL, _FULL = 0.75, 0.97
_CONFIRM_S, _STOPPING_S, _STARTING_S = 30.0, 600.0, 360.0
_MAKING, _LOADED, _IDLE = 0.02, 0.1, 0.003  # of the chillers' capacity
_CALL_DISAGREES_S = 1800.0


class IceCompleteCheck:
    """The switch is believed once the level or the end of ice making confirms it.

    Once it has been contradicted, it is not believed again until it has been seen off.
    """

    def __init__(self, plant: Plant) -> None:
        self._plant, self._persistence = plant, Persistence()
        self._contradiction: str | None = None
        self._was_off_in_charge = False
        self.ends_a_charge = False  # the store can now be taken as exactly full

    def judge(self, poll: Poll) -> None:
        is_on, now_s, lasted = poll.values.get("ice_complete"), poll.now_s, self._persistence.lasted
        in_charge, is_making = poll.mode is not None and poll.mode.charges, self._is_making_ice(poll)
        level = poll.expected.soc if poll.expected.level_is_good else None
        if poll.elapsed_s > _STOPPING_S and poll.raw.soc is not None:
            level = poll.raw.soc
        has_lasted = lasted("on", is_on, now_s, _CONFIRM_S)
        will_not_start = lasted("starting", is_on and in_charge and not is_making, now_s, _STARTING_S)
        if lasted("making", is_on and is_making, now_s, _STOPPING_S):
            self._contradiction = "it is on, but ice is still being made"
        elif is_on and level is not None and level < _NEARLY_FULL:
            self._contradiction = "it is on, but the level shows the store far from full"
        elif is_on is False:
            self._contradiction, self._was_off_in_charge = None, in_charge
        is_confirmed = is_on and ((level or 0.0) >= _FULL or (has_lasted and not is_making))
        if is_on and self._contradiction:
            poll.doubt("ice_complete", self._contradiction, False, _CONFIRM_S)
        elif is_on and not is_confirmed:
            poll.values["ice_complete"] = False
        is_believed = bool(poll.values.get("ice_complete"))
        self.ends_a_charge = is_believed and (self._was_off_in_charge or will_not_start)
        if is_believed and not in_charge:
            self._was_off_in_charge = False

    def _is_making_ice(self, poll: Poll) -> bool:
        if poll.mode is None or not poll.mode.charges:
            return False
        if "charge_kw" in poll.values:
            return bool(poll.values["charge_kw"] > _MAKING * self._plant.rated_kw)
        running = (poll.values.get(chiller_point(c.name, "running")) for c in self._plant.chillers if c.makes_ice)
        return poll.mode is Mode.CHARGE and any(running)


class CoolingCallCheck:
    """A call that disagrees with the load for half an hour is not believed again until it changes."""

    def __init__(self, plant: Plant) -> None:
        self._rated_kw, self._persistence = plant.rated_kw, Persistence()
        self._stuck_at: bool | None = None

    def judge(self, poll: Poll) -> None:
        calling, load_kw = poll.values.get("cooling_call"), poll.values.get("cooling_kw")
        if calling is None:
            return
        has_path = poll.mode not in (None, Mode.IDLE, Mode.CHARGE) and "cooling_kw" not in poll.verdicts
        disagrees = load_kw is not None and (
            has_path and load_kw < _IDLE * self._rated_kw if calling else load_kw > _LOADED * self._rated_kw
        )
        if self._persistence.lasted("disagrees", disagrees, poll.now_s, _CALL_DISAGREES_S):
            self._stuck_at = calling
        if calling == self._stuck_at:
            poll.doubt("cooling_call", "it is on with no load" if calling else "it is off under load", patience_s=0.0)
        else:
            self._stuck_at = None
