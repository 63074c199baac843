"""What the two calibrations share: their inputs, and the writing of their results."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from mpc.calibrate.model_file import prepare_outputs, write_model
from mpc.calibrate.plot import Panel, svg
from mpc.inputs.notes import listed
from mpc.inputs.options import DataOptions
from mpc.inputs.spreadsheet import write_csv
from mpc.report.files import replacing, write_text
from plant_models.errors import InputError


@dataclass(frozen=True)
class Job:
    """The files and options of one `calibrate` command."""

    files: Sequence[Path]
    out: Path
    test: Path | None
    predictions: Path | None
    options: DataOptions
    warn: Callable[[str], None]

    @property
    def plot(self) -> Path:
        return self.out.parent / f"{self.out.stem}.svg"

    def prepare(self) -> None:
        if self.predictions and not self.test:
            raise InputError("--predictions needs --test, the file to predict")
        if self.test and self.test.resolve() in {path.resolve() for path in self.files}:
            self.warn(f"{self.test}: is also fitted, so its error is not a held-out one")
        outputs = [self.plot, *filter(None, [self.predictions])]
        prepare_outputs(self.out, outputs, [*self.files, *filter(None, [self.test])])

    @contextmanager
    def naming_files(self) -> Iterator[None]:
        """Puts the files' names on the refusals of the fitting code, which knows no files."""
        try:
            yield
        except InputError as error:
            if str(error).startswith(tuple(path.name for path in self.files)):
                raise
            raise InputError(f"{listed([str(path) for path in self.files], 3)}: {error}") from error

    def write_predictions(self, table: pd.DataFrame) -> None:
        if self.predictions:
            with replacing(self.predictions) as partial:
                write_csv(table, partial)

    def write_model(
        self, kind: str, table: Mapping[str, Any], record: Mapping[str, Any], notes: list[str], panels: Sequence[Panel]
    ) -> None:
        for note in notes:
            self.warn(note)
        files = {"files": [path.name for path in self.files], "test_file": self.test and self.test.name}
        write_model(self.out, kind, table, {**files, **record, "notes": notes}, file_format=1)
        write_text(svg(panels), self.plot)
