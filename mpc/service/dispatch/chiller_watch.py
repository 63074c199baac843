"""Whether each chiller is doing as it was asked."""

from collections.abc import Iterator
from dataclasses import replace

from mpc.service.dispatch.commands import with_ice_behind
from mpc.service.sensing.observer import Sample
from plant_models.chiller import Chiller
from plant_models.modes import Command
from plant_models.plant import Plant

_NEARLY_FULL = 0.95


class ChillerWatch:
    """Times each chiller that has yet to obey. Time in which it may be resting for want of load does not count."""

    def __init__(self, plant: Plant, patience_s: float) -> None:
        self._plant, self._patience_s = plant, patience_s
        self._excused_s: dict[str, float] = {}

    def disobedience(self, applied: Command, before: Sample, sample: Sample) -> str | None:
        """Why the plant must be handed back, if a chiller has ignored its enable or started without it."""
        each = zip(
            self._plant.chillers, applied.chillers, before.readings.chillers, sample.readings.chillers, strict=True
        )
        for chiller, asked, was, seen in each:
            unheeded_s, earlier_s = (its.unheeded_s.get(chiller.name, 0.0) for its in (sample, before))
            excused_s = min(self._excused_s.get(chiller.name, 0.0), earlier_s, unheeded_s)
            if asked.on and not _has_work(chiller, applied, sample):
                excused_s += max(unheeded_s - earlier_s, 0.0)
            self._excused_s[chiller.name] = excused_s
            if unheeded_s - excused_s > self._patience_s:
                return f"chiller {chiller.name} did not {'start' if asked.on else 'stop'}"
            if not asked.on and was.running is False and seen.running:
                return f"chiller {chiller.name} shows as started, though it is not enabled"
        return None


def stopped_unbidden(plant: Plant, applied: Command, before: Sample, sample: Sample) -> Iterator[str]:
    """The chillers that have just stopped under load with no fault. They are planned around as if resting."""
    flow_l_s, flow_before_l_s = sample.checked.raw.flow_l_s or 0.0, before.checked.raw.flow_l_s or 0.0
    is_wanted = sample.comfort.is_drawing or (before.comfort.is_drawing and flow_l_s > flow_before_l_s / 2)
    each = zip(plant.chillers, applied.chillers, before.readings.chillers, sample.readings.chillers, strict=True)
    for chiller, asked, was, seen in each:
        has_stopped = asked.on and was.running and seen.running is False and not seen.fault
        if has_stopped and is_wanted and _has_work(chiller, applied, sample):
            yield chiller.name


def started_before_stopping(
    plant: Plant, command: Command, applied: Command | None, sample: Sample, barred: set[str]
) -> Command:
    """In a swap, the old chiller runs on until the new one is seen to run, since a stop cannot soon be undone."""
    each = list(zip(plant.chillers, command.chillers, sample.readings.chillers, strict=True))
    is_cooling = not command.mode.charges and sample.mode is not None and not sample.mode.charges
    is_awaited = any(asked.on and seen.running is False and _has_work(c, command, sample) for c, asked, seen in each)
    leaving = [bool(seen.running) and not asked.on and c.name not in barred for c, asked, seen in each]
    if not (is_cooling and is_awaited and any(leaving)):
        return command
    held = applied or with_ice_behind(plant, command, tuple(leaving), sample.conditions)
    chillers = zip(command.chillers, held.chillers, leaving, strict=True)
    return replace(command, chillers=tuple(old if stays else new for new, old, stays in chillers))


def _has_work(chiller: Chiller, command: Command, sample: Sample) -> bool:
    """Whether a chiller that is enabled should be running, and not resting for want of load."""
    if chiller.makes_ice and command.mode.charges:
        return not sample.readings.ice_complete and sample.observation.soc < _NEARLY_FULL
    asked = next(asked for asked in command.chillers if asked.name == chiller.name)
    left_kw = sample.load.best_kw - command.melt_kw
    share_kw = left_kw * asked.cooling_kw / max(sum(its.cooling_kw for its in command.chillers if its.on), 1.0)
    return min(asked.cooling_kw, share_kw) >= chiller.min_part_load * chiller.capacity_kw
