"""Schemathesis against the service's own OpenAPI, over a loopback socket, while it controls a simulated plant."""

import logging
import re
import subprocess
import sys
from datetime import UTC, datetime

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st
from schemathesis.checks import CHECKS, load_all_checks

from benchmarks.service_bench import HOST, NO_RATE_LIMITS, serving
from mpc.service.access import Tokens
from tests.mpc.service.rig import OPERATE, Rig, bearer

SEED, TIMEOUT_S = 1, 300
# Not "valid data is accepted": a schema cannot say that an event must end after it starts.
CHECK_NAMES = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
]
_DATE_TIME = re.compile(r"\d{4}-\d\d-\d\dT")


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    rig = Rig(tmp_path_factory.mktemp("state"), limits=NO_RATE_LIMITS).take_control()
    rig.run(20)
    yield rig
    rig.close()
    assert not rig.bms.log.unsafe


@pytest.fixture(scope="module")
def url(plant):
    with serving(plant.service, Tokens(OPERATE)) as port:
        yield f"http://{HOST}:{port}/openapi.json"


@pytest.fixture(scope="module")
def live_schema(url):
    load_all_checks()
    return schemathesis.openapi.from_url(url, timeout=TIMEOUT_S)


@pytest.fixture(autouse=True)
def nothing_fails_behind_the_answers(caplog):
    """A value that is accepted, and then breaks the loop or the planner, is a server error too."""
    yield
    assert [record.message for record in caplog.get_records("call") if record.levelno >= logging.ERROR] == []


def send(case, plant):
    """Gives whether it was accepted. The control loop then has a turn with whatever was changed."""
    response = case.call_and_validate(
        headers=bearer(OPERATE), checks=CHECKS.get_by_names(CHECK_NAMES), timeout=TIMEOUT_S, allow_redirects=False
    )
    accepted = response.status_code < 300
    if accepted and case.method.upper() != "GET":
        plant.run(0)
    return accepted


def within_reach(value, data, plant, name=None):
    """Moves a request's times to the hours about now, and fits its events to the plant, to get past the checks."""
    if isinstance(value, dict):
        value = fitted(value, data, plant) if "kind" in value else value
        return {key: within_reach(each, data, plant, key) for key, each in value.items()}
    if isinstance(value, list):
        return [within_reach(each, data, plant, name) for each in value]
    if isinstance(value, str) and _DATE_TIME.match(value):
        offset_s = data.draw(st.integers(*{"start": (-7200, 3600), "end": (3601, 14400)}.get(name, (-7200, 14400))))
        return datetime.fromtimestamp(plant.clock.now_s() + offset_s, UTC).isoformat()
    return value


def fitted(event, data, plant):
    common = {key: value for key, value in event.items() if key not in ("chiller", "cap_kw")}
    if event["kind"] == "demand_cap":
        return common | {"cap_kw": event.get("cap_kw") or data.draw(st.floats(0, 3000))}
    return common | {"chiller": data.draw(st.sampled_from(plant.site.plant.chillers)).name}


def test_boundary_invalid_random_and_chained_requests_get_a_documented_answer(url, plant, tmp_path):
    command = [sys.executable, "-m", "schemathesis.cli", "run", url, f"--header=Authorization: Bearer {OPERATE}"]
    options = [f"--seed={SEED}", "--max-examples=10", f"--checks={','.join(CHECK_NAMES)}", "--no-shrink"]
    patience = ["--suppress-health-check=all", f"--request-timeout={TIMEOUT_S}", "--max-redirects=0"]
    done = subprocess.run(command + options + patience, cwd=tmp_path, capture_output=True, text=True, timeout=900)
    print(done.stdout, done.stderr)
    assert done.returncode == 0
    assert len(plant.api.get("/v1/audit").json()["entries"]) > 20  # the requests got past the guard
    plant.run(16)


@pytest.mark.parametrize("route", ["POST /v1/events", "PUT /v1/forecast", "PUT /v1/peaks", "POST /v1/plan"])
def test_odd_values_that_are_accepted_break_neither_the_loop_nor_the_planner(route, live_schema, plant):
    method, path = route.split()
    accepted = []

    @seed(SEED)
    @settings(max_examples=25, suppress_health_check=list(HealthCheck), phases=[Phase.generate])
    @given(live_schema[path][method].as_strategy(), st.data())
    def fuzz(case, data):
        case.body = within_reach(case.body, data, plant)
        accepted.append(send(case, plant))

    plant.take_control()
    fuzz()
    plant.run(16)
    assert any(accepted)
    assert plant.service.loop.dispatcher.failed_plans == 0
