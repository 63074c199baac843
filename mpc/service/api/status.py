"""The loop's snapshot, as the API shows it. Nothing here waits for a lock, the link or the disk."""

from collections.abc import Iterable
from dataclasses import asdict
from datetime import datetime
from zoneinfo import ZoneInfo

from mpc.service.alarms import Alarm
from mpc.service.api import responses as api
from mpc.service.api.sensors import comfort_status, reading_views, shown, temperatures
from mpc.service.loop import Snapshot
from mpc.service.orders import chillers_under
from mpc.service.sensing.observer import Sample
from mpc.service.service import Service
from mpc.site.plant_file import Site
from mpc.tariff import BilledPeak

_PROVED = 0.1  # a valve this near an end is taken to be there
_LONGEST_TURN_S = 60.0


def local(time_s: float, site: Site) -> datetime:
    return datetime.fromtimestamp(int(time_s), ZoneInfo(site.zone()))


def is_alive(service: Service) -> bool:
    silent_s = service.parts.clock.monotonic_s() - service.loop.snapshot.monotonic_s
    return silent_s <= service.parts.site.service.stale_s + _LONGEST_TURN_S


def unreadiness(service: Service) -> str | None:
    snapshot = service.loop.snapshot
    if not is_alive(service):
        return "the control loop has stopped"
    if snapshot.sample is None or not snapshot.connected or link_status(service, snapshot).stale:
        return "the BMS cannot be reached"
    if snapshot.sample.lacking:
        return f"there is no believable reading of {snapshot.sample.lacking}"
    return None if snapshot.advice or service.parts.orders.control.mode == "off" else "there is no plan yet"


def status_of(service: Service) -> api.Status:
    parts, snapshot = service.parts, service.loop.snapshot
    site, sample, now_s = parts.site, snapshot.sample, parts.clock.now_s()
    out_of_service = chillers_under((dated.event for dated in parts.orders.events), "out_of_service", now_s)
    return api.Status(
        name=site.name,
        time=local(now_s, site),
        control=control_status(service),
        authority=_authority(service, snapshot),
        link=link_status(service, snapshot),
        mode=sample.mode if sample else None,
        advice=_advice(snapshot, site),
        valves=[_valve(name, snapshot) for name in site.plant.valves.names],
        chillers=[_chiller(i, c.name, snapshot, out_of_service) for i, c in enumerate(site.plant.chillers)],
        absorption=_absorption(site.plant.absorption.name, snapshot, out_of_service) if site.plant.absorption else None,
        ice=_ice(sample, site),
        power=_power(snapshot),
        cooling_kw=shown(sample.load.delivered_kw) if sample else None,
        dry_bulb_c=shown(sample.observation.dry_bulb_c) if sample else None,
        wet_bulb_c=shown(sample.observation.wet_bulb_c) if sample else None,
        temperatures=temperatures(sample, site),
        comfort=comfort_status(snapshot, link_status(service, snapshot).stale),
        readings=reading_views(sample, service.point_map),
        correction=parts.solver.correction,
        simulated=service.simulated,
        alarms=[alarm_view(alarm, site) for alarm in parts.alarms.shown],
    )


def control_status(service: Service) -> api.ControlStatus:
    order = service.parts.orders.control
    since = local(order.since_s, service.parts.site)
    return api.ControlStatus(mode=order.mode, since=since, actor=order.actor, reason=order.reason)


def peak_views(peaks: Iterable[BilledPeak]) -> list[api.Peak]:
    return [api.Peak(**{k: v if k == "name" else round(v, 2) for k, v in vars(peak).items()}) for peak in peaks]


def link_status(service: Service, snapshot: Snapshot) -> api.LinkStatus:
    if snapshot.sample is None:
        return api.LinkStatus(connected=False, read_at=None, data_age_s=None, stale=True)
    site, readings = service.parts.site, snapshot.sample.readings
    age_s = service.parts.clock.monotonic_s() - readings.monotonic_s
    return api.LinkStatus(
        connected=snapshot.connected,
        read_at=local(readings.time_s, site),
        data_age_s=round(age_s, 1),
        stale=age_s > site.service.stale_s,
    )


def alarm_view(alarm: Alarm, site: Site) -> api.AlarmView:
    fields = asdict(alarm)
    times_s = {name: fields.pop(f"{name}_s") for name in ("raised", "cleared", "acknowledged")}
    return api.AlarmView(
        **fields, **{f"{name}_at": None if s is None else local(s, site) for name, s in times_s.items()}
    )


