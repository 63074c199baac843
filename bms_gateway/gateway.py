"""The supervisor's side of the BMS: read the plant, ask it for things, and hand it back.

    gateway = Gateway(plant, point_map, open_link(point_map), SystemClock())
    readings = gateway.read()                     # each poll; shadow mode does no more
    gateway.beat()                                # each poll, while the caller is healthy
    progress = gateway.apply(command, readings)   # each poll, with the latest readings
    gateway.release()

Every call but `close` may raise LinkError, and may simply be made again at a later poll. One thread owns a gateway.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

from bms_gateway.clock import Clock
from bms_gateway.codec import Words
from bms_gateway.devices.polling import Poller
from bms_gateway.devices.priorities import Priorities
from bms_gateway.errors import LinkError, RefusedError
from bms_gateway.fit import misfits
from bms_gateway.link import Link, Wire, devices_of, open_link
from bms_gateway.outputs import point_values
from bms_gateway.paths import Paths, refusal
from bms_gateway.point import BadValueError, Point, Value
from bms_gateway.point_map import PointMap
from bms_gateway.readings import Readings, interpret
from bms_gateway.roles import chiller_point, valve_point
from bms_gateway.scan import Sample
from bms_gateway.sequence import Sequencer
from bms_gateway.writer import Writer
from plant_models.errors import InputError
from plant_models.modes import Command, Mode
from plant_models.plant import Plant

__all__ = ["Gateway", "LinkError", "Progress", "Readings", "open_link"]

_HEARTBEAT_WRAP = 32767
_A_WRITE = "a write"
_SCAN_S = 10.0  # in which a BMS's program is sure to have seen a change


@dataclass(frozen=True, slots=True)
class Progress:
    """How far a command has got. `reason` is what is awaited or what failed; "failed" has handed the plant back."""

    state: Literal["settled", "moving", "failed"]
    reason: str | None = None


class _UnsentError(LinkError):
    """A write to a device other than the heartbeat's has not gone through."""


