"""The external-melt tank's energy balance, and its outlet in melts of three lengths."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.validation.page import panels, picture
from plant_models.arrays import Floats
from plant_models.tanks import ExternalMeltModel
from plant_models.tanks.external_melt import ExternalMeltBank
from plant_models.tanks.reduction import rising_root
from plant_models.tanks.water import LATENT_KJ_KG, WATER_KJ_KG_K

MODEL = ExternalMeltModel()
CAPACITY_KWH, STEP_S = 6000.0, 60
HOURS = (4, 6, 12)
RISE_K = 11.0  # the paper's design, from 2.2 to 13.2 C


@dataclass(frozen=True)
class Melt:
    water_c: Floats
    imbalance: float


def held_kwh(tank: ExternalMeltBank) -> float:
    """From the mass of ice and the water's temperature, not from the tank's own running total."""
    return (tank.ice_kg * LATENT_KJ_KG - (tank.contents_kg - tank.ice_kg) * WATER_KJ_KG_K * tank.water_k) / 3600


def melt(hours: float) -> Melt:
    """A steady load that takes the whole capacity in this time."""
    tank, load_kw = MODEL.build(CAPACITY_KWH, 1.0), CAPACITY_KWH / hours
    flow, start_kwh = load_kw / RISE_K, held_kwh(tank)
    water_c, given_kwh = [], 0.0
    for _ in range(round(hours * 3600 / STEP_S)):
        inlet_c = rising_root(lambda c: tank.heat_kw(c, flow) - load_kw, 0.0, 40.0, halvings=24)
        heat_kw = tank.heat_kw(inlet_c, flow)
        given_kwh += (heat_kw + MODEL.loss_per_hour * CAPACITY_KWH) * STEP_S / 3600
        tank.advance(heat_kw, STEP_S)
        water_c.append(tank.water_k)
    return Melt(np.array(water_c), abs((start_kwh - held_kwh(tank)) / given_kwh - 1))


def section(shared: Path, images: Path) -> str:
    melts = {hours: melt(hours) for hours in HOURS}
    figure, (axes,) = panels(1, 1)
    for hours, found in melts.items():
        axes.plot(np.linspace(0, 100, len(found.water_c)), found.water_c, label=f"{hours} h")
    axes.set(xlabel="Capacity used (%)", ylabel="Tank outlet (C)")
    axes.legend()
    return f"""## External melt

**This model has met no measurement**, and we do not have the curves of Wang and Wei (2015) to compare. Its
temperatures depend on an assumed {MODEL.melt_w_m2_k:g} W/(m2 K) between the water and the ice. In simulated melts \
under a steady load,
its energy balances within {max(found.imbalance for found in melts.values()):.3%}.

{picture(figure, images, "external-melt", "The tank's outlet in melts of 4, 6 and 12 hours")}
"""
