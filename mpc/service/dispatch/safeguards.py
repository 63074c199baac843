"""From the plan's advice to the command that is sent: standby, then the dwell, then the comfort guard."""

from dataclasses import replace

from mpc.control.inputs import Ahead
from mpc.service.dispatch.chiller_watch import started_before_stopping
from mpc.service.dispatch.comfort_guard import ComfortGuard
from mpc.service.dispatch.commands import with_headroom
from mpc.service.dispatch.dispatcher import Advice
from mpc.service.dispatch.dwell import Dwell
from mpc.service.dispatch.standby import Standby
from mpc.service.orders import chillers_under
from mpc.service.sensing.observer import Sample
from mpc.service.storage.recent import RecentHistory
from mpc.site.plant_file import Site
from plant_models.modes import Command
from plant_models.plant import Plant

_GUARDING = "Adding cooling, because the chilled water has been too warm"


class Safeguards:
    def __init__(self, site: Site, history: RecentHistory) -> None:
        self._standby, self._dwell = Standby(site, history), Dwell(60 * site.service.dwell_minutes)
        self.guard = ComfortGuard(site.plant)

    def applied_to(self, plant: Plant, advice: Advice, sample: Sample, ahead: Ahead, applied: Command | None) -> Advice:
        """`applied` is what the BMS is obeying, if anything."""
        plan, barred = advice.published.plan, chillers_under(ahead.events, "out_of_service", sample.readings.time_s)
        ready, standing_by = self._standby.applied_to(plant, advice.command, plan, sample, barred)
        held, waiting = self._dwell.applied_to(plant, ready, plan, sample, applied)
        if applied is None:
            self.guard.resume(sample)
        guarded = with_headroom(plant, self.guard.applied_to(held, sample, barred), sample.conditions)
        command = started_before_stopping(plant, guarded, applied, sample, barred)
        if self.guard.stage:
            return replace(advice, command=command, source="guard", reason=_GUARDING)
        return replace(advice, command=command, reason=waiting or standing_by or advice.reason)
