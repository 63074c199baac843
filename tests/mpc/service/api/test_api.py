import csv
import io
import json
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from mpc.service.api.responses import Schedule
from mpc.service.storage.database import Statement
from tests.mpc.service.rig import LOOK, REFERENCE, Rig, bearer

EVENING = "2026-07-07T20:00"


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    """One service, for the tests that change nothing."""
    plant = Rig(tmp_path_factory.mktemp("state"), limits={"plans_per_minute": 1000})
    plant.run(31)
    yield plant.api
    plant.close()


def steps(response):
    return response.raise_for_status().json()["steps"]


def test_the_schedule_is_what_its_schema_says_and_comes_as_csv(api):
    schedule = api.get("/v1/schedule").json()
    assert Schedule.model_validate(schedule).model_dump(mode="json", exclude_unset=True) == schedule
    for response in (api.get("/v1/schedule?format=csv"), api.get("/v1/schedule", headers={"Accept": "text/csv"})):
        rows = list(csv.DictReader(io.StringIO(response.text)))
        assert [(row["time"], row["mode"]) for row in rows] == [(s["time"], s["mode"]) for s in schedule["steps"]]


def test_an_earlier_plan_can_be_read_back(api):
    assert api.get("/v1/schedule?at=2026-07-07T13:20").json()["time"] == "2026-07-07T13:15:00-04:00"
    assert api.get("/v1/schedule?at=2026-07-01T00:00").status_code == 404


def test_history_says_who_carried_the_load_and_at_what_price(api):
    past = steps(api.get("/v1/history"))
    last = past[-1]
    assert (past[0]["control"], last["control"], last["price_per_kwh"]) == ("imported", "shadow", 0.17)
    assert sum(last["chiller_cooling_kw"].values()) + last["melt_kw"] == pytest.approx(last["cooling_kw"], rel=0.01)
    assert api.get("/v1/history?end=2020-01-01&format=csv").text == "time\n"


def test_metrics_parse_and_agree_with_the_status(api):
    samples = {s.name: s.value for f in text_string_to_metric_families(api.get("/metrics").text) for s in f.samples}
    assert samples["ice_mpc_ice_ratio"] == api.get("/v1/status").json()["ice"]["soc"]
    assert (samples["ice_mpc_in_control"], samples["ice_mpc_steps_total"]) == (0, 2)


def test_every_route_has_a_typed_answer(api):
    for path, methods in api.get("/openapi.json").json()["paths"].items():
        for operation in methods.values():
            status, success = min(operation["responses"].items())
            assert status == "204" or all(form["schema"] for form in success["content"].values()), path


def test_a_what_if_obeys_its_question_and_leaves_no_trace(api):
    before = [api.get(path).json() for path in ("/v1/schedule", "/v1/status", "/v1/audit", "/v1/events")]
    question = {
        "soc": 0.6,
        "reserve": 0.5,
        "horizon_hours": 6,
        "events": [{"kind": "out_of_service", "chiller": "glycol", "end": "2026-07-08"}],
        "forecast": {"steps": [{"time": "2026-07-07T14:00", "cooling_tons": 100}], "step_minutes": 600},
    }
    planned = steps(api.post("/v1/plan", json=question, headers=bearer(LOOK)))
    assert sum(step["minutes"] for step in planned) >= 360 and planned[-1]["load_kw"] == 351.7
    assert all(step["soc"] > 0.49 and not step["chillers"][1]["on"] for step in planned)
    assert [api.get(path).json() for path in ("/v1/schedule", "/v1/status", "/v1/audit", "/v1/events")] == before


def test_only_one_what_if_is_made_at_a_time(api):
    with api.app.state.what_if_turn:
        refused = api.post("/v1/plan")
    assert refused.status_code == 429 and refused.headers["Retry-After"]
    assert api.post("/v1/plan").status_code == 200


