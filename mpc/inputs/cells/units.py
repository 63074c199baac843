"""Units as headers spell them, and their conversion to the product's own."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import Literal

from plant_models.arrays import Floats
from plant_models.settings import KW_PER_BTU_H, KW_PER_TON

Kind = Literal[
    "power", "temperature", "flow", "mass_flow", "percent", "fraction", "irradiance", "price", "carbon", "time",
    "pressure",
]  # fmt: skip


@dataclass(frozen=True)
class Unit:
    """`value * scale + shift` is in the product's unit, or in that unit times hours if `per_interval`."""

    label: str
    scale: float = 1.0
    shift: float = 0.0
    per_interval: bool = False
    or_else: str = field(default="", compare=False)  # the unit that some people mean by the same spelling

    def convert(self, values: Floats) -> Floats:
        return values if (self.scale, self.shift) == (1, 0) else values * self.scale + self.shift


def _energy(label: str, kwh: float) -> Unit:
    return Unit(label, kwh, per_interval=True)


CELSIUS, FAHRENHEIT = Unit("°C"), Unit("°F", 1 / 1.8, -32 / 1.8)
_POUND_KG, _GALLON_L = 0.45359237, 3.785411784

# Spellings are as `_spelling` leaves them. The first unit of each kind is the product's own.
_UNITS: dict[Kind, dict[str, Unit]] = {
    "power": {
        "kw kwth kwt kwe kwr kwc kilowatt kilowatts kwhh": Unit("kW"),
        "w watt watts": Unit("W", 1e-3),
        "mw mwth megawatt megawatts": Unit("MW", 1e3),
        "ton tons rt tr usrt tonsr tonnage tonsrefrigeration tonsofrefrigeration": Unit("tons", KW_PER_TON),
        "tonref tonsref tonofrefrigeration refrigerationtons rton rtons 冷吨 冷噸": Unit("tons", KW_PER_TON),
        "tonperh tonsperh rtperh trperh": Unit("tons", KW_PER_TON, or_else="ton-hours"),
        "btuh btush": Unit("Btu/h", KW_PER_BTU_H),
        "kbtuh mbh": Unit("kBtu/h", KW_PER_BTU_H * 1e3),
        "mmbtuh mmbh": Unit("MMBtu/h", KW_PER_BTU_H * 1e6),
        "kcalh": Unit("kcal/h", 1.163e-3),
        "mjh": Unit("MJ/h", 1 / 3.6),
        "gjh": Unit("GJ/h", 1e3 / 3.6),
        "kwh kwhth kwhe kwhr kilowatth kwhhh": _energy("kWh", 1),
        "kwperh": Unit("kWh", per_interval=True, or_else="kW"),
        "wh watth": _energy("Wh", 1e-3),
        "mwh megawatth": _energy("MWh", 1e3),
        "tonh tonsh rth trh tonrefh": _energy("ton-hours", KW_PER_TON),
        "btu btus": _energy("Btu", KW_PER_BTU_H),
        "kbtu": _energy("kBtu", KW_PER_BTU_H * 1e3),
        "mmbtu": _energy("MMBtu", KW_PER_BTU_H * 1e6),
        "j": _energy("J", 1 / 3.6e6),
        "kj": _energy("kJ", 1 / 3600),
        "mj": _energy("MJ", 1 / 3.6),
        "gj": _energy("GJ", 1e3 / 3.6),
    },
    "temperature": {
        "c oc celsius centigrade": CELSIUS,
        "f of fahrenheit": FAHRENHEIT,
        "k kelvin": Unit("K", 1, -273.15),
    },
    "flow": {
        "ls lps lsec literssecond litressecond": Unit("L/s"),
        "gpm galmin usgpm gallonsmin gallonsminute usgallonsminute": Unit("gal/min", _GALLON_L / 60),
        "lmin lpm": Unit("L/min", 1 / 60),
        "lh lph": Unit("L/h", 1 / 3600),
        "m3h cmh cubicmetersh": Unit("m³/h", 1 / 3.6),
        "m3s": Unit("m³/s", 1e3),
    },
    "mass_flow": {
        "kgs": Unit("kg/s"),
        "kgmin": Unit("kg/min", 1 / 60),
        "kgh": Unit("kg/h", 1 / 3600),
        "lbs": Unit("lb/s", _POUND_KG),
        "lbmin": Unit("lb/min", _POUND_KG / 60),
        "lbh": Unit("lb/h", _POUND_KG / 3600),
    },
    "percent": {"% pct percent %rh percentrelativehumidity": Unit("%"), "fraction": Unit("fraction", 100)},
    "fraction": {"fraction": Unit("fraction"), "% pct percent": Unit("%", 0.01)},
    "irradiance": {
        "wm2": Unit("W/m²"),
        "kwm2": Unit("kW/m²", 1e3),
        "btuhft2": Unit("Btu/h/ft²", 3.154591),
        "whm2": _energy("Wh/m²", 1),
        "kwhm2": _energy("kWh/m²", 1e3),
        "mjm2": _energy("MJ/m²", 1e3 / 3.6),
    },
    "price": {
        "kwh kwperh kilowatth": Unit("per kWh"),
        "mwh mwperh megawatth": Unit("per MWh", 1e-3),
        "ckwh ctkwh centkwh centskwh pkwh pencekwh örekwh ørekwh orekwh rpkwh": Unit("cents per kWh", 0.01),
    },
    "carbon": {
        "kgkwh tmwh": Unit("kg/kWh"),
        "gkwh kgmwh": Unit("g/kWh", 1e-3),
        "lbmwh lbsmwh": Unit("lb/MWh", _POUND_KG / 1e3),
        "lbkwh lbskwh": Unit("lb/kWh", _POUND_KG),
    },
    "time": {
        "s sec secs second seconds": Unit("seconds"),
        "ms milliseconds": Unit("milliseconds", 1e-3),
        "min mins minute minutes": Unit("minutes", 60),
        "h": Unit("hours", 3600),
        "d day days": Unit("days", 86400),
    },
    "pressure": {
        "pa": Unit("Pa"),
        "hpa mbar mb": Unit("hPa", 100),
        "kpa": Unit("kPa", 1e3),
        "inhg": Unit("inHg", 3386.389),
        "psi psia": Unit("psi", 6894.757),
    },
}
_SPELLED = {
    kind: {spelling: unit for spellings, unit in units.items() for spelling in spellings.split()}
    for kind, units in _UNITS.items()
}
_FILLER = re.compile(
    r"per|deg|degrees?|co2e?|co2eq|interval|currency|euros?|dollars?|yuan|yen|rs|kr|元|円"
    r"|usd|eur|gbp|cny|rmb|aud|cad|jpy|inr|chf|sgd|nzd|hkd|twd|krw|dkk|nok|sek|pln|czk|huf|ron|zar|brl|mxn|aed|myr|thb"
)
_DESCRIPTIONS = re.compile(
    r"in|real|active|energy|power|usage|consumption|demand|load|value|price|net|total|sum|avg|ave|average|mean|max|"
    r"min|peak|last|smp|raw|calc|est|new|old|all|main|site|east|west|left|top|low|high|hot|cold|ice|air|dry|wet|out|"
    r"from|to|data|meas|set|act|no|none|units|unit|n|na|delivered|received|import|export|cumulative"
)
_RATE_PER_HOUR = re.compile(r"(?<![a-z])(tons?|rt|tr|[km]w)(?: ?/ ?|[ _]per[ _])h(?:ou)?r?(?![a-z])")
_UNSUPPORTED = re.compile(
    r"[km]?var?h?|kvarhr|mbtu(/?hr?)?|a|amps|v|volts|d?therms?|dth|b?hp|[kmg]cal|frig\w*|klbs?|[cm]cf|gwh?|pf"
)
_UNIT_ROOT = re.compile(r"^[km]?ton|btu|watt|joule|calori|^[kmg]cal|^[kmg]wh?|horsepower|^deg|rankine|gallon|^lit[er]")
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")


