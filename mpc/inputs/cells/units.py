"""Units as headers spell them, and their conversion to the product's own."""

import re
import unicodedata
from dataclasses import dataclass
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

    def convert(self, values: Floats) -> Floats:
        return values if (self.scale, self.shift) == (1, 0) else values * self.scale + self.shift


def _energy(label: str, kwh: float) -> Unit:
    return Unit(label, kwh, per_interval=True)


CELSIUS, FAHRENHEIT = Unit("°C"), Unit("°F", 1 / 1.8, -32 / 1.8)
_POUND_KG, _GALLON_L = 0.45359237, 3.785411784

# Spellings are as `_spelling` leaves them. The first unit of each kind is the product's own.
_UNITS: dict[Kind, dict[str, Unit]] = {
    "power": {
        "kw kwth kwt kwe kwr kwc kilowatt kilowatts": Unit("kW"),
        "w watt watts": Unit("W", 1e-3),
        "mw mwth megawatt megawatts": Unit("MW", 1e3),
        "ton tons rt tr usrt tonsr tonnage tonsrefrigeration tonsofrefrigeration": Unit("tons", KW_PER_TON),
        "btuh": Unit("Btu/h", KW_PER_BTU_H),
        "kbtuh mbh": Unit("kBtu/h", KW_PER_BTU_H * 1e3),
        "mmbtuh mmbh": Unit("MMBtu/h", KW_PER_BTU_H * 1e6),
        "kcalh": Unit("kcal/h", 1.163e-3),
        "mjh": Unit("MJ/h", 1 / 3.6),
        "gjh": Unit("GJ/h", 1e3 / 3.6),
        "kwh kwhth kilowatth": _energy("kWh", 1),
        "wh": _energy("Wh", 1e-3),
        "mwh": _energy("MWh", 1e3),
        "tonh tonsh rth trh": _energy("ton-hours", KW_PER_TON),
        "btu": _energy("Btu", KW_PER_BTU_H),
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
        "ls lps lsec": Unit("L/s"),
        "gpm galmin usgpm gallonsmin gallonsminute": Unit("gal/min", _GALLON_L / 60),
        "lmin lpm": Unit("L/min", 1 / 60),
        "lh lph": Unit("L/h", 1 / 3600),
        "m3h cmh": Unit("m³/h", 1 / 3.6),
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
    "percent": {"% pct percent %rh": Unit("%"), "fraction": Unit("fraction", 100)},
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
        "kwh": Unit("per kWh"),
        "mwh": Unit("per MWh", 1e-3),
        "ckwh ctkwh centkwh centskwh pkwh pencekwh": Unit("cents per kWh", 0.01),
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
_FILLER = re.compile(r"per|deg|degrees?|co2e?|co2eq|usd|eur|gbp|cny|rmb|aud|cad|jpy|inr|chf|sgd|yuan|interval")
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")


def words_of(text: str) -> list[str]:
    """`CHWSupplyTemp_°F` as chw, supply, temp, f."""
    text = unicodedata.normalize("NFKC", text[:300]).replace("¢", " cents ").replace("^", "")
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{3})|(?<=[a-z]{3})(?=k[WB])", " ", text)
    return re.findall(r"[^\W_]+|%", text.lower())


def unit_named(text: str, kind: Kind) -> Unit | None:
    return _SPELLED[kind].get(_spelling(words_of(text)))


def own_unit(kind: Kind) -> Unit:
    return next(iter(_UNITS[kind].values()))


def unit_labels(kind: Kind) -> str:
    return ", ".join(unit.label for unit in _UNITS[kind].values())


def is_unit(text: str) -> bool:
    spelling = _spelling(words_of(text))
    return any(spelling in units for units in _SPELLED.values())


def bracketed(header: str) -> list[str]:
    return _BRACKETS.findall(unicodedata.normalize("NFKC", header[:300]))


def split_header(header: str, kind: Kind) -> tuple[str, Unit | None]:
    """The header's words without its unit, and the unit: in brackets, at the end, or at the start."""
    words = words_of(_BRACKETS.sub(" ", unicodedata.normalize("NFKC", header[:300])))
    for inside in reversed(bracketed(header)):
        if unit := unit_named(inside, kind):
            return " ".join(words), unit
    for cut in range(max(len(words) - 5, 0), len(words)):
        if unit := _SPELLED[kind].get(_spelling(words[cut:])):
            return " ".join(words[:cut]), unit
    for place, word in enumerate(words if kind == "power" else ()):
        if len(word) > 1 and (unit := _SPELLED[kind].get(word)):
            return " ".join(words[:place] + words[place + 1 :]), unit
    return " ".join(words), None


def _spelling(words: list[str]) -> str:
    joined = "".join(word for word in words if not _FILLER.fullmatch(word))
    return re.sub(r"^deg(rees?)?|co2(eq?)?", "", re.sub(r"(hours?|hrs?)(?=$|ft2)", "h", joined))
