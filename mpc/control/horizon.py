"""Everything known about the steps ahead, and the planning problem made from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mpc.control.inputs import Ahead, Event, Measurement, Observation
from mpc.control.loads import forecast_loads
from mpc.control.weather import from_the_present
from mpc.forecast import Band, Forecast, LoadForecaster, Weather
from mpc.planner import regimes, surprises
from mpc.planner.problem import PeakCharge, Problem
from mpc.planner.settings import PlannerSettings
from mpc.tariff import DemandCharge, Ledger
from plant_models.arrays import Bools, Floats, Ints
from plant_models.inventory import DetailedInventory
from plant_models.plant import Plant
from plant_models.staging import locked_s

DAY_S, HOUR_S = 86400, 3600
WEATHER = ("dry_bulb_c", "wet_bulb_c", "solar_w_m2")
_FINE_STEPS = 6  # at least so many steps are searched singly; the rest by the hour

_LEAST_CHANCE = 0.05  # that a peak set now turns out to be the period's highest
_UNMEASURED_SCORE = np.array([1.5])
# Ice answers to the error summed over hours, which varies less than that of a single step, except on the rare day when
# the forecast is wrong throughout. There is a share for each regime.
_LASTING_SHARE = np.array([0.7, 0.7, 0.75, 0.85, 1.15])
_BEYOND_DESIGN = 0.35  # of an error that passes both the chillers' capacity and the highest load seen: coils saturate
_HEAVIEST_TAIL = 1.2  # times a normal one


@dataclass(frozen=True)
class Horizon:
    time_s: Ints
    step_s: Floats
    forecast: Forecast
    price_per_kwh: Floats  # with carbon, if the tariff prices it
    export_per_kwh: Floats
    demand: tuple[DemandCharge, ...]
    in_service: Bools  # (step, chiller)
    must_run: Bools
    absorption_in_service: Bools
    event_cap_kw: Floats
    warnings: tuple[str, ...]

    def energy_cost(self, index: int, other_kw: float, plant_kw: float) -> float:
        """What the plant adds to one step's energy bill. Power that would have been exported costs the export price."""
        bought_kw = max(other_kw + plant_kw, 0.0) - max(other_kw, 0.0)
        per_h = self.price_per_kwh[index] * bought_kw + self.export_per_kwh[index] * (plant_kw - bought_kw)
        return float(per_h * self.step_s[index] / HOUR_S)

    def block_starts(self, hour_phase_s: int) -> Ints:
        """The first steps, then one for each hour and each change of price, charge or event."""
        steady = np.column_stack([self.in_service, self.must_run, self.event_cap_kw, *(c.covers for c in self.demand)])
        changes = (steady[1:] != steady[:-1]).any(axis=1) | (np.diff((self.time_s - hour_phase_s) // HOUR_S) > 0)
        changes |= np.abs(np.diff(self.price_per_kwh)) > 0.1 * np.abs(self.price_per_kwh).mean()
        changes[:_FINE_STEPS] = True
        return np.flatnonzero(np.concatenate([[True], changes]))


def look_ahead(
    plant: Plant,
    forecaster: LoadForecaster,
    ledger: Ledger,
    now: Observation,
    ahead: Ahead,
    edges_s: Ints,
    last: Measurement | None,
) -> Horizon:
    time_s = edges_s[:-1]
    weather = [from_the_present(name, ahead, time_s, now, last) for name in WEATHER]
    has_just_ended = last is not None and edges_s[1] - last.time_s == 2 * (edges_s[2] - edges_s[1])
    forecast = forecast_loads(
        plant, forecaster, now, ahead, time_s, Weather(*weather), last if has_just_ended else None
    )
    quote = ledger.quote(time_s)
    added_per_kwh, warnings = added_prices(ledger, ahead, time_s)
    names = [chiller.name for chiller in plant.chillers]
    return Horizon(
        time_s,
        np.diff(edges_s).astype(float),
        forecast,
        quote.price_per_kwh + added_per_kwh,
        quote.export_prices(added_per_kwh),
        quote.demand,
        ~_during(ahead.events, "out_of_service", names, edges_s),
        _during(ahead.events, "must_run", names, edges_s),
        ~_during(ahead.events, "out_of_service", [plant.absorption.name if plant.absorption else ""], edges_s)[:, 0],
        _event_cap_kw(ahead.events, edges_s),
        (*forecast.notes, *warnings),
    )


def added_prices(ledger: Ledger, ahead: Ahead, time_s: Ints) -> tuple[Floats, list[str]]:
    """What the series of prices and of carbon add to the tariff's rate."""
    added_per_kwh, warnings = np.zeros(len(time_s)), []
    for name, weight in (("price_per_kwh", 1.0), ("carbon_kg_per_kwh", ledger.tariff.carbon_price_per_kg)):
        if weight and name in ahead.signals:
            values = _repeating_earlier_days(ahead, name, time_s)
            known = np.isfinite(values)
            if not known.all():
                warnings.append(f"{name} is unknown for part of the plan; the mean of the rest was used")
            added_per_kwh += weight * np.where(known, values, values[known].mean() if known.any() else 0.0)
    return added_per_kwh, warnings


def _repeating_earlier_days(ahead: Ahead, name: str, time_s: Ints) -> Floats:
    values = ahead.at(name, time_s)
    for days in range(1, int(time_s[-1] - time_s[0]) // DAY_S + 9):
        if not (missing := np.isnan(values)).any():
            break
        values[missing] = ahead.at(name, time_s[missing] - days * DAY_S)
    return values


def _overlaps(event: Event, edges_s: Ints) -> Bools:
    return (edges_s[:-1] < event.end_s) & (edges_s[1:] > event.start_s)


def _during(events: Sequence[Event], kind: str, names: list[str], edges_s: Ints) -> Bools:
    during = np.zeros((len(edges_s) - 1, len(names)), dtype=bool)
    for event in events:
        if event.kind == kind and event.chiller in names:
            during[:, names.index(event.chiller)] |= _overlaps(event, edges_s)
    return during


def _event_cap_kw(events: Sequence[Event], edges_s: Ints) -> Floats:
    cap_kw = np.full(len(edges_s) - 1, np.inf)
    for event in events:
        if event.kind == "demand_cap" and event.cap_kw is not None:
            cap_kw = np.where(_overlaps(event, edges_s), np.fmin(cap_kw, event.cap_kw), cap_kw)
    return cap_kw


def block_means(horizon: Horizon, starts: Ints, values: Floats) -> Floats:
    """The means over the last axis, from each start to the next."""
    weighted = np.add.reduceat(values * horizon.step_s, starts, axis=-1)
    return weighted / np.add.reduceat(horizon.step_s, starts)


def pose_problem(
    plant: Plant,
    horizon: Horizon,
    now: Observation,
    starts: Ints,
    later_peaks_kw: Mapping[str, Floats],
    settings: PlannerSettings,
) -> Problem:
    """The planning problem, in which each step runs from one of `starts` to the next."""
    forecast, step_h = horizon.forecast, np.add.reduceat(horizon.step_s, starts) / HOUR_S
    caution = settings.caution
    uncertain = caution > 0 and bool(forecast.cooling.offsets_kw.any() or forecast.other.offsets_kw.any())
    scores = regimes.SCORES * _LASTING_SHARE * caution if uncertain else np.zeros(1)
    load_kw = np.fmax(_lasting(forecast.cooling, scores), 0.0)
    design_kw = np.fmax(forecast.cooling.median_kw, max(plant.rated_kw, forecast.highest_cooling_kw))
    load_kw = block_means(horizon, starts, load_kw - (1 - _BEYOND_DESIGN) * np.fmax(load_kw - design_kw, 0.0)).T
    if starts[0]:  # a later step will have been measured by the time that it is run
        load_kw[0] = load_kw[0, regimes.MEDIAN if uncertain else 0]
    elif uncertain:  # until the next measurement, a spike counts in full
        load_kw[0] = np.fmax(forecast.cooling.at(regimes.SCORES * caution)[:, 0], now.least_cooling_kw)
    # One regime moves both loads, so the second is scaled down as far as their errors are independent.
    other_kw = block_means(horizon, starts, _lasting(forecast.other, scores * (1 + forecast.correlation) / 2)).T
    # Unmeasured, the rest of the site would pass a cap half the time, and each pass would lift the next cap.
    other_kw += forecast.other.at(_UNMEASURED_SCORE)[0, 0] - forecast.other.median_kw[0]
    condenser_c = plant.condenser.entering_c(forecast.weather.wet_bulb_c, forecast.weather.dry_bulb_c)
    resting_s = [0.0 if state.on else locked_s(c, state) for c, state in zip(plant.chillers, now.chillers, strict=True)]
    rested = (horizon.time_s[starts] - now.time_s)[:, None] >= resting_s
    most_kw = highest_site_kw(plant, other_kw)
    problem = Problem(
        plant,
        step_h,
        load_kw,
        other_kw,
        block_means(horizon, starts, condenser_c),
        block_means(horizon, starts, horizon.price_per_kwh),
        now.soc,
        now.chillers,
        now.charging,
        tuple(
            peak_charge(charge, starts, most_kw, later_peaks_kw.get(charge.key))
            for charge in horizon.demand
            if charge.covers[starts].any()
        ),
        horizon.in_service[starts],
        horizon.must_run[starts] & rested,
        horizon.event_cap_kw[starts],
        regimes.transitions(step_h, forecast.persistence_per_hour) if uncertain else np.ones((len(starts), 1, 1)),
        regimes.MEDIAN if uncertain else 0,
        DetailedInventory.longest_step_h if plant.store.model else float(horizon.step_s.max()) / HOUR_S,
        now.mode,
        settings.mode_change_cost,
        block_means(horizon, starts, horizon.export_per_kwh),
        block_means(horizon, starts, forecast.weather.wet_bulb_c) if plant.condenser.tower else None,
    )
    if uncertain and problem.peaks:
        return replace(problem, holding_value_per_kwh=caution * surprises.holding_value_per_kwh(problem))
    return problem


def _lasting(band: Band, scores: Floats) -> Floats:
    """The load at each score, with its tail held near a normal one: the rarest errors are spikes, and do not last."""
    loads_kw = band.at(np.append(scores, 1.0))
    most_kw = band.median_kw + _HEAVIEST_TAIL * np.fmax(scores, 0.0)[:, None] * (loads_kw[-1] - band.median_kw)
    return np.asarray(np.fmin(loads_kw[:-1], most_kw))


def highest_site_kw(plant: Plant, other_kw: Floats) -> float:
    chillers_kw = sum(2 * chiller.capacity_kw / chiller.cop + chiller.auxiliary_kw for chiller in plant.chillers)
    return float(other_kw.max() + chillers_kw + plant.loop.pump_kw + plant.ice.pump_kw)


def peak_charge(charge: DemandCharge, starts: Ints, most_kw: float, later_kw: Floats | None) -> PeakCharge:
    """The cost of a peak: what it adds to the one that the rest of the period sets, of which `later_kw` are samples."""
    points_kw = charge.curve[0] if later_kw is None else np.concatenate([charge.curve[0], later_kw])
    levels_kw = np.unique(np.fmax(np.append(points_kw, [0.0, most_kw, charge.billed_kw + 1]), charge.billed_kw))
    cost = charge.cost(levels_kw)
    slopes = (cost[1:] - cost[:-1]) / np.fmax(levels_kw[1:] - levels_kw[:-1], 1e-6)
    rate_per_kw = float(slopes[levels_kw[:-1] < max(most_kw, levels_kw[1])].max())
    if later_kw is not None:
        expected = np.fmax(cost[:, None], charge.cost(later_kw)).sum(axis=1) / len(later_kw)
        least = _LEAST_CHANCE if len(later_kw) > 1 else 0.002
        cost = (1 - least) * expected + least * cost
    return PeakCharge(charge.key, charge.covers[starts], levels_kw, cost - cost[0], rate_per_kw)
