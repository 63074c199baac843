"""Any table of numbers, with or without a calendar: tank tests and chiller logs."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from mpc.inputs.cells.names import kind_of, same_quantity
from mpc.inputs.cells.sheet import Sheet
from mpc.inputs.cells.stated_units import general_unit, given_unit, stated_unit, unit_from_setting
from mpc.inputs.cells.units import Kind, Unit, own_unit, split_header, unit_named, words_of
from mpc.inputs.formats.files import read_sheet
from mpc.inputs.notes import Notes, listed, shown
from mpc.inputs.options import DataOptions
from mpc.inputs.quantities.choosing import no_such_header
from mpc.inputs.shapes.labels import selected
from mpc.inputs.time.instants import read_instants
from mpc.inputs.zones import zone_named
from plant_models.arrays import Floats
from plant_models.errors import InputError

_OTHER_FLOW: dict[Kind | None, Kind] = {"flow": "mass_flow", "mass_flow": "flow"}


@dataclass(frozen=True, eq=False)
class RawTable:
    """A file's rows in their own order, in any dialect that series may have, but neither resampled nor repaired.

    `column("inlet_c", "T_ice_in")` gives the column that `--column inlet_c=...` maps, or else the one headed
    `inlet_c` or `T_ice_in` in any letter case and unit. The name's ending is the unit wanted (`_s`, `_c`, `_kw`,
    `_kg_s`, `_l_s`, `_pct`; `soc` is a fraction), so `Inlet (°F)` is found and converted. A flow by volume answers
    only to `_l_s` and one by mass only to `_kg_s`. A file with no header has the headers `column 1`, `column 2`...
    """

    sheet: Sheet
    options: DataOptions
    notes: Notes = field(default_factory=Notes)  # grows as columns are read

    @property
    def source(self) -> str:
        return self.sheet.source

    @property
    def headers(self) -> tuple[str, ...]:
        return self.sheet.headers

    def has(self, name: str, *aliases: str) -> bool:
        return self._find(name, aliases) is not None

    def column(self, name: str, *aliases: str) -> Floats:
        """The numbers in the unit that `name` ends in, with NaN where a cell has none."""
        if (found := self._find(name, aliases)) is None:
            headers = listed([shown(header) for header in self.headers], 30)
            raise InputError(f"{self.source}: no column holds {name} among {headers}; add --column {name}=HEADER")
        place, implied = found
        numbers, kind = self.sheet.numbers(place, self.notes), kind_of(name)
        if kind is None:
            return numbers.values
        given = given_unit(self.sheet, place, name, self.options)
        unit = (
            unit_from_setting(given, kind) if given else stated_unit(self.sheet, place, kind, numbers.unit_text, True)
        )
        unit = unit or implied or general_unit(self.sheet, place, kind) or own_unit(kind)
        if unit.per_interval:
            raise InputError(f"{self.source}: {shown(self.headers[place])} is energy, but {name} must be a rate")
        self.notes.understood.append(f"{name} is read from {shown(self.headers[place])}, in {unit.label}.")
        return unit.convert(numbers.values)

    def times(self, timezone: str) -> pd.DatetimeIndex:
        """Each row's calendar time, or NaT."""
        zone = zone_named(timezone)
        instants = read_instants(self.sheet, zone, self.options, self.notes)
        times = np.where(instants.known, instants.time_s.astype("datetime64[s]"), np.datetime64("NaT", "s"))
        return pd.DatetimeIndex(times, tz="UTC", name="time").tz_convert(zone)

    def _find(self, name: str, aliases: tuple[str, ...]) -> tuple[int, Unit | None] | None:
        places, implied = self._mapped(name) or (self._headed(name, aliases), None)
        if len(places) > 1:
            headers = listed([shown(self.headers[place]) for place in places])
            raise InputError(f"{self.source}: {headers} could each be {name}; choose with --column {name}=HEADER")
        return (places[0], implied) if places and not self._is_other_flow(places[0], name) else None

    def _mapped(self, name: str) -> tuple[list[int], Unit | None] | None:
        kind = kind_of(name)
        for written, wanted in self.options.columns.items():
            matches, implied = same_quantity(written, name)
            crossed = kind in _OTHER_FLOW and split_header(written, _OTHER_FLOW[kind])[0] == _stem(name, name)
            if not (matches or crossed):
                continue
            places = self.sheet.find(wanted)
            if not places and wanted.lower() != "none":
                raise no_such_header(f"--column {written}", wanted, [self.sheet])
            if matches or (places and kind and self._says(places[0], name, kind)):
                return places, implied
        return None

    def _headed(self, name: str, aliases: tuple[str, ...]) -> list[int]:
        for word in (name, *aliases):
            exact = [place for place, header in enumerate(self.headers) if words_of(header) == words_of(word)]
            alike = [place for place, header in enumerate(self.headers) if _stem(header, name) == _stem(word, name)]
            if exact or (alike and _stem(word, name)):
                return exact or alike
        return []

    def _is_other_flow(self, place: int, name: str) -> bool:
        other = _OTHER_FLOW.get(kind_of(name))
        return other is not None and self._says(place, name, other)

    def _says(self, place: int, name: str, kind: Kind) -> bool:
        """Whether the column's unit is of that kind."""
        keys = (key for key in self.options.units if place in self.sheet.find(key) or key.startswith(_stem(name, name)))
        if (key := next(keys, None)) is not None:
            return unit_named(self.options.units[key], kind) is not None
        return bool(split_header(self.headers[place], kind)[1] or unit_named(self.sheet.unit_row[place], kind))


def read_table(path: Path, options: DataOptions | None = None) -> RawTable:
    """A CSV, TSV or xlsx file, or one with spaces between its numbers."""
    options, notes = options or DataOptions(), Notes()
    sheet = read_sheet(path, options, notes)
    options = options.for_file(sheet.source)
    return RawTable(selected(sheet, options.select, must_match=True) if options.select else sheet, options, notes)


def _stem(header: str, name: str) -> str:
    kind = kind_of(name)
    return split_header(header, kind)[0] if kind else " ".join(words_of(header))
