"""Brings one pool's books in step with who is polling and what they have reported."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from campaigns import fleet
from campaigns.models import AdServer, sql
from campaigns.selectors.pools import Ceiling
from campaigns.selectors.servers import SETTLING_TIME, silent_after

_REPORTS_WITHIN_SECONDS = 2 * 3600  # a source with no allowance that is silent for longer has gone
_POLLS_WITHIN = timedelta(seconds=10)  # as a server that follows the guide is seen to
_ANSWERS_WITHIN_SECONDS = 3600  # a server that leaves a stopped campaign's cut unanswered has dropped it


class _Server(NamedTuple):
    id: int
    advertiser_id: int | None
    source: str
    session: str
    polled_at: datetime
    has_left: bool


_SERVERS_SQL = f"""
SELECT {", ".join(_Server._fields)} FROM campaigns_adserver WHERE id = ANY(%s::bigint[]) OR source = ''
"""


@dataclass(frozen=True)
class Roll:
    now: datetime
    servers: Mapping[int, AdServer | _Server]
    nameless_polls: Mapping[int | None, datetime]  # the latest, by the advertiser of the key

    @classmethod
    def of(cls, all_books: Iterable[fleet.Books], now: datetime, caller: AdServer | None) -> "Roll":
        ids = {holder.server for books in all_books for holder in books.holders.values()}
        servers: dict[int, AdServer | _Server] = {
            row[0]: _Server(*row) for row in sql.fetch(_SERVERS_SQL, [list(ids)])
        }
        servers |= {caller.pk: caller} if caller else {}
        return cls(now, servers, {s.advertiser_id: s.polled_at for s in servers.values() if not s.source})

    def unasking(self, books: fleet.Books) -> Collection[int]:
        """A server with no session does not renew."""
        known = (self.servers.get(holder.server) for holder in books.holders.values())
        return {0, *(server.id for server in known if server and not server.session)}

    def last_spend(self, server_id: int, ceiling: Ceiling) -> datetime | None:
        """When the last bid that this server can have had expires."""
        server = self.servers.get(server_id)
        return server.polled_at + silent_after(ceiling.standing.cycle_seconds) if server else None

    def call_holders(
        self, books: fleet.Books, ceiling: Ceiling, reported: Mapping[str, fleet.Reported]
    ) -> None:
        standing, now = ceiling.standing, self.now.timestamp()
        since = self.now - silent_after(standing.cycle_seconds)
        awaited_since = min(standing.period_start, self.now - _POLLS_WITHIN)
        for source, holder in list(books.holders.items()):
            server, own = self.servers.get(holder.server), reported.get(source, fleet.Reported())
            if server and server.has_left:
                books.close(holder)
            elif server and not server.session:
                books.lapse(holder, reported_until=own.until - fleet.NOTICE_SECONDS)
                if own.until - fleet.NOTICE_SECONDS >= standing.hour.day_start.timestamp():
                    holder.has_write_offs = False
                has_reported = own.until >= holder.raised_at - fleet.NOTICE_SECONDS
                if not ceiling.is_bidding and has_reported and server.polled_at >= since:
                    # It lives, and will have nothing more to say of a campaign that has stopped.
                    books.lapse(holder, reported_until=now - SETTLING_TIME.total_seconds())
            is_deaf = not ceiling.is_bidding and 0 < holder.cut_expires < now - _ANSWERS_WITHIN_SECONDS
            holder.is_absent = not server or server.has_left or server.polled_at < since or is_deaf
            holder.is_awaited = server is not None and server.polled_at < awaited_since
            if holder.is_absent and not self._is_recent(own):
                until = self.last_spend(holder.server, ceiling) or standing.hour.day_start
                books.write_off(source, until=until.timestamp() if until <= standing.hour.day_start else None)
                if not (holder.in_doubt or holder.passed):
                    books.dismiss(source)

    def call_others(
        self,
        books: fleet.Books,
        ceiling: Ceiling,
        spent: Decimal,
        reported: Mapping[str, fleet.Reported],
        *,
        was_divided: bool,
    ) -> fleet.Reported:
        """Servers that name no source are known by their polls, and by their stats, which this sums."""
        if not books.servers:
            books.others = None  # they have the whole ceiling again
            return fleet.Reported()
        theirs = [own for source, own in reported.items() if source not in books.holders]
        heard = [own.until for own in theirs if self._is_recent(own)]
        since = self.now - silent_after(ceiling.standing.cycle_seconds)
        polls = (self.nameless_polls.get(scope) for scope in (None, ceiling.standing.advertiser_id))
        are_polling = any(at and at >= since for at in polls)
        if not books.others and are_polling and (heard or not was_divided):
            books.admit_others(spent, holding=spent if was_divided else ceiling.amount)
        if others := books.others:
            others.is_absent = not (are_polling and heard)
            books.lapse(
                others, reported_until=min(heard, default=self.now.timestamp()) - fleet.NOTICE_SECONDS
            )
            if others.is_absent and not others.unreported:
                books.others = None
        return fleet.Reported(requests=sum(own.requests for own in theirs), until=max(heard, default=0))

    def _is_recent(self, reported: fleet.Reported) -> bool:
        return reported.heard_at >= self.now.timestamp() - _REPORTS_WITHIN_SECONDS
