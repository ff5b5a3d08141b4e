"""The one way that a pool changes: lock it, bring it up to date, make the change, share out, store."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

import msgspec
from django.conf import settings
from django.db import transaction

from campaigns import fleet, limits
from campaigns.models import AdServer, Pool, Replan, WriteOff, sql
from campaigns.money import ZERO
from campaigns.selectors.pool_facts import PoolFacts, facts_of
from campaigns.selectors.pools import Ceiling, PoolKey, bids_and_ceilings, open_books, reported_under
from campaigns.selectors.standings import Terms, read
from campaigns.services import bid_news, hold_endings
from campaigns.services.fleet import write_offs
from campaigns.services.fleet.roll_call import Roll

POOLS_AT_ONCE = 250  # others wait for their locks
_LEFT_ORDER_WITHIN = timedelta(days=3).total_seconds()  # of a period's start: its holds may be the order's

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
    asks_all: bool = False  # a change sets it, to have each holder of unreported money say what it used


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
    written_off, freed, doubted = list[write_offs.Row](), list[tuple[int, int]](), list[int]()
    # Holds before reports: a stat that arrives in between is then counted twice, and never not at all.
    all_facts = facts_of(ceilings, servers=roll.servers.keys())
    for ceiling, facts, (spent, reported) in zip(ceilings, all_facts, reported_under(ceilings), strict=True):
        books, stood, s = all_books[ceiling.key], stored[ceiling.key], ceiling.standing
        if (
            books.period
            and s.period_end.timestamp() <= books.period.start < (now + limits.CLOCK_SKEW).timestamp()
        ):
            continue  # this change began before a midnight, and another has turned the books since
        was_divided, before, was_in_doubt = books.servers > 0, _answers(books), books.in_doubt
        _bring_up_to_date(books, ceiling, facts, spent, reported)
        known = _mark_write_offs(books, facts, but=())
        roll.call_holders(books, ceiling, reported)
        demand = fleet.Demand(now.timestamp(), float(ceiling.bid) * facts.high_rate, s.cycle_seconds)
        pool = Opened(ceiling, books, reported, demand)
        if change:
            change(pool)
        _mark_write_offs(books, facts, but=known)
        by_others = roll.call_others(books, ceiling, spent, reported, was_divided=was_divided)
        budget = ceiling.budget(facts.held_before + max(books.held_earlier - stood.held_earlier, ZERO))
        if (s.closes_at or facts.left_order_at) and books.in_doubt > was_in_doubt:
            doubted.append(s.campaign_id)
        written_off += write_offs.rows_of(books.take_write_offs(), ceiling, roll)
        freed += [
            (s.campaign_id, server)
            for server, holder in known.items()
            if server in facts.servers_written_off and holder.server == server and not holder.has_write_offs
        ]
        _share_out(pool, roll, by_others, free=min(ceiling.amount, budget) - spent - books.outstanding)
        rows.append(_row(pool, spent))
        is_shared = (
            not (was_divided and books.servers)
            or stood.ceiling != ceiling.amount
            or stood.held_earlier != books.held_earlier
            or max(stood.committed, spent + books.outstanding) > budget
        )
        for server in [bid_news.EVERYONE] if is_shared else _told_anew(before, _answers(books)):
            news[server].append(s.campaign_id)
        if books.others and not was_divided:
            # They hold the whole ceiling, so the newcomer would wait for the next decision to widen it.
            Replan.objects.create(campaign_id=s.campaign_id)
    sql.update(Pool, _COLUMNS, rows, key_columns=2)
    write_offs.store(written_off, freed=freed)
    hold_endings.divide_soon(doubted, now=now)
    bid_news.announce_to(news, now=now)


def open_pools(keys: Collection[PoolKey], *, now: datetime) -> None:
    """Commit this before the first allowance, so that no later poll with no source gets the whole ceiling."""
    opened = sql.fetch(_OPEN_SQL, sql.columns(sorted(keys))) if keys else []
    bid_news.announce({campaign for (campaign,) in opened}, now=now)


def forget_retired(*, now: datetime) -> None:
    """Sources and processes whose last stats are gone, emptied write-offs, and ended arms' pools."""
    too_old = now - timedelta(days=settings.RETENTION_DAYS)
    sql.execute(_FORGET_SQL, [too_old])
    WriteOff.objects.filter(amount=0).delete()
    AdServer.objects.filter(polled_at__lt=too_old).delete()
    sql.execute("DELETE FROM campaigns_pool USING campaigns_arm a WHERE arm = a.id AND NOT a.running")


