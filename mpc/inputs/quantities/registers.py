"""A meter's running total as power. A wrong reading is dropped, and the rise is spread between its neighbours."""

from dataclasses import replace
from datetime import tzinfo

import numpy as np

from mpc.inputs.notes import Notes, counted, moment
from mpc.inputs.options import DataOptions
from mpc.inputs.repairs.faults import Fault, settle
from mpc.inputs.time.tracks import Track, mask_of
from plant_models.arrays import Bools, Floats, Ints

_REACH = 300  # readings within which a wrong total must come right again
_CATCH_UP, _SURE_CATCH_UP, _LEAST_SPREAD = 1.5, 3.0, 0.4  # times the power on either side
_WRAPS = np.sort(
    [*10.0 ** np.arange(2, 13), *(2.0**bits / 10**places for bits in (15, 16, 24, 31, 32) for places in range(4))]
)


def counts_up(track: Track) -> bool:
    """Whether the values rise for more than a day and hardly ever fall, or are far larger than their steps."""
    known = track.values[track.values > 0]
    steps = np.diff(known)
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if rises < 3:
        return False
    is_long = track.end_s[-1] - track.start_s[0] >= 86400
    if rises >= len(known) // 5 and falls * 20 < rises and (is_long or known[0] > 500 * steps.max()):
        return True
    early, late = (np.median(part) for part in np.array_split(known, 2))
    usual = np.median(steps[steps > 0])
    return bool(rises >= 10 and falls * 5 < rises and early > 50 * usual and late - early > rises / 4 * usual)


def from_register(track: Track, ending: bool, zone: tzinfo, options: DataOptions, notes: Notes) -> Track:
    """The mean rise an hour between readings, in the file's own unit. A zero amid the count is a failed reading."""
    usable = (track.values > 0) | ((track.values == 0) & (np.cumsum(track.values > 0) == 0))
    if usable.sum() < 2:
        return replace(track, values=np.full(len(usable), np.nan))
    if (failed := ~usable & ~np.isnan(track.values)).any():
        notes.repairs.append(
            f"{track.label}: left out {counted(failed.sum(), 'reading')} of zero or less amid the count."
        )
    totals = replace(track, start_s=track.end_s if ending else track.start_s).part(usable)
    for find, what in ((_strays, "off the count, which then came back"), (_frozen, "frozen, and then caught up")):
        fault = Fault(find(totals.start_s, totals.values), f"of the running total {what}")
        totals = settle(totals, fault, zone, options, notes)
        totals = totals.part(~np.isnan(totals.values))
    time_s, lengths_s = totals.start_s, np.diff(totals.start_s)
    spread = lengths_s > 1.5 * track.step_s if track.step_s else np.zeros(len(lengths_s), bool)
    if spread.any():
        notes.repairs.append(
            f"{track.label}: the rise was spread evenly over {counted(spread.sum(), 'gap')} in the running total, "
            f"the first from {moment(time_s[spread.argmax()], zone)}."
        )
    rates = _rises(totals, zone, notes) * (3600 / lengths_s)
    return Track(track.label, time_s[:-1], time_s[1:], rates, spread, track.step_s)


def _strays(time_s: Ints, totals: Floats) -> Bools:
    """Readings too low or too high. A fall that a jump as large undoes, soon after or before, was no reset."""
    rises, wrong = np.diff(totals), np.zeros(len(totals), bool)
    rates = rises / np.diff(time_s)
    for last in np.flatnonzero(rises < 0).tolist():  # the last reading before each fall
        if wrong[last] or wrong[last + 1]:
            continue
        later, earlier = (
            np.arange(last + 1, min(last + _REACH, len(rises))),
            np.arange(max(last - _REACH, 0), last)[::-1],
        )
        back = _first_jump(later[totals[later + 1] >= totals[last]], rises, -rises[last], rises[max(last - 1, 0)])
        away = _first_jump(earlier[totals[earlier] <= totals[last + 1]], rises, -rises[last], rises[later[:1]].sum())
        if len(back) and (not len(away) or rates[back[0]] >= rates[away[0]]):
            wrong[last + 1 : back[0] + 1] = True
        elif len(away):
            wrong[away[0] + 1 : last + 1] = True
    return wrong


def _first_jump(steps: Ints, rises: Floats, fall: float, usual: float) -> Ints:
    """The first of the steps that makes up for the fall: on top of a usual rise if one does, or else at all."""
    jumps = steps[rises[steps] >= 0.9 * fall + max(usual, 0)]
    return (jumps if len(jumps) else steps[rises[steps] >= 0.9 * fall])[:1]


def _frozen(time_s: Ints, totals: Floats) -> Bools:
    """Readings that repeat the one before until a leap. After a true stop the count goes on at an ordinary pace."""
    moved = np.flatnonzero(np.diff(totals, prepend=np.nan) != 0)
    firsts, ends = moved[:-1], moved[1:]
    if len(ends) < 2:
        return np.zeros(len(totals), bool)
    rises = totals[ends] - totals[firsts]
    spread, leap = rises / (time_s[ends] - time_s[firsts]), rises / (time_s[ends] - time_s[ends - 1])
    padded = np.pad(np.where(spread > 0, spread, np.nan), 1, constant_values=np.nan)
    low, high = np.fmin(padded[:-2], padded[2:]), np.fmax(padded[:-2], padded[2:])
    fits_its_neighbours = (leap > _CATCH_UP * low) & (leap > 1.2 * high) & (spread > _LEAST_SPREAD * low)
    frozen = (ends - firsts > 1) & (
        fits_its_neighbours | ((leap > _SURE_CATCH_UP * high) & (leap > 1.2 * spread.max()))
    )
    return mask_of(firsts[frozen] + 1, ends[frozen], len(totals))


def _rises(totals: Track, zone: tzinfo, notes: Notes) -> Floats:
    """A fall from just under a round number is the counter rolling over. Any other is a reset, and a gap."""
    rises, lengths_s = np.diff(totals.values), np.diff(totals.start_s)
    falls = np.flatnonzero(rises < 0)
    if not len(falls):
        return rises
    wraps = _WRAPS[np.minimum(np.searchsorted(_WRAPS, totals.values[falls], "right"), len(_WRAPS) - 1)]
    wrapped, rates = rises[falls] + wraps, np.pad(rises / lengths_s, 1)
    rolled = (wrapped >= 0) & (wrapped / lengths_s[falls] <= 1.5 * np.maximum(rates[falls], rates[falls + 2]))
    rises[falls] = np.where(rolled, wrapped, np.nan)
    for rows, what in (
        (falls[rolled], "rolled over {}, and was counted on"),
        (falls[~rolled], "fell {}, as at a reset"),
    ):
        if len(rows):
            when = f"{counted(len(rows), 'time')}, first at {moment(totals.start_s[rows[0] + 1], zone)}"
            notes.repairs.append(f"{totals.label}: the running total {what.format(when)}.")
    return rises
