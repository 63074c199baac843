"""A model file's `[chiller]` table from a Chiller:Electric:EIR or a Chiller:Electric:ReformulatedEIR."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mpc.calibrate.energyplus.curves import Curve, coefficients, overlap, read_curve
from mpc.calibrate.energyplus.fields import Fields
from mpc.calibrate.energyplus.idf import IdfObject
from mpc.calibrate.energyplus.reformulated import USUAL_RANGE_K, Reformulated, refitted
from plant_models.chiller import Range

_WATER_KW_PER_K_PER_M3_S = 4170.0
_PART_LOAD_FORMS = {"": "Bicubic", "leavingcondenserwatertemperature": "Bicubic", "lift": "ChillerPartLoadWithLift"}
_CONDENSER_NOTES = {
    "": None,
    "watercooled": None,
    "aircooled": 'it is air cooled; set cooled_by = "air" under [condenser]',
    "evaporativelycooled": "it is evaporatively cooled, at the wet bulb; set approach_k = 0 under [condenser]",
}


def eir_chiller(fields: Fields, objects: Sequence[IdfObject]) -> dict[str, Any]:
    """The curves carry over as they are, but for a part-load curve above the second degree."""
    capacity, energy_input = _temperature_curves(fields, objects, 29.4)
    part_load = read_curve(fields, "part-load curve", objects, "Quadratic", "Cubic", "Quartic", "Linear")
    table = _ratings(fields, part_load.ranges[0])
    leaving_range_c, condenser_range_c = map(overlap, capacity.ranges, energy_input.ranges)
    curves = {
        "capacity": coefficients(capacity, fields.notes),
        "energy_input": coefficients(energy_input, fields.notes),
        "part_load": _as_quadratic(part_load, table["min_unloading"], fields.notes),
        "leaving_range_c": leaving_range_c,
        "condenser_range_c": condenser_range_c,
    }
    _note_lowest_leaving(fields, leaving_range_c)
    return table | _condenser(fields, table.get("capacity_kw")) | {"curves": curves}


def reformulated_chiller(fields: Fields, objects: Sequence[IdfObject]) -> dict[str, Any]:
    """The curves are refitted on the entering condenser temperature, and a note gives the error."""
    if (form := _PART_LOAD_FORMS.get(fields.text("part-load curve type").lower())) is None:
        raise fields.item.fault("the part-load curve type must be LeavingCondenserWaterTemperature or Lift")
    capacity, energy_input = _temperature_curves(fields, objects, 35.0)
    part_load = read_curve(fields, "part-load curve", objects, form)
    table = _ratings(fields, part_load.ranges[1])
    reference_c, share = _reference_c(fields, 35.0), fields.number("share of power rejected by the condenser", 1.0)
    if table["cop"] <= 0 or reference_c[1] <= reference_c[0]:
        raise fields.item.fault("its reference COP must be above zero, and its condenser warmer than its evaporator")
    range_k = _condenser_range_k(fields, table, share)
    chiller = Reformulated(capacity, energy_input, part_load, table["cop"], reference_c, range_k, share)
    try:
        curves, errors = refitted(chiller, table["min_unloading"])
    except ValueError as error:
        raise fields.item.fault(str(error)) from None
    (coldest_c, warmest_c), (low_c, high_c) = chiller.ranges_c()
    fields.notes.append(
        f"its curves were refitted on the entering condenser water, from {low_c:g} to {high_c:g} C, and for "
        f"{coldest_c:g} to {warmest_c:g} C leaving; the error is {np.sqrt(np.mean(errors**2)):.1%} of full-load "
        f"power, and {np.abs(errors).max():.1%} at worst"
    )
    _note_lowest_leaving(fields, (coldest_c, warmest_c))
    return table | {"curves": curves}


def _reference_c(fields: Fields, usual_condenser_c: float) -> tuple[float, float]:
    leaving_c = fields.number("reference leaving temperature", 6.67)
    return leaving_c, fields.number("reference condenser temperature", usual_condenser_c)


def _temperature_curves(fields: Fields, objects: Sequence[IdfObject], usual_condenser_c: float) -> list[Curve]:
    """The capacity and energy input curves. As in EnergyPlus, the reference temperatures only check them."""
    curves = [read_curve(fields, field, objects, "Biquadratic") for field in ("capacity curve", "energy input curve")]
    leaving_c, condenser_c = _reference_c(fields, usual_condenser_c)
    for curve in curves:
        if abs((value := curve.at(leaving_c, condenser_c)) - 1) > 0.1:
            fields.notes.append(
                f"{curve.name!r} is {value:.2f}, not 1, at the reference temperatures of {leaving_c:g} and "
                f"{condenser_c:g} C; it is used as it stands, as EnergyPlus does"
            )
    return curves


def _ratings(fields: Fields, part_load_range: Range) -> dict[str, Any]:
    """Below its range EnergyPlus holds a part-load curve level, which is the same as hot-gas bypass."""
    capacity_w = fields.optional("reference capacity")
    if capacity_w is None:
        fields.notes.append("its capacity is autosized; give capacity_kw in the plant file")
    lowest, highest = max(fields.number("minimum part load", 0.1), 0.01), fields.number("maximum part load", 1.0)
    if highest > part_load_range[1] + 0.005:
        fields.notes.append(f"its part-load curve stops at {part_load_range[1]:g}, and is carried on to {highest:g}")
    return ({} if capacity_w is None else {"capacity_kw": capacity_w / 1000}) | {
        "cop": fields.number("reference COP"),
        "min_part_load": lowest,
        "min_unloading": max(fields.number("minimum unloading ratio", 0.2), part_load_range[0], lowest),
        "max_part_load": highest,
    }


def _condenser(fields: Fields, capacity_kw: float | None) -> dict[str, float]:
    """The condenser's fans, as `auxiliary_kw`. What cools it is the plant file's to say, so that is a note."""
    if (kind := fields.text("condenser type").lower()) not in _CONDENSER_NOTES:
        raise fields.item.fault("the condenser type must be WaterCooled, AirCooled or EvaporativelyCooled")
    if note := _CONDENSER_NOTES[kind]:
        fields.notes.append(note)
    if not (ratio := fields.number("condenser fan power ratio", 0.0)):
        return {}
    if capacity_kw is None:
        fields.notes.append(f"its condenser fans draw {ratio:g} of its capacity; give that as auxiliary_kw")
        return {}
    fields.notes.append(
        f"its condenser fans are imported as auxiliary_kw = {ratio * capacity_kw:.4g}; "
        "an auxiliary_kw in the plant file replaces that, and so must include them"
    )
    return {"auxiliary_kw": ratio * capacity_kw}


def _condenser_range_k(fields: Fields, table: dict[str, Any], rejected_share: float) -> float:
    flow_m3_s = fields.optional("condenser flow")
    if flow_m3_s and "capacity_kw" in table:
        rejected_kw = table["capacity_kw"] * (1 + rejected_share / table["cop"])
        if not 1 <= (range_k := float(rejected_kw / (flow_m3_s * _WATER_KW_PER_K_PER_M3_S))) <= 20:
            raise fields.item.fault(f"its condenser water would warm by {range_k:.3g} K; check the flow and capacity")
        return range_k
    fields.notes.append(f"its condenser flow or capacity is autosized, so a range of {USUAL_RANGE_K} K is assumed")
    return USUAL_RANGE_K


def _note_lowest_leaving(fields: Fields, leaving_range_c: Range) -> None:
    lowest_c = fields.number("lowest leaving temperature", 2.0)
    if lowest_c > leaving_range_c[0]:
        fields.notes.append(
            f"EnergyPlus lets it leave no colder than {lowest_c:g} C; "
            "here the plant file's leaving_c or loop.coldest_brine_c decides"
        )


def _as_quadratic(curve: Curve, turndown: float, notes: list[str]) -> list[float]:
    if not any(curve.terms[3:]):
        return [*coefficients(curve, notes), 0.0][:3]
    loads = np.linspace(min(turndown, 0.9), 1, 30)
    quadratic = np.polynomial.polynomial.polyfit(loads, curve.at(loads), 2)
    worst = np.abs(np.polynomial.polynomial.polyval(loads, quadratic) - curve.at(loads)).max()
    notes.append(
        f"its {curve.form.lower()} part-load curve was refitted as a quadratic, within {worst:.1%} of full-load power"
    )
    return [float(term) for term in quadratic]
