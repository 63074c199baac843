"""The base of every table in a settings file: frozen, strict about keys, and accepting US units."""

import difflib
import math
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import cache
from typing import Any, ClassVar, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, model_validator

KW_PER_TON = 3.516853
KW_PER_BTU_H = 0.00029307107
COP_PER_EER = KW_PER_BTU_H * 1e3
L_S_PER_GPM = 0.0630902
_CHOICES_SHOWN = 30


class _Conversion(NamedTuple):
    key: str
    scale: float
    zero: float = 0.0  # the written value that is zero in the key's own unit
    reciprocal: bool = False  # kW/ton rises as the COP falls


# For each ending of a key, the endings that may be written in its place, and the size of their units.
_OTHER_UNITS: dict[str, dict[str, float]] = {
    "_kw_per_k": {"_tons_per_f": KW_PER_TON * 1.8, "_btu_h_per_f": KW_PER_BTU_H * 1.8, "_kw_per_f": 1.8},
    "_w_m2_k": {"_btu_h_ft2_f": 5.678263},
    "_w_m_k": {"_btu_h_ft_f": 1.730735},
    "_kj_per_l_k": {"_btu_per_gal_f": 0.501691},
    "_w_m2": {"_btu_h_ft2": 3.154591},
    "_kw": {"_tons": KW_PER_TON, "_btu_h": KW_PER_BTU_H, "_mbh": KW_PER_BTU_H * 1e3, "_hp": 0.7457},
    "_kwh": {
        "_ton_hours": KW_PER_TON,
        "_ton_hrs": KW_PER_TON,
        "_mmbtu": KW_PER_BTU_H * 1e6,
        "_therm": KW_PER_BTU_H * 1e5,
    },
    "_cop": {"_eer": COP_PER_EER, "_kw_per_ton": KW_PER_TON},
    "_c": {"_f": 1 / 1.8},
    "_k": {"_f": 1 / 1.8},
    "_l_s": {"_gpm": L_S_PER_GPM, "_m3_h": 1 / 3.6},
    "_l": {"_gal": 3.785412},
    "_m": {"_ft": 0.3048, "_in": 0.0254},
    "_m2": {"_ft2": 0.09290304},
    "_kg": {"_lb": 0.45359237},
    "_kpa": {"_psi": 6.894757},
}


