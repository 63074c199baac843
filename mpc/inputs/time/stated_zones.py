"""The zone that a file states: in a header, above the table or in a column."""

import re
from datetime import timedelta, timezone, tzinfo

from mpc.inputs.cells.units import words_of
from mpc.inputs.time.clock import abbreviated_zone, clock_named, is_abbreviation, offset_in, offsets_of
from mpc.inputs.zones import is_zone_name, zone_named

# Names of a clock that changes with the season.
_SEASONAL = {
    r"cet ?/ ?cest|mez ?/ ?mesz|central europe": "Europe/Berlin",
    r"eet ?/ ?eest|eastern europe": "Europe/Athens",
    r"wet ?/ ?west|western europe": "Europe/Lisbon",
    r"gmt ?/ ?bst|\buk (local |clock )?time": "Europe/London",
    r"aest ?/ ?aedt": "Australia/Sydney",
    r"\best ?/ ?edt|\bept\b": "America/New_York",
    r"\bcst ?/ ?cdt|\bcpt\b": "America/Chicago",
    r"\bmst ?/ ?mdt|\bmpt\b": "America/Denver",
    r"\bpst ?/ ?pdt|\bppt\b": "America/Los_Angeles",
}
_AMERICAN = {
    "eastern": "America/New_York", "central": "America/Chicago", "mountain": "America/Denver",
    "pacific": "America/Los_Angeles",
}  # fmt: skip


def zone_stated(text: str, site: tzinfo, year: int, place: str) -> tzinfo | None:
    """The zone in the likes of `Time (UTC)`, `MTU (CET/CEST)`, `Europe/Paris`, `-7` and `Pacific Time`."""
    text = text[:200].strip()
    if re.fullmatch(r"[-+]?\d+(\.\d+)?([eE]\+?\d\d?)?", text):
        return _from_number(float(text))
    if named := _named(text, site, year):
        return named
    words = words_of(text)
    if offset := offset_in(text) or offset_in(" ".join(words)):
        is_windows_label = re.match(r"\((UTC|GMT)[^)]*\) *\w", text)  # gives the winter offset of a seasonal clock
        return site if is_windows_label and offset == clock_named("standard", site, year) else offset
    if "lst" in words or "standard time" in " ".join(words) or words == ["standard"]:
        return clock_named("standard", site, year)
    capitals = [word for word in re.findall(r"[A-Za-z]+", text) if word.isupper() and len(word) > 1]
    for word in (*(last.upper() for last in words[-1:]), *capitals):
        if is_abbreviation(word) or (word in capitals and word in ("ET", "CT", "MT", "PT") and _is_american(site)):
            return abbreviated_zone(word, site, year, place)
    return site if "local" in words else None


def may_be_loose(text: str, clock: tzinfo, site: tzinfo, year: int) -> bool:
    """Whether a fixed clock is named by a word that people also use for the site's own, as `EST` is in July."""
    return is_one_season_of(clock, site, year) and not re.search(r"\d|UTC|LST|(?i:local standard)", text)


def is_one_season_of(clock: tzinfo, site: tzinfo, year: int) -> bool:
    offsets = offsets_of(site, year)
    return isinstance(clock, timezone) and len(offsets) > 1 and clock.utcoffset(None) in offsets


def _from_number(offset: float) -> tzinfo | None:
    """An offset in hours, minutes or seconds, which its size tells apart."""
    seconds = offset * (3600 if abs(offset) <= 14 else 60 if abs(offset) <= 840 else 1)
    return timezone(timedelta(seconds=seconds)) if abs(seconds) <= 14 * 3600 and seconds % 900 == 0 else None


def _named(text: str, site: tzinfo, year: int) -> tzinfo | None:
    for name in re.findall(r"[A-Za-z]+(?:/[-+\w]+)+", text):
        if is_zone_name(name):
            return zone_named(name)
    lower = text.lower().replace("_", " ")
    for pattern, name in _SEASONAL.items():
        if re.search(pattern, lower):
            return zone_named(name)
    region = re.search(r"\b(eastern|central|mountain|pacific)\b(?: (standard|daylight))?", lower)
    if not region or not _is_american(site):
        return None
    zone = zone_named(_AMERICAN[region[1]])
    if not region[2]:
        return site if min(offsets_of(site, year)) == min(offsets_of(zone, year)) else zone  # Arizona keeps its own
    return timezone((min if region[2] == "standard" else max)(offsets_of(zone, year)))


def _is_american(site: tzinfo) -> bool:
    return str(site).startswith(("America/", "US/", "Canada/"))
