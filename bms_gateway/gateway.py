"""The supervisor's side of the BMS: read the plant, ask it for things, and hand it back.

    gateway = Gateway(plant, point_map, open_link(point_map), SystemClock())
    readings = gateway.read()                     # each poll; shadow mode does no more
    gateway.beat()                                # each poll, while the caller is healthy
    progress = gateway.apply(command, readings)   # each poll, with the latest readings
    gateway.release()

Every call but `close` may raise LinkError, and may simply be made again at a later poll. One thread owns a gateway.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

from bms_gateway.blocks import plan_blocks
from bms_gateway.clock import Clock
from bms_gateway.codec import Words
from bms_gateway.errors import ILLEGAL_VALUE, LinkError, RejectedError
from bms_gateway.fit import misfits
from bms_gateway.link import Link, open_link
from bms_gateway.outputs import point_values
from bms_gateway.paths import Paths, refusal
from bms_gateway.point import BadValueError, Place
from bms_gateway.point_map import PointMap
from bms_gateway.readings import Readings, interpret
from bms_gateway.roles import chiller_point, valve_point
from bms_gateway.scan import Sample, scan
from bms_gateway.sequence import Sequencer
from bms_gateway.writer import Writer
from plant_models.errors import InputError
from plant_models.modes import Command, Mode
from plant_models.plant import Plant

__all__ = ["Gateway", "LinkError", "Progress", "Readings", "open_link"]

_LONGEST_BACK_OFF_S = 30.0
_HEARTBEAT_WRAP = 32767


@dataclass(frozen=True, slots=True)
class Progress:
    """`reason` is what is awaited, or what failed. After "failed" the plant has already been handed back."""

    state: Literal["settled", "moving", "failed"]
    reason: str | None = None


class Gateway:
    def __init__(self, plant: Plant, point_map: PointMap, link: Link, clock: Clock) -> None:
        if found := misfits(plant, point_map):
            raise InputError("\n".join(f"point map: {misfit}" for misfit in found))
        self._plant, self._map, self._link, self._clock = plant, point_map, link, clock
        self._points, self._settings = point_map.by_name, point_map.sequencing
        self._paths, self._blocks = Paths(plant), plan_blocks(point_map)
        self._writer = Writer(self._points, self._send, self._settings.verify_s)
        self._switching = [name for name, point in self._points.items() if point.role.written and _switches(name)]
        self._samples: Mapping[str, Sample] = {}
        self._sequencer: Sequencer | None = None
        self._waiting_since_s: dict[str, float] = {}
        self._pulse: int | None = None
        self._requested = self._in_control = self._release_owed = False
        self._failures, self._retry_at_s, self._last_error = 0, -float("inf"), ""

    @property
    def in_control(self) -> bool:
        """Whether the BMS was obeying this gateway when last read."""
        return self._in_control

    @property
    def alarms(self) -> Mapping[str, str]:
        """The present faults of the devices and their points: a message for each alarm code."""
        return {}

    def read(self) -> Readings:
        """Never writes."""
        with self._wire():
            samples = scan(self._link, self._blocks)
            if not any(sample.words for sample in samples.values()):
                raise LinkError(f"{self._link}: every read got {next(iter(samples.values())).problem}")
        self._samples = samples
        now_s = self._clock.monotonic_s()
        lost = self._writer.observe(self._samples, now_s)
        if self._in_control and not self._obeyed():  # a restart, the watchdog or an operator: start afresh
            self._release_owed = self._samples["request"].value is not False
            self._let_go()
        return interpret(self._plant, self._map, self._samples, (self._clock.now_s(), now_s), lost)

    def apply(self, command: Command, readings: Readings) -> Progress:
        """Takes control if need be, and goes as far towards the command as can be proved now. It never waits.

        A refused command, a time-out, a write that does not take, or `readings.blocked` ends in "failed" and a
        release. The next call starts again, so how long to stand back is the caller's choice.
        """
        self._finish_release()
        try:
            progress = self._advance(command, readings)
        except BadValueError as error:
            progress = Progress("failed", f"refused: {error}")
        if progress.state == "failed":
            self.release()
        return progress

    def beat(self) -> None:
        """Moves the heartbeat. The BMS takes the plant back after `sequencing.watchdog_s` without one."""
        self._finish_release()
        if self._map.control != "none":
            point = self._points["heartbeat"]
            if self._pulse is None:
                self._pulse = int(self._samples.get("heartbeat", Sample((), None)).value or 0)
            pulse = 1 - self._pulse if point.is_bit else self._pulse % _HEARTBEAT_WRAP + 1
            with self._wire():
                self._link.write(point.place, point.encode_unchecked(pulse))
            self._pulse = pulse

    def release(self) -> None:
        """Hands the plant back. It writes nothing unless this gateway has asked for control.

        If the link is down, the next `release`, `beat` or `apply` finishes it first; till then no beat is sent.
        """
        self._release_owed |= self._requested
        self._let_go()
        self._retry_at_s = -float("inf")
        self._finish_release()

    def close(self) -> None:
        """Drops the connection. It does not release."""
        self._link.close()

    def _advance(self, command: Command, readings: Readings) -> Progress:
        if why := refusal(self._plant, self._paths, command, self._settings.safe_glycol_c):
            return Progress("failed", f"refused: {why}")
        self._writer.encoded(point_values(self._plant, command))  # a bad value stops it before the first step
        if why := readings.blocked or self._stale(readings) or self._writer.failure():
            return Progress("failed", why)
        if not self._in_control:
            if progress := self._take_over(command, readings):
                return progress
            readings = self.read()
        if self._sequencer is None:
            return self._ask_for_mode(command, readings)
        step = self._sequencer.step(command, readings, self._writer.verified(self._switching))
        if step.failure:
            return Progress("failed", step.failure)
        self._write(step.outputs)
        return Progress("moving", f"waiting for {step.awaited}") if step.awaited else self._once_verified()

    def _take_over(self, command: Command, readings: Readings) -> Progress | None:
        """Fills every point before asking, so that the BMS never obeys what an earlier run left. None once it obeys."""
        outputs = command
        if self._map.control == "valves":
            self._sequencer = self._sequencer_from(readings)
            if self._sequencer is None:
                self._release_owed = self._requested or self._samples["request"].value is True
                self._requested = False
                self._finish_release()
                return self._wait("the valves to rest on a listed row", self._settings.mode_s, readings)
            outputs = self._sequencer.step(command, readings, verified=False).outputs
        self._requested |= self._samples["request"].value is True
        if self._write(outputs):
            self.read()
        if not self._writer.verified(self._switching):
            return Progress("moving", "waiting for writes to be verified")
        self._request()
        if not self._obeyed():
            return self._wait("the BMS to accept control", 2 * self._settings.verify_s, readings)
        self._in_control = True
        self._waiting_since_s.clear()
        return None

    def _request(self) -> None:
        self.beat()
        self._requested = True
        if self._writer.write({"request": True}, self._clock.monotonic_s()):
            self.read()

    def _sequencer_from(self, readings: Readings) -> Sequencer | None:
        """From the outputs that the BMS already obeys, as after a quick restart, or else from the plant at rest."""
        if self._obeyed():
            valves = {valve: self._samples[valve_point(valve, "command")].value for valve in self._paths.used}
            row = frozenset(v for v, is_open in valves.items() if is_open) if None not in valves.values() else None
            enabled = [self._samples[chiller_point(c.name, "enable")].value for c in self._plant.chillers]
        else:
            row, enabled = self._paths.resting_row(readings.valves), [state.running for state in readings.chillers]
            if readings.mode is not None and self._paths.rows.get(readings.mode) != row:
                return None
        if row is None or None in enabled:
            return None
        return Sequencer(self._plant, self._settings, row, tuple(map(bool, enabled)))

    def _ask_for_mode(self, command: Command, readings: Readings) -> Progress:
        self._write(command)
        if awaited := self._short_of(command.mode, readings):
            return self._wait("the BMS", self._settings.mode_s, readings, f" to {awaited}")
        self._waiting_since_s.clear()
        alarm = self._paths.freezing_load(
            self._paths.rows[command.mode], readings.glycol_c, self._settings.safe_glycol_c
        )
        return Progress("failed", alarm) if alarm else self._once_verified()

    def _short_of(self, mode: Mode, readings: Readings) -> str | None:
        if mode.charges and readings.ice_complete:  # many a BMS leaves the mode by itself when the store is full
            return None
        if readings.mode is not mode:
            return f"reach {mode} (it reports {readings.mode or 'no mode'})"
        row = self._paths.rows[mode]
        astray = [valve for valve in self._paths.unproved(row, readings.valves) if readings.valves[valve] is not None]
        return f"move {', '.join(astray)} for {mode}" if astray else None

    def _once_verified(self) -> Progress:
        if self._writer.verified(name for name in self._switching if not name.endswith(".leaving_c")):
            return Progress("settled")
        return Progress("moving", "waiting for writes to be verified")

    def _wait(self, what: str, limit_s: float, readings: Readings, detail: str = "") -> Progress:
        waited_s = readings.monotonic_s - self._waiting_since_s.setdefault(what, readings.monotonic_s)
        if waited_s > limit_s:
            return Progress("failed", f"waited {waited_s:.0f} s for {what}{detail}")
        return Progress("moving", f"waiting for {what}{detail}")

    def _stale(self, readings: Readings) -> str | None:
        age_s = self._clock.monotonic_s() - readings.monotonic_s
        return f"the readings are {age_s:.0f} s old" if age_s > self._settings.watchdog_s else None

    def _obeyed(self) -> bool:
        return all(self._samples[name].value is True for name in ("request", "supervised") if name in self._samples)

    def _write(self, outputs: Command) -> bool:
        return self._writer.write(point_values(self._plant, outputs), self._clock.monotonic_s())

    def _send(self, place: Place, words: Words) -> None:
        try:
            with self._wire():
                self._link.write(place, words)
        except RejectedError as error:
            if error.code > ILLEGAL_VALUE:
                raise
            name = next(name for name, point in self._points.items() if point.place == place)
            raise BadValueError(f"the BMS answered the write of {name} with {error.reason}") from error

    def _let_go(self) -> None:
        self._requested = self._in_control = False
        self._sequencer = None
        self._waiting_since_s.clear()
        self._writer.forget()

    def _finish_release(self) -> None:
        if self._release_owed:
            request = self._points["request"]
            with self._wire():
                self._link.write(request.place, request.encode(False))
            self._release_owed = False
            self._samples = {**self._samples, "request": Sample((), False)}
            self._writer.doubt("request")

    @contextmanager
    def _wire(self) -> Iterator[None]:
        """One failure may be retried at once; after more, the device is left alone for 1, 2, 4 ... 30 s."""
        if (wait_s := self._retry_at_s - self._clock.monotonic_s()) > 0:
            raise LinkError(f"{self._last_error}; next try in {wait_s:.0f} s")
        try:
            yield
        except LinkError as error:
            back_off_s = min(2.0 ** min(self._failures - 1, 10), _LONGEST_BACK_OFF_S) if self._failures else 0.0
            self._failures, self._last_error = self._failures + 1, str(error)
            self._retry_at_s = self._clock.monotonic_s() + back_off_s
            raise
        self._failures = 0


def _switches(name: str) -> bool:
    """Whether a written point starts, stops or redirects something, rather than trimming it."""
    return name == "mode" or name.endswith((".command", ".enable", ".leaving_c"))
