"""Prices that are allowed, but look 1,000 times off."""

from decimal import Decimal

from campaigns import display, prices
from campaigns.models import Objective

# What a CPM and a CPV can believably be, in dollars.
_BELIEVABLE: dict[str, tuple[Decimal, Decimal]] = {
    Objective.AWARENESS: (Decimal("0.05"), Decimal(300)),
    Objective.VIDEO_VIEWS: (Decimal("0.0001"), Decimal("1.5")),
}


def price_doubt(per_conversion: Decimal, objective: str, currency: str) -> str:
    """Why a cap or a bid looks as if it were given in the wrong unit, or nothing."""
    least, most = _BELIEVABLE[objective]
    shown = per_conversion * display.price_scale(objective)
    magnitude = prices.magnitude(currency)
    price = display.price(per_conversion, objective, currency)
    if shown > most * magnitude:
        return f"{price} is unusually high. Is it a CPM given as the price of one?"
    # The lower bound leaves more room, as inventory is cheap where a dollar buys many units.
    if 0 < shown < least * max(magnitude // 10, 1):
        return f"{price} is unusually low. Is it the price of one given as a CPM, or divided twice?"
    return ""
