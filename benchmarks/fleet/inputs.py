"""Writes a site's plant file, tariff and loads, as a user would bring them to `ice-mpc study`."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import tomli_w

from benchmarks.fleet.sites import BUILDINGS, TARIFFS, FleetSite
from benchmarks.reference import FOLDER

Table = dict[str, Any]
_NIGHT_LOAD = 0.25  # of the design load, added at all hours to a building that has little at night
_LARGE_SITE = 8  # times the building's other power
_PV = 0.5  # kW of peak for each kW of design load
_OUTLOOK = pd.Timedelta(days=8)
_STORE_KWH_PER_FLOW = 22  # for each kW/K in the loop, about as in config/reference.toml


class Design(NamedTuple):
    """Chillers as shares of the design load, and the store in hours of it."""

    base: tuple[float, ...]
    ice: tuple[float, ...]
    store_h: float


_USUAL = Design((0.5,), (0.5,), 2.6)
_DESIGNS = {
    "one-chiller": Design((), (0.75,), 4.0),
    "full-storage": Design((0.3,), (0.5, 0.5), 7.0),
    "small-store": Design((0.8,), (0.25,), 1.1),
    "many-chillers": Design((0.19,) * 4, (0.14,) * 2, 1.6),
    "night-load": Design((0.75,), (0.35,), 2.0),
}


def write_site(site: FleetSite, folder: Path, settings: Table) -> Table:
    """Returns the site's [[building]] table. `settings` are further tables of the plant file."""
    stem, start = folder / site.name.replace(" ", "_"), pd.Timestamp(site.month)
    end, plant, loads = start + pd.DateOffset(months=1), stem.with_suffix(".toml"), stem.with_suffix(".csv")
    plant.write_text(tomli_w.dumps(_plant(site) | settings), encoding="utf-8")
    _loads(site, end + _OUTLOOK).to_csv(loads, index=False)
    tariff = FOLDER / "tariffs" / TARIFFS[site.tariff] if site.tariff in TARIFFS else _export_tariff(site, folder)
    files = {"plant": str(plant), "data": str(loads), "tariffs": str(tariff)}
    return {"name": site.name, **files, "start": f"{start:%Y-%m-%d}", "end": f"{end:%Y-%m-%d}"}


def _added_night_kw(site: FleetSite) -> float:
    building = BUILDINGS[site.building]
    return _NIGHT_LOAD * building.design_kw if site.plant == "night-load" and not building.flat else 0.0


def _plant(site: FleetSite) -> Table:
    building, design = BUILDINGS[site.building], _DESIGNS.get(site.plant, _USUAL)
    design_kw, air_cooled = building.design_kw + _added_night_kw(site), site.plant == "one-chiller"

    def chiller(name: str, share: float, cop: float) -> Table:
        capacity_kw = round(share * design_kw)
        return {
            "name": name,
            "capacity_kw": capacity_kw,
            "cop": cop,
            "auxiliary_kw": capacity_kw * (not air_cooled) / 40,
        }

    ice = {"makes_ice": True, "ice_making": "modulating" if site.plant == "downstream" else "full-load"}
    store_kwh = round(design.store_h * design_kw)
    loop = {"flow_kw_per_k": round(store_kwh / _STORE_KWH_PER_FLOW), "pump_kw": round(store_kwh / 360)}
    # Base chillers that cannot carry the night's load need pipework that cools the building while ice is made.
    cools_while_charging = sum(design.base) < (0.7 if building.flat else 0.2)
    return {
        "timezone": building.timezone,
        "chiller": [
            *(chiller(f"base{n}", share, 5.8) for n, share in enumerate(design.base, 1)),
            *(chiller(f"ice{n}", share, 3.1 if air_cooled else 5.0) | ice for n, share in enumerate(design.ice, 1)),
        ],
        "loop": loop | {"arrangement": "chiller-downstream" if site.plant == "downstream" else "chiller-upstream"},
        "store": {"capacity_kwh": store_kwh},
        "condenser": {"cooled_by": "air" if air_cooled else "water"},
        "valves": {"charge_and_cool": ["V1", "V4"]} if cools_while_charging else {},
    }


def _loads(site: FleetSite, until: pd.Timestamp) -> pd.DataFrame:
    building = BUILDINGS[site.building]
    table = pd.read_csv(FOLDER / "loads" / building.file)
    table = table[table["time"] < f"{until:%Y-%m-%d}"]
    if site.step_minutes == 60:
        hour = table["time"].str[:14] + "00" + table["time"].str[16:]
        table = table.drop(columns="time").groupby(hour, sort=False).mean().reset_index()
    table["cooling_kw"] += _added_night_kw(site)
    if site.plant == "large-site":
        table["other_kw"] *= _LARGE_SITE
    if site.plant == "pv":
        table["other_kw"] -= _PV * building.design_kw * _sunshine(table["time"])
    return table.round(5)


def _sunshine(time: "pd.Series[str]") -> Any:
    """Made up: a clear day's arc, dimmed by a cloudiness drawn for each day and each hour."""
    rng, day = np.random.default_rng(0), pd.factorize(time.str[:10])[0]
    hour = time.str[11:13].astype(int).to_numpy() + 0.5
    cloud = rng.beta(1, 3, day.max() + 1)[day] * rng.uniform(0.6, 1.4, len(day))
    return 0.85 * np.sin(np.pi * (hour - 6) / 13.5).clip(0) * (hour > 6) * (1 - cloud).clip(0.05)


def _export_tariff(site: FleetSite, folder: Path) -> Path:
    """Made up: exports earn far less than purchases cost, and the dear hours reach into the evening."""
    on_peak, sold = {"days": "weekdays", "hours": "15:00-21:00"}, {"export_per_kwh": 0.03}
    tariff: Table = {
        "name": site.tariff,
        "currency": "USD",
        "energy": [
            {"name": "Off", "rate_per_kwh": 0.10, **sold},
            {"name": "On", "rate_per_kwh": 0.19, **sold, **on_peak},
        ],
    }
    if site.tariff == "export":
        tariff["demand"] = [{"name": "All hours", "rate_per_kw": 7.0}, {"name": "On", "rate_per_kw": 12.0, **on_peak}]
    path = folder / f"{site.tariff}.toml"
    path.write_text(tomli_w.dumps(tariff), encoding="utf-8")
    return path
