"""An ad server's poll: for all its bids, or for those that have changed.

A poll works in steps, and stops when its time is up. The next poll goes on from there.
"""

import hashlib
import threading
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cache, partial
from typing import Any

import msgspec
from django.db import OperationalError, connection

from campaigns import fleet, limits
from campaigns.errors import Busy, EditConflict, Problem
from campaigns.models import AdServer, plans, sql, waits
from campaigns.selectors.access import Access, Level
from campaigns.selectors.allowances import divided_bids, with_allowances, without_allowances
from campaigns.selectors.backlog import Backlog, ids_in, in_turn, runs_of
from campaigns.selectors.bid_news import Cursor, changed_since, edited_since
from campaigns.selectors.bids import Bid, bids_of, bids_version, polled_ids
from campaigns.selectors.board import Board, Entry
from campaigns.selectors.pools import bids_and_ceilings
from campaigns.selectors.standings import Terms, read
from campaigns.services import bid_news
from campaigns.services.fleet import newcomers
from campaigns.services.fleet.sharing import Opened, open_pools, reshare

POLL_RECORDED_EVERY = timedelta(seconds=5)  # a write for each would be most of an unchanged poll's cost
SHARED_FROM = 100  # changes. Fewer are read afresh, which costs less than taking turns at a board.
STEP = 125  # campaigns, whose pools others wait for
PAGE_SECONDS, UNPAGED_SECONDS = 0.25, 1.0  # after so long, a poll begins no further step
MOST_EDITS_FIRST = 1000
LARGE_ANSWER = 1000  # bids
# Of a web process. More at once would each outlast their timeout, and leave no thread for quick polls.
_large_answers = threading.BoundedSemaphore(2)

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
    """With `is_whole`, these are all the bids there are. Send `cursor` with the next poll.

    With `has_more`, send that at once. `all_campaigns` begins a whole answer that comes in pages.
    """

    results: list[Bid]
    is_whole: bool
    cursor: str
    has_more: bool = False
    all_campaigns: list[int] | None = None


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
    server: AdServer | None,
    *,
    access: Access,
    campaign_ids: Sequence[int] | None,
    version: str,
    now: datetime,
) -> tuple[list[Bid], str]:
    """The bids, and their version: none if the server has not joined each pool, and must ask again."""
    advertiser_ids = access.advertiser_ids(Level.SERVE if server else Level.READ)
    asked = polled_ids(campaign_ids=campaign_ids, advertiser_ids=advertiser_ids)
    answer = _Answer(server, advertiser_ids, now, seconds=UNPAGED_SECONDS)
    with _room_for(asked):
        answer.read(campaign_ids)
        if answer.behind:
            answer.begin(answer.behind)
            version = ""
            if not answer.behind:  # joining has changed the version, which must be read before the bids
                version = bids_version(now=now, campaign_ids=campaign_ids, advertiser_ids=advertiser_ids)
                answer.read(campaign_ids)
    return answer.results, "" if answer.behind else version


@plans.kept()
def poll_changes(
    server: AdServer | None,
    *,
    access: Access,
    campaign_ids: Sequence[int] | None,
    cursor: str,
    now: datetime,
    paged: bool = False,
) -> BidChanges:
    """A cursor that is too old, or from another question or database, gets all the bids."""
    advertiser_ids = access.advertiser_ids(Level.SERVE if server else Level.READ)
    asking = msgspec.msgpack.encode([server and server.pk, campaign_ids, advertiser_ids])
    question = hashlib.blake2b(asking, digest_size=6).hexdigest()
    since, backlog = _parse(cursor.removeprefix(question) if cursor.startswith(question) else "")
    changed, following = changed_since(
        since, now=now, server=server.pk if server else bid_news.EVERYONE, among=campaign_ids
    )
    answer = _Answer(server, advertiser_ids, now, seconds=PAGE_SECONDS if paged else UNPAGED_SECONDS)
    asked = cache(partial(polled_ids, campaign_ids=campaign_ids, advertiser_ids=advertiser_ids))

    if since is None or changed is None:
        with _room_for([] if paged else asked()):
            if not paged:
                answer.read(campaign_ids)
            left = answer.begin(asked() if paged else answer.behind)
        backlog = Backlog(unsent=runs_of(answer.behind.union(left), asked()))
    elif backlog or len(changed) > STEP:
        left, backlog = _work_off(answer, backlog, changed, asked(), since)
    else:
        left = answer.step_through(sorted(changed), may_share=True)
        backlog = Backlog(changed=runs_of(answer.behind, asked()) if answer.behind else ())

    is_in_pages = changed is None and paged and bool(left)
    return BidChanges(
        answer.results,
        is_whole=changed is None and not is_in_pages,
        cursor=f"{question}{following}{backlog}",
        has_more=bool(left),
        all_campaigns=asked() if is_in_pages else None,
    )


def _parse(cursor: str) -> tuple[Cursor | None, Backlog]:
    news = cursor.partition("~")[0]
    backlog = Backlog.parse(cursor.removeprefix(news))
    return (None, Backlog()) if backlog is None else (Cursor.parse(news), backlog)


