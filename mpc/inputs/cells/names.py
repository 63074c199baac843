"""The quantities that the reader knows, and the plain headers that it recognises for each."""

import re
from dataclasses import dataclass

from mpc.inputs.cells.units import Kind, Unit, split_header, words_of

COLUMNS = (
    "cooling_kw", "other_kw", "site_kw", "plant_kw", "dry_bulb_c", "wet_bulb_c",
    "solar_w_m2", "price_per_kwh", "carbon_kg_per_kwh",
)  # fmt: skip
CIRCUIT = ("flow_l_s", "supply_c", "return_c")
ROLES = ("time", "date", "status")


@dataclass(frozen=True)
class Quantity:
    kind: Kind
    plain: str  # matches a whole header, once its unit and spaces are gone


_AIR = "(outdoor|outside|outdr|ambient|external|oa)?(air)?"
_TEMP = "(t|temp|temperature)"
_POWER = "(electric|electrical|electricity|elec)?(power|load|demand|energy|usage|use|consumption|meter)?"
_CHILLER = r"((chr?|chiller)\d+)?"
_WATER = "(chw|chilledwater)"
QUANTITIES = {
    "cooling_kw": Quantity(
        "power", f"(total|building|plant)?(cooling|{_WATER}|refrigeration)(load|demand|energy|power|rate|output)?"
    ),
    "other_kw": Quantity("power", f"(other|restofsite|nonplant|noncooling){_POWER}"),
    "site_kw": Quantity("power", f"(site|wholesite|wholebuilding|facility|grid|utility|main|meter|totalsite){_POWER}"),
    "plant_kw": Quantity("power", f"(chiller|cooling)?plant{_POWER}"),
    "dry_bulb_c": Quantity("temperature", f"{_AIR}((drybulb|db){_TEMP}?|temp|temperature)|oat|tdb|tamb|tempair"),
    "wet_bulb_c": Quantity("temperature", f"{_AIR}(wetbulb|wb|wet){_TEMP}?|twb"),
    "solar_w_m2": Quantity("irradiance", "ghi|(solar|global|globalhorizontal)(radiation|irradiance)?|irradiance"),
    "price_per_kwh": Quantity("price", "(energy|electricity|spot|dayahead|realtime)?price|priceelectric.*|lmp"),
    "carbon_kg_per_kwh": Quantity("carbon", "(grid)?(carbon|co2e?|emissions?)(intensity|factor|rate)?"),
    "humidity_pct": Quantity("percent", f"{_AIR}(rh|(relative|rel)?(humidity|hum))"),
    "dew_point_c": Quantity("temperature", f"{_AIR}(dewpoint|dewpt){_TEMP}?|tdp|tempdew"),
    "pressure_pa": Quantity("pressure", "(atmospheric|barometric|station)pressure"),
    "flow_l_s": Quantity("flow", f"{_CHILLER}{_WATER}?(flow|flowrate|fwr)"),
    "supply_c": Quantity("temperature", f"{_CHILLER}({_WATER}?supply(water)?{_TEMP}?|chws(w?t|temp)?)"),
    "return_c": Quantity("temperature", f"{_CHILLER}({_WATER}?return(water)?{_TEMP}?|chwr(w?t|temp)?)"),
}
_ENDINGS: dict[str, Kind] = {
    "_kg_per_kwh": "carbon", "_per_kwh": "price", "_w_m2": "irradiance", "_kg_s": "mass_flow", "_l_s": "flow",
    "_kw": "power", "_c": "temperature", "_pct": "percent", "_pa": "pressure", "_s": "time", "soc": "fraction",
    "_fraction": "fraction",
}  # fmt: skip
_TIME_WORDS = re.compile(r"date|time|stamp|\b(hour|ts|datum|zeit|fecha|hora|heure|epoch|start|period)\b|时间|日期")


def kind_of(name: str) -> Kind | None:
    """The kind of unit that a name such as `inlet_c` ends in."""
    return next((kind for ending, kind in _ENDINGS.items() if name.endswith(ending)), None)


def same_quantity(written: str, name: str) -> tuple[bool, Unit | None]:
    """Whether `written` is `name` in any unit or none, as `cooling_tons` and `cooling` are; and that unit."""
    kind = kind_of(name)
    if kind is None:
        return words_of(written) == words_of(name), None
    stem, unit = split_header(written, kind)
    return stem.replace(" ", "") == split_header(name, kind)[0].replace(" ", ""), unit


def quantity_named(written: str) -> tuple[str, Unit | None] | None:
    for name in QUANTITIES:
        matches, unit = same_quantity(written, name)
        if matches:
            return name, unit
    return None


def is_plain(header: str, name: str) -> bool:
    quantity = QUANTITIES[name]
    if header == name:
        return True
    stem, unit = split_header(header, quantity.kind)
    if name == "cooling_kw" and unit and unit.label in ("tons", "ton-hours"):
        stem = re.sub(r"^(total|cal|calc|load|building load|)$", "cooling", stem)  # only cooling is counted in tons
    return re.fullmatch(quantity.plain, re.sub(r"^(avg|average|mean) | (avg|average|mean)$| ", "", stem)) is not None


def is_bare_meter(header: str) -> bool:
    """`kWh`, `Usage` or `Demand (kW)`: the site's meter, if the file holds nothing else of the kind."""
    stem, unit = split_header(header, "power")
    bare = re.fullmatch(f"(total|net|import|interval|building)?{_POWER}(value|delivered)?", stem.replace(" ", ""))
    return bool(bare) and (unit.label in ("kW", "kWh", "MW", "MWh", "W", "Wh") if unit else stem in ("usage", "demand"))


def is_time_header(header: str) -> bool:
    return _TIME_WORDS.search(" ".join(words_of(header))) is not None
