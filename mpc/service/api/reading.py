"""The routes that only look. Those that read memory are coroutines; those that read the disk run on a pool."""

import io
import json
from datetime import datetime
from typing import Annotated, Any

import pandas as pd
from fastapi import APIRouter, HTTPException, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from mpc.inputs.spreadsheet import write_csv
from mpc.service.alarms import Alarm
from mpc.service.api import responses as api
from mpc.service.api.common import CSV_CONTENT, Format, Live, csv_response, problems, wants_csv
from mpc.service.api.requests import epoch_s
from mpc.service.api.savings import SavingsCache
from mpc.service.api.sensors import shown
from mpc.service.api.status import alarm_view, layout_of, local, status_of, unreadiness
from mpc.service.service import Service
from mpc.service.storage.history import read_steps
from mpc.service.storage.records import latest, plan_at
from plant_models.errors import InputError

LONGEST_HISTORY_DAYS = 35
router = APIRouter()

Limit = Annotated[int, Query(ge=1, le=1000)]
Before = Annotated[int | None, Query(ge=1, le=2**53, description="Only entries with a lower id: the next page")]


@router.get("/status")
async def status(service: Live) -> api.Status:
    """Who has control and why, the plant as commanded and as reported, and the alarms."""
    return status_of(service)


@router.get("/plant")
async def plant(service: Live) -> api.Layout:
    """The plant's layout, which does not change while the service runs."""
    return layout_of(service)


@router.get("/access")
async def access(request: Request) -> api.Access:
    """What the caller's token allows."""
    return api.Access(role=request.state.role)


@router.get("/schedule", response_model=api.Schedule, responses=CSV_CONTENT | problems(404))
async def schedule(
    request: Request,
    service: Live,
    format: Format = None,
    at: Annotated[datetime | None, Query(description="The stored plan that was the latest then; JSON only")] = None,
) -> Response:
    """The plan ahead, with a reason for each step."""
    if at is not None:
        return await _stored_schedule(service, at, wants_csv(request, format))
    if (advice := service.loop.snapshot.advice) is None:
        raise HTTPException(404, f"no schedule: {unreadiness(service) or 'control is set to off'}")
    if wants_csv(request, format):
        return csv_response(await run_in_threadpool(lambda: advice.published.csv), "schedule")
    return Response(advice.published.json, media_type="application/json")


@router.get("/history", response_model=api.History, responses=CSV_CONTENT)
def history(
    request: Request,
    service: Live,
    start: Annotated[datetime | None, Query(description="A day before `end`, if left out")] = None,
    end: Annotated[datetime | None, Query(description="Exclusive; now, if left out")] = None,
    format: Format = None,
) -> Any:
    """The means of each finished step, and who carried the load."""
    zone = service.parts.site.zone()
    end_s = epoch_s(end, zone) if end else int(service.parts.clock.now_s())
    start_s = epoch_s(start, zone) if start else end_s - 86400
    if not 0 < end_s - start_s <= LONGEST_HISTORY_DAYS * 86400:
        raise InputError(f"end must be after start, by at most {LONGEST_HISTORY_DAYS} days")
    rows = read_steps(service.parts.database, start_s, end_s)
    rates = service.parts.meter.prices([row["time_s"] for row in rows])
    steps = [_history_step(service, row, rate) for row, rate in zip(rows, rates, strict=True)]
    return csv_response(_history_csv(steps), "history") if wants_csv(request, format) else api.History(steps=steps)


@router.get("/savings")
def savings(request: Request) -> api.Savings:
    """Estimated savings so far against the conventional strategy, with the method."""
    cache: SavingsCache = request.app.state.savings
    return cache.current()


@router.get("/alarms")
def alarms(service: Live, limit: Limit = 100, before: Before = None) -> api.AlarmLog:
    """Every alarm that has been raised. Those on show now are in the status."""
    rows = latest(service.parts.database, "alarms", limit, before)
    return api.AlarmLog(alarms=[alarm_view(Alarm(**row), service.parts.site) for row in rows])


@router.get("/commands")
def commands(service: Live, limit: Limit = 100, before: Before = None) -> api.Commands:
    """Each change in what was asked of the BMS."""
    entries = [
        {"id": row["id"], "time": local(row["time_s"], service.parts.site), "source": row["source"]}
        | json.loads(row["json"] or "{}")
        for row in latest(service.parts.database, "commands", limit, before)
    ]
    return api.Commands.model_validate({"commands": entries})


@router.get("/audit")
def audit(service: Live, limit: Limit = 100, before: Before = None) -> api.Audit:
    """Who changed what, and why. It needs the operating token."""
    rows = latest(service.parts.database, "audit", limit, before)
    return api.Audit(entries=[api.AuditEntry(time=local(row.pop("time_s"), service.parts.site), **row) for row in rows])


async def _stored_schedule(service: Service, at: datetime, as_csv: bool) -> Response:
    if as_csv:
        raise InputError("a stored plan is given as JSON only; leave out `at` or `format`")
    body = await run_in_threadpool(plan_at, service.parts.database, epoch_s(at, service.parts.site.zone()))
    if body is None:
        raise HTTPException(404, "no stored plan is as old as that")
    return Response(body, media_type="application/json")


def _history_step(service: Service, row: dict[str, Any], rate_per_kwh: float) -> api.HistoryStep:
    rounded = {name: shown(v, 4 if name.endswith("soc") else 1) for name, v in row.items() if isinstance(v, float)}
    worked_out = {
        "time": local(row["time_s"], service.parts.site),
        "minutes": row["step_s"] / 60,
        "chiller_cooling_kw": json.loads(row["chiller_cooling_kw"] or "{}"),
        "price_per_kwh": round(rate_per_kwh + (row["price_per_kwh"] or 0.0), 6),
    }
    return api.HistoryStep.model_validate(row | rounded | worked_out)


def _history_csv(steps: list[api.HistoryStep]) -> str:
    """The whole price is under another name, because `replay` would add a `price_per_kwh` column to the tariff."""
    rows = [step.model_dump(mode="json") for step in steps]
    for row in rows:
        row |= {f"{name}_cooling_kw": kw for name, kw in row.pop("chiller_cooling_kw").items()}
        row["rate"] = row.pop("price_per_kwh")
    text = io.StringIO()
    write_csv(pd.DataFrame(rows, columns=None if rows else ["time"]), text)
    return text.getvalue()
