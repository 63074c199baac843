"""A tank described as EnergyPlus's ThermalStorage:Ice:Detailed and the Modelica Buildings library describe it."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from plant_models.settings import Settings
from plant_models.tanks.bank import Bank, clamp, outside
from plant_models.tanks.reduction import TankSettings, rising_root

NOMINAL_LMTD_K = 10.0
LARGEST_NTU = 12.0


class TankCurve(Settings):
    """The share of capacity moved in one step: `a + b x + c x^2 + (d + e x + f x^2) LMTD / 10 K`."""

    coefficients: tuple[float, float, float, float, float, float] = (0.0, 0.09, -0.15, 0.612, -0.324, -0.216)
    step_s: float = Field(default=3600.0, gt=0)
    x: Literal["charged", "melted"] | None = Field(default=None, description="Default: the fraction that is growing")
    x_range: tuple[float, float] = (0.0, 1.0)
    lmtd_range_k: tuple[float, float] = (0.0, 99.0)

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if self.x_range[0] >= self.x_range[1] or self.lmtd_range_k[0] >= self.lmtd_range_k[1]:
            raise ValueError("each range is written [lowest, highest]")
        return self

    def fraction(self, soc: float, charging: bool) -> float:
        return soc if self.x == "charged" or (self.x is None and charging) else 1 - soc

    def per_hour(self, fraction: float, lmtd_k: float) -> float:
        """The share of capacity moved in an hour.

        Inputs are held to their ranges. It may be negative, but never falls as the difference grows.
        """
        a, b, c, d, e, f = self.coefficients
        x = clamp(fraction, self.x_range)
        slope = max(d + e * x + f * x * x, 0.0)
        return (a + b * x + c * x * x + slope * clamp(lmtd_k, self.lmtd_range_k) / NOMINAL_LMTD_K) * 3600 / self.step_s


class CurvesModel(TankSettings):
    """A tank by its charge and melt curves. The defaults are the curves of EnergyPlus's example tank."""

    kind: Literal["curves"] = "curves"
    charge: TankCurve = TankCurve()
    melt: TankCurve = TankCurve()

    def build(self, capacity_kwh: float, soc: float) -> "CurvesBank":
        return CurvesBank(self, capacity_kwh, soc)


class CurvesBank(Bank):
    """Tanks in operation, by their curves."""

    def __init__(self, model: CurvesModel, capacity_kwh: float, soc: float) -> None:
        super().__init__(capacity_kwh, capacity_kwh, soc, model.loss_per_hour, model.freezing_c)
        self.model = model

    def _tank_heat_kw(self, inlet_c: float, flow_kw_per_k: float) -> float:
        difference_k = inlet_c - self.freezing_c
        if difference_k > 0 and self.soc <= 0:
            return 0.0  # the curves know no sensible heat
        return -flow_kw_per_k * difference_k * math.expm1(-self._ntu(difference_k, flow_kw_per_k))

    def _curve(self, charging: bool) -> tuple[TankCurve, float]:
        curve = self.model.charge if charging else self.model.melt
        return curve, curve.fraction(self.soc, charging)

    def _ntu(self, difference_k: float, flow_kw_per_k: float) -> float:
        """Where the heat that the brine gives up equals the curve's, at the log-mean difference which that leaves."""
        curve, fraction = self._curve(charging=difference_k < 0)
        if curve.per_hour(fraction, abs(difference_k)) <= 0:
            return 0.0

        def surplus_kw(ntu: float) -> float:
            lmtd_k = _lmtd_k(difference_k, ntu)
            return flow_kw_per_k * ntu * lmtd_k - self.capacity_kwh * curve.per_hour(fraction, lmtd_k)

        return rising_root(surplus_kw, 0.0, LARGEST_NTU, halvings=30)

    def _ranges_left(self, heat_kw: float, inlet_c: float, flow_kw_per_k: float) -> list[str]:
        curve, fraction = self._curve(charging=heat_kw < 0)
        source = "the charge curve" if heat_kw < 0 else "the melt curve"
        difference_k = inlet_c - self.freezing_c
        lmtd_k = _lmtd_k(difference_k, self._ntu(difference_k, flow_kw_per_k))
        return [
            *outside("the fraction", clamp(fraction, (0.0, 1.0)), curve.x_range, "", source),
            *outside("the log-mean difference", lmtd_k, curve.lmtd_range_k, " K", source),
            *([f"{source} turns negative, and is taken as zero there"] if curve.per_hour(fraction, lmtd_k) < 0 else []),
        ]


def _lmtd_k(difference_k: float, ntu: float) -> float:
    return abs(difference_k) * (-math.expm1(-ntu) / ntu if ntu else 1.0)
