"""The glycol loop's settings: its arrangement, flow and pump, and the heat exchanger to the building's water."""

from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from plant_models.brine import Brine
from plant_models.settings import Settings, positive

GLYCOL_KW_PER_K_PER_L_S = 3.9  # 25% ethylene glycol near 0 C: 1.04 kg/L, 3.75 kJ/(kg K)
_DEFAULT_SUPPLY_C = 5.0


class Loop(Settings):
    """The `[loop]` table. The flow and the pump's power are those at full speed."""

    arrangement: Literal["chiller-upstream", "chiller-downstream", "parallel"] = "chiller-upstream"
    flow_kw_per_k: float | None = Field(default=None, gt=0)
    flow_l_s: float | None = Field(default=None, gt=0)
    brine: Brine | None = None
    supply_c: float = Field(default=_DEFAULT_SUPPLY_C, gt=0, le=20)
    coldest_brine_c: float = Field(default=-7.0, ge=-25, le=10)
    pump_kw: float = Field(default=0.0, ge=0)
    pump_heat: float = Field(default=0.0, ge=0, le=1, description="The share of the pump's power that heats the glycol")
    variable_speed: bool = False
    delta_t_k: float = Field(default=5.6, ge=1, le=20, description="The rise that a variable-speed pump holds")
    min_flow: float = Field(default=0.3, ge=0.05, le=1, description="Of the full flow")
    pump_exponent: float = Field(default=2.5, ge=1, le=3, description="3 by the affinity laws; less at a fixed head")

    spellings: ClassVar = {
        "variable_flow": "variable_speed",
        "variable_speed_pump": "variable_speed",
        "vfd": "variable_speed",
        "pump_heat_fraction": "pump_heat",
        "coldest_glycol_c": "coldest_brine_c",
    }
    indirect_keys: ClassVar = {"return_c": "delta_t_k"}

    @classmethod
    def _worked_out(cls, table: dict[str, Any]) -> dict[str, Any]:
        if "return_c" not in table:
            return table
        rise_k = positive(table, "return_c") - positive({"supply_c": _DEFAULT_SUPPLY_C} | table, "supply_c")
        if rise_k < 1:
            raise ValueError("return_c must be at least 1 K above supply_c")
        return {key: value for key, value in table.items() if key != "return_c"} | {"delta_t_k": rise_k}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.flow_kw_per_k is not None and self.flow_l_s is not None:
            raise ValueError("give the flow once: flow_kw_per_k, flow_l_s or flow_gpm")
        return self

    @property
    def kw_per_k_per_l_s(self) -> float:
        """The glycol's density times its specific heat, at 0 C."""
        if self.brine is None:
            return GLYCOL_KW_PER_K_PER_L_S
        properties = self.brine.at(0.0)
        return properties.density_kg_m3 / 1000 * properties.specific_heat_kj_kg_k


class HeatExchanger(Settings):
    """The `[heat_exchanger]` table: a plate exchanger between the glycol and the building's water.

    The glycol's setpoint is held the design approach below the water's at every load.
    """

    approach_k: float = Field(default=1.1, ge=0, le=10, description="Leaving water less entering glycol")
    pump_kw: float = Field(default=0.0, ge=0, description="On the water side, while the loop cools the building")
