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

    def update(self, elapsed_s: float, change: float, reading: float | None, ice_complete: bool) -> None:
        """`change` is what the energy balance says has been added since the last update."""
        if reading is not None and not _BELIEVABLE[0] <= reading <= _BELIEVABLE[1]:
            reading = None
        self._advance(change)
        if reading is None:
            self.sensor = "missing"
        else:
            self._weigh(reading, elapsed_s)
        if ice_complete:
            self._fill(reading)

    def lose_track(self, unwatched_s: float) -> None:
        """For a time in which the flows were unknown. After long enough, the next reading is taken as it is."""
        self.doubt = min(self.doubt + unwatched_s / _FASTEST_EMPTYING_S, 1.0)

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
        if self.soc is None or (self.doubt >= 1 and (moved or self.sensor != "stuck")):
            self.soc, self.balance, self.doubt, self.sensor, moved = sensed, sensed, 0.0, "good", True
        elif not moved and abs(self.still_travel) > _STUCK_TRAVEL and 0 < reading < 1:
            self.soc, self.sensor = self.still_soc, "stuck"
        elif abs(sensed - self.balance) > self._allowance():
            self.soc, self.sensor = self.balance, "drifting"
        elif moved or self.sensor != "stuck":
            self.soc += (sensed - self.soc) * -math.expm1(-elapsed_s / _BLEND_S)
            forgotten = -math.expm1(-elapsed_s / _FORGET_S)
            self.balance += (sensed - self.balance) * forgotten
            self.doubt, self.sensor = self.doubt * (1 - forgotten), "good"
        if moved:
            self.still_reading, self.still_soc, self.still_travel = reading, self.soc, 0.0

    def _sensed(self, reading: float) -> float:
        return _fraction(reading - self.offset)

    def _allowance(self) -> float:
        """A sensor that has lost trust must come well back to regain it."""
        return (_SENSOR_DOUBT + self.doubt) * (0.5 if self.sensor == "drifting" else 1.0)

    def _fill(self, reading: float | None) -> None:
        self.soc = self.balance = self.still_soc = 1.0
        self.doubt = 0.0
        if reading is not None and self.sensor != "stuck":
            self.offset = reading - 1.0


def _fraction(value: float) -> float:
    return min(max(value, 0.0), 1.0)
