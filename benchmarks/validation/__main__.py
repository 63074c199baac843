"""Writes docs/validation.md and its plots: `python -m benchmarks.validation`."""

import argparse
import sys
from pathlib import Path

from benchmarks.validation import absorption, chillers, external_melt, fafco, internal_melt, measured

ROOT = Path(__file__).resolve().parents[2]
SECTIONS = (measured, internal_melt, fafco, external_melt, chillers, absorption)

INTRODUCTION = """# Validation

This page shows how well each equipment model agrees with measurements, with its source, or with its own detailed form.
`python -m benchmarks.validation` writes it in a few minutes, from other people's data in `../shared`.
[Tank and chiller models](models.md) describes the models, and [the plant file's page](plant.md) compares the cooling
tower and imported curves with EnergyPlus.
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared", help="the reference data")
    parser.add_argument("--docs", type=Path, default=ROOT / "docs", help="where to write")
    arguments = parser.parse_args()
    if not (arguments.shared / "tanks").is_dir():
        parser.error(f"{arguments.shared} does not hold the reference data")
    parts = [INTRODUCTION]
    for module in SECTIONS:
        print(module.__name__, file=sys.stderr)
        parts.append(module.section(arguments.shared, arguments.docs / "images"))
    page = "\n\n".join(part.strip() for part in parts) + "\n"
    (arguments.docs / "validation.md").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
