"""The billing state: the one true ledger, shared by the control loop and the API."""

import threading
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from mpc.service.storage.database import Database
from mpc.service.storage.records import Author, audit, keep, kept
from mpc.tariff import BilledPeak, Ledger, Tariff


class BillingMeter:
    def __init__(self, database: Database, tariff: Tariff, timezone: str) -> None:
        self._database, self._tariff, self._timezone = database, tariff, timezone
        self._lock = threading.Lock()
        saved = kept(database, "ledger")
        self._ledger = Ledger.from_json(tariff, timezone, saved) if saved else Ledger(tariff, timezone)
        self.corrections = 0  # how many peaks have been entered

    def record(self, start_s: float, end_s: float, site_kw: float) -> None:
        with self._lock:
            self._ledger.record(int(start_s), int(end_s), site_kw)

    def window_at(self, time_s: float) -> tuple[int, int]:
        with self._lock:
            return self._ledger.window_so_far(int(time_s))[:2]

    def peaks(self, time_s: float) -> tuple[BilledPeak, ...]:
        with self._lock:
            return self._ledger.peaks(int(time_s))

    def prices(self, time_s: list[int]) -> list[float]:
        """The tariff's energy rate in the steps that start at these times."""
        return self.copy().quote(np.array(time_s, dtype=np.int64)).price_per_kwh.tolist()  # type: ignore[no-any-return]

    def copy(self) -> Ledger:
        with self._lock:
            return self._copy()

    def save(self) -> None:
        with self._lock:
            self._database.add(keep("ledger", self._ledger.to_json()))

    def enter_peak(self, time_s: int, peak_kw: float, name: str | None, now_s: float, author: Author) -> None:
        """A figure from the utility's records, in place of what was measured."""
        with self._lock:
            ledger = self._copy()
            ledger.set_billed_peak(time_s, peak_kw, name, replace=True)
            day = datetime.fromtimestamp(time_s, ZoneInfo(self._timezone))
            detail = f"{name or 'overall peak'}: {peak_kw:g} kW, in the period that holds {day:%Y-%m-%d}"
            self._database.write(keep("ledger", ledger.to_json()), audit(now_s, author, "peak entered", detail))
            self._ledger = ledger
            self.corrections += 1

    def _copy(self) -> Ledger:
        return Ledger.from_json(self._tariff, self._timezone, self._ledger.to_json())
