"""What each ad server spent and bought.

No total is kept by server and day. So a campaign that several servers bought for is read from its stats, and
who bought its days from before the retention time is not known.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import chain

from django.conf import settings

from campaigns import limits
from campaigns.errors import Problem, Refused
from campaigns.localtime import local_hour
from campaigns.models import IntervalStat, Objective, sql
from campaigns.money import AMOUNT_STEP, CONVERSION_STEP, ZERO, round_down
from campaigns.selectors.history import History
from campaigns.selectors.reports.days import DAY, Days
from campaigns.selectors.reports.figures import Figures
from campaigns.selectors.reports.sums import Piece, Place, sums_of

MOST_STATS = 1_000_000

# A source is a campaign's only one if it has reported all that the campaign ever spent.
_REPORTERS_SQL = """
SELECT campaign_id, rolled_up_until, (
    SELECT min(source) FROM campaigns_sourcetotal WHERE campaign_id = life.campaign_id
    HAVING count(DISTINCT source) = 1 AND sum(spend) = life.spend AND sum(requests) = life.requests)
FROM campaigns_lifetimetotal life WHERE campaign_id = ANY(%s::bigint[])
"""
_COLUMNS = ("campaign_id", "source", "start", "end", "bid", "spend", "impressions", "auctions", "conversions")


@dataclass(slots=True)
class _Counts:
    spend: Decimal = ZERO
    impressions: int = 0
    auctions: int = 0
    conversions: Decimal = ZERO


def sums_by_source(pieces: Sequence[Piece], days: Days, *, now: datetime) -> list[tuple[Place, Figures]]:
    """The pieces' figures, keyed by the source of their stats, or by None where that is not known."""
    oldest = now - timedelta(days=settings.RETENTION_DAYS)
    only_source, kept_since = {}, {}
    for pk, rolled_up_until, source in sql.fetch(_REPORTERS_SQL, [list({p.campaign.pk for p in pieces})]):
        only_source[pk], kept_since[pk] = source, max(oldest, rolled_up_until or oldest)
    from_totals, from_stats = [], []
    for piece in pieces:
        campaign = piece.campaign
        if only_source[campaign.pk] is not None:
            from_totals.append(piece)
            continue
        first_kept = _first_whole_day(campaign.advertiser.timezone, kept_since[campaign.pk])
        if piece.first < first_kept:
            from_totals.append(piece._replace(last=min(piece.last, first_kept - DAY)))
        if piece.last >= first_kept:
            from_stats.append(piece._replace(first=max(piece.first, first_kept)))
    totals = sums_of(from_totals, days, key_of=lambda campaign: only_source[campaign.pk], by_day=False)
    return [*_sums_of_stats(from_stats, days), *totals]


def _first_whole_day(zone: str, moment: datetime) -> date:
    return local_hour(zone, moment - timedelta.resolution).day + DAY


def _sums_of_stats(pieces: Sequence[Piece], days: Days) -> Iterator[tuple[Place, Figures]]:
    if not pieces:
        return
    first, last = min(piece.start for piece in pieces), max(piece.end for piece in pieces)
    stats = History.of(IntervalStat, {piece.campaign.pk for piece in pieces})
    stats = stats.filter(start__gte=first - limits.LONGEST_SPAN, start__lt=last, end__gt=first)
    if stats.count_up_to(MOST_STATS + 1) > MOST_STATS:
        message = f"Telling the ad servers apart would take more than {MOST_STATS:,} stats."
        raise Refused([Problem(f"{message} Choose fewer days or fewer campaigns.")])
    with sql.one_snapshot():  # or stats that are being packed could be counted twice
        found = _counts_in(pieces, stats)
    for (number, source, had_bid), counts in found.items():
        campaign = pieces[number].campaign
        figures = Figures.bought(
            spend=counts.spend,
            impressions=Decimal(counts.impressions),
            auctions=Decimal(counts.auctions) if had_bid else None,
            views=counts.conversions if campaign.objective == Objective.VIDEO_VIEWS else None,
        )
        yield Place(campaign.advertiser.currency, source, days.period_of(pieces[number].first)), figures


def _counts_in(pieces: Sequence[Piece], stats: History) -> dict[tuple[int, str, bool], _Counts]:
    """The counts by the piece's number, the source, and whether the stats had a bid."""
    windows = defaultdict(list)
    for number, piece in enumerate(pieces):
        windows[piece.campaign.pk].append((number, piece.start, piece.end))
    found: dict[tuple[int, str, bool], _Counts] = defaultdict(_Counts)
    rows = chain(stats.rows.values_list(*_COLUMNS).iterator(chunk_size=5000), stats.packed_values(*_COLUMNS))
    for pk, source, start, end, bid, spend, impressions, auctions, conversions in rows:
        for number, since, until in windows[pk]:
            if start < until and since < end:
                part = _Counts(spend, impressions, auctions, conversions)
                if start < since or until < end:
                    part = _between(part, max(since, start) - start, min(until, end) - start, end - start)
                counts = found[number, source, bid > 0]
                counts.spend += part.spend
                counts.impressions += part.impressions
                counts.auctions += part.auctions
                counts.conversions += part.conversions
    return found


def _between(stat: _Counts, since: timedelta, until: timedelta, span: timedelta) -> _Counts:
    """A stat's part in proportion to time, rounded as in the stored totals so that both agree."""
    earlier, later, whole = (each // timedelta.resolution for each in (since, until, span))

    def part(value: Decimal, step: Decimal) -> Decimal:
        return round_down(value * later / whole, step) - round_down(value * earlier / whole, step)

    return _Counts(
        spend=part(stat.spend, AMOUNT_STEP),
        impressions=int(part(Decimal(stat.impressions), Decimal(1))),
        auctions=int(part(Decimal(stat.auctions), Decimal(1))),
        conversions=part(stat.conversions, CONVERSION_STEP),
    )
