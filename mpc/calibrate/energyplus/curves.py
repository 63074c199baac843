"""EnergyPlus's polynomial curves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpc.calibrate.energyplus.fields import Fields
from mpc.calibrate.energyplus.idf import IdfObject
from plant_models.arrays import Quantity
from plant_models.chiller import Range

# For each form, the power of each variable in each term. "21" is x^2 y.
_BICUBIC = "00 10 20 01 02 11 30 03 21 12"
_POWERS = {
    "Linear": "0 1",
    "Quadratic": "0 1 2",
    "Cubic": "0 1 2 3",
    "Quartic": "0 1 2 3 4",
    "Biquadratic": "00 10 20 01 02 11",
    "QuadraticLinear": "00 10 20 01 11 21",
    "Bicubic": _BICUBIC,
    "ChillerPartLoadWithLift": _BICUBIC.replace(" ", "0 ") + "0 220 031",
}


@dataclass(frozen=True)
class Curve:
    """A curve's coefficients, the range of each of its variables, and the limits on its output."""

    name: str
    form: str
    terms: list[float]
    ranges: list[Range]
    output: Range

    def at(self, *variables: Quantity) -> Quantity:
        """The value as EnergyPlus gives it, with each variable and the output held within its limits."""
        held = [np.clip(value, *limits) for value, limits in zip(variables, self.ranges, strict=True)]
        total = sum(
            term * math.prod(value ** int(power) for value, power in zip(held, powers, strict=True))
            for term, powers in zip(self.terms, _POWERS[self.form].split(), strict=True)
        )
        return np.clip(total, *self.output)


def read_curve(fields: Fields, field: str, objects: Sequence[IdfObject], *forms: str) -> Curve:
    """The curve that a field names, which must have one of these forms."""
    name = fields.text(field)
    curves = (other for other in objects if other.kind.lower().startswith(("curve:", "table:")))
    if len(named := [other for other in curves if other.name.lower() == name.lower()]) != 1:
        raise fields.item.fault(f"its curve {name[:80]!r} is in the file {len(named)} times, and must be there once")
    item = named[0]
    if (form := next((form for form in forms if item.kind.lower() == f"curve:{form.lower()}"), None)) is None:
        raise item.fault(f"this form cannot be imported; give it as Curve:{forms[0]}")
    powers = _POWERS[form].split()
    first_limit, first_output = 1 + len(powers), 1 + len(powers) + 2 * len(powers[0])
    terms = [item.number(place, f"coefficient {place}") for place in range(1, first_limit)]
    ends = [item.number(place, "a limit of its range") for place in range(first_limit, first_output)]
    lowest = item.number(first_output, "its lowest output", -math.inf)
    highest = item.number(first_output + 1, "its highest output", math.inf)
    return Curve(item.name, form, terms, list(zip(ends[::2], ends[1::2], strict=True)), (lowest, highest))


def coefficients(curve: Curve, notes: list[str]) -> list[float]:
    """The terms of a curve that is copied as it stands, with a note if that loses limits on its output."""
    if np.isfinite(curve.output).any():
        notes.append(f"the limits on the output of {curve.name!r} are not imported")
    return curve.terms


def overlap(first: Range, second: Range) -> Range:
    return max(first[0], second[0]), min(first[1], second[1])
