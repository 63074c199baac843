"""The regular steps of a series, and each track averaged over them."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from mpc.inputs.limits import MAX_ROWS
from mpc.inputs.logs import DEFAULT_STEP_S
from mpc.inputs.notes import Notes, counted, lasting, moment
from mpc.inputs.options import DataOptions
from mpc.inputs.time.clock import wall_of
from mpc.inputs.time.tracks import LEAST_COVER, Track, mean_on_grid
from plant_models.arrays import Ints
from plant_models.errors import InputError


@dataclass(frozen=True)
class Grid:
    start_s: Ints
    end_s: Ints
    step_s: int


def choose_grid(lead: Track, others: list[Track], zone: tzinfo, options: DataOptions, notes: Notes) -> Grid:
    """The lead track's own steps unless another length is set, over the time that all the tracks cover."""
    step_s = round(options.step_minutes * 60) if options.step_minutes else lead.step_s or DEFAULT_STEP_S
    first_s, last_s = _span(lead, others, zone, options, notes)
    if step_s == lead.step_s:
        phases, counts = np.unique(lead.start_s % step_s, return_counts=True)
        phase_s = int(phases[counts.argmax()])
    else:
        phase_s = first_s - int(wall_of(np.array([first_s]), zone)[0])  # steps that fit the local day
    first = (first_s - phase_s + (step_s - 1) // 2) // step_s  # the steps that are at least half covered
    count = (last_s - phase_s + step_s // 2) // step_s - first
    if not 0 < count <= MAX_ROWS:
        fault = f"more than the limit of {MAX_ROWS:,} steps" if count > 0 else "less than one step"
        raise InputError(
            f"{lead.label}: {moment(first_s, zone)} to {moment(last_s, zone)} is {fault} of {lasting(step_s)}; "
            "look for a mistyped date, or set --read step_minutes=MINUTES"
        )
    start_s = phase_s + step_s * np.arange(first, first + count)
    return Grid(start_s, start_s + step_s, step_s)


def _span(lead: Track, others: list[Track], zone: tzinfo, options: DataOptions, notes: Notes) -> tuple[int, int]:
    first_s, last_s = own = int(lead.start_s[0]), int(lead.end_s[-1])
    if options.long_gaps == "keep":
        return min(int(t.start_s[0]) for t in (lead, *others)), max(int(t.end_s[-1]) for t in (lead, *others))
    for track in others if options.long_gaps is None else ():
        start_s, end_s = int(track.start_s[0]), int(track.end_s[-1])
        if start_s >= last_s or end_s <= first_s:
            raise InputError(
                f"{track.label} runs from {moment(start_s, zone)} to {moment(end_s, zone)}, and shares no time with "
                f"{lead.label}, from {moment(first_s, zone)} to {moment(last_s, zone)}; give files of the same days"
            )
        first_s = start_s if start_s - first_s > options.short_gap_minutes * 60 else first_s
        last_s = end_s if last_s - end_s > options.short_gap_minutes * 60 else last_s
    if (first_s, last_s) != own:
        notes.repairs.append(
            f"{lead.label}: left out {lasting(own[1] - own[0] - last_s + first_s)} that the other columns do not "
            f"cover, keeping {moment(first_s, zone)} to {moment(last_s, zone)} "
            "(--read long_gaps=similar_days keeps it all)."
        )
    return first_s, last_s


def on_grid(track: Track, name: str, grid: Grid, zone: tzinfo, notes: Notes) -> Track:
    values, made_up, cover = mean_on_grid(track, int(grid.start_s[0]), grid.step_s, len(grid.start_s))
    if track.step_s != grid.step_s:
        how = "held over" if track.step_s > grid.step_s else "averaged by time over"
        notes.understood.append(f"{name} is {how} steps of {lasting(grid.step_s)}.")
    if (partial := (cover >= LEAST_COVER) & (cover < 1)).any():
        notes.repairs.append(
            f"{name}: {counted(partial.sum(), 'step')} had readings for only part of the time, the first at "
            f"{moment(grid.start_s[partial.argmax()], zone)}; the mean of those readings was used."
        )
    return Track(track.label, grid.start_s, grid.end_s, values, made_up, grid.step_s)
