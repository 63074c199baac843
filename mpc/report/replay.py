"""A replay's report.html."""

import base64
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mpc.report import words
from mpc.report.page import render
from mpc.report.plant import default_inputs, plant_facts
from mpc.report.units import Units
from mpc.site.plant_file import Site
from plant_models.arrays import Floats
from plant_models.modes import Mode

_MODE_COLOURS = {
    Mode.IDLE: "#e6eaee",
    Mode.CHARGE: "#173f7a",
    Mode.CHILLER: "#9aa7b3",
    Mode.ICE: "#3fa7e0",
    Mode.CHILLER_PRIORITY: "#2a9d8f",
    Mode.STORE_PRIORITY: "#e9c46a",
    Mode.CHARGE_AND_COOL: "#7d6b91",
}


def replay_page(
    summary: dict[str, Any], site: Site, inputs: pd.DataFrame, tables: Mapping[str, pd.DataFrame], carbon_price: float
) -> str:
    """The page for a replay's summary, its loads and each strategy's step table."""
    return render(
        "replay.html",
        summary=summary,
        runs=summary["strategies"],
        yardstick=summary["headline"] and summary["headline"]["yardstick"],
        bars=_bars(summary),
        charges=_charges(summary),
        units=Units.of(site),
        plant=plant_facts(site),
        defaults=default_inputs(site),
        assumptions=words.option_lines(summary["options"]),
        carbon_price=carbon_price,
        plot_data=_plot_data(summary, site, inputs, tables),
    )


def _bars(summary: dict[str, Any]) -> dict[str, dict[str, float]]:
    """Each strategy's plant cost in three parts, as percentages of the longest bar."""
    without, bars = summary["without_plant"]["bill"], {}
    for name, run in summary["strategies"].items():
        parts = {kind: max(run["bill"][kind] - without[kind], 0) for kind in ("energy", "demand")}
        parts["rest"] = max(run["plant_cost"] - sum(parts.values()), 0)
        bars[name] = {
            kind: max(run["plant_cost"], 0) * part / (sum(parts.values()) or 1) for kind, part in parts.items()
        }
    longest = max(sum(parts.values()) for parts in bars.values()) or 1
    return {name: {kind: round(100 * part / longest, 2) for kind, part in bar.items()} for name, bar in bars.items()}


def _charges(summary: dict[str, Any]) -> dict[str, dict[str, float]]:
    """Each line of the bill over the whole replay, by strategy."""
    charges: dict[tuple[int, str], dict[str, float]] = {}
    for name, run in summary["strategies"].items():
        for line in (line for month in run["bill"]["months"] for line in month["lines"]):
            key = ("energy", "demand", "fixed").index(line["kind"]), line["name"]
            charges.setdefault(key, dict.fromkeys(summary["strategies"], 0.0))[name] += line["amount"]
    return {key[1]: charges[key] for key in sorted(charges, key=lambda key: key[0])}


def _plot_data(
    summary: dict[str, Any], site: Site, inputs: pd.DataFrame, tables: Mapping[str, pd.DataFrame]
) -> dict[str, Any]:
    edges_ms = _clock_edges_ms(pd.DatetimeIndex(inputs.index), summary["step_s"])
    units = Units.of(site)
    return {
        "step_s": summary["step_s"],
        "currency": summary["currency"],
        "units": {"cooling": units.cooling_unit, "temperature": units.temperature_unit},
        "edges_ms": _packed(edges_ms, "<f8"),
        "hottest_ms": edges_ms[inputs["cooling_kw"].argmax()],
        "modes": [[mode.replace("_", " ").capitalize(), colour] for mode, colour in _MODE_COLOURS.items()],
        "load": _packed(units.in_cooling(inputs["cooling_kw"].to_numpy())),
        **_optional(inputs, "other_kw", "carbon_kg_per_kwh"),
        "runs": {name: _run_data(site, name, table) for name, table in tables.items()},
    }


def _run_data(site: Site, name: str, table: pd.DataFrame) -> dict[str, Any]:
    """Cooling and temperatures are in the plant file's units."""
    plant, units = site.plant, Units.of(site)
    machines = [machine.name for machine in (*plant.chillers, plant.absorption) if machine]

    def cooling(column: str) -> str:
        return _packed(units.in_cooling(table[column].to_numpy()))

    return {
        "title": words.title(name),
        "chillers": [[machine, cooling(f"{machine}_cooling_kw")] for machine in machines],
        "mode": _packed(pd.Index([mode.value for mode in _MODE_COLOURS]).get_indexer(pd.Index(table["mode"]))),
        "soc_percent": None if name == "no-storage" else _packed(100 * table["soc"]),
        **{key: _packed(table[key]) for key in ("site_kw", "marginal_price_per_kwh")},
        **_optional(table, "site_cap_kw"),
        **{flow: cooling(f"{flow}_kw") for flow in ("melt", "charge", "unmet") if table[f"{flow}_kw"].max() > 1e-3},
        "hot_tank": _packed(units.in_temperature(table["hot_tank_c"].to_numpy())) if plant.absorption else None,
        "cap_name": "Planned cap" if name == "mpc" else "Demand limit",
    }


def _optional(table: pd.DataFrame, *names: str) -> dict[str, str]:
    """The columns that hold something to draw."""
    return {name: _packed(table[name]) for name in names if name in table and table[name].abs().max() > 1e-3}


def _clock_edges_ms(starts: pd.DatetimeIndex, step_s: int) -> Floats:
    """On the site's clock. The hour that comes twice in autumn is squeezed, so that time never runs backwards."""
    edges = pd.date_range(starts[0], periods=len(starts) + 1, freq=pd.Timedelta(seconds=step_s))
    clock_ms = edges.tz_localize(None).to_numpy("datetime64[ms]").astype(np.float64)
    latest_so_far, earliest_to_come = np.maximum.accumulate(clock_ms), np.minimum.accumulate(clock_ms[::-1])[::-1]
    return np.asarray((latest_so_far + earliest_to_come) / 2)


def _packed(values: ArrayLike, kind: str = "<f4") -> str:
    """Smaller than JSON numbers, and decoded only for the strategies in view."""
    return base64.b64encode(np.asarray(values, dtype=kind).tobytes()).decode()
