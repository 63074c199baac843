"""The ice inventory: an energy balance, blended with the sensor for as long as the sensor is believable."""

import math
from dataclasses import dataclass
from typing import Literal

SensorState = Literal["good", "missing", "stuck", "drifting"]

_BLEND_S = 600.0  # the estimate follows a good sensor with this time constant
_FORGET_S = 24 * 3600.0  # and the bare balance, which is the check on the sensor, with this one
_SENSOR_DOUBT = 0.10  # a level gauge reads up to 8% high near empty
_BALANCE_DOUBT = 0.20  # of the heat that has passed through the tanks
_STUCK_TRAVEL = 0.06  # the balance moves this far while a stuck sensor does not move at all
_STILL = 0.001
_FASTEST_EMPTYING_S = 4 * 3600.0
_MOST_DOUBT = 0.5
_BELIEVABLE = (-0.1, 1.15)
_COMMON_STEPS = (0.25, 0.2, 0.125, 0.1)
_SMOOTHING_S = 120.0
_LARGEST_OFFSET = 0.25
_JUMP, _JUMP_LASTS_S = 0.15, 120.0
_CONFIRMING_TRAVEL = 0.01
_PROVISIONAL_S = 1800.0
_LAST_ICE, _NEARLY_EMPTY = 0.02, 0.1
_UNCHECKED_S = 48 * 3600.0  # the balance alone is worthless after so long


