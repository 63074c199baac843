"""The state database, and history in and out of it."""

import io
import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path

import pandas as pd
import pytest

from mpc.examples import config_dir
from mpc.service.storage import database as storage
from mpc.service.storage.database import FILE_NAME, Database
from mpc.service.storage.history import FAR_S, StepRecord, read_series_table, step_measured
from mpc.service.storage.records import Author, audit, keep, kept, pruning
from mpc.service.storage.schema import MIGRATIONS, STATE_FORMAT
from mpc.site.service_settings import Keep
from plant_models.errors import InputError
from tests.mpc.service.rig import Rig

PLANT = config_dir() / "reference.toml"
FORMAT_1 = Path(__file__).with_name("state-format-1.sql")


@contextmanager
def unwritable(database):
    """SQLite itself refuses the writes. The fault campaign has the system refuse them."""
    database._connection.execute("PRAGMA query_only = ON")
    yield
    database._connection.execute("PRAGMA query_only = OFF")


def format_1_state(folder):
    folder.mkdir(exist_ok=True)
    with closing(sqlite3.connect(folder / FILE_NAME)) as connection:
        connection.executescript(FORMAT_1.read_text())
    return folder


def test_a_state_written_in_format_2_still_runs(tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as connection:
        connection.executescript(FORMAT_1.with_name("state-format-2.sql").read_text())
    with closing(Rig(tmp_path, start="2026-07-07T13:52", history=False)) as plant:
        status = plant.status()
        assert status["control"]["mode"] == "auto" and status["power"]["peaks"][0]["billed_kw"] == 1000
        assert len(plant.api.get("/v1/history").json()["steps"]) == 3 and "chiller_fault" in plant.alarms(False)
        assert plant.run(10, until=lambda: plant.bms.supervised) and "loop_failed" not in plant.alarms(False)


def test_a_state_written_in_format_1_still_runs(tmp_path):
    with closing(Rig(format_1_state(tmp_path), start="2026-07-07T13:52", history=False)) as plant:
        status, get = plant.status(), lambda path: plant.api.get(path).json()
        assert status["control"]["mode"] == "auto" and status["power"]["peaks"][0]["billed_kw"] == 1000
        assert [step["control"] for step in get("/v1/history")["steps"]] == ["shadow", "auto", "auto"]
        assert get("/v1/events")["events"][0]["reason"] == "oil change" and get("/v1/forecast")["pushed"]
        assert get("/v1/schedule?at=2026-07-07T13:50")["steps"] and get("/v1/commands")["commands"]
        assert "chiller_fault" in plant.alarms(standing=False) and get("/v1/savings")["auto"]["hours"] == 0.5
        plant.run(10)
        assert get("/v1/history")["steps"][-1]["conventional_site_kw"] and plant.bms.supervised


def test_a_migration_is_applied_whole_or_not_at_all(tmp_path, monkeypatch):
    format_1_state(tmp_path)
    monkeypatch.setattr(storage, "MIGRATIONS", (*MIGRATIONS, "DELETE FROM audit; NOT SQL;"))
    with pytest.raises(InputError):
        Database(tmp_path)
    monkeypatch.setattr(storage, "MIGRATIONS", (*MIGRATIONS, "ALTER TABLE audit ADD COLUMN later TEXT;"))
    with closing(Database(tmp_path)) as database:
        assert "later" in database.rows("SELECT * FROM audit")[0]


@pytest.mark.parametrize(
    ("script", "said"),
    [(f"PRAGMA user_version = {STATE_FORMAT + 1}", "upgrade it"), ("PRAGMA application_id = 7", "another program's")],
)
def test_a_newer_or_foreign_database_is_refused_untouched(tmp_path, script, said):
    with closing(sqlite3.connect(format_1_state(tmp_path) / FILE_NAME)) as connection:
        connection.executescript(script)
    before = (tmp_path / FILE_NAME).read_bytes()
    with pytest.raises(InputError, match=said):
        Database(tmp_path)
    assert (tmp_path / FILE_NAME).read_bytes() == before


def test_a_damaged_file_is_named(tmp_path):
    (tmp_path / FILE_NAME).write_bytes(b"not a database" * 100)
    with pytest.raises(InputError, match="restore a backup"):
        Database(tmp_path)


def test_growth_is_bounded_and_the_newest_rows_stay(tmp_path):
    with closing(Database(tmp_path)) as database:
        database.write(*(audit(n, Author("a"), "", "") for n in range(150)))
        database.write(*(step_measured(StepRecord(900 * n, 900, "auto")) for n in reversed(range(150))))
        database.write(*pruning(Keep(reading_days=1, audit=100), 900))
        spans = [database.rows(f"SELECT count(*) n, min(time_s) oldest FROM {t}")[0] for t in ("audit", "readings")]
    assert spans == [{"n": 100, "oldest": 50}, {"n": 96, "oldest": 54 * 900}]


def test_a_backlog_keeps_only_the_latest_of_each_named_value(tmp_path):
    with closing(Database(tmp_path)) as database:
        with unwritable(database):
            for number in range(storage.LONGEST_BACKLOG):
                database.add(keep("count", number))
            assert not database.flush() and not database.backlog_is_long
        assert database.flush() and kept(database, "count") == storage.LONGEST_BACKLOG - 1


def test_with_no_disk_changes_are_refused_but_the_plant_can_be_taken_back(rig):
    plant = rig().take_control()
    with unwritable(plant.service.parts.database):
        plant.run(30)
        assert "storage_full" in plant.alarms() and plant.bms.supervised
        refused = plant.api.post("/v1/events", json={"kind": "demand_cap", "cap_kw": 1, "end": "2026-07-08"})
        assert refused.status_code == 507 and plant.api.get("/v1/events").json()["events"] == []
        assert "off is in force" in plant.api.put("/v1/control", json={"mode": "off"}).json()["detail"]
        assert plant.api.put("/v1/control", json={"mode": "auto"}).status_code == 507
        plant.run(1)
        assert not plant.bms.supervised
    plant.restart()
    assert plant.status()["control"]["mode"] == "off"
    assert len(plant.api.get("/v1/history?start=2026-07-07T13:00").json()["steps"]) == 2


def test_rows_of_another_step_are_given_at_the_present_one(tmp_path):
    with closing(Database(tmp_path)) as database:
        rows = ((0, 300, 900), (300, 300, 300), (600, 300, 300), (900, 1800, 0), (3600, 900, 320))
        database.write(*(step_measured(StepRecord(at_s, step_s, "auto", kw)) for at_s, step_s, kw in rows))
        table = read_series_table(database, "UTC", 900, -FAR_S, FAR_S)
    assert table["cooling_kw"].fillna(-1).tolist() == [500, 0, 0, -1, 320]


def test_an_export_is_what_replay_reads_and_a_second_copy_is_refused(rig, cli, tmp_path):
    plant = rig()
    plant.run(61)
    exported = cli("history", "export", PLANT, "--state", plant.state, "--start", "2026-07-06")
    table = pd.read_csv(io.StringIO(exported.out))
    assert table["time"].iloc[-1] == "2026-07-07T13:45:00-04:00" and table["cooling_kw"].iloc[-1] > 1000
    assert "site_kw" in exported.err and "site_kw" not in table
    (data := tmp_path / "history.csv").write_text(exported.out)
    flags = ("--strategy", "chiller-priority", "--start", "2026-07-07", "--out", tmp_path / "out")
    assert cli("replay", PLANT, "--data", data, *flags).status == 0
    refused = cli("history", "import", PLANT, "--data", data, "--state", plant.state)
    assert refused.status == 2 and "already running" in refused.err


def test_an_import_sets_the_peaks_can_be_repeated_and_never_replaces_a_measurement(rig, cli, tmp_path):
    plant = rig(history=False)
    plant.run(16)
    plant.service.close()
    rows = [f"2026-07-07T{hour:02}:00,{100 + hour},{1000 + 10 * hour}" for hour in range(14)]
    (data := tmp_path / "old.csv").write_text("\n".join(["time,cooling_kw,site_kw", *rows]))
    for _ in range(2):
        assert "Imported 55 steps" in cli("history", "import", PLANT, "--data", data, "--state", plant.state).out
    plant.start_service()
    past = plant.api.get("/v1/history").json()["steps"]
    assert [step["cooling_kw"] for step in past[:5]] == [100, 100, 100, 100, 101] and past[52]["control"] == "shadow"
    assert plant.status()["power"]["peaks"][0]["peak_kw"] == 1130


def test_an_export_from_no_state_is_bad_input(cli, tmp_path):
    outcome = cli("history", "export", PLANT, "--state", tmp_path / "absent")
    assert outcome.status == 2 and "holds no" in outcome.err and not (tmp_path / "absent").exists()


@pytest.mark.parametrize("page", [2, -1])
def test_a_damaged_page_is_reported_with_its_cure_and_the_file_is_kept(rig, cli, page):
    plant = rig()
    plant.service.close()
    content = bytearray((path := plant.state / FILE_NAME).read_bytes())
    start = page * 4096 % len(content)
    content[start : start + 4096] = b"\xa5" * 4096
    path.write_bytes(content)
    with pytest.raises(InputError, match="restore a backup"):
        plant.start_service()
    assert path.read_bytes() == content


@pytest.mark.parametrize("name", ["checkpoint", "ledger"])
def test_a_kept_value_that_makes_no_sense_is_reported_like_any_damage(rig, name):
    plant = rig()
    plant.service.close()
    with closing(sqlite3.connect(plant.state / FILE_NAME)) as connection, connection:
        assert connection.execute("UPDATE kept SET json = '{\"cut' WHERE name = ?", (name,)).rowcount == 1
    with pytest.raises(InputError, match="restore a backup"):
        plant.start_service()


def test_an_emptied_file_is_a_fresh_start_with_an_alarm(rig):
    plant = rig()
    plant.service.close()
    (plant.state / FILE_NAME).write_bytes(b"")
    plant.start_service()
    assert "start afresh" in plant.alarms()["state_lost"]
