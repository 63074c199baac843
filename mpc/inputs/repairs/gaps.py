"""Filling the steps that have no reading."""

from datetime import tzinfo

import numpy as np

from mpc.inputs.cells.names import QUANTITIES
from mpc.inputs.notes import Notes, counted, lasting, listed, moment
from mpc.inputs.options import DataOptions
from mpc.inputs.time.clock import wall_of
from mpc.inputs.time.tracks import mask_of, runs_of
from plant_models.arrays import Bools, Floats, Ints
from plant_models.errors import InputError

# Earlier days come first, so that a replay is seldom shown its own future.
_SAME_WEEKDAY = (-7, -14, -21, -28, 7, 14, 21, 28)
_NEARBY = (-1, -2, -3, -4, -5, -6, 1, 2, 3, 4, 5, 6)


def fill_gaps(
    values: Floats, name: str, time_s: Ints, step_s: int, zone: tzinfo, options: DataOptions, notes: Notes
) -> Floats:
    missing = np.isnan(values)
    if not missing.any():
        return values
    firsts, ends = runs_of(missing)
    is_short = (ends - firsts) * step_s <= options.short_gap_minutes * 60
    long = mask_of(firsts[~is_short], ends[~is_short], len(values))

    def told(runs: Bools, kind: str) -> str:
        return f"{name}: {_described(firsts[runs], ends[runs], kind, time_s, step_s, zone)}"

    if is_short.any():
        how = "the price before" if name == "price_per_kwh" else "a straight line"
        values = np.where(missing & ~long, _bridged(values, hold=name == "price_per_kwh"), values)
        notes.repairs.append(f"{told(is_short, 'short gap')}, filled with {how}.")
    if long.any():
        values = _fill_long(values, name, wall_of(time_s, zone), told(~is_short, "long gap"), options, notes)
    return values


def _described(firsts: Ints, ends: Ints, kind: str, time_s: Ints, step_s: int, zone: tzinfo) -> str:
    lengths_s = (ends - firsts) * step_s
    longest = np.sort(np.argsort(-lengths_s, kind="stable")[:5])
    gaps = [f"{lasting(lengths_s[gap])} from {moment(time_s[firsts[gap]], zone)}" for gap in longest]
    total = f", {lasting(lengths_s.sum())} in all" * (len(firsts) > 1)
    return f"{counted(len(firsts), kind)}{total} ({listed(gaps, 5, len(firsts))})"


def _bridged(values: Floats, hold: bool) -> Floats:
    known, places = np.flatnonzero(~np.isnan(values)), np.arange(len(values))
    if hold:
        return values[known[np.maximum(np.searchsorted(known, places, "right") - 1, 0)]]
    return np.interp(places, known, values[known])


def _fill_long(values: Floats, name: str, wall_s: Ints, told: str, options: DataOptions, notes: Notes) -> Floats:
    missing, kind = np.isnan(values), QUANTITIES[name].kind
    if options.long_gaps == "refuse" or (options.long_gaps is None and missing.mean() > 0.5):
        share = "" if options.long_gaps else f", which is {missing.mean():.0%} of the series"
        raise InputError(
            f"{told}{share}; correct the file, leave it out with --column {name}=none, or choose "
            "--read long_gaps=similar_days, zero or keep"
        )
    if options.long_gaps == "keep":
        notes.repairs.append(f"{told}, left blank.")
        return values
    if options.long_gaps == "zero" and kind == "power":
        notes.repairs.append(f"{told}, filled with zero.")
        return np.where(missing, 0.0, values)
    by_week = kind in ("power", "price", "carbon")
    source = "the same weekday in a nearby week, or else from other days" if by_week else "nearby days"
    notes.repairs.append(f"{told}, filled from the same time of day on {source} (--read long_gaps sets this).")
    return _from_similar_days(values, wall_s, _SAME_WEEKDAY + _NEARBY if by_week else _NEARBY + _SAME_WEEKDAY)


def _from_similar_days(values: Floats, wall_s: Ints, shifts_days: tuple[int, ...]) -> Floats:
    known = ~np.isnan(values)
    order = np.argsort(wall_s[known], kind="stable")
    known_s, known_values, filled = wall_s[known][order], values[known][order], values.copy()
    for days in shifts_days:
        rows = np.flatnonzero(np.isnan(filled))
        wanted_s = wall_s[rows] + days * 86400
        found = np.minimum(np.searchsorted(known_s, wanted_s), len(known_s) - 1)
        filled[rows] = np.where(known_s[found] == wanted_s, known_values[found], np.nan)
    rows, hours = np.flatnonzero(np.isnan(filled)), known_s % 86400 // 3600
    counts = np.bincount(hours, minlength=24)
    by_hour = np.bincount(hours, known_values, 24) / np.where(counts, counts, np.nan)
    filled[rows] = by_hour[wall_s[rows] % 86400 // 3600]
    return np.where(np.isnan(filled), _bridged(filled, hold=False), filled)
