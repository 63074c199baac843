"""The absorption section of docs/validation.md."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.validation.absorption_reduced import SYSTEM, Agreement, compare
from benchmarks.validation.absorption_report import (
    HOUSE_MJ_K,
    City,
    Day,
    map_errors,
    read_cities,
    simulate_day,
)
from benchmarks.validation.page import table


def section(shared: Path, images: Path) -> str:
    cities = read_cities(shared)
    images.mkdir(parents=True, exist_ok=True)
    parts = [_INTRODUCTION, _map_part(cities, images), _days_part(cities, images), _reduced_part(cities, images)]
    return "\n\n".join(parts) + "\n"


_INTRODUCTION = """## Absorption chiller and solar heat

The reference is Löf, Westhoff and Karaki, DOE/CS/30569-30 (1984), and nothing was fitted here. Its Tables 8-1 to 8-4
are themselves simulated, from a map of one measured 10.55 kW machine. Agreement therefore shows that our model is the
report's, and not that it matches another machine. Start-up, spin-down, fan cycling, part load and scaling to other
sizes have not been checked against measurements."""


def _map_part(cities: list[City], images: Path) -> str:
    cooling, heat = np.abs(np.hstack([map_errors(city) for city in cities]))
    return f"""In the report's {len(cooling)} running hours, the steady map (Eqs. 7-1 and 7-2) gives the capacity \
within {cooling.max():.1%} and the heat input within {heat.max():.1%}.

{_save(_map_figure(cities), images, "map", "Error of the steady map")}"""


def _days_part(cities: list[City], images: Path) -> str:
    called = [simulate_day(city) for city in cities]
    tilted = [simulate_day(city, from_horizontal=True) for city in cities]
    closed = [simulate_day(city, own_thermostat=True) for city in cities]
    rows = [
        [city.name, *("{:+.1%}, {:+.1%}".format(*day.errors(city)) for day in days)]
        for city, *days in zip(cities, called, tilted, closed, strict=True)
    ]
    return f"""The table gives the errors in a day's collected heat and cooling, from a 75 C tank. Case A runs in the \
report's hours,
with its sunshine on the collectors. Case B has pvlib transpose the horizontal sunshine. Case C runs on a thermostat
in the report's house. {_closing_rooms(cities, closed)}

{table(["City", "A", "B", "C"], rows)}

{_save(_days_figure(cities, called), images, "days", "Case A by the hour")}"""


def _closing_rooms(cities: list[City], days: list[Day]) -> str:
    city, day = max(zip(cities, days, strict=True), key=lambda pair: abs(pair[1].errors(pair[0])[1]))
    share_per_k = HOUSE_MJ_K / (1 - city.latent_share) / city.cooling_mj.sum()
    return (
        f"Its cooling depends on how warm the room ends the day. In {city.name} it ends\n"
        f"{abs(city.closing_room_c - day.closing_room_c):.1f} K from the report's, and 1 K is {share_per_k:.0%} of the "
        "day's cooling."
    )


def _reduced_part(cities: list[City], images: Path) -> str:
    agreements = [compare(city) for city in cities]
    cooling_error = max(abs(each.cooling_error) for each in agreements)
    return f"""The planner uses a simpler model. When the detailed model follows its 48-hour plan for a \
{SYSTEM.capacity_kw:.0f} kW machine in each
city, the cooling differs by at most {cooling_error:.1%} and the hot tank by \
{max(each.worst_tank_k for each in agreements):.2f} K.

{_save(_reduced_figure(cities[1], agreements[1]), images, "reduced", "A plan and its simulation")}"""


def _save(figure: Figure, images: Path, name: str, caption: str) -> str:
    file_name = f"validation-absorption-{name}.png"
    figure.savefig(images / file_name, dpi=72)
    return f"![{caption}](images/{file_name})"


def _map_figure(cities: list[City]) -> Figure:
    figure = Figure(figsize=(8, 2.8), layout="constrained")
    for index, (axes, title) in enumerate(zip(figure.subplots(1, 2), ("Capacity", "Heat input"), strict=True)):
        for city in cities:
            axes.plot(city.generator_c[city.cooling_mj > 0], 100 * map_errors(city)[index], "o", label=city.name)
        axes.set(title=title, xlabel="Generator inlet, C", ylabel="Error, %", ylim=(-3, 3))
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
    return figure


def _days_figure(cities: list[City], days: list[Day]) -> Figure:
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    heat_row, tank_row = figure.subplots(2, len(cities), sharex=True, sharey="row")
    for city, day, heat, tank in zip(cities, days, heat_row, tank_row, strict=True):
        for axes, name, label, colour in (
            (heat, "collected_mj", "Collected", "C1"),
            (heat, "cooling_mj", "Cooling", "C0"),
            (tank, "hot_tank_c", "Hot tank", "C3"),
        ):
            axes.plot(getattr(day, name), color=colour, label=label)
            axes.plot(getattr(city, name), ".", color=colour)
        heat.set_title(city.name)
        tank.set_xlabel("Solar hour")
    heat_row[0].set_ylabel("MJ in the hour")
    tank_row[0].set_ylabel("Hot tank, C")
    figure.legend(*heat_row[0].get_legend_handles_labels(), loc="outside right center")
    figure.suptitle("Lines: this model. Dots: the report.")
    return figure


def _reduced_figure(city: City, agreement: Agreement) -> Figure:
    figure = Figure(figsize=(8, 4), layout="constrained")
    cooling, tank = figure.subplots(2, 1, sharex=True)
    for axes, name, style in ((cooling, "cooling_kw", "steps-pre"), (tank, "hot_tank_c", "default")):
        axes.plot(agreement.hours, getattr(agreement, name), drawstyle=style, label="Detailed")
        axes.plot(agreement.hours, getattr(agreement.planned, name), "--", drawstyle=style, label="Planned")
        shading = {"step": "pre", "color": "0.92", "transform": axes.get_xaxis_transform()}
        axes.fill_between(agreement.hours, agreement.dear, label="Dear hours", **shading)
    cooling.set(title=city.name, ylabel="Cooling, kW")
    tank.set(xlabel="Hour", ylabel="Hot tank, C")
    tank.legend(loc="upper left")
    return figure
