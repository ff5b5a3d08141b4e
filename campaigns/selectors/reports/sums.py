"""What campaigns spent and bought in a report's days, and in as much of the period before as has passed."""

from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from campaigns.localtime import day_start, local_hour
from campaigns.models import Campaign, LifetimeTotal, Objective, Status, sql
from campaigns.selectors.health_rules import STALE_AFTER_HABITS
from campaigns.selectors.reports.budgets import Stretch
from campaigns.selectors.reports.days import DAY, Days
from campaigns.selectors.reports.figures import Figures

Key = int | str | None  # what a row is of: an id, an ad server's name, or nothing

# A piece carries only its group's number, as grouping millions of days by more columns is far slower.
_SUMS_SQL = """
SELECT piece.group, {day}, had_bid, sum(spend), sum(impressions), sum(auctions), sum(conversions)
FROM ({pieces}) piece, LATERAL ({totals}) total
GROUP BY 1, 2, 3
"""
_WHOLE_DAYS = """
SELECT day, spend, impressions, auctions, conversions, bid_sum > 0 AS had_bid
FROM campaigns_daytotal WHERE campaign_id = piece.id AND day BETWEEN piece.first AND piece.last
"""
# The hour in which it stops counts in proportion to time.
_PART_OF_A_DAY = """
SELECT piece.first AS day, round(sum(spend * part), 9) AS spend,
       round(sum(impressions * part)) AS impressions,
       round(sum(auctions * part)) AS auctions, round(sum(conversions * part), 6) AS conversions,
       sum(bid_sum) > 0 AS had_bid
FROM campaigns_hourtotal,
     LATERAL (SELECT LEAST(extract(epoch FROM piece.end - start) / 3600, 1) AS part) hour
WHERE campaign_id = piece.id AND start >= piece.midnight AND start < piece.end
HAVING count(*) > 0
"""
_DAYS = {"id": "bigint", "group": "int", "first": "date", "last": "date"}
_PART = {"id": "bigint", "group": "int", "first": "date", "midnight": "timestamptz", "end": "timestamptz"}


class Place(NamedTuple):
    """Where figures belong in a report. If days are not told apart, a period's first day stands for it."""

    currency: str
    key: Key
    day: date


class Piece(NamedTuple):
    """Days of one campaign, all in the report's period or all in the one before."""

    campaign: Campaign
    first: date
    last: date
    until: datetime | None = None  # cuts a piece of one day short

    @property
    def start(self) -> datetime:
        return day_start(self.campaign.advertiser.timezone, self.first)

    @property
    def end(self) -> datetime:
        return self.until or day_start(self.campaign.advertiser.timezone, self.last + DAY)


class _Group(NamedTuple):
    currency: str
    key: Key
    is_video: bool
    period: date


def pieces_of(stretches: Sequence[Stretch], days: Days, *, now: datetime) -> Iterator[Piece]:
    """The parts of these stretches that a report counts."""
    before, stops = days.before, _stops_before({each.campaign for each in stretches}, days, now)
    for campaign, first, last in stretches:
        last_whole = before.last
        if stop := stops.get(campaign.pk):
            day = local_hour(campaign.advertiser.timezone, stop).day
            last_whole = min(last_whole, day - DAY)
            if first <= day <= min(last, before.last):
                yield Piece(campaign, day, day, stop)
        for since, until in ((first, min(last, last_whole)), (max(first, days.first), last)):
            if since <= until:
                yield Piece(campaign, since, until)


def sums_of(
    pieces: Sequence[Piece], days: Days, *, key_of: Callable[[Campaign], Key], by_day: bool
) -> Iterator[tuple[Place, Figures]]:
    """The pieces' figures, from the stored totals. A place can come more than once."""
    numbers: dict[_Group, int] = {}
    whole, parts = [], []
    for piece in pieces:
        campaign, period = piece.campaign, days.period_of(piece.first)
        is_video = campaign.objective == Objective.VIDEO_VIEWS
        group = _Group(campaign.advertiser.currency, key_of(campaign), is_video, period)
        number = numbers.setdefault(group, len(numbers))
        if piece.until:
            parts.append((campaign.pk, number, piece.first, piece.start, piece.end))
        else:
            whole.append((campaign.pk, number, piece.first, piece.last))
    groups = list(numbers)
    for totals, types, rows in ((_WHOLE_DAYS, _DAYS, whole), (_PART_OF_A_DAY, _PART, parts)):
        if not rows:
            continue
        select, arrays = sql.table_of(types, rows)
        query = _SUMS_SQL.format(day="total.day" if by_day else "NULL::date", pieces=select, totals=totals)
        for number, day, had_bid, spend, impressions, auctions, conversions in sql.fetch(query, arrays):
            group = groups[number]
            figures = Figures.bought(
                spend=spend,
                impressions=impressions,
                auctions=auctions if had_bid else None,
                views=conversions if group.is_video else None,
            )
            yield Place(group.currency, group.key, day or group.period), figures


def _stops_before(campaigns: set[Campaign], days: Days, now: datetime) -> dict[int, datetime]:
    """The moment in the period before that each campaign's figures have reached, if its days are not over."""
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
