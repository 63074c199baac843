"""The quantities that the reader knows, and the plain headers that it recognises for each."""

import re
from dataclasses import dataclass
from functools import lru_cache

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
_MARKET = "(total)?lb?mp(da|rt)?|settlementpointprice|locationalmarginalprice"
QUANTITIES = {
    "cooling_kw": Quantity(
        "power", f"(total|building|plant)?(cooling|{_WATER}|refrigeration)(load|demand|energy|power|rate|output)?"
    ),
    "other_kw": Quantity("power", f"(other|restofsite|nonplant|noncooling){_POWER}"),
    "site_kw": Quantity("power", f"(site|wholesite|wholebuilding|facility|grid|utility|main|meter|totalsite){_POWER}"),
    "plant_kw": Quantity("power", f"(chiller|cooling)?plant{_POWER}"),
    "dry_bulb_c": Quantity("temperature", f"{_AIR}((drybulb|db){_TEMP}?|temp|temperature)(2m)?|oat|tdb|tamb|tempair"),
    "wet_bulb_c": Quantity("temperature", f"{_AIR}(wetbulb|wb|wet){_TEMP}?(2m)?|twb"),
    "solar_w_m2": Quantity(
        "irradiance", "ghi|(solar|global|globalhorizontal)(radiation|irradiance)?|irradiance|shortwaveradiation"
    ),
    "price_per_kwh": Quantity("price", f"(energy|electricity|spot|dayahead|realtime)?price|priceelectric.*|{_MARKET}"),
    "carbon_kg_per_kwh": Quantity("carbon", "(grid)?(carbon|co2e?|emissions?)(intensity|factor|rate)?"),
    "humidity_pct": Quantity("percent", f"{_AIR}(rh|(relative|rel)?(humidity|hum))(2m)?|rhum"),
    "dew_point_c": Quantity("temperature", f"{_AIR}(dewpoint|dewpt){_TEMP}?(2m)?|tdp|tempdew"),
    "pressure_pa": Quantity("pressure", "(atmospheric|barometric|station|surface)pressure"),
    "flow_l_s": Quantity("flow", f"{_CHILLER}{_WATER}?(flow|flowrate|fwr)"),
    "supply_c": Quantity("temperature", f"{_CHILLER}({_WATER}?supply(water)?{_TEMP}?|chws(w?t|temp)?)"),
    "return_c": Quantity("temperature", f"{_CHILLER}({_WATER}?return(water)?{_TEMP}?|chwr(w?t|temp)?)"),
}
_ENDINGS: dict[str, Kind] = {
    "_kg_per_kwh": "carbon", "_per_kwh": "price", "_w_m2": "irradiance", "_kg_s": "mass_flow", "_l_s": "flow",
    "_kw": "power", "_c": "temperature", "_pct": "percent", "_pa": "pressure", "_s": "time", "soc": "fraction",
    "_fraction": "fraction",
}  # fmt: skip
_ELECTRIC_UNITS = ("kW", "kWh", "MW", "MWh", "W", "Wh")
_METER_WORDS = re.compile(
    r"\b(total|active|real|energy|power|electric(al|ity)?|elec|meter|site|interval|value|register)\b"
)
_DIRECTIONS = {
    "import": "(grid|usage)?(import(s|ed)?|delivered|del|purchased?|forward|fwd)(usage|fromgrid)?|fromgrid|"
    "gridconsumption|(netz)?bezug|afname|soutirage",
    "consumption": "(general)?(consumption|consumed|usage)|verbrauch|consommation|consumo",
    "export": "(grid|usage|solar)?(export(s|ed)?|received|rec|sold|reverse|rev|returned|feedin)(usage|togrid)?|togrid|"
    "(surplus|excess)(generation)?|(netz)?einspeisung|teruglevering|injecti(on|e)",
    "generation": "(solar|pv)?(generation|generated|production)|erzeugung",
    "net": "net(usage|consumption|import|demand|load)?",
}
_VALUE_WORDS = re.compile(
    r"((object|point|present|read|sample|trend|data|interval|meter|numeric) )?"
    r"(value|val|reading|usage|consumption|quantity|state|wert|messwert|valeur|valor)"
)
_TIME_WORDS = re.compile(
    r"date|time(?! ?zone)|stamp|\b(hour|ts|datum|zeit|fecha|hora|heure|epoch|start|period|interval end)\b"
    r"|时间|時間|日期|日時"
)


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
    return bool(bare) and (unit.label in _ELECTRIC_UNITS if unit else stem in ("usage", "demand"))


def meter_direction(header: str) -> str | None:
    """`import`, `consumption`, `export`, `generation` or `net`, if the header names that side of a two-way meter."""
    stem, unit = split_header(header, "power")
    if re.search(r"[$€£¢%]|(?i:var|kva)", header) or (unit and unit.label not in _ELECTRIC_UNITS):
        return None
    stem = _METER_WORDS.sub("", stem).replace(" ", "")
    if unit is None and stem in ("rec", "rev", "del", "production"):  # a record, a revision, a factory's output
        return None
    return next((direction for direction, words in _DIRECTIONS.items() if re.fullmatch(words, stem)), None)


@lru_cache(maxsize=8192)
def is_known(header: str) -> bool:
    """Whether the header would be read without a mapping."""
    return any(is_plain(header, name) for name in QUANTITIES) or is_bare_meter(header) or bool(meter_direction(header))


def is_value_header(header: str) -> bool:
    """Whether the header says only that its column holds the readings."""
    return _VALUE_WORDS.fullmatch(split_header(header, "power")[0]) is not None


def is_time_header(header: str) -> bool:
    return _TIME_WORDS.search(" ".join(words_of(header))) is not None