@pytest.mark.parametrize(
    ("request_line", "body", "said"),
    [
        ("PUT /v1/control", {"mode": "manual"}, "mode"),
        ("PUT /v1/control", {"mode": "auto", "reson": ""}, "did you mean 'reason'"),
        ("PUT /v1/control", {"mode": "auto", "reason": "x" * 501}, "reason"),
        ("PUT /v1/control", {"mode": "auto", "reason": "\ud800"}, "reason"),
        ("PUT /v1/control", {"mode": "auto", "\ud800": 1}, "body"),
        ("POST /v1/plan", {"horizon_hours": 169}, "horizon_hours"),
        ("POST /v1/plan", {"soc": float("nan")}, "soc"),
        ("POST /v1/plan", {"time": "2090-01-01T00:00"}, "within a year"),
        ("POST /v1/plan", {"time": "0001-01-01T00:00+14:00"}, "1900"),
        ("POST /v1/events", {"kind": "out_of_service", "chiller": "bass", "end": EVENING}, "did you mean 'base'"),
        ("POST /v1/events", {"kind": "demand_cap", "end": EVENING}, "cap_kw"),
        ("POST /v1/events", {"kind": "demand_cap", "cap_tons": 10**400, "end": EVENING}, "number"),
        ("POST /v1/events", {"kind": "demand_cap", "cap_kw": 5, "chiller": "base", "end": EVENING}, "takes no chiller"),
        ("POST /v1/events", {"kind": "demand_cap", "cap_kw": 5, "start": "2026-01-01", "end": "2026-01-02"}, "ended"),
        ("POST /v1/events", {"kind": "demand_cap", "cap_kw": 5, "end": "2026-11-01T01:30"}, "comes twice"),
        ("PUT /v1/forecast", {"steps": [{"time": EVENING}]}, "no row has a value"),
        ("PUT /v1/forecast", {"steps": [{"time": EVENING, "cooling_kw": 1}] * 2}, "comes twice"),
        ("PUT /v1/forecast", {"steps": [{"time": EVENING, "cooling_kw": 1}] * 4033}, "4032"),
        ("PUT /v1/peaks", {"peak_kw": 900, "name": "Flat"}, "Flat demand"),
        ("GET /v1/history?start=2026-01-01", None, "35 days"),
        ("GET /v1/audit?before=99999999999999999999", None, "before"),
        ("DELETE /v1/events/99999999999999999999", None, "id"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_named_and_changes_nothing(api, request_line, body, said):
    before = api.get("/v1/audit").json()
    content = body and json.dumps(body)
    response = api.request(*request_line.split(), content=content, headers={"Content-Type": "application/json"})
    assert response.status_code == 422 and said in response.json()["detail"]
    assert api.get("/v1/audit").json() == before


def test_a_body_that_is_not_marked_as_json_is_told_so(api):
    assert "Content-Type" in api.put("/v1/control", data={"mode": "auto"}).json()["detail"]


def test_events_reach_the_plan_at_once_and_last_a_restart(rig):
    plant = rig()
    out = {"kind": "out_of_service", "chiller": "glycol", "end": EVENING, "reason": "oil change", "by": "day shift"}
    made = plant.api.post("/v1/events", json=out).json()
    clash = plant.api.post("/v1/events", json=out | {"kind": "must_run"})
    assert clash.status_code == 422 and "must_run and out_of_service" in clash.text
    plant.api.post("/v1/events", json={"kind": "demand_cap", "cap_kw": 820, "end": EVENING}).raise_for_status()
    plant.run(0)
    assert all(not s["chillers"][1]["on"] and s["site_cap_kw"] <= 820 for s in steps(plant.api.get("/v1/schedule")))
    plant.restart()
    assert plant.api.get("/v1/events").json()["events"][0] == made and plant.status()["chillers"][1]["out_of_service"]
    deletions = [plant.api.delete(f"/v1/events/{made['id']}?reason=done").status_code for _ in range(2)]
    assert deletions == [204, 404]
    trail = {entry["action"]: entry for entry in plant.api.get("/v1/audit").json()["entries"]}
    assert trail["event added"]["actor"].startswith("day shift at ") and trail["event deleted"]["reason"] == "done"


def test_an_event_for_a_chiller_that_has_left_the_plant_file_is_passed_over(rig):
    plant = rig()
    plant.api.post("/v1/events", json={"kind": "must_run", "chiller": "base", "end": EVENING}).raise_for_status()
    plant.service.parts.database.write(Statement("UPDATE events SET chiller = 'old'"))
    plant.restart()
    assert plant.status()["advice"]["source"] == "plan"


def test_pushed_forecasts_overlay_each_other_and_can_be_deleted(rig):
    plant = rig()
    hourly = [{"time": f"2026-07-07T{hour}:00", "cooling_kw": 700, "price_per_kwh": 0.5} for hour in (13, 14, 15)]
    plant.api.put("/v1/forecast", json={"steps": hourly}).raise_for_status()
    plant.api.put("/v1/forecast", json={"steps": [{"time": "2026-07-07T18:30Z", "cooling_kw": 0}], "step_minutes": 15})
    plant.restart()
    planned = steps(plant.api.get("/v1/schedule"))
    assert [step["load_kw"] for step in planned[5:8]] == [700, 0, 700] and planned[5]["price_per_kwh"] == 0.67
    plant.api.delete("/v1/forecast?column=cooling_kw").raise_for_status()
    plant.run(16)
    assert list(plant.api.get("/v1/forecast").json()["pushed"]) == ["price_per_kwh"]
    assert steps(plant.api.get("/v1/schedule"))[5]["load_kw"] > 1000
    assert steps(plant.api.get("/v1/history"))[-1]["price_per_kwh"] == 0.67


def test_an_alarm_shows_until_it_has_cleared_and_been_acknowledged(rig):
    plant = rig()
    plant.bms.switch_on("chiller-trip:base")
    plant.run(1)
    plant.bms.switch_off()
    plant.run(1)
    plant.restart()
    (alarm,) = plant.status()["alarms"]
    assert alarm["cleared_at"] and not alarm["acknowledged_at"]
    assert plant.api.post(f"/v1/alarms/{alarm['id']}/acknowledge").json()["acknowledged_by"]
    assert plant.api.post("/v1/alarms/999/acknowledge").status_code == 404
    assert plant.status()["alarms"] == [] and len(plant.api.get("/v1/alarms").json()["alarms"]) == 1


def test_users_text_stays_text(rig):
    name, reason = "=cmd|' /C calc'!A0", "'); DROP TABLE audit; <script>\r\nX: y"
    chillers = [REFERENCE.plant.chillers[0].model_copy(update={"name": name}), REFERENCE.plant.chillers[1]]
    plant = rig(site=replace(REFERENCE, plant=REFERENCE.plant.changed(chillers=chillers)))
    plant.api.put("/v1/control", json={"mode": "shadow", "reason": reason})
    plant.run(16)
    assert plant.api.get("/v1/audit?limit=1").json()["entries"][0]["reason"] == reason
    for path in ("/v1/schedule", "/v1/history"):
        header = next(csv.reader(io.StringIO(plant.api.get(f"{path}?format=csv").text)))
        assert f"'{name}_cooling_kw" in header and not any(cell.startswith("=") for cell in header)


def test_savings_in_shadow_come_from_a_plant_with_its_own_ice(rig):
    plant = rig(start="2026-07-07T11:00", soc=1.0, conventional="chiller-priority")
    assert plant.api.get("/v1/savings").json()["shadow"] is None
    plant.run(120)
    plant.restart()
    plant.run(182)
    past, saved = steps(plant.api.get("/v1/history?start=2026-07-07T11:00")), plant.api.get("/v1/savings").json()
    assert past[-1]["shadow_soc"] < past[-1]["soc"] - 0.2
    by_hand = sum((s["conventional_site_kw"] - s["shadow_site_kw"]) * s["price_per_kwh"] / 4 for s in past)
    assert saved["auto"] is None and saved["shadow"]["hours"] == 5 and "estimate" in saved["shadow"]["method"]
    assert saved["shadow"]["energy"] == pytest.approx(by_hand, abs=0.1) and saved["shadow"]["demand"] > 0
    assert saved["shadow"]["ice_difference_kwh"] < -1000
    # The simulated BMS itself runs chiller priority, so the conventional baseline should match its meter.
    assert [s["conventional_site_kw"] for s in past] == pytest.approx([s["site_kw"] for s in past], rel=0.02)


def test_savings_in_auto_are_from_the_meter(rig):
    plant = rig().take_control()
    plant.run(91)
    past, saved = steps(plant.api.get("/v1/history?start=2026-07-07T13:00")), plant.api.get("/v1/savings").json()
    by_hand = sum((s["conventional_site_kw"] - s["site_kw"]) * s["price_per_kwh"] / 4 for s in past)
    assert saved["shadow"] is None and saved["auto"]["energy"] == pytest.approx(by_hand, abs=0.1)
    assert "unknown for 157 hours" in saved["auto"]["method"]  # from 1 July, since the history has no site power
    assert plant.api.get("/v1/commands").json()["commands"][0]["valves"] == plant.status()["advice"]["valves"]


def test_a_pushed_price_holds_only_in_its_own_hours(rig):
    plant = rig(start="2026-07-07T13:00")
    before = [step["price_per_kwh"] for step in plant.api.get("/v1/schedule").json()["steps"]]
    steps = [{"time": "2026-07-07T14:00", "price_per_kwh": 0.7}]
    plant.api.put("/v1/forecast", json={"steps": steps}).raise_for_status()
    plant.run(0)
    after = plant.api.get("/v1/schedule").json()["steps"]
    added = {step["time"][11:13]: round(step["price_per_kwh"] - before[0], 3) for step in after}
    assert added == {"13": 0, "14": 0.7, "15": 0}


def test_a_peak_that_the_site_could_not_reach_is_refused(rig):
    plant = rig()
    assert plant.api.put("/v1/peaks", json={"peak_kw": 850_000}).status_code == 422
    assert plant.api.put("/v1/peaks", json={"peak_kw": 850}).status_code == 200


def test_an_event_for_a_chiller_that_has_been_renamed_raises_an_alarm(rig):
    plant = rig()
    plant.api.post("/v1/events", json={"kind": "out_of_service", "chiller": "base", "end": "2026-07-09"})
    plant.service.close()
    with closing(sqlite3.connect(plant.state / "state.sqlite")) as connection, connection:
        connection.execute("UPDATE events SET chiller = 'CH-1'")
    plant.start_service()
    assert "CH-1" in plant.alarms()["event_ignored"]
