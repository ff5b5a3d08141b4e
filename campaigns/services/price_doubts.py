"""Prices that are allowed, but look 1,000 times off."""

from decimal import Decimal

from campaigns import display, prices


def price_doubt(per_conversion: Decimal, objective: str, currency: str) -> str:
    """Why a cap or a bid looks as if it were given in the wrong unit, or nothing."""
    least, most = prices.believable(objective, currency)
    price = display.price(per_conversion, objective, currency)
    if per_conversion > most:
        return f"{price} is unusually high. Is it a CPM given as the price of one?"
    if 0 < per_conversion < least:
        return f"{price} is unusually low. Is it the price of one given as a CPM, or divided twice?"
    return ""
