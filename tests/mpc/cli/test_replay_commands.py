"""`replay`, `demo`, `init` and `check`, as a user types them."""

import json
import os
import shlex
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from mpc.demo import replay as demo
from mpc.demo.starter import write_starter
from mpc.examples import config_dir
from mpc.replay import job
from mpc.report.progress import progress_bars

DAY = ("--start", "2025-07-01", "--end", "2025-07-02")
RULE = ("--strategy", "store-priority")


@pytest.fixture(autouse=True)
def starter(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_starter(tmp_path)


@pytest.fixture
def replay(cli):
    return lambda *flags, data="loads.csv", out="out": cli("replay", "plant.toml", "--data", data, "--out", out, *flags)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def test_what_init_says_to_run_next_works(cli, tmp_path):
    said = cli("init", "my site").out
    check, replay = (shlex.split(line)[1:] for line in said.splitlines() if line.startswith("  ice-mpc"))
    assert cli(*check).status == 0
    outcome = cli(*replay, "--end", "2025-07-03")
    out = tmp_path / "my site" / "results"
    assert outcome.status == 0
    assert "mpc: 48 of 48 steps" in outcome.err
    assert "Caution: The replay covers only part of 2025-07" in outcome.out
    assert "is 10% off, the saving lies from" in outcome.out
    assert len(list(out.iterdir())) == 7
    assert summary_in(out)["generated"]
    bill = cli("bill", "--tariff", "tariff.toml", "--data", out / "mpc.csv", "--timezone", "America/New_York", "--json")
    assert json.loads(bill.out)["total"] == pytest.approx(summary_in(out)["strategies"]["mpc"]["bill"]["total"])


def test_init_never_overwrites(cli, tmp_path):
    (tmp_path / "plant.toml").write_text("mine")
    (tmp_path / "tariff.toml").unlink()
    said = cli("init", ".").out
    assert (tmp_path / "plant.toml").read_text() == "mine"
    assert "kept  plant.toml" in said
    assert "wrote tariff.toml" in said
    assert cli("init", "plant.toml").status == 2


def test_the_demo_is_labelled_as_generated(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(demo, "_END", "2025-07-15")
    outcome = cli("demo")
    assert "generated, not measured" in outcome.out
    assert summary_in(tmp_path / "ice-mpc-demo")["generated"]
    assert "Generated data." in (tmp_path / "ice-mpc-demo" / "report.html").read_text(encoding="utf-8")
    assert cli("demo", "--port", 8123).status == 2


def test_the_live_demo_gets_the_port_and_folder(cli, monkeypatch):
    asked = []
    monkeypatch.setattr("mpc.service.live_demo.run_live_demo", lambda port, out: asked.append((port, str(out))))
    assert cli("demo", "--live", "--port", 0, "--out", "state").status == 0
    assert asked == [(0, "state")]


def test_every_flag_reaches_the_replay(replay, tmp_path):
    flags = "--forecast perfect --soc 0 --weather-error 2 --late-measurements "
    flags += "--sensor-noise 0.02 --true-store-scale 0.85 --true-cop-scale 0.9 --seed 3 --no-tune-rules"
    flags += " --true-capacity-scale 0.95"
    assert replay(*DAY, *RULE, *RULE, *flags.split()).status == 0
    assert summary_in(tmp_path / "out")["options"] == {
        "start": "2025-07-01",
        "end": "2025-07-02",
        "strategies": ["store-priority"],
        "forecast": "perfect",
        "start_soc": 0,
        "plant_model": "reduced",
        "tune_rules": False,
        "weather_error_k": 2,
        "late_measurements": True,
        "sensor_noise": 0.02,
        "seed": 3,
        "true_store_scale": 0.85,
        "true_cop_scale": 0.9,
        "true_capacity_scale": 0.95,
    }
    assert "[store.model]" in replay(*DAY, *RULE, "--plant-model", "detailed").err


@pytest.mark.parametrize("flag", ["--soc 50", "--strategy best", "--forecast magic", "--sensor-noise nan", "--seed -1"])
def test_a_bad_value_names_its_flag(replay, flag):
    outcome = replay(*flag.split())
    assert outcome.status == 2
    assert outcome.err.startswith(f"error: {flag.split()[0]} ")


def test_files_are_joined_and_the_reading_is_repeated_in_the_report(replay, tmp_path):
    table = pd.read_csv("loads.csv", comment="#")
    table.loc[510, "cooling_kw"] = 16_500_000
    table[["time", "cooling_kw"]].rename(columns={"cooling_kw": "AV-17"}).to_csv("trend.csv", index=False)
    table[["time", "wet_bulb_c"]].assign(price_per_kwh=0.2).to_csv("rest.csv", index=False)
    edit(tmp_path / "plant.toml", 'tariff = "tariff.toml"', "")
    reading = "--column", "cooling_kw=AV-17", "--unit", "cooling_kw=kW"
    assert "no tariff" in replay(*DAY, *RULE, *reading, data="trend.csv").err
    assert replay(*DAY, *RULE, *reading, "--data", "rest.csv", data="trend.csv").status == 0
    summary = summary_in(tmp_path / "out")
    run = summary["strategies"]["store-priority"]
    assert run["bill"]["total"] == pytest.approx(0.2 * run["site_kwh"], abs=0.02)
    assert (run["unmet_kwh"], summary["generated"]) == (0, False)
    assert summary["repairs"]
    assert "AV-17" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_bad_out_is_found_before_the_run(replay, tmp_path, monkeypatch):
    monkeypatch.setattr(job, "run_replay", lambda *_: pytest.fail("the replay started"))
    (tmp_path / "taken" / "report.html").mkdir(parents=True)
    shutil.copy("loads.csv", "mpc.csv")
    assert "is a file" in replay(out="loads.csv").err
    assert "cannot be written" in replay(out="loads.csv/out").err
    assert "cannot be replaced" in replay(out="taken").err
    assert "is an input" in replay(data="mpc.csv", out=".").err


def test_a_table_left_by_an_earlier_replay_is_kept_and_named(replay, tmp_path):
    replay(*DAY, *RULE)
    assert "store-priority.csv was already there" in replay(*DAY, "--strategy", "no-storage").err
    assert (tmp_path / "out" / "store-priority.csv").exists()


def test_the_referee_accepts_the_table_and_agrees_on_the_bill(cli, shared, tmp_path):
    benchmark = shared / "benchmark"
    loads, tariff = benchmark / "loads" / "college.csv", benchmark / "tariffs" / "sce_tou8_d_2024.json"
    period = "--start", "2013-07-15", "--end", "2013-07-18", "--strategy", "mpc"
    assert cli("replay", "plant.toml", "--data", loads, "--tariff", tariff, *period, "--out", "out").status == 0
    script = (
        "import json, sys, referee as r; steps, loads = (r.read_series(p, 'America/New_York') for p in sys.argv[1:3]); "
        "print(json.dumps(r.audit(r.make_case(loads.loc[steps.index], json.load(open(sys.argv[3]))), steps)))"
    )
    command = [sys.executable, "-B", "-c", script, "out/mpc.csv", loads, tariff]
    verdict = json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(benchmark)}))
    ours = summary_in(tmp_path / "out")["strategies"]["mpc"]
    assert verdict["faults"] == {}
    assert ours["bill"]["energy"] + ours["bill"]["demand"] == pytest.approx(verdict["site_bill"], rel=0.005)
    assert ours["plant_cost"] == pytest.approx(verdict["plant_cost"], rel=0.005)


