"""An ad server's poll: for all its bids, or for those that have changed."""

import hashlib
from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from typing import Any

import msgspec
from django.db import OperationalError, connection

from campaigns import fleet, limits
from campaigns.errors import EditConflict, Problem
from campaigns.models import AdServer, plans, sql, waits
from campaigns.selectors.access import Access, Level
from campaigns.selectors.allowances import divided_bids, with_allowances, without_allowances
from campaigns.selectors.bid_news import Cursor, changed_since
from campaigns.selectors.bids import Bid, bids_of, bids_version
from campaigns.selectors.board import Board
from campaigns.selectors.pools import bids_and_ceilings
from campaigns.selectors.standings import Terms, read
from campaigns.services import bid_news
from campaigns.services.fleet.sharing import POOLS_AT_ONCE, Opened, open_pools, reshare

POLL_RECORDED_EVERY = timedelta(seconds=5)  # a write for each would be most of an unchanged poll's cost
SHARED_FROM = 100  # changes. Fewer are read afresh, which costs less than taking turns at a board.

# Through the ORM, these would be a fifth of such a poll's cost.
_KNOWN_SQL = """
SELECT id, polled_at, has_left FROM campaigns_adserver
WHERE source = %(source)s AND session = %(session)s AND advertiser_id IS NOT DISTINCT FROM %(advertiser_id)s
"""
# A holder's poll does not wait for the disk: if a crash loses its time, the books still show what it holds.
_POLLED_SQL = """
UPDATE campaigns_adserver SET polled_at = %s
WHERE id = (SELECT id FROM campaigns_adserver WHERE id = %s FOR NO KEY UPDATE SKIP LOCKED)
RETURNING CASE WHEN %s THEN set_config('synchronous_commit', 'off', true) END
"""

_for_holders, _for_others, _for_readers = Board(divided_bids), Board(without_allowances), Board(bids_of)


class BidChanges(msgspec.Struct):
    """With `is_whole`, these are all the bids there are. Send `cursor` with the next poll."""

    results: list[Bid]
    is_whole: bool
    cursor: str


def scope_of(access: Access) -> int | None:
    ids = access.advertiser_ids(Level.SERVE)
    return ids[0] if ids and len(ids) == 1 else None


def known_server(*, access: Access, source: str, session: str) -> AdServer | None:
    identity = {"source": source, "session": session, "advertiser_id": scope_of(access)}
    for pk, polled_at, has_left in sql.fetch(_KNOWN_SQL, identity):
        return AdServer(pk=pk, polled_at=polled_at, has_left=has_left, **identity)
    return None


@plans.kept()
def check_in(*, access: Access, source: str, session: str, now: datetime) -> AdServer:
    """Records the poll. It is committed before any bid is read, which `open_pools` relies on."""
    if not access.allows_somewhere(Level.SERVE):
        access.require(Level.SERVE, None)
    if not (server := known_server(access=access, source=source, session=session)):
        server, _ = AdServer.objects.get_or_create(
            source=source, session=session, advertiser_id=scope_of(access), defaults={"polled_at": now}
        )
    if server.has_left:
        raise EditConflict([Problem("This session has left. Poll with a new one.", "session")])
    if now - server.polled_at >= POLL_RECORDED_EVERY:
        sql.execute(_POLLED_SQL, [now, server.pk, bool(source) and not connection.in_atomic_block])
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
    if not server.source:
        return without_allowances(read(Terms, **chosen)), version
    bids, behind = _held_by(server, **chosen)
    if behind:
        _join(server, behind, now)
        version = bids_version(**chosen)
        bids, behind = _held_by(server, **chosen)
    return bids, "" if behind else version


@plans.kept()
def poll_changes(
    server: AdServer | None, *, access: Access, campaign_ids: Sequence[int] | None, cursor: str, now: datetime
) -> BidChanges:
    """A cursor that is too old, or from another question or database, gets all the bids."""
    advertiser_ids = access.advertiser_ids(Level.SERVE if server else Level.READ)
    asked = msgspec.msgpack.encode([server and server.pk, campaign_ids, advertiser_ids])
    question = hashlib.blake2b(asked, digest_size=6).hexdigest()
    since = Cursor.parse(cursor.removeprefix(question)) if cursor.startswith(question) else None
    changed, following = changed_since(
        since, now=now, server=server.pk if server else bid_news.EVERYONE, among=campaign_ids
    )
    chosen: dict[str, Any] = {"now": now, "advertiser_ids": advertiser_ids}

    if changed is None:
        bids = _read_afresh(server, campaign_ids=campaign_ids, **chosen)
    elif len(changed) < SHARED_FROM:
        bids = _read_afresh(server, campaign_ids=list(changed), **chosen) if changed else []
    elif server and server.source:
        bids = _joined(server, *with_allowances(_for_holders.read(changed, **chosen), server), now)
    else:
        bids = (_for_others if server else _for_readers).read(changed, **chosen)
    return BidChanges(bids, is_whole=changed is None, cursor=f"{question}{following}")


def _read_afresh(server: AdServer | None, **chosen: Any) -> list[Bid]:
    if server and server.source:
        return _joined(server, *_held_by(server, **chosen), chosen["now"])
    return (without_allowances if server else bids_of)(read(Terms, **chosen))


def _held_by(server: AdServer, **chosen: Any) -> tuple[list[Bid], set[int]]:
    return with_allowances(divided_bids(read(Terms, **chosen), server.source), server)


def _joined(server: AdServer, bids: list[Bid], behind: set[int], now: datetime) -> list[Bid]:
    if not behind:
        return bids
    _join(server, behind, now)
    again, behind = _held_by(server, now=now, campaign_ids=list(behind), advertiser_ids=None)
    bid_news.announce_to({server.pk: list(behind)}, now=now)  # so that its next poll tries again
    return list({bid.campaign: bid for bid in (*bids, *again)}.values())


def _join(server: AdServer, campaign_ids: Collection[int], now: datetime) -> None:
    def admit(pool: Opened) -> None:
        holder = pool.books.holders.get(server.source)
        if holder and holder.server > server.pk and not holder.is_absent:
            message = "A later process polls with this source. Give each its own."
            raise EditConflict([Problem(message, "source")])
        if holder or pool.books.servers < limits.MOST_SERVERS:
            own = pool.reported.get(server.source, fleet.Reported())
            pool.books.admit(server.source, server.pk, own)

    standings = read(Terms, now=now, campaign_ids=list(campaign_ids), advertiser_ids=None)
    for first in range(0, len(standings), POOLS_AT_ONCE):
        batch = standings[first : first + POOLS_AT_ONCE]
        try:
            with waits.brief(lock_seconds=waits.POLL_LOCK_SECONDS):
                open_pools([ceiling.key for ceiling in bids_and_ceilings(batch)[1]], now=now)
            with waits.brief(lock_seconds=waits.POLL_LOCK_SECONDS):
                reshare([standing.campaign_id for standing in batch], now=now, change=admit, caller=server)
        except OperationalError as error:
            if not waits.is_lock_wait(error):
                raise
            return