@dataclass
class IceEstimator:
    """Plain fields, so that it can be saved and restored whole. All are fractions of a full store."""

    soc: float | None = None
    sensor: SensorState = "missing"
    balance: float = 0.0  # the inventory by energy alone
    doubt: float = 1.0  # how wrong `balance` may be
    offset: float = 0.0  # what the sensor read above full at the last "ice complete"
    still_reading: float | None = None  # where the sensor last came to rest
    still_soc: float = 0.0  # the estimate then, plus the energy since
    still_travel: float = 0.0
    step: float | None = None  # the smallest change that the sensor has been seen to make
    smoothed: float | None = None  # the reading
    agreed_travel: float = 0.0  # how far the sensor has moved, near the balance, since that last started afresh
    provisional_s: float = 0.0  # for how much longer the reading that it started from may give way to a higher one
    jumped_s: float = 0.0  # how long the sensor has been far from a balance that nothing has confirmed

    def update(self, elapsed_s: float, change: float, reading: float | None, ice_complete: bool) -> None:
        """`change` is what the energy balance says has been added since the last update."""
        if reading is not None and not _BELIEVABLE[0] <= reading <= _BELIEVABLE[1]:
            reading = None
        self._advance(change)
        if reading is None:
            self.sensor = "missing"
        else:
            self._weigh(reading, elapsed_s)
        self.provisional_s = max(self.provisional_s - min(elapsed_s, _JUMP_LASTS_S), 0.0)
        if self.sensor == "drifting":
            self.doubt = min(self.doubt + elapsed_s / _UNCHECKED_S, 1.0)
        if ice_complete:
            self._fill(reading)

    def lose_track(self, unwatched_s: float) -> None:
        """For a time in which the flows were unknown. After long enough, the next reading is taken as it is."""
        self.doubt = min(self.doubt + unwatched_s / _FASTEST_EMPTYING_S, 1.0)

    def forget_offset(self) -> None:
        """For when "ice complete" has proved false."""
        self.offset = 0.0

    @property
    def is_known(self) -> bool:
        return self.soc is not None and (self.sensor == "good" or self.doubt < _MOST_DOUBT)

    def _advance(self, change: float) -> None:
        if self.soc is not None:
            self.still_travel += _fraction(self.still_soc + change) - self.still_soc
            self.soc, self.still_soc = _fraction(self.soc + change), _fraction(self.still_soc + change)
            self.balance = _fraction(self.balance + change)
            self.doubt = min(self.doubt + _BALANCE_DOUBT * abs(change), 1.0)

    def _weigh(self, reading: float, elapsed_s: float) -> None:
        sensed = self._sensed(reading)
        moved = self.still_reading is None or abs(reading - self.still_reading) > _STILL
        step = self._learn_step(reading, moved, elapsed_s)
        is_far = abs(sensed - self.balance) > _JUMP + step and self._may_start_afresh(sensed)
        self.jumped_s = self.jumped_s + elapsed_s if is_far and (moved or self.jumped_s) else 0.0
        is_lost = self.doubt >= 1 and (moved or self.sensor != "stuck")
        if self.soc is None or is_lost or self.jumped_s > _JUMP_LASTS_S:
            self.provisional_s = _PROVISIONAL_S if is_lost or sensed > self.balance else _UNCHECKED_S
            self.soc, self.balance, self.doubt, self.sensor, moved = sensed, sensed, 0.0, "good", True
            self.agreed_travel = self.jumped_s = 0.0
        elif not moved and abs(self.still_travel) > _STUCK_TRAVEL + 1.3 * step and 0 < reading < 1:
            self.soc, self.sensor = self.still_soc, "stuck"
        elif abs(sensed - self.balance) > self._allowance() + step:
            self.soc, self.sensor = self.balance, "drifting"
        elif moved or self.sensor != "stuck":
            forgotten = -math.expm1(-elapsed_s / _FORGET_S)
            self.soc += _beyond(sensed - self.soc, step / 2) * -math.expm1(-elapsed_s / _BLEND_S)
            self.balance += _beyond(sensed - self.balance, step / 2) * forgotten
            if moved and self.sensor == "good" and self.still_reading is not None:
                self.agreed_travel = min(self.agreed_travel + abs(reading - self.still_reading), 1.0)
            self.doubt, self.sensor = self.doubt * (1 - forgotten), "good"
        if moved:
            self.still_reading, self.still_soc, self.still_travel = reading, self.soc, 0.0

    def _may_start_afresh(self, sensed: float) -> bool:
        """Only a balance that began from a reading which never moved gives way to a jump of the sensor.

        Too much ice is the error that costs comfort, so a rise is believed only soon after the start, or after a fall.
        """
        is_credible = sensed < self.balance or self.provisional_s > 0
        return self.agreed_travel < _CONFIRMING_TRAVEL and is_credible

    def _learn_step(self, reading: float, moved: bool, elapsed_s: float) -> float:
        """The size of the sensor's steps. Until it has made one, a round reading may be a coarse sensor's."""
        before = reading if self.smoothed is None else self.smoothed
        self.smoothed = reading + (before - reading) * math.exp(-elapsed_s / _SMOOTHING_S)
        if moved and self.still_reading is not None:
            change = min(abs(reading - self.still_reading), _COMMON_STEPS[0])
            is_round = abs(math.remainder(reading, change)) < _STILL / 10 and abs(self.still_travel) > change / 50
            self.step = change if is_round or self.step is None else min(self.step, change)
        fitting = next((step for step in _COMMON_STEPS if abs(math.remainder(reading, step)) < _STILL / 10), 0.0)
        return fitting if self.step is None else self.step

    def _sensed(self, reading: float) -> float:
        return _fraction(reading - self.offset)

    def _allowance(self) -> float:
        """A sensor that has lost trust must come well back to regain it."""
        return (_SENSOR_DOUBT + self.doubt) * (0.5 if self.sensor == "drifting" else 1.0)

    def _fill(self, reading: float | None) -> None:
        self.soc = self.balance = self.still_soc = 1.0
        self.doubt, self.agreed_travel = 0.0, 1.0
        offset = 0.0 if self.smoothed is None else self.smoothed - 1.0
        if reading is not None and self.sensor != "stuck" and abs(offset) <= _LARGEST_OFFSET:
            self.offset = offset


def dependable_soc(soc: float) -> float:
    """The ice that a plan may count on. Near empty, a small error in the level is most of the melt rate."""
    return _fraction(soc - _LAST_ICE * max(_NEARLY_EMPTY - soc, 0.0) / (_NEARLY_EMPTY - _LAST_ICE))


def _beyond(error: float, allowed: float) -> float:
    """The part of an error that a coarse reading does not explain."""
    return math.copysign(max(abs(error) - allowed, 0.0), error)


def _fraction(value: float) -> float:
    return min(max(value, 0.0), 1.0)
