"""From the files of a run to logs: each file is read by its format, shaped, and placed in time by its own settings."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path

import pandas as pd

from mpc.inputs.cells.sheet import Sheet
from mpc.inputs.formats.files import Table, documents_in, read_tables
from mpc.inputs.logs import DEFAULT_STEP_S, Log, place_in_time
from mpc.inputs.notes import Notes, counted, listed, shown
from mpc.inputs.options import DataOptions, names_file
from mpc.inputs.shapes.day_rows import by_interval
from mpc.inputs.shapes.labels import selected
from mpc.inputs.shapes.long_tables import series_in
from mpc.inputs.shapes.side_by_side import trends_in
from mpc.inputs.time.typical import WeatherYear, place_weather, weather_year
from mpc.inputs.time.written import Written, read_written


def read_logs(paths: Sequence[Path], zone: tzinfo, options: DataOptions, notes: Notes) -> list[Log]:
    """Typical weather is placed last, because it takes its dates from the other files."""
    notes.files = [str(path) for path in paths]
    placed: list[Log | WeatherYear] = []
    for path in paths:
        for table in _tables(path, options, notes):
            placed += _placed(table, zone, options, notes) if isinstance(table, Sheet) else [table]
    logs = [each for each in placed if isinstance(each, Log)]
    span_s = (min(int(log.start_s[0]) for log in logs), max(int(log.end_s[-1]) - 1 for log in logs)) if logs else None
    for weather in (each for each in placed if isinstance(each, WeatherYear)):
        logs.append(place_weather(weather, span_s, options.for_file(weather.sheet.source), notes))
    _note_reach_of_settings(logs, options, notes)
    return logs


def logs_of_frame(sheet: Sheet, zone: tzinfo, options: DataOptions, notes: Notes) -> list[Log]:
    placed = _placed(by_interval(sheet, notes), zone, options, notes)
    return [each for each in placed if isinstance(each, Log)]


def _tables(path: Path, options: DataOptions, notes: Notes) -> list[Table]:
    tables: list[Table] = []
    for document in documents_in(path, options, notes):
        with notes.about(document.source):
            for table in read_tables(document, options.for_file(document.source), notes):
                if isinstance(table, Sheet):
                    tables += [by_interval(part, notes) for part in trends_in(table, notes)]
                else:
                    tables.append(table)
    tables = _members_joined(tables, str(path), options)
    sources = {(table if isinstance(table, Sheet) else table.sheet).source for table in tables}
    notes.files += sorted(sources - {str(path)}) * (len(sources) > 1)
    return tables


def _members_joined(tables: list[Table], archive: str, options: DataOptions) -> list[Table]:
    """An archive's files of one layout, such as one for each day, as one table. Together they settle their dates."""
    sheets = [table for table in tables if isinstance(table, Sheet)]
    forms = [(s.headers, s.unit_row, replace(s.stated, day=""), options.set_for(s.source)) for s in sheets]
    decimals, names = {s.decimal for s in sheets} - {None}, [s.source.removeprefix(f"{archive}/") for s in sheets]
    if not 1 < len(set(names)) == len(tables) or forms.count(forms[0]) < len(forms) or len(decimals) > 1:
        return tables
    if any(name in wanted for wanted in options.columns.values() for name in names):
        return tables
    first, width = sheets[0], len(sheets[0].headers)
    cells = pd.concat([sheet.cells.set_axis(range(width), axis=1) for sheet in sheets], keys=names)
    cells[width] = "file " + cells.index.get_level_values(0)  # tells meters apart, if the files cover the same days
    headers, units = (*first.headers, "file"), (*first.unit_row, "")
    decimal = next(iter(decimals), None)
    return [replace(first, source=archive, headers=headers, unit_row=units, cells=cells, decimal=decimal)]


def _placed(sheet: Sheet, zone: tzinfo, run: DataOptions, notes: Notes) -> Sequence[Log | WeatherYear]:
    with notes.about(sheet.source):
        options = _settings_for(sheet, run, notes)
        if options.select:
            sheet = selected(sheet, options.select, len(notes.files) < 2 or "select" in run.set_for(sheet.source))
        written = read_written(sheet, zone, options, notes)
        if sheet.stated.typical and (weather := weather_year(sheet, written, options)):
            return [weather]
        parts = series_in(sheet, written, options, notes)
        return [_log_of_series(part, times, written, zone, options, notes) for part, times in parts]


def _log_of_series(sheet: Sheet, own: Written, whole: Written, zone: tzinfo, options: DataOptions, notes: Notes) -> Log:
    """A point that logs its changes, or is logged only once, holds its last value for as long as the table goes on."""
    if len(own.seconds) == len(whole.seconds):
        return place_in_time(sheet, own, zone, options, notes)
    if len(own.seconds) == 1:
        options = options.model_copy(update={"logging": "change_of_value", "step_minutes": DEFAULT_STEP_S / 60})
    log = place_in_time(sheet, own, zone, options, notes)
    return replace(log, held_until_s=int(log.start_s[-1] + whole.seconds[whole.known].max() - own.seconds.max()))


def _settings_for(sheet: Sheet, run: DataOptions, notes: Notes) -> DataOptions:
    """Among several files, one that states its own clock or stamps keeps them unless it is set by name."""
    stated = {"clock": sheet.stated.clock, "stamps": sheet.stated.stamps}
    kept = {key: None for key in stated if stated[key] and len(notes.files) > 1}
    return run.model_copy(update=kept).for_file(sheet.source)


def _note_reach_of_settings(logs: list[Log], options: DataOptions, notes: Notes) -> None:
    sources = [*notes.files, *(log.sheet.source for log in logs)]
    for name in options.files:
        if not any(names_file(name, source) for source in sources):
            notes.repairs.append(f"the settings for {shown(name)} were not used, because no file has that name.")
    if len(notes.files) < 2 or len({log.sheet.headers for log in logs}) < 2 or options.clock in (None, "local"):
        return
    moved = [log.sheet for log in logs if log.on_a_clock and not log.sheet.stated.clock]
    names = list(dict.fromkeys(sheet.source for sheet in moved if "clock" not in options.set_for(sheet.source)))
    if names:
        notes.repairs.append(
            f"clock={options.clock} is set for the whole run, and was applied to {counted(len(names), 'file')}: "
            f"{listed(names)}; to set it for one file only, write --read FILE:clock={options.clock}."
        )
