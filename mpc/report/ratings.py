"""What a plant can do, worked out from its file with the model that the replay uses."""

from plant_models.inventory import ReducedInventory
from plant_models.plant import Plant
from plant_models.response import Flows, respond
from plant_models.staging import charging_command
from plant_models.store import FULL_SOC

LONGEST_FILL_H = 200


def ice_making(plant: Plant, soc: float, condenser_c: float, step_h: float = 0.01) -> Flows:
    """With every ice chiller flat out, and no load."""
    making = tuple(chiller.makes_ice for chiller in plant.chillers)
    command = charging_command(plant, making, [0.0] * len(making), 10 * plant.rated_kw, condenser_c, also_cool=False)
    return respond(plant, ReducedInventory(plant, soc), command, 0.0, condenser_c, step_h)


def hours_to_fill(plant: Plant, condenser_c: float) -> float | None:
    """From empty. None if that takes more than LONGEST_FILL_H."""
    soc, hours = 0.0, 0.0
    while soc < FULL_SOC:
        if hours > LONGEST_FILL_H:
            return None
        step_h = 0.05 if hours < 24 else 0.5
        soc = plant.ice.soc_after(soc, ice_making(plant, soc, condenser_c, step_h).charge_kw, step_h)
        hours += step_h
    return hours


def melt_limit_kw(plant: Plant, soc: float) -> float:
    """With the loop's chillers off."""
    return ReducedInventory(plant, soc).melt_limit_kw(0.0, 0.01)
