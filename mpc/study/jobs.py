"""From a study file to its replays. Every input is read and checked before the first one starts."""

import dataclasses
import itertools
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel

from mpc.demo.loads import generated_series
from mpc.demo.starter import is_generated
from mpc.inputs.series import Series, read_series
from mpc.inputs.zones import parse_instant
from mpc.replay.engine import run_replay
from mpc.replay.job import tariff_for
from mpc.replay.options import ReplayOptions, Strategy
from mpc.replay.savings import TOLERATED_UNMET_PERCENT
from mpc.replay.season import prepare_season
from mpc.replay.summary import summarise
from mpc.site.plant_file import Site, load_site
from mpc.study.settings import BASELINE, Building, Study
from mpc.study.store import code_digest, digest
from mpc.tariff import Tariff
from plant_models.errors import InputError

_GENERATED_HISTORY = pd.Timedelta(days=28)
_GENERATED_OUTLOOK = pd.Timedelta(days=8)  # the weather that the last plans look ahead to
_MOST_ENLARGEMENTS = 3
_LONGEST_GENERATED = pd.Timedelta(days=3660)


@dataclass(frozen=True)
class Case:
    """One building under one tariff."""

    building: str
    tariff_name: str
    site: Site
    series: Series
    tariff: Tariff
    timezone: str
    options: ReplayOptions
    generated: bool
    periods_per_year: float | None
    files: tuple[Path, ...]

    @cached_property
    def digest(self) -> str:
        """Of what was read, so that a moved file, a comment or a new name does not cost a rerun."""
        site, table = self.site, self.series.table
        settings = site.plant, site.units, site.forecast, site.rules, self.tariff, self.timezone, list(table.columns)
        options = self.options.model_dump_json(exclude={"strategies"})
        rows = pd.util.hash_pandas_object(table).to_numpy().tobytes() + self.series.filled.to_numpy(bool).tobytes()
        return digest(json.dumps(settings, default=_plain), options, rows)


@dataclass(frozen=True)
class Job:
    case: Case
    strategy: Strategy
    store_scale: float = 1.0
    chiller_scale: float = 1.0

    @property
    def key(self) -> str:
        """A rule's replay does not depend on the planner, and outlasts a change to it."""
        predictive = self.strategy == "mpc"
        planner = self.case.site.planner.model_dump_json() if predictive else ""
        sizes = repr((self.store_scale, self.chiller_scale))
        return digest(code_digest(predictive), self.case.digest, planner, self.strategy, sizes)

    @property
    def label(self) -> str:
        sizes = f"store x{self.store_scale:g}, chillers x{self.chiller_scale:g}"
        return f"{self.case.building}, {self.case.tariff_name}, {self.strategy}, {sizes}"

    @property
    def task(self) -> tuple[Any, ...]:
        """The arguments of `run_job`: all that a worker needs, with nothing to read from disk."""
        case = self.case
        plant = case.site.plant.resized(self.store_scale, self.chiller_scale)
        site = dataclasses.replace(case.site, plant=plant, tariff_path=None, points_path=None)
        options = case.options.model_copy(update={"strategies": (self.strategy,)})
        return site, case.series, case.tariff, case.timezone, options


def _plain(value: Any) -> Any:
    """For JSON that is the same in every process."""
    if isinstance(value, BaseModel):
        return value.model_dump()
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return sorted(value) if isinstance(value, set | frozenset) else repr(value)


def run_job(site: Site, series: Series, tariff: Tariff, timezone: str, options: ReplayOptions) -> dict[str, Any]:
    """A replay's summary. The baseline's chillers are enlarged until they meet the load, by its `chiller_scale`."""
    replay, scale = run_replay(site, series, tariff, timezone, options), 1.0
    for _ in range(_MOST_ENLARGEMENTS if BASELINE in replay.runs else 0):
        if (needed := _needed_scale(replay.runs[BASELINE].table)) == 1:
            break
        scale = round(scale * needed, 2)
        enlarged = dataclasses.replace(site, plant=site.plant.resized(chiller_scale=scale))
        replay = run_replay(enlarged, series, tariff, timezone, options)
    return summarise(replay) | {"chiller_scale": scale}


