"""Measured against predicted, as a plain SVG file with one panel for each run."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

from plant_models.arrays import Floats

WIDTH, PANEL_HEIGHT = 760, 230
LEFT, RIGHT, TOP, BOTTOM = 60, 740, 30, 185
MOST_POINTS = 700
COLOURS = ("#555555", "#d55e00", "#0072b2")


@dataclass(frozen=True)
class Panel:
    """One chart of a calibration's plot."""

    title: str
    x_label: str
    y_label: str
    x: Floats
    traces: dict[str, Floats]  # the first is measured and drawn as dots
    joined: bool = True


def svg(panels: Sequence[Panel]) -> str:
    height = PANEL_HEIGHT * len(panels)
    drawn = (
        f'<g transform="translate(0 {PANEL_HEIGHT * row})">{_panel(panel)}</g>' for row, panel in enumerate(panels)
    )
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" width="{WIDTH}" height="{height}" '
        'font-family="sans-serif" font-size="12" role="img"><title>Measured and predicted</title>'
        f'<rect width="100%" height="100%" fill="white"/>\n{"".join(drawn)}</svg>\n'
    )


def _panel(panel: Panel) -> str:
    rows = slice(None, None, math.ceil(len(panel.x) / MOST_POINTS))
    x_ticks, y_ticks = _ticks(panel.x), _ticks(np.concatenate(list(panel.traces.values())))
    across, up = (x_ticks[[0, -1]], (LEFT, RIGHT)), (y_ticks[[0, -1]], (BOTTOM, TOP))
    parts = [_text(LEFT, 20, panel.title[:100], 'font-weight="bold"')]
    for tick, y in zip(y_ticks, np.interp(y_ticks, *up), strict=True):
        parts += [f'<path d="M{LEFT} {y:.0f}H{RIGHT}" stroke="#ddd"/>', _text(LEFT - 6, y + 4, f"{tick:g}", _END)]
    for tick, x in zip(x_ticks, np.interp(x_ticks, *across), strict=True):
        parts.append(_text(x, BOTTOM + 16, f"{tick:g}", _MIDDLE))
    parts.append(_text(LEFT, BOTTOM + 32, f"{panel.y_label} against {panel.x_label}"))
    for place, ((label, values), colour) in enumerate(zip(panel.traces.items(), COLOURS, strict=False)):
        known = np.isfinite(values[rows])
        x, y = np.interp(panel.x[rows][known], *across), np.interp(values[rows][known], *up)
        parts.append(_trace(x, y, colour, joined=panel.joined and place > 0))
        parts.append(_text(RIGHT - 80 * place, BOTTOM + 32, label, f'{_END} fill="{colour}"'))
    return "\n".join(parts)


_END, _MIDDLE = 'text-anchor="end"', 'text-anchor="middle"'


def _trace(x: Floats, y: Floats, colour: str, joined: bool) -> str:
    points = [f"{a:.1f} {b:.1f}" for a, b in zip(x, y, strict=True)]
    path = f"M{'L'.join(points)}" if joined and points else "".join(f"M{point}h0" for point in points)
    return (
        f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{1.5 if joined else 3}" stroke-linecap="round"/>'
    )


def _text(x: float, y: float, words: str, style: str = "") -> str:
    printable = re.sub(r"[\x00-\x1f\ud800-\udfff]", " ", words)
    return f'<text x="{x:.0f}" y="{y:.0f}" {style}>{escape(printable)}</text>'


def _ticks(values: Floats) -> Floats:
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    rough = max(high - low, 1e-3) / 6
    power = 10.0 ** math.floor(math.log10(rough))
    step = power * next(factor for factor in (1, 2, 5, 10) if factor * power >= rough * 0.999)
    first = math.floor(low / step)
    return step * np.arange(first, max(math.ceil(high / step), first + 1) + 1, dtype=float)
