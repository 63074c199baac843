"""Which columns of which files hold each quantity: as the user mapped them, or else as their headers say."""

from collections.abc import Sequence
from dataclasses import replace

from mpc.inputs.cells.names import CIRCUIT, QUANTITIES, ROLES, is_plain, meter_direction, quantity_named, same_quantity
from mpc.inputs.cells.sheet import Sheet, terms_of
from mpc.inputs.cells.units import own_unit, split_header, words_of
from mpc.inputs.logs import Log
from mpc.inputs.notes import Notes, flag, listed, shown
from mpc.inputs.options import DataOptions
from mpc.inputs.quantities.choice import Choice, Terms
from mpc.inputs.quantities.site_meter import bare_meters, two_way_meter
from mpc.inputs.time.columns import holds_numbers
from plant_models.errors import InputError
from plant_models.settings import nearest_hint


def choose_columns(logs: Sequence[Log], options: DataOptions, notes: Notes) -> dict[str, Terms]:
    chosen = _mapped(logs, options)
    _check_settings(logs, options)
    taken = {(choice.log, choice.place) for terms in chosen.values() for term in terms for choice in term}
    taken |= {(log, place) for log in logs for place in log.time_places}
    free = [Choice(log, p) for log in logs for p in range(len(log.sheet.headers)) if (log, p) not in taken]
    load_is_mapped = any(chosen.get(name) for name in CIRCUIT) and "cooling_kw" not in chosen
    for name in QUANTITIES:
        if name not in chosen and not (name == "cooling_kw" and load_is_mapped) and _is_wanted(name, chosen):
            chosen[name] = _recognised(name, free)
    if not any(same_quantity(written, "site_kw")[0] for written in options.columns):
        chosen["site_kw"] = _site_meter(free, chosen, notes)
    _note_exports_left_out(chosen["site_kw"], free, notes)
    if not load_is_mapped and not _is_whole_circuit(chosen):
        chosen = {name: terms for name, terms in chosen.items() if name not in CIRCUIT}
    return {name: _side_by_side(terms) for name, terms in chosen.items() if terms}


def _side_by_side(terms: Terms) -> Terms:
    firsts = [term[0] for term in terms]
    return [[replace(c, beside=(*firsts[:n], *firsts[n + 1 :])) for c in term] for n, term in enumerate(terms)]


def no_such_header(flag: str, wanted: str, sheets: Sequence[Sheet]) -> InputError:
    names = (name for sheet in sheets for name in (*sheet.headers, *sheet.passed_over))
    headers = [shown(name, 200)[1:-1] for name in dict.fromkeys(names)]
    sources = listed(list(dict.fromkeys(sheet.source for sheet in sheets)))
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
        vouched = unit is not None and unit != own_unit(QUANTITIES[name].kind)
        chosen[name] = [
            [replace(choice, implied_unit=unit, vouched=vouched, sign=sign) for choice in found]
            for sign, term in terms
            for found in _found(term, written, logs)
        ]
        if name in CIRCUIT and any(sign < 0 for sign, _ in terms):
            raise InputError(f"--column {written}: only powers can be subtracted; join the circuits with +")
        if len(chosen[name]) > 1 and QUANTITIES[name].kind != "power" and name not in CIRCUIT:
            raise InputError(f"--column {written}: {shown(wanted)} is several columns, which cannot be added; name one")
    return chosen


def _found(term: str, written: str, logs: Sequence[Log]) -> Terms:
    choices = [Choice(log, place) for log in logs for place in log.sheet.find(term)]
    choices = [choice for choice in choices if "*" not in term or choice.place not in choice.log.time_places]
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
        if len(alike := list(filter(choice.competes_with, choices))) > 1:
            headers = listed([f"{shown(other.header)} (column {other.place + 1})" for other in alike])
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
    plain = [choice for choice in free if _is_named(choice, name)]
    if name in CIRCUIT:
        return _by_header(sorted(plain, key=lambda choice: _chiller_number(choice.header)))
    ranks = {choice: _plainness(choice.header, name) for choice in plain}
    plain = [choice for choice in plain if ranks[choice] == max(ranks[c] for c in filter(choice.competes_with, plain))]
    measured = [choice for choice in plain if choice.log.sets_span]
    return _only_one_a_file(name, measured or plain)


def _is_named(choice: Choice, name: str) -> bool:
    published = choice.log.sheet.stated.quantities.get(choice.header)
    return published == name if published else is_plain(choice.header, name) and not _is_label(choice)


def _is_label(choice: Choice) -> bool:
    """`Meter` or `Site` over a name or a number that hardly changes."""
    sheet = choice.log.sheet
    if choice.header.lower() not in ("meter", "site", "facility", "utility", "plant") or sheet.unit_row[choice.place]:
        return False
    cells = sheet.sample(choice.place)
    return not holds_numbers(sheet, choice.place) or (len(set(cells)) <= 2 and all(map(str.isdigit, cells)))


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


def _site_meter(free: list[Choice], chosen: dict[str, Terms], notes: Notes) -> Terms:
    """A plain header, or else a two-way meter's sides, or else a bare `kW`, which beside a plant may be a chiller's."""
    plain = [choice for term in chosen["site_kw"] for choice in term]
    drawn, sent = two_way_meter(free)
    if plain and not set(plain) <= set(drawn):
        return chosen["site_kw"]
    if sent and meter_direction(sent[0].header) == "generation":
        notes.repairs.append(
            f"{sent[0].label} was subtracted from the consumption; if that is already net of it, add "
            f"{flag('column', f'site_kw={drawn[-1].header}')}."
        )
    if drawn:
        return _only_one_a_file("site_kw", drawn) + _only_one_a_file("site_kw", sent)
    plant = [
        choice
        for name in ("cooling_kw", "plant_kw", "other_kw", *CIRCUIT)
        for term in chosen.get(name, [])
        for choice in term
    ]
    apart = [choice for choice in free if not any(map(choice.competes_with, plant))]
    return _only_one_a_file("site_kw", bare_meters(apart))


def _note_exports_left_out(site: Terms, free: list[Choice], notes: Notes) -> None:
    if len(site) != 1 or meter_direction(site[0][0].header) == "net" or site[0][0].header == "site_kw":
        return
    for choice in free:
        if meter_direction(choice.header) == "export" and choice.competes_with(site[0][0]):
            netted = flag("column", f"site_kw={site[0][0].header} - {choice.header}")
            notes.repairs.append(f"{choice.label} is not part of site_kw; to subtract it, add {netted}.")


def _check_settings(logs: Sequence[Log], options: DataOptions) -> None:
    sheets = [log.sheet for log in logs]
    for role in ROLES:
        wanted = options.columns.get(role, "none")
        if wanted.lower() != "none" and not any(sheet.find(wanted) for sheet in sheets):
            raise no_such_header(f"--column {role}", wanted, sheets)
    for key in options.units:
        if key != "time" and quantity_named(key) is None and not any(sheet.find(key) for sheet in sheets):
            raise no_such_header("--unit", key, sheets)
