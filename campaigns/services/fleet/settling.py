"""Gets held money back: by asking the servers of stopped campaigns, or on a manager's word."""

from collections.abc import Collection
from datetime import datetime

from django.db.models import Q, QuerySet

from campaigns.models import Campaign, Pool, Replan, WriteOff, waits
from campaigns.selectors.access import Access, Level
from campaigns.selectors.doubts import NO_ALLOWANCE
from campaigns.services import hold_endings
from campaigns.services.fleet.requests import in_turns
from campaigns.services.fleet.sharing import Opened

RECALLED_AT_ONCE = 2000


def recall(*, now: datetime) -> None:
    """Brings up to date the pools that hold money and have no cycle to do it."""

    def ask(pool: Opened) -> None:
        pool.asks_all = True

    holding = Pool.objects.filter(Q(outstanding__gt=0) | Q(held_earlier__gt=0), arm=0)
    stopped = holding.filter(campaign__pacing__live_since=None).order_by("?")
    in_turns(sorted(stopped.values_list("campaign_id", flat=True)[:RECALLED_AT_ONCE]), now, ask)


def release(source: str, *, access: Access, now: datetime) -> int:
    """Frees what this source's dead processes hold. Returns in how many of the caller's campaigns."""
    return settle([source], access=access, now=now) if source else 0


def settle(
    sources: Collection[str], *, access: Access, now: datetime, among: QuerySet[Campaign] | None = None
) -> int:
    """Frees what these sources hold in doubt, and returns in how many campaigns.

    `NO_ALLOWANCE` frees the ceilings whose stats are overdue.
    """
    campaigns = access.campaigns(Level.MANAGE)
    if among is not None:
        campaigns = campaigns.filter(pk__in=among)
    names, settled = set(sources), set[int]()

    def free(pool: Opened) -> None:
        books = pool.books
        pending, books.write_offs = books.write_offs, [e for e in books.write_offs if e.source not in names]
        holders = [holder for source, holder in books.holders.items() if source in names]
        if len(pending) > len(books.write_offs) or any(each.in_doubt or each.passed for each in holders):
            settled.add(pool.ceiling.standing.campaign_id)
        for holder in holders:
            books.release(holder)

    with waits.brief():
        write_offs = WriteOff.objects.filter(campaign__in=campaigns, source__in=names)
        settled.update(write_offs.values_list("campaign_id", flat=True).distinct())
        if settled:
            write_offs.delete()
        if NO_ALLOWANCE in names:
            settled.update(hold_endings.forgive_grants(campaigns, now=now))
    holding = Q(books__holders__has_any_keys=list(names)) | Q(campaign__in=settled)
    pools = Pool.objects.filter(holding, campaign__in=campaigns)
    in_turns(sorted(set(pools.values_list("campaign_id", flat=True))), now, free)
    if settled:
        hold_endings.lower_shares(now=now, among=settled)
        _offer_again(settled, now)
    return len(settled)


def _offer_again(campaign_ids: Collection[int], now: datetime) -> None:
    """The next tick divides their orders and decides them anew."""
    Replan.objects.bulk_create(Replan(campaign_id=pk) for pk in campaign_ids)
    hold_endings.divide_soon(campaign_ids, now=now)
