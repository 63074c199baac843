"""Our bills beside NREL PySAM's, and the ledger's speed: python -m benchmarks.bills

Needs ../shared/benchmark. If nrel-pysam is installed, random tariffs are also billed by both.
Exits 1 if a bill differs by more than 0.01%.
"""

import contextlib
import copy
import importlib.util
import io
import re
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from mpc.tariff import Bill, Ledger, Tariff, compute_bill, load_tariff, tariff_from_dict

BENCHMARK = Path(__file__).resolve().parents[2] / "shared" / "benchmark"
TOLERANCE = 1e-4
ONE_PERIOD = {f"energy{days}schedule": np.zeros((12, 24), int).tolist() for days in ("weekday", "weekend")}
NO_DEMAND = {"flatdemandstructure": [[{"rate": 0}]], "flatdemandmonths": [0] * 12}


def published_bills(benchmark: Path) -> dict[str, tuple[float, float]]:
    """Energy and demand by tariff, from the table in the benchmark's README."""
    text = (benchmark / "README.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (\w+) \| ([\d,.]+) \| ([\d,.]+) \|$", text, re.MULTILINE)
    return {name: (float(energy.replace(",", "")), float(demand.replace(",", ""))) for name, energy, demand in rows}


def read_meter(benchmark: Path) -> pd.Series:
    table = pd.read_csv(benchmark / "tariffs" / "meter_2018.csv")
    return pd.Series(table["site_kw"].to_numpy(), pd.to_datetime(table["time"], utc=True))


def coincident_charge(bill: Bill) -> float:
    """PySAM leaves this out."""
    return sum(line.amount for month in bill.months for line in month.lines if line.name.startswith("Coincident"))


def ledger_ms(tariff: Tariff, meter: pd.Series) -> tuple[float, float]:
    """Mean processor time of record() and of a 200-step quote(), called every 15 minutes for a year."""
    ledger, horizon_s, start_s = Ledger(tariff, "America/New_York"), 900 * np.arange(200), meter.index[0].timestamp()
    record_s = quote_s = 0.0
    for step, site_kw in enumerate(meter.to_numpy().repeat(4).tolist()):
        now_s = int(start_s) + 900 * step
        began = time.process_time()
        ledger.quote(now_s + horizon_s)
        quoted = time.process_time()
        ledger.record(now_s, now_s + 900, site_kw)
        record_s, quote_s = record_s + time.process_time() - quoted, quote_s + quoted - began
    return 1000 * record_s / (4 * len(meter)), 1000 * quote_s / (4 * len(meter))


def compare_published(meter: pd.Series) -> float:
    print("| Tariff | Energy | PySAM | Demand | PySAM | Coincident demand | record, ms | quote, ms |")
    print("|---" * 8 + "|")
    worst = 0.0
    for name, (energy, demand) in published_bills(BENCHMARK).items():
        tariff = load_tariff(BENCHMARK / "tariffs" / f"{name}.json")
        bill = compute_bill(tariff, meter, 3600)
        coincident = coincident_charge(bill)
        amounts = [f"{amount:,.2f}" for amount in (bill.energy, energy, bill.demand - coincident, demand, coincident)]
        print(f"| {' | '.join([name, *amounts, *(f'{ms:.3f}' for ms in ledger_ms(tariff, meter))])} |", flush=True)
        worst = max(worst, abs(bill.energy / energy - 1), abs((bill.demand - coincident) / demand - 1))
    return worst


def random_record(rng: np.random.Generator) -> dict:
    """Time-of-use tiers in each unit that PySAM reads, demand tiers, a minimum, and in half of them a ratchet."""

    def structure(periods: int, top: float, highest_rate: float, **unit: str) -> list:
        limits = [*({"max": limit} for limit in np.sort(rng.uniform(0, top, rng.integers(3))).tolist()), {}]
        return [[{"rate": rng.uniform(0, highest_rate), **unit, **limit} for limit in limits] for _ in range(periods)]

    unit, top = [("kWh", 400_000), ("kWh daily", 13_000), ("kWh/kW", 450)][rng.integers(3)]
    schedules = [f"{kind}{days}schedule" for kind in ("energy", "demand") for days in ("weekday", "weekend")]
    ratchet = {"lookbackpercent": rng.uniform(0.6, 1), "lookbackrange": int(rng.integers(1, 12))}
    # With a ratchet, PySAM charges every time-of-use period on the month's overall peak, so those rates are left out.
    ratchet["demandratestructure"] = [[{"rate": 0}]] * 3
    return {
        "energyratestructure": structure(3, top, 0.2, unit=unit),
        "demandratestructure": structure(3, 1200, 15),
        "flatdemandstructure": structure(2, 1200, 15),
        "flatdemandmonths": rng.integers(2, size=12).tolist(),
        **{key: rng.integers(3, size=(12, 24)).tolist() for key in schedules},
        "fixedchargefirstmeter": 300,
        "fixedchargeunits": "$/month",
        "mincharge": rng.uniform(0, 70_000),
        "minchargeunits": "$/month",
        **(ratchet if rng.random() < 0.5 else {}),
    }