class Settings(BaseModel):
    """A validated table. `capacity_tons` is read as `capacity_kw`, `supply_f` as `supply_c`, and so on."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, populate_by_name=True)

    # Other names for a key. They take other units as the key does.
    spellings: ClassVar[dict[str, str]] = {}
    # Keys that hold a number and are not kept: `_worked_out` turns each into the field named here.
    indirect_keys: ClassVar[dict[str, str]] = {}

    @model_validator(mode="before")
    @classmethod
    def _read_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        known, others, numeric = _keys_of(cls)
        if unknown := [str(key) for key in table if key not in known and key not in others]:
            raise ValueError("; ".join(_unknown(key, known, others) for key in unknown[:5]))
        converted: dict[str, Any] = {}
        written_as: dict[str, str] = {}
        for written, value in table.items():
            key, field = others[written].key if written in others else written, cls.field_of(written)
            if (earlier := written_as.setdefault(field, written)) != written:
                raise ValueError(f"'{field}' is given twice, as '{earlier}' and '{written}'; keep one")
            if key in numeric and isinstance(value, bool):
                raise ValueError(f"'{written}' must be a number, not {str(value).lower()}")
            converted[key] = _converted(written, value, others[written]) if written in others else value
        return cls._worked_out(converted)

    @classmethod
    def _worked_out(cls, table: dict[str, Any]) -> dict[str, Any]:
        """The table, already in SI units, with its indirect keys replaced by the fields that follow from them."""
        return table

    @classmethod
    def field_of(cls, written: str) -> str:
        """The field that a key sets, whatever its spelling and unit."""
        others = _keys_of(cls)[1]
        key = others[written].key if written in others else written
        return cls.indirect_keys.get(key, key)

    def assuming(self, **values: Any) -> Self:
        """A copy with these values. One that the user did not give still counts as a default."""
        copy = self.model_copy()
        vars(copy).update(values)
        return copy


def positive(table: dict[str, Any], key: str, needed_by: str = "") -> float:
    """A number from a table that is not yet validated."""
    if key not in table:
        raise ValueError(f"{needed_by} needs {key} beside it")
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(table[key], bool) and 0 < (value := float(table[key])) < math.inf:
            return value
    raise ValueError(f"'{key}' must be a number above zero, not {str(table[key])[:40]!r}")


def nearest_hint(word: str, choices: Collection[str]) -> str:
    """The end of an error message about a mistyped name."""
    if nearest := _nearest(word, choices):
        return f"did you mean '{nearest}'?"
    more = f" and {len(choices) - _CHOICES_SHOWN} more" if len(choices) > _CHOICES_SHOWN else ""
    return f"the choices are {', '.join(sorted(choices)[:_CHOICES_SHOWN])}{more}" if choices else "there are none"


def _nearest(word: str, choices: Collection[str]) -> str | None:
    spelled = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word[:200].lower(), spelled, n=1)
    return spelled[nearest[0]] if nearest else None


def _unknown(key: str, known: Collection[str], others: dict[str, _Conversion]) -> str:
    """`capacity_ton` must lead to `capacity_tons`, or the user's tons become kilowatts."""
    nearest = _nearest(key, [*known, *others])
    if nearest in others and not key.lower().startswith(nearest[: len(others[nearest].key.rpartition("_")[0]) + 2]):
        nearest = nearest if key.lower()[-2:] == nearest[-2:] else others[nearest].key
    hint = f"did you mean '{nearest}'?" if nearest else nearest_hint(key, known)
    return f"unknown key {key[:80]!r}; {hint}"


@cache
def _keys_of(table: type[Settings]) -> tuple[set[str], dict[str, _Conversion], set[str]]:
    """The table's own keys, their spellings in other units, and the keys that hold one number."""
    fields = table.model_fields | {field.alias: field for field in table.model_fields.values() if field.alias}
    known = {*fields, *table.indirect_keys}
    others = {written: _Conversion(key, 1.0) for written, key in table.spellings.items()}
    for spelled, key in ({key: key for key in sorted(known)} | table.spellings).items():
        others |= {written: how._replace(key=key) for written, how in _in_other_units(spelled) if written not in known}
    numeric = {key for key, field in fields.items() if field.annotation in (int, float, int | None, float | None)}
    return known, others, numeric


def _in_other_units(key: str) -> Iterator[tuple[str, _Conversion]]:
    ending = next((ending for ending in _OTHER_UNITS if f"_{key}".endswith(ending)), "")
    stem = f"_{key}".removesuffix(ending)
    for other, size in _OTHER_UNITS.get(ending, {}).items():
        scale = 1 / size if stem.endswith("_per") else size  # a price per ton-hour is less per kWh
        yield f"{stem}{other}"[1:], _Conversion(key, scale, 32 if ending == "_c" else 0, other == "_kw_per_ton")


def _converted(key: str, value: Any, conversion: _Conversion) -> Any:
    if conversion.scale == 1:  # another spelling, in the same unit
        return value
    if isinstance(value, list | tuple):
        return [_converted(key, item, conversion) for item in value]
    if isinstance(value, dict):
        return {name: _converted(key, item, conversion) for name, item in value.items()}
    if value is None:
        return None
    if not isinstance(value, bool):
        with suppress(TypeError, ValueError, OverflowError):
            if not conversion.reciprocal:
                return (float(value) - conversion.zero) * conversion.scale
            if float(value) > 0:
                return conversion.scale / float(value)
    raise ValueError(f"'{key}' must be a number{' above zero' * conversion.reciprocal}, not {str(value)[:40]!r}")
