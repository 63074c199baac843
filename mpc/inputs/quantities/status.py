"""The status column of a trend export, which says when a reading is not to be trusted."""

import re

import numpy as np
import pandas as pd

from mpc.inputs.cells.sheet import Sheet
from mpc.inputs.cells.units import words_of
from mpc.inputs.notes import Notes, listed, shown
from mpc.inputs.options import DataOptions
from plant_models.arrays import Bools

_STATUS = re.compile(r"(.*?) ?\b(status|quality|reliability)( (flags?|tag|code))?( \d+)?")
_BAD = re.compile(
    r"bad|(?<!no )(?<!no_)(?<!de)fault|fail|offline|down|stale|(?<!no )error|unreliable|invalid|disabled|null|missing"
    r"|no.?(data|sensor|response)|comm|time.?out|out.of.service|(over|under).?range|(open|shorted).?loop|uncertain"
)
_OPC_GOOD = 192


def status_places(sheet: Sheet, options: DataOptions) -> list[int]:
    if "status" in options.columns:
        return [] if options.columns["status"].lower() == "none" else sheet.find(options.columns["status"])
    return [place for place in range(len(sheet.headers)) if _is_status(sheet, place)]


def distrusted(sheet: Sheet, place: int, options: DataOptions, notes: Notes) -> Bools:
    """The rows on which a column's status is bad. One general status column serves all; others serve their left."""
    places = status_places(sheet, options)
    serves_all = len(places) == 1 and ("status" in options.columns or _subject(sheet.headers[places[0]]) == "")
    status = places[0] if serves_all else place + 1
    if status not in places:
        return np.zeros(len(sheet.cells), bool)
    codes, words = pd.factorize(np.array(sheet.texts(status), object))
    bad = np.array(_judged([word.strip().lower() for word in words], options.good_status))
    trusted = listed([shown(word) for word in words[~bad][:8]], 8, int((~bad).sum())) or "nothing"
    notes.understood.append(
        f"{sheet.source}: {shown(sheet.headers[status])} is a status, in which {trusted} counted as good "
        "(--read good_status=WORD,WORD sets these)."
    )
    rows: Bools = bad[codes]
    return rows


def _subject(header: str) -> str | None:
    found = _STATUS.fullmatch(" ".join(words_of(header)))
    return re.sub(r"^(data|point|trend|value|reading)$", "", found[1]) if found else None


def _is_status(sheet: Sheet, place: int) -> bool:
    """`Status`, or `Load status` right after `Load (kW)`; but `Pump status` is a reading of its own."""
    subject = _subject(sheet.headers[place])
    return subject is not None and " ".join(words_of(sheet.headers[place - 1])).startswith(subject)


def _judged(words: list[str], good: str | None) -> list[bool]:
    if good is not None:
        return [word not in ("", *(part.strip() for part in good.lower().split(","))) for word in words]
    if str(_OPC_GOOD) in words:
        return [word.isascii() and word.isdigit() and len(word) < 4 and int(word) < _OPC_GOOD for word in words]
    return [_BAD.search(word) is not None for word in words]
