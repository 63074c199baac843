"""An electric chiller, in the form of EnergyPlus's Chiller:Electric:EIR.

The equations take floats, arrays or CasADi symbols.
"""

import itertools
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from plant_models.arrays import Quantity, clamp, larger, smaller
from plant_models.settings import COP_PER_EER, KW_PER_TON, Settings, positive

Biquadratic = tuple[float, float, float, float, float, float]
Range = tuple[float, float]
Name = Annotated[str, Field(min_length=1, max_length=64, pattern=r"^[^\x00-\x1f]+$")]
Cop = Annotated[float, Field(ge=0.5, le=40)]

_IPLV_OVER_FULL_LOAD = (0.8, 2.6)  # narrower than an EER is to a COP, so only one unit can fit


def biquadratic(terms: Quantity, x: Quantity, y: Quantity) -> Quantity:
    """a + b x + c x^2 + d y + e y^2 + f x y, in EnergyPlus's order."""
    return (terms[0] + y * (terms[3] + terms[4] * y)) + x * ((terms[1] + terms[5] * y) + terms[2] * x)


def part_load_power(terms: Quantity, part_load: Quantity, min_part_load: float, unloading: float = 0.0) -> Quantity:
    """The fraction of full-load power, a + b p + c p^2, at a part load p.

    Below `unloading`, hot-gas bypass holds the power where it is. Below `min_part_load` the compressor cycles.
    """
    running = larger(part_load, min_part_load)
    loaded = larger(running, unloading) if unloading else running
    return (terms[0] + loaded * (terms[1] + terms[2] * loaded)) * part_load / running


