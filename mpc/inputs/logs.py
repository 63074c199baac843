"""A sheet placed in time: its rows in order, and the interval that each stands for."""

from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from mpc.inputs.cells.sheet import Sheet
from mpc.inputs.notes import Notes, counted, lasting
from mpc.inputs.options import DataOptions
from mpc.inputs.time.instants import instants_from, usual_step
from mpc.inputs.time.tracks import mask_of, runs_of
from mpc.inputs.time.written import Written
from plant_models.arrays import Ints
from plant_models.errors import InputError

DEFAULT_STEP_S = 900
_ROUND_STEPS_S = np.array([10, 15, 30, 60, 120, 180, 300, 360, 600, 900, 1200, 1800, 3600])


@dataclass(frozen=True, eq=False)
class Log:
    sheet: Sheet
    rows: Ints  # the sheet's rows that have a time, in order of time
    interval_of_row: Ints  # for each of those; rows with the same time share an interval
    start_s: Ints
    end_s: Ints
    step_s: int  # 0 if irregular
    time_places: tuple[int, ...] = ()
    ending: bool = False
    change_of_value: bool = False
    sets_span: bool = True  # false for typical weather, which is laid over the other files' days
    on_a_clock: bool = False  # its times have no offset, so the `clock` setting moves them
    held_until_s: int | None = None  # the last time of the table that it is one series of
    is_as_written: bool = False  # `rows` is every row, in the sheet's order


def log_of_intervals(
    sheet: Sheet, start_s: Ints, end_s: Ints, sets_span: bool = True, time_places: tuple[int, ...] = ()
) -> Log:
    """For formats that state each row's interval, given in order. The step is the shortest length in regular use."""
    lengths, counts = np.unique(end_s - start_s, return_counts=True)
    rows = np.arange(len(start_s))
    usual_s = lengths[counts.argmax()]
    step_s = int(lengths[(counts >= min(24, counts.max())) & (usual_s % lengths == 0)].min())
    return Log(sheet, rows, rows, start_s, end_s, step_s, time_places, sets_span=sets_span)


def place_in_time(sheet: Sheet, written: Written, zone: tzinfo, options: DataOptions, notes: Notes) -> Log:
    instants = instants_from(sheet, written, zone, options, notes)
    rows = _in_order(sheet, np.flatnonzero(instants.known), instants.time_s, notes)
    row_time_s = _unjittered(instants.time_s[rows], sheet.source, notes)
    is_new = np.diff(row_time_s, prepend=row_time_s[:1] - 1) > 0
    time_s = row_time_s[is_new]
    step_s = _regular_step(time_s, sheet.source, options)
    on_change = options.logging == "change_of_value" or (options.logging is None and not step_s and _is_bursty(time_s))
    ending = instants.ending and not on_change
    lengths = _lengths(-time_s[::-1], step_s)[::-1] if ending else _lengths(time_s, step_s)
    start_s = time_s - lengths * ending
    notes.understood.append(f"{sheet.source}: {_spacing(step_s, on_change)}.")
    step_s = 0 if on_change else step_s
    _note_strays(sheet, rows[is_new], time_s, step_s, notes)
    log = Log(
        sheet, rows, np.cumsum(is_new) - 1, start_s, start_s + lengths, step_s, instants.places, ending, on_change
    )
    is_as_written = len(rows) == len(sheet.cells) and bool((rows[1:] > rows[:-1]).all())
    return replace(log, on_a_clock=bool(written.naive.any()), is_as_written=is_as_written)


def _in_order(sheet: Sheet, rows: Ints, time_s: Ints, notes: Notes) -> Ints:
    steps = np.diff(time_s[rows])
    if not (steps < 0).any():
        return rows
    if (steps > 0).any():
        notes.repairs.append(f"{sheet.source}: sorted the rows; time goes back on {sheet.lines(rows[1:][steps < 0])}.")
    else:
        notes.understood.append(f"{sheet.source}: the newest row comes first.")
    return rows[np.argsort(time_s[rows], kind="stable")]


