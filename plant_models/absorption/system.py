"""The plant file's `[absorption]` table. A size that is left out is the report's, scaled by `capacity_kw`."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from plant_models.absorption import sun
from plant_models.absorption.equations import MAP_FLOW_KG_H, MAP_GENERATOR_C, UNIT_KW, Parameters
from plant_models.arrays import Floats
from plant_models.chiller import Name
from plant_models.settings import Settings

HOT_WATER_KG_L = 0.971  # at 80 C
WATER_KWH_L_K = 4.19 / 3600  # the report's tank holds a kilogram a litre
MIN_TANK_L_PER_KW = 10.0


class Collectors(Settings):
    """Flat plates or tubes, by their efficiency line (section 8.1.2)."""

    area_m2: float | None = Field(None, ge=0)
    optical_efficiency: float = Field(0.8, gt=0, le=1)
    loss_w_m2_per_kelvin: float = Field(17.58 / 3.6, ge=0, le=30)
    pump_kw: float | None = Field(None, ge=0)
    latitude_deg: float | None = Field(None, ge=-90, le=90)
    longitude_deg: float | None = Field(None, ge=-180, le=180)
    tilt_deg: float | None = Field(None, ge=0, le=90)
    azimuth_deg: float | None = Field(None, ge=0, le=360)

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        missing = [key for key in ("latitude_deg", "longitude_deg", "tilt_deg") if getattr(self, key) is None]
        if not missing:
            sun.require_pvlib()
        elif len(missing) < 3 or self.azimuth_deg is not None:
            raise ValueError(f"tilted collectors also need {' and '.join(missing)}")
        return self

    def plane_w_m2(self, middle_time_s: Floats, solar_w_m2: Floats) -> Floats:
        """Sunshine on the collectors, from that on the horizontal. A sensor's negative night reading counts as none."""
        horizontal_w_m2 = solar_w_m2.clip(min=0.0)
        if self.latitude_deg is None or self.longitude_deg is None or self.tilt_deg is None:
            return horizontal_w_m2
        facing_equator_deg = 180.0 if self.latitude_deg >= 0 else 0.0
        azimuth_deg = _given(self.azimuth_deg, facing_equator_deg)
        plane = sun.Plane(self.latitude_deg, self.longitude_deg, self.tilt_deg, azimuth_deg)
        return sun.transpose(plane, middle_time_s, horizontal_w_m2)


class HotTank(Settings):
    """A fully mixed outdoor cylinder as high as it is wide, which dumps heat at `max_c` (section 8.1.2)."""

    volume_l: float | None = Field(None, gt=0)
    loss_w_m2_per_kelvin: float = Field(3 / 3.6, ge=0, le=30)
    initial_c: float = Field(75.0, ge=0)
    max_c: float = Field(100.0, le=150)

    @model_validator(mode="after")
    def _check_initial(self) -> Self:
        if self.initial_c > self.max_c:
            raise ValueError(f"initial_c ({self.initial_c:g}) must not be above max_c ({self.max_c:g})")
        return self


class Heater(Settings):
    """The backup heater. While it is enabled, it heats the tank up to `setpoint_c` (sections 2.3.1 and 4.2.3)."""

    kind: Literal["electric", "fuel"]
    capacity_kw: float | None = Field(None, gt=0)
    efficiency: float | None = Field(None, gt=0, le=1)
    fuel_price_per_kwh: float | None = Field(None, ge=0)
    setpoint_c: float = 81.0

    @model_validator(mode="after")
    def _check_price(self) -> Self:
        if self.kind == "fuel" and self.fuel_price_per_kwh is None:
            raise ValueError("a fuel heater needs fuel_price_per_kwh")
        if self.kind == "electric" and self.fuel_price_per_kwh is not None:
            raise ValueError("an electric heater is billed by the tariff; remove fuel_price_per_kwh")
        return self

    @property
    def input_ratio(self) -> float:
        """Electricity or fuel for each unit of heat."""
        return 1 / _given(self.efficiency, 1.0 if self.kind == "electric" else 0.85)


