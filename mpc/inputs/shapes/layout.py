"""Finding the table among a file's first rows: past titles and comments, to the header, its units and the data."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from mpc.inputs.cells.names import QUANTITIES, is_plain, is_time_header
from mpc.inputs.cells.numbers import NO_VALUE, looks_numeric
from mpc.inputs.cells.stamps import looks_like_clock, looks_like_stamp
from mpc.inputs.cells.units import is_unit
from mpc.inputs.options import DataOptions

Row = Sequence[str]
_HEADER_ROWS = 5  # how far above the data the header may be


@dataclass(frozen=True)
class Layout:
    headers: tuple[str, ...]
    unit_row: tuple[str, ...]
    header: int | None  # places among the rows given
    first_data: int


@lru_cache(maxsize=4096)
def cell_kind(cell: str) -> str:
    if not cell.strip():
        return ""
    return "stamp" if looks_like_stamp(cell) else "number" if looks_numeric(cell) else "text"


def find_layout(rows: Sequence[Row], options: DataOptions, header: int | None = None) -> Layout | None:
    """The layout, or None if no row looks like data. `header` is the header's row, if the user has named it."""
    kinds = [[] if _is_comment(row) else [cell_kind(cell) for cell in row] for row in rows]
    data = [place for place in _data_rows(kinds) if header is None or place > header]
    if not data:
        return None
    width = max(Counter(_filled_width(rows[place]) for place in data).most_common(1)[0][0], 2)
    first = data[0]
    if header is None:
        header, first = _find_header(rows, data, width, options)
    if header is None:
        width = max(_filled_width(rows[place]) for place in data)
        return Layout(tuple(f"column {place + 1}" for place in range(width)), ("",) * width, None, first)
    headers = _headers(rows, header, width)
    below = next((place for place in range(header + 1, first) if "number" in kinds[place][1:]), first)
    return Layout(headers, _units(headers, rows[header + 1 : below], rows[:header]), header, below)


def _is_comment(row: Row) -> bool:
    return bool(row) and row[0].lstrip().startswith(("#", "//"))


def _filled_width(row: Row) -> int:
    return max((place + 1 for place, cell in enumerate(row) if cell.strip()), default=0)


def _data_rows(kinds: list[list[str]]) -> list[int]:
    """Data rows agree on where their first stamp is or, if they have none, their first number."""
    marks = {
        place: (kind, row.index(kind))
        for place, row in enumerate(kinds)
        if len(row) > 1 and (kind := "stamp" if "stamp" in row else "number") in row
    }
    weights: Counter[tuple[str, int]] = Counter()
    for place, mark in marks.items():
        weights[mark] += kinds[place].count("number") + 2 * kinds[place].count("stamp")
    usual = weights.most_common(1)[0][0] if weights else None
    return [place for place, mark in marks.items() if mark == usual]


def _find_header(rows: Sequence[Row], data: list[int], width: int, options: DataOptions) -> tuple[int | None, int]:
    """The best header above a run of data, and that run's first row. Export details may look like data too."""
    found = []
    for previous, first in zip([-1, *data], data, strict=False):
        above = [place for place in range(previous + 1, first) if _could_head(rows[place], width)][-_HEADER_ROWS:]
        last = max((place for place in above if not _is_unit_row(rows[place])), default=0)
        details = [place for place in range(previous + 1, last) if _is_detail(rows[place])]
        above = [place for place in above if place > max(details, default=-1)]
        found += [((len(rows[place]) >= width, *_header_score(rows[place], options)), -first, place) for place in above]
    if not found:
        return None, data[0]
    _, first, header = max(found)
    return header, -first


def _is_detail(row: Row) -> bool:
    """A row with numbers, such as a station's place. Neither it nor a header over it is the table's header."""
    return sum(cell_kind(cell) in ("number", "stamp") for cell in row) + "".join(row[:1]).endswith(":") > 1


def _could_head(row: Row, width: int) -> bool:
    kinds = Counter(cell_kind(cell) for cell in row)
    filled = len(row) - kinds[""]
    return filled * 2 >= width and len(row) >= 2 and kinds["text"] * 2 >= filled and not kinds["stamp"]


def _header_score(row: Row, options: DataOptions) -> tuple[bool, int, int, bool]:
    mapped = {header.lower() for header in options.columns.values()}
    cells = [cell.strip("#/ ") for cell in row[:40] if cell.strip()]
    known = sum(
        cell.lower() in mapped or is_time_header(cell) or any(is_plain(cell, name) for name in QUANTITIES)
        for cell in cells
        if not is_unit(cell)
    )
    names = {cell for cell in cells if not is_unit(cell) or looks_like_clock(cell)}
    known *= len(cells) > 1
    return known > 0 and not _is_comment(row), known, len(names), not _is_comment(row)


def _headers(rows: Sequence[Row], header: int, width: int) -> tuple[str, ...]:
    names = [" ".join(cell.split()) for cell in rows[header][: _filled_width(rows[header])]]
    if _is_comment(names):
        names[0] = names[0].lstrip("#/ ") or names[0]
    names += [""] * (min(width, len(rows[header])) - len(names))
    if len(set(names)) < len(names) and header > 0 and _filled_width(rows[header - 1]) > 1:
        names = _under_groups(names, rows[header - 1])
    return tuple(name or f"column {place + 1}" for place, name in enumerate(names))


def _under_groups(names: list[str], groups: Row) -> list[str]:
    """Repeated names take the name of the group above them, which a merged cell gives only once."""
    group, full = "", []
    for place, name in enumerate(names):
        group = (groups[place].strip() if place < len(groups) else "") or group
        full.append(f"{group} {name}".strip() if names.count(name) > 1 else name)
    return full


def _is_unit_row(row: Row) -> bool:
    cells = [cell for cell in row[1:] if cell.strip()]
    return sum(map(is_unit, cells)) * 2 > len(cells)


def _units(headers: tuple[str, ...], below: Sequence[Row], above: Sequence[Row]) -> tuple[str, ...]:
    """Units from the rows under the header, or from the row over it."""
    units = dict.fromkeys(range(len(headers)), "")
    over = [row for row in above[-1:] if _filled_width(row) == len(headers) and _is_unit_row(row)]
    for row in (*below, *over):
        for place, cell in enumerate(row[: len(headers)]):
            if cell.strip().lower() not in NO_VALUE and not _is_comment(row) and not is_unit(units[place]):
                units[place] = re.sub(r"^[(\[]|[)\]]$", "", cell.strip())
    return tuple(units.values())