def _unjittered(time_s: Ints, source: str, notes: Notes) -> Ints:
    """A logger that means every 15 minutes may stamp 00:15:02."""
    steps = np.diff(time_s)
    if not steps.any():
        return time_s
    step_s = int(_ROUND_STEPS_S[np.abs(_ROUND_STEPS_S - np.median(steps[steps > 0])).argmin()])
    if time_s[0] % step_s == 0 and (steps == step_s).all():
        return time_s
    rounded = (time_s + step_s // 2) // step_s * step_s
    errors = np.abs(rounded - time_s)
    if not 0 < errors.max() <= min(step_s // 10, 90) or (np.diff(rounded)[steps > 0] == 0).any():
        return time_s
    notes.repairs.append(
        f"{source}: moved {counted((errors > 0).sum(), 'time')} by up to {lasting(errors.max())} "
        f"onto a step of {lasting(step_s)}."
    )
    return rounded


def _regular_step(time_s: Ints, source: str, options: DataOptions) -> int:
    if len(time_s) < 2:
        if options.step_minutes is None or not len(time_s):
            raise InputError(
                f"{source}: fewer than two different times, so the step is unknown; add rows, check --column "
                "time=HEADER, or add --read step_minutes=15"
            )
        return round(options.step_minutes * 60)
    steps, step_s = np.diff(time_s), usual_step(time_s)
    share = (steps == step_s).mean()
    is_round = step_s in _ROUND_STEPS_S or step_s % 3600 == 0
    if step_s > 86400 and options.logging != "change_of_value":
        raise InputError(
            f"{source}: the rows are {lasting(step_s)} apart, and at least one a day is needed; export interval "
            "data, or check --read date_order=ORDER"
        )
    if is_round and share >= 0.25 and not (steps % step_s).any():
        return step_s
    return step_s if share >= 0.5 and (is_round or share > 0.9) else 0


def _note_strays(sheet: Sheet, rows: Ints, time_s: Ints, step_s: int, notes: Notes) -> None:
    if step_s and (np.diff(time_s) % step_s).any():
        phases, counts = np.unique(time_s % step_s, return_counts=True)
        strays = sheet.lines(rows[time_s % step_s != phases[counts.argmax()]])
        notes.repairs.append(f"{sheet.source}: the times on {strays} fall between its steps, and were averaged in.")


def _is_bursty(time_s: Ints) -> bool:
    """A poller's rows are about evenly spaced, even when late; a change-of-value log's are not."""
    short, long = np.percentile(np.diff(time_s), [15, 85])
    return bool(long > 3 * short)


def _lengths(time_s: Ints, step_s: int) -> Ints:
    """Each row lasts until the next, unless rows are missing between them."""
    steps = np.diff(time_s)
    if step_s and (steps == step_s).all():
        return np.full(len(time_s), step_s)
    usual_s = step_s or int(np.median(steps))
    follows = steps <= (usual_s * 1.5 if step_s else usual_s * 3)
    firsts, ends = runs_of((steps[1:] == steps[:-1]) & (steps[1:] <= 3600) & ~follows[1:])
    long_enough = ends - firsts >= 5  # the logger was set to another interval for a while
    follows |= mask_of(firsts[long_enough], ends[long_enough] + 1, len(steps))
    lengths = np.where(follows, steps, usual_s)
    settled = len(steps) > 5 and step_s and follows[-1] and (steps[-5:] == steps[-1]).all()
    return np.append(lengths, steps[-1] if settled else usual_s)


def _spacing(step_s: int, on_change: bool) -> str:
    if on_change:
        return "a change-of-value log, in which a value holds until the next (--read logging=interval if it is not)"
    if step_s:
        return f"one row every {lasting(step_s)}"
    return "irregular rows, each holding until the next unless rows are missing (see --read logging=change_of_value)"
