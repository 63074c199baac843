"""The utility meter, against the plant's own power and the site's recent history.

A false high reading would be remembered as the month's peak, and end all shaving. So a reading that is in doubt is
kept out of the billed peaks, where a gap counts as no use.
"""

import math

from mpc.service.storage.recent import RecentHistory
from mpc.service.validation.persistence import Persistence, StuckMeter
from mpc.service.validation.poll import Poll
from plant_models.plant import Plant

_WILD = 3.0  # times the highest known
_JUMP, _MARGIN, _ALIKE = 0.2, 0.08, 0.15  # of the site's highest power
_FIRST_READINGS_S, _WITHOUT_HISTORY_S = 150.0, 1200.0
_EPISODE_S, _NEXT_DAY_S, _FORGOTTEN_S = 900.0, 20 * 3600.0, 14 * 86400.0
_STUCK_S, _STUCK_MOVE = 300.0, 0.05
_LARGE_SITE = 5.0  # times the chillers' cooling capacity
_AFTER_A_GAP_S = 600.0


class SitePowerCheck:
    def __init__(self, plant: Plant, history: RecentHistory) -> None:
        self._rated_kw, self._history = plant.rated_kw, history
        self._persistence, self._stuck = Persistence(), StuckMeter(_STUCK_S)
        self._highest_kw = 0.0  # of the readings believed in this run
        self._believed: tuple[float, float] | None = None  # the last site power, and the rest of the site within it
        self._episode: tuple[float, float] | None = None  # when an unusual level first lasted, and what it was

    def judge(self, poll: Poll) -> None:
        if (site_kw := poll.values.get("site_kw")) is None:
            return
        plant_kw, highest_kw = poll.values.get("plant_kw", poll.expected.plant_kw), self.highest_kw
        metered_kw = poll.values.get("plant_kw", None if math.isnan(plant_kw) else plant_kw)
        witness_kw = metered_kw if "plant_kw" in poll.values or poll.load_is_confirmed else None
        if poll.elapsed_s > _AFTER_A_GAP_S:
            self._believed = None
        if highest_kw and abs(site_kw) > _WILD * highest_kw + self._rated_kw:
            poll.reject("site_kw", "it is over three times the highest that this site has reached")
        elif site_kw == 0 and not plant_kw <= 0.002 * self._rated_kw:
            poll.reject("site_kw", "it reads zero while the plant draws power", _FIRST_READINGS_S)
        elif self._stuck.is_stuck(site_kw, witness_kw, _STUCK_MOVE * max(highest_kw, abs(site_kw)), poll.now_s):
            poll.reject("site_kw", "it stands still while the plant's power moves")
        elif not highest_kw and not self._first_readings_have_lasted(poll, site_kw):
            poll.doubt("site_kw", "there is nothing yet to compare it with", site_kw, 2 * _WITHOUT_HISTORY_S)
        else:
            self._judge_rest_of_site(poll, site_kw, site_kw - (metered_kw or 0.0))

    @property
    def highest_kw(self) -> float:
        """Zero if nothing is known."""
        return max(self._highest_kw, self._history.highest_site_kw)

    def _first_readings_have_lasted(self, poll: Poll, site_kw: float) -> bool:
        wait_s = _WITHOUT_HISTORY_S if abs(site_kw) > _LARGE_SITE * self._rated_kw else _FIRST_READINGS_S
        return self._persistence.lasted("first", True, poll.now_s, wait_s)

    def _judge_rest_of_site(self, poll: Poll, site_kw: float, other_kw: float) -> None:
        usual_kw = self._history.highest_other_kw(poll.raw.time_s)
        why = self._why_unusual(site_kw, other_kw, usual_kw)
        has_lasted = self._persistence.lasted(
            "unusual", why, poll.now_s, _WITHOUT_HISTORY_S if usual_kw is None else _EPISODE_S
        )
        if why and not self._recurs(poll.now_s, other_kw, has_lasted) and not (has_lasted and usual_kw is None):
            poll.doubt("site_kw", f"{why}; it is left out of the billed peaks", patience_s=1.0)
        else:
            self._believed, self._highest_kw = (site_kw, other_kw), max(self._highest_kw, abs(site_kw))

    def _why_unusual(self, site_kw: float, other_kw: float, usual_kw: float | None) -> str | None:
        scale_kw, lowest_kw = self.highest_kw or abs(site_kw), self._history.lowest_other_kw
        if lowest_kw is not None and lowest_kw >= 0 and other_kw < -_MARGIN * scale_kw:
            return "it is below the plant's own power, on a site that has never generated"
        if self._believed is None:
            has_jumped = usual_kw is not None
        else:
            has_jumped = min(site_kw - self._believed[0], other_kw - self._believed[1]) > _JUMP * scale_kw
            has_jumped |= self._persistence.is_running("unusual") and other_kw - self._believed[1] > _JUMP * scale_kw
        if has_jumped and (usual_kw is None or other_kw > usual_kw + _MARGIN * scale_kw):
            return "it has jumped above what the site uses at this hour"
        return None

    def _recurs(self, now_s: float, other_kw: float, has_lasted: bool) -> bool:
        """An unusual level that lasts, and comes back on a later day, is the site's own."""
        if self._episode and abs(other_kw - self._episode[1]) < _ALIKE * max(self.highest_kw, abs(other_kw)):
            if now_s - self._episode[0] < _FORGOTTEN_S:
                return now_s - self._episode[0] > _NEXT_DAY_S and has_lasted
            self._episode = None
        elif has_lasted and (self._episode is None or now_s - self._episode[0] > 2 * _NEXT_DAY_S):
            self._episode = now_s, other_kw
        return False
