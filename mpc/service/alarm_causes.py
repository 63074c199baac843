"""The alarms that follow from one poll's readings, each as a code and a message."""

import math
from collections import defaultdict
from collections.abc import Iterator

from bms_gateway.fit import blind_spots
from bms_gateway.point_map import PointMap
from mpc.control.inputs import Ahead
from mpc.service.dispatch.dispatcher import Advice, event_caps_kw
from mpc.service.sensing.comfort import warmest_supply_c
from mpc.service.sensing.observer import Sample
from mpc.site.plant_file import Site

Cause = tuple[str, str]
_MOST_NAMED = 6


class ReadingAlarms:
    def __init__(self, site: Site, point_map: PointMap) -> None:
        self._limit_c = warmest_supply_c(site)
        self._has_ice_sensor = bool({"soc", "stored_kwh"} & point_map.points.keys())
        self._unseen = "; ".join(spot.text for spot in blind_spots(site.plant, point_map) if spot.risks_comfort)

    def in_any_mode(self, sample: Sample) -> Iterator[Cause]:
        readings = sample.readings
        waited_for = sample.checked.verdicts.keys() - sample.checked.alarming.keys()
        is_still_counting = any(sample.checked.verdicts[name].quality == "missing" for name in waited_for)
        if sample.lacking and not is_still_counting:
            yield "readings_stale", f"There is no believable reading of {sample.lacking}."
        if readings.problems:
            yield "bad_points", f"These points have no valid reading: {', '.join(sorted(readings.problems))}."
        if sample.checked.alarming:
            yield "doubtful_readings", _doubts(sample)
        if sample.sensor != "good" and self._has_ice_sensor:
            yield "ice_sensor", f"The ice sensor is {sample.sensor}; the inventory comes from the energy balance."
        if sample.faulted:
            yield "chiller_fault", f"Faulted, and left out of the plan: {', '.join(sorted(sample.faulted))}."

    def in_auto(self, sample: Sample, advice: Advice | None, ahead: Ahead) -> Iterator[Cause]:
        if sample.readings.blocked:
            yield "control_blocked", f"Control is set to auto, but {sample.readings.blocked}."
        if self._unseen:
            yield "blind_spots", f"With this point map, {self._unseen}."
        if sample.comfort.is_warm:
            yield "building_warm", f"The chilled water is above {self._limit_c:g} C."
        cap_kw = min(event_caps_kw(ahead, sample.readings.time_s), default=math.inf)
        if advice and sample.site_kw > cap_kw and (advice.source == "guard" or not advice.can_hold(cap_kw)):
            yield "cap_not_held", f"The demand cap of {cap_kw:,.0f} kW cannot be held; comfort comes first."


def _doubts(sample: Sample) -> str:
    by_reason = defaultdict(list)
    for name, verdict in sorted(sample.checked.alarming.items()):
        by_reason[verdict.why].append(name)
    named = {
        why: ", ".join(names) if len(names) <= _MOST_NAMED else f"{len(names)} points"
        for why, names in by_reason.items()
    }
    return "Not believed. " + " ".join(f"{names}: {why}." for why, names in named.items())
