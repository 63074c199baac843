"""Finished replays on disk, each under a digest of everything that decides it."""

import hashlib
import json
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import mpc
import plant_models
from mpc.report.files import write_json

RESULT_FORMAT = 1
_DECIDING_RULES = (
    "control/clock.py",
    "forecast/settings.py",
    "forecast/site_calendar.py",
    "replay",
    "report/ratings.py",
    "site",
    "study/jobs.py",
    "tariff",
)
_DECIDING_PREDICTION = ("control", "forecast", "planner")


def digest(*parts: str | bytes) -> str:
    hashes = (hashlib.sha256(part.encode() if isinstance(part, str) else part).digest() for part in parts)
    return hashlib.sha256(b"".join(hashes)).hexdigest()[:32]


@cache
def code_digest(predictive: bool) -> str:
    """A digest of the source that decides a replay, since the version does not move between releases."""
    names = (*_DECIDING_RULES, *_DECIDING_PREDICTION * predictive)
    places = [Path(plant_models.__file__).parent, *(Path(mpc.__file__).parent / name for name in names)]
    files = (path for place in places for path in (sorted(place.rglob("*.py")) if place.is_dir() else [place]))
    sources = [path.read_bytes() for path in files]
    return digest(version("ice-mpc"), *sources)


def save_result(folder: Path, key: str, summary: dict[str, Any]) -> None:
    content = {"format": RESULT_FORMAT, "check": _check(key, summary), "summary": summary}
    write_json(content, folder / f"{key}.json")


def load_result(folder: Path, key: str) -> dict[str, Any] | None:
    """None for one that is absent, damaged or in another format: it is run again."""
    try:
        content = json.loads((folder / f"{key}.json").read_bytes())
        summary: dict[str, Any] = content["summary"]
        return summary if (content["format"], content["check"]) == (RESULT_FORMAT, _check(key, summary)) else None
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None


def _check(key: str, summary: dict[str, Any]) -> str:
    return digest(key, json.dumps(summary))
