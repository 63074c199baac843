"""The fleet: which building, month, tariff and plant each site has. No building's month is in both halves."""

from typing import NamedTuple


class Building(NamedTuple):
    file: str
    timezone: str
    design_kw: float  # its highest load, to which a plant is sized
    flat: bool = False  # cooled round the clock


BUILDINGS = {
    "college": Building("college.csv", "America/New_York", 2600),
    "campus": Building("campus.csv", "America/Phoenix", 1600, flat=True),
    "commercial": Building("commercial.csv", "Asia/Taipei", 1700, flat=True),
    "office": Building("office.csv", "America/New_York", 2700),
    "priced": Building("office_priced.csv", "America/New_York", 2700),  # the office, with day-ahead prices
}

TARIFFS = {
    "ameren": "ameren_3m_tod_kwh_per_kw.json",
    "beijing": "beijing_tou_2026.json",
    "fpl": "fpl_gsldt1_2025.json",
    "georgia": "georgia_power_tou_gsd10.json",
    "hourly": "hourly_pass_through.json",
    "nipsco": "nipsco_724_tiered.json",
    "peco": "peco_gs_ht_2014.json",
    "pge": "pge_e19_2019.json",
    "sce": "sce_tou8_d_2024.json",
    "wallingford": "wallingford_primary_ratchet_2013.json",
}  # "export" and "export-energy" are made up, in inputs.py


class FleetSite(NamedTuple):
    plant: str
    building: str
    month: str
    tariff: str
    step_minutes: int = 60

    @property
    def name(self) -> str:
        return f"{self.plant} {self.building} {self.month} {self.tariff}"


HALVES = {
    "tuning": [
        FleetSite("one-chiller", "college", "2013-07", "pge"),
        FleetSite("one-chiller", "office", "2017-09", "georgia"),
        FleetSite("one-chiller", "college", "2014-05", "nipsco"),
        FleetSite("full-storage", "office", "2017-07", "sce"),
        FleetSite("full-storage", "college", "2014-08", "fpl"),
        FleetSite("full-storage", "commercial", "2021-04", "beijing"),
        FleetSite("small-store", "college", "2013-09", "sce"),
        FleetSite("small-store", "campus", "2022-06", "pge"),
        FleetSite("small-store", "priced", "2017-07", "hourly"),
        FleetSite("downstream", "college", "2013-06", "georgia"),
        FleetSite("downstream", "campus", "2022-04", "ameren"),
        FleetSite("downstream", "office", "2017-05", "peco", 15),
        FleetSite("many-chillers", "college", "2014-08", "pge"),
        FleetSite("many-chillers", "campus", "2022-08", "sce"),
        FleetSite("many-chillers", "office", "2017-09", "beijing"),
        FleetSite("night-load", "campus", "2022-08", "fpl"),
        FleetSite("night-load", "commercial", "2020-11", "pge"),
        FleetSite("night-load", "college", "2013-06", "wallingford"),
        FleetSite("large-site", "college", "2013-07", "nipsco"),
        FleetSite("large-site", "campus", "2022-06", "georgia"),
        FleetSite("large-site", "office", "2017-05", "pge"),
        FleetSite("pv", "college", "2014-05", "export"),
        FleetSite("pv", "office", "2017-07", "export-energy"),
        FleetSite("pv", "commercial", "2021-02", "export"),
    ],
    "scored": [
        FleetSite("one-chiller", "college", "2014-07", "sce"),
        FleetSite("one-chiller", "office", "2017-08", "fpl"),
        FleetSite("one-chiller", "college", "2013-10", "ameren"),
        FleetSite("full-storage", "office", "2017-06", "georgia"),
        FleetSite("full-storage", "college", "2013-08", "pge"),
        FleetSite("full-storage", "campus", "2022-05", "beijing"),
        FleetSite("small-store", "college", "2014-06", "nipsco"),
        FleetSite("small-store", "commercial", "2021-05", "sce"),
        FleetSite("small-store", "office", "2017-08", "pge", 15),
        FleetSite("downstream", "college", "2014-09", "fpl"),
        FleetSite("downstream", "commercial", "2021-03", "georgia"),
        FleetSite("downstream", "priced", "2017-06", "hourly"),
        FleetSite("many-chillers", "college", "2014-07", "georgia"),
        FleetSite("many-chillers", "campus", "2022-07", "pge"),
        FleetSite("many-chillers", "commercial", "2020-12", "beijing"),
        FleetSite("night-load", "campus", "2022-07", "sce"),
        FleetSite("night-load", "commercial", "2021-05", "peco"),
        FleetSite("night-load", "college", "2013-05", "pge"),
        FleetSite("large-site", "college", "2014-09", "sce"),
        FleetSite("large-site", "campus", "2022-05", "wallingford"),
        FleetSite("large-site", "office", "2017-10", "fpl"),
        FleetSite("pv", "college", "2013-08", "export-energy"),
        FleetSite("pv", "office", "2017-06", "export"),
        FleetSite("pv", "campus", "2022-07", "export"),
    ],
}
