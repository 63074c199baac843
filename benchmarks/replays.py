"""Runs `ice-mpc replay` in a process of its own, and measures it."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.reference import FOLDER, PLANT, referee


@dataclass(frozen=True)
class Measured:
    table: pd.DataFrame
    summary: dict[str, Any]  # of the strategy
    cpu_s: float
    peak_mb: float


def replay(
    case: pd.Series, flags: Sequence[str] = (), strategy: str = "mpc", plant: Path = PLANT, checkout: Path | None = None
) -> Measured:
    """A case replayed by this code, or by that in `checkout`."""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"} | ({"PYTHONPATH": str(checkout)} if checkout else {})
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "mpc.cli", "replay", plant, "--strategy", strategy, "--out", out, *flags]
        command += ["--data", FOLDER / "loads" / case.loads, "--tariff", FOLDER / "tariffs" / case.tariff]
        command += ["--timezone", case.timezone, "--start", case.start, "--end", case.end]
        with tempfile.TemporaryFile("w+") as log:
            process = subprocess.Popen(command, stdout=log, stderr=log, env=environment, cwd=checkout)
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = status
            log.seek(0)
            if status:
                raise RuntimeError(log.read())
        table = referee().read_series(Path(out) / f"{strategy}.csv", case.timezone)
        summary = json.loads((Path(out) / "summary.json").read_text())["strategies"][strategy]
    return Measured(table, summary, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
