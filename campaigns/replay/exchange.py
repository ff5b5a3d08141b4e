"""A second-price exchange that sells to the reference client."""

from dataclasses import dataclass
from decimal import Decimal

from campaigns.client import Client
from campaigns.money import AMOUNT_PLACES, ZERO
from campaigns.simulation import Auctions


@dataclass
class Sales:
    """The exchange's own count, to hold against the service's."""

    requests: int = 0
    impressions: int = 0
    spend: Decimal = ZERO
    conversions: int = 0
    value: float = 0  # expected conversions: the sum of the rates won


def hold_auctions(client: Client, campaign: int, auctions: Auctions, sales: Sales | None = None) -> None:
    """An offer wins if it is at least the auction's price."""
    sales = sales or Sales()
    sales.requests += len(auctions)
    columns = auctions.price.tolist(), auctions.rate.tolist(), auctions.converted.tolist()
    for price, rate, converted in zip(*columns, strict=True):
        if not (offer := client.offer(campaign, rate=rate)):
            continue
        exact_price = Decimal(f"{price:.{AMOUNT_PLACES}f}")
        if offer.price < exact_price or not rate:
            offer.lost()
            continue
        offer.won(exact_price)
        sales.impressions += 1
        sales.spend += exact_price
        sales.value += rate
        if converted:
            offer.viewed()
            sales.conversions += 1
