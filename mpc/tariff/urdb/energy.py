"""A URDB record's energy rates: what purchases cost and what exports earn, tier by tier."""

import re
from math import inf
from typing import Any, NamedTuple

import numpy as np

from mpc.tariff.model import EnergyRate, EnergyTier, ExportRule, unreachable_tiers
from mpc.tariff.urdb.periods import (
    check_rising,
    kw_per_unit,
    note_last_limit,
    note_unreachable,
    note_unscheduled,
    period_names,
    tier_limit,
    tier_rate,
    week_schedule,
)
from mpc.tariff.urdb.record import Record, brief

_KEY = "energyratestructure"
_LIMIT_NAMES = {  # by (per kW, per day)
    (False, False): "up_to_kwh",
    (False, True): "up_to_kwh_per_day",
    (True, False): "up_to_kwh_per_kw",
    (True, True): "up_to_kwh_per_kw_day",
}
_EXPORT_RULES: dict[str, ExportRule] = {
    "netbillinginstantaneous": "instantaneous",
    "netbillinghourly": "hourly",
    "buyallsellall": "buy-all-sell-all",
}


class _Row(NamedTuple):
    """One tier as the record writes it."""

    number: int  # from 1
    fields: dict[str, Any]
    limit_name: str
    limit: float

    @property
    def is_per_kw(self) -> bool:
        return self.limit_name.startswith("up_to_kwh_per_kw")


class _Block(NamedTuple):
    """A row that is billed, with the heading that it stands under, if any."""

    row: _Row
    heading: _Row | None

    def priced(self, rate_per_kwh: float) -> EnergyTier:
        return EnergyTier(rate_per_kwh, **{row.limit_name: row.limit for row in self if row})

    @property
    def sell(self) -> Any:
        return self.row.fields.get("sell", self.heading.fields.get("sell") if self.heading else None)


def energy_rates(record: Record, power_factor: float | None) -> tuple[EnergyRate, ...]:
    """The rate of each numbered period."""
    periods, scheduled = record.structure(_KEY), np.unique(week_schedule(record, "energy")).tolist()
    for number in scheduled:
        if not periods[number]:
            raise record.fault(_KEY, f"period {number} is scheduled but has no tiers; add its rate")
    note_unscheduled(record, _KEY, scheduled)
    is_netted = _is_netted(record, any("sell" in tier for tiers in periods for tier in tiers))
    rates = []
    for number, name in enumerate(period_names(record, "energy", len(periods))):
        blocks = _blocks(record, number, _rows(record, number, periods[number] or [{}], power_factor))
        bought = _open_ended([block.priced(tier_rate(record, _KEY, block.row.fields)) for block in blocks])
        note_unreachable(record, _KEY, number, [blocks[at].row.number for at in unreachable_tiers(bought)])
        rates.append(EnergyRate(name, bought, () if is_netted else _export_tiers(record, number, blocks)))
    return tuple(rates)


def _rows(record: Record, period: int, tiers: list[dict[str, Any]], power_factor: float | None) -> list[_Row]:
    usual_unit = _usual_unit(record, period, tiers)
    rows = [_row(record, number, {"unit": usual_unit} | tier, power_factor) for number, tier in enumerate(tiers, 1)]
    if len({row.limit_name for row in rows[:-1]}) == 1 and not _is_unpriced_per_kw(record, rows[-2]):
        check_rising(record, _KEY, [row.limit for row in rows[:-1]])
    note_last_limit(record, _KEY, tiers)
    return rows


def _usual_unit(record: Record, period: int, tiers: list[dict[str, Any]]) -> str:
    """The unit of a tier that states none: the first tier's, unless that heads a block or the others differ."""
    stated = {str(tier["unit"]).lower().replace(" ", "") for tier in tiers if "unit" in tier}
    is_shared = len(stated) == 1 and _base_rate(record, tiers[0]) != 0
    unit = str(tiers[0].get("unit", "kWh")) if is_shared else "kWh"
    if stated - {"kwh"} and any("max" in tier and "unit" not in tier for tier in tiers):
        record.note(_KEY, f"a tier of period {period} has a max and no unit, which is taken as {brief(unit)}.")
    return unit


def _row(record: Record, number: int, tier: dict[str, Any], power_factor: float | None) -> _Row:
    parts = re.fullmatch(r"kwh(?:/(kw|kva|hp))?(daily)?", str(tier["unit"]).lower().replace(" ", ""))
    if parts is None:
        cure = "use kWh, kWh/kW, kWh/kVA or kWh/hp, with or without 'daily'"
        raise record.fault(_KEY, f"unit '{brief(tier['unit'])}' is not supported; {cure}")
    scale = kw_per_unit(record, _KEY, parts[1], power_factor) if parts[1] else 1.0
    return _Row(number, tier, _LIMIT_NAMES[bool(parts[1]), bool(parts[2])], tier_limit(record, _KEY, tier) / scale)


