"""What the ledger remembers, and its stored form."""

import json
from dataclasses import asdict, dataclass, field

from pydantic import ConfigDict, TypeAdapter, with_config

from plant_models.errors import InputError

FORMAT = 1
_MAX_SPANS = 64
_MAX_WINDOWS = 8


@dataclass
class Usage:
    """One billing period. Peaks are kept by the fingerprint of their hours, so they outlive a new name or rate."""

    kwh: dict[str, float] = field(default_factory=dict)  # by energy rate
    hours: dict[str, float] = field(default_factory=dict)  # recorded, by energy rate
    peaks: dict[str, tuple[float, int]] = field(default_factory=dict)  # kW, and when
    sold_kwh: dict[str, float] = field(default_factory=dict)  # exports that earn an export rate, by energy rate

    def peak_kw(self, fingerprint: str) -> float:
        return self.peaks.get(fingerprint, (0.0, 0))[0]

    def raise_peak(self, fingerprint: str, kw: float, time_s: int) -> None:
        if kw > self.peak_kw(fingerprint):
            self.peaks[fingerprint] = (kw, time_s)


@with_config(ConfigDict(allow_inf_nan=False))
@dataclass
class BillingState:
    """The use and the peaks recorded so far, which the service saves across restarts."""

    periods: dict[int, Usage] = field(default_factory=dict)
    spans: list[tuple[int, int]] = field(default_factory=list)  # the times already recorded, in order
    windows: dict[int, float] = field(default_factory=dict)  # kWh in the last few meter windows, by start
    open_window_s: int | None = None  # the start of a window that has not yet been counted towards a peak
    window_s: int = 0

    def claim(self, start_s: int, end_s: int) -> list[tuple[int, int]]:
        """Marks an interval as recorded, and returns the parts of it that were not already."""
        if self.spans and self.spans[-1][1] == start_s:
            self.spans[-1] = (self.spans[-1][0], end_s)
            return [(start_s, end_s)]
        met = [span for span in self.spans if span[0] <= end_s and span[1] >= start_s]
        edges = [start_s, *(edge for span in met for edge in span), end_s]
        self.spans = sorted([*(span for span in self.spans if span not in met), (min(edges), max(edges))])
        if len(self.spans) > _MAX_SPANS:  # the oldest gap can no longer be filled
            self.spans[:2] = [(self.spans[0][0], self.spans[1][1])]
        return [(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True) if start < end]

    def add_to_window(self, start_s: int, kwh: float) -> None:
        self.windows[start_s] = self.windows.pop(start_s, 0.0) + kwh
        if len(self.windows) > _MAX_WINDOWS:
            del self.windows[next(iter(self.windows))]

    def to_json(self) -> str:
        return json.dumps({"format": FORMAT, **asdict(self)}, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str) -> "BillingState":
        try:
            stored = json.loads(text)
            version = stored["format"]
            if version == FORMAT:
                return _STORED.validate_python(stored)
        except (ValueError, TypeError, KeyError, RecursionError) as error:
            raise InputError("the saved billing state is damaged; enter this period's peaks again") from error
        raise InputError(f"the saved billing state has format {version}, and this version reads {FORMAT}; upgrade")


_STORED = TypeAdapter(BillingState)
