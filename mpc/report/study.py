"""A study's report.html."""

from typing import Any

from mpc.report import words
from mpc.report.page import render
from mpc.report.units import Units


def study_page(comparison: dict[str, Any]) -> str:
    sections = [*comparison["portfolios"], *comparison["cases"]]
    units = words.units_of(comparison)
    plots = [{"currency": section["currency"], "curves": _curves(section["sizes"], units)} for section in sections]
    return render(
        "study.html",
        study=comparison,
        sections=sections,
        units=units,
        assumptions=words.option_lines(comparison["options"]),
        plot_data={"priced": comparison["costs"] is not None, "plots": plots},
    )


def _curves(sizes: list[dict[str, Any]], units: Units) -> list[dict[str, Any]]:
    """A curve over store sizes for each strategy and chiller size; over chiller sizes if the store has only one."""
    by_store = len({size["store_scale"] for size in sizes}) > 1
    several_chillers = len({size["chiller_scale"] for size in sizes}) > 1
    key, axis, convert = (
        ("chillers_kw", f"Chillers, {units.cooling_unit}", units.in_cooling)
        if several_chillers and not by_store
        else ("store_kwh", f"Store, {units.stored_unit}", units.in_stored)
    )
    curves: dict[str, list[dict[str, Any]]] = {}
    for size in sizes:
        chillers = f", {units.cooling(size['chillers_kw'])} of chillers" if by_store and several_chillers else ""
        curves.setdefault(words.title(size["strategy"]) + chillers, []).append(size)
    figures = ("yearly_saving", "payback_years", "meets_load")
    return [
        {"name": name, "axis": axis, "sizes": [convert(size[key]) for size in along]}
        | {figure: [size[figure] for size in along] for figure in figures}
        for name, along in curves.items()
    ]
