"""The peaks that the rest of each billing period is likely to set, beyond the plan's horizon."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from mpc.control.horizon import DAY_S, HOUR_S, WEATHER, Horizon, added_prices, highest_site_kw, peak_charge
from mpc.control.inputs import Ahead
from mpc.forecast import LoadForecaster, Scenario, Weather
from mpc.forecast.series_math import fading_mean
from mpc.planner.problem import Problem, rated_kwh_per_kwh
from mpc.planner.scenario_peaks import exact_peaks_kw, rough_peaks_kw
from mpc.tariff import Ledger, Quote
from plant_models.arrays import Floats, Ints
from plant_models.plant import Plant

WEATHER_DAYS = 7  # a weather forecast further ahead is not believed
_DRAWN, _SOLVED = 15, 5  # scenarios; those solved are spread evenly from the mildest to the hardest
_STORE_SMOOTHS_H = 4.0
# Real peaks stray further than scenarios do. The added error is a multiple of the scenarios' standard deviation, a
# share of the plant's highest power and a share of the peak, in quadrature, fitted on the fleet's tuning half.
_SPREAD_ERROR, _PLANT_ERROR, _PEAK_ERROR = 2.0, 0.09, 0.01
_BELOW_BILLED = 0.3  # of the plant's highest power
_ERROR_SCORES = ndtri((np.arange(7) + 0.5) / 7)
_LONGEST_DAYS = 62
_START_SOC = 0.9


def estimate_later_peaks(
    plant: Plant, forecaster: LoadForecaster, ledger: Ledger, ahead: Ahead, horizon: Horizon, from_s: int
) -> dict[str, Floats]:
    """Equally likely samples, for each demand charge, of the peak that the best running from `from_s` on would set."""
    now_s = int(horizon.time_s[0])
    ends_s = sorted({ledger.period_end_s(at_s) for at_s in (now_s, int(horizon.time_s[-1]) + DAY_S)})
    time_s = np.arange(from_s, min(ends_s[-1], from_s + _LONGEST_DAYS * DAY_S), HOUR_S)
    if not len(time_s) or not ledger.quote(time_s).demand:
        return {}
    believed = time_s < now_s + WEATHER_DAYS * DAY_S
    weather = Weather(*(np.where(believed, ahead.at(name, time_s), np.nan) for name in WEATHER))
    scenarios = forecaster.scenarios(time_s, weather, _DRAWN)
    depression_k = float(np.mean(horizon.forecast.weather.dry_bulb_c - horizon.forecast.weather.wet_bulb_c))
    samples_kw: dict[str, Floats] = {}
    for hours in np.split(np.arange(len(time_s)), np.searchsorted(time_s, ends_s[:-1])):
        if len(hours) and (quote := ledger.quote(time_s[hours])).demand:
            added_per_kwh = added_prices(ledger, ahead, time_s[hours])[0]
            chosen = _spread_evenly(plant, scenarios, hours, quote)
            problems = [_problem(plant, scenario, hours, quote, added_per_kwh, depression_k) for scenario in chosen]
            peaks_kw = exact_peaks_kw(problems[0])[None] if len(problems) == 1 else _doubtful_peaks_kw(problems)
            samples_kw |= {charge.key: column for charge, column in zip(quote.demand, peaks_kw.T, strict=True)}
    return samples_kw


def _spread_evenly(plant: Plant, scenarios: list[Scenario], hours: Ints, quote: Quote) -> list[Scenario]:
    """A few scenarios at even ranks of a rough demand bill, which stand for them all."""
    if len(scenarios) <= _SOLVED:
        return scenarios
    cooling_kw = fading_mean(np.array([scenario.cooling_kw[hours] for scenario in scenarios]), _STORE_SMOOTHS_H)
    site_kw = np.array([scenario.other_kw[hours] for scenario in scenarios]) + cooling_kw * rated_kwh_per_kwh(plant)
    bills = np.sum([charge.curve.last_slope * site_kw[:, charge.covers].max(axis=1) for charge in quote.demand], axis=0)
    ranks = ((np.arange(_SOLVED) + 0.5) * len(scenarios) / _SOLVED).astype(int)
    return [scenarios[index] for index in np.argsort(bills, kind="stable")[ranks]]


def _doubtful_peaks_kw(problems: list[Problem]) -> Floats:
    """Each scenario's peaks, spread by the error that all scenarios share. A row is a sample."""
    plant_kw = np.mean([each.load_kw.max() for each in problems]) * rated_kwh_per_kwh(problems[0].plant)
    # The search stops at the peak already billed. That is lowered, or the error would lift mild scenarios above it.
    lowered = [
        replace(each, peaks=tuple(replace(p, levels_kw=p.levels_kw - _BELOW_BILLED * plant_kw) for p in each.peaks))
        for each in problems
    ]
    peaks_kw = rough_peaks_kw(lowered)
    least_kw = np.hypot(_PLANT_ERROR * plant_kw, _PEAK_ERROR * peaks_kw.mean(axis=0))
    error_kw = np.hypot(_SPREAD_ERROR * peaks_kw.std(axis=0, ddof=1), least_kw)
    return np.concatenate([peaks_kw + score * error_kw for score in _ERROR_SCORES])


def _problem(
    plant: Plant, scenario: Scenario, hours: Ints, quote: Quote, added_per_kwh: Floats, depression_k: float
) -> Problem:
    # Expecting too high a peak costs far more than too low a one, so the absorption machine is taken at its best.
    load_kw = np.fmax(scenario.cooling_kw[hours] - (plant.absorption.capacity_kw if plant.absorption else 0.0), 0.0)
    other_kw, wet_bulb_c = scenario.other_kw[hours], scenario.wet_bulb_c[hours]
    most_kw, every = highest_site_kw(plant, other_kw), np.arange(len(hours))
    peaks = tuple(peak_charge(charge, every, most_kw, None) for charge in quote.demand)
    condenser_c = plant.condenser.entering_c(wet_bulb_c, wet_bulb_c + depression_k)
    price_per_kwh = quote.price_per_kwh + added_per_kwh
    problem = Problem.certain(
        plant, np.ones(len(hours)), load_kw, other_kw, condenser_c, price_per_kwh, _START_SOC, peaks
    )
    return replace(problem, export_per_kwh=quote.export_prices(added_per_kwh))