def words_of(text: str) -> list[str]:
    """`CHWSupplyTemp_°F` as chw, supply, temp, f."""
    text = unicodedata.normalize("NFKC", text[:300]).replace("¢", " cents ").replace("^", "")
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{3})|(?<=[a-z]{3})(?=k[WB])", " ", text)
    return re.findall(r"[^\W_]+|%", _RATE_PER_HOUR.sub(r"\1perh", text.lower()))


def unit_named(text: str, kind: Kind) -> Unit | None:
    """The unit that the text spells, even among words such as `Real energy in kilowatt-hours`."""
    words = words_of(text)
    bare = [word for word in words if not _DESCRIPTIONS.fullmatch(word)]
    return _SPELLED[kind].get(_spelling(words)) or _SPELLED[kind].get(_spelling(bare))


def own_unit(kind: Kind) -> Unit:
    return next(iter(_UNITS[kind].values()))


def unit_labels(kind: Kind) -> str:
    return ", ".join(dict.fromkeys(unit.label for unit in _UNITS[kind].values()))


def is_unit(text: str) -> bool:
    spelling = _spelling(words_of(text))
    return any(spelling in units for units in _SPELLED.values())


def is_unsupported(text: str) -> bool:
    """Whether the text is a unit that looks like power but is not, or that people use in different senses."""
    return _UNSUPPORTED.fullmatch(text.strip().lower()) is not None


