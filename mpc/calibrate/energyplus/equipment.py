"""Chillers and ice tanks from EnergyPlus objects. Field numbers follow its Input Output Reference."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mpc.calibrate.energyplus.idf import IdfObject
from plant_models.tanks.curves import NOMINAL_LMTD_K

KWH_PER_GJ = 1e6 / 3600
_TERMS = {"biquadratic": 6, "quadraticlinear": 6, "linear": 2, "quadratic": 3, "cubic": 4}
_TANK_FRACTIONS = {"fractionchargedlmtd": "charged", "fractiondischargedlmtd": "melted", "quadraticlinear": None}


@dataclass(frozen=True)
class Imported:
    kind: str  # the model file's table: chiller or tank
    table: dict[str, Any]
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Curve:
    terms: list[float]
    x_range: tuple[float, float]
    y_range: tuple[float, float]


def is_equipment(item: IdfObject) -> bool:
    return item.kind.lower().startswith(("chiller:", "thermalstorage:ice:"))


def import_object(item: IdfObject, objects: Sequence[IdfObject]) -> Imported:
    readers = {"chiller:electric:eir": _chiller, "thermalstorage:ice:detailed": _tank}
    if item.kind.lower() not in readers:
        raise item.fault("only Chiller:Electric:EIR and ThermalStorage:Ice:Detailed can be imported")
    return readers[item.kind.lower()](item, objects)


def _chiller(item: IdfObject, objects: Sequence[IdfObject]) -> Imported:
    notes: list[str] = []
    capacity, energy_input = (_curve(item, index, objects, ("biquadratic",), notes) for index in (7, 8))
    part_load = _curve(item, 9, objects, ("quadratic", "cubic", "linear"), notes)
    min_part_load = max(item.number(10, "the minimum part load", 0.1), part_load.x_range[0], 0.01)
    capacity_w = item.optional(1, "the reference capacity")
    if capacity_w is None:
        notes.append("its capacity is autosized; give capacity_kw in the plant file")
    if item.number(13, "the minimum unloading ratio", 0.0) > min_part_load:
        notes.append("hot-gas bypass is not modelled: below its unloading ratio it follows the part-load curve")
    if item.text(18).lower() == "aircooled":
        notes.append('it is air cooled; set cooled_by = "air" under [condenser], and its fans in auxiliary_kw')
    curves = {
        "capacity": capacity.terms,
        "energy_input": energy_input.terms,
        "part_load": _as_quadratic(part_load.terms, min_part_load, notes),
        "leaving_range_c": _overlap(capacity.x_range, energy_input.x_range),
        "condenser_range_c": _overlap(capacity.y_range, energy_input.y_range),
    }
    table = {"cop": item.number(2, "the reference COP"), "min_part_load": min_part_load, "curves": curves}
    return Imported("chiller", table if capacity_w is None else {"capacity_kw": capacity_w / 1000} | table, notes)


def _tank(item: IdfObject, objects: Sequence[IdfObject]) -> Imported:
    notes: list[str] = []
    table: dict[str, Any] = {
        "kind": "curves",
        "freezing_c": item.number(13, "the freezing temperature", 0.0),
        "loss_per_hour": item.number(12, "the loss coefficient", 0.0),
    }
    for direction, index in (("melt", 5), ("charge", 7)):
        variables = item.text(index).lower()
        if variables not in _TANK_FRACTIONS:
            raise item.fault(f"curves of {item.text(index)!r} cannot be imported, only those of a fraction and LMTD")
        curve = _curve(item, index + 1, objects, ("quadraticlinear",), notes)
        table[direction] = {
            "coefficients": curve.terms,
            "step_s": 3600 * item.number(9, "the curves' time step"),
            "x": _TANK_FRACTIONS[variables],
            "x_range": curve.x_range,
            "lmtd_range_k": [NOMINAL_LMTD_K * limit for limit in curve.y_range],
        }
    if capacity_gj := item.optional(2, "the capacity"):
        notes.append(f"its capacity is {capacity_gj * KWH_PER_GJ:,.0f} kWh; give capacity_kwh under [store]")
    if any(item.optional(index, "a parasitic load") for index in (10, 11)):
        notes.append("its parasitic loads are not imported; give pump_kw under [store]")
    return Imported("tank", table, notes)


def _curve(item: IdfObject, index: int, objects: Sequence[IdfObject], forms: Sequence[str], notes: list[str]) -> _Curve:
    name = item.text(index)
    named = [other for other in objects if other.kind.lower().startswith(("curve:", "table:"))]
    named = [other for other in named if other.name.lower() == name.lower()]
    if len(named) != 1:
        raise item.fault(f"its curve {name[:80]!r} is in the file {len(named)} times, and must be there once")
    curve, form = named[0], named[0].kind.lower().removeprefix("curve:")
    if form not in forms:
        raise curve.fault(f"this form cannot be imported; give it as Curve:{forms[0].title()}")
    count, limits = _TERMS[form], 4 if _TERMS[form] == 6 else 2
    terms = [curve.number(place, f"coefficient {place}") for place in range(1, count + 1)]
    ends = [curve.number(count + 1 + place, "a limit of its range") for place in range(limits)]
    if any(curve.text(count + 1 + limits + place) for place in range(2)):
        notes.append(f"the limits on the output of {curve.name!r} are not imported")
    return _Curve(terms, (ends[0], ends[1]), (ends[-2], ends[-1]))


def _overlap(first: tuple[float, float], second: tuple[float, float]) -> tuple[float, float]:
    return max(first[0], second[0]), min(first[1], second[1])


def _as_quadratic(terms: list[float], min_part_load: float, notes: list[str]) -> list[float]:
    if not any(terms[3:]):
        return [*terms, 0.0][:3]
    loads = np.linspace(min(min_part_load, 0.9), 1, 30)
    power = np.polynomial.polynomial.polyval(loads, terms)
    quadratic = np.polynomial.polynomial.polyfit(loads, power, 2)
    worst = np.abs(np.polynomial.polynomial.polyval(loads, quadratic) - power).max()
    notes.append(f"its cubic part-load curve was refitted as a quadratic, within {worst:.1%} of full-load power")
    return [float(term) for term in quadratic]
