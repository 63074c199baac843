"""What a plant can do, worked out from its file with the model that the replay uses."""

from plant_models.chiller import Chiller
from plant_models.inventory import ReducedInventory
from plant_models.plant import Plant
from plant_models.response import Flows, respond
from plant_models.staging import charging_command
from plant_models.store import FULL_SOC

LONGEST_FILL_H = 200
_NIGHT_C = (19.0, 23.0)  # wet and dry bulb of a summer night
_HOT_DAY_C = (25.0, 35.0)


def night_c(plant: Plant) -> float:
    """What enters the condensers on a summer night, with the ice chillers running."""
    planned_c = float(plant.condenser.entering_c(*_NIGHT_C))
    return ice_making(plant, 0.5, planned_c).condenser_c if plant.condenser.tower else planned_c


def hot_day_c(plant: Plant) -> float:
    """What enters the condensers on a hot day, with every chiller running."""
    return float(plant.condenser.entering_c(*_HOT_DAY_C))


def usual_leaving_c(plant: Plant, chiller: Chiller) -> float:
    """A chiller's leaving temperature while it cools the building with no help from the ice."""
    return plant.glycol_supply_c if chiller.makes_ice else chiller.leaving_c


def hot_day_capacity_kw(plant: Plant) -> float:
    """What the chillers give together on a hot day."""
    return float(sum(each.available_kw(usual_leaving_c(plant, each), hot_day_c(plant)) for each in plant.chillers))


def ice_making(plant: Plant, soc: float, condenser_c: float, step_h: float = 0.01) -> Flows:
    """The plant's flows with every ice chiller flat out, and no load."""
    making = tuple(chiller.makes_ice for chiller in plant.chillers)
    command = charging_command(plant, making, [0.0] * len(making), 10 * plant.rated_kw, condenser_c, also_cool=False)
    return respond(plant, ReducedInventory(plant, soc), command, 0.0, condenser_c, step_h, _NIGHT_C[0])


def ice_chillers_loading(plant: Plant, soc: float, condenser_c: float) -> float:
    """The share of their capacity that the ice chillers use while making ice. It is under 1 where the tanks limit."""
    flows = ice_making(plant, soc, condenser_c)
    each = zip(plant.chillers, flows.leaving_c, strict=True)
    return sum(flows.output_kw) / float(sum(c.available_kw(at_c, condenser_c) for c, at_c in each if c.makes_ice))


def hours_to_fill(plant: Plant, condenser_c: float) -> float | None:
    """The time to fill the store from empty. None if that takes more than LONGEST_FILL_H."""
    soc, hours = 0.0, 0.0
    while soc < FULL_SOC:
        if hours > LONGEST_FILL_H:
            return None
        step_h = 0.05 if hours < 24 else 0.5
        soc = plant.ice.soc_after(soc, ice_making(plant, soc, condenser_c, step_h).charge_kw, step_h)
        hours += step_h
    return hours


def melt_limit_kw(plant: Plant, soc: float) -> float:
    """The fastest melt that holds the supply temperature, with the loop's chillers off."""
    return ReducedInventory(plant, soc).melt_limit_kw(0.0, 0.01)
