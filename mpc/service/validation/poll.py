"""One poll while it is being judged: its values, what the service already knows, and the verdicts so far."""

from dataclasses import dataclass, field
from math import nan
from typing import Any, Literal

from bms_gateway.readings import Readings
from plant_models.modes import Command, Mode

Quality = Literal["good", "doubtful", "bad", "missing", "lower_bound"]
_PATIENCE_S = 900.0


@dataclass(frozen=True)
class Verdict:
    """Why a reading is not good. It raises an alarm once it has stood for `patience_s`."""

    quality: Quality
    why: str
    patience_s: float = _PATIENCE_S


@dataclass(frozen=True)
class Expected:
    """What the service believed and asked for before this poll. NaN means unknown."""

    asked: Command | None = None
    soc: float = nan
    level_is_good: bool = False
    plant_kw: float = nan


@dataclass
class Poll:
    """Each check corrects or removes entries of `values`, by point name, and says why in `verdicts`."""

    raw: Readings
    expected: Expected
    elapsed_s: float
    values: dict[str, Any]
    verdicts: dict[str, Verdict] = field(default_factory=dict)
    load_is_confirmed: bool = False  # a second reading shows that the load is no higher than is believed
    chiller_may_have_stopped: bool = False  # or the BMS may only have unloaded it, to change mode

    @property
    def now_s(self) -> float:
        return self.raw.monotonic_s

    @property
    def mode(self) -> Mode | None:
        """The mode as reported, or as asked for where the BMS reports none."""
        return self.raw.mode or (self.expected.asked.mode if self.expected.asked else None)

    def reject(self, name: str, why: str, patience_s: float = 0.0) -> None:
        """The reading cannot be true."""
        if self.values.pop(name, None) is not None:
            self.verdicts[name] = Verdict("bad", why, patience_s)

    def doubt(self, name: str, why: str, instead: float | bool | None = None, patience_s: float = _PATIENCE_S) -> None:
        """The reading is unconfirmed or outvoted. Control goes on with `instead`, or with nothing."""
        self.verdicts[name] = Verdict("doubtful", why, patience_s)
        if instead is None:
            self.values.pop(name, None)
        else:
            self.values[name] = instead
