"""How much a data file may hold. Ten years of one-minute data, 5.3 million rows, is within these."""

from plant_models.errors import InputError

MAX_FILE_BYTES = 1_000_000_000
MAX_ROWS = 6_000_000  # also the most steps in a series
MAX_COLUMNS = 2_000
MAX_CELLS = 150_000_000
MAX_XML_BYTES = 300_000_000  # a Green Button file, or a workbook once unpacked
MAX_JSON_BYTES = 50_000_000
MAX_SERIES = 50_000  # in one long table
MAX_MEMBERS = 2_000  # of an archive
MAX_NESTING = 32  # of XML elements, and of tables and arrays in a settings file


def check_limit(size: int, limit: int, what: str, source: str) -> None:
    if size > limit:
        raise InputError(f"{source}: has more than the limit of {limit:,} {what}; export a part of it")


def check_table_size(rows: int, width: int, source: str) -> None:
    check_limit(rows, MAX_ROWS, "rows", source)
    check_limit(width, MAX_COLUMNS, "columns", source)
    check_limit(rows * width, MAX_CELLS, "cells", source)
