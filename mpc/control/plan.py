"""What the controller returns, and its forms as JSON and as a table."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd

from plant_models.modes import Command


@dataclass(frozen=True)
class PlanStep:
    """A command, and what is expected of it on the median forecast."""

    time_s: int
    step_s: int
    command: Command
    load_kw: float
    load_low_kw: float  # the forecast's 10% and 90% points
    load_high_kw: float
    other_kw: float
    chiller_cooling_kw: tuple[float, ...]  # to the building
    melt_kw: float
    charge_kw: float
    soc: float  # at the end of the step
    unmet_kw: float
    plant_kw: float
    site_kw: float
    site_cap_kw: float | None  # the power that the plan means to stay under, where a demand charge or event applies
    price_per_kwh: float
    cost: float  # of the plant's energy and fuel in this step
    reason: str
    absorption_kw: float | None = None
    hot_tank_c: float | None = None


@dataclass(frozen=True)
class Plan:
    timezone: str
    start_soc: float
    steps: tuple[PlanStep, ...]
    fallback: str | None = None  # why the optimiser's plan is not the one given
    warnings: tuple[str, ...] = ()

    def step_at(self, time_s: int) -> PlanStep | None:
        return next((step for step in self.steps if step.time_s <= time_s < step.time_s + step.step_s), None)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        steps = [self._step_dict(step) for step in self.steps]
        return {
            "time": steps[0]["time"],
            "timezone": self.timezone,
            "soc": round(self.start_soc, 4),
            "fallback": self.fallback,
            "warnings": list(self.warnings),
            "energy_cost": round(sum(step.cost for step in self.steps), 2),
            "peak_site_kw": round(max(step.site_kw for step in self.steps), 1),
            "unmet_kwh": round(sum(step.unmet_kw * step.step_s / 3600 for step in self.steps), 1),
            "steps": steps,
        }

    def to_frame(self) -> pd.DataFrame:
        """One row a step, with the columns of a replay's table."""
        rows = []
        for step in map(self._step_dict, self.steps):
            del step["time"]
            row = {"mode": step.pop("mode")} | {name: int(is_open) for name, is_open in step.pop("valves").items()}
            for chiller in step.pop("chillers"):
                name, chiller["on"] = chiller.pop("name"), int(chiller["on"])
                row |= {f"{name}_{key}": value for key, value in chiller.items()}
            rows.append(row | step)
        index = pd.to_datetime([step.time_s for step in self.steps], unit="s", utc=True).tz_convert(self.timezone)
        return pd.DataFrame(rows, index=index.rename("time"))

    def _step_dict(self, step: PlanStep) -> dict[str, Any]:
        command = step.command
        chillers = [
            {
                "name": chiller.name,
                "on": chiller.on,
                "cooling_kw": round(cooling_kw, 1),
                "limit_kw": round(chiller.limit_kw, 1),
                "leaving_c": round(chiller.leaving_c, 2),
            }
            for chiller, cooling_kw in zip(command.chillers, step.chiller_cooling_kw, strict=True)
        ]
        powers = ("load", "load_low", "load_high", "other", "melt", "charge", "unmet", "plant", "site")
        plain = {
            "time": datetime.fromtimestamp(step.time_s, ZoneInfo(self.timezone)).isoformat(),
            "minutes": round(step.step_s / 60, 2),
            "mode": command.mode.value,
            "valves": dict(command.valves),
            "chillers": chillers,
            **{f"{name}_kw": round(getattr(step, f"{name}_kw"), 1) for name in powers},
            "site_cap_kw": None if step.site_cap_kw is None else round(step.site_cap_kw, 1),
            "soc": round(step.soc, 4),
            "price_per_kwh": round(step.price_per_kwh, 6),
            "cost": round(step.cost, 3),
            "reason": step.reason,
        }
        if command.condenser_c is not None:
            plain["condenser_setpoint_c"] = round(command.condenser_c, 1)
        if step.absorption_kw is not None and step.hot_tank_c is not None:
            plain["absorption_on"], plain["heater_on"] = command.absorption_on, command.heater_on
            plain["absorption_kw"], plain["hot_tank_c"] = round(step.absorption_kw, 1), round(step.hot_tank_c, 1)
        return plain


@dataclass(frozen=True)
class Decision:
    """The command for now. The whole plan is written out only when it is read, which a replay seldom needs."""

    command: Command
    site_cap_kw: float | None
    fallback: str | None
    warnings: tuple[str, ...]
    write_plan: Callable[[], Plan] = field(repr=False)

    @cached_property
    def plan(self) -> Plan:
        return self.write_plan()
