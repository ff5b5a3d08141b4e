"""The addresses by which an exchange or a player tells an offer's outcome, and what each one counts."""

import hashlib
import hmac
import logging
import time
from decimal import Decimal, InvalidOperation
from enum import StrEnum
from typing import NamedTuple

from campaigns.bidder.breakdown import TAG_MARK, BreakdownTally
from campaigns.bidder.holds import GRACE_SECONDS, SLACK_SECONDS, Holds, HoldTimes, channel_of
from campaigns.bidder.openrtb import PRICE_MACRO
from campaigns.bidder.view_rates import ViewRates
from campaigns.client import Client, Offer

logger = logging.getLogger(__package__)

TEST = "test"  # in place of a claim

_HIGHEST_CPM = Decimal(10**12)  # of a rival, as the client takes no more
_FOR_REVIEW = "AUDIT"  # OpenRTB's price of an ad that is shown only to be checked


class Event(StrEnum):
    BILL = "win"  # as addresses that are already given out spell it
    WIN = "nurl"
    LOSS = "loss"
    VIEW = "view"


class Outcome(StrEnum):
    COUNTED = "counted"
    IGNORED = "ignored"  # a repeat, a test or a review
    EXPIRED = "expired"  # the journal has had to forget the offer
    DEFERRED = "deferred"  # the journal is closed, so it must be sent again
    FORGED = "forged"


class _Claim(NamedTuple):
    ticket: str
    campaign: int
    age: float  # seconds since the auction
    most_cpm: Decimal
    may_pay_less: bool
    placement: int
    hold: HoldTimes
    tag: str  # where it was offered; empty in a claim of an earlier release


class Notices:
    """A claim carries an offer's terms, so only the client keeps anything of it."""

    def __init__(self, client: Client, view_rates: ViewRates, holds: Holds, *, secret: str) -> None:
        self._client, self._view_rates, self._holds = client, view_rates, holds
        self.breakdown = BreakdownTally()
        self._signer = hashlib.blake2b(key=hashlib.sha256(secret.encode()).digest(), digest_size=16)

    def claim(
        self,
        offer: Offer,
        campaign: int,
        *,
        most_cpm: Decimal,
        may_pay_less: bool,
        placement: int | None,
        hold: HoldTimes,
    ) -> str:
        """Only a campaign that buys views has a placement."""
        return (
            f"{offer.ticket}_{campaign}_{time.time():.3f}_{most_cpm:f}_{may_pay_less:d}_{placement or 0}"
            f"_{hold.channel}_{hold.said}_{hold.expected}_{hold.seconds}_{hold.if_won}"
        )

    def address(self, base: str, event: Event, claim: str) -> str:
        return f"{base}/notice/{event}/{claim}/{self._signature(event, claim)}?price={PRICE_MACRO}"

    def take(self, event: Event, claim: str, signature: str, price: str) -> Outcome:
        if not hmac.compare_digest(
            signature.encode(errors="replace"), self._signature(event, claim).encode()
        ):
            return Outcome.FORGED
        if claim == TEST or price == _FOR_REVIEW:
            return Outcome.IGNORED
        outcome = self._follow(event, self._read(claim), price)
        # Asked afterwards, because another thread closes it.
        return Outcome.DEFERRED if self._client.is_closed else outcome

    def _follow(self, event: Event, claim: _Claim, price: str) -> Outcome:
        if not (offer := self._client.resume(claim.ticket)):
            if event in (Event.LOSS, Event.WIN):
                return Outcome.IGNORED
            logger.warning("The journal no longer has offer %s, so its notice is not counted.", claim.ticket)
            return Outcome.EXPIRED
        if event is Event.LOSS:
            offer.lost(_told_price(price, _HIGHEST_CPM))
            return Outcome.COUNTED
        told = _told_price(price, claim.most_cpm) if claim.may_pay_less else None
        if event is Event.WIN:
            left = max(claim.hold.if_won + SLACK_SECONDS - claim.age, 0)
            if is_new := offer.awarded(hold_seconds=left, price=told):
                self._holds.note_win(claim.hold, after=claim.age)
            self._break_down(claim, offer, billed=False, viewed=False)
        else:
            is_new = self._count(event, claim, offer, told)
        return Outcome.COUNTED if is_new else Outcome.IGNORED

    def _count(self, event: Event, claim: _Claim, offer: Offer, told: Decimal | None) -> bool:
        """A view can overtake its bill, so it counts the impression too."""
        was_announced = offer.awaits_bill
        billed = offer.won(told or claim.most_cpm / 1000, is_assumed=claim.may_pay_less and not told)
        if (
            billed and event is Event.BILL
        ):  # a view waits for the video, and says nothing of how late bills are
            self._holds.note_bill(claim.campaign, claim.hold, after=claim.age, was_announced=was_announced)
        viewed = event is Event.VIEW and offer.viewed()
        if claim.placement and (billed or viewed):
            self._view_rates.record(claim.campaign, claim.placement, impressions=billed, views=viewed)
        self._break_down(claim, offer, billed=billed, viewed=viewed)
        return billed or viewed

    def _break_down(self, claim: _Claim, offer: Offer, *, billed: bool, viewed: bool) -> None:
        if claim.tag and (billed or viewed or offer.counted):
            sums = self.breakdown.sums_for(claim.campaign, claim.tag)
            sums.views += viewed
            sums.spend += offer.counted
            if billed:
                sums.impressions += 1
                sums.saved += offer.full_price - offer.price

    def _read(self, claim: str) -> _Claim:
        claim, _, tag = claim.partition(TAG_MARK)
        ticket, campaign, moment, most_cpm, may_pay_less, placement, *times = claim.split("_")
        age = time.time() - float(moment)
        if times:
            hold = HoldTimes(times[0], *map(int, times[1:]))
        else:  # version 0.1 wrote no times, and its moment is the end of the usual hold
            usual = self._holds.usual_seconds
            channel = channel_of(is_prebid_js=False, is_app=False, is_video=placement != "0")
            age, hold = age + usual + GRACE_SECONDS, HoldTimes(channel, usual, usual, usual, usual)
        return _Claim(
            ticket, int(campaign), age, Decimal(most_cpm), may_pay_less == "1", int(placement), hold, tag
        )

    def _signature(self, event: Event, claim: str) -> str:
        signer = self._signer.copy()
        signer.update(f"{event}/{claim}".encode(errors="replace"))
        return signer.hexdigest()


def _told_price(told_cpm: str, most_cpm: Decimal) -> Decimal | None:
    """What one impression cost, up to `most_cpm`. None if it cannot be read, as with the macro left in."""
    try:
        return min(Decimal(told_cpm), most_cpm) / 1000 if Decimal(told_cpm) > 0 else None
    except InvalidOperation:
        return None
