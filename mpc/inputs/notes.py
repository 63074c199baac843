"""What the reader tells the user: what it understood, and what it changed or doubts."""

import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import PurePath

from mpc.inputs.options import FileOptions
from plant_models.errors import InputError

_FILE_SETTING = re.compile(rf"(?<=--read )(?='?({'|'.join(FileOptions.model_fields)})=)")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass
class Notes:
    understood: list[str] = field(default_factory=list)
    repairs: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)  # of the run

    @contextmanager
    def about(self, source: str) -> Iterator[None]:
        """Among several files, each `--read KEY=` that is offered meanwhile names this one, so as to move no other."""
        if len(self.files) < 2:
            yield
            return
        name = PurePath(source).name
        is_shared = sum(PurePath(file).name == name for file in self.files) > 1
        prefix = f"{shlex.quote(source if is_shared else name)}:".replace("\\", "\\\\")
        before = len(self.understood), len(self.repairs)
        try:
            yield
        except InputError as error:
            raise InputError(_FILE_SETTING.sub(prefix, str(error))) from None
        for told, count in zip((self.understood, self.repairs), before, strict=True):
            told[count:] = [_FILE_SETTING.sub(prefix, sentence) for sentence in told[count:]]


def shown(text: object, limit: int = 70) -> str:
    """A user's text in quotes, cut short, and with no character that could steer a terminal."""
    plain = "".join(char if char.isprintable() else " " for char in str(text)[: limit + 1]).strip()
    return f"'{plain[:limit]}...'" if len(plain) > limit else f"'{plain}'"


def flag(name: str, value: str) -> str:
    """A flag as it is typed into a shell."""
    return f"--{name} {shlex.quote(''.join(char if char.isprintable() else ' ' for char in value[:300]))}"


def listed(items: Sequence[str], limit: int = 6, total: int | None = None) -> str:
    rest = (len(items) if total is None else total) - min(len(items), limit)
    return ", ".join(items[:limit]) + (f" and {rest:,} more" if rest > 0 else "")


def counted(count: float, noun: str) -> str:
    return f"{count:,.10g} {noun}{'' if count == 1 else 's'}"


def lasting(seconds: float) -> str:
    for size, least, unit in ((86400, 172800, "day"), (3600, 3600, "hour"), (60, 60, "minute")):
        if seconds >= least:
            return counted(round(seconds / size, 1), unit)
    return counted(seconds, "second")


def moment(time_s: float, zone: tzinfo) -> str:
    return (_EPOCH + timedelta(seconds=float(time_s))).astimezone(zone).strftime("%Y-%m-%d %H:%M")
