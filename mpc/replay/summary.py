"""A replay in figures: what summary.json holds. Every bill comes from the bill calculator."""

import re
from importlib.metadata import version
from typing import Any

import pandas as pd

from mpc.replay.engine import Replay
from mpc.replay.savings import TOLERATED_UNMET_PERCENT, headline, saving, unmet_text
from mpc.replay.settlement import Settlement, settlement_for
from mpc.replay.standby import estimate_standby
from mpc.replay.steps import RuleUsed, Run
from mpc.report.words import title
from mpc.tariff import Bill, compute_bill

SUMMARY_FORMAT = 1
Record = dict[str, Any]
_ROUNDING_KW = 0.01
_NOTABLE_STANDBY = 0.01  # of the plant's cost
_FIGURE = re.compile(r"\d[\d,.]*")


def summarise(replay: Replay, generated: bool = False) -> Record:
    """docs/replay.md describes each key. `generated` labels the loads as made up."""
    times, step = replay.inputs.index, pd.Timedelta(seconds=replay.step_s)
    without = _bill(replay, replay.inputs["other_kw"])
    bills = {name: _bill(replay, run.table["site_kw"]) for name, run in replay.runs.items()}
    settlement = settlement_for(replay)
    strategies = {name: _strategy(replay, name, bills[name], without, settlement) for name in replay.runs}
    standby = estimate_standby(replay, settlement.ice_price_per_kwh) if "mpc" in replay.runs else None
    summary = {
        "format": SUMMARY_FORMAT,
        "version": version("ice-mpc"),
        "generated": generated,
        "site": replay.site.name,
        "tariff": replay.tariff.name,
        "currency": replay.tariff.currency,
        "units": replay.site.units,
        "timezone": replay.timezone,
        "start": times[0].isoformat(),
        "end": (times[-1] + step).isoformat(),
        "days": round(_days(replay), 3),
        "steps": len(times),
        "step_s": replay.step_s,
        "options": replay.options.model_dump(mode="json")
        | ({"weather_forecast": True} if replay.weather_forecast else {}),
        "cooling_kwh": round(_total(replay, replay.inputs["cooling_kw"]), 1),
        "filled_percent": _filled_percent(replay),
        "ice_price_per_kwh": round(settlement.ice_price_per_kwh, 6),
        "heat_price_per_kwh": round(settlement.heat_price_per_kwh, 6),
        "part_months_with_demand": _part_months(bills),
        "without_plant": {"bill": _bill_record(without), "carbon_kg": _carbon_kg(replay, replay.inputs["other_kw"])},
        "strategies": strategies,
        "standby": standby._asdict() if standby else None,
        "notes": [*replay.notes, *_bill_notes(bills)],
        "understood": list(replay.series.understood),
        "repairs": list(replay.series.repairs),
    }
    for name, run in strategies.items():
        yardsticks = (other for other in strategies if other not in (name, "mpc"))
        run["savings"] = {other: saving(run, strategies[other], summary) for other in yardsticks}
    return summary | {"headline": headline(summary), "cautions": _cautions(summary)}


def _strategy(replay: Replay, name: str, bill: Bill, without: Bill, settlement: Settlement) -> Record:
    run = replay.runs[name]
    fuel_cost = float(run.table["fuel_cost"].sum()) if "fuel_cost" in run.table else 0.0
    parts = {
        "plant_bill": round(bill.total - without.total, 2),
        "fuel_cost": round(fuel_cost, 2),
        "ice_settlement": round(settlement.ice(name), 2),
        "heat_settlement": round(settlement.heat(name), 2),
    }
    return {
        "bill": _bill_record(bill),
        **parts,
        "plant_cost": round(sum(parts.values()), 2),
        "site_peak_kw": round(max(month.peak_kw for month in bill.months), 3),
        **_energy(replay, run.table),
        **_service(replay, run),
        "rule": _rule_record(run.rule) if run.rule else None,
        "perfect_forecast": name == "mpc" and replay.options.forecast == "perfect",
        "fallback_steps": run.fallback_steps,
        "warnings": list(run.warnings),
        "seconds": round(run.seconds, 2),
    }


def _rule_record(used: RuleUsed) -> Record:
    return {"name": used.rule, "settings": used.settings.written(), "tuned": list(used.tuned)}


def _energy(replay: Replay, table: pd.DataFrame) -> Record:
    carbon_kg, carbon_price = _carbon_kg(replay, table["plant_kw"]), replay.tariff.carbon_price_per_kg
    return {
        "plant_peak_kw": round(float(table["plant_kw"].max()), 3),
        **{f"{key}h": round(_total(replay, table[key]), 1) for key in ("site_kw", "plant_kw", "melt_kw", "charge_kw")},
        "closing_soc": round(float(table["soc"].iloc[-1]), 4),
        "carbon_kg": carbon_kg,
        "carbon_cost": round(carbon_kg * carbon_price, 2) if carbon_kg is not None and carbon_price else None,
    }


