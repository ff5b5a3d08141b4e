"""Money in the manager's words. A price is always labelled CPM or CPV, as the two differ 1,000-fold."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import cache
from zoneinfo import ZoneInfo

from babel.numbers import get_currency_precision, get_currency_symbol

from campaigns.money import PER_MILLE

Number = Decimal | float

_ALL = 0.998  # a projection is no more exact than this


@cache
def currency_sign(currency: str) -> str:
    sign = get_currency_symbol(currency, "en_US")
    return f"{sign}\N{NO-BREAK SPACE}" if sign.isalpha() else sign


def amount(value: Number, currency: str) -> str:
    """Money as text, to the currency's smallest unit."""
    exact = to_currency(Decimal(str(value)), currency)
    return f"{'-' if exact < 0 else ''}{currency_sign(currency)}{exact.copy_abs():,f}"


def to_currency(value: Number, currency: str) -> Decimal:
    return Decimal(f"{value:.{get_currency_precision(currency)}f}")


def precise(value: Number, currency: str) -> str:
    """A price or a rate as text, with more places than `amount` where that would leave under three digits."""
    exact = Decimal(str(value))
    usual = get_currency_precision(currency)
    whole, _, fraction = f"{abs(exact):,.{max(usual, 2 - exact.adjusted() if exact else 0)}f}".partition(".")
    fraction = fraction.rstrip("0").ljust(usual, "0")
    return f"{'-' if exact < 0 else ''}{currency_sign(currency)}{whole}{'.' if fraction else ''}{fraction}"


def part_of(spend: Number, budget: Number, currency: str) -> str:
    whole = amount(budget, currency)
    if float(spend) > float(budget) / _ALL:
        return f"about {amount(spend, currency)}, more than its {whole}"
    if float(spend) >= _ALL * float(budget):
        return f"all of its {whole}"
    return f"about {amount(spend, currency)} of its {whole}"


def price_unit(objective: str) -> str:
    return "CPM" if objective == "awareness" else "CPV"


def price_scale(objective: str) -> int:
    """The factor from money per conversion to the price that a manager reads."""
    return PER_MILLE if objective == "awareness" else 1


def price(per_conversion: Number, objective: str, currency: str) -> str:
    return f"{precise(per_conversion * price_scale(objective), currency)} {price_unit(objective)}"


def conversion_noun(objective: str) -> str:
    return "impressions" if objective == "awareness" else "views"


def moment(at: datetime, zone: ZoneInfo) -> str:
    wall = at.astimezone(zone)
    return f"{wall.day} {wall:%b %Y, %H:%M %Z}"


def span(start: datetime, end: datetime, zone: ZoneInfo) -> str:
    """Whole days are named by their dates, with the last one included."""
    first, last = start.astimezone(zone), end.astimezone(zone)
    if first.time() != time() or last.time() != time():
        return f"{moment(start, zone)} to {moment(end, zone)}"
    return " to ".join(dict.fromkeys([day(first.date()), day(last.date() - timedelta(days=1))]))


def day(on: date) -> str:
    return f"{on.day} {on:%b %Y}"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
