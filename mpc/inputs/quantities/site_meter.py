"""The site's meter, where no header names it plainly: a bare `kWh`, or the two sides of a two-way meter."""

from dataclasses import replace

from mpc.inputs.cells.names import is_bare_meter, meter_direction
from mpc.inputs.cells.units import own_unit, split_header
from mpc.inputs.quantities.choice import Choice
from mpc.inputs.time.columns import holds_numbers

# What is drawn and what is taken from it, in order of preference. Generation is no export where imports are metered.
_PAIRS = (("import", "export"), ("consumption", "generation"), ("consumption", "export"))


def two_way_meter(free: list[Choice]) -> tuple[list[Choice], list[Choice]]:
    """The columns of power drawn and of power sent out, if some file has both or their net."""
    sides: dict[str, list[Choice]] = {}
    for choice in free:
        if (side := meter_direction(choice.header)) and _has_numbers(choice):
            sides.setdefault(side, []).append(choice)
    pair = next((pair for pair in _PAIRS if sides.keys() >= set(pair)), None)
    if pair is None:
        return [], []
    nets = sides.get("net", [])
    netted = {choice.log.sheet.source for choice in nets}
    drawn = sides[pair[0]] + [
        c for c in sides.get("consumption", []) if pair[0] == "import" and not _shares_file(c, sides["import"])
    ]
    drawn, sent = (
        [c for c in energy_first(side) if c.log.sheet.source not in netted] for side in (drawn, sides[pair[1]])
    )
    return energy_first(nets) + drawn, [replace(choice, sign=-1) for choice in sent]


def bare_meters(free: list[Choice]) -> list[Choice]:
    """Columns such as `kWh`, `Usage` and `Delivered (kWh)`."""
    bare = [choice for choice in free if is_bare_meter(choice.header)]
    return energy_first(
        bare or [c for c in free if meter_direction(c.header) in ("import", "consumption", "net") and _has_numbers(c)]
    )


def energy_first(meters: list[Choice]) -> list[Choice]:
    """Of a file's kWh and kW, the energy gives the mean, while the kW may be a peak."""
    in_kw = [choice for choice in meters if split_header(choice.header, "power")[1] == own_unit("power")]
    if len(meters) == 2 and len(in_kw) == 1 and _shares_file(meters[0], meters[1:]):
        return [choice for choice in meters if choice not in in_kw]
    return meters


def _has_numbers(choice: Choice) -> bool:
    return holds_numbers(choice.log.sheet, choice.place)


def _shares_file(choice: Choice, others: list[Choice]) -> bool:
    return any(other.log.sheet.source == choice.log.sheet.source for other in others)
