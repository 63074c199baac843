"""The dates that a tariff names: when billing periods start, and which days are holidays."""

from calendar import monthrange
from dataclasses import dataclass
from datetime import date
from functools import lru_cache


def period_number(year: int, month: int) -> int:
    """The number of the billing period that starts in this month. Neighbours differ by one."""
    return year * 12 + month - 1


@dataclass(frozen=True)
class BillingCycle:
    """The days on which billing periods start."""

    day: int = 1  # of the month; a month that is too short uses its last day
    read_dates: tuple[date, ...] = ()  # each replaces `day` in its own month

    def first_day(self, period: int) -> date:
        year, month = period // 12, period % 12 + 1
        usual = date(year, month, min(self.day, monthrange(year, month)[1]))
        return next((read for read in self.read_dates if (read.year, read.month) == (year, month)), usual)

    def period_of(self, day: date) -> int:
        period = period_number(day.year, day.month)
        return period if day >= self.first_day(period) else period - 1

    def days(self, period: int) -> int:
        return (self.first_day(period + 1) - self.first_day(period)).days

    def month(self, period: int) -> int:
        """The month, 1 to 12, that a ratchet takes the period for. It goes by the usual day, so each occurs yearly."""
        return (period + (self.day > 16)) % 12 + 1

    def label(self, period: int) -> str:
        first = self.first_day(period)
        return f"{first:%Y-%m}" if self == BillingCycle() else first.isoformat()


@dataclass(frozen=True)
class Holidays:
    """The days that are billed as holidays."""

    country: str | None = None
    subdivision: str | None = None
    only: tuple[str, ...] = ()  # how the names to keep begin; empty keeps all
    dates: frozenset[date] = frozenset()

    def in_year(self, year: int) -> frozenset[date]:
        if self.country is None:
            return self.dates
        public = public_holidays(self.country, self.subdivision, year)
        return self.dates | {day for day, name in public.items() if self._keeps(name)}

    def _keeps(self, name: str) -> bool:
        return not self.only or any(is_called(name, start) for start in self.only)


def is_called(names: str, start: str) -> bool:
    """Whether a name begins so. "Independence Day" must not match "Juneteenth National Independence Day"."""
    return any(name.startswith(start.casefold()) for name in names.casefold().split("; "))


@lru_cache(maxsize=64)
def public_holidays(country: str, subdivision: str | None, year: int) -> dict[date, str]:
    import holidays  # slow to import, and most tariffs name no country

    # Without a language the names would follow the host's locale.
    return dict(holidays.country_holidays(country, subdiv=subdivision, years=year, language="en_US"))