def layout_of(service: Service) -> api.Layout:
    site, plant = service.parts.site, service.parts.site.plant
    return api.Layout(
        name=site.name,
        timezone=site.zone(),
        units=site.service.units,
        currency=service.tariff.currency,
        step_minutes=site.planner.step_minutes,
        chillers=[
            api.ChillerLayout(name=c.name, capacity_kw=c.capacity_kw, makes_ice=c.makes_ice) for c in plant.chillers
        ],
        absorption=plant.absorption.name if plant.absorption else None,
        arrangement=plant.loop.arrangement,
        store_capacity_kwh=plant.store.capacity_kwh,
        reserve=plant.store.reserve,
        simulated=service.simulated,
        valve_table={mode: plant.valves.states(mode) for mode in plant.valves.modes},
    )


def _authority(service: Service, snapshot: Snapshot) -> api.Authority:
    if not is_alive(service):
        return api.Authority(holder="bms", why="the control loop has stopped, and its heartbeat with it")
    if snapshot.applied is not None:
        return api.Authority(holder="ice-mpc", why=snapshot.why)
    obeying = snapshot.connected and snapshot.sample is not None and snapshot.sample.readings.supervised
    return api.Authority(holder="bms", why=snapshot.why + ("; the BMS is about to take over" if obeying else ""))


def _advice(snapshot: Snapshot, site: Site) -> api.Advice | None:
    if (advice := snapshot.advice) is None:
        return None
    return api.Advice(
        mode=advice.command.mode,
        valves=dict(advice.command.valves),
        chillers_on=[asked.name for asked in advice.command.chillers if asked.on],
        source=advice.source,
        reason=advice.reason,
        planned_at=local(advice.step.time_s, site),
    )


def _valve(name: str, snapshot: Snapshot) -> api.ValveStatus:
    position = snapshot.sample.readings.valves.get(name) if snapshot.sample else None
    return api.ValveStatus(
        name=name,
        commanded=snapshot.applied.valves[name] if snapshot.applied else None,
        reported=None if position is None or _PROVED < position < 1 - _PROVED else position > 0.5,
        position=shown(position, 2),
    )


def _chiller(index: int, name: str, snapshot: Snapshot, out_of_service: set[str]) -> api.ChillerStatus:
    sample, asked = snapshot.sample, snapshot.applied.chillers[index] if snapshot.applied else None
    return api.ChillerStatus(
        name=name,
        commanded=asked.on if asked else None,
        reported=sample.readings.chillers[index].running if sample else None,
        faulted=sample is not None and name in sample.faulted,
        out_of_service=name in out_of_service,
        cooling_kw=shown(sample.flows.chiller_cooling_kw[index]) if sample else None,
        power_kw=shown(sample.readings.chillers[index].power_kw) if sample else None,
        limit_kw=shown(asked.limit_kw) if asked else None,
        leaving_c=shown(asked.leaving_c) if asked else None,
    )


def _absorption(name: str, snapshot: Snapshot, out_of_service: set[str]) -> api.AbsorptionStatus:
    sample = snapshot.sample
    seen = sample.readings.absorption if sample else None
    return api.AbsorptionStatus(
        name=name,
        commanded=snapshot.applied.absorption_on if snapshot.applied else None,
        reported=seen.running if seen else None,
        faulted=sample is not None and name in sample.faulted,
        out_of_service=name in out_of_service,
        cooling_kw=shown(seen.cooling_kw) if seen else None,
        hot_tank_c=shown(seen.hot_tank_c) if seen else None,
    )


def _ice(sample: Sample | None, site: Site) -> api.IceStatus:
    if sample is None:
        return api.IceStatus(soc=None, stored_kwh=None, sensor_soc=None, sensor="missing", melt_kw=None, charge_kw=None)
    return api.IceStatus(
        soc=shown(sample.observation.soc, 4),
        stored_kwh=shown(sample.observation.soc * site.plant.store.capacity_kwh, 0),
        sensor_soc=shown(sample.readings.soc, 4),
        sensor=sample.sensor,
        melt_kw=shown(sample.melt_kw),
        charge_kw=shown(sample.charge_kw),
    )


def _power(snapshot: Snapshot) -> api.PowerStatus:
    return api.PowerStatus(
        site_kw=shown(snapshot.sample.site_kw) if snapshot.sample else None,
        plant_kw=shown(snapshot.sample.plant_kw) if snapshot.sample else None,
        window_kw=shown(snapshot.window_kw),
        cap_kw=shown(snapshot.advice.step.site_cap_kw) if snapshot.advice else None,
        peaks=peak_views(snapshot.peaks),
    )
