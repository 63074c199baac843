"""A bill as plain text."""

import textwrap
from collections.abc import Iterator

from mpc.tariff.bill.calculator import Bill, BillLine, MonthBill

_WIDTH = 110


def statement(bill: Bill) -> str:
    name_width = max([20, *(len(line.name) for month in bill.months for line in month.lines)])
    title = bill.tariff + (f", in {bill.currency}" if bill.currency else "")
    blocks = [[title], *(_itemised(month, name_width) for month in bill.months), _summary(bill)]
    if bill.notes:
        blocks.append(["Notes", *(row for note in bill.notes for row in _bullet(note))])
    return "\n\n".join("\n".join(map(_printable, block)) for block in blocks)


def _itemised(month: MonthBill, name_width: int) -> Iterator[str]:
    span = "" if month.is_whole else f" (only {month.start:%Y-%m-%d %H:%M} to {month.end:%Y-%m-%d %H:%M})"
    yield f"{month.label}{span}: {month.kwh:,.0f} kWh, peak {month.peak_kw:,.1f} kW"
    for line in month.lines:
        yield f"  {line.name:<{name_width}} {_working(line)} {line.amount:>14,.2f}  {line.detail}".rstrip()
    yield f"  {'Total':<{name_width + 34}} {month.total:>14,.2f}"


def _working(line: BillLine) -> str:
    return f"{line.quantity:>13,.1f} {line.unit:<5} at {line.rate:>10,.7g}"


def _summary(bill: Bill) -> Iterator[str]:
    yield f"{'Period':<12}" + "".join(f" {heading:>16}" for heading in ("Energy", "Demand", "Fixed", "Total"))
    rows: list[tuple[str, MonthBill | Bill]] = [*((month.label, month) for month in bill.months), ("All", bill)]
    for label, part in rows:
        amounts = (part.energy, part.demand, part.fixed, part.total)
        yield f"{label:<12}" + "".join(f" {amount:>16,.2f}" for amount in amounts)


def _bullet(note: str) -> list[str]:
    return textwrap.wrap(note, _WIDTH, initial_indent="  - ", subsequent_indent="    ")


def _printable(text: str) -> str:
    """The text without terminal controls, which a name in a user's file could hold."""
    return "".join(character if character.isprintable() else " " for character in text)
