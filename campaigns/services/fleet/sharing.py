"""The one way that a pool changes: lock it, bring it up to date, make the change, share out, store."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

import msgspec
from django.conf import settings
from django.db import transaction

from campaigns import fleet
from campaigns.models import AdServer, Pool, Replan, sql
from campaigns.selectors.pools import Ceiling, PoolKey, bids_and_ceilings, open_books, reported_under
from campaigns.selectors.standings import Terms, read
from campaigns.services import bid_news
from campaigns.services.fleet.roll_call import Roll

POOLS_AT_ONCE = 250  # others wait for their locks

_LOCK_SQL = """
SELECT campaign_id, arm, books::text, ceiling, committed, held_earlier FROM campaigns_pool
WHERE campaign_id = ANY(%s::bigint[]) ORDER BY campaign_id, arm FOR NO KEY UPDATE
"""
_OPEN_SQL = """
INSERT INTO campaigns_pool AS old (campaign_id, arm, servers)
SELECT campaign, arm, 1 FROM unnest(%s::bigint[], %s::bigint[]) AS wanted(campaign, arm)
WHERE NOT EXISTS (
    SELECT FROM campaigns_pool p WHERE (p.campaign_id, p.arm) = (campaign, wanted.arm) AND servers > 0)
ON CONFLICT (campaign_id, arm) DO UPDATE SET servers = GREATEST(old.servers, 1) RETURNING campaign_id
"""
_TARGETS_SQL = """
SELECT (SELECT target_spend::float8 FROM campaigns_decision
        WHERE campaign_id = lane.campaign AND cycle_start >= lane.since AND COALESCE(arm_id, 0) = lane.arm
        ORDER BY cycle_start DESC LIMIT 1),
       (SELECT LEAST(2 * (conversions + 5) / (impressions + 5), 1)::float8 FROM campaigns_lifetimetotal
        WHERE campaign_id = lane.campaign)
FROM unnest(%s::bigint[], %s::bigint[], %s::timestamptz[])
     WITH ORDINALITY AS lane(campaign, arm, since, position)
ORDER BY position
"""
_FORGET_SQL = """
DELETE FROM campaigns_sourcetotal WHERE ctid = ANY(ARRAY(
    SELECT ctid FROM campaigns_sourcetotal total WHERE heard_at < %s AND NOT EXISTS (
        SELECT FROM campaigns_pool
        WHERE campaign_id = total.campaign_id AND books -> 'holders' ? total.source)
    LIMIT 10000 FOR UPDATE SKIP LOCKED))
