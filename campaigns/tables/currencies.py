"""Currency codes and signs, as they stand in headers and beside amounts."""

import unicodedata
from datetime import date
from functools import cache

from babel.core import get_global
from babel.numbers import get_currency_symbol, get_territory_currencies

_DOLLARS = (
    "USD CAD AUD NZD SGD HKD TWD MXN ARS CLP COP UYU DOP CUP BRL BSD BBD BZD BMD BND FJD GYD JMD KYD LRD NAD "
    "SBD SRD TTD XCD"
)
# Signs that several currencies share, or that are used only at home. Babel knows the international ones.
_LOCAL_SIGNS = {
    "$": _DOLLARS, "US$": "USD", "C$": "CAD NIO", "AU$": "AUD", "S$": "SGD", "£": "GBP EGP GIP",
    "¥": "JPY CNY", "￥": "JPY CNY", "円": "JPY", "元": "CNY TWD", "kr": "SEK NOK DKK ISK", "Fr": "CHF",
    "zł": "PLN", "Kč": "CZK", "Ft": "HUF", "lei": "RON MDL", "₽": "RUB", "₴": "UAH", "₺": "TRY", "TL": "TRY",
    "฿": "THB", "₦": "NGN", "R": "ZAR", "RM": "MYR", "Rp": "IDR", "Rs": "INR PKR LKR NPR",
    "euro": "EUR", "euros": "EUR", "yen": "JPY", "reais": "BRL", "dollars": _DOLLARS,
}  # fmt: skip


@cache
def _meanings() -> dict[str, set[str]]:
    meanings = {sign.upper(): set(codes.split()) for sign, codes in _LOCAL_SIGNS.items()}
    for territory in get_global("territory_currencies"):
        for code in get_territory_currencies(territory, date(2020, 1, 1), date.max):
            for sign in (code, get_currency_symbol(code, "en")):
                meanings.setdefault(sign.upper(), set()).add(code)
    return meanings


def currencies_of(sign: str) -> set[str]:
    """The codes that a sign or a code can stand for: none if it is not one."""
    return _meanings().get(unicodedata.normalize("NFKC", sign).rstrip(".").upper(), set())


def is_currency(word: str) -> bool:
    # "Clicks (all)" is not in Albanian lek.
    return word not in {"all", "All", "top", "Top", "r"} and bool(currencies_of(word))


def names_currency(cell: str) -> bool:
    """Whether a cell can hardly be anything but a currency, whatever its column is called."""
    is_short_word = cell.isascii() and cell.isalpha() and len(cell) < 3
    return not is_short_word and is_currency(cell.lower())