def _needed_scale(steps: pd.DataFrame) -> float:
    """The least size, in steps of 5%, at which chillers that gave this cooling would meet the load; 1 if none does."""
    short, allowed_kw = steps[steps["unmet_kw"] > 0], TOLERATED_UNMET_PERCENT / 100 * steps["load_kw"].sum()
    load_kw, given_kw = short["load_kw"].to_numpy(), (short["load_kw"] - short["unmet_kw"]).to_numpy()
    scales = (1 + n / 20 for n in range(400))
    return next((scale for scale in scales if (load_kw - scale * given_kw).clip(0).sum() <= allowed_kw), 1.0)


def baseline_job(case: Case) -> Job:
    """The building with no store."""
    return Job(case, BASELINE)


def sized_jobs(study: Study, case: Case) -> list[Job]:
    sizes = itertools.product(study.strategies, sorted(set(study.chiller_scales)), sorted(set(study.store_scales)))
    return [Job(case, strategy, store_scale, chiller_scale) for strategy, chiller_scale, store_scale in sizes]


def read_cases(study: Study, path: Path) -> list[Case]:
    cases: list[Case] = []
    for number, building in enumerate(study.buildings, 1):
        with naming(f"{path}: building {number}"):
            found = _cases_of(study, building, path.parent)
            if any(case.building == found[0].building for case in cases):
                raise InputError(f"another is also called '{found[0].building}'; give each its own name")
        cases += found
    currencies = sorted({case.tariff.currency for case in cases} - {""})
    if study.costs and len(currencies) > 1:
        raise InputError(f"{path}: costs: the tariffs are in {' and '.join(currencies)}; make a study for each")
    return cases


@contextmanager
def naming(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


def _cases_of(study: Study, building: Building, folder: Path) -> list[Case]:
    def beside(*written: str) -> list[Path]:
        return [folder / name.replace("\\", "/") for name in dict.fromkeys(written)]

    site = load_site(*beside(building.plant))
    zone = site.zone(building.timezone)
    period = building.model_dump(include={"start", "end"}, exclude_none=True)
    options = ReplayOptions(**study.replay.model_dump() | period)
    if building.generated:
        series = _generated(site, zone, options)
    else:
        series = read_series(beside(*building.data), zone, site.data, required=["cooling_kw"])
    prepare_season(site, series, zone, options)  # finds gaps, a bad step and an empty period now, not in a worker
    paths: list[Path | None] = [*beside(*building.tariffs)] or [site.tariff_path]
    files = tuple(filter(None, [*beside(building.plant, *building.data), *paths]))
    return [
        Case(
            building=building.name or site.name,
            tariff_name=name,
            site=site,
            series=series,
            tariff=tariff_for(path, series),
            timezone=zone,
            options=options,
            generated=building.generated or any(map(is_generated, beside(*building.data))),
            periods_per_year=building.periods_per_year,
            files=files,
        )
        for path, name in zip(paths, _tariff_names(paths), strict=True)
    ]


def _tariff_names(paths: list[Path | None]) -> list[str]:
    names = [path.name if path else "price column" for path in paths]
    return names if len(set(names)) == len(names) else [str(path) for path in paths]


def _generated(site: Site, zone: str, options: ReplayOptions) -> Series:
    if not (options.start and options.end):
        raise InputError("generated = true needs a start and an end")
    start, end = (parse_instant(text, zone).tz_localize(None) for text in (options.start, options.end))
    if not start < end <= start + _LONGEST_GENERATED:
        raise InputError("end must come after start, and within ten years of it")
    first, last = (start - _GENERATED_HISTORY).date(), (end + _GENERATED_OUTLOOK).date()
    return generated_series(site.plant, zone, str(first), str(last), 3600)
