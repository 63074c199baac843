"""An equipment object's fields by name. Those that no importer reads are listed, so that none is lost in silence."""

from mpc.calibrate.energyplus.idf import IdfObject

# The fields after the object's name, in the order of EnergyPlus's Input Output Reference.
_RATING = (
    "reference capacity, reference COP, reference leaving temperature, reference condenser temperature, "
    "chilled-water flow, condenser flow, capacity curve, energy input curve"
)
_LOADS_AND_NODES = (
    "part-load curve, minimum part load, maximum part load, optimum part load, minimum unloading ratio, "
    "chilled-water inlet node, chilled-water outlet node, condenser inlet node, condenser outlet node"
)
_LIMITS = (
    "share of power rejected by the condenser, lowest leaving temperature, flow mode, heat recovery flow, "
    "heat recovery inlet node, heat recovery outlet node, sizing factor"
)
_EXTRAS = (
    "heat recovery fraction, heat recovery limit schedule, heat recovery setpoint node, end-use subcategory, "
    "condenser flow control, condenser flow curve, condenser temperature difference schedule, "
    "minimum condenser flow, thermosiphon curve, thermosiphon temperature difference"
)
FIELD_NAMES = {
    "chiller:electric:eir": (
        f"{_RATING}, {_LOADS_AND_NODES}, condenser type, condenser fan power ratio, {_LIMITS}, "
        f"basin heater capacity, basin heater setpoint, basin heater schedule, {_EXTRAS}"
    ),
    "chiller:electric:reformulatedeir": f"{_RATING}, part-load curve type, {_LOADS_AND_NODES}, {_LIMITS}, {_EXTRAS}",
    "thermalstorage:ice:detailed": (
        "availability schedule, capacity, inlet node, outlet node, melt curve variables, melt curve, "
        "charge curve variables, charge curve, time step of the curves, parasitic load when melting, "
        "parasitic load when charging, loss coefficient, freezing temperature, thaw process, sizing object"
    ),
}


class Fields:
    """One object as it is being imported, with the notes for the user."""

    def __init__(self, item: IdfObject) -> None:
        self.item = item
        self.notes: list[str] = []
        self._names = ["name", *FIELD_NAMES[item.kind.lower()].split(", ")]
        self._read = {0}

    def text(self, name: str) -> str:
        return self.item.text(self._index(name))

    def optional(self, name: str) -> float | None:
        return self.item.optional(self._index(name), f"the {name}")

    def number(self, name: str, default: float | None = None) -> float:
        return self.item.number(self._index(name), f"the {name}", default)

    def all_notes(self) -> list[str]:
        """The notes, and last a list of the fields that were filled in but not read."""
        unread = [
            f"{self._names[index] if index < len(self._names) else f'field {index + 1}'} ({text[:40]})"
            for index, text in enumerate(self.item.fields)
            if text and index not in self._read
        ]
        return [
            *self.notes,
            *[f"these fields have no counterpart, and are left out: {', '.join(unread)}"] * bool(unread),
        ]

    def _index(self, name: str) -> int:
        self._read.add(index := self._names.index(name))
        return index
