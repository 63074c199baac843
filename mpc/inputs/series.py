"""One regular series from the files that a user brings. docs/data.md describes every rule."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from mpc.inputs.cells.names import CIRCUIT, COLUMNS
from mpc.inputs.cells.sheet import sheet_of_frame
from mpc.inputs.logs import Log
from mpc.inputs.notes import Notes, counted, listed, moment, shown
from mpc.inputs.options import DataOptions
from mpc.inputs.placing import logs_of_frame, read_logs
from mpc.inputs.quantities.choice import Choice
from mpc.inputs.quantities.choosing import choose_columns
from mpc.inputs.quantities.derived import WET_BULB_TOLERANCE_K, load_from_flow, settle_wet_bulb, split_meter, total
from mpc.inputs.quantities.readings import read_track
from mpc.inputs.quantities.status import status_places
from mpc.inputs.repairs.faults import screened
from mpc.inputs.repairs.gaps import fill_gaps
from mpc.inputs.repairs.grid import Grid, choose_grid, on_grid
from mpc.inputs.time.tracks import Track, overlay
from mpc.inputs.zones import zone_named
from plant_models.errors import InputError

__all__ = ["COLUMNS", "Series", "read_series", "series_from_frame"]


@dataclass(frozen=True)
class Series:
    table: pd.DataFrame  # a regular, zone-aware index named "time"; a row is the mean over the step that starts then
    step_s: int
    understood: tuple[str, ...]
    repairs: tuple[str, ...]  # every change to the data, and every doubt about it
    filled: pd.DataFrame  # true where a value was made up or replaced


def read_series(
    paths: Sequence[Path], timezone: str, options: DataOptions | None = None, required: Sequence[str] = ()
) -> Series:
    """Files of any format that is known, joined on time. `required` names columns that must be found."""
    zone, options, notes = zone_named(timezone), options or DataOptions(), Notes()
    if not paths:
        raise InputError("no data file was given")
    try:
        with np.errstate(all="ignore"):  # absurd readings overflow on the way to being caught
            logs = read_logs([Path(path) for path in paths], zone, options, notes)
            return _series(logs, zone, options, tuple(required), notes)
    except MemoryError:
        names = listed([str(path) for path in paths])
        raise InputError(f"{names}: too large for the memory that is free; export fewer columns or days") from None


def series_from_frame(
    frame: pd.DataFrame, timezone: str, options: DataOptions | None = None, required: Sequence[str] = ()
) -> Series:
    """The same reading and repairs for a frame, whose times are its index or one of its columns."""
    zone, options, notes = zone_named(timezone), options or DataOptions(), Notes()
    with np.errstate(all="ignore"):
        logs = logs_of_frame(sheet_of_frame(frame, options.decimal), zone, options, notes)
        return _series(logs, zone, options, tuple(required), notes)


def _series(logs: list[Log], zone: tzinfo, options: DataOptions, required: tuple[str, ...], notes: Notes) -> Series:
    tracks, laid_over = _tracks(logs, zone, options, notes)
    lead = min((name for name in (*required, *COLUMNS) if name in tracks), key=laid_over.__contains__, default=None)
    if lead is None:
        raise _not_found(required[0] if required else "cooling_kw", logs)
    bounding = [track for name, track in tracks.items() if name in COLUMNS and name not in laid_over]
    grid = choose_grid(tracks[lead], bounding, zone, options, notes)
    columns = {name: on_grid(track, name, grid, zone, notes) for name, track in tracks.items()}
    if wet_bulb := settle_wet_bulb(columns, zone, _at_stated_elevation(logs, options), notes):
        columns["wet_bulb_c"] = wet_bulb
    columns = _without_gaps(columns, grid, zone, options, notes)
    columns |= split_meter(columns, required, zone, notes)
    for name in required if columns else (lead,):
        if name not in columns:
            raise _not_found(name, logs)
    return _assembled(columns, grid, zone, notes)


def _at_stated_elevation(logs: list[Log], options: DataOptions) -> DataOptions:
    stated = [log.sheet.stated.elevation_m for log in logs if log.sheet.stated.elevation_m is not None]
    is_set = "elevation_m" in options.model_fields_set
    return options if is_set or not stated else options.model_copy(update={"elevation_m": stated[0]})


def _tracks(logs: list[Log], zone: tzinfo, options: DataOptions, notes: Notes) -> tuple[dict[str, Track], set[str]]:
    """Each quantity that has any reading, and the names of those that come from typical weather."""
    chosen = choose_columns(logs, options, notes)
    terms = {name: [_joined(term, name, zone, options, notes) for term in chosen[name]] for name in chosen}
    tracks = {
        name: total(terms[name], [term[0] for term in chosen[name]], name, notes)
        for name in terms
        if name not in CIRCUIT
    }
    if "cooling_kw" not in tracks and not terms.keys().isdisjoint(CIRCUIT):
        tracks["cooling_kw"] = load_from_flow(terms, zone, options, notes)
    _note_unused(logs, [choice for name in chosen for term in chosen[name] for choice in term], options, notes)
    for name in [name for name, track in tracks.items() if np.isnan(track.values).all()]:
        notes.repairs.append(f"{tracks.pop(name).label} has no usable reading, so there is no {name}.")
    return tracks, {name for name in chosen if not chosen[name][0][0].log.sets_span}


def _joined(term: list[Choice], name: str, zone: tzinfo, options: DataOptions, notes: Notes) -> Track:
    tracks = []
    for choice in term:
        with notes.about(source := choice.log.sheet.source):
            tracks.append(read_track(choice, name, zone, options.for_file(source), notes))
    track, disputes_s = overlay(tracks)
    if len(disputes_s):
        notes.repairs.append(
            f"{track.label} disagree in {counted(len(disputes_s), 'interval')}, the first at "
            f"{moment(disputes_s[0], zone)}; the file that starts later, or else is named later, was used."
        )
    return screened(track, name, zone, options, notes)


def _note_unused(logs: list[Log], choices: list[Choice], options: DataOptions, notes: Notes) -> None:
    for log in logs:
        used = {*log.time_places, *status_places(log.sheet, options), *(c.place for c in choices if c.log is log)}
        unused = [shown(header) for place, header in enumerate(log.sheet.headers) if place not in used]
        if not any(choice.log.sheet.source == log.sheet.source for choice in choices):
            notes.repairs.append(f"{log.sheet.source}: none of {listed(unused, 12)} is used; map one with --column.")
        elif unused:
            notes.understood.append(f"{log.sheet.source}: not used: {listed(unused, 12)}.")


def _without_gaps(
    columns: dict[str, Track], grid: Grid, zone: tzinfo, options: DataOptions, notes: Notes
) -> dict[str, Track]:
    whole = {}
    for name in (name for name in COLUMNS if name in columns):
        missing = np.isnan(columns[name].values)
        if missing.all():
            notes.repairs.append(f"{columns[name].label} has too few readings in these steps, so there is no {name}.")
            continue
        values = fill_gaps(columns[name].values, name, grid.start_s, grid.step_s, zone, options, notes)
        whole[name] = replace(columns[name], values=values, made_up=columns[name].made_up | missing)
    if {"dry_bulb_c", "wet_bulb_c"} <= whole.keys() and options.faults != "keep":
        dry, wet = whole["dry_bulb_c"], whole["wet_bulb_c"]  # filled apart, the two may have crossed
        whole["wet_bulb_c"] = wet.with_values(wet.values > dry.values + WET_BULB_TOLERANCE_K, dry.values)
    return whole


def _not_found(name: str, logs: list[Log]) -> InputError:
    headers = [shown(h, 200) for log in logs for p, h in enumerate(log.sheet.headers) if p not in log.time_places]
    headers = list(dict.fromkeys([*headers, *(shown(name, 200) for log in logs for name in log.sheet.passed_over)]))
    sources = list(dict.fromkeys(log.sheet.source for log in logs))
    other_way = {
        "cooling_kw": ", or map flow_l_s, supply_c and return_c",
        "wet_bulb_c": ", or map dry_bulb_c with humidity_pct or dew_point_c",
        "other_kw": ", or map site_kw and plant_kw",
    }
    return InputError(
        f"{listed(sources)}: no readings of {name} were found among the columns "
        f"{listed(headers, 30) or 'given'}; name its column with --column {name}=HEADER{other_way.get(name, '')}"
    )


def _assembled(columns: dict[str, Track], grid: Grid, zone: tzinfo, notes: Notes) -> Series:
    times = pd.DatetimeIndex(grid.start_s.astype("datetime64[s]"), tz=UTC, name="time").as_unit("us").tz_convert(zone)
    names = [name for name in COLUMNS if name in columns]
    table = pd.DataFrame(
        {name: np.require(columns[name].values, requirements=["O", "W"]) for name in names}, index=times, copy=False
    )
    filled = pd.DataFrame({name: columns[name].made_up for name in names}, index=times) & table.notna()
    return Series(table, grid.step_s, tuple(dict.fromkeys(notes.understood)), _said_once(notes.repairs), filled)


def _said_once(repairs: list[str]) -> tuple[str, ...]:
    """A missing row is the same gap in every column."""
    subjects: dict[str, list[str]] = {}
    for repair in dict.fromkeys(repairs):
        name, _, rest = repair.partition(": ")
        subjects.setdefault(rest if name in COLUMNS else repair, []).extend([name] * (name in COLUMNS))
    return tuple(f"{', '.join(names)}: {rest}" if names else rest for rest, names in subjects.items())
