"""The pieces of which each section of docs/validation.md is made."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [headers, ["---"] * len(headers), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def panels(rows: int, columns: int):
    figure = Figure(figsize=(3.3 * columns, 2.6 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def picture(figure: Figure, images: Path, name: str, description: str) -> str:
    for axes in figure.axes:
        axes.grid(alpha=0.3)
        axes.title.set_fontsize(10)
    images.mkdir(parents=True, exist_ok=True)
    figure.savefig(images / f"validation-{name}.png", dpi=80, metadata={"Software": None})
    return f"![{description}](images/validation-{name}.png)"