def _base_rate(record: Record, tier: dict[str, Any]) -> float:
    return record.as_number(_KEY, tier.get("rate", 0), "rate: ")


def _is_unpriced_per_kw(record: Record, row: _Row) -> bool:
    """Whether a kWh/kW row has no rate. `adj` does not count, as records repeat their riders on every row."""
    return row.is_per_kw and _base_rate(record, row.fields) == 0


def _blocks(record: Record, period: int, rows: list[_Row]) -> list[_Block]:
    """An unpriced kWh/kW tier followed by kWh tiers is a heading: they divide it, and end where it ends."""
    blocks, heading = [], None
    for row in rows:
        if row.is_per_kw:
            heading = row if _is_heading(record, period, row, rows[row.number :]) else None
        if row is not heading:
            blocks.append(_Block(row, heading))
    return blocks


def _is_heading(record: Record, period: int, row: _Row, below: list[_Row]) -> bool:
    """Whether a kWh/kW tier heads the tiers below it. Each doubtful choice is named in a note."""
    if not below or below[0].is_per_kw:
        return False
    place, is_unpriced = f"tier {row.number} of period {period}", _is_unpriced_per_kw(record, row)
    is_divided = len(below) > 1 or row.limit == inf  # a lone kWh tier at the end is the price of all remaining use
    if is_unpriced != is_divided:
        kind = "a block that costs only its adj" if is_unpriced else "a block at its own rate"
        record.note(_KEY, f"{place} is billed as {kind}, and not as a heading for the kWh tiers below it.")
    if not (is_unpriced and is_divided):
        return False
    if (adj := tier_rate(record, _KEY, row.fields)) and adj != tier_rate(record, _KEY, below[0].fields | {"rate": 0}):
        record.note(_KEY, f"{place} heads the tiers below it, which have their own adj; its adj is not billed.")
    if row.number > 1 and below[0].limit < inf:
        record.note(_KEY, f"the kWh limits below {place} are counted from the billing period's first kWh.")
    return True


def _open_ended(tiers: list[EnergyTier]) -> tuple[EnergyTier, ...]:
    return (*tiers[:-1], EnergyTier(tiers[-1].rate_per_kwh))


def _dgrules(record: Record) -> str:
    return re.sub(r"[^a-z]", "", str(record.get("dgrules", "")).lower())


def _is_netted(record: Record, has_sell: bool) -> bool:
    """Whether exports are netted against use. `dgrules` replaced `usenetmetering`, and so stands above it."""
    rule, flag = _dgrules(record), str(record.get("usenetmetering", "")).lower()
    said = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}.get(flag)
    if flag and said is None:
        record.note("usenetmetering", f"'{brief(flag)}' is neither true nor false, and is not applied.")
    if rule == "netmetering" or rule in _EXPORT_RULES:
        is_netted = rule == "netmetering"
        if said not in (None, is_netted):
            record.note("usenetmetering", f"disagrees with {record.spelt('dgrules')}, and is not applied.")
    else:
        is_netted = not (rule or has_sell) if said is None else said
        if rule:
            reading = "netted against use" if is_netted else "paid the sell rate"
            record.note("dgrules", f"'{brief(record.get('dgrules'))}' is not understood; exports are {reading}.")
    if is_netted and has_sell:
        record.note(_KEY, "sell is not applied, because under net metering exports are netted against use.")
    if not is_netted and not has_sell:
        record.note("dgrules" if rule else "usenetmetering", "no tier has a sell rate, so exports earn nothing.")
    return is_netted


def _export_tiers(record: Record, period: int, blocks: list[_Block]) -> tuple[EnergyTier, ...]:
    """Each tier's `sell`, within that tier's own limits."""
    sells = [block.sell for block in blocks]
    if None in sells and any("sell" in tier for tiers in record.structure(_KEY) for tier in tiers):
        record.note(_KEY, f"a tier of period {period} has no sell rate, so exports in it earn nothing.")
    rates = [record.as_number(_KEY, sell or 0, "sell: ") for sell in sells]
    tiers = _open_ended([block.priced(rate) for block, rate in zip(blocks, rates, strict=True)])
    return tiers if len(set(rates)) > 1 else tiers[-1:]


def export_rule(record: Record) -> ExportRule:
    """What counts as an export, by `dgrules`."""
    rule = _EXPORT_RULES.get(_dgrules(record), "instantaneous")
    if rule == "buy-all-sell-all":
        record.note(
            "dgrules",
            "'Buy All Sell All' buys all use and sells all generation, which a net meter does not show. Only the net "
            "export is billed as sold, so the bill is too low where the data nets the two; give the site's use alone.",
        )
    return rule
