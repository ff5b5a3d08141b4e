"""Answers a bid request: for each impression, the eligible campaign that offers most."""

import logging
import random
import zlib
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache, reduce
from operator import or_
from typing import NamedTuple

from campaigns.bidder import floors, markup, notices, openrtb, vast
from campaigns.bidder.holds import SLACK_SECONDS, Holds, HoldTimes, channel_of
from campaigns.bidder.listing import ListedCampaign, ListedCreative
from campaigns.bidder.notices import Event, Notices
from campaigns.bidder.openrtb import Bid, BidRequest, BidResponse, Deal, Impression, SeatBid
from campaigns.bidder.pods import Pods
from campaigns.bidder.ranking import Ranking
from campaigns.money import AMOUNT_STEP, PER_MILLE, round_down

logger = logging.getLogger(__package__)

_ROUNDING = 1 + 1e-9  # an offer that equals the floor meets it
_LONGEST_NAME = 100  # of a site or a slot, as the client keeps it until the outcome


class _Way(NamedTuple):
    """A way into an auction: a deal, or the open market."""

    deal: Deal | None
    floor_cpm: float
    creatives: int


@dataclass(slots=True)
class Auction:
    """One request's."""

    request: BidRequest
    ranking: Ranking
    holds: Holds
    notices: Notices
    notice_url: str
    usual_currency: str  # of a request or a floor that names none
    is_prebid_js: bool
    may_shade: bool

    def answer(self, seat: str) -> BidResponse:
        request, catalog = self.request, self.ranking.catalog
        if not openrtb.admits(seat, request.wseat, request.bseat):
            return BidResponse(request.id, [])
        domains = request.domains
        welcome, site = catalog.for_request(request, domains), request.bundle or "".join(domains[:1])
        currencies = list({code.upper() for code in request.cur or [self.usual_currency]})
        random.shuffle(currencies)  # offers in two currencies cannot be compared, so they take turns
        for currency in currencies:
            among = welcome & catalog.in_currency(currency)
            bids, pods, has_way = [], Pods(request, catalog.restrictions), False
            for slot in request.imp if among else ():
                if ways := self._ways(slot, among & ~pods.repeats_in(slot), currency, seat):
                    has_way = True
                    if bid := self._bid(slot, ways, site):
                        bids.append(bid)
                        pods.add(slot, bid)
            if has_way:
                return BidResponse(request.id, [SeatBid(seat, bids)] if bids else [], currency)
        return BidResponse(request.id, [])

    def _ways(self, impression: Impression, among: int, currency: str, seat: str) -> list[_Way]:
        """The lowest floor comes first."""
        catalog, pmp, ways = self.ranking.catalog, impression.pmp, []
        if not (fitting := self._fitting(impression, among)):
            return []
        durations = catalog.restrictions.durations
        slot_floors = floors.of_slot(impression, fitting, durations)
        deals: list[Deal | None] = []
        if pmp and pmp.deals:
            deals += [deal for deal in pmp.deals if openrtb.admits(seat, deal.wseat)]
        if not (pmp and pmp.private_auction):
            deals.append(None)
        for deal in deals:
            if not (invited := fitting & catalog.for_deal(deal)):
                continue
            for floor in floors.of_deal(deal, slot_floors, invited, durations) if deal else slot_floors:
                is_comparable = not floor.cpm or (floor.currency or self.usual_currency).upper() == currency
                if is_comparable and (creatives := invited & floor.creatives):
                    ways.append(_Way(deal, floor.cpm, creatives))
        return sorted(ways, key=lambda way: way.floor_cpm)

    def _fitting(self, impression: Impression, among: int) -> int:
        restrictions = self.ranking.catalog.restrictions
        fitting = among & restrictions.for_slot(impression)
        if fitting and impression.secure and not _takes_secure_notices(self.notice_url):
            # The page itself calls a video's trackers, and each notice of Prebid.js.
            return 0 if self.is_prebid_js else fitting & ~restrictions.videos
        return fitting

    def _bid(self, impression: Impression, ways: list[_Way], site: str) -> Bid | None:
        ranking, catalog = self.ranking, self.ranking.catalog
        channel = channel_of(
            is_prebid_js=self.is_prebid_js, is_app=bool(self.request.app), is_video=bool(impression.video)
        )
        if not (hold := self.holds.for_slot(channel, impression.exp)):
            return None
        eligible = catalog.campaigns_of(reduce(or_, [way.creatives for way in ways]))
        placement = zlib.crc32(f"{site} {impression.tagid}".encode()) if impression.video else None
        rates = ranking.rates(placement)
        prices = ranking.prices(eligible, rates)
        if not self.request.test:
            ranking.count(eligible)
        while (price := prices.item(row := int(prices.argmax()))) and _meets(price, ways[0]):
            prices[row] = 0
            for way in ways:
                if _meets(price, way) and (creatives := catalog.own(row, way.creatives)):
                    listed = catalog.campaigns[row]
                    place = placement if listed.buys_views else None
                    slot = channel, site[:_LONGEST_NAME], _slot_name(impression, way.deal)
                    least = ranking.price_to_beat(prices)
                    if made := self._offer(row, price, rates.item(row), way, place, hold, slot, least):
                        creative, (price_cpm, claim) = random.choice(creatives), made
                        if claim != notices.TEST:
                            claim += self.notices.breakdown.note_offer(listed.campaign, site, creative.id)
                        return self._written(impression, listed, creative, way.deal, hold, price_cpm, claim)
                    break
        return None

    def _offer(
        self,
        row: int,
        price: float,
        rate: float,
        way: _Way,
        placement: int | None,
        hold: HoldTimes,
        slot: tuple[str, ...],
        least: float,
    ) -> tuple[Decimal, str] | None:
        """The price for a thousand, and the claim for its notices."""
        usual_kind = openrtb.FIRST_PRICE if self.is_prebid_js else openrtb.SECOND_PRICE
        kind, floor = (way.deal and way.deal.at) or self.request.at or usual_kind, Decimal(str(way.floor_cpm))
        fixed = floor if kind == openrtb.FIXED_PRICE else None
        if self.request.test:
            return fixed or round_down(Decimal(price * _ROUNDING), AMOUNT_STEP) * PER_MILLE, notices.TEST
        shaded_in = slot if self.may_shade and kind == openrtb.FIRST_PRICE else None
        offer = self.ranking.offer(
            row, rate, hold.seconds + SLACK_SECONDS, shaded_in, floor / PER_MILLE, least
        )
        if not offer:
            return None
        if not offer.price or offer.price_cpm < floor:  # its bid has just fallen
            offer.lost()
            return None
        claim = self.notices.claim(
            offer,
            self.ranking.catalog.campaigns[row].campaign,
            most_cpm=fixed or offer.price_cpm,
            may_pay_less=kind not in (openrtb.FIRST_PRICE, openrtb.FIXED_PRICE),
            placement=placement,
            hold=hold,
        )
        return fixed or offer.price_cpm, claim

    def _written(
        self,
        impression: Impression,
        listed: ListedCampaign,
        creative: ListedCreative,
        deal: Deal | None,
        hold: HoldTimes,
        price_cpm: Decimal,
        claim: str,
    ) -> Bid:
        def address(event: Event) -> str:
            return self.notices.address(self.notice_url, event, claim)

        bill = address(Event.BILL)
        bid = Bid(
            id=f"{random.getrandbits(64):x}",
            impid=impression.id,
            price=price_cpm,
            adm=creative.markup,
            adomain=[creative.advertiser_domain],
            cid=str(listed.campaign),
            crid=str(creative.id),
            mtype=openrtb.BANNER,
            exp=hold.said,
            burl=bill,
            lurl=address(Event.LOSS),
            dealid=deal.id if deal else None,
        )
        bid.declare(creative, self.request)
        video = impression.video
        if creative.vast_url and video and (wrapper := vast.wrapper_for(video.all_protocols)):
            # No `nurl`: Prebid would take it for the address of the VAST.
            bid.mtype, bid.dur, bid.w, bid.h = openrtb.VIDEO, creative.duration_seconds, video.w, video.h
            bid.protocol = wrapper.protocol
            bid.adm = vast.wrap(
                creative,
                wrapper,
                impression=bill,
                view=address(Event.VIEW) if listed.buys_views else None,
                view_seconds=listed.view_seconds,
            )
        else:
            # Prebid.js calls `nurl` when it shows the banner, and some pages never call `burl`.
            bid.nurl = bill if self.is_prebid_js else address(Event.WIN)
            bid.w, bid.h = creative.width, creative.height
        return bid


@lru_cache(maxsize=64)
def _takes_secure_notices(notice_url: str) -> bool:
    """The cache keeps the warning to one for each address."""
    if not (is_secure := markup.is_secure(notice_url)):
        logger.warning(
            "Secure slots get no video, and no bid through Prebid.js, as a page on HTTPS cannot call %s. "
            "Give --notice-url an https address.",
            notice_url,
        )
    return is_secure


def _slot_name(impression: Impression, deal: Deal | None) -> str:
    """Tells apart the slots of one site, and the deals in one slot, whose rivals may differ."""
    banner = impression.banner
    size = impression.video or (banner.format[0] if banner and banner.format else banner)
    name = f"{size.w}x{size.h}" if size else ""
    return f"{name} {deal.id[:_LONGEST_NAME] if deal else ''} {(impression.tagid or '')[:_LONGEST_NAME]}"


def _meets(price: float, way: _Way) -> bool:
    return price * 1000 * _ROUNDING >= way.floor_cpm
