"""The plant file's [planner] table."""

from typing import Literal

from pydantic import Field

from plant_models.settings import Settings

LONGEST_HORIZON_HOURS = 168


class PlannerSettings(Settings):
    horizon_hours: float = Field(default=48, ge=1, le=LONGEST_HORIZON_HOURS)
    step_minutes: Literal[5, 10, 15, 20, 30, 60] = 15
    caution: float = Field(default=1.0, ge=0, le=3)  # multiplies the forecast's spread
    mode_change_cost: float | None = Field(
        default=None, ge=0
    )  # in the tariff's currency; unset, it scales with the plant
    refine: bool = True
    time_limit_s: float = Field(default=20, gt=0)

    @property
    def step_s(self) -> int:
        return self.step_minutes * 60
