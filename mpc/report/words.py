"""Figures and names as a reader sees them, on a page or on the terminal."""

from collections.abc import Mapping, Sequence
from datetime import datetime, time, timedelta
from typing import Any

from mpc.report.units import Units

_TITLES = {
    "mpc": "Predictive control",
    "store-priority": "Store priority",
    "chiller-priority": "Chiller priority",
    "demand-limit": "Demand limiting",
    "best-rule": "Best tuned rule",
    "no-storage": "No storage",
}
_VARIED = {
    "capacity": ("Chillers' capacity", "lower", "higher"),
    "efficiency": ("Chillers' efficiency", "lower", "higher"),
    "store": ("Store", "smaller", "larger"),
}


def title(strategy: str) -> str:
    return _TITLES[strategy]


def number(value: float | None, decimals: int = 0) -> str:
    return "n/a" if value is None else f"{value:z,.{decimals}f}"


def period(record: Mapping[str, Any]) -> str:
    """From a record's `start` and exclusive `end`. Whole days are named by the first and the last."""
    start, end = (datetime.fromisoformat(record[key]) for key in ("start", "end"))
    if start.time() == end.time() == time():
        last = end - timedelta(days=1)
        return _day(start) if last.date() == start.date() else f"{_day(start)} to {_day(last)}"
    return f"{_day(start)} {start:%H:%M} to {_day(end)} {end:%H:%M}"


def units_of(record: Mapping[str, Any]) -> Units:
    """Those in which a replay's summary, or a study's comparison, is shown."""
    return Units(record["units"] == "US")


def unmet_amount(run: Mapping[str, Any], summary: Mapping[str, Any]) -> str:
    units = units_of(summary)
    amount = float(units.in_stored(run["unmet_kwh"]))
    return f"{number(amount, 0 if amount >= 10 else 1)} {units.stored_unit}"


def yardstick(summary: Mapping[str, Any]) -> str:
    """What the headline's saving is measured against, as the end of a sentence."""
    name = summary["headline"]["yardstick"]
    rule = summary["strategies"][name]["rule"]
    if rule is None:
        return title(name).lower()
    return title(rule["name"]).lower() + (", tuned in hindsight on these loads" if rule["tuned"] else "")


def rule_settings(rule: Mapping[str, Any]) -> str:
    """A rule's settings as a sentence."""
    settings = rule["settings"]
    parts = [f"makes ice {_hours(settings, 'charge_hours', 'cheap')}"]
    if rule["name"] == "store-priority":
        parts.append(f"melts it {_hours(settings, 'melt_hours', 'dear')}")
    if rule["name"] == "demand-limit":
        limits = {"demand_limit_kw": "at all hours", "on_peak_demand_limit_kw": _hours(settings, "melt_hours", "dear")}
        held = [f"{number(settings[key])} kW {when}" for key, when in limits.items() if key in settings]
        parts.append(f"holds the site to {' and to '.join(held)}" if held else "gains nothing from a limit")
    return f"{title(rule['name'])} {', and '.join(parts)}."


def _hours(settings: Mapping[str, Any], key: str, tariff_hours: str) -> str:
    usual = _window(settings[key]) if key in settings else f"in the tariff's {tariff_hours} hours"
    days_off = settings.get(f"weekend_{key}")
    return f"{usual} ({_window(days_off)} on weekends and holidays)" if days_off else usual


def _window(hours: Sequence[float]) -> str:
    if hours[0] == hours[1] or hours[1] - hours[0] == 24:
        return "at no hour" if hours[0] == hours[1] else "at any hour"
    begin, end = ("{:02d}:{:02d}".format(*divmod(round(60 * hour), 60)) for hour in hours)
    return f"from {begin} to {end}"


def plant_variant(case: Mapping[str, Any]) -> str:
    """One case of a summary's `sensitivity`, such as "Store 10% smaller"."""
    subject, less, more = _VARIED[case["input"]]
    return f"{subject} {abs(case['scale'] - 1):.0%} {less if case['scale'] < 1 else more}"


def sensitivity_lines(summary: Mapping[str, Any]) -> list[str]:
    """The range of the saving over the plants that are 10% off, and those on which there is none."""
    if not (found := summary["sensitivity"]):
        return []
    amounts = [case["amount"] for case in found["cases"] if case["amount"] is not None and case["meets_load"]]
    lines = [
        f"{plant_variant(case)}: {'no rule meets' if case['meets_load'] else 'the plant does not meet'} the load."
        for case in found["cases"]
        if case["amount"] is None or not case["meets_load"]
    ]
    if not amounts:
        return lines
    amounts.append(summary["headline"]["amount"])
    span = f"{number(min(amounts))} to {number(max(amounts))} {summary['currency']}".strip()
    how = " (estimated)" if found["method"] == "estimate" else ""
    return [f"If capacity, efficiency or the store is 10% off, the saving lies from {span}{how}.", *lines]


def payback(size: Mapping[str, Any]) -> str:
    if not size["meets_load"]:
        return "too small"
    if size["payback_years"] is None:
        return "n/a" if size["capital_cost"] is None else "never"
    return number(size["payback_years"], 1) if size["payback_years"] else "at once"


def option_lines(options: Mapping[str, Any]) -> list[str]:
    """What a replay's options assumed."""
    known = "has been given the loads in advance, which no real controller has"
    learnt = "forecasts loads from earlier data only"
    error_k = options["weather_error_k"]
    has_forecast, error = options.get("weather_forecast"), f" with an added error of {error_k:g} K" if error_k else ""
    weather = (
        f"the weather forecast that was given{error}"
        if has_forecast
        else f"any weather in the data{error or ' exactly'}"
    )
    lines = [
        f"The store starts {options['start_soc']:.0%} full.",
        f"The predictive controller {known if options['forecast'] == 'perfect' else learnt}. It knows prices ahead,"
        f" and {weather}.",
        options["late_measurements"] and "It learns each load only once its step has ended.",
        options["sensor_noise"] and f"Its measurements carry {100 * options['sensor_noise']:g}% noise.",
        (error_k or options["sensor_noise"]) and f"Those errors were drawn with seed {options['seed']}.",
        options["plant_model"] == "detailed" and "The simulated store is the plant file's tank model, if it has one.",
        options["true_store_scale"] != 1
        and f"The simulated store is {options['true_store_scale']:g} times the size that the plant file gives.",
        options["true_cop_scale"] != 1
        and f"The simulated chillers have {options['true_cop_scale']:g} times the COP that the plant file gives.",
        options["true_capacity_scale"] != 1
        and f"The simulated chillers have {options['true_capacity_scale']:g} times the capacity in the plant file.",
    ]
    return [line for line in lines if line]


def _day(when: datetime) -> str:
    return f"{when.day} {when:%b %Y}"
