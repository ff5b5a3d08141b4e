"""Ends the holds that rest on a ceiling: a day's grant, and an order's part of the day that a campaign left.

Servers with allowances are in their pool's books, which say for themselves when their money is free. So a
ceiling is held only for the servers that have none.
"""

from collections.abc import Collection
from datetime import datetime, timedelta
from decimal import Decimal

from django.conf import settings
from django.db import transaction
from django.db.models import F, QuerySet, Sum

from campaigns import fleet
from campaigns.localtime import local_hour
from campaigns.models import Campaign, Grant, Order, PacingState, Share, WriteOff, sql
from campaigns.money import ZERO
from campaigns.selectors.doubts import STATS_DUE_WITHIN
from campaigns.selectors.pools import open_books
from campaigns.selectors.servers import SETTLING_TIME
from campaigns.services import bid_news

RETIRED_AFTER = timedelta(days=3)  # a source with no allowance cannot leave, so this silence counts as that
BATCH_SIZE = 2000
_LONGEST_BID = timedelta(hours=4)  # stats that end so soon after a source's poll were bought on an allowance
_LATEST_BILL = timedelta(hours=3)  # after its auction, at the slowest exchanges

_POLLED_SQL = """
SELECT max(polled_at) FROM campaigns_adserver server JOIN campaigns_campaign c ON c.id = g.campaign_id
WHERE COALESCE(server.advertiser_id = c.advertiser_id, true) AND server.source ="""


def _is_reported(end: str) -> str:
    """A test that no server without an allowance can still report for the grant `g`, up to this moment."""
    someone_has_reported = f"""EXISTS (
        SELECT FROM campaigns_lifetimetotal WHERE campaign_id = g.campaign_id AND reported_until >= {end})"""
    without_allowance = f"""
        SELECT FROM campaigns_sourcetotal total WHERE campaign_id = g.campaign_id GROUP BY source
        HAVING max(heard_at) > %(retired)s AND (source = '' OR COALESCE(
            ({_POLLED_SQL} total.source) < max(reported_until) - %(longest_bid)s, true))"""
    someone_is_behind = f"""EXISTS (
        {without_allowance} AND max(reported_until) > g.day_start AND max(reported_until) < {end})"""
    # A poll's time is recorded only every few seconds.
    all_had_allowances = f"""EXISTS (SELECT FROM campaigns_pool WHERE campaign_id = g.campaign_id)
        AND COALESCE(({_POLLED_SQL} '') < g.day_start - interval '1 minute', true)
        AND NOT EXISTS ({without_allowance})"""
    return f"""{end} <= %(now)s AND ({end} <= %(too_old)s OR {all_had_allowances}
        OR {end} <= %(settled)s AND {someone_has_reported} AND NOT {someone_is_behind})"""


_END_GRANTS_SQL = f"""
DELETE FROM campaigns_grant WHERE day_end <= %(now)s AND (campaign_id, day) IN (
    SELECT g.campaign_id, g.day FROM campaigns_grant g WHERE {_is_reported("g.day_end")} LIMIT %(most)s
) RETURNING campaign_id
"""
_AWAITED_SHARES_SQL = f"""
SELECT share.id FROM unnest(%(shares)s::bigint[], %(days)s::date[]) AS leaving(id, day)
JOIN campaigns_share share USING (id) JOIN campaigns_grant g USING (campaign_id, day)
WHERE NOT ({_is_reported("LEAST(share.left_at, g.day_end)")})
"""
_BOOKS_SQL = "SELECT books::text FROM campaigns_pool WHERE campaign_id = %s AND arm = 0"
_REPORTED_UNTIL_SQL = """
SELECT source, date_part('epoch', max(reported_until)) FROM campaigns_sourcetotal
WHERE campaign_id = %s AND source = ANY(%s::text[]) GROUP BY source
"""


def end_grants(*, now: datetime) -> int:
    """Removes those whose stats are in, and returns how many."""
    ended = [pk for (pk,) in sql.fetch(_END_GRANTS_SQL, _params(now) | {"most": BATCH_SIZE})]
    _announce(ended, now)
    return len(ended)