def _work_off(
    answer: "_Answer", backlog: Backlog, news: set[int], asked: Sequence[int], since: Cursor
) -> tuple[list[int], Backlog]:
    """Serves edits, then the rest of a whole answer, then changes. Returns what it did not reach."""
    news = news.intersection(asked)
    if edited := news and news & edited_since(since, most=MOST_EDITS_FIRST):
        answer.read(list(edited))
    unsent = ids_in(backlog.unsent, asked)
    changed = (ids_in(backlog.changed, asked) | news) - edited - unsent | answer.behind - unsent
    # From anywhere, each time: in one order, all would catch up with whoever is joining, and wait for it.
    left_unsent = answer.step_through(in_turn(unsent))
    if answer.server and unsent and not left_unsent:
        newcomers.forget(answer.server)
    left_changed, served_to = in_turn(changed, after=backlog.served_to), backlog.served_to
    if changed and (not left_unsent or answer.behind):  # pools that cannot be joined must not starve these
        turns, left_changed = left_changed, answer.step_through(left_changed, may_share=True)
        served_to = turns[-len(left_changed) - 1]
    return left_unsent + left_changed, Backlog(
        runs_of((answer.behind & unsent).union(left_unsent), asked),
        runs_of((answer.behind - unsent).union(left_changed), asked),
        served_to,
    )


@contextmanager
def _room_for(campaign_ids: Collection[int]) -> Iterator[None]:
    """Refuses an answer that is large and cannot come in pages, while others like it are being made."""
    is_large = len(campaign_ids) > LARGE_ANSWER
    if is_large and not _large_answers.acquire(blocking=False):
        raise Busy
    try:
        yield
    finally:
        if is_large:
            _large_answers.release()


@dataclass
class _Answer:
    """The bids that one poll has gathered, and the campaigns whose books are `behind` for its server."""

    server: AdServer | None
    advertiser_ids: Sequence[int] | None
    now: datetime
    seconds: float  # after which it begins no further step
    _began: float = field(default_factory=time.monotonic)
    behind: set[int] = field(default_factory=set)
    _bids: dict[int, Bid] = field(default_factory=dict)

    @property
    def results(self) -> list[Bid]:
        return [self._bids[pk] for pk in sorted(self._bids)]

    def begin(self, campaign_ids: Collection[int]) -> list[int]:
        """Does what `step_through` does, for the first poll of a whole answer."""
        turns = in_turn(campaign_ids)
        if not (self.server and self.server.session and len(turns) > STEP):
            return self.step_through(turns)
        newcomers.note(self.server, turns, now=self.now)
        if not (left := self.step_through(turns)):
            newcomers.forget(self.server)
        return left

    def step_through(self, campaign_ids: list[int], *, may_share: bool = False) -> list[int]:
        """Reads them and joins their pools, for one step at least. Returns those that it did not reach."""
        for first in range(0, len(campaign_ids), STEP):
            if first and time.monotonic() - self._began >= self.seconds:
                return campaign_ids[first:]
            step = campaign_ids[first : first + STEP]
            if unread := [pk for pk in step if pk not in self._bids]:
                self.read(unread, may_share=may_share)
            if self.server and (joining := list(self.behind.intersection(step))):
                _join(self.server, joining, self.now)
                self.read(joining)
        return []

    def read(self, campaign_ids: Sequence[int] | None, *, may_share: bool = False) -> None:
        """A board's `spent` can be seconds old, so a whole answer, which servers count from, uses none."""
        chosen: dict[str, Any] = {"now": self.now, "advertiser_ids": self.advertiser_ids}

        def entries(board: Board[Entry], entries_of: Callable[[list[Terms]], list[Entry]]) -> list[Entry]:
            if may_share and campaign_ids and len(campaign_ids) >= SHARED_FROM:
                return board.read(campaign_ids, **chosen)
            return entries_of(read(Terms, campaign_ids=campaign_ids, **chosen))

        if not (server := self.server):
            bids = entries(_for_readers, bids_of)
        elif not server.source:
            bids = entries(_for_others, without_allowances)
        else:
            divided = entries(_for_holders, lambda standings: divided_bids(standings, server.source))
            bids, behind = with_allowances(divided, server)
            self.behind = self.behind.difference(bid.campaign for bid in bids) | behind
        self._bids.update((bid.campaign, bid) for bid in bids)


def _join(server: AdServer, campaign_ids: Sequence[int], now: datetime) -> None:
    """Admits the server to these campaigns' pools, unless someone else holds one for long."""

    others = newcomers.beside(server, campaign_ids, now=now)

    def admit(pool: Opened) -> None:
        holder = pool.books.holders.get(server.source)
        if holder and holder.server > server.pk and not holder.is_absent:
            message = "A later process polls with this source. Give each its own."
            raise EditConflict([Problem(message, "source")])
        _admit(pool, server)
        for other in others.get(pool.ceiling.key[0], ()):
            holder = pool.books.holders.get(other.source)
            if not holder or holder.server < other.pk:
                _admit(pool, other)

    standings = read(Terms, now=now, campaign_ids=campaign_ids, advertiser_ids=None)
    try:
        with waits.brief(lock_seconds=waits.POLL_LOCK_SECONDS):
            open_pools([ceiling.key for ceiling in bids_and_ceilings(standings)[1]], now=now)
        with waits.brief(lock_seconds=waits.POLL_LOCK_SECONDS):
            reshare(campaign_ids, now=now, change=admit, caller=server)
    except OperationalError as error:
        if not waits.is_lock_wait(error):
            raise


def _admit(pool: Opened, server: AdServer) -> None:
    if server.source in pool.books.holders or pool.books.servers < limits.MOST_SERVERS:
        pool.books.admit(server.source, server.pk, pool.reported.get(server.source, fleet.Reported()))
