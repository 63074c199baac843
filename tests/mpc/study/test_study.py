import json
import multiprocessing
import shutil
import socket
import subprocess
import sys

import pandas as pd
import pytest

from mpc.demo.loads import generated_frame
from mpc.examples import config_dir
from mpc.inputs.spreadsheet import write_csv
from mpc.site.plant_file import load_site
from mpc.study import runner
from mpc.study.jobs import baseline_job, read_cases, sized_jobs
from mpc.study.local import WorkerLostError
from mpc.study.runner import run_study
from mpc.study.settings import load_study
from plant_models.errors import InputError
from tests.browser import browser, page  # noqa: F401

STUDY = """
store_scales = [0.5, 1]
chiller_scales = [0.4, 1]
[replay]
strategies = ["store-priority"]
start = 2025-07-15
[costs]
store_kwh_price = 40
chiller_kw_price = 100
fixed_price = 1000
[[building]]
name = "=<i>North</i>"
plant = "reference.toml"
data = "loads.csv"
periods_per_year = 4
[[building]]
plant = "reference.toml"
generated = true
end = 2025-07-16
"""
REPLAYS = 10


def write_inputs(folder, text=STUDY):
    folder.mkdir(exist_ok=True)
    for name in ("reference.toml", "tariff.toml"):
        shutil.copy(config_dir() / name, folder)
    site = load_site(folder / "reference.toml")
    write_csv(generated_frame(site.plant, site.zone(), "2025-07-14", 3, 3600).round(1), folder / "loads.csv")
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def keys(path):
    study = load_study(path)
    return {job.key for case in read_cases(study, path) for job in [baseline_job(case), *sized_jobs(study, case)]}


def without_paths(comparison):
    return comparison | {"cases": [case | {"understood": None} for case in comparison["cases"]]}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    return folder / "out", run_study(write_inputs(folder), folder / "out", workers=2)


def test_saving_and_payback_against_size(finished):
    out, comparison = finished
    north, other = comparison["cases"]
    starved, full = north["sizes"][0], north["sizes"][3]
    assert full["saving"] == pytest.approx(north["baseline"]["plant_cost"] - full["plant_cost"])
    assert (full["store_kwh"], full["capital_cost"]) == (6500, 1000 + 40 * 6500)
    assert full["payback_years"] == pytest.approx(261_000 / (4 * full["saving"]), abs=0.01)
    assert starved["capital_cost"] == 1000 + 40 * 3250 - 100 * 1440
    assert starved["saving"] > full["saving"] > 0  # by leaving the building warm
    assert (starved["meets_load"], starved["payback_years"]) == (False, None)
    assert north["sizes"][north["best"]]["meets_load"]
    assert other["periods_per_year"] == 1
    total = comparison["portfolios"][0]["sizes"][3]
    assert total["yearly_saving"] == pytest.approx(4 * full["saving"] + other["sizes"][3]["saving"])
    assert json.loads((out / "study.json").read_text()) == comparison
    assert pd.read_csv(out / "results.csv").building.tolist() == ["'=<i>North</i>"] * 4 + ["Reference plant"] * 4


def test_a_study_gives_what_a_replay_gives(finished, cli, tmp_path):
    out, comparison = finished
    inputs = out.parent / "reference.toml", "--data", out.parent / "loads.csv"
    assert (
        cli("replay", *inputs, "--start", "2025-07-15", "--strategy", "store-priority", "--out", tmp_path).status == 0
    )
    alone = json.loads((tmp_path / "summary.json").read_text())["strategies"]["store-priority"]
    assert comparison["cases"][0]["sizes"][3]["plant_cost"] == alone["plant_cost"]


