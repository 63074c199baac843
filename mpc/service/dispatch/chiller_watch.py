"""Whether each chiller is doing as it was asked."""

from collections.abc import Iterator

from mpc.service.sensing.observer import Sample
from plant_models.chiller import Chiller
from plant_models.modes import Command
from plant_models.plant import Plant

_NEARLY_FULL = 0.95


def disobedience(plant: Plant, applied: Command, before: Sample, sample: Sample, patience_s: float) -> str | None:
    """Why the plant must be handed back, if a chiller has ignored its enable or started without it."""
    each = zip(plant.chillers, applied.chillers, before.readings.chillers, sample.readings.chillers, strict=True)
    for chiller, asked, was, seen in each:
        is_late = sample.unheeded_s.get(chiller.name, 0.0) > patience_s
        if is_late and (not asked.on or _has_work(chiller, applied, sample)):
            return f"chiller {chiller.name} did not {'start' if asked.on else 'stop'}"
        if not asked.on and was.running is False and seen.running:
            return f"chiller {chiller.name} shows as started, though it is not enabled"
    return None


def stopped_unbidden(plant: Plant, applied: Command, before: Sample, sample: Sample) -> Iterator[str]:
    """The chillers that have just stopped under load with no fault. They are planned around as if resting."""
    each = zip(plant.chillers, applied.chillers, before.readings.chillers, sample.readings.chillers, strict=True)
    for chiller, asked, was, seen in each:
        has_stopped = asked.on and was.running and seen.running is False and not seen.fault
        if has_stopped and sample.comfort.is_drawing and _has_work(chiller, applied, sample):
            yield chiller.name


def _has_work(chiller: Chiller, command: Command, sample: Sample) -> bool:
    """Whether a chiller that is enabled should be running, and not resting for want of load."""
    if chiller.makes_ice and command.mode.charges:
        return not sample.readings.ice_complete and sample.observation.soc < _NEARLY_FULL
    asked = next(asked for asked in command.chillers if asked.name == chiller.name)
    left_kw = sample.load.best_kw - command.melt_kw
    share_kw = left_kw * asked.cooling_kw / max(sum(its.cooling_kw for its in command.chillers if its.on), 1.0)
    return min(asked.cooling_kw, share_kw) >= chiller.min_part_load * chiller.capacity_kw
