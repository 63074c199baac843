"""Time zones and instants as people type them."""

import difflib
import re
from datetime import datetime, timedelta, tzinfo
from functools import cache
from importlib import resources
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo, available_timezones

from plant_models.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in sorted(available_timezones() - {"localtime", "Factory"})}


def is_zone_name(name: str) -> bool:
    return name.lower() in _zone_names()


def latitude_of(zone: tzinfo) -> float | None:
    """The degrees north, to within two, of the city that the zone is named after, if it is named after one."""
    table = resources.files("tzdata").joinpath("zoneinfo", "zone.tab").read_text("utf-8")
    found = re.search(rf"\t([-+]\d\d)\S+\t{re.escape(str(zone))}\s", table)
    return float(found[1]) + 0.5 if found else None


def zone_named(name: str) -> ZoneInfo:
    """The IANA zone of that name, in any letter case."""
    wanted = name.strip().lower().replace(" ", "_")
    names = _zone_names()
    if wanted in names:
        return ZoneInfo(names[wanted])
    cities = {known.rpartition("/")[2]: spelled for known, spelled in reversed(names.items())}
    choices = cities | names
    nearest = difflib.get_close_matches(wanted, choices, n=1, cutoff=0.75)
    hint = f"did you mean '{choices[nearest[0]]}'?" if nearest else "use a name such as America/New_York or UTC"
    raise InputError(f"unknown time zone '{name}'; {hint}")


def parse_instant(text: str, timezone: str) -> "pd.Timestamp":
    """An ISO 8601 day or time, in the zone unless it has an offset. A bare day means its first instant."""
    import pandas as pd

    zone = zone_named(timezone)
    written = _from_iso(text)
    if written.tzinfo is not None:
        return pd.Timestamp(written).tz_convert(zone)
    first, second = written.replace(tzinfo=zone, fold=0), written.replace(tzinfo=zone, fold=1)
    if first.utcoffset() != second.utcoffset() and written.time() != datetime.min.time():
        if first.timestamp() > second.timestamp():
            raise InputError(f"'{text}' does not exist in {zone.key}, where the clocks skip it; give another time")
        raise InputError(f"'{text}' comes twice in {zone.key}; write {first.isoformat()} or {second.isoformat()}")
    return pd.Timestamp(round(first.timestamp() * 1e6), unit="us", tz=zone)


def _from_iso(text: str) -> datetime:
    tidy = re.sub(r"[T ]+(\d):", r"T0\1:", text.strip().upper(), count=1)
    tidy, day_ends = re.subn(r"[T ]24:00(?!:[1-9]|:0[1-9])", "T00:00", tidy)
    try:
        written = datetime.fromisoformat(tidy) + timedelta(days=day_ends)
    except (ValueError, OverflowError):
        raise InputError(f"'{text}' is not a time; write it like 2026-07-01 or 2026-07-01T14:30") from None
    if not 1900 <= written.year <= 2200:
        raise InputError(f"'{text}' is not between the years 1900 and 2200")
    return written
