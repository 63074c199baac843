"""The EnergyPlus input: the DOE large office in Chicago, with its chillers replaced by an ice plant.

    primary pump -> chiller -> tanks -+-> blending valve -> building's pump -> four coils -+
         ^                            | common pipe                                        |
         +----------------------------+----------------------------------------------------+

Objects are lists of fields, in the order of EnergyPlus's Input Output Reference.
"""

import re
from datetime import date
from pathlib import Path

import pyenergyplus

from benchmarks.energyplus import plants
from benchmarks.energyplus.plants import ChillerPlant

_DATA = Path(pyenergyplus.__file__).parent / "data"
OFFICE = _DATA / "model/RefBldgLargeOfficeNew2004_Chicago.idf"
WEATHER = _DATA / "weather/USA_IL_Chicago-OHare.Intl.AP.725300_TMY3.epw"
STANDARD_TIME_H = -6  # EnergyPlus's own clock ignores daylight saving
AIR_HANDLERS = ("VAV_1", "VAV_2", "VAV_3", "VAV_5")
SUPPLY_AIR_C = 12.8

PRIMARY_IN, CHILLER_IN, CHILLER_OUT = "CoolSys1 Supply Inlet Node", "Chiller Inlet", "Chiller Outlet"
PRIMARY_OUT = "CoolSys1 Supply Outlet Node"
SUPPLY, RETURN = "CoolSys1 Demand Inlet Node", "CoolSys1 Demand Outlet Node"
TOWER_IN, TOWER_OUT = "TowerWaterSys Pump-TowerWaterSys CoolTowerNode", "TowerWaterSys Supply Outlet Node"

Object = list[object]
_PUMP_HEAD_PA = 179352
_CONDENSER_M3_S = 0.0841
_SECOND_CONDENSER = "TowerWaterSys Demand Load Branch 2"
_DROPPED_CLASSES = ("Output", "UtilityCost", "FuelFactors", "Environmental", "Chiller:")
_WARM_UP_DAYS = 3  # for speed: every run has days of its own before those that count
_REPLACED_CLASSES = {"Building", "RunPeriod", "Timestep", "SimulationControl", "PlantLoop:CoolSys1"}
_REPLACED_NAMES = (
    *(f"CoolSys1 {part}" for part in ("Supply", "Chiller", "Pump", "Equipment", "Operation", "Loop", "Demand Inlet")),
    *("MyCondenserControl", "TowerWaterSys Pump", "TowerWaterSys Demand Load Branch", "CW-Loop-Temp-Schedule"),
)


def input_text(plant: ChillerPlant, first: date, last: date) -> str:
    """The IDF for a run from the day `first` to the day `last`, both included."""
    objects = [*_office(), *_run(first, last), *_loop(plant), *_chiller(plant), *_tanks(), *_condenser(plant)]
    return "".join(",\n  ".join(map(str, fields)) + ";\n" for fields in objects)


def _office() -> list[Object]:
    text = re.sub(r"!.*", "", OFFICE.read_text(errors="replace"))
    objects = [[field.strip() for field in part.split(",")] for part in text.split(";") if part.strip()]
    # The condenser pump becomes one that gives only the flow asked for, and so stops with the chiller.
    return [
        [field.replace("Pump:ConstantSpeed", "Pump:VariableSpeed") for field in fields]
        if fields[1] == "TowerWaterSys Supply Inlet Branch"
        else [field for field in fields if field != _SECOND_CONDENSER]
        for fields in objects
        if not _is_replaced(*fields[:2])
    ]


def _is_replaced(kind: str, name: str) -> bool:
    replaced = {kind, f"{kind}:{name}"} & _REPLACED_CLASSES
    return bool(replaced) or kind.startswith(_DROPPED_CLASSES) or name.startswith(_REPLACED_NAMES)


