"""A quantity as a step function of time: how logs of any spacing are joined, combined and averaged."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from plant_models.arrays import Bools, Floats, Ints

LEAST_COVER = 0.5  # a step with readings for less of its length is a gap


@dataclass(frozen=True, eq=False)
class Track:
    """`values[i]` holds from `start_s[i]` to `end_s[i]`. The pieces are in order and do not overlap; NaN is unknown."""

    label: str
    start_s: Ints
    end_s: Ints
    values: Floats
    made_up: Bools
    step_s: int  # the spacing of its rows, or 0 if they are irregular

    def part(self, rows: slice | Bools) -> "Track":
        pieces = (self.start_s[rows], self.end_s[rows], self.values[rows], self.made_up[rows])
        return Track(self.label, *pieces, self.step_s)

    def with_values(self, rows: Bools, values: Floats | float) -> "Track":
        return replace(self, values=np.where(rows, values, self.values), made_up=self.made_up | rows)


def combine(tracks: Sequence[Track], label: str, function: Callable[..., Floats]) -> Track:
    """`function` of the tracks' values, wherever any of them changes."""
    first = tracks[0]
    if not all(np.array_equal(t.start_s, first.start_s) and np.array_equal(t.end_s, first.end_s) for t in tracks[1:]):
        cuts = _cuts([edges for track in tracks for edges in (track.start_s, track.end_s)])
        tracks = [_recut(track, cuts) for track in tracks]
    values, made_up = function(*(t.values for t in tracks)), np.logical_or.reduce([t.made_up for t in tracks])
    return Track(label, tracks[0].start_s, tracks[0].end_s, values, made_up, min(t.step_s for t in tracks))


def net_of(imports: Track, exports: Track) -> tuple[Track, int]:
    """Imports less exports, which may be written as negative; and the number of intervals with only one of the two.

    A side with no reading is zero where the other shows that power flowed its way, and outside the exports' span.
    """
    sign = -1 if (exports.values < 0).sum() > (exports.values > 0).sum() else 1
    drawn, sent = (combine([imports, exports], imports.label, lambda *both, side=side: both[side]) for side in (0, 1))
    sent_kw, no_exports = sent.values * sign, (sent.end_s <= exports.start_s[0]) | (sent.start_s >= exports.end_s[-1])
    only_in = np.isnan(sent_kw) & ~np.isnan(drawn.values) & ((drawn.values != 0) | no_exports)
    only_out = np.isnan(drawn.values) & (sent_kw > 0)
    values = np.where(only_out, 0, drawn.values) - np.where(only_in, 0, sent_kw)
    metered = (sent.end_s > imports.start_s[0]) & (sent.start_s < imports.end_s[-1])
    return replace(drawn, values=values).part(metered), int((only_in | only_out)[metered].sum())


def overlay(tracks: Sequence[Track]) -> tuple[Track, Ints]:
    """Files joined end to end, the one that starts later winning; and the times at which they disagreed."""
    joined, *later = sorted(tracks, key=lambda track: track.start_s[0])
    done, disputes = [], [np.zeros(0, np.int64)]
    for track in later:
        cut = int(np.searchsorted(joined.end_s, track.start_s[0], "right"))
        done.append(joined.part(slice(cut)))
        pair = [joined.part(slice(cut, None)), track]
        if len(pair[0].values):
            apart = combine(pair, "", lambda old, new: np.abs(old - new) - 1e-6 * np.abs(new))
            disputes.append(apart.start_s[apart.values > 0])
            track = combine(pair, "", _newer)
        joined = track
    if not done:
        return joined, disputes[0]
    done.append(joined)
    pieces = (np.concatenate([getattr(t, name) for t in done]) for name in ("start_s", "end_s", "values", "made_up"))
    start_s, end_s, values, made_up = pieces
    label, step_s = " and ".join(track.label for track in tracks[:3]), max(track.step_s for track in tracks)
    return Track(label, start_s, end_s, values, made_up, step_s), np.concatenate(disputes)


def mean_on_grid(track: Track, first_s: int, step_s: int, count: int) -> tuple[Floats, Bools, Floats]:
    """The mean over each step, whether a made-up value went into it, and the share of the step that had readings."""
    if _fits(track, first_s, step_s, count):
        return track.values, track.made_up, (~np.isnan(track.values)).astype(float)
    track = track.part(~np.isnan(track.values) & (track.end_s > first_s) & (track.start_s < first_s + step_s * count))
    if ((track.start_s - first_s) % step_s).any() or (track.end_s - track.start_s != step_s).any():
        cuts = _cuts([track.start_s, track.end_s, first_s + step_s * np.arange(count + 1)])
        track = _recut(track, cuts[(cuts >= first_s) & (cuts <= first_s + step_s * count)])
        track = track.part(~np.isnan(track.values))
    steps, shares = (track.start_s - first_s) // step_s, (track.end_s - track.start_s) / step_s
    cover = np.bincount(steps, shares, count).astype(float).round(12)
    totals = np.bincount(steps, shares * track.values, count).astype(float)
    means = np.divide(totals, cover, out=np.full(count, np.nan), where=cover >= LEAST_COVER)
    return means, np.bincount(steps[track.made_up], minlength=count) > 0, cover


def runs_of(mask: Bools) -> tuple[Ints, Ints]:
    """The first place of each run of true values, and the place after its last."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def mask_of(firsts: Ints, ends: Ints, count: int) -> Bools:
    return np.cumsum(np.bincount(firsts, minlength=count + 1) - np.bincount(ends, minlength=count + 1))[:-1] > 0


def _fits(track: Track, first_s: int, step_s: int, count: int) -> bool:
    spans = (len(track.values), track.start_s[0], track.end_s[-1]) == (count, first_s, first_s + step_s * count)
    return spans and bool((track.end_s - track.start_s == step_s).all())


def _newer(old: Floats, new: Floats) -> Floats:
    return np.where(np.isnan(new), old, new)


def _cuts(edges: Sequence[Ints]) -> Ints:
    cuts = np.sort(np.concatenate(edges), kind="stable")  # a merge of runs that are sorted already
    return cuts[np.concatenate(([True], np.diff(cuts) > 0))]


def _recut(track: Track, cuts: Ints) -> Track:
    piece = np.searchsorted(track.start_s, cuts[:-1], "right") - 1  # -1, before the first, picks what is appended
    inside = cuts[:-1] < np.append(track.end_s, cuts[0])[piece]
    values = np.where(inside, np.append(track.values, np.nan)[piece], np.nan)
    return Track(
        track.label, cuts[:-1], cuts[1:], values, inside & np.append(track.made_up, False)[piece], track.step_s
    )
