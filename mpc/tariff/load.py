"""Reads a tariff in either form, and names the terms that the planner cannot act on."""

import json
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from mpc.inputs.limits import MAX_NESTING
from mpc.inputs.text import read_text
from mpc.inputs.toml_file import read_toml, validate
from mpc.tariff.model import Tariff
from mpc.tariff.toml_form import TariffFile, tariff_from_toml_form
from mpc.tariff.urdb.convert import tariff_from_urdb
from mpc.tariff.urdb.record import brief, is_urdb
from plant_models.errors import InputError

MAX_JSON_BYTES = 20_000_000  # a full page of 500 rates from the API


def load_tariff(path: Path) -> Tariff:
    """A URDB record in JSON, or the short TOML form."""
    path = Path(path)
    suffix = path.suffix.lower()
    is_json = suffix == ".json" or (suffix != ".toml" and read_text(path, MAX_JSON_BYTES).lstrip().startswith("{"))
    return tariff_from_dict(_read_json(path) if is_json else read_toml(path), str(path), path.parent)


def tariff_from_dict(content: Any, source: str = "tariff", folder: Path | None = None) -> Tariff:
    """The tariff of either form, already parsed. Without `folder`, it may not name a `urdb` file."""
    if not isinstance(content, dict | list):
        raise InputError(f"{source}: not a tariff; give a URDB record, or tables of energy and demand rates")
    _check_nesting(content, source)
    if is_urdb(content) and not {"energy", "demand", "urdb"} & set(content if isinstance(content, dict) else ()):
        tariff = tariff_from_urdb(content, source)
    else:
        file = validate(TariffFile, content, source)
        tariff = tariff_from_toml_form(file, _base(file, source, folder), source)
    return replace(tariff, notes=(*tariff.notes, *_planning_notes(tariff)))


def _base(file: TariffFile, source: str, folder: Path | None) -> Tariff:
    if file.urdb is None:
        return Tariff(Path(source).stem)
    if folder is None:
        raise InputError(f"{source}: urdb: only a tariff file can name another file; give the record itself")
    path = folder / file.urdb
    content = _read_json(path)
    _check_nesting(content, str(path))
    return tariff_from_urdb(content, str(path), file.urdb_label, file.power_factor)


def _read_json(path: Path) -> Any:
    text = read_text(path, MAX_JSON_BYTES)
    try:
        return json.loads(text, strict=False, parse_int=_integer, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        found = brief(text[error.pos : error.pos + 30].partition("\n")[0])
        cure = "remove any comment, code fence or trailing comma, or download the rate again"
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{path}: {place}: not JSON at '{found}': {error.msg}; {cure}") from error
    except RecursionError as error:
        raise InputError(f"{path}: nested more than {MAX_NESTING} deep, which no tariff is") from error
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error


def _integer(digits: str) -> int | float:
    """A JSON integer, as a float if it is too long for Python, so that it reaches the check that names its field."""
    return int(digits) if len(digits) < 20 else float(digits)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if table.setdefault(key, value) is not value and table[key] != value:
            raise ValueError(f"'{key}' is given twice with different values; keep one")
    return table


def _check_nesting(content: Any, source: str) -> None:
    level = [content]
    for _ in range(MAX_NESTING + 1):
        nested = (item.values() if isinstance(item, dict) else item for item in level if isinstance(item, dict | list))
        level = [child for children in nested for child in children]
    if level:
        raise InputError(f"{source}: nested more than {MAX_NESTING} deep, which no tariff is")


def _planning_notes(tariff: Tariff) -> Iterator[str]:
    if tariff.minimum_per_month or tariff.minimum_per_day or tariff.minimum_per_year:
        yield "Minimum charge: billed, but the planner assumes that the bill is above it."
    if tariff.earlier_peaks_kw and not any(rate.ratchets for rate in tariff.demand):
        yield "earlier_peaks_kw: unused, because the tariff has no ratchet."
    if tariff.sells_exports and tariff.export_rule == "hourly":
        yield "Hourly netting of exports: billed, but the planner nets them only within each of its steps."
    for rate in tariff.demand:
        if any(tier.rate_per_kw < 0 for tiers in rate.tiers_by_month for tier in tiers):
            yield f"{rate.name}: its credit is billed, but the planner never raises a peak to earn it."
    steps = [pair for rate in tariff.energy for pair in pairwise(rate.tiers)]
    if any(lower.follows_peak and upper.rate_per_kwh > lower.rate_per_kwh for lower, upper in steps):
        yield "Rising kWh-per-kW blocks: billed, but the planner never raises a peak to widen a cheap block."
