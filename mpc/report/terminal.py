"""Results as plain text. Tables go to standard output, and warnings to standard error."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from rich.cells import cell_len

from mpc.report.units import Units
from mpc.report.words import number, payback, period, rule_settings, sensitivity_lines, units_of, yardstick

_GENERATED = "The loads and weather are generated, not measured."


def warn(message: str) -> None:
    print(*map(printable, message.splitlines()), sep="\n", file=sys.stderr)


def print_lines(lines: Iterable[str]) -> None:
    text = "\n".join(map(printable, lines))
    encoding = sys.stdout.encoding or "utf-8"  # a Windows pipe cannot carry every name
    print(text.encode(encoding, "replace").decode(encoding))


def printable(text: str) -> str:
    """Names come from users' files, and must not act as terminal controls."""
    return "".join(character if character.isprintable() else " " for character in text)


def columns(rows: Sequence[Sequence[str]], left: int = 1) -> list[str]:
    """Aligned lines: the first `left` columns to the left, and the rest to the right."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def padded(k: int, cell: str) -> str:
        space = " " * (widths[k] - cell_len(cell))
        return cell + space if k < left else space + cell

    return ["  " + "  ".join(padded(k, cell) for k, cell in enumerate(row)).rstrip() for row in rows]


def print_replay(summary: dict[str, Any], out: Path) -> None:
    for warning in dict.fromkeys(w for run in summary["strategies"].values() for w in run["warnings"]):
        warn(f"warning: {warning}")
    for note in summary["notes"]:
        warn(f"note: {note}")
    money = f", in {summary['currency']}" if summary["currency"] else ""
    heading = ["Strategy", "Site bill", "Plant cost", "Peak kW", "Unmet", "Starts/day", "Mode changes/day"]
    rows = [_strategy_row(name, run) for name, run in summary["strategies"].items()]
    print_lines(
        [
            f"{summary['site']}, {period(summary)}{money}",
            *[_GENERATED] * summary["generated"],
            "",
            *columns([heading, *rows]),
            "",
            *dict.fromkeys(rule_settings(run["rule"]) for run in summary["strategies"].values() if run["rule"]),
            *_headline(summary),
            *sensitivity_lines(summary),
            *(f"Caution: {caution}" for caution in summary["cautions"]),
            f"Report: {out / 'report.html'}",
        ]
    )


def print_study(comparison: dict[str, Any], out: Path) -> None:
    lines = [comparison["name"], *[_GENERATED] * comparison["generated"]]
    units = units_of(comparison)
    sizes = f"Chillers {units.cooling_unit}", f"Store {units.stored_unit}"
    heading = ["Strategy", *sizes, "Saving a year", "Payback years", f"Unmet {units.stored_unit}"]
    for case in [*comparison["cases"], *comparison["portfolios"]]:
        money = f", in {case['currency']}" if case["currency"] else ""
        lines += ["", f"{case.get('building', 'All buildings')}, {case['tariff']}{money}, against no storage"]
        lines += columns([heading, *(_size_row(size, units) for size in case["sizes"])])
        if "periods_per_year" in case:
            lines.append(f"A year's saving is taken as {case['periods_per_year']:.3g} times that of {period(case)}.")
        lines += [f"Caution: {caution}" for caution in case.get("cautions", ())]
    lines += [f"Failed: {failure}" for failure in comparison["failed"]]
    print_lines([*lines, "", f"Report: {out / 'report.html'}"])


def _strategy_row(name: str, run: dict[str, Any]) -> list[str]:
    figures = map(number, (run["bill"]["total"], run["plant_cost"], run["site_peak_kw"]))
    return [
        name,
        *figures,
        f"{run['unmet_percent']:.2f}%",
        *(number(run[key], 1) for key in ("starts_per_day", "mode_changes_per_day")),
    ]


def _size_row(size: dict[str, Any], units: Units) -> list[str]:
    chillers = number(float(units.in_cooling(size["chillers_kw"])))
    store, unmet = (number(float(units.in_stored(size[key]))) for key in ("store_kwh", "unmet_kwh"))
    return [size["strategy"], chillers, store, number(size["yearly_saving"]), payback(size), unmet]


def _headline(summary: dict[str, Any]) -> list[str]:
    if (saved := summary["headline"]) is None:
        return []
    amount = f"{number(abs(saved['amount']))} {summary['currency']}".strip()
    share = "" if saved["percent"] is None else f" ({abs(saved['percent']):.1f}% of the plant's cost)"
    direction = "less" if saved["amount"] >= 0 else "more"
    return [f"Predictive control costs {amount} {direction}{share} than {yardstick(summary)}."]
