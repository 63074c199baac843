"""An OpenEI Utility Rate Database record in any of its spellings, read field by field."""

import difflib
import math
from typing import Any

from mpc.tariff.model import MAX_NUMBER, MAX_RATES, MAX_TIERS
from plant_models.errors import InputError

# The database dump's names, and older ones, in lower case, against the API's.
_ALIASES = {
    "ratename": "name",
    "utilityname": "utility",
    "energyratestrux": "energyratestructure",
    "energyweekdaysched": "energyweekdayschedule",
    "energyweekendsched": "energyweekendschedule",
    "demandratestrux": "demandratestructure",
    "demandweekdaysched": "demandweekdayschedule",
    "demandweekendsched": "demandweekendschedule",
    "demandrateunits": "demandrateunit",
    "demandlabels": "demandtoulabels",
    "demandreactpwrcharge": "demandreactivepowercharge",
    "flatdemandstrux": "flatdemandstructure",
    "flatdemandunits": "flatdemandunit",
    "coincidentratestrux": "coincidentratestructure",
    "coincidentrateunits": "coincidentrateunit",
    "coincidentschedule": "coincidentrateschedule",
    "coincidentsched": "coincidentrateschedule",
    "coincidentratesched": "coincidentrateschedule",
    "energykeyvals": "energyattrs",
    "demandkeyvals": "demandattrs",
    "fixedkeyvals": "fixedattrs",
}

STRUCTURES = ("energyratestructure", "demandratestructure", "flatdemandstructure", "coincidentratestructure")
_CHARGES = (
    *STRUCTURES,
    *("fixedchargefirstmeter", "fixedmonthlycharge", "mincharge", "minmonthlycharge", "annualmincharge"),
    *("lookbackpercent", "demandratchetpercentage", "fueladjustmentsmonthly"),
)
_QUALIFIERS = (
    *("energyweekdayschedule", "energyweekendschedule", "demandweekdayschedule", "demandweekendschedule"),
    *("flatdemandmonths", "coincidentrateschedule", "lookbackrange", "lookbackmonths", "demandwindow"),
    *("demandunits", "demandrateunit", "flatdemandunit", "coincidentrateunit", "fixedchargeunits", "minchargeunits"),
    *("dgrules", "usenetmetering", "energytoulabels", "demandtoulabels", "currency"),
)
UNBILLED = ("demandreactivepowercharge", "fixedchargeeaaddl", "energyattrs", "demandattrs", "fixedattrs")
# Who may take the rate, and where the record came from: none changes a bill.
_DESCRIPTIVE = (
    *("id", "label", "uri", "name", "utility", "utilityinfo", "eiaid", "country", "sector", "servicetype"),
    *("description", "source", "sourceparent", "sourcereference", "approved", "isdefault", "revisions"),
    *("startdate", "effectivedate", "enddate", "latestupdate", "supersedes", "supercedes", "phasewiring"),
    *("basicinformationcomments", "energycomments", "demandcomments", "voltagecategory"),
    *("peakkwcapacitymin", "peakkwcapacitymax", "peakkwcapacityhistory", "demandmin", "demandmax", "demandhist"),
    *("peakkwhusagemin", "peakkwhusagemax", "peakkwhusagehistory", "energymin", "energymax", "energyhist"),
    *("mindemand", "maxdemand", "minenergy", "maxenergy", "servicemin", "servicemax"),
    *("voltageminimum", "voltagemaximum", "voltagemin", "voltagemax"),
)
_KNOWN = {*_CHARGES, *_QUALIFIERS, *UNBILLED, *_DESCRIPTIVE}


def _api_name(key: Any) -> str:
    plain = str(key).strip().lower().replace("_", "")
    return _ALIASES.get(plain, plain)


def is_urdb(content: Any) -> bool:
    return isinstance(content, list) or any(_api_name(key) in ("items", "label", "error", *_CHARGES) for key in content)


def brief(value: Any, limit: int = 60) -> str:
    """A value from the file, on one line and short enough for a message."""
    text = " ".join(str(value).split())
    return text if len(text) <= limit else f"{text[:limit]}..."


