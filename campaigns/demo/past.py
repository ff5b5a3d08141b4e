"""Plays the time since the demo last ran through the real services, up to this moment."""

from collections import deque
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import numpy as np
from django.db import transaction
from django.db.models import Max
from django.utils import timezone

from campaigns.demo import story
from campaigns.demo.examples import SOURCE, Supply, supply_for
from campaigns.models import Campaign, LifetimeTotal, Status
from campaigns.money import ZERO, round_down
from campaigns.selectors.bids import ArmBid, Bid, BidState, current_bids
from campaigns.services import experiments, pacing, profiles
from campaigns.services.ingest import Stat, ingest
from campaigns.simulation import Auctions, buy

# Live cycles would take an hour to play, so the further back, the longer: (up to how long ago, cycle).
_CYCLES = (
    (timedelta(seconds=40), timedelta(seconds=10)),
    (timedelta(minutes=9), timedelta(minutes=1)),
    (timedelta(minutes=45), timedelta(minutes=5)),
    (timedelta(hours=3), timedelta(minutes=20)),
    (timedelta.max, timedelta(hours=1)),
)
_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)
_UNSERVED = {BidState.ARCHIVED, BidState.ENDED, BidState.SCHEDULED}


@transaction.atomic
def play_until_now() -> None:
    now = timezone.now()
    stage = _Stage(now)
    totals = LifetimeTotal.objects.filter(pk__in=stage.supplies)
    reported_until = totals.aggregate(latest=Max("reported_until"))["latest"]
    moment = max(story.beginning(now), reported_until or _EPOCH)
    events = deque(story.missing_events(since=moment, now=now))
    while True:
        if events and events[0].at <= moment:
            stage.restore_cycles()
            while events and events[0].at <= moment:
                events.popleft().happen(moment)
            stage.gather()
        ago = timezone.now() - moment
        cycle = next(cycle for reach, cycle in _CYCLES if ago <= reach)
        end = moment + cycle - (moment - _EPOCH) % cycle
        if end > timezone.now():
            break
        stage.play(moment, end, cycle)
        moment = end
    stage.restore_cycles()
    pacing.replan(list(stage.supplies))


class _Stage:
    """The campaigns that the simulated ad server serves."""

    def __init__(self, now: datetime) -> None:
        self._now = now
        self._rng = np.random.default_rng(int(now.timestamp()))
        self._cycle: timedelta | None = None
        self._divide_at = _EPOCH
        self.gather()

    def gather(self) -> None:
        self.supplies: dict[int, Supply] = {}
        self._campaigns = []
        for c in Campaign.objects.exclude(status=Status.ARCHIVED).select_related("advertiser"):
            if supply := supply_for(
                external_id=c.external_id, advertiser=c.advertiser.name, objective=c.objective
            ):
                self.supplies[c.pk] = supply
                self._campaigns.append(c)

    def restore_cycles(self) -> None:
        Campaign.objects.bulk_update(self._campaigns, ["cycle_seconds"])
        self._cycle = None

    def play(self, start: datetime, end: datetime, cycle: timedelta) -> None:
        ids = list(self.supplies)
        if cycle != self._cycle:
            # Past the services, as this is no manager's edit and does not belong in the change history.
            Campaign.objects.filter(pk__in=ids).update(cycle_seconds=cycle.seconds)
            self._cycle = cycle
        if not start.minute:
            profiles.learn_due(now=start)
            experiments.close_due(now=start)
        if start >= self._divide_at:
            pacing.divide_due(now=start)
            self._divide_at = start + 3 * cycle
        pacing.replan(ids, now=start)
        stats = [
            stat for bid in current_bids(now=start, campaign_ids=ids) for stat in self._serve(bid, start, end)
        ]
        ingest(stats, access=story.ACCESS, now=end)

    def _serve(self, bid: Bid, start: datetime, end: datetime) -> Iterator[Stat]:
        supply = self.supplies[bid.campaign]
        if bid.state in _UNSERVED or (supply.silent_for and end > self._now - supply.silent_for):
            return
        if bid.state is BidState.BIDDING:
            end = min(end, bid.valid_until)
        auctions = supply.draw(self._rng, start, end)
        room = _room(bid)
        for lane, part in self._split(bid, auctions):
            bought = buy(part, bid=float(lane.bid), room=float(min(room, _room(lane))))
            spend = round_down(Decimal(float(bought.spend)))
            room -= spend
            yield Stat(
                campaign=bid.campaign,
                arm=lane.arm if isinstance(lane, ArmBid) else None,
                source=SOURCE,
                start=start,
                end=end,
                bid=Decimal(lane.bid),
                requests=len(part),
                auctions=int(bought.auctions),
                impressions=int(bought.impressions),
                spend=spend,
                conversions=Decimal(int(bought.conversions)),
            )

    def _split(self, bid: Bid, auctions: Auctions) -> list[tuple[Bid | ArmBid, Auctions]]:
        if not bid.arms:
            return [(bid, auctions)]
        first = self._rng.random(len(auctions)) < bid.arms[0].share
        columns = auctions.time, auctions.price, auctions.rate, auctions.converted
        return [
            (arm, Auctions(*(column[chosen] for column in columns)))
            for arm, chosen in zip(bid.arms, (first, ~first), strict=True)
        ]


def _room(lane: Bid | ArmBid) -> Decimal:
    return max(ZERO, Decimal(lane.spend_ceiling) - Decimal(lane.spent))
