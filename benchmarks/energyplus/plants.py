"""The two plants. They share a building, a glycol loop and a store, and differ in their chillers.

The layout and the tank's curves follow EnergyPlus's IceStorage-Series-ChillerUpstream example, 100 times larger.
"""

from dataclasses import dataclass

ZONE = "America/Chicago"
STEP_S = 300  # EnergyPlus's time step, and so the service's poll

CHILLER_KW = 2000.0
RESTART_DELAY_S = 900  # the chiller's own anti-recycle timer
STORE_KWH = 60e9 / 3.6e6
FLOW_M3_S = 0.135
PUMP_KW = 34.5
SUPPLY_C = 7.22
COLDEST_BRINE_C = -5.0
GLYCOL_PERCENT = 40  # ethylene
DENSITY_KG_L, SPECIFIC_HEAT_KJ_KG_K = 1.064, 3.42  # near 7 C
FLOW_KW_PER_K = 1000 * FLOW_M3_S * DENSITY_KG_L * SPECIFIC_HEAT_KJ_KG_K

# The fraction of the store moved in an hour is a + bx + cx^2 + (d + ex + fx^2) LMTD / 10 K.
TANK_CURVE = (0, 0.09, -0.15, 0.612, -0.324, -0.216)


@dataclass(frozen=True)
class ChillerPlant:
    """Each curve is an EnergyPlus class with its coefficients and ranges."""

    name: str
    kind: str
    cop: float
    rated_condenser_c: float  # entering, or leaving for a reformulated chiller
    condenser_setpoint_c: float
    min_part_load: float
    min_unloading: float  # below this it loads itself with hot gas
    capacity: tuple[str, tuple[float, ...]]
    energy_input: tuple[str, tuple[float, ...]]
    part_load: tuple[str, tuple[float, ...]]

    @property
    def curves_reach_ice(self) -> bool:
        return self.capacity[1][6] < 0


# The DOE large office's own chiller, with the range of its curves stretched from 0 C down to ice making.
SCREW = ChillerPlant(
    name="screw",
    kind="Chiller:Electric:ReformulatedEIR",
    cop=5.5,
    rated_condenser_c=35.0,
    condenser_setpoint_c=21.0,
    min_part_load=0.1,
    min_unloading=0.2,
    capacity=("Biquadratic", (0.906115, 0.0292277, -0.0003647, -0.0009709, -0.0000905, 0.0002527, -7, 20, 0, 50)),
    energy_input=("Biquadratic", (0.3617105, -0.0229833, -0.0009519, 0.0131889, 0.0003752, -0.0007059, -7, 20, 0, 50)),
    part_load=(
        "Bicubic",
        (
            *(0.04602131, 0.02433945, 6.394526e-5, -0.3648563, 1.854759, -0.02809346, 0, -0.4821515, 0, 0),
            *(14.56, 34.97, 0.18, 1.03),
        ),
    ),
)

# DOE-2's reciprocating chiller, as in the example. Its curves end at 5 C, so it makes ice at little penalty.
RECIPROCATING = ChillerPlant(
    name="reciprocating",
    kind="Chiller:Electric:EIR",
    cop=3.2,
    rated_condenser_c=29.4,
    condenser_setpoint_c=29.4,
    min_part_load=0.0,
    min_unloading=0.25,
    capacity=("Biquadratic", (0.507883, 0.145228, -0.00625644, -0.0011178, -0.0001296, -0.00028188, 5, 10, 24, 35)),
    energy_input=("Biquadratic", (1.03076, -0.103536, 0.00710208, 0.0093186, 0.00031752, -0.00104328, 5, 10, 24, 35)),
    part_load=("Quadratic", (0.088065, 1.137742, -0.225806, 0, 1)),
)

PLANTS = {plant.name: plant for plant in (SCREW, RECIPROCATING)}
