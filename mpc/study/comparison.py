"""Saving and payback against size, for each building and for the portfolio: what study.json holds."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import pandas as pd

from mpc.replay.savings import saving
from mpc.report.units import Units
from mpc.study.jobs import Case, Job, baseline_job, sized_jobs
from mpc.study.settings import BASELINE, STUDY_FORMAT, Costs, Study

Record = dict[str, Any]
_SIZE = ("strategy", "chiller_scale", "store_scale")
_SUMMED = ("store_kwh", "chillers_kw", "plant_cost", "saving", "yearly_saving", "capital_cost", "unmet_kwh")
_FIGURES = ("plant_cost", "site_peak_kw", "plant_kwh", "carbon_kg", "unmet_kwh", "unmet_percent", "starts_per_day")


def compare(study: Study, cases: list[Case], summaries: Mapping[str, Record]) -> Record:
    """A replay that has no summary is left out, and so is a case that has no baseline."""
    records = [_case(study, case, summaries) for case in cases if baseline_job(case).key in summaries]
    return {
        "format": STUDY_FORMAT,
        "name": study.name,
        "generated": any(case.generated for case in cases),
        "units": "US" if all(case.site.units == "US" for case in cases) else "SI",
        "costs": study.costs.model_dump() if study.costs else None,
        "options": study.replay.model_dump(mode="json", exclude={"start", "end", "strategies"}),
        "cases": records,
        "portfolios": _portfolios(records),
    }


def results_table(comparison: Record) -> pd.DataFrame:
    rows = [
        {key: case[key] for key in ("building", "tariff", "currency", "generated", "days")}
        | size
        | {"cautions": " ".join(size["cautions"])}
        for case in comparison["cases"]
        for size in case["sizes"]
    ]
    return pd.DataFrame(rows)


def _case(study: Study, case: Case, summaries: Mapping[str, Record]) -> Record:
    baseline = summaries[baseline_job(case).key]
    periods = case.periods_per_year or min(1.0, 365 / baseline["days"])
    jobs = [job for job in sized_jobs(study, case) if job.key in summaries]
    sizes = [_size(job, summaries[job.key], baseline, periods, study.costs) for job in jobs]
    runs = [run for job in jobs for run in summaries[job.key]["strategies"].values()]
    return {
        "building": case.building,
        "tariff": case.tariff_name,
        "currency": case.tariff.currency,
        "generated": case.generated,
        **{key: baseline[key] for key in ("start", "end", "days", "notes")},
        "cautions": [*_enlarged(case, baseline["chiller_scale"]), *baseline["cautions"]],
        "periods_per_year": periods,
        "understood": list(case.series.understood),
        "repairs": list(case.series.repairs),
        "warnings": sorted({warning for run in runs for warning in run["warnings"]}),
        "baseline": {key: baseline["strategies"][BASELINE][key] for key in _FIGURES}
        | {"chiller_scale": baseline["chiller_scale"]},
        "sizes": sizes,
        "best": _best(sizes),
    }


def _enlarged(case: Case, scale: float) -> list[str]:
    needed = Units.of(case.site).cooling(scale * case.site.plant.rated_kw)
    text = f"The plant file's chillers cannot meet the load alone, so the building with no store has {needed} of them."
    return [text] if scale > 1 else []


def _size(job: Job, summary: Record, baseline: Record, periods: float, costs: Costs | None) -> Record:
    plant, run, without = job.case.site.plant, summary["strategies"][job.strategy], baseline["strategies"][BASELINE]
    saved = saving(run, without, summary)
    store_kwh, chillers_kw = plant.store.capacity_kwh * job.store_scale, plant.rated_kw * job.chiller_scale
    added_kw = chillers_kw - plant.rated_kw * baseline["chiller_scale"]
    size = {
        **{key: getattr(job, key) for key in _SIZE},
        "store_kwh": round(store_kwh, 1),
        "chillers_kw": round(chillers_kw, 1),
        **{key: run[key] for key in _FIGURES},
        "meets_load": run["meets_load"],
        "saving": saved["amount"],
        "saving_percent": saved["percent"],
        "yearly_saving": round(saved["amount"] * periods, 2),
        "capital_cost": _capital_cost(costs, store_kwh, added_kw) if costs else None,
    }
    return size | {"payback_years": _payback_years(size), "cautions": saved["cautions"]}


def _capital_cost(costs: Costs, store_kwh: float, added_chillers_kw: float) -> float:
    return round(costs.fixed_price + costs.store_kwh_price * store_kwh + costs.chiller_kw_price * added_chillers_kw, 2)


def _payback_years(size: Record) -> float | None:
    """None with no prices, with nothing saved, or where the saving comes from leaving the building warm."""
    if size["capital_cost"] is None or size["yearly_saving"] <= 0 or not size["meets_load"]:
        return None
    return round(float(max(size["capital_cost"], 0) / size["yearly_saving"]), 2)


def _best(sizes: list[Record]) -> int | None:
    """The place of the shortest payback, or with no prices of the largest saving, among those that meet the load."""
    places = [k for k, size in enumerate(sizes) if size["meets_load"] and size["saving"] > 0]
    return min(places, key=lambda k: (sizes[k]["payback_years"] or 0, -sizes[k]["saving"]), default=None)


def _portfolios(cases: list[Record]) -> list[Record]:
    """All the buildings added up: under each tariff that they all have, or else each under its first."""
    by_building: dict[str, dict[str, Record]] = defaultdict(dict)
    for case in cases:
        by_building[case["building"]][case["tariff"]] = case
    owned = list(by_building.values())
    if len(owned) < 2:
        return []
    common = {name: [own[name] for own in owned] for name in owned[0] if all(name in own for own in owned)}
    groups = common or {"each on its first tariff": [next(iter(own.values())) for own in owned]}
    return [_portfolio(name, group) for name, group in groups.items() if len({c["currency"] for c in group}) == 1]


def _portfolio(tariff: str, cases: list[Record]) -> Record:
    by_size: dict[tuple[Any, ...], list[Record]] = defaultdict(list)
    for size in (size for case in cases for size in case["sizes"]):
        by_size[tuple(size[key] for key in _SIZE)].append(size)
    sizes = [_added(parts) for parts in by_size.values() if len(parts) == len(cases)]
    buildings = [case["building"] for case in cases]
    return {
        "buildings": buildings,
        "tariff": tariff,
        "currency": cases[0]["currency"],
        "sizes": sizes,
        "best": _best(sizes),
    }


def _added(parts: list[Record]) -> Record:
    size = {key: parts[0][key] for key in _SIZE}
    size |= {key: None if parts[0][key] is None else round(sum(part[key] for part in parts), 2) for key in _SUMMED}
    size["meets_load"] = all(part["meets_load"] for part in parts)
    cautions = ["Carries the cautions of its buildings."] if any(part["cautions"] for part in parts) else []
    return size | {"payback_years": _payback_years(size), "cautions": cautions}
