"""The array types used throughout, and functions that take floats, arrays and CasADi symbols alike."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

# A float, an array or a CasADi symbol. Equations on these use only arithmetic and the functions below.
Quantity: TypeAlias = Any


def larger(value: Quantity, bound: Quantity) -> Quantity:
    if isinstance(value, float) and isinstance(bound, float):  # far quicker than numpy on single numbers
        return value if value > bound else bound
    return value.fmax(bound) if hasattr(value, "fmax") else np.fmax(value, bound)


def smaller(value: Quantity, bound: Quantity) -> Quantity:
    if isinstance(value, float) and isinstance(bound, float):
        return value if value < bound else bound
    return value.fmin(bound) if hasattr(value, "fmin") else np.fmin(value, bound)


def clamp(value: Quantity, low: Quantity, high: Quantity) -> Quantity:
    if isinstance(value, float) and isinstance(low, float) and isinstance(high, float):
        value = value if value > low else low
        return value if value < high else high
    return smaller(larger(value, low), high)


def exp(value: Quantity) -> Quantity:
    if isinstance(value, float):
        return math.exp(value)
    return value.exp() if hasattr(value, "exp") else np.exp(value)


def log(value: Quantity) -> Quantity:
    if isinstance(value, float):
        return math.log(value)
    return value.log() if hasattr(value, "log") else np.log(value)
