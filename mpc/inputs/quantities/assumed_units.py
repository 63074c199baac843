"""The unit of a column for which the file states none: tested for sense, and never assumed in silence."""

import re
from datetime import tzinfo

import numpy as np

from mpc.inputs.cells.names import CIRCUIT, QUANTITIES
from mpc.inputs.cells.units import CELSIUS, FAHRENHEIT, Unit, own_unit, unit_labels, words_of
from mpc.inputs.notes import Notes, flag, lasting, shown
from mpc.inputs.quantities.choice import Choice
from mpc.inputs.quantities.registers import counts_up
from mpc.inputs.time.tracks import Track
from mpc.inputs.zones import latitude_of
from plant_models.arrays import Floats
from plant_models.errors import InputError

# Above these medians, a temperature with no unit cannot be in Celsius: at all, and in a winter outside the tropics.
_HOTTEST_MEDIAN_C = {"dry_bulb_c": 42, "wet_bulb_c": 32, "dew_point_c": 30, "supply_c": 28, "return_c": 30}
_HOTTEST_WINTER_C = {"dry_bulb_c": 28, "wet_bulb_c": 26, "dew_point_c": 25}
_TEMPERATE_LATITUDE = 30
_DEAREST_KWH = 2  # in dollars, euros or pounds
_WHOLESALE = re.compile(r"\b(lb?mp|spp|rrp|mcp|hoep|settlement ?point ?price|locational ?marginal ?price)\b")


def assumed_unit(choice: Choice, name: str, track: Track, zone: tzinfo, notes: Notes) -> Unit:
    """The unit that the mapped name implies, or that the size of the values leaves in little doubt."""
    kind, known = QUANTITIES[name].kind, track.values[~np.isnan(track.values)]
    usual = float(np.median(np.abs(known))) if len(known) else 0.0
    if kind == "price":
        return _price_unit(choice, usual, notes)
    if choice.vouched_unit:
        return choice.vouched_unit
    if kind == "temperature":
        return _temperature_unit(choice, name, track.part(np.abs(track.values) < 150), zone, notes)
    if kind == "power" and choice.implied_unit:
        notes.repairs.append(f"{choice.label} has no unit, and was taken as kW{_power_doubt(choice, name, track)}.")
        return choice.implied_unit
    if kind == "percent":
        return Unit("fractions", 100) if len(known) and known.max() <= 1 else own_unit(kind)
    if kind == "pressure":
        return own_unit(kind) if usual > 2000 else Unit("hPa", 100) if usual > 200 else Unit("kPa", 1e3)
    if (kind == "carbon" and usual < 2) or (kind == "irradiance" and not 0 < known.max(initial=0) < 20):
        return own_unit(kind)
    if choice.implied_unit:
        notes.repairs.append(f"{choice.label} has no unit, and was taken as {choice.implied_unit.label}; {_ask(name)}.")
        return choice.implied_unit
    raise _no_unit(choice, name)


def _ask(name: str) -> str:
    stem = name.split("_")[0] if name in CIRCUIT else name
    return f"add --unit {stem}=UNIT ({unit_labels(QUANTITIES[name].kind)})"


def _no_unit(choice: Choice, name: str) -> InputError:
    return InputError(
        f"{choice.log.sheet.source}: {shown(choice.header)} looks like {name} but has no unit; {_ask(name)}, "
        f"or leave it out with --column {name}=none"
    )


def _power_doubt(choice: Choice, name: str, track: Track) -> str:
    settled = f"(--unit {name}=kW confirms kW)"
    if counts_up(track):
        return f", but it only rises; if it is a running total, add {flag('unit', f'{name}=cumulative kWh')} {settled}"
    if name == "cooling_kw" and not re.search(r"(?i)energy|usage|consum", choice.header):
        return f"; if it is in tons, add --unit {name}=tons {settled}"
    if track.step_s in (0, 3600):
        return f"; --unit {name}=kW confirms this"
    return (
        f"; if it is the energy of each {lasting(track.step_s)}, the power is {3600 / track.step_s:.3g} times this, "
        f"so add --unit {name}=kWh {settled}"
    )


def _price_unit(choice: Choice, usual: float, notes: Notes) -> Unit:
    per_kwh, per_mwh = own_unit("price"), Unit("per MWh", 1e-3)
    unit, found = choice.implied_unit or per_kwh, f"{choice.label} has no unit and is typically {usual:,.4g}"
    if unit == per_mwh and 0 < usual < _DEAREST_KWH / 2:
        notes.repairs.append(f"{found}, which is low for a MWh; if it is per kWh, add --unit price_per_kwh=kWh.")
    if unit != per_kwh or usual < _DEAREST_KWH:
        return unit
    if _WHOLESALE.search(" ".join(words_of(choice.header))):
        notes.repairs.append(
            f"{found}, so this market price was taken as per MWh; --unit price_per_kwh=MWh confirms this."
        )
        return per_mwh
    if not choice.implied_unit:
        raise _no_unit(choice, "price_per_kwh")
    notes.repairs.append(
        f"{found}, which was taken as per kWh but is high for that in most currencies; if it is per MWh, add "
        "--unit price_per_kwh=MWh, or for cents --unit price_per_kwh=c/kWh (--unit price_per_kwh=kWh confirms kWh)."
    )
    return unit


def _temperature_unit(choice: Choice, name: str, track: Track, zone: tzinfo, notes: Notes) -> Unit:
    if not len(values := track.values):
        return CELSIUS
    hot = "too hot for °C" * bool(np.median(values) > _HOTTEST_MEDIAN_C[name] or np.percentile(values, 90) > 52)
    latitude = latitude_of(zone)
    if not hot and name in _HOTTEST_WINTER_C and abs(latitude or 90) >= _TEMPERATE_LATITUDE:
        from_midwinter = _months_from_midwinter(track, latitude or 90)
        winter = values[from_midwinter <= 2]
        if latitude and len(winter) * track.step_s >= 86400 and np.median(winter) > _HOTTEST_WINTER_C[name]:
            hot = f"too hot for °C in a winter in {zone}"
        elif from_midwinter.max() <= 3:
            notes.repairs.append(
                f"{choice.label} has no unit and was taken as °C, but in these months it could be °F; if it is, add "
                f"--unit {name}=F (--unit {name}=C confirms °C)."
            )
    if hot:
        notes.repairs.append(
            f"{choice.label} has no unit and is {hot}, so it was taken as °F; --unit {name}=F confirms this."
        )
    return FAHRENHEIT if hot else CELSIUS


def _months_from_midwinter(track: Track, latitude: float) -> Floats:
    months = (track.start_s.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) + 6 * (latitude < 0)) % 12
    distance: Floats = np.minimum(months, 12 - months).astype(float)
    return distance
