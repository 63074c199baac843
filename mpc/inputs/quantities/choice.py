"""A column that has been chosen for a quantity."""

from dataclasses import dataclass

from mpc.inputs.cells.units import Unit
from mpc.inputs.logs import Log
from mpc.inputs.notes import shown


@dataclass(frozen=True)
class Choice:
    log: Log
    place: int
    implied_unit: Unit | None = None  # by the name that it was mapped to
    vouched: bool = False  # that name is not the product's own, as `cooling_tons` is not, so the user meant its unit
    sign: int = 1  # -1 if it is subtracted
    beside: tuple["Choice", ...] = ()  # the columns that it is added to or taken from

    @property
    def header(self) -> str:
        return self.log.sheet.headers[self.place]

    @property
    def label(self) -> str:
        return f"{shown(self.header)} in {self.log.sheet.source}"

    @property
    def vouched_unit(self) -> Unit | None:
        return self.implied_unit if self.vouched else None

    def competes_with(self, other: "Choice") -> bool:
        """Whether the two are of one file and cover some of the same time."""
        one, two = self.log, other.log
        overlap = one.start_s[0] < two.end_s[-1] and two.start_s[0] < one.end_s[-1]
        return one.sheet.source == two.sheet.source and bool(overlap)


# A quantity's terms, such as one for each chiller. A term's choices are the same column in successive files.
Terms = list[list[Choice]]
