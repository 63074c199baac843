"""The plant file's [service] table. docs/service.md explains each key."""

from typing import Literal, Self

from pydantic import Field, model_validator

from plant_models.settings import Settings


class WeatherFeed(Settings):
    """Open-Meteo, or a server that answers as it does. Giving this table turns the feed on."""

    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)
    url: str = Field(default="https://api.open-meteo.com/v1/forecast", pattern=r"^https?://\S+$")
    apikey: str | None = Field(default=None, repr=False)
    refresh_minutes: float = Field(default=60, ge=5, le=1440)


class Limits(Settings):
    """Rates are for each address and token."""

    body_bytes: int = Field(default=1_000_000, ge=1000)
    reads_per_minute: int = Field(default=120_000, ge=1)
    queries_per_minute: int = Field(default=600, ge=1)
    changes_per_minute: int = Field(default=120, ge=1)
    plans_per_minute: int = Field(default=30, ge=1)
    refusals_per_minute: int = Field(default=60, ge=1)


class Keep(Settings):
    """What the state database holds before it drops its oldest rows."""

    reading_days: int = Field(default=800, ge=1, le=4000)
    plans: int = Field(default=1000, ge=1)
    commands: int = Field(default=50_000, ge=1)
    alarms: int = Field(default=10_000, ge=100)
    audit: int = Field(default=100_000, ge=100)


class ServiceSettings(Settings):
    poll_s: float = Field(default=5, ge=0.05, le=300)
    trim_s: float = Field(default=60, ge=1, le=900)
    stale_s: float = Field(default=120, ge=1, le=3600)
    retry_s: float = Field(default=900, ge=1)  # the first wait before taking control again after a failure
    dwell_minutes: float = Field(default=30, ge=0, le=240)  # the least time in a mode, unless comfort needs a change
    longest_unseen_hours: float = Field(default=6, ge=0, le=72)  # at rest, where a call for cooling could not be seen
    last_plan_hours: float = Field(default=2, ge=0, le=24)
    replan_load_change: float = Field(default=0.1, gt=0, le=1)  # of the chillers' rated capacity
    replan_soc_change: float = Field(default=0.05, gt=0, le=1)
    warmest_supply_c: float | None = Field(default=None, gt=0, le=45)  # by default 2.5 K above the warmest setpoint
    conventional: Literal["store-priority", "chiller-priority"] = "store-priority"
    units: Literal["SI", "US"] = "SI"  # what the page shows first; the API is always SI
    weather: WeatherFeed | None = None
    limits: Limits = Limits()
    keep: Keep = Keep()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.stale_s < 2 * self.poll_s:
            raise ValueError("stale_s must be at least twice poll_s")
        return self
