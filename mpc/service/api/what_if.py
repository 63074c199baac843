"""A plan on a copy of the controller. Only one is made at a time, and nothing of it reaches the live plant."""

import math
from dataclasses import replace

from fastapi import APIRouter, HTTPException, Request, Response

from mpc.control.controller import Controller
from mpc.control.inputs import Ahead, Observation
from mpc.control.plan import Plan
from mpc.service.api import responses as api
from mpc.service.api.common import CSV_CONTENT, Format, Live, csv_response, problems, wants_csv
from mpc.service.api.requests import WhatIf, epoch_s
from mpc.service.api.status import link_status
from mpc.service.orders import overlaid, tracks_of
from mpc.service.service import Service
from mpc.service.solver import Published
from mpc.site.plant_file import Site
from plant_models.errors import InputError

_FARTHEST_S = 366 * 86400
_COPY_WAIT_S = 120.0  # a new install first compiles the planner
_ASSUMED_SOC = 0.5
router = APIRouter()


@router.post("/plan", response_model=api.Schedule, responses=CSV_CONTENT | problems(400, 413, 503))
def plan(request: Request, service: Live, question: WhatIf | None = None, format: Format = None) -> Response:
    """A what-if plan. It changes nothing, so the token to look is enough."""
    turn = request.app.state.what_if_turn
    if not turn.acquire(blocking=False):
        raise HTTPException(429, "another what-if plan is being made", {"Retry-After": "1"})
    try:
        published = Published.of(_answer(service, question or WhatIf()))
    finally:
        turn.release()
    if wants_csv(request, format):
        return csv_response(published.csv, "plan")
    return Response(published.json, media_type="application/json")


def _answer(service: Service, question: WhatIf) -> Plan:
    site = _site(service.parts.site, question)
    observation, warnings = _observation(service, question)
    ahead = _ahead(service, question, observation.time_s)
    controller = _copy_of_controller(service)
    controller.site, controller.ledger = site, service.parts.meter.copy()
    plan = controller.decide(observation, ahead).plan
    return replace(plan, warnings=(*warnings, *plan.warnings))


def _copy_of_controller(service: Service) -> Controller:
    solver = service.parts.solver
    try:
        return solver.copy_of_controller().result(0 if solver.fault else _COPY_WAIT_S)
    except TimeoutError:
        raise HTTPException(503, solver.fault or "the planner is busy", {"Retry-After": "60"}) from None


def _site(site: Site, question: WhatIf) -> Site:
    planner = site.planner.model_copy(
        update=question.model_dump(include={"horizon_hours", "caution"}, exclude_none=True)
    )
    if question.reserve is None:
        return replace(site, planner=planner)
    if question.reserve >= site.plant.store.recharge_below:
        raise InputError(f"reserve: must be below the store's recharge_below, {site.plant.store.recharge_below:g}")
    store = site.plant.store.model_copy(update={"reserve": question.reserve})
    return replace(site, planner=planner, plant=site.plant.changed(store=store))


def _observation(service: Service, question: WhatIf) -> tuple[Observation, list[str]]:
    snapshot, now_s = service.loop.snapshot, int(service.parts.clock.now_s())
    live = Observation(now_s, math.nan)
    if snapshot.sample is not None and not link_status(service, snapshot).stale:
        live = replace(snapshot.sample.observation, time_s=now_s)
    if question.time is not None:
        live = Observation(epoch_s(question.time, service.parts.site.zone()), live.soc, hot_tank_c=live.hot_tank_c)
    if abs(live.time_s - now_s) > _FARTHEST_S:
        raise InputError("time: must be within a year of now")
    if question.soc is None and math.isnan(live.soc):
        return replace(live, soc=_ASSUMED_SOC), [f"the ice is not known, so {_ASSUMED_SOC:.0%} was assumed; give soc"]
    return replace(live, soc=live.soc if question.soc is None else question.soc), []


def _ahead(service: Service, question: WhatIf, time_s: int) -> Ahead:
    orders, zone, sample = service.parts.orders, service.parts.site.zone(), service.loop.snapshot.sample
    live = orders.ahead(time_s, sample.faulted if sample else ())
    given = question.forecast.columns(zone) if question.forecast else {}
    signals = tracks_of(overlaid(overlaid(orders.fetched, orders.pushed), given))
    return Ahead(signals, [*live.events, *(fields.event(zone, time_s) for fields in question.events)])
