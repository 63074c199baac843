"""A saving, and whatever makes it less than it looks. The two are never kept apart."""

from typing import Any

from mpc.report.words import unmet_amount

Record = dict[str, Any]
TOLERATED_UNMET_PERCENT = 0.1  # of the load: a strategy that leaves more unmet does not meet it


def headline(summary: Record) -> Record | None:
    """Predictive control's saving against the cheapest conventional strategy that meets the load, if there is one."""
    runs = summary["strategies"]
    savings = {
        name: saved for name, saved in runs.get("mpc", {}).get("savings", {}).items() if runs[name]["meets_load"]
    }
    yardstick = min(savings, key=lambda name: savings[name]["amount"], default=None)
    return None if yardstick is None else {"yardstick": yardstick, **savings[yardstick]}


def saving(run: Record, yardstick: Record, summary: Record) -> Record:
    """What one strategy of a summary saves against another, in money and as a share of the plant's cost."""
    amount = yardstick["plant_cost"] - run["plant_cost"]
    return {
        "amount": round(amount, 2),
        "percent": round(100 * amount / yardstick["plant_cost"], 2) if yardstick["plant_cost"] > 0 else None,
        "demand": round(yardstick["bill"]["demand"] - run["bill"]["demand"], 2),
        "cautions": _cautions(run, yardstick, summary),
    }


def unmet_text(run: Record, summary: Record) -> str:
    share = f"{run['unmet_percent']:.2f}%" if run["unmet_percent"] >= 0.01 else "under 0.01%"
    return f"{unmet_amount(run, summary)} of cooling unmet ({share})"


def _cautions(run: Record, yardstick: Record, summary: Record) -> list[str]:
    cautions = []
    if run["unmet_kwh"]:
        cautions.append(f"Leaves {unmet_text(run, summary)}.")
    if yardstick["unmet_kwh"]:
        cautions.append(f"The yardstick leaves {unmet_text(yardstick, summary)}.")
    if summary["part_months_with_demand"]:
        cautions.append("Counts a whole month's demand charge for a part month.")
    if run["perfect_forecast"]:
        cautions.append("Knew the loads in advance.")
    return cautions
