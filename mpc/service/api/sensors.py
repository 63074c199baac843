"""The readings as the API shows them: each with its quality, the temperatures, and whether the building is cool."""

import math

from bms_gateway.point_map import PointMap
from mpc.service.api import responses as api
from mpc.service.loop import Snapshot
from mpc.service.sensing.comfort import supply_setpoint_c, warmest_supply_c
from mpc.service.sensing.observer import Sample
from mpc.service.validation.poll import Verdict
from mpc.site.plant_file import Site


def shown(value: float | None, digits: int = 1) -> float | None:
    return round(value, digits) if value is not None and math.isfinite(value) else None


def temperatures(sample: Sample | None, site: Site) -> api.Temperatures:
    read = {
        name: shown(sample.readings.values.get(name)) if sample else None
        for name in ("supply_c", "return_c", "glycol_c")
    }
    return api.Temperatures(**read, setpoint_c=supply_setpoint_c(site.plant), warmest_supply_c=warmest_supply_c(site))


def comfort_status(snapshot: Snapshot, is_stale: bool) -> api.ComfortStatus:
    if snapshot.sample is None or is_stale or math.isnan(snapshot.sample.comfort.water_c):
        return api.ComfortStatus(state="unknown", message="There is no believable reading of the chilled water.")
    comfort = snapshot.sample.comfort
    if snapshot.applied and snapshot.advice and snapshot.advice.source == "guard":
        water = "is too warm" if comfort.is_warm else "was too warm"
        return api.ComfortStatus(state="boosting", message=f"The chilled water {water}, so cooling has been added.")
    if comfort.is_warm:
        return api.ComfortStatus(state="warm", message="The chilled water is too warm.")
    if comfort.is_shut_off or not comfort.is_drawing:
        sign = "The building is calling" if comfort.is_calling else "There is no sign that the building needs cooling"
        return api.ComfortStatus(state="resting", message=f"No cooling is being delivered. {sign}.")
    return api.ComfortStatus(state="cool", message="The building is getting cold enough water.")


def reading_views(sample: Sample | None, point_map: PointMap) -> dict[str, api.Reading]:
    if sample is None:
        return {}
    views, raw = {}, sample.checked.raw
    names = [name for name, point in point_map.by_name.items() if not point.role.written]
    for name in dict.fromkeys([*names, "cooling_kw", *sample.checked.verdicts]):
        value, verdict = raw.values.get(name, sample.readings.values.get(name)), _verdict(name, sample)
        views[name] = api.Reading(
            value=round(value, 4) if isinstance(value, float) else value,
            quality=verdict.quality if verdict else "good",
            why=verdict.why if verdict else None,
        )
    return views


def _verdict(name: str, sample: Sample) -> Verdict | None:
    """The checks' verdict, or else what the estimators have made of the reading."""
    if problem := sample.readings.problems.get(name):
        return Verdict("missing", problem)
    if verdict := sample.checked.verdicts.get(name):
        return verdict
    if name not in sample.readings.values:
        return Verdict("missing", "there is no reading")
    if name == "cooling_kw" and sample.load.is_lower_bound:
        return Verdict("lower_bound", "the load is shut off or starved, so the building may want more")
    if name in ("soc", "stored_kwh") and sample.sensor != "good":
        return Verdict("doubtful", f"the sensor is {sample.sensor}")
    return None
