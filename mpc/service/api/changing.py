"""The routes for operators' orders. A change is on disk, with its audit entry, before it is acknowledged."""

from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np
from fastapi import APIRouter, HTTPException, Query, Request

from mpc.service.api import responses as api
from mpc.service.api.common import Live, RowId, author_of, problems
from mpc.service.api.requests import Change, ControlChange, ForecastColumn, ForecastPush, NewEvent, PeakEntry, epoch_s
from mpc.service.api.status import alarm_view, control_status, local, peak_views
from mpc.service.orders import DatedEvent, Span
from mpc.service.service import Service
from mpc.site.plant_file import Site
from plant_models.errors import InputError

_OLDEST_PEAK_S = 3 * 366 * 86400
_OVER_HIGHEST, _OVER_RATED = 10, 100
_WITH_BODY = problems(400, 413)
router = APIRouter()

Note = Annotated[Change, Query()]


class _ForecastDeletion(Change):
    column: ForecastColumn | None = None


@router.put("/control", responses=_WITH_BODY)
def set_control(request: Request, service: Live, change: ControlChange) -> api.ControlStatus:
    """Switches between shadow, auto and off. Setting auto again ends a wait after a failure."""
    try:
        service.parts.orders.set_control(change.mode, service.parts.clock.now_s(), author_of(request, change))
    finally:
        service.wake()
    return control_status(service)


@router.get("/events")
async def events(service: Live) -> api.Events:
    """Those in force and those to come."""
    parts = service.parts
    coming = [dated for dated in parts.orders.events if dated.event.end_s > parts.clock.now_s()]
    return api.Events(
        events=[_event_view(dated, parts.site) for dated in sorted(coming, key=lambda d: d.event.start_s)]
    )


@router.post("/events", status_code=201, responses=_WITH_BODY)
def add_event(request: Request, service: Live, new: NewEvent) -> api.EventView:
    """A chiller out of service, a chiller that must run, or a demand-response cap."""
    parts, now_s = service.parts, service.parts.clock.now_s()
    dated = parts.orders.add_event(new.event(parts.site.zone(), now_s), now_s, author_of(request, new))
    service.wake()
    return _event_view(dated, parts.site)


@router.delete("/events/{id}", status_code=204, responses=problems(404))
def delete_event(request: Request, service: Live, id: RowId, note: Note) -> None:
    if not service.parts.orders.delete_event(id, service.parts.clock.now_s(), author_of(request, note)):
        raise HTTPException(404, f"there is no event {id}")
    service.wake()


@router.get("/forecast")
def forecast(service: Live) -> api.Forecasts:
    """What has been pushed, and what the weather feed last gave."""
    orders, site = service.parts.orders, service.parts.site
    return api.Forecasts(pushed=_span_views(orders.pushed, site), weather_feed=_span_views(orders.fetched, site))


@router.put("/forecast", status_code=204, responses=_WITH_BODY)
def push_forecast(request: Request, service: Live, push: ForecastPush) -> None:
    """Load, weather or prices. Each value replaces what was pushed before for its column and time."""
    parts = service.parts
    parts.orders.push_forecast(push.columns(parts.site.zone()), parts.clock.now_s(), author_of(request, push))
    service.wake()


@router.delete("/forecast", status_code=204)
def delete_forecast(request: Request, service: Live, asked: Annotated[_ForecastDeletion, Query()]) -> None:
    """One pushed column, or all of them."""
    service.parts.orders.delete_forecast(asked.column, service.parts.clock.now_s(), author_of(request, asked))
    service.wake()


@router.put("/peaks", responses=_WITH_BODY)
def enter_peak(request: Request, service: Live, entry: PeakEntry) -> api.Peaks:
    """A peak from the utility's records, in place of the measured one. Gives that billing period's peaks."""
    parts, now_s = service.parts, service.parts.clock.now_s()
    time_s = epoch_s(entry.time, parts.site.zone()) if entry.time else int(now_s)
    if not 0 <= now_s - time_s <= _OLDEST_PEAK_S:
        raise InputError("time: a billed peak must be from the last three years")
    _check_plausible(entry.peak_kw, service)
    parts.meter.enter_peak(time_s, entry.peak_kw, entry.name, now_s, author_of(request, entry))
    service.wake()
    return api.Peaks(peaks=peak_views(parts.meter.peaks(time_s)))


@router.post("/alarms/{id}/acknowledge", responses=_WITH_BODY | problems(404))
def acknowledge_alarm(request: Request, service: Live, id: RowId, note: Change | None = None) -> api.AlarmView:
    """An alarm leaves the status once it has both cleared and been acknowledged."""
    alarm = service.parts.alarms.acknowledge(id, service.parts.clock.now_s(), author_of(request, note or Change()))
    if alarm is None:
        raise HTTPException(404, f"alarm {id} is not on show")
    return alarm_view(alarm, service.parts.site)


def _check_plausible(peak_kw: float, service: Service) -> None:
    """A peak that is far too high would end all shaving for the period, and a ratchet would carry it on."""
    sample, rated_kw = service.loop.snapshot.sample, service.parts.site.plant.rated_kw
    known_kw = max(service.parts.history.highest_site_kw, np.nan_to_num(sample.site_kw) if sample else 0.0)
    if peak_kw > (_OVER_HIGHEST * known_kw + rated_kw if known_kw else _OVER_RATED * rated_kw):
        beside = f"the {known_kw:,.0f} kW that this site has lately reached" if known_kw else "a plant of this size"
        raise InputError(f"peak_kw: {peak_kw:,.0f} kW is not believable beside {beside}; is the figure in watts?")


def _event_view(dated: DatedEvent, site: Site) -> api.EventView:
    event = dated.event
    return api.EventView(
        id=dated.id,
        kind=event.kind,
        start=local(event.start_s, site),
        end=local(event.end_s, site),
        chiller=event.chiller,
        cap_kw=event.cap_kw,
        reason=dated.reason,
    )


def _span_views(columns: Mapping[str, Sequence[Span]], site: Site) -> dict[str, list[api.ForecastSpan]]:
    return {
        name: [api.ForecastSpan(start=local(start, site), end=local(end, site), value=v) for start, end, v in spans]
        for name, spans in columns.items()
    }