def _service(replay: Replay, run: Run) -> Record:
    short = run.table["unmet_kw"] > _ROUNDING_KW
    unmet_kwh, load_kwh = (_total(replay, kw) for kw in (run.table["unmet_kw"][short], run.table["load_kw"]))
    unmet_percent = round(100 * unmet_kwh / load_kwh, 4) if load_kwh > 0 else 0.0
    mode = run.table["mode"].astype(str)
    modes, changes = mode.value_counts().sort_index(), int(mode.ne(mode.shift()).sum()) - 1
    return {
        "unmet_kwh": round(unmet_kwh, 1),
        "unmet_percent": unmet_percent,
        "meets_load": unmet_percent <= TOLERATED_UNMET_PERCENT,
        "unmet_hours": round(_total(replay, short), 2),
        "starts": {name: int(count) for name, count in run.starts.items()},
        "starts_per_day": round(sum(run.starts.values()) / _days(replay), 2),
        "mode_changes_per_day": round(changes / _days(replay), 2),
        "mode_hours": {mode: round(int(steps) * replay.step_s / 3600, 2) for mode, steps in modes.items()},
    }


def _cautions(summary: Record) -> list[str]:
    runs = summary["strategies"]
    cautions = [
        f"{title(name)} leaves {unmet_text(run, summary)}, in {run['unmet_hours']:,g} hours. "
        "Its cost is lower for that."
        for name, run in runs.items()
        if run["unmet_kwh"]
    ]
    if runs.get("mpc", {}).get("savings") and headline(summary) is None:
        cautions.append("No conventional strategy that was replayed meets the load, so no saving is given.")
    if months := summary["part_months_with_demand"]:
        cautions.append(
            f"The replay covers only part of {' and '.join(months)}, but is charged a whole month's demand. "
            "Do not scale the saving up by days: replay whole billing months."
        )
    if any(run["perfect_forecast"] for run in runs.values()):
        cautions.append("Predictive control knew the loads in advance. A real controller would save less.")
    cautions += [
        f"{title(name)} fell back to a simpler rule in {run['fallback_steps']:,} of {summary['steps']:,} steps."
        for name, run in runs.items()
        if run["fallback_steps"]
    ]
    if (standby := summary["standby"]) and standby["cost"] > _NOTABLE_STANDBY * abs(runs["mpc"]["plant_cost"]):
        cautions.append(
            "Without a call-for-cooling point, the live service would also run the pump in case of a load, for about "
            f"{standby['hours']:,.0f} hours. That would add about {standby['cost']:,.0f} {summary['currency']}."
        )
    if summary["filled_percent"] >= 1:
        cautions.append(f"{summary['filled_percent']:.0f}% of the cooling loads were filled in, not measured.")
    return cautions


def _bill_notes(bills: dict[str, Bill]) -> list[str]:
    """The first strategy's notes, and any of the others' that differ in more than a figure."""
    by_wording: dict[str, str] = {}
    first, *others = bills.values()
    for note in (note for bill in others for note in bill.notes):
        by_wording.setdefault(_FIGURE.sub("", note), note)
    said = {_FIGURE.sub("", note) for note in first.notes}
    return [*dict.fromkeys(first.notes), *(note for wording, note in by_wording.items() if wording not in said)]


def _part_months(bills: dict[str, Bill]) -> list[str]:
    return sorted({m.label for bill in bills.values() for m in bill.months if m.demand and not m.is_whole})


def _filled_percent(replay: Replay) -> float:
    filled = replay.series.filled.reindex(index=replay.inputs.index, columns=["cooling_kw"], fill_value=False)
    return round(100 * float(filled["cooling_kw"].mean()), 2)


def _bill(replay: Replay, site_kw: "pd.Series[float]") -> Bill:
    return compute_bill(replay.tariff, site_kw, replay.step_s, replay.inputs.get("price_per_kwh"))


def _bill_record(bill: Bill) -> Record:
    record = bill.to_dict()
    return {key: record[key] for key in ("energy", "demand", "fixed", "total", "months")}


def _carbon_kg(replay: Replay, power_kw: "pd.Series[float]") -> float | None:
    if "carbon_kg_per_kwh" not in replay.inputs or replay.inputs["carbon_kg_per_kwh"].isna().any():
        return None
    return round(_total(replay, power_kw * replay.inputs["carbon_kg_per_kwh"]), 1)


def _total(replay: Replay, per_hour: "pd.Series[Any]") -> float:
    return float(per_hour.sum()) * replay.step_s / 3600


def _days(replay: Replay) -> float:
    return len(replay.inputs) * replay.step_s / 86400
