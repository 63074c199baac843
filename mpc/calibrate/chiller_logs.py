"""A chiller's trend log, which may share its file with those of other chillers."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from mpc.inputs.notes import listed
from mpc.inputs.options import DataOptions
from mpc.inputs.table import RawTable, read_table
from plant_models.arrays import Floats
from plant_models.calibration.chiller import ChillerLog
from plant_models.errors import InputError
from plant_models.plant import Condenser

_PREFIX = re.compile(r"(?:chr?|chiller)[-_ ]?\d+", re.IGNORECASE)
# What follows a chiller's prefix in the usual point names, without spaces, punctuation or a unit in brackets.
_POINTS = {
    "power_kw": r"(electric|chiller)?power(kw|w)?|kw",
    "cooling_kw": r"(cooling|load|coolingload)(kw|tons)?|tons",
    "leaving_c": r"(leaving|supply|chwsw?t|chwsupply|lwt)(temp)?[cf]?",
    "return_c": r"(entering|return|chwrw?t|chwreturn|ewt)(temp)?[cf]?",
    "flow_l_s": r"(chw)?(flow|fwr)(ls|gpm)?",
    "condenser_c": r"(condenser|cwsw?t|ecw?t)(temp)?[cf]?",
}


def read_log(
    path: Path,
    options: DataOptions,
    name: str | None,
    warn: Callable[[str], None],
    test: bool = False,
    air_cooled: bool = False,
) -> tuple[str, ChillerLog]:
    """The chiller's name and rows. A `test` needs no power."""
    table = read_table(path, options)
    prefix = _prefix(table, name, warn)
    points = _Points(table, prefix, options)
    if points.has("cooling_kw") or not points.has("flow_l_s"):
        cooling_kw = points.column("cooling_kw")
    else:
        rise_k = points.column("return_c") - points.column("leaving_c")
        cooling_kw = points.column("flow_l_s") * options.fluid_kj_per_l_k * rise_k
    blank = np.full_like(cooling_kw, np.nan)
    leaving_c, condenser_c = (points.column(key) if points.has(key) else blank for key in ("leaving_c", "condenser_c"))
    power_kw = points.column("power_kw") if points.has("power_kw") or not test else blank
    if not points.has("condenser_c") and air_cooled:
        condenser_c = table.column("dry_bulb_c")
    elif not points.has("condenser_c") and table.has("wet_bulb_c"):
        tower = Condenser()
        condenser_c = tower.entering_c(table.column("wet_bulb_c"), np.nan)
        warn(
            f"{path}: the condenser is put at the wet bulb plus {tower.approach_k:g} K, at least {tower.minimum_c:g} C"
        )
    if not test and (blanks := int(np.isnan(cooling_kw + power_kw).sum())):
        warn(f"{path}: {blanks:,} of {len(cooling_kw):,} rows have no number for cooling or power, and were left out")
    for repair in table.notes.repairs:
        warn(repair)
    return name or prefix or "chiller", ChillerLog(cooling_kw, power_kw, leaving_c, condenser_c)


def _prefix(table: RawTable, name: str | None, warn: Callable[[str], None]) -> str:
    found = list(dict.fromkeys(match[0] for header in table.headers if (match := _PREFIX.match(header))))
    if name is None:
        if len(found) > 1:
            warn(f"{table.source}: holds {listed(found)}; {found[0]} is fitted, and --name chooses another")
        return found[0] if found else ""
    if matches := [prefix for prefix in found if _squeezed(prefix) == _squeezed(name)]:
        return matches[0]
    if any(_squeezed(header).startswith(_squeezed(name)) for header in table.headers):
        return name
    if len(found) > 1:
        raise InputError(f"{table.source}: no column begins with '{name}'; --name can be {listed(found)}")
    return found[0] if found else ""


def _squeezed(text: str) -> str:
    return re.sub(r"[(\[].*?[)\]]|[\W_]", "", text.lower())


class _Points:
    """One chiller's columns: its own by its prefix, or else those without one."""

    def __init__(self, table: RawTable, prefix: str, options: DataOptions) -> None:
        self._table = table
        self._aliases = {
            name: [
                header
                for start in dict.fromkeys((re.escape(_squeezed(prefix)), ""))
                for header in table.headers
                if re.fullmatch(f"{start}({pattern})", _squeezed(header)) and name not in options.columns
            ][:1]
            for name, pattern in _POINTS.items()
        }

    def has(self, name: str) -> bool:
        return self._table.has(name, *self._aliases[name])

    def column(self, name: str) -> Floats:
        return self._table.column(name, *self._aliases[name])
