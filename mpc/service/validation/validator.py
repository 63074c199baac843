"""Runs the checks in order, so that each sees only what the earlier ones have let through."""

from collections.abc import Mapping
from dataclasses import dataclass

from bms_gateway.point_map import PointMap
from bms_gateway.readings import Readings, revised
from mpc.service.storage.recent import RecentHistory
from mpc.service.validation.chillers import ChillerCheck
from mpc.service.validation.counters import CounterCheck
from mpc.service.validation.freshness import FreshnessCheck
from mpc.service.validation.heat_balance import HeatBalanceCheck
from mpc.service.validation.limits import LimitCheck
from mpc.service.validation.poll import Expected, Poll, Verdict
from mpc.service.validation.site_power import SitePowerCheck
from mpc.service.validation.switches import CoolingCallCheck, IceCompleteCheck
from mpc.site.plant_file import Site

_LONGEST_TIME_IN_DOUBT_S = 2400.0


@dataclass(frozen=True)
class Checked:
    """A poll after its checks. `readings` holds only what is believed, and `raw` what the BMS said."""

    raw: Readings
    readings: Readings
    verdicts: Mapping[str, Verdict]  # by point; one that is not here is good, or has no reading
    alarming: Mapping[str, Verdict]  # those that have stood long enough to tell the operator
    elapsed_s: float  # since the poll before
    is_still: bool  # no analogue value has moved lately
    ends_a_charge: bool
    load_is_confirmed: bool
    chiller_may_have_stopped: bool


class Validator:
    def __init__(self, site: Site, point_map: PointMap, history: RecentHistory) -> None:
        plant = self._plant = site.plant
        self._freshness, self._ice_complete = (
            FreshnessCheck(plant, point_map, site.service.stale_s),
            IceCompleteCheck(plant),
        )
        self._checks = (
            self._freshness,
            CounterCheck(plant, point_map),
            LimitCheck(plant, point_map),
            ChillerCheck(plant),
            HeatBalanceCheck(plant, point_map),
            self._ice_complete,
            CoolingCallCheck(plant),
            SitePowerCheck(plant, history),
        )
        self._read_at_s = -float("inf")
        self._in_doubt: dict[str, tuple[Verdict, float]] = {}  # the latest verdict, and the time that counts against it

    def check(self, raw: Readings, expected: Expected) -> Checked:
        poll = Poll(raw, expected, raw.monotonic_s - self._read_at_s, dict(raw.values))
        self._read_at_s = raw.monotonic_s
        for check in self._checks:
            check.judge(poll)
        readings = revised(raw, self._plant, poll.values)
        return Checked(
            raw,
            readings,
            poll.verdicts,
            self._alarming(poll),
            poll.elapsed_s,
            self._freshness.is_still,
            self._ice_complete.ends_a_charge,
            poll.load_is_confirmed,
            poll.chiller_may_have_stopped,
        )

    def _alarming(self, poll: Poll) -> dict[str, Verdict]:
        """Time in doubt counts against a point and time in good standing for it, so that flicker alarms once."""
        alarming = {}
        for name in {*self._in_doubt, *poll.verdicts}:
            verdict, doubt_s = self._in_doubt.pop(name, (poll.verdicts.get(name), None))
            verdict = poll.verdicts.get(name, verdict)
            assert verdict is not None
            step_s = min(poll.elapsed_s, _LONGEST_TIME_IN_DOUBT_S) * (1 if name in poll.verdicts else -1)
            doubt_s = 0.0 if doubt_s is None else min(doubt_s + step_s, 1.5 * verdict.patience_s)
            if name in poll.verdicts or doubt_s > 0:
                self._in_doubt[name] = verdict, max(doubt_s, 0.0)
                if doubt_s >= verdict.patience_s:
                    alarming[name] = verdict
        return alarming
