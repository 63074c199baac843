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


def random_datasheet_plant(seed):
    """A random plant with data-sheet ratings, pump heat, and by chance a variable flow, an exchanger and a tower."""
    rng, plain = np.random.default_rng([seed, 1]), random_plant(seed)
    chillers = []
    for chiller in plain.chillers:
        table = chiller.model_dump(exclude_unset=True) | {"iplv_cop": chiller.cop * rng.uniform(1.05, 1.6)}
        table |= {"max_output_ratio": rng.uniform(0.95, 1.2), "min_unloading": rng.uniform(0, 0.4)}
        ice = {"ice_capacity_ratio": rng.uniform(0.55, 0.75), "ice_cop": 0.8 * chiller.cop, "ice_leaving_c": -5}
        chillers.append(table | (ice if chiller.makes_ice else {}))
    pump = {"pump_kw": 0.02 * plain.ice_chillers_kw, "pump_heat": 0.9, "variable_speed": bool(rng.random() < 0.6)}
    tower = {"tower": {"fan_kw": plain.rated_kw * rng.uniform(0.005, 0.03)}, "setpoint_range_c": [15, 31]}
    return plain.changed(
        chillers=chillers,
        loop={"arrangement": plain.loop.arrangement, **pump},
        heat_exchanger={"pump_kw": 0.01 * plain.ice_chillers_kw} if rng.random() < 0.5 else None,
        condenser=tower if rng.random() < 0.6 else {"cooled_by": "air"},
    )
