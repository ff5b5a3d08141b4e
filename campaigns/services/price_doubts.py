"""Prices that are allowed, but look 1,000 times off."""

from decimal import Decimal

from campaigns import display
from campaigns.models import Objective

# Roughly how many of a currency make a dollar, to the nearest power of ten. The rest are taken as one.
_MAGNITUDES = {
    code: magnitude
    for magnitude, codes in {
        10: "AED BRL CNY CZK DKK GHS HKD ILS MAD MXN MYR NOK PEN PLN QAR RON SAR SEK TWD ZAR",
        100: "BDT DOP DZD EGP INR ISK JPY KES LKR NPR PHP PKR RSD RUB THB TRY UAH UYU",
        1000: "AMD ARS CLP CRC HUF IQD KRW KZT NGN TZS XAF XOF",
        10_000: "COP IDR KHR LAK PYG UGX UZS VND",
    }.items()
    for code in codes.split()
}
# What a CPM and a CPV can believably be, in dollars.
_BELIEVABLE: dict[str, tuple[Decimal, Decimal]] = {
    Objective.AWARENESS: (Decimal("0.05"), Decimal(300)),
    Objective.VIDEO_VIEWS: (Decimal("0.0001"), Decimal("1.5")),
}


def price_doubt(per_conversion: Decimal, objective: str, currency: str) -> str:
    """Why a cap or a bid looks as if it were given in the wrong unit, or nothing."""
    least, most = _BELIEVABLE[objective]
    shown = per_conversion * display.price_scale(objective)
    magnitude = _MAGNITUDES.get(currency, 1)
    price = display.price(per_conversion, objective, currency)
    if shown > most * magnitude:
        return f"{price} is unusually high. Is it a CPM given as the price of one?"
    # The lower bound leaves more room, as inventory is cheap where a dollar buys many units.
    if 0 < shown < least * max(magnitude // 10, 1):
        return f"{price} is unusually low. Is it the price of one given as a CPM, or divided twice?"
    return ""