class Gateway:
    """The plant as the supervisor sees and commands it, whichever devices and protocols carry its points."""

    def __init__(self, plant: Plant, point_map: PointMap, link: Link | Wire, clock: Clock) -> None:
        if found := misfits(plant, point_map):
            raise InputError("\n".join(f"point map: {misfit}" for misfit in found))
        self._plant, self._map, self._clock = plant, point_map, clock
        self._points, self._settings = point_map.by_name, point_map.sequencing
        self._main = None if point_map.control == "none" else self._points["heartbeat"].device
        # Polls are at most a third of the watchdog's time apart, so a slow device may be one poll behind.
        devices = devices_of(link, point_map)
        self._poller = Poller(devices, self._main, clock, max_age_s=self._settings.watchdog_s / 2)
        self._paths, self._priorities = Paths(plant), Priorities(point_map)
        self._commanded = {point.device for point in self._points.values() if point.role.written}
        self._writer = Writer(self._points, self._send, self._settings.verify_s)
        self._switching = [name for name, point in self._points.items() if point.role.written and _switches(name)]
        self._samples: Mapping[str, Sample] = {}
        self._sequencer: Sequencer | None = None
        self._waiting_since_s: dict[str, float] = {}
        self._unsent: str | None = None
        self._pulse: int | None = None
        self._ask_from_s, self._beat_s = -math.inf, clock.monotonic_s()
        self._requested = self._in_control = self._release_owed = False

    @property
    def in_control(self) -> bool:
        """Whether the BMS was obeying this gateway when last read."""
        return self._in_control

    @property
    def alarms(self) -> Mapping[str, str]:
        """The present faults of the devices and their points: a message for each alarm code."""
        devices, overrides = self._poller.devices, self._priorities.overrides
        lost = [name for name, device in devices.items() if device.is_lost] if len(devices) > 1 else []
        alarms = {
            "device_lost": lost and f"No readings are coming from {self._poller.failure(lost)}.",
            "point_overridden": overrides and f"ice-mpc is outranked, and yields until that is released: {overrides}.",
            "stale_priorities": self._priorities.stale_alarm(self._clock.monotonic_s()),
        }
        return {code: message for code, message in alarms.items() if message}

    @property
    def simulated(self) -> bool:
        """Whether any device has said that it is ice-mpc's simulator."""
        return any(polled.device.simulated for polled in self._poller.devices.values())

    def read(self) -> Readings:
        """The plant as it is now. It never writes."""
        samples, news = self._poller.scan()
        now_s = self._clock.monotonic_s()
        lost = self._writer.observe(news, now_s)
        self._priorities.observe(news)
        self._check_reached()
        self._samples = samples
        if self._in_control and not self._obeyed():  # a restart, the watchdog or an operator: start afresh
            self._release_owed = self._samples["request"].value is not False
            self._let_go()
        readings = interpret(self._plant, self._map, self._samples, (self._clock.now_s(), now_s), lost)
        why = None if readings.blocked else self._blocked()
        return replace(readings, blocked=why) if why else readings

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
        except _UnsentError as error:
            progress = self._wait(_A_WRITE, self._settings.verify_s, readings, f" to {error}")
        if progress.state == "failed":
            self._let_go_of_everything()
            with suppress(LinkError):  # the caller's own `release` sees to what is left
                self._relinquish()
        return progress

    def beat(self) -> None:
        """Moves the heartbeat. The BMS takes the plant back after `sequencing.watchdog_s` without one."""
        self._finish_release()
        if self._map.control != "none":
            point = self._points["heartbeat"]
            if self._pulse is None:
                self._pulse = int(self._samples.get("heartbeat", Sample((), None)).value or 0)
            pulse = 1 - self._pulse if point.is_bit else self._pulse % _HEARTBEAT_WRAP + 1
            self._priorities.claim(["heartbeat"])
            self._beat_s = self._clock.monotonic_s()
            self._poller.devices[point.device].write(point, point.encode_unchecked(pulse))
            self._pulse = pulse

    def release(self) -> None:
        """Hands the plant back, and relinquishes every BACnet point. It writes nothing unless this gateway has written.

        If the link is down, the next `release`, `beat` or `apply` clears `request` first; till then no beat is sent.
        """
        try:
            self._let_go_of_everything()
        except LinkError:
            if self._clock.monotonic_s() - self._beat_s > self._settings.watchdog_s:  # the BMS has let go by itself
                with suppress(LinkError):
                    self._relinquish()
            raise
        self._relinquish()

    def clear_stale_priorities(self) -> None:
        """Relinquishes what an earlier run left set. Call it at each poll in `auto`, after `read`, and never in shadow.

        What the BMS still obeys is left for `verify_s`, so that a quick restart can carry on without a hand-back.
        """
        stale = self._priorities.stale if self._main else set()
        excused = self._priorities.excuse(stale, self._clock.monotonic_s())
        if stale and (self._in_control or not self._obeyed() or not excused):
            self._priorities.owed |= stale
            if "request" in stale:
                self._release_owed = True
                self._let_go()
        if self._priorities.owed:
            self._finish_release()
            with suppress(LinkError):  # a dead device must not cost the poll
                self._relinquish()

    def close(self) -> None:
        """Drops the connections. It does not release."""
        self._poller.close()

    def _check_reached(self) -> None:
        """Raises LinkError if no device answers, or for `verify_s` if the heartbeat's does not: one lost reply from
        it must not look as if the BMS had withdrawn its enable.
        """
        devices = self._poller.devices
        silent = [name for name, device in devices.items() if device.error]
        main_is_late = self._requested and self._main in silent
        if len(silent) == len(devices) or (
            main_is_late and devices[str(self._main)].silent_s <= self._settings.verify_s
        ):
            raise LinkError(self._poller.failure(silent))

    def _blocked(self) -> str | None:
        if overrides := self._priorities.overrides:
            return overrides
        for name in sorted(self._commanded):
            device = self._poller.devices[name]
            if device.error and (device.silent_s > self._settings.verify_s or not self._in_control):
                return f"device {name}, which takes commands, does not answer"
        return None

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
                return self._wait("the valves to rest on a listed row, with flow", self._settings.mode_s, readings)
            outputs = self._sequencer.step(command, readings, verified=False).outputs
        self._requested |= self._samples["request"].value is True
        if self._write(outputs):
            self.read()
        if not self._writer.verified(self._switching):
            return Progress("moving", "waiting for writes to be verified")
        if self._clock.monotonic_s() < self._ask_from_s:
            return Progress("moving", "waiting for the BMS to see that the last request has ended")
        self._request()
        if not self._obeyed():
            return self._wait("the BMS to accept control", 2 * self._settings.verify_s, readings)
        self._in_control = True
        self._waiting_since_s.clear()
        return None

    def _request(self) -> None:
        self.beat()
        self._requested = True
        if self._write_values({"request": True}):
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
            loop_runs = any(on and chiller.makes_ice for on, chiller in zip(enabled, self._plant.chillers, strict=True))
            if loop_runs and readings.flow_proof is False:  # taking over would stop that chiller at once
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
        return self._write_values(point_values(self._plant, outputs))

    def _write_values(self, values: Mapping[str, Value]) -> bool:
        self._priorities.claim(values)
        sent = self._writer.write(values, self._clock.monotonic_s())
        self._waiting_since_s.pop(_A_WRITE, None)
        return sent

    def _send(self, point: Point, words: Words) -> None:
        device = point.device
        try:
            self._poller.devices[device].write(point, words)
        except RefusedError as error:
            raise BadValueError(f"the BMS answered the write of {point.name} with {error.reason}") from error
        except LinkError as error:
            if device == self._main:
                raise
            self._unsent = point.name
            raise _UnsentError(f"{point.name} on device {device}") from error
        if point.name == self._unsent:
            self._waiting_since_s.pop(_A_WRITE, None)

    def _let_go_of_everything(self) -> None:
        self._release_owed |= self._requested
        if self._priorities.give_up(stale_too=self._requested):
            for device in self._poller.devices.values():
                device.try_at_once()
        self._let_go()
        if self._release_owed:
            self._poller.devices[str(self._main)].try_at_once()
        self._finish_release()

    def _let_go(self) -> None:
        self._requested = self._in_control = False
        self._sequencer = None
        self._waiting_since_s.clear()
        self._writer.forget()

    def _finish_release(self) -> None:
        if self._release_owed:
            request = self._points["request"]
            if self._samples.get("request", Sample((), None)).value is True and not self._obeyed():
                self._ask_from_s = self._clock.monotonic_s() + _SCAN_S  # this BMS waits to see it go off and on
            self._priorities.owed |= {"request"} if request.place.is_object else set()
            self._poller.devices[request.device].write(request, request.encode(False))
            self._release_owed = False
            self._samples = {**self._samples, "request": Sample((), False)}
            self._writer.doubt("request")

    def _relinquish(self) -> None:
        """Tries every device, and then raises the last LinkError."""
        failure = None
        for polled in self._poller.devices.values() if self._priorities.owed else ():
            points = [point for point in polled.device.points if point.name in self._priorities.owed]
            for point in points:
                self._writer.doubt(point.name)
            try:
                if points:
                    polled.relinquish(points)
                    self._priorities.relinquished([point.name for point in points], self._clock.monotonic_s())
            except LinkError as error:
                failure = error
        if failure:
            raise failure


def _switches(name: str) -> bool:
    """Whether a written point starts, stops or redirects something, rather than trimming it."""
    return name == "mode" or name.endswith((".command", ".enable", ".leaving_c"))