def random_headings(rng: np.random.Generator) -> dict:
    """Hours-use blocks, some divided into kWh tiers, with a rider on every row, as in Georgia Power's PLM and PLL."""

    def row(unit: str, limit: float | None, rate: float | None = None) -> dict:
        priced = {"unit": unit, "rate": rng.uniform(0.01, 0.2) if rate is None else rate, "adj": 0.03}
        return priced | ({} if limit is None else {"max": limit})

    divisions = [row("kWh", kwh) for kwh in [*np.sort(rng.uniform(0, 250_000, rng.integers(4))).tolist(), None]]
    rows = [row("kWh/kW", rng.uniform(100, 250), 0), *divisions, row("kWh/kW", rng.uniform(260, 450))]
    return {"energyratestructure": [[*rows, row("kWh/kW", None)]], **ONE_PERIOD, **NO_DEMAND}


def random_seasons(rng: np.random.Generator) -> dict:
    """Two to four seasons, written as periods of the time-of-use demand charge, with a ratchet."""
    seasons = np.sort(np.arange(12) % rng.integers(2, 5))
    schedule = np.roll(seasons, rng.integers(12))[:, None].repeat(24, axis=1)
    return {
        "energyratestructure": [[{"rate": 0.05}]],
        "demandratestructure": [[{"rate": rng.uniform(1, 20) * (n != 2)}] for n in range(seasons.max() + 1)],
        **{f"demand{days}schedule": schedule.tolist() for days in ("weekday", "weekend")},
        "lookbackpercent": rng.uniform(0.6, 1),
        "lookbackrange": int(rng.integers(1, 12)),
        **ONE_PERIOD,
    }


def random_exports(rng: np.random.Generator) -> dict:
    """Net billing, with a sell rate for each tier."""
    unit, top = [("kWh", 90_000), ("kWh daily", 3000)][rng.integers(2)]
    limits = [*({"max": limit} for limit in np.sort(rng.uniform(0, top, rng.integers(1, 3))).tolist()), {}]
    tiers = [{"rate": rng.uniform(0.1, 0.2), "sell": rng.uniform(0, 0.1), "unit": unit, **limit} for limit in limits]
    return {"energyratestructure": [tiers], "dgrules": "Net Billing Instantaneous", **ONE_PERIOD, **NO_DEMAND}


def solar_kw(meter: pd.Series) -> np.ndarray:
    """A made-up array, large enough to export on most days."""
    return 1500 * np.sin((np.arange(len(meter)) % 24 - 6) * np.pi / 12).clip(0)


def pysam_total(record: dict, meter: pd.Series, generated_kw: np.ndarray) -> float:
    from PySAM import Utilityrate5, UtilityRateTools

    with contextlib.redirect_stdout(io.StringIO()):
        rates = UtilityRateTools.URDBv8_to_ElectricityRates(copy.deepcopy(record))
    if "lookbackpercent" in record:
        # PySAM's converter turns off "consider actual peak demand", and would bill less than the month's own peak.
        rates["ur_billing_demand_lookback_percentages"] = [[100 * record["lookbackpercent"], 1]] * 12
    model = Utilityrate5.new()
    model.ElectricityRates.assign(rates | {"rate_escalation": [0], "ur_yearzero_usage_peaks": [0] * 12})
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": generated_kw.tolist(), "degradation": [0]})
    model.Load.assign({"load": meter.tolist()})
    model.execute()
    return model.Outputs.utility_bill_w_sys_year1


def compare_random(meter: pd.Series) -> float:
    rng, worst = np.random.default_rng(0), 0.0
    print("\n| Random tariffs | Count | Largest difference from PySAM in a year's bill |\n|---|---|---|")
    for make, count in ((random_record, 200), (random_headings, 50), (random_seasons, 50), (random_exports, 50)):
        generated_kw = solar_kw(meter) * (make is random_exports)
        records = [make(rng) for _ in range(count)]
        ours = np.array([compute_bill(tariff_from_dict(each), meter - generated_kw, 3600).total for each in records])
        difference = float(np.abs(ours / [pysam_total(each, meter, generated_kw) for each in records] - 1).max())
        print(f"| {make.__doc__} | {count} | {difference:.1e} |", flush=True)
        worst = max(worst, difference)
    return worst


def main() -> None:
    if not BENCHMARK.is_dir():
        sys.exit(f"the reference data is absent: {BENCHMARK}")
    meter = read_meter(BENCHMARK)
    worst = compare_published(meter)
    if importlib.util.find_spec("PySAM"):
        worst = max(worst, compare_random(meter))
    else:
        print("\nnrel-pysam is not installed, so random tariffs were not compared")
    sys.exit(worst > TOLERANCE)


if __name__ == "__main__":
    main()
