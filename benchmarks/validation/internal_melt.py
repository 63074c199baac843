"""The reduced internal-melt model against the mechanistic one."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.validation.page import panels, picture
from plant_models.tanks import InternalMeltModel, Reduction

MODEL = InternalMeltModel()
FLOWS_GPM = (40, 60, 80)  # those of the paper's figures
KW_PER_K_PER_GPM = 0.246
CHARGE_INLET_C, MELT_INLET_C, SUPPLY_C = -6.0, 7.2, 5.0
REPLAY_STEP_S, PLANNER_STEP_S = 300, 900


@dataclass(frozen=True)
class Day:
    """Charges from empty at midnight, and melts from noon."""

    gpm: float
    charge_hours: float = 11.0
    melt_hours: float = 5.0

    @property
    def flow_kw_per_k(self) -> float:
        return self.gpm * KW_PER_K_PER_GPM

    def inlets_c(self, step_s: int):
        """0 where the pump is off."""
        hours = np.arange(0, 86400, step_s) / 3600
        melting = (hours >= 12) & (hours < 12 + self.melt_hours)
        return np.where(hours < self.charge_hours, CHARGE_INLET_C, np.where(melting, MELT_INLET_C, 0.0))

    def reduction(self) -> Reduction:
        return MODEL.reduce(MODEL.tank_kwh, self.flow_kw_per_k, SUPPLY_C)

    def reduced_arguments(self, step_s: int) -> tuple:
        tables = self.reduction()
        columns = (np.array(pairs).T.copy() for pairs in (tables.charge_effectiveness, tables.melt_effectiveness))
        per_k = self.flow_kw_per_k * step_s / 3600 / MODEL.tank_kwh
        return self.inlets_c(step_s), *columns, per_k, tables.loss_per_hour * step_s / 3600


FULL_DAYS = tuple(Day(gpm) for gpm in FLOWS_GPM)
SHALLOW_DAY = Day(60, charge_hours=4, melt_hours=2)


def mechanistic_soc(day: Day):
    tank = MODEL.build(MODEL.tank_kwh, 0.0)
    soc = [0.0]
    for inlet_c in day.inlets_c(REPLAY_STEP_S).tolist():
        tank.advance(tank.heat_kw(inlet_c, day.flow_kw_per_k if inlet_c else 0.0), REPLAY_STEP_S)
        soc.append(tank.soc)
    return np.array(soc)


def reduced_soc(inlets_c, charge, melt, soc_per_k, loss):
    """The effectiveness is read at the middle of each step, as the plant's reduced store reads it."""
    soc = np.zeros(len(inlets_c) + 1)
    for step, inlet_c in enumerate(inlets_c):
        columns, change = charge if inlet_c < 0 else melt, 0.0
        for _ in range(2 if inlet_c else 0):
            change = -inlet_c * soc_per_k * _read(columns, soc[step] + change / 2)
        soc[step + 1] = min(max(soc[step] + change - loss, 0.0), 1.0)
    return soc


def _read(columns, soc):
    right = min(max(np.searchsorted(columns[0], soc), 1), columns.shape[1] - 1)
    share = min(max((soc - columns[0, right - 1]) / (columns[0, right] - columns[0, right - 1]), 0.0), 1.0)
    return columns[1, right - 1] + share * (columns[1, right] - columns[1, right - 1])


def errors(day: Day) -> tuple[float, float, float]:
    """The reduced model's error in the energy charged and melted, and its largest gap as a share of capacity."""
    reduced = reduced_soc(*day.reduced_arguments(PLANNER_STEP_S))
    detailed = mechanistic_soc(day)[:: PLANNER_STEP_S // REPLAY_STEP_S]
    noon = len(reduced) // 2
    melted = (reduced[noon] - reduced[-1]) / (detailed[noon] - detailed[-1])
    return reduced[noon] / detailed[noon] - 1, melted - 1, np.abs(reduced - detailed).max()


def trends_hold() -> bool:
    """Effectiveness falls as the tank charges, as it melts, and as the flow rises."""
    tables = [day.reduction() for day in FULL_DAYS]
    charge = np.array([[value for _, value in each.charge_effectiveness] for each in tables])
    melt = np.array([[value for _, value in each.melt_effectiveness[:0:-1]] for each in tables])
    return all((np.diff(values, axis=axis) < 0).all() for values in (charge, melt) for axis in (0, 1))


def section(shared: Path, images: Path) -> str:
    energy, gap = np.abs([errors(day) for day in FULL_DAYS])[:, :2].max(), max(errors(day)[2] for day in FULL_DAYS)
    return f"""## The planner's tables against the internal-melt model

Both simulate the default tank, and nothing is fitted. It charges for {FULL_DAYS[0].charge_hours:g} hours at \
{CHARGE_INLET_C:g} C and melts for {FULL_DAYS[0].melt_hours:g} at {MELT_INLET_C:g} C, at {FLOWS_GPM[0]} to \
{FLOWS_GPM[-1]} gpm.
The energy agrees within {energy:.1%}, and the state of charge within {gap:.1%} throughout. After a charge of only
{SHALLOW_DAY.charge_hours:g} hours the tables melt {-errors(SHALLOW_DAY)[1]:.0%} too little, because they forget the \
fresh ice at the tubes.
Effectiveness {"falls" if trends_hold() else "does not always fall"} with charging, melting and flow, as Jekel, \
Mitchell and Klein (1993) report; we do not have their figures to compare.

{picture(_figure(), images, "internal-melt", "Effectiveness by charge and flow, and the daily cycles")}
"""


def _figure():
    figure, (charge, melt, cycle) = panels(1, 3)
    for day in FULL_DAYS:
        charge.plot(*np.array(day.reduction().charge_effectiveness).T, label=f"{day.gpm} gpm")
        melt.plot(*np.array(day.reduction().melt_effectiveness).T)
    for day in (*FULL_DAYS, SHALLOW_DAY):
        detailed, reduced = mechanistic_soc(day), reduced_soc(*day.reduced_arguments(PLANNER_STEP_S))
        cycle.plot(np.linspace(0, 24, len(detailed)), detailed)
        cycle.plot(np.linspace(0, 24, len(reduced)), reduced, "k:", linewidth=1)
    charge.set(title="Charging", xlabel="State of charge", ylabel="Effectiveness", ylim=(0, 1))
    melt.set(title="Melting", xlabel="State of charge", ylim=(0, 1))
    cycle.set(title="Mechanistic, and reduced (dotted)", xlabel="Hour", ylabel="State of charge")
    charge.legend()
    return figure
