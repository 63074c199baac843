"""Plants for tests: one simple enough to solve by hand, and random ones."""

import numpy as np

from mpc.examples import config_dir
from mpc.site.plant_file import load_site
from plant_models.plant import Plant

FLAT = {
    "capacity": [1, 0, 0, 0, 0, 0],
    "energy_input": [1, 0, 0, 0, 0, 0],
    "part_load": [0, 1, 0],
    "leaving_range_c": [-20, 30],
    "condenser_range_c": [0, 50],
}


def reference_site():
    return load_site(config_dir() / "reference.toml")


def flat_chiller(name="ice", **keys):
    """1,000 kW for 250 kW at any temperature, in proportion at part load, and free to start."""
    usual = {"capacity_kw": 1000, "cop": 4, "makes_ice": True, "min_part_load": 0.01, "start_cost": 0}
    return {"name": name, **usual, "min_on_minutes": 0, "min_off_minutes": 0, "curves": FLAT, **keys}


def flat_plant(*chillers, store=None, **tables):
    """With a lossless store of 2,000 kWh that takes and gives whatever is asked."""
    ideal = {
        "capacity_kwh": 2000,
        "loss_per_hour": 0,
        "charge_effectiveness": [[0, 0.9], [1, 0.9]],
        "melt_effectiveness": [[0, 0.9], [1, 0.9]],
    }
    return Plant.model_validate({"chiller": chillers or [flat_chiller()], "store": ideal | (store or {}), **tables})


def random_plant(seed):
    rng = np.random.default_rng(seed)
    modulating = rng.random() < 0.3
    chillers = [
        {
            "name": f"c{number}",
            "capacity_kw": float(rng.uniform(150, 1500)),
            "cop": float(rng.uniform(3, 7)),
            "makes_ice": bool(number == 0 or rng.random() < 0.5),
            "ice_making": "modulating" if modulating else "full-load",
            "auxiliary_kw": float(rng.uniform(0, 30)),
            "min_part_load": float(rng.uniform(0.1, 0.35)),
            "min_on_minutes": int(rng.choice([0, 30, 120])),
            "min_off_minutes": int(rng.choice([0, 30, 120])),
        }
        for number in range(rng.choice([1, 2, 2, 3, 4, 8]))
    ]
    ice_kw = sum(chiller["capacity_kw"] for chiller in chillers if chiller["makes_ice"])
    return Plant.model_validate(
        {
            "chiller": chillers,
            "store": {"capacity_kwh": ice_kw * float(rng.uniform(2, 8)), "reserve": float(rng.choice([0, 0.2]))},
            "loop": {
                "arrangement": str(rng.choice(["chiller-upstream", "chiller-downstream", "parallel"])),
                "pump_kw": float(rng.uniform(0, 20)),
            },
            "valves": {"charge_and_cool": ["V1", "V4"]} if rng.random() < 0.4 else {},
        }
    )
