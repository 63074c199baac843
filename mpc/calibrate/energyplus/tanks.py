"""A model file's `[tank]` table from a ThermalStorage:Ice:Detailed."""

from collections.abc import Sequence
from typing import Any

from mpc.calibrate.energyplus.curves import coefficients, read_curve
from mpc.calibrate.energyplus.fields import Fields
from mpc.calibrate.energyplus.idf import IdfObject
from plant_models.tanks.curves import NOMINAL_LMTD_K

KWH_PER_GJ = 1e6 / 3600
_FRACTIONS = {"fractionchargedlmtd": "charged", "fractiondischargedlmtd": "melted", "quadraticlinear": None}


def detailed_tank(fields: Fields, objects: Sequence[IdfObject]) -> dict[str, Any]:
    """The tank's two curves, loss and freezing point. Its size and pump belong in the plant file, so they are notes."""
    table = {
        "kind": "curves",
        "freezing_c": fields.number("freezing temperature", 0.0),
        "loss_per_hour": fields.number("loss coefficient", 0.0),
        **{direction: _rate_curve(fields, direction, objects) for direction in ("melt", "charge")},
    }
    capacity_gj = fields.optional("capacity")
    size = f"{capacity_gj * KWH_PER_GJ:,.0f} kWh" if capacity_gj else "autosized"
    fields.notes.append(f"its capacity is {size}; give capacity_kwh under [store]")
    melting, charging = (fields.number(f"parasitic load when {doing}", 0.0) for doing in ("melting", "charging"))
    if melting or charging:
        fields.notes.append(
            f"its parasitic loads, {melting:g} of the melt and {charging:g} of the charge, are not imported; "
            "give pump_kw under [store]"
        )
    if (thaw := fields.text("thaw process")).lower() not in ("", "outsidemelt"):
        fields.notes.append(
            f"its thaw process, {thaw[:40]}, is not imported: EnergyPlus starts the charge curve afresh after each "
            "melt, and here it is read at the state of charge, so a partly melted tank may recharge more slowly"
        )
    return table


def _rate_curve(fields: Fields, direction: str, objects: Sequence[IdfObject]) -> dict[str, Any]:
    if (variables := fields.text(f"{direction} curve variables")).lower() not in _FRACTIONS:
        raise fields.item.fault(f"curves of {variables!r} cannot be imported, only those of a fraction and LMTD")
    curve = read_curve(fields, f"{direction} curve", objects, "QuadraticLinear")
    return {
        "coefficients": coefficients(curve, fields.notes),
        "step_s": 3600 * fields.number("time step of the curves"),
        "x": _FRACTIONS[variables.lower()],
        "x_range": curve.ranges[0],
        "lmtd_range_k": [NOMINAL_LMTD_K * limit for limit in curve.ranges[1]],
    }
