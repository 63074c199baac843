"""The planner's cheapest running of a billing period whose loads are known, as one plan by the hour."""

import math
from dataclasses import replace

import numpy as np

from mpc.control.controller import Controller
from mpc.control.inputs import Ahead, Observation
from mpc.forecast import PerfectForecaster, Weather
from mpc.replay.season import Season
from mpc.replay.tuning.costing import Outcome
from mpc.site.plant_file import Site
from mpc.tariff import Tariff

_HOUR_S = 3600


def plan_in_hindsight(site: Site, season: Season, tariff: Tariff, timezone: str, soc: float) -> Outcome | None:
    """None if the search fails. It is many times quicker than a replay, which plans again at every step."""
    per_hour, steps = _HOUR_S // season.step_s, season.rows.stop - season.rows.start
    firsts = np.arange(0, steps, per_hour)
    columns = np.array([season.cooling_kw, season.other_kw, *season.weather])[:, season.rows]
    cooling_kw, other_kw, *weather = np.add.reduceat(columns, firsts, axis=1) / np.diff(firsts, append=steps)
    time_s = season.time_s[season.rows][firsts]
    settings = {"horizon_hours": len(time_s), "refine": False, "time_limit_s": math.inf}
    site = replace(site, planner=site.planner.model_copy(update=settings))
    truth = PerfectForecaster(time_s, cooling_kw, other_kw, Weather(*weather))
    controller = Controller(site, tariff, timezone, _HOUR_S, truth)
    controller.step_origin_s = int(time_s[0])
    hot_tank_c = site.plant.absorption.hot_tank.initial_c if site.plant.absorption else None
    ahead = Ahead(season.tracks("price_per_kwh", "carbon_kg_per_kwh"))
    decision = controller.decide(Observation(int(time_s[0]), soc, hot_tank_c=hot_tank_c), ahead)
    if decision.fallback:
        return None
    plan = decision.plan.steps
    site_kw = np.repeat([step.site_kw for step in plan], per_hour)[:steps]
    return Outcome(site_kw, sum(step.unmet_kw for step in plan), plan[-1].soc)