def test_a_terminal_gets_a_bar(capsys, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with progress_bars("steps") as progress:
        progress("mpc", 3, 4)
    out, err = capsys.readouterr()
    assert (out, "3/4" in err) == ("", True)


def test_check_prints_what_it_understood_and_derived(cli):
    outcome = cli("check", "plant.toml")
    said = " ".join(outcome.out.split())
    assert (outcome.status, outcome.err) == (0, "")
    for text in (
        "6,500 kWh (1,848 ton-hours)",
        "Filling from empty takes 7.8 hours",
        "chiller - - open open -",
        "18 a kW",
    ):
        assert text in said


@pytest.mark.parametrize("name", ["small.toml", "absorption.toml"])
def test_check_accepts_the_examples(cli, name):
    assert cli("check", config_dir() / name).status == 0


def test_check_warns_of_a_range_and_names_every_faulty_file(cli, tmp_path):
    edit(tmp_path / "plant.toml", "condenser_range_c = [15, 40]", "condenser_range_c = [20, 40]")
    assert "leaves out condenser.minimum_c (18 C)" in cli("check", "plant.toml").err
    edit(tmp_path / "tariff.toml", "fixed_per_month", "fixed_per_mnth")
    (tmp_path / "points.toml").write_text("[")
    outcome = cli("check", "plant.toml")
    assert outcome.status == 2
    assert "did you mean 'fixed_per_month'" in outcome.err
    assert "points.toml" in outcome.err