class Record:
    """One rate. Errors name the file and the field as the file spells it."""

    def __init__(self, table: dict[str, Any], source: str) -> None:
        self.source = source
        self.notes: list[str] = []
        self._fields: dict[str, Any] = {}
        self._spelling: dict[str, str] = {}
        for written, value in table.items():
            if value not in (None, "", [], {}):
                self._add(str(written), value)

    def _add(self, written: str, value: Any) -> None:
        key = _api_name(written)
        if self._fields.setdefault(key, value) != value and key not in _DESCRIPTIVE:
            raise self.fault(key, f"is given again as '{written}' with another value; keep one")
        self._spelling.setdefault(key, written)

    def __contains__(self, key: str) -> bool:
        return key in self._fields

    def get(self, key: str, default: Any = None) -> Any:
        return self._fields.get(key, default)

    def spelt(self, key: str) -> str:
        return brief(self._spelling.get(key, key))

    def fault(self, key: str, problem: str) -> InputError:
        return InputError(f"{self.source}: {self.spelt(key)}: {problem}")

    def note(self, key: str, text: str) -> None:
        note = f"{self.spelt(key)}: {text}"
        if note not in self.notes:
            self.notes.append(note)

    def check_names(self) -> None:
        """Refuses a mistyped charge, and names every other field that is not understood."""
        unknown = [key for key in self._fields if key not in _KNOWN]
        absent = [key for key in (*_CHARGES, *_QUALIFIERS) if key not in self]
        if len(unknown) > MAX_RATES:
            raise InputError(f"{self.source}: not a URDB record: {len(unknown)} of its fields are unknown")
        for key in unknown:
            if nearest := difflib.get_close_matches(key, absent, n=1, cutoff=0.92):
                raise self.fault(key, f"unknown field; did you mean '{nearest[0]}'?")
            self.note(key, "this field is not understood, and is not billed.")
        if not any(key in self for key in _CHARGES):
            raise InputError(f"{self.source}: the record has no charges; it needs a field such as energyratestructure")

    def as_number(self, key: str, value: Any, place: str = "", limit: float = MAX_NUMBER) -> float:
        if isinstance(value, dict) and len(value) == 1:  # a dump's {"$numberInt": "5"}
            (value,) = value.values()
        try:
            number = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not abs(number) <= limit:
            raise self.fault(key, f"{place}'{brief(value)}' is not a usable number; write one such as 12.5")
        return number

    def number(self, key: str) -> float:
        return self.as_number(key, self.get(key, 0))

    def by_month(self, key: str) -> list[Any]:
        values = self.get(key)
        if not isinstance(values, list) or len(values) != 12:
            raise self.fault(key, "must be a list of 12 entries, January to December")
        return values

    def monthly_numbers(self, key: str) -> tuple[float, ...]:
        if not isinstance(self.get(key), list):
            return (self.number(key),) * 12
        return tuple(self.as_number(key, value or 0) for value in self.by_month(key))

    def structure(self, key: str) -> list[list[dict[str, Any]]]:
        """The tiers of each period, with their keys in lower case."""
        periods = self.get(key, [])
        if not isinstance(periods, list) or len(periods) > MAX_RATES:
            raise self.fault(key, f"must be a list of at most {MAX_RATES} periods, each a list of tiers")
        return [self._tiers(key, number, period) for number, period in enumerate(periods)]

    def _tiers(self, key: str, number: int, period: Any) -> list[dict[str, Any]]:
        if isinstance(period, dict) and len(period) == 1:  # a dump's {"energyRateTiers": [...]}
            (period,) = period.values()
        if not isinstance(period, list) or len(period) > MAX_TIERS or not all(isinstance(t, dict) for t in period):
            raise self.fault(key, f'period {number} must be a list of at most {MAX_TIERS} tiers like {{"rate": 0.1}}')
        tiers = [{_api_name(name): value for name, value in t.items() if value not in (None, "")} for t in period]
        if unknown := sorted({name for tier in tiers for name in tier} - {"rate", "adj", "max", "unit", "sell"}):
            problem = f"unknown key '{brief(unknown[0])}'; a tier has rate, adj, max, unit and sell"
            raise self.fault(key, f"period {number}: {problem}")
        if any("rate" not in tier for tier in tiers):
            self.note(key, f"a tier of period {number} has no rate, which is taken as zero.")
        return tiers


def pick_record(content: Any, source: str, label: str | None) -> Record:
    """The one rate in a bare record, a list of them, or an API reply's `items`."""
    if isinstance(content, dict) and "error" in content:
        raise InputError(f"{source}: holds the API's error, {brief(content['error'], 200)}; download the rate again")
    if isinstance(content, dict):
        content = next((value for key, value in content.items() if _api_name(key) == "items"), [content])
    tables = [content] if isinstance(content, dict) else content
    if not isinstance(tables, list) or not tables or not all(isinstance(table, dict) for table in tables):
        raise InputError(f"{source}: holds no URDB record; download the rate again with detail=full")
    chosen = [table for table in tables if label in (None, _label(table))]
    if len(chosen) != 1:
        labels = ", ".join(brief(_label(table)) for table in tables[:5]) + (", ..." if len(tables) > 5 else "")
        problem = f"holds {len(chosen)} rates" + (f" labelled '{label}'" if label else "")
        cure = "keep one, or choose with `urdb` and `urdb_label` in a TOML tariff"
        raise InputError(f"{source}: {problem}; {cure} (labels: {labels})")
    return Record(chosen[0], source)


def _label(table: dict[str, Any]) -> str:
    label = table.get("label", table.get("_id", "none"))
    return str(label.get("$oid") if isinstance(label, dict) else label)
