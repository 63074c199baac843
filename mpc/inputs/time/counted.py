"""Times written as one number: seconds since 1970, spreadsheet serial days, or time elapsed."""

from dataclasses import dataclass
from datetime import datetime, tzinfo

import numpy as np

from mpc.inputs.cells.sheet import Sheet
from mpc.inputs.cells.stated_units import stated_unit
from mpc.inputs.cells.units import Unit, unit_named
from mpc.inputs.notes import shown
from mpc.inputs.options import DataOptions
from mpc.inputs.time.clock import clock_named
from plant_models.arrays import Floats
from plant_models.errors import InputError

_SERIAL_1970 = 25_569


@dataclass(frozen=True)
class Counted:
    seconds: Floats  # since 1970
    naive: bool  # by a local clock, and not in UTC
    how: str


def counted_times(sheet: Sheet, place: int, zone: tzinfo, options: DataOptions) -> Counted | None:
    """Epoch times, spreadsheet serials or elapsed time, by their size. None for the likes of 202607011430."""
    values = sheet.numbers(place).values
    usual = float(np.nanmedian(values)) if np.isfinite(values).any() else 0.0
    unit = _time_unit(sheet, place, options)
    counts_up = np.nanmin(values, initial=np.inf) < 20_000 and usual < 3e8
    if options.origin is None and not counts_up:
        if any(1970 <= usual / 10**digits < 2100 for digits in (4, 8, 10)) or _is_date_and_hour(values, usual):
            return None
        for scale, name in ((1, "seconds"), (1e3, "milliseconds"), (1e6, "microseconds"), (1e9, "nanoseconds")):
            if 3e8 <= usual / scale < 4.2e9:
                seconds = np.where(values > 0, values / scale, np.nan)  # zero is a clock that was never set
                return Counted(seconds, naive=False, how=f"{name} since 1970 in UTC")
        if usual < 80_000 and (unit is None or unit.label == "days"):
            return Counted(_tidied((values - _SERIAL_1970) * 86400), naive=True, how="spreadsheet serial days")
    return _elapsed(sheet, place, values, unit, zone, options)


def _is_date_and_hour(values: Floats, usual: float) -> bool:
    return 1970e6 <= usual < 2100e6 and bool(np.nanmax(values % 100) <= 24 and np.nanmax(values // 1e4 % 100) <= 12)


def _time_unit(sheet: Sheet, place: int, options: DataOptions) -> Unit | None:
    given = options.units.get("time") or options.units.get(sheet.headers[place])
    return unit_named(given, "time") if given else stated_unit(sheet, place, "time")


def _tidied(seconds: Floats) -> Floats:
    """Serials are often saved to four or five decimals, which is some seconds off the minute."""
    minutes = np.round(seconds / 60) * 60
    return minutes if np.nanmax(np.abs(seconds - minutes), initial=0) < 5 else seconds


def _elapsed(
    sheet: Sheet, place: int, values: Floats, unit: Unit | None, zone: tzinfo, options: DataOptions
) -> Counted:
    origin = options.origin or (options.year and datetime.fromisoformat(f"{options.year}-01-01"))
    if not origin or unit is None:
        cures = ["--read origin=2026-01-01T00:00 for the time it counts from"] * (not origin)
        cures += ["--unit time=s, min, h or days"] * (unit is None)
        raise InputError(f"{sheet.source}: {shown(sheet.headers[place])} is elapsed time; add {' and '.join(cures)}")
    origin = origin if origin.tzinfo else origin.replace(tzinfo=clock_named(options.clock, zone, origin.year))
    return Counted(origin.timestamp() + unit.convert(values), False, f"{unit.label} since {origin.isoformat()}")
