"""The plant file's [rules] table: the time clock of the conventional strategies."""

from typing import Annotated

from pydantic import Field

from plant_models.settings import Settings

Hour = Annotated[float, Field(ge=0, le=24)]


class RuleSettings(Settings):
    """Local hours as [from, to]; a window may pass midnight."""

    charge_hours: tuple[Hour, Hour] | None = None
    melt_hours: tuple[Hour, Hour] | None = None
