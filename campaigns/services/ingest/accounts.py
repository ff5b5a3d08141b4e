"""What ingestion knows of a campaign before a batch, and the lock that keeps it true."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from campaigns.models import sql
from campaigns.services.ingest.rows import Stored

# Between the chance swings of a real price and the factor of 1,000 that a CPM sent as a price gives.
SUSPECT_FACTOR = 100
# No auction charges more than the bid. Fees may add a little, but not this much.
OVER_BID_FACTOR = 20
TELLING_IMPRESSIONS = 100

_LOCK_SQL = """
SELECT life.campaign_id, c.advertiser_id, c.objective = 'awareness', a.timezone,
       life.reported_until, life.longest_span_seconds, life.rolled_up_until,
       (life.spend - life.suspect_spend)::float8, life.impressions, life.bid_sum / GREATEST(life.auctions, 1)
FROM campaigns_lifetimetotal life
JOIN campaigns_campaign c ON c.id = life.campaign_id
JOIN campaigns_advertiser a ON a.id = c.advertiser_id
WHERE life.campaign_id = ANY(%(campaigns)s::bigint[])
  AND (%(advertisers)s::bigint[] IS NULL OR c.advertiser_id = ANY(%(advertisers)s::bigint[]))
ORDER BY life.campaign_id
FOR NO KEY UPDATE OF life FOR SHARE OF a
"""


@dataclass(slots=True)
class Account:
    advertiser_id: int
    awareness: bool
    timezone: str
    reported_until: datetime | None
    longest_span_seconds: float
    rolled_up_until: datetime | None
    believed_spend: float
    impressions: int
    mean_bid: float

    def doubts(self, stat: Stored) -> bool:
        """Whether the spend looks about 1,000 times too high or too low."""
        spend, bid = float(stat.spend), float(stat.bid)
        billed = max(stat.impressions, float(stat.conversions))
        if not (spend and billed and bid):
            return False
        if spend > OVER_BID_FACTOR * bid * billed:
            return True
        if self.impressions < TELLING_IMPRESSIONS or not (self.believed_spend and self.mean_bid):
            return False
        price_moved = spend / billed / (self.believed_spend / self.impressions)
        bid_moved = bid / self.mean_bid  # which may explain a price that moved the same way
        return not min(1, bid_moved) / SUSPECT_FACTOR < price_moved < max(1, bid_moved) * SUSPECT_FACTOR


def lock_accounts(campaign_ids: Iterable[int], *, advertiser_ids: list[int] | None) -> dict[int, Account]:
    """In order of id, so that two batches cannot deadlock."""
    rows = sql.fetch(_LOCK_SQL, {"campaigns": list(campaign_ids), "advertisers": advertiser_ids})
    return {campaign_id: Account(*row) for campaign_id, *row in rows}
