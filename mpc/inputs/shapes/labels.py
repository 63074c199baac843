"""The columns of a long table that say which point, zone, meter or channel each row belongs to."""

import re
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from mpc.inputs.cells.names import is_known
from mpc.inputs.cells.sheet import Sheet
from mpc.inputs.cells.units import words_of
from mpc.inputs.notes import listed, shown
from mpc.inputs.shapes.unit_columns import is_unit_column
from mpc.inputs.time.columns import content_of, holds_numbers
from mpc.inputs.time.instants import usual_step
from mpc.inputs.time.written import Written
from plant_models.arrays import Bools, Ints
from plant_models.errors import InputError
from plant_models.settings import nearest_hint

_NAMING = re.compile(
    r"\b(name|point|tag|sensor|channel|object|meter|node|pnode|zone|region|location|station|variable|parameter|"
    r"metric|measurement|series|trend|entity|path|register|direction)\b"
)
_NUMBERING = re.compile(
    r"\b(id|no|nr|number|code|ptid|channel|mpan|mprn|nmi|esiid|account)$|^(meter|node|zone|point|station|site|building|register|tag|sensor)$"
)
_REMARK = re.compile(r"status|quality|reliab|estimat|flag|version|revis|note|comment|remark|time ?zone")


@dataclass(frozen=True, eq=False)
class Labels:
    """One column's distinct texts, and the place among them of each row's."""

    place: int
    header: str
    codes: Ints
    texts: list[str]

    @property
    def names_series(self) -> bool:
        return bool(_NAMING.search(" ".join(words_of(self.header))) and not _REMARK.search(self.header.lower()))

    @property
    def known(self) -> int:
        """How many of the first texts name a quantity."""
        return sum(map(is_known, self.texts[:300]))

    def name(self, code: int) -> str:
        text = self.texts[code]
        return f"{self.header} {text}".strip() if text.isdigit() or not text else text


def label_columns(sheet: Sheet, time_places: tuple[int, ...] = ()) -> list[Labels]:
    places = [place for place in range(len(sheet.headers)) if place not in time_places and _may_label(sheet, place)]
    return [Labels(place, sheet.headers[place], *sheet.labels(place)) for place in places]


def selected(sheet: Sheet, select: str, must_match: bool) -> Sheet:
    """The rows that have the labels asked for. Labels of one column are alternatives, and all columns must agree."""
    columns = label_columns(sheet)
    wanted = [select] if _rows_with(sheet, columns, select) else [part.strip() for part in select.split(",")]
    rows: dict[int, Bools] = {}
    for label in wanted:
        if found := _rows_with(sheet, columns, label):
            rows[found[0]] = found[1] | rows.get(found[0], False)
        elif must_match:
            texts = [text for column in columns if len(column.texts) > 1 for text in column.texts[:3000]]
            hint = nearest_hint(label, [shown(text)[1:-1] for text in texts]) if texts else "it holds one series"
            raise InputError(f"{sheet.source}: no row is labelled {shown(label)}, which select names; {hint}")
    kept = np.logical_and.reduce([np.ones(len(sheet.cells), bool), *rows.values()])
    if not kept.any():
        raise InputError(f"{sheet.source}: no row has all of {listed([shown(w) for w in wanted])}; select fewer")
    return sheet.part(kept)


def key_columns(columns: list[Labels], written: Written) -> list[Labels]:
    """The fewest columns that tell the table's series apart. None, if it holds only one."""
    columns = [c for c in columns if len(c.texts) > 1 and not _REMARK.search(c.header.lower())]
    if not columns:
        return []
    times, keys = pd.factorize(written.seconds)[0], []
    groups = np.zeros(len(times), np.int64)
    while parting := [column for column in columns if column not in keys and _parts(column, groups, times, written)]:
        keys.append(max(parting, key=lambda column: (_count(joined(groups, column.codes), times), *_rank(column))))
        groups = joined(groups, keys[-1].codes)
    return keys


def joined(one: Ints, other: Ints) -> Ints:
    """A code for each pair of codes, in order of first appearance."""
    return pd.factorize(one * (int(other.max()) + 1) + other)[0]


def _count(one: Ints, other: Ints) -> int:
    return int(joined(one, other).max()) + 1


def _rank(column: Labels) -> tuple[int, bool, bool, int]:
    """Of columns that part the rows alike, the one whose labels read best as names."""
    return column.known, not column.texts[0].isdigit(), column.names_series, -max(map(len, column.texts))


def _parts(column: Labels, groups: Ints, times: Ints, written: Written) -> bool:
    """Whether the column parts rows that run side by side, and does not merely describe them as `Peak` would."""
    finer = joined(groups, column.codes)
    sizes = np.bincount(finer)
    if len(sizes) == groups.max() + 1 or (len(sizes) * 2 > len(finer) and not column.names_series):
        return False
    repeats = pd.Index(joined(groups, times)).duplicated() & ~pd.Index(joined(finer, times)).duplicated()
    beyond_one_hour = repeats.any() and np.ptp(written.seconds[repeats] % 86400) >= 3600
    if repeats.sum() * 4 >= len(times) or (
        beyond_one_hour and repeats.sum() * 2 >= np.sort(sizes)[:-1].sum() / (groups.max() + 1)
    ):
        return True
    if not beyond_one_hour and _take_turns(finer, written.seconds):
        return False
    spans = pd.Series(written.seconds).groupby([groups, finer]).agg(["min", "max"]).sort_values("min")
    overlaps = spans["min"] + 3600 * bool(repeats.any()) < spans.groupby(level=0)["max"].shift()
    return column.names_series and bool(overlaps.any())


def _take_turns(groups: Ints, seconds: Ints) -> bool:
    """Whether the groups are stretches of one regular series, as the hours of each rate are."""
    order = np.argsort(seconds, kind="stable")
    is_regular = (np.diff(seconds[order]) == usual_step(seconds[order])).mean() > 0.9
    return bool(is_regular and (np.diff(groups[order]) != 0).mean() < 0.5)


def _may_label(sheet: Sheet, place: int) -> bool:
    if not holds_numbers(sheet, place):
        return content_of(sheet, place) == "" and bool(sheet.sample(place))
    if not _NUMBERING.search(" ".join(words_of(sheet.headers[place]))) or is_unit_column(sheet, place):
        return False
    cells = sheet.sample(place)
    return all(re.fullmatch(r"'?\d+(\.0)?", cell) for cell in cells) and len(set(cells)) * 2 <= len(sheet.cells)


def _rows_with(sheet: Sheet, columns: list[Labels], wanted: str) -> tuple[int, Bools] | None:
    header, _, label = wanted.partition("=")
    if label and (places := sheet.find(header)):
        columns, wanted = [Labels(places[0], header, *sheet.labels(places[0]))], label.strip()
    pattern = wanted.lower().replace("[", "[[]")
    for column in sorted(columns, key=lambda column: len(column.texts) == 1):
        names = [(text.lower().lstrip("'"), column.name(code).lower()) for code, text in enumerate(column.texts)]
        if any(matches := [fnmatchcase(text, pattern) or fnmatchcase(name, pattern) for text, name in names]):
            return column.place, np.array(matches)[column.codes]
    return None
