"""Quantities worked out from others: the load, the wet bulb and the parts of the site's meter."""

from dataclasses import replace
from datetime import tzinfo

import numpy as np

from mpc.inputs.cells.names import CIRCUIT, meter_direction
from mpc.inputs.notes import Notes, counted, listed, moment
from mpc.inputs.options import DataOptions
from mpc.inputs.quantities.choice import Choice
from mpc.inputs.quantities.moist_air import saturation_pressure_pa, standard_pressure_pa, wet_bulb_c
from mpc.inputs.repairs.faults import Fault, screened, settle
from mpc.inputs.time.tracks import Track, combine, net_of
from plant_models.arrays import Bools, Floats
from plant_models.errors import InputError

WET_BULB_TOLERANCE_K = 0.3  # two sound sensors in fog differ by this much
_BROKEN_SHARE = 0.05


def total(terms: list[Track], choices: list[Choice], name: str, notes: Notes) -> Track:
    """The sum of the terms, less those that are subtracted. `choices` has the first of each term."""
    if len(terms) == 1:
        return terms[0]
    added, taken = ([t for t, choice in zip(terms, choices, strict=True) if choice.sign == sign] for sign in (1, -1))
    less = f", less {listed([track.label for track in taken])}" * bool(taken)
    notes.understood.append(
        f"{name} is {added[0].label if len(added) == 1 else f'the sum of {len(added)} columns'}{less}."
    )
    if not taken:
        return _sum(added, name)
    if not all(meter_direction(choice.header) in ("export", "generation") for choice in choices if choice.sign < 0):
        return combine([_sum(added, name), _sum(taken, name)], name, np.subtract)
    net, one_sided = net_of(_sum(added, name), _sum(taken, name))
    if one_sided:
        notes.repairs.append(
            f"{name}: only one of import and export has a reading in {counted(one_sided, 'interval')}; "
            "the other was taken as zero."
        )
    return replace(net, label=name)


def _sum(tracks: list[Track], label: str) -> Track:
    return combine(tracks, label, lambda *values: np.sum(values, axis=0))


def load_from_flow(terms: dict[str, list[Track]], zone: tzinfo, options: DataOptions, notes: Notes) -> Track:
    """Flow times temperature rise, circuit by circuit. Circuits may share one supply or one return temperature."""
    flows, supplies, returns = (terms.get(name, []) for name in CIRCUIT)
    if not flows or len(supplies) not in (1, len(flows)) or len(returns) not in (1, len(flows)):
        raise InputError(
            f"the load from flow needs a supply_c and a return_c for each flow_l_s, or one for all, but there are "
            f"{len(flows)} of flow_l_s, {len(supplies)} of supply_c and {len(returns)} of return_c; map them with "
            "--column, as in --column 'supply_c=CH1 supply + CH2 supply'"
        )

    def load_kw(flow_l_s: Floats, supply_c: Floats, return_c: Floats) -> Floats:
        return np.where(flow_l_s <= 0, 0.0, flow_l_s * options.fluid_kj_per_l_k * (return_c - supply_c))

    circuits = [[flow, supplies[n % len(supplies)], returns[n % len(returns)]] for n, flow in enumerate(flows)]
    load = _sum([combine(each, "", load_kw) for each in circuits], "the load from flow")
    notes.understood.append(
        f"cooling_kw is flow times temperature rise times {options.fluid_kj_per_l_k:g} kJ/(L K), over "
        f"{counted(len(flows), 'circuit')}."
    )
    inputs = [track for circuit in circuits for track in circuit]
    silent = combine(inputs, "", lambda *values: np.abs(values).sum(axis=0)).values == 0
    load = settle(load, Fault(silent, "from rows where every flow and temperature is zero"), zone, options, notes)
    return screened(load, "cooling_kw", zone, options, notes)


