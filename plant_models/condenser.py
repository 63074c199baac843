"""What cools the condensers: outdoor air, or water from a cooling tower.

The equations take floats, arrays or CasADi symbols.
"""

import math
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from plant_models.arrays import Quantity, exp, larger, log, smaller
from plant_models.settings import KW_PER_BTU_H, Settings, positive

# The enthalpy of saturated air at sea level is 36.7 exp(0.0414 T) - 26.7 kJ/kg, to within 0.4 K from 0 to 45 C.
ENTHALPY_GROWTH_PER_K = 0.0414
_KW_PER_NOMINAL_TON = 15_000 * KW_PER_BTU_H  # a tower's ton includes the compressor's heat
_WATER_KW_PER_K_PER_L_S = 4.17
_DEFAULT_RANGE_K = 5.6


class Tower(Settings):
    """The `[condenser.tower]` table: all cells together, at a constant water flow.

    Merkel's equation on the mean water temperature, with a conductance in proportion to the air flow:

        heat / rated heat = fan speed * (h(leaving + range / 2) - h(wet bulb)) / (the same at the rating)

    where h is the enthalpy of saturated air, and the range goes as the heat. It holds for wet bulbs from 0 to 30 C and
    up to 1.5 times the rated heat. The default rating is the trade's standard one: 95 to 85 F at 78 F wet bulb.
    """

    fan_kw: float = Field(gt=0)
    heat_rejection_kw: float | None = Field(default=None, gt=0, description="By default, the chillers' at full load")
    wet_bulb_c: float = Field(default=25.6, ge=5, le=35)
    approach_k: float = Field(default=3.9, ge=1, le=15)
    range_k: float = Field(default=_DEFAULT_RANGE_K, ge=1, le=20)
    min_fan_speed: float = Field(default=0.25, ge=0.05, le=1, description="The fans cycle below it; 1 is single speed")
    peak_load_kw: float = Field(default=0.0, ge=0, description="Worked out: the chillers' heat at full load")

    spellings: ClassVar = {
        "fan_power_kw": "fan_kw",
        "design_wet_bulb_c": "wet_bulb_c",
        "design_approach_k": "approach_k",
        "design_range_k": "range_k",
        "capacity_tons": "nominal_tons",
    }
    indirect_keys: ClassVar = {"nominal_tons": "heat_rejection_kw", "flow_l_s": "heat_rejection_kw"}

    @classmethod
    def _worked_out(cls, table: dict[str, Any]) -> dict[str, Any]:
        found = {key: value for key, value in table.items() if key not in cls.indirect_keys}
        if "nominal_tons" in table:
            found["heat_rejection_kw"] = positive(table, "nominal_tons") * _KW_PER_NOMINAL_TON
        if "flow_l_s" in table:
            range_k = positive({"range_k": _DEFAULT_RANGE_K} | table, "range_k")
            found["heat_rejection_kw"] = positive(table, "flow_l_s") * _WATER_KW_PER_K_PER_L_S * range_k
        return found

    @property
    def rated_kw(self) -> float:
        return self.heat_rejection_kw or self.peak_load_kw

    def coldest_c(self, rejected_kw: Quantity, wet_bulb_c: Quantity) -> Quantity:
        """The water's leaving temperature with the fans at full speed. It is never below the wet bulb."""
        load = rejected_kw / self.rated_kw
        mean_c = log(_enthalpy(wet_bulb_c) + load * self._rated_drive) / ENTHALPY_GROWTH_PER_K
        return larger(mean_c - load * self.range_k / 2, wet_bulb_c)

    def highest_wet_bulb_c(self, rejected_kw: float, leaving_c: Quantity) -> Quantity:
        """The wet bulb at which the fans at full speed just hold `leaving_c`."""
        load = rejected_kw / self.rated_kw
        air = _enthalpy(leaving_c + load * self.range_k / 2) - load * self._rated_drive
        return log(larger(air, 0.1)) / ENTHALPY_GROWTH_PER_K

    def fans_kw(self, rejected_kw: Quantity, leaving_c: Quantity, wet_bulb_c: Quantity) -> Quantity:
        """The fans' power to hold `leaving_c`, or to come nearest to it: the cube of their speed, by the fan laws."""
        load = rejected_kw / self.rated_kw
        drive = _enthalpy(leaving_c + load * self.range_k / 2) - _enthalpy(wet_bulb_c)
        speed = smaller(load * self._rated_drive / larger(drive, 1e-9), 1.0)
        return self.fan_kw * speed * larger(speed, self.min_fan_speed) ** 2

    @property
    def _rated_drive(self) -> float:
        mean_c = self.wet_bulb_c + self.approach_k + self.range_k / 2
        return math.exp(ENTHALPY_GROWTH_PER_K * mean_c) - math.exp(ENTHALPY_GROWTH_PER_K * self.wet_bulb_c)


def _enthalpy(saturated_c: Quantity) -> Quantity:
    """Of saturated air, but for a factor and a constant that cancel."""
    return exp(ENTHALPY_GROWTH_PER_K * saturated_c)


class Condenser(Settings):
    """The `[condenser]` table: what enters the condensers is water above the wet bulb, or air at the dry bulb."""

    cooled_by: Literal["water", "air"] = "water"
    approach_k: float = Field(default=4.0, ge=0, le=25, description="0 by default for air")
    minimum_c: float = Field(default=18.0, ge=-20, le=40)
    tower: Tower | None = None
    setpoint_range_c: tuple[float, float] | None = Field(default=None, description="Lets ice-mpc choose the setpoint")

    spellings: ClassVar = {"cooling_tower": "tower"}
    indirect_keys: ClassVar = {"setpoint_c": "minimum_c"}

    @classmethod
    def _worked_out(cls, table: dict[str, Any]) -> dict[str, Any]:
        """A fixed setpoint is a minimum which the tower, where there is one, holds for as long as it can."""
        if "setpoint_c" not in table:
            return table
        found = {"minimum_c": positive(table, "setpoint_c")} | ({"approach_k": 0.0} if "tower" in table else {})
        return found | {key: value for key, value in table.items() if key != "setpoint_c"}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.cooled_by == "air" and self.tower:
            raise ValueError('a tower needs cooled_by = "water"')
        if self.setpoint_range_c and not self.tower:
            raise ValueError("setpoint_range_c needs a [condenser.tower], whose fans are weighed against the chillers")
        if self.setpoint_range_c and not 5 <= self.setpoint_range_c[0] <= self.setpoint_range_c[1] <= 45:
            raise ValueError("setpoint_range_c must be [lowest, highest], between 5 and 45 C")
        if self.cooled_by == "air" and "approach_k" not in self.model_fields_set:
            vars(self)["approach_k"] = 0.0
        return self

    def serving(self, peak_load_kw: float) -> "Condenser":
        """The same, knowing the heat that the chillers reject at full load."""
        return self.assuming(tower=self.tower.assuming(peak_load_kw=peak_load_kw)) if self.tower else self

    def own_setpoint_c(self, outdoor_c: Quantity) -> Quantity:
        """The temperature that the site's own controls aim for."""
        return larger(outdoor_c + self.approach_k, self.minimum_c)

    def entering_c(self, wet_bulb_c: Quantity, dry_bulb_c: Quantity) -> Quantity:
        """What enters the condensers. With a tower it is the warmest case, where every chiller is at full load."""
        aimed_c = self.own_setpoint_c(wet_bulb_c if self.cooled_by == "water" else dry_bulb_c)
        return np.fmax(aimed_c, self.tower.coldest_c(self.tower.peak_load_kw, wet_bulb_c)) if self.tower else aimed_c
