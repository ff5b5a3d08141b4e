"""What campaigns spent and bought in a report's days, and in as much of the period before as has passed."""

from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Any

from campaigns.localtime import day_start, local_hour
from campaigns.models import Campaign, LifetimeTotal, Status, sql
from campaigns.selectors.health_rules import STALE_AFTER_HABITS
from campaigns.selectors.reports.budgets import Stretch
from campaigns.selectors.reports.days import DAY, Days

_SUMS_SQL = """
SELECT currency, key, {day}, sum(spend), sum(impressions),
       sum(auctions * had_bid), sum(impressions * had_bid),
       sum(spend * is_video), sum(impressions * is_video), sum(conversions * is_video)
FROM ({pieces}) piece, LATERAL ({totals}) total
GROUP BY 1, 2, 3
"""
_WHOLE_DAYS = """
SELECT day, spend, impressions, auctions, conversions, (bid_sum > 0)::int AS had_bid
FROM campaigns_daytotal WHERE campaign_id = piece.id AND day BETWEEN piece.first AND piece.last
"""
# The hour in which it stops counts in proportion to time.
_PART_OF_A_DAY = """
SELECT piece.day, round(sum(spend * part), 9) AS spend, round(sum(impressions * part)) AS impressions,
       round(sum(auctions * part)) AS auctions, round(sum(conversions * part), 6) AS conversions,
       (sum(bid_sum) > 0)::int AS had_bid
FROM campaigns_hourtotal,
     LATERAL (SELECT LEAST(extract(epoch FROM piece.until - start) / 3600, 1) AS part) hour
WHERE campaign_id = piece.id AND start >= piece.midnight AND start < piece.until
HAVING count(*) > 0
"""
_OWNER = {"id": "bigint", "currency": "text", "key": "bigint", "is_video": "int"}
_DAYS = _OWNER | {"first": "date", "last": "date"}
_PART = _OWNER | {"day": "date", "midnight": "timestamptz", "until": "timestamptz"}


def sums_of(
    stretches: Sequence[Stretch],
    days: Days,
    *,
    key_of: Callable[[Campaign], int | None],
    by_day: bool,
    now: datetime,
) -> Iterator[Any]:
    """Rows of a currency, a key, a day and the sums of `Figures`. Unless `by_day`, a period has one day."""
    before, stops = days.before, _stops_before({each.campaign for each in stretches}, days, now)
    whole, parts = [], []
    for campaign, first, last in stretches:
        advertiser, last_whole = campaign.advertiser, before.last
        owner = campaign.pk, advertiser.currency, key_of(campaign), int(campaign.objective == "video_views")
        if stop := stops.get(campaign.pk):
            day = local_hour(advertiser.timezone, stop).day
            last_whole = min(last_whole, day - DAY)
            if first <= day <= min(last, before.last):
                parts.append((*owner, day, day_start(advertiser.timezone, day), stop))
        whole += [(*owner, first, min(last, last_whole)), (*owner, max(first, days.first), last)]
    period = f"CASE WHEN total.day < '{days.first}' THEN '{before.first}' ELSE '{days.first}' END::date"
    for totals, types, pieces in ((_WHOLE_DAYS, _DAYS, whole), (_PART_OF_A_DAY, _PART, parts)):
        if pieces:
            select, arrays = sql.table_of(types, pieces)
            query = _SUMS_SQL.format(day="total.day" if by_day else period, pieces=select, totals=totals)
            yield from sql.fetch(query, arrays)


def _stops_before(campaigns: set[Campaign], days: Days, now: datetime) -> dict[int, datetime]:
    """By campaign whose days are not over, the moment in the period before that its figures have reached."""
    unfinished = {c.pk: c for c in campaigns if _today(c, now) <= days.last}
    known_until = dict.fromkeys(unfinished, now)
    reporting = LifetimeTotal.objects.filter(
        campaign__in=unfinished, campaign__status=Status.ACTIVE, reported_until__range=(now - DAY, now)
    )
    for pk, until, habit in reporting.values_list("campaign", "reported_until", "habit_seconds"):
        if until and now - until <= timedelta(seconds=STALE_AFTER_HABITS * habit):
            known_until[pk] = until
    back = days.first - days.before.first
    # On the wall clock, so that a change of clocks between the two periods does not move it.
    return {
        pk: (until.astimezone(unfinished[pk].advertiser.zone) - back).astimezone(UTC)
        for pk, until in known_until.items()
    }


def _today(campaign: Campaign, now: datetime) -> date:
    return local_hour(campaign.advertiser.timezone, now).day
