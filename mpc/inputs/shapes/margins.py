"""What a file says of itself above its header and below its data: its zone, its units and the meaning of its times."""

import re
from collections.abc import Sequence
from dataclasses import replace

from mpc.inputs.cells.numbers import NO_VALUE, looks_numeric
from mpc.inputs.cells.sheet import Mark, Sheet, Stated
from mpc.inputs.cells.stamps import looks_like_stamp
from mpc.inputs.cells.units import bracketed, is_unit, looks_like_unit, unit_named, words_of

Rows = Sequence[Sequence[str]]
UNIT_WORDS = r"(units?( of measure(ment)?)?|uom|einheit|unit[ée]|unidad)"
_ZONE_KEYS = (  # an offset is surer than a name, and `Local Time Zone` may be the place's and not the data's
    r"(utc|gmt) offset( \w+)?|offset (from|to) (utc|gmt)",
    r"((data|report|export|site|meter|timestamps?) )?(time ?zone|tz)( name)?|time (standard|basis|reference)|zeitzone",
    r"local time ?zone",
)
_ZONE_SENTENCE = re.compile(r"(?i)\b(?:times?|time ?stamps?|hours?|dates?)\b.{0,70}?\b(?:are|is|in)\b(.{2,60})")
_ZONE_WORDS = re.compile(
    r"\b(UTC|GMT|LST|[A-Z]{1,3}[SDEP]T)\b|[A-Z]\w+/[A-Z]\w+"
    r"|(?i:(standard|daylight|prevailing|eastern|central|mountain|pacific) time)"
)
_MARK_SENTENCE = re.compile(
    r"(?i)\b(?:hours?|intervals?|periods?)[- ](end|begin)\w*ing\b(?!.*\d)"
    r"|\b(end|begin|start)\w* of (?:the |each )?(?:interval|period|hour)\b(?!.*\d)"
)


def with_statements(sheet: Sheet) -> Sheet:
    if not sheet.margins:
        return sheet
    facts, lines = facts_in(sheet.margins), [_line(row) for row in sheet.margins]
    unit = next((value for key, value in facts.items() if _is_unit_key(key)), "")
    titled = "" if unit else _unit_in_title(sheet.margins)
    days = {line for line in lines if looks_like_stamp(line)} | {facts[key] for key in ("date", "day") if key in facts}
    stated = Stated(
        clock=_clock(facts, lines), stamps=_mark(lines), unit=unit or titled, unit_in_title=bool(titled),
        day=days.pop() if len(days) == 1 else "",
    )  # fmt: skip
    units = [
        own or _column_unit(header, facts, lines) for header, own in zip(sheet.headers, sheet.unit_row, strict=True)
    ]
    aliases = {
        header: (facts[_key(header)],)
        for header in sheet.headers
        if re.fullmatch(r"point \d+", _key(header)) and _key(header) in facts
    }
    return replace(sheet, unit_row=tuple(units), stated=stated, aliases=aliases)


def facts_in(margins: Rows) -> dict[str, str]:
    """Values by their keys in lower case, from `key,value`, `key: value`, or a row of keys over a row of values."""
    rows = [_trimmed(row) for row in margins]
    pairs: list[tuple[str, str]] = []
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        if min(len(below), len(row)) > max(2, len(row) - 3) and all(
            cell and not looks_numeric(cell) and ":" not in cell for cell in row
        ):
            pairs += zip(row, below, strict=False)
            continue
        filled = [cell for cell in row if cell]
        pairs += [(found[1], found[2]) for cell in filled if (found := re.fullmatch(r"([^:=]+)[:=]\s*(.+)", cell))]
        pairs += zip(filled[::2], filled[1::2], strict=False)
    return {_key(key): value for key, value in reversed(pairs) if value.lower() not in NO_VALUE}


def _trimmed(row: Sequence[str]) -> list[str]:
    cells = [cell.strip()[:300] for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _line(row: Sequence[str]) -> str:
    return " ".join(filter(None, _trimmed(row))).lstrip("#/ ")[:300]


def _key(text: str) -> str:
    return " ".join(words_of(text))


def _is_unit_key(key: str) -> bool:
    return re.fullmatch(rf"((data|value|reading|measurement|engineering|energy|usage) )?{UNIT_WORDS}", key) is not None


def _clock(facts: dict[str, str], lines: list[str]) -> str:
    keyed = (value for pattern in _ZONE_KEYS for key, value in facts.items() if re.fullmatch(pattern, key))
    sentences = (found[1].strip() for line in lines if (found := _ZONE_SENTENCE.search(line)))
    undated = (text for text in sentences if not re.search(r"\d[-/.]\d+[-/.]\d|\d{4}", text))
    return next(keyed, "") or next(filter(_ZONE_WORDS.search, undated), "")


def _mark(lines: list[str]) -> Mark | None:
    marks = {(found[1] or found[2]).lower() == "end" for line in lines for found in _MARK_SENTENCE.finditer(line)}
    return None if len(marks) != 1 else "end" if marks.pop() else "start"


def _unit_in_title(margins: Rows) -> str:
    """The one unit in the likes of `Interval data (kWh)` and `All values in MW`."""
    titles = [_line(row) for row in margins if sum(map(bool, _trimmed(row))) == 1]
    found = [text for title in titles for text in (*bracketed(title), *re.findall(r"\bin (\S+(?: per \w+)?)", title))]
    found += [word for title in titles for word in re.findall(r"(?<![\d/] )(?<![\w/])[kM]Wh?\b", title) if not found]
    units = {unit: text for text in found for kind in ("power", "temperature") if (unit := unit_named(text, kind))}
    return next(iter(units.values())) if len(units) == 1 and len(next(iter(units.values()))) > 1 else ""


def _column_unit(header: str, facts: dict[str, str], lines: list[str]) -> str:
    """From `Temperature Units,c`, or from a legend such as `T2m: 2-m air temperature (degree Celsius)`."""
    for ending in ("unit", "units", "uom"):
        if unit := facts.get(f"{_key(header)} {ending}"):
            return unit
    for line in lines:
        if line.startswith((f"{header}:", f"{header}  ", f"{header} =")):
            legend = line[len(header) :].strip(" :=")
            return next(filter(looks_like_unit, bracketed(legend)[::-1]), legend if is_unit(legend) else "")
    return ""