def _run(first: date, last: date) -> list[Object]:
    days = first.month, first.day, first.year, last.month, last.day, last.year
    return [
        ["Building", "Large Office", 0, "City", 0.04, 0.2, "FullInteriorAndExterior", _WARM_UP_DAYS, _WARM_UP_DAYS],
        ["Timestep", 3600 // plants.STEP_S],
        ["SimulationControl", "Yes", "Yes", "Yes", "No", "Yes", "No", 1],
        ["RunPeriod", "Benchmark", *days, "", "No", "No", "No", "Yes", "Yes"],
        ["OutputControl:ReportingTolerances", 0.556, 0.556],  # the office's own: a room is unmet 1 F above setpoint
    ]


def _loop(plant: ChillerPlant) -> list[Object]:
    flow, primary, secondary = plants.FLOW_M3_S, "Primary Pump", "Secondary Pump"
    chiller, tanks = (
        (plant.kind, "Chiller", CHILLER_IN, CHILLER_OUT),
        ("ThermalStorage:Ice:Detailed", "Tanks", CHILLER_OUT, PRIMARY_OUT),
    )
    return [
        ["FluidProperties:GlycolConcentration", "Brine", "EthyleneGlycol", "", plants.GLYCOL_PERCENT / 100],
        [
            *("PlantLoop", "CoolSys1", "UserDefinedFluidType", "Brine", "Schemes", PRIMARY_OUT),
            *(98, plants.COLDEST_BRINE_C, flow, 0, "autocalculate", PRIMARY_IN, PRIMARY_OUT, "Primary Branches", ""),
            *(SUPPLY, RETURN, "CoolSys1 Demand Branches", "CoolSys1 Demand Connectors"),
            *("SequentialLoad", "", "SingleSetpoint", "TwoWayCommonPipe"),
        ],
        ["BranchList", "Primary Branches", "Primary Branch"],
        ["Branch", "Primary Branch", "", "Pump:ConstantSpeed", primary, PRIMARY_IN, CHILLER_IN, *chiller, *tanks],
        ["Pump:ConstantSpeed", primary, PRIMARY_IN, CHILLER_IN, flow, _PUMP_HEAD_PA, 1000 * plants.PUMP_KW, 0.9, 0,
         "Continuous"],
        ["Branch", "CoolSys1 Demand Inlet Branch", "", "Pump:VariableSpeed", secondary, SUPPLY, "Secondary Outlet"],
        _variable_pump(secondary, SUPPLY, "Secondary Outlet", flow),
        ["Schedule:Constant", "Supply Setpoint", "", plants.SUPPLY_C],
        *(
            ["SetpointManager:Scheduled", f"{node} Setpoint", "Temperature", "Supply Setpoint", node]
            for node in (CHILLER_OUT, PRIMARY_OUT, SUPPLY)
        ),
        ["PlantEquipmentOperationSchemes", "Schemes", "PlantEquipmentOperation:ComponentSetpoint", "Ice", "ALWAYS_ON"],
        ["PlantEquipmentOperation:ComponentSetpoint", "Ice", *chiller, flow, "Cooling", *tanks, flow, "Dual"],
    ]  # fmt: skip


def _variable_pump(name: str, inlet: str, outlet: str, flow_m3_s: object) -> Object:
    power = "autosize", 0.9, 0, 0, 1, 0, 0  # in proportion to flow, as the office's own pump
    return ["Pump:VariableSpeed", name, inlet, outlet, flow_m3_s, _PUMP_HEAD_PA, *power, 0, "Intermittent"]


def _chiller(plant: ChillerPlant) -> list[Object]:
    curves = {"Capacity": plant.capacity, "Energy Input": plant.energy_input, "Part Load": plant.part_load}
    rating = 1000 * plants.CHILLER_KW, plant.cop, 6.67, plant.rated_condenser_c, plants.FLOW_M3_S, _CONDENSER_M3_S
    part_loads = plant.min_part_load, 1, 1, plant.min_unloading
    nodes = CHILLER_IN, CHILLER_OUT, "Condenser Inlet", "Condenser Outlet"
    if plant.kind.endswith("ReformulatedEIR"):
        middle = ["Capacity", "Energy Input", "", "Part Load", *part_loads, *nodes]
    else:
        middle = [*curves, *part_loads, *nodes, "WaterCooled", ""]
    return [
        [plant.kind, "Chiller", *rating, *middle, 1, plants.COLDEST_BRINE_C, "ConstantFlow", 0],
        *([f"Curve:{form}", name, *numbers] for name, (form, numbers) in curves.items()),
    ]


def _tanks() -> list[Object]:
    curves = "FractionDischargedLMTD", "Tank Curve", "FractionChargedLMTD", "Tank Curve"
    return [
        [
            *("ThermalStorage:Ice:Detailed", "Tanks", "Tanks Open", f"{plants.STORE_KWH * 3.6e-3:g}"),
            *(CHILLER_OUT, PRIMARY_OUT, *curves, 1, 0.0001, 0.0002, 0.0003, 0),
        ],
        ["Curve:QuadraticLinear", "Tank Curve", *plants.TANK_CURVE, 0, 1, 0, 9.9],
        ["Schedule:Constant", "Tanks Open", "", 1],
    ]


def _condenser(plant: ChillerPlant) -> list[Object]:
    return [
        ["Branch", "TowerWaterSys Demand Load Branch 1", "", plant.kind, "Chiller", "Condenser Inlet",
         "Condenser Outlet"],
        _variable_pump("TowerWaterSys Pump", "TowerWaterSys Supply Inlet Node", f"{TOWER_IN}viaConnector", "autosize"),
        ["Schedule:Constant", "Condenser Setpoint", "", plant.condenser_setpoint_c],
        ["SetpointManager:Scheduled", "Tower Setpoint", "Temperature", "Condenser Setpoint", TOWER_OUT],
    ]  # fmt: skip
