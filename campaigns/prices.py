"""What prices look like in a currency, where nothing else is known."""

from decimal import Decimal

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
# $2 CPM and $0.01 CPV. Both are on the low side: a low bid costs a cycle or two, a high one costs money.
_USUAL_DOLLARS = {"awareness": Decimal("0.002"), "video_views": Decimal("0.01")}
# $0.05 to $300 CPM, and $0.0001 to $1.50 CPV.
_BELIEVABLE_DOLLARS = {
    "awareness": (Decimal("0.00005"), Decimal("0.3")),
    "video_views": (Decimal("0.0001"), Decimal("1.5")),
}


def magnitude(currency: str) -> int:
    return _MAGNITUDES.get(currency, 1)


def usual_bid(objective: str, currency: str) -> Decimal:
    """An ordinary bid per conversion in this currency."""
    return _USUAL_DOLLARS[objective] * magnitude(currency)


def believable(objective: str, currency: str) -> tuple[Decimal, Decimal]:
    """The least and the most for a conversion. Inventory is cheap where a dollar buys many units."""
    least, most = _BELIEVABLE_DOLLARS[objective]
    return least * max(magnitude(currency) // 10, 1), most * magnitude(currency)
