"""History into and out of a state folder."""

import time
from contextlib import closing
from pathlib import Path

import pandas as pd

from mpc.control.controller import epoch_seconds
from mpc.inputs.zones import parse_instant
from mpc.service.recording.billing_meter import BillingMeter
from mpc.service.storage.database import Database, Reader, StorageError
from mpc.service.storage.history import FAR_S, import_history, read_series_table
from mpc.service.storage.records import Author, audit
from mpc.site.plant_file import Site
from mpc.tariff import load_tariff
from plant_models.errors import InputError

_LEAST_KNOWN = 0.5


def import_series(site: Site, folder: Path, table: pd.DataFrame, step_s: int, source: str) -> int:
    """The site's power, where the table has it, also sets the peaks already billed. Gives the steps added."""
    tariff = load_tariff(site.tariff_path) if site.tariff_path else None
    with closing(Database(folder)) as database:
        note = audit(time.time(), Author("command line"), "history imported", source)
        try:
            count = import_history(database, table, step_s, site, note)
            if tariff and "site_kw" in table:
                meter = BillingMeter(database, tariff, site.zone())
                for start_s, site_kw in zip(epoch_seconds(table).tolist(), table["site_kw"].tolist(), strict=True):
                    meter.record(start_s, start_s + step_s, site_kw)
                meter.save()
                database.write()
        except StorageError as error:
            raise InputError(f"{folder}: {error}; free the disk and import again") from error
    return count


def export_series(site: Site, folder: Path, start: str | None, end: str | None) -> tuple[pd.DataFrame, list[str]]:
    """The table, and the columns left out of it for being too thin for `replay` to accept."""
    start_s, end_s = (
        int(parse_instant(text, site.zone()).timestamp()) if text else default_s
        for text, default_s in ((start, -FAR_S), (end, FAR_S))
    )
    try:
        table = read_series_table(Reader.existing(folder), site.zone(), site.planner.step_s, start_s, end_s)
    except StorageError as error:
        raise InputError(f"{folder}: {error}") from error
    table = table.dropna(how="all").dropna(how="all", axis="columns")
    if table.empty:
        raise InputError(
            f"{folder}: holds no readings{' in that span; widen --start and --end' if start or end else ''}"
        )
    thin = [name for name in table.columns if name != "cooling_kw" and table[name].notna().mean() < _LEAST_KNOWN]
    return table.drop(columns=thin).round({name: 2 for name in table.columns if name != "price_per_kwh"}), thin