def settle_wet_bulb(grid: dict[str, Track], zone: tzinfo, options: DataOptions, notes: Notes) -> Track | None:
    """The logged wet bulb where it is possible, and the one from humidity or dew point where it is not."""
    dry, logged = grid.get("dry_bulb_c"), grid.get("wet_bulb_c")
    if dry is None:
        return logged
    if logged is None:
        worked = _from_moisture(grid, options)
        if worked:
            notes.understood.append(f"wet_bulb_c is worked out from the dry bulb and {worked.label}.")
        return worked
    too_warm = logged.values > dry.values + WET_BULB_TOLERANCE_K
    if options.faults != "repair":
        return settle(logged, Fault(too_warm, "above the dry bulb"), zone, options, notes)
    wrong = too_warm | np.isnan(logged.values)
    return _mended(logged, dry, too_warm, _from_moisture(grid, options), zone, notes) if wrong.any() else logged


def _mended(logged: Track, dry: Track, too_warm: Bools, worked: Track | None, zone: tzinfo, notes: Notes) -> Track:
    count, cure = int(too_warm.sum()), "lowered to the dry bulb"
    mended = logged.with_values(too_warm, dry.values)
    if worked:
        is_broken = count > max(3, _BROKEN_SHARE * np.isfinite(logged.values).sum())
        rows = (too_warm | np.isnan(logged.values) | is_broken) & ~np.isnan(worked.values)
        mended = mended.with_values(rows, worked.values)
        cure = f"{'the whole column was' if is_broken else 'those were'} worked out from {worked.label}"
        if blanks := int((rows & np.isnan(logged.values)).sum()):
            notes.repairs.append(f"wet_bulb_c: {counted(blanks, 'blank step')} worked out from {worked.label}.")
    if count:
        notes.repairs.append(
            f"{logged.label}: the wet bulb is above the dry bulb in {counted(count, 'step')}, the first at "
            f"{moment(logged.start_s[too_warm.argmax()], zone)}; {cure}."
        )
    return mended


def _from_moisture(grid: dict[str, Track], options: DataOptions) -> Track | None:
    dry = grid["dry_bulb_c"]
    moisture = grid.get("humidity_pct") or grid.get("dew_point_c")
    if moisture is None:
        return None
    pressure_pa = np.full(len(dry.values), standard_pressure_pa(options.elevation_m))
    if "pressure_pa" in grid:
        pressure_pa = np.where(np.isnan(grid["pressure_pa"].values), pressure_pa, grid["pressure_pa"].values)
    if "humidity_pct" in grid:
        vapour_pa = saturation_pressure_pa(dry.values) * np.minimum(moisture.values / 100, 1)
    else:
        vapour_pa = saturation_pressure_pa(np.minimum(moisture.values, dry.values))
    values = wet_bulb_c(dry.values, vapour_pa, pressure_pa)
    return replace(moisture, values=values, made_up=dry.made_up | moisture.made_up)


def split_meter(grid: dict[str, Track], required: tuple[str, ...], zone: tzinfo, notes: Notes) -> dict[str, Track]:
    """The rest of the site from the whole meter less the plant; or, when it is asked for, the whole from its parts."""
    if "other_kw" not in grid and {"site_kw", "plant_kw"} <= grid.keys():
        other = combine([grid["site_kw"], grid["plant_kw"]], "other_kw", np.subtract)
        notes.understood.append("other_kw is site_kw less plant_kw.")
        if (below := other.values < -1e-6).any():
            notes.repairs.append(
                f"other_kw: the plant draws more than the whole meter in {counted(below.sum(), 'step')}, the first at "
                f"{moment(other.start_s[below.argmax()], zone)}; kept as read, which is right only with generation."
            )
        return {"other_kw": other}
    if "site_kw" in required and "site_kw" not in grid and {"other_kw", "plant_kw"} <= grid.keys():
        notes.understood.append("site_kw is other_kw plus plant_kw.")
        return {"site_kw": combine([grid["other_kw"], grid["plant_kw"]], "site_kw", np.add)}
    return {}
