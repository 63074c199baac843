"""The electric meters of a utility's download, as the site's meter or as columns to choose from."""

from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import combinations

import numpy as np
import pandas as pd

from mpc.inputs.cells.sheet import Sheet, is_mapped
from mpc.inputs.logs import Log, log_of_intervals
from mpc.inputs.notes import Notes, flag, listed, shown
from mpc.inputs.options import DataOptions
from mpc.inputs.time.tracks import Track, overlay
from plant_models.errors import InputError


def meter_logs(meters: dict[str, Track], source: str, options: DataOptions, notes: Notes) -> list[Log]:
    """`meters` holds the net kW of each meter by its name. Meters that follow one another in time are one."""
    meters = {name: track for name, track in meters.items() if not np.isnan(track.values).all()}
    if not meters:
        raise InputError(f"{source}: none of its interval readings has a value; download it again")
    wanted = [part.strip().lower() for part in (options.select or "").split(",")]
    chosen = {name: track for name, track in meters.items() if any(fnmatchcase(name.lower(), w) for w in wanted)}
    if options.select and not chosen:
        notes.repairs.append(f"{source}: has no meter {shown(options.select)}, only {listed([*map(shown, meters)])}.")
    meters = chosen or meters
    logs = [_log(track, f"meter {name}", source) for name, track in meters.items()]
    if any(is_mapped(log.sheet, options.columns) for log in logs):
        return logs
    if any(_shared_s(one, other) > 0 for one, other in combinations(meters.values(), 2)):
        raise InputError(
            f"{source}: holds several electric meters, {listed([shown(name) for name in meters])}; choose one with the "
            f"likes of {flag('read', f'select={next(iter(meters))}')}, or add them with --column 'site_kw=meter *'"
        )
    if len(meters) > 1:
        notes.understood.append(f"{source}: its {len(meters)} meters follow one another, and were joined.")
    log = _log(overlay(list(meters.values()))[0], "site_kw", source)
    return [replace(log, sheet=replace(log.sheet, unit_row=("",)))]


def _shared_s(one: Track, other: Track) -> int:
    """The time that both cover, beyond the day on which one may have replaced the other."""
    shared_s = int(min(one.end_s[-1], other.end_s[-1]) - max(one.start_s[0], other.start_s[0]))
    shortest_s = min(int(track.end_s[-1] - track.start_s[0]) for track in (one, other))
    return 0 if shared_s <= 86400 < shortest_s // 7 else shared_s


def _log(track: Track, header: str, source: str) -> Log:
    cells = pd.DataFrame({0: track.values}, index=pd.RangeIndex(1, len(track.values) + 1))
    return log_of_intervals(Sheet(source, (header,), ("kW",), cells, row_word="interval"), track.start_s, track.end_s)
