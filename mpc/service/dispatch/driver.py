"""The only part that writes to the BMS: it takes the plant, keeps the heartbeat moving, and hands the plant back."""

import logging
import math
from collections import deque
from contextlib import suppress

from bms_gateway.clock import Clock
from bms_gateway.gateway import Gateway, LinkError
from mpc.service.sensing.observer import Sample
from mpc.service.storage.database import Database
from mpc.service.storage.records import SERVICE, Author, audit, command_given
from mpc.site.plant_file import Site
from plant_models.modes import Command

log = logging.getLogger("ice_mpc")

_LOSSES_BORNE, _LOSSES_WITHIN_S = 3, 3600.0
_LONGEST_WAIT_S = 8 * 3600.0
_NOTABLE = 0.02  # a smaller change of a setpoint is not recorded
_FORGIVEN_S = 6 * 3600.0  # of control without a failure


class Driver:
    def __init__(self, site: Site, gateway: Gateway, clock: Clock, database: Database) -> None:
        self._site, self._gateway, self._clock, self._database = site, gateway, clock, database
        self._asked: Command | None = None
        self._recorded: Command | None = None
        self._had_control = False
        self._failure, self._retry_at_s = "", -math.inf
        self._wait_s, self._took_at_s = 0.0, math.inf
        self._losses_s: deque[float] = deque(maxlen=_LOSSES_BORNE)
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
        """Ends any wait, and forgets the failures that led to it."""
        self._retry_at_s, self._wait_s = -math.inf, 0.0
        self._losses_s.clear()

    def check(self, sample: Sample) -> bool:
        """Whether a new reading shows that the BMS has dropped control."""
        if self._had_control and not self._gateway.in_control and not sample.readings.blocked:
            self.let_go("the BMS stopped obeying, as after a restart")
            return True
        return False

    def drive(self, command: Command, source: str, sample: Sample) -> None:
        self._asked = command
        if self._recorded is None or _differs(command, self._recorded):
            self._recorded = command
            self._database.add(command_given(self._clock.now_s(), source, command))
            self._database.flush()  # the record comes before the act
        self.settled = False
        progress = self._gateway.apply(command, sample.readings)
        if progress.state == "failed":
            return self.give_up(progress.reason or "the plant did not follow")
        self._gateway.beat()
        self.settled = progress.state == "settled"
        self.why = progress.reason or "control is set to auto"
        if self._gateway.in_control and not self._had_control:
            self._had_control, self._took_at_s = True, self._clock.monotonic_s()
            self._note("took control", "")
        return None

    def show_life(self) -> None:
        """For while the BMS is not obeying anyway: some give their enable only to a moving heartbeat."""
        self._gateway.beat()

    def let_go(self, why: str) -> None:
        """Hands back for a cause that may pass at once. Only when that keeps happening is there a wait."""
        now_s, losses_s = self._clock.monotonic_s(), self._losses_s
        if self._had_control:
            losses_s.append(now_s)
            if len(losses_s) == _LOSSES_BORNE and now_s - losses_s[0] < _LOSSES_WITHIN_S + 2 * self._wait_s:
                return self.give_up(f"control keeps being lost, most lately because {why}")
        return self.hand_back(why)

    def give_up(self, why: str) -> None:
        """Hands back, and waits `retry_s`. The wait doubles with each failure, until control has held for hours."""
        now_s, first_s = self._clock.monotonic_s(), self._site.service.retry_s
        if self._had_control and now_s - self._took_at_s > _FORGIVEN_S:
            self._wait_s = 0.0
        if self.standing_back is None:
            self._wait_s = max(min(2 * self._wait_s, _LONGEST_WAIT_S), first_s)
        self._failure, self._retry_at_s = why, now_s + self._wait_s
        self.hand_back(why)

    def hand_back(self, why: str) -> None:
        """Writes nothing unless control was asked for. If the link is down, the BMS's watchdog does the same."""
        self.why = why
        if self._asked is not None:
            self._database.add(command_given(self._clock.now_s(), "release", None))
        if self._had_control:
            self._note("handed back", why)
        self._asked, self._recorded, self._had_control, self.settled = None, None, False, False
        with suppress(LinkError):
            self._gateway.release()

    def _note(self, action: str, detail: str) -> None:
        log.info("%s%s", action, detail and f": {detail}")
        self._database.add(audit(self._clock.now_s(), Author(SERVICE), action, detail))


def _differs(command: Command, before: Command) -> bool:
    def figures(its: Command) -> list[float]:
        switches = [*(asked.on for asked in its.chillers), its.absorption_on, its.heater_on]
        return [
            *switches,
            *(asked.limit_kw for asked in its.chillers),
            its.melt_kw,
            its.charge_kw,
            its.condenser_c or 0,
        ]

    pairs = zip(figures(command), figures(before), strict=True)
    return command.mode is not before.mode or not all(math.isclose(a, b, rel_tol=_NOTABLE) for a, b in pairs)
