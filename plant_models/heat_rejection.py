"""How the chillers and the cooling tower act on each other. Only a plant with a tower calls these."""

import numpy as np

from plant_models.arrays import Quantity
from plant_models.plant import Plant

_TYPICAL_LOAD = 0.75  # of capacity


def known_wet_bulb_c(plant: Plant, condenser_c: Quantity, wet_bulb_c: Quantity) -> Quantity:
    """The wet bulb or, where that is None or NaN, the highest that `Condenser.entering_c` makes `condenser_c` of."""
    tower = plant.condenser.tower
    assert tower is not None
    if wet_bulb_c is not None and np.isfinite(wet_bulb_c).all():
        return wet_bulb_c
    highest_c = np.fmin(
        condenser_c - plant.condenser.approach_k, tower.highest_wet_bulb_c(tower.peak_load_kw, condenser_c)
    )
    return highest_c if wet_bulb_c is None else np.where(np.isfinite(wet_bulb_c), wet_bulb_c, highest_c)


def setpoint_c(plant: Plant, commanded_c: float | None, wet_bulb_c: float) -> float:
    """The setpoint that the tower's fans work to: a commanded one within its limits, or else the site's own."""
    if commanded_c is None or (limits_c := plant.condenser_setpoint_range_c) is None:
        return float(plant.condenser.own_setpoint_c(wet_bulb_c))
    return min(max(commanded_c, limits_c[0]), limits_c[1])


def tower_extra_kw(
    plant: Plant, output_kw: Quantity, chillers_kw: Quantity, condenser_c: Quantity, wet_bulb_c: Quantity = None
) -> Quantity:
    """What the tower adds to the power of chillers that were priced at `condenser_c`, under the site's own setpoint.

    That is its fans, less what the chillers gain where their load lets the water be colder than `condenser_c`.
    The gain is taken as the largest chiller's, which spares pricing every chiller again.
    """
    tower = plant.condenser.tower
    assert tower is not None
    wet_bulb_c = known_wet_bulb_c(plant, condenser_c, wet_bulb_c)
    rejected_kw = output_kw + chillers_kw
    water_c = np.fmax(plant.condenser.own_setpoint_c(wet_bulb_c), tower.coldest_c(rejected_kw, wet_bulb_c))
    largest = max(plant.chillers, key=lambda chiller: chiller.capacity_kw)
    priced_kw, real_kw = (
        largest.power_kw(_TYPICAL_LOAD * largest.capacity_kw, largest.leaving_c, at_c)
        for at_c in (condenser_c, water_c)
    )
    return tower.fans_kw(rejected_kw, water_c, wet_bulb_c) + chillers_kw * (real_kw / priced_kw - 1)
