"""Chillers imported from an IDF, against EnergyPlus's simulation of the same objects."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyenergyplus

from benchmarks.equipment import rig
from mpc.calibrate.curve_import import import_curves
from mpc.calibrate.energyplus.idf import parse_idf
from plant_models.chiller import Chiller

_MODELS = Path(pyenergyplus.__file__).parent / "data/model"
CHILLERS = {
    "ASHRAE 90.1 office, ReformulatedEIR": ("ASHRAE901_OfficeLarge_STD2019_Denver.idf", "CoolSys1 Chiller1"),
    "DOE hospital, ReformulatedEIR": ("RefBldgHospitalNew2004_Chicago.idf", "CoolSys1 Chiller"),
    "ASHRAE 90.1 school, EIR": ("ASHRAE901_SchoolSecondary_STD2019_Denver.idf", "CoolSys1 Chiller"),
}
_CAPACITY_W, _CHILLED_M3_S, _CONDENSER_M3_S = 1e6, 0.043, 0.054
_VARIABLES = {
    "cooling_w": "Chiller Evaporator Cooling Rate",
    "power_w": "Chiller Electricity Rate",
    "leaving_c": "Chiller Evaporator Outlet Temperature",
    "entering_c": "Chiller Condenser Inlet Temperature",
}
_LOADS = np.tile([0.15, 0.3, 0.45, 0.6, 0.75, 0.9], 4)
_LEAVING_C = np.repeat([5.5, 8.5, 8.0, 6.0], 6)
_ENTERING_C = np.repeat([18.0, 22.0, 26.0, 30.0], 6)


class ChillerErrors(NamedTuple):
    """Our power less EnergyPlus's, at the same cooling and temperatures."""

    energy: float  # over EnergyPlus's
    rms: float  # over the rated power
    worst: float


def compare(file: str, name: str) -> ChillerErrors:
    fields, curves = _on_the_rig(file, name)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "chiller.idf")).write_text(rig.text_of([fields, *curves]))
        chiller = Chiller(name="imported", **import_curves(path, None)[1].table)
    log = rig.simulate([fields, *curves, *_loops(str(fields[0]))], _VARIABLES, rig.CHICAGO, (7, 1, 7, 1))
    cooling_w, power_w, leaving_c, entering_c = log.to_numpy().T
    off_kw = chiller.power_kw(cooling_w / 1000, leaving_c, entering_c) - power_w / 1000
    off = off_kw * chiller.cop / chiller.capacity_kw
    energy = float(off_kw.sum() * 1000 / power_w.sum())
    return ChillerErrors(energy, float(np.sqrt(np.mean(off**2))), float(np.abs(off).max()))


def _on_the_rig(file: str, name: str) -> tuple[rig.Object, list[rig.Object]]:
    """The chiller with the rig's size, flows and nodes, water cooled, and its three curves."""
    objects = parse_idf((_MODELS / file).read_text(errors="replace"), file)
    item = next(item for item in objects if item.kind.startswith("Chiller:") and item.name == name)
    first_node = 15 if "Reformulated" in item.kind else 14
    fields: rig.Object = [item.kind, "Chiller", _CAPACITY_W, *item.fields[2:5], _CHILLED_M3_S, _CONDENSER_M3_S]
    fields += [*item.fields[7:first_node], "Chiller in", "Chiller out", "Condenser in", "Condenser out"]
    named = [other for other in objects if other.name.lower() in map(str.lower, item.fields[7:11])]
    return fields, [[curve.kind, *curve.fields] for curve in named if curve.kind.lower().startswith("curve:")]


def _loops(kind: str) -> list[rig.Object]:
    demand, load = rig.load_profile("Chilled", _CHILLED_M3_S, -_CAPACITY_W * _LOADS)
    source = ("PlantComponent:TemperatureSource", "Source", "Source in", "Source out")
    evaporator, condenser = ((kind, "Chiller", f"{side} in", f"{side} out") for side in ("Chiller", "Condenser"))
    return [
        *load,
        *rig.water_loop("Chilled", _CHILLED_M3_S, evaporator, demand, _LEAVING_C),
        *rig.water_loop("Warm", _CONDENSER_M3_S, source, condenser, _ENTERING_C),
        [*source, _CONDENSER_M3_S, "Scheduled", "", "Warm setpoints"],
    ]
