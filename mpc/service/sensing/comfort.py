"""Whether the building is being kept cool, from its water and its call for cooling."""

import math
from collections import deque
from dataclasses import dataclass
from math import nan

from bms_gateway.point_map import PointMap
from bms_gateway.readings import Readings
from mpc.service.validation.validator import Checked
from mpc.site.plant_file import Site
from plant_models.modes import Mode
from plant_models.plant import Plant
from plant_models.staging import Staging

_WARM_K = 2.5  # above the warmest setpoint
_COOL_AGAIN_K = 0.3
_WIDEST_RISE_K = 9.0  # from supply to return
_DESIGN_RISE_K = 6.0
_FLOWING, _DRAWING = 0.01, 0.005  # of the design flow, and of the chillers' capacity
_FLUSH_S = 300.0
_WARMED_K = 2.0
_ICE_IN_HAND = 0.1
_MELTED, _MELTED_WITHIN_S = 0.02, 3600.0  # of the store: more than pump heat and losses take
_QUICK_RISE_K, _QUICK_RISE_S = 1.5, 600.0  # standing water warms far more slowly


@dataclass(frozen=True)
class Comfort:
    water_c: float = nan  # the supply, measured or inferred from the return
    is_warm: bool = False  # the building is drawing water that is too warm
    is_calling: bool = False
    is_drawing: bool = False  # water flows, or heat moves
    is_shut_off: bool = False  # nothing could cool the building in this mode
    has_warmed: bool = False  # shut-off water has risen, which may be a load or only the plant room
    is_sighted: bool = False  # a need for cooling would show even with the load shut off

    @property
    def needs_cooling(self) -> bool:
        return self.is_warm or self.is_calling


def supply_setpoint_c(plant: Plant) -> float:
    return max(plant.loop.supply_c, *(chiller.leaving_c for chiller in plant.chillers))


def warmest_supply_c(site: Site) -> float:
    return site.service.warmest_supply_c or supply_setpoint_c(site.plant) + _WARM_K


class _Trend:
    """How far a value has risen from its lowest within a recent span."""

    def __init__(self, span_s: float) -> None:
        self._span_s = span_s
        self._lows: deque[tuple[float, float]] = deque()

    def rise(self, value: float, now_s: float) -> float:
        """NaN starts afresh, and gives zero."""
        lows = self._lows
        while lows and not lows[-1][1] < value:
            lows.pop()
        if math.isnan(value):
            return 0.0
        lows.append((now_s, value))
        while now_s - lows[0][0] > self._span_s:
            lows.popleft()
        return value - lows[0][1]


class ComfortWatch:
    """Tells water that is warm because cooling is short from water that is warm because it is standing still."""

    def __init__(self, site: Site, point_map: PointMap) -> None:
        self._plant, self._limit_c, self._fluid = site.plant, warmest_supply_c(site), point_map.fluid_kj_per_l_k
        self._last = Comfort()
        self._at_shut_off_c: tuple[float, float] = nan, nan  # supply and return
        self._stood_warm_at_s = -math.inf
        self._is_warm_unmetered = False
        self._melting, self._warming = _Trend(_MELTED_WITHIN_S), _Trend(_QUICK_RISE_S)

    def see(self, checked: Checked, mode: Mode | None, running: Staging, soc: float, is_ours: bool) -> Comfort:
        """`soc` is NaN unless its sensor is good. `is_ours` says that the plant has settled on our command."""
        readings, last = checked.readings, self._last
        water_c, is_calling, is_shut_off = (
            self._water_c(readings),
            bool(readings.cooling_call),
            self._is_shut_off(readings, mode, running),
        )
        is_flowing = (readings.flow_l_s or 0.0) * self._fluid * _DESIGN_RISE_K > _FLOWING * self._plant.rated_kw
        is_metered = is_flowing or self._heat_moves(readings, mode)
        shows_a_load = self._shows_a_load(readings.monotonic_s, water_c, soc, mode is not None and mode.melts)
        is_drawing = is_metered or shows_a_load
        is_over = water_c > self._limit_c - _COOL_AGAIN_K * last.is_warm
        has_cold_glycol = readings.glycol_c is not None and readings.glycol_c < self._limit_c - _WARM_K
        has_source = any(running) or (mode is not None and mode.melts and (soc > _ICE_IN_HAND or has_cold_glycol))
        is_standing = not (is_drawing or is_calling) and (is_shut_off or has_source or not is_ours)
        if is_over and not is_drawing and not last.is_warm and (is_standing or is_shut_off):
            self._stood_warm_at_s = readings.monotonic_s
        is_flushing = readings.monotonic_s - self._stood_warm_at_s <= _FLUSH_S
        self._last = Comfort(
            water_c,
            is_over and not is_standing and not is_flushing,
            is_calling,
            is_drawing,
            is_shut_off,
            self._has_warmed(readings, water_c, is_shut_off),
            not checked.is_still and (readings.cooling_call is not None or (is_flowing and math.isfinite(water_c))),
        )
        self._is_warm_unmetered = self._last.is_warm and shows_a_load and not is_metered
        return self._last

    def _water_c(self, readings: Readings) -> float:
        """Without a supply reading: the return, less the rise that the load and the flow give or else the widest."""
        if readings.supply_c is not None or readings.return_c is None:
            return nan if readings.supply_c is None else readings.supply_c
        if readings.flow_l_s and readings.cooling_kw is not None:
            return readings.return_c - readings.cooling_kw / (readings.flow_l_s * self._fluid)
        return readings.return_c - (0.0 if readings.cooling_kw == 0 else _WIDEST_RISE_K)

    def _is_shut_off(self, readings: Readings, mode: Mode | None, running: Staging) -> bool:
        has_base = any(on for chiller, on in zip(self._plant.chillers, running, strict=True) if not chiller.makes_ice)
        has_load = (readings.cooling_kw or 0.0) > _DRAWING * self._plant.rated_kw
        return mode in (Mode.IDLE, Mode.CHARGE) and not has_base and not has_load

    def _heat_moves(self, readings: Readings, mode: Mode | None) -> bool:
        flows_kw = (readings.cooling_kw, readings.melt_kw if mode is not None and mode.melts else None)
        gains_kw = (0.0, 2 * self._plant.loop.pump_kw)
        return any(
            (kw or 0.0) > _DRAWING * self._plant.rated_kw + gain for kw, gain in zip(flows_kw, gains_kw, strict=True)
        )

    def _shows_a_load(self, now_s: float, water_c: float, soc: float, melts: bool) -> bool:
        """Signs that need no meter, while the ice has a path: warm water rises quickly, or the ice goes down."""
        is_warming = melts and water_c > self._limit_c - _WARM_K / 2
        melted = self._melting.rise(-soc if is_warming else nan, now_s)
        risen_k = self._warming.rise(water_c if melts else nan, now_s)
        return is_warming and (melted > _MELTED or risen_k > _QUICK_RISE_K or self._is_warm_unmetered)

    def _has_warmed(self, readings: Readings, water_c: float, is_shut_off: bool) -> bool:
        now_c = water_c, nan if readings.return_c is None else readings.return_c
        if not is_shut_off or not self._last.is_shut_off or all(map(math.isnan, self._at_shut_off_c)):
            self._at_shut_off_c = now_c
        return any(
            c > self._limit_c and c > then_c + _WARMED_K for c, then_c in zip(now_c, self._at_shut_off_c, strict=True)
        )
