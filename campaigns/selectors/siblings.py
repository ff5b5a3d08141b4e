"""What a new campaign can learn from its advertiser's other campaigns, and from no one else's."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from statistics import median_low

import numpy as np
from django.db.models import QuerySet
from django.db.models.functions import Least, TruncDate

from campaigns.engine.inputs import Floats
from campaigns.engine.weekly import YOUNG_HOURS
from campaigns.localtime import HOURS_IN_WEEK
from campaigns.models import Campaign, sql
from campaigns.selectors.lanes import PROFILE_DTYPE

MOST_SIBLINGS = 20  # of each objective
_WHOLE_DAY_HOURS = 24
_PROVEN_IMPRESSIONS = 100

_SIBLINGS_SQL = f"""
SELECT wanted.id, sibling.*
FROM unnest(%s::bigint[]) AS wanted(id), unnest(ARRAY['awareness', 'video_views']) AS objectives(objective),
LATERAL (
    SELECT c.id, c.objective, p.hours_seen, p.traffic, p.rhythm, s.carried_bid
    FROM (
        SELECT c.id, c.objective FROM campaigns_campaign c
        JOIN campaigns_profile p ON p.campaign_id = c.id
        JOIN campaigns_lifetimetotal life ON life.campaign_id = c.id
        WHERE c.advertiser_id = wanted.id AND c.objective = objectives.objective
          AND p.hours_seen > 0 AND life.impressions >= {_PROVEN_IMPRESSIONS}
        ORDER BY LEAST(p.hours_seen, {HOURS_IN_WEEK}) DESC, c.id DESC LIMIT {MOST_SIBLINGS}
    ) c
    JOIN campaigns_profile p ON p.campaign_id = c.id
    JOIN campaigns_pacingstate s ON s.campaign_id = c.id
) sibling
"""


@dataclass(frozen=True)
class Hints:
    """One row per campaign, with nan or None where its siblings have nothing to say."""

    traffic: Floats
    rhythm: Floats
    bids: list[Decimal | None]


@dataclass(frozen=True)
class _Sibling:
    id: int
    objective: str
    hours_seen: int
    traffic: bytes
    rhythm: bytes
    bid: Decimal | None


def hints_for(campaigns: Sequence[Campaign]) -> Hints:
    families = defaultdict(list)
    for advertiser_id, *row in sql.fetch(_SIBLINGS_SQL, [list({c.advertiser_id for c in campaigns})]):
        families[advertiser_id].append(_Sibling(*row))
    traffic, rhythm, bids = [], [], []
    for campaign in campaigns:
        others = [each for each in families[campaign.advertiser_id] if each.id != campaign.pk]
        traffic.append(
            _typical([s.traffic for s in others if s.hours_seen >= _WHOLE_DAY_HOURS], HOURS_IN_WEEK)
        )
        rhythm.append(_typical([s.rhythm for s in others if s.hours_seen >= YOUNG_HOURS], 24))
        alike = [s.bid for s in others if s.bid and s.objective == campaign.objective]
        bids.append(median_low(alike) if alike else None)
    return Hints(np.array(traffic), np.array(rhythm), bids)


def siblings_of(campaign: Campaign) -> QuerySet[Campaign]:
    """Its advertiser's other campaigns that buy the same thing. It need not be saved."""
    alike = Campaign.objects.filter(advertiser=campaign.advertiser_id, objective=campaign.objective)
    return alike.exclude(pk=campaign.pk)


def observed_siblings(campaign: Campaign) -> QuerySet[Campaign]:
    """Those that have won something at known bids: first those that have seen a whole day, and the latest."""
    return (
        siblings_of(campaign)
        .filter(lifetime__impressions__gte=_PROVEN_IMPRESSIONS, lifetime__bid_sum__gt=0)
        .order_by(
            Least("profile__hours_seen", _WHOLE_DAY_HOURS).desc(),
            TruncDate("lifetime__reported_until", tzinfo=campaign.advertiser.zone).desc(),
            "-lifetime__impressions",
            "-pk",
        )
    )


def _typical(profiles: Sequence[bytes], width: int) -> Floats:
    if not profiles:
        return np.full(width, np.nan)
    return np.median(np.frombuffer(b"".join(profiles), PROFILE_DTYPE).reshape(-1, width).astype(float), 0)
