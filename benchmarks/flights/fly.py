"""Plays flights through the real services, on a clock of its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from benchmarks.flights.cases import CYCLE_SECONDS, DAY_BUDGET, SIBLING, Case
from campaigns.models import Advertiser, Campaign, Status, Via
from campaigns.money import round_down
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.bids import Bid, current_bids
from campaigns.services import grants, pacing, profiles
from campaigns.services.advertisers import create_advertiser
from campaigns.services.campaigns import Edit, create_campaigns, update_campaigns
from campaigns.services.ingest import Stat, ingest
from campaigns.simulation import DAY_SECONDS, Auctions, buy

MONDAY = datetime(2026, 1, 5, tzinfo=UTC)


@dataclass
class Flight:
    case: Case
    controller: str
    advertiser: Advertiser
    auctions: Auctions
    campaign_id: int = 0
    value: float = 0
    spend: float = 0
    conversions: float = 0

    def draft(self) -> Campaign:
        case = self.case
        return Campaign(
            advertiser=self.advertiser,
            name=case.name,
            objective="video_views",
            controller=self.controller,
            cycle_seconds=CYCLE_SECONDS,
            starts_at=_moment(case.span[0]),
            ends_at=_moment(case.span[1]),
            lifetime_budget=case.budget,
            daily_budget=case.daily_limit and case.daily_limit * DAY_BUDGET,
            spread_lifetime=True,
            cost_cap=case.cost_cap,
        )

    def serve(self, bid: Bid, second: int) -> Stat:
        offered = self.auctions.between(second, second + CYCLE_SECONDS)
        bought = buy(offered, bid=float(bid.bid), room=float(bid.spend_ceiling) - float(bid.spent))
        self.value += float(bought.value)
        self.spend += float(bought.spend)
        self.conversions += float(bought.conversions)
        return Stat(
            campaign=self.campaign_id,
            start=_moment(second),
            end=_moment(second + CYCLE_SECONDS),
            bid=Decimal(bid.bid),
            requests=len(offered),
            auctions=int(bought.auctions),
            impressions=int(bought.impressions),
            spend=round_down(Decimal(float(bought.spend))),
            conversions=Decimal(int(bought.conversions)),
        )

    def is_served(self, second: int) -> bool:
        (start, end), (paused, resumed) = self.case.span, self.case.pause
        return start <= second < end and not paused <= second / DAY_SECONDS < resumed


def fly(cases: Sequence[Case], *, seeds: Sequence[int], controllers: Sequence[str]) -> list[Flight]:
    """Each flight has an advertiser of its own, and no initial bid."""
    flights = []
    for case in cases:
        for seed in seeds:
            drawn = [(each, each.draw(seed)) for each in [case, *[SIBLING] * case.has_sibling]]
            for controller in controllers:
                advertiser = create_advertiser(access=OPERATOR, name=f"{case.name} {seed} {controller}")
                flights += [Flight(each, controller, advertiser, auctions) for each, auctions in drawn]
    for second in range(0, int(max(case.span[1] for case in cases)), CYCLE_SECONDS):
        _play_cycle(flights, second)
    return flights


def _play_cycle(flights: Sequence[Flight], second: int) -> None:
    now = _moment(second)
    if second % 3600 == 0:
        while profiles.learn_due(now=now):
            pass
        grants.settle(now=now)
    if opening := [flight for flight in flights if flight.case.span[0] == second]:
        drafts = [flight.draft() for flight in opening]
        created = create_campaigns(drafts, access=OPERATOR, via=Via.COMMAND, now=now)
        for flight, campaign in zip(opening, created, strict=True):
            flight.campaign_id = campaign.pk
    if edits := [
        Edit(flight.campaign_id, {"status": status})
        for flight in flights
        for day, status in zip(flight.case.pause, (Status.PAUSED, Status.ACTIVE), strict=True)
        if 0 < day * DAY_SECONDS == second
    ]:
        update_campaigns(edits, access=OPERATOR, via=Via.COMMAND, now=now)
    while pacing.pace_due(now=now):
        pass
    served = {flight.campaign_id: flight for flight in flights if flight.is_served(second)}
    if stats := [
        served[bid.campaign].serve(bid, second) for bid in current_bids(now=now, campaign_ids=[*served])
    ]:
        ingest(stats, access=OPERATOR, now=stats[0].end)


def _moment(second: float) -> datetime:
    return MONDAY + timedelta(seconds=second)
