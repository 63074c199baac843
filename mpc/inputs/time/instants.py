"""The instant of each row of a sheet, and which end of its interval that marks."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from mpc.inputs.cells.sheet import Sheet
from mpc.inputs.notes import Notes, counted, moment, shown
from mpc.inputs.options import DataOptions
from mpc.inputs.time.clock import instants_of, wall_of, year_of
from mpc.inputs.time.columns import has_readings, header_mark
from mpc.inputs.time.stated_zones import is_one_season_of, may_be_loose
from mpc.inputs.time.written import Written, read_written
from plant_models.arrays import Bools, Ints
from plant_models.errors import InputError

Rows = slice | Bools


@dataclass(frozen=True)
class Instants:
    time_s: Ints  # for each row of the sheet
    known: Bools
    ending: bool  # each marks the end of its row's interval
    places: tuple[int, ...]  # the columns that they came from


def read_instants(sheet: Sheet, zone: tzinfo, options: DataOptions, notes: Notes) -> Instants:
    return instants_from(sheet, read_written(sheet, zone, options, notes), zone, options, notes)


def instants_from(sheet: Sheet, written: Written, zone: tzinfo, options: DataOptions, notes: Notes) -> Instants:
    """The instants of one series. Its rows must be in the file's order, which tells a repeated hour's passes apart."""
    ending = _is_ending(sheet, written, zone, options, notes)
    time_s, known, naive = written.seconds, written.known, written.naive & written.known
    told = ["time from " + " and ".join(shown(sheet.headers[place]) for place in written.columns.stamp), written.how]
    if naive.any():
        rows = slice(None) if naive.all() else naive
        wall_s = written.seconds[rows]
        clock = _clock_kept(sheet, written, rows, ending, zone, notes)
        time_s, known, skipped = time_s.copy(), known.copy(), np.zeros(len(known), bool)
        time_s[rows], skipped[rows] = _localised(sheet, written, rows, clock, ending)
        _check_skipped(sheet, written, np.flatnonzero(skipped), clock, options, notes)
        known &= ~skipped
        if options.clock is None and not written.clock_text and naive.all():
            _check_repeated(sheet, wall_s, time_s, clock, notes)
        told.append(f"times without an offset are in {clock}{', as the file states' * bool(written.clock_text)}")
    told.append(f"each marks the {'end' if ending else 'start'} of its interval")
    notes.understood.append(f"{sheet.source}: {'; '.join(filter(None, told))}.")
    return Instants(time_s, known, ending, written.columns.places)


def usual_step(time_s: Ints) -> int:
    """The commonest time between rows, or 0 if there is none."""
    steps = np.diff(time_s)
    if len(steps) and steps[0] and (steps == steps[0]).mean() > 0.5:
        return abs(int(steps[0]))
    steps, counts = np.unique(np.abs(steps), return_counts=True)
    return int(steps[(counts * (steps > 0)).argmax()]) if len(steps) else 0


def _is_ending(sheet: Sheet, written: Written, zone: tzinfo, options: DataOptions, notes: Notes) -> bool:
    if mark := written.mark or options.stamps or sheet.stated.stamps or header_mark(sheet, written.columns):
        return mark == "end"
    one_step_in = _starts_one_step_in(
        written.seconds if written.known.all() else written.seconds[written.known],
        None if written.naive.any() else zone,
    )
    if written.has_24 != one_step_in:
        notes.repairs.append(
            f"{sheet.source}: each time was taken as the start of its interval, but its days end at midnight as if "
            "the times marked the ends; if they do, add --read stamps=end."
        )
    return written.has_24 and one_step_in


def _starts_one_step_in(seconds: Ints, zone: tzinfo | None) -> bool:
    """From 00:15 on the first day to 00:00 on the last, as interval-ending files run, or a minute short of each."""
    ends = np.array([seconds.min(), seconds.max()])
    first_s, last_s = ends if zone is None else wall_of(ends, zone)
    if len(seconds) <= 2 or (last_s + 60) % 86400 > 60:
        return False
    short_s, step_s = -last_s % 86400, usual_step(seconds)
    return bool((first_s + short_s) % 86400 == step_s > short_s)


def _flagged(sheet: Sheet, written: Written) -> Bools | None:
    if written.columns.repeat is None:
        return None
    codes, labels = sheet.labels(written.columns.repeat)
    flagged: Bools = np.array([label.lower() in ("y", "yes", "true", "1") for label in labels])[codes]
    return flagged


def _clock_kept(sheet: Sheet, written: Written, rows: Rows, ending: bool, site: tzinfo, notes: Notes) -> tzinfo:
    """The clock that was stated, unless that is one season of the site's and the rows change with the site's."""
    wall_s = written.seconds[rows]
    clock, text, year = written.clock, written.clock_text, year_of(wall_s[0])
    if not text or not is_one_season_of(clock, site, year):
        return clock
    step_s, fixed = usual_step(wall_s), instants_of(wall_s, clock)
    local = _localised(sheet, written, rows, site, ending)
    if _misfits(step_s, *local) < _misfits(step_s, *fixed):
        notes.repairs.append(
            f"{sheet.source}: states {shown(text)}, but its rows skip or repeat an hour when the clocks change, so "
            f"they were read in {site}; to keep to what is stated, add --read clock={clock}."
        )
        return site
    in_doubt = not local[1].any() and (local[0] != fixed[0]).any() and not sheet.stated.publisher
    if in_doubt and may_be_loose(text, clock, site, year):
        notes.repairs.append(
            f"{sheet.source}: {shown(text)} was read as {clock} all year, an hour from the site's clock on these days; "
            "if it means the site's clock, add --read clock=local."
        )
    return clock


def _localised(sheet: Sheet, written: Written, rows: Rows, clock: tzinfo, ending: bool) -> tuple[Ints, Bools]:
    """Some meters stamp an interval's end by the clock as it was at the start, so that 02:00 exists in spring."""
    wall_s, flagged = written.seconds[rows], _flagged(sheet, written)
    flagged, step_s = None if flagged is None else flagged[rows], usual_step(wall_s) if ending else 0
    by_end = instants_of(wall_s, clock, flagged)
    if not step_s:
        return by_end
    starts, skipped = instants_of(wall_s - step_s, clock, flagged)

    def cost(reading: tuple[Ints, Bools]) -> tuple[int, int]:
        lost = np.arange(len(written.seconds))[rows][reading[1]]
        return _misfits(step_s, *reading), int(has_readings(sheet, written.columns, lost).sum()) if len(lost) else 0

    return min(by_end, (starts + step_s, skipped), key=cost)


