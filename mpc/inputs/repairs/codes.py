"""The numbers that loggers write for "no reading". They are sought as written, before any unit is converted."""

import numpy as np

from mpc.inputs.repairs.faults import Fault
from mpc.inputs.time.tracks import runs_of
from plant_models.arrays import Floats

_COMMON = (-99999, -32768, -32767, -9999, -999.9, -999, 9999, 32767, 65535, 99999, 999999)
_NINES = [
    sign * round(10**digits - 10.0**-places, 3) for digits in range(3, 10) for places in range(4) for sign in (1, -1)
]
_FULL_SCALE = [
    count / 10**places
    for count in (2**15 - 1, -(2**15), 1 - 2**15, 2**16 - 1, 2**24 - 1, 2**31 - 1, -(2**31), 2**32 - 1)
    for places in range(3)
]
_CODES = np.unique([*_NINES, *_FULL_SCALE, -99, -99.9, -99.99, -6999, -7999, -8888, 8888])


def coded(values: Floats, is_price: bool = False) -> Fault:
    """A code counts as one if it stands apart from the other readings, or repeats where they keep changing."""
    codes = np.array(_COMMON) if is_price else _CODES  # a market's floor or cap may be 999.99
    least, most = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    rows = np.zeros(len(values), bool)
    for code in codes[(codes >= least) & (codes <= most)]:
        rows |= values == code
    if rows.any():
        rest = values[~rows & ~np.isnan(values)]
        lively = len(rest) > 20 and (rest[1:] == rest[:-1]).mean() < 0.1
        for code in np.unique(values[rows]):
            here = values == code
            firsts, ends = runs_of(here)
            repeats = lively and abs(code) >= 999 and (ends - firsts).max() >= 3 and not _is_ceiling(code, rest)
            rows[here] = repeats or _stands_apart(code, rest)
    return Fault(rows, "with a logger's code for no reading")


def _stands_apart(code: float, rest: Floats) -> bool:
    margin = 1.25 if abs(code) >= 9999 or code <= -999 else 2  # a true peak of exactly 999 is less unlikely
    if code < 0:
        return bool(code < margin * rest.min(initial=0))
    return len(rest) > 0 and bool(code > margin * rest.max() or 9999 <= code < rest.min() / 2)


def _is_ceiling(code: float, rest: Floats) -> bool:
    """A reading that climbs to the end of its range and stays there is nearer the truth than a gap."""
    return bool(0.95 * code <= rest.max() <= code)
