"""The planner beside a mixed-integer program on the same problems: python -m benchmarks.peer [COUNT]

Each problem is 36 known hours from a seeded moment of one of the six cases. Every plan is run on the plant model and
priced alike: energy, demand above what is paid for, starts, unmet load and the change of ice.
"""

import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.milp import Schedule, solve_milp
from benchmarks.polish import polished
from benchmarks.reference import PLANT, cases, markdown, referee
from benchmarks.speed import split_plant
from mpc.planner import warm_up
from mpc.planner.commands import action_at
from mpc.planner.options import build_options
from mpc.planner.packing import build_tables
from mpc.planner.problem import PeakCharge, Problem
from mpc.planner.search import solve, start_cost
from mpc.site.plant_file import load_site
from plant_models.absorption import Sky
from plant_models.modes import Command
from plant_models.simulation import PlantSimulator
from plant_models.staging import charging_command, cooling_command

HOURS = 36


def problems(count: int, plant_file: Path = PLANT) -> Iterator[Problem]:
    """The peaks paid for are the rest of the site's, plus up to 250 kW."""
    rng, plant = np.random.default_rng(0), load_site(plant_file).plant
    every = [referee().load_case(case) for _, case in cases().iterrows()]
    for number in range(count):
        case = every[number % len(every)]
        per_hour = round(1 / case.step_h)
        first = int(rng.integers(len(case.price) // per_hour - HOURS)) * per_hour
        rows = slice(first, first + HOURS * per_hour)
        columns = (case.loads.cooling_kw, case.loads.other_kw, case.loads.wet_bulb_c, case.price)
        load_kw, other_kw, wet_bulb_c, price = (np.asarray(c)[rows].reshape(HOURS, -1).mean(axis=1) for c in columns)
        peaks, plant_kw = [], rng.uniform(0, 250)
        for rate, steps in case.demand:
            if (covers := steps[rows][::per_hour]).any():
                levels_kw = other_kw[covers].max() + plant_kw + np.array([0.0, 2000.0])
                peaks.append(PeakCharge(str(len(peaks)), covers, levels_kw, np.array([0, 2000 * rate]), rate))
        condenser_c, soc = plant.condenser.entering_c(wet_bulb_c, None), float(rng.uniform(0.2, 0.95))
        yield Problem.certain(plant, np.ones(HOURS), load_kw, other_kw, condenser_c, price, soc, tuple(peaks))


def priced(problem: Problem, commands: list[Command], closing_price: float) -> float:
    plant, cost, site_kw = problem.plant, 0.0, problem.other_kw[:, 0].copy()
    simulator = PlantSimulator(plant, problem.soc)
    for t, command in enumerate(commands):
        switching = zip(plant.chillers, command.chillers, simulator.chillers, strict=True)
        cost += sum(
            start_cost(chiller, problem.typical_price) for chiller, asked, was in switching if asked.on > was.on
        )
        wet_bulb_c = problem.condenser_c[t] - plant.condenser.approach_k
        flows = simulator.advance(command, problem.load_kw[t, 0], Sky(0, wet_bulb_c, wet_bulb_c, 0), 3600).flows
        site_kw[t] += flows.plant_kw
        cost += problem.price_per_kwh[t] * flows.plant_kw + problem.unmet_price * flows.unmet_kw
    cost += sum(peak.rate_per_kw * max(site_kw[peak.covers].max() - peak.levels_kw[0], 0) for peak in problem.peaks)
    return cost + closing_price * (problem.soc - simulator.soc) * plant.ice.capacity_kwh


def our_commands(problem: Problem, refined: bool) -> tuple[list[Command], float, float]:
    """With the CPU seconds of the search, and of writing out every step's command."""
    began_s = time.process_time()
    solution, soc, commands = solve(problem), problem.soc, []
    searched_s = time.process_time()
    for t in range(HOURS):
        action = action_at(solution, t, soc, refined)
        soc = problem.plant.ice.soc_after(soc, action.flows.charge_kw - action.flows.melt_kw, 1.0)
        commands.append(action.command)
    return commands, searched_s - began_s, time.process_time() - searched_s


def peer_commands(problem: Problem, schedule: Schedule) -> list[Command]:
    commands = []
    for t, condenser_c in enumerate(problem.condenser_c.tolist()):
        staging = bool(schedule.base_on[t]), bool(schedule.glycol_on[t] or schedule.charging[t])
        shares_kw = float(schedule.base_kw[t]), float(schedule.glycol_kw[t])
        if schedule.charging[t]:
            commands.append(charging_command(problem.plant, staging, shares_kw, 0.0, condenser_c, False))
        else:
            commands.append(cooling_command(problem.plant, staging, shares_kw, schedule.melt_kw[t], condenser_c, False))
    return commands


def _closing_price(problem: Problem) -> float:
    return build_tables(problem, build_options(problem)).closing_price


def ours(problem: Problem) -> dict[str, float]:
    our_commands(replace(problem), refined=True)  # builds CasADi's solvers, which a running controller keeps
    (plain, _, plain_s), (refined, search_s, refined_s) = (our_commands(problem, refine) for refine in (False, True))
    return {
        "search_s": search_s,
        "plan_s": search_s + refined_s,
        "refine_s": refined_s - plain_s,
        "plain": priced(problem, plain, _closing_price(problem)),
        "refined": priced(problem, refined, _closing_price(problem)),
    }


def peers(problem: Problem) -> dict[str, float]:
    closing_price = _closing_price(problem)
    (quick, peer_s), (careful, _) = (
        solve_milp(problem, closing_price, 0.01, 10, bands=1),
        solve_milp(problem, closing_price, 0.001, 8, bands=4),
    )
    schedules = [quick, careful, *(polished(problem, schedule, closing_price) for schedule in (quick, careful))]
    peer_costs = [priced(problem, peer_commands(problem, schedule), closing_price) for schedule in schedules]
    return {"peer_s": peer_s, "quick": peer_costs[0], "best": min(peer_costs)}


def _refinement(results: list[dict[str, float]]) -> str:
    gain = np.array([1 - result["refined"] / result["plain"] for result in results])
    extra_ms = 1000 * np.mean([result["refine_s"] for result in results])
    return f"saves {gain.mean():.3%} on average and {gain.max():.2%} at most, for {extra_ms:.1f} ms a plan"


def main(count: int) -> None:
    warm_up()
    results = [ours(problem) | peers(problem) for problem in problems(count)]
    with tempfile.TemporaryDirectory() as folder:
        unlike = [ours(problem) for problem in problems(count, split_plant(Path(folder), copies=2, unlike=True))]
    of = {key: np.array([result[key] for result in results]) for key in results[0]}
    median_ms = {key: 1000 * np.median(values) for key, values in of.items() if key.endswith("_s")}
    over = of["refined"] / of["best"] - 1

    def against_peer(key: str) -> str:
        return f"{median_ms[key]:.1f} ms, {median_ms['peer_s'] / median_ms[key]:.0f} times less"

    figures = {
        "Peer at a 1% gap, median": f"{median_ms['peer_s']:.0f} ms",
        "Our search, median": against_peer("search_s"),
        "With every step refined and written out": against_peer("plan_s"),
        "Cost over the peer's best": f"median {np.median(over):+.2%}, worst {max(over):+.2%}",
        "Its mean, with our wins counted as ties": f"{np.fmax(over, 0).mean():+.2%}",
        "Problems over 0.5% dearer; over 0.5% cheaper": f"{(over > 0.005).sum()}; {(over < -0.005).sum()}",
        "The peer at a 1% gap, unpolished, over its best": f"median {np.median(of['quick'] / of['best'] - 1):+.2%}",
        "CasADi's refinement": _refinement(results),
        "The same with four unlike chillers": _refinement(unlike),
    }
    print(markdown([{"Figure": name, f"On {count} problems": value} for name, value in figures.items()]))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 50)
