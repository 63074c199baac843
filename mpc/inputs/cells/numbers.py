"""Numbers as locales and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from mpc.inputs.cells.units import rescaling
from plant_models.arrays import Bools, Floats

Decimal = Literal["point", "comma"]

NO_VALUE = frozenset(("", "-", "--", "---", "?", "na", "n/a", "nan", "null", "none", "nil", "missing", "no data"))
_STATES = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}
_UNIT = r"(?:[^\W\d_]|[°%$€£¢])[^;|\t]{0,15}"
_DRESSED = re.compile(rf"(\()?([-+]?)[$€£¥]? ?([-+]?)([\d.,][\d.,' ]*+(?:[eE][-+]?\d+)?)(-?)(?(1)\)) ?({_UNIT})?")
_FORMS = {
    "point": re.compile(r"(\d*|[1-9]\d{0,2}(([,' ])\d{2,3})*[,' ]\d{3})(\.\d*)?([eE][-+]?\d+)?"),
    "comma": re.compile(r"(\d*|[1-9]\d{0,2}([.' ]\d{3})+)(,\d*)?([eE][-+]?\d+)?"),
}
_PLAIN = {"point": str.maketrans("", "", ",' "), "comma": str.maketrans(",", ".", ".' ")}
_TYPOGRAPHY = str.maketrans("−–’", "--'")


@dataclass(frozen=True)
class Numbers:
    values: Floats  # NaN where there is no number
    blank: Bools  # the cell is empty
    unreadable: Bools  # the cell holds something other than a number or a word for "no value"
    unit_text: str = ""  # what follows the numbers, as in "72.5 °F"


def looks_numeric(cell: str) -> bool:
    parts = _undressed(cell)
    return parts is not None and any(form.fullmatch(parts[1]) for form in _FORMS.values())


def decimal_shown(cells: Iterable[str]) -> Decimal | None:
    """The decimal mark of most of the cells that can be read only one way, as 1,5 and 1,234.5 can but 1,234 cannot."""
    votes = 0
    for cell in cells:
        if parts := _undressed(cell):
            votes += bool(_FORMS["point"].fullmatch(parts[1])) - bool(_FORMS["comma"].fullmatch(parts[1]))
    return None if votes == 0 else "point" if votes > 0 else "comma"


def parse_numbers(column: "pd.Series[Any]", decimal: Decimal) -> Numbers:
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy(float, na_value=np.nan)
        infinite = np.isinf(values)
        return Numbers(np.where(infinite, np.nan, values), np.isnan(values), infinite)
    codes, distinct = pd.factorize(column.to_numpy(object))
    cells = [*distinct, ""]  # a missing cell has the code -1
    parsed = [_number(cell, decimal) for cell in cells]
    values, tails = np.array([value for value, _ in parsed]), [tail for _, tail in parsed]
    unit_text = _usual_tail(tails, values, codes)
    if others := set(tails) - {"", unit_text}:  # a dashboard writes 950 kW, and then 1.2 MW
        factors = {tail: rescaling(tail, unit_text) or math.nan for tail in others}
        values *= [factors.get(tail, 1.0) for tail in tails]
    values[np.isinf(values)] = np.nan
    words = {place: str(cells[place]).strip().lower() for place in np.flatnonzero(np.isnan(values))}
    blank, unreadable = np.zeros((2, len(cells)), bool)
    blank[[place for place, word in words.items() if not word]] = True
    unreadable[[place for place, word in words.items() if word not in NO_VALUE]] = True
    return Numbers(values[codes], blank[codes], unreadable[codes], unit_text)


def _usual_tail(tails: list[str], values: Floats, codes: Any) -> str:
    """Text after a number is its unit only if most cells have it. Otherwise it is damage, as in 12x4."""
    if not any(tails):
        return ""
    counts = pd.Series(np.array(tails, object)[codes][~np.isnan(values[codes])]).value_counts()
    return str(counts.index[0]) if len(counts) else ""


def _number(cell: Any, decimal: Decimal) -> tuple[float, str]:
    try:
        if not isinstance(cell, str):
            return float(cell), ""
        if "_" not in cell and (decimal == "point" or "." not in cell):
            return float(cell if decimal == "point" else cell.replace(",", ".")), ""
    except (ValueError, TypeError, OverflowError):
        pass
    parts = _undressed(str(cell))
    if parts is None or not _FORMS[decimal].fullmatch(parts[1]):
        return _STATES.get(str(cell).strip().lower(), math.nan), ""
    return parts[0] * float(parts[1].translate(_PLAIN[decimal])), parts[2]


def _undressed(cell: str) -> tuple[int, str, str] | None:
    """The sign, the digits and any text after them, from the likes of `(1,200)`, `12-`, `$0.10` and `72 °F`."""
    if len(cell) > 80:
        return None
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY)
    found = _DRESSED.fullmatch(text.strip().lstrip("'"))
    if not found or not re.match(r"[.,]?\d", found[4]):
        return None
    negative = found[1] or "-" in found[2] + found[3] + found[5]
    return -1 if negative else 1, found[4].strip(), (found[6] or "").strip()
