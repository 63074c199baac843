"""Polls several devices at once, so that one that is dead or slow holds up no other."""

import math
import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

from bms_gateway.clock import Clock
from bms_gateway.codec import Words
from bms_gateway.errors import LinkError
from bms_gateway.point import Point
from bms_gateway.scan import Device, Sample

_LONGEST_BACK_OFF_S = 30.0
# How long a poll waits, in real time: for a first answer, for a device that kept up last time, and for one that did not
_FIRST_WAIT_S, _PROMPT_WAIT_S, _LAGGING_WAIT_S = 1.0, 0.25, 0.05
Result = TypeVar("Result")


class PolledDevice:
    """A device, with its latest samples, its back-off and a thread for the calls that must not be waited for.

    A `paces` device is waited for in full while it answers, in the caller's thread. Any other is given a moment, and
    its answer is otherwise collected at a later poll. One thread owns this object.
    """

    def __init__(self, device: Device, clock: Clock, max_age_s: float, *, paces: bool, alone: bool) -> None:
        self.device = device
        self._clock, self._max_age_s, self._paces, self._alone = clock, max_age_s, paces, alone
        self._thread = ThreadPoolExecutor(1, "ice-mpc device")
        self._scan: Future[dict[str, Sample]] | None = None
        self._write: tuple[Hashable, Future[None]] | None = None
        self._written_since_scan: set[str] = set()
        self._samples: dict[str, Sample] = {}
        self._news: dict[str, Sample] = {}
        self._began_s = self._sampled_s = self._answered_s = clock.monotonic_s()
        self._wait_s = _FIRST_WAIT_S
        self._failures, self._retry_at_s, self._last_error = 0, -math.inf, ""
        self.error: str | None = f"{device}: it has not answered yet"  # why there are no samples

    @property
    def samples(self) -> Mapping[str, Sample]:
        if self.error is None:
            return self._samples
        return dict.fromkeys((point.name for point in self.device.points), Sample((), None, self.error))

    @property
    def silent_s(self) -> float:
        """How long it is since it last answered a scan, if it has no samples now; otherwise 0."""
        return 0.0 if self.error is None else self._clock.monotonic_s() - self._answered_s

    @property
    def is_lost(self) -> bool:
        """Whether it is time for an alarm. One lost reply is borne in silence."""
        return self.error is not None and (self._failures > 1 or self.silent_s > self._max_age_s)

    def begin_scan(self) -> None:
        self._news = {}
        self._collect_scan()
        if self._scan is None and not self._is_inline() and not self._is_backing_off():
            self._note_start()
            self._scan = self._thread.submit(self._scanned)

    def finish_scan(self, since_s: float) -> Mapping[str, Sample]:
        """The samples that are news: those that came in during this poll, and were read after the last write."""
        if self._scan is not None:
            wait([self._scan], max(since_s + self._wait_s - time.monotonic(), 0.0))
            self._wait_s = _PROMPT_WAIT_S if self._scan.done() and not self._scan.exception() else _LAGGING_WAIT_S
            self._collect_scan()
        elif self._is_inline() and not self._is_backing_off():
            self._note_start()
            self._take(self._scanned)
        elif not self._news:
            self.error = self._last_error
        if self.error is None and not self._news and self._clock.monotonic_s() - self._sampled_s > self._max_age_s:
            self.error = f"{self.device}: it answers too slowly"
        return self._news

    def write(self, point: Point, words: Words) -> None:
        self._send((point.name, words), [point], lambda: self.device.write(point, words))

    def relinquish(self, points: Sequence[Point]) -> None:
        self._send(tuple(point.name for point in points), points, lambda: self.device.relinquish(points))

    def try_at_once(self) -> None:
        self._retry_at_s = -math.inf

    def close(self) -> None:
        """Waits for what has been sent, which may be a hand-back."""
        self._thread.shutdown()
        self.device.close()

    def _scanned(self) -> dict[str, Sample]:
        samples = self.device.scan()
        if not any(sample.words for sample in samples.values()):
            raise LinkError(f"{self.device}: every read got {next(iter(samples.values())).problem}")
        return samples

    def _note_start(self) -> None:
        self._began_s, self._written_since_scan = self._clock.monotonic_s(), set()

    def _collect_scan(self) -> None:
        if self._scan is not None and self._scan.done():
            scan, self._scan = self._scan, None
            self._take(scan.result)

    def _take(self, scan: Callable[[], dict[str, Sample]]) -> None:
        try:
            self._samples = self._news = self._counted(scan)
        except LinkError as error:
            self.error = str(error)
            return
        self.error, self._sampled_s, self._answered_s = None, self._began_s, self._clock.monotonic_s()
        if self._written_since_scan:
            self._news = {name: s for name, s in self._samples.items() if name not in self._written_since_scan}
        else:
            self._write = None

    def _send(self, key: Hashable, points: Sequence[Point], send: Callable[[], None]) -> None:
        """Raises LinkError while the device has yet to answer. The same call, made again, takes up that answer."""
        if self._write is None or self._write[0] != key:
            if self._is_backing_off():
                raise LinkError(f"{self._last_error}; next try in {self._retry_at_s - self._clock.monotonic_s():.0f} s")
            self._written_since_scan.update(point.name for point in points)
            if self._is_inline():
                return self._counted(send)
            self._write = key, self._queued(send)
        sending = self._write[1]
        if not wait([sending], _LAGGING_WAIT_S if self._failures else _PROMPT_WAIT_S).done:
            raise LinkError(f"{self.device}: it has yet to answer a write")
        self._write = None
        return self._counted(sending.result)

    def _queued(self, send: Callable[[], None]) -> Future[None]:
        if self._write is not None:
            self._write[1].cancel()  # it has been overtaken, and must not pile up behind a slow device
        return self._thread.submit(send)

    def _counted(self, call: Callable[[], Result]) -> Result:
        """One failure may be retried at once; after more, the device is left alone for 1, 2, 4 ... 30 s."""
        try:
            result = call()
        except LinkError as error:
            back_off_s = min(2.0 ** min(self._failures - 1, 10), _LONGEST_BACK_OFF_S) if self._failures else 0.0
            self._failures, self._last_error = self._failures + 1, str(error)
            self._retry_at_s = self._clock.monotonic_s() + back_off_s
            raise
        self._failures = 0
        return result

    def _is_backing_off(self) -> bool:
        return self._clock.monotonic_s() < self._retry_at_s

    def _is_inline(self) -> bool:
        busy: list[Future[Any] | None] = [self._scan, self._write and self._write[1]]
        return self._alone or (self._paces and self._failures < 2 and not any(busy))


class Poller:
    """All the devices of a map. `pacer` is the one with the heartbeat, if there is one."""

    def __init__(self, devices: Mapping[str, Device], pacer: str | None, clock: Clock, max_age_s: float) -> None:
        self.devices = {
            name: PolledDevice(device, clock, max_age_s, paces=name == pacer, alone=len(devices) == 1)
            for name, device in sorted(devices.items(), key=lambda pair: pair[0] != pacer)
        }

    def scan(self) -> tuple[dict[str, Sample], dict[str, Sample]]:
        """Every point's latest sample, and those of them that are news."""
        began_s = time.monotonic()
        for device in self.devices.values():
            device.begin_scan()
        samples: dict[str, Sample] = {}
        news: dict[str, Sample] = {}
        for device in self.devices.values():
            news |= device.finish_scan(began_s)
            samples |= device.samples
        return samples, news

    def failure(self, names: Sequence[str]) -> str:
        """What is wrong with these devices. Each is named, unless the map has only one."""
        if len(self.devices) == 1:
            return str(self.devices[names[0]].error)
        return "; ".join(f"{name} ({self.devices[name].error})" for name in names)

    def close(self) -> None:
        for device in self.devices.values():
            device.close()
