"""Parquet files, through pyarrow, which the `parquet` extra installs."""

from typing import IO

import pandas as pd

from mpc.inputs import limits
from mpc.inputs.cells.sheet import Sheet, sheet_of_frame
from mpc.inputs.formats.document import Document
from mpc.inputs.limits import check_limit, check_table_size
from mpc.inputs.notes import Notes, counted, shown
from mpc.inputs.options import DataOptions
from plant_models.errors import InputError


def recognises(document: Document) -> bool:
    return document.head.startswith(b"PAR1")


def read(document: Document, options: DataOptions, notes: Notes) -> list[Sheet]:
    document.check_size(limits.MAX_FILE_BYTES)
    with document.opened() as file:
        frame = _frame(file, document.source)
    notes.understood.append(f"{document.source}: Parquet, {counted(len(frame), 'row')}.")
    return [sheet_of_frame(frame, options.decimal, document.source)]


def _frame(file: IO[bytes], source: str) -> pd.DataFrame:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError(f"{source}: is a Parquet file; to read it, run pip install 'ice-mpc[parquet]'") from None
    try:
        table = pyarrow.parquet.ParquetFile(file)
        about = table.metadata
        check_table_size(about.num_rows, about.num_columns, source)
        unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        check_limit(unpacked, limits.MAX_FILE_BYTES, "bytes once unpacked", source)
        frame: pd.DataFrame = table.read().to_pandas()
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{source}: not a readable Parquet file ({shown(error)}); export it again") from None
    return frame.reset_index() if frame.index.nlevels > 1 else frame