def _bring_up_to_date(
    books: fleet.Books,
    ceiling: Ceiling,
    facts: PoolFacts,
    spent: Decimal,
    reported: Mapping[str, fleet.Reported],
) -> None:
    s = ceiling.standing
    books.cycle_spend = facts.cycle_spend
    if ceiling.is_bidding and s.expires_at:
        books.expires = max(books.expires, s.expires_at.timestamp())
    left_at = facts.left_order_at.timestamp() if facts.left_order_at else 0
    was_in_order = books.period is not None and left_at > books.period.start - _LEFT_ORDER_WITHIN
    carries = bool(s.lifetime_budget or s.closes_at or was_in_order)
    books.take_in(
        fleet.Period(s.period_start.timestamp(), s.period_end.timestamp(), carries), spent, reported
    )


def _mark_write_offs(
    books: fleet.Books, facts: PoolFacts, *, but: Collection[int]
) -> dict[int, fleet.Holder]:
    """Returns the holders by server."""
    holders = {holder.server: holder for holder in books.holders.values()}
    for server in holders.keys() - but:
        holders[server].has_write_offs = server in facts.servers_written_off
    return holders


def _share_out(pool: Opened, roll: Roll, by_others: fleet.Reported, *, free: Decimal) -> None:
    books = pool.books
    reports = {
        holder.server: pool.reported[name] for name, holder in books.holders.items() if name in pool.reported
    }
    fleet.share_out(
        books, pool.demand, free=free, reports=reports | {0: by_others}, unasking=roll.unasking(books)
    )
    if pool.asks_all:
        for holder in books.holders.values():
            if holder.unreported:
                holder.renew_from = ZERO


def _answers(books: fleet.Books) -> list[tuple]:
    """What each server is told of its own allowance. Those with no source are server 0, which is everyone."""
    return [(h.server, h.allowance, h.renew_from, h.cut_in, h.is_absent or h.is_awaited) for h in books]


def _told_anew(before: list[tuple], after: list[tuple]) -> set[int]:
    return {server for server, *_ in set(before) ^ set(after)}


def _row(pool: Opened, spent: Decimal) -> list[Any]:
    books, ceiling, standing = pool.books, pool.ceiling, pool.ceiling.standing
    days = max((standing.plan_end - standing.plan_start) / timedelta(days=1), 1)
    troubles = {
        source: {
            "passed": holder.passed,
            "in_doubt": holder.in_doubt,
            "earlier": holder.earlier if holder.is_absent else ZERO,
        }
        for source, holder in books.holders.items()
        if holder.passed or holder.in_doubt
    }
    outstanding, earlier = books.outstanding, books.earlier_period
    values = {
        "campaign_id": ceiling.key[0],
        "arm": ceiling.key[1],
        "books": msgspec.json.encode(books).decode(),
        "serial": books.serial,
        "period_start": standing.period_start,
        "day": ceiling.day,
        "ceiling": ceiling.amount,
        "servers": books.servers,
        "outstanding": outstanding,
        "committed": spent + outstanding,
        "margin": fleet.margin(books, pool.demand, day_budget=float(ceiling.own.budget) / days),
        "held_earlier": books.held_earlier,
        "earlier_day": earlier and write_offs.last_day(standing.timezone, earlier.end),
        "troubles": msgspec.json.encode(troubles).decode() if troubles else None,
    }
    return [values[name] for name in _COLUMNS]
