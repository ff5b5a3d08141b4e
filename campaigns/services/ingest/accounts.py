"""What ingestion knows of a campaign before a batch, and the lock that keeps it true."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache

from django.conf import settings

from campaigns import prices
from campaigns.models import PacingState, sql
from campaigns.services.ingest.rows import Stored

# Between the chance swings of a real price and the factor of 1,000 that a CPM sent as a price gives.
SUSPECT_FACTOR = 100
# No auction charges more than the bid. Fees may add a little, but not this much.
OVER_BID_FACTOR = 20
TELLING_IMPRESSIONS = 100
TELLING_VIEWS = 20
# Dollars sent as yen or rupees are only about 100 times too low, so they need a test of their own.
SMALL_UNIT = 100  # so many of a currency, or more, make a dollar
UNDER_BID_FACTOR = 50
UNDER_USUAL_FACTOR = 10

_LOCK_SQL = """
SELECT life.campaign_id, c.advertiser_id, c.objective = 'awareness', a.timezone,
       life.reported_until, life.longest_span_seconds, life.rolled_up_until,
       (life.spend - life.suspect_spend)::float8, life.impressions, life.bid_sum / GREATEST(life.auctions, 1),
       life.suspect_spend > 0, a.currency, life.packed_until, c.controller = 'external'
FROM campaigns_lifetimetotal life
JOIN campaigns_campaign c ON c.id = life.campaign_id
JOIN campaigns_advertiser a ON a.id = c.advertiser_id
WHERE life.campaign_id = ANY(%(campaigns)s::bigint[])
  AND (%(advertisers)s::bigint[] IS NULL OR c.advertiser_id = ANY(%(advertisers)s::bigint[]))
ORDER BY life.campaign_id
FOR NO KEY UPDATE OF life FOR SHARE OF a
"""


@dataclass(slots=True)
class CampaignAccount:
    advertiser_id: int
    awareness: bool
    timezone: str
    reported_until: datetime | None
    longest_span_seconds: float
    rolled_up_until: datetime | None
    believed_spend: float
    impressions: int
    mean_bid: float
    has_suspects: bool
    currency: str
    packed_until: datetime | None
    is_external: bool

    def horizon(self, now: datetime) -> datetime:
        """Stats from before this moment may be gone, so that only totals tell what was reported."""
        oldest = now - timedelta(days=settings.RETENTION_DAYS)
        return max(oldest, self.rolled_up_until or oldest)

    def doubts(self, stat: Stored) -> bool:
        """Whether the spend looks as if it were in the wrong unit or currency."""
        spend, bid = float(stat.spend), float(stat.bid)
        billed = max(stat.impressions, float(stat.conversions))
        if not (spend and billed):
            return False
        if bid and spend > OVER_BID_FACTOR * bid * billed:
            return True
        has_small_unit = prices.magnitude(self.currency) >= SMALL_UNIT
        if has_small_unit and self._looks_like_dollars(stat):
            return True
        least, most = _believable(self.awareness, self.currency)
        if not least <= spend / billed <= most:
            if not _is_our_bid(stat):
                return True
        elif self.has_suspects or not least <= self.believed_spend / max(self.impressions, 1) <= most:
            return False  # its history is no measure for a believable price
        if self.impressions < TELLING_IMPRESSIONS or not (self.believed_spend and self.mean_bid and bid):
            return False
        price_moved = spend / billed / (self.believed_spend / self.impressions)
        if has_small_unit and price_moved > 1 and spend <= bid * float(stat.conversions):
            return False  # its own bid explains the price, so it is the history that may be in dollars
        bid_moved = bid / self.mean_bid  # which may explain a price that moved the same way
        return not min(1, bid_moved) / SUSPECT_FACTOR < price_moved < max(1, bid_moved) * SUSPECT_FACTOR

    def _looks_like_dollars(self, stat: Stored) -> bool:
        """Whether the price is far below the bid, what is usual in the currency, and any believed history."""
        if not self.awareness and stat.conversions < TELLING_VIEWS:
            return False
        price = stat.spend / stat.conversions
        usual = prices.usual_bid("awareness" if self.awareness else "video_views", self.currency)
        if price * UNDER_BID_FACTOR >= stat.bid or price * UNDER_USUAL_FACTOR >= usual:
            return False
        if self.has_suspects or self.impressions < TELLING_IMPRESSIONS or not self.believed_spend:
            return True
        expected = self.believed_spend / self.impressions * stat.impressions
        return float(stat.spend) * UNDER_USUAL_FACTOR < expected


@cache
def _believable(awareness: bool, currency: str) -> tuple[float, float]:
    """The range of believable prices: per impression, or per view where there are more of those."""
    objective = "awareness" if awareness else "video_views"
    return float(prices.believable("awareness", currency)[0]), float(
        prices.believable(objective, currency)[1]
    )


def _is_our_bid(stat: Stored) -> bool:
    """A market may really be that dear or that cheap, if the campaign itself has come to bid so."""
    issued = stat.bid and PacingState.objects.values_list("carried_bid", flat=True).get(pk=stat.campaign_id)
    return bool(issued and issued / SUSPECT_FACTOR < stat.bid < issued * SUSPECT_FACTOR)


def lock_accounts(
    campaign_ids: Iterable[int], *, advertiser_ids: list[int] | None
) -> dict[int, CampaignAccount]:
    """Locks the campaigns' totals in order of id, so that two batches cannot deadlock."""
    rows = sql.fetch(_LOCK_SQL, {"campaigns": list(campaign_ids), "advertisers": advertiser_ids})
    return {campaign_id: CampaignAccount(*row) for campaign_id, *row in rows}
