"""Quantities in the units that the plant file is written in."""

from dataclasses import dataclass

from mpc.site.plant_file import Site
from plant_models.arrays import Quantity
from plant_models.settings import KW_PER_TON, L_S_PER_GPM


@dataclass(frozen=True)
class Units:
    """US or SI units. The `in_` methods convert numbers or arrays, and the others give text with the unit."""

    us: bool = False

    @classmethod
    def of(cls, site: Site) -> "Units":
        return cls(site.units == "US")

    @property
    def cooling_unit(self) -> str:
        return "tons" if self.us else "kW"

    @property
    def stored_unit(self) -> str:
        return "ton-hours" if self.us else "kWh"

    @property
    def temperature_unit(self) -> str:
        return "F" if self.us else "C"

    def in_cooling(self, kw: Quantity) -> Quantity:
        return kw / KW_PER_TON if self.us else kw

    def in_stored(self, kwh: Quantity) -> Quantity:
        return self.in_cooling(kwh)

    def in_temperature(self, celsius: Quantity) -> Quantity:
        return celsius * 1.8 + 32 if self.us else celsius

    def cooling(self, kw: float) -> str:
        return f"{self.in_cooling(kw):,.0f} {self.cooling_unit}"

    def stored(self, kwh: float) -> str:
        return f"{self.in_stored(kwh):,.0f} {self.stored_unit}"

    def cooling_both_ways(self, kw: float) -> str:
        return f"{self.cooling(kw)} ({Units(not self.us).cooling(kw)})"

    def stored_both_ways(self, kwh: float) -> str:
        return f"{self.stored(kwh)} ({Units(not self.us).stored(kwh)})"

    def temperature(self, celsius: float) -> str:
        return f"{round(self.in_temperature(celsius), 1):zg} {self.temperature_unit}"

    def difference(self, kelvin: float) -> str:
        return f"{round(kelvin * 1.8, 1):g} F" if self.us else f"{round(kelvin, 1):g} K"

    def flow(self, l_s: float) -> str:
        return f"{l_s / L_S_PER_GPM:,.0f} gpm" if self.us else f"{l_s:,.1f} L/s"

    def efficiency(self, cop: float) -> str:
        """Both as kW/ton and as a COP, since makers everywhere use either."""
        per_ton, ratio = f"{KW_PER_TON / cop:.2f} kW/ton", f"COP {cop:.2f}"
        return f"{per_ton} ({ratio})" if self.us else f"{ratio} ({per_ton})"