def _misfits(step_s: int, time_s: Ints, skipped: Bools) -> int:
    return int((np.diff(np.sort(time_s[~skipped], kind="stable")) != step_s).sum() + skipped.sum())


def _check_skipped(
    sheet: Sheet, written: Written, rows: Ints, clock: tzinfo, options: DataOptions, notes: Notes
) -> None:
    """Rows in the hour that spring leaves out. Real values there suggest a logger that keeps standard time."""
    if not len(rows):
        return
    if options.clock is None and has_readings(sheet, written.columns, rows).any():
        raise InputError(
            f"{sheet.place(rows[0])}: this time does not exist in {clock}, where the clocks go forward. If the file "
            "ignores daylight saving, add --read clock=standard or --read clock=UTC; to leave such rows out, "
            f"add --read clock={clock if written.clock_text else 'local'}"
        )
    notes.repairs.append(
        f"{sheet.source}: left out {counted(len(rows), 'row')} in the hour that the clocks skip ({sheet.lines(rows)})."
    )


def _check_repeated(sheet: Sheet, wall_s: Ints, time_s: Ints, clock: tzinfo, notes: Notes) -> None:
    """Rows that run straight through the hour that comes twice also suggest a logger that keeps standard time."""
    offsets = wall_s - time_s
    changes = np.flatnonzero(offsets[1:] != offsets[:-1])[:100]
    for row in changes:
        wall_step_s, step_s = wall_s[row + 1] - wall_s[row], time_s[row + 1] - time_s[row]
        if 0 < abs(wall_step_s) <= 3600 and step_s / wall_step_s > 1:
            notes.repairs.append(
                f"{sheet.source}: the clocks went back near {moment(time_s[row], clock)}, but its times did not; if "
                "the file ignores daylight saving, add --read clock=standard or --read clock=UTC."
            )