def test_it_resumes_after_an_interruption_and_a_lost_worker(finished, tmp_path):
    path, others = write_inputs(tmp_path), set(multiprocessing.active_children())

    def interrupt(_, done, __):
        if done == 4:
            raise KeyboardInterrupt

    def lose_the_worker(_, done, __):
        if done == 5:
            (worker,) = set(multiprocessing.active_children()) - others
            worker.kill()

    with pytest.raises(KeyboardInterrupt):
        run_study(path, tmp_path / "out", workers=1, progress=interrupt)
    damaged = next((tmp_path / "out" / "replays").iterdir())
    edit(damaged, '"plant_cost": ', '"plant_cost": 1')
    said = []
    resumed = run_study(path, tmp_path / "out", workers=1, progress=lose_the_worker, say=said.append)
    assert without_paths(resumed) == without_paths(finished[1]) | {"reused": 3}
    assert "a worker was lost" in said[-1]


@pytest.mark.parametrize(
    ("name", "old", "new", "kept"),
    [
        ("study.toml", "store_kwh_price = 40", "store_kwh_price = 50", REPLAYS),
        ("study.toml", "North", "South", REPLAYS),
        ("reference.toml", "# A base", "# The base", REPLAYS),
        ("study.toml", "[0.5, 1]", "[0.5, 2]", 6),
        ("study.toml", "start = 2025-07-15", "start = 2025-07-15\nseed = 1", 0),
        ("reference.toml", "cop = 5.8", "cop = 5.9", 0),
        ("reference.toml", "caution = 1.0", "caution = 2.0", REPLAYS),
        ("tariff.toml", '"12:00-18:00"', '"13:00-18:00"', 0),
        ("loads.csv", "2025-07-15T12:00:00-04:00,1", "2025-07-15T12:00:00-04:00,", 5),
    ],
)
def test_only_a_change_that_bears_on_a_replay_runs_it_again(tmp_path, name, old, new, kept):
    path = write_inputs(tmp_path)
    before = keys(path)
    edit(tmp_path / name, old, new)
    assert len(before & keys(path)) == kept


def test_a_change_to_the_planner_runs_only_predictive_control_again(tmp_path):
    path = write_inputs(tmp_path, STUDY.replace('["store-priority"]', '["store-priority", "mpc"]'))
    before = keys(path)
    edit(tmp_path / "reference.toml", "caution = 1.0", "caution = 2.0")
    assert (len(before), len(before & keys(path))) == (REPLAYS + 8, REPLAYS)


def test_a_baseline_whose_chillers_fail_the_load_is_given_larger_ones(cli, tmp_path):
    path = write_inputs(tmp_path, STUDY.rpartition("[[building]]")[0].replace("[0.5, 1]", "[1]"))
    plant = tmp_path / "reference.toml"
    plant.write_text(plant.read_text().replace("capacity_kw = 1200", "capacity_tons = 225"))
    outcome = cli("study", path, "--out", tmp_path / "out", "--workers", 1)
    (case,) = json.loads((tmp_path / "out" / "study.json").read_text())["cases"]
    scale, (starved, filed) = case["baseline"]["chiller_scale"], case["sizes"]
    assert 1.1 < scale < 1.5
    assert case["baseline"]["unmet_percent"] <= 0.1
    assert filed["capital_cost"] == pytest.approx(261_000 - 100 * (scale - 1) * filed["chillers_kw"], abs=10)
    assert (starved["meets_load"], filed["meets_load"]) == (False, True)
    assert f"the building with no store has {450 * scale:.0f} tons" in outcome.out
    assert "Store ton-hours" in outcome.out


def test_another_process_finds_the_same_results(finished, tmp_path):
    shutil.copytree(finished[0], tmp_path / "out")
    command = [sys.executable, "-m", "mpc.cli", "study", write_inputs(tmp_path), "--out", tmp_path / "out"]
    again = subprocess.run(command, capture_output=True, text=True, check=True)
    assert f"{REPLAYS} of {REPLAYS} replays are already" in again.stderr
    assert "too small" in again.stdout


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("store_scales", "store_scale", "did you mean 'store_scales'"),
        ("store_scales", "format = 2\nstore_scales", "reads format 1"),
        ('"store-priority"', '"no-storage"', "baseline"),
        ("generated = true", "", "either data"),
        ("loads.csv", "absent.csv", "building 1: "),
        ("start = 2025-07-15", "start = 2026-07-15", "no rows lie"),
        ("end = 2025-07-16", "", "needs a start and an end"),
        ("=<i>North</i>", "Reference plant", "give each its own name"),
    ],
)
def test_a_bad_study_is_refused_before_anything_runs(cli, tmp_path, old, new, message):
    outcome = cli("study", write_inputs(tmp_path, STUDY.replace(old, new)), "--out", tmp_path / "out")
    assert (outcome.status, (tmp_path / "out").exists()) == (2, False)
    assert message in outcome.err


