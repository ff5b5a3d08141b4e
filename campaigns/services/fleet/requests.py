"""What ad servers ask of the pools, and what a person can."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import ROUND_UP, Decimal
from typing import Annotated, Any

import msgspec
from django.db import OperationalError, transaction
from msgspec import Meta

from campaigns import fleet, limits
from campaigns.errors import EditConflict, Problem, Refused
from campaigns.models import AdServer, Pool, waits
from campaigns.money import AMOUNT_STEP
from campaigns.selectors.access import Access, Level
from campaigns.selectors.allowances import with_allowances, without_allowances
from campaigns.selectors.bids import Bid, bids_version
from campaigns.selectors.pools import bids_and_ceilings
from campaigns.selectors.standings import Terms, read
from campaigns.services.fleet.sharing import Opened, open_pools, reshare
from campaigns.services.ingest.rows import LONGEST_SOURCE, Id

POLL_RECORDED_EVERY = timedelta(seconds=5)  # a write for each would be most of an unchanged poll's cost
_JOINED_AT_ONCE = 1000

_STORABLE = r"^[^\x00]*$"
Source = Annotated[str, Meta(min_length=1, max_length=LONGEST_SOURCE, pattern=_STORABLE)]
Session = Annotated[str, Meta(min_length=1, max_length=64, pattern=_STORABLE)]


class Use(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    """What a server has spent and reserved in the period, having followed the answer with this serial."""

    campaign: Id
    arm: Id | None = None
    serial: Id
    used: Decimal


class Renewal(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    """`leaving`: the server bids no more and all its stats are stored, so all that it holds can go back."""

    source: Source
    session: Session
    uses: Annotated[list[Use], Meta(max_length=limits.BATCH_ROWS)] = []
    leaving: bool = False


def check_in(*, access: Access, source: str, session: str, now: datetime) -> AdServer:
    """Records the poll. It is committed before any bid is read, which `open_pools` relies on."""
    if not access.allows_somewhere(Level.SERVE):
        access.require(Level.SERVE, None)
    identity = {"source": source, "session": session, "advertiser_id": _scope(access)}
    server, _ = AdServer.objects.get_or_create(**identity, defaults={"polled_at": now})
    if server.has_left:
        raise EditConflict([Problem("This session has left. Poll with a new one.", "session")])
    if now - server.polled_at >= POLL_RECORDED_EVERY:
        free = AdServer.objects.filter(pk=server.pk).select_for_update(no_key=True, skip_locked=True)
        with transaction.atomic():
            AdServer.objects.filter(pk__in=free.values("pk")).update(polled_at=now)
        server.polled_at = now
    return server


def poll(
    server: AdServer, *, access: Access, campaign_ids: Sequence[int] | None, version: str, now: datetime
) -> tuple[list[Bid], str]:
    """The bids, and their version: none if the server could not join each pool, and must ask again."""
    chosen: dict[str, Any] = {
        "now": now,
        "campaign_ids": campaign_ids,
        "advertiser_ids": access.advertiser_ids(Level.SERVE),
    }
    standings = read(Terms, **chosen)
    if not server.source:
        return without_allowances(standings), version
    bids, behind = with_allowances(standings, server)
    if behind:
        _join(server, [standing for standing in standings if standing.campaign_id in behind], now)
        version = bids_version(**chosen)
        bids, behind = with_allowances(read(Terms, **chosen), server)
    return bids, "" if behind else version


def renew(renewal: Renewal, *, access: Access, now: datetime) -> None:
    for row, use in enumerate(renewal.uses):
        if not (use.used.is_finite() and 0 <= use.used <= limits.LARGEST_AMOUNT):
            raise Refused([Problem(f"Must be a number from 0 to {limits.LARGEST_AMOUNT:,}.", "used", row)])
    identity = {"source": renewal.source, "session": renewal.session, "advertiser_id": _scope(access)}
    if not (server := AdServer.objects.filter(**identity).first()):
        raise Refused([Problem("No poll has come with this source and session.", "session")])
    if renewal.leaving:
        _leave(server, access, now)
        return
    uses = {(use.campaign, use.arm or 0): use for use in renewal.uses}
    ids = access.campaigns(Level.SERVE).filter(pk__in={campaign for campaign, _ in uses})

    def confirm(pool: Opened) -> None:
        use, holder = uses.get(pool.ceiling.key), pool.books.holders.get(server.source)
        if use and holder and holder.server == server.pk and not server.has_left:
            used = use.used.quantize(AMOUNT_STEP, ROUND_UP)
            if pool.books.confirm(holder, serial=use.serial, used=used):
                fleet.note_use(holder, pool.demand)

    with waits.brief():
        reshare(list(ids.values_list("pk", flat=True)), now=now, change=confirm)


def release(source: str, *, access: Access, now: datetime) -> int:
    """Frees what this source's dead processes hold. Returns in how many of the caller's campaigns."""

    def free(pool: Opened) -> None:
        if holder := pool.books.holders.get(source):
            pool.books.release(holder)

    troubled = Pool.objects.filter(campaign__in=access.campaigns(Level.MANAGE), troubles__has_key=source)
    ids = set(troubled.values_list("campaign_id", flat=True))
    reshare(ids, now=now, change=free)
    return len(ids)


def _scope(access: Access) -> int | None:
    ids = access.advertiser_ids(Level.SERVE)
    return ids[0] if ids and len(ids) == 1 else None


def _join(server: AdServer, standings: Sequence[Terms], now: datetime) -> None:
    def admit(pool: Opened) -> None:
        holder = pool.books.holders.get(server.source)
        if holder and holder.server > server.pk and not holder.is_absent:
            message = "A later process polls with this source. Give each its own."
            raise EditConflict([Problem(message, "source")])
        if holder or len(pool.books.holders) < limits.MOST_SERVERS:
            own = pool.reported.get(server.source, fleet.Reported())
            pool.books.admit(server.source, server.pk, own)

    for first in range(0, len(standings), _JOINED_AT_ONCE):
        batch = standings[first : first + _JOINED_AT_ONCE]
        try:
            with waits.brief(lock_seconds=waits.POLL_LOCK_SECONDS):
                open_pools([ceiling.key for ceiling in bids_and_ceilings(batch)[1]])
            with waits.brief(lock_seconds=waits.POLL_LOCK_SECONDS):
                reshare([standing.campaign_id for standing in batch], now=now, change=admit, caller=server)
        except OperationalError as error:
            if not waits.is_lock_wait(error):
                raise


def _leave(server: AdServer, access: Access, now: datetime) -> None:
    """Its money goes back now, rather than at each campaign's next cycle."""
    with waits.brief():
        AdServer.objects.filter(pk=server.pk).update(has_left=True)
    holding = Pool.objects.filter(campaign__in=access.campaigns(Level.SERVE), servers__gt=0)
    ids = sorted(
        set(holding.filter(books__holders__has_key=server.source).values_list("campaign_id", flat=True))
    )
    for first in range(0, len(ids), _JOINED_AT_ONCE):
        with waits.brief():
            reshare(ids[first : first + _JOINED_AT_ONCE], now=now)
