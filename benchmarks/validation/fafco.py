"""The FAFCO tank against the tables of Stovall (1993)."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.validation.page import panels, picture
from plant_models.settings import KW_PER_TON
from plant_models.tanks import FafcoModel, stovall
from plant_models.tanks.fafco import KW_PER_K_PER_GPM
from plant_models.tanks.reduction import rising_root

MODEL = FafcoModel()
STEP_S = 120
END_F, COLDEST_F = 44.0, 5.0


class Discharge(NamedTuple):
    test: str
    tons: float
    inlet_f: float | None  # None where the flow was held instead, at 159 gpm
    ton_hours: float


class Charge(NamedTuple):
    test: str
    tons: float
    ton_hours: float
    gpm: float
    mean_inlet_f: float


# Table B.2, plain water.
DISCHARGES = (
    Discharge("0427", 25, 59, 132),
    Discharge("0607", 19, 60, 124),
    Discharge("0521", 37, 60, 84),
    Discharge("0531", 19, 50, 133),
    Discharge("0604", 20, None, 118),
)
# Table 2, without the tests that began fully melted, which the correlations do not cover.
CHARGES = (
    Charge("0430", 18, 149, 119, 20.3),
    Charge("0502", 18, 150, 119, 20.2),
    Charge("0504", 18, 154, 118, 20.1),
    Charge("0516", 19, 143, 48, 16.5),
    Charge("0522", 8, 160, 79, 21.6),
    Charge("0524", 15, 126, 108, 23.7),
    Charge("0530", 13, 177, 60, 19.3),
    Charge("0601", 16, 158, 50, 17.5),
    Charge("0608", 30, 164, 123, 16.3),
    Charge("0618", 26, 170, 150, 17.8),
    Charge("0620", 20, 136, 107, 20.7),
    Charge("0925", 19, 150, 116, 19.3),
    Charge("0927", 19, 144, 116, 19.5),
    Charge("1001", 25, 137, 74, 15.2),
)


def _celsius(fahrenheit: float) -> float:
    return (fahrenheit - 32) / 1.8


def simulated_ton_hours(test: Discharge) -> float:
    """Serves the load for as long as the tank can do so with its outlet at 44 F."""
    tank, load_kw, end_c = MODEL.build(MODEL.tank_kwh, 1.0), test.tons * KW_PER_TON, _celsius(END_F)
    flow = load_kw / (_celsius(test.inlet_f) - end_c) if test.inlet_f else 159 * KW_PER_K_PER_GPM
    steps = 0
    while tank.heat_kw(end_c + load_kw / flow, flow) >= load_kw:
        tank.advance(load_kw, STEP_S)
        steps += 1
    return test.tons * steps * STEP_S / 3600


def discharge_errors():
    """A row for each test: the simulated tank's error, and that of the bare correlation."""
    return np.array(
        [
            np.array([simulated_ton_hours(test), stovall.usable_ton_hours(test.tons, END_F, test.inlet_f is None)])
            / test.ton_hours
            - 1
            for test in DISCHARGES
        ]
    )


def simulated_inlet_f(test: Charge) -> float:
    """The mean inlet that charges the test's ton-hours at its mean rate, ending full or at the test's total."""
    tank = MODEL.build(MODEL.tank_kwh, 0.0)
    flow, rate_kw = test.gpm * KW_PER_K_PER_GPM, test.tons * KW_PER_TON
    inlets_c = []
    for soc in np.linspace(0, min(test.ton_hours / stovall.TANK_TON_HOURS, 1.0), 100):
        tank.soc = soc
        inlets_c.append(rising_root(lambda c: tank.exchange_kw(c, flow) + rate_kw, _celsius(COLDEST_F), 0.0))
    return 32 + 1.8 * float(np.mean(inlets_c))


def charge_errors_f():
    return np.array([simulated_inlet_f(test) - test.mean_inlet_f for test in CHARGES])


def standby_tons(hours: int = 704) -> float:
    tank = MODEL.build(MODEL.tank_kwh, 1.0)
    for _ in range(12 * hours):
        tank.advance(0.0, 300)
    return (1 - tank.soc) * stovall.TANK_TON_HOURS / hours


def section(shared: Path, images: Path) -> str:
    errors, errors_f = discharge_errors(), charge_errors_f()
    tank_mean, bare_mean = np.abs(errors).mean(axis=0)
    return f"""## FAFCO

The reference is Stovall, ORNL/TM-12500 (1993). Its correlations were fitted to these same tests, so this is not an
independent prediction. We fitted three constants of the melting conductance to its Eqs. 19 and 20.

- In the {len(DISCHARGES)} plain-water discharges of Table B.2, the ton-hours given up to a {END_F:g} F outlet are \
{tank_mean:.1%} off on average
  and {np.abs(errors[:, 0]).max():.0%} at worst. The report's own equations are {bare_mean:.1%} off.
- In the {len(CHARGES)} charges of Table 2 that began with some ice, each simulated at its mean rate, the mean inlet's \
error is
  {errors_f.mean():+.1f} F on average and {errors_f[np.abs(errors_f).argmax()]:+.1f} F at worst.
- The standby loss is {standby_tons():.3f} ton against the report's 0.1, from which the default was taken.

{picture(_figure(errors, errors_f), images, "fafco", "Simulated against measured discharges and charges")}
"""


def _figure(errors, errors_f):
    figure, (melt, charge) = panels(1, 2)
    ton_hours = np.array([test.ton_hours for test in DISCHARGES])
    inlet_f = np.array([test.mean_inlet_f for test in CHARGES])
    for axes, title, measured, simulated in (
        (melt, "Table B.2: ton-hours", ton_hours, ton_hours * (1 + errors[:, 0])),
        (charge, "Table 2: mean inlet (F)", inlet_f, inlet_f + errors_f),
    ):
        axes.axline((measured[0], measured[0]), slope=1, color="0.6")
        axes.plot(measured, simulated, "o")
        axes.set(title=title, xlabel="Measured", ylabel="Simulated")
    return figure