@pytest.mark.parametrize(
    ("kept", "error", "status"), [(9, WorkerLostError, 1), (0, MemoryError, 1), (9, InputError, 2)]
)
def test_a_failed_replay_is_named_and_costs_no_other(finished, cli, tmp_path, monkeypatch, kept, error, status):
    shutil.copytree(finished[0] / "replays", tmp_path / "out" / "replays")
    for result in sorted((tmp_path / "out" / "replays").iterdir())[kept:]:
        result.unlink()
    monkeypatch.setattr(runner, "run_locally", lambda _, tasks, *__: enumerate(error("gone") for _ in tasks))
    outcome = cli("study", write_inputs(tmp_path), "--out", tmp_path / "out")
    assert (outcome.status, len(list((tmp_path / "out" / "replays").iterdir()))) == (status, kept)
    assert "tariff.toml" in outcome.err
    assert "gone" in outcome.err
    if status == 1:
        assert "Incomplete." in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_the_shipped_study_runs_predictive_control(cli, tmp_path):
    path = write_inputs(tmp_path, (config_dir() / "study.toml").read_text())
    assert len(keys(path)) == 13
    for old, new in (("2025-08-01", "2025-07-03"), ("[0.5, 1.0, 1.5]", "[1.0]"), ("[0.8, 1.0]", "[1.0]")):
        edit(path, old, new)
    outcome = cli("study", path, "--out", tmp_path / "out", "--workers", 1)
    assert outcome.status == 0
    assert "generated, not measured" in outcome.out
    assert pd.read_csv(tmp_path / "out" / "results.csv", index_col="strategy").saving["mpc"] > 0


def test_a_dask_cluster_with_no_shared_files_survives_a_lost_worker(finished, tmp_path):
    distributed = pytest.importorskip("distributed")
    path = write_inputs(tmp_path / "inputs")
    options = {"n_workers": 0, "host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--no-nanny"]
        command += ["--nthreads=1", "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        workers = [subprocess.Popen([*command, f"--name={k}"], cwd=tmp_path) for k in range(2)]
        lost = []

        def disturb(_, done, __):
            if done == 0:
                shutil.rmtree(path.parent)
            elif not lost:
                lost.append(max(cluster.scheduler.workers.values(), key=lambda worker: len(worker.processing)))
                assert lost[0].processing
                workers[int(lost[0].name)].kill()

        try:
            cluster.wait_for_workers(2, timeout=180)
            comparison = run_study(path, tmp_path / "out", cluster.scheduler_address, progress=disturb)
            assert [worker.poll() for worker in workers].count(None) == 1
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert without_paths(comparison) == without_paths(finished[1])


def test_a_scheduler_that_does_not_answer_is_named(cli, tmp_path):
    dask = pytest.importorskip("dask")
    with socket.socket() as unanswered, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        outcome = cli("study", write_inputs(tmp_path), "--out", tmp_path / "out", "--scheduler", address)
    assert outcome.status == 2
    assert f"--scheduler {address}: cannot connect" in outcome.err


def test_the_report_draws_each_size_and_keeps_names_as_text(finished, page):  # noqa: F811
    page.goto((finished[0] / "report.html").as_uri())
    page.wait_for_selector(".plot .scatterlayer .point")
    assert page.locator(".plot .main-svg .scatterlayer .point").count() == 3 * (4 + 2)  # two sizes have no payback
    assert "=<i>North</i>, tariff.toml" in page.locator("h2").all_inner_texts()
    assert "Generated data" in page.inner_text("body")
