"""Whether a poll holds live data at all: a BMS may answer with zeros after a restart, or with its last values."""

from bms_gateway.point_map import PointMap
from mpc.service.validation.persistence import Persistence, Stillness
from mpc.service.validation.poll import Poll
from plant_models.plant import Plant

_NEVER_ALL_ZERO = {"supply_c", "return_c", "site_kw", "site_kwh", "wet_bulb_c"}
_STATUS_ROLES = ("running", "fault", "ice_complete", "cooling_call")
_STILL_UNDER_LOAD_S, _STILL_AT_REST_S = 600.0, 7200.0
_SWITCH_SHOWS_S = 300.0
_LOADED = 0.01  # of the chillers' capacity
_VISIBLE_ICE = 0.12  # of the store: so much melting shows on the coarsest gauge
_LIVELY_CHANGES = 3


class FreshnessCheck:
    def __init__(self, plant: Plant, point_map: PointMap, stale_s: float) -> None:
        read = {name: point for name, point in point_map.by_name.items() if not point.role.written}
        self._plant, self._stale_s = plant, stale_s
        self._analogue = [name for name, point in read.items() if point.unit and not name.startswith("valves.")]
        self._switches = [name for name in read if name.endswith(_STATUS_ROLES)]
        self._readings, self._heartbeat, self._outside = Stillness(), Stillness(), Stillness()
        self._outside_changes = 0
        self._running: list[bool | None] = []
        self._persistence = Persistence()
        self.is_still = False  # nothing has moved for a while, which at rest proves nothing

    def judge(self, poll: Poll) -> None:
        if why := self._zeros(poll) or self._stopped_heartbeat(poll):
            names = self._analogue + self._switches
        elif why := self._frozen(poll):
            names = self._analogue
        else:
            return
        for name in names:
            poll.reject(name, why, patience_s=self._stale_s)

    def _zeros(self, poll: Poll) -> str | None:
        answered = [name for name in self._analogue if name in poll.values]
        if poll.raw.zeroed.issuperset(answered) and not _NEVER_ALL_ZERO.isdisjoint(answered):
            return "every reading is zero, as after a restart"
        return None

    def _stopped_heartbeat(self, poll: Poll) -> str | None:
        if "bms_heartbeat" not in poll.values:
            return None
        self._heartbeat.see(poll.values["bms_heartbeat"], poll.now_s)
        return "the BMS's heartbeat has stopped" if self._heartbeat.still_s > self._stale_s else None

    def _frozen(self, poll: Poll) -> str | None:
        """Stillness alone proves it only on a site whose weather or other load has been seen to move."""
        raw, readings, running = poll.raw, self._readings, [chiller.running for chiller in poll.raw.chillers]
        if readings.see([poll.values.get(name) for name in self._analogue], poll.now_s):
            self._running = running
            self._outside_changes += self._outside.see(_outside_values(poll), poll.now_s)
        self.is_still = readings.is_overdue(_STILL_UNDER_LOAD_S)
        is_loaded = raw.cooling_call or (raw.cooling_kw or 0.0) > _LOADED * self._plant.rated_kw
        has_switched = self._persistence.lasted("switch", running != self._running, poll.now_s, _SWITCH_SHOWS_S)
        ice_kw = abs((raw.melt_kw or 0.0) - (raw.charge_kw or 0.0))
        ice_has_moved = (
            raw.soc is not None and ice_kw * readings.still_s / 3600 > _VISIBLE_ICE * self._plant.store.capacity_kwh
        )
        is_lively = self._outside_changes > _LIVELY_CHANGES and (is_loaded or readings.still_s > _STILL_AT_REST_S)
        if self.is_still and (is_lively or has_switched or ice_has_moved):
            return "no analogue value has changed for ten minutes or more"
        return None


def _outside_values(poll: Poll) -> list[float | None]:
    """What the plant's own actions cannot move."""
    raw = poll.raw
    other_kw = None if raw.site_kw is None or raw.plant_kw is None else round(raw.site_kw - raw.plant_kw, 1)
    values = [raw.dry_bulb_c, raw.wet_bulb_c, raw.solar_w_m2, other_kw]
    return values if any(value is not None for value in values) else [raw.cooling_kw, raw.site_kw]
