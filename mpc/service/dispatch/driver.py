"""The only part that writes to the BMS: it takes the plant, keeps the heartbeat moving, and hands the plant back."""

import logging
import math
from collections import deque
from contextlib import suppress

from bms_gateway.clock import Clock
from bms_gateway.gateway import Gateway, LinkError
from bms_gateway.point_map import PointMap
from mpc.service.sensing.observer import Sample
from mpc.service.storage.database import Database
from mpc.service.storage.records import SERVICE, Author, audit, command_given
from mpc.site.plant_file import Site
from plant_models.modes import Command

log = logging.getLogger("ice_mpc")

_WARM_SUPPLY_K = 2.5
_WARM_SUPPLY_S = 900.0
_DROPS_BORNE = 3  # within `retry_s`


class Driver:
    def __init__(self, site: Site, point_map: PointMap, gateway: Gateway, clock: Clock, database: Database) -> None:
        self._site, self._gateway, self._clock, self._database = site, gateway, clock, database
        self._patience_s = point_map.sequencing.mode_s
        setpoints_c = (site.plant.loop.supply_c, *(chiller.leaving_c for chiller in site.plant.chillers))
        self._warmest_c = site.service.warmest_supply_c or max(setpoints_c) + _WARM_SUPPLY_K
        self._asked: Command | None = None
        self._had_control = self._release_owed = False
        self._failure, self._retry_at_s = "", -math.inf
        self._warm_s, self._checked_at_s = 0.0, clock.monotonic_s()
        self._drops_s: deque[float] = deque(maxlen=_DROPS_BORNE)
        self.settled = False
        self.why = "the service is starting"

    @property
    def applied(self) -> Command | None:
        """What the BMS is obeying."""
        return self._asked if self._gateway.in_control else None

    @property
    def standing_back(self) -> str | None:
        return self._failure if self._clock.monotonic_s() < self._retry_at_s else None

    def try_again(self) -> None:
        self._retry_at_s = -math.inf

    def check(self, sample: Sample) -> bool:
        """Looks at a new reading for signs that the plant is not following. True if the BMS has dropped control."""
        readings = sample.readings
        if self._had_control and not self._gateway.in_control and not readings.blocked:
            self._drops_s.append(readings.monotonic_s)
            self.hand_back("the BMS stopped obeying, as after a restart")
            if (
                len(self._drops_s) == _DROPS_BORNE
                and readings.monotonic_s - self._drops_s[0] < self._site.service.retry_s
            ):
                self.give_up("the BMS keeps taking the plant back")
            return True
        if failure := self._warm_supply(sample) or self._unheeding_chiller(sample):
            self.give_up(failure)
        return False

    def drive(self, command: Command, source: str, sample: Sample) -> None:
        if command != self._asked:
            self._asked = command
            self._database.add(command_given(self._clock.now_s(), source, command))
            self._database.flush()  # the record comes before the act
        self._release_owed, self.settled = True, False
        progress = self._gateway.apply(command, sample.readings)
        if progress.state == "failed":
            return self.give_up(progress.reason or "the plant did not follow")
        self._gateway.beat()
        self.settled = progress.state == "settled"
        self.why = progress.reason or "control is set to auto"
        if self._gateway.in_control and not self._had_control:
            self._had_control = True
            self._note("took control", "")
        return None

    def show_life(self) -> None:
        """For while the BMS is not obeying anyway: some give their enable only to a moving heartbeat."""
        self._gateway.beat()

    def give_up(self, why: str) -> None:
        self._failure, self._retry_at_s = why, self._clock.monotonic_s() + self._site.service.retry_s
        self.hand_back(why)

    def hand_back(self, why: str) -> None:
        """Writes nothing unless control was asked for. If the link is down, the BMS's watchdog does the same."""
        self.why = why
        if self._asked is not None:
            self._database.add(command_given(self._clock.now_s(), "release", None))
        if self._had_control:
            self._note("handed back", why)
        self._asked, self._had_control, self.settled, self._warm_s = None, False, False, 0.0
        if self._release_owed:
            with suppress(LinkError):
                self._gateway.release()
                self._release_owed = False

    def _note(self, action: str, detail: str) -> None:
        log.info("%s%s", action, detail and f": {detail}")
        self._database.add(audit(self._clock.now_s(), Author(SERVICE), action, detail))

    def _warm_supply(self, sample: Sample) -> str | None:
        """The last guard of comfort, whatever the load meter and the model say."""
        supply_c, now_s = sample.readings.supply_c, sample.readings.monotonic_s
        elapsed_s, self._checked_at_s = min(now_s - self._checked_at_s, self._site.service.stale_s), now_s
        has_load = sample.observation.cooling_kw > 0.02 * self._site.plant.rated_kw
        is_warm = self.applied is not None and has_load and supply_c is not None and supply_c > self._warmest_c
        self._warm_s = max(self._warm_s + (elapsed_s if is_warm else -elapsed_s / 2), 0.0)  # a brief dip resets nothing
        if self._warm_s < _WARM_SUPPLY_S:
            return None
        return f"the chilled water has been above {self._warmest_c:g} C for {_WARM_SUPPLY_S / 60:g} minutes"

    def _unheeding_chiller(self, sample: Sample) -> str | None:
        if self.applied is None or not self.settled:
            return None
        for chiller, asked in zip(self._site.plant.chillers, self.applied.chillers, strict=True):
            lightly_loaded = asked.on and asked.cooling_kw < chiller.min_part_load * chiller.capacity_kw
            excused = lightly_loaded or (self.applied.mode.charges and sample.readings.ice_complete)
            if sample.unheeded_s.get(chiller.name, 0.0) > self._patience_s and not excused:
                return f"chiller {chiller.name} did not {'start' if asked.on else 'stop'}"
        return None