"""
_COLUMNS = [field.attname for field in Pool._meta.concrete_fields]


class _Stored(NamedTuple):
    books: str
    ceiling: Decimal
    committed: Decimal
    held_earlier: Decimal


@dataclass(slots=True)
class Opened:
    """A locked pool, with the reports taken in."""

    ceiling: Ceiling
    books: fleet.Books
    reported: Mapping[str, fleet.Reported]
    demand: fleet.Demand


@transaction.atomic(savepoint=False)
def reshare(
    campaign_ids: Collection[int],
    *,
    now: datetime,
    change: Callable[[Opened], None] | None = None,
    caller: AdServer | None = None,
) -> None:
    """With no `change`, it follows a decision, and leaves a pool that is busy to whoever next polls it."""
    locked = sql.fetch(_LOCK_SQL + ("" if change else " SKIP LOCKED"), [list(campaign_ids)])
    stored = {(campaign, arm): _Stored(*row) for campaign, arm, *row in locked}
    if not (all_books := {key: open_books(row.books) for key, row in stored.items()}):
        return
    standings = read(Terms, now=now, campaign_ids=list({c for c, _ in all_books}), advertiser_ids=None)
    ceilings = [each for each in bids_and_ceilings(standings)[1] if each.key in all_books]
    news = defaultdict[int, list[int]](list)
    roll, rows = Roll.of(all_books.values(), now, caller), []
    targets = _cycle_targets(ceilings)
    for ceiling, (spent, reported), (target, high_rate) in zip(
        ceilings, reported_under(ceilings), targets, strict=True
    ):
        books, s = all_books[ceiling.key], ceiling.standing
        was_divided, before = books.servers > 0, _answers(books)
        books.cycle_spend = target
        if ceiling.is_bidding and s.expires_at:
            books.expires = max(books.expires, s.expires_at.timestamp())
        carries = bool(s.lifetime_budget or s.closes_at)
        period = fleet.Period(s.period_start.timestamp(), s.period_end.timestamp(), carries)
        books.take_in(period, spent, reported)
        roll.call_holders(books, ceiling, reported)
        pool = Opened(
            ceiling,
            books,
            reported,
            fleet.Demand(now.timestamp(), float(ceiling.bid) * high_rate, s.cycle_seconds),
        )
        if change:
            change(pool)
        by_others = roll.call_others(books, ceiling, spent, reported, was_divided=was_divided)
        reports = {
            holder.server: reported[name] for name, holder in books.holders.items() if name in reported
        }
        fleet.share_out(
            books,
            pool.demand,
            free=min(ceiling.amount, ceiling.budget(books.held_earlier)) - spent - books.outstanding,
            reports=reports | {0: by_others},
            unasking=roll.unasking(books),
        )
        rows.append(_row(pool, spent))
        stood = stored[ceiling.key]
        is_shared = (
            not (was_divided and books.servers)
            or stood.ceiling != ceiling.amount
            or stood.held_earlier != books.held_earlier
            or max(stood.committed, spent + books.outstanding) > ceiling.budget(books.held_earlier)
        )
        for server in [bid_news.EVERYONE] if is_shared else _told_anew(before, _answers(books)):
            news[server].append(s.campaign_id)
        if books.others and not was_divided:
            # They hold the whole ceiling, so the newcomer would wait for the next decision to widen it.
            Replan.objects.create(campaign_id=s.campaign_id)
    sql.update(Pool, _COLUMNS, rows, key_columns=2)
    bid_news.announce_to(news, now=now)


def open_pools(keys: Collection[PoolKey], *, now: datetime) -> None:
    """Commit this before the first allowance, so that no later poll with no source gets the whole ceiling."""
    opened = sql.fetch(_OPEN_SQL, sql.columns(sorted(keys))) if keys else []
    bid_news.announce({campaign for (campaign,) in opened}, now=now)


def forget_retired(*, now: datetime) -> None:
    """Sources and processes whose last stats are gone, and the pools of arms that have ended."""
    too_old = now - timedelta(days=settings.RETENTION_DAYS)
    sql.execute(_FORGET_SQL, [too_old])
    AdServer.objects.filter(polled_at__lt=too_old).delete()
    sql.execute("DELETE FROM campaigns_pool USING campaigns_arm a WHERE arm = a.id AND NOT a.running")


def _answers(books: fleet.Books) -> list[tuple]:
    """What each server is told of its own allowance. Those with no source are server 0, which is everyone."""
    return [(h.server, h.allowance, h.renew_from, h.cut_in, h.is_absent) for h in books]


def _told_anew(before: list[tuple], after: list[tuple]) -> set[int]:
    return {server for server, *_ in set(before) ^ set(after)}


def _cycle_targets(ceilings: Sequence[Ceiling]) -> list[tuple[float | None, float]]:
    """What the latest decision means one cycle to spend, and a view rate that few requests pass."""
    lanes = [(*each.key, each.standing.now - timedelta(hours=2)) for each in ceilings]
    return sql.fetch(_TARGETS_SQL, sql.columns(lanes)) if lanes else []


def _row(pool: Opened, spent: Decimal) -> list[Any]:
    books, ceiling, standing = pool.books, pool.ceiling, pool.ceiling.standing
    days = max((standing.plan_end - standing.plan_start) / timedelta(days=1), 1)
    troubles = {
        source: {"passed": holder.passed, "in_doubt": holder.in_doubt}
        for source, holder in books.holders.items()
        if holder.passed or holder.in_doubt
    }
    outstanding = books.outstanding
    values = {
        "campaign_id": ceiling.key[0],
        "arm": ceiling.key[1],
        "books": msgspec.json.encode(books).decode(),
        "serial": books.serial,
        "period_start": standing.period_start,
        "ceiling": ceiling.amount,
        "servers": books.servers,
        "outstanding": outstanding,
        "committed": spent + outstanding,
        "margin": fleet.margin(books, pool.demand, day_budget=float(ceiling.own.budget) / days),
        "held_earlier": books.held_earlier,
        "troubles": msgspec.json.encode(troubles).decode() if troubles else None,
    }
    return [values[name] for name in _COLUMNS]
