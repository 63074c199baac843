"""Which EnergyPlus objects can be imported, and the model that each becomes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from mpc.calibrate.energyplus.chillers import eir_chiller, reformulated_chiller
from mpc.calibrate.energyplus.fields import Fields
from mpc.calibrate.energyplus.idf import IdfObject
from mpc.calibrate.energyplus.tanks import detailed_tank

_IMPORTERS = {
    "Chiller:Electric:EIR": ("chiller", eir_chiller),
    "Chiller:Electric:ReformulatedEIR": ("chiller", reformulated_chiller),
    "ThermalStorage:Ice:Detailed": ("tank", detailed_tank),
}


@dataclass(frozen=True)
class Imported:
    """A model file's table, with a note on everything that was changed or left out."""

    kind: str  # chiller or tank
    table: dict[str, Any]
    notes: list[str] = field(default_factory=list)


def is_equipment(item: IdfObject) -> bool:
    return item.kind.lower().startswith(("chiller:", "thermalstorage:ice:"))


def import_object(item: IdfObject, objects: Sequence[IdfObject]) -> Imported:
    """The model of `item`, whose curves are among `objects`."""
    for name, (kind, importer) in _IMPORTERS.items():
        if item.kind.lower() == name.lower():
            table = importer(fields := Fields(item), objects)
            return Imported(kind, table, fields.all_notes())
    raise item.fault(f"only {', '.join(_IMPORTERS)} can be imported")
