"""NEM12, the interval meter data of Australia's market (AEMO, Meter Data File Format Specification NEM12 & NEM13).

A 200 record opens a channel, each 300 record holds a day of it, and 400 records give the quality of parts of that day.
Times are Australian Eastern Standard Time all year, in every state.
"""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np
import pandas as pd

from mpc.inputs.cells.units import Unit, unit_named
from mpc.inputs.formats.document import Document
from mpc.inputs.formats.meters import meter_logs
from mpc.inputs.logs import Log
from mpc.inputs.notes import Notes, counted, listed, shown
from mpc.inputs.options import DataOptions
from mpc.inputs.time.tracks import Track, combine, net_of
from plant_models.arrays import Floats
from plant_models.errors import InputError

_START = re.compile(r"(?i)(?:sep=.\n)?(?:100([,;\t]) ?NEM1[23]|200([,;\t]).*\n+300\2 ?\d{8}\2)")
_IMPORT, _EXPORT = "E", "B"  # the first letter of a channel's suffix
_NO_DATA, _NOT_MEASURED = "N", ("E", "S", "F")  # quality flags: null; estimated, substituted, final substitute


@dataclass
class _Channel:
    nmi: str
    suffix: str
    unit: Unit | None  # None for reactive energy, volts and the like
    step_s: int
    days: dict[int, Floats] = field(default_factory=dict)  # kW, by the day's start


def recognises(document: Document) -> bool:
    """Retailers' portals often leave off the 100 record."""
    return _START.match(document.opening.replace('"', "")) is not None


def read(document: Document, options: DataOptions, notes: Notes) -> list[Log]:
    source = document.source
    if "NEM13" in document.opening[:20].upper():
        raise InputError(f"{source}: is NEM13, which holds no intervals; ask for the NEM12 file")
    channels = [each for each in _channels(document.text(options, notes), source, notes) if each.days]
    if not any(each.suffix.startswith(_IMPORT) for each in channels):
        raise InputError(f"{source}: this NEM12 file has no channel of energy imported, such as E1; download it again")
    suffixes = listed(sorted({shown(each.suffix) for each in channels}))
    notes.understood.append(f"{source}: NEM12 in UTC+10:00, from {suffixes}; E channels are added and B subtracted.")
    nmis = dict.fromkeys(each.nmi for each in channels)
    meters = {nmi: _net([each for each in channels if each.nmi == nmi]) for nmi in nmis}
    return meter_logs(meters, source, options, notes)


def _net(channels: list[_Channel]) -> Track:
    imports, exports = ([each for each in channels if each.suffix.startswith(side)] for side in (_IMPORT, _EXPORT))
    if not imports:
        sent = _sum(exports)
        return replace(sent, values=-sent.values)
    return net_of(_sum(imports), _sum(exports))[0] if exports else _sum(imports)


def _records(text: str) -> Iterator[list[str]]:
    """Each line's fields, also as a spreadsheet saves them with semicolons and decimal commas."""
    separator = max(",;\t", key=lambda mark: text[:5000].replace('"', "").count(f"\n300{mark}"))
    for line in io.StringIO(text if separator == "," else text.replace(",", ".")):
        yield [cell.strip('" \n') for cell in line.split(separator)]


def _channels(text: str, source: str, notes: Notes) -> list[_Channel]:
    channels: list[_Channel] = []
    day_kw, estimated = np.zeros(0), 0
    for line, record in enumerate(_records(text), 1):
        try:
            if record[:1] == ["200"]:
                channels.append(_channel(record))
            elif record[:1] == ["300"] and channels[-1].unit:
                day_kw, quality = _day(record, channels[-1], channels[-1].unit)
                estimated += _qualify(day_kw, quality)
            elif record[:1] == ["400"] and channels[-1].unit:
                estimated += _qualify(day_kw[int(record[1]) - 1 : int(record[2])], record[3])
        except (ValueError, IndexError):
            raise InputError(
                f"{source}: line {line} is not a sound NEM12 {record[0]} record; download it again"
            ) from None
    days = [(each.nmi, each.suffix, day) for each in channels for day in each.days]
    if repeats := len(days) - len(set(days)):
        notes.repairs.append(f"{source}: gives {counted(repeats, 'day')} of a channel again; the later was kept.")
    if estimated:
        notes.repairs.append(f"{source}: {counted(estimated, 'reading')} marked as estimated or substituted; kept.")
    return channels


def _channel(record: list[str]) -> _Channel:
    suffix, minutes = record[4].strip().upper(), int(record[8])
    unit = unit_named(record[7], "power") if suffix.startswith((_IMPORT, _EXPORT)) else None
    if minutes <= 0 or 1440 % minutes or (suffix.startswith((_IMPORT, _EXPORT)) and unit is None):
        raise ValueError(record)
    return _Channel(record[1].strip(), suffix, unit, minutes * 60)


def _day(record: list[str], channel: _Channel, unit: Unit) -> tuple[Floats, str]:
    """Adds the day to its channel. The quality flag must follow the last interval, or one has been lost or gained."""
    count = 86400 // channel.step_s
    if not record[2 + count][:1].isalpha():
        raise ValueError(record)
    values = unit.convert(np.array([cell.strip() or "nan" for cell in record[2 : 2 + count]], float))
    start_s = int(datetime.strptime(f"{record[1]}+1000", "%Y%m%d%z").timestamp())
    if not 0 < start_s < 7e9:
        raise ValueError(record)
    channel.days[start_s] = values * (3600 / channel.step_s if unit.per_interval else 1)
    return channel.days[start_s], record[2 + count]


def _qualify(kw: Floats, quality: str) -> int:
    """Blanks the readings if they are null, and counts them if they were not measured."""
    if quality.startswith(_NO_DATA):
        kw[:] = np.nan
    return len(kw) * quality.startswith(_NOT_MEASURED)


def _sum(channels: list[_Channel]) -> Track:
    """The total of the registers, such as general supply and controlled load, of which each counts on its own days."""
    tracks = [_track([c for c in channels if c.suffix == suffix]) for suffix in sorted({c.suffix for c in channels})]
    if len(tracks) == 1:
        return tracks[0]
    present = [Track("", t.start_s, t.end_s, np.nan_to_num(t.values, nan=np.inf), t.made_up, 0) for t in tracks]
    return combine(present, "", lambda *kw: pd.DataFrame(kw).sum(min_count=1).replace(np.inf, np.nan).to_numpy())


def _track(parts: list[_Channel]) -> Track:
    """A day that is sent again replaces the earlier one."""
    days = sorted({start_s: kw for part in parts for start_s, kw in part.days.items()}.items())
    edges = [start_s + np.arange(len(kw) + 1) * (86400 // len(kw)) for start_s, kw in days]
    values = np.concatenate([kw for _, kw in days])
    start_s, end_s = np.concatenate([day[:-1] for day in edges]), np.concatenate([day[1:] for day in edges])
    return Track("", start_s, end_s, np.where(np.isfinite(values), values, np.nan), np.zeros(len(values), bool), 0)
