"""Which columns of which files hold each quantity: as the user mapped them, or else as their headers say."""

from collections.abc import Sequence
from dataclasses import dataclass

from mpc.inputs.cells.names import CIRCUIT, QUANTITIES, ROLES, is_bare_meter, is_plain, quantity_named, same_quantity
from mpc.inputs.cells.sheet import Sheet
from mpc.inputs.cells.units import Unit, own_unit, split_header, words_of
from mpc.inputs.logs import Log
from mpc.inputs.notes import listed, shown
from mpc.inputs.options import DataOptions
from plant_models.errors import InputError
from plant_models.settings import nearest_hint


@dataclass(frozen=True)
class Choice:
    log: Log
    place: int
    implied_unit: Unit | None = None  # by the name that it was mapped to

    @property
    def header(self) -> str:
        return self.log.sheet.headers[self.place]

    @property
    def label(self) -> str:
        return f"{shown(self.header)} in {self.log.sheet.source}"


# A quantity's terms, such as one for each chiller. A term's choices are the same column in successive files.
Terms = list[list[Choice]]


def choose_columns(logs: Sequence[Log], options: DataOptions) -> dict[str, Terms]:
    chosen = _mapped(logs, options)
    _check_settings(logs, options)
    taken = {(choice.log, choice.place) for terms in chosen.values() for term in terms for choice in term}
    taken |= {(log, place) for log in logs for place in log.time_places}
    free = [Choice(log, p) for log in logs for p in range(len(log.sheet.headers)) if (log, p) not in taken]
    load_is_mapped = any(chosen.get(name) for name in CIRCUIT) and "cooling_kw" not in chosen
    for name in QUANTITIES:
        if name not in chosen and not (name == "cooling_kw" and load_is_mapped) and _is_wanted(name, chosen):
            chosen[name] = _recognised(name, free)
    if not chosen["site_kw"] and not _is_switched_off("site_kw", options):
        chosen["site_kw"] = _bare_meter(free, chosen)
    if not load_is_mapped and not _is_whole_circuit(chosen):
        chosen = {name: terms for name, terms in chosen.items() if name not in CIRCUIT}
    return {name: terms for name, terms in chosen.items() if terms}


def terms_of(wanted: str, sheets: Sequence[Sheet]) -> list[str]:
    """`A + B` as its headers, unless that is itself a header."""
    return [wanted] if any(sheet.find(wanted) for sheet in sheets) else [term.strip() for term in wanted.split("+")]


def no_such_header(flag: str, wanted: str, sheets: Sequence[Sheet]) -> InputError:
    headers = list(dict.fromkeys(shown(header, 200)[1:-1] for sheet in sheets for header in sheet.headers))
    sources = listed([sheet.source for sheet in sheets])
    return InputError(f"{sources}: no column {shown(wanted)}, which {flag} names; {nearest_hint(wanted, headers)}")


def _mapped(logs: Sequence[Log], options: DataOptions) -> dict[str, Terms]:
    chosen: dict[str, Terms] = {}
    for written, wanted in options.columns.items():
        if written.lower() in ROLES:
            continue
        if (named := quantity_named(written)) is None:
            hint = nearest_hint(written, [*QUANTITIES, *ROLES])
            raise InputError(f"--column or [data.columns]: {shown(written)} is not a quantity; {hint}")
        name, unit = named
        if name in chosen:
            raise InputError(f"--column or [data.columns]: {name} is mapped twice, once as {shown(written)}; keep one")
        terms = [] if wanted.lower() in ("none", "") else terms_of(wanted, [log.sheet for log in logs])
        chosen[name] = [found for term in terms for found in _found(term, written, unit, logs)]
        if len(chosen[name]) > 1 and QUANTITIES[name].kind != "power" and name not in CIRCUIT:
            raise InputError(f"--column {written}: {shown(wanted)} is several columns, which cannot be added; name one")
    return chosen


def _found(term: str, written: str, unit: Unit | None, logs: Sequence[Log]) -> Terms:
    choices = [Choice(log, place, unit) for log in logs for place in log.sheet.find(term)]
    if not choices:
        raise no_such_header(f"--column {written}", term, [log.sheet for log in logs])
    return _by_header(choices) if "*" in term else _only_one_a_file(written, choices)