class Curves(Settings):
    """Capacity and energy input ratio by leaving (x) and condenser (y) temperature, and power by part load.

    The defaults are typical slopes about the rating point of 6.7 C and 29.4 C: each kelvin of leaving temperature
    adds 3% of capacity and saves 2.5% of energy; each kelvin at the condenser costs 0.8% and 2.2%.
    """

    capacity: Biquadratic = (1.0342, 0.030, 0.0, -0.008, 0.0, 0.0)
    energy_input: Biquadratic = (0.5207, -0.025, 0.0, 0.022, 0.0, 0.0)
    part_load: tuple[float, float, float] = (0.17, 0.58, 0.25)
    leaving_range_c: Range = (-8.0, 15.0)
    condenser_range_c: Range = (10.0, 42.0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("leaving_range_c", "condenser_range_c"):
            low, high = getattr(self, key)
            if low > high:
                raise ValueError(f"{key} must be [lowest, highest]")
        if {"capacity", "energy_input"} & self.model_fields_set and not (
            {"leaving_range_c", "condenser_range_c"} <= self.model_fields_set
        ):
            raise ValueError("give leaving_range_c and condenser_range_c, the temperatures where these curves hold")
        if fault := self.first_fault():
            raise ValueError(f"{fault}; narrow leaving_range_c or condenser_range_c")
        return self

    def first_fault(self) -> str | None:
        """Where, within the ranges, a curve of temperature is not positive."""
        grid = itertools.product(np.linspace(*self.leaving_range_c, 5), np.linspace(*self.condenser_range_c, 5))
        for (leaving_c, condenser_c), key in itertools.product(grid, ("capacity", "energy_input")):
            if biquadratic(getattr(self, key), leaving_c, condenser_c) <= 0:
                return f"the {key} curve is not positive at {leaving_c:.1f} C leaving and {condenser_c:.1f} C condenser"
        return None


class Chiller(Settings):
    """One `[[chiller]]` table. A plant fits `curves` to the data sheet's ratings: see `datasheet.chiller`."""

    name: Name
    capacity_kw: float = Field(gt=0, le=1e6)
    cop: float = Field(default=5.0, ge=0.5, le=20)
    makes_ice: bool = False
    ice_making: Literal["full-load", "modulating"] = "full-load"
    leaving_c: float = Field(default=6.7, gt=0, le=20)
    auxiliary_kw: float = Field(default=0.0, ge=0)
    min_part_load: float = Field(default=0.15, ge=0.01, le=1)
    min_unloading: float = Field(default=0.0, ge=0, le=1)
    max_part_load: float = Field(default=1.0, ge=0.1, le=1.5, description="Of the capacity curve")
    max_output_ratio: float | None = Field(default=None, ge=0.1, le=3, description="Of capacity_kw")
    min_condenser_c: float | None = Field(default=None, ge=0, le=40)
    min_on_minutes: float = Field(default=30, ge=0, le=720)
    min_off_minutes: float = Field(default=30, ge=0, le=720)
    start_cost: float | None = Field(default=None, ge=0)
    curves: Curves = Curves()

    rated_leaving_c: float | None = Field(default=None, ge=-15, le=15)
    rated_condenser_c: float | None = Field(default=None, ge=10, le=55)
    iplv_cop: Cop | None = None
    part_load_cop: tuple[Cop, Cop, Cop, Cop] | None = Field(default=None, description="At 100, 75, 50 and 25%")
    ice_capacity_ratio: float | None = Field(default=None, description="Of capacity_kw")
    ice_cop: Cop | None = None
    ice_leaving_c: float | None = Field(default=None, ge=-15, le=3)
    ice_condenser_c: float = Field(default=23.0, ge=10, le=50)

    spellings: ClassVar = {
        "rated_capacity_kw": "capacity_kw",
        "nominal_capacity_kw": "capacity_kw",
        "input_kw": "power_kw",
        "max_capacity_kw": "max_output_kw",
        "rated_ambient_c": "rated_condenser_c",
        "nplv": "iplv",
        "nplv_cop": "iplv_cop",
        "ice_making_capacity_kw": "ice_capacity_kw",
        "ice_making_cop": "ice_cop",
        "ice_making_leaving_c": "ice_leaving_c",
        "ice_glycol_c": "ice_leaving_c",
        "ice_ambient_c": "ice_condenser_c",
    }
    indirect_keys: ClassVar = {
        "power_kw": "cop",
        "iplv": "iplv_cop",
        "max_output_kw": "max_output_ratio",
        "ice_capacity_kw": "ice_capacity_ratio",
        "ice_power_kw": "ice_cop",
    }

    @classmethod
    def _worked_out(cls, table: dict[str, Any]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        if "power_kw" in table:
            found["cop"] = positive(table, "capacity_kw", "power_kw") / positive(table, "power_kw")
        if "ice_power_kw" in table:
            found["ice_cop"] = positive(table, "ice_capacity_kw", "ice_power_kw") / positive(table, "ice_power_kw")
        for key in table.keys() & {"max_output_kw", "ice_capacity_kw"}:
            found[cls.indirect_keys[key]] = positive(table, key) / positive(table, "capacity_kw", key)
        if "cop" not in table | found and isinstance(points := table.get("part_load_cop"), list | tuple) and points:
            found["cop"] = points[0]
        if "iplv" in table:
            found["iplv_cop"] = _iplv_as_cop(positive(table, "iplv"), positive(table | found, "cop", "iplv"))
        if table.get("ice_leaving_c") is not None and "makes_ice" not in table:
            found["makes_ice"] = True
        return {key: value for key, value in table.items() if key not in cls.indirect_keys} | found

    @model_validator(mode="after")
    def _check(self) -> Self:
        part_loads = np.linspace(self.min_part_load, 1, 9)
        if part_load_power(self.curves.part_load, part_loads, self.min_part_load).min() <= 0:
            raise ValueError("curves.part_load must be positive from min_part_load to 1")
        if self.max_part_load <= self.min_part_load < 1:
            raise ValueError("max_part_load must be above min_part_load")
        return self

    @model_validator(mode="after")
    def _check_ratings(self) -> Self:
        if (self.ice_capacity_ratio is None and self.ice_cop is None) != (self.ice_leaving_c is None):
            raise ValueError(
                "an ice-making rating is ice_leaving_c, the glycol's temperature, with ice_capacity_kw, ice_cop or both"
            )
        if self.ice_capacity_ratio is not None and not 0.3 <= self.ice_capacity_ratio <= 1.1:
            raise ValueError(
                f"the ice-making capacity is {self.ice_capacity_ratio:.0%} of the rated one, where 60 to 70% is usual; "
                "check the unit of each"
            )
        if self.part_load_cop and abs(self.part_load_cop[0] / self.cop - 1) > 0.03:
            raise ValueError(
                "the part-load points are those at 100, 75, 50 and 25%, so the first must be the rated one"
            )
        low, high = _IPLV_OVER_FULL_LOAD
        if self.iplv_cop and not low <= self.iplv_cop / self.cop <= high:
            raise ValueError(
                f"the IPLV is a COP of {self.iplv_cop:.3g} against {self.cop:.3g} at full load; check the unit of each"
            )
        return self

    @property
    def turndown(self) -> float:
        """The lowest part load at which the power still follows the part-load curve."""
        return max(self.min_part_load, self.min_unloading)

    def full_load(self, leaving_c: Quantity, condenser_c: Quantity) -> tuple[Quantity, Quantity]:
        """Cooling and compressor power at a part load of 1, kW. Temperatures are held to the curves' ranges."""
        curves = self.curves
        leaving_c, condenser_c = (
            clamp(leaving_c, *curves.leaving_range_c),
            clamp(condenser_c, *curves.condenser_range_c),
        )
        cooling_kw = self.capacity_kw * biquadratic(curves.capacity, leaving_c, condenser_c)
        return cooling_kw, cooling_kw * biquadratic(curves.energy_input, leaving_c, condenser_c) / self.cop

    def limited_kw(self, full_load_kw: Quantity) -> Quantity:
        """The most cooling that it gives where its capacity curve reads `full_load_kw`."""
        most_kw = full_load_kw if self.max_part_load == 1 else full_load_kw * self.max_part_load
        return most_kw if self.max_output_ratio is None else smaller(most_kw, self.max_output_ratio * self.capacity_kw)

    def available_kw(self, leaving_c: Quantity, condenser_c: Quantity) -> Quantity:
        """The most cooling that it gives at these temperatures."""
        curves = self.curves
        leaving_c, condenser_c = (
            clamp(leaving_c, *curves.leaving_range_c),
            clamp(condenser_c, *curves.condenser_range_c),
        )
        return self.limited_kw(self.capacity_kw * biquadratic(curves.capacity, leaving_c, condenser_c))

    def running_power_kw(self, part_load: Quantity, full_load_power_kw: Quantity) -> Quantity:
        """The power of the compressor, with the pumps and fans that run with it."""
        fraction = part_load_power(self.curves.part_load, part_load, self.min_part_load, self.min_unloading)
        return full_load_power_kw * fraction + self.auxiliary_kw

    def power_kw(self, cooling_kw: Quantity, leaving_c: Quantity, condenser_c: Quantity) -> Quantity:
        """Electric power while running."""
        full_load_kw, full_load_power_kw = self.full_load(leaving_c, condenser_c)
        return self.running_power_kw(cooling_kw / full_load_kw, full_load_power_kw)

    def scaled(self, capacity_scale: float, cop_scale: float) -> "Chiller":
        """A larger or more efficient chiller, at every rating."""
        return self.assuming(
            capacity_kw=self.capacity_kw * capacity_scale,
            cop=self.cop * cop_scale,
            iplv_cop=self.iplv_cop and self.iplv_cop * cop_scale,
            ice_cop=self.ice_cop and self.ice_cop * cop_scale,
            part_load_cop=self.part_load_cop and tuple(cop * cop_scale for cop in self.part_load_cop),
        )

    def range_warnings(self, leaving_c: float, condenser_c: float) -> list[str]:
        """A warning for each temperature that is outside the curves' range."""
        checks = (
            ("leaving", leaving_c, self.curves.leaving_range_c),
            ("condenser", condenser_c, self.curves.condenser_range_c),
        )
        return [
            f"{self.name}: the {what} temperature left its curves' range of {low:g} to {high:g} C; "
            "the value at the edge was used"
            for what, value_c, (low, high) in checks
            if not low - 0.05 <= value_c <= high + 0.05
        ]


def _iplv_as_cop(written: float, cop: float) -> float:
    """An IPLV with no unit, read in the one unit that makes sense beside the full-load COP."""
    low, high = _IPLV_OVER_FULL_LOAD
    readings = (written, written * COP_PER_EER, KW_PER_TON / written)
    if len(fitting := [reading for reading in readings if low <= reading / cop <= high]) != 1:
        raise ValueError(f"the unit of iplv = {written:g} is not clear; write iplv_kw_per_ton, iplv_eer or iplv_cop")
    return fitting[0]
