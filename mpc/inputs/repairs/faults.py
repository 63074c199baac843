"""Readings that cannot be right. The tests are wide: a real peak is money, and must never be taken for a fault."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from mpc.inputs.cells.names import QUANTITIES
from mpc.inputs.notes import Notes, counted, listed, moment
from mpc.inputs.options import DataOptions
from mpc.inputs.time.tracks import Track, mask_of, runs_of
from plant_models.arrays import Bools, Floats, Ints
from plant_models.errors import InputError

SPIKE_RATIO, DOUBTFUL_RATIO = 20, 5
STUCK_S = 72 * 3600
_DOUBTFUL_S = {"power": 6 * 3600, "temperature": 18 * 3600}
_LEAST_REFERENCE = {"power": 25.0, "flow": 5.0}  # so that a start from standby is not a spike
_JUMP_K = 15
_RANGES = {
    "dry_bulb_c": (-65, 60), "wet_bulb_c": (-65, 40), "dew_point_c": (-80, 40), "humidity_pct": (0.5, 105),
    "supply_c": (-25, 60), "return_c": (-25, 60), "pressure_pa": (4e4, 1.15e5), "solar_w_m2": (-50, 1800),
    "carbon_kg_per_kwh": (-1, 3), "price_per_kwh": (-1e6, 1e6), "flow_l_s": (-1e6, 1e6),
}  # fmt: skip
_ANY_POWER_KW = (-1e7, 1e7)
_NEVER_NEGATIVE = ("cooling_kw", "plant_kw", "solar_w_m2")


@dataclass(frozen=True)
class Fault:
    rows: Bools
    what: str
    replacement: float | None = np.nan  # None: only in doubt, and kept


def screened(track: Track, name: str, zone: tzinfo, options: DataOptions, notes: Notes) -> Track:
    """The track after the `faults` policy, with each finding in the notes."""
    for test in (_impossible, _spikes, _negatives, _jumps, _stuck):
        for fault in list(test(track, name)):
            track = settle(track, fault, zone, options, notes)
    return track


def settle(track: Track, fault: Fault, zone: tzinfo, options: DataOptions, notes: Notes) -> Track:
    if not fault.rows.any():
        return track
    firsts = runs_of(fault.rows)[0]
    examples = [f"{track.values[row]:,.10g} at {moment(track.start_s[row], zone)}" for row in firsts[:3]]
    found = f"{track.label}: {counted(fault.rows.sum(), 'reading')} {fault.what} ({listed(examples, 3, len(firsts))})"
    if fault.replacement is None or options.faults == "keep":
        notes.repairs.append(f"{found}; kept as read, but worth a check.")
        return track
    if options.faults == "refuse":
        raise InputError(f"{found}; correct the file, or add --read faults=repair or --read faults=keep")
    action = "counted as missing" if np.isnan(fault.replacement) else f"set to {fault.replacement:g}"
    notes.repairs.append(f"{found}; {action} (--read faults=keep keeps such readings).")
    return track.with_values(fault.rows, fault.replacement)


def _impossible(track: Track, name: str) -> Iterator[Fault]:
    values = track.values
    low, high = _RANGES.get(name, _ANY_POWER_KW)
    outside = (values < low) | (values > high)
    if outside.sum() * 2 > np.count_nonzero(~np.isnan(values)):
        raise InputError(
            f"{track.label}: most readings, such as {values[outside][0]:,.6g}, are impossible for {name}; give the "
            f"right unit with --unit {name}=UNIT, or leave it out with --column {name}=none"
        )
    yield Fault(outside, f"outside what is possible for {name}" if name in _RANGES else "in a spike beyond any plant")


def _spikes(track: Track, name: str) -> Iterator[Fault]:
    """The few largest readings, if a wide empty band parts them from all the rest and they pass quickly."""
    if (least := _LEAST_REFERENCE.get(QUANTITIES[name].kind)) is None:
        return
    sizes = np.abs(track.values)
    sizes[np.isnan(sizes)] = 0
    if (count := int(np.count_nonzero(sizes))) < 3:
        return
    few = min(max(3, count // 50), (count - 1) // 2)
    top = np.sort(np.partition(sizes, -few - 1)[-few - 1 :])
    ratios = top[1:] / np.maximum(top[:-1], least)
    spikes = np.zeros(len(sizes), bool)
    if (ratios >= SPIKE_RATIO).any():
        edge = int((ratios >= SPIKE_RATIO).argmax())
        spikes = _brief(track, sizes > top[edge]) | (sizes > 1000 * max(top[edge], least))
        yield Fault(spikes, f"in a spike, over {SPIKE_RATIO} times any other")
    if (ratios >= DOUBTFUL_RATIO).any():
        doubtful = (sizes > top[(ratios >= DOUBTFUL_RATIO).argmax()]) & ~spikes
        yield Fault(doubtful, f"over {DOUBTFUL_RATIO} times any other", None)


def _brief(track: Track, rows: Bools) -> Bools:
    firsts, ends = runs_of(rows)
    brief = (ends - firsts <= 2) | (track.end_s[ends - 1] - track.start_s[firsts] <= 900)
    return mask_of(firsts[brief], ends[brief], len(rows))


def _negatives(track: Track, name: str) -> Iterator[Fault]:
    values = track.values
    if name not in _NEVER_NEGATIVE or not (values < 0).any():
        return
    slight = (values < 0) & (values >= -0.1 * np.nanmax(values))
    deep = (values < 0) & ~slight
    if deep.sum() > max(1, (values > 0).sum()):
        raise InputError(
            f"{track.label}: most readings are negative, which {name} cannot be; reverse the sign in the file, or "
            "check with --column that supply_c and return_c are not swapped"
        )
    yield Fault(slight, "slightly negative", 0.0)
    yield Fault(deep, "negative")


def _jumps(track: Track, name: str) -> Iterator[Fault]:
    """Air does not warm or cool by 15 K and come straight back, but a sensor that drops to zero does."""
    if name in ("dry_bulb_c", "wet_bulb_c") and 0 < track.step_s <= 3600 and len(track.values) > 2:
        steps = np.diff(track.values)
        up, down = steps > _JUMP_K, steps < -_JUMP_K
        jumps = (up[:-1] & down[1:]) | (down[:-1] & up[1:])
        if jumps.sum() <= max(1, len(jumps) // 50):
            yield Fault(np.pad(jumps, 1), f"over {_JUMP_K} K from both neighbours")


def _stuck(track: Track, name: str) -> Iterator[Fault]:
    """One value for hours in a column that otherwise moves. Zero and a steady base load are not suspect."""
    kind, values = QUANTITIES[name].kind, track.values
    if kind not in _DOUBTFUL_S or name in ("supply_c", "return_c", "dew_point_c") or not track.step_s:
        return
    firsts, ends = runs_of((values[1:] == values[:-1]) & (values[1:] != 0))
    lengths_s = (ends + 1 - firsts) * track.step_s
    suspect = (lengths_s >= _DOUBTFUL_S[kind]) & (ends - firsts >= 5)
    if not suspect.any() or not _is_lively(values, firsts[suspect], ends[suspect]):
        return
    if kind == "power":
        suspect &= values[firsts] > np.nanpercentile(values, 10)
    for runs, replacement in ((suspect & (lengths_s >= STUCK_S), np.nan), (suspect & (lengths_s < STUCK_S), None)):
        span = "three days or more" if replacement else f"{_DOUBTFUL_S[kind] // 3600} hours or more"
        yield Fault(mask_of(firsts[runs], ends[runs] + 1, len(values)), f"stuck at one value for {span}", replacement)


def _is_lively(values: Floats, firsts: Ints, ends: Ints) -> bool:
    moving = values[~mask_of(firsts, ends + 1, len(values)) & (np.abs(values) > 0)]
    changes = int(np.count_nonzero(np.diff(moving)))
    return changes >= max(6, 12 * (len(firsts) - 1)) and len(np.unique(moving[:5000])) >= 6