class Absorption(Settings):
    """A hot-water absorption chiller that serves the building beside the electric chillers, and takes load first."""

    name: Name = "absorption"
    capacity_kw: float = Field(UNIT_KW, gt=0)
    min_on_minutes: float = Field(30.0, ge=0, le=720)
    min_off_minutes: float = Field(15.0, ge=0, le=720)
    # The machine's own switch closes at 76 C and opens at 73 C (section 4.1.3), so these may not be lower.
    start_hot_tank_c: float = Field(77.0, ge=76)
    stop_hot_tank_c: float = Field(74.0, ge=73)
    mixing_valve_c: float = Field(87.0, ge=MAP_GENERATOR_C[0], le=MAP_GENERATOR_C[1])
    min_dry_bulb_c: float = 15.5
    max_wet_bulb_c: float = Field(28.0, le=32)
    hot_water_l_s: float | None = Field(None, gt=0)
    electric_kw: float | None = Field(None, ge=0)
    generator_pump_kw: float | None = Field(None, ge=0)
    collectors: Collectors = Collectors()
    hot_tank: HotTank = HotTank()
    heater: Heater | None = None

    @model_validator(mode="after")
    def _check_temperatures(self) -> Self:
        start_c, max_c = self.start_hot_tank_c, self.hot_tank.max_c
        if not self.stop_hot_tank_c < start_c < max_c:
            raise ValueError(
                f"start_hot_tank_c ({start_c:g}) must be above stop_hot_tank_c ({self.stop_hot_tank_c:g}) "
                f"and below hot_tank.max_c ({max_c:g})"
            )
        if self.heater and not start_c < self.heater.setpoint_c <= max_c:
            raise ValueError(
                f"heater.setpoint_c ({self.heater.setpoint_c:g}) must be above start_hot_tank_c ({start_c:g}) "
                f"and at most hot_tank.max_c ({max_c:g})"
            )
        return self

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        low_l_s, high_l_s = (flow * self._units / 3600 / HOT_WATER_KG_L for flow in MAP_FLOW_KG_H)
        if self.hot_water_l_s is not None and not 0.99 * low_l_s <= self.hot_water_l_s <= 1.01 * high_l_s:
            raise ValueError(
                f"hot_water_l_s must be from {low_l_s:.3g} to {high_l_s:.3g}, the map's range at this size"
            )
        if self._tank_l < MIN_TANK_L_PER_KW * self.capacity_kw:
            raise ValueError(
                f"hot_tank.volume_l must be at least {MIN_TANK_L_PER_KW * self.capacity_kw:g} at this size"
            )
        if self.collectors.area_m2 == 0 and self.heater is None:
            raise ValueError("nothing heats the tank; give collectors.area_m2 or a heater table")
        return self

    @property
    def _units(self) -> float:
        return self.capacity_kw / UNIT_KW

    @property
    def _tank_l(self) -> float:
        return _given(self.hot_tank.volume_l, 4500 * self._units)

    def parameters(self) -> Parameters:
        units, collectors, heater = self._units, self.collectors, self.heater
        area_m2 = _given(collectors.area_m2, 56.34 * units)
        flow_kg_h = self.hot_water_l_s * HOT_WATER_KG_L * 3600 / units if self.hot_water_l_s else MAP_FLOW_KG_H[1]
        return Parameters(
            units=units,
            unit_flow_kg_h=flow_kg_h,
            mixing_valve_c=self.mixing_valve_c,
            start_c=self.start_hot_tank_c,
            stop_c=self.stop_hot_tank_c,
            machine_kw=_given(self.electric_kw, 0.43 * units),
            generator_pump_kw=_given(self.generator_pump_kw, 0.1 * units),  # assumed: the report gives no pump's power
            collector_optical_m2=area_m2 * collectors.optical_efficiency,
            collector_loss_kw_k=area_m2 * collectors.loss_w_m2_per_kelvin / 1000,
            collector_pump_kw=_given(collectors.pump_kw, 0.002 * area_m2),  # assumed too
            tank_kwh_k=self._tank_l * WATER_KWH_L_K,
            tank_loss_kw_k=_cylinder_surface_m2(self._tank_l) * self.hot_tank.loss_w_m2_per_kelvin / 1000,
            tank_max_c=self.hot_tank.max_c,
            heater_kw=_given(heater.capacity_kw, 17.9 * units) if heater else 0.0,
            heater_setpoint_c=heater.setpoint_c if heater else 0.0,
            heater_electric_ratio=heater.input_ratio if heater and heater.kind == "electric" else 0.0,
            heater_fuel_price=heater.input_ratio * (heater.fuel_price_per_kwh or 0.0) if heater else 0.0,
        )


def _given(value: float | None, default: float) -> float:
    return default if value is None else value


def _cylinder_surface_m2(volume_l: float) -> float:
    diameter_m = math.cbrt(4 * volume_l / 1000 / math.pi)
    return 1.5 * math.pi * diameter_m**2
