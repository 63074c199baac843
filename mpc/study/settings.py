"""The study file. docs/study.md lists every key."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from mpc.inputs.toml_file import read_toml, validate
from mpc.replay.options import ReplayOptions, Strategy
from plant_models.chiller import Name
from plant_models.errors import InputError
from plant_models.settings import Settings

STUDY_FORMAT = 1
BASELINE: Strategy = "no-storage"
Scales = Annotated[tuple[Annotated[float, Field(ge=0.05, le=20)], ...], Field(min_length=1, max_length=50)]


class Costs(Settings):
    """Installed prices, in the tariffs' currency."""

    store_kwh_price: float = Field(ge=0)  # for each kWh of cooling that the store holds
    chiller_kw_price: float = Field(default=0.0, ge=0)  # for each kW more, or less, than the baseline's
    fixed_price: float = Field(default=0.0, ge=0)  # pipework and controls, whatever the size


class _Period(Settings):
    @field_validator("start", "end", mode="before", check_fields=False)
    @classmethod
    def _as_text(cls, written: Any) -> Any:
        """TOML has dates of its own."""
        return written.isoformat() if hasattr(written, "isoformat") else written


class StudyReplay(ReplayOptions, _Period):
    strategies: tuple[Strategy, ...] = Field(default=("mpc",), min_length=1)


class Building(_Period):
    plant: str
    name: Name | None = None
    data: tuple[str, ...] = ()
    generated: bool = False
    tariffs: tuple[str, ...] = ()
    timezone: str | None = None
    start: str | None = None
    end: str | None = None
    periods_per_year: float | None = Field(default=None, gt=0, le=366)

    @field_validator("data", "tariffs", mode="before")
    @classmethod
    def _one_or_several(cls, written: Any) -> Any:
        return [written] if isinstance(written, str) else written

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.data) == self.generated:
            raise ValueError('give either data = "loads.csv" or generated = true')
        return self


class Study(Settings):
    format: int = STUDY_FORMAT
    name: str = "Study"
    store_scales: Scales = (1.0,)
    chiller_scales: Scales = (1.0,)
    replay: StudyReplay = StudyReplay()
    costs: Costs | None = None
    buildings: tuple[Building, ...] = Field(alias="building", min_length=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.strategies:
            raise ValueError(f"replay.strategies needs more than {BASELINE}, which every study runs as its baseline")
        return self

    @property
    def strategies(self) -> tuple[Strategy, ...]:
        return tuple(name for name in dict.fromkeys(self.replay.strategies) if name != BASELINE)


def load_study(path: Path) -> Study:
    table = read_toml(path)
    if table.get("format", STUDY_FORMAT) != STUDY_FORMAT:
        raise InputError(
            f"{path}: format = {table['format']!r}, but this ice-mpc reads format {STUDY_FORMAT}; upgrade it"
        )
    return validate(Study, table, path)
