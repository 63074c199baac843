"""Tank tests: the documented columns, and the layouts in which NREL and NIST publish theirs."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from mpc.inputs.cells.stamps import looks_like_stamp
from mpc.inputs.options import DataOptions
from mpc.inputs.table import RawTable, read_table
from plant_models.arrays import Floats
from plant_models.brine import Brine
from plant_models.calibration.tank_run import TankRun
from plant_models.errors import InputError

_ALIASES = {
    "time_s": ("elapsed", "elapsed time"),
    "inlet_c": ("T_ice_in",),
    "outlet_c": ("T_ice_out",),
    "flow_l_s": ("V_ice",),
    "soc": ("state of charge",),
}
_UNHEADED = ("time_s", "inlet_c", "outlet_c", "flow_kg_s", "soc")  # NIST's order, and the documented one
PROPERTIES_AT_C = 2.0  # the specific heat changes by under 1% over a tank's range
_PERCENT_ABOVE = 2.0


def read_run(path: Path, options: DataOptions, brine: Brine, warn: Callable[[str], None], test: bool) -> TankRun:
    """The file's rows in their own order. A `test` needs no outlet."""
    table = read_table(path, options)
    aliases = _ALIASES
    if table.headers == tuple(f"column {number}" for number in range(1, len(_UNHEADED) + 1)):
        aliases = {name: (header,) for name, header in zip(_UNHEADED, table.headers, strict=True)}
        warn(f"{path}: has no header; its columns are taken to be {', '.join(_UNHEADED)}")
    inlet_c, soc = (table.column(name, *aliases[name]) for name in ("inlet_c", "soc"))
    time_s = _time_s(table, aliases["time_s"])
    has_outlet = not test or table.has("outlet_c", *aliases["outlet_c"])
    outlet_c = table.column("outlet_c", *aliases["outlet_c"]) if has_outlet else np.full_like(time_s, np.nan)
    for name, values in {"inlet_c": inlet_c, "soc": soc, **({} if test else {"outlet_c": outlet_c})}.items():
        if np.isnan(values).all():
            raise InputError(f"{path}: the column for {name} has no numbers; choose another with --column")
    if _in_percent(soc[np.isfinite(soc)][: 1 if test else None]):
        warn(f"{path}: soc is far above 1, so it is taken to be in percent")
        soc = soc / 100
    run = TankRun(path.name, time_s, inlet_c, outlet_c, _flow_kw_per_k(table, aliases, brine), soc)
    for repair in table.notes.repairs:
        warn(repair)
    if untimed := int(np.isnan(time_s).sum()):
        warn(f"{path}: {untimed:,} rows without a time were left out")
    if len(np.unique(time_s[np.isfinite(time_s)])) < 2:
        raise InputError(f"{path}: time_s must have at least two different values")
    return run.rows(np.isfinite(time_s))


def in_time_order(run: TankRun) -> TankRun:
    """The run sorted by time, with the first row of each repeated time."""
    return run.rows(np.unique(run.time_s, return_index=True)[1])


def restarts(run: TankRun) -> list[TankRun]:
    """The tests in a file: one, unless its clock goes back and runs again over the same times."""
    steps_s = np.diff(run.time_s)
    back = np.flatnonzero(steps_s < -0.25 * np.ptp(run.time_s)) + 1
    pieces = [run.rows(rows) for rows in np.split(np.arange(len(run.time_s)), back)]
    shuffled = np.mean(steps_s < 0) > 0.05
    if shuffled or sum(np.ptp(piece.time_s) for piece in pieces) < 1.2 * np.ptp(run.time_s):
        return [run]
    return [piece.named(f"{run.name}, test {number}") for number, piece in enumerate(pieces, 1)]


def _time_s(table: RawTable, aliases: tuple[str, ...]) -> Floats:
    """Each row's time in seconds: as written, or since the earliest if the file has dates."""
    head = replace(table.sheet, cells=table.sheet.cells.head(5))
    if not any(looks_like_stamp(cell) for place in range(len(head.headers)) for cell in head.texts(place)):
        return table.column("time_s", *aliases)
    times = table.times("UTC")
    return np.asarray((times - times.min()).total_seconds(), dtype=float)


def _in_percent(soc: Floats) -> bool:
    return len(soc) > 0 and _PERCENT_ABOVE < float(np.quantile(soc, 0.75)) <= 130


def _flow_kw_per_k(table: RawTable, aliases: dict[str, tuple[str, ...]], brine: Brine) -> Floats:
    properties = brine.at(PROPERTIES_AT_C)
    by_volume = ("flow_l_s", *aliases.get("flow_l_s", ()))
    by_mass = ("flow_kg_s", *aliases.get("flow_kg_s", ()))
    if table.has(*by_volume) and not table.has(*by_mass):
        return table.column(*by_volume) * properties.density_kg_m3 / 1000 * properties.specific_heat_kj_kg_k
    return table.column(*by_mass) * properties.specific_heat_kj_kg_k
