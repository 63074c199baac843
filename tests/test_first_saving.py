"""The walk-through in docs/first-saving.md, followed as it is written but for a shorter replay."""

import re
import shlex
from pathlib import Path

BLOCK = re.compile(r"```(sh|toml)\n(.*?)```", re.DOTALL)


def test_every_step_works_and_ends_in_a_saving(cli, tmp_path, monkeypatch):
    text = (Path(__file__).parents[1] / "docs" / "first-saving.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    files, said = iter(["plant.toml", "tariff.toml"]), {}
    for kind, block in BLOCK.findall(text.replace("--end 2025-08-01", "--end 2025-07-03")):
        if kind == "toml":
            Path(next(files)).write_text(block)
            continue
        for program, *arguments in map(shlex.split, block.splitlines()):
            if program == "cd":
                monkeypatch.chdir(*arguments)
            else:
                said[arguments[0]] = cli(*arguments)
    assert {command: outcome.status for command, outcome in said.items()} == dict.fromkeys(
        ["init", "check", "inspect", "replay", "bill"], 0
    )
    assert said["check"].err == ""
    assert "Predictive control costs" in said["replay"].out
    assert "10% off" in said["replay"].out
