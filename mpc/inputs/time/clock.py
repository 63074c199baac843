"""From what a clock showed to the instant that it meant."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np
import pandas as pd

from mpc.inputs.notes import shown
from mpc.inputs.zones import zone_named
from plant_models.arrays import Bools, Ints
from plant_models.errors import InputError

# Abbreviations with one meaning in practice. CST, CDT, IST, BST and AST have several, and need the site's zone.
_HOURS_EAST = {
    "Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2,
    "EEST": 3, "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10,
    "SGT": 8, "HKT": 8, "MYT": 8, "JST": 9, "KST": 9, "AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11,
    "NZST": 12, "NZDT": 13, "SAST": 2,
}  # fmt: skip
_PREVAILING = {"E": "America/New_York", "C": "America/Chicago", "M": "America/Denver", "P": "America/Los_Angeles"}


def clock_named(name: str | None, site: tzinfo, year: int) -> tzinfo:
    """The zone that the `clock` setting names: `local`, `standard`, an offset or a zone."""
    if name is None or name.lower() == "local":
        return site
    if name.lower() == "standard":
        return timezone(min(offsets_of(site, year)))
    return offset_in(name) or zone_named(name)


def offsets_of(zone: tzinfo, year: int) -> set[timedelta]:
    """The zone's offsets from UTC in winter and in summer."""
    return {season.utcoffset() or timedelta() for season in _seasons(zone, year)}


def year_of(seconds: int) -> int:
    return datetime.fromtimestamp(max(int(seconds), 0), UTC).year


def offset_in(text: str) -> tzinfo | None:
    """The fixed zone in the likes of `-05:00`, `Time (UTC)` and `Date Time, GMT+8`."""
    found = re.search(r"(?:^|UTC|GMT) ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?(?!\d)", text.upper())
    if found:
        return timezone(int(f"{found[1]}1") * timedelta(hours=int(found[2]), minutes=int(found[3] or 0)))
    return UTC if re.search(r"(?<![A-Z/])(UTC|GMT)(?![A-Z])", text.upper()) else None


def is_abbreviation(word: str) -> bool:
    return word in _HOURS_EAST or word in ("CST", "CDT", "IST", "BST", "AST")


def abbreviated_zone(word: str, clock: tzinfo, year: int, place: str) -> tzinfo:
    """What the abbreviation means at the site, or else everywhere."""
    for season in _seasons(clock, year):
        if season.tzname() == word:
            return timezone(season.utcoffset() or timedelta())
    if word in _HOURS_EAST:
        return timezone(timedelta(hours=_HOURS_EAST[word]))
    if re.fullmatch("[ECMP]P?T", word):
        return zone_named(_PREVAILING[word[0]])
    if isinstance(clock, timezone):
        return clock
    raise InputError(
        f"{place} names the zone {shown(word)}, which {clock} does not use and which has no single meaning; "
        "name the file's zone with --read clock=America/Chicago, or its offset with --read clock=-06:00"
    )


def wall_of(time_s: Ints, zone: tzinfo) -> Ints:
    local = pd.DatetimeIndex(time_s.astype("datetime64[s]"), tz=UTC).tz_convert(zone)
    return local.tz_localize(None).to_numpy().astype(np.int64)


def instants_of(wall_s: Ints, zone: tzinfo, flagged: Bools | None = None) -> tuple[Ints, Bools]:
    """Epoch seconds for clock readings in the file's order, and which of the readings the clock skips.

    `flagged` is the file's own mark on the second pass of a repeated hour. It is believed if it marks nothing else.
    """
    if isinstance(zone, timezone):
        return wall_s - int(zone.utcoffset(None).total_seconds()), np.zeros(len(wall_s), bool)
    # A day's offsets before and after any change. Each is right for a reading if it leads back to that reading.
    day_of_row, days = pd.factorize(wall_s // 86400)
    before, after = (wall_of(edge, zone) - edge for edge in ((days - 1) * 86400, (days + 2) * 86400))
    time_s, skipped = wall_s - before[day_of_row], np.zeros(len(wall_s), bool)
    near = np.flatnonzero((before != after)[day_of_row])
    early, late = time_s[near], wall_s[near] - after[day_of_row[near]]
    fits_early, fits_late = (wall_of(guess, zone) == wall_s[near] for guess in (early, late))
    twice = fits_early & fits_late
    is_late = fits_late & ~fits_early
    if flagged is not None and 0 < flagged.sum() == flagged[near[twice]].sum():
        is_late[twice] = flagged[near[twice]]
    elif twice.any():
        is_late[twice] = _second_pass(wall_s[near[twice]], newest_first=_is_newest_first(wall_s))
    time_s[near], skipped[near] = np.where(is_late, late, early), ~(fits_early | fits_late)
    return time_s, skipped


def _is_newest_first(wall_s: Ints) -> bool:
    return int((wall_s[1:] < wall_s[:-1]).sum()) - int((wall_s[1:] > wall_s[:-1]).sum()) > len(wall_s) / 2


def _second_pass(wall_s: Ints, newest_first: bool) -> Bools:
    """Which readings in a repeated hour are from its second pass: those after the clock is seen to go back."""
    forwards: Callable[[Ints], Ints] = np.flip if newest_first else np.asarray
    second = np.zeros(len(wall_s), bool)
    nights = (wall_s + 43200) // 86400
    for night in np.unique(nights):
        rows = forwards(np.flatnonzero(nights == night))
        back = np.flatnonzero(np.diff(wall_s[rows]) < 0)
        if len(back) == 1:
            second[rows[back[0] + 1 :]] = True
        else:
            second[rows] = pd.Index(wall_s[rows]).duplicated()
    return second


def _seasons(zone: tzinfo, year: int) -> list[datetime]:
    return [datetime(year, month, 15, tzinfo=zone) for month in (1, 7)]
