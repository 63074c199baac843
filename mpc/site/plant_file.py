"""The plant file: the plant, its tariff and zone, and the settings of each part of the product."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from pydantic import field_validator

from mpc.forecast.settings import ForecastSettings
from mpc.inputs.options import DataOptions
from mpc.inputs.toml_file import read_toml, validate
from mpc.inputs.zones import zone_named
from mpc.planner.settings import PlannerSettings
from mpc.site.rule_settings import RuleSettings
from mpc.site.service_settings import ServiceSettings
from plant_models.chiller import Chiller
from plant_models.errors import InputError
from plant_models.plant import Plant

PLANT_FORMAT = 2
MODEL_FORMAT = 2
_US_KEY = re.compile(r"(.*_)?(tons?|ton_hours|ton_hrs|btu_h|mbh)")


@dataclass(frozen=True)
class Site:
    """Everything that a plant file says."""

    plant: Plant
    name: str = "Plant"
    timezone: str | None = None
    tariff_path: Path | None = None
    points_path: Path | None = None
    planner: PlannerSettings = field(default_factory=PlannerSettings)
    forecast: ForecastSettings = field(default_factory=ForecastSettings)
    rules: RuleSettings = field(default_factory=RuleSettings)
    data: DataOptions = field(default_factory=DataOptions)
    service: ServiceSettings = field(default_factory=ServiceSettings)
    units: Literal["SI", "US"] = "SI"  # those that the file gives its capacities in, and reports follow

    def zone(self, override: str | None = None) -> str:
        """The zone to work in: the one asked for, or the plant file's."""
        name = override or self.timezone
        if name is None:
            raise InputError('no time zone: set timezone = "Area/City" in the plant file, or pass --timezone')
        return zone_named(name).key


class _PlantFile(Plant):
    """The file's layout: the plant's own tables sit at the top level, beside the rest."""

    format: int = PLANT_FORMAT
    name: str = "Plant"
    timezone: str | None = None
    tariff: str | None = None
    points: str | None = None
    planner: PlannerSettings = PlannerSettings()
    forecast: ForecastSettings = ForecastSettings()
    rules: RuleSettings = RuleSettings()
    data: DataOptions = DataOptions()
    service: ServiceSettings = ServiceSettings()

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        return name and zone_named(name).key


def load_site(path: Path) -> Site:
    """The site that a plant file describes, with the model files that it names."""
    table = _read_versioned(path, PLANT_FORMAT)
    _include_models(table, path)
    file = validate(_PlantFile, table, path)
    return Site(
        plant=file.changed(),
        name=file.name,
        timezone=file.timezone,
        tariff_path=_beside(path, file.tariff) if file.tariff else None,
        points_path=_beside(path, file.points) if file.points else None,
        planner=file.planner,
        forecast=file.forecast,
        rules=file.rules,
        data=file.data,
        service=file.service,
        units=_units(table),
    )


def _units(table: dict[str, Any]) -> Literal["SI", "US"]:
    equipment = (table["store"], *table.get("chiller", ()))
    return "US" if any(_US_KEY.fullmatch(key) for keys in equipment for key in keys) else "SI"


def _beside(path: Path, written: str) -> Path:
    return path.parent / written.replace("\\", "/")


def _read_versioned(path: Path, newest: int) -> dict[str, Any]:
    table = read_toml(path)
    if type(written := table.get("format", newest)) is not int or written < 1:
        raise InputError(f"{path}: format must be a whole number, as in format = {newest}")
    if written > newest:
        raise InputError(f"{path}: format = {written}, but this ice-mpc reads format {newest}; upgrade it")
    return table


def _include_models(table: dict[str, Any], path: Path) -> None:
    """Replaces each `model = "file.toml"` with what that file holds."""
    store, chillers = table.get("store"), table.get("chiller")
    if isinstance(store, dict) and isinstance(store.get("model"), str):
        store["model"] = _model_table(_beside(path, store["model"]), "tank")
    for chiller in chillers if isinstance(chillers, list) else ():
        if isinstance(chiller, dict) and isinstance(chiller.get("model"), str):
            model = _model_table(_beside(path, chiller.pop("model")), "chiller")
            given = set(map(Chiller.field_of, chiller))
            chiller |= {key: value for key, value in model.items() if Chiller.field_of(key) not in given}


def _model_table(path: Path, kind: str) -> dict[str, Any]:
    table = _read_versioned(path, MODEL_FORMAT).get(kind)
    if not isinstance(table, dict):
        raise InputError(f"{path}: has no [{kind}] table; `ice-mpc calibrate {kind}` writes such a file")
    return table
