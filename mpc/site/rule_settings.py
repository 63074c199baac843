"""The plant file's [rules] table: the time clock and the demand limits of the conventional strategies."""

from typing import Annotated, Any

from pydantic import Field

from plant_models.settings import Settings

Hour = Annotated[float, Field(ge=0, le=24)]
Window = tuple[Hour, Hour]
NEVER, ALL_DAY = (0.0, 0.0), (0.0, 24.0)


class RuleSettings(Settings):
    """Windows are local hours as [from, to], and may pass midnight. One that is left out follows the tariff."""

    charge_hours: Window | None = None
    melt_hours: Window | None = None
    weekend_charge_hours: Window | None = None  # on weekends and holidays; as on working days if left out
    weekend_melt_hours: Window | None = None
    demand_limit_kw: float | None = Field(default=None, ge=0)  # on the site's meter, at all hours
    on_peak_demand_limit_kw: float | None = Field(default=None, ge=0)  # within the melting hours

    def written(self) -> dict[str, Any]:
        """The keys that have a value, as a plant file would hold them."""
        return self.model_dump(mode="json", exclude_none=True)