def _by_header(choices: list[Choice]) -> Terms:
    terms: dict[tuple[str, int], list[Choice]] = {}
    for choice in choices:
        repeat = choice.log.sheet.headers[: choice.place].count(choice.header)
        terms.setdefault((choice.header.lower(), repeat), []).append(choice)
    return list(terms.values())


def _only_one_a_file(name: str, choices: list[Choice]) -> Terms:
    for choice in choices:
        if len(rivals := [other for other in choices if other.log is choice.log]) > 1:
            headers = listed([f"{shown(rival.header)} (column {rival.place + 1})" for rival in rivals])
            raise InputError(
                f"{choice.log.sheet.source}: {headers} could each be {name}; choose with --column {name}=HEADER or "
                f"--column '{name}=column NUMBER', or leave it out with --column {name}=none"
            )
    return [choices] if choices else []


def _is_wanted(name: str, chosen: dict[str, Terms]) -> bool:
    if name in CIRCUIT:
        return not chosen.get("cooling_kw")
    if (name == "dew_point_c" and chosen.get("humidity_pct")) or (name == "humidity_pct" and chosen.get("dew_point_c")):
        return False
    return name not in ("humidity_pct", "dew_point_c", "pressure_pa") or bool(chosen["dry_bulb_c"])


def _recognised(name: str, free: list[Choice]) -> Terms:
    plain = [choice for choice in free if is_plain(choice.header, name)]
    if name in CIRCUIT:
        return _by_header(sorted(plain, key=lambda choice: _chiller_number(choice.header)))
    ranks = {choice: _plainness(choice.header, name) for choice in plain}
    best = {log: max(ranks[c] for c in plain if c.log is log) for log in {choice.log for choice in plain}}
    plain = [choice for choice in plain if ranks[choice] == best[choice.log]]
    measured = [choice for choice in plain if choice.log.sets_span]
    return _only_one_a_file(name, measured or plain)


def _plainness(header: str, name: str) -> tuple[bool, bool, bool]:
    """The product's own name beats a likeness, a named dry bulb beats a bare temperature, and power beats energy."""
    stem, unit = split_header(header, QUANTITIES[name].kind)
    exact = words_of(header) == words_of(name)
    return exact, stem not in ("temp", "temperature"), unit is not None and not unit.per_interval


def _chiller_number(header: str) -> list[int]:
    return [int(word) for word in words_of(header) if word.isascii() and word.isdigit()]


def _is_whole_circuit(chosen: dict[str, Terms]) -> bool:
    flows, supplies, returns = (len(chosen.get(name, [])) for name in CIRCUIT)
    return flows > 0 and supplies in (1, flows) and returns in (1, flows)


def _is_switched_off(name: str, options: DataOptions) -> bool:
    return any(same_quantity(written, name)[0] for written in options.columns)


def _bare_meter(free: list[Choice], chosen: dict[str, Terms]) -> Terms:
    """Beside a plant's own readings, a bare `kW` is as likely to be a chiller's."""
    plant = ("cooling_kw", "plant_kw", "other_kw", *CIRCUIT)
    plant_logs = {choice.log for name in plant for term in chosen.get(name, []) for choice in term}
    meters = [choice for choice in free if choice.log not in plant_logs and is_bare_meter(choice.header)]
    in_kw = [choice for choice in meters if split_header(choice.header, "power")[1] == own_unit("power")]
    if len(meters) == 2 and len(in_kw) == 1 and meters[0].log is meters[1].log:
        meters = [choice for choice in meters if choice not in in_kw]  # energy gives the mean; the kW may be a peak
    return _only_one_a_file("site_kw", meters)


def _check_settings(logs: Sequence[Log], options: DataOptions) -> None:
    sheets = [log.sheet for log in logs]
    for role in ROLES:
        wanted = options.columns.get(role, "none")
        if wanted.lower() != "none" and not any(sheet.find(wanted) for sheet in sheets):
            raise no_such_header(f"--column {role}", wanted, sheets)
    for key in options.units:
        if key != "time" and quantity_named(key) is None and not any(sheet.find(key) for sheet in sheets):
            raise no_such_header("--unit", key, sheets)