def looks_like_unit(text: str) -> bool:
    """Whether text in a unit's place is some unit, known or not, and no remark such as `avg`, `North` or `CH-1`."""
    words = [word for word in words_of(text) if not _DESCRIPTIONS.fullmatch(word)]
    if not words or len(words) > 4:
        return False
    is_word = re.fullmatch(r"[A-Z]{3,4}|(?=.*[aeiou])[A-Za-z][a-z]{2,3}", text.strip())
    is_symbol = re.fullmatch(r"°?[^\W\d_]{1,4}([/.·][^\W_]{1,4})*", text.strip()) and not is_word
    return bool(is_symbol) or is_unit(text) or any(_UNIT_ROOT.search(word) or is_unsupported(word) for word in words)


def rescaling(written: str, wanted: str) -> float | None:
    """The factor from one unit to another of the same kind, as from `W` to `kW`."""
    for kind in _UNITS:
        one, other = unit_named(written, kind), unit_named(wanted, kind)
        if one and other and (one.shift, one.per_interval) == (other.shift, other.per_interval):
            return one.scale / other.scale
    return None


def bracketed(header: str) -> list[str]:
    return _BRACKETS.findall(unicodedata.normalize("NFKC", header[:300]))


def unit_text_in(header: str) -> str:
    """The part of a header that gives a unit of any kind, known or not."""
    words = words_of(header)
    endings = (" ".join(words[cut:]) for cut in range(max(len(words) - 3, 0), len(words)))
    is_any = next((text for text in endings if len(text) > 1 and (is_unit(text) or is_unsupported(text))), "")
    return next(filter(looks_like_unit, bracketed(header)[::-1]), is_any)


def split_header(header: str, kind: Kind) -> tuple[str, Unit | None]:
    """The header's words without its unit, and the unit: in brackets, at the end, or at the start."""
    words = words_of(_BRACKETS.sub(" ", unicodedata.normalize("NFKC", header[:300])))
    for inside in reversed(bracketed(header)):
        if unit := unit_named(inside, kind):
            return " ".join(words), unit
    for cut in range(max(len(words) - 5, 0), len(words)):
        if unit := _SPELLED[kind].get(_spelling(words[cut:])):
            return " ".join(words[:cut]).removesuffix(" in"), unit
    for place, word in enumerate(words if kind == "power" else ()):
        if len(word) > 1 and (unit := _SPELLED[kind].get(word)):
            return " ".join(words[:place] + words[place + 1 :]), unit
    return " ".join(words), None


def _spelling(words: list[str]) -> str:
    joined = "".join(word for word in words if not _FILLER.fullmatch(word))
    return re.sub(r"^deg(rees?)?|co2(eq?)?", "", re.sub(r"(hours?|hrs?)(?=$|ft2)", "h", joined))