def forgive_grants(campaigns: QuerySet[Campaign], *, now: datetime) -> set[int]:
    """Removes those whose stats are overdue, and returns their campaigns."""
    overdue = Grant.objects.filter(campaign__in=campaigns, day_end__lt=now - STATS_DUE_WITHIN)
    ids = set(overdue.values_list("campaign_id", flat=True))
    if ids:
        overdue.delete()
        _announce(ids, now)
    return ids


def lower_shares(*, now: datetime, among: Collection[int] | None = None) -> None:
    """Lowers what orders hold for campaigns that left, to what can still be reported from before then."""
    shares = Share.objects.filter(held__gt=0).select_related("order__advertiser")
    left = [s for s in (shares if among is None else shares.filter(campaign__in=among)) if s.left_at]
    days = [local_hour(s.order.advertiser.timezone, s.left_at or now).day for s in left]
    params = _params(now) | {"shares": [share.pk for share in left], "days": days}
    awaited = {pk for (pk,) in sql.fetch(_AWAITED_SHARES_SQL, params)} if left else set()
    for share in left:
        if share.pk not in awaited and (most := _allowed_before_leaving(share, now)) < share.held:
            Share.objects.filter(pk=share.pk, held__gt=most).update(held=most)
            if not most:
                divide_soon([share.campaign_id], now=now)


def divide_soon(campaign_ids: Collection[int], *, now: datetime) -> None:
    """Has the next tick divide the orders that these campaigns are or were in."""
    if campaign_ids:
        orders = Order.objects.filter(shares__campaign__in=campaign_ids, due_at__gt=now)
        free = Order.objects.filter(pk__in=orders).select_for_update(no_key=True, skip_locked=True)
        with transaction.atomic(savepoint=False):
            Order.objects.filter(pk__in=free.values("pk")).update(due_at=now)


def _allowed_before_leaving(share: Share, now: datetime) -> Decimal:
    assert share.left_at
    hour = local_hour(share.order.advertiser.timezone, share.left_at)
    # Books first: money that is written off meanwhile is then counted twice, and never not at all.
    text = sql.fetch(_BOOKS_SQL, [share.campaign_id])
    books = open_books(text[0][0] if text else "{}")
    written_off = WriteOff.objects.filter(campaign=share.campaign_id, day=hour.day).aggregate(
        sum=Sum("amount")
    )
    reported_until = dict(sql.fetch(_REPORTED_UNTIL_SQL, [share.campaign_id, list(books.holders)]))
    left_at, held = share.left_at.timestamp(), written_off["sum"] or ZERO
    is_current = _covers(books.period, hour.day_start, share.left_at)
    for source, holder in books.holders.items():
        is_behind = reported_until.get(source, 0) < left_at + SETTLING_TIME.total_seconds()
        if is_current:
            reserved = Decimal(f"{holder.reserved:.9f}") if now < share.left_at + _LATEST_BILL else ZERO
            held += holder.lost + (
                holder.unreported if is_behind else min(holder.missing + reserved, holder.unreported)
            )
        if _covers(books.earlier_period, hour.day_start, share.left_at) and (
            is_behind or not holder.is_absent
        ):
            held += holder.earlier
    return held


def _covers(period: fleet.Period | None, start: datetime, end: datetime) -> bool:
    return period is not None and period.start <= end.timestamp() and period.end > start.timestamp()


def _params(now: datetime) -> dict[str, object]:
    return {
        "now": now,
        "settled": now - SETTLING_TIME,
        "too_old": now - timedelta(days=settings.RETENTION_DAYS),
        "retired": now - RETIRED_AFTER,
        "longest_bid": _LONGEST_BID,
    }


def _announce(campaign_ids: Collection[int], now: datetime) -> None:
    """The budget may have grown, which a cached poll must see. A row that a worker holds changes anyway."""
    free = PacingState.objects.filter(pk__in=campaign_ids).select_for_update(no_key=True, skip_locked=True)
    PacingState.objects.filter(pk__in=free.values("pk")).update(revision=F("revision") + 1)
    bid_news.announce(campaign_ids, now=now)
