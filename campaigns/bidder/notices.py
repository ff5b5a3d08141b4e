"""The addresses by which an exchange or a player tells an offer's outcome, and what each one counts."""

import hashlib
import hmac
import time
from decimal import Decimal, InvalidOperation
from enum import StrEnum

from campaigns import limits
from campaigns.bidder.openrtb import PRICE_MACRO
from campaigns.bidder.view_rates import ViewRates
from campaigns.client import Client, Offer

GRACE_SECONDS = 1  # past a bid's `exp`, for the notice to travel
VIEW_SECONDS = limits.LONGEST_VIDEO_SECONDS + 300  # past it, for the video to play
TEST = "test"  # in place of a claim

_FOR_REVIEW = "AUDIT"  # OpenRTB's price of an ad that is shown only to be checked


class Event(StrEnum):
    WIN = "win"
    LOSS = "loss"
    VIEW = "view"


class Outcome(StrEnum):
    COUNTED = "counted"
    IGNORED = "ignored"  # a repeat, a test or a review
    EXPIRED = "expired"
    FORGED = "forged"


class Notices:
    """A claim carries all that a notice needs, so the bidder keeps nothing of an offer."""

    def __init__(self, client: Client, view_rates: ViewRates, *, secret: str, hold_seconds: int) -> None:
        self._client, self._view_rates, self.hold_seconds = client, view_rates, hold_seconds
        self._signer = hashlib.blake2b(key=hashlib.sha256(secret.encode()).digest(), digest_size=16)

    def claim(
        self, offer: Offer, campaign: int, *, most_cpm: Decimal, may_pay_less: bool, placement: int | None
    ) -> str:
        """Only a campaign that buys views has a placement."""
        expires = time.time() + self.hold_seconds + GRACE_SECONDS
        return f"{offer.ticket}_{campaign}_{expires:.3f}_{most_cpm:f}_{may_pay_less:d}_{placement or 0}"

    def address(self, base: str, event: Event, claim: str) -> str:
        return f"{base}/notice/{event}/{claim}/{self._signature(event, claim)}?price={PRICE_MACRO}"

    def take(self, event: Event, claim: str, signature: str, price: str) -> Outcome:
        if not hmac.compare_digest(
            signature.encode(errors="replace"), self._signature(event, claim).encode()
        ):
            return Outcome.FORGED
        if claim == TEST or price == _FOR_REVIEW:
            return Outcome.IGNORED
        ticket, campaign, expires, most_cpm, may_pay_less, placement = claim.split("_")
        if time.time() > float(expires) + VIEW_SECONDS * (event is Event.VIEW):
            return Outcome.EXPIRED
        # With its money given back it cannot win, or notices could pass the allowance.
        if not (offer := self._client.resume(ticket)):
            return Outcome.IGNORED if event is Event.LOSS else Outcome.EXPIRED
        if event is Event.LOSS:
            offer.lost()
            return Outcome.COUNTED
        # A view can overtake its impression.
        won = offer.won(_paid_cpm(price if int(may_pay_less) else "", Decimal(most_cpm)) / 1000)
        viewed = event is Event.VIEW and offer.viewed()
        if int(placement) and (won or viewed):
            self._view_rates.record(int(campaign), int(placement), impressions=won, views=viewed)
        return Outcome.COUNTED if won or viewed else Outcome.IGNORED

    def _signature(self, event: Event, claim: str) -> str:
        signer = self._signer.copy()
        signer.update(f"{event}/{claim}".encode(errors="replace"))
        return signer.hexdigest()


def _paid_cpm(told: str, offered: Decimal) -> Decimal:
    """A price that cannot be read, as when the macro was left in, is taken to be the offer."""
    try:
        return Decimal(told) if 0 < Decimal(told) < offered else offered
    except InvalidOperation:
        return offered
