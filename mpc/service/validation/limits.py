"""Each reading by itself: values that the plant cannot reach, spikes, and weather sensors that never move."""

import math

from bms_gateway.point_map import PointMap
from bms_gateway.roles import chiller_point
from mpc.service.validation.persistence import Persistence, Stillness
from mpc.service.validation.poll import Poll
from plant_models.plant import Plant

_OVER_RATING = 3.0
# By point: the largest believable change between two polls, and how long a larger one must last to be believed.
_SPIKES = {
    "supply_c": (3.0, 30.0), "return_c": (5.0, 30.0), "soc": (0.3, 90.0), "dry_bulb_c": (8.0, 3600.0),
    "wet_bulb_c": (6.0, 3600.0), "absorption.hot_tank_c": (20.0, 300.0),
}  # fmt: skip
_LONGEST_POLL_S = 150.0  # over a longer time a true value may move further, and waiting a poll costs too much
_WEATHER = ("dry_bulb_c", "wet_bulb_c", "humidity")
_WEATHER_STUCK_S = 12 * 3600.0
_SATURATION_ERROR_K = 2.0
_LEFTOVER_K, _LEFTOVER_S = 1.5, 45.0


class LimitCheck:
    def __init__(self, plant: Plant, point_map: PointMap) -> None:
        self._safe_glycol_c = point_map.sequencing.safe_glycol_c if point_map.control == "mode" else None
        self._leftover_s = point_map.sequencing.max_warm_s if plant.can_charge_and_cool else _LEFTOVER_S
        heat_kw = (
            plant.rated_kw + plant.store.capacity_kwh / 4 + (plant.absorption.capacity_kw if plant.absorption else 0)
        )
        self._rated_kw = {"cooling_kw": heat_kw, "melt_kw": heat_kw, "charge_kw": heat_kw, "plant_kw": plant.rated_kw}
        for chiller in plant.chillers:
            self._rated_kw[chiller_point(chiller.name, "cooling_kw")] = chiller.capacity_kw
            self._rated_kw[chiller_point(chiller.name, "power_kw")] = (
                chiller.capacity_kw / chiller.cop + chiller.auxiliary_kw
            )
        self._believed: dict[str, float] = {}
        self._stillness = {name: Stillness() for name in _WEATHER}
        self._persistence = Persistence()

    def judge(self, poll: Poll) -> None:
        values = poll.values
        for name, rated_kw in self._rated_kw.items():
            if values.get(name, 0.0) > _OVER_RATING * rated_kw:
                poll.reject(name, "it is over three times what the plant could reach")
        for name in poll.raw.zeroed & {"supply_c", "return_c"}:
            poll.reject(name, "it reads a raw zero")
        self._hold_spikes(poll)
        self._hold_leftover_glycol(poll)
        if values.get("wet_bulb_c", -math.inf) > values.get("dry_bulb_c", math.inf) + _SATURATION_ERROR_K:
            for name in ("dry_bulb_c", "wet_bulb_c"):
                poll.doubt(name, "the wet bulb reads above the dry bulb")
        for name, stillness in self._stillness.items():
            if name in values and not stillness.see(values[name], poll.now_s) and stillness.still_s > _WEATHER_STUCK_S:
                poll.reject(name, "it has not changed for twelve hours")

    def _hold_leftover_glycol(self, poll: Poll) -> None:
        """Glycol that has stood since ice making may read just below freezing until it has moved for a moment.

        Where the BMS sequences its own valves, that is given a second poll. With no load only the pump warms it, so a
        plant with a blending valve at the load is given its whole warming time. Anything colder is believed at once.
        """
        glycol_c, safe_c, mode = poll.values.get("glycol_c"), self._safe_glycol_c, poll.mode
        if glycol_c is not None and safe_c is not None:
            is_marginal = mode is not None and mode.melts and safe_c - _LEFTOVER_K < glycol_c < safe_c
            if not self._persistence.lasted("glycol_c", is_marginal, poll.now_s, self._leftover_s) and is_marginal:
                poll.doubt("glycol_c", "it is just below the safe limit, and is not yet confirmed")

    def _hold_spikes(self, poll: Poll) -> None:
        if poll.elapsed_s > _LONGEST_POLL_S:
            self._believed.clear()
        for name, (largest, confirm_s) in _SPIKES.items():
            if (value := poll.values.get(name)) is None:
                continue
            believed = self._believed.setdefault(name, value)
            has_jumped = abs(value - believed) > largest
            if self._persistence.lasted(name, has_jumped, poll.now_s, confirm_s) or not has_jumped:
                self._believed[name] = value
            else:
                poll.doubt(name, "it has jumped, and is not yet confirmed", believed)
